using IbmIgp.Compilation;
using IbmIgp.Expressions;
using IbmIgp.Models;

namespace IbmIgp.Individuals.Leap;

/// <summary>
/// A model compiled for leaping. It is immutable, and serves every worker and the runs on expected values.
/// </summary>
internal sealed class CompiledLeapModel
{
    public CompiledLeapModel(Model model, int lanes)
    {
        var rectangle = model.Rectangle;
        Inputs = new(model, lanes);
        Events =
        [
            .. model
                .Events.Where(happening => !happening.Rate.IsZero && happening.Change.Any(by => by != 0))
                .Select(happening => new LeapEventKernel(Inputs, happening)),
        ];
        Movements =
        [
            .. model
                .Populations.Index()
                .Where(species => species.Item.Moves && rectangle.Cells > 1)
                .Select(species => new CompiledLeapJumpRates(Inputs, species.Index)),
        ];
        OpenFaces = new double[Movements.Length == 0 ? 0 : rectangle.Dimensions][];
        for (int axis = 0; axis < OpenFaces.Length; axis++)
        {
            OpenFaces[axis] = new double[Inputs.Cells];
            for (int cell = 0; cell < rectangle.Cells; cell++)
                OpenFaces[axis][cell] = rectangle.Inside[cell] && rectangle.Neighbour(cell, axis, 1) >= 0 ? 1 : 0;
        }
        Turnover = Inputs.Compile(Turnovers(model));
        CanReturn = model.CanReturn();
        Work =
            Math.Max(Inputs.Cells, 64)
            * (
                1.0
                + 2 * Events.Length
                + 4
                    * Movements.Length
                    * rectangle.Dimensions
                    * (rectangle.HasPeriodicAxis ? 2 : 1)
                    * (rectangle.Dimensions == 1 ? 4 : 1)
            );
    }

    /// <summary>
    /// A weight that every cell has besides its count, so that a species that is absent for now still has a turnover.
    /// </summary>
    public static double TinyWeight => 1e-100;

    public LeapKernelInputs Inputs { get; }
    public Model Model => Inputs.Model;
    public LeapEventKernel[] Events { get; }
    public CompiledLeapJumpRates[] Movements { get; }

    /// <summary>For each axis and cell, 1 if there is a way to the next cell.</summary>
    public double[][] OpenFaces { get; }

    /// <summary>
    /// Gives, for each species, its count in a cell times the fastest rate at which things happen to one of them there.
    /// </summary>
    public ArrayKernel Turnover { get; }

    /// <summary>For each species, whether an event can bring it back once it is gone.</summary>
    public bool[] CanReturn { get; }

    /// <summary>What a leap costs, roughly, in draws.</summary>
    public double Work { get; }

    /// <summary>
    /// The rates are those of loss, of reproduction and of the return to balance. They are taken with at least one of
    /// each species in the cell, since in a sparse habitat that is what an encounter is like, however low the mean
    /// density.
    /// </summary>
    private static Expr[] Turnovers(Model model)
    {
        var fluxes = model.Events.Select(model.Flux).ToList();
        var equations = model.Equations();
        return
        [
            .. model.PopulationNames.Select(
                (name, s) =>
                {
                    var lost = Expr.Sum(
                        model.Events.Select((happening, e) => Math.Max(-happening.Change[s], 0) * fluxes[e])
                    );
                    var born = Expr.Sum(
                        model.Events.Select(
                            (happening, e) =>
                                happening.ReactantCount(s) > 0 ? Math.Max(happening.Change[s], 0) * fluxes[e] : 0
                        )
                    );
                    var fastest = Expr.Max(
                            Finite(Expr.Max(lost, born) / Expr.Named(name)),
                            Finite(Expr.Abs(equations[s].Differentiate(name)))
                        )
                        .Substitute(other =>
                            model.PopulationNames.Contains(other)
                                ? Expr.Max(Expr.Named(other), 1) * (1 / model.Rectangle.CellVolume)
                                : null
                        );
                    return Expr.If(LeapKernelInputs.Inside, fastest * (Expr.Named(name) + TinyWeight), 0);
                }
            ),
        ];

        static Expr Finite(Expr rate) => Expr.If(rate < 1e100, rate, 0);
    }
}

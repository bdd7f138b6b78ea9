using IbmIgp.Compilation;
using IbmIgp.Expressions;
using IbmIgp.Habitats;
using IbmIgp.Models;
using IbmIgp.Models.Dispersing;

namespace IbmIgp.Individuals.Leap;

/// <summary>
/// A model compiled for leaping. It is immutable, and serves every worker and the runs on expected values.
/// </summary>
internal sealed class CompiledLeapModel
{
    /// <summary>A kernel costs at most so many draws a cell, since a long one is applied by a transform.</summary>
    private const int MostDrawsPerKernel = 64;

    private readonly List<LeapRoute> _routes = [];

    public CompiledLeapModel(Model model, int lanes)
    {
        Inputs = new(model, lanes);
        Events = [.. model.EventsAndDepartures().Where(HasEffect).Select(Compile)];
        Routes = [.. _routes];
        IsNonlocal = Routes.Length > 0 || Array.Exists(Events, reaction => reaction.ReadsNear);
        Movements =
        [
            .. model
                .Populations.Index()
                .Where(species => species.Item.Moves && model.Habitat.Places > 1)
                .Select(species => new CompiledLeapJumpRates(Inputs, species.Index)),
        ];
        OpenFaces = Movements.Length == 0 ? [] : FindOpenFaces(model.Rectangle);
        Turnover = Inputs.Compile(Turnovers(Inputs));
        CanReturn = model.CanReturn();
        Work = Math.Max(Inputs.Cells, 64) * (1 + DrawsForEvents() + DrawsForMovement());
    }

    /// <summary>
    /// A weight that every cell has besides its count, so that a species that is absent for now still has a turnover.
    /// </summary>
    public static double TinyWeight => 1e-100;

    public LeapKernelInputs Inputs { get; }
    public Model Model => Inputs.Model;

    /// <summary>The model's events, and one for each way of leaving at a rate.</summary>
    public LeapEventKernel[] Events { get; }

    public LeapRoute[] Routes { get; }

    /// <summary>Whether events send individuals off by kernels, or read `near`.</summary>
    public bool IsNonlocal { get; }

    /// <summary>Whether what happens in one place can affect another between pulses.</summary>
    public bool CouplesPlaces => IsNonlocal || Movements.Length > 0;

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

    /// <summary>What moves of second order add to that.</summary>
    public double WorkOfSecondOrder => Math.Max(Inputs.Cells, 64) * DrawsForMovement();

    /// <summary>The times in a leap that each event fires, and that those on their way land.</summary>
    public int Stages => IsNonlocal && Movements.Length > 0 ? 4 : 2;

    /// <summary>The populations whose counts decide where those on a route go.</summary>
    public int[] SensedOn(LeapRoute route) =>
        Inputs.PopulationsIn([KernelNames.Plain(route.Kernel.Weight), KernelNames.Plain(route.Kernel.Survival)]);

    /// <summary>About how many places a route leads to from one origin.</summary>
    public int RowLength(LeapRoute route) =>
        route.Fixed?.Chances.RowLength ?? ((PatchHabitat)Model.Habitat).Network.Starts[^1] / Model.Habitat.Places + 1;

    private bool HasEffect(ModelEvent happening) =>
        !happening.Rate.IsZero
        && (happening.Change.Any(by => by != 0) || Model.DispersingNewborn(happening).Length > 0);

    private LeapEventKernel Compile(ModelEvent happening)
    {
        if (happening.Departure is { } departure)
            return new(Inputs, happening, [Sending(happening.Left[0], departure.Kernel)]);
        int[] localChange = [.. happening.Change];
        var sends = new List<SentIndividuals>();
        foreach (var newborn in Model.DispersingNewborn(happening))
        {
            localChange[newborn.Species] -= newborn.Count;
            sends.Add(
                Sending(newborn, Model.Populations[newborn.Species].DispersalAt(DispersalTiming.AtBirth)!.Kernel)
            );
        }
        return new(Inputs, happening with { Change = localChange }, [.. sends]);
    }

    private SentIndividuals Sending(StoichiometricTerm who, DispersalKernel kernel)
    {
        int index = _routes.FindIndex(route => route.Population == who.Species && route.Kernel == kernel);
        if (index < 0)
        {
            index = _routes.Count;
            _routes.Add(new(who.Species, kernel, kernel.Varies ? null : Tabulate(Model.ChancesOf(kernel))));
        }
        return new(index, who.Species, who.Count) { AllArrive = _routes[index].IsSafe };
    }

    private FixedLeapKernel Tabulate(DispersalChances chances) =>
        _routes.Find(route => route.Fixed?.Chances == chances)?.Fixed ?? new(Model, chances);

    private double[][] FindOpenFaces(CellRectangle rectangle)
    {
        var open = new double[rectangle.Dimensions][];
        for (int axis = 0; axis < open.Length; axis++)
        {
            open[axis] = new double[Inputs.Cells];
            for (int cell = 0; cell < rectangle.Cells; cell++)
                open[axis][cell] = rectangle.Inside[cell] && rectangle.Neighbour(cell, axis, 1) >= 0 ? 1 : 0;
        }
        return open;
    }

    private double DrawsForEvents()
    {
        // Sums cost far less than draws. The draws for those who travel are left to the cost of their number.
        var rows = Routes.Select(RowLength).Concat(Model.NearMeans.Select(near => Model.WeightsOf(near).RowLength));
        double forKernels = rows.Sum(length => 1 + Math.Min(length / 8, MostDrawsPerKernel));
        return Stages * (Events.Length + forKernels);
    }

    private double DrawsForMovement()
    {
        if (Movements.Length == 0)
            return 0;
        var rectangle = Model.Rectangle;
        int perSweep = (rectangle.HasPeriodicAxis ? 2 : 1) * (rectangle.Dimensions == 1 ? 4 : 1);
        return 4 * Movements.Length * rectangle.Dimensions * perSweep;
    }

    /// <summary>
    /// The rates are those of loss or leaving, of reproduction and of the return to balance. They are taken with at
    /// least one of each species in the cell, since in a sparse habitat that is what an encounter is like, however low
    /// the mean density.
    /// </summary>
    private static Expr[] Turnovers(LeapKernelInputs inputs)
    {
        var model = inputs.Model;
        var events = model.EventsAndDepartures().ToList();
        var fluxes = events.Select(model.Flux).ToList();
        var equations = model.Equations();
        return
        [
            .. model.PopulationNames.Select(
                (name, s) =>
                {
                    var lost = Expr.Sum(events.Select((happening, e) => Math.Max(-happening.Change[s], 0) * fluxes[e]));
                    var born = Expr.Sum(
                        events.Select(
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
                                ? Expr.Max(Expr.Named(other), 1) * (1 / inputs.Volume)
                                : null
                        );
                    return Expr.If(LeapKernelInputs.Inside, fastest * (Expr.Named(name) + TinyWeight), 0);
                }
            ),
        ];

        static Expr Finite(Expr rate) => Expr.If(rate < 1e100, rate, 0);
    }
}

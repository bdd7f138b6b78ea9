using IbmIgp.Expressions;
using IbmIgp.Habitats;
using IbmIgp.MeanField.Pde;
using IbmIgp.Models;
using IbmIgp.Models.Dispersing;

namespace IbmIgp.Theory.Spatial;

/// <summary>
/// The grids on which results are repeated to measure the error of the model's own, and signs that it is too coarse.
/// </summary>
internal sealed class RefinementGrids
{
    private const int MostCells = 40_000;
    private const int MostCellsWithKernels = 5000;
    private const int MostCheapCells = 5000;
    private const int MostSamples = 1 << 17;

    private readonly Model _model;
    private readonly Dictionary<double, Model> _models = [];

    public RefinementGrids(Model model)
    {
        _model = model;
        var rectangle = model.Rectangle;
        double[] finer = [2, 4, 8, 16, 32];
        int most = model.HasDispersal() || model.NearMeans.Count > 0 ? MostCellsWithKernels : MostCells;
        Factors = [.. finer.Where(factor => rectangle.Cells * Math.Pow(factor, rectangle.Dimensions) <= most)];
        if (Factors.Count == 0 && !model.Landscape.HasMaps && CanBeHalved())
            Factors = [0.5];
        LeastFactor = FactorThatShowsTheLandscape();
    }

    /// <summary>
    /// How many times the cells along each axis: ever finer, or one half if the grid is large. A large map has none.
    /// </summary>
    public IReadOnlyList<double> Factors { get; }

    /// <summary>
    /// Grids coarser than this miss part of the landscape, and so may agree with each other and still be wrong.
    /// </summary>
    public double LeastFactor { get; }

    /// <summary>Whether even the finest of the grids misses much of a feature of the landscape.</summary>
    public bool MissesFeature { get; private set; }

    public string Advice =>
        _model.Landscape.HasMaps ? "Use two or more times the cells along each axis." : "Use more cells.";

    /// <summary>Whether to go on from the grid of this factor to the next, given the results so far.</summary>
    public bool IsWorthRefining(double factor, IEnumerable<GridRefinementSeries> results)
    {
        var rectangle = _model.Rectangle;
        bool isCheap = rectangle.Dimensions == 1 || rectangle.Cells * 4 * factor * factor <= MostCheapCells;
        return factor < LeastFactor
            || results.Any(series => isCheap ? series.IsMeasured && !series.HasConverged : series.IsFarFromConverged);
    }

    public Model At(double factor)
    {
        if (!_models.TryGetValue(factor, out var model))
        {
            model = factor < 1 ? Halved() : _model.Refined((int)factor);
            _models[factor] = model;
        }
        return model;
    }

    /// <summary>A guess at a state on another grid: each cell takes the densities at its centre.</summary>
    public static double[] Resample(SpatialSteadyState state, CellRectangle from, CellRectangle to)
    {
        var guess = new double[state.Means.Length * to.Cells];
        for (int cell = 0; cell < to.Cells; cell++)
        {
            if (!to.Inside[cell])
                continue;
            int column = (int)((cell % to.X.Cells + 0.5) * from.X.Cells / to.X.Cells);
            int row = (int)((cell / to.X.Cells + 0.5) * from.Y.Cells / to.Y.Cells);
            int source = row * from.X.Cells + column;
            for (int s = 0; s < state.Means.Length; s++)
                guess[s * to.Cells + cell] = from.Inside[source]
                    ? state.Densities[s * from.Cells + source]
                    : state.Means[s];
        }
        return guess;
    }

    /// <summary>
    /// Whether taxis or drift outruns diffusion within a cell (a cell Péclet number above 2) in a tenth of the habitat.
    /// The cells then spread individuals more than diffusion does, and the error need not shrink when they are first
    /// halved.
    /// </summary>
    public static bool HasStrongDrift(SteadyStateSystem system, double[] state)
    {
        var terms = system.Equations.Terms;
        system.Equations.Fields.Set(0, state);
        double[] isStrong = new double[system.Rectangle.Cells];
        foreach (int species in Enumerable.Range(0, system.Species).Where(system.HasAdvection))
        {
            foreach (int axis in terms.Axes)
            {
                var (forward, backward, _) = terms.Faces[species, axis];
                var test = Expr.Max(forward, backward) > Math.Exp(2) * Expr.Min(forward, backward);
                new PdeKernel(system.Equations.Fields, [test], axis).Fill([isStrong]);
                if (isStrong.Sum() > 0.1 * system.Rectangle.InsideCells)
                    return true;
            }
        }
        return false;
    }

    private Model Halved()
    {
        var cells = Enumerable
            .Range(0, _model.Rectangle.Dimensions)
            .Select(axis => (_model.Rectangle.Along(axis).Cells + 1) / 2);
        return _model.With("habitat.cells", $"[{string.Join(", ", cells)}]");
    }

    /// <summary>A mask may leave no cell of the coarser grid.</summary>
    private bool CanBeHalved()
    {
        try
        {
            At(0.5);
            return true;
        }
        catch (InputException)
        {
            return false;
        }
    }

    /// <summary>
    /// Compares the mask's area, and the integral of each formula of x and y, with those from far more points.
    /// </summary>
    private double FactorThatShowsTheLandscape()
    {
        var rectangle = _model.Rectangle;
        var formulas = FormulasOfPlace();
        if (_model.Source.Root.Table("habitat")["inside"] is not null)
            formulas.Add(1);
        // An odd number of points in a cell falls between the centres of all the halved cells.
        int samples = (int)Math.Pow((double)MostSamples / rectangle.Cells, 1.0 / rectangle.Dimensions) - 1 | 1;
        if (formulas.Count == 0 || samples < 3 || Factors is not [> 1, ..])
            return 0;
        double[] exact;
        try
        {
            exact = Integrals(_model.Refined(samples));
        }
        catch (InputException)
        {
            return 0;
        }
        double miss = 0;
        foreach (double factor in Factors)
        {
            miss = Integrals(At(factor))
                .Zip(exact, (found, right) => found == right ? 0 : Math.Abs(found / right - 1))
                .Max();
            if (!(miss > (rectangle.Dimensions == 1 ? 0.005 : 0.05)))
                return factor;
        }
        MissesFeature = miss > 0.2;
        return Factors[^1];

        double[] Integrals(Model model) =>
            [
                .. formulas.Select(formula =>
                    model.Landscape.Evaluate(formula).Where((_, cell) => model.Rectangle.Inside[cell]).Sum(Math.Abs)
                    / model.Rectangle.Cells
                ),
            ];
    }

    /// <summary>The largest parts of the rates that depend on place alone, and the comparisons within them.</summary>
    private List<Expr> FormulasOfPlace()
    {
        var movement = _model.Populations.SelectMany(species =>
            species.MovementExpressions.Concat(species.DispersalExpressions)
        );
        List<Expr> rates = [.. _model.EventsOfFile().Select(happening => happening.Rate), .. movement];
        var nodes = Expr.Nodes(rates);
        var ofPlace = Expr.FoldAll<(bool Coordinate, bool Other)>(nodes, (node, arguments) =>
            node.Op == ExprOp.Name
                ? (node.Name is "x" or "y", !_model.Landscape.Names.Contains(node.Name))
                : (arguments.Any(argument => argument.Coordinate), arguments.Any(argument => argument.Other))
        );
        var formulas = nodes.Where((_, i) => ofPlace[i] is (true, false)).ToHashSet();
        var largest = rates.Concat(nodes.Where(node => !formulas.Contains(node)).SelectMany(node => node.Arguments));
        var comparisons = nodes.Where(node =>
            node.Op is ExprOp.Less or ExprOp.LessOrEqual or ExprOp.Greater or ExprOp.GreaterOrEqual or ExprOp.And
        );
        return [.. largest.Concat(comparisons).Where(formulas.Contains).Distinct()];
    }
}

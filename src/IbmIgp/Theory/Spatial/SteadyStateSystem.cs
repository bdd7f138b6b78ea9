using System.Numerics;
using IbmIgp.Habitats;
using IbmIgp.MeanField.Pde;
using IbmIgp.Models;
using IbmIgp.Numerics;
using IbmIgp.Text;

namespace IbmIgp.Theory.Spatial;

/// <summary>
/// The mean field of a grid or of patches, with Newton's method for its steady states. A state holds one species after
/// another.
/// </summary>
internal sealed class SteadyStateSystem
{
    /// <summary>A species whose mean is below this share of its typical density is on its way out.</summary>
    public const double VanishingShare = 1e-8;

    private const int MostIterations = 40;

    private readonly PdeRateMonitor _rateMonitor;
    private readonly double[] _change;
    private (SpeciesSet Subcommunity, PdeJacobian? Jacobian) _last;

    public SteadyStateSystem(Model model, CancellationToken cancellation)
    {
        model = model.WithoutCancellation();
        Model = model;
        Cancellation = cancellation;
        Equations = new(model);
        _rateMonitor = new(Equations.Fields, slack: 1e-6, warnings: []);
        _change = new double[Equations.Length];
        Start = [.. model.Start.WrittenDensities.SelectMany(field => field)];
        var means = Means(Start);
        TypicalDensities =
        [
            .. means.Select(mean =>
                mean > 0 ? mean
                : means.Max() > 0 ? means.Max()
                : 1
            ),
        ];
        Connectivity = new(Equations.Terms);
        Totals = new(this);
        FirstNonUniformRate = SpatialUniformity.FirstNonUniformRate(Equations.Terms);
    }

    public Model Model { get; }
    public CancellationToken Cancellation { get; }
    public DiscretisedPde Equations { get; }
    public GridConnectivity Connectivity { get; }
    public GridConservedTotals Totals { get; }
    public double[] Start { get; }

    /// <summary>For each species, a density of the right order.</summary>
    public double[] TypicalDensities { get; }

    /// <summary>Patches stand in one row.</summary>
    public CellRectangle Rectangle => Equations.Terms.Rectangle;

    public bool IsNonlocal => Equations.Terms.IsNonlocal;

    public int Species => Model.Populations.Count;
    public SpeciesSet AllSpecies => SpeciesSet.All(Species);

    /// <summary>The first rate or movement that differs between cells, in words; null if none does.</summary>
    public string? FirstNonUniformRate { get; }

    public bool IsUniform => FirstNonUniformRate is null;

    /// <summary>Whether the species has a drift or a taxis that carries even a lone individual.</summary>
    public bool HasAdvection(int species) =>
        Model.Populations[species].Drift.Count > 0
        || Model
            .Populations[species]
            .Taxis.Any(taxis => !taxis.IsFlux && !taxis.Strength.IsZero && !taxis.Along.IsNumber);

    public Span<double> Field(double[] state, int species) => state.AsSpan(species * Rectangle.Cells, Rectangle.Cells);

    public double[] Means(double[] state) => [.. Enumerable.Range(0, Species).Select(s => MeanOf(Field(state, s)))];

    public double MeanOf(ReadOnlySpan<double> field) =>
        Model.Habitat.Rectangle is null
            ? Model.Habitat.MeanOf(field)
            : RowArithmetic.Sum(field) / Rectangle.InsideCells;

    /// <summary>Whether each density is the same in all places.</summary>
    public bool IsEven(double[] state)
    {
        var means = Means(state);
        return Enumerable
            .Range(0, state.Length)
            .All(i =>
                !Rectangle.Inside[i % Rectangle.Cells]
                || Math.Abs(state[i] - means[i / Rectangle.Cells]) <= 1e-7 * means[i / Rectangle.Cells]
            );
    }

    /// <summary>Adds a density to every cell of the habitat.</summary>
    public void AddEverywhere(double[] state, int species, double density)
    {
        var field = Field(state, species);
        for (int cell = 0; cell < field.Length; cell++)
            field[cell] += Rectangle.Inside[cell] ? density : 0;
    }

    /// <summary>The species whose densities change anywhere by more than so much in a unit of time.</summary>
    public SpeciesSet Changing(double[] state, double least = 0)
    {
        Equations.Evaluate(0, state, _change);
        return SpeciesSet.Where(Species, s => Field(_change, s).ToArray().Any(change => Math.Abs(change) > least));
    }

    /// <summary>The error for a rate that is negative or not finite in this state; null if all make sense.</summary>
    public SimulationException? FindBadRate(double[] state)
    {
        try
        {
            Equations.Fields.Set(0, state);
            _rateMonitor.Check(0);
            return null;
        }
        catch (SimulationException fault)
        {
            return fault;
        }
    }

    /// <summary>
    /// Roughly how often something happens to an individual, counting a walk of hops across the habitat as one thing.
    /// </summary>
    public double TypicalRate(double[] state)
    {
        Equations.Fields.Set(0, state);
        var (events, hops) = _rateMonitor.EventAndHopRates();
        double across =
            IsNonlocal && Equations.Terms.Movers.Length == 0 ? 1 : Math.Max(Rectangle.X.Cells, Rectangle.Y.Cells);
        double typicalRate = (events + hops / (across * across)) / (RowArithmetic.Sum(state) * Rectangle.CellVolume);
        return typicalRate is > 0 and < double.PositiveInfinity ? typicalRate : 1 / Model.Run.Until;
    }

    /// <summary>
    /// The mean difference between two states, for the species where it is largest, as a share of their means plus some
    /// of the typical density.
    /// </summary>
    public double RelativeDifference(double[] a, double[] b, double shareOfTypical = 0) =>
        Enumerable
            .Range(0, Species)
            .Max(s =>
            {
                double difference = 0;
                double size = shareOfTypical * TypicalDensities[s] * Rectangle.InsideCells;
                for (int i = s * Rectangle.Cells; i < (s + 1) * Rectangle.Cells; i++)
                {
                    difference = difference + Math.Abs(a[i] - b[i]);
                    size = size + (a[i] + b[i]) / 2;
                }
                return difference == 0 ? 0 : difference / size;
            });

    /// <summary>
    /// Whether two steady states are one. In a uniform model a pattern that is only shifted or mirrored counts as the
    /// same.
    /// </summary>
    public bool IsSame(double[] a, double[] b)
    {
        return RelativeDifference(a, b) < 1e-5 || (IsUniform && RelativeDifference(Sorted(a), Sorted(b)) < 1e-5);

        double[] Sorted(double[] state) => [.. state.Chunk(Rectangle.Cells).SelectMany(field => field.Order())];
    }

    /// <summary>The linearisation in these species. Only the last is kept, as its factors may be large.</summary>
    public PdeJacobian Jacobian(SpeciesSet subcommunity)
    {
        if (_last.Subcommunity != subcommunity || _last.Jacobian is null)
            _last = (subcommunity, new(Equations, subcommunity.Members()));
        return _last.Jacobian.Solver.FitsInMemory
            ? _last.Jacobian
            : throw new InputException(
                $"Analysing this grid of {NumberText.Count(Rectangle.InsideCells)} cells needs about "
                    + $"{NumberText.Short(_last.Jacobian.Solver.Bytes / 1e9, 2)} GB, more than half of the memory "
                    + "here. "
                    + $"Use {Model.Landscape.FewerCells}."
            );
    }

    /// <summary>
    /// The steady state near a guess in which just these species are present; null if Newton's method finds none.
    /// </summary>
    public double[]? Solve(SpeciesSet subcommunity, double[] guess)
    {
        double[] state = [.. guess];
        if (!Totals.Impose(state))
            return null;
        if (subcommunity.IsEmpty)
            return Changing(state).IsEmpty ? state : null;
        var jacobian = ShiftedSolver.For(Jacobian(subcommunity));
        var members = subcommunity.Members();
        int cells = Rectangle.Cells;
        var step = new double[members.Length * cells];
        // A slight shift makes this a very long implicit step in time, which keeps any conserved total as it is.
        double shift = 1e-8 * TypicalRate(state);
        // Kernels conserve individuals only to rounding, which so long a step would magnify.
        var keepTotals = IsNonlocal ? Totals.Projection(members, [.. TypicalDensities.Select(_ => 1.0)]) : null;
        double size = double.PositiveInfinity;
        double before = 0;
        for (int iteration = 0, setbacks = 0; iteration < MostIterations && setbacks < 4; iteration++)
        {
            // Factors are used again for as long as they converge fast.
            if (size > 0.05 || size > 0.1 * before)
            {
                jacobian.Update(0, state);
                if (!jacobian.Factor(shift, Cancellation))
                    return null;
            }
            Equations.Evaluate(0, state, _change);
            for (int i = 0; i < members.Length; i++)
                Field(_change, members[i]).CopyTo(step.AsSpan(i * cells));
            keepTotals?.Invoke(step);
            jacobian.Solve(step);
            keepTotals?.Invoke(step);
            before = size;
            size = Apply(state, step, members);
            var means = Means(state);
            if (
                !double.IsFinite(size)
                || Array.Exists(members, s =>
                    means[s] < VanishingShare * TypicalDensities[s]
                    || means[s] > TypicalDensities[s] / VanishingShare / VanishingShare
                )
            )
                return null;
            if (size < 1e-11 || (size < 1e-8 && size > 0.5 * before))
                return Changing(state).IsWithin(subcommunity) && Totals.HoldIn(state) ? state : null;
            setbacks += size > before ? 1 : 0;
        }
        return null;
    }

    /// <summary>
    /// The residents' eigenvalue is the costliest part. It is NaN without <paramref name="withEigenvalue"/>, and is
    /// found sooner if its value on another grid is given as <paramref name="expected"/>.
    /// </summary>
    public SpatialSteadyState Classify(
        SpeciesSet subcommunity,
        double[] state,
        bool withEigenvalue = true,
        Complex? expected = null
    )
    {
        var means = Means(state);
        double typicalRate = TypicalRate(state);
        var invasions = SpatialInvasionRates.At(this, subcommunity, state);
        double fitness = invasions
            .SelectMany(invasion => invasion.Fitness)
            .Where(double.IsFinite)
            .Select(Math.Abs)
            .DefaultIfEmpty()
            .Max();
        var leading = withEigenvalue
            ? ResidentStabilitySolver.Leading(this, subcommunity, state, typicalRate, expected)
            : double.NaN;
        return new(subcommunity, state, means, leading, invasions, 1e-7 * typicalRate + 1e-10 * fitness, IsEven(state));
    }

    /// <summary>Takes a step that leaves every density positive, and returns its size relative to the means.</summary>
    private double Apply(double[] state, double[] step, int[] members)
    {
        double largest = 0;
        foreach (var (i, species) in members.Index())
        {
            Span<double> field = Field(state, species);
            Span<double> change = step.AsSpan(i * field.Length, field.Length);
            largest = Math.Max(largest, Math.Sqrt(RowArithmetic.Dot(change, change) / RowArithmetic.Dot(field, field)));
            for (int cell = 0; cell < field.Length; cell++)
                field[cell] = Math.Max(field[cell] + change[cell], 0.01 * field[cell]);
        }
        return largest;
    }
}

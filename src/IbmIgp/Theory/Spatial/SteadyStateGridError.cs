using IbmIgp.Habitats;

namespace IbmIgp.Theory.Spatial;

/// <summary>
/// The grid's error in a steady state's means, invasion rates and leading eigenvalue. The state is found again on finer
/// grids until these stop changing. An invader lives in its best few cells, so its rate is often the last to do so.
/// </summary>
internal sealed class SteadyStateGridError
{
    private const double ShareOfRate = 0.01;
    private const double ShareOfMean = 0.05;
    private const double ShareOfEigenvalue = 0.05;

    private readonly bool _signsOnly,
        _leadingIsPrinted;

    /// <summary>
    /// With <paramref name="signsOnly"/> it stops as soon as the signs of the rates are beyond doubt.
    /// </summary>
    public SteadyStateGridError(
        SteadyStateSystem system,
        SpatialSteadyState state,
        RefinementGrids grids,
        Func<double, SteadyStateSystem> systemAt,
        bool signsOnly = false
    )
    {
        _signsOnly = signsOnly;
        _leadingIsPrinted = state.LeadingRealPart == state.ResidentEigenvalue.Real;
        bool drifts = RefinementGrids.HasStrongDrift(system, state.Densities);
        foreach (int s in state.Present.Members())
            Means[s] = new(state.Means[s], ShareOfMean * state.Means[s]);
        foreach (var invasion in state.Invasions.Where(invasion => double.IsFinite(invasion.Rate)))
            Rates[invasion.Species] = new(invasion.Rate, ShareOfRate * Math.Abs(invasion.Rate) + state.RateTolerance)
            {
                MustShrink = drifts,
            };
        double leading = state.ResidentEigenvalue.Real;
        // All that is said of such a state is that it can be invaded, which holds whatever the residents' eigenvalue.
        bool isOnlyInvaded = state.Unstable && !state.UnstableAmongResidents && !signsOnly;
        // A pattern that can slide has an eigenvalue near 0 whose sign means nothing, so slow rates are measured
        // against the typical rate.
        if (double.IsFinite(leading) && !isOnlyInvaded)
            Leading = new(
                leading,
                ShareOfEigenvalue * Math.Max(Math.Abs(leading), 0.1 * system.TypicalRate(state.Densities))
            );
        Measure(state, system.Rectangle, grids, systemAt);
    }

    /// <summary>By species.</summary>
    public Dictionary<int, GridRefinementSeries> Means { get; } = [];

    /// <summary>By invader.</summary>
    public Dictionary<int, GridRefinementSeries> Rates { get; } = [];

    /// <summary>
    /// The real part of the residents' leading eigenvalue, if it is known and a reported result rests on it.
    /// </summary>
    public GridRefinementSeries? Leading { get; }

    /// <summary>Where an invader grows faster, only the sign of the residents' eigenvalue is reported.</summary>
    public bool LeadingMatters => _leadingIsPrinted || Leading is { SignIsInDoubt: true };

    /// <summary>Whether the state was sought on another grid and not found on even the first.</summary>
    public bool NotFoundOnOtherGrid { get; private set; }

    /// <summary>
    /// A uniform state of a model without place is the same on every grid. A feature may hide between centres.
    /// </summary>
    public static bool CanArise(SteadyStateSystem system, SpatialSteadyState state) =>
        system.Equations.Terms.UsesPlace
        || !system.IsUniform
        || !state.IsUniform
        || system.Equations.Terms.Transfers.Exists(one => !one.Kernel.Survival.IsNumber);

    private void Measure(
        SpatialSteadyState state,
        CellRectangle rectangle,
        RefinementGrids grids,
        Func<double, SteadyStateSystem> systemAt
    )
    {
        foreach (double factor in grids.Factors)
        {
            var other = systemAt(factor);
            double[] guess = RefinementGrids.Resample(state, rectangle, other.Rectangle);
            if (SteadyStateSearch.Near(other, state, guess, withEigenvalue: Leading is not null) is not { } found)
            {
                NotFoundOnOtherGrid = factor == grids.Factors[0];
                return;
            }
            state = found;
            rectangle = other.Rectangle;
            foreach (var (species, series) in Means)
                series.Add(factor, state.Means[species]);
            foreach (var invasion in state.Invasions.Where(invasion => double.IsFinite(invasion.Rate)))
                Rates.GetValueOrDefault(invasion.Species)?.Add(factor, invasion.Rate);
            if (double.IsFinite(state.ResidentEigenvalue.Real))
                Leading?.Add(factor, state.ResidentEigenvalue.Real);
            var all = Means
                .Values.Concat(Rates.Values)
                .Append(LeadingMatters ? Leading : null)
                .OfType<GridRefinementSeries>();
            if (!grids.IsWorthRefining(factor, all.Where(series => !_signsOnly || series.SignIsInDoubt)))
                return;
        }
    }
}

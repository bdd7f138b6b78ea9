using IbmIgp.Expressions;
using IbmIgp.Individuals.Grid.Cells;
using IbmIgp.Individuals.Grid.Patches;
using IbmIgp.Individuals.Grid.Walkers;
using IbmIgp.Models;
using IbmIgp.Models.Dispersing;

namespace IbmIgp.Individuals.Grid;

/// <summary>A model's rates and their bounds as formulas of a cell. All workers share them.</summary>
internal sealed class GridRateFormulas
{
    /// <param name="model">A model on a grid or on patches.</param>
    /// <param name="allowWalkers">False leaves everything to the sampler that works by cells.</param>
    public GridRateFormulas(Model model, bool allowWalkers = true)
    {
        ModelEvent[] events = [.. model.EventsAndDepartures()];
        var ofMovement = NamesIn(model.Populations.SelectMany(species => species.MovementExpressions));
        var names = NamesIn(events.Select(happening => happening.Rate));
        names.UnionWith(ofMovement);
        Symbols = new(model, [.. model.NearMeans.Where(mean => names.Contains(mean.Name))]);
        Near = [.. Symbols.Near.Select(mean => new NearSums(model, mean))];
        MovementReadsNear = ofMovement.Any(NearMean.IsName);
        HasVaryingKernel = model.Populations.Any(species =>
            species.Dispersals.Any(one => one.Kernel.Varies && one.Timing != DispersalTiming.InPulse)
        );
        UsesTime = names.Contains(ReservedNames.Time);
        Neighbourhood = new(model.Habitat, model.Populations.Count + 1);
        bool isDirect = allowWalkers && PatchDirectRates.AppliesTo(model, events);
        Immigration = new(Symbols, isDirect ? [] : model.Events);
        Events =
        [
            .. events
                .Where(happening => !happening.Rate.IsZero)
                .Except(Immigration.Events)
                .Select(happening => new CellEventRateFormulas(Symbols, happening)),
        ];
        HopRatesOf =
        [
            .. model.Populations.Select((species, s) => species.Moves ? new SpeciesHopFormulas(Symbols, s) : null),
        ];
        HopRates = [.. HopRatesOf.OfType<SpeciesHopFormulas>()];
        Sources = FindSources();
        Direct = isDirect ? new(Symbols, Events, HasVaryingKernel) : null;
        RefuseSmoothedNear();

        EventRates = new(
            Symbols,
            CumulativeRates.Of(Array.ConvertAll(Events, happening => happening.Rate)),
            overRanges: false
        );
        var bounds = Array.ConvertAll(Events, happening => happening.BoundsOver(Symbols.Range));
        Expr most = Expr.Sum(bounds.Select(one => one.Most));
        Expr least = CumulativeRates.LeastOf([
            .. bounds.Select(one => one.Least),
            .. HopRates.Select(hopRates => hopRates.Least),
        ]);
        CellRange = new(
            Symbols,
            [most, most + Expr.Sum(HopRates.Select(hopRates => hopRates.RoughHopBound)), least],
            overRanges: true
        );

        var signals = Symbols.Smoothed.ConvertAll(quantity => Symbols.InCounts(quantity.Value));
        Signals = new(Symbols, signals, overRanges: false);
        var signalRanges = signals.Select(signal => IntervalArithmetic.Of(signal, Symbols.Range));
        Expr[] ends = [.. signalRanges.SelectMany(range => new[] { range.Low, range.High })];
        SignalRanges = new(Symbols, ends, overRanges: true);
        SignalsVary = Expr.Nodes(signals).Any(node => Symbols.TimeAndNoises.Contains(node.Name));
        var sensitivities = Symbols
            .Smoothed.Select(signal => signal.Smoothing)
            .Distinct()
            .ToDictionary(
                smoothing => smoothing,
                smoothing => SmoothedGradientChangeBound.Of(model.Rectangle, Neighbourhood, smoothing)
            );
        SmoothingSensitivities = [.. Symbols.Smoothed.Select(signal => sensitivities[signal.Smoothing])];
        Walkers = allowWalkers && RandomWalkerRates.AppliesTo(this) ? new(this) : null;
    }

    public Model Model => Symbols.Model;
    public CellSymbols Symbols { get; }
    public GridNeighbours Neighbourhood { get; }
    public GridImmigration Immigration { get; }

    /// <summary>Whether a rate does. A kernel is no rate.</summary>
    public bool UsesTime { get; }

    /// <summary>For each of <see cref="CellSymbols.Near"/>.</summary>
    public NearSums[] Near { get; }

    public bool MovementReadsNear { get; }
    public bool HasVaryingKernel { get; }

    /// <summary>The events that are proposed cell by cell, departures included.</summary>
    public CellEventRateFormulas[] Events { get; }

    public SpeciesHopFormulas[] HopRates { get; }
    public SpeciesHopFormulas?[] HopRatesOf { get; }

    /// <summary>The <see cref="CumulativeRates"/> of <see cref="Events"/>.</summary>
    public CellFormula EventRates { get; }

    /// <summary>The values of <see cref="CellRateBounds"/>, in order.</summary>
    public CellFormula CellRange { get; }

    /// <summary>The cells where one of <see cref="Events"/> may happen with nobody there.</summary>
    public HashSet<int> Sources { get; }

    /// <summary>Each smoothed signal before its smoothing.</summary>
    public CellFormula Signals { get; }

    /// <summary>The low and the high end of each of <see cref="Signals"/>.</summary>
    public CellFormula SignalRanges { get; }

    /// <summary>Whether <see cref="Signals"/> depend on time or noise.</summary>
    public bool SignalsVary { get; }

    /// <summary>For each of <see cref="Signals"/>.</summary>
    public SmoothedGradientChangeBound[] SmoothingSensitivities { get; }

    /// <summary>Null unless individuals can be treated as independent walkers.</summary>
    public RandomWalkerRates? Walkers { get; }

    /// <summary>Null unless the places are patches whose rates read no other patch.</summary>
    public PatchDirectRates? Direct { get; }

    private static HashSet<string> NamesIn(IEnumerable<Expr> expressions) =>
        [.. Expr.Nodes(expressions).Where(node => node.Op == ExprOp.Name).Select(node => node.Name)];

    private void RefuseSmoothedNear()
    {
        if (Symbols.Smoothed.Find(signal => signal.Value.Names().Any(NearMean.IsName)) is not { } smoothed)
            return;
        throw new InputException(
            $"The exact method cannot apply 'smoothing' to {smoothed.Description}, which uses near(…). "
                + "Leave the smoothing out, and widen the weight of near(…) instead."
        );
    }

    private HashSet<int> FindSources()
    {
        var sources = new HashSet<int>();
        var events = Events.Select(rate => rate.Event);
        foreach (var happening in events.Where(happening => happening.Left.Count == 0))
        {
            var ever = IntervalArithmetic.Of(happening.Rate, RangeInEmptyCell);
            double[] size = Model.Landscape.Evaluate(Expr.Abs(ever.Low) + Expr.Abs(ever.High));
            sources.UnionWith(
                Enumerable.Range(0, size.Length).Where(cell => Model.Habitat.Inside[cell] && size[cell] != 0)
            );
        }
        return sources;
    }

    private SymbolicInterval RangeInEmptyCell(string name)
    {
        if (Model.PopulationNames.Contains(name))
            return SymbolicInterval.Point(0);
        if (NearMean.IsName(name))
            return new(0, IntervalArithmetic.Unbounded);
        if (Symbols.TimeAndNoises.Contains(name))
            return new(name == ReservedNames.Time ? 0 : -IntervalArithmetic.Unbounded, IntervalArithmetic.Unbounded);
        return SymbolicInterval.Point(Expr.Named(name));
    }
}

/// <summary>What a cell's intervals allow.</summary>
/// <param name="Events">The greatest total rate of its events.</param>
/// <param name="EventsAndHops">That, and roughly the greatest rate of hops.</param>
/// <param name="Least">Negative or NaN if some rate might be.</param>
internal readonly record struct CellRateBounds(double Events, double EventsAndHops, double Least);

/// <summary>
/// Bounds say nothing of NaN: those of 0 / 0 may well be 0 and 0, and then nobody would ever look at the rate.
/// </summary>
internal static class DomainErrorBounds
{
    /// <summary>
    /// -1 if, over some ranges, any part of an expression might divide by 0 or leave a function's domain; else 0.
    /// Given a name, it looks only at the parts that use it.
    /// </summary>
    public static Expr MayBeUndefined(
        Expr expr,
        Func<string, SymbolicInterval> rangeOf,
        Func<string, bool> isNonNegative,
        string? usedName = null
    )
    {
        var risky = Expr.Nodes(expr)
            .Where(node =>
                node.Op is ExprOp.Divide or ExprOp.Mod or ExprOp.Sqrt or ExprOp.Log or ExprOp.Power
                && (usedName is null || node.Uses(usedName))
                && !RateExpressionOptimiser.IsSafeRate(node, isNonNegative)
            );
        return Expr.If(risky.Aggregate(Expr.One, (defined, node) => defined & IsDefined(node)), 0, -1);

        Expr IsDefined(Expr node)
        {
            var range = IntervalArithmetic.Of(node[node.Op is ExprOp.Divide or ExprOp.Mod ? 1 : 0], rangeOf);
            Expr positive = range.Low > 0;
            Expr nonZero = positive | range.High < 0;
            if (node.Op is ExprOp.Divide or ExprOp.Mod)
                return nonZero;
            if (node.Op is ExprOp.Sqrt)
                return range.Low >= 0;
            if (node.Op is not ExprOp.Power || !node[1].IsNumber)
                return positive;
            double power = node[1].Value;
            if (double.IsInteger(power))
                return power >= 0 ? 1 : nonZero;
            return power > 0 ? range.Low >= 0 : positive;
        }
    }
}

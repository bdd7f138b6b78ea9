using IbmIgp.Expressions;
using IbmIgp.Models;

namespace IbmIgp.Individuals.Grid;

/// <summary>A model's rates and their bounds as formulas of a cell. All workers share them.</summary>
internal sealed class GridRates
{
    public GridRates(Model model)
    {
        Words = new(model);
        Neighbourhood = new(model.Habitat, model.Species.Count + 1);
        Immigration = new(Words);
        Events = [.. model.Events.Where(happening => !happening.Rate.IsZero).Except(Immigration.Events)];
        Changes = Array.ConvertAll(Events, ChangesOf);
        MoverOf = [.. model.Species.Select((species, s) => species.Moves ? new Mover(Words, s) : null)];
        Movers = [.. MoverOf.OfType<Mover>()];

        var propensities = Array.ConvertAll(Events, happening => model.Propensity(happening) is var (k, ways) ? (K: Words.WithFields(k), Ways: ways) : default);
        EventRates = CompileRates(propensities);
        CellRange = CompileRange(propensities);
        Sources = FindSources();

        var signals = Words.Smoothed.ConvertAll(quantity => Words.InCounts(quantity.Value));
        var ranges = signals.ConvertAll(signal => Bounds.Of(signal, Words.Range));
        Signals = new(Words, signals, overRanges: false);
        SignalRanges = new(Words, [.. ranges.SelectMany(range => new[] { range.Low, range.High })], overRanges: true);
        SignalsVary = Expr.Nodes(signals).Any(node => Words.World.Contains(node.Name));
        UsesTime = model.UsesTime();

        Formula[] all = [EventRates, CellRange, Signals, SignalRanges, Immigration.Rates, Immigration.Range, .. Movers.SelectMany(mover => new[] { mover.Rate, mover.Range, mover.Spreads })];
        (MostInputs, MostOutputs) = (all.Max(formula => formula.Inputs), all.Max(formula => formula.Outputs));
    }

    public Model Model => Words.Model;
    public Vocabulary Words { get; }
    public Neighbourhood Neighbourhood { get; }
    public Immigration Immigration { get; }
    public bool UsesTime { get; }
    public int MostInputs { get; }
    public int MostOutputs { get; }

    /// <summary>The events that are proposed cell by cell.</summary>
    public Event[] Events { get; }

    public (int Species, int By)[][] Changes { get; }
    public Mover[] Movers { get; }
    public Mover?[] MoverOf { get; }

    /// <summary>The running sums of <see cref="Events"/>' rates; their total; and a value that is negative or NaN if any rate is.</summary>
    public Formula EventRates { get; }

    /// <summary>The values of <see cref="CellBounds"/>, in order.</summary>
    public Formula CellRange { get; }

    /// <summary>The cells where one of <see cref="Events"/> may happen with nobody there.</summary>
    public HashSet<int> Sources { get; }

    /// <summary>Each smoothed signal before its smoothing.</summary>
    public Formula Signals { get; }

    /// <summary>The low and the high end of each of <see cref="Signals"/>.</summary>
    public Formula SignalRanges { get; }

    /// <summary>Whether <see cref="Signals"/> depend on time or noise.</summary>
    public bool SignalsVary { get; }

    public static (int Species, int By)[] ChangesOf(Event happening) => [.. happening.Change.Index().Where(change => change.Item != 0)];

    public static Expr LeastOf(IEnumerable<Expr> values) => values.Aggregate(Expr.Zero, Expr.Min);

    /// <summary>A rate matters only where there are enough individuals for it, so 1 / n need not be bounded at n = 0.</summary>
    public static Interval AtLeast(Interval count, int needed) => count with { Low = Expr.Max(count.Low, needed) };

    public static Expr[] RunningSums(IReadOnlyList<Expr> rates, Func<int, bool> isSafe)
    {
        Expr sum = 0;
        return [.. rates.Select(rate => sum += rate), sum, LeastOf(rates.Where((_, e) => !isSafe(e)))];
    }

    private Formula CompileRates((Expr K, Expr Ways)[] propensities)
    {
        bool[] safe = Array.ConvertAll(propensities, part => Products.IsSafeRate(part.K, Words.IsNonNegative));
        var rates = propensities.Select((part, e) => Products.Regroup(part.K * part.Ways) is var rate && safe[e] ? rate : Expr.If(part.Ways > 0, rate, 0));
        return new(Words, RunningSums([.. rates], e => safe[e]), overRanges: false);
    }

    private Formula CompileRange((Expr K, Expr Ways)[] propensities)
    {
        List<Expr> most = [], least = [];
        foreach (var (happening, (k, ways)) in Events.Zip(propensities))
        {
            var mostWays = ways.Substitute(name => Expr.Named(Vocabulary.High(name)));
            if (Products.IsSafeRate(k, Words.IsNonNegative))
            {
                most.Add(Bounds.Of(Products.Regroup(k), Words.Range).High * mostWays);
                continue;
            }
            var range = Bounds.Of(k, name => happening.Left.Where(term => Model.SpeciesNames[term.Species] == name).Sum(term => term.Count) is > 0 and var needed
                ? AtLeast(Words.Range(name), needed) : Words.Range(name));
            most.Add(Expr.If(mostWays > 0, Expr.Max(range.High, 0) * mostWays, 0));
            if (!range.NonNegative)
                least.Add(Expr.If(mostWays > 0, range.Low, 0));
        }
        var events = Expr.Sum(most);
        return new(Words, [events, events + Expr.Sum(Movers.Select(mover => mover.Traffic)), LeastOf(least.Concat(Movers.Select(mover => mover.Least)))], overRanges: true);
    }

    private HashSet<int> FindSources()
    {
        var sources = new HashSet<int>();
        foreach (var happening in Events.Where(happening => happening.Left.Count == 0))
        {
            var ever = Bounds.Of(happening.Rate, name => Model.SpeciesNames.Contains(name) ? Interval.Point(0)
                : Words.World.Contains(name) ? new(name == Reserved.Time ? 0 : -Bounds.Unbounded, Bounds.Unbounded) : Interval.Point(Expr.Named(name)));
            double[] size = Model.Landscape.Evaluate(Expr.Abs(ever.Low) + Expr.Abs(ever.High));
            sources.UnionWith(Enumerable.Range(0, size.Length).Where(cell => Model.Habitat.Inside[cell] && size[cell] != 0));
        }
        return sources;
    }
}

/// <summary>What a cell's windows allow.</summary>
/// <param name="Events">The greatest total rate of its events.</param>
/// <param name="Traffic">That, and roughly the greatest rate of hops.</param>
/// <param name="Least">Negative or NaN if some rate might be.</param>
internal readonly record struct CellBounds(double Events, double Traffic, double Least);

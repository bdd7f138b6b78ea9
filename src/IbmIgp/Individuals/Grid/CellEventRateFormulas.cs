using System.Runtime.CompilerServices;
using IbmIgp.Expressions;
using IbmIgp.Models;

namespace IbmIgp.Individuals.Grid;

/// <summary>An event's rate in one cell, in counts and fields, and its bounds.</summary>
internal sealed class CellEventRateFormulas
{
    private readonly CellSymbols _symbols;
    private readonly Expr _k;
    private readonly Expr _combinations;
    private readonly bool _isSafe;

    public CellEventRateFormulas(CellSymbols symbols, ModelEvent happening)
    {
        Event = happening;
        _symbols = symbols;
        (_k, _combinations) = symbols.Model.Propensity(happening, symbols.Volume);
        _k = symbols.WithFields(_k);
        // Dividing by a volume is safe, though the test cannot know that of a field.
        var inUnitVolume = symbols.Volume.IsNumber ? _k : _k.Substitute(symbols.Volume.Name, 1);
        _isSafe = RateExpressionOptimiser.IsSafeRate(inUnitVolume, symbols.IsNonNegative);
        Effect = new(symbols.Model, happening);
    }

    public ModelEvent Event { get; }
    public CellEventEffect Effect { get; }
    public bool UsesTime => _k.Uses(ReservedNames.Time);

    public (Expr Rate, bool IsSafe) Rate
    {
        get
        {
            var rate = RateExpressionOptimiser.Regroup(_k * _combinations);
            return (_isSafe ? rate : Expr.If(_combinations > 0, rate, 0), _isSafe);
        }
    }

    /// <summary>
    /// A rate matters only where there are enough individuals for it, so 1 / n need not be bounded at n = 0.
    /// </summary>
    public static SymbolicInterval AtLeast(SymbolicInterval count, int needed) =>
        count with
        {
            Low = Expr.Max(count.Low, needed),
        };

    /// <summary>The greatest rate over some ranges, and a value that is negative or NaN if the rate might be.</summary>
    public (Expr Most, Expr Least) BoundsOver(Func<string, SymbolicInterval> rangeOf)
    {
        var ways = _combinations.Substitute(name => rangeOf(name).High);
        if (_isSafe)
            return (IntervalArithmetic.Of(RateExpressionOptimiser.Regroup(_k), rangeOf).High * ways, 0);
        var k = IntervalArithmetic.Of(_k, WithEnough);
        var least = CumulativeRates.LeastOf([
            k.NonNegative ? 0 : k.Low,
            DomainErrorBounds.MayBeUndefined(_k, WithEnough, _symbols.IsNonNegative),
        ]);
        return (Expr.If(ways > 0, Expr.Max(k.High, 0) * ways, 0), Expr.If(ways > 0, least, 0));

        SymbolicInterval WithEnough(string name)
        {
            var terms = Event.Left.Where(term => _symbols.Model.PopulationNames[term.Species] == name);
            int needed = terms.Sum(term => term.Count);
            return needed > 0 ? AtLeast(rangeOf(name), needed) : rangeOf(name);
        }
    }

    /// <summary>
    /// The least and the greatest rate over the range of the time, with all else as it is now. The least is negative or
    /// NaN if the rate might be.
    /// </summary>
    public (Expr Low, Expr High) BoundsOverTime()
    {
        var k = IntervalArithmetic.Of(_k, RangeOf);
        var undefined = DomainErrorBounds.MayBeUndefined(_k, RangeOf, _symbols.IsNonNegative, ReservedNames.Time);
        var low = Expr.If(undefined < 0, -1, k.Low * _combinations);
        return (Expr.If(_combinations > 0, low, 0), Expr.If(_combinations > 0, k.High * _combinations, 0));

        SymbolicInterval RangeOf(string name) =>
            name == ReservedNames.Time ? _symbols.Range(name) : _symbols.RangeNow(name);
    }
}

/// <summary>
/// The form in which formulas give the rates of some events: their running sums, their total, and a value that is
/// negative or NaN if any rate is.
/// </summary>
internal readonly ref struct CumulativeRates(ReadOnlySpan<double> values, int events)
{
    private readonly ReadOnlySpan<double> _values = values;

    public double Total => _values[events];

    public bool AreValid
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get => _values[events] < IntervalArithmetic.Unbounded && _values[events + 1] >= 0;
    }

    /// <summary>The outputs for some rates. Those that are safe cannot be negative.</summary>
    public static Expr[] Of(IReadOnlyList<(Expr Rate, bool IsSafe)> rates)
    {
        var sums = new List<Expr>();
        Expr total = 0;
        foreach (var (rate, _) in rates)
        {
            total += rate;
            sums.Add(total);
        }
        return [.. sums, total, LeastOf(rates.Where(one => !one.IsSafe).Select(one => one.Rate))];
    }

    /// <summary>0, or the least value if that is negative or NaN.</summary>
    public static Expr LeastOf(IEnumerable<Expr> values) => values.Aggregate(Expr.Zero, Expr.Min);

    /// <summary>
    /// The event in whose share a level below the total lies. Counting has no branch to guess wrong, as a search would.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int Choose(double level)
    {
        int passed = 0;
        foreach (double sum in _values[..events])
            passed += Unsafe.BitCast<bool, byte>(level >= sum);
        return passed;
    }
}

using System.Runtime.CompilerServices;
using IbmIgp.Expressions;

namespace IbmIgp.Individuals.Grid;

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

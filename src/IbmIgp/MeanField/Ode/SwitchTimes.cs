using IbmIgp.Expressions;
using IbmIgp.Models;

namespace IbmIgp.MeanField.Ode;

/// <summary>
/// The times at which tests such as t &lt; 30 change. A daily series has thousands, so they are looked up in order
/// rather than each being evaluated in every search for the next.
/// </summary>
internal sealed class SwitchTimes(IEnumerable<Expr> tests)
{
    private readonly double[] _times = [.. tests.Select(Of).OfType<double>().Distinct().Order()];

    /// <summary>The first time with the test's later value. Null unless it compares t with a number.</summary>
    public static double? Of(Expr test)
    {
        if (test.Op is < ExprOp.Less or > ExprOp.GreaterOrEqual)
            return null;
        bool timeIsLeft = test[0].Name == ReservedNames.Time;
        var limit = test[timeIsLeft ? 1 : 0];
        if (test[timeIsLeft ? 0 : 1].Name != ReservedNames.Time || !limit.IsNumber || !double.IsFinite(limit.Value))
            return null;
        bool changesAtLimit = (test.Op is ExprOp.Less or ExprOp.GreaterOrEqual) == timeIsLeft;
        return changesAtLimit ? limit.Value : Math.BitIncrement(limit.Value);
    }

    /// <summary>Whether some test has different values at the two times.</summary>
    public bool AnyBetween(double from, double to)
    {
        int found = Array.BinarySearch(_times, from);
        int next = found >= 0 ? found + 1 : ~found;
        return next < _times.Length && _times[next] <= to;
    }
}

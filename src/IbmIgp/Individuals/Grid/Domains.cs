using IbmIgp.Expressions;

namespace IbmIgp.Individuals.Grid;

/// <summary>Bounds say nothing of NaN: those of 0 / 0 may well be 0 and 0, and then nobody would ever look at the rate.</summary>
internal static class Domains
{
    /// <summary>-1 if, over some ranges, any part of an expression might divide by 0 or leave a function's domain; else 0.</summary>
    public static Expr Doubt(Expr expr, Func<string, Interval> rangeOf, Func<string, bool> isNonNegative)
    {
        var risky = Expr.Nodes(expr).Where(node => node.Op is Op.Divide or Op.Mod or Op.Sqrt or Op.Log or Op.Power && !Products.IsSafeRate(node, isNonNegative));
        return Expr.If(risky.Aggregate(Expr.One, (defined, node) => defined & IsDefined(node)), 0, -1);

        Expr IsDefined(Expr node)
        {
            var range = Bounds.Of(node[node.Op is Op.Divide or Op.Mod ? 1 : 0], rangeOf);
            Expr positive = range.Low > 0, nonZero = positive | range.High < 0;
            return node.Op switch
            {
                Op.Divide or Op.Mod => nonZero,
                Op.Sqrt => range.Low >= 0,
                Op.Power when node[1] is { IsNumber: true, Value: var power } => double.IsInteger(power) ? (power >= 0 ? 1 : nonZero) : power > 0 ? range.Low >= 0 : positive,
                _ => positive,
            };
        }
    }
}

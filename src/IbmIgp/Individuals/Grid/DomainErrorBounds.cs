using IbmIgp.Expressions;

namespace IbmIgp.Individuals.Grid;

/// <summary>
/// Bounds say nothing of NaN: those of 0 / 0 may well be 0 and 0, and then nobody would ever look at the rate.
/// </summary>
internal static class DomainErrorBounds
{
    /// <summary>
    /// -1 if, over some ranges, any part of an expression might divide by 0 or leave a function's domain; else 0.
    /// </summary>
    public static Expr MayBeUndefined(
        Expr expr,
        Func<string, SymbolicInterval> rangeOf,
        Func<string, bool> isNonNegative
    )
    {
        var risky = Expr.Nodes(expr)
            .Where(node =>
                node.Op is ExprOp.Divide or ExprOp.Mod or ExprOp.Sqrt or ExprOp.Log or ExprOp.Power
                && !RateAlgebra.IsSafeRate(node, isNonNegative)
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

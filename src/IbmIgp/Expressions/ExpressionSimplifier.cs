namespace IbmIgp.Expressions;

/// <summary>
/// Folds constants and drops what has no effect. A factor that is exactly 0 removes its whole product, even one that
/// could be infinite: a parameter set to 0 switches its term off.
/// </summary>
internal static class ExpressionSimplifier
{
    public static Expr Apply(ExprOp op, Expr[] arguments)
    {
        if (Array.TrueForAll(arguments, argument => argument.IsNumber))
            return OperatorArithmetic.Apply(op, Array.ConvertAll(arguments, argument => argument.Value));
        Expr a = arguments[0];
        Expr b = arguments.Length > 1 ? arguments[1] : a;
        return op switch
        {
            ExprOp.Add when a.IsZero => b,
            ExprOp.Add or ExprOp.Subtract when b.IsZero => a,
            ExprOp.Add when b.Op == ExprOp.Negate => a - b[0],
            ExprOp.Subtract when a.IsZero => -b,
            ExprOp.Subtract when b.Op == ExprOp.Negate => a + b[0],
            ExprOp.Multiply when a.IsZero || b.IsZero => Expr.Zero,
            ExprOp.Multiply when a.Is(1) => b,
            ExprOp.Multiply when a.Is(-1) => -b,
            ExprOp.Multiply or ExprOp.Divide or ExprOp.Power when b.Is(1) => a,
            ExprOp.Multiply or ExprOp.Divide when b.Is(-1) => -a,
            ExprOp.Divide when a.IsZero => Expr.Zero,
            ExprOp.Power when b.IsZero => Expr.One,
            ExprOp.Negate when a.Op == ExprOp.Negate => a[0],
            ExprOp.Abs when a.Op is ExprOp.Negate or ExprOp.Abs => Expr.Abs(a[0]),
            ExprOp.Min or ExprOp.Max when a.Equals(b) => a,
            ExprOp.And when a.IsZero || b.IsZero => Expr.Zero,
            ExprOp.And when a.IsNumber && IsTest(b) => b,
            ExprOp.And when b.IsNumber && IsTest(a) => a,
            ExprOp.Or when a.IsZero && IsTest(b) => b,
            ExprOp.Or when b.IsZero && IsTest(a) => a,
            ExprOp.If when a.IsNumber => a.IsZero ? arguments[2] : b,
            ExprOp.If when b.Equals(arguments[2]) => b,
            ExprOp.Drift when b.IsZero => a,
            ExprOp.Drift when a.IsZero => Expr.Max(b, 0),
            _ => Expr.Verbatim(op, arguments),
        };
    }

    /// <summary>Whether the value is always 0 or 1.</summary>
    public static bool IsTest(Expr expr) => expr.Op is >= ExprOp.Less and <= ExprOp.Not;
}

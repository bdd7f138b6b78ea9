namespace IbmIgp.Expressions;

/// <summary>
/// Folds constants and drops what has no effect. A factor that is exactly 0 removes its whole product, even one that
/// could be infinite: a parameter set to 0 switches its term off.
/// </summary>
internal static class Simplifier
{
    public static Expr Apply(Op op, Expr[] arguments)
    {
        if (Array.TrueForAll(arguments, argument => argument.IsNumber))
            return Arithmetic.Apply(op, Array.ConvertAll(arguments, argument => argument.Value));
        Expr a = arguments[0], b = arguments.Length > 1 ? arguments[1] : a;
        return op switch
        {
            Op.Add when a.IsZero => b,
            Op.Add or Op.Subtract when b.IsZero => a,
            Op.Add when b.Op == Op.Negate => a - b[0],
            Op.Subtract when a.IsZero => -b,
            Op.Subtract when b.Op == Op.Negate => a + b[0],
            Op.Multiply when a.IsZero || b.IsZero => Expr.Zero,
            Op.Multiply when a.Is(1) => b,
            Op.Multiply when a.Is(-1) => -b,
            Op.Multiply or Op.Divide or Op.Power when b.Is(1) => a,
            Op.Multiply or Op.Divide when b.Is(-1) => -a,
            Op.Divide when a.IsZero => Expr.Zero,
            Op.Power when b.IsZero => Expr.One,
            Op.Negate when a.Op == Op.Negate => a[0],
            Op.Abs when a.Op is Op.Negate or Op.Abs => Expr.Abs(a[0]),
            Op.Min or Op.Max when a.Equals(b) => a,
            Op.And when a.IsZero || b.IsZero => Expr.Zero,
            Op.And when a.IsNumber && IsTest(b) => b,
            Op.And when b.IsNumber && IsTest(a) => a,
            Op.Or when a.IsZero && IsTest(b) => b,
            Op.Or when b.IsZero && IsTest(a) => a,
            Op.If when a.IsNumber => a.IsZero ? arguments[2] : b,
            Op.If when b.Equals(arguments[2]) => b,
            Op.Drift when b.IsZero => a,
            Op.Drift when a.IsZero => Expr.Max(b, 0),
            _ => Expr.Verbatim(op, arguments),
        };
    }

    /// <summary>Whether the value is always 0 or 1.</summary>
    public static bool IsTest(Expr expr) => expr.Op is >= Op.Less and <= Op.Not;
}

namespace IbmIgp.Expressions;

/// <summary>
/// Symbolic differentiation. Tests and steps have slope 0; a kink takes the slope of one of its sides.
/// </summary>
internal static class SymbolicDerivative
{
    public static Expr Differentiate(this Expr expr, string name) =>
        expr.Fold<Expr>(
            (node, slopes) =>
            {
                if (node.Op == ExprOp.Name)
                    return node.Name == name ? Expr.One : Expr.Zero;
                return Array.TrueForAll(slopes, slope => slope.IsZero) ? Expr.Zero : Slope(node, slopes);
            }
        );

    private static Expr Slope(Expr node, Expr[] slopes)
    {
        Expr a = node[0];
        Expr da = slopes[0];
        Expr b = slopes.Length > 1 ? node[1] : Expr.Zero;
        Expr db = slopes.Length > 1 ? slopes[1] : Expr.Zero;
        return node.Op switch
        {
            ExprOp.Add => da + db,
            ExprOp.Subtract => da - db,
            ExprOp.Multiply => da * b + a * db,
            ExprOp.Divide => (da - node * db) / b,
            ExprOp.Power => b * Expr.Power(a, b - 1) * da + Expr.If(a > 0, node * Expr.Log(a), 0) * db,
            ExprOp.Negate => -da,
            ExprOp.Exp => node * da,
            ExprOp.Log => da / a,
            ExprOp.Sqrt => da / (2 * node),
            ExprOp.Sin => Expr.Apply(ExprOp.Cos, a) * da,
            ExprOp.Cos => -(Expr.Apply(ExprOp.Sin, a) * da),
            ExprOp.Tanh => (1 - node * node) * da,
            ExprOp.Abs => Expr.If(a < 0, -da, da),
            ExprOp.Mod => da - Expr.Apply(ExprOp.Floor, a / b) * db,
            ExprOp.Min => Expr.If(a <= b, da, db),
            ExprOp.Max => Expr.If(a >= b, da, db),
            ExprOp.If => Expr.If(a, db, slopes[2]),
            ExprOp.Drift => DriftSlope(node, da, db),
            _ => Expr.Zero,
        };
    }

    /// <summary>
    /// With F = Drift(d, p) and G = Drift(d, -p): ∂F/∂d = FG/d² and ∂F/∂p = (F/p)(1 - G/d), a series near p = 0.
    /// </summary>
    private static Expr DriftSlope(Expr along, Expr dSpread, Expr dPull)
    {
        Expr spread = along[0];
        Expr pull = along[1];
        Expr against = Expr.Drift(spread, -pull);
        Expr z = pull / spread;
        var bySpread = Expr.If(spread > 0, along * against / (spread * spread), 0);
        var smooth = Expr.If(Expr.Abs(z) < 0.01, 0.5 + z / 6 - z * z * z / 180, along / pull * (1 - against / spread));
        return bySpread * dSpread + Expr.If(spread > 0, smooth, 0.5 * ((pull > 0) + (pull >= 0))) * dPull;
    }
}

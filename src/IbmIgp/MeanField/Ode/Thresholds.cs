using IbmIgp.Expressions;

namespace IbmIgp.MeanField.Ode;

/// <summary>
/// Rates that jump at a density, such as a harvest taken only above a threshold, can hold a population at that density. The ODE
/// then has no ordinary solution, and individuals flicker across the threshold. Their limit spends just the share of time on
/// each side that keeps it there (Filippov's solution), which is what a steep ramp in place of the jump gives.
/// </summary>
internal static class Thresholds
{
    /// <summary>Whether the expression jumps at some density.</summary>
    public static bool AreIn(Expr expr, IReadOnlyList<string> species) => Expr.Nodes(expr).Any(node => IsThreshold(node, species));

    /// <summary>Replaces each comparison of densities by a ramp of this relative width.</summary>
    public static Expr Soften(Expr expr, IReadOnlyList<string> species, double width) => expr.Fold<Expr>((node, parts) =>
    {
        if (IsThreshold(node, species))
        {
            var excess = node.Op is Op.Greater or Op.GreaterOrEqual ? parts[0] - parts[1] : parts[1] - parts[0];
            var reach = width * Sensitivity(node[0] - node[1], species);
            return Expr.If(Expr.Abs(excess) < reach, 0.5 + 0.5 * excess / reach, Expr.Apply(node.Op, parts));
        }
        if (parts.Length == 0 || node.Op is not (Op.And or Op.Or or Op.Not or Op.If) || !AreIn(node.Op == Op.If ? node[0] : node, species))
            return parts.Length == 0 ? node : Expr.Apply(node.Op, parts);
        return node.Op switch
        {
            Op.And => Share(0) * Share(1),
            Op.Or => Share(0) + Share(1) - Share(0) * Share(1),
            Op.Not => 1 - Share(0),
            _ => Expr.If(Share(0) > 0, Share(0) * Branch(1, Share(0)), 0) + Expr.If(Share(0) < 1, (1 - Share(0)) * Branch(2, 1 - Share(0)), 0),
        };

        // On the far half of the ramp a branch need not make sense, as in if(X > K, sqrt(X - K), 0).
        Expr Branch(int side, Expr share) => parts[side].IsNumber ? parts[side] : Expr.If((share > 0.5) | (Expr.Abs(parts[side]) < 1e100), parts[side], parts[3 - side]);

        Expr Share(int side) => Simplifier.IsTest(node[side]) ? parts[side] : Expr.Apply(Op.NotEqual, parts[side], 0);
    });

    /// <summary>The most that an expression moves for each unit of relative change in the densities.</summary>
    public static Expr Sensitivity(Expr expr, IReadOnlyList<string> species) =>
        Expr.Sum(species.Select(name => Expr.If(Expr.Named(name) > 0, Expr.Abs(expr.Differentiate(name) * Expr.Named(name)), 0)));

    private static bool IsThreshold(Expr node, IReadOnlyList<string> species) => node.Op is >= Op.Less and <= Op.GreaterOrEqual && node.Names().Any(species.Contains);
}

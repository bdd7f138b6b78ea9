using IbmIgp.Expressions;

namespace IbmIgp.MeanField.Ode;

/// <summary>
/// Rates that jump at a density, such as a harvest taken only above a threshold, can hold a population at that density.
/// The ODE then has no ordinary solution, and individuals flicker across the threshold. Their limit spends just the
/// share of time on each side that keeps it there (Filippov's solution), which is what a steep ramp from the rate below
/// to the rate above gives.
/// </summary>
internal static class RateThresholdSmoothing
{
    /// <summary>Whether the expression jumps at some density.</summary>
    public static bool HasThreshold(Expr expr, IReadOnlyList<string> species) =>
        Expr.Nodes(expr).Exists(node => IsThreshold(node, species));

    /// <summary>Replaces each jump by a ramp of this relative width.</summary>
    public static Expr WithLinearRamps(Expr expr, IReadOnlyList<string> species, double width) =>
        new ThresholdRampBuilder(species, width, false).Rewrite(expr);

    /// <summary>
    /// The same with ramps that are flat at both ends. A rate far stronger than is needed to hold a population acts for
    /// a tiny share of the time, and on a straight ramp that point is closer to the corner than Newton's method can
    /// tell. The PDE's implicit steps do not iterate, and so do better on a straight one.
    /// </summary>
    public static Expr WithSmoothRamps(Expr expr, IReadOnlyList<string> species, double width) =>
        new ThresholdRampBuilder(species, width, true).Rewrite(expr);

    /// <summary>The most that an expression moves for each unit of relative change in the densities.</summary>
    public static Expr Sensitivity(Expr expr, IReadOnlyList<string> species) =>
        Expr.Sum(
            species.Select(name =>
                Expr.If(Expr.Named(name) > 0, Expr.Abs(expr.Differentiate(name) * Expr.Named(name)), 0)
            )
        );

    private static bool IsThreshold(Expr node, IReadOnlyList<string> species) =>
        node.Op is (>= ExprOp.Less and <= ExprOp.GreaterOrEqual) or ExprOp.Floor or ExprOp.Mod
        && node.Names().Any(species.Contains);

    /// <summary>
    /// It is the rates on the two sides that are mixed, and not the values of the test: halfway up its ramp, exp(2 * (X
    /// > K)) is (1 + e²) / 2. Parts that must not be softened again are set aside under names, and put back at the end.
    /// </summary>
    private sealed class ThresholdRampBuilder(IReadOnlyList<string> species, double width, bool hasFlatEnds)
    {
        /// <summary>
        /// Each test within one function doubles the cases. Beyond so many the jumps are left, and the solver says if
        /// they stall it.
        /// </summary>
        private const int MostCases = 1000;

        private readonly Dictionary<Expr, Expr> _rewritten = [];
        private readonly Dictionary<string, Expr> _placeholders = [];

        public Expr Rewrite(Expr rate)
        {
            var withRamps = ReplaceJumps(rate.Fold<Expr>(Canonical));
            return _rewritten.Count > MostCases ? rate : ExpandPlaceholders(withRamps);
        }

        /// <summary>Writes every jump with > or floor alone.</summary>
        private Expr Canonical(Expr node, Expr[] parts) =>
            parts.Length == 0 ? node
            : !IsThreshold(node, species) ? Expr.Apply(node.Op, parts)
            : node.Op switch
            {
                ExprOp.Less => parts[1] > parts[0],
                ExprOp.LessOrEqual => !(parts[0] > parts[1]),
                ExprOp.GreaterOrEqual => !(parts[1] > parts[0]),
                ExprOp.Mod => parts[0] - parts[1] * Expr.Apply(ExprOp.Floor, parts[0] / parts[1]),
                _ => Expr.Apply(node.Op, parts),
            };

        private Expr ReplaceJumps(Expr expr)
        {
            if (_rewritten.TryGetValue(expr, out var known))
                return known;
            if (_rewritten.Count > MostCases)
                return expr;
            var innermost = Expr.Nodes(expr).Find(node => IsThreshold(node, species));
            if (innermost is null)
                return expr;
            Expr result;
            if (IsLinearInItsJumps(expr))
                result = Expr.Apply(expr.Op, [.. expr.Arguments.Select(ReplaceJumps)]);
            else
                result = innermost.Op == ExprOp.Floor ? AcrossStep(expr, innermost) : AcrossTest(expr, innermost);
            _rewritten[expr] = result;
            return result;
        }

        private bool IsLinearInItsJumps(Expr expr) =>
            expr.Op switch
            {
                ExprOp.Add or ExprOp.Subtract or ExprOp.Negate => true,
                ExprOp.Multiply => !HasThreshold(expr[0], species) || !HasThreshold(expr[1], species),
                ExprOp.Divide => !HasThreshold(expr[1], species),
                _ => false,
            };

        private Expr AcrossTest(Expr expr, Expr test)
        {
            Expr excess = test[0] - test[1];
            Expr reach = width * Sensitivity(excess, species);
            Expr opposite = test[1] > test[0];
            var isBelow = ToPlaceholder(opposite | (reach > 0));
            return Mix(
                Share(excess, reach, test),
                Replace(Replace(expr, test, 1), opposite, 0),
                Replace(Replace(expr, test, 0), opposite, isBelow)
            );
        }

        private Expr AcrossStep(Expr expr, Expr floor)
        {
            Expr nearest = Expr.Apply(ExprOp.Floor, floor[0] + 0.5);
            Expr reach = Expr.Min(width * Sensitivity(floor[0], species), 0.5);
            Expr level = ToPlaceholder(nearest);
            return Mix(
                Share(floor[0] - nearest, reach, floor[0] >= nearest),
                Replace(expr, floor, level),
                Replace(expr, floor, level - 1)
            );
        }

        private Expr Share(Expr excess, Expr reach, Expr isAbove)
        {
            var rising = Expr.Power(1 + excess / reach, 4);
            var falling = Expr.Power(1 - excess / reach, 4);
            var onRamp = hasFlatEnds ? rising / (rising + falling) : 0.5 + 0.5 * excess / reach;
            return Expr.If(Expr.Abs(excess) < reach, onRamp, isAbove);
        }

        private Expr Mix(Expr share, Expr above, Expr below)
        {
            above = ReplaceJumps(above);
            below = ReplaceJumps(below);
            return Part(share, above, below) + Part(1 - share, below, above);

            // On the far half of the ramp a side need not make sense, as in if(X > K, sqrt(X - K), 0).
            static Expr Part(Expr weight, Expr side, Expr other) =>
                Expr.If(
                    weight > 0,
                    weight * (side.IsNumber ? side : Expr.If((weight > 0.5) | (Expr.Abs(side) < 1e100), side, other)),
                    0
                );
        }

        private static Expr Replace(Expr expr, Expr part, Expr by) =>
            expr.Fold<Expr>(
                (node, parts) =>
                    node.Equals(part) ? by
                    : parts.Length == 0 ? node
                    : Expr.Apply(node.Op, parts)
            );

        private Expr ToPlaceholder(Expr value)
        {
            string name = $"#aside{_placeholders.Count}";
            _placeholders[name] = ExpandPlaceholders(value);
            return Expr.Named(name);
        }

        private Expr ExpandPlaceholders(Expr expr) => expr.Substitute(_placeholders.GetValueOrDefault);
    }
}

using IbmIgp.Expressions;

namespace IbmIgp.Theory.Nonsmooth;

/// <summary>
/// What the form of some equations shows about their smoothness in the densities. Most models are smooth at every
/// state, and are then spared the numerical checks.
/// </summary>
internal sealed class EquationSmoothness
{
    /// <param name="equations">The rates of change.</param>
    /// <param name="species">The names of the densities. Any other name is a constant of unknown sign.</param>
    /// <param name="positive">The other names that are known to be positive.</param>
    public EquationSmoothness(
        IEnumerable<Expr> equations,
        IReadOnlyList<string> species,
        IReadOnlyList<string> positive
    )
    {
        var signs = new Dictionary<Expr, KnownSign>();
        var varying = new HashSet<Expr>();
        var thresholds = new List<Expr>();
        foreach (var node in Expr.Nodes(equations))
        {
            bool isDensity = node.Op == ExprOp.Name && species.Contains(node.Name);
            bool isPositive = node.Op == ExprOp.Name && positive.Contains(node.Name);
            signs[node] =
                isDensity ? KnownSign.NonNegative
                : isPositive ? KnownSign.Positive
                : SignOf(node, signs);
            if (!isDensity && !node.Arguments.Any(varying.Contains))
                continue;
            varying.Add(node);
            if (PossibleZero(node) is { } operand && varying.Contains(operand) && signs[operand] != KnownSign.Positive)
                MayBeSingular = true;
            if (Threshold(node) is { } threshold && !thresholds.Contains(threshold))
                thresholds.Add(threshold);
            HasSwitches |= node.Op is ExprOp.Min or ExprOp.Max or ExprOp.Abs or ExprOp.If || thresholds.Count > 0;
            HasStaircase |= node.Op is ExprOp.Floor or ExprOp.Mod;
        }
        Thresholds = thresholds;
    }

    private enum KnownSign
    {
        Unknown,
        NonNegative,
        Positive,
    }

    /// <summary>Whether a divisor, or the argument of a root or a logarithm, may be 0.</summary>
    public bool MayBeSingular { get; }

    /// <summary>
    /// Whether the densities decide which of two formulas applies, so that there may be a kink or a jump.
    /// </summary>
    public bool HasSwitches { get; }

    /// <summary>Whether a floor or a remainder may jump at any number of densities.</summary>
    public bool HasStaircase { get; }

    /// <summary>Expressions that are 0 where a rate may jump.</summary>
    public IReadOnlyList<Expr> Thresholds { get; }

    public bool IsSmooth => !MayBeSingular && !HasSwitches;

    /// <summary>
    /// Writes 1 - exp(x) as a series near x = 0. Rounding would otherwise switch off a response such as Ivlev's
    /// wherever a species is very rare.
    /// </summary>
    public static Expr[] WithoutCancellation(IReadOnlyList<Expr> equations) =>
        Expr.FoldAll<Expr>(equations, (node, parts) => node.Op switch
            {
                ExprOp.Number or ExprOp.Name => node,
                ExprOp.Subtract when parts[0].Is(1) && parts[1].Op == ExprOp.Exp => -ExpMinusOne(parts[1][0]),
                ExprOp.Subtract when parts[1].Is(1) && parts[0].Op == ExprOp.Exp => ExpMinusOne(parts[0][0]),
                _ => Expr.Apply(node.Op, parts),
            });

    private static Expr ExpMinusOne(Expr x) =>
        Expr.If(Expr.Abs(x) < 1e-3, x * (1 + x / 2 * (1 + x / 3 * (1 + x / 4 * (1 + x / 5)))), Expr.Exp(x) - 1);

    private static Expr? PossibleZero(Expr node) =>
        node.Op switch
        {
            ExprOp.Divide => node[1],
            ExprOp.Log or ExprOp.Sqrt => node[0],
            ExprOp.Power when !(node[1].IsNumber && node[1].Value >= 0 && double.IsInteger(node[1].Value)) => node[0],
            _ => null,
        };

    private static Expr? Threshold(Expr node) =>
        node.Op switch
        {
            >= ExprOp.Less and <= ExprOp.NotEqual => node[0] - node[1],
            ExprOp.Floor => FromWholeNumber(node[0]),
            ExprOp.Mod => FromWholeNumber(node[0] / node[1]),
            _ => null,
        };

    private static Expr FromWholeNumber(Expr value) => value - Expr.Apply(ExprOp.Floor, value + 0.5);

    private static KnownSign SignOf(Expr node, Dictionary<Expr, KnownSign> signs)
    {
        if (node.IsNumber)
            return node.Value > 0 ? KnownSign.Positive
                : node.IsZero ? KnownSign.NonNegative
                : KnownSign.Unknown;
        var weakest = node.Arguments.Select(argument => signs[argument]).DefaultIfEmpty().Min();
        var strongest = node.Arguments.Select(argument => signs[argument]).DefaultIfEmpty().Max();
        return node.Op switch
        {
            ExprOp.Add when weakest != KnownSign.Unknown => strongest,
            ExprOp.Max => strongest,
            ExprOp.Multiply or ExprOp.Divide or ExprOp.Min or ExprOp.Sqrt or ExprOp.Tanh => weakest,
            ExprOp.Power => signs[node[0]],
            ExprOp.Exp => KnownSign.Positive,
            _ => KnownSign.Unknown,
        };
    }
}

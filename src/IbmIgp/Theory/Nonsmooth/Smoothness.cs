using IbmIgp.Expressions;

namespace IbmIgp.Theory.Nonsmooth;

/// <summary>
/// What the form of some equations shows about their smoothness in the densities. Most models are smooth at every
/// state, and are then spared the numerical checks.
/// </summary>
internal sealed class Smoothness
{
    /// <param name="equations">The rates of change.</param>
    /// <param name="species">The names of the densities. Any other name is a constant of unknown sign.</param>
    /// <param name="positive">The other names that are known to be positive.</param>
    public Smoothness(IEnumerable<Expr> equations, IReadOnlyList<string> species, IReadOnlyList<string> positive)
    {
        var signs = new Dictionary<Expr, Sign>();
        var varying = new HashSet<Expr>();
        var thresholds = new List<Expr>();
        foreach (var node in Expr.Nodes(equations))
        {
            bool isDensity = node.Op == Op.Name && species.Contains(node.Name);
            bool isPositive = node.Op == Op.Name && positive.Contains(node.Name);
            signs[node] = isDensity ? Sign.NonNegative : isPositive ? Sign.Positive : SignOf(node, signs);
            if (!isDensity && !node.Arguments.Any(varying.Contains))
                continue;
            varying.Add(node);
            if (PossibleZero(node) is { } operand && varying.Contains(operand) && signs[operand] != Sign.Positive)
                MayBeSingular = true;
            if (Threshold(node) is { } threshold && !thresholds.Contains(threshold))
                thresholds.Add(threshold);
            HasSwitches |= node.Op is Op.Min or Op.Max or Op.Abs or Op.If || thresholds.Count > 0;
            HasStaircase |= node.Op is Op.Floor or Op.Mod;
        }
        Thresholds = thresholds;
    }

    private enum Sign { Unknown, NonNegative, Positive }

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
            Op.Number or Op.Name => node,
            Op.Subtract when parts[0].Is(1) && parts[1].Op == Op.Exp => -ExpMinusOne(parts[1][0]),
            Op.Subtract when parts[1].Is(1) && parts[0].Op == Op.Exp => ExpMinusOne(parts[0][0]),
            _ => Expr.Apply(node.Op, parts),
        });

    private static Expr ExpMinusOne(Expr x) =>
        Expr.If(Expr.Abs(x) < 1e-3, x * (1 + x / 2 * (1 + x / 3 * (1 + x / 4 * (1 + x / 5)))), Expr.Exp(x) - 1);

    private static Expr? PossibleZero(Expr node) => node.Op switch
    {
        Op.Divide => node[1],
        Op.Log or Op.Sqrt => node[0],
        Op.Power when !(node[1].IsNumber && node[1].Value >= 0 && double.IsInteger(node[1].Value)) => node[0],
        _ => null,
    };

    private static Expr? Threshold(Expr node) => node.Op switch
    {
        >= Op.Less and <= Op.NotEqual => node[0] - node[1],
        Op.Floor => FromWholeNumber(node[0]),
        Op.Mod => FromWholeNumber(node[0] / node[1]),
        _ => null,
    };

    private static Expr FromWholeNumber(Expr value) => value - Expr.Apply(Op.Floor, value + 0.5);

    private static Sign SignOf(Expr node, Dictionary<Expr, Sign> signs)
    {
        if (node.IsNumber)
            return node.Value > 0 ? Sign.Positive : node.IsZero ? Sign.NonNegative : Sign.Unknown;
        var weakest = node.Arguments.Select(argument => signs[argument]).DefaultIfEmpty().Min();
        var strongest = node.Arguments.Select(argument => signs[argument]).DefaultIfEmpty().Max();
        return node.Op switch
        {
            Op.Add when weakest != Sign.Unknown => strongest,
            Op.Max => strongest,
            Op.Multiply or Op.Divide or Op.Min or Op.Sqrt or Op.Tanh => weakest,
            Op.Power => signs[node[0]],
            Op.Exp => Sign.Positive,
            _ => Sign.Unknown,
        };
    }
}

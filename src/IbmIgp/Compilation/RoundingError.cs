using IbmIgp.Expressions;

namespace IbmIgp.Compilation;

/// <summary>
/// A proven bound on what single precision does to an expression (Higham 2002, chapter 3). To first order the error is
/// at most <see cref="Roundings"/> × <see cref="Unit"/> × <see cref="Magnitude"/>. The higher orders add under 0.1%.
/// </summary>
/// <param name="Magnitude">
/// An expression that is at least the value's size. It is the same but for sums whose terms may cancel, which count as
/// the sum of their terms' sizes.
/// </param>
/// <param name="Roundings">How many roundings add up.</param>
/// <param name="Least">The least that the magnitude can be, other than 0.</param>
/// <param name="Greatest">The most that it can be, short of a division by 0.</param>
internal sealed record RoundingError(Expr Magnitude, int Roundings, double Least, double Greatest)
{
    /// <summary>2^-24, the largest relative error of one rounding.</summary>
    public const double Unit = 1.0 / (1 << 24);

    /// <summary>The most that the magnitude of exp's argument may be, since it multiplies that one's error.</summary>
    private const int LargestExponent = 16;

    private const int MostRoundings = 200;
    private const int LargestPower = 16;

    /// <summary>Within this factor of 1, nothing overflows, and what underflows is far below one rounding.</summary>
    private const double SafeRange = 1e30;

    /// <summary>Whether the magnitude can be far more than the value's size.</summary>
    public bool MayCancel { get; init; }

    public bool IsNonNegative { get; init; }

    /// <summary>The bound holds only while none of these, computed in single precision, is negative or NaN.</summary>
    public Expr[] Conditions { get; private init; } = [];

    /// <summary>Twice the bound, so that it is enough even when it is itself rounded.</summary>
    public Expr AmpleBound => 2 * (Roundings + 1) * Unit * Magnitude;

    /// <summary>Whether it is a whole number that is computed without error.</summary>
    private bool IsWhole => Roundings == 0;

    /// <summary>An input that is a whole number from 0 up to at most 2^24.</summary>
    public static RoundingError OfCount(Expr name, double greatest) =>
        new(name, 0, 1, greatest) { IsNonNegative = true };

    /// <summary>An input that was rounded from a double, and is 0 or within a factor of 1.</summary>
    public static RoundingError OfRounded(Expr name, double factor) =>
        new(name, 1, 1 / factor, factor) { IsNonNegative = true };

    /// <returns>For each expression its bound, or null if none can be had.</returns>
    public static RoundingError?[] Of(IReadOnlyList<Expr> expressions, Func<Expr, RoundingError> ofInput) =>
        Expr.FoldAll<RoundingError?>(expressions, (node, parts) =>
        {
            if (Array.Exists(parts, part => part is null))
                return null;
            var error = node.Op == ExprOp.Name ? ofInput(node) : Combine(node, parts!);
            if (error is not { Roundings: <= MostRoundings, Least: >= 1 / SafeRange, Greatest: <= SafeRange })
                return null;
            var size = error.IsNonNegative ? node : Expr.Abs(node);
            Expr[] conditions = [.. error.Conditions.Union(parts.SelectMany(part => part!.Conditions))];
            return error with { Magnitude = error.MayCancel ? error.Magnitude : size, Conditions = conditions };
        });

    private static RoundingError? Combine(Expr node, RoundingError[] parts) =>
        node.Op switch
        {
            ExprOp.Number => OfNumber(node),
            ExprOp.Add => Sum(parts[0], parts[1]),
            ExprOp.Subtract => Sum(parts[0], parts[1] with { IsNonNegative = false }),
            ExprOp.Multiply => Product(parts[0], parts[1]),
            ExprOp.Divide when !parts[1].MayCancel => Product(parts[0], Reciprocal(parts[1])),
            ExprOp.Negate => parts[0] with { IsNonNegative = false },
            ExprOp.Abs => parts[0] with { IsNonNegative = true },
            ExprOp.Min or ExprOp.Max => Extreme(node.Op, parts[0], parts[1]),
            ExprOp.Sqrt => Root(parts[0]),
            ExprOp.Power when node[1].Is(0.5) => Root(parts[0]),
            ExprOp.Power when node[1].IsNumber => Power(parts[0], node[1].Value),
            ExprOp.Exp => Exponential(node, parts[0]),
            >= ExprOp.Less and <= ExprOp.GreaterOrEqual => Comparison(node, parts[0], parts[1]),
            ExprOp.And or ExprOp.Or or ExprOp.Not when node.Arguments.All(ExpressionSimplifier.IsTest) => OfTest(node),
            ExprOp.If when ExpressionSimplifier.IsTest(node[0]) => Choice(node[0], parts[1], parts[2]),
            _ => null,
        };

    private static RoundingError Exponential(Expr node, RoundingError a)
    {
        int roundings = LargestExponent * a.Roundings + SingleTapeEmitter.RoundingsOfExp;
        return new(node, roundings, Math.Exp(-LargestExponent), Math.Exp(LargestExponent))
        {
            IsNonNegative = true,
            Conditions = [LargestExponent - a.Magnitude],
        };
    }

    private static RoundingError OfTest(Expr node) => OfCount(node, greatest: 1);

    /// <summary>It is exact if its two sides are further apart than they can err.</summary>
    private static RoundingError Comparison(Expr node, RoundingError a, RoundingError b) =>
        OfTest(node) with
        {
            Conditions = a.IsWhole && b.IsWhole ? [] : [Expr.Abs(node[0] - node[1]) - Sum(a, b).AmpleBound],
        };

    private static RoundingError Choice(Expr test, RoundingError a, RoundingError b) =>
        Extreme(ExprOp.Min, a, b) with
        {
            Magnitude = Expr.If(test, a.Magnitude, b.Magnitude),
        };

    private static RoundingError OfNumber(Expr number)
    {
        double size = Math.Abs(number.Value);
        int roundings = double.IsInteger(size) && size <= 1 / Unit ? 0 : 1;
        return new(size, roundings, size == 0 ? 1 : size, size) { IsNonNegative = number.Value >= 0 };
    }

    private static RoundingError Sum(RoundingError a, RoundingError b)
    {
        bool isWhole = a.IsWhole && b.IsWhole && a.Greatest + b.Greatest <= 1 / Unit;
        bool isNonNegative = a.IsNonNegative && b.IsNonNegative;
        int roundings = isWhole ? 0 : Math.Max(a.Roundings, b.Roundings) + 1;
        double least = isWhole ? 1 : Math.Min(a.Least, b.Least);
        return new(a.Magnitude + b.Magnitude, roundings, least, a.Greatest + b.Greatest)
        {
            MayCancel = a.MayCancel || b.MayCancel || !(isWhole || isNonNegative),
            IsNonNegative = isNonNegative,
        };
    }

    private static RoundingError Product(RoundingError a, RoundingError b) =>
        new(a.Magnitude * b.Magnitude, a.Roundings + b.Roundings + 1, a.Least * b.Least, a.Greatest * b.Greatest)
        {
            MayCancel = a.MayCancel || b.MayCancel,
            IsNonNegative = a.IsNonNegative && b.IsNonNegative,
        };

    /// <summary>Without a rounding of its own.</summary>
    private static RoundingError Reciprocal(RoundingError a) =>
        new(1 / a.Magnitude, a.Roundings, 1 / a.Greatest, 1 / a.Least) { IsNonNegative = a.IsNonNegative };

    private static RoundingError Extreme(ExprOp op, RoundingError a, RoundingError b) =>
        new(
            a.Magnitude + b.Magnitude,
            Math.Max(a.Roundings, b.Roundings),
            Math.Min(a.Least, b.Least),
            a.Greatest + b.Greatest
        )
        {
            MayCancel = a.MayCancel || b.MayCancel,
            IsNonNegative = op == ExprOp.Max ? a.IsNonNegative || b.IsNonNegative : a.IsNonNegative && b.IsNonNegative,
        };

    /// <summary>The root of a negative number is NaN in either precision.</summary>
    private static RoundingError? Root(RoundingError a) =>
        a.MayCancel
            ? null
            : new(a.Magnitude, a.Roundings + 1, Math.Sqrt(a.Least), Math.Sqrt(a.Greatest)) { IsNonNegative = true };

    /// <summary>Repeated squaring errs no more than repeated multiplication.</summary>
    private static RoundingError? Power(RoundingError a, double exponent)
    {
        if (!double.IsInteger(exponent) || Math.Abs(exponent) is < 1 or > LargestPower || (exponent < 0 && a.MayCancel))
            return null;
        var power = Enumerable.Repeat(a, (int)Math.Abs(exponent)).Aggregate(Product);
        if (exponent < 0)
            power = Reciprocal(power) with { Roundings = power.Roundings + 1 };
        return power with { IsNonNegative = a.IsNonNegative || double.IsEvenInteger(exponent) };
    }
}

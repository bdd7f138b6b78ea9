namespace IbmIgp.Expressions;

/// <summary>
/// Expressions for the least and the greatest value of another. NonNegative is what is known without evaluating them.
/// </summary>
internal readonly record struct SymbolicInterval(Expr Low, Expr High, bool NonNegative = false)
{
    public bool IsPoint => Low.Equals(High);

    public static SymbolicInterval Point(Expr value, bool nonNegative = false) =>
        new(value, value, nonNegative || (value.IsNumber && value.Value >= 0));
}

/// <summary>
/// Interval arithmetic done symbolically, so that the bounds can be compiled like any rate. They hold up to rounding. A
/// bound that comes out NaN, or beyond <see cref="Unbounded"/>, says nothing: narrow the intervals.
/// </summary>
internal sealed class IntervalArithmetic
{
    public const double Unbounded = 1e100;

    /// <summary>Stands for infinity, which would give NaN when multiplied by 0.</summary>
    private const double Huge = 1e150;

    /// <summary>
    /// Each `if` whose test narrows its branches is walked again for each, so nesting of that is limited.
    /// </summary>
    private const int MostNarrowings = 3;

    private readonly Func<string, SymbolicInterval> _intervalOf;
    private readonly Dictionary<Expr, SymbolicInterval> _narrowed;
    private readonly Dictionary<Expr, SymbolicInterval> _known;

    private IntervalArithmetic(Func<string, SymbolicInterval> intervalOf, Dictionary<Expr, SymbolicInterval> narrowed)
    {
        _intervalOf = intervalOf;
        _narrowed = narrowed;
        _known = new(narrowed);
    }

    public static SymbolicInterval Of(Expr expr, Func<string, SymbolicInterval> intervalOf) =>
        new IntervalArithmetic(intervalOf, []).Walk(expr);

    /// <summary>
    /// The same, but a divisor that is never negative is not tested for 0, so a bound may be infinite or NaN. It is
    /// still tested within a branch that its `if` narrows.
    /// </summary>
    public static SymbolicInterval WithPlainDivision(Expr expr, Func<string, SymbolicInterval> intervalOf) =>
        new IntervalArithmetic(intervalOf, []) { DividesPlainly = true }.Walk(expr);

    private bool DividesPlainly { get; init; }

    private SymbolicInterval Walk(Expr expr)
    {
        foreach (var node in Expr.Nodes(expr))
        {
            if (!_known.ContainsKey(node))
                _known[node] =
                    node.Op == ExprOp.Number ? SymbolicInterval.Point(node)
                    : node.Op == ExprOp.Name ? _intervalOf(node.Name)
                    : Combine(node);
        }
        return _known[expr];
    }

    private SymbolicInterval Combine(Expr node)
    {
        var parts = node.Arguments.Select(argument => _known[argument]).ToArray();
        SymbolicInterval a = parts[0];
        SymbolicInterval b = parts.Length > 1 ? parts[1] : a;
        bool nonNegative = node.Op switch
        {
            ExprOp.Add or ExprOp.Multiply or ExprOp.Divide or ExprOp.Min => a.NonNegative && b.NonNegative,
            ExprOp.Max => a.NonNegative || b.NonNegative,
            ExprOp.Power or ExprOp.Floor or ExprOp.Tanh => a.NonNegative,
            ExprOp.If => b.NonNegative && parts[2].NonNegative,
            ExprOp.Exp or ExprOp.Sqrt or ExprOp.Abs or ExprOp.Drift => true,
            _ => ExpressionSimplifier.IsTest(node),
        };
        if (Array.TrueForAll(parts, part => part.IsPoint))
            return SymbolicInterval.Point(Expr.Apply(node.Op, Array.ConvertAll(parts, part => part.Low)), nonNegative);
        var bounds = node.Op switch
        {
            ExprOp.Add or ExprOp.Min or ExprOp.Max => new(
                Expr.Apply(node.Op, a.Low, b.Low),
                Expr.Apply(node.Op, a.High, b.High)
            ),
            ExprOp.Drift => new(Expr.Drift(Expr.Max(a.Low, 0), b.Low), Expr.Drift(a.High, b.High)),
            ExprOp.Subtract => new(a.Low - b.High, a.High - b.Low),
            ExprOp.Negate => new(-a.High, -a.Low),
            ExprOp.Multiply => node[0].Equals(node[1]) ? Power(a, SymbolicInterval.Point(2)) : Product(a, b),
            ExprOp.Divide when DividesPlainly && b.NonNegative => PlainQuotient(a, b),
            ExprOp.Divide => Quotient(a, b),
            ExprOp.Power => Power(a, b),
            ExprOp.Exp or ExprOp.Tanh or ExprOp.Floor => Increasing(node.Op, a),
            ExprOp.Log or ExprOp.Sqrt => Increasing(node.Op, a.NonNegative ? a : new(Expr.Max(a.Low, 0), a.High)),
            ExprOp.Abs => Magnitude(a),
            ExprOp.Sin or ExprOp.Cos => SineOrCosine(node.Op, a),
            ExprOp.Mod => Remainder(a, b),
            ExprOp.Less => new(a.High < b.Low, a.Low < b.High),
            ExprOp.LessOrEqual => new(a.High <= b.Low, a.Low <= b.High),
            ExprOp.Greater => new(a.Low > b.High, a.High > b.Low),
            ExprOp.GreaterOrEqual => new(a.Low >= b.High, a.High >= b.Low),
            ExprOp.Equal => EqualityTest(a, b),
            ExprOp.NotEqual => NegatedTest(EqualityTest(a, b)),
            ExprOp.And or ExprOp.Or => new(
                Expr.Apply(node.Op, Truth(0).Low, Truth(1).Low),
                Expr.Apply(node.Op, Truth(0).High, Truth(1).High)
            ),
            ExprOp.Not => NegatedTest(Truth(0)),
            _ => Conditional(Truth(0), Branch(node, taken: true), Branch(node, taken: false)),
        };
        return bounds with
        {
            NonNegative = nonNegative || bounds.NonNegative || (bounds.Low.IsNumber && bounds.Low.Value >= 0),
        };

        SymbolicInterval Truth(int index) =>
            ExpressionSimplifier.IsTest(node[index])
                ? parts[index]
                : NegatedTest(EqualityTest(parts[index], SymbolicInterval.Point(0)));
    }

    /// <summary>
    /// A branch of if(e > c, …) is bounded knowing what the test says of e, as in if(e > 0, exp(-1 / e), 0).
    /// </summary>
    private SymbolicInterval Branch(Expr choice, bool taken)
    {
        Expr test = choice[0];
        Expr branch = choice[taken ? 1 : 2];
        if (
            test.Op is < ExprOp.Less or > ExprOp.GreaterOrEqual
            || _narrowed.Count >= MostNarrowings
            || _known[branch].IsPoint
        )
            return _known[branch];
        int side = _known[test[1]].IsPoint ? 0 : 1;
        var varying = _known[test[side]];
        var limit = _known[test[1 - side]];
        bool above = (test.Op is ExprOp.Greater or ExprOp.GreaterOrEqual) == taken == (side == 0);
        var narrowed = above
            ? new SymbolicInterval(
                Expr.Max(varying.Low, limit.Low),
                Expr.Max(varying.High, limit.Low),
                varying.NonNegative || limit.NonNegative
            )
            : new SymbolicInterval(
                Expr.Min(varying.Low, limit.High),
                Expr.Min(varying.High, limit.High),
                varying.NonNegative && limit.NonNegative
            );
        return _narrowed.ContainsKey(test[side])
            ? _known[branch]
            : new IntervalArithmetic(_intervalOf, new(_narrowed) { [test[side]] = narrowed }).Walk(branch);
    }

    private static SymbolicInterval Conditional(
        SymbolicInterval test,
        SymbolicInterval then,
        SymbolicInterval otherwise
    ) =>
        new(
            Expr.If(test.Low, then.Low, Expr.If(test.High, Expr.Min(then.Low, otherwise.Low), otherwise.Low)),
            Expr.If(test.Low, then.High, Expr.If(test.High, Expr.Max(then.High, otherwise.High), otherwise.High))
        );

    private static SymbolicInterval EqualityTest(SymbolicInterval a, SymbolicInterval b) =>
        new((a.Low >= b.High) & (a.High <= b.Low), (a.Low <= b.High) & (a.High >= b.Low));

    private static SymbolicInterval NegatedTest(SymbolicInterval test) => new(!test.High, !test.Low);

    private static SymbolicInterval Increasing(ExprOp op, SymbolicInterval a) =>
        new(Expr.Apply(op, a.Low), Expr.Apply(op, a.High));

    private static SymbolicInterval Magnitude(SymbolicInterval a) =>
        a.NonNegative ? a : new(Expr.Max(Expr.Max(a.Low, -a.High), 0), Expr.Max(-a.Low, a.High), true);

    private static SymbolicInterval Product(SymbolicInterval a, SymbolicInterval b)
    {
        if (a.NonNegative && b.NonNegative)
            return new(a.Low * b.Low, a.High * b.High);
        if (b.IsPoint && b.Low.IsNumber && !(a.IsPoint && a.Low.IsNumber))
            return Product(b, a);
        if (a.IsPoint && a.Low.IsNumber)
            return a.Low.Value >= 0 ? new(a.Low * b.Low, a.Low * b.High) : new(a.Low * b.High, a.Low * b.Low);
        if (b.NonNegative)
            return Product(b, a);
        if (a.NonNegative)
            return new(Expr.Min(a.Low * b.Low, a.High * b.Low), Expr.Max(a.Low * b.High, a.High * b.High));
        Expr p = a.Low * b.Low;
        Expr q = a.Low * b.High;
        Expr r = a.High * b.Low;
        Expr s = a.High * b.High;
        return new(Expr.Min(Expr.Min(p, q), Expr.Min(r, s)), Expr.Max(Expr.Max(p, q), Expr.Max(r, s)));
    }

    /// <summary>
    /// It divides as the expression does: through a reciprocal, 7 / 20 could round to the other side of a test against
    /// 0.35.
    /// </summary>
    private static SymbolicInterval Quotient(SymbolicInterval a, SymbolicInterval b)
    {
        if (b.IsPoint && b.Low.IsNumber)
            return b.Low.Value >= 0 ? new(a.Low / b.Low, a.High / b.Low) : new(a.High / b.Low, a.Low / b.Low);
        var loose = Product(a, Reciprocal(b));
        Expr p = a.Low / b.Low;
        Expr q = a.Low / b.High;
        Expr r = a.High / b.Low;
        Expr s = a.High / b.High;
        if (a.NonNegative && b.NonNegative)
            return new(Expr.If(b.Low > 1 / Unbounded, q, loose.Low), Expr.If(b.Low > 1 / Unbounded, r, loose.High));
        var clearOfZero = (b.Low > 1 / Unbounded) | (b.High < -1 / Unbounded);
        return new(
            Expr.If(clearOfZero, Expr.Min(Expr.Min(p, q), Expr.Min(r, s)), loose.Low),
            Expr.If(clearOfZero, Expr.Max(Expr.Max(p, q), Expr.Max(r, s)), loose.High)
        );
    }

    private static SymbolicInterval PlainQuotient(SymbolicInterval a, SymbolicInterval b) =>
        a.NonNegative || b.IsPoint
            ? new(a.Low / b.High, a.High / b.Low)
            : new(Expr.Min(a.Low / b.Low, a.Low / b.High), Expr.Max(a.High / b.Low, a.High / b.High));

    private static SymbolicInterval Reciprocal(SymbolicInterval a)
    {
        if (a.IsPoint)
            return SymbolicInterval.Point(1 / a.Low, a.NonNegative);
        if (a.NonNegative)
            return new(Expr.Min(1 / Expr.Abs(a.High), Huge), Expr.Min(1 / Expr.Abs(a.Low), Huge), true);
        return new(
            Expr.If((a.High < 0) | ((a.Low >= 0) & (a.High > 0)), 1 / a.High, -Huge),
            Expr.If((a.Low > 0) | ((a.High <= 0) & (a.Low < 0)), 1 / a.Low, Huge)
        );
    }

    private static SymbolicInterval Power(SymbolicInterval a, SymbolicInterval b)
    {
        if (b.IsPoint && b.Low.IsNumber && double.IsInteger(b.Low.Value))
        {
            double exponent = Math.Abs(b.Low.Value);
            var rising = double.IsEvenInteger(exponent) ? Magnitude(a) : a;
            var power = new SymbolicInterval(
                Expr.Power(rising.Low, exponent),
                Expr.Power(rising.High, exponent),
                rising.NonNegative
            );
            return b.Low.Value < 0 ? Reciprocal(power) : power;
        }
        // Over a base that is not negative, a power is monotone in each argument, so its extremes are at the corners.
        var size = Magnitude(a);
        Expr p = Expr.Power(size.Low, b.Low);
        Expr q = Expr.Power(size.Low, b.High);
        Expr r = Expr.Power(size.High, b.Low);
        Expr s = Expr.Power(size.High, b.High);
        Expr least = Expr.Min(Expr.Min(p, q), Expr.Min(r, s));
        Expr most = Expr.Max(Expr.Max(p, q), Expr.Max(r, s));
        return new(a.NonNegative ? least : Expr.If(a.Low < 0, -most, least), most);
    }

    private static SymbolicInterval SineOrCosine(ExprOp op, SymbolicInterval a)
    {
        var ends = Increasing(op, a);
        double crest = op == ExprOp.Sin ? 0.25 : 0;
        return new(
            Expr.If(Passes(crest + 0.5), -1, Expr.Min(ends.Low, ends.High)),
            Expr.If(Passes(crest), 1, Expr.Max(ends.Low, ends.High))
        );

        Expr Passes(double phase) =>
            Expr.Apply(ExprOp.Floor, a.High * (1 / Math.Tau) - phase) >= a.Low * (1 / Math.Tau) - phase;
    }

    private static SymbolicInterval Remainder(SymbolicInterval a, SymbolicInterval b)
    {
        var whole = new SymbolicInterval(Expr.Min(b.Low, 0), Expr.Max(b.High, 0), b.NonNegative);
        if (!b.IsPoint)
            return whole;
        Expr low = Expr.Apply(ExprOp.Mod, a.Low, b.Low);
        Expr high = Expr.Apply(ExprOp.Mod, a.High, b.Low);
        var onePeriod = (a.High - a.Low < 0.999 * Expr.Abs(b.Low)) & (low <= high);
        return new(Expr.If(onePeriod, low, whole.Low), Expr.If(onePeriod, high, whole.High), b.NonNegative);
    }
}

namespace IbmIgp.Expressions;

/// <summary>Expressions for the least and the greatest value of another. NonNegative is what is known without evaluating them.</summary>
internal readonly record struct Interval(Expr Low, Expr High, bool NonNegative = false)
{
    public bool IsPoint => Low.Equals(High);

    public static Interval Point(Expr value, bool nonNegative = false) => new(value, value, nonNegative || (value.IsNumber && value.Value >= 0));
}

/// <summary>
/// Interval arithmetic done symbolically, so that the bounds can be compiled like any rate. They hold up to rounding. A bound
/// that comes out NaN, or beyond <see cref="Unbounded"/>, says nothing: narrow the intervals.
/// </summary>
internal sealed class Bounds
{
    public const double Unbounded = 1e100;

    /// <summary>Stands for infinity, which would give NaN when multiplied by 0.</summary>
    private const double Huge = 1e150;

    /// <summary>Each `if` whose test narrows its branches is walked again for each, so nesting of that is limited.</summary>
    private const int MostNarrowings = 3;

    private readonly Func<string, Interval> _intervalOf;
    private readonly Dictionary<Expr, Interval> _narrowed;
    private readonly Dictionary<Expr, Interval> _known;

    private Bounds(Func<string, Interval> intervalOf, Dictionary<Expr, Interval> narrowed) =>
        (_intervalOf, _narrowed, _known) = (intervalOf, narrowed, new(narrowed));

    public static Interval Of(Expr expr, Func<string, Interval> intervalOf) => new Bounds(intervalOf, []).Walk(expr);

    private Interval Walk(Expr expr)
    {
        foreach (var node in Expr.Nodes(expr))
        {
            if (!_known.ContainsKey(node))
                _known[node] = node.Op == Op.Number ? Interval.Point(node) : node.Op == Op.Name ? _intervalOf(node.Name) : Combine(node);
        }
        return _known[expr];
    }

    private Interval Combine(Expr node)
    {
        var parts = node.Arguments.Select(argument => _known[argument]).ToArray();
        Interval a = parts[0], b = parts.Length > 1 ? parts[1] : a;
        bool nonNegative = node.Op switch
        {
            Op.Add or Op.Multiply or Op.Divide or Op.Min => a.NonNegative && b.NonNegative,
            Op.Max => a.NonNegative || b.NonNegative,
            Op.Power or Op.Floor or Op.Tanh => a.NonNegative,
            Op.If => b.NonNegative && parts[2].NonNegative,
            Op.Exp or Op.Sqrt or Op.Abs or Op.Drift => true,
            _ => Simplifier.IsTest(node),
        };
        if (Array.TrueForAll(parts, part => part.IsPoint))
            return Interval.Point(Expr.Apply(node.Op, Array.ConvertAll(parts, part => part.Low)), nonNegative);
        var bounds = node.Op switch
        {
            Op.Add or Op.Min or Op.Max => new(Expr.Apply(node.Op, a.Low, b.Low), Expr.Apply(node.Op, a.High, b.High)),
            Op.Drift => new(Expr.Drift(Expr.Max(a.Low, 0), b.Low), Expr.Drift(a.High, b.High)),
            Op.Subtract => new(a.Low - b.High, a.High - b.Low),
            Op.Negate => new(-a.High, -a.Low),
            Op.Multiply => node[0].Equals(node[1]) ? Power(a, Interval.Point(2)) : Product(a, b),
            Op.Divide => Quotient(a, b),
            Op.Power => Power(a, b),
            Op.Exp or Op.Tanh or Op.Floor => Rising(node.Op, a),
            Op.Log or Op.Sqrt => Rising(node.Op, a.NonNegative ? a : new(Expr.Max(a.Low, 0), a.High)),
            Op.Abs => Magnitude(a),
            Op.Sin or Op.Cos => Wave(node.Op, a),
            Op.Mod => Remainder(a, b),
            Op.Less => new(a.High < b.Low, a.Low < b.High),
            Op.LessOrEqual => new(a.High <= b.Low, a.Low <= b.High),
            Op.Greater => new(a.Low > b.High, a.High > b.Low),
            Op.GreaterOrEqual => new(a.Low >= b.High, a.High >= b.Low),
            Op.Equal => Same(a, b),
            Op.NotEqual => Opposite(Same(a, b)),
            Op.And or Op.Or => new(Expr.Apply(node.Op, Truth(0).Low, Truth(1).Low), Expr.Apply(node.Op, Truth(0).High, Truth(1).High)),
            Op.Not => Opposite(Truth(0)),
            _ => Choice(Truth(0), Branch(node, taken: true), Branch(node, taken: false)),
        };
        return bounds with { NonNegative = nonNegative || bounds.NonNegative || (bounds.Low.IsNumber && bounds.Low.Value >= 0) };

        Interval Truth(int index) => Simplifier.IsTest(node[index]) ? parts[index] : Opposite(Same(parts[index], Interval.Point(0)));
    }

    /// <summary>A branch of if(e > c, …) is bounded knowing what the test says of e, as in if(e > 0, exp(-1 / e), 0).</summary>
    private Interval Branch(Expr choice, bool taken)
    {
        Expr test = choice[0], branch = choice[taken ? 1 : 2];
        if (test.Op is < Op.Less or > Op.GreaterOrEqual || _narrowed.Count >= MostNarrowings || _known[branch].IsPoint)
            return _known[branch];
        int side = _known[test[1]].IsPoint ? 0 : 1;
        var (varying, limit) = (_known[test[side]], _known[test[1 - side]]);
        bool above = (test.Op is Op.Greater or Op.GreaterOrEqual) == taken == (side == 0);
        var narrowed = above
            ? new Interval(Expr.Max(varying.Low, limit.Low), Expr.Max(varying.High, limit.Low), varying.NonNegative || limit.NonNegative)
            : new Interval(Expr.Min(varying.Low, limit.High), Expr.Min(varying.High, limit.High), varying.NonNegative && limit.NonNegative);
        return _narrowed.ContainsKey(test[side]) ? _known[branch] : new Bounds(_intervalOf, new(_narrowed) { [test[side]] = narrowed }).Walk(branch);
    }

    private static Interval Choice(Interval test, Interval then, Interval otherwise) => new(
        Expr.If(test.Low, then.Low, Expr.If(test.High, Expr.Min(then.Low, otherwise.Low), otherwise.Low)),
        Expr.If(test.Low, then.High, Expr.If(test.High, Expr.Max(then.High, otherwise.High), otherwise.High)));

    private static Interval Same(Interval a, Interval b) => new((a.Low >= b.High) & (a.High <= b.Low), (a.Low <= b.High) & (a.High >= b.Low));

    private static Interval Opposite(Interval test) => new(!test.High, !test.Low);

    private static Interval Rising(Op op, Interval a) => new(Expr.Apply(op, a.Low), Expr.Apply(op, a.High));

    private static Interval Magnitude(Interval a) => a.NonNegative ? a : new(Expr.Max(Expr.Max(a.Low, -a.High), 0), Expr.Max(-a.Low, a.High), true);

    private static Interval Product(Interval a, Interval b)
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
        Expr p = a.Low * b.Low, q = a.Low * b.High, r = a.High * b.Low, s = a.High * b.High;
        return new(Expr.Min(Expr.Min(p, q), Expr.Min(r, s)), Expr.Max(Expr.Max(p, q), Expr.Max(r, s)));
    }

    /// <summary>It divides as the expression does: through a reciprocal, 7 / 20 could round to the other side of a test against 0.35.</summary>
    private static Interval Quotient(Interval a, Interval b)
    {
        if (b.IsPoint && b.Low.IsNumber)
            return b.Low.Value >= 0 ? new(a.Low / b.Low, a.High / b.Low) : new(a.High / b.Low, a.Low / b.Low);
        var loose = Product(a, Reciprocal(b));
        Expr p = a.Low / b.Low, q = a.Low / b.High, r = a.High / b.Low, s = a.High / b.High;
        if (a.NonNegative && b.NonNegative)
            return new(Expr.If(b.Low > 1 / Unbounded, q, loose.Low), Expr.If(b.Low > 1 / Unbounded, r, loose.High));
        var clearOfZero = (b.Low > 1 / Unbounded) | (b.High < -1 / Unbounded);
        return new(Expr.If(clearOfZero, Expr.Min(Expr.Min(p, q), Expr.Min(r, s)), loose.Low), Expr.If(clearOfZero, Expr.Max(Expr.Max(p, q), Expr.Max(r, s)), loose.High));
    }

    private static Interval Reciprocal(Interval a)
    {
        if (a.IsPoint)
            return Interval.Point(1 / a.Low, a.NonNegative);
        if (a.NonNegative)
            return new(Expr.Min(1 / Expr.Abs(a.High), Huge), Expr.Min(1 / Expr.Abs(a.Low), Huge), true);
        return new(Expr.If((a.High < 0) | ((a.Low >= 0) & (a.High > 0)), 1 / a.High, -Huge), Expr.If((a.Low > 0) | ((a.High <= 0) & (a.Low < 0)), 1 / a.Low, Huge));
    }

    private static Interval Power(Interval a, Interval b)
    {
        if (b.IsPoint && b.Low.IsNumber && double.IsInteger(b.Low.Value))
        {
            double exponent = Math.Abs(b.Low.Value);
            var rising = double.IsEvenInteger(exponent) ? Magnitude(a) : a;
            var power = new Interval(Expr.Power(rising.Low, exponent), Expr.Power(rising.High, exponent), rising.NonNegative);
            return b.Low.Value < 0 ? Reciprocal(power) : power;
        }
        // Over a base that is not negative, a power is monotone in each argument, so its extremes are at the corners.
        var size = Magnitude(a);
        Expr p = Expr.Power(size.Low, b.Low), q = Expr.Power(size.Low, b.High), r = Expr.Power(size.High, b.Low), s = Expr.Power(size.High, b.High);
        Expr least = Expr.Min(Expr.Min(p, q), Expr.Min(r, s)), most = Expr.Max(Expr.Max(p, q), Expr.Max(r, s));
        return new(a.NonNegative ? least : Expr.If(a.Low < 0, -most, least), most);
    }

    private static Interval Wave(Op op, Interval a)
    {
        var ends = Rising(op, a);
        double crest = op == Op.Sin ? 0.25 : 0;
        return new(Expr.If(Passes(crest + 0.5), -1, Expr.Min(ends.Low, ends.High)), Expr.If(Passes(crest), 1, Expr.Max(ends.Low, ends.High)));

        Expr Passes(double phase) => Expr.Apply(Op.Floor, a.High * (1 / Math.Tau) - phase) >= a.Low * (1 / Math.Tau) - phase;
    }

    private static Interval Remainder(Interval a, Interval b)
    {
        var whole = new Interval(Expr.Min(b.Low, 0), Expr.Max(b.High, 0), b.NonNegative);
        if (!b.IsPoint)
            return whole;
        Expr low = Expr.Apply(Op.Mod, a.Low, b.Low), high = Expr.Apply(Op.Mod, a.High, b.Low);
        var onePeriod = (a.High - a.Low < 0.999 * Expr.Abs(b.Low)) & (low <= high);
        return new(Expr.If(onePeriod, low, whole.Low), Expr.If(onePeriod, high, whole.High), b.NonNegative);
    }
}

using IbmIgp.Expressions;

namespace IbmIgp.Models.Dispersing;

/// <summary>
/// A weight written as a factor times exp(exponent). A choosy kernel such as exp(50 * to.fitness) can be beyond the
/// range of a double on every link. Only the ratios of an origin's weights count, so its largest exponent is taken off.
/// </summary>
internal sealed record ExponentialWeight(Expr Factor, Expr Exponent)
{
    /// <summary>Keeps the exponential finite on a link whose factor is 0, which may have any exponent.</summary>
    private const double Ceiling = 300;

    public static ExponentialWeight Of(Expr weight)
    {
        if (weight.Op == ExprOp.Exp)
            return new(1, weight[0]);
        if (weight.Op is not (ExprOp.Multiply or ExprOp.Divide))
            return new(weight, 0);
        var left = Of(weight[0]);
        var right = Of(weight[1]);
        return weight.Op == ExprOp.Multiply
            ? new(left.Factor * right.Factor, left.Exponent + right.Exponent)
            : new(left.Factor / right.Factor, left.Exponent - right.Exponent);
    }

    /// <summary>Replaces one origin's exponents by their exponentials, relative to the largest in use.</summary>
    public static void Exponentiate(ReadOnlySpan<double> factors, Span<double> exponents)
    {
        double largest = double.MinValue;
        for (int slot = 0; slot < factors.Length; slot++)
        {
            if (factors[slot] > 0 && exponents[slot] > largest)
                largest = exponents[slot];
        }
        foreach (ref double exponent in exponents)
            exponent = Math.Exp(Math.Min(exponent - largest, Ceiling));
    }

    /// <summary>The same written out: the weights of one origin's links, each times a common factor.</summary>
    public static Expr[] Relative(IReadOnlyList<ExponentialWeight> links)
    {
        if (links.All(link => link.Exponent.IsZero))
            return [.. links.Select(link => link.Factor)];
        var inUse = links.Select(link => Expr.If(link.Factor > 0, link.Exponent, double.MinValue));
        var largest = inUse.Aggregate(Expr.Number(double.MinValue), Expr.Max);
        return [.. links.Select(link => link.Factor * Expr.Exp(Expr.Min(link.Exponent - largest, Ceiling)))];
    }

    /// <summary>The weight's slope, over exp(exponent).</summary>
    public Expr FactorOfSlope(string name) => Factor.Differentiate(name) + Factor * Exponent.Differentiate(name);
}

using IbmIgp.Expressions;
using IbmIgp.Text;

namespace IbmIgp.Models;

internal enum PulseValueKind
{
    Chance,

    /// <summary>A number of individuals in all. If it is not whole, it is rounded at random once in a pulse.</summary>
    Number,

    /// <summary>The mean number that one individual leaves.</summary>
    Mean,
}

/// <summary>A quantity that a pulse works out from the state just before it.</summary>
/// <param name="Index">Its place in <see cref="Pulse.Values"/>.</param>
/// <param name="Kind">What it measures, and so its range.</param>
/// <param name="Expr">An expression of local densities, totals, place, time and noises.</param>
/// <param name="What">What messages call it, such as "the chance of 'dies' for turtle[adult]".</param>
internal sealed record PulseValue(int Index, PulseValueKind Kind, Expr Expr, string What)
{
    /// <summary>A chance that is this close to 0 or 1 is that limit.</summary>
    public const double Slack = 1e-12;

    /// <summary>The expression with any free parameters still named.</summary>
    public Expr Symbolic { get; init; } = Expr;

    /// <summary>Its value if that is always the same; NaN if it is out of range.</summary>
    public double? Constant { get; } = Expr.IsNumber ? Settle(Kind, Expr.Value) : null;

    public bool IsWhole => Constant is { } number && double.IsInteger(number);

    public bool UsesTime => Expr.Uses(ReservedNames.Time);

    /// <summary>Whether it reads densities or totals.</summary>
    public bool ReadsState { get; init; }

    /// <summary>What messages say that it must be.</summary>
    public string Range =>
        Kind == PulseValueKind.Chance ? "from 0 to 1" : $"from 0 to {NumberText.Short(ModelLimits.Individuals)}";

    /// <summary>A result without its rounding error, so that 0.07 × 100 is 7; NaN if it is out of range.</summary>
    public static double Settle(PulseValueKind kind, double value)
    {
        if (kind == PulseValueKind.Chance)
        {
            if (value is not (>= -Slack and <= 1 + Slack))
                return double.NaN;
            return value <= Slack || value >= 1 - Slack ? Math.Abs(Math.Round(value)) : value;
        }
        if (value is not (>= -Slack and <= ModelLimits.Individuals))
            return double.NaN;
        return kind == PulseValueKind.Number ? NearestIfWhole(Math.Max(value, 0)) : Math.Max(value, 0);
    }

    /// <summary>The whole number that a value is but for rounding, or else the value.</summary>
    public static double NearestIfWhole(double value)
    {
        double nearest = Math.Round(value);
        return Math.Abs(value - nearest) < 1e-14 * value ? nearest : value;
    }

    /// <summary>
    /// Whether it means the same at every size: a number in proportion to the totals, or a chance that uses only their
    /// ratios. It is tried over a wide range of totals.
    /// </summary>
    public bool ScalesWithSize()
    {
        if (!ReadsState || !Expr.Names().Any(ReservedNames.IsTotal))
            return Kind != PulseValueKind.Number || Constant == 0;
        double[] scales = [1e-3, 1, 1e3, 1e6, 1e15];
        double[] results = Array.ConvertAll(scales, PerUnitOfSize);
        return results.All(result => Math.Abs(result - results[0]) <= 1e-9 * Math.Abs(results[0]));
    }

    private double PerUnitOfSize(double size)
    {
        double value = Expr.Evaluate(name => ReservedNames.IsTotal(name) ? size : 0.37);
        return Kind == PulseValueKind.Number ? value / size : value;
    }
}

using IbmIgp.Expressions;
using IbmIgp.Models;
using IbmIgp.Models.Series;

namespace IbmIgp.Theory.Growth;

/// <summary>Reads the periods of seasons from the form of their expressions.</summary>
internal static class ForcingPeriods
{
    /// <summary>A common period holds at most so many of the shortest.</summary>
    public const int MostRepeats = 2000;

    /// <summary>The periods of the seasons and series in some expressions; null if they do not repeat.</summary>
    public static double[]? Of(Model model, IReadOnlyList<Expr> expressions)
    {
        var used = new KnownSignals(model).UsedIn(expressions);
        if (used.Any(one => one.Series.Period is null))
            return null;
        // The time since a row began repeats with the series.
        foreach (var one in used.Where(one => one.Interpolates))
            expressions =
            [
                .. expressions.Select(expr => expr.Substitute(one.SinceName, Expr.Named(ReservedNames.Time))),
            ];
        return Of(expressions) is { } periods ? [.. periods.Union(used.Select(one => one.Series.Period!.Value))] : null;
    }

    /// <summary>The periods of the sines, remainders and floors of t; null if t also enters in another way.</summary>
    public static double[]? Of(IReadOnlyList<Expr> expressions)
    {
        var periods = new HashSet<double>();
        // Each node is a slope times t, plus something that repeats. The slope is NaN if it is not of that form.
        var slopes = Expr.FoldAll<double>(expressions, (node, parts) => Slope(node, parts, periods));
        return Array.TrueForAll(slopes, slope => slope == 0) ? [.. periods] : null;
    }

    /// <summary>
    /// The least time that is a whole number of each period; null if there is none, or it is too long.
    /// </summary>
    public static double? Common(double[] periods)
    {
        double longest = periods.Max();
        for (int count = 1; count * longest <= MostRepeats * periods.Min(); count++)
        {
            double common = count * longest;
            if (Array.TrueForAll(periods, period => IsWhole(common / period)))
                return common;
        }
        return null;
    }

    private static bool IsWhole(double ratio) => Math.Abs(ratio - Math.Round(ratio)) <= 1e-11 * ratio;

    private static double Slope(Expr node, double[] slopes, HashSet<double> periods)
    {
        if (node.Op == ExprOp.Name)
            return node.Name == ReservedNames.Time ? 1 : 0;
        if (Array.TrueForAll(slopes, slope => slope == 0))
            return 0;
        if (Array.Exists(slopes, double.IsNaN))
            return double.NaN;
        return node.Op switch
        {
            ExprOp.Add => Sum(slopes[0], slopes[1]),
            ExprOp.Subtract => Sum(slopes[0], -slopes[1]),
            ExprOp.Negate => -slopes[0],
            ExprOp.Multiply when node[0].IsNumber => node[0].Value * slopes[1],
            ExprOp.Multiply when node[1].IsNumber => slopes[0] * node[1].Value,
            ExprOp.Divide when node[1].IsNumber => slopes[0] / node[1].Value,
            ExprOp.Sin or ExprOp.Cos => Repeating(2 * Math.PI, slope: 0),
            ExprOp.Mod when node[1].IsNumber => Repeating(node[1].Value, slope: 0),
            ExprOp.Floor => Repeating(1, slopes[0]),
            _ => double.NaN,
        };

        double Repeating(double argumentPeriod, double slope)
        {
            periods.Add(Math.Abs(argumentPeriod / slopes[0]));
            return slope;
        }

        static double Sum(double a, double b) => Math.Abs(a + b) < 1e-14 * Math.Abs(a) ? 0 : a + b;
    }
}

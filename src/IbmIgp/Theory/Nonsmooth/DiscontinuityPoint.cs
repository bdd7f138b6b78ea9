using IbmIgp.Numerics;

namespace IbmIgp.Theory.Nonsmooth;

/// <summary>
/// A state on one threshold, or where two cross, with the rates on each side. A share for each threshold says for how
/// much of the time its upper side applies.
/// </summary>
internal sealed class DiscontinuityPoint
{
    /// <summary>How far to each side of a threshold the rates are taken, as a relative change in density.</summary>
    private const double SideOffset = 1e-11;

    /// <summary>A side's number has a bit set for each threshold that it lies above.</summary>
    private readonly OneSidedRates[] _sides;

    private DiscontinuityPoint(
        EquilibriumEquations equations,
        double[] densities,
        double[][] normals,
        double[][] crossings
    )
    {
        Densities = densities;
        Normals = normals;
        _sides = new OneSidedRates[1 << normals.Length];
        for (int side = 0; side < _sides.Length; side++)
        {
            double[] beside = densities;
            for (int k = 0; k < normals.Length; k++)
                beside = equations.StepInLogs(beside, crossings[k], IsAbove(side, k) ? SideOffset : -SideOffset);
            _sides[side] = SideAt(equations, beside);
        }
    }

    public double[] Densities { get; }

    /// <summary>
    /// For each threshold, in the residents' logarithms: the direction of its upper side, of length 1.
    /// </summary>
    public double[][] Normals { get; }

    /// <summary>
    /// A state of these thresholds near some densities; null if none is reached, or two of them coincide.
    /// </summary>
    public static DiscontinuityPoint? Near(EquilibriumEquations equations, int[] thresholds, double[] densities)
    {
        var normals = new double[thresholds.Length][];
        var distances = new double[thresholds.Length];
        for (int iteration = 0; iteration < 50; iteration++)
        {
            for (int k = 0; k < thresholds.Length; k++)
            {
                double[] level = equations.Ode.Threshold(thresholds[k], densities);
                double[] slopes = [.. equations.Residents.Select(s => level[1 + s] * densities[s])];
                double length = Math.Sqrt(VectorArithmetic.Dot(slopes, slopes));
                distances[k] = level[0] / length;
                normals[k] = slopes.Times(1 / length);
            }
            if (!double.IsFinite(VectorArithmetic.MaxNorm(distances)) || Crossings(normals) is not { } crossings)
                return null;
            for (int k = 0; k < thresholds.Length; k++)
                densities = equations.StepInLogs(densities, crossings[k], -Math.Clamp(distances[k], -2, 2));
            if (VectorArithmetic.MaxNorm(distances) < 1e-13)
                return new(equations, densities, normals, crossings);
        }
        return null;
    }

    /// <summary>A state on each side, and the share of the time for which its rates apply.</summary>
    public List<(double[] Densities, double Share)> Sides(double[] shares) =>
        [.. _sides.Select((side, number) => (side.Densities, Weight(number, shares)))];

    public double Change(int species, double[] shares) => WeightedOverSides(side => side.Change[species], shares);

    public double Slope(int species, int by, double[] shares) =>
        WeightedOverSides(side => side.Jacobian[species, by], shares);

    /// <summary>By how much a species' rate of change is greater above a threshold than below it.</summary>
    public double Jump(int species, int threshold, double[] shares)
    {
        double[] moved = [.. shares];
        moved[threshold] = 1;
        double above = Change(species, moved);
        moved[threshold] = 0;
        return above - Change(species, moved);
    }

    /// <summary>The size of the terms that cancel in a species' rate of change.</summary>
    public double Size(int species) => _sides.Sum(side => side.Sizes[species]) + 1e-300;

    public bool Produces(int species) => _sides.Any(side => side.Change[species] != 0);

    /// <summary>For each threshold, a step that crosses it at unit pace and keeps to the other.</summary>
    private static double[][]? Crossings(double[][] normals)
    {
        if (normals is not [var first, var second])
            return normals;
        double cosine = VectorArithmetic.Dot(first, second);
        double sineSquared = 1 - cosine * cosine;
        return sineSquared < 1e-6
            ? null
            : [first.Plus(-cosine, second).Times(1 / sineSquared), second.Plus(-cosine, first).Times(1 / sineSquared)];
    }

    private static bool IsAbove(int side, int threshold) => (side >> threshold & 1) == 1;

    private static double Weight(int side, double[] shares)
    {
        double weight = 1;
        for (int k = 0; k < shares.Length; k++)
            weight *= IsAbove(side, k) ? shares[k] : 1 - shares[k];
        return weight;
    }

    private double WeightedOverSides(Func<OneSidedRates, double> value, double[] shares)
    {
        double sum = 0;
        for (int side = 0; side < _sides.Length; side++)
            sum += Weight(side, shares) * value(_sides[side]);
        return sum;
    }

    private static OneSidedRates SideAt(EquilibriumEquations equations, double[] densities)
    {
        var ode = equations.Ode;
        var side = new OneSidedRates(
            densities,
            new double[densities.Length],
            new double[densities.Length],
            ode.Jacobian(densities)
        );
        for (int s = 0; s < densities.Length; s++)
        {
            side.Change[s] = ode.RateOfChange(s);
            side.Sizes[s] = ode.Turnover(s);
            foreach (int by in equations.Residents)
                side.Sizes[s] += Math.Abs(side.Jacobian[s, by]) * densities[by];
        }
        return side;
    }

    private sealed record OneSidedRates(double[] Densities, double[] Change, double[] Sizes, double[,] Jacobian);
}

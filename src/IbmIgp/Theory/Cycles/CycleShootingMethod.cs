using IbmIgp.Models;
using IbmIgp.Numerics;

namespace IbmIgp.Theory.Cycles;

/// <summary>
/// Closes a nearly periodic orbit by Newton's method on the map from one crossing of a section to a later one.
/// </summary>
internal sealed class CycleShootingMethod(
    OdeEvaluator ode,
    SpeciesSet subcommunity,
    PoincareSection section,
    int mostSteps
)
{
    private const double DifferenceStep = 1e-6;

    private readonly OrbitIntegrator _orbit = new(ode, subcommunity, 1e-11);
    private readonly int[] _free = [.. Enumerable.Range(0, subcommunity.Count).Where(i => i != section.ResidentIndex)];

    /// <summary>How often the cycle last found crosses the section.</summary>
    public int Crossings { get; private set; }

    /// <summary>Null if there is no isolated cycle nearby.</summary>
    /// <param name="logs">A point of the section.</param>
    /// <param name="crossings">After how many crossings the orbit nearly repeats.</param>
    /// <param name="totals">How many conserved totals constrain the subcommunity.</param>
    public LimitCycle? FindCycle(double[] logs, int crossings, int totals)
    {
        double previous = double.PositiveInfinity;
        for (int iteration = 0; iteration < 10 && PoincareMap(logs, crossings) is var (image, period); iteration++)
        {
            double gap = VectorArithmetic.MaxDifference(image, logs);
            if (gap > 0.8 * previous || MapJacobian(logs, image, crossings) is not { } slopes)
                return null;
            if (gap < 1e-9 * (1 + VectorArithmetic.MaxNorm(logs)))
                return Finish(logs, period, crossings, slopes, totals);
            var step = Correction(logs, image, slopes);
            logs = logs.Plus(-1 / Math.Max(1, VectorArithmetic.MaxNorm(step)), step);
            previous = gap;
        }
        return null;
    }

    private LimitCycle? Finish(double[] logs, double period, int crossings, double[][] slopes, int totals)
    {
        for (int fewer = 1; fewer < crossings; fewer++)
        {
            if (
                crossings % fewer == 0
                && PoincareMap(logs, fewer) is var (image, _)
                && VectorArithmetic.MaxDifference(image, logs) < 1e-5
            )
                return FindCycle(logs, fewer, totals);
        }
        Crossings = crossings;
        // Each conserved total brings a multiplier of 1. One more means a family of cycles.
        var multipliers = DenseEigenvalues
            .Of(_free.Length, (i, j) => slopes[j][_free[i]])
            ?.OrderBy(value => (value - 1).Magnitude)
            .Skip(totals)
            .ToList();
        return multipliers is null || (multipliers[0] - 1).Magnitude < 1e-4
            ? null
            : LimitCycle.Measure(ode, subcommunity, logs, period, multipliers.TrueForAll(value => value.Magnitude < 1));
    }

    private double[] Correction(double[] logs, double[] image, double[][] slopes)
    {
        // The totals' rows are made large so that the pivoting keeps them, and drops the equations that they imply.
        const double Priority = 1e6;
        var system = new GaussianElimination(_free.Length + ode.Totals.Count, _free.Length);
        List<double> residuals = [.. _free.Select(i => image[i] - logs[i])];
        for (int entry = 0; entry < _free.Length * _free.Length; entry++)
        {
            var (i, j) = Math.DivRem(entry, _free.Length);
            system.Matrix[i, j] = slopes[j][_free[i]] - (i == j ? 1 : 0);
        }
        foreach (var total in ode.Totals)
        {
            double[] parts = [.. _orbit.Residents.Select((s, i) => total.Weights[s] * Math.Exp(logs[i]))];
            double scale = VectorArithmetic.MaxNorm(parts) > 0 ? Priority / VectorArithmetic.MaxNorm(parts) : 0;
            for (int j = 0; j < _free.Length; j++)
                system.Matrix[residuals.Count, j] = scale * parts[_free[j]];
            residuals.Add(scale * (parts.Sum() - total.Value));
        }
        var step = new double[_free.Length];
        system.Factor(1e-7);
        system.Solve([.. residuals], step);
        return [.. step[..section.ResidentIndex], 0, .. step[section.ResidentIndex..]];
    }

    private double[][]? MapJacobian(double[] logs, double[] image, int crossings)
    {
        var slopes = new double[_free.Length][];
        for (int j = 0; j < _free.Length; j++)
        {
            double[] moved = [.. logs];
            moved[_free[j]] += DifferenceStep;
            if (PoincareMap(moved, crossings) is not var (other, _))
                return null;
            slopes[j] = other.Plus(-1, image).Times(1 / DifferenceStep);
        }
        return slopes;
    }

    private (double[] Logs, double Time)? PoincareMap(double[] logs, int crossings)
    {
        _orbit.Start(logs);
        while (_orbit.Step() && _orbit.Steps < mostSteps)
        {
            if (_orbit.Crossing(section) is not { } crossing)
                continue;
            crossings--;
            if (crossings == 0)
                return crossing;
        }
        return null;
    }
}

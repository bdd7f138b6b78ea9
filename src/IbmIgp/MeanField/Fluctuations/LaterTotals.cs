using IbmIgp.Models.Dispersing;
using IbmIgp.Numerics;

namespace IbmIgp.MeanField.Fluctuations;

/// <summary>
/// For <see cref="AdjointLinearNoise"/>: the coordinates of the totals at some later times, as they are carried back. A
/// current hands a little of them from each basis vector to the next in every step. Those parts all add up, so a vector
/// can matter far more than any one step shows.
/// </summary>
/// <param name="model">The model, for how its species move.</param>
/// <param name="steps">The steps of the whole pass.</param>
internal sealed class LaterTotals(Model model, int steps)
{
    /// <summary>Totals at nearby times are alike, so no more times than about this are followed.</summary>
    private const int MostTimes = 16;

    /// <summary>Little of what is dropped from a later total bears on its variance.</summary>
    private const double Weight = 0.1;

    /// <summary>Where movement only spreads individuals, the parts fade, and need not be followed.</summary>
    private readonly bool _isNeeded = MayHaveCurrent(model);

    private double[][] _coordinates = [];
    private int _lastAdded = int.MaxValue;

    /// <summary>Takes the coordinates of the totals at an output time, which ends this step.</summary>
    public void Add(int step, double[][] totals)
    {
        if (!_isNeeded || _lastAdded - step < steps / MostTimes)
            return;
        _lastAdded = step;
        _coordinates = [.. _coordinates, .. totals.Select(total => Shortened(total, leastLength: 0))];
    }

    /// <summary>Moves to the basis of the step before, given each vector of the last basis in that one.</summary>
    public void CarryBack(double[][] basis)
    {
        // A total that grows as it is carried back gains variance too, so only its direction counts.
        if (_coordinates.Length > 0 && basis.Length > 0)
            _coordinates = [.. _coordinates.Times(basis).Select(total => Shortened(total, leastLength: 1))];
        else
            _coordinates = [];
    }

    /// <summary>From the largest part that a vector of the basis has in any of these totals.</summary>
    public double Importance(int vector) =>
        Weight * _coordinates.Aggregate(0.0, (largest, total) => Math.Max(largest, Math.Abs(total[vector])));

    private static bool MayHaveCurrent(Model model) =>
        model.HasDispersal() || model.Populations.Any(one => one.Drift.Count > 0 || one.Taxis.Count > 0);

    /// <summary>Scaled to a length of 1, if it is longer than the least.</summary>
    private static double[] Shortened(double[] vector, double leastLength)
    {
        double length = Math.Sqrt(RowArithmetic.Dot(vector, vector));
        return length > leastLength ? Array.ConvertAll(vector, part => part / length) : vector;
    }
}

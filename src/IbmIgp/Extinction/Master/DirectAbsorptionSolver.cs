using IbmIgp.Numerics;

namespace IbmIgp.Extinction.Master;

/// <summary>What becomes of a process with constant rates in the end.</summary>
/// <param name="MeanTime">The mean time to any end; infinite if it may never come.</param>
/// <param name="AbsorptionProbabilities">The chance of each end, laid out as a distribution.</param>
internal sealed record AbsorptionStatistics(double MeanTime, double[] AbsorptionProbabilities)
{
    public double? SdTime { get; init; }

    /// <summary>
    /// The distribution over the states that survivors settle into, and the rate at which they are then lost.
    /// </summary>
    public (double[] Shares, double DecayRate)? QuasiStationary { get; init; }
}

/// <summary>
/// Mean times and the quasi-stationary distribution, from a banded factorisation of the rates. Each pivot is a sum of
/// rates of leaving and never a difference (Grassmann, Taksar and Heyman), so a mean time of 1e100 is as accurate as
/// one of 1.
/// </summary>
internal sealed class DirectAbsorptionSolver
{
    private const double MostEntries = 5e7;
    private const int MostIterations = 5000;

    private readonly MarkovStateSpace _space;

    // Row i spans the columns from _first[i]: multipliers before the diagonal, rates after it.
    private readonly double[][] _rows;
    private readonly int[] _first;
    private readonly int[] _last;
    private readonly double[] _pivots;

    public DirectAbsorptionSolver(MarkovStateSpace space)
    {
        var jumps = space.TransitionRates;
        int count = space.Count;
        _space = space;
        _rows = new double[count][];
        _first = new int[count];
        _last = new int[count];
        _pivots = new double[count];
        for (int i = 0, reach = 0; i < count; i++)
        {
            _first[i] = i;
            reach = Math.Max(reach, i);
            foreach (int target in jumps.Targets.AsSpan(jumps.RowStarts[i]..jumps.RowStarts[i + 1]))
            {
                _first[i] = Math.Min(_first[i], target);
                reach = target < count ? Math.Max(reach, target) : reach;
            }
            _last[i] = reach;
            Entries += reach - _first[i] + 1;
            Cost += (i - _first[i]) * (reach - i + 1.0) / 4;
        }
    }

    private double Entries { get; }
    private double Cost { get; }

    public bool Fits(ComputationBudget budget) => Entries <= MostEntries && Cost < budget.Remaining;

    public AbsorptionStatistics Solve(ComputationBudget budget)
    {
        var ends = new double[_space.Start.Length];
        if (!Factor(budget))
            return new(double.PositiveInfinity, ends);
        double[] stays = TimeSpent(_space.Start);
        double mean = ProbabilityVectors.Sum(stays);
        if (!(mean < 1e290))
            return new(double.PositiveInfinity, ends);
        _space.TransitionRates.MultiplyAdd(stays, 1, ends);
        // The second moment is 2 × mean × this; dividing first keeps it from overflowing.
        double residual = ProbabilityVectors.Sum(TimeSpent(ProbabilityVectors.Normalised(stays)));
        return new(mean, ends)
        {
            SdTime = double.IsFinite(residual) ? mean * Math.Sqrt(Math.Max(0, 2 * residual / mean - 1)) : null,
            QuasiStationary = InverseIteration(ProbabilityVectors.Normalised(stays), budget),
        };
    }

    /// <returns>False if from some state no end can be reached.</returns>
    private bool Factor(ComputationBudget budget)
    {
        var jumps = _space.TransitionRates;
        var exits = new double[_space.Count];
        for (int i = 0; i < _rows.Length; i++)
        {
            int first = _first[i];
            var row = new double[_last[i] - first + 1];
            _rows[i] = row;
            for (int move = jumps.RowStarts[i]; move < jumps.RowStarts[i + 1]; move++)
            {
                int target = jumps.Targets[move];
                if (target < exits.Length)
                    row[target - first] += jumps.Weights[move];
                else
                    exits[i] += jumps.Weights[move];
            }
            for (int k = first; k < i; k++)
            {
                if (row[k - first] == 0)
                    continue;
                double factor = row[k - first] / _pivots[k];
                row[k - first] = factor;
                RowArithmetic.Add(row.AsSpan(k + 1 - first, _last[k] - k), factor, UpperRow(k));
                exits[i] += factor * exits[k];
            }
            _pivots[i] = exits[i] + ProbabilityVectors.Sum(UpperRow(i));
            if (_pivots[i] < SparseTransitionMatrix.Negligible)
                return false;
            budget.Spend((i - first) * (_last[i] - i + 1.0) / 4);
        }
        return true;
    }

    private Span<double> UpperRow(int i) => _rows[i].AsSpan(i + 1 - _first[i]);

    /// <summary>The expected time spent in each state before an end, from a given start.</summary>
    private double[] TimeSpent(double[] start)
    {
        double[] times = start[.._rows.Length];
        for (int i = 0; i < times.Length; i++)
        {
            times[i] /= _pivots[i];
            RowArithmetic.Add(times.AsSpan(i + 1, _last[i] - i), times[i], UpperRow(i));
        }
        for (int i = times.Length - 1; i > 0; i--)
            RowArithmetic.Add(times.AsSpan(_first[i]..i), times[i], _rows[i]);
        return times;
    }

    private (double[], double)? InverseIteration(double[] shares, ComputationBudget budget)
    {
        for (int round = 0; round < MostIterations && budget.Spend(Entries); round++)
        {
            double[] stays = TimeSpent(shares);
            double[] next = ProbabilityVectors.Normalised(stays);
            if (!double.IsFinite(ProbabilityVectors.Sum(stays)))
                break;
            if (ProbabilityVectors.NoneGrows(shares, next))
                return (next, 1 / ProbabilityVectors.Sum(stays));
            shares = next;
        }
        return null;
    }
}

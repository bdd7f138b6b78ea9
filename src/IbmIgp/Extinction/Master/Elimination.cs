using IbmIgp.Habitats.Solving;

namespace IbmIgp.Extinction.Master;

/// <summary>What becomes of a process with constant rates in the end.</summary>
/// <param name="MeanTime">The mean time to any end; infinite if it may never come.</param>
/// <param name="Ends">The chance of each end, laid out as a distribution.</param>
internal sealed record Fate(double MeanTime, double[] Ends)
{
    public double? SdTime { get; init; }

    /// <summary>The distribution over the states that survivors settle into, and the rate at which they are then lost.</summary>
    public (double[] Shares, double DecayRate)? QuasiStationary { get; init; }
}

/// <summary>
/// Mean times and the quasi-stationary distribution, from a banded factorisation of the rates. Each pivot is a sum of rates
/// of leaving and never a difference (Grassmann, Taksar and Heyman), so a mean time of 1e100 is as accurate as one of 1.
/// </summary>
internal sealed class Elimination
{
    private const double MostEntries = 5e7;
    private const int MostIterations = 5000;

    private readonly StateSpace _space;

    // Row i spans the columns from _first[i]: multipliers before the diagonal, rates after it.
    private readonly double[][] _rows;
    private readonly int[] _first, _last;
    private readonly double[] _pivots;

    public Elimination(StateSpace space)
    {
        var (jumps, count) = (space.Jumps, space.Count);
        (_space, _rows, _first, _last, _pivots) = (space, new double[count][], new int[count], new int[count], new double[count]);
        for (int i = 0, reach = 0; i < count; i++)
        {
            (_first[i], reach) = (i, Math.Max(reach, i));
            foreach (int target in jumps.Targets.AsSpan(jumps.Starts[i]..jumps.Starts[i + 1]))
                (_first[i], reach) = (Math.Min(_first[i], target), target < count ? Math.Max(reach, target) : reach);
            _last[i] = reach;
            Entries += reach - _first[i] + 1;
            Cost += (i - _first[i]) * (reach - i + 1.0) / 4;
        }
    }

    private double Entries { get; }
    private double Cost { get; }

    public bool Fits(Budget budget) => Entries <= MostEntries && Cost < budget.Left;

    public Fate Solve(Budget budget)
    {
        var ends = new double[_space.Start.Length];
        if (!Factor(budget))
            return new(double.PositiveInfinity, ends);
        double[] stays = TimeSpent(_space.Start);
        double mean = Vectors.Sum(stays);
        if (!(mean < 1e290))
            return new(double.PositiveInfinity, ends);
        _space.Jumps.Spread(stays, 1, ends);
        // The second moment is 2 × mean × this; dividing first keeps it from overflowing.
        double residual = Vectors.Sum(TimeSpent(Vectors.Shares(stays)));
        return new(mean, ends)
        {
            SdTime = double.IsFinite(residual) ? mean * Math.Sqrt(Math.Max(0, 2 * residual / mean - 1)) : null,
            QuasiStationary = InverseIteration(Vectors.Shares(stays), budget),
        };
    }

    /// <returns>False if from some state no end can be reached.</returns>
    private bool Factor(Budget budget)
    {
        var (jumps, exits) = (_space.Jumps, new double[_space.Count]);
        for (int i = 0; i < _rows.Length; i++)
        {
            int first = _first[i];
            var row = _rows[i] = new double[_last[i] - first + 1];
            for (int move = jumps.Starts[i]; move < jumps.Starts[i + 1]; move++)
                (jumps.Targets[move] < exits.Length ? ref row[jumps.Targets[move] - first] : ref exits[i]) += jumps.Weights[move];
            for (int k = first; k < i; k++)
            {
                if (row[k - first] == 0)
                    continue;
                double factor = row[k - first] /= _pivots[k];
                Rows.Add(row.AsSpan(k + 1 - first, _last[k] - k), factor, Onward(k));
                exits[i] += factor * exits[k];
            }
            if ((_pivots[i] = exits[i] + Vectors.Sum(Onward(i))) < Moves.Negligible)
                return false;
            budget.Spend((i - first) * (_last[i] - i + 1.0) / 4);
        }
        return true;
    }

    private Span<double> Onward(int i) => _rows[i].AsSpan(i + 1 - _first[i]);

    /// <summary>The expected time spent in each state before an end, from a given start.</summary>
    private double[] TimeSpent(double[] start)
    {
        double[] times = start[.._rows.Length];
        for (int i = 0; i < times.Length; i++)
            Rows.Add(times.AsSpan(i + 1, _last[i] - i), times[i] /= _pivots[i], Onward(i));
        for (int i = times.Length - 1; i > 0; i--)
            Rows.Add(times.AsSpan(_first[i]..i), times[i], _rows[i]);
        return times;
    }

    private (double[], double)? InverseIteration(double[] shares, Budget budget)
    {
        for (int round = 0; round < MostIterations && budget.Spend(Entries); round++)
        {
            double[] stays = TimeSpent(shares), next = Vectors.Shares(stays);
            if (!double.IsFinite(Vectors.Sum(stays)))
                break;
            if (Vectors.NoneGrows(shares, next))
                return (next, 1 / Vectors.Sum(stays));
            shares = next;
        }
        return null;
    }
}

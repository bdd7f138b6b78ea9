using System.Runtime.CompilerServices;

namespace IbmIgp.Extinction.Master;

/// <summary>A sparse matrix by rows: for each state, where it can go and at what rate, or with what chance.</summary>
/// <param name="RowStarts">Where each state's moves begin, and one more for the end.</param>
/// <param name="Targets">A state, or one of the ends that follow the states.</param>
/// <param name="Weights">The rates or chances. Where an event's rate changes with time, the move's share of it.</param>
/// <param name="Events">The transition behind a move whose rate changes with time; else -1.</param>
internal sealed record SparseTransitionMatrix(int[] RowStarts, int[] Targets, double[] Weights, int[] Events)
{
    /// <summary>Chances below this are dropped, since arithmetic on subnormal numbers is slow.</summary>
    public const double Negligible = 1e-290;

    public int States => RowStarts.Length - 1;

    /// <summary>What one product with this matrix costs, in multiplications.</summary>
    public double Cost => Targets.Length + 2.0 * States;

    /// <summary>Each state's total rate of leaving, by the moves whose rates are constant.</summary>
    public double[] ExitRates()
    {
        var totals = new double[States];
        for (int state = 0; state < totals.Length; state++)
        {
            for (int move = RowStarts[state]; move < RowStarts[state + 1]; move++)
                totals[state] += Events[move] < 0 ? Weights[move] : 0;
        }
        return totals;
    }

    /// <summary>Adds scale × from × this matrix to another vector.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void MultiplyAdd(ReadOnlySpan<double> from, double scale, Span<double> to)
    {
        var starts = RowStarts;
        var targets = Targets;
        var weights = Weights;
        for (int state = 0; state < starts.Length - 1; state++)
        {
            if (Math.Abs(from[state]) < Negligible)
                continue;
            double share = from[state] * scale;
            for (int move = starts[state], end = starts[state + 1]; move < end; move++)
                to[targets[move]] += share * weights[move];
        }
    }
}

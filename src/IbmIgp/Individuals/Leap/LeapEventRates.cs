using System.Runtime.CompilerServices;
using IbmIgp.Compilation;

namespace IbmIgp.Individuals.Leap;

/// <summary>How fast a species' total changes, summed over the events and the cells.</summary>
/// <param name="Events">The rate of the events that change it.</param>
/// <param name="Drift">Its expected change in a unit of time.</param>
/// <param name="Variance">The variance of that change.</param>
internal readonly record struct SpeciesTotalChangeRates(double Events, double Drift, double Variance);

/// <summary>Evaluates the events' rates at the counts that a state holds now.</summary>
internal sealed class LeapEventRates(LeapCellCounts state, LeapEventKernel[] eventKernels)
{
    private readonly KernelColumn[] _outputs =
    [
        new(new double[LeapCellCounts.ChunkLength]),
        new(new double[LeapCellCounts.ChunkLength]),
        new(new double[LeapCellCounts.ChunkLength]),
    ];

    private readonly bool[] _isMember = new bool[state.Counts.Length];

    /// <summary>The rates for the total of some populations. A move from one of them to another is no change.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public SpeciesTotalChangeRates OfSum(int[] members, double time)
    {
        Array.Clear(_isMember);
        foreach (int member in members)
            _isMember[member] = true;
        state.Scalars[LeapKernelInputs.TimeSlot] = time;
        double events = 0;
        double drift = 0;
        double variance = 0;
        foreach (var reaction in eventKernels)
        {
            int by = 0;
            foreach (var change in reaction.Changes)
                by += _isMember[change.Species] ? change.By : 0;
            if (by == 0)
                continue;
            double rate = Total(reaction);
            events += rate;
            drift += rate * by;
            variance += rate * by * by;
        }
        return new(events, drift, variance);
    }

    /// <summary>An event's rate in each cell, at the time last set. A bad rate is NaN.</summary>
    public double[] InCells(LeapEventKernel reaction)
    {
        var rates = new double[state.Cells];
        for (int start = 0; start < state.Cells; start += LeapCellCounts.ChunkLength)
            InChunk(reaction, start).CopyTo(rates.AsSpan(start));
        return rates;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private double Total(LeapEventKernel reaction)
    {
        double total = 0;
        for (int start = 0; start < state.Cells; start += LeapCellCounts.ChunkLength)
            total += LeapCellCounts.Sum(InChunk(reaction, start));
        // A bad rate is reported by the leap that meets it.
        return double.IsFinite(total) ? total : 0;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private ReadOnlySpan<double> InChunk(LeapEventKernel reaction, int start)
    {
        int count = Math.Min(LeapCellCounts.ChunkLength, state.Cells - start);
        state.Scalars[LeapKernelInputs.SpanSlot] = 1;
        reaction.Kernel.Run(state.ColumnsFrom(start), state.Scalars, _outputs, count);
        return _outputs[0].Values.AsSpan(0, count);
    }
}

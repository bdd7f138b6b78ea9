using System.Runtime.CompilerServices;
using IbmIgp.Compilation;

namespace IbmIgp.Individuals.Leap;

/// <summary>How fast a species' total changes, summed over the events and the cells.</summary>
/// <param name="Events">The rate of the events that change it.</param>
/// <param name="Drift">Its expected change in a unit of time.</param>
/// <param name="Variance">The variance of that change.</param>
internal readonly record struct SpeciesTotalChangeRates(double Events, double Drift, double Variance);

/// <summary>Evaluates the events' rates at the counts that a state holds now.</summary>
internal sealed class LeapEventRates(LeapCellCounts state, LeapEventKernel[] eventKernels, LeapRouteChances routes)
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
        state.Near.Refresh();
        if (routes.AnyRiskVaries)
            routes.Read(time);
        SpeciesTotalChangeRates ofRisky = default;
        double events = 0;
        double drift = 0;
        double variance = 0;
        foreach (var reaction in eventKernels)
        {
            int by = 0;
            foreach (var change in reaction.Changes)
                by += _isMember[change.Species] ? change.By : 0;
            bool isRisky = false;
            foreach (var sent in reaction.Sends)
            {
                by += _isMember[sent.Population] ? sent.Count : 0;
                isRisky |= _isMember[sent.Population] && !sent.AllArrive;
            }
            if (isRisky)
                ofRisky = WithRisky(ofRisky, reaction, by);
            if (by == 0 || isRisky)
                continue;
            double rate = Total(reaction);
            events += rate;
            drift += rate * by;
            variance += rate * by * by;
        }
        return new(events + ofRisky.Events, drift + ofRisky.Drift, variance + ofRisky.Variance);
    }

    /// <summary>An event's rate in each cell, at the time last set. A bad rate is NaN.</summary>
    public double[] InCells(LeapEventKernel reaction)
    {
        var rates = new double[state.Cells];
        for (int start = 0; start < state.Cells; start += LeapCellCounts.ChunkLength)
            InChunk(reaction, start).CopyTo(rates.AsSpan(start));
        return rates;
    }

    /// <summary>Adds to some rates those of an event that sends members off who may die on their way.</summary>
    /// <param name="rates">The rates so far.</param>
    /// <param name="reaction">The event.</param>
    /// <param name="ifAllArrive">What a firing does to the total if none dies.</param>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private SpeciesTotalChangeRates WithRisky(SpeciesTotalChangeRates rates, LeapEventKernel reaction, int ifAllArrive)
    {
        var (events, drift, variance) = rates;
        for (int start = 0; start < state.Cells; start += LeapCellCounts.ChunkLength)
        {
            var inCells = InChunk(reaction, start);
            for (int i = 0; i < inCells.Length; i++)
            {
                if (!(inCells[i] > 0))
                    continue;
                var (deaths, scatter) = DeathsOnTheWay(reaction, start + i);
                double mean = ifAllArrive - deaths;
                double meanSquare = mean * mean + scatter;
                // The chance that a whole number is not 0 is at most its mean square.
                events += inCells[i] * Math.Min(meanSquare, 1);
                drift += inCells[i] * mean;
                variance += inCells[i] * meanSquare;
            }
        }
        return new(events, drift, variance);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private (double Mean, double Variance) DeathsOnTheWay(LeapEventKernel reaction, int origin)
    {
        double mean = 0;
        double variance = 0;
        foreach (var (route, population, count) in reaction.Sends)
        {
            double survival = _isMember[population] ? routes.Survival(route, origin) : 1;
            mean += count * (1 - survival);
            variance += count * survival * (1 - survival);
        }
        return (mean, variance);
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

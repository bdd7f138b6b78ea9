using System.Runtime.CompilerServices;
using IbmIgp.Expressions;

namespace IbmIgp.Individuals.Grid.Cells;

/// <summary>
/// Turns intervals into the bound on a channel's rate, and into the chances that settle most proposals at a glance.
/// </summary>
internal sealed class RssaChannelBounds(
    GridRates rates,
    RssaChannelArray channels,
    CellFormulaEvaluator evaluator,
    ChannelSelector selector
)
{
    /// <summary>Interval arithmetic holds up to rounding, which this covers many times over.</summary>
    private const double RoundingMargin = 1 + 1e-9;

    private const int Directions = GridNeighbours.Directions;

    /// <summary>
    /// For a channel of events, of a cell or of immigration, all of whose proposals need the real rates.
    /// </summary>
    /// <returns>The rate at which it must be proposed.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public double ForEvents(int channel, double most)
    {
        channels[channel].UndecidedWidth = RssaChannel.AllUndecided;
        return most * RoundingMargin;
    }

    /// <returns>The rate at which hops must be proposed, over all directions. It may be infinite or NaN.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public double ForHops(SpeciesHopRates hopRates, int cell)
    {
        ref var channel = ref channels[cell, hopRates.Species];
        double crowd = channel.High;
        double fastest = 0;
        double widest = 0;
        if (crowd == 0)
            return 0;
        double[] range = evaluator.OverFaces(hopRates.Range, cell);
        int[] offsets = rates.Neighbourhood.Offsets;

        // A hop that changes a smoothed signal must be seen, so the bounds accept none.
        double trust = (rates.Signals.Own.SpeciesMask >> hopRates.Species & 1) == 0 ? 1 / RoundingMargin : 0;
        for (int direction = 0; direction < Directions; direction++)
        {
            bool open = offsets[channel.EdgeRow + direction] != 0;
            double low = open && range[direction] > 0 ? range[direction] * trust : 0;
            range[direction] = low;
            double high = open ? range[Directions + direction] * RoundingMargin : 0;
            if (!(Math.Abs(high) < IntervalArithmetic.Unbounded))
                return double.NaN;
            fastest = double.MaxNative(fastest, high);
            widest = double.MaxNative(widest, high - low);
        }
        if (fastest == 0)
            return 0;
        double scale = RssaChannel.ChanceScale / (crowd * fastest);
        for (int direction = 0; direction < Directions; direction++)
            channel.AcceptBelow[direction] = (uint)double.ConvertToIntegerNative<long>(range[direction] * scale);
        channel.UndecidedWidth = (ushort)
            double.ConvertToIntegerNative<long>(
                double.MinNative(crowd * (widest * scale + 1) / RssaChannel.UndecidedUnit + 1, RssaChannel.AllUndecided)
            );
        return rates.Neighbourhood.Faces * crowd * fastest;
    }

    /// <summary>
    /// Gives a channel slots for the rate just found. They come to a little more, so its chances shrink to match.
    /// </summary>
    /// <returns>False if the selector has no room.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool TryAssignSlots(int channel, double rate)
    {
        if (!selector.TryCover(channel, rate))
            return false;
        if (rate > 0)
            channels[channel].RescaleChances(rate / selector.RateOf(channel));
        return true;
    }
}

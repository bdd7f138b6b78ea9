using System.Runtime.CompilerServices;
using IbmIgp.Expressions;

namespace IbmIgp.Individuals.Grid.Cells;

/// <summary>Turns windows into the bound on a channel's rate, and into the chances that settle most proposals at a glance.</summary>
internal sealed class ChannelBounds(GridRates rates, Channels channels, Evaluator evaluator, Tickets tickets)
{
    /// <summary>Interval arithmetic holds up to rounding, which this covers many times over.</summary>
    private const double Cushion = 1 + 1e-9;

    private const int Directions = Neighbourhood.Directions;

    /// <summary>For a channel of events, of a cell or of immigration, all of whose proposals need the real rates.</summary>
    /// <returns>The rate at which it must be proposed.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public double ForEvents(int channel, double most)
    {
        channels[channel].Doubt = Channel.AllInDoubt;
        return most * Cushion;
    }

    /// <returns>The rate at which hops must be proposed, over all directions. It may be infinite or NaN.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public double ForHops(Mover mover, int cell)
    {
        ref var channel = ref channels[cell, mover.Species];
        double crowd = channel.High, fastest = 0, widest = 0;
        if (crowd == 0)
            return 0;
        double[] range = evaluator.OverFaces(mover.Range, cell);
        int[] offsets = rates.Neighbourhood.Offsets;

        // A hop that changes a smoothed signal must be seen, so none is sure.
        double trust = (rates.Signals.Own.SpeciesMask >> mover.Species & 1) == 0 ? 1 / Cushion : 0;
        for (int direction = 0; direction < Directions; direction++)
        {
            bool open = offsets[channel.Edges + direction] != 0;
            double low = range[direction] = open && range[direction] > 0 ? range[direction] * trust : 0, high = open ? range[Directions + direction] * Cushion : 0;
            if (!(Math.Abs(high) < Bounds.Unbounded))
                return double.NaN;
            (fastest, widest) = (double.MaxNative(fastest, high), double.MaxNative(widest, high - low));
        }
        if (fastest == 0)
            return 0;
        double scale = Channel.Certain / (crowd * fastest);
        for (int direction = 0; direction < Directions; direction++)
            channel.Sure[direction] = (uint)double.ConvertToIntegerNative<long>(range[direction] * scale);
        channel.Doubt = (ushort)double.ConvertToIntegerNative<long>(double.MinNative(crowd * (widest * scale + 1) / Channel.DoubtUnit + 1, Channel.AllInDoubt));
        return rates.Neighbourhood.Faces * crowd * fastest;
    }

    /// <summary>Gives a channel tickets for the rate just found. They come to a little more, so its chances shrink to match.</summary>
    /// <returns>False if the lottery has no room.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool TryDeal(int channel, double rate)
    {
        if (!tickets.TryCover(channel, rate))
            return false;
        if (rate > 0)
            channels[channel].Dilute(rate / tickets.RateOf(channel));
        return true;
    }
}

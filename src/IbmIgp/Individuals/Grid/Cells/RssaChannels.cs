using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using IbmIgp.Expressions;

namespace IbmIgp.Individuals.Grid.Cells;

/// <summary>
/// One value for each direction: towards lower x, higher x, lower y and higher y. On a line the first two repeat.
/// </summary>
[InlineArray(GridNeighbours.Directions)]
internal struct ByDirection<T>
{
    private T _first;
}

/// <summary>
/// Something that can be proposed: a hop by one species out of one cell, or any of a cell's events. It holds all that a
/// hop needs in half a cache line. A proposal comes with a chance, uniform below <see cref="ChanceScale"/>. Below
/// Count × AcceptBelow it is a hop; in the next UndecidedWidth × UndecidedUnit the real rate decides; beyond that
/// nothing happens.
/// </summary>
internal struct RssaChannel
{
    public const int ChanceBits = 31;
    public const int UndecidedBits = 16;
    public const double ChanceScale = 1L << ChanceBits;
    public const double UndecidedUnit = 1 << UndecidedBits;
    public const ushort AllUndecided = 1 << (ChanceBits - UndecidedBits);

    /// <summary>
    /// Only the last 16 bits of an interval's lower end are kept, so neither it nor a change in the count may be
    /// larger.
    /// </summary>
    public const int MaxHalfWidth = 8000;

    public long Count;
    public ByDirection<uint> AcceptBelow;
    public ushort UndecidedWidth;

    /// <summary>The cell's row in <see cref="GridNeighbours.Offsets"/>.</summary>
    public ushort EdgeRow;

    private ushort _low;
    private ushort _width;

    /// <summary>The least count for which the bounds hold.</summary>
    public readonly long Low => Count - (short)(Count - _low);

    public readonly long High => Low + _width;

    public readonly bool HasLeftInterval => IsOutside(Count);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public readonly bool IsOutside(long count) => (ushort)(count - _low) > _width;

    public void SetInterval(long low, long high)
    {
        _low = (ushort)low;
        _width = (ushort)(high - low);
    }

    /// <summary>Changes the count by any amount.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Add(int change)
    {
        Count += change;
        if (change is > MaxHalfWidth or < -MaxHalfWidth)
            LeaveInterval();
    }

    public void LeaveInterval() => SetInterval(Count + 1, Count + 1);

    /// <summary>
    /// Restates the chances for proposals that come 1 / share times as often, rounding towards undecided.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void RescaleChances(double share)
    {
        foreach (ref uint threshold in AcceptBelow)
            threshold = (uint)double.ConvertToIntegerNative<long>(threshold * share);
        UndecidedWidth = (ushort)
            double.ConvertToIntegerNative<long>(
                double.MinNative(UndecidedWidth * share + High / UndecidedUnit + 1, AllUndecided)
            );
    }
}

/// <summary>
/// One worker's channels: for each cell one for each species and then one for its events, and after all cells one for
/// immigration. They are aligned so that none lies across two cache lines, and indexed without checks.
/// </summary>
internal sealed unsafe class RssaChannelArray
{
    /// <summary>A channel whose proposals never come to anything.</summary>
    public const int NullChannel = -1;

    private const int CacheLine = 64;

    private readonly RssaChannel[] _memory;

    public RssaChannelArray(int cells, int species)
    {
        Species = species;
        PerCell = species + 1;
        Immigration = cells * (species + 1);
        _memory = GC.AllocateArray<RssaChannel>(Length + 3, pinned: true);
        First = (RssaChannel*)(((nint)Unsafe.AsPointer(ref _memory[1]) + CacheLine - 1) & -CacheLine);
    }

    public int Species { get; }
    public int PerCell { get; }
    public int Immigration { get; }
    public int Length => Immigration + 1;
    public RssaChannel* First { get; }

    public ref RssaChannel this[int index]
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get => ref First[index];
    }

    public ref RssaChannel this[int cell, int species]
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get => ref First[cell * PerCell + species];
    }

    /// <summary>The channels of a cell's species.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Span<RssaChannel> In(int cell) => MemoryMarshal.CreateSpan(ref this[cell, 0], Species);
}

/// <summary>
/// Turns intervals into the bound on a channel's rate, and into the chances that settle most proposals at a glance.
/// </summary>
internal sealed class RssaChannelBounds(
    GridRateFormulas rates,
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
    public double ForHops(SpeciesHopFormulas hopRates, int cell)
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

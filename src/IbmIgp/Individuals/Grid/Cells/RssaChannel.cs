using System.Runtime.CompilerServices;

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
    /// Only the last 16 bits of an interval's lower end are kept, so neither it nor a change in the count may be larger.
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
            SetInterval(Count + 1, Count + 1);
    }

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

using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace IbmIgp.Individuals.Grid.Cells;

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

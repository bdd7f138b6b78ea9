using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace IbmIgp.Individuals.Grid.Cells;

/// <summary>
/// One worker's channels: for each cell one for each species and then one for its events, and after all cells one for
/// immigration. They are aligned so that none lies across two cache lines, and indexed without checks.
/// </summary>
internal sealed unsafe class Channels
{
    /// <summary>A channel whose proposals never come to anything.</summary>
    public const int Blank = -1;

    private const int CacheLine = 64;

    private readonly Channel[] _memory;

    public Channels(int cells, int species)
    {
        (Species, PerCell, Immigration) = (species, species + 1, cells * (species + 1));
        _memory = GC.AllocateArray<Channel>(Length + 3, pinned: true);
        First = (Channel*)(((nint)Unsafe.AsPointer(ref _memory[1]) + CacheLine - 1) & -CacheLine);
    }

    public int Species { get; }
    public int PerCell { get; }
    public int Immigration { get; }
    public int Length => Immigration + 1;
    public Channel* First { get; }

    public ref Channel this[int index]
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get => ref First[index];
    }

    public ref Channel this[int cell, int species]
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get => ref First[cell * PerCell + species];
    }

    /// <summary>The channels of a cell's species.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Span<Channel> In(int cell) => MemoryMarshal.CreateSpan(ref this[cell, 0], Species);
}

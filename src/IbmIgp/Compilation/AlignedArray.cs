using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace IbmIgp.Compilation;

/// <summary>
/// An array that begins at a cache line. In an ordinary one, every widest vector lies across two lines, which makes
/// loading and storing it slower.
/// </summary>
internal readonly struct AlignedArray<TItem>
    where TItem : unmanaged
{
    private const int CacheLine = 64;

    public AlignedArray(int length)
    {
        int size = Unsafe.SizeOf<TItem>();
        Items = GC.AllocateArray<TItem>(checked(length + CacheLine / size), pinned: true);
        Start = (int)(-Marshal.UnsafeAddrOfPinnedArrayElement(Items, 0) & (CacheLine - 1)) / size;
    }

    /// <summary>The array that holds it, from <see cref="Start"/> on.</summary>
    public TItem[] Items { get; }

    public int Start { get; }

    public ref TItem this[int index]
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get => ref Items[Start + index];
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Span<TItem> AsSpan(int first, int count) => Items.AsSpan(Start + first, count);

    /// <summary>From an item on, and up to a cache line beyond the end.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Span<TItem> AsSpan(int first = 0) => Items.AsSpan(Start + first);
}

using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics.X86;
using IbmIgp.Sampling;

namespace IbmIgp.Individuals.Grid;

internal static class MemoryPrefetch
{
    public const int LineBytes = 64;

    /// <summary>
    /// Asks for memory that will be needed soon, where the processor allows that. Any address is harmless.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static unsafe void CacheLine(void* address)
    {
        if (Sse.IsSupported)
            Sse.Prefetch0(address);
    }

    /// <summary>The same into the second-level cache only, which can wait for more lines at once.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static unsafe void FarAhead(void* address)
    {
        if (Sse.IsSupported)
            Sse.Prefetch1(address);
    }
}

/// <summary>Arrays that never move, so that pointers into them hold for as long as the array is kept.</summary>
internal static class PinnedArrays
{
    public static T[] Copy<T>(ReadOnlySpan<T> values)
        where T : unmanaged
    {
        var copy = GC.AllocateArray<T>(values.Length, pinned: true);
        values.CopyTo(copy);
        return copy;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static unsafe T* Address<T>(T[] pinned)
        where T : unmanaged => (T*)Unsafe.AsPointer(ref MemoryMarshal.GetArrayDataReference(pinned));
}

/// <summary>Zeroed memory that never moves and begins on a cache line, so that no vector straddles two.</summary>
internal readonly unsafe struct AlignedMemory<T>
    where T : unmanaged
{
    private readonly MemoryBlock _block;

    public AlignedMemory(int length)
    {
        // Up to the end of the last line, which a vector may read.
        long bytes = (long)length * sizeof(T) + MemoryPrefetch.LineBytes - 1 & -MemoryPrefetch.LineBytes;
        _block = LargePages.Aligned(bytes, MemoryPrefetch.LineBytes);
        First = (T*)_block.Address;
        NativeMemory.Clear(First, (nuint)bytes);
    }

    public T* First { get; }
}

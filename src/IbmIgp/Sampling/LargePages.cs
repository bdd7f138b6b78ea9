using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace IbmIgp.Sampling;

/// <summary>Memory at an address. It is not cleared, and lasts as long as its owner is kept.</summary>
internal readonly record struct MemoryBlock(long[] Owner, nint Address);

/// <summary>
/// Memory for tables that are read at random. With ordinary pages, finding the page takes longer than the read itself,
/// so Linux is asked for large ones. It may decline, which only costs time.
/// </summary>
internal static unsafe class LargePages
{
    public const int Bytes = 1 << 21;

    private const int UseHugePages = 14;

    /// <summary>Memory that lies wholly in large pages if it would fill half of one.</summary>
    /// <param name="bytes">How much.</param>
    /// <param name="alignment">A power of two, of which the address is a multiple.</param>
    public static MemoryBlock Aligned(long bytes, int alignment)
    {
        int unit = bytes > Bytes / 2 ? Bytes : alignment;
        long[] owner = Allocate<long>(checked((int)(((bytes + unit - 1 & -unit) + unit) / sizeof(long))));
        return new(owner, (nint)Unsafe.AsPointer(ref owner[0]) + unit - 1 & -unit);
    }

    /// <summary>An array that never moves, and is not cleared.</summary>
    public static T[] Allocate<T>(int length)
        where T : unmanaged
    {
        var array = GC.AllocateUninitializedArray<T>(length, pinned: true);
        nint start = (nint)Unsafe.AsPointer(ref MemoryMarshal.GetArrayDataReference(array));
        nint first = start + Bytes - 1 & -Bytes;
        nint end = start + (nint)length * sizeof(T) & -Bytes;
        if (end <= first || !OperatingSystem.IsLinux())
            return array;
        if (NativeLibrary.TryGetExport(NativeLibrary.GetMainProgramHandle(), "madvise", out nint advise))
            _ = ((delegate* unmanaged<nint, nint, int, int>)advise)(first, end - first, UseHugePages);
        return array;
    }
}

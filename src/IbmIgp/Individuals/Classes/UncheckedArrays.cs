using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace IbmIgp.Individuals.Classes;

/// <summary>For the loop of proposals, where checking indices would be much of the work.</summary>
internal static class UncheckedArrays
{
    /// <summary>The element at an index that is known to be within the array.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static ref T At<T>(this T[] array, int index) =>
        ref Unsafe.Add(ref MemoryMarshal.GetArrayDataReference(array), (uint)index);

    /// <summary>The same, from a reference to the array's first element.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static ref T Plus<T>(this ref T first, int index)
        where T : struct => ref Unsafe.Add(ref first, (uint)index);
}

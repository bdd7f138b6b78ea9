using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics.X86;

namespace IbmIgp.Individuals.Grid;

internal static class MemoryPrefetch
{
    /// <summary>
    /// Asks for memory that will be needed soon, where the processor allows that. Any address is harmless.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static unsafe void CacheLine(void* address)
    {
        if (Sse.IsSupported)
            Sse.Prefetch0(address);
    }
}

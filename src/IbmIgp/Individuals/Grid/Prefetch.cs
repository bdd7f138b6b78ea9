using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics.X86;

namespace IbmIgp.Individuals.Grid;

internal static class Prefetch
{
    /// <summary>Asks for memory that will be needed soon, where the processor allows that. Any address is harmless.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static unsafe void Line(void* address)
    {
        if (Sse.IsSupported)
            Sse.Prefetch0(address);
    }
}

using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;

namespace IbmIgp.Numerics;

/// <summary>
/// Copies rectangles between arrays whose rows lie a stride apart. Rows and columns are those of the source.
/// </summary>
internal static class StridedCopy
{
    /// <summary>For a shorter row, calling the library costs more than the copy.</summary>
    private const int LongRow = 256;

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void Copy(
        ReadOnlySpan<double> source,
        int sourceStride,
        Span<double> target,
        int targetStride,
        int rows,
        int columns
    )
    {
        const int Lanes = 4;
        for (int row = 0; row < rows; row++)
        {
            var from = source.Slice(row * sourceStride, columns);
            var to = target.Slice(row * targetStride, columns);
            if (columns is < Lanes or > LongRow)
            {
                from.CopyTo(to);
                continue;
            }
            ref double first = ref MemoryMarshal.GetReference(from);
            ref double into = ref MemoryMarshal.GetReference(to);
            // The last vector overlaps the one before it.
            nuint last = (nuint)(columns - Lanes);
            for (nuint column = 0; column < last; column += Lanes)
                Vector256.LoadUnsafe(ref first, column).StoreUnsafe(ref into, column);
            Vector256.LoadUnsafe(ref first, last).StoreUnsafe(ref into, last);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void Transpose(
        ReadOnlySpan<double> source,
        int sourceStride,
        Span<double> target,
        int targetStride,
        int rows,
        int columns
    )
    {
        ref double from = ref MemoryMarshal.GetReference(source[..((rows - 1) * sourceStride + columns)]);
        ref double to = ref MemoryMarshal.GetReference(target[..((columns - 1) * targetStride + rows)]);
        if (Avx.IsSupported && rows >= 4 && columns >= 4)
        {
            // The last tiles overlap those before them.
            nuint down = (nuint)sourceStride;
            nuint across = (nuint)targetStride;
            nuint last = (nuint)(columns - 4);
            for (int row = 0; row < rows; row += 4)
            {
                nuint top = (nuint)Math.Min(row, rows - 4);
                ref double strip = ref Unsafe.Add(ref from, top * down);
                ref double into = ref Unsafe.Add(ref to, top);
                for (nuint column = 0; column < last; column += 4)
                    TransposeTile(
                        ref Unsafe.Add(ref strip, column),
                        down,
                        ref Unsafe.Add(ref into, column * across),
                        across
                    );
                TransposeTile(ref Unsafe.Add(ref strip, last), down, ref Unsafe.Add(ref into, last * across), across);
            }
            return;
        }
        for (int row = 0; row < rows; row++)
        {
            for (int column = 0; column < columns; column++)
                Unsafe.Add(ref to, column * targetStride + row) = Unsafe.Add(ref from, row * sourceStride + column);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void TransposeTile(ref double from, nuint fromStride, ref double to, nuint toStride)
    {
        Vector256<double> evenLeft = Halves(ref from, 0, 2 * fromStride);
        Vector256<double> oddLeft = Halves(ref from, fromStride, 3 * fromStride);
        Vector256<double> evenRight = Halves(ref Unsafe.Add(ref from, 2), 0, 2 * fromStride);
        Vector256<double> oddRight = Halves(ref Unsafe.Add(ref from, 2), fromStride, 3 * fromStride);
        Avx.UnpackLow(evenLeft, oddLeft).StoreUnsafe(ref to);
        Avx.UnpackHigh(evenLeft, oddLeft).StoreUnsafe(ref to, toStride);
        Avx.UnpackLow(evenRight, oddRight).StoreUnsafe(ref to, 2 * toStride);
        Avx.UnpackHigh(evenRight, oddRight).StoreUnsafe(ref to, 3 * toStride);
    }

    /// <summary>Loading the halves of a vector from two rows is quicker than swapping them afterwards.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector256<double> Halves(ref double from, nuint lower, nuint upper) =>
        Vector256.Create(Vector128.LoadUnsafe(ref from, lower), Vector128.LoadUnsafe(ref from, upper));
}

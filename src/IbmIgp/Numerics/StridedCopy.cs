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
            for (int row = 0; row < rows; row += 4)
            {
                for (int column = 0, r = Math.Min(row, rows - 4); column < columns; column += 4)
                {
                    int c = Math.Min(column, columns - 4);
                    TransposeTile(
                        ref Unsafe.Add(ref from, r * sourceStride + c),
                        (nuint)sourceStride,
                        ref Unsafe.Add(ref to, c * targetStride + r),
                        (nuint)targetStride
                    );
                }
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
        Vector256<double> a = Vector256.LoadUnsafe(ref from);
        Vector256<double> b = Vector256.LoadUnsafe(ref from, fromStride);
        Vector256<double> c = Vector256.LoadUnsafe(ref from, 2 * fromStride);
        Vector256<double> d = Vector256.LoadUnsafe(ref from, 3 * fromStride);
        Vector256<double> evenTop = Avx.UnpackLow(a, b);
        Vector256<double> oddTop = Avx.UnpackHigh(a, b);
        Vector256<double> evenBottom = Avx.UnpackLow(c, d);
        Vector256<double> oddBottom = Avx.UnpackHigh(c, d);
        Avx.Permute2x128(evenTop, evenBottom, 0x20).StoreUnsafe(ref to);
        Avx.Permute2x128(oddTop, oddBottom, 0x20).StoreUnsafe(ref to, toStride);
        Avx.Permute2x128(evenTop, evenBottom, 0x31).StoreUnsafe(ref to, 2 * toStride);
        Avx.Permute2x128(oddTop, oddBottom, 0x31).StoreUnsafe(ref to, 3 * toStride);
    }
}

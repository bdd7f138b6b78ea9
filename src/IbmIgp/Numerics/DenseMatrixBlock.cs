using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics;

namespace IbmIgp.Numerics;

/// <summary>A dense matrix within an array, whose rows begin a stride apart.</summary>
internal readonly ref struct DenseMatrixBlock(Span<double> values, int stride)
{
    /// <summary>A strip of so many columns stays in the cache while every row passes over it.</summary>
    private const int Strip = 64;

    private readonly Span<double> _values = values;
    private readonly int _stride = stride;

    /// <summary>
    /// Adds sign × left × right, which are rows × depth and depth × columns. The bits are those of
    /// <see cref="RowArithmetic.Combine"/>.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void AddProduct(double sign, DenseMatrixBlock left, DenseMatrixBlock right, int rows, int depth, int columns)
    {
        for (int start = 0; start < columns; start += Strip)
        {
            int width = Math.Min(Strip, columns - start);
            int tiled = Vector512.IsHardwareAccelerated ? width & ~7 : 0;
            for (int row = 0; row < rows; row++)
            {
                int done = row < (rows & ~3) ? tiled : 0;
                for (int column = start; row % 4 == 0 && column < start + done; column += 16)
                {
                    if (column + 16 <= start + done)
                        From(row, column).AddTile(sign, left.From(row, 0), right.From(0, column), depth);
                    else
                        From(row, column).AddNarrowTile(sign, left.From(row, 0), right.From(0, column), depth);
                }
                if (done < width)
                    RowArithmetic.Combine(
                        From(row, start + done)._values[..(width - done)],
                        sign,
                        left.From(row, 0)._values[..depth],
                        right._values[(start + done)..],
                        right._stride
                    );
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private DenseMatrixBlock From(int row, int column) => new(_values[(row * _stride + column)..], _stride);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private ref double First(int rows, int columns) =>
        ref MemoryMarshal.GetReference(_values[..((rows - 1) * _stride + columns)]);

    /// <summary>Four rows by eight columns.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void AddNarrowTile(double sign, DenseMatrixBlock left, DenseMatrixBlock right, int depth)
    {
        ref double sum = ref First(4, 8);
        ref double weights = ref left.First(4, depth);
        ref double terms = ref right.First(depth, 8);
        nuint down = (nuint)_stride;
        nuint across = (nuint)left._stride;
        nuint at = 0;
        Vector512<double> a = sign * Vector512.LoadUnsafe(ref sum);
        Vector512<double> b = sign * Vector512.LoadUnsafe(ref sum, down);
        Vector512<double> c = sign * Vector512.LoadUnsafe(ref sum, 2 * down);
        Vector512<double> d = sign * Vector512.LoadUnsafe(ref sum, 3 * down);
        for (nuint k = 0; k < (nuint)depth; k++, at += (nuint)right._stride)
        {
            Vector512<double> term = Vector512.LoadUnsafe(ref terms, at);
            a = Vector512.FusedMultiplyAdd(Vector512.Create(Unsafe.Add(ref weights, k)), term, a);
            b = Vector512.FusedMultiplyAdd(Vector512.Create(Unsafe.Add(ref weights, k + across)), term, b);
            c = Vector512.FusedMultiplyAdd(Vector512.Create(Unsafe.Add(ref weights, k + 2 * across)), term, c);
            d = Vector512.FusedMultiplyAdd(Vector512.Create(Unsafe.Add(ref weights, k + 3 * across)), term, d);
        }
        (sign * a).StoreUnsafe(ref sum);
        (sign * b).StoreUnsafe(ref sum, down);
        (sign * c).StoreUnsafe(ref sum, 2 * down);
        (sign * d).StoreUnsafe(ref sum, 3 * down);
    }

    /// <summary>
    /// Four rows by sixteen columns, held in registers, so that each number loaded is used several times.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void AddTile(double sign, DenseMatrixBlock left, DenseMatrixBlock right, int depth)
    {
        ref double sum = ref First(4, 16);
        ref double weights = ref left.First(4, depth);
        ref double terms = ref right.First(depth, 16);
        nuint down = (nuint)_stride;
        nuint across = (nuint)left._stride;
        nuint at = 0;
        Vector512<double> a0 = Load(ref sum, 0);
        Vector512<double> a1 = Load(ref sum, 8);
        Vector512<double> b0 = Load(ref sum, down);
        Vector512<double> b1 = Load(ref sum, down + 8);
        Vector512<double> c0 = Load(ref sum, 2 * down);
        Vector512<double> c1 = Load(ref sum, 2 * down + 8);
        Vector512<double> d0 = Load(ref sum, 3 * down);
        Vector512<double> d1 = Load(ref sum, 3 * down + 8);
        for (nuint k = 0; k < (nuint)depth; k++, at += (nuint)right._stride)
        {
            Vector512<double> low = Vector512.LoadUnsafe(ref terms, at);
            Vector512<double> high = Vector512.LoadUnsafe(ref terms, at + 8);
            Add(Unsafe.Add(ref weights, k), low, high, ref a0, ref a1);
            Add(Unsafe.Add(ref weights, k + across), low, high, ref b0, ref b1);
            Add(Unsafe.Add(ref weights, k + 2 * across), low, high, ref c0, ref c1);
            Add(Unsafe.Add(ref weights, k + 3 * across), low, high, ref d0, ref d1);
        }
        Store(a0, a1, ref sum, 0);
        Store(b0, b1, ref sum, down);
        Store(c0, c1, ref sum, 2 * down);
        Store(d0, d1, ref sum, 3 * down);

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        Vector512<double> Load(ref double first, nuint offset) => sign * Vector512.LoadUnsafe(ref first, offset);

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        void Store(Vector512<double> low, Vector512<double> high, ref double first, nuint offset)
        {
            (sign * low).StoreUnsafe(ref first, offset);
            (sign * high).StoreUnsafe(ref first, offset + 8);
        }

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        static void Add(
            double weight,
            Vector512<double> low,
            Vector512<double> high,
            ref Vector512<double> lowSum,
            ref Vector512<double> highSum
        )
        {
            lowSum = Vector512.FusedMultiplyAdd(Vector512.Create(weight), low, lowSum);
            highSum = Vector512.FusedMultiplyAdd(Vector512.Create(weight), high, highSum);
        }
    }
}

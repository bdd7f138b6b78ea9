using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics;

namespace IbmIgp.Numerics;

/// <summary>
/// Dense arithmetic on rows of doubles. The order of every sum is fixed, so the bits do not depend on the machine.
/// </summary>
internal static class RowArithmetic
{
    /// <summary>target += sign × Σ weights[k] × (row k), where row k begins at k × stride.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void Combine(
        Span<double> target,
        double sign,
        ReadOnlySpan<double> weights,
        ReadOnlySpan<double> rows,
        int stride
    )
    {
        if (weights.IsEmpty)
            return;
        ref double sum = ref MemoryMarshal.GetReference(target);
        ref double first = ref MemoryMarshal.GetReference(rows[..((weights.Length - 1) * stride + target.Length)]);
        nuint i = 0;
        nuint length = (nuint)target.Length;
        nuint step = (nuint)stride;
        // The sums run on sign × target, which keeps the sign out of the inner loops and changes no bits.
        for (; Vector512.IsHardwareAccelerated && i + 32 <= length; i += 32)
        {
            Vector512<double> a = sign * Vector512.LoadUnsafe(ref sum, i);
            Vector512<double> b = sign * Vector512.LoadUnsafe(ref sum, i + 8);
            Vector512<double> c = sign * Vector512.LoadUnsafe(ref sum, i + 16);
            Vector512<double> d = sign * Vector512.LoadUnsafe(ref sum, i + 24);
            nuint at = i;
            foreach (double weight in weights)
            {
                var w = Vector512.Create(weight);
                a = Vector512.FusedMultiplyAdd(w, Vector512.LoadUnsafe(ref first, at), a);
                b = Vector512.FusedMultiplyAdd(w, Vector512.LoadUnsafe(ref first, at + 8), b);
                c = Vector512.FusedMultiplyAdd(w, Vector512.LoadUnsafe(ref first, at + 16), c);
                d = Vector512.FusedMultiplyAdd(w, Vector512.LoadUnsafe(ref first, at + 24), d);
                at += step;
            }
            (sign * a).StoreUnsafe(ref sum, i);
            (sign * b).StoreUnsafe(ref sum, i + 8);
            (sign * c).StoreUnsafe(ref sum, i + 16);
            (sign * d).StoreUnsafe(ref sum, i + 24);
        }
        for (; i + 8 <= length; i += 8)
        {
            Vector256<double> a = sign * Vector256.LoadUnsafe(ref sum, i);
            Vector256<double> b = sign * Vector256.LoadUnsafe(ref sum, i + 4);
            nuint at = i;
            foreach (double weight in weights)
            {
                var w = Vector256.Create(weight);
                a = Vector256.FusedMultiplyAdd(w, Vector256.LoadUnsafe(ref first, at), a);
                b = Vector256.FusedMultiplyAdd(w, Vector256.LoadUnsafe(ref first, at + 4), b);
                at += step;
            }
            (sign * a).StoreUnsafe(ref sum, i);
            (sign * b).StoreUnsafe(ref sum, i + 4);
        }
        for (; i + 2 <= length; i += 2)
        {
            var a = sign * Vector128.LoadUnsafe(ref sum, i);
            for (int k = 0; k < weights.Length; k++)
                a = Vector128.FusedMultiplyAdd(
                    Vector128.Create(weights[k]),
                    Vector128.LoadUnsafe(ref first, i + (nuint)k * step),
                    a
                );
            (sign * a).StoreUnsafe(ref sum, i);
        }
        if (i < length)
        {
            double a = sign * Unsafe.Add(ref sum, i);
            for (int k = 0; k < weights.Length; k++)
                a = Math.FusedMultiplyAdd(weights[k], Unsafe.Add(ref first, i + (nuint)k * step), a);
            Unsafe.Add(ref sum, i) = sign * a;
        }
    }

    /// <summary>target += weight × row.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining | MethodImplOptions.AggressiveOptimization)]
    public static void Add(Span<double> target, double weight, ReadOnlySpan<double> row) =>
        SetSum(target, target, weight, row);

    /// <summary>target = start + weight × row.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining | MethodImplOptions.AggressiveOptimization)]
    public static void SetSum(Span<double> target, ReadOnlySpan<double> start, double weight, ReadOnlySpan<double> row)
    {
        ref double to = ref MemoryMarshal.GetReference(target);
        ref double first = ref MemoryMarshal.GetReference(start[..target.Length]);
        ref double from = ref MemoryMarshal.GetReference(row[..target.Length]);
        var w = Vector256.Create(weight);
        int i = 0;
        for (; i + 4 <= target.Length; i += 4)
            Vector256
                .FusedMultiplyAdd(
                    w,
                    Vector256.LoadUnsafe(ref from, (nuint)i),
                    Vector256.LoadUnsafe(ref first, (nuint)i)
                )
                .StoreUnsafe(ref to, (nuint)i);
        for (; i < target.Length; i++)
            target[i] = Math.FusedMultiplyAdd(weight, row[i], start[i]);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining | MethodImplOptions.AggressiveOptimization)]
    public static double Dot(ReadOnlySpan<double> a, ReadOnlySpan<double> b)
    {
        ref double left = ref MemoryMarshal.GetReference(a);
        ref double right = ref MemoryMarshal.GetReference(b[..a.Length]);
        var lanes = Vector256<double>.Zero;
        int i = 0;
        for (; i + 4 <= a.Length; i += 4)
            lanes = Vector256.FusedMultiplyAdd(
                Vector256.LoadUnsafe(ref left, (nuint)i),
                Vector256.LoadUnsafe(ref right, (nuint)i),
                lanes
            );
        double sum = Total(lanes);
        for (; i < a.Length; i++)
            sum = Math.FusedMultiplyAdd(a[i], b[i], sum);
        return sum;
    }

    /// <summary>The same in four sums side by side, which is quicker for long rows and rounds differently.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining | MethodImplOptions.AggressiveOptimization)]
    public static double LongDot(ReadOnlySpan<double> a, ReadOnlySpan<double> b)
    {
        ref double left = ref MemoryMarshal.GetReference(a);
        ref double right = ref MemoryMarshal.GetReference(b[..a.Length]);
        var first = Vector256<double>.Zero;
        var second = first;
        var third = first;
        var fourth = first;
        int whole = a.Length & ~15;
        for (nuint i = 0; i < (nuint)whole; i += 16)
        {
            first = AddProduct(first, ref left, ref right, i);
            second = AddProduct(second, ref left, ref right, i + 4);
            third = AddProduct(third, ref left, ref right, i + 8);
            fourth = AddProduct(fourth, ref left, ref right, i + 12);
        }
        return Total(first + second + (third + fourth)) + Dot(a[whole..], b[whole..]);

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        static Vector256<double> AddProduct(Vector256<double> sum, ref double x, ref double y, nuint at) =>
            Vector256.FusedMultiplyAdd(Vector256.LoadUnsafe(ref x, at), Vector256.LoadUnsafe(ref y, at), sum);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining | MethodImplOptions.AggressiveOptimization)]
    public static void Scale(Span<double> row, double factor)
    {
        foreach (ref var four in MemoryMarshal.Cast<double, Vector256<double>>(row))
            four *= factor;
        foreach (ref double value in row[(row.Length & ~3)..])
            value *= factor;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static double Sum(ReadOnlySpan<double> row)
    {
        var lanes = Vector256<double>.Zero;
        foreach (var four in MemoryMarshal.Cast<double, Vector256<double>>(row))
            lanes += four;
        double sum = Total(lanes);
        foreach (double value in row[(row.Length & ~3)..])
            sum += value;
        return sum;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining | MethodImplOptions.AggressiveOptimization)]
    public static bool AnyBelow(ReadOnlySpan<double> row, double least)
    {
        var below = Vector256<double>.Zero;
        foreach (var four in MemoryMarshal.Cast<double, Vector256<double>>(row))
            below |= Vector256.LessThan(four, Vector256.Create(least));
        bool any = below.ExtractMostSignificantBits() != 0;
        foreach (double value in row[(row.Length & ~3)..])
            any |= value < least;
        return any;
    }

    /// <summary>Sets to 0 the values below the least, and gives their sum.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static double ClearBelow(Span<double> row, double least)
    {
        var lanes = Vector256<double>.Zero;
        foreach (ref var four in MemoryMarshal.Cast<double, Vector256<double>>(row))
        {
            var cleared = four & Vector256.LessThan(four, Vector256.Create(least));
            if (cleared.AsInt64() == Vector256<long>.Zero)
                continue;
            lanes += cleared;
            four ^= cleared;
        }
        double sum = Total(lanes);
        foreach (ref double value in row[(row.Length & ~3)..])
        {
            sum += value < least ? value : 0;
            value = value < least ? 0 : value;
        }
        return sum;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static double Total(Vector256<double> lanes) => lanes[0] + lanes[1] + (lanes[2] + lanes[3]);
}

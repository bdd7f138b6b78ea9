using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace IbmIgp.Numerics.Multigrid;

/// <summary>Scaled copies between double and single precision, which say whether the range was enough.</summary>
internal static class SinglePrecision
{
    /// <summary>Leaves room for a product with a rate, and for a sum over all cells.</summary>
    private const double LargestValue = 1e20;

    /// <summary>Leaves room for a solution to fall off beyond its last source.</summary>
    private const double SmallestValue = 1e-26;

    /// <summary>Beside the shift.</summary>
    private const double LargestRate = 1e10;

    /// <summary>Copies equations, with their rates in some unit. False if any number is too large or small.</summary>
    public static bool TryCopy(MultigridLevel<double> from, MultigridLevel<float> to, double unit)
    {
        to.ClearVectors();
        bool fits = TryNarrow(from.Volume, 1, to.Volume, LargestRate);
        fits &= TryNarrow(from.Shares, 1, to.Shares, LargestRate);
        // A decay that underflows is nothing beside the shift.
        fits &= TryNarrow(from.Decay, 1 / unit, to.Decay, LargestRate, smallest: 0);
        for (int axis = 0; axis < 2; axis++)
        {
            fits &= TryNarrow(from.Forward[axis], 1 / unit, to.Forward[axis], LargestRate);
            if (from.Backward != from.Forward)
                fits &= TryNarrow(from.Backward[axis], 1 / unit, to.Backward[axis], LargestRate);
        }
        return fits;
    }

    /// <summary>to = factor × from. False if the size of any value but 0 is then outside the limits.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static bool TryNarrow(
        ReadOnlySpan<double> from,
        double factor,
        Span<float> to,
        double largest = LargestValue,
        double smallest = SmallestValue
    )
    {
        var wide = MemoryMarshal.Cast<double, Vector<double>>(from);
        var narrow = MemoryMarshal.Cast<float, Vector<float>>(to[..from.Length]);
        var fit = Vector<long>.AllBitsSet;
        for (int i = 0; i < narrow.Length; i++)
        {
            fit &= Fits(wide[2 * i], factor, smallest, largest) & Fits(wide[2 * i + 1], factor, smallest, largest);
            narrow[i] = Vector.Narrow(factor * wide[2 * i], factor * wide[2 * i + 1]);
        }
        for (int i = narrow.Length * Vector<float>.Count; i < from.Length; i++)
        {
            fit &= Fits(new(from[i]), factor, smallest, largest);
            to[i] = (float)(factor * from[i]);
        }
        return fit == Vector<long>.AllBitsSet;
    }

    /// <summary>to = factor × from.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void Widen(ReadOnlySpan<float> from, double factor, Span<double> to)
    {
        var narrow = MemoryMarshal.Cast<float, Vector<float>>(from);
        var wide = MemoryMarshal.Cast<double, Vector<double>>(to);
        for (int i = 0; i < narrow.Length; i++)
        {
            wide[2 * i] = factor * Vector.WidenLower(narrow[i]);
            wide[2 * i + 1] = factor * Vector.WidenUpper(narrow[i]);
        }
        for (int i = narrow.Length * Vector<float>.Count; i < from.Length; i++)
            to[i] = factor * from[i];
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector<long> Fits(Vector<double> values, double factor, double smallest, double largest)
    {
        var sizes = Vector.Abs(factor * values);
        var isLargeEnough = Vector.GreaterThanOrEqual(sizes, new(smallest)) | Vector.Equals(values, default);
        return isLargeEnough & Vector.LessThanOrEqual(sizes, new(largest));
    }
}

using System.Numerics;
using System.Runtime.InteropServices;
using BitMiracle.LibTiff.Classic;

namespace IbmIgp.Habitats.Maps.GeoTiff;

/// <summary>
/// How the numbers in a row of a TIFF are stored. Predictors are undone here, since the library cannot do so for values
/// of 64 bits, or for a compression that it does not know.
/// </summary>
/// <param name="Format">Whole, with or without a sign, or floating.</param>
/// <param name="Bits">The width of a number.</param>
/// <param name="PerCell">How many bands have their numbers side by side.</param>
/// <param name="Predictor">Whether differences are stored: between numbers, or between their bytes.</param>
internal sealed record TiffSamples(SampleFormat Format, int Bits, int PerCell, Predictor Predictor)
{
    public bool IsSupported =>
        (Format, Bits) switch
        {
            (SampleFormat.UINT or SampleFormat.INT, 8 or 16 or 32 or 64) => true,
            (SampleFormat.UINT, > 0 and < 16) => Predictor == Predictor.NONE,
            (SampleFormat.IEEEFP, 16 or 32 or 64) => true,
            _ => false,
        };

    private int Width => Bits % 8 == 0 ? Bits / 8 : 1;

    public long BytesIn(int cells) => ((long)cells * PerCell * Bits + 7) / 8;

    /// <summary>Turns a row as it was unpacked into numbers in this machine's byte order.</summary>
    /// <param name="row">The row of a strip or a tile.</param>
    /// <param name="fileIsSwapped">Whether the file's byte order is not this machine's.</param>
    /// <param name="wasSwapped">Whether the library has already reversed each number's bytes.</param>
    public void Restore(Span<byte> row, bool fileIsSwapped, bool wasSwapped)
    {
        // The floating-point predictor has one byte order, whatever the file's.
        bool needsSwap = fileIsSwapped && Predictor != Predictor.FLOATINGPOINT;
        if (needsSwap != wasSwapped)
        {
            for (int start = 0; start < row.Length; start += Width)
                row.Slice(start, Width).Reverse();
        }
        if (Predictor == Predictor.HORIZONTAL)
            AddUpNumbers(row);
        else if (Predictor == Predictor.FLOATINGPOINT)
        {
            AddUp<byte>(row);
            GatherBytes(row);
        }
    }

    public double Read(ReadOnlySpan<byte> row, int index) =>
        (Format, Bits) switch
        {
            (SampleFormat.IEEEFP, 16) => (double)At<Half>(row, index),
            (SampleFormat.IEEEFP, 32) => At<float>(row, index),
            (SampleFormat.IEEEFP, _) => At<double>(row, index),
            (SampleFormat.INT, 8) => At<sbyte>(row, index),
            (SampleFormat.INT, 16) => At<short>(row, index),
            (SampleFormat.INT, 32) => At<int>(row, index),
            (SampleFormat.INT, _) => At<long>(row, index),
            (_, 8) => row[index],
            (_, 16) => At<ushort>(row, index),
            (_, 32) => At<uint>(row, index),
            (_, 64) => At<ulong>(row, index),
            _ => Packed(row, index),
        };

    /// <summary>A code that was written as text, as it is once stored among these numbers.</summary>
    public double Rounded(double code) =>
        (Format, Bits) switch
        {
            (SampleFormat.IEEEFP, 16) => (double)(Half)code,
            (SampleFormat.IEEEFP, 32) => (float)code,
            _ => code,
        };

    private static T At<T>(ReadOnlySpan<byte> row, int index)
        where T : struct => MemoryMarshal.Cast<byte, T>(row)[index];

    private int Packed(ReadOnlySpan<byte> row, int index)
    {
        int value = 0;
        for (long bit = (long)index * Bits; bit < (index + 1L) * Bits; bit++)
            value = value << 1 | (row[(int)(bit / 8)] >> (int)(7 - bit % 8) & 1);
        return value;
    }

    private void AddUpNumbers(Span<byte> row)
    {
        if (Bits == 8)
            AddUp<byte>(row);
        else if (Bits == 16)
            AddUp<ushort>(row);
        else if (Bits == 32)
            AddUp<uint>(row);
        else
            AddUp<ulong>(row);
    }

    private void AddUp<T>(Span<byte> row)
        where T : struct, IBinaryInteger<T>
    {
        var numbers = MemoryMarshal.Cast<byte, T>(row);
        for (int i = PerCell; i < numbers.Length; i++)
            numbers[i] += numbers[i - PerCell];
    }

    /// <summary>The row holds the highest byte of every number, then the next of every number, and so on.</summary>
    private void GatherBytes(Span<byte> row)
    {
        byte[] planes = row.ToArray();
        int count = row.Length / Width;
        for (int plane = 0; plane < Width; plane++)
        {
            int position = BitConverter.IsLittleEndian ? Width - 1 - plane : plane;
            for (int i = 0; i < count; i++)
                row[i * Width + position] = planes[plane * count + i];
        }
    }
}

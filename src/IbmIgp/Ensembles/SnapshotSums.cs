using System.Numerics;
using System.Runtime.CompilerServices;

namespace IbmIgp.Ensembles;

/// <summary>
/// The sum of counts and of their squares over replicates, for every snapshot, species and cell. The sums are exact
/// 128-bit integers, so any order and any split give the same bits. They are kept packed, at a few bytes a cell. The
/// same replicates' occupancy and the sums of their classes come after them, where older versions do not read.
/// </summary>
internal sealed class SnapshotSums
{
    private byte[][] _packed = [];
    private int _length;

    public WorkUnitIdRanges Units { get; private init; } = new();

    public ClassSums Classes { get; private set; } = new();

    public OccupancyCounts Occupancy { get; private set; } = new();

    /// <summary>Whether the occupancy covers every replicate, as it does unless an older version stored some.</summary>
    public bool HasOccupancy => Occupancy.Replicates > 0 && Occupancy.Replicates == Units.Count;

    public static WorkUnitIdRanges ReadUnits(BinaryReader reader) => WorkUnitIdRanges.Parse(reader.ReadString());

    public static SnapshotSums Read(BinaryReader reader)
    {
        var sums = new SnapshotSums
        {
            Units = ReadUnits(reader),
            _length = reader.ReadInt32(),
            _packed = new byte[reader.ReadInt32()][],
        };
        for (int i = 0; i < sums._packed.Length; i++)
            sums._packed[i] = reader.ReadBytes(reader.ReadInt32());
        if (reader.BaseStream.Position < reader.BaseStream.Length)
            sums.Classes = ClassSums.Read(reader);
        if (reader.BaseStream.Position < reader.BaseStream.Length)
            sums.Occupancy = OccupancyCounts.Read(reader);
        return sums;
    }

    public void Write(BinaryWriter writer)
    {
        writer.Write(Units.ToString());
        writer.Write(_length);
        writer.Write(_packed.Length);
        foreach (var bytes in _packed)
        {
            writer.Write(bytes.Length);
            writer.Write(bytes);
        }
        Classes.Write(writer);
        Occupancy.Write(writer);
    }

    public void Add(WorkUnit unit, IReadOnlyList<PackedSnapshot> snapshots, long[]? classCounts = null)
    {
        Classes.Add(classCounts ?? []);
        if (snapshots.Count > 0)
        {
            Add([.. snapshots.Select(snapshot => snapshot.Packed)], snapshots[0].Length, hasSquares: false);
            Occupancy.Add(snapshots);
        }
        Units.Add(unit);
    }

    public void Add(SnapshotSums other)
    {
        Add(other._packed, other._length, hasSquares: true);
        Classes.Add(other.Classes);
        Occupancy.Add(other.Occupancy);
        Units.Add(other.Units);
    }

    /// <summary>
    /// The mean count and its sample standard deviation (NaN for one replicate), [species × cells + cell].
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public (double[] Mean, double[] Sd) Moments(int snapshot)
    {
        var mean = new double[_length];
        var sd = new double[_length];
        var bytes = _packed[snapshot];
        long n = Units.Count;
        for (int i = 0, at = 0; i < _length; i++)
        {
            var sum = VarintEncoding.Read(bytes, ref at);
            var squares = VarintEncoding.Read(bytes, ref at);
            (mean[i], sd[i]) = MeanAndSd(sum, squares, n);
        }
        return (mean, sd);
    }

    /// <summary>The sample standard deviation is NaN for one count.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static (double Mean, double Sd) MeanAndSd(UInt128 sum, UInt128 squares, long n)
    {
        var (total, spread) =
            squares <= long.MaxValue ? Centre((long)sum, (long)squares, n) : Centre(sum, squares, (ulong)n);
        return (total / n, n > 1 ? Math.Sqrt(spread / (n - 1)) : double.NaN);
    }

    /// <summary>
    /// The sum, and the sum of squares about the mean. Those about its whole part are found exactly, so that nothing
    /// cancels in floating point. 128-bit division is slow, so it is kept for sums that need it.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static (double Total, double Spread) Centre<T>(T sum, T squares, T count)
        where T : IBinaryInteger<T>
    {
        var (whole, rest) = T.DivRem(sum, count);
        double left = double.CreateTruncating(rest);
        return (
            double.CreateTruncating(sum),
            double.CreateTruncating(squares - whole * (sum + rest)) - left * left / double.CreateTruncating(count)
        );
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Add(byte[][] added, int length, bool hasSquares)
    {
        if (_packed.Length == 0)
        {
            _packed = [.. added.Select(_ => new byte[2 * length])];
            _length = length;
        }
        byte[] result = [];
        for (int s = 0; s < added.Length; s++)
        {
            var old = _packed[s];
            var extra = added[s];
            int to = 0;
            for (int i = 0, a = 0, b = 0; i < length; i++)
            {
                if (to + 2 * VarintEncoding.LongestNumber > result.Length)
                    Array.Resize(ref result, Math.Max(old.Length, to) + to / 2 + 2 * VarintEncoding.LongestNumber);
                // Mostly all three numbers are single bytes, which need no 128-bit arithmetic.
                if (!hasSquares && (extra[b] | old[a] | old[a + 1]) < 128)
                {
                    ulong count = extra[b++];
                    VarintEncoding.Write(result, ref to, old[a++] + count);
                    VarintEncoding.Write(result, ref to, old[a++] + count * count);
                    continue;
                }
                var value = VarintEncoding.Read(extra, ref b);
                VarintEncoding.Write(result, ref to, VarintEncoding.Read(old, ref a) + value);
                VarintEncoding.Write(
                    result,
                    ref to,
                    checked(
                        VarintEncoding.Read(old, ref a)
                        + (hasSquares ? VarintEncoding.Read(extra, ref b) : Math.BigMul((ulong)value, (ulong)value))
                    )
                );
            }
            _packed[s] = result[..to];
        }
    }
}

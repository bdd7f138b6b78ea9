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
    /// <summary>Unpacking and packing the sums costs far more than adding, so several replicates share that.</summary>
    private const int MostWaiting = 16;
    private const long MostWaitingBytes = 16 << 20;

    /// <summary>The squares of counts below this, of all who wait, add up within 64 bits.</summary>
    private const ulong Small = 1 << 28;

    private readonly List<IReadOnlyList<PackedSnapshot>> _waiting = [];
    private long _waitingBytes;
    private byte[][] _packed = [];
    private byte[] _scratch = [];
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
        TakeInWaiting();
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
            MakeRoom(snapshots.Count, snapshots[0].Length);
            _waiting.Add(snapshots);
            _waitingBytes += snapshots.Sum(snapshot => (long)snapshot.Packed.Length);
            if (_waiting.Count == MostWaiting || _waitingBytes >= MostWaitingBytes)
                TakeInWaiting();
            Occupancy.Add(snapshots);
        }
        Units.Add(unit);
    }

    public void Add(SnapshotSums other)
    {
        other.TakeInWaiting();
        if (_packed.Length == 0)
        {
            // Packed sums are replaced, never changed, so they can be shared.
            _packed = [.. other._packed];
            _length = other._length;
        }
        else
        {
            for (int s = 0; s < other._packed.Length; s++)
                Repack(s, [], other._packed[s]);
        }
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
        TakeInWaiting();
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

    private void MakeRoom(int snapshots, int length)
    {
        if (_packed.Length > 0)
            return;
        _packed = [.. Enumerable.Range(0, snapshots).Select(_ => new byte[2 * length])];
        _length = length;
    }

    private void TakeInWaiting()
    {
        if (_waiting.Count == 0)
            return;
        for (int s = 0; s < _packed.Length; s++)
            Repack(s, [.. _waiting.Select(snapshots => snapshots[s].Packed)], otherSums: null);
        _waiting.Clear();
        _waitingBytes = 0;
    }

    /// <summary>Adds to one snapshot's sums the packed counts of some replicates, and other sums if any.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Repack(int snapshot, byte[][] replicates, byte[]? otherSums)
    {
        const int LongestPair = 2 * VarintEncoding.LongestNumber;
        byte[] old = _packed[snapshot];
        byte[] result = _scratch;
        var inReplicates = new int[replicates.Length];
        int inOld = 0;
        int inOther = 0;
        int written = 0;
        for (int i = 0; i < _length; i++)
        {
            var sum = VarintEncoding.Read(old, ref inOld);
            var squares = VarintEncoding.Read(old, ref inOld);
            if (otherSums is not null)
            {
                sum += VarintEncoding.Read(otherSums, ref inOther);
                squares = checked(squares + VarintEncoding.Read(otherSums, ref inOther));
            }
            ulong smallSum = 0;
            ulong smallSquares = 0;
            for (int r = 0; r < replicates.Length; r++)
            {
                ulong count = (ulong)VarintEncoding.ReadLong(replicates[r], ref inReplicates[r]);
                if (count < Small)
                {
                    smallSum += count;
                    smallSquares += count * count;
                    continue;
                }
                sum += count;
                squares = checked(squares + Math.BigMul(count, count));
            }
            if (written + LongestPair > result.Length)
                result = Enlarged(result, Math.Max(old.Length, written) + written / 2 + LongestPair);
            VarintEncoding.Write(result, ref written, sum + smallSum);
            VarintEncoding.Write(result, ref written, checked(squares + smallSquares));
        }
        _packed[snapshot] = result[..written];
        _scratch = result;
    }

    private static byte[] Enlarged(byte[] bytes, int length)
    {
        Array.Resize(ref bytes, length);
        return bytes;
    }
}

using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace IbmIgp.Ensembles;

/// <summary>
/// The sum of counts and of their squares over replicates, for every output time and class. They are exact, so any
/// order and any split give the same bits. They are packed only when stored, since replicates may come very fast.
/// </summary>
internal sealed class ClassSums
{
    /// <summary>
    /// So many squares of counts up to this fit in 64 bits, where they can be added a vector at a time.
    /// </summary>
    private const int Small = 1 << 20;

    /// <summary>So many counts stay in the nearest cache between being checked and being added.</summary>
    private const int PieceLength = 512;

    private long[] _recentSums = [];
    private long[] _recentSquares = [];
    private int _recent;
    private UInt128[] _sums = [];
    private UInt128[] _squares = [];

    public bool IsEmpty => _sums.Length == 0;

    public static ClassSums Read(BinaryReader reader)
    {
        var read = new ClassSums();
        read.MakeRoom(reader.ReadInt32());
        byte[] bytes = reader.ReadBytes(reader.ReadInt32());
        int at = 0;
        for (int i = 0; i < read._sums.Length; i++)
        {
            read._sums[i] = VarintEncoding.Read(bytes, ref at);
            read._squares[i] = VarintEncoding.Read(bytes, ref at);
        }
        return read;
    }

    public void Write(BinaryWriter writer)
    {
        const int LongestPair = 2 * VarintEncoding.LongestNumber;
        TakeInRecent();
        byte[] bytes = [];
        int length = 0;
        for (int i = 0; i < _sums.Length; i++)
        {
            if (length + LongestPair > bytes.Length)
                Array.Resize(ref bytes, 2 * length + LongestPair);
            VarintEncoding.Write(bytes, ref length, _sums[i]);
            VarintEncoding.Write(bytes, ref length, _squares[i]);
        }
        writer.Write(_sums.Length);
        writer.Write(length);
        writer.Write(bytes, 0, length);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Add(long[] counts)
    {
        MakeRoom(counts.Length);
        for (int first = 0; first < counts.Length; first += PieceLength)
        {
            var piece = counts.AsSpan(first, Math.Min(PieceLength, counts.Length - first));
            if (AreSmall(piece))
                AddSmall(piece, first);
            else
                AddLarge(piece, first);
        }
        _recent++;
        if (_recent == Small)
            TakeInRecent();
    }

    public void Add(ClassSums other)
    {
        other.TakeInRecent();
        MakeRoom(other._sums.Length);
        for (int i = 0; i < other._sums.Length; i++)
        {
            _sums[i] += other._sums[i];
            _squares[i] = checked(_squares[i] + other._squares[i]);
        }
    }

    /// <summary>The mean count and its sample standard deviation, [time × classes + class].</summary>
    public (double[] Mean, double[] Sd) Moments(long replicates)
    {
        TakeInRecent();
        var mean = new double[_sums.Length];
        var sd = new double[_sums.Length];
        for (int i = 0; i < mean.Length; i++)
            (mean[i], sd[i]) = SnapshotSums.MeanAndSd(_sums[i], _squares[i], replicates);
        return (mean, sd);
    }

    /// <summary>The framework's search for a range would run unoptimised for the first seconds of a run.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static bool AreSmall(ReadOnlySpan<long> counts)
    {
        var bits = Vector<long>.Zero;
        var vectors = MemoryMarshal.Cast<long, Vector<long>>(counts);
        foreach (var some in vectors)
            bits |= some;
        foreach (long count in counts[(vectors.Length * Vector<long>.Count)..])
            bits |= new Vector<long>(count);
        return Vector.LessThanAll(bits, new(Small));
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void AddSmall(ReadOnlySpan<long> counts, int first)
    {
        if (_recentSums.Length == 0)
        {
            _recentSums = new long[_sums.Length];
            _recentSquares = new long[_sums.Length];
        }
        var sums = _recentSums.AsSpan(first, counts.Length);
        var squares = _recentSquares.AsSpan(first, counts.Length);
        var vectors = MemoryMarshal.Cast<long, Vector<long>>(counts);
        var vectorSums = MemoryMarshal.Cast<long, Vector<long>>(sums);
        var vectorSquares = MemoryMarshal.Cast<long, Vector<long>>(squares);
        for (int i = 0; i < vectors.Length; i++)
        {
            vectorSums[i] += vectors[i];
            vectorSquares[i] += vectors[i] * vectors[i];
        }
        for (int i = vectors.Length * Vector<long>.Count; i < counts.Length; i++)
        {
            sums[i] += counts[i];
            squares[i] += counts[i] * counts[i];
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void AddLarge(ReadOnlySpan<long> counts, int first)
    {
        for (int i = 0; i < counts.Length; i++)
        {
            ulong count = (ulong)counts[i];
            _sums[first + i] += count;
            _squares[first + i] = checked(_squares[first + i] + Math.BigMul(count, count));
        }
    }

    private void TakeInRecent()
    {
        if (_recent == 0)
            return;
        for (int i = 0; i < _recentSums.Length; i++)
        {
            _sums[i] += (ulong)_recentSums[i];
            _squares[i] = checked(_squares[i] + (ulong)_recentSquares[i]);
        }
        Array.Clear(_recentSums);
        Array.Clear(_recentSquares);
        _recent = 0;
    }

    private void MakeRoom(int length)
    {
        if (!IsEmpty || length == 0)
            return;
        _sums = new UInt128[length];
        _squares = new UInt128[length];
    }
}

using System.Numerics;
using System.Runtime.CompilerServices;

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
        if (counts.Length > 0 && !counts.AsSpan().ContainsAnyExceptInRange(0, Small))
        {
            AddSmall(counts);
            return;
        }
        var sums = _sums;
        var squares = _squares;
        for (int i = 0; i < counts.Length; i++)
        {
            ulong count = (ulong)counts[i];
            sums[i] += count;
            squares[i] = checked(squares[i] + Math.BigMul(count, count));
        }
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

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void AddSmall(long[] counts)
    {
        if (_recentSums.Length == 0)
        {
            _recentSums = new long[counts.Length];
            _recentSquares = new long[counts.Length];
        }
        int i = 0;
        for (; i + Vector<long>.Count <= counts.Length; i += Vector<long>.Count)
        {
            var some = new Vector<long>(counts, i);
            (new Vector<long>(_recentSums, i) + some).CopyTo(_recentSums, i);
            (new Vector<long>(_recentSquares, i) + some * some).CopyTo(_recentSquares, i);
        }
        for (; i < counts.Length; i++)
        {
            _recentSums[i] += counts[i];
            _recentSquares[i] += counts[i] * counts[i];
        }
        _recent++;
        if (_recent == Small)
            TakeInRecent();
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

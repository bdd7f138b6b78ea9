using System.Runtime.CompilerServices;

namespace IbmIgp.Ensembles;

/// <summary>
/// The sum of counts and of their squares over replicates, for every output time and class. They are exact, so any
/// order and any split give the same bits. They are packed only when stored, since replicates may come very fast.
/// </summary>
internal sealed class ClassSums
{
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
        var sums = _sums;
        var squares = _squares;
        for (int i = 0; i < counts.Length; i++)
        {
            ulong count = (ulong)counts[i];
            if (count == 0)
                continue;
            sums[i] += count;
            squares[i] = checked(squares[i] + Math.BigMul(count, count));
        }
    }

    public void Add(ClassSums other)
    {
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
        var mean = new double[_sums.Length];
        var sd = new double[_sums.Length];
        for (int i = 0; i < mean.Length; i++)
            (mean[i], sd[i]) = SnapshotSums.MeanAndSd(_sums[i], _squares[i], replicates);
        return (mean, sd);
    }

    private void MakeRoom(int length)
    {
        if (!IsEmpty || length == 0)
            return;
        _sums = new UInt128[length];
        _squares = new UInt128[length];
    }
}

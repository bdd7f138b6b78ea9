using System.Numerics;
using System.Runtime.CompilerServices;

namespace IbmIgp.Ensembles;

/// <summary>
/// In how many replicates a species is present, for every snapshot, species and place. Each count is a number in base
/// 256, with an array for each digit. So up to 255 replicates take a byte a place, and are added a vector at a time.
/// </summary>
internal sealed class OccupancyCounts
{
    /// <summary>[snapshot][digit][species × places + place], the lowest digit first.</summary>
    private List<byte[]>[] _digits = [];

    /// <summary>How many are counted. Sums that an older version stored have none.</summary>
    public long Replicates { get; private set; }

    public static OccupancyCounts Read(BinaryReader reader)
    {
        var read = new OccupancyCounts { Replicates = reader.ReadInt64() };
        read._digits = new List<byte[]>[reader.ReadInt32()];
        foreach (ref var digits in read._digits.AsSpan())
        {
            digits = [];
            int count = reader.ReadInt32();
            while (digits.Count < count)
                digits.Add(reader.ReadBytes(reader.ReadInt32()));
        }
        return read;
    }

    public void Write(BinaryWriter writer)
    {
        writer.Write(Replicates);
        writer.Write(_digits.Length);
        foreach (var digits in _digits)
        {
            writer.Write(digits.Count);
            foreach (byte[] digit in digits)
            {
                writer.Write(digit.Length);
                writer.Write(digit);
            }
        }
    }

    /// <summary>Adds one replicate, which has at least one snapshot.</summary>
    public void Add(IReadOnlyList<PackedSnapshot> snapshots)
    {
        MakeRoom(snapshots.Count, snapshots[0].Length);
        for (int i = 0; i < snapshots.Count; i++)
            AddPresences(_digits[i], snapshots[i].Packed);
        Replicates++;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Add(OccupancyCounts other)
    {
        if (other.Replicates == 0)
            return;
        MakeRoom(other._digits.Length, other._digits[0][0].Length);
        for (int i = 0; i < _digits.Length; i++)
        {
            foreach (var (digit, amounts) in other._digits[i].Index())
            {
                for (int place = 0; place < amounts.Length; place++)
                    AddAt(_digits[i], digit, place, amounts[place]);
            }
        }
        Replicates += other.Replicates;
    }

    /// <summary>The share of replicates with somebody there, [species × places + place].</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public double[] Shares(int snapshot)
    {
        var digits = _digits[snapshot];
        var shares = new double[digits[0].Length];
        for (int place = 0; place < shares.Length; place++)
        {
            long count = 0;
            for (int digit = digits.Count - 1; digit >= 0; digit--)
                count = (count << 8) | digits[digit][place];
            shares[place] = (double)count / Replicates;
        }
        return shares;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void AddPresences(List<byte[]> digits, byte[] packed)
    {
        byte[] lowest = digits[0];
        int width = Vector<byte>.Count;
        int at = 0;
        for (int first = 0; first < lowest.Length; first += width)
        {
            int end = Math.Min(first + width, lowest.Length);
            if (end - first == width && TryAddSingleBytes(lowest.AsSpan(first), packed.AsSpan(at)))
            {
                at += width;
                continue;
            }
            for (int place = first; place < end; place++)
            {
                if (VarintEncoding.ReadLong(packed, ref at) == 0)
                    continue;
                lowest[place]++;
                if (lowest[place] == 0)
                    AddAt(digits, 1, place, 1);
            }
        }
    }

    /// <summary>Adds a vector of places, unless a count takes several bytes or there is something to carry.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static bool TryAddSingleBytes(Span<byte> lowest, ReadOnlySpan<byte> packed)
    {
        var counts = new Vector<byte>(packed);
        var before = new Vector<byte>(lowest);
        var after = before + Vector.Min(counts, Vector<byte>.One);
        if (Vector.GreaterThanAny(counts, new Vector<byte>(127)) || Vector.LessThanAny(after, before))
            return false;
        after.CopyTo(lowest);
        return true;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void AddAt(List<byte[]> digits, int digit, int place, int amount)
    {
        for (; amount > 0; digit++)
        {
            while (digits.Count <= digit)
                digits.Add(new byte[digits[0].Length]);
            amount += digits[digit][place];
            digits[digit][place] = (byte)amount;
            amount >>= 8;
        }
    }

    private void MakeRoom(int snapshots, int length)
    {
        if (_digits.Length == 0)
            _digits = [.. Enumerable.Range(0, snapshots).Select(_ => new List<byte[]> { new byte[length] })];
    }
}

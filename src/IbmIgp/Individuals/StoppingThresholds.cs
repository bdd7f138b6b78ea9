using IbmIgp.Models;

namespace IbmIgp.Individuals;

/// <summary>Reached as soon as the total of some populations is at or below Floor, or at or above Ceiling.</summary>
internal readonly record struct StoppingThresholds(int[] Members, long Floor, long Ceiling = long.MaxValue)
{
    public StoppingThresholds(PopulationSum sum, long floor, long ceiling = long.MaxValue)
        : this(sum.Members, floor, ceiling) { }

    public StoppingThresholds(int population, long floor, long ceiling = long.MaxValue)
        : this([population], floor, ceiling) { }

    /// <summary>The members' total, from that of each population.</summary>
    public long Total(ReadOnlySpan<long> totals)
    {
        long total = 0;
        foreach (int member in Members)
            total += totals[member];
        return total;
    }

    public bool IsReached(ReadOnlySpan<long> totals)
    {
        long total = Total(totals);
        return total <= Floor || total >= Ceiling;
    }

    public bool HasMembers(int[] members) => Members.AsSpan().SequenceEqual(members);

    public void Write(BinaryWriter writer)
    {
        writer.Write(Members.Length);
        writer.WriteAll<int>(Members);
        writer.Write(Floor);
        writer.Write(Ceiling);
    }

    public static StoppingThresholds Read(BinaryReader reader)
    {
        var members = new int[reader.ReadInt32()];
        reader.ReadAll<int>(members);
        return new(members, reader.ReadInt64(), reader.ReadInt64());
    }
}

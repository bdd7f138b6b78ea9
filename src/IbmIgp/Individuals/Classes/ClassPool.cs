using System.Runtime.CompilerServices;
using IbmIgp.Sampling;

namespace IbmIgp.Individuals.Classes;

/// <summary>The state of a replicate, which <see cref="ClassThinningSimulator"/> shares with its samplers.</summary>
internal sealed class ClassPool
{
    public const int None = -1;
    public const int LongestBatch = 128;

    public ClassPool(ClassChannels channels)
    {
        Counts = new long[channels.Actors];
        Counts[^1] = 1;
        Totals = new(channels.Model, Counts);
        Windows = new(channels, Counts, Totals);
    }

    /// <summary>For each actor.</summary>
    public long[] Counts { get; }

    public RunningTotals Totals { get; }
    public RateInputWindows Windows { get; }
    public PoissonProposalStream Proposals { get; } = new(LongestBatch);
    public long Events { get; set; }

    /// <summary>
    /// The first change of the last event, if it may have left a window, reached a limit or outgrown a bound.
    /// </summary>
    public int Unsettled { get; set; }

    /// <summary>False when every class must be bounded again.</summary>
    public bool HasBounds { get; set; }

    /// <summary>Whether no proposal can be taken until the simulator has seen to one of those two.</summary>
    public bool NeedsAttention => !HasBounds || Unsettled != None;

    /// <summary>Whether any sums are kept besides the totals of species.</summary>
    public bool HasOtherSums
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get => Windows.HasOwnSums || Totals.HasOthers;
    }

    public void Load(double time, ReadOnlySpan<long> counts, RandomStream random)
    {
        counts.CopyTo(Counts);
        Events = 0;
        Unsettled = None;
        HasBounds = false;
        Proposals.Begin(time, random);
        Totals.Recount();
        Windows.Reset(time);
    }

    /// <returns>Whether one of them may now be at a limit or out of its window.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool ShiftOtherSums(int population, int by) =>
        Totals.ShiftOthers(population, by) | Windows.Shift(population, by);

    public void Save(BinaryWriter writer)
    {
        writer.Write(Events);
        writer.Write(Unsettled);
        writer.Write(HasBounds);
        writer.WriteAll<long>(Counts);
        Windows.Save(writer);
        Proposals.Write(writer);
    }

    public void Restore(BinaryReader reader)
    {
        Events = reader.ReadInt64();
        Unsettled = reader.ReadInt32();
        HasBounds = reader.ReadBoolean();
        reader.ReadAll<long>(Counts);
        Windows.Restore(reader);
        Proposals.Read(reader);
        Totals.Recount();
    }
}

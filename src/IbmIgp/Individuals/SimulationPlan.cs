using System.Collections.Concurrent;
using System.Runtime.CompilerServices;
using IbmIgp.Models;

namespace IbmIgp.Individuals;

/// <summary>What all the replicates of an ensemble share: the model, and what to record.</summary>
internal sealed record SimulationPlan(Model Model)
{
    /// <summary>A tally is no population, and may grow until its count would overflow.</summary>
    private const long LargestTally = 4_000_000_000_000_000_000;

    /// <summary>From this many counts on, it is cheaper to use a record again than to have it collected.</summary>
    private const int LongRecord = 512;

    private readonly ConcurrentQueue<long[]> _spareRecords = [];
    private long[]? _runawayTotals;

    /// <summary>When each species' total is recorded, ascending. It may be empty.</summary>
    public double[] OutputTimes { get; init; } = Model.Run.OutputTimes();

    /// <summary>When the counts in every cell are handed to the source, ascending.</summary>
    public double[] SnapshotTimes { get; init; } = [];

    /// <summary>The sums that are recorded at each output time; null to record each population.</summary>
    public IReadOnlyList<PopulationSum>? RecordedSums { get; init; }

    /// <summary>On a lattice, how many counts of pairs of neighbours are recorded at each output time.</summary>
    public int PairsPerTime { get; init; }

    public int RecordedPerTime => RecordedSums?.Count ?? Model.Populations.Count;

    /// <summary>
    /// The sums whose lowest totals are kept. Leaps are shortened for them, which changes their draws.
    /// </summary>
    public IReadOnlyList<PopulationSum> LowestOf { get; init; } = [];

    /// <summary>The model's sums, as an array for the engines' loops.</summary>
    public PopulationSum[] Sums { get; } = [.. Model.Sums];

    /// <summary>For each of them, the total that stops the run. A group has none, since its members do.</summary>
    public long[] RunawayTotals
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get => _runawayTotals ?? FindRunawayTotals();
    }

    /// <summary>The tests of the pulses that have `when` alone.</summary>
    public PulseTrigger[] Triggers { get; } = PulseTrigger.AllOf(Model, countsAreWhole: true);

    /// <summary>A total beyond which a population is taken to grow without bound.</summary>
    public long MaxIndividuals { get; } =
        Model.Run.MaxIndividuals
        ?? (
            Model.Run.Method == SimulationMethod.Leap || Model.HasSites
                ? ModelLimits.Individuals
                : (long)
                    Math.Clamp(
                        1000 * Math.Max(Model.Start.Totals.Sum(), Model.Habitat.Volume),
                        1e8,
                        ModelLimits.Individuals
                    )
        );

    /// <summary>If this is a replicate's own plan, that of the ensemble.</summary>
    public SimulationPlan? Shared { get; private init; }

    /// <summary>This plan, unless the replicate's draws call for an engine of its own.</summary>
    public SimulationPlan OfReplicate(long number) =>
        !Model.Draws(DrawnParts.Engine)
            ? this
            : new(Model.OfReplicate(number))
            {
                OutputTimes = OutputTimes,
                SnapshotTimes = SnapshotTimes,
                RecordedSums = RecordedSums,
                PairsPerTime = PairsPerTime,
                LowestOf = LowestOf,
                Shared = this,
            };

    /// <summary>Room for a replicate's <see cref="Replicate.Totals"/>. It may still hold those of another.</summary>
    public long[] NewRecord()
    {
        int length = OutputTimes.Length * RecordedPerTime;
        var spares = (Shared ?? this)._spareRecords;
        if (length >= LongRecord && spares.TryDequeue(out var spare) && spare.Length == length)
            return spare;
        return new long[length];
    }

    /// <summary>Takes back a record that nobody will read again, for a later replicate.</summary>
    public void ReuseRecord(long[] record)
    {
        if (record.Length >= LongRecord)
            _spareRecords.Enqueue(record);
    }

    private long[] FindRunawayTotals() => _runawayTotals = Array.ConvertAll(Sums, RunawayTotal);

    public SimulationException UnboundedGrowthError(PopulationSum species, double time, long replicate)
    {
        string opening = $"At t = {Text.NumberText.Short(time, 6)} in replicate {replicate}, {species.Name} ";
        if (species is DeclaredSpecies { IsTally: true })
            return new(opening + "is too large a tally to count. Shorten the run.") { Replicate = replicate };
        string message =
            opening
            + $"passed {Text.NumberText.Short(MaxIndividuals)} individuals, and seems to grow without bound. "
            + "Add crowding or shorten the run.";
        if (MaxIndividuals < ModelLimits.Individuals)
            message += " If such numbers are meant, raise run.max_individuals or use method = \"leap\".";
        return new(message) { Replicate = replicate };
    }

    private long RunawayTotal(PopulationSum sum) =>
        sum switch
        {
            DeclaredSpecies { IsTally: true } => LargestTally,
            DeclaredSpecies => MaxIndividuals + 1,
            _ => long.MaxValue,
        };
}

using System.Runtime.InteropServices;
using IbmIgp.Models;
using IbmIgp.Sampling;

namespace IbmIgp.Individuals;

/// <summary>Ends a replicate as soon as one species' total is at or below Floor, or at or above Ceiling.</summary>
internal readonly record struct StoppingThresholds(int Species, long Floor, long Ceiling = long.MaxValue);

/// <summary>
/// One run of the individuals: its state, and what has been recorded of it. An engine carries it to its end.
/// </summary>
internal sealed class Replicate
{
    /// <summary>The stream for placing individuals and for pulses. Engines draw from branches of it.</summary>
    public RandomStream Random;

    /// <summary>A replicate at its start. It depends only on the model, the seed and the number.</summary>
    public Replicate(SimulationPlan plan, long number)
        : this(plan, number, FirstStream(plan.Model, number), new(plan.Model, number), null) { }

    private Replicate(
        SimulationPlan plan,
        long number,
        RandomStream random,
        EnvironmentSchedule environment,
        long[]? counts
    )
    {
        Plan = plan;
        Number = number;
        Random = random;
        Environment = environment;
        Until = plan.Model.Run.Until;
        Counts = counts ?? IndividualPlacement.AtStart(plan.Model, ref Random);
        Totals = new long[plan.OutputTimes.Length * plan.Model.Populations.Count];
        LossTimes = new double[plan.Model.Populations.Count];
        Array.Fill(LossTimes, double.NaN);
        FirstLossTimes = [.. LossTimes];
    }

    public SimulationPlan Plan { get; }
    public long Number { get; }
    public EnvironmentSchedule Environment { get; }

    /// <summary>When it ends, unless its goal comes first. No later than the model's end.</summary>
    public double Until { get; set; }

    public StoppingThresholds? StoppingThresholds { get; set; }

    /// <summary>
    /// The time of <see cref="Counts"/>: the start, or once finished, the end or the moment of the goal.
    /// </summary>
    public double Time { get; set; }

    /// <summary>[species × cells + cell]. Not kept up to date while an engine holds the replicate.</summary>
    public long[] Counts { get; }

    public bool ReachedThreshold { get; private set; }
    public long Events { get; set; }

    /// <summary>[output time × species count + species], for the first <see cref="Recorded"/> output times.</summary>
    public long[] Totals { get; }

    public int Recorded { get; private set; }
    public int SnapshotsTaken { get; set; }

    /// <summary>For a species that is absent now, since when; NaN for one that is present.</summary>
    public double[] LossTimes { get; }

    /// <summary>When each species first fell to 0, whether or not it came back; NaN if it has not.</summary>
    public double[] FirstLossTimes { get; }

    /// <summary>What an engine needs to go on from a checkpoint, or null.</summary>
    public byte[]? EngineState { get; set; }

    public double NextOutput =>
        Recorded < Plan.OutputTimes.Length ? Plan.OutputTimes[Recorded] : double.PositiveInfinity;

    public double NextSnapshot =>
        SnapshotsTaken < Plan.SnapshotTimes.Length ? Plan.SnapshotTimes[SnapshotsTaken] : double.PositiveInfinity;

    /// <summary>A species' total in <see cref="Counts"/>.</summary>
    public long Total(int species)
    {
        long total = 0;
        foreach (long count in Counts.AsSpan(species * Plan.Model.Habitat.Places, Plan.Model.Habitat.Places))
            total += count;
        return total;
    }

    /// <summary>
    /// The totals at which an engine must report a species. They catch its loss, its return, the goal and runaway
    /// growth.
    /// </summary>
    public (long Floor, long Ceiling) ReportingLimits(int species) =>
        !double.IsNaN(LossTimes[species]) ? (-1, 1)
        : StoppingThresholds is { } goal && goal.Species == species
            ? (Math.Max(goal.Floor, 0), Math.Min(goal.Ceiling, Plan.MaxIndividuals + 1))
        : (0, Plan.MaxIndividuals + 1);

    /// <summary>Records the totals for <see cref="NextOutput"/>.</summary>
    public void Record(ReadOnlySpan<long> totals)
    {
        totals.CopyTo(Totals.AsSpan(Recorded * totals.Length));
        Recorded++;
    }

    /// <summary>
    /// Takes note of extinctions and of the goal. Engines call it at each crossing, around pulses, and at both ends.
    /// </summary>
    /// <returns>Whether the goal is reached.</returns>
    public bool Observe(double time, ReadOnlySpan<long> totals)
    {
        if (StoppingThresholds is { } goal)
            ReachedThreshold |= totals[goal.Species] <= goal.Floor || totals[goal.Species] >= goal.Ceiling;
        for (int s = 0; s < totals.Length; s++)
        {
            if (totals[s] > 0)
                LossTimes[s] = double.NaN;
            else if (double.IsNaN(LossTimes[s]))
                NoteLoss(s, time);
            if (totals[s] > 0 && totals[s] > Plan.MaxIndividuals && !ReachedThreshold)
                throw Plan.UnboundedGrowthError(s, time, Number);
        }
        return ReachedThreshold;
    }

    /// <summary>Takes the times of losses within a leap, or NaN, before the totals after it are observed.</summary>
    public void NoteLosses(ReadOnlySpan<double> times)
    {
        for (int s = 0; s < times.Length; s++)
        {
            if (!double.IsNaN(times[s]))
                NoteLoss(s, times[s]);
        }
    }

    private void NoteLoss(int species, double time)
    {
        LossTimes[species] = time;
        // A species that was absent from the start has not fallen to 0.
        if (double.IsNaN(FirstLossTimes[species]) && (time > 0 || Plan.Model.Start.Totals[species] > 0))
            FirstLossTimes[species] = time;
    }

    /// <summary>
    /// A replicate that goes on from where this one finished, with an independent future and no goal yet.
    /// </summary>
    public Replicate Branch(RandomStream random)
    {
        var environment = Environment.Branch(Time, random.Branch());
        var branch = new Replicate(Plan, Number, random, environment, [.. Counts])
        {
            Time = Time,
            Recorded = Recorded,
            SnapshotsTaken = SnapshotsTaken,
        };
        Totals.CopyTo(branch.Totals, 0);
        LossTimes.CopyTo(branch.LossTimes, 0);
        FirstLossTimes.CopyTo(branch.FirstLossTimes, 0);
        return branch;
    }

    /// <summary>Writes a checkpoint. It is read by the same version of the program only.</summary>
    public void Write(BinaryWriter writer)
    {
        writer.Write(Number);
        Random.Write(writer);
        Environment.Write(writer);
        writer.WriteAll([
            StoppingThresholds?.Species ?? -1,
            StoppingThresholds?.Floor ?? 0,
            StoppingThresholds?.Ceiling ?? 0,
            Events,
            Recorded,
            SnapshotsTaken,
            EngineState?.Length ?? -1,
        ]);
        writer.Write(Until);
        writer.Write(Time);
        writer.Write(EngineState ?? MemoryMarshal.AsBytes(Counts.AsSpan()));
        writer.WriteAll(Totals);
        writer.WriteAll(LossTimes);
        writer.WriteAll(FirstLossTimes);
    }

    public static Replicate Read(SimulationPlan plan, BinaryReader reader)
    {
        long number = reader.ReadInt64();
        var random = RandomStream.Read(reader);
        var environment = EnvironmentSchedule.Read(plan.Model, reader);
        var goal = new StoppingThresholds((int)reader.ReadInt64(), reader.ReadInt64(), reader.ReadInt64());
        var replicate = new Replicate(
            plan,
            number,
            random,
            environment,
            new long[plan.Model.Populations.Count * plan.Model.Habitat.Places]
        )
        {
            StoppingThresholds = goal.Species < 0 ? null : goal,
            Events = reader.ReadInt64(),
            Recorded = (int)reader.ReadInt64(),
            SnapshotsTaken = (int)reader.ReadInt64(),
            EngineState = NewEngineState(length: reader.ReadInt64()),
            Until = reader.ReadDouble(),
            Time = reader.ReadDouble(),
        };
        reader.ReadExactly(replicate.EngineState ?? MemoryMarshal.AsBytes(replicate.Counts.AsSpan()));
        reader.ReadAll(replicate.Totals);
        reader.ReadAll(replicate.LossTimes);
        reader.ReadAll(replicate.FirstLossTimes);
        return replicate;
    }

    /// <summary>A negative length marks a checkpoint that holds counts and no engine state.</summary>
    private static byte[]? NewEngineState(long length) => length >= 0 ? new byte[length] : null;

    private static RandomStream FirstStream(Model model, long number) =>
        new(model.Run.Seed, RandomStreamPurpose.Individuals, number);
}

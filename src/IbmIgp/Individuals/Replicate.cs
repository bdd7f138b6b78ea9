using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using IbmIgp.Models;
using IbmIgp.Sampling;

namespace IbmIgp.Individuals;

/// <summary>
/// One run of the individuals: its state, and what has been recorded of it. An engine carries it to its end.
/// </summary>
internal sealed class Replicate
{
    /// <summary>The stream for placing individuals and for pulses. Engines draw from branches of it.</summary>
    public RandomStream Random;

    /// <summary>A replicate at its start. It depends only on the model, the seed and the number.</summary>
    public Replicate(SimulationPlan plan, long number)
        : this(number, plan.OfReplicate(number)) { }

    private Replicate(long number, SimulationPlan own)
        : this(own, number, FirstStream(own.Model, number), new(own.Model, number), null) { }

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
        Counts = counts ?? IndividualPlacement.AtStart(environment.OwnModel, ref Random);
        Totals = plan.NewRecord();
        PairCounts = plan.PairsPerTime == 0 ? [] : new long[plan.OutputTimes.Length * plan.PairsPerTime];
        LossTimes = new double[plan.Sums.Length];
        Array.Fill(LossTimes, double.NaN);
        FirstLossTimes = LossTimes.AsSpan().ToArray();
        LowestTotals = plan.LowestOf.Count == 0 ? [] : new long[plan.LowestOf.Count];
        ForgetLowestTotals();
        Triggers = plan.Triggers.Length == 0 ? null : new(plan);
    }

    public SimulationPlan Plan { get; }
    public long Number { get; }
    public EnvironmentSchedule Environment { get; }

    /// <summary>Null unless some pulse has `when` alone.</summary>
    public TriggerWatch? Triggers { get; }

    /// <summary>When the environment next changes, or a pulse's test must be looked at again.</summary>
    public double NextChange =>
        Triggers is null ? Environment.NextChange : Math.Min(Environment.NextChange, Triggers.NextStop);

    /// <summary>When it ends, unless its goal comes first. No later than the model's end.</summary>
    public double Until { get; set; }

    /// <summary>The goal, at which it ends.</summary>
    public StoppingThresholds? StoppingThresholds { get; set; }

    /// <summary>
    /// The time of <see cref="Counts"/>: the start, or once finished, the end or the moment of the goal.
    /// </summary>
    public double Time { get; set; }

    /// <summary>[species × cells + cell]. Not kept up to date while an engine holds the replicate.</summary>
    public long[] Counts { get; }

    public bool ReachedThreshold { get; private set; }
    public long Events { get; set; }

    /// <summary>
    /// [output time × <see cref="SimulationPlan.RecordedPerTime"/> + population or recorded sum], for the first
    /// <see cref="Recorded"/> output times.
    /// </summary>
    public long[] Totals { get; }

    /// <summary>Likewise, [output time × <see cref="SimulationPlan.PairsPerTime"/> + pair of states].</summary>
    public long[] PairCounts { get; }

    public int Recorded { get; private set; }
    public int SnapshotsTaken { get; set; }

    /// <summary>For each of the model's sums that is absent now, since when; NaN for one that is present.</summary>
    public double[] LossTimes { get; }

    /// <summary>When each of them first fell to 0, whether or not it came back; NaN if it has not.</summary>
    public double[] FirstLossTimes { get; }

    /// <summary>The lowest total so far of each of <see cref="SimulationPlan.LowestOf"/>.</summary>
    public long[] LowestTotals { get; }

    /// <summary>What an engine needs to go on from a checkpoint, or null.</summary>
    public byte[]? EngineState { get; set; }

    public double NextOutput
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get => Recorded < Plan.OutputTimes.Length ? Plan.OutputTimes[Recorded] : double.PositiveInfinity;
    }

    public double NextSnapshot
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get =>
            SnapshotsTaken < Plan.SnapshotTimes.Length ? Plan.SnapshotTimes[SnapshotsTaken] : double.PositiveInfinity;
    }

    /// <summary>A population's total in <see cref="Counts"/>.</summary>
    public long Total(int population)
    {
        long total = 0;
        foreach (long count in Counts.AsSpan(population * Plan.Model.Habitat.Places, Plan.Model.Habitat.Places))
            total += count;
        return total;
    }

    /// <summary>A sum's total in <see cref="Counts"/>.</summary>
    public long Total(PopulationSum sum)
    {
        long total = 0;
        foreach (int member in sum.Members)
            total += Total(member);
        return total;
    }

    /// <summary>The lowest totals start again from the state that is next observed.</summary>
    public void ForgetLowestTotals() => Array.Fill(LowestTotals, long.MaxValue);

    /// <summary>Records the populations' totals for <see cref="NextOutput"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Record(ReadOnlySpan<long> totals)
    {
        if (Plan.RecordedSums is { } sums)
        {
            var row = Totals.AsSpan(Recorded * sums.Count, sums.Count);
            for (int i = 0; i < row.Length; i++)
                row[i] = sums[i].Of(totals);
        }
        else
            totals.CopyTo(Totals.AsSpan(Recorded * totals.Length));
        Recorded++;
    }

    /// <summary>
    /// Takes note of extinctions, lowest totals and the goal. Engines call it at each crossing, around pulses, and at
    /// both ends.
    /// </summary>
    /// <returns>Whether the goal is reached.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool Observe(double time, ReadOnlySpan<long> totals)
    {
        if (StoppingThresholds is { } goal)
            ReachedThreshold |= goal.IsReached(totals);
        var sums = Plan.Sums;
        long[] runawayTotals = Plan.RunawayTotals;
        for (int i = 0; i < sums.Length; i++)
        {
            long total = sums[i].Of(totals);
            if (total > 0)
                LossTimes[i] = double.NaN;
            else if (double.IsNaN(LossTimes[i]))
                NoteLoss(i, time);
            if (total >= runawayTotals[i] && !ReachedThreshold)
                throw Plan.UnboundedGrowthError(sums[i], time, Number);
        }
        for (int i = 0; i < LowestTotals.Length; i++)
            LowestTotals[i] = Math.Min(LowestTotals[i], Plan.LowestOf[i].Of(totals));
        return ReachedThreshold;
    }

    /// <summary>Whether a pulse acts at a stop: one that is due, or one whose test has come to hold.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool MeetsPulse(List<Pulse> due, double time, ReadOnlySpan<long> totals) =>
        due.Count > 0 || (Triggers is not null && Triggers.WouldAct(time, totals, Environment.Signals));

    /// <summary>Applies those pulses to some counts, laid out as <see cref="Counts"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void ApplyPulses(List<Pulse> due, double time, long[] counts, PulsedCounts pulses)
    {
        try
        {
            if (Triggers is null)
                pulses.Apply(due, time, Environment.Signals, counts, ref Random);
            else
                Triggers.Apply(this, due, time, counts, pulses);
        }
        catch (SimulationException error) when (error.Replicate is null)
        {
            throw new SimulationException($"Replicate {Number} stopped. {error.Message}", error) { Replicate = Number };
        }
    }

    /// <summary>Takes the times of losses within a leap, or NaN, before the totals after it are observed.</summary>
    public void NoteLosses(ReadOnlySpan<double> times)
    {
        for (int i = 0; i < times.Length; i++)
        {
            if (!double.IsNaN(times[i]))
                NoteLoss(i, times[i]);
        }
    }

    /// <summary>Takes the lows within a leap.</summary>
    public void NoteLowestTotals(ReadOnlySpan<long> lows)
    {
        for (int i = 0; i < lows.Length; i++)
            LowestTotals[i] = Math.Min(LowestTotals[i], lows[i]);
    }

    private void NoteLoss(int sum, double time)
    {
        LossTimes[sum] = time;
        // A species that was absent from the start has not fallen to 0.
        if (double.IsNaN(FirstLossTimes[sum]) && (time > 0 || Plan.Sums[sum].Of(Environment.OwnModel.Start.Totals) > 0))
            FirstLossTimes[sum] = time;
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
        PairCounts.AsSpan().CopyTo(branch.PairCounts);
        LossTimes.CopyTo(branch.LossTimes, 0);
        FirstLossTimes.CopyTo(branch.FirstLossTimes, 0);
        LowestTotals.CopyTo(branch.LowestTotals, 0);
        Triggers?.CopyTo(branch.Triggers!);
        return branch;
    }

    /// <summary>Writes a checkpoint. It is read by the same version of the program only.</summary>
    public void Write(BinaryWriter writer)
    {
        writer.Write(Number);
        Random.Write(writer);
        Environment.Write(writer);
        writer.Write(StoppingThresholds is not null);
        StoppingThresholds?.Write(writer);
        writer.WriteAll([Events, Recorded, SnapshotsTaken, EngineState?.Length ?? -1]);
        writer.Write(Until);
        writer.Write(Time);
        writer.Write(EngineState ?? MemoryMarshal.AsBytes(Counts.AsSpan()));
        writer.WriteAll(Totals);
        writer.WriteAll(PairCounts);
        writer.WriteAll(LossTimes);
        writer.WriteAll(FirstLossTimes);
        writer.WriteAll(LowestTotals);
        Triggers?.Write(writer);
    }

    public static Replicate Read(SimulationPlan plan, BinaryReader reader)
    {
        long number = reader.ReadInt64();
        var random = RandomStream.Read(reader);
        plan = plan.OfReplicate(number);
        var environment = EnvironmentSchedule.Read(plan.Model, number, reader);
        StoppingThresholds? goal = reader.ReadBoolean() ? Individuals.StoppingThresholds.Read(reader) : null;
        var replicate = new Replicate(
            plan,
            number,
            random,
            environment,
            new long[plan.Model.Populations.Count * plan.Model.Habitat.Places]
        )
        {
            StoppingThresholds = goal,
            Events = reader.ReadInt64(),
            Recorded = (int)reader.ReadInt64(),
            SnapshotsTaken = (int)reader.ReadInt64(),
            EngineState = NewEngineState(length: reader.ReadInt64()),
            Until = reader.ReadDouble(),
            Time = reader.ReadDouble(),
        };
        reader.ReadExactly(replicate.EngineState ?? MemoryMarshal.AsBytes(replicate.Counts.AsSpan()));
        reader.ReadAll(replicate.Totals);
        reader.ReadAll(replicate.PairCounts);
        reader.ReadAll(replicate.LossTimes);
        reader.ReadAll(replicate.FirstLossTimes);
        reader.ReadAll(replicate.LowestTotals);
        replicate.Triggers?.Read(reader);
        return replicate;
    }

    /// <summary>A negative length marks a checkpoint that holds counts and no engine state.</summary>
    private static byte[]? NewEngineState(long length) => length >= 0 ? new byte[length] : null;

    private static RandomStream FirstStream(Model model, long number) =>
        new(model.Run.Seed, RandomStreamPurpose.Individuals, number);
}

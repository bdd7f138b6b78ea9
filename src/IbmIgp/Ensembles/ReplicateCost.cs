using IbmIgp.Individuals;
using IbmIgp.MeanField;
using IbmIgp.Models;
using IbmIgp.Storage;
using IbmIgp.Text;

namespace IbmIgp.Ensembles;

/// <summary>
/// What one replicate will roughly cost, from the mean field's activity and the engine's own figures.
/// </summary>
/// <param name="Plan">What is to be simulated and recorded.</param>
/// <param name="Engine">The engine prepared for it.</param>
/// <param name="Events">Its events, hops apart.</param>
/// <param name="Hops">Its hops from cell to cell.</param>
/// <param name="PeakIndividuals">The most individuals alive at once.</param>
internal sealed record ReplicateCost(
    SimulationPlan Plan,
    PreparedEngine Engine,
    double Events,
    double Hops,
    double PeakIndividuals
)
{
    private const double Hour = 3600;
    private const double Year = 365.25 * 24 * Hour;

    /// <summary>
    /// With fewer individuals than this in a cell, chance meetings there differ much from their expected number.
    /// </summary>
    private const double FewInACell = 10;

    private const double SecondsPerRow = 6e-8;
    private const double DiskBytesPerRow = 2;
    private const double DiskBytesPerFieldValue = 25;
    private const double ProgramBytes = 100e6;

    /// <summary>From a solution for which <see cref="MeanFieldSolver.EstimateWork"/> was set.</summary>
    public ReplicateCost(SimulationPlan plan, PreparedEngine engine, MeanFieldSolution solution)
        : this(plan, engine, solution.Events, solution.Hops, solution.PeakIndividuals) { }

    /// <summary>The wait for all of the command's mean fields, beside that for its replicates.</summary>
    public double MeanFieldSeconds { get; init; }

    /// <summary>On one core.</summary>
    public double Seconds => Engine.Seconds(Events, Hops) + SecondsPerRow * (TotalsRows + FieldValues);

    private Model Model => Plan.Model;
    private double TotalsRows => (double)Plan.OutputTimes.Length * Model.Species.Count;
    private double TotalsBytes => 300 * TotalsRows;
    private double FieldValues => (double)Plan.SnapshotTimes.Length * Model.Species.Count * Model.Habitat.Places;

    /// <summary>
    /// The memory that the process may use, which in a container or a Slurm job is less than the machine's.
    /// </summary>
    private static double Memory => GC.GetGCMemoryInfo().TotalAvailableMemoryBytes;

    /// <summary>Without solving the mean field: as if all went on as it starts.</summary>
    /// <param name="plan">What is to be simulated and recorded.</param>
    /// <param name="engine">Null stands for a <see cref="LeapCostGuess"/>.</param>
    public static ReplicateCost FromStart(SimulationPlan plan, PreparedEngine? engine)
    {
        var (events, hops, individuals) = ActivityAtStart(plan.Model);
        return new(plan, engine ?? LeapCostGuess.Of(plan, events, individuals), events, hops, individuals);
    }

    /// <summary>
    /// A replicate's events and hops if all went on as it starts; none if its rates are not finite there.
    /// </summary>
    public static (double Events, double Hops, double Individuals) ActivityAtStart(Model model)
    {
        double individuals = model.Start.Totals.Sum(total => (double)total);
        try
        {
            var stepper = MeanFieldStepperFactory.Create(model);
            stepper.Load(0, model.Start.RoundedDensities);
            var (events, hops) = stepper.EventAndHopRates(new EnvironmentSchedule(model, 0).Signals);
            if (double.IsFinite(events + hops))
                return (events * model.Run.Until, hops * model.Run.Until, individuals);
        }
        catch (SimulationException)
        {
            // If the individuals meet the same rate, they will say so themselves.
        }
        return (0, 0, individuals);
    }

    /// <summary>Refuses more snapshots than memory can hold, before any is made.</summary>
    public static void RefuseHugeFields(Model model, int snapshots, bool withEnsemble)
    {
        double bytes = FieldBytes(model, snapshots, withEnsemble);
        if (ProgramBytes + bytes > Memory)
        {
            throw new InputException(
                $"{NumberText.Count(snapshots)} snapshots of {NumberText.Count(model.Habitat.Places)} cells "
                    + $"need about {FormatBytes(bytes)}, and there is {FormatBytes(Memory)} of memory. "
                    + $"Use fewer --snapshots or {model.Landscape.FewerCells}."
            );
        }
    }

    public static string FormatBytes(double bytes) =>
        bytes switch
        {
            < 1e6 => "under 1 MB",
            < 1e9 => $"{NumberText.Short(bytes / 1e6, 2)} MB",
            < 1e12 => $"{NumberText.Short(bytes / 1e9, 2)} GB",
            _ => $"{NumberText.Short(bytes / 1e12, 2)} TB",
        };

    /// <summary>
    /// A warning if a typical individual of some species has few others in its cell: over the snapshots of a solution,
    /// or else at the start.
    /// </summary>
    public static string? SparseCellsWarning(Model model, MeanFieldSolution? solution = null)
    {
        if (!model.Habitat.HasLocalDensities)
            return null;
        var fields = solution?.Fields is { Length: > 0 } solved ? solved : [model.Start.RoundedDensities];
        var sparse = model
            .SpeciesNames.Select(
                (name, s) =>
                    (Name: name, Count: fields.Average(field => Crowding(field[s])) * model.Habitat.TypicalVolume)
            )
            .Where(species => species.Count is > 0 and < FewInACell)
            .ToList();
        return sparse.Count == 0
            ? null
            : "Cells hold few individuals: about "
                + $"{string.Join(", ", sparse.Select(species => $"{NumberText.Short(species.Count, 2)} of {species.Name}"))} "
                + "where they live. "
                + "Wherever rates depend on densities, the ensemble may then differ from "
                + "the mean field, and change with the number of cells. "
                + $"Raise --size or use {model.Landscape.FewerCells} if that is not meant.";

        // The density that the average individual meets, so that a dense patch in an empty habitat does not count as
        // sparse.
        static double Crowding(double[] densities) =>
            densities.Sum() is > 0 and var sum ? densities.Sum(density => density * density) / sum : 0;
    }

    public double WallSeconds(long replicates, int workers) =>
        Seconds
        * Math.Ceiling((double)replicates / workers)
        * Math.Max(1, (double)workers / Environment.ProcessorCount);

    public double DiskBytes(long replicates) =>
        replicates * TotalsRows * DiskBytesPerRow + FieldValues * DiskBytesPerFieldValue;

    /// <summary>The memory of the whole process.</summary>
    public double MemoryBytes(int workers)
    {
        double packed = FieldValues * (1 + Math.Log2(1 + PeakIndividuals / Model.Habitat.InsidePlaces) / 7);
        double simulating =
            10 * packed
            + workers * (Engine.Bytes(PeakIndividuals) + 8.0 * Model.Species.Count * Model.Habitat.Places + 2 * packed);
        return ProgramBytes
            + TotalsBytes
            + Math.Max(simulating, FieldBytes(Model, Plan.SnapshotTimes.Length, withEnsemble: true));
    }

    /// <summary>Refuses work that cannot fit or would never end.</summary>
    /// <param name="replicates">How many this process has to do.</param>
    /// <param name="options">Its workers and folder.</param>
    /// <returns>A warning if it will take hours or is likely to fail, or else null.</returns>
    /// <exception cref="InputException">It is refused. The message says what to change.</exception>
    public string? CheckFeasible(long replicates, StudyOptions options)
    {
        int workers = (int)Math.Clamp(replicates, 1, options.WorkerCount);
        double seconds = WallSeconds(replicates, workers);
        string growth =
            $"The mean field reaches {NumberText.Short(PeakIndividuals, 2)} individuals, and seems to grow "
            + $"without bound; a replicate stops at {NumberText.Short(Plan.MaxIndividuals, 2)}. "
            + "Add crowding or shorten the run"
            + $"{(Plan.MaxIndividuals < ModelLimits.Individuals ? ", or if such numbers are meant, raise run.max_individuals" : "")}.";
        double memory = options.Memory ?? Memory;
        bool unbounded = !(PeakIndividuals <= (double)Plan.MaxIndividuals * Model.Species.Count);
        bool fits = MemoryBytes(workers) <= memory;
        if (unbounded && !(fits && seconds < Year))
            throw new InputException(growth);
        if (!fits && TotalsBytes > MemoryBytes(workers) / 2)
        {
            throw new InputException(
                $"{NumberText.Count(Plan.OutputTimes.Length)} output times of "
                    + $"{NumberText.Count(Model.Species.Count)} species "
                    + $"need about {FormatBytes(MemoryBytes(workers))}, and there is "
                    + $"{FormatBytes(memory)} of memory. Use a longer --every."
            );
        }
        if (!fits && FieldBytes(Model, Plan.SnapshotTimes.Length, withEnsemble: true) > MemoryBytes(workers) / 2)
        {
            throw new InputException(
                $"{NumberText.Count(Plan.SnapshotTimes.Length)} snapshots of "
                    + $"{NumberText.Count(Model.Habitat.Places)} cells "
                    + $"need about {FormatBytes(MemoryBytes(workers))}, and there is {FormatBytes(memory)} of memory. "
                    + $"Use fewer --snapshots or {Model.Landscape.FewerCells}."
            );
        }
        if (!fits)
        {
            throw new InputException(
                $"This run needs about {FormatBytes(MemoryBytes(workers))} with "
                    + $"{NumberText.Count(workers, "worker")}, for {NumberText.Short(PeakIndividuals, 2)} "
                    + $"individuals in each replicate, and there is {FormatBytes(memory)} of memory. "
                    + (MemoryBytes(1) <= memory ? "Use fewer --workers." : $"Use {WaysToReduceCost()}.")
            );
        }
        string cost =
            $"{NumberText.Count(replicates, "replicate")} of about {NumberText.Short(Events + Hops, 2)} events "
            + $"would take {(seconds < 0.1 ? "" : "about ")}{DurationText.Rough(seconds)} "
            + $"on {NumberText.Count(workers, "worker")}";
        if (!(seconds < Year))
            throw new InputException(
                $"{cost}. Use {WaysToReduceCost()}"
                    + $"{(Seconds < Year ? ", or fewer --replicates, or split them with --shard" : "")}."
            );
        // What is queued puts the tables of all its shards on one disk.
        int shards = options is EnsembleOptions { Mode: StudyMode.CheckOnly, Shard: { } shard } ? shard.Count : 1;
        double disk = DiskBytes(replicates * shards);
        if (
            FreeSpace(options.Out) is { } free
            && disk / 2 > free
            && disk / 2 > free + StoredBytes(options.Out ?? ResultsFolder.DefaultPath("run", Model))
        )
            throw new InputException(
                $"The tables would take about {FormatBytes(disk)}, and the disk has {FormatBytes(free)} "
                    + "free. Use fewer --replicates, a longer --every, or another --out."
            );
        if (!unbounded && MeanFieldSeconds > seconds && MeanFieldSeconds + seconds > Hour)
        {
            return $"{cost}, and the mean field very roughly {DurationText.Rough(MeanFieldSeconds)} more. "
                + "--no-mean-field leaves it out. Ctrl-C keeps what is finished.";
        }
        if (MeanFieldSeconds > Hour / 10)
            cost += $", and the mean field very roughly {DurationText.Rough(MeanFieldSeconds)} more";
        return unbounded ? growth
            : seconds + MeanFieldSeconds > Hour
                ? $"{cost}. For less, use {WaysToReduceCost()}."
                    + $"{(replicates > workers ? " Replicates can be added later, or split with --shard." : "")} "
                    + "Ctrl-C keeps what is finished."
            : null;
    }

    /// <summary>What the comparison and the report hold at once.</summary>
    private static double FieldBytes(Model model, int snapshots, bool withEnsemble) =>
        (double)snapshots
        * model.Species.Count
        * ((withEnsemble ? 12.0 * model.Habitat.Places : 0) + 10.0 * model.Habitat.MeanFieldPlaces + 64);

    /// <summary>A run that resumes has some of its tables on the disk already.</summary>
    private static double StoredBytes(string folder) =>
        Directory.Exists(folder)
            ? new DirectoryInfo(folder)
                .EnumerateFiles("*.parquet", SearchOption.AllDirectories)
                .Sum(file => (double)file.Length)
            : 0;

    private static double? FreeSpace(string? folder)
    {
        string? path = Path.GetFullPath(folder ?? ".");
        while (path is not null && !Directory.Exists(path))
            path = Path.GetDirectoryName(path);
        try
        {
            // Some network file systems report no size at all.
            return path is not null && new DriveInfo(path) is { TotalSize: > 0 } drive
                ? drive.AvailableFreeSpace
                : null;
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or ArgumentException)
        {
            return null;
        }
    }

    private string WaysToReduceCost() =>
        Model switch
        {
            { Run.Method: SimulationMethod.Leap } =>
                $"a shorter --until, a longer run.step or {Model.Landscape.FewerCells}",
            { Habitat.PlacesAreSites: true } =>
                $"a smaller --size{(Model.Habitat.Stirring > 0 ? ", less stirring" : "")} or a shorter --until",
            _ => "--method leap (whose cost does not grow with numbers), a smaller "
                + $"--size{(Hops > Events ? $", {Model.Landscape.FewerCells} since most events are hops," : "")} "
                + "or a shorter --until",
        };
}

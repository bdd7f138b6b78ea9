using IbmIgp.Habitats;
using IbmIgp.Models;
using IbmIgp.Storage;
using IbmIgp.Text;

namespace IbmIgp.Costs;

// When a cost is refused or warned of, and what users are advised to change.
internal sealed partial record CostModel
{
    private const double Hour = 3600;
    private const double Year = 365.25 * 24 * Hour;

    /// <summary>
    /// The memory that the process may use, which in a container or a Slurm job is less than the machine's.
    /// </summary>
    private static double Memory => GC.GetGCMemoryInfo().TotalAvailableMemoryBytes;

    public bool GrowsWithoutBound => !(Work.PeakIndividuals <= (double)Plan.MaxIndividuals * Model.Populations.Count);

    /// <summary>Refuses more snapshots than memory can hold, before any is made.</summary>
    public static void RefuseHugeFields(Model model, int snapshots, bool withEnsemble)
    {
        double bytes = FieldBytes(model, snapshots, withEnsemble);
        if (ProgramBytes + bytes > Memory)
            throw new InputException(SnapshotsMessage(model, snapshots, bytes, Memory));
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
        double memory = options.Memory ?? Memory;
        bool fits = MemoryBytes(workers) <= memory;
        bool ends = seconds < Year;
        if (GrowsWithoutBound && !(fits && ends))
            throw new InputException(GrowthMessage());
        if (!fits)
            throw new InputException(MemoryMessage(workers, memory));
        string cost =
            $"{NumberText.Count(replicates, "replicate")} of about "
            + $"{NumberText.Short(Work.Events + Work.Hops, 2)} events "
            + $"would take {(seconds < 0.1 ? "" : "about ")}{DurationText.Rough(seconds)} "
            + $"on {NumberText.Count(workers, "worker")}";
        if (!ends)
        {
            string orFewer = SecondsPerReplicate < Year ? ", or fewer --replicates, or split them with --shard" : "";
            throw new InputException($"{cost}. Use {WaysToReduceCost()}{orFewer}.");
        }
        RefuseFullDisk(replicates, options);
        return GrowsWithoutBound ? GrowthMessage() : LongWaitWarning(cost, seconds, canSplit: replicates > workers);
    }

    private static string SnapshotsMessage(Model model, int snapshots, double needed, double memory) =>
        $"{NumberText.Count(snapshots)} snapshots of {NumberText.Count(model.Habitat.Places)} "
        + $"{model.Habitat.PlacesNoun()} need about {FormatBytes(needed)}, "
        + $"and there is {FormatBytes(memory)} of memory. Use fewer --snapshots or {model.Landscape.FewerCells}.";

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

    private void RefuseFullDisk(long replicates, StudyOptions options)
    {
        // What is queued puts the tables of all its shards on one disk.
        int shards = options is EnsembleOptions { Mode: StudyMode.CheckOnly, Shard: { } shard } ? shard.Count : 1;
        double disk = DiskBytes(replicates * shards);
        if (FreeSpace(options.Out) is not { } free || !(disk / 2 > free))
            return;
        if (disk / 2 > free + StoredBytes(options.Out ?? ResultsFolder.DefaultPath("run", Model)))
        {
            throw new InputException(
                $"The tables would take about {FormatBytes(disk)}, and the disk has {FormatBytes(free)} free. "
                    + "Use fewer --replicates, a longer --every, or another --out."
            );
        }
    }

    private string GrowthMessage()
    {
        bool canRaise = Plan.MaxIndividuals < ModelLimits.Individuals;
        string orRaise = canRaise ? ", or if such numbers are meant, raise run.max_individuals" : "";
        return $"The mean field reaches {NumberText.Short(Work.PeakIndividuals, 2)} individuals, "
            + $"and seems to grow without bound; a replicate stops at {NumberText.Short(Plan.MaxIndividuals, 2)}. "
            + $"Add crowding or shorten the run{orRaise}.";
    }

    /// <summary>Blames whatever takes more than half of the memory.</summary>
    private string MemoryMessage(int workers, double memory)
    {
        double needed = MemoryBytes(workers);
        string available = $"and there is {FormatBytes(memory)} of memory.";
        if (TotalsBytes > needed / 2)
        {
            return $"{NumberText.Count(Plan.OutputTimes.Length)} output times of "
                + $"{NumberText.Count(Model.Populations.Count)} species need about {FormatBytes(needed)}, {available} "
                + "Use a longer --every.";
        }
        if (FieldBytes(Model, Plan.SnapshotTimes.Length, withEnsemble: true) > needed / 2)
            return SnapshotsMessage(Model, Plan.SnapshotTimes.Length, needed, memory);
        string advice = MemoryBytes(1) <= memory ? "fewer --workers" : WaysToReduceCost();
        return $"This run needs about {FormatBytes(needed)} with {NumberText.Count(workers, "worker")}, "
            + $"for {NumberText.Short(Work.PeakIndividuals, 2)} individuals in each replicate, {available} "
            + $"Use {advice}.";
    }

    private string? LongWaitWarning(string cost, double seconds, bool canSplit)
    {
        if (!(seconds + MeanFieldSeconds > Hour))
            return null;
        if (MeanFieldSeconds > seconds || MeanFieldSeconds > Hour / 10)
            cost += $", and the mean field very roughly {DurationText.Rough(MeanFieldSeconds)} more";
        if (MeanFieldSeconds > seconds)
            return $"{cost}. --no-mean-field leaves it out. Ctrl-C keeps what is finished.";
        string later = canSplit ? " Replicates can be added later, or split with --shard." : "";
        return $"{cost}. For less, use {WaysToReduceCost()}.{later} Ctrl-C keeps what is finished.";
    }

    private string WaysToReduceCost()
    {
        if (Model.Run.Method == SimulationMethod.Leap)
            return $"a shorter --until, a longer run.step or {Model.Landscape.FewerCells}";
        if (Model.Habitat.PlacesAreSites)
            return $"a smaller --size{(Model.Habitat.Stirring > 0 ? ", less stirring" : "")} or a shorter --until";
        // Kernels are crossed in one jump, however fine the cells are.
        bool mostlyHops = Work.Hops > Work.Events && Model.Populations.Any(one => one.Moves);
        string fewerCells = mostlyHops ? $", {Model.Landscape.FewerCells} since most events are hops," : "";
        return "--method leap (whose cost does not grow with numbers), "
            + $"a smaller --size{fewerCells} or a shorter --until";
    }
}

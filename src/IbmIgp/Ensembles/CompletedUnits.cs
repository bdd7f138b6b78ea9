using System.Globalization;
using IbmIgp.Storage;

namespace IbmIgp.Ensembles;

/// <summary>
/// Which units a folder holds. Every part lists its own units, and each table is counted apart. So there is no ledger
/// to fall out of step: a unit that any table lacks is done again, and added only where it is lacking.
/// </summary>
internal sealed class CompletedUnits
{
    public const string UnitsEntry = "ibmigp.units";
    public const string EventsEntry = "ibmigp.events";

    /// <summary>Null if the folder is only being looked at.</summary>
    private readonly ResultsFolder? _folder;

    private readonly string _root;
    private readonly ResumableJob _job;
    private readonly string _shard;
    private readonly Dictionary<TableSchema, WorkUnitIdRanges> _tables = [];

    /// <summary>
    /// Checks every part that bears on this process's work, and sets aside any that is damaged or repeats another.
    /// </summary>
    public CompletedUnits(ResultsFolder folder, ResumableJob job)
        : this(folder.Root, job, (folder.Options as EnsembleOptions)?.Shard, folder) { }

    private CompletedUnits(string root, ResumableJob job, (int Index, int Count)? shard, ResultsFolder? folder)
    {
        _root = root;
        _job = job;
        _shard = FolderLock.NameOf(shard, job.Replicates);
        _folder = folder;
        bool isOfOtherVersion = job.TablesAddedLater.Count > 0 && RunManifest.Read(root).IsOfOtherVersion;
        foreach (var table in isOfOtherVersion ? job.Tables.Except(job.TablesAddedLater) : job.Tables)
        {
            var parts = ScanParts(table.Folder, path =>
            {
                using var reader = new TablePartReader(path);
                return (
                    WorkUnitIdRanges.Parse(reader.Metadata[UnitsEntry]),
                    long.Parse(reader.Metadata[EventsEntry], CultureInfo.InvariantCulture)
                );
            });
            _tables[table] = parts.Units;
            Events += table == job.Tables[0] ? parts.Events : 0;
        }
        Summed = ScanParts(ResultsFolderLayout.FieldSums, path =>
        {
            using var reader = new BinaryReader(SynchronousFileStream.OpenRead(path));
            return (SnapshotSums.ReadUnits(reader), 0);
        }).Units;
    }

    /// <summary>The events behind the first table.</summary>
    public long Events { get; }

    /// <summary>The units that are in the field sums.</summary>
    public WorkUnitIdRanges Summed { get; }

    public WorkUnitIdRanges this[TableSchema table] => _tables[table];

    public long ReplicatesSpanned => _tables.Values.Append(Summed).Max(units => units.ReplicatesSpanned);

    /// <summary>
    /// What a folder holds, found without changing it. Parts that are damaged or repeated do not count.
    /// </summary>
    public static CompletedUnits Inspect(string root, ResumableJob job, (int Index, int Count)? shard) =>
        new(root, job, shard, null);

    /// <summary>
    /// The name of a file that begins with this unit. It names the shard too, so that a shard can pass over its
    /// siblings' files.
    /// </summary>
    public string PartFileStem(WorkUnit first)
    {
        string group = first.Group > 0 ? FormattableString.Invariant($"g{first.Group:D7}-") : "";
        string shard = _folder!.Lock.IsUnsharded ? "" : "-" + _shard;
        return FormattableString.Invariant($"part-{group}{first.Number:D9}{shard}");
    }

    /// <summary>Joins all the stored sums, and leaves them as one file.</summary>
    public static SnapshotSums ReadFieldSums(ResultsFolder folder)
    {
        var files = ResultsFolderLayout.Files(Path.Combine(folder.Root, ResultsFolderLayout.FieldSums));
        SnapshotSums? total = null;
        foreach (string path in files)
        {
            using var reader = new BinaryReader(SynchronousFileStream.OpenRead(path));
            if (total is null)
                total = SnapshotSums.Read(reader);
            else
                total.Add(SnapshotSums.Read(reader));
        }
        if (files.Length > 1)
        {
            StoreFieldSums(folder, total!, "all", null);
            Array.ForEach(files, RetryingFileOperations.Delete);
        }
        return total ?? new();
    }

    /// <returns>The path of the new file.</returns>
    public static string StoreFieldSums(ResultsFolder folder, SnapshotSums sums, string stem, string? replaces) =>
        folder.FileWriter.WriteWithChecksum(
            Path.Combine(ResultsFolderLayout.FieldSums, stem),
            ".bin",
            file => sums.Write(new(file)),
            replaces
        );

    /// <summary>The runs of ids, among so many from the first, that some table lacks.</summary>
    public IEnumerable<(long From, long To)> Gaps(WorkUnit first, long length)
    {
        long end = first.Id + length;
        var gaps = _tables
            .SelectMany(table =>
                table.Value.Gaps(first.Id, Math.Min(end, (first with { Number = _job.ReplicatesIn(table.Key) }).Id))
            )
            .Concat(_job.SumsFields ? Summed.Gaps(first.Id, end) : []);
        long reached = first.Id;
        foreach (var (from, to) in gaps.OrderBy(gap => gap.From))
        {
            if (to <= reached)
                continue;
            yield return (Math.Max(from, reached), to);
            reached = to;
        }
    }

    private (WorkUnitIdRanges Units, long Events) ScanParts(
        string subfolder,
        Func<string, (WorkUnitIdRanges Units, long Events)> read
    )
    {
        var parts = new List<(string Path, WorkUnitIdRanges Units, long Events)>();
        foreach (string path in ChecksummedFileName.PartsIn(Path.Combine(_root, subfolder)))
        {
            string stem = ChecksummedFileName.Stem(path)!;
            if (FolderLock.AreShardsOfOneSplit(_shard, stem[(stem.LastIndexOf('-') + 1)..]))
                continue;
            try
            {
                if (!ChecksummedFileName.IsIntact(path))
                {
                    SetAside(path, "is damaged");
                    continue;
                }
                var (units, events) = read(path);
                parts.Add((path, units, events));
            }
            catch (FileNotFoundException)
            {
                // Another shard has just set it aside.
            }
        }
        var held = new WorkUnitIdRanges();
        long total = 0L;
        foreach (var (path, units, events) in parts.OrderByDescending(part => part.Units.Count))
        {
            if (!held.Overlaps(units))
            {
                held.Add(units);
                total += events;
            }
            else if (subfolder == ResultsFolderLayout.FieldSums && _folder is not null)
            {
                // A process was killed between storing larger sums and removing these.
                RetryingFileOperations.Delete(path);
            }
            else
                SetAside(path, $"repeats {_job.UnitNoun} of another file");
        }
        return (held, total);
    }

    private void SetAside(string path, string fault)
    {
        if (_folder is null)
            return;
        _folder.FileWriter.SetAside(path);
        _folder.Options.Listener.Warn(
            $"'{path}' {fault}, and has been set aside. "
                + $"The {_job.UnitNoun} that are then missing count as not yet done."
        );
    }
}

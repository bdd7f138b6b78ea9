using System.Globalization;
using IbmIgp.Storage;

namespace IbmIgp.Ensembles;

/// <summary>
/// Which units a folder holds. Every part lists its own units, and each table is counted apart. So there is no ledger to fall out
/// of step: a unit that any table lacks is done again, and added only where it is lacking.
/// </summary>
internal sealed class Holdings
{
    public const string UnitsEntry = "ibmigp.units", EventsEntry = "ibmigp.events";

    /// <summary>Null if the folder is only being looked at.</summary>
    private readonly ResultsFolder? _folder;

    private readonly string _root;
    private readonly Job _job;
    private readonly string _shard;
    private readonly Dictionary<Table, UnitSet> _tables = [];

    /// <summary>Checks every part that bears on this process's work, and sets aside any that is damaged or repeats another.</summary>
    public Holdings(ResultsFolder folder, Job job) : this(folder.Root, job, (folder.Options as EnsembleOptions)?.Shard, folder)
    {
    }

    private Holdings(string root, Job job, (int Index, int Count)? shard, ResultsFolder? folder)
    {
        _root = root;
        _job = job;
        _shard = Claim.NameOf(shard, job.Replicates);
        _folder = folder;
        foreach (var table in job.Tables)
        {
            var parts = Survey(table.Folder, path =>
            {
                using var reader = new PartReader(path);
                return (UnitSet.Parse(reader.Metadata[UnitsEntry]), long.Parse(reader.Metadata[EventsEntry], CultureInfo.InvariantCulture));
            });
            _tables[table] = parts.Units;
            Events += table == job.Tables[0] ? parts.Events : 0;
        }
        Summed = Survey(Layout.FieldSums, path =>
        {
            using var reader = new BinaryReader(PlainFile.OpenRead(path));
            return (FieldSums.ReadUnits(reader), 0);
        }).Units;
    }

    /// <summary>The events behind the first table.</summary>
    public long Events { get; }

    /// <summary>The units that are in the field sums.</summary>
    public UnitSet Summed { get; }

    public UnitSet this[Table table] => _tables[table];

    public long ReplicatesSpanned => _tables.Values.Append(Summed).Max(units => units.ReplicatesSpanned);

    /// <summary>What a folder holds, found without changing it. Parts that are damaged or repeated do not count.</summary>
    public static Holdings Inspect(string root, Job job, (int Index, int Count)? shard) => new(root, job, shard, null);

    /// <summary>The name of a file that begins with this unit. It names the shard too, so that a shard can pass over its siblings' files.</summary>
    public string Stem(Unit first) =>
        FormattableString.Invariant($"part-{(first.Group > 0 ? $"g{first.Group:D7}-" : "")}{first.Number:D9}{(_folder!.Claim.IsWhole ? "" : "-" + _shard)}");

    /// <summary>Joins all the stored sums, and leaves them as one file.</summary>
    public static FieldSums ReadFieldSums(ResultsFolder folder)
    {
        var (files, total) = (Layout.Files(Path.Combine(folder.Root, Layout.FieldSums)), (FieldSums?)null);
        foreach (string path in files)
        {
            using var reader = new BinaryReader(PlainFile.OpenRead(path));
            if (total is null)
                total = FieldSums.Read(reader);
            else
                total.Add(FieldSums.Read(reader));
        }
        if (files.Length > 1)
        {
            StoreFieldSums(folder, total!, "all", null);
            Array.ForEach(files, SharedFiles.Delete);
        }
        return total ?? new();
    }

    /// <returns>The path of the new file.</returns>
    public static string StoreFieldSums(ResultsFolder folder, FieldSums sums, string stem, string? replaces) =>
        folder.Shelf.PutChecked(Path.Combine(Layout.FieldSums, stem), ".bin", file => sums.Write(new(file)), replaces);

    /// <summary>The runs of ids, among so many from the first, that some table lacks.</summary>
    public IEnumerable<(long From, long To)> Gaps(Unit first, long length)
    {
        long end = first.Id + length;
        var gaps = _tables.SelectMany(table => table.Value.Gaps(first.Id, Math.Min(end, (first with { Number = _job.ReplicatesIn(table.Key) }).Id)))
            .Concat(_job.SumsFields ? Summed.Gaps(first.Id, end) : []);
        long reached = first.Id;
        foreach (var (from, to) in gaps.OrderBy(gap => gap.From))
        {
            if (to > reached)
                yield return (Math.Max(from, reached), reached = to);
        }
    }

    private (UnitSet Units, long Events) Survey(string subfolder, Func<string, (UnitSet Units, long Events)> read)
    {
        var parts = new List<(string Path, UnitSet Units, long Events)>();
        foreach (string path in PartName.PartsIn(Path.Combine(_root, subfolder)))
        {
            string stem = PartName.Stem(path)!;
            if (Claim.AreSiblings(_shard, stem[(stem.LastIndexOf('-') + 1)..]))
                continue;
            try
            {
                if (PartName.IsWhole(path) && read(path) is var (units, events))
                    parts.Add((path, units, events));
                else
                    SetAside(path, "is damaged");
            }
            catch (FileNotFoundException)
            {
                // Another shard has just set it aside.
            }
        }
        var (held, total) = (new UnitSet(), 0L);
        foreach (var (path, units, events) in parts.OrderByDescending(part => part.Units.Count))
        {
            if (!held.Overlaps(units))
            {
                held.Add(units);
                total += events;
            }
            else if (subfolder == Layout.FieldSums && _folder is not null)
                SharedFiles.Delete(path); // A process was killed between storing larger sums and removing these.
            else
                SetAside(path, $"repeats {_job.Noun} of another file");
        }
        return (held, total);
    }

    private void SetAside(string path, string fault)
    {
        if (_folder is null)
            return;
        _folder.Shelf.SetAside(path);
        _folder.Options.Listener.Warn($"'{path}' {fault}, and has been set aside. The {_job.Noun} that are then missing count as not yet done.");
    }
}

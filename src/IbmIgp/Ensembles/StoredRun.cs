using IbmIgp.Individuals;
using IbmIgp.MeanField;
using IbmIgp.Models;
using IbmIgp.Storage;

namespace IbmIgp.Ensembles;

/// <summary>
/// What the folder of a `run` holds, as arrays. Replicates come in order of their numbers, however the work was split,
/// so whatever is computed from them comes out the same to the last digit. In an incomplete folder some numbers are
/// missing.
/// </summary>
internal sealed class StoredRun(ResultsFolder folder, SimulationPlan plan)
{
    /// <summary>The highest replicate in each part of the totals that was looked at. Parts never change.</summary>
    private readonly Dictionary<string, long> _lastReplicates = [];

    public ResultsFolder Folder => folder;
    public Model Model => plan.Model;
    public double[] OutputTimes => plan.OutputTimes;

    /// <summary>Empty when well mixed, or with --snapshots 0.</summary>
    public double[] SnapshotTimes => plan.SnapshotTimes;

    /// <summary>The sums over all replicates of the counts in each cell, and in each class.</summary>
    public SnapshotSums FieldSums => field ??= CompletedUnits.ReadFieldSums(folder);

    public bool HasMeanField =>
        folder.Has(RunTables.MeanField)
        && (!SolvesFields || folder.Has(SnapshotTables.Of(Model).MeanField))
        && (!Model.HasClasses() || folder.Has(ClassTables.MeanField))
        && (!Model.HasClassesOrGroups() || folder.Has(WholeMeanFieldTable.Table));

    private bool SolvesFields => Model.Habitat.HasLocalDensities && SnapshotTimes.Length > 0;

    /// <summary>
    /// Streams each replicate's counts, by output time and then by <see cref="Model.Sums"/>. The arrays are the
    /// caller's to keep.
    /// </summary>
    /// <param name="from">The lowest number that is wanted.</param>
    public IEnumerable<(long Number, long[] Totals)> Totals(long from = 0)
    {
        int length = OutputTimes.Length * Model.Sums.Count;
        var table = RunTables.ComparedTotals(Model);
        var counts = Array.Empty<long>();
        var byNumber = Comparer<(long Number, long[])>.Create((a, b) => a.Number.CompareTo(b.Number));
        Func<TablePartReader, int, IEnumerable<(long, long[])>> read = table == RunTables.Totals ? Split : Unpack;
        var parts = folder.Read(table).Parts.Where(part => from == 0 || LastReplicateIn(part) >= from);
        return new StoredTable([.. parts]).Merge(
            (reader, group) => (reader.MinimumIn(group, 0), []),
            ReadWanted,
            byNumber
        );

        IEnumerable<(long, long[])> ReadWanted(TablePartReader reader, int group) =>
            reader.MaximumIn(group, 0) < from ? [] : read(reader, group).Where(replicate => replicate.Item1 >= from);

        IEnumerable<(long, long[])> Unpack(TablePartReader reader, int group)
        {
            long[] numbers = reader.Read<long>(group, 0);
            var packed = reader.Read<byte[]>(group, 1);
            return numbers.Select((number, row) => (number, new PackedSnapshot(length, packed[row]).Counts()));
        }

        IEnumerable<(long, long[])> Split(TablePartReader reader, int group)
        {
            var replicates = new (long, long[])[reader.RowsIn(group) / length];
            int found = 0;
            long first = reader.MinimumIn(group, 0);
            if (counts.Length < reader.RowsIn(group))
                counts = new long[reader.RowsIn(group)];
            reader.Read(group, table.Columns.Count - 1, counts);
            // A part lists its replicates, so the column of their numbers need not be read.
            foreach (var (start, to) in WorkUnitIdRanges.Parse(reader.Metadata[CompletedUnits.UnitsEntry]).IdRanges)
            {
                for (long number = Math.Max(start, first); number < to && found < replicates.Length; number++, found++)
                    replicates[found] = (number, counts.AsSpan(found * length, length).ToArray());
            }
            return replicates;
        }
    }

    /// <summary>
    /// One replicate's counts at each snapshot, [species × cells + cell]. Nothing if its fields were not kept.
    /// </summary>
    public IEnumerable<long[]> Fields(long replicate) =>
        new SnapshotTableLayout(Model).Read(
            folder.Read(SnapshotTables.Of(Model).Counts).Parts.SelectMany(part => CountsIn(part, replicate))
        );

    /// <summary>One replicate's counts, [output time × classes + class]. Nothing if they were not kept.</summary>
    public IEnumerable<long> ClassCounts(long replicate) =>
        folder.Read(ClassTables.Counts).Parts.SelectMany(part => CountsIn(part, replicate)).SelectMany(piece => piece);

    /// <summary>
    /// The stored mean field of each population, or null if a table of it is missing or damaged. A lattice's has no
    /// fields.
    /// </summary>
    public MeanFieldSolution? MeanField()
    {
        if (!HasMeanField)
            return null;
        if (Model.HasClassesOrGroups())
            return WholeMeanFieldTable.Read(folder, plan);
        double[][] means =
        [
            .. folder.Read(RunTables.MeanField).Rows().Select(row => row.Real(2)).Chunk(Model.Populations.Count),
        ];
        return !SolvesFields
            ? new(OutputTimes, means, [], [])
            : new(
                OutputTimes,
                means,
                SnapshotTimes,
                [
                    .. new SnapshotTableLayout(Model)
                        .Read(DensitiesIn(folder.Read(SnapshotTables.Of(Model).MeanField).Parts[0]))
                        .Select(all => all.Chunk(Model.Habitat.Places).ToArray()),
                ]
            );
    }

    private long LastReplicateIn(string part)
    {
        if (_lastReplicates.TryGetValue(part, out long last))
            return last;
        using var reader = new TablePartReader(part);
        last = reader.Groups == 0 ? -1 : reader.MaximumIn(reader.Groups - 1, 0);
        _lastReplicates[part] = last;
        return last;
    }

    /// <summary>
    /// The column `count` in one replicate's rows of a part of `fields`, `patch_counts` or `classes`.
    /// </summary>
    private static IEnumerable<ArraySegment<long>> CountsIn(string part, long replicate)
    {
        using var reader = new TablePartReader(part);
        for (int group = 0; group < reader.Groups && reader.MinimumIn(group, 0) <= replicate; group++)
        {
            if (reader.MaximumIn(group, 0) < replicate)
                continue;
            var counts = reader.Read<long>(group, reader.Table.Columns.Count - 1);
            if (reader.MinimumIn(group, 0) == reader.MaximumIn(group, 0))
            {
                yield return counts;
                continue;
            }
            var numbers = reader.Read<long>(group, 0);
            int first = Array.IndexOf(numbers, replicate);
            if (first >= 0)
                yield return new(counts, first, Array.LastIndexOf(numbers, replicate) + 1 - first);
        }
    }

    /// <summary>The column `density` of `meanfield_fields` or `meanfield_patches`.</summary>
    private static IEnumerable<ArraySegment<double>> DensitiesIn(string part)
    {
        using var reader = new TablePartReader(part);
        for (int group = 0; group < reader.Groups; group++)
            yield return reader.Read<double>(group, reader.Table.Columns.Count - 1);
    }
}

using IbmIgp.Habitats;
using IbmIgp.Individuals;
using IbmIgp.MeanField;
using IbmIgp.Storage;

namespace IbmIgp.Ensembles;

/// <summary>
/// What the folder of a `run` holds, as arrays. Replicates come in order of their numbers, however the work was split, so whatever
/// is computed from them comes out the same to the last digit. In an incomplete folder some numbers are missing.
/// </summary>
internal sealed class StoredRun(ResultsFolder folder, Plan plan)
{
    public ResultsFolder Folder => folder;
    public Model Model => plan.Model;
    public double[] OutputTimes => plan.OutputTimes;

    /// <summary>Empty when well mixed, or with --snapshots 0.</summary>
    public double[] SnapshotTimes => plan.SnapshotTimes;

    /// <summary>The sums over all replicates of the counts in each cell.</summary>
    public FieldSums FieldSums => field ??= Holdings.ReadFieldSums(folder);

    public bool HasMeanField => folder.Has(RunTables.MeanField) && (!SolvesFields || folder.Has(RunTables.MeanFieldFields));

    private bool SolvesFields => Model.Habitat.Kind == HabitatKind.Grid && SnapshotTimes.Length > 0;

    /// <summary>Streams each replicate's counts, [output time × species count + species]. The arrays are the caller's to keep.</summary>
    public IEnumerable<(long Number, long[] Totals)> Totals()
    {
        var (length, counts) = (OutputTimes.Length * Model.Species.Count, Array.Empty<long>());
        var byNumber = Comparer<(long Number, long[])>.Create((a, b) => a.Number.CompareTo(b.Number));
        return folder.Read(RunTables.Totals).Merge((reader, group) => (reader.Least(group, 0), []), Split, byNumber);

        IEnumerable<(long, long[])> Split(PartReader reader, int group)
        {
            var (replicates, found, first) = (new (long, long[])[reader.RowsIn(group) / length], 0, reader.Least(group, 0));
            if (counts.Length < reader.RowsIn(group))
                counts = new long[reader.RowsIn(group)];
            reader.Read(group, 3, counts);
            // A part lists its replicates, so the column of their numbers need not be read.
            foreach (var (from, to) in UnitSet.Parse(reader.Metadata[Holdings.UnitsEntry]).Runs)
            {
                for (long number = Math.Max(from, first); number < to && found < replicates.Length; number++, found++)
                    replicates[found] = (number, counts.AsSpan(found * length, length).ToArray());
            }
            return replicates;
        }
    }

    /// <summary>One replicate's counts at each snapshot, [species × cells + cell]. Nothing if its fields were not kept.</summary>
    public IEnumerable<long[]> Fields(long replicate) =>
        Gather(folder.Read(RunTables.Fields).Parts.SelectMany(part => RowsOf(part, replicate)), row => row.Integer(5));

    /// <summary>The stored mean field, or null if a table of it is missing or damaged. A lattice's has no fields.</summary>
    public MeanFieldSolution? MeanField()
    {
        if (!HasMeanField)
            return null;
        double[][] means = [.. folder.Read(RunTables.MeanField).Rows().Select(row => row.Real(2)).Chunk(Model.Species.Count)];
        return !SolvesFields ? new(OutputTimes, means, [], []) : new(OutputTimes, means, SnapshotTimes,
            [.. Gather(folder.Read(RunTables.MeanFieldFields).Rows(), row => row.Real(4)).Select(all => all.Chunk(Model.Habitat.Cells).ToArray())]);
    }

    private static IEnumerable<Row> RowsOf(string part, long replicate)
    {
        using var reader = new PartReader(part);
        if (!UnitSet.Parse(reader.Metadata[Holdings.UnitsEntry]).Contains(new(0, replicate)))
            yield break;
        for (int group = 0; group < reader.Groups && reader.Least(group, 0) <= replicate; group++)
        {
            foreach (var row in reader.Read(group).Rows().Where(row => row.Integer(0) == replicate))
                yield return row;
        }
    }

    /// <summary>Turns the rows of a table of fields back into an array for each snapshot.</summary>
    private IEnumerable<T[]> Gather<T>(IEnumerable<Row> rows, Func<Row, T> value)
    {
        int[] cells = [.. RunTables.Places(Model.Habitat).Select(place => place.Cell)];
        var (species, filled, field) = (Model.Species.Count, 0, Array.Empty<T>());
        foreach (var row in rows)
        {
            if (filled == 0)
                field = new T[species * Model.Habitat.Cells];
            field[filled % species * Model.Habitat.Cells + cells[filled / species]] = value(row);
            filled = (filled + 1) % (cells.Length * species);
            if (filled == 0)
                yield return field;
        }
    }
}

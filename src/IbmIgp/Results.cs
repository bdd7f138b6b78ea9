using IbmIgp.Models;
using IbmIgp.Storage;
using IbmIgp.Text;

namespace IbmIgp;

/// <summary>A results folder, to read from. It may hold the results of any command, finished or not.</summary>
public sealed class Results
{
    private readonly RunManifest _record;

    internal Results(string folder, RunManifest record)
    {
        Folder = folder;
        _record = record;
        Tables = ResultsFolderLayout.Tables(folder);
        var lost = record
            .Parts.Where(table => ResultsFolderLayout.Files(Path.Combine(folder, table.Key)).Length != table.Value)
            .Select(table => table.Key)
            .ToList();
        IncompleteMessage =
            lost.Count > 0
                ? $"'{folder}' is incomplete: the files of {string.Join(" and ", lost)} are not "
                    + $"those that were written. {HowToFinish} to repair it."
            : record.Complete ? null
            : $"'{folder}' is incomplete: not all of its work is done. {HowToFinish}, without --shard, to finish it.";
    }

    /// <summary>The path of the folder.</summary>
    public string Folder { get; }

    /// <summary>Whether all the work is done and no file has gone missing since.</summary>
    public bool IsComplete => IncompleteMessage is null;

    /// <summary>The findings in a few lines, as the command prints them.</summary>
    public string Summary => _record.Summary;

    /// <summary>What should be known before the results are relied on.</summary>
    public IReadOnlyList<string> Warnings => _record.Warnings;

    /// <summary>The number of events simulated.</summary>
    public long Events => _record.Events;

    /// <summary>The names of the tables that the folder holds.</summary>
    public IReadOnlyList<string> Tables { get; }

    /// <summary>The path of report.html, or null if there is none.</summary>
    public string? ReportPath
    {
        get
        {
            string path = Path.Combine(Folder, ResultsFolderLayout.Report);
            return File.Exists(path) ? path : null;
        }
    }

    /// <summary>The model behind the results, with its scenario and overrides applied.</summary>
    public Model Model =>
        field ??= ModelArchive.Restore(
            _record.ModelName,
            _record.ModelText,
            path => TextFiles.ReadBytes(CopyOf(path), "map file", Habitats.MapReader.LargestFile),
            _record.Identity,
            CopyOf
        );

    internal RunManifest Record => _record;

    /// <summary>Why the folder is incomplete and what to do about it, or null.</summary>
    internal string? IncompleteMessage { get; }

    private string HowToFinish => _record.HowToFinish;

    /// <summary>Opens a folder that a command or a <see cref="Study"/> method wrote.</summary>
    /// <exception cref="InputException">It is not a results folder, or is in a newer format.</exception>
    public static Results Open(string folder)
    {
        ArgumentNullException.ThrowIfNull(folder);
        return new(folder, RunManifest.Read(folder));
    }

    /// <summary>
    /// Streams a table's rows, sorted by its key columns. Each maps a column's name to a long, a double, a string, a
    /// bool or null.
    /// </summary>
    /// <exception cref="InputException">There is no such table, or one of its files is damaged.</exception>
    public IEnumerable<IReadOnlyDictionary<string, object?>> Read(string table) =>
        OpenTable(table)
            .Sorted()
            .Select(row =>
            {
                var values = new Dictionary<string, object?>(row.Group.Columns.Length);
                for (int c = 0; c < row.Group.Columns.Length; c++)
                    values[row.Group.Table.Columns[c].Name] = row.Value(c);
                return values;
            });

    /// <summary>Writes a table as CSV with a header, sorted by its key columns.</summary>
    /// <inheritdoc cref="Read" path="/exception"/>
    public void Export(string table, TextWriter output, CancellationToken cancellation = default)
    {
        ArgumentNullException.ThrowIfNull(output);
        CsvExport.Write(OpenTable(table), output, typed: false, cancellation);
    }

    /// <summary>A table whose parts have been checked.</summary>
    internal StoredTable OpenTable(string table)
    {
        ArgumentNullException.ThrowIfNull(table);
        if (!Tables.Contains(table))
        {
            string held = Tables.Count == 0 ? "It has none yet." : $"It has: {string.Join(", ", Tables)}.";
            string missing = $"'{Folder}' has no table '{table}'.{SpellingSuggestions.Suggest(table, Tables)} {held}";
            if (IsComplete)
                throw new InputException(missing);
            string summarise = _record.Command is "run" or "sweep" or "extinction" or "converge"
                ? $" For tables of what is finished, {_record.HowToSummarise(Folder)}."
                : "";
            throw new InputException($"{missing} {IncompleteMessage}{summarise}");
        }
        var parts = ChecksummedFileName.PartsIn(Path.Combine(Folder, table));
        if (Array.Find(parts, part => !ChecksummedFileName.IsIntact(part)) is { } damaged)
            throw new InputException(
                $"'{damaged}' is damaged, so the folder is incomplete. {HowToFinish} to repair it."
            );
        return new(parts);
    }

    /// <summary>Where the folder keeps a file that the model names.</summary>
    private string CopyOf(string path) =>
        Path.Combine(Folder, ResultsFolderLayout.Maps, Path.GetFileName(_record.Maps.GetValueOrDefault(path, path)));
}

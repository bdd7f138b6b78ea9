using System.Text;
using IbmIgp.Models;

namespace IbmIgp.Storage;

/// <summary>A results folder that this process may write to. A command opens it, adds tables and a report, and finishes it.</summary>
internal sealed class ResultsFolder : IDisposable
{
    private const int DifferencesShown = 12;

    private readonly List<string> _warnings = [];

    private ResultsFolder(string root, StudyOptions options, Claim claim, RunRecord record) =>
        (Root, Options, Claim, Record, Shelf) = (root, options, claim, record, new(root, claim));

    public string Root { get; }
    public StudyOptions Options { get; }
    public Claim Claim { get; }
    public FileShelf Shelf { get; }
    public RunRecord Record { get; private set; }

    /// <summary>The events behind the stored replicates, for run.json. The runner sets it; add any that were simulated apart.</summary>
    public long Events { get; set; }

    public IReadOnlyList<string> Warnings => _warnings;

    public static string DefaultPath(string command, Model model) => Path.Combine("results", command == "run" ? model.Name : $"{model.Name}-{command}");

    /// <summary>Makes a folder, or opens one that holds the same command, model and settings.</summary>
    /// <param name="command">Such as "run".</param>
    /// <param name="model">The model, with all overrides applied.</param>
    /// <param name="options">The place, and the shard if any.</param>
    /// <param name="settings">The command's own options that decide the results, such as ("--sizes", "100,1000").</param>
    /// <exception cref="InputException">It holds something else, is in use, or cannot be written.</exception>
    public static ResultsFolder Open(string command, Model model, StudyOptions options, params (string Name, string Value)[] settings)
    {
        options.Check();
        string root = options.Out ?? DefaultPath(command, model);
        var maps = model.MapFiles();
        var asked = new RunRecord
        {
            Command = command,
            ModelName = model.Name,
            ModelText = model.ResolvedText(),
            Maps = maps.Keys.Select((path, index) => KeyValuePair.Create(path, $"{Layout.Maps}/{index}-{Path.GetFileName(path.Replace('\\', '/'))}")).ToDictionary(),
            Identity = model.Identity(),
            Settings = settings.ToDictionary(setting => setting.Name, setting => setting.Value),
        };
        RefuseOtherContents(root, asked);
        return Enter(root, options, model.Run.Replicates, claim =>
        {
            var stored = RefuseOtherContents(root, asked);
            var folder = new ResultsFolder(root, options, claim, stored ?? asked);
            if (stored is null)
                folder.Save(asked);
            foreach (var (path, copy) in folder.Record.Maps.Where(map => maps.ContainsKey(map.Key) && !File.Exists(Path.Combine(root, map.Value))))
                folder.Shelf.Put(Path.Combine(Layout.Maps, Path.GetFileName(copy)), file => file.Write(maps[path]));
            if (stored is not null && stored.Maps.Keys.ToHashSet().SetEquals(maps.Keys))
                folder.Record = stored with { ModelName = asked.ModelName, ModelText = asked.ModelText };
            return folder;
        });
    }

    /// <summary>Opens a folder as it is, to derive tables from what it holds.</summary>
    public static ResultsFolder Reopen(string root, StudyOptions options)
    {
        options.Check();
        RunRecord.Read(root);
        return Enter(root, options, 0, claim => new(root, options, claim, RunRecord.Read(root)));
    }

    /// <summary>Tells the user now, and keeps the warning with the results. A repeat is dropped.</summary>
    public void Warn(string warning)
    {
        lock (_warnings)
        {
            if (_warnings.Contains(warning))
                return;
            _warnings.Add(warning);
        }
        Options.Listener.Warn(warning);
    }

    /// <summary>Writes a table whole, in place of any earlier one.</summary>
    public void Write(Table table, Action<RowWriter> fill)
    {
        // The old file goes before the new one comes, so that readers never see the rows twice.
        Shelf.PutChecked(Path.Combine(table.Folder, "part"), ".parquet", file =>
        {
            RowWriter.WriteFile(table, file, fill);
            Array.ForEach(Layout.Files(Path.Combine(Root, table.Folder)), File.Delete);
        });
    }

    /// <summary>Whether a table that is written whole is there and undamaged.</summary>
    public bool Has(Table table) => Read(table).Parts is [var part] && PartName.IsWhole(part);

    public StoredTable Read(Table table) => new(Layout.Files(Path.Combine(Root, table.Folder)));

    /// <summary>Writes report.html, unless the options say not to.</summary>
    public void WriteReport(Func<string> page)
    {
        if (!Options.Report)
            return;
        Options.Listener.Stage("Writing the report");
        WriteText(Layout.Report, page());
    }

    /// <summary>Writes any other file, such as a figure, given by its path within the folder.</summary>
    public void WriteText(string name, string text) => Shelf.Put(name, file => file.Write(Encoding.UTF8.GetBytes(text)));

    /// <summary>Marks the folder as incomplete, and removes the report and the tables that more replicates would make stale.</summary>
    public void Reset(long replicates, IEnumerable<Table> kept)
    {
        using var gate = Claim.Gate(Root);
        var stored = RunRecord.Read(Root);
        if (stored.Complete || stored.Replicates != replicates)
            Save(Record with { Complete = false, Replicates = replicates, Parts = new Dictionary<string, int>(), Summary = "", Warnings = [] });
        Record = Record with { Complete = false, Replicates = replicates };
        File.Delete(Path.Combine(Root, Layout.Report));
        foreach (string stale in Layout.Tables(Root).Except(kept.Select(table => table.Name)).Select(name => Path.Combine(Root, name)))
        {
            var derived = Layout.Files(stale).Where(part => PartName.Stem(part) == "part").ToList();
            derived.ForEach(File.Delete);
            if (derived.Count > 0 && !Directory.EnumerateFileSystemEntries(stale).Any())
                Directory.Delete(stale);
        }
    }

    /// <summary>Records that all is done.</summary>
    /// <param name="summary">A few lines for the terminal, without the place of the folder or the report.</param>
    /// <param name="complete">False if the results come from only some of the replicates.</param>
    public Results Finish(string summary, bool complete = true)
    {
        var parts = Layout.Tables(Root).ToDictionary(name => name, name => Layout.Files(Path.Combine(Root, name)).Length);
        Save(Record with { Complete = complete, Events = Events, Parts = parts, Summary = summary.TrimEnd(), Warnings = [.. _warnings] });
        return new(Root, Record);
    }

    /// <summary>What a shard returns once its share is stored.</summary>
    public Results FinishShard() => new(Root, Record with
    {
        Complete = false,
        Events = Events,
        Summary = $"Shard {(Options as EnsembleOptions)?.Shard?.Index}/{(Options as EnsembleOptions)?.Shard?.Count} is done. When all are, run the same command without --shard to finish.",
        Warnings = [.. _warnings],
    });

    public void Dispose() => Claim.Dispose();

    private static ResultsFolder Enter(string root, StudyOptions options, long replicates, Func<Claim, ResultsFolder> open)
    {
        Claim? claim = null;
        try
        {
            using var gate = Claim.Gate(root);
            claim = Claim.Take(root, (options as EnsembleOptions)?.Shard, replicates);
            var folder = open(claim);
            claim = null;
            return folder;
        }
        catch (Exception error) when (FileShelf.IsDiskFault(error))
        {
            throw new InputException($"Cannot write to '{root}': {FileShelf.Cause(error)}. Mend that, or choose another --out.");
        }
        finally
        {
            claim?.Dispose();
        }
    }

    /// <returns>The folder's record, or null if it has no results yet.</returns>
    private static RunRecord? RefuseOtherContents(string root, RunRecord asked)
    {
        if (File.Exists(root))
            throw new InputException($"'{root}' is a file. Choose a folder for --out.");
        // Listed before run.json is looked for, since a shard that is starting writes run.json before all else.
        var contents = Directory.Exists(root) ? Directory.EnumerateFileSystemEntries(root).Select(path => Path.GetFileName(path)).Order(StringComparer.Ordinal).ToList() : [];
        if (!File.Exists(Path.Combine(root, Layout.Record)))
        {
            return contents.Find(name => name != Layout.Slurm && !Layout.IsIgnored(name)) is { } stranger
                ? throw new InputException($"'{root}' holds other files, such as '{stranger}', and no {Layout.Record}. Choose an empty or new folder for --out.")
                : null;
        }
        var stored = RunRecord.Read(root);
        var differences = stored.Differences(asked);
        if (differences.Count == 0)
            return stored;
        if (differences.Count > DifferencesShown)
            differences = [.. differences.Take(DifferencesShown), $"And {differences.Count - DifferencesShown} more."];
        throw new InputException($"'{root}' holds different results, and is left as it is. Choose another --out, or delete the folder.\n  {string.Join("\n  ", differences)}");
    }

    private void Save(RunRecord record)
    {
        Shelf.Put(Layout.Record, record.Write);
        Record = record;
    }
}

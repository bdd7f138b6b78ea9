using System.Text;
using IbmIgp.Drawing;
using IbmIgp.Models;

namespace IbmIgp.Storage;

/// <summary>A results folder that this process may write to. A command opens it, adds tables and a report, and finishes it.</summary>
internal sealed class ResultsFolder : IDisposable
{
    private readonly List<string> _warnings = [];
    private readonly List<string> _inputWarnings = [];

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
        if (options.Mode == StudyMode.SummariseStored)
            return Reopen(root, options);
        var (maps, asked) = (model.MapFiles(), RunRecord.Of(command, model, settings));
        Occupancy.Inspect(root, asked, mayReplaceEmpty: true);
        if (options.Mode == StudyMode.CheckOnly)
            throw new ChecksPassed(root);
        return Enter(root, options, model.Run.Replicates, claim =>
        {
            var stored = Occupancy.Inspect(root, asked, mayReplaceEmpty: claim.IsAlone);
            var folder = new ResultsFolder(root, options, claim, stored ?? asked);
            if (stored is null)
                folder.Save(asked);
            // A new title or label changes no result, but calls for a new report.
            if (stored is not null && stored.ModelText != asked.ModelText)
                folder.Record = stored with { ModelName = asked.ModelName, ModelText = asked.ModelText, Maps = asked.Maps, Complete = false };
            foreach (var (path, copy) in asked.Maps.Where(map => stored is null || !File.Exists(Path.Combine(root, map.Value))))
                folder.Shelf.Put(copy, file => file.Write(maps[path]));
            folder.WarnOfInput(model.Landscape.Warnings.Concat(PeriodicEdges.Warnings(model)));
            return folder;
        });
    }

    /// <summary>Whether <see cref="Open"/> would find earlier work of the same kind. It changes nothing, so it can come before costly preparations.</summary>
    /// <exception cref="InputException">The folder holds something else.</exception>
    public static bool Holds(string command, Model model, StudyOptions options, params (string Name, string Value)[] settings) =>
        Occupancy.Inspect(options.Out ?? DefaultPath(command, model), RunRecord.Of(command, model, settings), mayReplaceEmpty: true) is not null;

    /// <summary>Opens a folder as it is, to derive tables from what it holds.</summary>
    public static ResultsFolder Reopen(string root, StudyOptions options)
    {
        options.Check();
        var record = RunRecord.Read(root);
        var mapWarnings = record.Maps.Count > 0 ? new Results(root, record).Model.Landscape.Warnings : [];
        var folder = Enter(root, options, 0, claim => new(root, options, claim, RunRecord.Read(root)));
        folder.WarnOfInput(mapWarnings);
        return folder;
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

    /// <summary>For a summary of replicates that another version simulated.</summary>
    public void WarnOfOtherVersion()
    {
        if (!Record.IsOfOtherVersion)
            return;
        string leaps = Record.Identity.GetValueOrDefault("run.method")?.Trim('"') != "leap" ? ""
            : " Its leaps may have differed, so what is said here of their error need not hold.";
        Warn($"{RunRecord.OtherVersionWarning} IbmIgp {Record.Version}, and this is {RunRecord.ProgramVersion}.{leaps}");
    }

    /// <summary>Warns of how the user's files were read, which bears on every figure of any report.</summary>
    public void WarnOfInput(IEnumerable<string> warnings)
    {
        foreach (string warning in warnings)
        {
            _inputWarnings.Add(warning);
            Warn(warning);
        }
    }

    /// <summary>Stores the warnings so far, for a later command that takes up the work without meeting their cause again.</summary>
    public void KeepWarnings()
    {
        var lasting = _warnings.Where(RunRecord.CanLast).ToList();
        if (lasting.Except(Record.LastingWarnings).Any())
            Save(Record with { LastingWarnings = [.. Record.LastingWarnings.Union(lasting)] });
    }

    /// <summary>Writes a table whole, in place of any earlier one.</summary>
    public void Write(Table table, Action<RowWriter> fill)
    {
        var earlier = PartName.PartsIn(Path.Combine(Root, table.Folder));
        // The old file goes before the new one comes, so that readers never see the rows twice.
        Shelf.PutChecked(Path.Combine(table.Folder, "part"), ".parquet", file =>
        {
            RowWriter.WriteFile(table, file, fill);
            Array.ForEach(earlier, SharedFiles.Delete);
        });
    }

    /// <summary>Whether a table that is written whole is there and undamaged.</summary>
    public bool Has(Table table) => Read(table).Parts is [var part] && PartName.IsWhole(part);

    public StoredTable Read(Table table) => new(Layout.Files(Path.Combine(Root, table.Folder)));

    /// <summary>Writes report.html and its figures, unless the options say not to.</summary>
    public void WriteReport(Func<Page> make)
    {
        if (!Options.Report)
            return;
        Options.Listener.Stage("Writing the report");
        var page = make().WarningsAtTop(_inputWarnings);
        RemoveReport();
        foreach (var (name, svg) in page.FigureFiles)
            WriteText(Path.Combine(Layout.Figures, name), svg + "\n");
        WriteText(Layout.Report, page.Html());
    }

    /// <summary>Marks the folder as incomplete, and removes the report and the tables that more replicates would make stale.</summary>
    public void Reset(long replicates, IEnumerable<Table> kept)
    {
        using var gate = Claim.Gate(Root);
        var stored = RunRecord.Read(Root);
        if (stored.Complete || stored.Replicates != replicates)
            Save(Record with { Complete = false, Replicates = replicates, Parts = new Dictionary<string, int>(), Summary = "", Warnings = [] });
        Record = Record with { Complete = false, Replicates = replicates };
        RemoveReport();
        foreach (string stale in Layout.Tables(Root).Except(kept.Select(table => table.Name)).Select(name => Path.Combine(Root, name)))
        {
            var derived = Layout.Files(stale).Where(part => PartName.Stem(part) == "part").ToList();
            derived.ForEach(SharedFiles.Delete);
            if (derived.Count > 0 && !Directory.EnumerateFileSystemEntries(stale).Any())
                SharedFiles.Retry(() => Directory.Delete(stale));
        }
    }

    /// <summary>The results as they stand, if they are complete and undamaged and have a report if one is wanted. Their warnings are repeated.</summary>
    public Results? Finished()
    {
        var results = new Results(Root, Record);
        if (!results.IsComplete || (Options.Report && results.ReportPath is null) || !results.Tables.SelectMany(table => Layout.Files(Path.Combine(Root, table))).All(PartName.IsWhole))
            return null;
        foreach (string warning in Record.Warnings)
            Warn(warning);
        if (Record.IsOfOtherVersion)
        {
            Options.Listener.Warn($"These results are shown as they were stored, in a folder of IbmIgp {Record.Version}. " +
                $"To compute them with {RunRecord.ProgramVersion}, use --out {Occupancy.FreeName(Root)}.");
        }
        return results;
    }

    /// <summary>Records that all is done.</summary>
    /// <param name="summary">A few lines for the terminal, without the place of the folder or the report.</param>
    /// <param name="complete">False if the results come from only some of the replicates.</param>
    public Results Finish(string summary, bool complete = true)
    {
        complete &= Options.Mode != StudyMode.SummariseStored;
        var parts = Layout.Tables(Root).ToDictionary(name => name, name => Layout.Files(Path.Combine(Root, name)).Length);
        Save(Record with { Complete = complete, Events = Events, Parts = complete ? parts : Record.Parts, Summary = summary.TrimEnd(), Warnings = [.. _warnings] });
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

    private void WriteText(string name, string text) => Shelf.Put(name, file => file.Write(Encoding.UTF8.GetBytes(text)));

    /// <summary>Only the figures that the page links to go with it, since users may keep their own beside them.</summary>
    private void RemoveReport()
    {
        string report = Path.Combine(Root, Layout.Report);
        if (!File.Exists(report))
            return;
        string page = SharedFiles.Retry(() => File.ReadAllText(report));
        foreach (string figure in Layout.Files(Path.Combine(Root, Layout.Figures)))
        {
            if (page.Contains($"href=\"{Layout.Figures}/{Uri.EscapeDataString(Path.GetFileName(figure))}\"", StringComparison.Ordinal))
                SharedFiles.Delete(figure);
        }
        SharedFiles.Delete(report);
    }

    private void Save(RunRecord record)
    {
        Shelf.Put(Layout.Record, record.Write);
        Record = record;
    }
}

using System.Text;
using IbmIgp.Drawing;
using IbmIgp.Models;
using IbmIgp.Models.Dispersing;

namespace IbmIgp.Storage;

/// <summary>
/// A results folder that this process may write to. A command opens it, adds tables and a report, and finishes it.
/// </summary>
internal sealed class ResultsFolder : IDisposable
{
    private readonly List<string> _warnings = [];
    private readonly List<string> _inputWarnings = [];

    private ResultsFolder(string root, StudyOptions options, FolderLock folderLock, RunManifest record)
    {
        Root = root;
        Options = options;
        Lock = folderLock;
        Record = record;
        FileWriter = new(root, folderLock);
    }

    public string Root { get; }
    public StudyOptions Options { get; }
    public FolderLock Lock { get; }
    public AtomicFileWriter FileWriter { get; }
    public RunManifest Record { get; private set; }

    /// <summary>
    /// The events behind the stored replicates, for run.json. The runner sets it; add any that were simulated apart.
    /// </summary>
    public long Events { get; set; }

    public IReadOnlyList<string> Warnings => _warnings;

    public static string DefaultPath(string command, Model model) =>
        Path.Combine("results", command == "run" ? model.Name : $"{model.Name}-{command}");

    /// <summary>Makes a folder, or opens one that holds the same command, model and settings.</summary>
    /// <param name="command">Such as "run".</param>
    /// <param name="model">The model, with all overrides applied.</param>
    /// <param name="options">The place, and the shard if any.</param>
    /// <param name="settings">
    /// The command's own options that decide the results, such as ("--sizes", "100,1000").
    /// </param>
    /// <exception cref="InputException">It holds something else, is in use, or cannot be written.</exception>
    public static ResultsFolder Open(
        string command,
        Model model,
        StudyOptions options,
        params (string Name, string Value)[] settings
    )
    {
        options.Check();
        string root = options.Out ?? DefaultPath(command, model);
        if (options.Mode == StudyMode.SummariseStored)
            return Reopen(root, options);
        var ofKernels = DispersalDescription.Warnings(model);
        var maps = model.MapFiles();
        var asked = RunManifest.Of(command, model, settings);
        FolderCompatibility.Inspect(root, asked, mayReplaceEmpty: true);
        if (options.Mode == StudyMode.CheckOnly)
            throw new ChecksPassedException(root);
        return LockAndOpen(root, options, model.Run.Replicates, folderLock =>
        {
            var stored = FolderCompatibility.Inspect(root, asked, mayReplaceEmpty: folderLock.IsOnlyHolder);
            var folder = new ResultsFolder(root, options, folderLock, stored ?? asked);
            if (stored is null)
                folder.Save(asked);
            // A new title or label changes no result, but calls for a new report.
            if (stored is not null && stored.ModelText != asked.ModelText)
                folder.Record = stored with
                {
                    ModelName = asked.ModelName,
                    ModelText = asked.ModelText,
                    Maps = asked.Maps,
                    Complete = false,
                };
            foreach (var (path, copy) in asked.Maps)
            {
                if (stored is null || !File.Exists(Path.Combine(root, copy)))
                    folder.FileWriter.WriteFile(copy, maps[path]);
            }
            folder.WarnOfInput(
                model
                    .Landscape.Warnings.Concat(model.DataWarnings)
                    .Concat(PeriodicEdgeWarnings.Warnings(model))
                    .Concat(ofKernels)
            );
            return folder;
        });
    }

    /// <summary>
    /// Whether <see cref="Open"/> would find earlier work of the same kind. It changes nothing, so it can come before
    /// costly preparations.
    /// </summary>
    /// <exception cref="InputException">The folder holds something else.</exception>
    public static bool HasEarlierWork(
        string command,
        Model model,
        StudyOptions options,
        params (string Name, string Value)[] settings
    )
    {
        string root = options.Out ?? DefaultPath(command, model);
        var asked = RunManifest.Of(command, model, settings);
        return FolderCompatibility.Inspect(root, asked, mayReplaceEmpty: true) is not null;
    }

    /// <summary>Opens a folder as it is, to derive tables from what it holds.</summary>
    public static ResultsFolder Reopen(string root, StudyOptions options)
    {
        options.Check();
        var record = RunManifest.Read(root);
        var model = record.Maps.Count > 0 ? new Results(root, record).Model : null;
        var mapWarnings = model?.Landscape.Warnings.Concat(model.DataWarnings) ?? [];
        var folder = LockAndOpen(root, options, 0, folderLock =>
            new(root, options, folderLock, RunManifest.Read(root))
        );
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
        string leaps =
            Record.Identity.GetValueOrDefault("run.method")?.Trim('"') != "leap"
                ? ""
                : " Its leaps may have differed, so what is said here of their error need not hold.";
        Warn(
            $"{RunManifest.OtherVersionWarning} IbmIgp {Record.Version}, and "
                + $"this is {RunManifest.ProgramVersion}.{leaps}"
        );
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

    /// <summary>
    /// Stores the warnings so far, for a later command that takes up the work without meeting their cause again.
    /// </summary>
    public void SaveWarnings()
    {
        var lasting = _warnings.Where(RunManifest.CanPersist).ToList();
        if (lasting.Except(Record.PersistentWarnings).Any())
            Save(Record with { PersistentWarnings = [.. Record.PersistentWarnings.Union(lasting)] });
    }

    /// <summary>Writes a table whole, in place of any earlier one.</summary>
    public void Write(TableSchema table, Action<TableRowWriter> fill)
    {
        var earlier = ChecksummedFileName.PartsIn(Path.Combine(Root, table.Folder));
        // The old file goes before the new one comes, so that readers never see the rows twice.
        FileWriter.WriteWithChecksum(Path.Combine(table.Folder, "part"), ".parquet", file =>
        {
            TableRowWriter.WriteFile(table, file, fill);
            Array.ForEach(earlier, RetryingFileOperations.Delete);
        });
    }

    /// <summary>Whether a table that is written whole is there and undamaged.</summary>
    public bool Has(TableSchema table) => Read(table).Parts is [var part] && ChecksummedFileName.IsIntact(part);

    public StoredTable Read(TableSchema table) => new(ResultsFolderLayout.Files(Path.Combine(Root, table.Folder)));

    /// <summary>Writes report.html and its figures, unless the options say not to.</summary>
    public void WriteReport(Func<ReportPage> make)
    {
        if (!Options.Report)
            return;
        Options.Listener.BeginStage("Writing the report");
        var page = make().Warnings(_inputWarnings).Warnings(Warnings);
        RemoveReport();
        foreach (var (name, svg) in page.FigureFiles)
            WriteText(Path.Combine(ResultsFolderLayout.Figures, name), svg + "\n");
        WriteText(ResultsFolderLayout.Report, page.Html());
    }

    /// <summary>
    /// Marks the folder as incomplete, and removes the report and the tables that more replicates would make stale.
    /// </summary>
    public void Reset(long replicates, IEnumerable<TableSchema> kept)
    {
        using var criticalSection = FolderLock.EnterCriticalSection(Root);
        var stored = RunManifest.Read(Root);
        if (stored.Complete || stored.Replicates != replicates)
            Save(
                Record with
                {
                    Complete = false,
                    Replicates = replicates,
                    Parts = new Dictionary<string, int>(),
                    Summary = "",
                    Warnings = [],
                }
            );
        Record = Record with { Complete = false, Replicates = replicates };
        RemoveReport();
        foreach (string stale in ResultsFolderLayout.Tables(Root).Except(kept.Select(table => table.Name)))
            RemoveDerivedParts(Path.Combine(Root, stale));
    }

    /// <summary>
    /// The results as they stand, if they are complete and undamaged and have a report if one is wanted. Their warnings
    /// are repeated.
    /// </summary>
    public Results? ResultsIfComplete()
    {
        var results = new Results(Root, Record);
        if (!results.IsComplete || (Options.Report && results.ReportPath is null))
            return null;
        var parts = results.Tables.SelectMany(table => ResultsFolderLayout.Files(Path.Combine(Root, table)));
        if (!parts.All(ChecksummedFileName.IsIntact))
            return null;
        foreach (string warning in Record.Warnings)
            Warn(warning);
        if (Record.IsOfOtherVersion)
        {
            Options.Listener.Warn(
                $"These results are shown as they were stored, in a folder of IbmIgp {Record.Version}. "
                    + $"To compute them with {RunManifest.ProgramVersion}, use --out "
                    + $"{FolderCompatibility.UnusedFolderName(Root)}."
            );
        }
        return results;
    }

    /// <summary>Records that all is done.</summary>
    /// <param name="summary">A few lines for the terminal, without the place of the folder or the report.</param>
    /// <param name="complete">False if the results come from only some of the replicates.</param>
    public Results Finish(string summary, bool complete = true)
    {
        complete &= Options.Mode != StudyMode.SummariseStored;
        var parts = ResultsFolderLayout
            .Tables(Root)
            .ToDictionary(name => name, name => ResultsFolderLayout.Files(Path.Combine(Root, name)).Length);
        Save(
            Record with
            {
                Complete = complete,
                Events = Events,
                Parts = complete ? parts : Record.Parts,
                Summary = summary.TrimEnd(),
                Warnings = [.. _warnings],
            }
        );
        return new(Root, Record);
    }

    /// <summary>What a shard returns once its share is stored.</summary>
    public Results FinishShard()
    {
        var shard = (Options as EnsembleOptions)?.Shard;
        string summary =
            $"Shard {shard?.Index}/{shard?.Count} is done. "
            + "When all are, run the same command without --shard to finish.";
        return new(
            Root,
            Record with
            {
                Complete = false,
                Events = Events,
                Summary = summary,
                Warnings = [.. _warnings],
            }
        );
    }

    public void Dispose() => Lock.Dispose();

    private static ResultsFolder LockAndOpen(
        string root,
        StudyOptions options,
        long replicates,
        Func<FolderLock, ResultsFolder> open
    )
    {
        FolderLock? folderLock = null;
        try
        {
            using var criticalSection = FolderLock.EnterCriticalSection(root);
            folderLock = FolderLock.Acquire(root, (options as EnsembleOptions)?.Shard, replicates);
            var folder = open(folderLock);
            folderLock = null;
            return folder;
        }
        catch (Exception error) when (AtomicFileWriter.IsDiskFault(error))
        {
            throw new InputException(
                $"Cannot write to '{root}': {AtomicFileWriter.DescribeFault(error)}. "
                    + "Mend that, or choose another --out."
            );
        }
        finally
        {
            folderLock?.Dispose();
        }
    }

    /// <summary>Removes a table's file that was written whole, and its folder if nothing else is in it.</summary>
    private static void RemoveDerivedParts(string tableFolder)
    {
        var derived = ResultsFolderLayout
            .Files(tableFolder)
            .Where(part => ChecksummedFileName.Stem(part) == "part")
            .ToList();
        derived.ForEach(RetryingFileOperations.Delete);
        if (derived.Count > 0 && !Directory.EnumerateFileSystemEntries(tableFolder).Any())
            RetryingFileOperations.Retry(() => Directory.Delete(tableFolder));
    }

    private void WriteText(string name, string text) =>
        FileWriter.WriteFile(name, file => file.Write(Encoding.UTF8.GetBytes(text)));

    /// <summary>
    /// Only the figures that the page links to go with it, since users may keep their own beside them.
    /// </summary>
    private void RemoveReport()
    {
        string report = Path.Combine(Root, ResultsFolderLayout.Report);
        if (!File.Exists(report))
            return;
        string page = RetryingFileOperations.Retry(() => File.ReadAllText(report));
        foreach (string figure in ResultsFolderLayout.Files(Path.Combine(Root, ResultsFolderLayout.Figures)))
        {
            string link = $"href=\"{ResultsFolderLayout.Figures}/{Uri.EscapeDataString(Path.GetFileName(figure))}\"";
            if (page.Contains(link, StringComparison.Ordinal))
                RetryingFileOperations.Delete(figure);
        }
        RetryingFileOperations.Delete(report);
    }

    private void Save(RunManifest record)
    {
        FileWriter.WriteFile(ResultsFolderLayout.Record, record.Write);
        Record = record;
    }
}

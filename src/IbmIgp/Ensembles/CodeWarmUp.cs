using IbmIgp.Individuals;
using IbmIgp.Storage;

namespace IbmIgp.Ensembles;

/// <summary>
/// A run's start is mostly the loading and compiling of code, one piece after another. While the command line is being
/// read, other cores can go through the later pieces with next to nothing in them.
/// </summary>
internal static class CodeWarmUp
{
    private const string SmallestModel = """
        [habitat]
        kind = "well-mixed"
        size = 10
        [species.A]
        initial = 0.5
        [events]
        born = "A + empty -> A + A @ 2 * A"
        dies = "A -> empty @ 1"
        [run]
        until = 1
        """;

    /// <summary>
    /// Returns at once. Nothing waits for the work, and nothing depends on it or hears of its failure.
    /// </summary>
    public static void Begin()
    {
        if (new StudyOptions().WorkerCount == 1)
            return;
        OnOwnThread(ReadModel);
        OnOwnThread(WriteTableAndStartWorkers);
    }

    /// <summary>
    /// Likewise for an engine's own code and for the replicates' tables, while the cost is estimated and the folder is
    /// opened.
    /// </summary>
    public static void Begin(PreparedEngine engine, StudyOptions options)
    {
        if (options.WorkerCount == 1)
            return;
        OnOwnThread(() =>
        {
            engine.CompileAhead?.Invoke();
            WriteAndReadTables();
        });
    }

    public static void ReadModel() => RunManifest.Of("run", Model.Parse(SmallestModel), []).Write(Stream.Null);

    public static void WriteTableAndStartWorkers()
    {
        using var nowhere = new MemoryStream();
        TableRowWriter.WriteFile(RunTables.MeanField, nowhere, rows => rows.Add(0.0, "", 0.0));
        WorkerPool.StartAndStopEmptyHost();
    }

    public static void WriteAndReadTables()
    {
        WriteAndRead(RunTables.Extinctions, rows => rows.Add(0, "", 0.0, false));
        WriteAndRead(RunTables.Totals, rows => rows.Add(0, 0.0, "", 0));
    }

    private static void WriteAndRead(TableSchema table, Action<TableRowWriter> fill)
    {
        using var file = new MemoryStream();
        TableRowWriter.WriteFile(table, file, fill);
        using var reader = new TablePartReader(file, table.Name);
        reader.Read(0);
    }

    private static void OnOwnThread(Action work) =>
        _ = Task.Factory.StartNew(work, CancellationToken.None, TaskCreationOptions.LongRunning, TaskScheduler.Default);
}

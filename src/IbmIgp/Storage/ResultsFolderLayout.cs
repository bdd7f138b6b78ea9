namespace IbmIgp.Storage;

/// <summary>Where things are kept in a results folder.</summary>
internal static class ResultsFolderLayout
{
    public const string Record = "run.json";
    public const string Report = "report.html";
    public const string Figures = "figures";
    public const string Maps = "maps";
    public const string Slurm = "slurm";

    /// <summary>
    /// All that is not for users: locks, unfinished files, checkpoints and sums. Arrow passes over names that begin
    /// with _.
    /// </summary>
    public const string State = "_state";

    public const string PrivateTables = State + "/tables";
    public const string Checkpoints = State + "/checkpoints";
    public const string FieldSums = State + "/field-sums";

    /// <summary>
    /// Whether readers of Parquet pass over a file, as they do those that file managers leave behind.
    /// </summary>
    public static bool IsIgnored(string name) =>
        name.StartsWith('.') || name.StartsWith('_') || name is "Thumbs.db" or "desktop.ini";

    /// <summary>
    /// The full paths of the files that count in a folder, in order; none if there is no such folder.
    /// </summary>
    public static string[] Files(string folder) =>
        Directory.Exists(folder)
            ?
            [
                .. Directory
                    .EnumerateFiles(folder)
                    .Where(path => !IsIgnored(Path.GetFileName(path)))
                    .Order(StringComparer.Ordinal),
            ]
            : [];

    /// <summary>The names of the tables that users can read, in order.</summary>
    public static string[] Tables(string root) =>
        [
            .. Directory
                .EnumerateDirectories(root)
                .Where(folder =>
                    !IsIgnored(Path.GetFileName(folder)) && Directory.EnumerateFiles(folder, "part-*.parquet").Any()
                )
                .Select(folder => Path.GetFileName(folder))
                .Order(StringComparer.Ordinal),
        ];
}

namespace IbmIgp.Storage;

/// <summary>Decides whether a command may write to a folder, given what is in it.</summary>
internal static class FolderCompatibility
{
    private const int DifferencesShown = 12;

    /// <param name="root">The folder, which need not exist.</param>
    /// <param name="asked">What the command would store.</param>
    /// <param name="mayReplaceEmpty">
    /// Whether the record of a different command or version that stored nothing, as after a bad rate, counts as no
    /// record.
    /// </param>
    /// <returns>The folder's record, or null if it is free.</returns>
    /// <exception cref="InputException">It holds something else.</exception>
    public static RunManifest? Inspect(string root, RunManifest asked, bool mayReplaceEmpty)
    {
        if (File.Exists(root))
            throw new InputException($"'{root}' is a file. Choose a folder for --out.");
        // Listed before run.json is looked for, since a shard that is starting writes run.json before all else.
        var contents = Contents(root);
        if (!File.Exists(Path.Combine(root, ResultsFolderLayout.Record)))
        {
            RefuseOtherContents(root, contents);
            return null;
        }
        var stored = RunManifest.Read(root);
        var differences = stored.Differences(asked);
        if (differences.Count == 0 && !stored.IsOfOtherVersion)
            return stored;
        if (
            mayReplaceEmpty
            && !stored.Complete
            && !contents.Except([ResultsFolderLayout.Record, ResultsFolderLayout.Maps, ResultsFolderLayout.Slurm]).Any()
            && !HasWorkingData(root)
        )
            return null;
        if (differences.Count == 0)
            return stored;
        if (differences.Count > DifferencesShown)
            differences = [.. differences.Take(DifferencesShown), $"And {differences.Count - DifferencesShown} more."];
        throw new InputException(
            $"'{root}' holds different results, and is left as it is. Give these a folder of their own, as "
                + $"with --out {UnusedFolderName(root)}, or delete that one.\n  {string.Join("\n  ", differences)}"
        );
    }

    public static string UnusedFolderName(string root) =>
        Enumerable
            .Range(2, int.MaxValue - 2)
            .Select(number => $"{Path.TrimEndingDirectorySeparator(root)}-{number}")
            .First(path => !Path.Exists(path));

    /// <summary>A folder without a record may hold nothing but the scripts and logs of `submit`.</summary>
    private static void RefuseOtherContents(string root, List<string> contents)
    {
        if (contents.Find(name => name != ResultsFolderLayout.Slurm) is { } other)
            throw new InputException(
                $"'{root}' holds other files, such as '{other}', and no {ResultsFolderLayout.Record}. "
                    + "Choose an empty or new folder for --out."
            );
        if (HasWorkingData(root))
            throw new InputException(
                $"'{root}' holds working data of earlier results, and no {ResultsFolderLayout.Record}. "
                    + "Choose another --out, or delete the folder."
            );
    }

    private static List<string> Contents(string root)
    {
        try
        {
            if (!Directory.Exists(root))
                return [];
            var names = Directory.EnumerateFileSystemEntries(root).Select(path => Path.GetFileName(path));
            return [.. names.Where(name => !ResultsFolderLayout.IsIgnored(name)).Order(StringComparer.Ordinal)];
        }
        catch (Exception error) when (AtomicFileWriter.IsDiskFault(error))
        {
            throw new InputException(
                $"Cannot read '{root}': {AtomicFileWriter.DescribeFault(error)}. Mend that, or choose another --out."
            );
        }
    }

    private static bool HasWorkingData(string root) =>
        Array.Exists(
            [ResultsFolderLayout.PrivateTables, ResultsFolderLayout.Checkpoints, ResultsFolderLayout.FieldSums],
            folder => HasFiles(Path.Combine(root, folder))
        );

    private static bool HasFiles(string folder) =>
        Directory.Exists(folder) && Directory.EnumerateFiles(folder, "*", SearchOption.AllDirectories).Any();
}

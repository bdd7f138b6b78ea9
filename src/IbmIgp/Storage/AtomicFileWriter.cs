namespace IbmIgp.Storage;

/// <summary>
/// Puts files into a results folder so that each appears under its name only when it is whole and on the disk.
/// </summary>
internal sealed class AtomicFileWriter
{
    private readonly string _root;
    private readonly string _temporaryFolder;
    private readonly string _temporaryPrefix;

    /// <summary>Clears away what an earlier holder of the same lock left unfinished.</summary>
    public AtomicFileWriter(string root, FolderLock folderLock)
    {
        _root = root;
        _temporaryPrefix = folderLock.Name + "-";
        _temporaryFolder = Directory.CreateDirectory(Path.Combine(root, ResultsFolderLayout.State, "drafts")).FullName;
        foreach (string temporary in ResultsFolderLayout.Files(_temporaryFolder))
        {
            bool isOurs = Path.GetFileName(temporary).StartsWith(_temporaryPrefix, StringComparison.Ordinal);
            if (isOurs || folderLock.IsUnsharded)
                RetryingFileOperations.Delete(temporary);
        }
    }

    public static bool IsDiskFault(Exception error) => error is IOException or UnauthorizedAccessException;

    /// <summary>.NET reports a file that passes the process's size limit as an argument out of range.</summary>
    public static bool IsWriteFault(Exception error) =>
        IsDiskFault(error)
        || error
            is ArgumentOutOfRangeException { ParamName: "value", Source: "System.Private.CoreLib" or "System.Console" };

    /// <summary>Writes or replaces a file, given by its path within the folder.</summary>
    /// <exception cref="SimulationException">The disk is full, or the folder cannot be written.</exception>
    public void WriteFile(string name, Action<Stream> write) => WriteFile(write, _ => name);

    /// <summary>Writes a file with its checksum in its name, and then removes the file it replaces, if any.</summary>
    /// <returns>Its full path.</returns>
    public string WriteWithChecksum(string stem, string extension, Action<Stream> write, string? replaces = null)
    {
        string path = WriteFile(write, file => ChecksummedFileName.Of(stem, file.Checksum(), extension));
        if (replaces is not null && replaces != path)
            RetryingFileOperations.Delete(replaces);
        return path;
    }

    /// <summary>Moves a file out of readers' way. It is kept, in case someone wants to look at it.</summary>
    public void SetAside(string path)
    {
        string folder = Directory.CreateDirectory(Path.Combine(_root, ResultsFolderLayout.State, "set-aside")).FullName;
        try
        {
            RetryingFileOperations.Move(
                path,
                Path.Combine(folder, $"{Path.GetFileName(Path.GetDirectoryName(path))}-{Path.GetFileName(path)}.bad")
            );
        }
        catch (FileNotFoundException)
        {
            // Another shard found the same fault first.
        }
    }

    private string WriteFile(Action<Stream> write, Func<SynchronousFileStream, string> name)
    {
        string temporary = Path.Combine(_temporaryFolder, _temporaryPrefix + Path.GetRandomFileName());
        try
        {
            string path;
            using (var file = new SynchronousFileStream(temporary, FileMode.CreateNew, FileAccess.ReadWrite))
            {
                write(file);
                file.Flush(flushToDisk: true);
                path = Path.GetFullPath(Path.Combine(_root, name(file)));
            }
            Directory.CreateDirectory(Path.GetDirectoryName(path)!);
            RetryingFileOperations.Move(temporary, path);
            return path;
        }
        catch (Exception error) when (IsWriteFault(error))
        {
            throw new SimulationException(
                $"Cannot write to '{_root}': {DescribeFault(error)}. "
                    + "What was finished is kept. Mend that, and run the same command again to go on.",
                error
            );
        }
        finally
        {
            if (File.Exists(temporary))
                RetryingFileOperations.Delete(temporary);
        }
    }

    /// <summary>The system's words for a fault, without the name of the temporary file.</summary>
    public static string DescribeFault(Exception error) =>
        error switch
        {
            UnauthorizedAccessException => "permission denied",
            ArgumentOutOfRangeException => "a file would be larger than the system allows",
            _ => error.Message.Split(" : '")[0].TrimEnd('.'),
        };
}

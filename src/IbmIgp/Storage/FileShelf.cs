namespace IbmIgp.Storage;

/// <summary>Puts files into a results folder so that each appears under its name only when it is whole and on the disk.</summary>
internal sealed class FileShelf
{
    private readonly string _root, _drafts, _owner;

    /// <summary>Clears away what an earlier holder of the same claim left unfinished.</summary>
    public FileShelf(string root, Claim claim)
    {
        (_root, _owner) = (root, claim.Name + "-");
        _drafts = Directory.CreateDirectory(Path.Combine(root, Layout.State, "drafts")).FullName;
        foreach (string draft in Layout.Files(_drafts).Where(path => claim.IsWhole || Path.GetFileName(path).StartsWith(_owner, StringComparison.Ordinal)))
            SharedFiles.Delete(draft);
    }

    public static bool IsDiskFault(Exception error) => error is IOException or UnauthorizedAccessException;

    /// <summary>.NET reports a file that passes the process's size limit as an argument out of range.</summary>
    public static bool IsWriteFault(Exception error) => IsDiskFault(error)
        || error is ArgumentOutOfRangeException { ParamName: "value", Source: "System.Private.CoreLib" or "System.Console" };

    /// <summary>Writes or replaces a file, given by its path within the folder.</summary>
    /// <exception cref="SimulationException">The disk is full, or the folder cannot be written.</exception>
    public void Put(string name, Action<Stream> write) => Put(write, _ => name);

    /// <summary>Writes a file with its checksum in its name, and then removes the file it replaces, if any.</summary>
    /// <returns>Its full path.</returns>
    public string PutChecked(string stem, string extension, Action<Stream> write, string? replaces = null)
    {
        string path = Put(write, file => PartName.Of(stem, file.Checksum(), extension));
        if (replaces is not null && replaces != path)
            SharedFiles.Delete(replaces);
        return path;
    }

    /// <summary>Moves a file out of readers' way. It is kept, in case someone wants to look at it.</summary>
    public void SetAside(string path)
    {
        string folder = Directory.CreateDirectory(Path.Combine(_root, Layout.State, "set-aside")).FullName;
        try
        {
            SharedFiles.Move(path, Path.Combine(folder, $"{Path.GetFileName(Path.GetDirectoryName(path))}-{Path.GetFileName(path)}.bad"));
        }
        catch (FileNotFoundException)
        {
            // Another shard found the same fault first.
        }
    }

    private string Put(Action<Stream> write, Func<PlainFile, string> name)
    {
        string draft = Path.Combine(_drafts, _owner + Path.GetRandomFileName());
        try
        {
            string path;
            using (var file = new PlainFile(draft, FileMode.CreateNew, FileAccess.ReadWrite))
            {
                write(file);
                file.Flush(flushToDisk: true);
                path = Path.GetFullPath(Path.Combine(_root, name(file)));
            }
            Directory.CreateDirectory(Path.GetDirectoryName(path)!);
            SharedFiles.Move(draft, path);
            return path;
        }
        catch (Exception error) when (IsWriteFault(error))
        {
            throw new SimulationException($"Cannot write to '{_root}': {Cause(error)}. What was finished is kept. Mend that, and run the same command again to go on.", error);
        }
        finally
        {
            if (File.Exists(draft))
                SharedFiles.Delete(draft);
        }
    }

    /// <summary>The system's words for a fault, without the name of our draft.</summary>
    public static string Cause(Exception error) => error switch
    {
        UnauthorizedAccessException => "permission denied",
        ArgumentOutOfRangeException => "a file would be larger than the system allows",
        _ => error.Message.Split(" : '")[0].TrimEnd('.'),
    };
}

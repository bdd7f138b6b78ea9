namespace IbmIgp.Storage;

/// <summary>
/// Files that cannot be trusted blindly carry their checksum in their name, as in part-000000512-3fa4c2d1.parquet. So
/// damage shows without a list that shards would have to share.
/// </summary>
internal static class ChecksummedFileName
{
    private const int Digits = 8;

    public static string Of(string stem, string checksum, string extension) => $"{stem}-{checksum}{extension}";

    /// <summary>The name without its checksum and extension, or null if it is not one of ours.</summary>
    public static string? Stem(string path) =>
        Path.GetFileNameWithoutExtension(path) is { Length: > Digits + 1 } name
        && name[^(Digits + 1)] == '-'
        && name[^Digits..].All(char.IsAsciiHexDigitLower)
            ? name[..^(Digits + 1)]
            : null;

    /// <summary>The files in a table's folder.</summary>
    /// <exception cref="InputException">
    /// One is not a part. It may be a user's own, and must be neither read nor removed.
    /// </exception>
    public static string[] PartsIn(string folder)
    {
        var files = ResultsFolderLayout.Files(folder);
        return
            Array.Find(files, path => Stem(path) is null || Path.GetExtension(path) is not (".parquet" or ".bin"))
                is { } foreignFile
            ? throw new InputException(
                $"'{foreignFile}' is not one of the table's own files, and could "
                    + "add rows twice. Move it out of the folder."
            )
            : files;
    }

    public static bool IsIntact(string path)
    {
        using var file = SynchronousFileStream.OpenRead(path);
        return Path.GetFileNameWithoutExtension(path).EndsWith("-" + file.Checksum(), StringComparison.Ordinal);
    }
}

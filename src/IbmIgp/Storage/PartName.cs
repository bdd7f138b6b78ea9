namespace IbmIgp.Storage;

/// <summary>
/// Files that cannot be trusted blindly carry their checksum in their name, as in part-000000512-3fa4c2d1.parquet. So damage
/// shows without a list that shards would have to share.
/// </summary>
internal static class PartName
{
    private const int Digits = 8;

    public static string Of(string stem, string checksum, string extension) => $"{stem}-{checksum}{extension}";

    /// <summary>The name without its checksum and extension, or null if it is not one of ours.</summary>
    public static string? Stem(string path) => Path.GetFileNameWithoutExtension(path) is { Length: > Digits + 1 } name
        && name[^(Digits + 1)] == '-' && name[^Digits..].All(char.IsAsciiHexDigitLower) ? name[..^(Digits + 1)] : null;

    public static bool IsWhole(string path)
    {
        using var file = PlainFile.OpenRead(path);
        return Path.GetFileNameWithoutExtension(path).EndsWith("-" + file.Checksum(), StringComparison.Ordinal);
    }
}

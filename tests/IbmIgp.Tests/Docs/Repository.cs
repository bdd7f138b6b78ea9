namespace IbmIgp.Tests.Docs;

/// <summary>The files of the clone in which the tests were built.</summary>
internal static class Repository
{
    public static readonly string Root = FindRoot();

    public static string Read(string path) => File.ReadAllText(Path.Combine(Root, path)).ReplaceLineEndings("\n");

    /// <summary>The pages under a folder, as paths from the root.</summary>
    public static IEnumerable<string> MarkdownIn(string folder) =>
        Directory
            .GetFiles(Path.Combine(Root, folder), "*.md", SearchOption.AllDirectories)
            .Select(path => Path.GetRelativePath(Root, path))
            .Order();

    private static string FindRoot()
    {
        var folder = new DirectoryInfo(AppContext.BaseDirectory);
        while (!File.Exists(Path.Combine(folder.FullName, "IbmIgp.sln")))
            folder = folder.Parent;
        return folder.FullName;
    }
}

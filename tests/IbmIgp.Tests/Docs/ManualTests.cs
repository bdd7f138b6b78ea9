using System.CommandLine.Parsing;
using System.Text.RegularExpressions;

namespace IbmIgp.Tests.Docs;

/// <summary>The examples use relative paths, so these tests change the current folder, and run alone.</summary>
[CollectionDefinition(nameof(ManualTests), DisableParallelization = true)]
[Collection(nameof(ManualTests))]
public class ManualTests
{
    private static readonly string Root = FindRoot();

    public static TheoryData<string> Pages => [.. MarkdownIn("docs").Append("README.md")];

    /// <summary>
    /// A fenced block whose first line is "# name.toml" is saved as that file, and each `ibmigp` line of a sh block is
    /// run.
    /// </summary>
    [Theory]
    [MemberData(nameof(Pages))]
    public void The_examples_run_as_written(string page)
    {
        string original = Environment.CurrentDirectory;
        string folder = Directory.CreateTempSubdirectory().FullName;
        try
        {
            Environment.CurrentDirectory = folder;
            foreach (
                Match block in Regex.Matches(
                    File.ReadAllText(Path.Combine(Root, page)),
                    @"^```(\w+)\n(.*?)^```",
                    RegexOptions.Multiline | RegexOptions.Singleline
                )
            )
            {
                string language = block.Groups[1].Value;
                string text = block.Groups[2].Value;
                if (Regex.Match(text, @"\A# ([\w-]+\.(toml|csv))(, continued)?\n") is { Success: true } named)
                    Save(named.Groups[1].Value, text[named.Length..], append: named.Groups[3].Success);
                else if (language == "sh")
                    Assert.All(
                        text.Replace("\\\n", " ")
                            .Split('\n')
                            .Where(line => line.StartsWith("ibmigp ", StringComparison.Ordinal)),
                        Run
                    );
            }
        }
        finally
        {
            Environment.CurrentDirectory = original;
            Directory.Delete(folder, recursive: true);
        }
    }

    [Fact]
    public void Every_link_leads_to_a_file_and_a_heading()
    {
        var links = (
            from page in MarkdownIn("docs").Concat(MarkdownIn("experiments")).Append("README.md")
            from Match link in Regex.Matches(
                File.ReadAllText(Path.Combine(Root, page)),
                @"\]\((?!https:)([^)#]*)(?:#([^)]+))?\)"
            )
            select (
                page,
                File: link.Groups[1].Length == 0
                    ? Path.Combine(Root, page)
                    : Path.Combine(Root, Path.GetDirectoryName(page), link.Groups[1].Value),
                Anchor: link.Groups[2].Value
            )
        ).ToList();
        Assert.NotEmpty(links);
        Assert.All(links, link =>
            Assert.True(
                Path.Exists(link.File) && (link.Anchor == "" || Anchors(link.File).Contains(link.Anchor)),
                link.ToString()
            )
        );

        static IEnumerable<string> Anchors(string file) =>
            File.ReadLines(file)
                .Where(line => line.StartsWith('#'))
                .Select(line =>
                    Regex.Replace(line.TrimStart('#', ' ').ToLowerInvariant(), @"[^\w\- ]", "").Replace(' ', '-')
                );
    }

    private static void Save(string name, string text, bool append)
    {
        File.WriteAllText(name, (append ? File.ReadAllText(name) : "") + text);
        if (name.EndsWith(".toml", StringComparison.Ordinal))
            Assert.NotEmpty(Model.Load(name).SpeciesNames);
    }

    private static void Run(string line)
    {
        var parts = Regex.Match(line, @"^ibmigp (.*?)(?: > (\S+))?(?: +[|#] .*)?$");
        var printed = Workspace.Command([
            .. CommandLineParser.SplitCommandLine(parts.Groups[1].Value.Replace('\'', '"')),
        ]);
        Assert.True(printed.Code == 0, $"{line}\n{printed.Error}");
        if (parts.Groups[2].Success)
            File.WriteAllText(parts.Groups[2].Value, printed.Output);
    }

    private static IEnumerable<string> MarkdownIn(string folder) =>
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

using System.CommandLine.Parsing;
using System.Text.RegularExpressions;

namespace IbmIgp.Tests.Docs;

/// <summary>
/// Follows each page of the manual as a reader would. A block whose first line is "# name.toml" is saved as that file,
/// each `ibmigp` line of a `sh` block is run, and a `text` block must be what the `sh` block before it printed.
/// </summary>
/// <remarks>The examples use relative paths, so these tests change the current folder, and run alone.</remarks>
[CollectionDefinition(nameof(ManualTests), DisableParallelization = true)]
[Collection(nameof(ManualTests))]
public class ManualTests
{
    private const string Commands = "sh";
    private const string SlowCommands = "sh slow";
    private const string Output = "text";
    private const string Omission = "…";

    /// <summary>The blocks of R and Python need those languages, so tests/manual/run follows them.</summary>
    private static readonly string[] KindsThatPrint = [Commands, SlowCommands, "r", "python"];

    private static IEnumerable<string> Manual => Repository.MarkdownIn("docs").Append("README.md");

    public static TheoryData<string> Pages => [.. Manual];

    public static TheoryData<string> PagesWithSlowExamples =>
        [.. Manual.Where(page => BlocksOf(page).Any(block => block.Kind == SlowCommands))];

    [Theory, MemberData(nameof(Pages))]
    public void The_examples_run_and_print_what_is_shown(string page) => FollowInEmptyFolder(page, Commands);

    [Theory(Explicit = true), MemberData(nameof(PagesWithSlowExamples))]
    public void The_slow_examples_run_and_print_what_is_shown(string page) => FollowInEmptyFolder(page, SlowCommands);

    [Theory]
    [InlineData("a 1.5\nb 2\nc\n", true)]
    [InlineData("…\nb 2\n…\n", true)]
    [InlineData("a …\n…\nb 2\nc\n", true)]
    [InlineData("a 1.5\nb 2\n", false)]
    [InlineData("a 1.5\nc\n", false)]
    [InlineData("a 1.\n…\n", false)]
    [InlineData("a …\nc\n", false)]
    [InlineData("…\nb 3\n…\n", false)]
    [InlineData("…\nc\n…\nb 2\n…\n", false)]
    public void Only_an_ellipsis_leaves_anything_out(string shown, bool matches) =>
        Assert.Equal(matches, Shows(shown, printed: "a 1.5\nb 2\nc\n"));

    [Fact]
    public void Every_link_leads_to_a_file_and_a_heading()
    {
        int links = 0;
        foreach (string page in Manual.Concat(Repository.MarkdownIn("experiments")))
        {
            foreach (Match link in Regex.Matches(Repository.Read(page), @"\]\((?!https:)([^)#]*)(?:#([^)]+))?\)"))
            {
                string file = link.Groups[1].Value;
                string anchor = link.Groups[2].Value;
                string target = file == "" ? page : Path.Combine(Path.GetDirectoryName(page), file);
                Assert.True(Path.Exists(Path.Combine(Repository.Root, target)), $"{page}: there is no {file}");
                Assert.True(anchor == "" || AnchorsOf(target).Contains(anchor), $"{page}: {target} has no #{anchor}");
                links++;
            }
        }
        Assert.NotEqual(0, links);
    }

    private static IEnumerable<string> AnchorsOf(string page)
    {
        foreach (string heading in Repository.Read(page).Split('\n').Where(line => line.StartsWith('#')))
        {
            string words = heading.TrimStart('#', ' ').ToLowerInvariant();
            yield return Regex.Replace(words, @"[^\w\- ]", "").Replace(' ', '-');
        }
    }

    private static IEnumerable<FencedBlock> BlocksOf(string page) =>
        Regex
            .Matches(
                Repository.Read(page),
                @"^```([\w ]*)\n(.*?)^```",
                RegexOptions.Multiline | RegexOptions.Singleline
            )
            .Select(match => new FencedBlock(match.Groups[1].Value, match.Groups[2].Value));

    private static void FollowInEmptyFolder(string page, string kindToRun)
    {
        string original = Environment.CurrentDirectory;
        string folder = Directory.CreateTempSubdirectory().FullName;
        try
        {
            Environment.CurrentDirectory = folder;
            Follow(page, kindToRun);
        }
        finally
        {
            Environment.CurrentDirectory = original;
            Directory.Delete(folder, recursive: true);
        }
    }

    private static void Follow(string page, string kindToRun)
    {
        string previousKind = null;
        string printed = null;
        foreach (var (kind, text) in BlocksOf(page))
        {
            if (kind == kindToRun)
                printed = RunCommands(text);
            else if (kind != Output)
                SaveIfNamed(text);
            else if (previousKind == kindToRun)
                Assert.True(Shows(text, printed), $"{page} shows\n{text}\nbut the commands printed\n{printed}");
            else
                Assert.True(KindsThatPrint.Contains(previousKind), $"{page} shows no command for\n{text}");
            previousKind = kind;
        }
    }

    /// <summary>
    /// A line of "…" stands for any number of lines, and "…" within a line for any part of that line.
    /// </summary>
    private static bool Shows(string shown, string printed)
    {
        var patterns = shown.TrimEnd('\n').Split('\n').Select(PatternOf);
        return Regex.IsMatch(printed, $@"\A{string.Concat(patterns)}\z");

        static string PatternOf(string line) =>
            line == Omission ? @"(?:.*\n)*" : Regex.Escape(line).Replace(Omission, ".*") + @" *\n";
    }

    private static void SaveIfNamed(string text)
    {
        var heading = Regex.Match(text, @"\A# (?<name>[\w-]+\.(toml|csv))(?<continued>, continued)?\n");
        if (!heading.Success)
            return;
        string name = heading.Groups["name"].Value;
        string earlier = heading.Groups["continued"].Success ? File.ReadAllText(name) : "";
        File.WriteAllText(name, earlier + text[heading.Length..]);
        if (name.EndsWith(".toml", StringComparison.Ordinal))
            Assert.NotEmpty(Model.Load(name).PopulationNames);
    }

    /// <returns>What the commands printed to standard output, one after another.</returns>
    private static string RunCommands(string block)
    {
        string[] lines = block.Replace("\\\n", " ").Split('\n');
        return string.Concat(lines.Where(line => line.StartsWith("ibmigp ", StringComparison.Ordinal)).Select(Run));
    }

    private static string Run(string line)
    {
        var parts = Regex.Match(line, @"^ibmigp (?<arguments>.*?)(?: > (?<file>\S+))?(?: +[|#] .*)?$");
        string arguments = parts.Groups["arguments"].Value.Replace('\'', '"');
        var printed = Workspace.Command([.. CommandLineParser.SplitCommandLine(arguments)]);
        Assert.True(printed.Code == 0, $"{line}\n{printed.Error}");
        if (!parts.Groups["file"].Success)
            return printed.Output;
        File.WriteAllText(parts.Groups["file"].Value, printed.Output);
        return "";
    }

    /// <summary>The kind is what follows the opening fence.</summary>
    private sealed record FencedBlock(string Kind, string Text);
}

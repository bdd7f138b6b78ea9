using System.CommandLine.Parsing;
using System.Text.RegularExpressions;

namespace IbmIgp.Tests.Docs;

/// <summary>
/// Follows each page of the manual as a reader would. A block whose first line is "# name.toml" is saved as that file,
/// each `ibmigp` line of a `sh` block is run, and a `text` block must be what the `sh` block before it printed.
/// </summary>
/// <remarks>
/// The examples use relative paths, so these tests change the current folder, and run alone. With the environment
/// variable IBMIGP_REFRESH_MANUAL=1, stale outputs are rewritten in the pages, and the tests fail with a list of them.
/// </remarks>
[CollectionDefinition(nameof(ManualTests), DisableParallelization = true)]
[Collection(nameof(ManualTests))]
public class ManualTests
{
    private const string Commands = "sh";
    private const string SlowCommands = "sh slow";
    private const string Output = "text";

    /// <summary>The blocks of R and Python need those languages, so tests/manual/run follows them.</summary>
    private static readonly string[] KindsThatPrint = [Commands, SlowCommands, "r", "python"];

    private static IEnumerable<string> Manual => Repository.MarkdownIn("docs").Append("README.md");

    private static bool Refreshes => Environment.GetEnvironmentVariable("IBMIGP_REFRESH_MANUAL") == "1";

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
        Assert.Equal(matches, ShownOutput.Matches(shown, printed: "a 1.5\nb 2\nc\n"));

    [Theory]
    [InlineData("…\nThe risk is 0.2 in 9 s.\n…\n", "…\nThe risk is 0.31 in 4 s.\n…\n")]
    [InlineData("…\nThe risk is 0.2 in … s.\n…\n", "…\nThe risk is 0.31 in … s.\n…\n")]
    [InlineData("…\nThe risk is 0.2…\n…\n", "…\nThe risk is 0.3…\n…\n")]
    [InlineData("…\nThe chance is 0.31 in 4 s.\n…\n", "…\nThe risk is 0.31 in 4 s.\n…\n")]
    [InlineData("Voles\n…\nGone for good\n…\n", "Voles\n…\n")]
    [InlineData("Voles\nReport: …\n", "Voles\nThe risk is 0.31 in 4 s.\nReport: …\n")]
    public void A_refreshed_output_keeps_its_omissions(string shown, string expected) =>
        Assert.Equal(expected, ShownOutput.Refreshed(shown, "Voles\nThe risk is 0.31 in 4 s.\nReport: a.html\n"));

    [Fact]
    public void A_refreshed_row_of_csv_keeps_its_omissions() =>
        Assert.Equal("0,0.12…,…,0.6\n", ShownOutput.Refreshed("0,0.34…,…,0.5\n", "0,0.128,0.25,0.6\n"));

    [Fact]
    public void The_index_leads_to_every_page()
    {
        string index = Repository.Read("docs/README.md");
        var pages = Repository.MarkdownIn("docs").Select(page => Path.GetRelativePath("docs", page));
        Assert.All(pages.Except(["README.md"]), page => Assert.Contains($"]({page.Replace('\\', '/')})", index));
    }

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
            .Select(match => new FencedBlock(match.Groups[1].Value, match.Groups[2].Value, match.Groups[2].Index));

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
        var stale = new List<StaleOutput>();
        string previousKind = null;
        string printed = null;
        foreach (var block in BlocksOf(page))
        {
            if (block.Kind == kindToRun)
                printed = RunCommands(block.Text);
            else if (block.Kind != Output)
                SaveIfNamed(block.Text);
            else if (previousKind != kindToRun)
                Assert.True(KindsThatPrint.Contains(previousKind), $"{page} shows no command for\n{block.Text}");
            else if (!ShownOutput.Matches(block.Text, printed))
                stale.Add(new StaleOutput(block, printed));
            previousKind = block.Kind;
        }
        if (stale.Count == 0)
            return;
        if (Refreshes)
            Rewrite(page, stale);
        Assert.Fail(string.Concat(stale.Select(output => Describe(page, output))));
    }

    private static string Describe(string page, StaleOutput output) =>
        Refreshes
            ? $"{page} showed\n{output.Block.Text}and was rewritten to show\n{output.Refreshed}\n"
            : $"{page} shows\n{output.Block.Text}but the commands printed\n{output.Printed}\n";

    /// <summary>Goes from the last block to the first, so that the places of the earlier ones stay right.</summary>
    private static void Rewrite(string page, List<StaleOutput> stale)
    {
        string text = Repository.Read(page);
        foreach (var output in stale.OrderByDescending(output => output.Block.Start))
        {
            var block = output.Block;
            text = text.Remove(block.Start, block.Text.Length).Insert(block.Start, output.Refreshed);
        }
        File.WriteAllText(Path.Combine(Repository.Root, page), text);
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

    /// <summary>The kind is what follows the opening fence, and the start is the text's place in the page.</summary>
    private sealed record FencedBlock(string Kind, string Text, int Start);

    private sealed record StaleOutput(FencedBlock Block, string Printed)
    {
        public string Refreshed => ShownOutput.Refreshed(Block.Text, Printed);
    }
}

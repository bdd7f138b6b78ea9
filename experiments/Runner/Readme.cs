using System.Text.RegularExpressions;

namespace IbmIgp.Experiments;

/// <summary>
/// Writes the generated parts of a paper's README, which stand between two comments, and reads its verdicts back.
/// </summary>
internal static partial class Readme
{
    public static void Rewrite(Paper paper, Lab lab, IReadOnlyDictionary<Claim, Finding> findings)
    {
        string path = Path.Combine(lab.Folder, "README.md");
        var parts = new Dictionary<string, IEnumerable<string>>
        {
            ["claims"] = Table(paper.Printed, "The paper's claim"),
            ["individuals"] = Table(paper.OfIndividuals, "Our hypothesis"),
            ["checks"] =
            [
                "| Quantity | Ours | Reference | Difference | Allowed |",
                "|---|---|---|---|---|",
                .. lab.Checks.Values.OrderBy(check => check.Quantity, StringComparer.Ordinal).Select(Row),
            ],
            ["commands"] = ["```console", .. lab.Commands.Order(StringComparer.Ordinal).Select(Typed), "```"],
        };
        string page = Generated().Replace(File.ReadAllText(path), match => Part(match.Groups[1].Value));
        File.WriteAllText(path, page);

        string figures = Directory.CreateDirectory(Path.Combine(lab.Folder, "figures")).FullName;
        foreach (var (name, source) in lab.Figures)
            File.Copy(source, Path.Combine(figures, name + ".svg"), overwrite: true);

        string Part(string name)
        {
            string text = TidyNumbers(string.Join('\n', parts[name]));
            return $"<!-- {name} -->\n{text}\n<!-- end -->";
        }

        IEnumerable<string> Table(Claim[] claims, string heading) =>
            [
                $"| {heading} | Measured | Verdict |",
                "|---|---|---|",
                .. claims.Select(claim =>
                    $"| {claim.Text} | {findings[claim].Measured} | **{findings[claim].Verdict}** |"
                ),
            ];
    }

    /// <summary>The verdict that the README gives for a claim, or null.</summary>
    public static string? Verdict(string folder, Claim claim) =>
        File.ReadLines(Path.Combine(folder, "README.md"))
            .FirstOrDefault(line => line.StartsWith($"| {claim.Text} |", StringComparison.Ordinal))
            ?.Split('|')[^2]
            .Trim(' ', '*');

    private static string Row(Check check)
    {
        double difference = Math.Abs(check.Ours - check.Reference);
        string flag = check.Agrees ? "" : " **exceeded**";
        return $"| {check.Quantity} | {check.Ours:G8} | {check.Reference:G8} | "
            + $"{difference:0.0e0} | {check.Allowed:0.0e0}{flag} |";
    }

    /// <summary>Writes 1E-05 as 1e-5, and 5 % as 5%.</summary>
    private static string TidyNumbers(string text) =>
        ExponentPadding().Replace(text, "e$1").Replace(" %", "%", StringComparison.Ordinal);

    /// <summary>A command as it is typed in a shell.</summary>
    private static string Typed(string command)
    {
        string[] words = command.Split(' ', StringSplitOptions.RemoveEmptyEntries);
        var quoted = words.Select(word => word.AsSpan().ContainsAny("[(*") ? $"'{word}'" : word);
        return "ibmigp " + string.Join(' ', quoted);
    }

    [GeneratedRegex(@"<!-- (\w+) -->\n.*?<!-- end -->", RegexOptions.Singleline)]
    private static partial Regex Generated();

    [GeneratedRegex(@"(?<=\d)E\+?(-?)0*(?=\d)")]
    private static partial Regex ExponentPadding();
}

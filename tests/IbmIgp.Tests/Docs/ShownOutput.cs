using System.Text.RegularExpressions;

namespace IbmIgp.Tests.Docs;

/// <summary>
/// The output that a page of the manual shows. A line of "…" stands for any number of lines, and "…" within a line for
/// any part of that line.
/// </summary>
internal static class ShownOutput
{
    private const string Omission = "…";
    private const string Number = @"[-+]?(?:\d{1,3}(?:,\d{3})+(?![\d.])|\d+(?:\.\d+)?(?:e[-+]?\d+)?)";

    public static bool Matches(string shown, string printed)
    {
        var patterns = LinesOf(shown).Select(line => line == Omission ? @"(?:.*\n)*" : PatternOf(line) + @" *\n");
        return Regex.IsMatch(printed, $@"\A{string.Concat(patterns)}\z");
    }

    /// <summary>
    /// Each shown line becomes the printed line that is most like it, or goes if none is. Other printed lines are
    /// added, except where the page left lines out.
    /// </summary>
    public static string Refreshed(string shown, string printed)
    {
        string[] shownLines = LinesOf(shown);
        string[] printedLines = LinesOf(printed);
        var result = new List<string>();
        int nextShown = 0;
        int nextPrinted = 0;
        foreach (var (shownAt, printedAt) in Align(shownLines, printedLines))
        {
            result.AddRange(FillGap(shownLines[nextShown..shownAt], printedLines[nextPrinted..printedAt]));
            result.Add(WithNewNumbers(shownLines[shownAt], printedLines[printedAt]) ?? printedLines[printedAt]);
            nextShown = shownAt + 1;
            nextPrinted = printedAt + 1;
        }
        result.AddRange(FillGap(shownLines[nextShown..], printedLines[nextPrinted..]));
        return string.Concat(result.Select(line => line.TrimEnd() + "\n"));
    }

    private static string[] LinesOf(string text) => text.TrimEnd('\n').Split('\n');

    private static string PatternOf(string line) => Regex.Escape(line).Replace(Omission, ".*");

    private static string[] FillGap(string[] shown, string[] printed) =>
        shown.Contains(Omission) ? [Omission] : printed;

    /// <summary>Pairs lines in order, for the greatest total likeness, as in a longest common subsequence.</summary>
    private static IEnumerable<(int Shown, int Printed)> Align(string[] shown, string[] printed)
    {
        var best = new double[shown.Length + 1, printed.Length + 1];
        for (int i = shown.Length - 1; i >= 0; i--)
        {
            for (int j = printed.Length - 1; j >= 0; j--)
            {
                double paired = Likeness(shown[i], printed[j]) + best[i + 1, j + 1];
                best[i, j] = Math.Max(paired, Math.Max(best[i + 1, j], best[i, j + 1]));
            }
        }

        int row = 0;
        int column = 0;
        while (row < shown.Length && column < printed.Length)
        {
            double likeness = Likeness(shown[row], printed[column]);
            if (likeness > 0 && best[row, column] == likeness + best[row + 1, column + 1])
            {
                yield return (row, column);
                row++;
                column++;
            }
            else if (best[row, column] == best[row + 1, column])
                row++;
            else
                column++;
        }
    }

    /// <summary>
    /// The share of words that two lines have in common, plus 1 if they differ only in their numbers.
    /// </summary>
    private static double Likeness(string shown, string printed)
    {
        if (shown == Omission)
            return 0;
        if (shown == "" || printed == "")
            return shown == printed ? 0.1 : 0;
        var shownWords = WordsOf(shown);
        var printedWords = WordsOf(printed);
        int common = shownWords.Intersect(printedWords).Count();
        double share = (double)common / shownWords.Count;
        if (WithNewNumbers(shown, printed) != null)
            return 1 + share;
        return share >= 0.4 ? share : 0;
    }

    private static HashSet<string> WordsOf(string line) => [.. Regex.Split(line.Trim(), "[ ,]+")];

    /// <summary>The printed line with the shown one's omissions, or null if they differ in more than numbers.</summary>
    private static string WithNewNumbers(string shown, string printed)
    {
        if (Regex.IsMatch(printed, $"^{PatternOf(shown)} *$"))
            return shown;
        string[] pieces = shown.Split(Omission);
        var parts = pieces.Select((piece, index) => $"({WithAnyNumbers(piece, isCut: index < pieces.Length - 1)})");
        var match = Regex.Match(printed, $"^{string.Join(".*?", parts)} *$");
        return match.Success ? string.Join(Omission, match.Groups.Values.Skip(1)) : null;
    }

    /// <summary>A number that an omission cuts short keeps as many decimals as it had.</summary>
    private static string WithAnyNumbers(string text, bool isCut)
    {
        var cut = Regex.Match(text, @"-?\d+\.(?<decimals>\d+)$");
        if (isCut && cut.Success)
            return WithAnyNumbers(text[..cut.Index], isCut: false) + $@"-?\d+\.\d{{1,{cut.Groups["decimals"].Length}}}";
        return string.Join($"(?>{Number})", Regex.Split(text, Number).Select(Regex.Escape));
    }
}

using System.Text.RegularExpressions;

namespace IbmIgp.Text;

/// <summary>What one field of a table or a map holds: a number, a missing value or a word.</summary>
internal static partial class CsvField
{
    private static readonly HashSet<string> MissingWords = new(StringComparer.OrdinalIgnoreCase)
    {
        "",
        "NA",
        "<NA>",
        "NaN",
        "-NaN",
        "#N/A",
        "#NV",
        "N/A",
        "NULL",
        "None",
        "*",
        "-1.#IND",
        "1.#QNAN",
        "-nan(ind)",
    };

    /// <summary>Reads a finite number, with a decimal point or a decimal comma.</summary>
    public static bool TryNumber(ReadOnlySpan<char> field, out double value)
    {
        if (NumberText.TryParse(field, out value))
            return true;
        if (field.Length >= 400)
            return false;
        Span<char> plain = stackalloc char[field.Length];
        for (int i = 0; i < plain.Length; i++)
            plain[i] = field[i] == ',' ? '.' : TextFiles.ToAsciiSign(field[i]);
        return NumberText.TryParse(plain, out value);
    }

    public static bool IsNumber(string field) => TryNumber(field, out _);

    public static bool IsMissing(ReadOnlySpan<char> field) =>
        MissingWords.GetAlternateLookup<ReadOnlySpan<char>>().Contains(field);

    public static bool IsInfinite(ReadOnlySpan<char> field) => Infinity().IsMatch(field);

    /// <summary>Text that could be a heading or a title, and cannot be meant as a value.</summary>
    public static bool IsWord(string field) =>
        field is not ['#', ..]
        && (field.Any(char.IsLetter) || field.Contains(TextFiles.Undecodable))
        && !IsNumber(field)
        && !IsMissing(field)
        && !IsInfinite(field);

    /// <summary>The headings that R and pandas leave over the names of rows.</summary>
    public static bool HeadsRowNames(string heading) => heading is "" or "Unnamed: 0" or "...1";

    /// <summary>Whether it is the label that spreadsheets give to a row or a column of sums.</summary>
    public static bool NamesTotal(string field) => TotalLabel().IsMatch(field);

    /// <summary>Such as 1.200, where the mark could part either thousands or decimals.</summary>
    public static bool MayBeThousands(string field) => field is [.., '.' or ',', _, _, _] && Thousands().IsMatch(field);

    /// <summary>Short enough for a message.</summary>
    public static string Shorten(ReadOnlySpan<char> field) =>
        (field.Length > 40 ? $"{field[..40]}…" : field.ToString()).Replace('\n', ' ');

    [GeneratedRegex(
        @"^((grand |sub-?)?totals?|total (g[eé]n[eé]ral|geral)|totale( complessivo)?|(eind)?totaal|sum|summa|somme"
            + @"|soma|suma|(gesamt)?(summe|ergebnis)|gesamt|razem|celkem|итого?|общий итог|合計|総計|合计|总计)"
            + @"[ :.]*(\(.*\))?$",
        RegexOptions.IgnoreCase
    )]
    private static partial Regex TotalLabel();

    [GeneratedRegex(@"^[-+]?[1-9]\d{0,2}[.,]\d{3}$")]
    private static partial Regex Thousands();

    [GeneratedRegex(@"^[-+−]?(inf|infinity|1\.#INF0*)$", RegexOptions.IgnoreCase)]
    private static partial Regex Infinity();
}

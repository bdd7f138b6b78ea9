using System.Text;
using System.Text.RegularExpressions;
using IbmIgp.Text;
using static IbmIgp.Drawing.MarkupText;

namespace IbmIgp.Drawing;

/// <summary>What a verdict means for the reader. Each has a sign as well as a colour.</summary>
internal enum VerdictTone
{
    Good,
    Neutral,
    Caution,
}

/// <summary>
/// A report: one HTML page that works offline, and shows every text given to it as text. It opens with the answer, any
/// warnings and the main picture, whenever those are given. The rest is built from top to bottom.
/// </summary>
/// <param name="title">The model's title.</param>
/// <param name="subtitle">What was done, in a line.</param>
/// <param name="answer">What was found, in the one sentence that also opens the summary.</param>
internal sealed class ReportPage(string title, string subtitle, string answer)
{
    public const int MostRows = 300;
    public const int MostMainCharts = 4;

    /// <summary>A longer cell is a sentence, and may wrap even on a phone.</summary>
    private const int LongestUnbrokenCell = 32;

    private const int LongestText = 20_000;
    private const int MostWarnings = 20;
    private const string SecurityPolicy =
        "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'";

    private readonly StringBuilder _body = new();
    private readonly List<string> _sections = [];
    private readonly List<string> _warnings = [];

    /// <summary>The HTML of each chart of the main picture, by its name.</summary>
    private readonly OrderedDictionary<string, string> _mainPicture = [];

    private readonly OrderedDictionary<string, string> _figures = new(StringComparer.OrdinalIgnoreCase);

    /// <summary>Each figure's file name and its stand-alone SVG.</summary>
    public IReadOnlyDictionary<string, string> FigureFiles => _figures;

    /// <summary>A figure for a table, or a dash if there is none.</summary>
    public static string Number(double value, int digits = 4) =>
        double.IsNaN(value) ? "–" : NumberText.Short(value, digits);

    /// <summary>
    /// The charts that show the answer. Give them before all others: a later row of figures then leaves them out.
    /// </summary>
    public ReportPage MainPicture(params IEnumerable<Chart> charts)
    {
        foreach (var chart in charts.DistinctBy(chart => chart.Name).Take(MostMainCharts))
            _mainPicture[chart.Name] = Figure(chart, save: true);
        return this;
    }

    public ReportPage Section(string heading)
    {
        _sections.Add(heading);
        return Add($"<h2 id=\"section-{_sections.Count}\">{Escape(heading)}</h2>");
    }

    public ReportPage Subsection(string heading) => Add($"<h3>{ToSafeHtml(heading)}</h3>");

    public ReportPage Paragraph(string text) => Add($"<p>{WithCommands(text)}</p>");

    /// <summary>Details of a method, hidden until the reader asks for them.</summary>
    public ReportPage Folded(string heading, params IEnumerable<string> paragraphs)
    {
        string text = string.Concat(paragraphs.Select(paragraph => $"<p>{ToSafeHtml(paragraph)}</p>"));
        return Add($"<details><summary>{ToSafeHtml(heading)}</summary>{text}</details>");
    }

    /// <summary>Lines in a fixed-width font, such as equations or a command.</summary>
    public ReportPage Code(IEnumerable<string> lines)
    {
        string shown = string.Join('\n', lines.Take(MostRows).Select(ToSafeHtml));
        string ellipsis = lines.Skip(MostRows).Any() ? "\n…" : "";
        return Add($"<pre>{shown}{ellipsis}</pre>");
    }

    public ReportPage Verdict(VerdictTone tone, string headline, string detail = "") =>
        Add(VerdictHtml(tone, headline, detail));

    /// <summary>They are shown once each, right under the answer, since they may make it wrong.</summary>
    public ReportPage Warnings(IEnumerable<string> warnings)
    {
        _warnings.AddRange(warnings);
        return this;
    }

    /// <summary>A strip of named figures, such as ("Replicates", "1,000").</summary>
    public ReportPage Facts(params IEnumerable<(string Name, string Value)> facts)
    {
        var items = facts.Select(fact =>
            $"<div><dt>{ToSafeHtml(fact.Name)}</dt><dd>{ToSafeHtml(fact.Value)}</dd></div>"
        );
        return Add($"<dl>{string.Concat(items)}</dl>");
    }

    /// <summary>Columns of numbers are set to the right. A long table is cut short, and says so.</summary>
    public ReportPage Table(IReadOnlyList<string> headings, IEnumerable<IReadOnlyList<string>> rows)
    {
        var shown = rows.Take(MostRows + 1).ToList();
        string[] styles = [.. headings.Select((_, column) => Style(column))];
        string body = string.Concat(shown.Take(MostRows).Select(row => Row("td", row)));
        Add($"<div class=\"table\"><table><thead>{Row("th", headings)}</thead><tbody>{body}</tbody></table></div>");
        return shown.Count > MostRows ? Paragraph($"Only the first {MostRows} rows are shown.") : this;

        string Style(int column) => shown.TrueForAll(row => IsNumber(row[column])) ? " class=\"number\"" : "";

        string Row(string tag, IReadOnlyList<string> cells)
        {
            var tagged = cells.Select(
                (cell, column) =>
                {
                    string style = cell.Length > LongestUnbrokenCell ? " class=\"prose\"" : styles[column];
                    return $"<{tag}{style}>{ToSafeHtml(cell)}</{tag}>";
                }
            );
            return $"<tr>{string.Concat(tagged)}</tr>\n";
        }

        static bool IsNumber(string cell) =>
            cell.Length == 0
            || (
                cell.Length < 32
                && cell[0] is (>= '0' and <= '9') or '-' or '+' or '–' or '±'
                && !cell.Contains('→', StringComparison.Ordinal)
            );
    }

    /// <summary>Nothing if it has no rows.</summary>
    public ReportPage Table(DisplayTable listing) => listing.Rows.Any() ? Table(listing.Headings, listing.Rows) : this;

    /// <summary>Charts side by side, as many in a row as there is room for. Each is also saved as a file.</summary>
    public ReportPage Figures(params IEnumerable<Chart> charts) => Add(FigureRow(charts.Where(IsNotMain), save: true));

    /// <summary>
    /// A slider that shows one frame at a time. It starts at the last, whose charts are the ones saved as files.
    /// </summary>
    /// <param name="labels">One for each frame, such as "t = 20".</param>
    /// <param name="frame">Gives a frame's rows of charts.</param>
    /// <param name="saveAll">Whether the charts of the other frames are saved too.</param>
    public ReportPage Slider(
        IReadOnlyList<string> labels,
        Func<int, IEnumerable<IEnumerable<Chart>>> frame,
        bool saveAll = false
    )
    {
        int last = labels.Count - 1;
        Add("<div class=\"slider\">");
        if (last > 0)
            Add(
                $"<div class=\"controls\"><button type=\"button\">Play</button><input type=\"range\" "
                    + $"min=\"0\" max=\"{last}\" value=\"{last}\" aria-label=\"Frame\" "
                    + $"autocomplete=\"off\"><output>{ToSafeHtml(labels[last])}</output></div>"
            );
        for (int i = 0; i <= last; i++)
        {
            string hidden = i < last ? " hidden" : "";
            // Frames that take turns must look alike, so only a lone one leaves out the main picture.
            var shown = frame(i).Select(charts => last == 0 ? charts.Where(IsNotMain) : charts);
            string rows = string.Concat(shown.Select(charts => FigureRow(charts, save: saveAll || i == last)));
            Add($"<div class=\"frame\" data-label=\"{ToSafeHtml(labels[i])}\"{hidden}>{rows}</div>");
        }
        return Add("</div>");
    }

    public string Html()
    {
        var links = _sections.Select((heading, i) => $"<a href=\"#section-{i + 1}\">{Escape(heading)}</a>");
        var warnings = _warnings
            .Distinct()
            .Take(MostWarnings)
            .Select(one => VerdictHtml(VerdictTone.Caution, "Warning", one));
        string version = typeof(ReportPage).Assembly.GetName().Version!.ToString(3);
        return $"""
            <!DOCTYPE html>
            <html lang="en">
            <head>
            <meta charset="utf-8">
            <meta name="viewport" content="width=device-width, initial-scale=1">
            <meta http-equiv="Content-Security-Policy" content="{SecurityPolicy}">
            <title>{ToSafeHtml(title)}</title>
            <style>{Asset("page.css")}</style>
            </head>
            <body>
            <header><h1>{ToSafeHtml(title)}</h1><p>{ToSafeHtml(subtitle)}</p></header>
            <main>
            <p class="answer">{ToSafeHtml(answer)}</p>
            {string.Concat(warnings)}
            <div class="figures main">{string.Concat(_mainPicture.Values)}</div>
            <nav>{string.Concat(links)}</nav>
            {_body}</main>
            <footer>Made by IbmIgp {version}. Intervals are 95%.</footer>
            <script>{Asset("slider.js")}</script>
            </body>
            </html>

            """;
    }

    private static string ToSafeHtml(string text) => Escape(Shorten(text, LongestText));

    /// <summary>Sentences are shared with the terminal, where a command stands between backticks.</summary>
    private static string WithCommands(string text) =>
        Regex.Replace(ToSafeHtml(text), "`(ibmigp [a-z -]+)`", "<code>$1</code>");

    private static string VerdictHtml(VerdictTone tone, string headline, string detail)
    {
        string style = tone.ToString().ToLowerInvariant();
        return $"<div class=\"verdict {style}\"><strong>{ToSafeHtml(headline)}</strong> {WithCommands(detail)}</div>";
    }

    private static string Asset(string name)
    {
        using var reader = new StreamReader(typeof(ReportPage).Assembly.GetManifestResourceStream("Assets/" + name)!);
        return reader.ReadToEnd();
    }

    private bool IsNotMain(Chart chart) => !_mainPicture.ContainsKey(chart.Name);

    private string FigureRow(IEnumerable<Chart> charts, bool save)
    {
        var all = charts.ToList();
        if (all.Count == 0)
            return "";
        string style = all.TrueForAll(chart => chart.Small) ? "figures small" : "figures";
        string figures = string.Concat(all.Select(chart => Figure(chart, save)));
        return $"<div class=\"{style}\">{figures}</div>";
    }

    private string Figure(Chart chart, bool save)
    {
        if (save && _mainPicture.TryGetValue(chart.Name, out string? saved))
            return saved;
        string svg = chart.Svg();
        string caption = ToSafeHtml(chart.Caption ?? "");
        if (save)
        {
            string file = AddFigureFile(chart.Name, svg);
            caption += $" <a href=\"figures/{Uri.EscapeDataString(file)}\" title=\"{Escape(file)}\">SVG</a>";
        }
        return $"<figure>{svg}<figcaption>{caption}</figcaption></figure>\n";
    }

    /// <summary>Species named n and N get different files even where the file system ignores case.</summary>
    private string AddFigureFile(string name, string svg)
    {
        string stem = string.Concat(
            name.Take(70).Select(letter => char.IsLetterOrDigit(letter) || letter == '_' ? letter : '-')
        );
        string file = stem + ".svg";
        for (int copy = 2; !_figures.TryAdd(file, svg); copy++)
            file = $"{stem}-{copy}.svg";
        return file;
    }

    private ReportPage Add(string html)
    {
        _body.Append(html).Append('\n');
        return this;
    }
}

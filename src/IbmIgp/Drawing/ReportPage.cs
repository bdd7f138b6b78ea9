using System.Text;
using IbmIgp.Text;
using static IbmIgp.Drawing.MarkupText;

namespace IbmIgp.Drawing;

/// <summary>What a verdict means for the reader. Each has a sign as well as a colour.</summary>
internal enum VerdictTone
{
    Good,
    Neutral,
    Caution,
    Bad,
}

/// <summary>
/// A report: one HTML page that works offline, built from top to bottom. Every text given to it is shown as text.
/// </summary>
/// <param name="title">The model's title.</param>
/// <param name="subtitle">What was done, in a line.</param>
internal sealed class ReportPage(string title, string subtitle)
{
    public const int MostRows = 300;
    private const int LongestText = 20_000;
    private const int MostWarnings = 20;
    private const string SecurityPolicy =
        "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'";

    private readonly StringBuilder _body = new();
    private readonly List<string> _sections = [];
    private readonly OrderedDictionary<string, string> _figures = new(StringComparer.OrdinalIgnoreCase);

    /// <summary>Each figure's file name and its stand-alone SVG.</summary>
    public IReadOnlyDictionary<string, string> FigureFiles => _figures;

    /// <summary>A figure for a table, or a dash if there is none.</summary>
    public static string Number(double value, int digits = 4) =>
        double.IsNaN(value) ? "–" : NumberText.Short(value, digits);

    public ReportPage Section(string heading)
    {
        _sections.Add(heading);
        return Add($"<h2 id=\"section-{_sections.Count}\">{Escape(heading)}</h2>");
    }

    public ReportPage Subsection(string heading) => Add($"<h3>{ToSafeHtml(heading)}</h3>");

    public ReportPage Paragraph(string text) => Add($"<p>{ToSafeHtml(text)}</p>");

    /// <summary>Lines in a fixed-width font, such as equations or a command.</summary>
    public ReportPage Code(IEnumerable<string> lines)
    {
        string shown = string.Join('\n', lines.Take(MostRows).Select(ToSafeHtml));
        string ellipsis = lines.Skip(MostRows).Any() ? "\n…" : "";
        return Add($"<pre>{shown}{ellipsis}</pre>");
    }

    public ReportPage Verdict(VerdictTone tone, string headline, string detail = "")
    {
        string style = tone.ToString().ToLowerInvariant();
        string text = $"<strong>{ToSafeHtml(headline)}</strong> {ToSafeHtml(detail)}";
        return Add($"<div class=\"verdict {style}\">{text}</div>");
    }

    public ReportPage Warnings(IEnumerable<string> warnings)
    {
        foreach (string warning in warnings.Distinct().Take(MostWarnings))
            Verdict(VerdictTone.Caution, "Warning", warning);
        return this;
    }

    /// <summary>Puts before all else those of the warnings that the page does not show yet.</summary>
    public ReportPage WarningsAtTop(IReadOnlyList<string> warnings)
    {
        if (warnings.Count == 0)
            return this;
        string body = _body.ToString();
        _body.Clear();
        Warnings(warnings.Where(warning => !body.Contains(ToSafeHtml(warning), StringComparison.Ordinal)));
        _body.Append(body);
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
            var tagged = cells.Select((cell, column) => $"<{tag}{styles[column]}>{ToSafeHtml(cell)}</{tag}>");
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
    public ReportPage Figures(params IEnumerable<Chart> charts) => Add(FigureRow(charts, save: true));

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
            string rows = string.Concat(frame(i).Select(charts => FigureRow(charts, save: saveAll || i == last)));
            Add($"<div class=\"frame\" data-label=\"{ToSafeHtml(labels[i])}\"{hidden}>{rows}</div>");
        }
        return Add("</div>");
    }

    public string Html()
    {
        var links = _sections.Select((heading, i) => $"<a href=\"#section-{i + 1}\">{Escape(heading)}</a>");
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
            <header><h1>{ToSafeHtml(title)}</h1><p>{ToSafeHtml(subtitle)}</p>
            <nav>{string.Concat(links)}</nav></header>
            <main>
            {_body}</main>
            <footer>Made by IbmIgp {version}. Intervals are 95%.</footer>
            <script>{Asset("slider.js")}</script>
            </body>
            </html>

            """;
    }

    private static string ToSafeHtml(string text) => Escape(Shorten(text, LongestText));

    private static string Asset(string name)
    {
        using var reader = new StreamReader(typeof(ReportPage).Assembly.GetManifestResourceStream("Assets/" + name)!);
        return reader.ReadToEnd();
    }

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

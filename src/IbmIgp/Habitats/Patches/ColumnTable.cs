using System.Security.Cryptography;
using System.Text;
using IbmIgp.Text;

namespace IbmIgp.Habitats.Patches;

/// <summary>
/// A table of patches or of links, by columns. A gap or a word among numbers is a mistake only if that column is used,
/// since files from GIS tools have many that are not.
/// </summary>
internal sealed class ColumnTable
{
    private static readonly string[] NameHeadings = ["name", "from", "to"];
    private static readonly string[] NumberHeadings = ["area", "x", "y", "distance"];

    private readonly List<int> _lines = [];
    private readonly DelimitedText? _file;

    /// <param name="name">The file, or the key of a table that is written in the model.</param>
    /// <param name="headings">One for each column; an empty one is passed over.</param>
    /// <param name="rows">The rows under them.</param>
    /// <param name="mostRows">The limit on rows.</param>
    /// <param name="file">The text that the rows come from, if there is one.</param>
    /// <exception cref="InputException">A heading is repeated, or there are too many rows.</exception>
    public ColumnTable(
        string name,
        IReadOnlyList<string> headings,
        IEnumerable<CsvRow> rows,
        int mostRows,
        DelimitedText? file = null
    )
    {
        Name = name;
        _file = file;
        string[] plain = PlainHeadings(headings);
        var marks = new DecimalMarkDetector(file?.Separator ?? ',');
        var doubtful = new Dictionary<(PatchColumn Column, char Mark), (int Row, string Field)>();
        PatchColumn[]? columns = null;
        foreach (var row in rows)
        {
            _lines.Add(row.Line);
            if (Rows > mostRows)
            {
                string limit = NumberText.Count(mostRows);
                throw new InputException($"{DescribeRow(Rows - 1)}: this table may have at most {limit} rows.");
            }
            columns ??= ColumnsFor(plain, row);
            for (int i = 0; i < columns.Length; i++)
            {
                if (columns[i].IsText)
                    columns[i].Add(row[i]);
                else if (AddNumber(columns[i], row[i]) && file is not null)
                    NoteMarks(columns[i], row[i]);
            }
        }
        foreach (var ((column, _), (row, field)) in doubtful.Where(one => marks.IsAmbiguous(one.Value.Field)))
            column.Problem ??= $"{Locate(column, row)} is {DecimalMarkDetector.AmbiguityMessage(field)}";
        Columns = Array.FindAll(columns ?? ColumnsFor(plain, new(0, [""], false)), one => one.Heading.Length > 0);
        foreach (var column in Columns)
            column.Finish();

        void NoteMarks(PatchColumn column, string field)
        {
            marks.Observe(field);
            if (CsvField.MayBeThousands(field))
                doubtful.TryAdd((column, field[^4]), (Rows - 1, field));
        }
    }

    public string Name { get; }

    public int Rows => _lines.Count;

    /// <summary>The headings that have a meaning of their own, such as `area`, are in lower case.</summary>
    public IReadOnlyList<PatchColumn> Columns { get; }

    /// <summary>What tells a file from any other, as a results folder records it.</summary>
    public string Fingerprint { get; private init; } = "";

    /// <summary>Whether the file was not Unicode, and so was taken to be Western European.</summary>
    public bool IsInLegacyEncoding { get; private init; }

    public PatchColumn? this[string heading] => Columns.FirstOrDefault(column => column.Heading == heading);

    /// <exception cref="InputException">It names the file, the row and the cause.</exception>
    public static ColumnTable Read(string name, byte[] bytes, int mostRows)
    {
        string text = TextFiles.DecodeTable(name, bytes, "Save the table as CSV.");
        bool isLegacy = text.Contains(TextFiles.Undecodable) && !System.Text.Unicode.Utf8.IsValid(bytes);
        if (isLegacy)
            text = TextFiles.Normalise(CodePagesEncodingProvider.Instance.GetEncoding(1252)!.GetString(bytes));
        var file = Delimit(name, text);
        var table = new CsvTable(file, "the first row must name the columns, as in name,x,y,area or from,to.");
        string digest = Convert.ToHexStringLower(SHA256.HashData(Encoding.UTF8.GetBytes(text.TrimEnd())));
        return new(name, table.Headings, table.Rows(), mostRows, file)
        {
            Fingerprint = $"a table with digest {digest[..16]}",
            IsInLegacyEncoding = isLegacy,
        };
    }

    /// <summary>Such as "ponds.csv, line 4".</summary>
    public string DescribeRow(int row) => _file?.DescribeLine(_lines[row]) ?? $"{Name}, row {_lines[row]}";

    /// <summary>The numbers under a heading; null if there is no such column.</summary>
    /// <exception cref="InputException">Not every row has a number there.</exception>
    public double[]? Numbers(string heading) =>
        this[heading] is { Problem: { } problem } ? throw new InputException(problem) : this[heading]?.Values;

    /// <summary>Names such as "Pond 1" make spaces look like the separator, so the headings decide that.</summary>
    private static DelimitedText Delimit(string name, string text)
    {
        var found = new DelimitedText(name, text);
        if (found.Separator != ' ' || found.Rows().FirstOrDefault(row => !row.IsComment) is not { } first)
            return found;
        string headings = string.Join(' ', first.Fields);
        char separator = DelimitedText.Separators.FirstOrDefault(headings.Contains, '\t');
        return new(name, text, separator == ' ' && text.Contains('\t') ? '\t' : separator);
    }

    private static PatchColumn[] ColumnsFor(string[] headings, CsvRow first)
    {
        return [.. headings.Select((heading, i) => new PatchColumn(heading, IsText(heading, first[i])))];

        static bool IsText(string heading, string field) =>
            NameHeadings.Contains(heading)
            || (!NumberHeadings.Contains(heading) && CsvField.IsWord(field) && !bool.TryParse(field, out _));
    }

    private string[] PlainHeadings(IReadOnlyList<string> headings)
    {
        string[] known = [.. NameHeadings, .. NumberHeadings];
        string[] plain = [.. headings.Select(Plain)];
        var seen = new HashSet<string>();
        if (Array.Find(plain, heading => heading.Length > 0 && !seen.Add(heading)) is { } repeated)
            throw new InputException($"{Name}: two columns are headed '{repeated}'.");
        // R and pandas write the names of rows under an empty heading.
        if (plain is ["", ..] && !plain.Intersect(NameHeadings).Any())
            plain[0] = "name";
        return plain;

        string Plain(string heading) =>
            Array.Find(known, one => one.Equals(heading, StringComparison.OrdinalIgnoreCase)) ?? heading;
    }

    private string Locate(PatchColumn column, int row) => $"{DescribeRow(row)}: '{column.Heading}'";

    private bool AddNumber(PatchColumn column, string field)
    {
        bool isNumber = CsvField.TryNumber(field, out double value);
        if (!isNumber && bool.TryParse(field, out bool isTrue))
        {
            column.Add(isTrue ? 1 : 0);
            return false;
        }
        column.Add(isNumber ? value : double.NaN);
        if (!isNumber && column.Problem is null)
        {
            string found = field.Length == 0 ? "missing" : $"'{CsvField.Shorten(field)}'";
            column.Problem = $"{Locate(column, Rows - 1)} must be a number, but it is {found}.";
        }
        return isNumber;
    }
}

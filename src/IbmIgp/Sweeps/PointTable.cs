using System.Runtime.InteropServices;
using System.Security.Cryptography;
using IbmIgp.Text;

namespace IbmIgp.Sweeps;

/// <summary>Points of a sweep from a spreadsheet: a row of names, then a row of values for each point.</summary>
internal sealed class PointTable
{
    private const int MostMistakes = 10;
    private const long LargestFile = 64 << 20;

    private readonly List<int> _lines = [];
    private readonly List<double[]> _rows = [];
    private readonly string _path;

    /// <exception cref="InputException">The text is not such a table. Each mistake is named with its line and column.</exception>
    public PointTable(string path, string text)
    {
        _path = path;
        var table = new DelimitedText(text);
        var mistakes = new List<string>();
        string[]? header = null;
        int[] columns = [];
        foreach (var (line, fields) in table.Rows().Where(row => row.Fields.Any(field => field.Length > 0) && !row.Fields[0].StartsWith('#')))
        {
            if (header is null)
            {
                header = [.. fields.Select(field => string.Concat(field.Select(TextFiles.Plain)).Trim())];
                if (header.Any(name => name.Contains(TextFiles.Undecodable, StringComparison.Ordinal)))
                    throw new InputException($"{path}, line {line}: {TextFiles.SaveAsUtf8}");
                if (header.Any(name => DelimitedText.TryLooseNumber(name, out _)))
                    throw new InputException($"{path}, line {line}: the first row must name the parameters, as in k,ebar.");
                columns = [.. Enumerable.Range(0, header.Length).Where(column => header[column].Length > 0)];
                continue;
            }
            // R and pandas write row names in a first column that has no heading.
            int stray = Enumerable.Range(0, fields.Length).FirstOrDefault(column => column > 0 && fields[column].Length > 0 && !columns.Contains(column));
            if (stray > 0)
                throw new InputException($"{path}, line {line}: '{fields[stray]}' in column {stray + 1} has no heading. The first row must name the parameters, with no title above it, and a number must not contain the separator.");
            _lines.Add(line);
            _rows.Add(Array.ConvertAll(columns, column =>
            {
                string field = fields.ElementAtOrDefault(column) ?? "";
                if (!table.TryNumber(field, out double value) && mistakes.Count < MostMistakes)
                    mistakes.Add($"{path}, line {line}, column {column + 1}: {header[column]} {(field.Length == 0 ? "has no value" : $"is '{field}', which is not a plain number. Write it as 1234.5, with no unit and no mark for thousands")}.");
                return value + 0.0;
            }));
        }
        if (_rows.Count == 0)
            mistakes.Add($"{path}: there are no points. The first row names the parameters, and each row after it is a point.");
        if (mistakes.Count > 0)
            throw new InputException(mistakes);
        Names = [.. columns.Select(column => header![column])];
    }

    public IReadOnlyList<string> Names { get; }
    public IReadOnlyList<double[]> Rows => _rows;

    public static PointTable Read(string path) => new(path, TextFiles.Decode(TextFiles.ReadBytes(path, "table of points", LargestFile)));

    public string Digest() => Convert.ToHexStringLower(SHA256.HashData(MemoryMarshal.AsBytes<double>([.. _rows.SelectMany(row => row)])))[..16];

    /// <summary>Such as "points.csv, line 4".</summary>
    public string Place(int row) => $"{_path}, line {_lines[row]}";
}

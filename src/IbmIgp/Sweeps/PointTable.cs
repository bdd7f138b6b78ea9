using System.Runtime.InteropServices;
using System.Security.Cryptography;
using System.Text.RegularExpressions;
using IbmIgp.Text;

namespace IbmIgp.Sweeps;

/// <summary>
/// Points of a sweep from a spreadsheet: a row of names, then a row of values for each point. Two kinds of column are left out:
/// one whose heading starts with #, and a first one with no heading, which is how R and pandas write row names.
/// </summary>
internal sealed partial class PointTable
{
    private const int MostMistakes = 10;
    private const long LargestFile = 16 << 20;

    private readonly string _path;
    private readonly int[] _lines;

    /// <exception cref="InputException">The text is not such a table. Each mistake is named with its line and column.</exception>
    public PointTable(string path, string text)
    {
        var table = new DelimitedText(text);
        var lines = table.Rows().Where(row => Array.Exists(row.Fields, field => field.Length > 0)).ToList();
        if (lines.Count < 2)
            throw new InputException($"{path}: there are no points. The first row names the parameters, and each row after it is a point.");
        string[] header = ReadHeader(path, lines);
        int[] columns = [.. Enumerable.Range(0, header.Length).Where(column => header[column] is [not '#', ..])];
        lines.RemoveAt(0);
        (_path, _lines, Names) = (path, [.. lines.Select(row => row.Line)], [.. columns.Select(column => header[column])]);

        var marks = DecimalMarks(lines.SelectMany(row => columns.Select(column => Field(row.Fields, column))), text.Contains(';', StringComparison.Ordinal));
        var mistakes = new List<string>();
        Rows = lines.ConvertAll(row => Array.ConvertAll(columns, column =>
        {
            string field = Field(row.Fields, column);
            bool isNumber = table.TryNumber(field, out double value), inDoubt = MayBeThousands().IsMatch(field) && !marks.SetEquals([field[^4]]);
            if ((!isNumber || inDoubt) && mistakes.Count < MostMistakes)
            {
                string fault = field.Length == 0 ? "has no value." : inDoubt
                    ? $"is '{field}', which could mean {field.Remove(field.Length - 4, 1)} or a decimal. Save it with no mark for thousands, or with a fourth decimal."
                    : $"is '{field}', which is not a plain number such as 1234.5.";
                mistakes.Add($"{path}, line {row.Line}, column {column + 1}: {header[column]} {fault}{(field.Any(char.IsLetter) || field.Length == 0 ? " To leave a column out, start its heading with #." : "")}");
            }
            return value + 0.0;
        }));
        if (mistakes.Count > 0)
            throw new InputException(mistakes);
    }

    public IReadOnlyList<string> Names { get; }
    public IReadOnlyList<double[]> Rows { get; }

    public static PointTable Read(string path) => new(path, TextFiles.Decode(TextFiles.ReadBytes(path, "table of points", LargestFile)));

    public string Digest() => Convert.ToHexStringLower(SHA256.HashData(MemoryMarshal.AsBytes<double>([.. Rows.SelectMany(row => row)])))[..16];

    /// <summary>Such as "points.csv, line 4".</summary>
    public string Place(int row) => $"{_path}, line {_lines[row]}";

    private static string[] ReadHeader(string path, List<(int Line, string[] Fields)> lines)
    {
        string[] header = [.. lines[0].Fields.Select(field => string.Concat(field.Select(TextFiles.Plain)).Trim())];
        if (header.Any(name => !name.StartsWith('#') && name.Contains(TextFiles.Undecodable, StringComparison.Ordinal)))
            throw new InputException($"{path}, line {lines[0].Line}: {TextFiles.SaveAsUtf8}");
        if (header.Any(name => DelimitedText.TryLooseNumber(name, out _)) || !header.Any(name => name is [not '#', ..]))
            throw new InputException($"{path}, line {lines[0].Line}: the first row must name the parameters, as in k,ebar.");
        foreach (var (line, fields) in lines.Skip(1))
        {
            if (Enumerable.Range(1, fields.Length - 1).FirstOrDefault(column => fields[column].Length > 0 && Field(header, column).Length == 0) is > 0 and var stray)
                throw new InputException($"{path}, line {line}: '{fields[stray]}' in column {stray + 1} has no heading. The first row must name the parameters, with no title above it, and a number must not contain the separator.");
        }
        return header;
    }

    /// <summary>The marks that are beyond doubt used for decimals. With none to go by, it is the point, unless there are semicolons.</summary>
    private static HashSet<char> DecimalMarks(IEnumerable<string> fields, bool hasSemicolons)
    {
        HashSet<char> marks = [.. fields.Where(field => !MayBeThousands().IsMatch(field)).SelectMany(field => field.Where(sign => sign is '.' or ','))];
        return marks.Count > 0 || hasSemicolons ? marks : ['.'];
    }

    private static string Field(string[] fields, int column) => column < fields.Length ? fields[column] : "";

    [GeneratedRegex(@"^[-+]?[1-9]\d{0,2}[.,]\d{3}$")]
    private static partial Regex MayBeThousands();
}

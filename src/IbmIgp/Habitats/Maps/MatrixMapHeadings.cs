using System.Text.RegularExpressions;
using IbmIgp.Text;

namespace IbmIgp.Habitats.Maps;

/// <summary>A row of a matrix. Its first field is kept as text, since it may turn out to be a label.</summary>
/// <param name="Line">Where it starts in the file.</param>
/// <param name="First">The first field.</param>
/// <param name="Rest">The values of the other fields.</param>
/// <param name="FirstEmpty">The index of the first empty field, or -1.</param>
/// <param name="Width">The number of fields up to the last that holds anything.</param>
internal sealed record MatrixMapRow(int Line, string First, double[] Rest, int FirstEmpty, int Width);

/// <summary>Whether the top row of a matrix holds headings, and whether its left column holds labels.</summary>
/// <param name="Top">Whether the top row is headings.</param>
/// <param name="Left">Whether the left column is labels.</param>
/// <param name="AmbiguityWarning">A warning, where the file could be read either way.</param>
internal sealed partial record MatrixMapHeadings(bool Top, bool Left, string? AmbiguityWarning = null)
{
    /// <summary>Numbers so many times larger than all of a map's values are not among them.</summary>
    private const double FarLarger = 20;

    private const string AmbiguityAdvice =
        "To settle it, write y in the top left corner if they are coordinates, or NA if not.";

    private const string CouldBeValues =
        $"the first row and column are read as coordinates, but could be values. {AmbiguityAdvice}";

    private const string CouldBeCoordinates =
        $"the first row and column are read as values, but could be coordinates. {AmbiguityAdvice}";

    /// <param name="top">The first row.</param>
    /// <param name="below">The other rows, all of one length.</param>
    /// <param name="belowStartsQuoted">Whether the second row's first field is in quotes.</param>
    public static MatrixMapHeadings Of(CsvRow top, List<MatrixMapRow> below, bool belowStartsQuoted)
    {
        if (below.Count == 0)
            return new(false, false);
        double[] left = [.. below.Select(row => Number(row.First))];
        double largest = below.Max(row => LargestSize(row.Rest));
        bool leftIsFar = left.Length > 2 && MapGridInference.AreEven(left) && IsFarLarger(left, largest);
        // R's write.table gives no heading to its column of row names.
        bool topIsShort =
            top.Fields.Length == below[0].Rest.Length && below.Exists(row => row.Width > top.Fields.Length);
        string[] headings = top.Fields[..top.Width];
        var names = headings.Skip(CsvField.HeadsRowNames(top[0]) ? 1 : 0).ToList();
        if (names.Count > 0 && names.TrueForAll(IsName))
        {
            bool named =
                topIsShort
                || CsvField.HeadsRowNames(top[0])
                || below.TrueForAll(row => CsvField.IsWord(row.First))
                || (headings.Length > 1 && NamesRows(top[0]));
            return named || !leftIsFar ? new(true, named) : new(true, true, ReadAsCoordinatesWarning("first column"));
        }
        double[] numbers = [.. headings.Select(Number)];
        if (topIsShort)
        {
            bool labelled =
                (top.StartsQuoted && belowStartsQuoted) || (left.Length > 1 && MapGridInference.AreEven(left));
            return labelled && MapGridInference.AreEven(numbers) ? new(true, true) : new(false, false);
        }
        if (numbers.Length > 1 && FromCorner(top[0], numbers[1..], left, below[0], largest) is { } byCorner)
            return byCorner;
        double largestBelow = Math.Max(largest, LargestSize(left));
        if (numbers.Length > 2 && MapGridInference.AreEven(numbers) && IsFarLarger(numbers, largestBelow))
            return new(true, false, ReadAsCoordinatesWarning("first row"));
        double[] wholeLeft = [Number(top[0]), .. left];
        double largestRight = Math.Max(largest, LargestSize(numbers.Skip(1)));
        if (wholeLeft.Length > 2 && MapGridInference.AreEven(wholeLeft) && IsFarLarger(wholeLeft, largestRight))
            return new(false, true, ReadAsCoordinatesWarning("first column"));
        return new(false, false);
    }

    /// <summary>Whether a field of the top row is a heading such as V1, rather than a value.</summary>
    public static bool IsName(string field) => CsvField.IsWord(field) && !char.IsAsciiDigit(field[0]);

    /// <summary>
    /// Judges numbers along the top and the left by the corner between them. Null if they are values.
    /// </summary>
    private static MatrixMapHeadings? FromCorner(
        string corner,
        double[] top,
        double[] left,
        MatrixMapRow second,
        double largest
    )
    {
        bool topCounts = top.Index().All(heading => heading.Item == heading.Index);
        bool blank = CsvField.HeadsRowNames(corner);
        if (blank && topCounts && (top.Length > 1 || (left.Length > 1 && MapGridInference.AreEven(left))))
            return new(true, true);
        if (blank && CsvField.IsWord(second.First) && Array.TrueForAll(top, double.IsFinite))
            return new(true, true);
        if (NamesRows(corner) && Array.TrueForAll([.. top, .. left], double.IsFinite))
            return new(true, true);
        if (top.Length < second.Width - 1 || top.Length > second.Rest.Length || top.Length + left.Length < 3)
            return null;
        bool far = IsFarLarger(top, largest) && IsFarLarger(left, largest);
        if (!MapGridInference.AreOrdered(top) || !MapGridInference.AreOrdered(left))
            return blank && far ? new(true, true) : null;
        bool even = MapGridInference.AreEven(top) && MapGridInference.AreEven(left);
        if (!blank && !CsvField.IsWord(corner))
        {
            return far && even && (corner == "0" || CsvField.IsMissing(corner))
                ? new(true, true, ReadAsCoordinatesWarning("first row and column"))
                : null;
        }
        if (far)
            return new(true, true);

        // Each equal step is a coincidence if these are values, unless the whole map is a plane.
        bool square =
            top.Length > 1 && left.Length > 1 && Math.Abs(Math.Abs((top[1] - top[0]) / (left[1] - left[0])) - 1) < 0.01;
        int coincidences = Math.Max(top.Length - 2, 0) + Math.Max(left.Length - 2, 0) + (square ? 1 : 0);
        double[] secondRow = [left[0], .. second.Rest];
        bool plane =
            top.Length > 1
            && MapGridInference.AreEven(secondRow)
            && Math.Abs((secondRow[1] - secondRow[0]) / (top[1] - top[0]) - 1) < 0.01;
        if (even && coincidences > 0 && !plane)
            return new(true, true, coincidences > 1 ? null : CouldBeValues);
        return blank ? new(false, false, CouldBeCoordinates) : null;
    }

    private static bool NamesRows(string corner) =>
        MapGridInference.NameOfY().IsMatch(corner)
        || MapGridInference.NameOfX().IsMatch(corner)
        || CornerName().IsMatch(corner);

    private static string ReadAsCoordinatesWarning(string part) =>
        $"the numbers in the {part} are evenly spaced and far larger than the rest, so they are read as coordinates. "
        + "If they are values, save the map as an ESRI ASCII grid.";

    private static bool IsFarLarger(double[] margin, double largest) =>
        largest > 0 && Array.TrueForAll(margin, value => Math.Abs(value) > FarLarger * largest);

    private static double LargestSize(IEnumerable<double> values) =>
        values.Where(IsData).Select(Math.Abs).DefaultIfEmpty().Max();

    private static bool IsData(double value) => !double.IsNaN(value) && !NoDataCodes.IsStandardCode(value);

    private static double Number(string field) => CsvField.TryNumber(field, out double value) ? value : double.NaN;

    [GeneratedRegex(
        @"^(rows?|row[._ ]?(name|label)s?|index|id|name|site|(y|lat[a-z]*|north[a-z]*) ?[\\/].*|x ?[\\/] ?y)$",
        RegexOptions.IgnoreCase
    )]
    private static partial Regex CornerName();
}

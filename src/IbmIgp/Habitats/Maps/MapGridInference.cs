using System.Text.RegularExpressions;
using IbmIgp.Text;

namespace IbmIgp.Habitats.Maps;

/// <summary>Finds the grid whose cell centres are the coordinates in a file.</summary>
internal static partial class MapGridInference
{
    /// <summary>The share of a cell by which a coordinate, rounded for printing, may miss its centre.</summary>
    private const double CentreTolerance = 0.05;

    /// <summary>
    /// Beyond this many cells to a value, the coordinates are scattered points that fit a grid by rounding.
    /// </summary>
    private const int MostCellsToAValue = 20;

    /// <summary>
    /// The coarsest axis with a centre at each coordinate, or null. A lone coordinate gets a cell of side 1.
    /// </summary>
    public static GridAxis? Fit(IEnumerable<double> coordinates)
    {
        double[] sorted = [.. coordinates.Distinct().Order()];
        if (sorted.Length == 0 || !double.IsFinite(sorted[^1] - sorted[0]))
            return null;
        double span = sorted[^1] - sorted[0];
        if (span == 0)
            return sorted[0] - 0.5 < sorted[0] ? new GridAxis(sorted[0] - 0.5, sorted[0] + 0.5, 1) : null;
        // One centre may be printed with different last digits.
        double[] gaps = [.. sorted.Zip(sorted[1..], (a, b) => b - a).Where(gap => gap > 1e-7 * span)];
        double least = gaps.DefaultIfEmpty(span).Min();
        double usual = gaps.Where(gap => gap < 1.5 * least).DefaultIfEmpty(span).Average();
        double steps = gaps.Sum(gap => Math.Round(gap / usual));
        if (steps < 1 || steps >= MapReader.MostCells || steps > MostCellsToAValue * (double)gaps.Length)
            return null;
        double spacing = span / steps;
        var axis = new GridAxis(sorted[0] - spacing / 2, sorted[^1] + spacing / 2, (int)steps + 1);
        bool fits = Array.TrueForAll(sorted, at =>
            Math.Abs(at - axis.Centre(Index(axis, at))) <= CentreTolerance * spacing
        );
        return fits ? axis : null;
    }

    /// <summary>The axes of a map. Along a side with one cell, that cell is square.</summary>
    /// <exception cref="InputException">The coordinates do not lie on a grid, or it is too large.</exception>
    public static (GridAxis X, GridAxis Y) Extent(string name, IEnumerable<double> xs, IEnumerable<double> ys)
    {
        var x = Fit(xs) ?? throw Uneven("x");
        var y = Fit(ys) ?? throw Uneven("y");
        MapReader.CheckSize(name, x.Cells, y.Cells);
        return (Squared(x, y), Squared(y, x));

        InputException Uneven(string axis) =>
            new(
                $"{name}: the {axis} coordinates are not evenly spaced, so they are not the centres of a grid's cells. "
                    + "Turn the data into a raster first, as with gdal_grid or R's terra::rasterize."
            );

        static GridAxis Squared(GridAxis axis, GridAxis other) =>
            axis.Cells > 1 ? axis : new(axis.Centre(0) - other.Spacing / 2, axis.Centre(0) + other.Spacing / 2, 1);
    }

    public static int Index(GridAxis axis, double coordinate) =>
        Math.Clamp((int)((coordinate - axis.From) / axis.Spacing), 0, axis.Cells - 1);

    /// <summary>Whether they rise or fall all the way.</summary>
    public static bool AreOrdered(double[] values) =>
        values.Length > 0
        && Array.TrueForAll(values, double.IsFinite)
        && (
            values.Zip(values[1..]).All(pair => pair.First < pair.Second)
            || values.Zip(values[1..]).All(pair => pair.First > pair.Second)
        );

    /// <summary>Whether they rise or fall in equal steps.</summary>
    public static bool AreEven(double[] values) => AreOrdered(values) && Fit(values)?.Cells == values.Length;

    /// <summary>
    /// The number in a heading, or NaN. R turns 500050 into X500050, -3.5 into X.3.5 and 5e+05 into X5e.05.
    /// </summary>
    public static double InHeading(string heading)
    {
        string plain = heading switch
        {
            ['X', '.', .. var rest] => "-" + rest,
            ['X' or 'x' or 'Y' or 'y', .. var rest] => rest,
            _ => heading,
        };
        return CsvField.TryNumber(plain.Replace("e.", "e+", StringComparison.Ordinal), out double value)
            ? value
            : double.NaN;
    }

    [GeneratedRegex(
        @"^(x|lon|long|lng|(decimal)?longitude|east|easting|coords\.x1|[a-z]+[_. ]x|xcoord)([_. (\[].*)?$",
        RegexOptions.IgnoreCase
    )]
    public static partial Regex NameOfX();

    [GeneratedRegex(
        @"^(y|lat|(decimal)?latitude|north|northing|coords\.x2|[a-z]+[_. ]y|ycoord)([_. (\[].*)?$",
        RegexOptions.IgnoreCase
    )]
    public static partial Regex NameOfY();

    [GeneratedRegex("^(decimal)?(lon|lng|lat)", RegexOptions.IgnoreCase)]
    public static partial Regex NameOfDegrees();
}

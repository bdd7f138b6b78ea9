using IbmIgp.Text;

namespace IbmIgp.Habitats.Maps;

/// <summary>Finds where maps, though read rightly, make a habitat that was probably not meant.</summary>
internal static class MapWarnings
{
    private const double KilometresInADegree = 111.2;

    /// <summary>Layers from different sources disagree on about this share of cells along their coasts.</summary>
    private const double UsualDisagreement = 0.01;

    /// <summary>
    /// With data in less than this share of its cells, a lone map is more likely a feature than a habitat.
    /// </summary>
    private const double FewData = 0.1;

    private const int MostClasses = 50;

    /// <param name="used">What the grid covers of the maps.</param>
    /// <param name="rectangle">The grid that was made.</param>
    /// <param name="givesX">Whether the model gives its own `x`.</param>
    /// <param name="givesY">Whether it gives its own `y`.</param>
    public static IEnumerable<string> OfExtent(UsedExtent used, CellRectangle rectangle, bool givesX, bool givesY)
    {
        var (name, map, _) = used.Layer;
        bool isLine = rectangle.Dimensions == 1;
        if (map is RasterMap { Extent: null, HasPartialCoordinates: true } && !givesX && !givesY)
        {
            yield return $"The map '{name}' has coordinates along one side only, so its cells are given the side 1. "
                + "Give its extent as 'x' and 'y' in [habitat].";
        }
        if (used.Suggested is var (namedX, namedY) && !givesX && !givesY)
        {
            yield return $"The cells of the map '{name}' are given the side 1, "
                + "though its headings suggest coordinates. "
                + $"To use those, put x = {AsList(namedX)} and y = {AsList(namedY)} in [habitat].";
        }
        var own = map.Extent is null ? used.Suggested : used.Area;
        var (x, y) = own ?? used.Area;
        bool movesX = givesX && !Coincide(x, rectangle.X);
        bool movesY = givesY && !Coincide(y, rectangle.Y);
        double stretch = Length(rectangle.X) / Length(x) / (Length(rectangle.Y) / Length(y));
        bool isWindow =
            (movesX || movesY) && (!movesX || IsWindow(rectangle.X, x)) && (!movesY || IsWindow(rectangle.Y, y));
        if (own is not null && isWindow)
        {
            yield return $"The map '{name}' is used for {Area(x, y, isLine)}. "
                + "'x' and 'y' in [habitat] do not cut out a part: "
                + $"all of that is fitted into {Area(rectangle.X, rectangle.Y, isLine)}. "
                + "To use a part, leave them out and give its limits as 'window'.";
        }
        else if (!isLine && givesX != givesY && Math.Abs(stretch - 1) > 0.01)
        {
            yield return $"[habitat] gives '{(givesX ? "x" : "y")}' alone, "
                + $"so the cells of the map '{name}' are stretched to "
                + $"{NumberText.Short(rectangle.X.Spacing)} by {NumberText.Short(rectangle.Y.Spacing)}. "
                + "Give both 'x' and 'y', or neither.";
        }
        bool usesOwnExtent = (map.Extent is not null || (own is not null && givesX)) && !movesX && !movesY;
        bool isInDegrees = map.Projection?.IsInDegrees
            ?? (map is RasterMap { HasDegreeHeadings: true } || LooksLikeDegrees(x, y));
        if (usesOwnExtent && isInDegrees)
            yield return DegreesWarning(name, x, y);
    }

    private static string DegreesWarning(string name, GridAxis x, GridAxis y)
    {
        double latitude = double.DegreesToRadians((y.From + y.To) / 2);
        string width = NumberText.Exact(Math.Round(Length(x) * KilometresInADegree * Math.Cos(latitude), 3));
        string height = NumberText.Exact(Math.Round(Length(y) * KilometresInADegree, 3));
        return $"The map '{name}' seems to be in degrees of longitude and latitude, but is used as if it were flat, "
            + "so distances and areas are distorted. If so, project it, as with gdalwarp -t_srs. "
            + $"For a small region, x = [0, {width}] and y = [0, {height}] in [habitat] give it in km.";
    }

    /// <param name="maps">Each map's values in each cell.</param>
    /// <param name="wanted">For each cell, whether `inside` admits it.</param>
    public static IEnumerable<string> OfCoverage(Dictionary<string, double[]> maps, Func<int, bool> wanted)
    {
        double[][] layers = [.. maps.Values];
        if (layers.Length == 0)
            yield break;
        int[] known = [.. Enumerable.Range(0, layers[0].Length).Where(cell => wanted(cell) && HasData(cell))];
        foreach (var (name, values) in maps)
        {
            int lost = known.Count(cell => double.IsNaN(values[cell]));
            bool isSparse =
                layers.Length > 1 ? lost > UsualDisagreement * known.Length : lost > (1 - FewData) * known.Length;
            if (!isSparse)
                continue;
            string among = layers.Length > 1 ? " where some map has data" : "";
            yield return $"The map '{name}' has no data in {NumberText.Count(lost)} "
                + $"of the {NumberText.Count(known.Length)} cells{among}, so those are outside the habitat. "
                + "If no data means none there, give the map missing = 0. "
                + $"If they are meant to be outside, say so with inside = \"{name} == {name}\".";
        }

        bool HasData(int cell) => layers.Length == 1 || Array.Exists(layers, values => !double.IsNaN(values[cell]));
    }

    /// <summary>Empty columns and rows at the edge that were left out.</summary>
    public static IEnumerable<string> OfEmptyEdges(string name, RasterMap map)
    {
        if (map.TrailingEmptyColumns + map.TrailingEmptyRows == 0)
            yield break;
        string?[] parts =
        [
            map.TrailingEmptyColumns > 0 ? "an empty last column" : null,
            map.TrailingEmptyRows > 0 ? $"{NumberText.Count(map.TrailingEmptyRows, "empty row")} at the bottom" : null,
        ];
        yield return $"The map '{name}' is read as {map.Columns} × {map.Rows} cells, without "
            + $"{string.Join(" and ", parts.OfType<string>())}. If those are cells with no data, write NA in them. "
            + "Giving 'cells' in [habitat] also settles it.";
    }

    /// <summary>Few distinct whole numbers are likely to be codes, whose mean is no code.</summary>
    public static bool LookLikeClasses(double[] values)
    {
        var codes = new HashSet<double>();
        foreach (double value in values.Where(value => !double.IsNaN(value)))
        {
            if (!double.IsInteger(value) || (codes.Add(value) && codes.Count > MostClasses))
                return false;
        }
        return codes.Count > 1;
    }

    public static bool Coincide(GridAxis a, GridAxis b) =>
        Math.Abs(a.From - b.From) + Math.Abs(a.To - b.To) < 0.02 * a.Spacing;

    /// <summary>
    /// Whether a range lies mostly within the map's own, and is not just that range in another metric unit.
    /// </summary>
    private static bool IsWindow(GridAxis given, GridAxis own)
    {
        double unit = Length(own) / Length(given);
        bool isOtherUnit = Math.Abs(unit / 1000 - 1) < 1e-3 && Math.Abs(given.From * unit - own.From) < own.Spacing;
        return !isOtherUnit && Math.Min(given.To, own.To) - Math.Max(given.From, own.From) > Length(given) / 2;
    }

    /// <summary>A map drawn in a model's own units starts at the origin or surrounds it, and has round cells.</summary>
    private static bool LooksLikeDegrees(GridAxis x, GridAxis y)
    {
        double slack = Math.Max(x.Spacing, y.Spacing);
        if (x.From < -180 - slack || x.To > 360 + slack || y.From < -90 - slack || y.To > 90 + slack)
            return false;
        bool circlesTheGlobe = slack <= 5 && Math.Abs(Length(x) - 360) < 1.5 * slack && y.From < -slack;
        bool touchesOrigin = x.From <= slack && x.To >= -slack && y.From <= slack && y.To >= -slack;
        double seconds = x.Spacing * 3600;
        bool inArcSeconds = Math.Abs(seconds - Math.Round(seconds)) < 1e-3 && Math.Round(seconds) % 9 != 0;
        return circlesTheGlobe
            || (x.Spacing < 1 && (!touchesOrigin || (inArcSeconds && Length(x) > 20 && y.From < -slack)));
    }

    public static double Length(GridAxis axis) => axis.To - axis.From;

    private static string AsList(GridAxis axis) => FormattableString.Invariant($"[{axis.From:G12}, {axis.To:G12}]");

    public static string Area(GridAxis x, GridAxis y, bool isLine) =>
        isLine ? $"x = {Range(x)}" : $"x = {Range(x)}, y = {Range(y)}";

    private static string Range(GridAxis axis) => $"{NumberText.Short(axis.From, 9)} to {NumberText.Short(axis.To, 9)}";
}

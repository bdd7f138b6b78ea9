using IbmIgp.Habitats;
using IbmIgp.Habitats.Maps;

namespace IbmIgp.Models.Reading;

/// <summary>A grid's cells, in the coordinates of its maps, and each map's values in them.</summary>
internal sealed record MappedGrid(GridAxis X, GridAxis Y, Dictionary<string, double[]> Values);

/// <summary>Reads [maps], and lays them on the cells of a grid.</summary>
internal sealed class GridMapReader(ModelSource source, ModelSymbolTable scope, TomlSectionReader section)
{
    private readonly TomlSectionReader _habitat = section;
    private readonly List<MapLayer> _layers = ReadMaps(source, scope, source.Root.Table("maps"));

    /// <summary>Whether each map is one row or one column.</summary>
    public static bool AreAllLines(ModelSource source)
    {
        return source.Root.Table("maps").Entries.All(IsOneRowOrColumn);

        bool IsOneRowOrColumn(TomlEntry entry)
        {
            try
            {
                return entry.Value is TomlTextNode path
                    && source.Maps.Get(path.Value).Map is { Rows: 1 } or { Columns: 1 };
            }
            catch (InputException)
            {
                // The mistake is reported when the maps are read.
                return false;
            }
        }
    }

    /// <summary>The grid with the given cells, or else with those of the maps. Null after a mistake.</summary>
    public MappedGrid? LayOut(int[]? cells, int dimensions)
    {
        int before = scope.Mistakes.Count;
        var (columns, rows) = cells is null ? ShapeOf(_layers, dimensions) : ShapeOf(cells);
        var extent = _layers.Select(map => map.Map.Extent).FirstOrDefault(found => found is not null);
        var values = FitMaps(_layers, columns, rows, dimensions, extent);
        if (scope.Mistakes.Count > before)
            return null;
        // Splitting the cells of a map that has no coordinates leaves it as large as it was.
        int split = _layers.Count == 0 ? 1 : SplitOf(_layers, columns, rows);
        var (x, y) = extent ?? (new GridAxis(0, columns / split, 1), new GridAxis(0, rows / split, 1));
        return new(x with { Cells = columns }, y with { Cells = rows }, values);
    }

    /// <summary>
    /// Each map's values on the grid that the model file gives. A map that does not fit is a mistake.
    /// </summary>
    private Dictionary<string, double[]> FitMaps(
        List<MapLayer> maps,
        int columns,
        int rows,
        int dimensions,
        (GridAxis X, GridAxis Y)? extent
    )
    {
        bool givesCells = _habitat.Has("cells");
        var values = new Dictionary<string, double[]>();
        foreach (var (entry, map) in maps)
        {
            var place = entry.Value.Position;
            // Only 'cells' can ask for a map's cells to be split.
            bool tooSmall = !givesCells && dimensions == 2 && columns > map.Columns + map.TrailingEmptyColumns;
            if (tooSmall || map.ValuesOn(columns, rows, dimensions == 1) is not { } fitted)
                scope.Mistakes.Add(place, ShapeMismatchMessage(entry.Key, map, columns, rows, givesCells));
            else if (map.Extent is { } own && !Coincide(own, extent!.Value))
                scope.Mistakes.Add(place, $"The map '{entry.Key}' covers a different area from the map before it.");
            else
                values[entry.Key] = fitted;
        }
        return values;
    }

    private static bool Coincide((GridAxis X, GridAxis Y) one, (GridAxis X, GridAxis Y) other) =>
        MapWarnings.Coincide(one.X, other.X) && MapWarnings.Coincide(one.Y, other.Y);

    private static (int Columns, int Rows) ShapeOf(int[] cells) => (cells[0], cells.Length > 1 ? cells[1] : 1);

    /// <summary>The first map's shape, or that of a later one if the first may have left out empty edges.</summary>
    private static (int Columns, int Rows) ShapeOf(List<MapLayer> maps, int dimensions)
    {
        var map = maps.Select(layer => layer.Map).MinBy(layer => layer.TrailingEmptyColumns + layer.TrailingEmptyRows)!;
        return dimensions == 2 ? (map.Columns, map.Rows) : (Math.Max(map.Columns, map.Rows), 1);
    }

    /// <summary>Into how many cells, along each side, those of the finest map are split.</summary>
    private static int SplitOf(List<MapLayer> maps, int columns, int rows) =>
        maps.Min(layer => SplitOf(layer.Map, columns, rows));

    private static int SplitOf(RasterMap map, int columns, int rows)
    {
        bool isColumn = rows == 1 && map.Columns == 1 && map.Rows > 1;
        int length = isColumn ? map.Rows : map.Columns;
        int emptyEnd = isColumn ? map.TrailingEmptyRows : map.TrailingEmptyColumns;
        return columns <= length + emptyEnd ? 1 : columns / length;
    }

    private static string ShapeMismatchMessage(string name, RasterMap map, int columns, int rows, bool givesCells)
    {
        string shapes =
            $"The map '{name}' has {map.Columns} columns and {map.Rows} rows, but the grid has {columns} and {rows}.";
        if (!givesCells)
            return $"{shapes} Resample the maps to one grid, as with gdalwarp.";
        string doubled =
            rows == 1 && Math.Min(map.Columns, map.Rows) == 1
                ? $"{2 * Math.Max(map.Columns, map.Rows)}"
                : $"{2 * map.Columns}, {2 * map.Rows}";
        return $"{shapes} Leave 'cells' out, or give a whole multiple such as [{doubled}]. "
            + "For fewer cells, resample the map, as with gdalwarp.";
    }

    public List<string> Warnings(GridHabitat habitat, Dictionary<string, double[]> values, double[] insideValues)
    {
        var maps = _layers;
        if (maps.Count == 0)
            return [];
        List<string> warnings = [.. maps.SelectMany(layer => layer.Map.Warnings).Distinct()];
        if (
            !_habitat.Has("cells")
            && maps.TrueForAll(layer => layer.Map.TrailingEmptyColumns + layer.Map.TrailingEmptyRows > 0)
        )
            warnings.AddRange(maps.SelectMany(layer => MapWarnings.OfEmptyEdges(layer.Entry.Key, layer.Map)));
        var (entry, map) = maps.FirstOrDefault(layer => layer.Map.Extent is not null, maps[0]);
        warnings.AddRange(
            MapWarnings.OfExtent(entry.Key, map, habitat.Rectangle, _habitat.Has("x"), _habitat.Has("y"))
        );
        warnings.AddRange(
            MapWarnings.OfCoverage(values, cell => insideValues[cell] != 0 && !double.IsNaN(insideValues[cell]))
        );
        return warnings;
    }

    private static List<MapLayer> ReadMaps(ModelSource source, ModelSymbolTable scope, TomlTableNode table)
    {
        var maps = new List<MapLayer>();
        var section = new TomlSectionReader(scope, table, "[maps]");
        foreach (var entry in table.Entries)
        {
            try
            {
                if (section.Text(entry.Key) is { } path)
                    maps.Add(new(entry, source.Maps.Get(path).Map));
            }
            catch (InputException error)
            {
                scope.Mistakes.Add(entry.Value.Position, error.Message);
            }
        }
        return maps;
    }

    /// <summary>A map, with the line of [maps] that names it.</summary>
    private readonly record struct MapLayer(TomlEntry Entry, RasterMap Map);
}

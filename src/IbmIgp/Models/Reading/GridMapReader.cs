using IbmIgp.Habitats;
using IbmIgp.Habitats.Maps;

namespace IbmIgp.Models.Reading;

/// <summary>A grid's cells, in the coordinates of its maps, and each map's values in them.</summary>
internal sealed record MappedGrid(GridAxis X, GridAxis Y, Dictionary<string, double[]> Values);

/// <summary>Reads [maps] and the habitat's window, and lays the maps on the cells of a grid.</summary>
internal sealed class GridMapReader
{
    private readonly ModelSymbolTable _scope;
    private readonly TomlSectionReader _habitat;
    private readonly List<MapEntry> _written;
    private readonly List<string> _warnings = [];

    private UsedExtent? _used;

    public GridMapReader(ModelSource source, ModelSymbolTable scope, TomlSectionReader habitat)
    {
        _scope = scope;
        _habitat = habitat;
        var entries = source.Root.Table("maps").Entries;
        _written = [.. entries.Select(entry => MapEntry.Read(entry, source, scope)).OfType<MapEntry>()];
        if (entries.Count == 0 && habitat.Has("window"))
            habitat.AddMistake("window", "'window' crops maps, and this model has none. Use 'x' and 'y'.");
    }

    /// <summary>Whether each map is one row or one column.</summary>
    public static bool AreAllLines(ModelSource source)
    {
        try
        {
            return source
                .Root.Table("maps")
                .Entries.Select(MapEntry.PathOf)
                .All(path => path is not null && source.Maps.Get(path).Bands[0] is { Rows: 1 } or { Columns: 1 });
        }
        catch (InputException)
        {
            // The mistake is reported when the maps are read.
            return false;
        }
    }

    /// <summary>The grid with the given cells, or else with those of the finest map. Null after a mistake.</summary>
    public MappedGrid? LayOut(int[]? cells, int dimensions)
    {
        (int Columns, int Rows)? shape = cells is null ? null : (cells[0], cells.Skip(1).FirstOrDefault(1));
        if (_written.Count == 0)
            return shape is var (columns, rows) ? new(new(0, columns, columns), new(0, rows, rows), []) : null;
        int before = _scope.Mistakes.Count;
        double[]? window = ReadWindow(dimensions);
        var maps = dimensions == 1 ? _written.ConvertAll(AsRow) : _written;
        if (_scope.Mistakes.Count > before)
            return null;
        maps = SettleEmptyEdges(maps, window is null ? shape : null);
        try
        {
            var alignment = new MapAlignment(maps.ConvertAll(map => map.Layer), isLine: dimensions == 1);
            var grid = alignment.Grid(window, shape);
            _warnings.AddRange(maps.SelectMany(map => map.Layer.Map.Warnings).Concat(alignment.Warnings));
            _used = alignment.PartUnder(grid);
            var values = new Dictionary<string, double[]>();
            foreach (var (map, own) in maps.Zip(alignment.Extents))
                values[map.Layer.Name] = Resample(map, own, grid);
            return _scope.Mistakes.Count > before ? null : new(grid.X, grid.Y, values);
        }
        catch (InputException error)
        {
            _scope.Mistakes.Add(_habitat.Table["window"]?.Position ?? maps[^1].Position, error.Message);
            return null;
        }
    }

    public List<string> Warnings(GridHabitat habitat, Dictionary<string, double[]> values, double[] insideValues)
    {
        if (_used is null)
            return [];
        return
        [
            .. _warnings.Distinct(),
            .. MapWarnings.OfExtent(_used, habitat.Rectangle, _habitat.Has("x"), _habitat.Has("y")),
            .. MapWarnings.OfCoverage(
                _written.Where(one => one.Layer.LimitsHabitat).ToDictionary(NameOf, one => values[NameOf(one)]),
                cell => insideValues[cell] != 0 && !double.IsNaN(insideValues[cell])
            ),
        ];

        static string NameOf(MapEntry entry) => entry.Layer.Name;
    }

    private static int EmptyEdges(MapEntry entry) =>
        entry.Layer.Map is RasterMap map ? map.TrailingEmptyColumns + map.TrailingEmptyRows : 0;

    private static bool IsSplitBy(Raster map, (int Columns, int Rows) shape) =>
        shape.Columns % map.Columns == 0 && (shape.Rows == 1 || shape.Rows == shape.Columns / map.Columns * map.Rows);

    private double[]? ReadWindow(int dimensions)
    {
        if (_scope.AsStructure(() => _habitat.List("window", NumberConstraint.Any)) is not { } window)
            return null;
        if (window.Length == 2 * dimensions && window.Chunk(2).All(IsRange))
            return window;
        string form = dimensions == 2 ? "[x0, x1, y0, y1], with x0 < x1 and y0 < y1" : "[x0, x1], with x0 < x1";
        _habitat.AddMistake("window", $"'window' must be {form}.");
        return null;

        static bool IsRange(double[] ends) => ends[1] > ends[0] && double.IsFinite(ends[1] - ends[0]);
    }

    private MapEntry AsRow(MapEntry entry)
    {
        var (name, map, _) = entry.Layer;
        if (map.Rows == 1)
            return entry;
        if (map is RasterMap { Columns: 1 } column)
            return entry.With(column.AsRow());
        string cause = $"The map '{name}' has {map.Columns} columns and {map.Rows} rows, but the grid is a line.";
        _scope.Mistakes.Add(entry.Position, $"{cause} Give 'y', and two numbers of cells or none.");
        return entry;
    }

    /// <summary>A matrix's empty last column or rows belong to it if 'cells' or another map shows that.</summary>
    private List<MapEntry> SettleEmptyEdges(List<MapEntry> maps, (int Columns, int Rows)? cells)
    {
        var surest = maps.MinBy(EmptyEdges)!;
        return maps.ConvertAll(entry =>
        {
            if (EmptyEdges(entry) == 0 || entry.Layer.Map is not RasterMap map)
                return entry;
            if (cells is var (columns, rows) && map.PaddedTo(columns, rows) is { } fitted)
                return entry.With(fitted);
            if (cells is { } shape && IsSplitBy(map, shape))
                return entry;
            var padded = map.PaddedTo(surest.Layer.Map.Columns, surest.Layer.Map.Rows);
            if (padded is null || EmptyEdges(surest) > 0)
                _warnings.AddRange(MapWarnings.OfEmptyEdges(entry.Layer.Name, map));
            return entry.With(padded ?? map);
        });
    }

    private double[] Resample(MapEntry entry, (GridAxis X, GridAxis Y) own, (GridAxis X, GridAxis Y) grid)
    {
        var (name, map, missing) = entry.Layer;
        try
        {
            var result = entry.File.Resample(name, new(map, own, grid, entry.Method ?? ResamplingMethod.Mean, missing));
            _warnings.AddRange(result.Warnings);
            if (entry.Method is null && result.IsMixed)
                _scope.RefuseLookupsOf(name, entry.Position);
            if (entry.Method is null && result.MayAverageClasses)
            {
                _warnings.Add(
                    $"The map '{name}' holds a few whole numbers, and is averaged over the grid's cells. If they are "
                        + "classes, give it resample = \"majority\". If not, give it resample = \"mean\"."
                );
            }
            return result.Values;
        }
        catch (InputException error)
        {
            _scope.Mistakes.Add(entry.Position, error.Message);
            return [];
        }
    }
}

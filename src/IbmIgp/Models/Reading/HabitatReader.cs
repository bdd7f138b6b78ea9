using IbmIgp.Habitats;
using IbmIgp.Text;

namespace IbmIgp.Models.Reading;

/// <summary>Reads [habitat] and [maps]. The result is null after a mistake.</summary>
internal sealed class HabitatReader(ModelSource source, Scope scope)
{
    private readonly Section _habitat = new(scope, source.Root["habitat"] ?? source.Root.Table("habitat"), "[habitat]");
    private readonly TableNode _maps = source.Root.Table("maps");

    /// <summary>How many coordinates there are, which must be known before any expression is read.</summary>
    public static int Coordinates(TableNode root)
    {
        var habitat = root.Table("habitat");
        if (habitat["kind"] is not TextNode { Value: "grid" })
            return 0;
        bool fromMap = root.Table("maps").Entries.Count > 0 && habitat["x"] is null && habitat["cells"] is null;
        return habitat["y"] is not null || habitat["cells"] is ArrayNode { Items.Count: > 1 } || fromMap ? 2 : 1;
    }

    public Landscape? Read()
    {
        int before = scope.Mistakes.Count;
        string? kind = _habitat.Require("kind").Choice("kind", "well-mixed", "grid", "lattice");
        if (kind is "well-mixed" or "lattice" && _maps.Entries.Count > 0)
            scope.Mistakes.Add(_maps.Entries[0].Place, "Maps need a habitat of kind \"grid\".");
        var landscape = kind switch
        {
            "well-mixed" => ReadPool(),
            "lattice" => ReadLattice(),
            "grid" => ReadGrid(),
            _ => null,
        };
        return scope.Mistakes.Count == before ? landscape : null;
    }

    private Landscape? ReadPool() => _habitat.Allow("kind", "size").Require("size").Number("size", Rule.Positive) is { } size
        ? new(new Habitat { Kind = HabitatKind.WellMixed, Size = size, Inside = [true] }, [])
        : null;

    private Landscape? ReadLattice()
    {
        _habitat.Allow("kind", "cells", "neighbours", "stirring", "boundary").Require("cells");
        bool moore = _habitat.Choice("neighbours", "nearest", "moore") == "moore", periodic = _habitat.Choice("boundary", "no-flux", "periodic") != "no-flux";
        double stirring = _habitat.Number("stirring", Rule.NonNegative) ?? 0;
        if (ReadCells(least: 2) is not { } cells)
            return null;
        int rows = cells.Length > 1 ? cells[1] : 1;
        return new(new Habitat
        {
            Kind = HabitatKind.Lattice,
            Size = 1,
            Dimensions = cells.Length,
            X = new(-0.5, cells[0] - 0.5, cells[0]),
            Y = new(-0.5, rows - 0.5, rows),
            Periodic = periodic,
            Inside = Everywhere(cells[0] * rows),
            Moore = moore,
            Stirring = stirring,
        }, []);
    }

    private Landscape? ReadGrid()
    {
        int before = scope.Mistakes.Count, dimensions = Coordinates(source.Root);
        _habitat.Allow("kind", "x", "y", "cells", "size", "boundary", "inside").Require("size");
        if (_maps.Entries.Count == 0)
            _habitat.Require(dimensions == 2 ? ["x", "y", "cells"] : ["x", "cells"]);
        double? size = _habitat.Number("size", Rule.Positive);
        bool periodic = _habitat.Choice("boundary", "no-flux", "periodic") == "periodic";
        var inside = _habitat.Expression("inside", Varies.InSpace);
        var (cells, xRange, yRange, maps) = (ReadCells(least: 1), ReadRange("x"), ReadRange("y"), ReadMaps());
        if (cells is not null && cells.Length != dimensions)
            _habitat.Refuse("cells", "A grid with 'y' needs two numbers of cells, as in cells = [32, 32].");
        if (scope.Mistakes.Count > before || size is null || (cells is null && _habitat.Has("cells")) || (inside is null && _habitat.Has("inside")))
            return null;

        var (columns, rows) = cells is null ? (maps[0].Map.Columns, dimensions == 2 ? maps[0].Map.Rows : 1) : (cells[0], dimensions == 2 ? cells[1] : 1);
        var extent = maps.Select(map => map.Map.Extent).FirstOrDefault(found => found is not null);
        foreach (var (entry, map) in maps)
        {
            if ((map.Columns, map.Rows) != (columns, rows) && !(dimensions == 1 && (map.Columns, map.Rows) == (1, columns)))
                scope.Mistakes.Add(entry.Value.Place, $"The map '{entry.Key}' has {map.Columns} columns and {map.Rows} rows, but the grid has {columns} and {rows}.");
            else if (map.Extent is var (mapX, mapY) && !(Coincide(mapX, extent!.Value.X) && Coincide(mapY, extent.Value.Y)))
                scope.Mistakes.Add(entry.Value.Place, $"The map '{entry.Key}' covers a different area from the map before it.");
        }
        int finer = source.Refinement, finerRows = dimensions == 2 ? finer : 1;
        if ((long)columns * finer * rows * finerRows > Limits.Cells)
            _habitat.Refuse("cells", $"A habitat may have at most {Numbers.Count(Limits.Cells)} (2^24) cells.");
        if (scope.Mistakes.Count > before)
            return null;

        Axis x = MakeAxis(xRange, extent?.X, columns, finer), y = dimensions == 2 ? MakeAxis(yRange, extent?.Y, rows, finerRows) : Axis.Single;
        var open = new Landscape(Make(Everywhere(x.Cells * y.Cells)), [], finer);
        // A column of values for a line reads from its top.
        var values = maps.ToDictionary(map => map.Entry.Key, map => open.Refine(dimensions == 1 && map.Map.Rows > 1 ? [.. map.Map.Values.Reverse()] : map.Map.Values));
        var test = new Landscape(open.Habitat, values).Evaluate(scope.Fix(inside ?? 1));
        var mask = new bool[test.Length];
        for (int cell = 0; cell < mask.Length; cell++)
            mask[cell] = test[cell] != 0;
        foreach (var map in values.Values)
        {
            for (int cell = 0; cell < mask.Length; cell++)
                mask[cell] &= !double.IsNaN(map[cell]);
        }
        var habitat = Make(mask);
        if (habitat.InsideCells == 0)
            _habitat.Refuse("inside", inside is null ? "No cell is inside the habitat: the maps have no data in common." : "No cell is inside the habitat: 'inside' is false at every cell centre.");
        else if (Enumerable.Range(0, mask.Length).FirstOrDefault(cell => mask[cell] && double.IsNaN(test[cell]), -1) is >= 0 and var unclear)
            _habitat.Refuse("inside", $"'inside' is not a number{habitat.Place(unclear)}.");
        else if (!double.IsNormal(habitat.CellVolume) || !double.IsNormal(habitat.Volume))
            _habitat.Refuse("size", "'size' times a cell's area is too large or too small to compute with.");
        return new(habitat, values, finer);

        Habitat Make(bool[] isInside) => new() { Kind = HabitatKind.Grid, Size = size.Value, Dimensions = dimensions, X = x, Y = y, Periodic = periodic, Inside = isInside };
    }

    private static Axis MakeAxis(double[]? range, Axis? fromMap, int cells, int finer) =>
        new(range?[0] ?? fromMap?.From ?? 0, range?[1] ?? fromMap?.To ?? cells, cells * finer);

    private static bool Coincide(Axis a, Axis b) => Math.Abs(a.From - b.From) + Math.Abs(a.To - b.To) < 0.02 * a.Spacing;

    private static bool[] Everywhere(int cells) => [.. Enumerable.Repeat(true, cells)];

    private int[]? ReadCells(int least)
    {
        if (_habitat.List("cells", Rule.Whole(least, Limits.Cells)) is not { } cells)
            return null;
        if (cells.Length is < 1 or > 2)
            _habitat.Refuse("cells", "'cells' must be one or two numbers, as in [100] or [32, 32].");
        else if (cells.Aggregate((a, b) => a * b) > Limits.Cells)
            _habitat.Refuse("cells", $"A habitat may have at most {Numbers.Count(Limits.Cells)} (2^24) cells.");
        else
            return [.. cells.Select(count => (int)count)];
        return null;
    }

    private double[]? ReadRange(string key)
    {
        var range = _habitat.List(key, Rule.Any);
        if (range is null || (range is [var from, var to] && to > from && double.IsFinite(to - from)))
            return range;
        _habitat.Refuse(key, $"'{key}' must be two numbers, the smaller first, as in [0, 1].");
        return null;
    }

    private List<(Entry Entry, Map Map)> ReadMaps()
    {
        var maps = new List<(Entry, Map)>();
        var section = new Section(scope, _maps, "[maps]");
        foreach (var entry in _maps.Entries)
        {
            try
            {
                if (section.Text(entry.Key) is { } path)
                    maps.Add((entry, source.Maps.Get(path).Map));
            }
            catch (InputException error)
            {
                scope.Mistakes.Add(entry.Value.Place, error.Message);
            }
        }
        return maps;
    }
}

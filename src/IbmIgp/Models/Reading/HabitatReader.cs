using IbmIgp.Habitats;
using IbmIgp.Text;

namespace IbmIgp.Models.Reading;

/// <summary>Reads [habitat]. The result is null after a mistake.</summary>
internal sealed class HabitatReader(ModelSource source, ModelSymbolTable scope)
{
    private readonly TomlSectionReader _habitat = new(
        scope,
        source.Root["habitat"] ?? source.Root.Table("habitat"),
        "[habitat]"
    );
    private readonly TomlTableNode _maps = source.Root.Table("maps");

    /// <summary>How many coordinates there are, which must be known before any expression is read.</summary>
    public static int CountDimensions(ModelSource source)
    {
        var habitat = source.Root.Table("habitat");
        if (habitat["kind"] is not TomlTextNode { Value: "grid" })
            return 0;
        if (habitat["y"] is not null || habitat["cells"] is TomlArrayNode { Items.Count: > 1 })
            return 2;
        var maps = source.Root.Table("maps").Entries;
        if (maps.Count == 0 || habitat["cells"] is not null)
            return 1;
        bool mayBeLine = habitat["window"] is TomlArrayNode window ? window.Items.Count == 2 : habitat["x"] is not null;
        return mayBeLine && GridMapReader.AreAllLines(source) ? 1 : 2;
    }

    public Landscape? Read()
    {
        int before = scope.Mistakes.Count;
        string? kind = _habitat.Require("kind").Choice("kind", "well-mixed", "grid", "lattice", "patches");
        if (kind is "well-mixed" or "lattice" or "patches" && _maps.Entries.Count > 0)
            scope.Mistakes.Add(_maps.Entries[0].Position, "Maps need a habitat of kind \"grid\".");
        var landscape = kind switch
        {
            "well-mixed" => ReadWellMixed(),
            "lattice" => ReadLattice(),
            "grid" => ReadGrid(),
            "patches" => PatchReader.Read(_habitat, scope),
            _ => null,
        };
        return scope.Mistakes.Count == before ? landscape : null;
    }

    private Landscape? ReadWellMixed() =>
        _habitat.Allow("kind", "size").Require("size").Number("size", NumberConstraint.Positive) is { } size
            ? new(new PoolHabitat(size), [])
            : null;

    private Landscape? ReadLattice()
    {
        _habitat.Allow("kind", "cells", "neighbours", "stirring", "boundary").Require("cells");
        bool moore = _habitat.Choice("neighbours", "nearest", "moore") == "moore";
        double stirring = _habitat.Number("stirring", NumberConstraint.NonNegative) ?? 0;
        if (ReadCells(least: 2) is not { } cells)
            return null;
        int rows = cells.Length > 1 ? cells[1] : 1;
        var boundaries = BoundaryReader.OfLattice(_habitat, cells.Length);
        var sites = new CellRectangle
        {
            Size = 1,
            Dimensions = cells.Length,
            X = new(-0.5, cells[0] - 0.5, cells[0]) { Boundary = boundaries.X },
            Y = new(-0.5, rows - 0.5, rows) { Boundary = boundaries.Y },
            Inside = Everywhere(cells[0] * rows),
        };
        return new(new LatticeHabitat(sites, moore, stirring), []);
    }

    private Landscape? ReadGrid()
    {
        int before = scope.Mistakes.Count;
        int dimensions = CountDimensions(source);
        _habitat.Allow("kind", "x", "y", "cells", "size", "boundary", "inside", "window").Require("size");
        if (_maps.Entries.Count == 0)
            _habitat.Require(dimensions == 2 ? ["x", "y", "cells"] : ["x", "cells"]);
        double? size = _habitat.Number("size", NumberConstraint.Positive);
        var boundaries = BoundaryReader.OfGrid(_habitat, dimensions);
        var inside = _habitat.Expression("inside", AllowedVariation.InSpace);
        var cells = ReadCells(least: 1);
        var xRange = ReadRange("x");
        var yRange = ReadRange("y");
        var maps = new GridMapReader(source, scope, _habitat);
        if (cells is not null && cells.Length != dimensions)
            _habitat.AddMistake("cells", "A grid with 'y' needs two numbers of cells, as in cells = [32, 32].");
        bool hasBadKey = (cells is null && _habitat.Has("cells")) || (inside is null && _habitat.Has("inside"));
        if (scope.Mistakes.Count > before || size is null || hasBadKey)
            return null;

        if (maps.LayOut(cells, dimensions) is not var (xAxis, yAxis, written))
            return null;
        int finer = source.Refinement;
        int finerRows = dimensions == 2 ? finer : 1;
        if ((long)xAxis.Cells * finer * yAxis.Cells * finerRows > ModelLimits.Cells)
            RefuseTooManyCells();
        if (scope.Mistakes.Count > before)
            return null;

        var x = MakeAxis(xRange, xAxis, finer);
        var y = dimensions == 2 ? MakeAxis(yRange, yAxis, finer) : GridAxis.Single;
        var open = new Landscape(Make(Everywhere(x.Cells * y.Cells)), [], finer);
        var values = written.ToDictionary(map => map.Key, map => open.Refine(map.Value));
        var insideValues = new Landscape(open.Habitat, values).Evaluate(scope.SubstituteFreeParameters(inside ?? 1));
        var habitat = Make(Mask(insideValues, values));
        CheckGrid(habitat, values, insideValues);
        return new(habitat, values, finer) { Warnings = maps.Warnings(habitat, values, insideValues) };

        GridHabitat Make(bool[] isInside) =>
            new(
                new()
                {
                    Size = size.Value,
                    Dimensions = dimensions,
                    X = x with { Boundary = boundaries.X },
                    Y = y with { Boundary = boundaries.Y },
                    Inside = isInside,
                }
            );
    }

    /// <summary>A cell is in the habitat if 'inside' admits it and every map has data there.</summary>
    private static bool[] Mask(double[] insideValues, Dictionary<string, double[]> maps)
    {
        var mask = new bool[insideValues.Length];
        for (int cell = 0; cell < mask.Length; cell++)
            mask[cell] = insideValues[cell] != 0;
        foreach (var map in maps.Values)
        {
            for (int cell = 0; cell < mask.Length; cell++)
                mask[cell] &= !double.IsNaN(map[cell]);
        }
        return mask;
    }

    private void CheckGrid(GridHabitat habitat, Dictionary<string, double[]> maps, double[] insideValues)
    {
        var mask = habitat.Inside;
        int undefined = Enumerable
            .Range(0, insideValues.Length)
            .FirstOrDefault(cell => mask[cell] && double.IsNaN(insideValues[cell]), -1);
        if (habitat.InsidePlaces == 0)
            _habitat.AddMistake("inside", $"No cell is inside the habitat: {WhyEmpty(maps, insideValues)}.");
        else if (undefined >= 0)
            _habitat.AddMistake("inside", $"'inside' is not a number{habitat.Locate(undefined)}.");
        else if (!double.IsNormal(habitat.TypicalVolume) || !double.IsNormal(habitat.Volume))
            _habitat.AddMistake("size", "'size' times a cell's area is too large or too small to compute with.");
    }

    private void RefuseTooManyCells() =>
        _habitat.AddMistake("cells", $"A habitat may have at most {NumberText.Count(ModelLimits.Cells)} (2^24) cells.");

    private static string WhyEmpty(Dictionary<string, double[]> maps, double[] insideValues)
    {
        if (maps.Keys.FirstOrDefault(name => Array.TrueForAll(maps[name], double.IsNaN)) is { } empty)
            return $"the map '{empty}' has no data at all";
        if (Enumerable.Range(0, insideValues.Length).All(cell => maps.Values.Any(map => double.IsNaN(map[cell]))))
            return "the maps have no data in common";
        return Array.TrueForAll(insideValues, value => value == 0)
            ? "'inside' is false at every cell centre"
            : "'inside' is true only where a map has no data";
    }

    private static GridAxis MakeAxis(double[]? range, GridAxis fromMap, int finer) =>
        new(range?[0] ?? fromMap.From, range?[1] ?? fromMap.To, fromMap.Cells * finer);

    private static bool[] Everywhere(int cells) => [.. Enumerable.Repeat(true, cells)];

    private int[]? ReadCells(int least)
    {
        if (_habitat.List("cells", NumberConstraint.Whole(least, ModelLimits.Cells)) is not { } cells)
            return null;
        if (cells.Length is < 1 or > 2)
            _habitat.AddMistake("cells", "'cells' must be one or two numbers, as in [100] or [32, 32].");
        else if (cells.Aggregate((a, b) => a * b) > ModelLimits.Cells)
            RefuseTooManyCells();
        else
            return [.. cells.Select(count => (int)count)];
        return null;
    }

    private double[]? ReadRange(string key)
    {
        var range = _habitat.List(key, NumberConstraint.Any);
        if (range is null || (range is [var from, var to] && to > from && double.IsFinite(to - from)))
            return range;
        _habitat.AddMistake(key, $"'{key}' must be two numbers, the smaller first, as in [0, 1].");
        return null;
    }
}

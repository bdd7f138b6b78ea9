using IbmIgp.Text;
using Extent = (IbmIgp.Habitats.GridAxis X, IbmIgp.Habitats.GridAxis Y);

namespace IbmIgp.Habitats.Maps;

/// <summary>A map as a model uses it.</summary>
/// <param name="Name">Its name in the model.</param>
/// <param name="Map">Its cells.</param>
/// <param name="Missing">Its value where it has no data, or NaN.</param>
internal sealed record MapLayer(string Name, Raster Map, double Missing)
{
    /// <summary>Whether the habitat ends where the map's data do.</summary>
    public bool LimitsHabitat => double.IsNaN(Missing);
}

/// <summary>The part of the maps that a grid covers.</summary>
/// <param name="Layer">The map that gives the coordinates, or else the first.</param>
/// <param name="Area">The part, in that map's cells.</param>
/// <param name="Suggested">The same part in the coordinates that the map's headings suggest, if they do.</param>
internal sealed record UsedExtent(MapLayer Layer, Extent Area, Extent? Suggested);

/// <summary>Finds where each of a model's maps lies, and the grid that they make together.</summary>
internal sealed class MapAlignment
{
    /// <summary>A change of area by less than this share is not worth a warning.</summary>
    private const double SmallShare = 0.01;

    private readonly IReadOnlyList<MapLayer> _layers;
    private readonly bool _isLine;

    /// <summary>What the grid covers if the model gives no window.</summary>
    private readonly Extent _whole;
    private readonly List<string> _warnings = [];

    /// <param name="layers">The maps. For a line, each is one row.</param>
    /// <param name="isLine">Whether the grid has one dimension.</param>
    /// <exception cref="InputException">The maps are in different projections, or have no area in common.</exception>
    public MapAlignment(IReadOnlyList<MapLayer> layers, bool isLine)
    {
        _layers = layers;
        _isLine = isLine;
        CheckProjections();
        var located = layers.Where(layer => layer.Map.Extent is not null).ToList();
        var largest = layers.MaxBy(layer => (long)layer.Map.Columns * layer.Map.Rows)!.Map;
        _whole = located.Count > 0 ? CommonArea(located) : CellsOf(largest, CellsOfSideOne(largest));
        Extents = [.. layers.Select(layer => CellsOf(layer.Map, layer.Map.Extent ?? Borrowed(layer.Map, located)))];
    }

    /// <summary>Where each map's cells lie.</summary>
    public IReadOnlyList<Extent> Extents { get; }

    public IReadOnlyList<string> Warnings => _warnings;

    /// <summary>The grid's cells, in the maps' coordinates.</summary>
    /// <param name="window">The lowest and highest x, and then y, if the model gives them.</param>
    /// <param name="cells">The columns and rows, if the model gives them.</param>
    /// <exception cref="InputException">The window misses a map, or the cells are too many.</exception>
    public Extent Grid(double[]? window, (int Columns, int Rows)? cells)
    {
        Extent area = window is null ? _whole : AreaOf(window);
        if (window is null)
            WarnOfCropping();
        else
            CheckWindow(area);
        WarnOfStretching();
        if (cells is var (columns, rows))
            return (area.X with { Cells = columns }, area.Y with { Cells = rows });
        var finest = Extents.Aggregate(
            (best, next) => CellArea(next) < (1 - SmallShare) * CellArea(best) ? next : best
        );
        Extent grid = (WholeCells(area.X, finest.X), WholeCells(area.Y, finest.Y));
        if ((long)grid.X.Cells * grid.Y.Cells > MapReader.MostCells)
            throw TooManyCells();
        if (window is not null && SharedArea(area, grid) < (1 - SmallShare) * Math.Max(Area(area), Area(grid)))
        {
            _warnings.Add(
                $"'window' cuts through the maps' cells, so the grid has the nearest whole ones: {AsWindow(grid)}. "
                    + "Write that, or give 'cells' to have the maps resampled to the window as it is."
            );
        }
        return grid;
    }

    public UsedExtent PartUnder(Extent grid)
    {
        var (layer, own) = _layers
            .Zip(Extents)
            .MinBy(one => (one.First.Map.Extent is null, one.First.Map.Projection is null));
        Extent area = (Part(grid.X, own.X), _isLine && layer.Map.Extent is var (_, y) ? y : Part(grid.Y, own.Y));
        if (layer.Map is not RasterMap { UnusedExtent: var (namedX, namedY) })
            return new(layer, area, null);
        return new(layer, area, (Relabel(area.X, own.X, namedX), Relabel(area.Y, own.Y, namedY)));

        static GridAxis Part(GridAxis used, GridAxis own) =>
            used with
            {
                Cells = Math.Max((int)Math.Round(MapWarnings.Length(used) / own.Spacing), 1),
            };

        static GridAxis Relabel(GridAxis used, GridAxis own, GridAxis named)
        {
            double unit = MapWarnings.Length(named) / MapWarnings.Length(own);
            double from = named.From + (used.From - own.From) * unit;
            return new(from, from + MapWarnings.Length(used) * unit, used.Cells);
        }
    }

    /// <summary>The map's cells whose centres lie in a range, or else the one at its middle.</summary>
    private static GridAxis WholeCells(GridAxis range, GridAxis map)
    {
        double first = Math.Ceiling((range.From - map.From) / map.Spacing - 0.5 - 1e-9);
        double end = Math.Ceiling((range.To - map.From) / map.Spacing - 0.5 - 1e-9);
        if (end <= first)
        {
            first = Math.Floor(((range.From + range.To) / 2 - map.From) / map.Spacing);
            end = first + 1;
        }
        if (!(end - first is >= 1 and <= MapReader.MostCells))
            throw TooManyCells();
        double to = end == map.Cells ? map.To : map.From + end * map.Spacing;
        return new(map.From + first * map.Spacing, to, (int)(end - first));
    }

    private static InputException TooManyCells() =>
        new(
            $"A habitat may have at most {NumberText.Count(MapReader.MostCells)} (2^24) cells, and the maps give it "
                + "more. Use a smaller part of them, with window = [x0, x1, y0, y1] in [habitat], or coarser maps."
        );

    private static Extent CellsOfSideOne(Raster map) => (new(0, map.Columns, 1), new(0, map.Rows, 1));

    private static Extent AreaOf(double[] window) =>
        (new(window[0], window[1], 1), window.Length > 2 ? new(window[2], window[3], 1) : GridAxis.Single);

    private static double CellArea(Extent extent) => extent.X.Spacing * extent.Y.Spacing;

    private static double Area(Extent extent) => MapWarnings.Length(extent.X) * MapWarnings.Length(extent.Y);

    private static double SharedArea(Extent one, Extent other) =>
        SharedLength(one.X, other.X) * SharedLength(one.Y, other.Y);

    private static double SharedLength(GridAxis one, GridAxis other) =>
        Math.Max(Math.Min(one.To, other.To) - Math.Max(one.From, other.From), 0);

    private static GridAxis Overlap(GridAxis one, GridAxis other) =>
        new(Math.Max(one.From, other.From), Math.Min(one.To, other.To), 1);

    private static GridAxis Span(GridAxis one, GridAxis other) =>
        new(Math.Min(one.From, other.From), Math.Max(one.To, other.To), 1);

    private static bool Coincide(Extent one, Extent other) =>
        MapWarnings.Coincide(one.X, other.X) && MapWarnings.Coincide(one.Y, other.Y);

    private Extent CellsOf(Raster map, Extent area) =>
        (area.X with { Cells = map.Columns }, _isLine ? GridAxis.Single : area.Y with { Cells = map.Rows });

    private Extent OwnCells(MapLayer layer) => CellsOf(layer.Map, layer.Map.Extent!.Value);

    /// <summary>A map without coordinates lies on one of its own shape, or else over the whole.</summary>
    private Extent Borrowed(Raster map, List<MapLayer> located) =>
        located.Find(other => other.Map.Columns == map.Columns && other.Map.Rows == map.Rows)?.Map.Extent ?? _whole;

    /// <summary>What the maps that limit the habitat have in common. If none does, all that the maps cover.</summary>
    private Extent CommonArea(List<MapLayer> located)
    {
        var limiting = located.FindAll(layer => layer.LimitsHabitat);
        var first = limiting.FirstOrDefault(located[0]);
        var area = OwnCells(first);
        foreach (var layer in located.OrderBy(layer => !layer.LimitsHabitat))
        {
            var own = OwnCells(layer);
            if (SharedArea(area, own) == 0)
            {
                throw new InputException(
                    $"The map '{layer.Name}' covers {Describe(own)}, which has nothing in common with "
                        + $"{Describe(area)} of the other maps. Are they in the same projection and units?"
                );
            }
            if (Coincide(own, area))
                continue;
            if (layer.LimitsHabitat)
                area = (Overlap(area.X, own.X), Overlap(area.Y, own.Y));
            else if (limiting.Count == 0)
                area = (Span(area.X, own.X), Span(area.Y, own.Y));
        }
        return area;
    }

    private void CheckProjections()
    {
        var known = _layers.Where(layer => layer.Map.Projection is not null).ToList();
        foreach (var (index, layer) in known.Index())
        {
            var own = layer.Map.Projection!;
            foreach (var earlier in known.Take(index))
            {
                var other = earlier.Map.Projection!;
                bool? isSame = own.IsSameAs(other);
                if (isSame is true)
                    continue;
                string second = own.Name == other.Name ? "one with other parameters" : own.Name;
                string facts = $"'{earlier.Name}' is in {other.Name}, and '{layer.Name}' in {second}.";
                int? code = other.IsInDegrees ? own.Code : other.Code ?? own.Code;
                string remedy = $"gdalwarp -t_srs EPSG:{(code is null ? "CODE" : $"{code}")}";
                if (isSame is false)
                    throw new InputException($"The maps are in different projections: {facts} Use {remedy} on both.");
                _warnings.Add(
                    $"The maps are taken to be in one projection, but their files do not show it: {facts} "
                        + $"If they are not, use {remedy} on both."
                );
                break;
            }
        }
    }

    private void CheckWindow(Extent window)
    {
        foreach (var (layer, own) in _layers.Zip(Extents))
        {
            double share = SharedArea(window, own) / Area(window);
            string covers = $"the map '{layer.Name}', which covers {Describe(own)}";
            if (share == 0 && (layer.LimitsHabitat || SharedArea(window, _whole) == 0))
            {
                string order = _isLine ? "[x0, x1]" : "[x0, x1, y0, y1]";
                throw new InputException(
                    $"'window' lies outside {covers}. Give it as {order} in the maps' own coordinates."
                );
            }
            if (share < 1 - SmallShare && layer.LimitsHabitat)
                _warnings.Add($"'window' reaches beyond {covers}. The cells beyond it are outside the habitat.");
        }
    }

    private void WarnOfCropping()
    {
        var cropped = _layers
            .Zip(Extents, (layer, own) => (layer, Share: SharedArea(own, _whole) / Area(own)))
            .FirstOrDefault(one => one.layer.LimitsHabitat && one.Share < 1 - SmallShare);
        if (cropped.layer is null)
            return;
        _warnings.Add(
            $"The maps cover different areas. The grid is what they have in common, which is "
                + $"{NumberText.Percent(cropped.Share)} of the map '{cropped.layer.Name}'. If that is meant, say so "
                + $"with {AsWindow(_whole)} in [habitat]. If not, give the smaller map a value for 'missing'."
        );
    }

    /// <summary>A matrix whose cells fit no other map's has often gained or lost a row of headings.</summary>
    private void WarnOfStretching()
    {
        var model = _layers.FirstOrDefault(layer => layer.Map.Extent is not null, _layers[0]);
        foreach (var layer in _layers.Where(layer => layer.Map.Extent is null && layer != model))
        {
            if (_layers.Any(other => (other == model || other.Map.Extent is not null) && Nest(layer.Map, other.Map)))
                continue;
            _warnings.Add(
                $"The map '{layer.Name}' has {layer.Map.Columns} × {layer.Map.Rows} cells and no coordinates, and "
                    + $"'{model.Name}' has {model.Map.Columns} × {model.Map.Rows}. They are stretched over one area. "
                    + "Check that no row or column was gained or lost."
            );
        }

        bool Nest(Raster one, Raster other) =>
            (_isLine || (long)one.Columns * other.Rows == (long)one.Rows * other.Columns)
            && Math.Max(one.Columns, other.Columns) % Math.Min(one.Columns, other.Columns) == 0;
    }

    private string Describe(Extent extent) => MapWarnings.Area(extent.X, extent.Y, _isLine);

    private string AsWindow(Extent area) =>
        _isLine
            ? FormattableString.Invariant($"window = [{area.X.From:G12}, {area.X.To:G12}]")
            : FormattableString.Invariant(
                $"window = [{area.X.From:G12}, {area.X.To:G12}, {area.Y.From:G12}, {area.Y.To:G12}]"
            );
}

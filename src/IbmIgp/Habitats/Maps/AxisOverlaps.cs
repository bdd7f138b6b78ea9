namespace IbmIgp.Habitats.Maps;

/// <summary>Which of a map's cells lie under each of a grid's cells, along one axis.</summary>
internal sealed class AxisOverlaps
{
    /// <summary>The share of a cell by which coordinates that were rounded for printing may miss its edge.</summary>
    public const double RoundedEdge = 0.02;

    private const double ArithmeticError = 1e-6;

    private readonly double _from;
    private readonly double _to;
    private readonly int _gridCells;
    private readonly int _mapCells;

    public AxisOverlaps(GridAxis map, GridAxis grid)
    {
        _gridCells = grid.Cells;
        _mapCells = map.Cells;
        _from = (grid.From - map.From) / map.Spacing;
        _to = (grid.To - map.From) / map.Spacing;
        double from = Math.Round(_from);
        double to = Math.Round(_to);
        bool areNested = to > from && ((to - from) % grid.Cells == 0 || grid.Cells % (to - from) == 0);
        if (areNested && Math.Abs(_from - from) < RoundedEdge && Math.Abs(_to - to) < RoundedEdge)
        {
            _from = from;
            _to = to;
        }
        Used = Between(Edge(0), Edge(grid.Cells));
        Mixes = Enumerable.Range(0, grid.Cells).Any(cell => Math.Ceiling(Edge(cell + 1)) - Math.Floor(Edge(cell)) > 1);
    }

    /// <summary>The map's cells under the whole grid.</summary>
    public CellRun Used { get; }

    /// <summary>Whether some cell of the grid straddles an edge of the map's cells.</summary>
    public bool Mixes { get; }

    /// <summary>Whether the grid's cells are just the used cells of the map.</summary>
    public bool IsOneToOne => !Mixes && Used.Count == _gridCells && _to - _from == _gridCells;

    /// <summary>Where the lower edge of a cell of the grid lies, counted in the map's cells.</summary>
    public double Edge(int cell) => Tidy(_from + (_to - _from) * cell / _gridCells);

    public double Centre(int cell) => Tidy(_from + (_to - _from) * (cell + 0.5) / _gridCells);

    /// <summary>The map's cells between two such positions.</summary>
    public CellRun Between(double from, double to)
    {
        int first = (int)Math.Clamp(Math.Floor(from), 0, _mapCells);
        int end = (int)Math.Clamp(Math.Ceiling(to), 0, _mapCells);
        return new(first, end - first);
    }

    private static double Tidy(double position) =>
        Math.Abs(position - Math.Round(position)) < ArithmeticError ? Math.Round(position) : position;
}

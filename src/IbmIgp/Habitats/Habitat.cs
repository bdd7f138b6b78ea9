using IbmIgp.Text;

namespace IbmIgp.Habitats;

internal enum HabitatKind { WellMixed, Grid, Lattice }

/// <summary>Equal cells along one direction.</summary>
internal sealed record Axis(double From, double To, int Cells)
{
    public static readonly Axis Single = new(-0.5, 0.5, 1);

    public double Spacing => (To - From) / Cells;

    public double Centre(int index) => From + (To - From) * (index + 0.5) / Cells;
}

/// <summary>
/// Where individuals live. Cells form a full rectangle, numbered along x first from the lowest x and y; arrays over cells
/// include those outside the mask, which hold 0. A well-mixed habitat is one cell. A lattice's cells are its sites, with
/// coordinates 0, 1, 2, ….
/// </summary>
internal sealed class Habitat
{
    public required HabitatKind Kind { get; init; }

    /// <summary>Individuals in a unit of area at density 1. On a lattice, 1.</summary>
    public required double Size { get; init; }

    /// <summary>0 when well mixed, else 1 or 2.</summary>
    public int Dimensions { get; init; }

    public Axis X { get; init; } = Axis.Single;
    public Axis Y { get; init; } = Axis.Single;
    public bool Periodic { get; init; }

    /// <summary>For each cell, whether it belongs to the habitat.</summary>
    public required bool[] Inside
    {
        get;
        init => (field, InsideCells) = (value, value.AsSpan().Count(true));
    }

    public int InsideCells { get; private init; }

    /// <summary>On a lattice: whether diagonal sites are neighbours too.</summary>
    public bool Moore { get; init; }

    /// <summary>On a lattice: the rate at which each site takes part in a swap, shared equally among its directions.</summary>
    public double Stirring { get; init; }

    public int Cells => X.Cells * Y.Cells;

    /// <summary>Ω: a cell's count divided by this is its density.</summary>
    public double CellVolume => Size * X.Spacing * Y.Spacing;

    /// <summary>A species' total count divided by this is its mean density.</summary>
    public double Volume => CellVolume * InsideCells;

    /// <summary>The cells that the mean field tells apart: a lattice has an ODE, and so one.</summary>
    public int MeanFieldCells => Kind == HabitatKind.Grid ? Cells : 1;

    public Axis Along(int axis) => axis == 0 ? X : Y;

    public double XOf(int cell) => X.Centre(cell % X.Cells);

    public double YOf(int cell) => Y.Centre(cell / X.Cells);

    /// <summary>The cell one step (+1 or -1) along an axis, or -1 at a wall, at the mask, or where that is the cell itself.</summary>
    public int Neighbour(int cell, int axis, int step)
    {
        var (index, count, stride) = axis == 0 ? (cell % X.Cells, X.Cells, 1) : (cell / X.Cells, Y.Cells, X.Cells);
        int next = Periodic ? (index + step + count) % count : index + step;
        int other = cell + (next - index) * stride;
        return next >= 0 && next < count && other != cell && Inside[other] ? other : -1;
    }

    /// <summary>" at x = 0.25, y = 0.5", to follow a time in a message; nothing when well mixed.</summary>
    public string Place(int cell) => Dimensions switch
    {
        0 => "",
        1 => $" at x = {Numbers.Short(XOf(cell), 8)}",
        _ => $" at x = {Numbers.Short(XOf(cell), 8)}, y = {Numbers.Short(YOf(cell), 8)}",
    };
}

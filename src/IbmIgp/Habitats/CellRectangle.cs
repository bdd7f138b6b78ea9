using IbmIgp.Text;

namespace IbmIgp.Habitats;

/// <summary>What happens at the two ends of an axis.</summary>
internal enum AxisBoundary
{
    NoFlux,
    Periodic,
    Absorbing,
}

/// <summary>Equal cells along one direction.</summary>
internal sealed record GridAxis(double From, double To, int Cells)
{
    public static readonly GridAxis Single = new(-0.5, 0.5, 1);

    public AxisBoundary Boundary { get; init; }

    public bool IsPeriodic => Boundary == AxisBoundary.Periodic;

    public bool IsAbsorbing => Boundary == AxisBoundary.Absorbing;

    /// <summary>What the model file calls the boundary.</summary>
    public string BoundaryName =>
        Boundary switch
        {
            AxisBoundary.Periodic => "periodic",
            AxisBoundary.Absorbing => "absorbing",
            _ => "no-flux",
        };

    public double Spacing => (To - From) / Cells;

    public double Centre(int index) => From + (To - From) * (index + 0.5) / Cells;
}

/// <summary>
/// Places that are equal cells in rows and columns, which lets the tuned engines and solvers find a neighbour by
/// arithmetic. Cells are numbered along x first, from the lowest x and y, those outside the mask included.
/// </summary>
internal sealed class CellRectangle
{
    /// <summary>Individuals in a unit of area at density 1.</summary>
    public required double Size { get; init; }

    /// <summary>1 or 2; or 0 for the single cell of a pool.</summary>
    public int Dimensions { get; init; }

    public GridAxis X { get; init; } = GridAxis.Single;
    public GridAxis Y { get; init; } = GridAxis.Single;

    public bool HasPeriodicAxis => X.IsPeriodic || Y.IsPeriodic;

    public bool HasAbsorbingAxis => X.IsAbsorbing || Y.IsAbsorbing;

    /// <summary>For each cell, whether it belongs to the habitat.</summary>
    public required bool[] Inside
    {
        get;
        init
        {
            field = value;
            InsideCells = value.AsSpan().Count(true);
        }
    }

    public int InsideCells { get; private init; }

    public int Cells => X.Cells * Y.Cells;

    /// <summary>Ω: a cell's count divided by this is its density.</summary>
    public double CellVolume => Size * X.Spacing * Y.Spacing;

    public double Volume => CellVolume * InsideCells;

    /// <summary>Such as "32 × 32".</summary>
    public string ShapeText => NumberText.Count(X.Cells) + (Dimensions == 2 ? " × " + NumberText.Count(Y.Cells) : "");

    public string EdgesText =>
        Dimensions < 2 || X.Boundary == Y.Boundary
            ? $"{X.BoundaryName} edges"
            : $"edges that are {X.BoundaryName} in x and {Y.BoundaryName} in y";

    public GridAxis Along(int axis) => axis == 0 ? X : Y;

    public double XOf(int cell) => X.Centre(cell % X.Cells);

    public double YOf(int cell) => Y.Centre(cell / X.Cells);

    /// <summary>
    /// The cell one step (+1 or -1) along an axis, or <see cref="PlaceLinks.Closed"/> at a wall, at an absorbing edge,
    /// at the mask, or where that is the cell itself.
    /// </summary>
    public int Neighbour(int cell, int axis, int step)
    {
        int index = axis == 0 ? cell % X.Cells : cell / X.Cells;
        int count = Along(axis).Cells;
        int stride = axis == 0 ? 1 : X.Cells;
        int next = Along(axis).IsPeriodic ? (index + step + count) % count : index + step;
        int other = cell + (next - index) * stride;
        return next >= 0 && next < count && other != cell && Inside[other] ? other : PlaceLinks.Closed;
    }

    /// <summary>The cell beyond one side. Sides 0 to 3 face lower x, higher x, lower y and higher y.</summary>
    public int Beyond(int cell, int side) => Neighbour(cell, side / 2, side % 2 * 2 - 1);

    /// <inheritdoc cref="Habitat.Locate"/>
    public string Locate(int cell) =>
        Dimensions switch
        {
            0 => "",
            1 => $" at x = {NumberText.Short(XOf(cell), 8)}",
            _ => $" at x = {NumberText.Short(XOf(cell), 8)}, y = {NumberText.Short(YOf(cell), 8)}",
        };
}

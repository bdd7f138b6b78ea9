using IbmIgp.Habitats;

namespace IbmIgp.Numerics;

/// <summary>
/// A matrix that links some unknowns in each cell to those in the same cell and its neighbours. In a vector, unknown u
/// of a cell is at u × cells + cell.
/// </summary>
internal sealed class StencilMatrix(CellRectangle rectangle, int unknowns)
{
    /// <summary>
    /// The sides of a cell are 0 to 3: down and up along x, then along y. This stands for the cell itself.
    /// </summary>
    public const int Own = 4;

    private readonly double[]?[] _entries = new double[]?[(Own + 1) * unknowns * unknowns];

    public CellRectangle Rectangle => rectangle;

    public int Unknowns => unknowns;

    public static int Side(int axis, int step) => 2 * axis + (step > 0 ? 1 : 0);

    public static int Opposite(int side) => side ^ 1;

    /// <summary>
    /// For each cell, how its unknown `row` depends on the unknown `column` on one side. Made, as zeros, on first use.
    /// </summary>
    public double[] Entries(int side, int row, int column) =>
        _entries[(side * unknowns + row) * unknowns + column] ??= new double[rectangle.Cells];

    /// <summary>The same, or null where they are all zero.</summary>
    public double[]? Find(int side, int row, int column) => _entries[(side * unknowns + row) * unknowns + column];

    public void Clear()
    {
        foreach (var entries in _entries)
            entries.AsSpan().Clear();
    }
}

using IbmIgp.Habitats;
using IbmIgp.Numerics;

namespace IbmIgp.Models.Dispersing;

/// <summary>
/// How much of a kernel falls beyond a grid's absorbing edges, from each cell. What also falls beyond a wall is not
/// counted, since it is drawn again: a stream goes on past its ends, and its banks with it.
/// </summary>
internal sealed class AbsorbedWeights
{
    private readonly CellRectangle _grid;
    private readonly GridStencil _stencil;

    /// <summary>The sums over all offsets before each, with one more row and column for the far ones.</summary>
    private readonly double[,] _sums;

    /// <param name="grid">The cells.</param>
    /// <param name="stencil">The weights at the offsets that can lead to a cell.</param>
    /// <param name="far">The weights farther out, each at an offset of a whole absorbing axis.</param>
    public AbsorbedWeights(CellRectangle grid, GridStencil stencil, (int X, int Y, double Weight)[] far)
    {
        _grid = grid;
        _stencil = stencil;
        Far = far;
        var x = stencil.X;
        var y = stencil.Y;
        _sums = new double[y.Offsets + 2, x.Offsets + 2];
        foreach (var offset in far)
            _sums[Math.Min(offset.Y - y.Low, y.Offsets) + 1, Math.Min(offset.X - x.Low, x.Offsets) + 1] +=
                offset.Weight;
        for (int row = 0; row <= y.Offsets; row++)
        {
            double inRow = 0;
            for (int column = 0; column <= x.Offsets; column++)
            {
                bool isFar = row == y.Offsets || column == x.Offsets;
                inRow += isFar ? _sums[row + 1, column + 1] : stencil[x.Low + column, y.Low + row];
                _sums[row + 1, column + 1] = _sums[row, column + 1] + inRow;
            }
        }
    }

    public (int X, int Y, double Weight)[] Far { get; }

    /// <summary>Whether one who lands in this column and row is lost. Either is -1 beyond an edge.</summary>
    public bool Absorbs(int column, int row) =>
        (column < 0 || row < 0) && (column >= 0 || _grid.X.IsAbsorbing) && (row >= 0 || _grid.Y.IsAbsorbing);

    public double From(int cell)
    {
        var (row, column) = Math.DivRem(cell, _grid.X.Cells);
        var columns = Landing(_stencil.X, column);
        var rows = Landing(_stencil.Y, row);
        var openColumns = _grid.X.IsAbsorbing ? (0, _stencil.X.Offsets + 1) : columns;
        var openRows = _grid.Y.IsAbsorbing ? (0, _stencil.Y.Offsets + 1) : rows;
        return Math.Max(Box(openColumns, openRows) - Box(columns, rows), 0);
    }

    /// <summary>The indices of the offsets that stay within the rectangle.</summary>
    private static (int First, int End) Landing(StencilAxis axis, int origin) =>
        axis.Wraps
            ? (0, axis.Offsets)
            : (Math.Max(-origin - axis.Low, 0), Math.Min(axis.Cells - origin - axis.Low, axis.Offsets));

    private double Box((int First, int End) columns, (int First, int End) rows) =>
        _sums[rows.End, columns.End]
        - _sums[rows.First, columns.End]
        - _sums[rows.End, columns.First]
        + _sums[rows.First, columns.First];
}

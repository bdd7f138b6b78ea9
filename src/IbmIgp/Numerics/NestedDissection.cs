using IbmIgp.Habitats;

namespace IbmIgp.Numerics;

/// <summary>Cells that are eliminated together.</summary>
/// <param name="Cells">Its own cells, then the border: the later cells that they are linked to by then.</param>
/// <param name="Own">How many are its own.</param>
/// <param name="Children">How many earlier fronts hand their borders on to this one.</param>
internal readonly record struct EliminationFront(int[] Cells, int Own, int Children);

/// <summary>
/// An order of elimination for a grid, by nested dissection (George 1973): the two halves of a rectangle first, and the
/// line between them last. For n cells the factors then hold about n log n numbers, whatever the mask.
/// </summary>
internal sealed class NestedDissection
{
    private readonly CellRectangle _rectangle;
    private readonly int _leafCells;
    private readonly List<EliminationFront> _fronts = [];
    private readonly Stack<EliminationFront> _waiting = [];

    /// <summary>
    /// For each cell, the last front that listed it, counting from 1; int.MaxValue once it is eliminated.
    /// </summary>
    private readonly int[] _listed;

    public NestedDissection(CellRectangle rectangle, int leafCells)
    {
        _rectangle = rectangle;
        _leafCells = leafCells;
        _listed = new int[rectangle.Cells];
        Neighbours = new int[4 * rectangle.Cells];
        for (int i = 0; i < Neighbours.Length; i++)
            Neighbours[i] = rectangle.Inside[i / 4] ? rectangle.Beyond(i / 4, i % 4) : -1;
        // Leaving the first row and column to the end cuts a periodic grid open.
        int columns = rectangle.X.Cells;
        int rows = rectangle.Y.Cells;
        int left = rectangle.X.IsPeriodic && columns > 1 ? 1 : 0;
        int bottom = rectangle.Y.IsPeriodic && rows > 1 ? 1 : 0;
        int children = Dissect(left, columns, bottom, rows);
        Eliminate([.. Inside(0, left, bottom, rows), .. Inside(0, columns, 0, bottom)], children);
    }

    /// <summary>Each front comes straight after its descendants.</summary>
    public IReadOnlyList<EliminationFront> Fronts => _fronts;

    /// <summary>At 4 × cell + side: the neighbour there, or -1.</summary>
    public int[] Neighbours { get; }

    /// <summary>Orders a rectangle's cells, and returns how many fronts it leaves waiting for a parent.</summary>
    private int Dissect(int left, int right, int bottom, int top)
    {
        int width = right - left;
        int height = top - bottom;
        int x = left + width / 2;
        int y = bottom + height / 2;
        if (width * height <= _leafCells)
            return Eliminate(Inside(left, right, bottom, top), 0);
        if (width >= height)
        {
            int leftAndRight = Dissect(left, x, bottom, top) + Dissect(x + 1, right, bottom, top);
            return Eliminate(Inside(x, x + 1, bottom, top), leftAndRight);
        }
        int belowAndAbove = Dissect(left, right, bottom, y) + Dissect(left, right, y + 1, top);
        return Eliminate(Inside(left, right, y, y + 1), belowAndAbove);
    }

    private int Eliminate(List<int> cells, int children)
    {
        int own = cells.Count;
        int number = _fronts.Count + 1;
        if (own == 0)
            return children;
        foreach (int cell in cells)
            _listed[cell] = int.MaxValue;
        for (int child = 0; child < children; child++)
        {
            var front = _waiting.Pop();
            AddToBorder(front.Cells.AsSpan(front.Own));
        }
        for (int i = 0; i < own; i++)
            AddToBorder(Neighbours.AsSpan(4 * cells[i], 4));
        _fronts.Add(new([.. cells], own, children));
        _waiting.Push(_fronts[^1]);
        return 1;

        void AddToBorder(ReadOnlySpan<int> linked)
        {
            foreach (int cell in linked)
            {
                if (cell < 0 || _listed[cell] >= number)
                    continue;
                _listed[cell] = number;
                cells.Add(cell);
            }
        }
    }

    private List<int> Inside(int left, int right, int bottom, int top)
    {
        var cells = new List<int>();
        for (int y = bottom; y < top; y++)
        {
            for (int cell = y * _rectangle.X.Cells + left; cell < y * _rectangle.X.Cells + right; cell++)
            {
                if (_rectangle.Inside[cell])
                    cells.Add(cell);
            }
        }
        return cells;
    }
}

using System.Runtime.CompilerServices;
using IbmIgp.Habitats;

namespace IbmIgp.Individuals.Grid;

/// <summary>
/// Each cell's neighbours. Cells with the same walls and wrap-arounds share a row of steps, so a hop finds its way from
/// a small table, with no test for edges. Patches have no neighbours: every way is closed.
/// </summary>
internal sealed class GridNeighbours
{
    public const int Directions = 4;

    /// <summary>Each way is open, closed or wraps round.</summary>
    public const int MostRows = 3 * 3 * 3 * 3;

    private readonly ushort[] _edgeRows;

    public GridNeighbours(Habitat habitat, int channelsPerCell)
    {
        var rectangle = habitat.Rectangle;
        Faces = 2 * (rectangle?.Dimensions ?? 1);
        _edgeRows = new ushort[habitat.Places];
        List<int> steps = [0, 0, 0, 0];
        Span<int> row = stackalloc int[Directions];
        for (int cell = 0; rectangle is not null && cell < rectangle.Cells; cell++)
        {
            for (int direction = 0; direction < Directions; direction++)
            {
                // On a line, the last two directions repeat the first two.
                int beyond = rectangle.Beyond(cell, direction % Faces);
                row[direction] = beyond == PlaceLinks.Closed ? 0 : beyond - cell;
            }
            int known = 0;
            while (
                known < steps.Count
                && (steps[known], steps[known + 1], steps[known + 2], steps[known + 3])
                    != (row[0], row[1], row[2], row[3])
            )
                known += Directions;
            if (known == steps.Count)
                steps.AddRange(row);
            _edgeRows[cell] = (ushort)known;
        }
        Steps = [.. steps];
        Offsets = Array.ConvertAll(Steps, step => step * channelsPerCell);
    }

    /// <summary>How many of the directions differ: 2 on a line, else 4.</summary>
    public int Faces { get; }

    /// <summary>
    /// [edges + direction]: from a cell to the next, or 0 where the way is closed.
    /// </summary>
    public int[] Steps { get; }

    /// <summary>
    /// [edges + direction]: from a channel to the same species' in the next cell, or 0 where the way is closed.
    /// </summary>
    public int[] Offsets { get; }

    public ushort EdgeRowOf(int cell) => _edgeRows[cell];

    public int SideOf(int direction) => direction % Faces;

    /// <summary>The cells on the two sides of each face that can be crossed.</summary>
    public (int[] Lower, int[] Upper) OpenFaces(CellRectangle rectangle)
    {
        var faces = (
            from direction in Enumerable.Range(0, rectangle.Dimensions).Select(axis => 2 * axis + 1)
            from cell in Enumerable.Range(0, rectangle.Cells)
            where rectangle.Inside[cell] && NeighbourOf(cell, direction) != cell
            select (cell, direction)
        ).ToArray();
        return (
            Array.ConvertAll(faces, face => face.cell),
            Array.ConvertAll(faces, face => NeighbourOf(face.cell, face.direction))
        );
    }

    /// <summary>The neighbour, or the cell itself where the way is closed.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int NeighbourOf(int cell, int direction) => cell + Steps[_edgeRows[cell] + direction];
}

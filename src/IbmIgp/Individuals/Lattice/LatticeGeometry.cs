using IbmIgp.Habitats;

namespace IbmIgp.Individuals.Lattice;

/// <summary>
/// Who neighbours whom. Sites fall into nine classes by the edges that they touch, and all sites of a class find their
/// neighbours at the same offsets, so a step needs neither a division nor a test for an edge.
/// </summary>
internal sealed class LatticeGeometry
{
    public const int Directions = 8;

    private readonly int _columns;
    private readonly int _rows;

    public LatticeGeometry(LatticeHabitat lattice)
    {
        var rectangle = lattice.Rectangle;
        _columns = rectangle.X.Cells;
        _rows = rectangle.Y.Cells;
        (int X, int Y)[] steps = [(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1), (1, -1), (-1, 1)];
        int neighboursInPlane = lattice.Moore ? 8 : 4;
        FewestNeighbours = rectangle.Dimensions == 1 ? 2 : neighboursInPlane;
        MostNeighbours = FewestNeighbours;
        foreach (int y in new[] { 0, _rows / 2, _rows - 1 })
        {
            foreach (int x in new[] { 0, _columns / 2, _columns - 1 })
            {
                int site = y * _columns + x;
                int[] offsets =
                [
                    .. steps[..MostNeighbours]
                        .Select(step => Reached(rectangle, site, step))
                        .Where(neighbour => neighbour != PlaceLinks.Closed)
                        .Select(neighbour => neighbour - site),
                ];
                int edges = EdgeClassOf(x, y);
                offsets.CopyTo(Offsets, edges * Directions);
                NeighbourCounts[edges] = offsets.Length;
                FewestNeighbours = Math.Min(FewestNeighbours, offsets.Length);
            }
        }
    }

    /// <summary>[class × <see cref="Directions"/> + direction].</summary>
    public int[] Offsets { get; } = new int[9 * Directions];

    /// <summary>How many neighbours a site of each class has: fewer beside a wall.</summary>
    public int[] NeighbourCounts { get; } = new int[9];

    public int MostNeighbours { get; }
    public int FewestNeighbours { get; }

    public ReadOnlySpan<int> OffsetsOf(int edges) => Offsets.AsSpan(edges * Directions, NeighbourCounts[edges]);

    public int EdgeClassOf(int x, int y) =>
        (
            x == 0 ? 1
            : x == _columns - 1 ? 2
            : 0
        )
        + (
            y == 0 ? 3
            : y == _rows - 1 ? 6
            : 0
        );

    /// <summary>The site that a step along x and then along y leads to, or <see cref="PlaceLinks.Closed"/>.</summary>
    public static int Reached(CellRectangle rectangle, int site, (int X, int Y) step)
    {
        int beside = step.X == 0 ? site : rectangle.Neighbour(site, 0, step.X);
        return step.Y == 0 || beside == PlaceLinks.Closed ? beside : rectangle.Neighbour(beside, 1, step.Y);
    }
}

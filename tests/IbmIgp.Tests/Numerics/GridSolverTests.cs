using IbmIgp.Habitats;
using IbmIgp.Numerics;

namespace IbmIgp.Tests.Numerics;

public class GridSolverTests
{
    public static TheoryData<int, int, bool, double> Grids()
    {
        var grids = new TheoryData<int, int, bool, double>();
        foreach (var (columns, rows) in new[] { (1, 1), (2, 1), (37, 1), (1, 5), (2, 2), (3, 2), (75, 18), (2, 300) })
        {
            foreach (bool periodic in new[] { false, true })
            {
                grids.Add(columns, rows, periodic, 0);
                grids.Add(columns, rows, periodic, 0.3);
            }
        }
        return grids;
    }

    [Theory, MemberData(nameof(Grids))]
    public void The_smoothed_signal_satisfies_its_equation(int columns, int rows, bool periodic, double masked)
    {
        var random = new Random(1);
        var rectangle = Grid(columns, rows, periodic, masked, random);
        double[] signal = [.. rectangle.Inside.Select(inside => inside ? random.NextDouble() - 0.3 : double.NaN)];
        double[] smoothed = new double[rectangle.Cells];
        HelmholtzSmoother.For(rectangle, 0.02).Apply(signal, smoothed);
        for (int cell = 0; cell < rectangle.Cells; cell++)
        {
            double laplacian = Neighbours(rectangle, cell)
                .Sum(next =>
                    (smoothed[next.Cell] - smoothed[cell]) / Math.Pow(rectangle.Along(next.Side / 2).Spacing, 2)
                );
            Assert.Equal(rectangle.Inside[cell] ? signal[cell] : 0, smoothed[cell] - 0.02 * laplacian, 1e-10);
        }
    }

    [Theory, MemberData(nameof(Grids))]
    public void The_direct_solver_handles_several_unknowns_and_needs_no_large_diagonal(
        int columns,
        int rows,
        bool periodic,
        double masked
    )
    {
        var random = new Random(2);
        var rectangle = Grid(columns, rows, periodic, masked, random);
        var matrix = new StencilMatrix(rectangle, 3);
        int cells = rectangle.Cells;
        double[] expected =
        [
            .. Enumerable.Range(0, 3 * cells).Select(i => rectangle.Inside[i % cells] ? random.NextDouble() : 0),
        ];
        double[] shifts = [0, 0.5, -1];
        double[] vector = [.. expected.Select((value, i) => shifts[i / cells] * value)];
        for (int i = 0; i < 9 * cells; i++)
        {
            int cell = i / 9;
            int row = i % 9 / 3;
            int column = i % 3;
            foreach (var (side, other) in Neighbours(rectangle, cell).Append((StencilMatrix.Own, cell)))
            {
                bool isLarge = side == StencilMatrix.Own && column == (row + 1) % 3;
                double entry = random.NextDouble() - 0.5 + (isLarge ? 30 : 0);
                matrix.Entries(side, row, column)[cell] = entry;
                vector[row * cells + cell] -= entry * expected[column * cells + other];
            }
        }
        var solver = new MultifrontalSolver(rectangle, 3);
        Assert.True(solver.Factor(matrix, shifts));
        solver.Solve(vector);
        Assert.All(expected.Zip(vector), pair => Assert.Equal(pair.First, pair.Second, 1e-9));
    }

    private static IEnumerable<(int Side, int Cell)> Neighbours(CellRectangle rectangle, int cell) =>
        Enumerable
            .Range(0, 4)
            .Select(side => (Side: side, Cell: rectangle.Neighbour(cell, side / 2, side % 2 * 2 - 1)))
            .Where(next => rectangle.Inside[cell] && next.Cell >= 0);

    private static CellRectangle Grid(int columns, int rows, bool periodic, double masked, Random random) =>
        new()
        {
            Size = 1,
            Dimensions = rows > 1 ? 2 : 1,
            X = new(0, 2, columns) { Boundary = periodic ? AxisBoundary.Periodic : AxisBoundary.NoFlux },
            Y = new(0, 1, rows) { Boundary = periodic ? AxisBoundary.Periodic : AxisBoundary.NoFlux },
            Inside =
            [
                .. Enumerable.Range(0, columns * rows).Select(cell => cell == 0 || random.NextDouble() >= masked),
            ],
        };
}

using IbmIgp.Habitats;
using IbmIgp.Numerics.Multigrid;

namespace IbmIgp.Tests.Numerics;

/// <summary>Sources that are waves, whose solutions are known, over the whole range of doubles.</summary>
public class MultigridSolverTests
{
    private const int Columns = 70;
    private const int Rows = 45;

    /// <summary>The right half's densities may differ from the left's by some factor, behind a wall.</summary>
    [Theory]
    [InlineData(true, 1, 30, 1, 1)]
    [InlineData(false, 1, 30, 1, 1)]
    [InlineData(true, 1, 30, 1, 1e-35)]
    [InlineData(true, 1, 30, 1, 1e-70)]
    [InlineData(false, 1, 30, 1, 1e-250)]
    [InlineData(true, 1, 30, 1, 1e40)]
    [InlineData(true, 1, 30, 1e-200, 1)]
    [InlineData(true, 1e-40, 3e-39, 1e60, 1)]
    [InlineData(true, 1, 1e7, 1, 1)]
    [InlineData(false, 1, 1e7, 1, 1)]
    [InlineData(true, 1, 1e11, 1, 1)]
    public void Every_cell_is_solved_to_a_share_of_its_own_size(
        bool isSymmetric,
        double shift,
        double rate,
        double typical,
        double factor
    )
    {
        var solver = SolverFor(isSymmetric, rate, hasWall: factor != 1);
        Assert.True(solver.Prepare(shift));
        double decline = rate * Math.Pow(2 * Math.Sin(Math.PI / Rows / 2), 2);
        double[] values = Field(wave => 2 * shift + shift * wave);
        double[] expected = Field(wave => 2 + shift / (shift + decline) * wave);
        solver.Solve(shift, values, typical);
        Assert.All(values.Zip(expected), pair => Assert.InRange(pair.First / pair.Second, 0.73, 1.27));

        double[] Field(Func<double, double> ofWave) =>
            Cells((x, y) => typical * (x < 32 ? 1 : factor) * ofWave(double.CosPi((y + 0.5) / Rows)));
    }

    private static MultigridSolver SolverFor(bool isSymmetric, double rate, bool hasWall)
    {
        var grid = new CellRectangle
        {
            Size = 1,
            Dimensions = 2,
            X = new(0, 1, Columns),
            Y = new(0, 1, Rows),
            Inside = [.. Enumerable.Repeat(true, Columns * Rows)],
        };
        var solver = new MultigridSolver(grid, isSymmetric, new());
        double[] east = Cells((x, _) => x == Columns - 1 || (hasWall && x == 31) ? 0 : rate);
        double[] north = Cells((_, y) => y == Rows - 1 ? 0 : rate);
        solver.SetFlows(0, east, east);
        solver.SetFlows(1, north, north);
        return solver;
    }

    private static double[] Cells(Func<int, int, double> value) =>
        [.. Enumerable.Range(0, Columns * Rows).Select(cell => value(cell % Columns, cell / Columns))];
}

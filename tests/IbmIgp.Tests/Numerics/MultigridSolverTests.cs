using IbmIgp.Habitats;
using IbmIgp.Numerics.Multigrid;

namespace IbmIgp.Tests.Numerics;

/// <summary>Sources whose solutions are known.</summary>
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

    /// <summary>Everything drifts out over two edges, in a hundredth of the time that the shift stands for.</summary>
    [Theory]
    [InlineData(true, true)]
    [InlineData(true, false)]
    [InlineData(false, true)]
    [InlineData(false, false)]
    public void A_fast_current_is_solved_whichever_way_it_runs(bool goesEast, bool goesNorth)
    {
        const double Rate = 1e4;
        var solver = new MultigridSolver(Grid(), isSymmetric: false, new());
        double[] still = Cells((_, _) => 0);
        double[] alongX = Cells((x, _) => x < Columns - 1 ? Rate : 0);
        double[] alongY = Cells((_, y) => y < Rows - 1 ? Rate : 0);
        solver.SetFlows(0, goesEast ? alongX : still, goesEast ? still : alongX);
        solver.SetFlows(1, goesNorth ? alongY : still, goesNorth ? still : alongY);
        int lastX = goesEast ? Columns - 1 : 0;
        int lastY = goesNorth ? Rows - 1 : 0;
        solver.SetDecay(Cells((x, y) => (x == lastX ? Rate : 0) + (y == lastY ? Rate : 0)));
        Assert.True(solver.Prepare(shift: 1));
        // Counted from the upstream corner, with an empty row and column before it.
        var exact = new double[Columns + 1, Rows + 1];
        for (int x = 1; x <= Columns; x++)
        {
            for (int y = 1; y <= Rows; y++)
            {
                exact[x, y] = (1 + Rate * (exact[x - 1, y] + exact[x, y - 1])) / (1 + 2 * Rate);
            }
        }
        double[] expected = Cells((x, y) => exact[goesEast ? x + 1 : Columns - x, goesNorth ? y + 1 : Rows - y]);
        double[] values = Cells((_, _) => 1);
        solver.Solve(shift: 1, values, typical: 1);
        Assert.All(values.Zip(expected), pair => Assert.Equal(1, pair.First / pair.Second, 1e-3));
    }

    private static CellRectangle Grid() =>
        new()
        {
            Size = 1,
            Dimensions = 2,
            X = new(0, 1, Columns),
            Y = new(0, 1, Rows),
            Inside = [.. Enumerable.Repeat(true, Columns * Rows)],
        };

    private static MultigridSolver SolverFor(bool isSymmetric, double rate, bool hasWall)
    {
        var solver = new MultigridSolver(Grid(), isSymmetric, new());
        double[] east = Cells((x, _) => x == Columns - 1 || (hasWall && x == 31) ? 0 : rate);
        double[] north = Cells((_, y) => y == Rows - 1 ? 0 : rate);
        solver.SetFlows(0, east, east);
        solver.SetFlows(1, north, north);
        return solver;
    }

    private static double[] Cells(Func<int, int, double> value) =>
        [.. Enumerable.Range(0, Columns * Rows).Select(cell => value(cell % Columns, cell / Columns))];
}

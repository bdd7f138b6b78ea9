using IbmIgp.MeanField;
using IbmIgp.MeanField.Accuracy;
using IbmIgp.MeanField.Pde;
using IbmIgp.Numerics;

namespace IbmIgp.Tests.MeanField.Pde;

public class KernelPdeTests
{
    private const string Logistic = "[events]\nborn = 'A -> 2 A @ 1'\ncrowded = '2 A -> A @ 1'";

    [Theory]
    [InlineData("x = [-20.5, 20.5]\ncells = [41]", 1)]
    [InlineData("x = [-20.5, 20.5]\ncells = [41]", 3)]
    [InlineData("x = [-20.5, 20.5]\ny = [-20.5, 20.5]\ncells = [41, 41]", 1)]
    public void The_variance_grows_by_the_kernel_the_cell_and_diffusion(string grid, int refinement)
    {
        var model = Grids.Of(
            grid,
            """
            [species.A]
            initial = "abs(x) < 0.4"
            diffusion = 0.1
            dispersal = { rate = 0.5, kernel = "exp(-distance^2 / (2 * 1.5^2))" }
            """,
            until: 2
        );
        // Walls do not keep a line along y even, so the plane starts from its middle cell.
        model = model.Rectangle.Dimensions == 2 ? model.With("species.A.initial", "x^2 + y^2 < 0.1") : model;
        model = model.Refined(refinement);
        double width = 1.0 / refinement;
        double gained = Variance(model.Solve(1e-6).Fields[0][0]) - Variance(model.Start.WrittenDensities[0]);
        Assert.Equal(2 * (0.5 * (1.5 * 1.5 + width * width / 12) + 2 * 0.1), gained, 1e-4);

        double Variance(double[] field) =>
            field.Select((density, cell) => density * Math.Pow(model.Rectangle.XOf(cell), 2)).Sum() / field.Sum();
    }

    [Fact]
    public void A_front_moves_at_the_linear_spreading_speed_less_the_known_delay()
    {
        var model = Grids.Of(
            "x = [0, 300]\ncells = [1200]",
            "[species.A]\ninitial = 'x < 5'\ndispersal = { rate = 1, kernel = 'exp(-distance^2 / 2)' }\n" + Logistic,
            until: 100
        );
        var means = new MeanFieldSolver(model) { OutputTimes = [80, 100] }
            .Solve()
            .Means;
        double expected = Math.Sqrt(Math.E) - 1.5 * Math.Log(100.0 / 80) / 20;
        Assert.Equal(expected, 300 * (means[1][0] - means[0][0]) / 20, 0.005 * expected);
    }

    [Fact]
    public void A_fat_tail_makes_a_front_accelerate_as_in_a_plain_loop()
    {
        const int Cells = 100;
        var model = Grids.Of(
            "x = [0, 100]\ncells = [100]",
            "[species.A]\ninitial = 'x < 1'\n"
                + "dispersal = { rate = 0.1, kernel = '1 / (1 + distance^2)', outside = 'lost' }\n"
                + Logistic,
            until: 7
        );
        var chances = MathNet.Numerics.LinearAlgebra.CreateMatrix.Dense(Cells, Cells, (i, j) =>
            (Math.Atan(i - j + 0.5) - Math.Atan(i - j - 0.5)) / Math.PI
        );
        var expected = Networks.RungeKutta(
            n => n.PointwiseMultiply(0.9 - n) + 0.1 * (chances * n),
            model.Start.WrittenDensities[0],
            7
        );
        Networks.AssertClose(expected, model.Solve(1e-6).Fields[0][0], 1e-4);
    }

    [Theory]
    [InlineData(1)]
    [InlineData(1e8)]
    public void A_wave_decays_at_the_rate_of_its_dispersion_relation_however_stiff_the_events(double turnover)
    {
        const int Cells = 128;
        var model = Grids.Of(
            "x = [0, 32]\ncells = [128]\nboundary = 'periodic'",
            $$"""
            [species.A]
            initial = "1 + cos(pi * x / 8)"
            diffusion = 0.3
            dispersal = { rate = 2, kernel = "exp(-distance^2 / 2)" }
            [species.B]
            initial = 0
            [events]
            seeded = "0 -> A @ 0.5 * near(A, exp(-distance^2 / 8))"
            made = "A -> A + B @ {{turnover}}"
            gone = "B -> 0 @ {{turnover}}"
            """,
            until: 3
        );
        double h = 32.0 / Cells;
        double k = Math.PI / 8;
        double kernel = Math.Exp(-k * k / 2) * Math.Sin(k * h / 2) / (k * h / 2);
        double rate = 2 * (kernel - 1) + 0.5 * Math.Exp(-2 * k * k) + 0.6 * (Math.Cos(k * h) - 1) / (h * h);
        var stepper = new PdeStepper(new(model), 1e-6);
        var solver = new MeanFieldSolver(model) { SnapshotTimes = [3], StartAsWritten = true };
        double[] field = solver.Solve(stepper, 0, default).Fields[0][0];
        Assert.InRange(model.Miss(field, (x, _) => Math.Exp(1.5) + Math.Exp(3 * rate) * Math.Cos(k * x)), 0, 1e-5);
        Assert.InRange(stepper.Work, 0, 2e5);
    }

    [Theory]
    [InlineData(8, true)]
    [InlineData(160, false)]
    public void Cells_too_wide_for_a_kernel_are_noticed(int cells, bool isWarned)
    {
        var model = Grids.Of(
            $"x = [0, 40]\ncells = [{cells}]",
            "[species.A]\ninitial = 'x < 5'\ndispersal = { rate = 1, kernel = 'exp(-distance^2 / 2)' }\n" + Logistic,
            until: 12
        );
        var solver = new MeanFieldSolver(model) { SnapshotTimes = [12] };
        var warnings = MeanFieldAccuracyChecks.Apply(solver, solver.Solve(), default).Warnings;
        Assert.Equal(isWarned, warnings.Any(warning => warning.Contains("width of the cells")));
    }

    [Theory]
    [InlineData(
        "[habitat]\nkind = 'grid'\nsize = 9\nx = [0, 6]\ny = [0, 4]\ncells = [6, 4]\n"
            + "boundary = 'periodic'\ninside = 'x + y > 2'\n",
        "diffusion = 0.3\ntaxis = [{ along = 'near(B, distance < 2) * A', sensitivity = 0.2, smoothing = 0.5 }]",
        "exp(-distance)"
    )]
    [InlineData(Networks.Three, "", "(1 + to.A) * exp(to.B - A * distance / 4 - 800)")]
    [InlineData(Networks.Three, "", "exp(to.B - A * distance / 4) + to.A * near(A, distance < 4.5)")]
    public void Products_with_the_Jacobian_are_the_slopes_of_the_equations(
        string habitat,
        string movement,
        string kernel
    )
    {
        string survival = movement.Length > 0 ? "0.9" : "1 / (1 + to.A + B)";
        var model = Networks.Of(
            habitat,
            $$"""
            [species.A]
            initial = 1
            {{movement}}
            dispersal = { rate = "B + near(A, distance < 4.5)", kernel = "{{kernel}}", survival = "{{survival}}" }
            [species.B]
            initial = 1
            dispersal = { at = "birth", kernel = "{{kernel}}" }
            [events]
            born = "A + B -> 3 B @ near(B, exp(-distance))"
            """,
            until: 1
        );
        var equations = new DiscretisedPde(model);
        var jacobian = new PdeJacobianProducts(new(equations, [0, 1]));
        double[] state = Pattern(0, 1);
        double[] right = Pattern(100, 0);
        double[] left = Pattern(200, 0);
        var product = new double[state.Length];
        var transposed = new double[state.Length];
        jacobian.Update(0, state);
        jacobian.Multiply(right, product);
        jacobian.MultiplyTransposed(left, transposed);
        double[] slopes = At(1e-6).Plus(-1, At(-1e-6)).Times(0.5e6);
        Assert.InRange(VectorArithmetic.MaxDifference(slopes, product), 0, 1e-7);
        Assert.Equal(VectorArithmetic.Dot(left, product), VectorArithmetic.Dot(transposed, right), 1e-11);

        double[] Pattern(int first, double mean) =>
            [
                .. Enumerable
                    .Range(0, equations.Length)
                    .Select(i =>
                        model.Habitat.Inside[i % model.Habitat.Places]
                            ? mean + DeterministicJitter.At(first + i) / 2
                            : 0
                    ),
            ];

        double[] At(double shift)
        {
            var slope = new double[state.Length];
            equations.Evaluate(0, state.Plus(shift, right), slope);
            return slope;
        }
    }
}

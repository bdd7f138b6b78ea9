using IbmIgp.MeanField;
using IbmIgp.MeanField.Accuracy;
using IbmIgp.MeanField.Pde;
using IbmIgp.Models;

namespace IbmIgp.Tests.MeanField.Accuracy;

public class AccuracyTests
{
    private const string Mixed = "kind = 'well-mixed'";
    private const string Line = "kind = 'grid', x = [0, 100], cells = [100]";
    private const string Logistic = "n -> 2 n @ 1; 2 n -> n @ 1";
    private const string Allee = "2 n -> 3 n @ 1.3; 3 n -> 2 n @ 1; n -> 0 @ 0.3";

    private static Model Of(string habitat, string species, string events, int until) =>
        Model.Parse(
            $"habitat = {{ size = 100, {habitat} }}\nrun.until = {until}\n"
                + $"[species]\n{species.Replace(';', '\n')}\n[events]\n"
                + string.Concat(
                    events.Split(';', StringSplitOptions.RemoveEmptyEntries).Select((text, i) => $"e{i} = '{text}'\n")
                )
        );

    private static MeanFieldSolution Checked(Model model)
    {
        var solver = new MeanFieldSolver(model) { StartAsWritten = true, SnapshotTimes = model.Run.SnapshotTimes(3) };
        return MeanFieldAccuracyChecks.Apply(solver, solver.Solve(), CancellationToken.None);
    }

    /// <summary>
    /// A front 1.8 times too fast, a front pinned by the cells, drift that outruns diffusion, and a sink between
    /// centres.
    /// </summary>
    [Theory]
    [InlineData("initial = 'x < 5', diffusion = 0.01", Logistic, 150)]
    [InlineData("initial = 'x < 20', diffusion = 0.005", Allee, 300)]
    [InlineData(
        "initial = 'exp(-(x - 20)^2 / 8)', diffusion = 0.01, taxis = [{ along = 'x', sensitivity = 1 }]",
        "",
        50
    )]
    [InlineData("initial = 1, diffusion = 100", "n -> 0 @ 5 * (abs(x - 50) < 0.2)", 20)]
    public void Cells_that_are_too_wide_bring_a_warning(string species, string events, int until)
    {
        var model = Of(Line, $"n = {{ {species} }}", events, until);
        var solution = Checked(model);
        Assert.Contains("depends on the width of the cells", Assert.Single(solution.Warnings));
        Assert.Contains("both differ", MeanFieldAccuracyChecks.GridWarning(model, solution, 1, CancellationToken.None));
    }

    /// <summary>
    /// Schnakenberg's even state is unstable to this wave, which grows by the exponential of a 2 × 2 matrix while it is
    /// small. With one output time, nothing but the control of errors keeps the steps short.
    /// </summary>
    [Theory]
    [InlineData("x = [0, 10], cells = [400]", 400)]
    [InlineData("x = [0, 10], y = [0, 2], cells = [40, 8]", 40)]
    public void A_pattern_grows_on_time_from_a_faint_start(string grid, int columns)
    {
        const double seed = 1e-8;
        const int until = 55;
        var model = Of(
            $"kind = 'grid', boundary = 'periodic', {grid}",
            "u = { initial = '1 + 1e-8 * cos(pi * x / 5)', diffusion = 1 }; v = { initial = 0.9, diffusion = 20 }",
            "0 -> u @ 0.1; 0 -> v @ 0.9; u -> 0 @ 1; 2 u + v -> 3 u @ 1",
            until
        );
        var solver = new MeanFieldSolver(model)
        {
            StartAsWritten = true,
            OutputTimes = [0, until],
            SnapshotTimes = [until],
        };
        double[] field = solver.Solve(TestContext.Current.CancellationToken).Fields[^1][0];

        double squaredWavenumber = Math.Pow(columns / 5.0 * Math.Sin(Math.PI / columns), 2);
        double ofU = 0.8 - squaredWavenumber;
        double ofV = -1 - 20 * squaredWavenumber;
        double split = Math.Sqrt((ofU - ofV) * (ofU - ofV) - 4 * 1.8);
        double rate = (ofU + ofV + split) / 2;
        double expected = seed * Math.Cos(Math.PI / columns) * (rate - ofV) / split * Math.Exp(rate * until);
        Assert.Equal(1, (field.Max() - field.Min()) / 2 / expected, 0.1);
    }

    /// <summary>Nagumo's front moves at √(2D) (1/2 - a).</summary>
    [Fact]
    public void A_resolved_front_has_its_known_speed_and_no_warning()
    {
        var solution = Checked(
            Of("kind = 'grid', x = [0, 100], cells = [400]", "n = { initial = 'x < 20', diffusion = 1 }", Allee, 100)
        );
        Assert.Empty(solution.Warnings);
        Assert.Equal(0.2 * Math.Sqrt(2), 100 * (solution.Means[100][0] - solution.Means[50][0]) / 50, 1e-3);
    }

    [Theory]
    [InlineData("kind = 'grid', x = [0, 2], cells = [2]", "initial = 'x < 1', diffusion = 0.01")]
    [InlineData(Line, "initial = 'x < 5.4'")]
    public void Separate_patches_bring_no_warning(string habitat, string species) =>
        Assert.Empty(Checked(Of(habitat, $"n = {{ {species} }}", Logistic, 5)).Warnings);

    [Fact]
    public void A_coarser_grid_keeps_the_mean_of_the_start_within_a_mask()
    {
        var model = Of(
            "kind = 'grid', x = [0, 1], y = [0, 1], cells = [21, 19], inside = 'x + y < 1'",
            "n = { initial = 'x' }",
            "",
            1
        );
        var coarse = CoarseGridModel.Of(model, 2);
        Assert.Equal(10 * 9, coarse.Habitat.Places);
        Assert.Equal(0.5, coarse.Habitat.InsidePlaces / 90.0, 0.05);
        Assert.Equal(
            model.Start.WrittenDensities[0].Sum() / model.Habitat.InsidePlaces,
            coarse.Start.WrittenDensities[0].Sum() / coarse.Habitat.InsidePlaces,
            1e-12
        );
    }

    /// <summary>
    /// The start is uniform, so the PDE is Rosenzweig and MacArthur's ODE, whose N is 2.153 at t = 162.
    /// </summary>
    [Fact]
    public void The_tolerance_is_tightened_over_many_cycles()
    {
        var solution = Checked(
            Of(
                "kind = 'grid', x = [0, 4], y = [0, 4], cells = [4, 4]",
                "N = { initial = 1, diffusion = 1 }; P = { initial = 0.5, diffusion = 1 }",
                "N -> 2 N @ 1; 2 N -> N @ 1 / 8; N + P -> P @ 1 / (1 + N); P -> 2 P @ 2 * N / (1 + N); P -> 0 @ 1",
                200
            )
        );
        Assert.Equal(2.153, solution.Means[81][0], 2e-3);
        Assert.Empty(solution.Warnings);
    }

    /// <summary>The food chain of Hastings and Powell (1991).</summary>
    [Theory]
    [InlineData(200, 0)]
    [InlineData(10_000, 1)]
    public void Chaos_is_warned_of_once_it_outgrows_the_tolerance(int until, int warnings)
    {
        var solution = Checked(
            Of(
                Mixed,
                "X.initial = 0.8; Y.initial = 0.2; Z.initial = 8",
                "X -> 2 X @ 1; 2 X -> X @ 1; X + Y -> 2 Y @ 5 / (1 + 3 * X); Y + Z -> 2 Z @ 0.1 / (1 + 2 * Y); "
                    + "Y -> 0 @ 0.4; Z -> 0 @ 0.01",
                until
            )
        );
        Assert.Equal(
            warnings,
            solution.Warnings.Count(warning => warning.Contains("is uncertain after", StringComparison.Ordinal))
        );
    }

    /// <summary>
    /// Each year's catch is the logistic growth from 100 before the season, and the growth at 100 within it.
    /// </summary>
    [Fact]
    public void A_short_intense_season_holds_the_stock_at_its_threshold()
    {
        var solution = Checked(
            Of(
                Mixed,
                "N.initial = 100; C.initial = 0",
                "N -> 2 N @ 0.5; 2 N -> N @ 0.0025; N -> C @ if(N > 100 and mod(t, 1) > 0.99, 500, 0)",
                50
            )
        );
        Assert.Equal(100, solution.Means[^1][0], 1e-4);
        Assert.Equal(50 * (200 / (1 + Math.Exp(-0.495)) - 100 + 0.25), solution.Means[^1][1], 0.05);
    }

    [Fact]
    public void A_density_follows_a_moving_threshold()
    {
        var model = Of(
            Mixed,
            "A.initial = 1",
            "A -> 2 A @ 1; A -> 0 @ if(A > 2 + sin(t) and mod(t, 2) > 1, 1000, 0)",
            20
        );
        Assert.Equal(2 + Math.Sin(20), new MeanFieldSolver(model).Solve().Means[^1][0], 1e-5);
    }

    /// <summary>The harvest takes both alike, so their ratio grows as if there were none.</summary>
    [Fact]
    public void Two_densities_slide_along_a_threshold_on_their_sum()
    {
        var model = Of(
            Mixed,
            "A.initial = 0.1; B.initial = 1",
            "A -> 2 A @ 1; B -> 2 B @ 0.7; A -> 0 @ 200 * (A + B > 2); B -> 0 @ 200 * (A + B > 2)",
            20
        );
        Assert.Equal(2 / (1 + 0.1 * Math.Exp(6)), new MeanFieldSolver(model).Solve().Means[^1][1], 1e-6);
    }

    /// <summary>n rises at a speed of 1, so C gains the integral of its rate over n.</summary>
    [Theory]
    [InlineData(Line, "if(n > 3 and n < 3.02, 1, 0)", 0.02)]
    [InlineData(Line, "(n - 3)^2 < 1e-4", 0.02)]
    [InlineData(Line, "exp(-((n - 3) / 0.01)^2)", 0.0177245)]
    [InlineData(Mixed, "exp(-((n - 3) / 0.01)^2)", 0.0177245)]
    public void A_narrow_band_of_densities_is_not_stepped_over(string habitat, string rate, double gained)
    {
        var model = Of(habitat, "n.initial = 1; C.initial = 0", $"0 -> n @ 1; 0 -> C @ {rate}", 3);
        Assert.Equal(
            gained,
            new MeanFieldSolver(model) { OutputTimes = [3] }
                .Solve()
                .Means[0][1],
            1e-5
        );
    }

    /// <summary>Explicit steps alone would number some hundreds of thousands.</summary>
    [Fact]
    public void A_tight_tolerance_keeps_to_the_method_of_higher_order()
    {
        var model = Of(
            "kind = 'grid', x = [0, 400], cells = [800]",
            "n = { initial = 'x < 10', diffusion = 1 }",
            Logistic,
            30
        );
        var stepper = new PdeStepper(new(model), 1e-8) { MostWork = 1e6 };
        new MeanFieldSolver(model).Solve(stepper, 0, CancellationToken.None);
        Assert.Equal(30, stepper.Time);
    }

    [Theory]
    [InlineData("taxis = [{ along = 'x', sensitivity = 1 }]", 1)]
    [InlineData("taxis = [{ along = 'n + y * sin(t)', flux = 'n' }]", 1)]
    [InlineData("taxis = [{ along = 'x + y', sensitivity = 1 }]", 2)]
    [InlineData("motility = '1 + x'", 1)]
    [InlineData("taxis = [{ along = 'sin(2 * pi * x - t) + n', sensitivity = 1 }]", 0)]
    [InlineData("taxis = [{ along = '-(x - 0.5)^2', sensitivity = 1 }]", 0)]
    [InlineData("motility = '1 + (x < 0.5)'", 0)]
    public void What_steers_movement_must_join_up_across_a_periodic_edge(string movement, int warnings)
    {
        var model = Of(
            "kind = 'grid', x = [0, 1], y = [0, 1], cells = [10, 8], boundary = 'periodic'",
            $"n = {{ initial = 1, {movement} }}",
            "",
            1
        );
        Assert.Equal(warnings, PeriodicEdgeWarnings.Warnings(model).Count);
        Assert.Empty(PeriodicEdgeWarnings.Warnings(model.With("habitat.boundary", "no-flux")));
    }
}

using IbmIgp.Individuals;
using IbmIgp.Models;
using MathNet.Numerics.LinearAlgebra;
using static IbmIgp.Tests.Individuals.EngineCase;

namespace IbmIgp.Tests.Individuals;

/// <summary>The spread that leaps give on a grid is right, or there is a warning.</summary>
public class LeapSpreadTests
{
    private const int Cells = 64;
    private const double InCell = 1e6;

    private static Model Ring(string species, string events = "", double until = 10, double size = InCell) =>
        Model.Parse(
            $$"""
            habitat = { kind = "grid", x = [0, {{Cells}}], cells = [{{Cells}}], size = {{size}}, boundary = "periodic" }
            species = { {{species}} }
            events = { {{events}} }
            run = { until = {{until}}, every = {{until}}, method = "leap" }
            """
        );

    /// <summary>A species' counts at the end, in the cells of all the replicates.</summary>
    private static double[] CellsOf(List<Replicate> replicates, int species) =>
        [.. replicates.SelectMany(one => one.Counts.Skip(species * Cells).Take(Cells)).Select(count => (double)count)];

    /// <summary>
    /// By linear-noise theory, a motility of n² leaves a third of the variance of independent walkers. Half the square
    /// of the difference between neighbours measures it where the error is greatest. The mean field stays even.
    /// </summary>
    [Fact]
    public void Leaps_are_shortened_for_ripples_that_change_the_jump_rates()
    {
        var model = Ring("""A = { initial = 1, motility = "A^2" }""", until: 30);
        var pairs = CellsOf(Run(model, 60), 0).Chunk(2);
        var variances = pairs.Select(pair => Math.Pow(pair[0] - pair[1], 2) / 2 / InCell);
        Statistically.Mean(1.0 / 3, variances, allowance: 0.11);
        Assert.Empty(EngineFactory.Prepare(new(model)).Warnings);
    }

    [Theory]
    [InlineData("""A = { initial = 1, motility = "A^2" }""", true)]
    [InlineData("""A = { initial = 1, motility = "B^0.8" }, B = { initial = 1, motility = "A^0.8" }""", true)]
    [InlineData("""A = { initial = 1, diffusion = "A" }""", false)]
    [InlineData("""A = { initial = 1, motility = "B^2" }, B = { initial = 1, diffusion = 1 }""", false)]
    public void A_step_that_is_too_long_for_such_ripples_brings_a_warning(string species, bool warns)
    {
        var warnings = EngineFactory.Prepare(new(Ring(species).With("run.step", 0.5))).Bias!.SpreadWarnings;
        Assert.Equal(warns, warnings.Any(warning => warning.StartsWith("Movement reacts", StringComparison.Ordinal)));
    }

    /// <summary>The motility of B turns negative just before the end, so the bias is not measured throughout.</summary>
    [Fact]
    public void A_warning_that_does_not_ask_for_shorter_leaps_hides_none_about_the_spread()
    {
        var model = Ring("""A = { initial = 1, motility = "A^2" }, B = { initial = 1, motility = "9.2 - t" }""");
        var warnings = EngineFactory.Prepare(new(model.With("run.every", 1).With("run.step", 0.5))).Warnings;
        Assert.Collection(
            warnings,
            first => Assert.StartsWith("The bias of the leaps is measured only", first, StringComparison.Ordinal),
            second => Assert.StartsWith("Movement reacts", second, StringComparison.Ordinal)
        );
    }

    /// <summary>Jump rates react strongly to densities only under a high power, which few replicates draw.</summary>
    private const string UncertainPower = """
        habitat = { kind = "grid", x = [0, 64], cells = [64], size = 1e6, boundary = "periodic" }
        run = { until = 10, every = 10, method = "leap", replicates = 200 }
        parameters.power = 1
        uncertainty.power = { distribution = "lognormal", mean = 0.4, sd = 0.8 }
        species.A = { initial = 1, motility = "A^power" }

        """;

    [Fact]
    public void Leaps_are_shortened_for_the_ripples_of_extreme_draws()
    {
        var model = Model.Parse(UncertainPower);
        long most = model.ExtremeReplicates(40).Max(replicate => LeapsOf(model.WithDrawsOf(replicate)));
        Assert.True(most > LeapsOf(model.WithDrawsOf(0)));
        Assert.True(LeapsOf(model) >= most);

        static long LeapsOf(Model one) => EngineFactory.Prepare(new(one)).Leaps.Value;
    }

    /// <summary>A drawn smoothing length gives each replicate an engine of its own.</summary>
    [Fact]
    public void A_draw_for_which_the_step_is_too_long_brings_that_warning_too()
    {
        const string Follower = """
            parameters.reach = 1
            uncertainty.reach = { distribution = "uniform", low = 1, high = 2 }
            species.B.initial = 1
            species.B.diffusion = 1
            species.B.taxis = [{ along = "A", sensitivity = 0.01, smoothing = "reach" }]
            """;
        var model = Model.Parse(UncertainPower + Follower).With("run.step", 0.5);
        Assert.Empty(EngineFactory.Prepare(new(model.With("run.replicates", 1))).Warnings);
        string warning = Assert.Single(EngineFactory.Prepare(new(model)).Bias.SpreadWarnings);
        Assert.Matches("power = .*Movement reacts", warning);
    }

    /// <summary>The Brusselator rests at X = 2 and Y = 1.6, and is unstable to waves some 30 cells long.</summary>
    private static Model Brusselator(string startOfX, double size) =>
        Ring(
                $$"""X = { initial = "{{startOfX}}", diffusion = 16 }, Y = { initial = 1.6, diffusion = 160 }""",
                """a = "0 -> X @ 2", b = "X -> 0 @ 1", c = "X -> Y @ 3.2", d = "2 X + Y -> 3 X @ 1" """,
                size: size
            )
            .With("run.every", 1);

    /// <summary>The linearised rates of a wave of so many periods round the ring.</summary>
    private static Matrix<double> BrusselatorRates(int periods)
    {
        double fading = 2 - 2 * Math.Cos(2 * Math.PI * periods / Cells);
        return Matrix<double>.Build.DenseOfArray(
            new[,]
            {
                { 2.2 - 16 * fading, 4 },
                { -3.2, -4 - 160 * fading },
            }
        );
    }

    [Fact]
    public void A_faint_Turing_pattern_grows_to_the_right_height()
    {
        var model = Brusselator("2 + 0.001 * cos(2 * pi * x / 32)", size: 1e12);
        var modes = BrusselatorRates(periods: 2).Evd();
        var growth = Matrix<double>.Build.DenseOfDiagonalArray([
            .. modes.EigenValues.Select(rate => Math.Exp(10 * rate.Real)),
        ]);
        double expected = 0.001 * (modes.EigenVectors * growth * modes.EigenVectors.Inverse())[0, 0];
        var waves = CellsOf(Run(model, 1), 0)
            .Select((count, cell) => count * Math.Cos(2 * Math.PI * (cell + 0.5) / 32));
        Assert.InRange(2 * waves.Average() / 1e12 / expected, 0.9, 1.1);
        Assert.Empty(EngineFactory.Prepare(new(model)).Warnings);
    }

    [Fact]
    public void A_step_that_is_too_long_for_a_pattern_that_chance_starts_brings_a_warning()
    {
        var warnings = EngineFactory.Prepare(new(Brusselator("2", size: 1e9).With("run.step", 0.03))).Warnings;
        Assert.StartsWith("Faint patterns grow", Assert.Single(warnings), StringComparison.Ordinal);
    }

    [Theory]
    [InlineData(1e12, 5, true)]
    [InlineData(1e12, 1e5, false)]
    [InlineData(1e3, 5, false)]
    public void A_rare_species_beside_a_huge_one_brings_a_warning(double size, double rare, bool warns)
    {
        var model = Ring(
            $"A.initial = 1, B.count = {rare}",
            """born = "A -> 2 A @ 1", crowded = "2 A -> A @ 1", dies = "A -> 0 @ 0.5", lost = "B -> 0 @ 0.5" """,
            until: 8,
            size
        );
        var bias = EngineFactory.Prepare(new(model)).Bias!;
        Assert.Equal(
            warns,
            bias.SpreadWarnings.Any(one => one.StartsWith("The spread of A", StringComparison.Ordinal))
        );
    }

    /// <summary>Single precision would lose one individual from 2^24 on. Every count here has a Poisson law.</summary>
    [Theory]
    [InlineData(1 << 24)]
    [InlineData(1e12)]
    public void Rare_events_among_huge_counts_are_right_beside_ones_twelve_orders_more_frequent(double inCell)
    {
        var model = Ring(
            $"A = {{ initial = {inCell + 1}, diffusion = 1 }}, "
                + "B.initial = 0, C.initial = 0, D.initial = 0, E.initial = 0",
            $"seldom = 'A -> B @ {0.01 / inCell}', few = 'A -> C @ {3 / inCell}', "
                + $"many = 'A -> D @ {5e3 / inCell}', often = '0 -> E @ 1e10'",
            until: 1,
            size: 1
        );
        var replicates = Run(model, 60);
        double[][] counts = [.. Enumerable.Range(0, 5).Select(species => CellsOf(replicates, species))];
        Assert.All(replicates, one => Assert.Equal(Cells * ((long)inCell + 1), one.Counts.Take(4 * Cells).Sum()));
        (int, double)[] means = [(1, 0.01), (2, 3), (3, inCell * (1 - Math.Exp(-5e3 / inCell))), (4, 1e10)];
        foreach (var (species, mean) in means)
        {
            Statistically.Mean(mean, counts[species]);
            Statistically.Variance(mean, counts[species]);
        }
        Statistically.Variance(inCell * (Cells - 1) / Cells, counts[0]);
    }
}

using IbmIgp.Individuals;
using IbmIgp.Individuals.Grid;
using IbmIgp.MeanField;

namespace IbmIgp.Tests.Individuals.Grids;

/// <summary>Laws that are known in closed form, for both samplers.</summary>
public class GridLawTests(ITestOutputHelper output)
{
    private const string Line = "x = [0, 1], cells = [10], size = 1";
    private const string Ring =
        "x = [0, 1], y = [0, 0.5], cells = [5, 4], size = 1, inside = 'abs(x - 0.5) > 0.15 or abs(y - 0.25) > 0.1'";

    private static readonly Dictionary<
        string,
        (string Habitat, string Movement, Func<double, double, double> Density)
    > Walkers = new()
    {
        ["motility"] = (Line, "motility = '0.5 + 2 * x'", (x, _) => 1 / (0.5 + 2 * x)),
        ["hundredfold motility"] = ("x = [0, 1], cells = [4], size = 1", "motility = 'if(x < 0.5, 20, 0.2)'", (x, _) =>
            x < 0.5 ? 1 : 100
        ),
        ["diffusion"] = (Ring, "diffusion = '0.3 + x * y'", (_, _) => 1),
        ["taxis"] = (Ring, "diffusion = 0.5, taxis = [{ along = 'sin(3 * x) + y', sensitivity = 0.8 }]", (x, y) =>
            Math.Exp(1.6 * (Math.Sin(3 * x) + y))
        ),
        ["periodic"] = (
            Line + ", boundary = 'periodic'",
            "diffusion = 0.4, taxis = [{ along = 'cos(2 * pi * x)', sensitivity = -0.3 }]",
            (x, _) => Math.Exp(-0.75 * Math.Cos(Math.Tau * x))
        ),
    };

    public static MatrixTheoryData<string, bool> WalkerCases => new(Walkers.Keys, [true, false]);

    [Theory, MemberData(nameof(WalkerCases))]
    public void Independent_walkers_settle_to_the_known_law_and_none_is_lost(string name, bool listed)
    {
        const int Count = 400;
        const int Replicates = 25;
        var (habitat, movement, density) = Walkers[name];
        var model = GridModels.Parse(habitat, $"A = {{ count = {Count}, initial = 'x < 0.3', {movement} }}", until: 4);
        var seen = new double[model.Habitat.Places];
        foreach (long[] counts in Finals(model, listed, Replicates))
        {
            Assert.Equal(Count, counts.Sum());
            seen = [.. seen.Zip(counts, (sum, count) => sum + count)];
        }
        double[] law =
        [
            .. seen.Select(
                (_, cell) =>
                    model.Habitat.Inside[cell] ? density(model.Rectangle.XOf(cell), model.Rectangle.YOf(cell)) : 0
            ),
        ];
        Assert.All(seen.Where((_, cell) => law[cell] == 0), count => Assert.Equal(0, count));
        double misfit = GridModels.Misfit(seen.Zip(law.Select(share => share / law.Sum() * Count * Replicates)));
        output.WriteLine($"{name}: misfit {misfit:F2} standard errors");
        Assert.InRange(misfit, -4, 4);
    }

    [Theory, InlineData(true), InlineData(false)]
    public void A_few_walkers_in_a_large_habitat_spread_by_2Dt_along_each_axis(bool listed)
    {
        var model = GridModels.Parse(
            "x = [-100.5, 100.5], y = [-50.25, 50.25], cells = [201, 201], size = 1",
            "A = { count = 5, initial = 'abs(x) + abs(y) < 0.1', diffusion = 1.5 }",
            until: 2
        );
        var cells = Finals(model, listed, 600)
            .SelectMany(counts =>
                counts.Index().Where(one => one.Item > 0).SelectMany(one => Enumerable.Repeat(one.Index, (int)one.Item))
            )
            .ToList();
        Assert.Equal(3000, cells.Count);
        Statistically.Variance(6, cells.Select(model.Rectangle.XOf));
        Statistically.Variance(6, cells.Select(model.Rectangle.YOf));
    }

    [Theory]
    [InlineData("1 + sin(t)", Math.Tau)]
    [InlineData("max(sin(t), 0)", 2)]
    [InlineData("if(mod(t, pi) < 1, 1, 0)", 2)]
    public void Diffusion_that_falls_to_0_spreads_by_its_integral_at_little_cost(string diffusion, double integral)
    {
        var model = GridModels.Parse(
            "x = [-30.5, 30.5], cells = [61], size = 1",
            $"A = {{ count = 3000, initial = 'abs(x) < 0.1', diffusion = '{diffusion}' }}",
            until: Math.Tau
        );
        var population = new GridThinningSimulator(new(model));
        population.Load(0, new Replicate(new SimulationPlan(model), 0).Counts, GridModels.Stream(0), []);
        // It would pause after half a million proposals.
        Assert.Equal(AdvanceResult.ReachedTime, population.Advance(Math.Tau, [-1], [long.MaxValue]));
        var places = population
            .Counts(model)
            .SelectMany((count, cell) => Enumerable.Repeat(model.Rectangle.XOf(cell), (int)count));
        Statistically.Variance(2 * integral, places);
    }

    /// <param name="rate">
    /// The first splits into place and time, and is proposed for the whole habitat. The second does not.
    /// </param>
    /// <param name="listed">Whether individuals may be listed.</param>
    [Theory]
    [InlineData("40 * x * (x > 0.2) * t", true)]
    [InlineData("40 * x * (x > 0.2) * t", false)]
    [InlineData("if(x > 0.2, 40 * x * t, 0)", false)]
    public void Immigrants_are_Poisson_in_each_cell(string rate, bool listed)
    {
        var model = GridModels.Parse(Line, "A = {}", $"arrives = '0 -> A @ {rate}'");
        var finals = Finals(model, listed, 3000).ToList();
        Assert.All(finals, counts => Assert.Equal(0, counts[0] + counts[1]));
        foreach (int cell in (int[])[2, 9])
        {
            Statistically.Mean(2 * model.Rectangle.XOf(cell), finals.Select(counts => (double)counts[cell]));
            Statistically.Variance(2 * model.Rectangle.XOf(cell), finals.Select(counts => (double)counts[cell]));
        }
    }

    [Fact]
    public void Births_and_deaths_keep_their_law_when_the_samplers_change_over()
    {
        // From 200 in a cell, the count passes what a list is kept for, and falls back.
        var model = GridModels.Parse(
            "x = [0, 1], cells = [2], size = 1",
            "A = { count = 400, diffusion = 0.1 }",
            "born = 'A -> 2 A @ t < 1'\ndies = 'A -> 0 @ t >= 1'",
            until: 4
        );
        var runs = GridModels.Run(model, 1500, [1, 4]);
        double grown = 400 * Math.E;
        double spread = grown * (Math.E - 1);
        double alive = Math.Exp(-3);
        Statistically.Mean(grown, runs.At(1));
        Statistically.Variance(spread, runs.At(1));
        Statistically.Mean(grown * alive, runs.At(4));
        Statistically.Variance(grown * alive * (1 - alive) + spread * alive * alive, runs.At(4));
    }

    [Fact]
    public void Billions_in_one_cell_hop_at_their_rate()
    {
        var model = GridModels.Parse(
            "x = [0, 2], cells = [2], size = 1",
            "A = { count = 5e9, initial = 'x < 1', diffusion = 1 }",
            until: 2e-7
        );
        var runs = GridModels.Run(model, 400);
        Assert.All(runs, run => Assert.Equal(5_000_000_000, run.Total(0)));
        Statistically.Mean(1000, runs.Select(run => (double)run.Counts[1]));
        Statistically.Variance(1000, runs.Select(run => (double)run.Counts[1]));
    }

    [Theory]
    [InlineData("avoidance", "[20]", 1, 200)]
    [InlineData("active-search", "[6, 6]", 0.5, 30)]
    [InlineData("plant-defence", "[6, 6]", 0.5, 30)]
    [InlineData("clustering", "[5, 5]", 0.5, 60)]
    public void The_gap_to_the_PDE_shrinks_as_size_grows(string name, string cells, double until, double size) =>
        MeasureGaps(name, cells, until, size, 8);

    [Theory(Explicit = true)]
    [InlineData("avoidance", "[25]", 5, 250)]
    [InlineData("active-search", "[8, 8]", 3, 100)]
    [InlineData("plant-defence", "[8, 8]", 3, 100)]
    [InlineData("clustering", "[8, 8]", 2, 100)]
    public void It_does_on_finer_grids_and_over_longer_times(string name, string cells, double until, double size) =>
        MeasureGaps(name, cells, until, size, 16);

    /// <summary>
    /// Noise alone would shrink the gap 2.8-fold for each eightfold size, and any bias of finite numbers shrinks
    /// faster.
    /// </summary>
    private void MeasureGaps(string name, string cells, double until, double size, int replicates)
    {
        var small = Model.Load(name).With("habitat.cells", cells).With("run.until", until).With("run.method", "exact");
        double[] gaps =
        [
            .. new[] { size, 8 * size, 64 * size }.Select(one => Gap(small.With("habitat.size", one), replicates)),
        ];
        output.WriteLine(
            $"{name} from size {size}, eightfold twice: gaps {string.Join(", ", gaps.Select(gap => $"{gap:F4}"))}"
        );
        Assert.InRange(gaps[1], 0, gaps[0] / 1.7);
        Assert.InRange(gaps[2], 0, gaps[1] / 1.7);
    }

    /// <summary>
    /// The distance between the ensemble's mean field and the PDE's at the end, as a share of the PDE's size.
    /// </summary>
    private static double Gap(Model model, int replicates)
    {
        double[] pde =
        [
            .. new MeanFieldSolver(model) { SnapshotTimes = [model.Run.Until] }
                .Solve(default)
                .Fields[0]
                .SelectMany(field => field),
        ];
        var runs = GridModels.Run(model, replicates);
        return Math.Sqrt(
            pde.Select(
                    (density, at) =>
                        Math.Pow(runs.Average(run => run.Counts[at]) / model.Rectangle.CellVolume - density, 2)
                )
                .Sum() / pde.Sum(density => density * density)
        );
    }

    private static IEnumerable<long[]> Finals(Model model, bool listed, int replicates)
    {
        var plan = new SimulationPlan(model) { OutputTimes = [] };
        var population = new GridThinningSimulator(new(model, allowWalkers: listed));
        return new SequentialReplicateEngine(plan, population)
            .RunAll(Enumerable.Range(0, replicates).Select(number => new Replicate(plan, number)))
            .Select(run => run.Counts);
    }
}

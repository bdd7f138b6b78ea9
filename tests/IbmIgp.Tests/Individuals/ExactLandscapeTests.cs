using IbmIgp.Individuals;
using IbmIgp.Individuals.Grid;
using IbmIgp.Individuals.Grid.Patches;
using IbmIgp.Tests.Extinction;
using IbmIgp.Tests.Individuals.Grids;

namespace IbmIgp.Tests.Individuals;

/// <summary>The exact method with patches, kernels and `near`, by each sampler that applies.</summary>
public class ExactLandscapeTests
{
    public const string Woods = """
        habitat = { kind = "grid", size = 1, x = [0, 12], y = [0, 9], cells = [12, 9], inside = "x + y > 3" }
        run = { until = 4, every = 0.5 }
        [species]
        A = { count = 30, diffusion = 0.5, dispersal = { at = "birth", kernel = "exp(-distance)" } }
        B = { count = 20, dispersal = { rate = 1, kernel = "exp(-distance^2 / 8)", outside = "lost" } }
        [events]
        born = "A -> 2 A + B @ 1.5 * (near(B, distance < 3) > 0)"
        dies = "A -> 0 @ 0.2 + 2 * near(A, exp(-distance^2))"
        fades = "B -> 0 @ 1"
        """;

    private const string ThreePatches = """
        [habitat]
        kind = "patches"
        size = 2
        patches = [
            { x = 0, area = 1, quality = 1, a = 3, b = 0 },
            { x = 1, area = 0.25, quality = 2, a = 0, b = 1 },
            { x = 3, area = 2, quality = 0.5, a = 0, b = 0 },
        ]
        [run]
        until = 1

        """;

    private static readonly double[] Positions = [0, 1, 3];
    private static readonly double[] Volumes = [2, 0.5, 4];
    private static readonly double[] Qualities = [1, 2, 0.5];

    [Fact]
    public void Frogs_in_five_ponds_follow_their_branching_process()
    {
        var model = Model.Parse(
            $$"""
            run = { until = 15, every = 15 }
            events = { born = "frog -> 2 frog @ quality", dies = "frog -> 0 @ 1" }
            {{PatchCases.FivePonds}}
            [species.frog]
            initial = "stocked"
            dispersal = { rate = 0.4, kernel = "to.area * exp(-distance / 3)", survival = "exp(-distance / 20)" }
            """
        );
        var frogs = EngineCase.Run(model, 10_000).At(15).ToList();
        Statistically.Mean(0.716134865 * 13.5, frogs);
        Statistically.Share(0.697933056, frogs.Select(count => count == 0));
    }

    [Fact]
    public void Dispersal_that_follows_fitness_agrees_with_its_master_equation()
    {
        var model = Model.Parse(
            ThreePatches
                + """
                [definitions]
                fitness = "quality - A - B"
                [species.A]
                initial = "a / 2"
                dispersal.rate = "1 + B"
                dispersal.kernel = "exp(to.fitness - distance / 2)"
                dispersal.survival = "1 / (1 + 0.1 * to.B)"
                [species.B]
                initial = "2 * b"
                dispersal = { rate = 1.5, kernel = "to.A" }
                [events]
                eaten = "A + B -> B @ 0.4 / (1 + A)"
                crowded = "2 A -> A @ 0.1 * quality"
                """
        );
        AssertAgrees(model, [3, 0, 0, 0, 1, 0], Jumps);

        static IEnumerable<PlainJump> Jumps(long[] n, double time)
        {
            double[] a = [.. Volumes.Select((volume, i) => n[i] / volume)];
            double[] b = [.. Volumes.Select((volume, i) => n[3 + i] / volume)];
            for (int i = 0; i < 3; i++)
            {
                yield return new(0.4 / (1 + a[i]) * n[i] * b[i], [i], []);
                yield return new(0.1 * Qualities[i] * n[i] * (n[i] - 1) / Volumes[i], [i], []);
                double[] liking = Shares(3, j => j == i ? 0 : Math.Exp(Qualities[j] - a[j] - b[j] - Apart(i, j) / 2));
                double[] chasing = Shares(3, j => j == i ? 0 : a[j]);
                for (int j = 0; j < 3; j++)
                {
                    double leaving = (1 + b[i]) * n[i] * liking[j];
                    yield return new(leaving / (1 + 0.1 * b[j]), [i], [j]);
                    yield return new(leaving * (1 - 1 / (1 + 0.1 * b[j])), [i], []);
                    yield return new(1.5 * n[3 + i] * chasing[j], [3 + i], [3 + j]);
                }
            }
        }
    }

    [Theory]
    [InlineData("0.5", 0, false)]
    [InlineData("0.5 + t", 1, false)]
    [InlineData("0.5 * exp(near(A, exp(-distance)))", 0, true)]
    public void Births_on_patches_land_by_their_kernel(string rate, double slope, bool readsNear)
    {
        var model = Model.Parse(
            ThreePatches
                + $$"""
                [species]
                A = { initial = "a / 3", dispersal = [{ rate = 0.5 }, { rate = "quality", kernel = "to.area" }] }
                B = { dispersal = { at = "birth", kernel = "exp(-distance)", survival = 0.8 } }
                C.tally = true
                [events]
                sheds = "A -> 2 B + C @ {{rate}}"
                """
        );
        AssertAgrees(model, [2, 0, 0, 0, 0, 0], Jumps);

        IEnumerable<PlainJump> Jumps(long[] n, double time)
        {
            for (int i = 0; i < 3; i++)
            {
                double[] weights = Shares(3, j => Math.Exp(-Apart(i, j)));
                double near =
                    weights.Zip(n, (w, count) => w * count).Sum() / weights.Zip(Volumes, (w, v) => w * v).Sum();
                double shedding = n[i] * (readsNear ? 0.5 * Math.Exp(near) : 0.5 + slope * time);
                double[] byArea = Shares(3, j => j == i ? 0 : Volumes[j]);
                yield return new(shedding * 0.2 * 0.2, [i], []);
                for (int j = 0; j < 3; j++)
                {
                    yield return new(n[i] * (0.5 / 2 + Qualities[i] * byArea[j]), [i], [j]);
                    yield return new(shedding * 2 * 0.2 * 0.8 * weights[j], [i], [3 + j]);
                    for (int k = 0; k < 3; k++)
                        yield return new(shedding * 0.64 * weights[j] * weights[k], [i], [3 + j, 3 + k]);
                }
            }
        }
    }

    [Theory]
    [InlineData("linear", "0.2 + 3 * M", "no-flux")]
    [InlineData("test", "2 * (M > 0.3)", "periodic")]
    [InlineData("curved", "4 * M^2", "no-flux")]
    [InlineData("pole", "0.1 / M", "periodic")]
    [InlineData("guarded", "if(M > 0.3, 0.1 / (M - 0.3), 0)", "no-flux")]
    [InlineData("movement", "1", "periodic")]
    public void Near_on_a_line_agrees_with_its_master_equation(string kind, string rate, string boundary)
    {
        string motility = kind == "movement" ? "2 * M" : "0.7";
        var model = GridModels.Parse(
            $"x = [0, 4], cells = [4], size = 2, boundary = '{boundary}'",
            $"A = {{ initial = '1.5 * (x < 1)', motility = '{motility}' }}\n"
                + "B = { dispersal = { at = 'birth', kernel = 'distance < 1.5' } }\nC.tally = true",
            $"sheds = 'A -> B + C @ {rate}'",
            more: "[definitions]\nM = 'near(A, exp(-distance^2))'"
        );
        AssertAgrees(model, [3, 0, 0, 0, 0, 0, 0, 0], Jumps);

        double Between(int i, int j) =>
            boundary == "periodic" ? Math.Min(Math.Abs(i - j), 4 - Math.Abs(i - j)) : Math.Abs(i - j);

        IEnumerable<PlainJump> Jumps(long[] n, double time)
        {
            foreach (int i in Enumerable.Range(0, 4).Where(cell => n[cell] > 0))
            {
                double near = Shares(4, j => Math.Exp(-Math.Pow(Between(i, j), 2)))
                    .Zip(n, (w, count) => w * count / 2)
                    .Sum();
                double shedding = kind switch
                {
                    "linear" => 0.2 + 3 * near,
                    "test" => near > 0.3 ? 2 : 0,
                    "curved" => 4 * near * near,
                    "pole" => 0.1 / near,
                    "guarded" => near > 0.3 ? 0.1 / (near - 0.3) : 0,
                    _ => 1,
                };
                double[] landing = Shares(4, j => Between(i, j) <= 1 ? 1 : 0);
                for (int j = 0; j < 4; j++)
                {
                    yield return new(n[i] * shedding * landing[j], [i], [4 + j]);
                    if (Between(i, j) == 1)
                        yield return new(n[i] * (kind == "movement" ? 2 * near : 0.7), [i], [j]);
                }
            }
        }
    }

    /// <summary>
    /// Seeds come from trees in reach, so that empty cells have events, and intervals have some width.
    /// </summary>
    [Theory]
    [InlineData(8)]
    [InlineData(0.5)]
    public void Near_in_the_plane_agrees_with_a_plain_simulation(double size)
    {
        var model = GridModels.Parse(
            $"x = [0, 4], y = [0, 3], cells = [4, 3], size = {size}, boundary = ['periodic', 'no-flux']",
            "A = { initial = '4 * (x < 1) * (y < 2)', diffusion = 0.2 }",
            "seeded = '0 -> A @ 2 * near(A, distance < 1.2)'\ndies = 'A -> 0 @ near(A, exp(-distance^2))^2'",
            until: 0.8
        );
        var start = new long[12];
        start[0] = (long)(4 * size);
        start[4] = start[0];
        double[][] inReach = [.. start.Select((_, i) => Shares(12, j => Squared(i, j) <= 1 ? 1 : 0))];
        double[][] crowding = [.. start.Select((_, i) => Shares(12, j => Math.Exp(-Squared(i, j))))];
        var plain = new PlainJumpProcess(start, Jumps);
        var random = new Random(1);
        long[][] theirs = [.. Enumerable.Range(0, size > 1 ? 150 : 1500).Select(_ => plain.Simulate(0.8, random))];
        var ours = Finals(new(model), 1500, start);
        foreach (
            int[] cells in (int[][])
                [
                    [.. Enumerable.Range(0, 12)],
                    [0, 4],
                    [3, 7],
                    [8, 9, 10, 11],
                ]
        )
        {
            double[] expected = [.. theirs.Select(counts => (double)cells.Sum(cell => counts[cell]))];
            double[] found = [.. ours.Select(counts => (double)cells.Sum(cell => counts[cell]))];
            double error = double.Hypot(
                Statistically.StandardErrorOfMean(expected),
                Statistically.StandardErrorOfMean(found)
            );
            Assert.Equal(expected.Average(), found.Average(), Statistically.StandardErrors * error);
        }

        static double Squared(int i, int j) =>
            Math.Pow(Math.Min(Math.Abs(i % 4 - j % 4), 4 - Math.Abs(i % 4 - j % 4)), 2) + Math.Pow(i / 4 - j / 4, 2);

        double Mean(double[] weights, long[] n) => weights.Zip(n, (weight, count) => weight * count).Sum() / size;

        IEnumerable<PlainJump> Jumps(long[] n, double time)
        {
            for (int i = 0; i < 12; i++)
            {
                yield return new(2 * size * Mean(inReach[i], n), [], [i]);
                yield return new(n[i] * Math.Pow(Mean(crowding[i], n), 2), [i], []);
                for (int j = 0; j < 12; j++)
                {
                    if (j != i && inReach[i][j] > 0)
                        yield return new(0.2 * n[i], [i], [j]);
                }
            }
        }
    }

    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    public void A_jump_adds_the_kernels_variance_and_a_twelfth_of_a_cells_square(int dimensions)
    {
        const int Individuals = 20_000;
        string plane = dimensions == 2 ? "y = [-30.75, 30.75], cells = [41, 41]" : "cells = [41]";
        string centre = dimensions == 2 ? "abs(x) + abs(y) < 0.1" : "abs(x) < 0.1";
        var model = GridModels.Parse(
            $"size = 1, x = [-30.75, 30.75], {plane}",
            $"A = {{ initial = '{centre}', count = {Individuals}, "
                + "dispersal = { rate = 3, kernel = 'exp(-distance^2 / 2)' } }",
            until: 2
        );
        long[] counts = Finals(new(model), 1)[0];
        var squares = counts.SelectMany((count, cell) => Enumerable.Repeat(SquareOf(cell), (int)count)).ToList();
        Assert.Equal(Individuals, squares.Count);
        Statistically.Mean(3 * 2 * dimensions * (1 + 1.5 * 1.5 / 12), squares);

        double SquareOf(int cell) => Math.Pow(model.Rectangle.XOf(cell), 2) + Math.Pow(model.Rectangle.YOf(cell), 2);
    }

    [Theory]
    [InlineData("")]
    [InlineData(" * (t < 5)")]
    public void Each_patch_has_its_own_weather(string factor)
    {
        var model = Model.Parse(
            $$"""
            habitat = { kind = "patches", size = 20, patches = [{ area = 1 }, { area = 1 }] }
            species.A.initial = 1
            events.dies = "A -> 0 @ w{{factor}}"
            run.until = 2
            [noise.w]
            kind = "independent"
            every = 1
            distribution = "uniform"
            low = 0
            high = 1
            correlation_distance = 0
            """
        );
        var runs = EngineCase.Run(model, 2000);
        double mean = 20 * Math.Pow(1 - Math.Exp(-1), 2);
        double bothLive = Math.Pow((1 - Math.Exp(-2)) / 2, 2);
        Statistically.Variance(mean + 20 * 19 * bothLive - mean * mean, runs.Select(run => (double)run.Counts[1]));
        Statistically.Mean(mean * mean, runs.Select(run => (double)run.Counts[0] * run.Counts[1]));
    }

    [Fact]
    public void Classes_leave_at_their_own_rates_and_a_tally_counts_where_it_happens()
    {
        var model = Model.Parse(
            """
            habitat = { kind = "patches", size = 1, patches = [{ home = 1 }, { home = 0 }] }
            species.A = { classes.age = { from = 0, to = 2 }, initial = "home", dispersal.rate = "age * home" }
            species.caught.tally = true
            events.catching = "A -> caught @ 1 - home"
            run.until = 1
            """
        );
        var runs = EngineCase.Run(model, 4000);
        Assert.All(runs, run => Assert.Equal((1, 0), (run.Counts[0], run.Counts[6])));
        double caught = 1 - 2 * Math.Exp(-1) + Math.Pow(1 - Math.Exp(-1), 2);
        Statistically.Mean(caught, runs.Select(run => (double)run.Counts[7]));
    }

    [Theory]
    [InlineData("species.A.diffusion", "0.5")]
    [InlineData("species.A.motility", "near(A, distance < 2)")]
    [InlineData("events.fades", "2 B -> 0 @ 0.1 / near(B, exp(-distance))")]
    public void Kernels_and_near_go_on_from_any_checkpoint(string key, string value)
    {
        var model = Model.Parse(Woods).With(key, value);
        var rates = new GridRateFormulas(model);
        long[] start = new Replicate(new SimulationPlan(model), 0).Counts;
        var straight = new GridThinningSimulator(rates);
        var resumed = new GridThinningSimulator(rates);
        straight.Load(0, start, GridModels.Stream(0), []);
        resumed.Load(0, start, GridModels.Stream(0), []);
        straight.RunTo(4);
        for (int stop = 1; stop <= 16; stop++)
        {
            resumed.RunTo(stop / 4.0);
            using var bytes = new MemoryStream();
            resumed.Save(new(bytes));
            bytes.Position = 0;
            resumed = new(rates);
            resumed.Restore(new(bytes));
        }
        Assert.Equal(straight.Events, resumed.Events);
        Assert.Equal(straight.Counts(model), resumed.Counts(model));
    }

    [Theory]
    [InlineData(0.8, "A + B -> 2 B @ 1")]
    [InlineData(10, "A + B -> 2 B @ 1")]
    [InlineData(10, "A + B -> B @ 1")]
    [InlineData(10, "A + B -> B + C + D + E @ 1", "C.initial = 0\nD.initial = 0\nE.initial = 0")]
    public void Proposals_in_groups_give_the_path_of_single_ones(double size, string eaten, string others = "")
    {
        var patches = Enumerable.Range(0, 300).Select(i => $"{{ x = {i}, area = {1 + i % 4} }}");
        var model = Model.Parse(
            $$"""
            habitat = { kind = "patches", size = {{size}}, patches = [{{string.Join(", ", patches)}}] }
            noise.w = { kind = "switching", values = [1, 2], leaving_rates = [1, 1] }
            run.until = 3
            [species]
            A = { initial = "x < 200", dispersal = { at = "birth", kernel = "exp(-distance)", survival = 0.9 } }
            B = { initial = 0.5, dispersal = { rate = "w + A", kernel = "1 / distance", survival = 0.95 } }
            {{others}}
            [events]
            born = "A -> 2 A @ 2 * max(1 - A / 3, 0)"
            eaten = "{{eaten}}"
            dies = "B -> 0 @ w"
            """
        );
        var rates = new GridRateFormulas(model);
        long[] start = new Replicate(new SimulationPlan(model), 0).Counts;
        Assert.Equal(Path(inGroups: false), Path(inGroups: true));

        List<string> Path(bool inGroups)
        {
            var population = new GridThinningSimulator(rates);
            ((PatchDirectSampler)population.Sampler).AllowsGroups = inGroups;
            population.Load(0, start, GridModels.Stream(0), [1]);
            var stops = new List<string>();
            while (population.Time < 3)
            {
                long[] floors = [.. population.Totals.ToArray().Select(total => total - 40)];
                population.Advance(3, floors, [.. floors.Select(floor => floor + 80)]);
                stops.Add($"{population.Time:R} {population.Events} {string.Join(' ', population.Counts(model))}");
                population.SetSignals([1 + stops.Count % 2]);
            }
            Assert.True(population.Events > 1000);
            return stops;
        }
    }

    /// <summary>
    /// The harmonic mean at a face would be 0 where the empty cell's `near` is, and keep everybody in.
    /// </summary>
    [Fact]
    public void Diffusion_that_follows_near_enters_empty_cells()
    {
        var model = GridModels.Parse(
            "x = [0, 8], cells = [8], size = 50",
            "A = { initial = 'x < 1', diffusion = 'near(A, distance < 0.1)' }"
        );
        var population = new GridThinningSimulator(new(model));
        population.Load(0, new Replicate(new SimulationPlan(model), 0).Counts, GridModels.Stream(0), []);
        population.RunTo(1);
        Assert.True(population.Counts(model)[1] > 0);
    }

    [Theory]
    [InlineData("B - 0.1", "the rate of dispersal of A is -0.1")]
    [InlineData("near(B, distance < 0.5) - 0.1", "near(B")]
    public void A_bad_rate_of_leaving_is_named_with_its_patch(string rate, string expected)
    {
        var model = Model.Parse(
            ThreePatches + $"[species]\nA = {{ initial = \"a\", dispersal.rate = \"{rate}\" }}\nB.initial = \"2 * b\""
        );
        string message = Assert.Throws<SimulationException>(() => EngineCase.Run(model, 1)).Message;
        Assert.Contains(expected, message);
        Assert.Contains("in the patch '0'", message);
    }

    private static double Apart(int i, int j) => Math.Abs(Positions[i] - Positions[j]);

    private static double[] Shares(int places, Func<int, double> weightOf)
    {
        double[] weights = [.. Enumerable.Range(0, places).Select(weightOf)];
        double sum = weights.Sum();
        return Array.ConvertAll(weights, weight => sum == 0 ? 0 : weight / sum);
    }

    private static List<long[]> Finals(GridRateFormulas rates, int replicates, long[] start = null)
    {
        var model = rates.Model;
        start ??= new Replicate(new SimulationPlan(model), 0).Counts;
        var population = new GridThinningSimulator(rates);
        var finals = new List<long[]>();
        for (int number = 0; number < replicates; number++)
        {
            population.Load(0, start, GridModels.Stream(number), []);
            population.RunTo(model.Run.Until);
            finals.Add(population.Counts(model));
            Assert.Equal(finals[^1].Sum(), population.Totals.ToArray().Sum());
        }
        return finals;
    }

    private static void AssertAgrees(Model model, long[] start, Func<long[], double, IEnumerable<PlainJump>> jumps)
    {
        GridRateFormulas[] choices = [new(model), new(model, allowWalkers: false)];
        foreach (var rates in choices.DistinctBy(rates => rates.Walkers is null && rates.Direct is null))
        {
            var finals = Finals(rates, 8000).ConvertAll(counts => counts[..start.Length]);
            double misfit = new PlainJumpProcess(start, jumps).Misfit(finals, model.Run.Until);
            Assert.True(misfit < Statistically.StandardErrors, $"The misfit is {misfit:F1} standard errors.");
        }
    }
}

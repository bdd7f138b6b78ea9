using IbmIgp.MeanField;
using IbmIgp.MeanField.Pde;
using IbmIgp.Models;
using IbmIgp.Models.Dispersing;
using IbmIgp.Tests.Extinction;
using MathNet.Numerics.LinearAlgebra;
using static IbmIgp.Tests.MeanField.Pde.Networks;

namespace IbmIgp.Tests.MeanField.Pde;

public class PatchMeanFieldTests
{
    [Fact]
    public void Five_ponds_match_an_independent_solution()
    {
        var model = Model.Parse(
            $$"""
            run = { until = 15 }
            events = { born = "frog -> 2 frog @ quality", dies = "frog -> 0 @ 1 + 0.1 * frog" }
            {{PatchCases.FivePonds}}
            [species.frog]
            initial = "stocked"
            dispersal = { rate = 0.4, kernel = "to.area * exp(-distance / 3)", survival = "exp(-distance / 20)" }
            """
        );
        var solution = model.Solve();
        // From SciPy's DOP853 at a tolerance of 1e-11.
        Assert.Equal(0.322092786, solution.Means[^1][0], 1e-8);
        Assert.Equal(0.169009448, solution.Fields[0][0][4], 1e-8);
    }

    [Theory]
    [InlineData(0.7)]
    [InlineData(1e7)]
    public void A_linear_network_follows_its_matrix_exponential(double leaving)
    {
        var model = Of(
            Three,
            $$"""
            [species.A]
            initial = "stocked"
            dispersal = [
              { rate = "{{leaving}} * quality", kernel = "to.area" },
              { at = "birth", kernel = "exp(-distance / 4)", survival = "exp(-distance / 10)" },
            ]
            [events]
            born = "A -> 3 A @ quality"
            dies = "A -> 0 @ 1.2"
            """,
            until: 6
        );
        var moves = Chances((from, to) => from == to ? 0 : Areas[to]);
        var births = Chances((i, j) => Math.Exp(-Distance(i, j) / 4), (i, j) => Math.Exp(-Distance(i, j) / 10));
        var rates = Matrix<double>.Build.Dense(3, 3, (to, from) =>
            Qualities[from] * (leaving * moves[from, to] + 2 * births[from, to])
            - (from == to ? leaving * Qualities[from] + 1.2 : 0)
        );
        var counts = Exponential(6 * rates) * Vector<double>.Build.Dense(3, i => Stocked[i] * Areas[i]);
        var stepper = new PdeStepper(new(model), 1e-6);
        var solution = new MeanFieldSolver(model) { SnapshotTimes = [6] }.Solve(stepper, 0, default);
        AssertClose(counts.Select((count, i) => count / Areas[i]), solution.Fields[0][0], 1e-6);
        AssertClose([counts.Sum() / 3.5], solution.Means[^1], 1e-6);
        Assert.InRange(stepper.Steps, 0, 2000);
    }

    [Theory]
    [InlineData("exp(3 * to.fitness)")]
    [InlineData("exp(3 * to.fitness - 2000)")]
    [InlineData("exp(4 * to.fitness + 2000) / exp(to.fitness - A)")]
    public void Movement_towards_fitness_and_near_match_a_plain_loop(string kernel)
    {
        var model = Of(
            Three,
            $$"""
            [definitions]
            fitness = "quality - near(A, exp(-distance / 5)) - P"
            [species]
            A = { initial = "stocked", dispersal = { rate = "exp(-fitness)", kernel = "{{kernel}}" } }
            P = { initial = 0.2, dispersal = { rate = 0.5, kernel = "0.1 + to.A", survival = "1 / (1 + to.P)" } }
            [events]
            born = "A -> 2 A @ quality"
            crowded = "A -> 0 @ near(A, exp(-distance / 5))"
            eaten = "A + P -> 2 P @ 1"
            dies = "P -> 0 @ 0.3"
            """,
            until: 8
        );
        var around = Chances((i, j) => Math.Exp(-Distance(i, j) / 5) * Areas[j]);
        var areas = Vector<double>.Build.Dense(Areas);
        var expected = RungeKutta(Slope, [.. Stocked, 0.2, 0.2, 0.2], 8);
        AssertClose(expected, model.AtEnd().SelectMany(field => field), 1e-7);

        Vector<double> Slope(Vector<double> state)
        {
            var prey = state.SubVector(0, 3);
            var predators = state.SubVector(3, 3);
            var fitness = Vector<double>.Build.Dense(Qualities) - around * prey - predators;
            var ofPrey = Chances((i, j) => i == j ? 0 : Math.Exp(3 * fitness[j]));
            var ofPredators = Chances((i, j) => i == j ? 0 : 0.1 + prey[j], (_, j) => 1 / (1 + predators[j]));
            var preyChange =
                prey.PointwiseMultiply(fitness) + Moved(prey.PointwiseMultiply((-fitness).PointwiseExp()), ofPrey);
            var predatorChange = predators.PointwiseMultiply(prey - 0.3) + Moved(0.5 * predators, ofPredators);
            return Vector<double>.Build.Dense([.. preyChange, .. predatorChange]);
        }

        Vector<double> Moved(Vector<double> leaving, Matrix<double> chances) =>
            (leaving.PointwiseMultiply(areas) * chances).PointwiseDivide(areas) - leaving;
    }

    [Fact]
    public void Those_with_no_destination_are_left_out_of_the_mean_distance()
    {
        var model = Of(Three, "[species.A]\ndispersal = { rate = 1, kernel = 'to.x > x' }", until: 1);
        // From a to b is 3, and from c to b is 5.
        Assert.EndsWith("those who arrive is 4.", model.DescribeDispersal().Last());
    }

    [Theory]
    [InlineData(1e4, 1)]
    [InlineData(1, 1e8)]
    public void A_large_stiff_ring_takes_little_work(double leaving, double turnover)
    {
        var model = Of(
            Ring(400),
            $$"""
            [species]
            A = { initial = "1 + cos(2 * pi * x / 400)", dispersal = { rate = {{leaving}} } }
            B = { initial = 0 }
            [events]
            dies = "A -> 0 @ 0.1"
            made = "A -> A + B @ {{turnover}}"
            gone = "B -> 0 @ {{turnover}}"
            """,
            until: 2
        );
        var stepper = new PdeStepper(new(model), 1e-6);
        var solver = new MeanFieldSolver(model) { SnapshotTimes = [2], StartAsWritten = true };
        double wave = Math.Exp(-2 * leaving * (1 - Math.Cos(2 * Math.PI / 400)));
        foreach (var (x, density) in solver.Solve(stepper, 0, default).Fields[0][0].Index())
            Assert.Equal(Math.Exp(-0.2) * (1 + wave * Math.Cos(2 * Math.PI * x / 400)), density, 1e-6);
        // Explicit steps of fifth order would take 70,000 evaluations or more.
        Assert.InRange(stepper.Work, 0, 35_000);
    }

    [Fact]
    public void A_patch_that_is_all_but_empty_fills_on_time()
    {
        var model = Of(
            Three,
            """
            [species]
            A = { initial = "if(x == 3, 1e-40, 1)" }
            [events]
            born = "A -> 2 A @ 1"
            crowded = "2 A -> A @ 1"
            """,
            until: 92
        );
        AssertClose([1, 1 / (1 + 1e40 * Math.Exp(-92)), 1], model.AtEnd()[0], 1e-6);
    }

    [Fact]
    public void Leaving_above_a_threshold_holds_a_patch_there()
    {
        var model = Of(
            Three,
            """
            [species]
            A = { initial = "stocked", dispersal = { rate = "9 * (A > 2)", kernel = "to.x == 3", survival = 0 } }
            [events]
            born = "A -> 2 A @ quality"
            """,
            until: 10
        );
        AssertClose([2, 0, 2], model.AtEnd()[0], 1e-6);
    }

    [Fact]
    public void A_large_network_at_a_threshold_is_followed_less_closely_and_says_so()
    {
        var model = Of(
            Ring(700),
            """
            [species]
            A = { initial = "1 + x / 1000", dispersal = { rate = 0.01 } }
            [events]
            born = "A -> 2 A @ 1"
            harvested = "A -> 0 @ 3 * (A > 2)"
            """,
            until: 2
        );
        var solution = model.Solve();
        Assert.All(solution.Fields[0][0], density => Assert.Equal(2, density, 1e-3));
        Assert.Contains("tolerance of only 0.0003", Assert.Single(solution.Warnings));
    }

    [Theory]
    [InlineData("to.fitness > fitness")]
    [InlineData("max(to.fitness - fitness, 0)")]
    public void Going_to_any_better_patch_gives_the_ideal_free_distribution(string kernel)
    {
        var model = Of(
            Three,
            $$"""
            [definitions]
            fitness = "quality - A"
            [species]
            A = { initial = "stocked", dispersal = { rate = 3, kernel = "{{kernel}}" } }
            [events]
            arrives = "0 -> A @ 0.1 * stocked"
            """,
            until: 10
        );
        // All patches have one fitness, and hold the 2.2 of the start and the 2.2 that arrived.
        double fitness = (Areas.Zip(Qualities, (area, quality) => area * quality).Sum() - 4.4) / 3.5;
        var solution = model.Solve();
        AssertClose(Qualities.Select(quality => quality - fitness), solution.Fields[0][0], 0.01);
        AssertClose([4.4 / 3.5], solution.Means[^1], 1e-9);
        Assert.Contains("switches back and forth", Assert.Single(solution.Warnings));
    }

    [Fact]
    public void Each_patch_meets_its_own_noise_and_its_own_brief_season()
    {
        var model = Of(
            Three,
            """
            [noise.luck]
            kind = "independent"
            every = 100
            distribution = "uniform"
            low = 0
            high = 0.1
            correlation_distance = 0
            [species]
            A = { initial = 1 }
            [events]
            born = "A -> 2 A @ luck + 10 * (t > 1 + x and t < 1.05 + x)"
            """,
            until: 8
        );
        double[] luck = [.. new EnvironmentSchedule(model, 0).Signals];
        Assert.Equal(3, luck.Distinct().Count());
        AssertClose(luck.Select(rate => Math.Exp(8 * rate + 0.5)), model.AtEnd()[0], 1e-6);
    }

    [Fact]
    public void Events_and_leavers_are_counted_by_volume()
    {
        var model = Of(
            Three,
            "[species]\nA = { initial = 'stocked', dispersal = { rate = 3 } }\n[events]\ndies = 'A -> 0 @ quality'",
            until: 1
        );
        var stepper = MeanFieldStepperFactory.Create(model);
        stepper.Load(0, model.Start.RoundedDensities);
        var (events, hops) = stepper.EventAndHopRates([]);
        AssertClose([1000 * 1.5 + 100 * 1.1, 3 * 1100], [events, hops], 1e-12);
    }

    [Theory]
    [InlineData("rate = 0.01", "2 A -> 3 A @ 1", "blows up at t = 1.0", "in the patch 'a'")]
    [InlineData("rate = '1.5 - A'", "A -> 2 A @ 2", "the rate of dispersal of A is -", "in the patch '")]
    [InlineData("rate = 0.1, kernel = '2 - to.A'", "A -> 2 A @ 1", "In the mean field: ", "to 'a'")]
    [InlineData("rate = 0.01", "A -> 2 A @ 1 / (2 - A)^2", "a rate becomes infinite", "in the patch 'a' nears 2")]
    public void Failures_name_their_cause_and_their_patch(
        string dispersal,
        string happening,
        string cause,
        string patch
    )
    {
        var model = Of(
            Three,
            $"[species]\nA = {{ initial = 'stocked', dispersal = {{ {dispersal} }} }}\n[events]\nborn = '{happening}'",
            until: 4
        );
        string message = Assert.Throws<SimulationException>(model.AtEnd).Message;
        Assert.Contains(cause, message);
        Assert.Contains(patch, message);
    }
}

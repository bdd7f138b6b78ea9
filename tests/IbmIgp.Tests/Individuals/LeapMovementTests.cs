using IbmIgp.Compilation;
using IbmIgp.Habitats;
using IbmIgp.Individuals.Leap;
using IbmIgp.Sampling;
using MathNet.Numerics.LinearAlgebra;
using static IbmIgp.Tests.Individuals.EngineCase;

namespace IbmIgp.Tests.Individuals;

public class LeapMovementTests
{
    [Theory]
    [InlineData(7, 1, 0, false)]
    [InlineData(7, 1, 0, true)]
    [InlineData(2, 3, 0, true)]
    [InlineData(9, 5, 0, true)]
    [InlineData(9, 5, 1, true)]
    [InlineData(5, 6, 1, false)]
    [InlineData(7, 1, 0, false, 0.004)]
    [InlineData(2, 3, 0, true, 0.004)]
    [InlineData(9, 5, 1, true, 0.004)]
    [InlineData(5, 6, 0, false, 0.3)]
    public void Sweeps_sample_the_implicit_step_after_any_explicit_one(
        int columns,
        int rows,
        int axis,
        bool periodic,
        double secondOrderSpan = 0
    )
    {
        int cells = columns * rows;
        var habitat = new CellRectangle
        {
            Size = 1,
            Dimensions = 2,
            X = new(0, 1, columns) { Boundary = periodic ? AxisBoundary.Periodic : AxisBoundary.NoFlux },
            Y = new(0, 1, rows) { Boundary = periodic ? AxisBoundary.Periodic : AxisBoundary.NoFlux },
            Inside = [.. Enumerable.Range(0, cells).Select(cell => cell % 13 != 12)],
        };
        var random = new RandomStream(1, RandomStreamPurpose.Analysis, 0);
        double[] forward = new double[cells];
        double[] backward = new double[cells];
        double[] start = new double[cells];
        var rates = Matrix<double>.Build.Dense(cells, cells);
        for (int cell = 0; cell < cells; cell++)
        {
            start[cell] = habitat.Inside[cell] ? random.NextBelow(40) : 0;
            int next = habitat.Inside[cell] ? habitat.Neighbour(cell, axis, 1) : -1;
            if (next < 0)
                continue;
            forward[cell] = Math.Exp(6 * random.NextUniform() - 1);
            backward[cell] = cell % 5 == 3 ? 0 : Math.Exp(6 * random.NextUniform() - 1);
            foreach (var (from, to, rate) in new[] { (cell, next, forward[cell]), (next, cell, backward[cell]) })
            {
                rates[from, from] -= rate;
                rates[to, from] += rate;
            }
        }
        bool isSecondOrder = secondOrderSpan > 0;
        double span = isSecondOrder ? secondOrderSpan : 0.3;
        var identity = Matrix<double>.Build.DenseIdentity(cells);
        var hopping = Matrix<double>.Build.DenseDiagonal(cells, cells, cell => isSecondOrder ? ExplicitSpan(cell) : 0);
        var chances = (identity - (span * identity - hopping) * rates).Inverse() * (identity + hopping * rates);
        var sampler = new BatchBinomialSampler<SimdVector256>();
        sampler.Buffer.Seed(random);
        double[] expected = Sweep(new(habitat, axis, 1, null));
        var lines = new AxisMovementSweep<SimdVector256>(habitat, axis, 1, sampler);
        var draws = Enumerable.Range(0, 5000).Select(_ => Sweep(lines)).ToList();
        Assert.All(draws, counts =>
            Assert.True(counts.Sum() == start.Sum() && counts.All(count => count >= 0 && double.IsInteger(count)))
        );
        for (int cell = 0; cell < cells; cell++)
            Assert.Equal(chances.Row(cell).Zip(start, (chance, count) => count * chance).Sum(), expected[cell], 1e-9);
        foreach (int cell in new[] { 0, cells / 2 - 1, cells - 1 })
        {
            Statistically.Mean(expected[cell], draws.Select(counts => counts[cell]));
            Statistically.Variance(
                chances.Row(cell).Zip(start, (chance, count) => count * chance * (1 - chance)).Sum(),
                draws.Select(counts => counts[cell])
            );
        }

        int LineOf(int cell) => axis == 0 ? cell / columns : cell % columns;

        double ExplicitSpan(int cell)
        {
            var line = Enumerable.Range(0, cells).Where(other => LineOf(other) == LineOf(cell));
            return Math.Min(span / 2, 0.999 / line.Max(other => Math.Abs(rates[other, other])));
        }

        double[] Sweep(AxisMovementSweep<SimdVector256> along)
        {
            var counts = new double[cells];
            along.SetRates(0, forward, backward);
            along.SetCounts(0, start);
            Assert.True(!isSecondOrder || along.HopOnce(span));
            Assert.True(along.Sweep(span, isSecondOrder));
            along.GetCounts(0, counts);
            return counts;
        }
    }

    [Theory]
    [InlineData("motility = \"1e4 * (1 + 9 * x * y)\"", "1 / (1 + 9 * x * y)")]
    [InlineData("diffusion = 2, taxis = [{ along = \"x - y^2\", sensitivity = 6 }]", "exp(3 * (x - y^2))")]
    public void Walkers_settle_to_their_law_however_far_they_go_in_a_leap(string movement, string law)
    {
        var model = IbmIgp.Model.Parse(
            $$"""
            habitat.kind = "grid"
            habitat.x = [0, 1]
            habitat.y = [0, 1]
            habitat.cells = [6, 5]
            habitat.size = 1e8
            habitat.inside = "abs(x - 0.5) > 0.2 or y > 0.4"
            species.X = { initial = "x < 0.2", {{movement}} }
            species.law.initial = "{{law}}"
            run = { until = 50, every = 50, method = "leap", step = 1 }
            """
        );
        var run = Run(model, 1)[0];
        double total = model.Start.Totals[0];
        double sum = model.Start.WrittenDensities[1].Sum();
        Assert.Equal(total, run.Total(0));
        foreach (var (cell, weight) in model.Start.WrittenDensities[1].Index())
            Assert.Equal(
                total * weight / sum,
                run.Counts[cell],
                Statistically.StandardErrors * Math.Sqrt(total * weight / sum)
            );
    }

    [Fact]
    public void A_wave_across_the_seam_of_a_periodic_habitat_fades_at_its_known_rate()
    {
        var model = IbmIgp.Model.Parse(
            """
            habitat = { kind = "grid", x = [0, 1], cells = [32], size = 1e12, boundary = "periodic" }
            species.X = { initial = "1 + sin(2 * pi * x)", diffusion = 0.05 }
            run = { until = 1, every = 0.5, method = "leap" }
            """
        );
        var counts = Run(model, 1)[0].Counts;
        double kept = Math.Exp(-0.05 * 2 * 32 * 32 * (1 - Math.Cos(2 * Math.PI / 32)));
        for (int cell = 0; cell < 32; cell++)
            Assert.Equal(1 + kept * Math.Sin(2 * Math.PI * (cell + 0.5) / 32), counts[cell] * 32 / 1e12, 0.01);
    }

    /// <summary>Leaps chosen from expected values alone are several per cent out in these.</summary>
    [Theory]
    [InlineData("X = { initial = 1, motility = \"0.8 * (0.2 + X^2)\" }", "b = \"X -> 2 X @ 1\", d = \"X -> 0 @ X\"")]
    [InlineData(
        "X = { initial = 1, diffusion = 2 }, Y = { initial = 1, diffusion = 2, "
            + "taxis = [{ along = \"X\", sensitivity = 2 }] }",
        "d = \"X + Y -> Y @ 1\""
    )]
    public void Movement_steered_by_a_few_individuals_agrees_with_the_exact_engine(string species, string events)
    {
        var model = IbmIgp.Model.Parse(
            $$"""
            habitat = { kind = "grid", x = [0, 1], cells = [4], size = 12 }
            species = { {{species}} }
            events = { {{events}} }
            run = { until = 1, every = 1, method = "leap" }
            """
        );
        LeapAgainstExact.AssertAgree(model, 2000);
        Assert.Contains(
            "few individuals",
            Assert.Single(IbmIgp.Individuals.EngineFactory.Prepare(new(model.With("run.step", 0.05))).Warnings)
        );
    }

    [Fact]
    public void Aggregation_from_an_even_start_is_resolved_though_the_mean_field_stays_even()
    {
        var model = IbmIgp.Model.Parse(
            """
            habitat = { kind = "grid", x = [0, 1], cells = [8], size = 400 }
            species.X.initial = 1
            species.X.diffusion = 0.05
            species.X.taxis = [{ along = "X", sensitivity = 0.5, smoothing = 0.05 }]
            events.crowded = "2 X -> X @ 0.1"
            run = { until = 3, every = 1.5, method = "leap" }
            """
        );
        LeapAgainstExact.AssertAgree(model, 300);
    }

    [Fact]
    public void A_negative_motility_stops_the_run_and_is_named()
    {
        var model = IbmIgp.Model.Parse(
            """
            habitat = { kind = "grid", x = [0, 1], cells = [4], size = 1000 }
            species.X = { initial = "0.5 * (x > 0.75)", motility = "1e-3 * (1 - X)" }
            events.born = "X -> 2 X @ 1"
            run = { until = 2, method = "leap" }
            """
        );
        Assert.Matches(
            @"t = 0\.\d+ at x = 0.875, the motility of X is -",
            Assert.Throws<SimulationException>(() => Run(model, 1)).Message
        );
    }
}

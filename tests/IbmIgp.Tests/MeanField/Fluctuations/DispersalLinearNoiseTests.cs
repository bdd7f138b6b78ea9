using IbmIgp.MeanField;
using IbmIgp.MeanField.Fluctuations;
using IbmIgp.Tests.MeanField.Pde;
using MathNet.Numerics.LinearAlgebra;
using static IbmIgp.Tests.MeanField.Pde.Networks;

namespace IbmIgp.Tests.MeanField.Fluctuations;

public class DispersalLinearNoiseTests
{
    private static LinearNoisePrediction Predict(Model model) =>
        LinearNoiseApproximation.Predict(model, model.Run.OutputTimes(), [model.Run.Until], default);

    private static LinearNoisePrediction ByAdjoint(Model model) =>
        new LargeHabitatLinearNoise(model, model.Run.OutputTimes(), default).Predict();

    [Fact]
    public void A_linear_network_has_its_exact_second_moments()
    {
        var model = Of(
            Three,
            """
            [species.A]
            initial = "stocked"
            dispersal = [
              { rate = "quality", kernel = "to.area", survival = 0.8 },
              { at = "birth", kernel = "exp(-distance / 4)", survival = "exp(-distance / 10)" },
            ]
            [events]
            born = "A -> 3 A @ quality / 2"
            dies = "A -> 0 @ 0.7"
            seeded = "0 -> A @ 0.2 * near(A, distance < 3.5)"
            """,
            until: 2
        );
        var moves = Chances((from, to) => from == to ? 0 : Areas[to], (_, _) => 0.8);
        var births = Chances((i, j) => Math.Exp(-Distance(i, j) / 4), (i, j) => Math.Exp(-Distance(i, j) / 10));
        // Every outcome, with the rate that it gets from one individual in some patch. Patch 3 is death.
        var outcomes = new List<(int Source, double Rate, Vector<double> Change)>();
        for (int from = 0; from < 3; from++)
        {
            outcomes.Add((from, 0.7, -One(from)));
            for (int to = 0; to < 4; to++)
            {
                outcomes.Add((from, Qualities[from] * Chance(moves, from, to), One(to) - One(from)));
                foreach (int twin in (int[])[0, 1, 2, 3])
                {
                    double both = Chance(births, from, to) * Chance(births, from, twin);
                    outcomes.Add((from, Qualities[from] / 2 * both, One(to) + One(twin)));
                }
                foreach (int seen in from == 2 ? [2] : (int[])[0, 1])
                    outcomes.Add((seen, 0.2 * Areas[from] / (from == 2 ? 1 : 2.5) * Chance(births, from, to), One(to)));
            }
        }
        var growth = outcomes
            .Select(one => one.Rate * one.Change.OuterProduct(One(one.Source)))
            .Aggregate((a, b) => a + b);
        var noises = Enumerable.Range(0, 3).Select(NoiseFrom).ToList();
        var start = CreateVector.Dense([1000.0, 0, 100]);
        var placed = CreateMatrix.DenseOfDiagonalVector(start) - start.OuterProduct(start) / 1100;
        var end = RungeKutta(Slope, [.. start, .. placed.Enumerate()], 2);
        double total = Math.Sqrt(end.Skip(3).Sum()) / 1750;
        var prediction = Predict(model);
        AssertClose([total], prediction.Sd![^1], 1e-3);
        AssertClose(
            Areas.Select((area, i) => Math.Sqrt(end[3 + 4 * i]) / (500 * area)),
            prediction.FieldSd![0][0],
            1e-3
        );
        AssertClose([total], ByAdjoint(model).Sd![^1], 2e-3);

        static Vector<double> One(int patch) => CreateVector.Dense(3, i => i == patch ? 1.0 : 0);

        static double Chance(Matrix<double> chances, int from, int to) =>
            to < 3 ? chances[from, to] : 1 - chances.Row(from).Sum();

        Matrix<double> NoiseFrom(int source) =>
            outcomes
                .Where(one => one.Source == source)
                .Select(one => one.Rate * one.Change.OuterProduct(one.Change))
                .Aggregate((a, b) => a + b);

        Vector<double> Slope(Vector<double> state)
        {
            var half = growth * CreateMatrix.Dense(3, 3, state.SubVector(3, 9).ToArray());
            var change = half + half.Transpose() + state[0] * noises[0] + state[1] * noises[1] + state[2] * noises[2];
            return CreateVector.Dense([.. growth * state.SubVector(0, 3), .. change.Enumerate()]);
        }
    }

    [Theory]
    [InlineData("x = [0, 10]\ncells = [12]")]
    [InlineData("x = [0, 10]\ny = [0, 10]\ncells = [28, 24]\ninside = 'x + y < 17'")]
    public void The_survivors_among_independent_jumpers_are_binomial(string grid)
    {
        var model = Grids.Of(
            grid,
            """
            [species.A]
            initial = "1 + sin(x)"
            diffusion = 0.05
            [species.A.dispersal]
            rate = "0.2 * x"
            kernel = "exp(-distance^2)"
            survival = "exp(-distance / 3)"
            outside = "lost"
            """,
            until: 2
        );
        double count = new MeanFieldSolver(model).Solve().Means[^1][0] * model.Habitat.Volume;
        double expected = Math.Sqrt(count * (1 - count / model.Start.Totals[0]));
        AssertClose([expected / model.Habitat.Volume], Predict(model).Sd![^1], 0.005);
    }

    [Fact]
    public void Pulses_that_thin_remove_and_add_allow_for_volumes()
    {
        var model = Of(
            Three,
            """
            [species.A]
            initial = "stocked"
            dispersal = { rate = 1, kernel = "exp(-to.A)" }
            [events]
            born = "A -> 2 A @ quality"
            crowded = "2 A -> A @ 1"
            [[pulses]]
            at = 1
            where = "x < 1"
            survival = { A = "quality / 2" }
            remove = { A = 300 }
            add = { A = 500 }
            """,
            until: 2
        );
        AssertClose(Predict(model).Sd!.Select(row => row[0]), ByAdjoint(model).Sd!.Select(row => row[0]), 0.005);
    }

    [Fact]
    public void A_pulse_disperses_each_individual_independently()
    {
        var model = Of(
            Three,
            """
            [species.A]
            initial = "stocked"
            dispersal = { at = "pulse", kernel = "to.area", survival = 0.6 }
            [[pulses]]
            at = 1
            survival = { A = 0.9 }
            disperse = { A = "quality / 2" }
            """,
            until: 2
        );
        var moves = Chances((from, to) => from == to ? 0 : Areas[to], (_, _) => 0.6);
        var fates = moves.MapIndexed(
            (from, to, chance) => from == to ? 1 - Qualities[from] / 2 : Qualities[from] / 2 * chance
        );
        var ends = 0.9 * CreateVector.Dense([10.0 / 11, 0, 1.0 / 11]) * fates;
        var prediction = Predict(model);
        AssertClose(
            ends.Select((p, i) => Math.Sqrt(1100 * p * (1 - p)) / (500 * Areas[i])),
            prediction.FieldSd![0][0],
            1e-6
        );
        AssertClose([Math.Sqrt(1100 * ends.Sum() * (1 - ends.Sum())) / 1750], prediction.Sd![^1], 1e-6);
    }

    [Fact]
    public void Those_that_a_pulse_moves_and_those_that_it_leaves_are_two_multinomial_samples()
    {
        var model = Of(
            Three,
            "[species.A]\ninitial = 'stocked'\n[[pulses]]\nat = 1\nmove = { A = 300 }\n"
                + "where = ['a', 'c']\nto = ['b', 'c']",
            until: 2
        );
        double left = 800 * 10.0 / 121;
        double moved = 300 * 2.0 / 9;
        var prediction = Predict(model);
        AssertClose(
            [Math.Sqrt(left) / 1000, Math.Sqrt(moved) / 250, Math.Sqrt(left + moved) / 500],
            prediction.FieldSd![0][0],
            1e-6
        );
        Assert.Equal(0, prediction.Sd![^1][0], 1e-6);
    }

    [Fact]
    public void Seeds_of_a_pulse_land_in_compound_Poisson_numbers()
    {
        var model = Of(
            Three,
            """
            [species.A]
            initial = "stocked == 1"
            dispersal = { at = "birth", kernel = "to.area" }
            [[pulses]]
            at = 1
            events.flowers = "A -> A + poisson(3) A @ 0.5"
            """,
            until: 2
        );
        var variances = Areas.Select(area => 3 * area / 3.5).Select(seeds => 1000 * (seeds / 2 + seeds * seeds / 4));
        AssertClose(
            variances.Select((variance, i) => Math.Sqrt(variance) / (500 * Areas[i])),
            Predict(model).FieldSd![0][0],
            1e-6
        );
    }

    [Fact]
    public void The_prediction_for_an_invasion_ends_when_it_runs_away()
    {
        var model = Model.Parse(
            """
            habitat = { kind = "grid", size = 10, x = [0, 200], cells = [300] }
            species.A = { initial = "x < 5", dispersal = { rate = 1, kernel = "exp(-distance^2 / 2)" } }
            events = { born = "A -> 2 A @ 1", crowded = "2 A -> A @ 1" }
            run = { until = 100, every = 4 }
            """
        );
        var prediction = Predict(model);
        Assert.InRange(prediction.Sd![1][0], 1e-3, 0.02);
        Assert.True(double.IsNaN(prediction.Sd[^1][0]));
        Assert.Contains("far beyond its mean", prediction.Note);
    }

    [Fact]
    public void A_kernel_that_jumps_has_no_prediction()
    {
        var model = Of(Three, "[species.A]\ninitial = 1\ndispersal = { rate = 1, kernel = 'max(A - to.A, 0)' }", 1);
        Assert.Null(Predict(model).Sd);
        Assert.Contains("switches at some density", Predict(model).Note);
    }
}

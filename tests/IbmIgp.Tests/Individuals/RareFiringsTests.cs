using IbmIgp.Compilation;
using IbmIgp.Individuals.Leap;
using IbmIgp.Sampling;
using MathNet.Numerics;
using MathNet.Numerics.Distributions;

namespace IbmIgp.Tests.Individuals;

public class RareFiringsTests
{
    private const int Cells = LeapCellCounts.ChunkLength;
    private const int Rounds = 4000;

    [Theory]
    [InlineData(1, 0.05)]
    [InlineData(7, 0.04)]
    [InlineData(2, 1.5)]
    public void Deaths_are_binomial(int individuals, double rate) =>
        AssertFollows(individuals * rate, -rate, individuals, k => Binomial.PMF(1 - Math.Exp(-rate), individuals, k));

    [Theory]
    [InlineData(0.01)]
    [InlineData(0.5)]
    [InlineData(9)]
    public void Arrivals_are_Poisson(double mean) => AssertFollows(mean, 0, 1e18, k => Poisson.PMF(mean, k));

    /// <summary>The two means are the roots of the second Laguerre polynomial of the gamma law.</summary>
    [Theory]
    [InlineData(1, 0.1)]
    [InlineData(1, 0.45)]
    [InlineData(1, 1.3)]
    [InlineData(30, 0.01)]
    [InlineData(30, 0.3)]
    public void Births_are_a_mixture_of_two_Poisson_laws(int individuals, double rate)
    {
        double scale = Math.Exp(rate) - 1;
        double low = scale * (individuals + 1 - Math.Sqrt(individuals + 1));
        double high = scale * (individuals + 1 + Math.Sqrt(individuals + 1));
        double share = (individuals * scale - low) / (high - low);
        AssertFollows(individuals * rate, rate, 1e18, k =>
            share * Poisson.PMF(high, k) + (1 - share) * Poisson.PMF(low, k)
        );
    }

    /// <summary>Births that stop at a ceiling are unpacked to be cut short, and the other events are not.</summary>
    [Fact]
    public void A_grid_of_many_cells_agrees_with_the_exact_engine()
    {
        var model = IbmIgp.Model.Parse(
            """
            habitat = { kind = "grid", x = [0, 1], y = [0, 1], cells = [7, 6], size = 420 }
            species = { X = { initial = "x", diffusion = 0.01 }, Y = { initial = 0.3 } }
            events.born = "X -> 2 X @ max(1 - X, 0)"
            events.eaten = "X + Y -> 2 Y @ 1"
            events.dies = "Y -> 0 @ 0.5"
            run = { until = 1, every = 1, method = "leap", step = 0.05 }
            """
        );
        LeapAgainstExact.AssertAgree(model, 1000);
    }

    private static void AssertFollows(double firings, double slope, double most, Func<int, double> chanceOf)
    {
        var model = IbmIgp.Model.Parse(
            """
            habitat = { kind = "well-mixed", size = 1 }
            species.X.initial = 1
            events.born = "X -> 2 X @ 1"
            run.until = 1
            """
        );
        var linearEvent = new CompiledLeapModel(model, SimdVector256.Count).Events[0];
        var sampler = new BatchBinomialSampler<SimdVector256>();
        sampler.Buffer.Seed(new(1, RandomStreamPurpose.Analysis, 0));
        var rare = new RareFirings<SimdVector256>(sampler);
        var work = new double[FiringRows.Length];
        work.AsSpan(FiringRows.Firings, Cells).Fill(firings);
        work.AsSpan(FiringRows.RateSlope, Cells).Fill(slope);
        work.AsSpan(FiringRows.Most, Cells).Fill(most);
        var seen = new double[100];
        for (int round = 0; round < Rounds; round++)
        {
            double total = rare.Draw(linearEvent, ref work[0], Cells);
            var inCells = new double[Cells];
            rare.AddTo(inCells, by: 1);
            Assert.Equal(total, inCells.Sum());
            foreach (double fired in inCells)
                seen[(int)fired]++;
        }

        // Rare counts share a bin with the commonest.
        double[] expected = [.. seen.Select((_, k) => Rounds * Cells * chanceOf(k))];
        int commonest = Array.IndexOf(expected, expected.Max());
        var bins = Enumerable.Range(0, seen.Length).GroupBy(k => expected[k] < 20 ? commonest : k).ToList();
        double statistic = bins.Sum(bin =>
            Math.Pow(bin.Sum(k => seen[k] - expected[k]), 2) / bin.Sum(k => expected[k])
        );
        Assert.InRange(SpecialFunctions.GammaUpperRegularized((bins.Count - 1) / 2.0, statistic / 2), 1e-4, 1);
    }
}

using IbmIgp.Compilation;
using IbmIgp.Sampling;
using MathNet.Numerics;
using MathNet.Numerics.Distributions;

namespace IbmIgp.Tests.Sampling;

public class BinomialSamplerTests
{
    private const double PoissonTrials = PoissonSampler.Trials;

    public static TheoryData<double, double> Laws =>
        new()
        {
            { 1, 0.3 },
            { 5, 0.9 },
            { 11, 0.5 },
            { 12, 0.5 },
            { 40, 0.16 },
            { 100, 0.97 },
            { 1000, 0.3 },
            { 1e5, 0.7 },
            { 1e6, 0.999 },
            { 1e9, 1e-11 },
            { 1e15, 3e-15 },
            { 1e15, 2e-14 },
            { 1e12, 0.01 },
            { 1e15, 0.5 },
            { 1e15, 0.9 },
            { PoissonTrials, 0.02 / PoissonTrials },
            { PoissonTrials, 5.99 / PoissonTrials },
            { PoissonTrials, 6 / PoissonTrials },
            { PoissonTrials, 250 / PoissonTrials },
            { PoissonTrials, 1e15 / PoissonTrials },
        };

    /// <summary>
    /// A draw is a rising function of its deviate, so the law is exact if every step of that function is in the right
    /// place.
    /// </summary>
    [Fact]
    public void Every_step_of_the_quantile_is_in_place_out_to_tails_of_1e_minus_17()
    {
        int steps = 0;
        foreach (double mean in (double[])[6, 6.3, 6.9, 7.5, 9, 12.2, 20, 55.5, 300, 2000])
        {
            foreach (double roughly in (double[])[1e-40, 1e-12, 0.01, 0.1, 0.2, 0.3, 0.4, 0.5])
            {
                double trials = Math.Ceiling(mean / roughly);
                double chance = mean / trials;
                var (first, chances) = Chances(trials, chance);
                for (int i = 0; i < chances.Length - 1; i++)
                {
                    double below = chances.Take(i + 1).Sum();
                    double above = chances.Skip(i + 1).Sum();
                    if (Math.Min(below, above) < 1e-18)
                        continue;
                    double edge = below < above ? Normal.InvCDF(0, 1, below) : -Normal.InvCDF(0, 1, above);
                    AssertStepsUpAt(edge, first + i, trials, chance);
                    steps++;
                }
                var draws = Enumerable
                    .Range(-860, 1721)
                    .Select(i => BinomialSampler.AtDeviate(trials, chance, i / 100.0))
                    .ToList();
                Assert.Equal(draws.Order(), draws);
                Assert.True(draws[0] >= 0 && draws[^1] <= trials);
            }
        }
        Assert.True(steps > 10_000);
    }

    [Theory]
    [InlineData(1e8, 0.5)]
    [InlineData(1e15, 1e-7)]
    [InlineData(3e10, 0.2)]
    public void Steps_are_in_place_for_huge_laws(double trials, double chance)
    {
        var (first, chances) = Chances(trials, chance);
        foreach (double deviate in (double[])[-8, -3, -0.4, 1, 8])
        {
            int i = (int)(trials * chance + deviate * Math.Sqrt(trials * chance * (1 - chance)) - first);
            double edge =
                deviate < 0
                    ? Normal.InvCDF(0, 1, chances.Take(i + 1).Sum())
                    : -Normal.InvCDF(0, 1, chances.Skip(i + 1).Sum());
            AssertStepsUpAt(edge, first + i, trials, chance);
        }
    }

    [Theory]
    [InlineData(1, 0.3)]
    [InlineData(11, 0.5)]
    [InlineData(300, 0.015)]
    [InlineData(1e15, 5.9e-15)]
    [InlineData(PoissonTrials, 1e-6 / PoissonTrials)]
    public void Every_step_of_the_search_is_in_place(double trials, double chance)
    {
        double below = 0;
        foreach (var (k, term) in Chances(trials, chance).Chances.Index())
        {
            below += term;
            if (below < 1 - 1e-12)
                Assert.Equal((k, k + 1), (Search(below - 1e-14), Search(below + 1e-14)));
        }
        Assert.InRange(Search(1), 1, Math.Min(trials, 40));

        double Search(double uniform) => BinomialSampler.AtUniform(trials, chance, uniform);
    }

    /// <summary>
    /// A guess in single precision can go wrong only near a step, so it is tried ever nearer to each.
    /// </summary>
    [Fact]
    public void Guesses_in_single_precision_move_no_step_at_any_width()
    {
        var random = new RandomStream(3, RandomStreamPurpose.Analysis, 0);
        int tried = 0;
        for (int law = 0; law < 1500; law++)
        {
            double largest = law % 50 == 0 ? 2e5 : 300;
            double mean =
                law % 2 == 0 ? 5 * Math.Pow(largest / 5, random.NextUniform()) : 7 * Math.Pow(random.NextUniform(), 3);
            double rarer = law % 3 == 0 ? Math.Pow(1e-9, random.NextUniform()) / 2 : random.NextUniform() / 2;
            double trials = law % 7 == 0 ? PoissonTrials : Math.Ceiling(mean / rarer);
            bool isFlipped = law % 5 < 2 && trials < 1e12;
            double chance = isFlipped ? 1 - mean / trials : mean / trials;
            var (uniforms, counts) = AroundSteps(trials, isFlipped ? 1 - chance : chance);
            if (isFlipped)
            {
                uniforms = Array.ConvertAll(uniforms, uniform => 1 - uniform);
                counts = Array.ConvertAll(counts, count => trials - count);
            }
            Assert.True(
                counts.SequenceEqual(Invert<SimdVector128>(trials, chance, uniforms)),
                $"{trials} trials of {chance}"
            );
            Assert.True(
                counts.SequenceEqual(Invert<SimdVector256>(trials, chance, uniforms)),
                $"{trials} trials of {chance}"
            );
            Assert.True(
                counts.SequenceEqual(Invert<SimdVector512>(trials, chance, uniforms)),
                $"{trials} trials of {chance}"
            );
            tried += uniforms.Length;
        }
        Assert.True(tried > 500_000);
    }

    [Theory]
    [MemberData(nameof(Laws))]
    public void Single_draws_follow_the_law(double trials, double chance)
    {
        var random = new RandomStream(1, RandomStreamPurpose.Analysis, 0);
        var sampler = new BatchBinomialSampler<SimdVector128>();
        var draws = new double[200_000];
        sampler.Buffer.Seed(random.Branch());
        for (int i = 0; i < draws.Length; i++)
        {
            if (i % 2 == 0)
                draws[i] = sampler.Draw(trials, chance);
            else if (trials == PoissonTrials)
                draws[i] = PoissonSampler.Draw(ref random, trials * chance);
            else
                draws[i] = BinomialSampler.Draw(ref random, (long)trials, chance);
        }
        AssertFollows(trials, chance, draws);
    }

    [Theory]
    [MemberData(nameof(Laws))]
    public void Draws_in_arrays_follow_the_law(double trials, double chance)
    {
        const int Count = 400_000;
        AssertFollows(
            trials,
            chance,
            Draw<SimdVector256>([.. Enumerable.Repeat(trials, Count)], [.. Enumerable.Repeat(chance, Count)])
        );
    }

    [Fact]
    public void Mixed_laws_give_the_same_independent_draws_at_every_width()
    {
        var random = new RandomStream(2, RandomStreamPurpose.Analysis, 0);
        double[] trials =
        [
            .. Enumerable.Range(0, 80_000).Select(_ => Math.Floor(Math.Exp(8 * random.NextUniform()) - 1)),
        ];
        double[] chances = [.. trials.Select(_ => Math.Clamp(1.2 * random.NextUniform() - 0.1, 0, 1))];
        double[] draws = Draw<SimdVector128>(trials, chances);
        Assert.Equal(draws, Draw<SimdVector256>(trials, chances));
        Assert.Equal(draws, Draw<SimdVector512>(trials, chances));
        Assert.DoesNotContain(draws.Index(), draw =>
            draw.Item < 0
            || draw.Item > trials[draw.Index]
            || (chances[draw.Index] is 0 or 1 && draw.Item != trials[draw.Index] * chances[draw.Index])
        );
        double[] scores =
        [
            .. draws.Select(
                (draw, i) =>
                    (draw - trials[i] * chances[i]) / Math.Sqrt(trials[i] * chances[i] * (1 - chances[i]) + 1e-300)
            ),
        ];
        foreach (int lag in (int[])[1, 8, 256, 512])
            Assert.InRange(scores.Zip(scores.Skip(lag), (a, b) => a * b).Sum() / Math.Sqrt(scores.Length), -4, 4);
    }

    [Fact]
    public void Rough_uniform_numbers_are_filled_in_evenly()
    {
        var buffer = new RandomNumberBuffer<SimdVector256>();
        buffer.Seed(new(1, RandomStreamPurpose.Analysis, 0));
        var rests = new double[40_000];
        for (int i = 0; i < rests.Length; i++)
        {
            float rough = buffer.RoughUniforms(1, out long key);
            rests[i] = (RandomNumberBuffer<SimdVector256>.InFull(rough, key, i % 8) - (rough - 1)) * (1 << 23);
        }
        Assert.DoesNotContain(rests, rest => rest is < 0 or > 1);
        Statistically.Mean(0.5, rests);
        Statistically.Variance(1.0 / 12, rests);
    }

    [Fact]
    public void A_chance_that_is_no_number_is_refused()
    {
        var random = new RandomStream(1, RandomStreamPurpose.Analysis, 0);
        var sampler = new BatchBinomialSampler<SimdVector128>();
        sampler.Buffer.Seed(random);
        Assert.False(sampler.Draw([5, 0, 5, 5, 5, 5, 5, 5], [0, double.NaN, 0, 0, 0, 0, 0, 0], new double[8]));
        Assert.Throws<ArgumentOutOfRangeException>(() => BinomialSampler.Draw(ref random, 5, double.NaN));
        Assert.Throws<ArgumentOutOfRangeException>(() => PoissonSampler.Draw(ref random, -1));
    }

    private static void AssertStepsUpAt(double deviate, double count, double trials, double chance)
    {
        double before = BinomialSampler.AtDeviate(trials, chance, deviate - 1e-9);
        double after = BinomialSampler.AtDeviate(trials, chance, deviate + 1e-9);
        Assert.Equal((count, count + 1), (before, after));
    }

    /// <summary>
    /// Uniform numbers on both sides of up to 100 steps of the quantile, and the counts that they give.
    /// </summary>
    private static (double[] Uniforms, double[] Counts) AroundSteps(double trials, double chance)
    {
        var (first, sums) = Chances(trials, chance);
        for (int i = 1; i < sums.Length; i++)
            sums[i] += sums[i - 1];
        double[] steps = Array.FindAll(sums, sum => sum is > 1e-7 and < 1 - 1e-7);
        double[] offsets = [1e-10, 3e-8, 3e-7, 1e-6, 3e-6, 1e-5, 2.5e-5, 1e-4, 1e-3, 1e-2];
        double[] uniforms =
        [
            .. steps
                .Where((_, i) => i % (steps.Length / 100 + 1) == 0)
                .SelectMany(step => offsets.SelectMany(offset => new[] { step - offset, step + offset }))
                .Where(uniform => uniform is > 1e-8 and < 1 - 1e-8),
        ];
        return (uniforms, Array.ConvertAll(uniforms, uniform => first + ~Array.BinarySearch(sums, uniform)));
    }

    private static double[] Invert<T>(double trials, double chance, double[] uniforms)
        where T : unmanaged, ISimdVector<T>
    {
        // This is not a whole number of the widest vectors.
        const int Batch = 40;
        var sampler = new BatchBinomialSampler<T>();
        double[] allTrials = [.. Enumerable.Repeat(trials, Batch)];
        double[] chances = [.. Enumerable.Repeat(chance, Batch)];
        double[] padded = [.. uniforms, .. Enumerable.Repeat(0.5, Batch)];
        var drawn = new double[padded.Length];
        for (int i = 0; i < uniforms.Length; i += Batch)
            Assert.True(sampler.Invert(ref allTrials[0], ref chances[0], ref padded[i], drawn.AsSpan(i, Batch)));
        return drawn[..uniforms.Length];
    }

    private static double[] Draw<T>(double[] trials, double[] chances)
        where T : unmanaged, ISimdVector<T>
    {
        var sampler = new BatchBinomialSampler<T>();
        var draws = new double[trials.Length];
        sampler.Buffer.Seed(new(1, RandomStreamPurpose.Analysis, 0));
        Assert.True(sampler.Draw(trials, chances, draws));
        return draws;
    }

    /// <summary>
    /// A chi-squared test whose outer bins are tails of some 20 draws. Past a variance of 1e9 the normal law is as good
    /// as exact.
    /// </summary>
    private static void AssertFollows(double trials, double chance, double[] draws)
    {
        double mean = trials * chance;
        double sd = Math.Sqrt(mean * (1 - chance));
        double width = sd < 3e4 ? 1 : Math.Round(sd / 10);
        var (first, chances) = width == 1 ? Chances(trials, chance) : (Math.Floor(mean) - 70 * width, new double[140]);
        for (int i = 0; width > 1 && i < chances.Length; i++)
            chances[i] =
                Normal.CDF(0, sd, first - mean + (i + 1) * width - 0.5)
                - Normal.CDF(0, sd, first - mean + i * width - 0.5);
        var seen = new int[chances.Length];
        foreach (double draw in draws)
            seen[(int)Math.Floor((draw - first) / width)]++;
        double statistic = 0;
        double expected = 0;
        double observed = 0;
        double remaining = draws.Length;
        int bins = 0;
        for (int i = 0; i < seen.Length; i++)
        {
            expected += chances[i] * draws.Length;
            observed += seen[i];
            remaining -= chances[i] * draws.Length;
            if ((expected >= 20 && remaining >= 20) || i == seen.Length - 1)
            {
                statistic += (observed - expected) * (observed - expected) / expected;
                expected = 0;
                observed = 0;
                bins++;
            }
        }
        Assert.InRange(SpecialFunctions.GammaUpperRegularized((bins - 1) / 2.0, statistic / 2), 1e-4, 1);
        if (sd > 100)
            Assert.InRange(
                (draws.Count(draw => draw % 2 == 0) - draws.Length / 2.0) / Math.Sqrt(draws.Length / 4.0),
                -4,
                4
            );
    }

    /// <summary>The law from the ratios of neighbouring terms alone, scaled to add up to 1.</summary>
    private static (double First, double[] Chances) Chances(double trials, double chance)
    {
        double mean = trials * chance;
        double reach = 12 * Math.Sqrt(mean * (1 - chance)) + 50;
        double first = Math.Max(0, Math.Floor(mean - reach));
        var terms = new double[(int)(Math.Min(trials, mean + reach) - first) + 1];
        terms[0] = 1e-200;
        for (int i = 1; i < terms.Length; i++)
            terms[i] = terms[i - 1] * ((trials - (first + i - 1)) * chance / ((first + i) * (1 - chance)));
        double sum = terms.Sum();
        return (first, Array.ConvertAll(terms, term => term / sum));
    }
}

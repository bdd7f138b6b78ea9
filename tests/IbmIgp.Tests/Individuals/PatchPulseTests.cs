using IbmIgp.Individuals;
using IbmIgp.MeanField;
using IbmIgp.Models;
using IbmIgp.Sampling;

namespace IbmIgp.Tests.Individuals;

/// <summary>The patches a, b and c have volumes 1, 2 and 5, and hold 40, 20 and 0 of A. B begins absent.</summary>
public class PatchPulseTests
{
    private const string Kernel = "kernel = \"to.area\"";

    private static readonly double[] Volumes = [1, 2, 5];

    [Theory]
    [InlineData("where = [\"a\"], survival = { A = 0.25 }", Kernel, 10, 20, 0)]
    [InlineData("where = [\"b\", \"c\"], add = { A = 70 }", Kernel, 40, 40, 50)]
    [InlineData("where = \"area > 1\", set = { A = 90 }", Kernel, 40, 40, 50)]
    [InlineData("remove = { A = \"total(A) / 4\" }", Kernel, 30, 15, 0)]
    [InlineData("where = [\"a\"], move = { A = 14 }, to = [\"b\", \"c\"]", Kernel, 26, 24, 10)]
    [InlineData("survival = { A = \"near(A, distance < 1.5) / 40\" }", Kernel, 20, 3.75, 0)]
    [InlineData("where = [\"a\"], disperse = { A = 0.7 }", Kernel, 12, 28, 20)]
    [InlineData("disperse = { A = 1 }", "kernel = 1, survival = 0.5", 5, 10, 15)]
    // The kernel and the chance read the state before the pulse, which the arrivals do not change.
    [InlineData(
        "where = [\"c\"], add = { A = 50 }, disperse = { A = \"near(A, distance < 1.5) * 0.35\" }",
        "kernel = \"to.A\"",
        80,
        30,
        0
    )]
    [InlineData("events.born = \"A -> A + 2 A @ 0.4\"", Kernel, 46, 32, 30)]
    [InlineData("events.born = \"A -> poisson(0.8) A @ 1\"", Kernel, 6, 12, 30)]
    [InlineData("events.born = \"B -> B + A @ 1\", events.grows = \"A -> B @ 0.5\"", Kernel, 20, 10, 0)]
    public void Individuals_and_the_mean_field_give_the_expected_counts(
        string effect,
        string kernel,
        double a,
        double b,
        double c
    )
    {
        var model = Read($"at = 1, {effect}", kernel);
        double[] expected = [a, b, c];
        double[] densities = PulsedDensities.Apply(
            model,
            model.Pulses[0],
            [
                [40, 10, 0],
                [0, 0, 0],
            ],
            1,
            []
        )[0];
        var after = Draw(model, model.Pulses[0]);
        for (int patch = 0; patch < 3; patch++)
        {
            Assert.Equal(expected[patch], densities[patch] * Volumes[patch], 1e-10);
            Statistically.Mean(expected[patch], after.Select(counts => (double)counts[patch]));
        }
    }

    [Fact]
    public void One_that_changes_its_form_is_not_newborn_and_stays()
    {
        var model = Read("at = 1, events.grows = \"A -> B @ 1\"", Kernel);
        Assert.Equal([0, 0, 0, 40, 20, 0], Draw(model, model.Pulses[0])[0]);
        Assert.Equal(
            [40, 10, 0],
            PulsedDensities.Apply(
                model,
                model.Pulses[0],
                [
                    [40, 10, 0],
                    [0, 0, 0],
                ],
                1,
                []
            )[1]
        );
    }

    [Fact]
    public void Dispersers_choose_independently()
    {
        var model = Read("at = 1, disperse = { A = 0.5 }", "kernel = 1");
        Statistically.Variance(60 * 0.25 * 0.75, Draw(model, model.Pulses[0]).Select(counts => (double)counts[2]));
    }

    [Theory]
    [InlineData("survival = { A = \"A / 40\" }", 40, 5, 0)]
    [InlineData("set = { A = 3 }", 40, 3, 0)]
    [InlineData("set = { A = 30 }", 40, 30, 0)]
    [InlineData("remove = { A = 7 }", 40, 13, 0)]
    [InlineData("move = { A = 7 }, to = [\"c\"]", 40, 13, 7)]
    [InlineData("disperse = { A = 1 }", 60, 0, 0)]
    public void A_local_strike_acts_in_its_patch_alone(string effect, double a, double b, double c)
    {
        var model = Read($"rate = 1, local = true, {effect}", "kernel = \"to.A\"");
        var strike = model.Pulses[0].In(1);
        double[] expected = [a, b, c];
        double[] densities = PulsedDensities.Apply(
            model,
            strike,
            [
                [40, 10, 0],
                [0, 0, 0],
            ],
            1,
            []
        )[0];
        var after = Draw(model, strike);
        for (int patch = 0; patch < 3; patch++)
        {
            Assert.Equal(expected[patch], densities[patch] * Volumes[patch], 1e-10);
            Statistically.Mean(expected[patch], after.Select(counts => (double)counts[patch]));
        }
    }

    [Fact]
    public void Each_patch_is_struck_by_a_Poisson_process_of_its_own()
    {
        var model = Read("rate = 1.5, local = true, where = [\"a\", \"c\"], survival = { A = 0 }", Kernel);
        var strikes = Enumerable.Range(0, 3000).Select(i => new EnvironmentSchedule(model, i).AdvanceTo(2)).ToList();
        double[] first = [.. strikes.Select(all => (double)all.Count(pulse => pulse.ActsIn(0)))];
        double[] last = [.. strikes.Select(all => (double)all.Count(pulse => pulse.ActsIn(2)))];
        Statistically.Mean(3, first);
        Statistically.Variance(3, last);
        Statistically.Mean(0, first.Zip(last, (one, other) => (one - 3) * (other - 3)), "covariance");
        Assert.DoesNotContain(strikes.SelectMany(all => all), pulse => pulse.ActsIn(1));
        Assert.Equal([1.5, 1.5], Assert.Single(model.Pulses).Strikes().Select(strike => strike.Rate));
    }

    /// <summary>A second pulse with `when` alone sends the strikes through the cascade.</summary>
    [Theory]
    [InlineData("")]
    [InlineData("}, { when = \"total(A) > 99\", add = { B = 1 }")]
    public void Local_catastrophes_empty_patches_independently(string trigger)
    {
        var model = Read($"rate = 0.5, local = true, survival = {{ A = 0 }} {trigger}", Kernel);
        var plan = new SimulationPlan(model.With("species.A.initial", "10 * (x < 2)"));
        var replicates = Enumerable.Range(0, 3000).Select(number => new Replicate(plan, number));
        double[] left =
        [
            .. EngineFactory.Prepare(plan).Create().RunAll(replicates).Select(one => (double)one.Total(0)),
        ];
        double spared = Math.Exp(-1);
        // The 30 individuals are placed at random, a third in one patch: E(n₁² + n₂²) = 500 + 2 × 30 × 2 / 9.
        Statistically.Mean(30 * spared, left);
        Statistically.Variance((500 + 40 / 3.0) * spared * (1 - spared), left);
    }

    [Theory]
    [InlineData(1)]
    [InlineData(9)]
    public void On_a_grid_near_and_dispersal_agree_with_the_mean_field(int spacing)
    {
        var model = Model.Parse(
            """
            habitat = { kind = "grid", size = 2, x = [0, 20], y = [0, 15], cells = [20, 15], boundary = "absorbing" }
            species.A.dispersal = { at = "pulse", kernel = "exp(-distance / 2)" }
            pulses = [{ at = 1, disperse = { A = "tanh(near(A, exp(-distance / 3)))" } }]
            run.until = 1
            """
        );
        long[] before = [.. Enumerable.Range(0, 300).Select(cell => cell % spacing == 0 ? cell % 4L : 0)];
        double[] expected = PulsedDensities.Apply(model, model.Pulses[0], [model.Habitat.Densities(before)], 1, [])[0];
        var after = Draw(model, model.Pulses[0], before, times: 300);
        Statistically.Mean(2 * expected.Sum(), after.Select(counts => (double)counts.Sum()));
        Statistically.Mean(2 * expected[..100].Sum(), after.Select(counts => (double)counts[..100].Sum()));
    }

    [Theory]
    [InlineData("at = 1, where = [\"d\"]", "There is no patch 'd'")]
    [InlineData("at = 1, where = []", "names no patch")]
    [InlineData("at = 1, where = \"b\"", "where = [\"b\"]")]
    [InlineData("at = 1, where = 1", "named in a list")]
    [InlineData("at = 1, where = \"area > 9\"", "holds in no patch")]
    [InlineData("at = 1, local = true", "'local' goes with 'rate'")]
    [InlineData("at = 1, disperse = { B = 0.5 }", "for B a dispersal")]
    [InlineData("at = 1, remove = { A = \"near(A, 1)\" }", "cannot depend on near(A, 1)")]
    public void A_mistake_is_named(string keys, string words) =>
        AssertFails.Saying<InputException>(words, () => Read($"{keys}, survival = {{ A = 0.5 }}", Kernel));

    private static List<long[]> Draw(Model model, Pulse pulse, long[] before = null, int times = 2000)
    {
        var pulses = new PulsedCounts(model);
        var random = new RandomStream(1, RandomStreamPurpose.Individuals, 0);
        var after = new List<long[]>();
        for (int i = 0; i < times; i++)
        {
            after.Add([.. before ?? [40, 20, 0, 0, 0, 0]]);
            pulses.Apply(pulse, 1, [], after[i], ref random);
        }
        return after;
    }

    private static Model Read(string pulse, string kernel) =>
        Model.Parse(
            $$"""
            habitat.kind = "patches"
            habitat.size = 1
            habitat.patches = [{ name = "a", x = 0 }, { name = "b", x = 1, area = 2 }, { name = "c", x = 2, area = 5 }]
            species.A.dispersal = [{ at = "pulse", {{kernel}} }, { at = "birth", {{kernel}} }]
            species.B.dispersal.at = "birth"
            pulses = [{ {{pulse}} }]
            run.until = 2
            """
        );
}

using IbmIgp.MeanField;
using IbmIgp.Models;
using static IbmIgp.Tests.Individuals.EngineCase;

namespace IbmIgp.Tests.Individuals;

/// <summary>Pulses that have `when` alone, in every engine and in the mean field.</summary>
public class TriggeredPulseTests
{
    private const string Cull = """
        habitat = { kind = "well-mixed", size = 1 }
        species.deer.count = 100
        events = { born = "deer -> 2 deer @ 1", dies = "deer -> 0 @ 0.5 + 0.5 * deer / 200" }
        pulses = [{ when = "total(deer) >= 150", set = { deer = 100 } }]
        run = { until = 20, every = 1 }
        """;

    private const string Dying = "A -> B @ 2; B -> A @ 1; A -> empty @ 1; B -> empty @ 1";

    public static TheoryData<string> All => EngineContractTests.All;

    private static double MeanFieldAtEnd(Model model, int species = 0) =>
        new MeanFieldSolver(model).Solve(TestContext.Current.CancellationToken).Means[^1][species]
        * model.Habitat.Volume;

    /// <summary>The mean is that of the master equation on 0 to 149 deer.</summary>
    [Theory, InlineData("exact"), InlineData("leap")]
    public void A_herd_is_culled_as_it_reaches_its_limit(string method)
    {
        var runs = Run(IbmIgp.Model.Parse(Cull).With("run.method", method), method == "exact" ? 4000 : 300);
        Statistically.Mean(121.237131, runs.At(20));
        Assert.True(runs.Max(run => run.Totals.Max()) < 150);
    }

    [Fact]
    public void The_mean_field_finds_the_moment_of_each_cull() =>
        Assert.Equal(105.618547, MeanFieldAtEnd(IbmIgp.Model.Parse(Cull)), 2e-6);

    [Theory, InlineData("deer >= 150"), InlineData("2 * total(deer) >= 900"), InlineData("deer - 50 >= 100")]
    public void A_species_with_classes_is_watched_as_one_total(string test)
    {
        var model = IbmIgp.Model.Parse(
            $$"""
            habitat = { kind = "well-mixed", size = 3 }
            species.deer = { classes.age = { from = 0, to = 49 }, initial = 1 }
            pulses = [{ when = "{{test}}", survival = { deer = 0.5 } }]
            run.until = 1
            """
        );
        var trigger = Assert.Single(PulseTrigger.AllOf(model, countsAreWhole: true));
        Assert.Equal(50, Assert.Single(trigger.Sums).Length);
        Assert.False(trigger.Holds([449], 0, []));
        Assert.True(trigger.Holds([450], 0, []));
    }

    /// <summary>A pulse that came one death late would leave 5 and not 6. Leaps are allowed one in a hundred.</summary>
    [Fact]
    public void Leaps_seldom_step_past_a_trigger()
    {
        const string Pulse = "pulses = [{ when = \"total(A) <= 6\", set = { A = 0, B = \"total(A)\" } }]";
        var runs = Run(Model(PoolLeap, "A=9,B=0", "A -> empty @ 1", "until = 9, every = 9", Pulse), 2000);
        Assert.InRange(runs.Count(run => run.Total(1) != 6), 0, 20);
    }

    /// <summary>The sum goes round 5, 4, 3 at rates 5, 4, 3, and so spends times of 1/5, 1/4 and 1/3 at them.</summary>
    [Theory, MemberData(nameof(All))]
    public void A_sum_is_restocked_at_the_very_event(string engine)
    {
        const string Pulse = "pulses = [{ when = \"total(A) + total(B) <= 2\", add = { A = 3 } }]";
        var runs = Run(Model(engine, "A=3,B=2", Dying, "until = 5, every = 5", Pulse), 1000);
        double[] sums = [.. runs.At(5).Zip(runs.At(5, 1), (a, b) => a + b)];
        Statistically.Mean(3 / (1 / 5.0 + 1 / 4.0 + 1 / 3.0), sums, allowance: Allowance(engine));
        Assert.All(sums, sum => Assert.InRange(sum, 3, 5));
    }

    /// <summary>The sine rises through 0.999 at 1.53, 7.81 and 14.09, and falls back 0.09 later.</summary>
    [Theory, MemberData(nameof(All))]
    public void It_acts_again_only_after_its_test_has_failed(string engine)
    {
        const string Pulses = """
            pulses = [
                { when = "sin(t) > 0.999 and A > 0", add = { B = 1 } },
                { when = "total(A) >= 7", add = { B = 10 } },
                { when = "t == 4.5", add = { B = 100 } },
            ]
            """;
        var model = Model(engine, "A=7,B=0,C=5", "C -> empty @ 1", "until = 15, every = 15", Pulses);
        Assert.All(Run(model, 3), run => Assert.Equal([10, 113], [run.Totals[1], run.Totals[4]]));
        Assert.Equal(113, MeanFieldAtEnd(model, 1), 1e-6);
    }

    /// <summary>One A dies at rate 1. It is replaced by a B at t = 0.7 if it has lived so long.</summary>
    [Theory, MemberData(nameof(All))]
    public void A_test_of_time_and_state_acts_on_time(string engine)
    {
        const string Pulse = "pulses = [{ when = \"t >= 0.7 and total(A) > 0\", set = { A = 0, B = 1 } }]";
        var runs = Run(Model(engine, "A=1,B=0", "A -> empty @ 1", "until = 2, every = 2", Pulse), 1000);
        Statistically.Share(Math.Exp(-0.7), runs.Select(run => run.Total(1) == 1), allowance: Allowance(engine));
        Assert.All(runs.Where(run => run.Total(1) == 1), run => Assert.Equal(0.7, run.LossTimes[0]));
    }

    [Theory, MemberData(nameof(All))]
    public void A_noise_triggers_individuals_and_the_mean_field_alike(string engine)
    {
        const string More = """
            noise.w = { kind = "ornstein-uhlenbeck", sd = 1, correlation_time = 1 }
            pulses = [{ when = "w > 0.5", add = { B = 1 } }]
            """;
        var model = Model(engine, "A=7,B=0", "A -> empty @ 1", "until = 10, every = 10", More);
        long times = Run(model, 1)[0].Total(1);
        Assert.True(times > 1);
        Assert.Equal(times, MeanFieldAtEnd(model, 1), 1e-6);
    }

    /// <summary>The total halves in a time of log 2, and is then doubled. By t = 2 that has happened twice.</summary>
    [Theory, InlineData(Pool, "<="), InlineData(Pool, "=="), InlineData(Grid, "<=")]
    public void The_ODE_and_the_PDE_follow_a_sawtooth(string engine, string test)
    {
        string pulse = $"pulses = [{{ when = \"total(A) {test} 50\", add = {{ A = 50 }} }}]";
        var model = Model(engine, "A=100", "A -> empty @ 1", "until = 2, every = 2", pulse);
        Assert.Equal(400 * Math.Exp(-2), MeanFieldAtEnd(model), engine == Pool ? 1e-4 : 0.05);
    }

    /// <summary>B = 100 t exp(-t) peaks at 36.788, and is above 36.787 for a time of 0.014.</summary>
    [Fact]
    public void The_mean_field_sees_a_test_that_holds_only_briefly()
    {
        const string Pulse = "pulses = [{ when = \"total(B) > 36.787\", add = { C = 1 } }]";
        var model = Model(Pool, "A=100,B=0,C=0", "A -> B @ 1; B -> empty @ 1", "until = 50, every = 50", Pulse);
        Assert.Equal(1, MeanFieldAtEnd(model, 2), 1e-9);
    }

    [Fact]
    public void A_ceiling_holds_the_mean_field_with_a_warning()
    {
        const string Pulse = "pulses = [{ when = \"total(A) > 100\", set = { A = 100 } }]";
        var model = Model(Pool, "A=50", "A -> 2 A @ 1", "until = 2, every = 1", Pulse);
        var solution = new MeanFieldSolver(model).Solve(TestContext.Current.CancellationToken);
        Assert.Equal(100, 400 * solution.Means[^1][0], 1e-6);
        Assert.Contains("without pause", Assert.Single(solution.Warnings));
    }

    [Theory, MemberData(nameof(All))]
    public void Pulses_that_trigger_each_other_without_end_stop_the_run(string engine)
    {
        const string Pulses = """
            pulses = [{ when = "total(A) <= 5", set = { A = 30 } }, { when = "total(A) >= 20", set = { A = 2 } }]
            """;
        var model = Model(engine, "A=10", "A -> empty @ 1", "until = 10", Pulses);
        Assert.Contains("without end", Assert.Throws<SimulationException>(() => Run(model, 2)).Message);
        Assert.Contains("without end", Assert.Throws<SimulationException>(() => MeanFieldAtEnd(model)).Message);
    }
}

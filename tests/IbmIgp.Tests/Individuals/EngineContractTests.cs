using IbmIgp.Individuals;
using static IbmIgp.Tests.Individuals.EngineCase;

namespace IbmIgp.Tests.Individuals;

/// <summary>
/// One list of statistical tests, with answers from theory, for every engine that can express each case.
/// </summary>
public class EngineContractTests
{
    private const int Replicates = 6000;

    public static TheoryData<string> All =>
        [Pool, PoolByClasses, PoolLeap, Grid, GridLeap, Patches, PatchesLeap, Lattice];

    /// <summary>On a lattice a birth needs a free neighbour, so no birth process is linear there.</summary>
    public static TheoryData<string> WithLinearBirths =>
        [Pool, PoolByClasses, PoolLeap, Grid, GridLeap, Patches, PatchesLeap];

    public static TheoryData<string> Pools => [Pool, PoolByClasses, PoolLeap];

    [Theory, MemberData(nameof(All))]
    public void Survivors_of_pure_death_are_binomial(string engine)
    {
        var runs = Run(Model(engine, "X=12", "X -> empty @ 0.7", "until = 3, every = 1"), Replicates);
        foreach (double time in new double[] { 1, 3 })
        {
            double alive = Math.Exp(-0.7 * time);
            Statistically.Mean(12 * alive, runs.At(time), allowance: Allowance(engine));
            Statistically.Variance(12 * alive * (1 - alive), runs.At(time), allowance: Allowance(engine));
        }
        Statistically.Share(
            Math.Pow(1 - Math.Exp(-2.1), 12),
            runs.Select(run => !double.IsNaN(run.LossTimes[0])),
            allowance: Allowance(engine)
        );
    }

    [Theory, MemberData(nameof(WithLinearBirths))]
    public void A_linear_birth_death_process_has_Kendalls_moments_and_risk(string engine)
    {
        const double Birth = 1;
        const double Death = 0.8;
        const double Time = 4;
        var runs = Run(
            Model(engine, "X=3", $"X -> 2 X @ {Birth}; X -> 0 @ {Death}", $"until = {Time}, every = 2"),
            Replicates
        );
        double growth = Math.Exp((Birth - Death) * Time);
        Statistically.Mean(3 * growth, runs.At(Time), allowance: Allowance(engine));
        Statistically.Variance(
            3 * (Birth + Death) / (Birth - Death) * growth * (growth - 1),
            runs.At(Time),
            allowance: Allowance(engine)
        );
        Statistically.Share(
            Math.Pow(Death * (growth - 1) / (Birth * growth - Death), 3),
            runs.At(Time).Select(count => count == 0),
            allowance: Allowance(engine)
        );
    }

    [Theory, MemberData(nameof(All))]
    public void Immigration_and_death_fill_an_empty_habitat(string engine)
    {
        var runs = Run(Model(engine, "X=0", "empty -> X @ 0.01; X -> empty @ 1", "until = 2, every = 1"), Replicates);
        // Each site of a lattice fills and empties by itself; elsewhere the count is Poisson.
        double turnover = engine == Lattice ? 1.01 : 1;
        double share = 0.01 / turnover * (1 - Math.Exp(-2 * turnover));
        Statistically.Mean(400 * share, runs.At(2), allowance: Allowance(engine));
        Statistically.Variance(
            400 * share * (engine == Lattice ? 1 - share : 1),
            runs.At(2),
            allowance: Allowance(engine)
        );
        Assert.All(runs, run => Assert.Equal(run.Total(0) > 0, double.IsNaN(run.LossTimes[0])));
        Assert.Contains(runs, run => run.LossTimes[0] > 0);
    }

    [Theory, MemberData(nameof(All))]
    public void A_conversion_changes_both_species_at_once(string engine)
    {
        var runs = Run(Model(engine, "A=20,B=5", "A -> B @ 2; B -> A @ 1", "until = 1, every = 0.5"), Replicates);
        Assert.All(runs.At(1, 0).Zip(runs.At(1, 1)), pair => Assert.Equal(25, pair.First + pair.Second));
        double stays = (1 + 2 * Math.Exp(-1.5)) / 3;
        double comes = (1 - Math.Exp(-1.5)) / 3;
        Statistically.Mean(20 * stays + 5 * comes, runs.At(0.5), allowance: Allowance(engine));
        Statistically.Variance(
            20 * stays * (1 - stays) + 5 * comes * (1 - comes),
            runs.At(0.5),
            allowance: Allowance(engine)
        );
    }

    [Theory, MemberData(nameof(Pools))]
    public void A_repeated_species_counts_distinct_individuals(string engine)
    {
        // Two individuals meet at k n (n - 1) / Ω = 1, and the one left can never meet itself.
        var runs = Run(Model(engine, "X=2", "2 X -> X @ 200", "until = 1, every = 0.1"), Replicates);
        Statistically.Share(Math.Exp(-1), runs.At(1).Select(count => count == 2), allowance: Allowance(engine));
        Assert.Equal(1, runs.At(1).Min());
    }

    [Theory, MemberData(nameof(All))]
    public void Time_may_enter_through_a_definition(string engine)
    {
        var runs = Run(
            Model(
                engine,
                "X=2",
                "X -> empty @ hazard",
                "until = 3, every = 1.5",
                "definitions = { hazard = \"0.4 * (1 + sin(2 * pi * t)) + 5 * (abs(t - 2.05) < 0.05)\" }"
            ),
            Replicates
        );
        Statistically.Mean(2 * Math.Exp(-0.6 - 0.4 / Math.PI), runs.At(1.5), allowance: Allowance(engine));
        Statistically.Mean(2 * Math.Exp(-1.2 - 0.5), runs.At(3), allowance: Allowance(engine));
    }

    [Theory, MemberData(nameof(WithLinearBirths))]
    public void One_founder_with_seasonal_births_dies_out_as_Kendall_says(string engine)
    {
        var runs = Run(
            Model(engine, "X=1", "X -> 2 X @ 1.2 * (1 + sin(2 * t)); X -> 0 @ 1", "until = 5, every = 5"),
            2 * Replicates
        );
        double integral = Enumerable
            .Range(0, 5000)
            .Select(i => (i + 0.5) / 1000)
            .Sum(t => Math.Exp(-0.2 * t - 0.6 * (1 - Math.Cos(2 * t))) / 1000);
        Statistically.Share(
            integral / (1 + integral),
            runs.At(5).Select(count => count == 0),
            allowance: Allowance(engine)
        );
    }

    [Theory, MemberData(nameof(All))]
    public void A_switching_environment_agrees_with_its_master_equation(string engine)
    {
        var runs = Run(
            Model(
                engine,
                "X=1",
                "X -> empty @ weather",
                "until = 2, every = 2",
                "noise.weather = { kind = \"switching\", values = [0.1, 3], leaving_rates = [0.5, 1.5] }"
            ),
            Replicates
        );
        double mild = 0.75;
        double harsh = 0.25;
        for (int i = 0; i < 200_000; i++)
        {
            double mildSlope = 1.5 * harsh - 0.6 * mild;
            double harshSlope = 0.5 * mild - 4.5 * harsh;
            mild += 1e-5 * mildSlope;
            harsh += 1e-5 * harshSlope;
        }
        Statistically.Share(mild + harsh, runs.At(2).Select(count => count == 1), allowance: Allowance(engine));
    }

    [Theory, MemberData(nameof(All))]
    public void Ornstein_Uhlenbeck_noise_has_its_variance_and_memory(string engine)
    {
        // The hazard's integral is Gaussian with variance 2 sd² τ² (T/τ - 1 + exp(-T/τ)); it is negative too rarely to
        // matter.
        var runs = Run(
            Model(
                engine,
                "X=100",
                "X -> empty @ max(1 + w, 0)",
                "until = 1, every = 1",
                "noise.w = { kind = \"ornstein-uhlenbeck\", sd = 0.25, correlation_time = 0.5 }"
            ),
            Replicates / 2
        );
        double spread = 2 * 0.0625 * 0.25 * (1 + Math.Exp(-2));
        double one = Math.Exp(-1 + spread / 2);
        double both = Math.Exp(-2 + 2 * spread);
        Statistically.Mean(100 * one, runs.At(1), allowance: Allowance(engine));
        Statistically.Variance(100 * one + 9900 * both - 10_000 * one * one, runs.At(1), allowance: Allowance(engine));
    }

    [Theory, MemberData(nameof(All))]
    public void A_record_shows_the_state_after_a_pulse(string engine)
    {
        var runs = Run(
            Model(
                engine,
                "X=50",
                "",
                "until = 4, every = 1",
                "pulses = [{ at = 1, set = { X = 20 } }, { every = 2, add = { X = "
                    + "5 } }, { at = 3, survival = { X = 0.4 } }]"
            ),
            2000
        );
        Assert.All(runs, run => Assert.Equal([50, 20, 25], run.Totals[..3]));
        Statistically.Mean(15, runs.At(4));
        Statistically.Variance(6, runs.At(3));
    }

    [Theory, MemberData(nameof(All))]
    public void Random_catastrophes_come_at_their_rate(string engine)
    {
        var runs = Run(
            Model(engine, "X=5", "", "until = 2, every = 2", "pulses = [{ rate = 0.5, survival = { X = 0 } }]"),
            Replicates
        );
        Statistically.Share(Math.Exp(-1), runs.At(2).Select(count => count == 5));
        Statistically.Share(1 - Math.Exp(-0.25), runs.Select(run => run.LossTimes[0] < 0.5));
    }

    [Theory, MemberData(nameof(All))]
    public void A_goal_ends_a_replicate_at_first_passage_and_its_branches_go_on(string engine)
    {
        var model = Model(engine, "X=6", "X -> empty @ 1", "until = 20, every = 0.01");
        var plan = new SimulationPlan(model) { OutputTimes = Leaps(engine) ? model.Run.OutputTimes() : [] };
        var runs = Run(plan, Enumerable.Range(0, 2000), new StoppingThresholds(0, floor: 3));
        Assert.All(runs, run => Assert.True(run.ReachedThreshold && run.Total(0) <= 3));
        // A leap dates a crossing at the end of its step.
        Statistically.Mean(
            1.0 / 6 + 1.0 / 5 + 1.0 / 4,
            runs.Select(run => run.Time),
            allowance: Leaps(engine) ? 0.01 : 0
        );
        var branches = Prepare(plan)
            .Create()
            .RunAll(
                runs.Select(run =>
                {
                    var branch = run.Branch(run.Random.Branch());
                    branch.StoppingThresholds = new(0, floor: 0);
                    return branch;
                })
            );
        Statistically.Mean(2.45, branches.Select(branch => branch.LossTimes[0]), allowance: Allowance(engine));
    }
}

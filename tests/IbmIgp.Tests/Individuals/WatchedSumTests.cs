using IbmIgp.Individuals;
using IbmIgp.Models;
using static IbmIgp.Tests.Individuals.EngineCase;

namespace IbmIgp.Tests.Individuals;

/// <summary>
/// Thresholds and lowest totals of a sum. A and B turn into each other and are otherwise alike, so their sum is a
/// linear birth-death process. Where it grows, it ever falls by k with the chance (death rate / birth rate)^k.
/// </summary>
public class WatchedSumTests
{
    private const string Exchange = "A -> B @ 2; B -> A @ 1";
    private const string Growing = Exchange + "; A -> 2 A @ 1; B -> B + A @ 1; A -> 0 @ 0.6; B -> 0 @ 0.6";
    private const string Dying = Exchange + "; A -> empty @ 1; B -> empty @ 1";

    private static readonly PopulationSum _both = new("A+B", "A+B", [0, 1]);

    public static TheoryData<string> All => EngineContractTests.All;

    [Theory, MemberData(nameof(All))]
    public void A_sum_falls_to_a_threshold_at_the_right_time(string engine)
    {
        var runs = Run(Model(engine, "A=6,B=4", Dying, "until = 30"), 1500, new StoppingThresholds(_both, 3));
        double meanTime = Enumerable.Range(4, 7).Sum(alive => 1.0 / alive);
        Statistically.Mean(meanTime, runs.Select(run => run.Time), allowance: Allowance(engine));
        Assert.All(runs, run => Assert.InRange(run.Total(_both), Leaps(engine) ? 0 : 3, 3));
    }

    [Theory, InlineData(Pool), InlineData(Grid), InlineData(PoolLeap)]
    public void A_sum_meets_its_floor_before_its_ceiling_as_in_the_gamblers_ruin(string engine)
    {
        var runs = Run(Model(engine, "A=3,B=2", Growing, "until = 60"), 3000, new StoppingThresholds(_both, 3, 9));
        double ruin = (Math.Pow(0.6, 2) - Math.Pow(0.6, 6)) / (1 - Math.Pow(0.6, 6));
        Assert.All(runs, run => Assert.True(run.ReachedThreshold));
        Statistically.Share(ruin, runs.Select(run => run.Total(_both) <= 3), allowance: Allowance(engine));
    }

    [Theory]
    [InlineData(Pool, 20), InlineData(Grid, 20), InlineData(PoolLeap, 20), InlineData(PoolLeap, 2000)]
    public void The_lowest_total_counts_the_dips_between_outputs(string engine, int each)
    {
        var model = Model(engine, $"A={each},B={each}", Growing, $"until = {(each < 100 ? 4 : 1)}, every = 1");
        var runs = Run(new SimulationPlan(model) { LowestOf = [_both] }, Enumerable.Range(0, 1500));
        Statistically.Mean(0.6 / 0.4, runs.Select(run => 2.0 * each - run.LowestTotals[0]));
    }

    [Theory, MemberData(nameof(All))]
    public void The_lowest_total_sees_a_pulse_and_is_carried_on(string engine)
    {
        const string Pulses = "pulses = [{ at = 0.3, set = { A = 2, B = 1 } }, { at = 0.4, add = { A = 50 } }]";
        var model = Model(engine, "A=30,B=30", Exchange, "until = 1, every = 1", Pulses);
        var plan = new SimulationPlan(model) { LowestOf = [_both], RecordedSums = [_both] };
        var run = Run(plan, [0], new StoppingThresholds(_both, 1, 99))[0];
        Assert.Equal([60, 53], run.Totals);
        Assert.Equal([3], run.LowestTotals);
        Assert.Equal([3], run.Branch(run.Random.Branch()).LowestTotals);

        using var bytes = new MemoryStream();
        run.Write(new(bytes));
        var read = Replicate.Read(plan, new(new MemoryStream(bytes.ToArray())));
        Assert.Equal([3], read.LowestTotals);
        Assert.Equal([0, 1], read.StoppingThresholds.Value.Members);
    }

    [Theory, InlineData(Pool), InlineData(Grid), InlineData(Lattice)]
    public void Watching_a_sum_does_not_change_an_exact_replicate(string engine)
    {
        var model = Model(engine, "A=60,B=40", Dying + "; A + empty -> A + A @ 2 + sin(t)", "until = 3");
        var plain = Run(model, 10);
        var plan = new SimulationPlan(model) { LowestOf = [_both] };
        var watched = Run(plan, Enumerable.Range(0, 10), new StoppingThresholds(_both, 0, 5000));
        Assert.Equal(plain.Select(run => run.Fingerprint()), watched.Select(run => run.Fingerprint()));
    }

    [Theory, InlineData(0), InlineData(1), InlineData(17), InlineData(100), InlineData(134)]
    public void The_members_share_just_the_margin_of_their_sum(long floor)
    {
        var plan = new SimulationPlan(Model(Pool, "A=1,B=4,C=30,D=100", "A -> B @ 1", "until = 1"));
        var replicate = new Replicate(plan, 0) { StoppingThresholds = new([0, 1, 2, 3], floor, 150) };
        var limits = new ReportingLimits(plan);
        limits.Set(replicate, replicate.Counts);
        Assert.True(limits.Floors.Sum(own => own + 1) > floor);
        Assert.True(limits.Ceilings.Sum(own => own - 1) < 150);
        for (int s = 0; s < 4; s++)
            Assert.InRange(replicate.Counts[s], limits.Floors[s] + 1, limits.Ceilings[s] - 1);
    }

    [Theory, MemberData(nameof(All))]
    public void A_group_is_lost_with_its_last_member(string engine)
    {
        var model = Model(engine, "A=2,B=1", Dying, "until = 30, every = 30", "groups.both = [\"A\", \"B\"]");
        var runs = Run(model, 1500);
        Statistically.Mean(
            1 + 1 / 2.0 + 1 / 3.0,
            runs.Select(run => run.FirstLossTimes[2]),
            allowance: Allowance(engine)
        );
        Assert.All(runs, run => Assert.Equal(Math.Max(run.LossTimes[0], run.LossTimes[1]), run.LossTimes[2]));
    }

    [Fact]
    public void Only_the_largest_class_is_watched_for_the_loss_of_a_species()
    {
        var model = IbmIgp.Model.Parse(
            """
            habitat = { kind = "well-mixed", size = 1 }
            species.A = { classes.age = { from = 0, to = 99 }, count = "1 + (age == 7)" }
            events.dies = "A -> 0 @ 1"
            run.until = 1
            """
        );
        var plan = new SimulationPlan(model);
        var replicate = new Replicate(plan, 0);
        var limits = new ReportingLimits(plan);
        limits.Set(replicate, replicate.Counts);
        Assert.Equal([7], Enumerable.Range(0, 100).Where(age => limits.Floors[age] >= 0));
        Assert.All(limits.Ceilings, ceiling => Assert.True(ceiling > 1000));
    }

    [Fact]
    public void A_tally_may_pass_the_largest_population()
    {
        var model = IbmIgp.Model.Parse(
            """
            habitat = { kind = "well-mixed", size = 1 }
            species = { hen = { count = 10 }, eggs = { tally = true } }
            events.lays = "hen -> hen + eggs @ 100"
            run = { until = 5, max_individuals = 100 }
            """
        );
        Statistically.Mean(5000, Run(model, 20).At(5, species: 1));
    }
}

using IbmIgp.Comparison;
using IbmIgp.Tests.Individuals;

namespace IbmIgp.Tests.Comparison;

public class ComparisonVerdictTests(ITestOutputHelper output)
{
    /// <summary>Its mean equals its ODE at any size.</summary>
    private static Model BirthDeath(int founders, double birth, double death, double until, int times = 25) =>
        EngineCase.Model(
            EngineCase.Pool,
            $"A={founders}",
            FormattableString.Invariant($"A -> 2 A @ {birth}; A -> 0 @ {death}"),
            FormattableString.Invariant($"until = {until}, every = {until / times}")
        );

    private static double AlarmRate(Model simulated, Model solved, int replicates, int seeds) =>
        SeededVerdicts
            .Of(simulated, solved, replicates, seeds)
            .Average(verdict => verdict.Outcome == ComparisonOutcome.Agrees ? 0 : 1);

    [Theory]
    [InlineData(8)]
    [InlineData(60)]
    public void A_linear_model_raises_a_false_alarm_no_more_often_than_the_level(int replicates)
    {
        var model = BirthDeath(100, 1, 1.1, 2);
        double rate = AlarmRate(model, model, replicates, 1000);
        output.WriteLine($"{replicates} replicates: {rate:P1}");
        Assert.InRange(
            rate,
            0.001,
            CurvePermutationTest.SignificanceLevel + 3 * Math.Sqrt(CurvePermutationTest.SignificanceLevel / 1000)
        );
    }

    /// <summary>Counts are then far from symmetric, and at some times every replicate is the same.</summary>
    [Theory]
    [InlineData(10, 0.7, 1, 40, 100)]
    [InlineData(1, 1, 0.9, 10, 50)]
    [InlineData(5, 0, 0.002, 10, 16)]
    public void Rare_survivors_and_rare_events_raise_no_more_false_alarms(
        int founders,
        double birth,
        double death,
        double until,
        int replicates
    )
    {
        var model = BirthDeath(founders, birth, death, until);
        double rate = AlarmRate(model, model, replicates, 400);
        output.WriteLine($"{founders} founders: {rate:P1}");
        Assert.InRange(rate, 0, 0.05 + 3 * Math.Sqrt(0.05 * 0.95 / 400));
    }

    [Fact]
    public void A_rate_that_is_wrong_by_5_percent_is_found() =>
        Assert.Equal(1, AlarmRate(BirthDeath(100, 1.05, 1.1, 2), BirthDeath(100, 1, 1.1, 2), 200, 40));

    [Theory]
    [InlineData(6)]
    [InlineData(8)]
    public void A_huge_gap_among_few_replicates_is_not_put_down_to_chance(int replicates) =>
        Assert.All(
            SeededVerdicts.Of(BirthDeath(2000, 0.6, 1.1, 2), BirthDeath(2000, 1, 1.1, 2), replicates, 10),
            verdict => Assert.True(verdict.IsSureOfAGap(), verdict.Headline)
        );

    [Theory]
    [InlineData(100, 1, 1.1, 2, 6)]
    [InlineData(100, 1, 1.1, 2, 8)]
    [InlineData(10, 1, 0.8, 5, 6)]
    [InlineData(1, 1, 0.7, 10, 8)]
    [InlineData(10, 1, 1, 40, 6)]
    public void A_false_alarm_among_few_replicates_seldom_reads_as_certain(
        int founders,
        double birth,
        double death,
        double until,
        int replicates
    )
    {
        var model = BirthDeath(founders, birth, death, until);
        double rate = SeededVerdicts
            .Of(model, model, replicates, 1000)
            .Average(verdict => verdict.IsSureOfAGap() ? 1 : 0);
        output.WriteLine($"{founders} founders, {replicates} replicates: {rate:P1}");
        Assert.InRange(rate, 0, 0.005 + 3 * Math.Sqrt(0.005 * 0.995 / 1000));
    }

    [Theory(Explicit = true)]
    [InlineData(100, 1, 1.1, 2, 1000)]
    [InlineData(100, 0.1, 0.11, 50, 100)]
    [InlineData(10, 1, 0.8, 5, 100)]
    [InlineData(10, 1, 0.8, 5, 16)]
    public void False_alarms_over_many_seeds_and_a_hundred_times(
        int founders,
        double birth,
        double death,
        double until,
        int replicates
    )
    {
        var model = BirthDeath(founders, birth, death, until, times: 100);
        double rate = AlarmRate(model, model, replicates, 1500);
        output.WriteLine($"{founders} founders, {replicates} replicates: {rate:P1}");
        Assert.InRange(rate, 0, 0.05);
    }
}

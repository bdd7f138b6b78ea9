using IbmIgp.Individuals;
using IbmIgp.Individuals.Leap;
using static IbmIgp.Tests.Individuals.EngineCase;

namespace IbmIgp.Tests.Individuals;

/// <summary>Replicates of a pool that leap side by side do not affect each other.</summary>
public class PoolLeapLanesTests
{
    private const string Environment = """
        [noise.flood]
        kind = "switching"
        values = [0, 1]
        leaving_rates = [0.5, 2]
        [[pulses]]
        rate = 0.5
        survival = { X = 0.5 }
        [[pulses]]
        when = "total(Y) <= 20"
        add = { Y = 30 }
        """;

    [Fact]
    public void A_replicate_is_the_same_in_any_company_and_at_every_width()
    {
        const string Events = "X -> 2 X @ (2 + sin(t)) * (X < 3); X + Y -> Y @ 2; Y -> 0 @ 0.6 + flood; 0 -> Y @ 0.01";
        var model = Model(PoolLeap, "X=900,Y=60", Events, "until = 3, every = 1", Environment);
        var plan = new SimulationPlan(model);
        var goal = new StoppingThresholds(model.Sums[0], floor: 400);
        var all = Fingerprints(lanes: 8, Enumerable.Range(0, 70));
        Assert.Equal(all[69], Assert.Single(Fingerprints(lanes: 2, [69])));
        Assert.Equal([all[66], all[5], all[0]], Fingerprints(lanes: 4, [66, 5, 0]));

        List<string> Fingerprints(int lanes, IEnumerable<int> numbers) =>
            TauLeapEngine
                .Prepare(plan, lanes, default)
                .Create()
                .RunAll(numbers.Select(number => new Replicate(plan, number) { StoppingThresholds = goal }))
                .ConvertAll(replicate => replicate.Fingerprint());
    }

    [Fact]
    public void A_bad_rate_is_blamed_on_the_replicate_that_meets_it()
    {
        const string Flood = "[noise.flood]\nkind = \"switching\"\nvalues = [0, 1]\nleaving_rates = [0.1, 50]";
        var plan = new SimulationPlan(Model(PoolLeap, "X=1e6", "X -> 0 @ 0.5 - flood", "until = 1", Flood));
        var engine = EngineFactory.Prepare(plan).Create();
        var together = Assert.Throws<SimulationException>(() =>
            engine.RunAll(Enumerable.Range(0, 64).Select(number => new Replicate(plan, number)))
        );
        var alone = Assert.Throws<SimulationException>(() => engine.RunAll([new(plan, together.Replicate.Value)]));
        Assert.Contains("flood = 1", together.Message);
        Assert.Equal(alone.Message, together.Message);
    }
}

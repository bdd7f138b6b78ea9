using IbmIgp.Individuals;
using static IbmIgp.Tests.Individuals.EngineCase;

namespace IbmIgp.Tests.Individuals;

/// <summary>What every engine promises besides the right law: repeatability, checkpoints, and clear failures.</summary>
public class EngineConductTests
{
    public static TheoryData<string> All => EngineContractTests.All;

    private static Model Eventful(string engine, string every = "0.5") =>
        Model(
            engine,
            "X=40,Y=10",
            "X + empty -> X + X @ 1 + sin(3 * t); X -> empty @ exp(w) * (0.5 + Y); X + Y -> Y + Y @ 6; Y -> empty @ 1",
            $"until = 4, every = {every}",
            "noise.w = { kind = \"ornstein-uhlenbeck\", sd = 0.3, correlation_time = 2 }\n"
                + "pulses = [{ rate = 0.5, survival = { X = 0.7 }, add = { Y = 1 } }]"
        );

    [Theory, MemberData(nameof(All))]
    public void A_replicate_depends_only_on_its_number(string engine)
    {
        var plan = new SimulationPlan(Eventful(engine));
        var many = Run(plan, Enumerable.Range(0, 150)).ConvertAll(run => run.Fingerprint());
        Assert.Equal([many[149], many[3], many[70]], Run(plan, [149, 3, 70]).Select(run => run.Fingerprint()));
        Assert.Equal(150, many.Select(text => text[text.IndexOf(' ')..]).Distinct().Count());
        Assert.NotEqual(many[3], Run(new SimulationPlan(plan.Model.With("run.seed", 2)), [3])[0].Fingerprint());
    }

    [Theory, MemberData(nameof(All))]
    public void Snapshots_agree_with_totals_and_change_nothing(string engine)
    {
        var model = Eventful(engine);
        var plan = new SimulationPlan(model) { SnapshotTimes = model.Run.SnapshotTimes(7) };
        var source = new Interrupting([new Replicate(plan, 5)], pollsAllowed: int.MaxValue);
        Prepare(plan).Create().Run(source);
        var watched = Assert.Single(source.Done);
        Assert.Equal(Run(new SimulationPlan(model), [5])[0].Fingerprint(), watched.Fingerprint());
        Assert.Equal(7, source.SnapshotSums.Count);
        Assert.Equal(watched.Totals[8] + watched.Totals[9], source.SnapshotSums[3]);
    }

    [Theory]
    [InlineData(Pool)]
    [InlineData(PoolByClasses)]
    [InlineData(Grid)]
    [InlineData(Patches)]
    [InlineData(PatchesLeap)]
    [InlineData(Lattice)]
    public void The_output_interval_does_not_change_a_small_exact_replicate(string engine)
    {
        var fine = Run(Eventful(engine, "0.07"), 20);
        var coarse = Run(Eventful(engine, "4"), 20);
        Assert.Equal(
            fine.Select(run => (run.Events, run.Total(0), run.LossTimes[1])),
            coarse.Select(run => (run.Events, run.Total(0), run.LossTimes[1]))
        );
    }

    [Theory, MemberData(nameof(All))]
    public void Triggers_and_lowest_totals_go_on_from_any_checkpoint(string engine)
    {
        var model = Model(
            engine,
            "X=40,Y=10",
            "X + empty -> X + X @ 2; X -> Y @ 0.5; Y -> empty @ 1",
            "until = 4, every = 0.5",
            "groups.all = [\"X\", \"Y\"]\n"
                + "pulses = [{ when = \"total(all) > 70 + 5 * sin(t)\", survival = { X = 0.5 } },"
                + "{ when = \"total(Y) > 5\", add = { X = 1 } }]"
        );
        var plan = new SimulationPlan(model) { LowestOf = [model.Sums[2]] };
        var prepared = Prepare(plan);
        Replicate[] left = [new(plan, 0)];
        Interrupting source;
        do
        {
            source = new Interrupting(left, pollsAllowed: 1);
            prepared.Create().Run(source);
            left = [.. source.Saved.Select(bytes => Replicate.Read(plan, new(new MemoryStream(bytes))))];
        } while (left.Length > 0);
        var whole = Run(plan, [0])[0];
        Assert.Equal(whole.Fingerprint(), source.Done[0].Fingerprint());
        Assert.Equal(whole.LowestTotals, source.Done[0].LowestTotals);
    }

    [Theory, MemberData(nameof(All))]
    public void A_replicate_goes_on_from_any_checkpoint_bit_for_bit(string engine)
    {
        var model = Eventful(engine);
        var plan = new SimulationPlan(
            engine == Pool ? model.With("habitat.size", 40_000).With("species.X.count", 9000) : model
        );
        var prepared = Prepare(plan);
        var done = new List<Replicate>();
        int stops = 0;
        for (
            List<Replicate> left = [.. Enumerable.Range(0, 3).Select(number => new Replicate(plan, number))];
            left.Count > 0;
            stops++
        )
        {
            var source = new Interrupting(left, pollsAllowed: 2);
            prepared.Create().Run(source);
            done.AddRange(source.Done);
            left =
            [
                .. source.Saved.Select(bytes => Replicate.Read(plan, new(new MemoryStream(bytes)))),
                .. source.Waiting,
            ];
        }
        Assert.True(stops > 3);
        Assert.Equal(
            Run(plan, [0, 1, 2]).Select(run => run.Fingerprint()),
            done.OrderBy(run => run.Number).Select(run => run.Fingerprint())
        );
    }

    [Theory]
    [InlineData(10)]
    [InlineData(200)]
    public void A_tally_on_a_lattice_goes_on_from_any_checkpoint(int start)
    {
        var model = Model(Lattice, $"X={start},Y=0", "X + empty -> X + X @ 1", "until = 4");
        var plan = new SimulationPlan(
            model.With("species.Y.tally", "true").With("events.dies", "X -> empty + Y @ 0.8")
        );
        var prepared = Prepare(plan);
        Replicate[] left = [new(plan, 0)];
        Interrupting source;
        int stops = 0;
        do
        {
            source = new Interrupting(left, pollsAllowed: 1);
            prepared.Create().Run(source);
            left = [.. source.Saved.Select(bytes => Replicate.Read(plan, new(new MemoryStream(bytes))))];
            stops++;
        } while (left.Length > 0);
        Assert.True(stops > 3);
        Assert.True(source.Done[0].Totals[^1] > 0);
        Assert.Equal(Run(plan, [0])[0].Fingerprint(), source.Done[0].Fingerprint());
    }

    [Theory, MemberData(nameof(All))]
    public void A_bad_rate_stops_the_run_and_is_named(string engine)
    {
        foreach (string rate in new[] { "X - 2", "sqrt(X - 2)", "0.5 - t", "(t < 0.5) / (t < 0.5)" })
        {
            var error = Assert.Throws<SimulationException>(() =>
                Run(Model(engine, "X=50", $"X -> empty @ {rate}", "until = 3"), 5)
            );
            Assert.Contains("'e0'", error.Message);
            Assert.Contains("t = ", error.Message);
            Assert.Contains("X = ", error.Message);
        }
    }

    [Theory, MemberData(nameof(All))]
    public void A_bad_rate_is_harmless_where_its_event_cannot_happen(string engine) =>
        Assert.All(Run(Model(engine, "X=5,Y=0", "X -> empty @ 5; Y -> empty @ 1 / Y", "until = 5"), 20), run =>
            Assert.Equal([0, 0], run.Totals[^2..])
        );

    [Theory]
    [InlineData(Pool)]
    [InlineData(PoolByClasses)]
    [InlineData(Grid)]
    [InlineData(Patches)]
    [InlineData(PatchesLeap)]
    public void Growth_without_bound_stops_the_run(string engine) =>
        Assert.Contains(
            "without bound",
            Assert
                .Throws<SimulationException>(() =>
                    Run(Model(engine, "X=5", "X -> 2 X @ 1", "until = 1000, max_individuals = 20000"), 3)
                )
                .Message
        );

    private sealed class Interrupting(IEnumerable<Replicate> replicates, int pollsAllowed) : IReplicateSource
    {
        private int _polls;

        public Queue<Replicate> Waiting { get; } = new(replicates);
        public List<Replicate> Done { get; } = [];
        public List<byte[]> Saved { get; } = [];
        public List<long> SnapshotSums { get; } = [];

        public Replicate Take() => Waiting.TryDequeue(out var next) ? next : null;

        public void Finished(Replicate replicate) => Done.Add(replicate);

        public void Snapshot(Replicate replicate, int index, ReadOnlySpan<long> counts) =>
            SnapshotSums.Add(counts.ToArray().Sum());

        public CheckpointOrStopRequest Poll()
        {
            _polls++;
            return _polls <= pollsAllowed
                ? CheckpointOrStopRequest.Continue
                : CheckpointOrStopRequest.CheckpointAndStop;
        }

        public void Checkpoint(Replicate replicate)
        {
            using var bytes = new MemoryStream();
            replicate.Write(new(bytes));
            Saved.Add(bytes.ToArray());
        }
    }
}

using IbmIgp.Extinction;
using IbmIgp.Extinction.Establishment;
using IbmIgp.Individuals;

namespace IbmIgp.Tests.Extinction;

public class ExtinctionEnsembleJobTests
{
    [Theory]
    [InlineData(null, 2000)]
    [InlineData("neighbours", 100)]
    public void Replicates_that_wait_for_a_release_go_on_from_checkpoints_unchanged(string? scenario, int size)
    {
        var gas = Model.Load("lattice-gas", scenario).WithSize(size);
        var model = FounderEstablishment.Introduce(gas, gas.FindSum("Y"), founders: 3, releaseAt: 40);
        var job = new ExtinctionEnsembleJob(new(model, "Y"), _ => { });
        var (plan, engine) = job.Prepare(0, default);
        var uninterrupted = Run(stopEvery: int.MaxValue);
        var resumed = Run(stopEvery: 2);
        Assert.True(resumed.Checkpoints > 0);
        Assert.Contains(uninterrupted.Ends, end => end.Value.Time is > 40 and < 100);
        Assert.Equal(uninterrupted.Ends, resumed.Ends);

        Source Run(int stopEvery)
        {
            var source = new Source(
                plan,
                [.. Enumerable.Range(0, 20).Select(number => job.Start(plan, new(0, number)))],
                stopEvery
            );
            while (source.Ends.Count < 20)
                engine.Create().Run(source);
            return source;
        }
    }

    private sealed class Source(SimulationPlan plan, List<Replicate> replicates, int stopEvery) : IReplicateSource
    {
        private readonly Queue<Replicate> _waiting = new(replicates);
        private int _polls;

        public SortedDictionary<long, (double Time, long Events)> Ends { get; } = [];
        public int Checkpoints { get; private set; }

        public Replicate? Take() => _waiting.TryDequeue(out var replicate) ? replicate : null;

        public void Finished(Replicate replicate) => Ends.Add(replicate.Number, (replicate.Time, replicate.Events));

        public CheckpointOrStopRequest Poll()
        {
            _polls++;
            return _polls % stopEvery == 0
                ? CheckpointOrStopRequest.CheckpointAndStop
                : CheckpointOrStopRequest.Continue;
        }

        public void Checkpoint(Replicate replicate)
        {
            using var saved = new MemoryStream();
            replicate.Write(new(saved));
            saved.Position = 0;
            _waiting.Enqueue(Replicate.Read(plan, new(saved)));
            Checkpoints++;
        }
    }
}

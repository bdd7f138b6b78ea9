using IbmIgp.Extinction;

namespace IbmIgp.Tests.Extinction;

public sealed class LongRunWarningListenerTests : IDisposable
{
    private readonly Workspace _space = new();

    public void Dispose() => _space.Dispose();

    [Theory, InlineData(ExtinctionMethod.Ensemble), InlineData(ExtinctionMethod.Splitting)]
    public void A_study_that_would_take_hours_says_so(ExtinctionMethod method)
    {
        using var stop = new CancellationTokenSource(TimeSpan.FromMinutes(2));
        var recorder = new WarningRecorder(stop.Cancel);
        var options = new ExtinctionOptions
        {
            Species = "Y",
            Using = method,
            Workers = 1,
            Out = _space["out"],
            Listener = recorder,
            LongRunWarningDelay = TimeSpan.FromSeconds(0.2),
        };
        var (model, asked) =
            method == ExtinctionMethod.Ensemble
                ? (Model.Load("lattice-gas").With("run.until", 1e8), options)
                : (Cases.LatticeGas(100, 33, 26, until: 1), options with { Repeats = 100_000_000 });
        Assert.ThrowsAny<OperationCanceledException>(() => Study.Extinction(model, asked, stop.Token));
        Assert.Matches(
            @"^This may take up to about [\d.]+ (hours|days|years) on 1 worker,",
            Assert.Single(recorder.Warnings)
        );
    }

    [Theory]
    [InlineData(180, 0, "up to about 5 hours")]
    [InlineData(30, 0, null)]
    [InlineData(1e9, 0.5, null)]
    public void It_warns_once_and_only_if_both_the_ceiling_and_the_pace_mean_hours(
        double secondsEach,
        double done,
        string? expected
    )
    {
        var recorder = new WarningRecorder(() => { });
        var listener = new LongRunWarningListener(recorder, TimeSpan.Zero);
        listener.Watch(new TimedJob(secondsEach), 400, new ExtinctionOptions { Workers = 1, Shard = new(1, 4) });
        listener.ReportProgress(done);
        listener.ReportProgress(done);
        Assert.Equal(expected is null ? 0 : 1, recorder.Warnings.Count);
        Assert.All(recorder.Warnings, warning => Assert.Contains(expected, warning));
    }

    private sealed class TimedJob(double seconds) : ITimedJob
    {
        public bool HasBegun => true;

        public double MaxSecondsPerUnit() => seconds;
    }

    private sealed class WarningRecorder(Action onWarning) : ProgressListener
    {
        public List<string> Warnings { get; } = [];

        public override void Warn(string warning)
        {
            Warnings.Add(warning);
            onWarning();
        }
    }
}

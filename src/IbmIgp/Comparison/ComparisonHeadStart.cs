using IbmIgp.Ensembles;
using IbmIgp.MeanField;
using IbmIgp.MeanField.Fluctuations;
using IbmIgp.Models;
using IbmIgp.Storage;

namespace IbmIgp.Comparison;

/// <summary>The part of a comparison that was done while the replicates ran.</summary>
/// <param name="Prediction">What theory expects of finite numbers.</param>
/// <param name="Sums">The replicates from the first on, without a gap, set against the stored mean field.</param>
internal sealed record ComparisonSoFar(LinearNoisePrediction Prediction, EnsembleSums Sums);

/// <summary>
/// Begins the comparison of a pool beside its replicates, so that little is left for one core at the end. (1) Once a
/// part is stored, it predicts the fluctuations. (2) It rehearses the rest on a few replicates, since in a small model
/// that is mostly the loading and compiling of code. (3) After each part it adds the replicates that are next by number
/// to the sums. It reads the same tables in the same order as the comparison would, so no digit changes.
/// </summary>
internal sealed class ComparisonHeadStart : IDisposable
{
    private const int RehearsedReplicates = 12;
    private const int MostRehearsedPopulations = 8;
    private const int MostRehearsedRows = 4000;

    private readonly ResultsFolder _folder;
    private readonly RunJob _job;
    private readonly Action<MeanFieldComparison, CancellationToken> _rehearseReport;
    private readonly CancellationTokenSource _stop;
    private readonly SemaphoreSlim _news = new(0);
    private Task<ComparisonSoFar?>? _following;
    private volatile bool _replicatesAreDone;

    private ComparisonHeadStart(
        ResultsFolder folder,
        RunJob job,
        Action<MeanFieldComparison, CancellationToken> rehearseReport,
        CancellationToken cancellation
    )
    {
        _folder = folder;
        _job = job;
        _rehearseReport = rehearseReport;
        _stop = CancellationTokenSource.CreateLinkedTokenSource(cancellation);
    }

    private Model Model => _job.Plan.Model;

    /// <summary>Null where it would not help. In space, the theory would also take memory from the workers.</summary>
    /// <param name="folder">The folder of the run.</param>
    /// <param name="job">Its replicates.</param>
    /// <param name="rehearseReport">Does all that follows the verdicts, and writes nothing.</param>
    /// <param name="cancellation">Stops the work.</param>
    public static ComparisonHeadStart? For(
        ResultsFolder folder,
        RunJob job,
        Action<MeanFieldComparison, CancellationToken> rehearseReport,
        CancellationToken cancellation
    )
    {
        var model = job.Plan.Model;
        bool helps =
            folder.Options is RunOptions { MeanField: true, Shard: null, WorkerCount: > 1 }
            && model.Habitat.IsWellMixed
            && !model.HasRandomEnvironment();
        return helps ? new(folder, job, rehearseReport, cancellation) : null;
    }

    /// <summary>Called on the writer's thread after each part but the last.</summary>
    public void PartStored()
    {
        _following ??= Task.Factory.StartNew(
            Follow,
            CancellationToken.None,
            TaskCreationOptions.LongRunning,
            TaskScheduler.Default
        );
        _news.Release();
    }

    /// <summary>
    /// Waits until what is stored has been added. Null if nothing was done, or if it failed: the comparison then meets
    /// the same fault itself, and reports it as it would with one worker.
    /// </summary>
    public ComparisonSoFar? Finish()
    {
        if (_following is null)
            return null;
        _replicatesAreDone = true;
        _news.Release();
        Task.WaitAny([_following], CancellationToken.None);
        return _following.IsCompletedSuccessfully ? _following.Result : null;
    }

    public void Dispose()
    {
        _stop.Cancel();
        Finish();
        _stop.Dispose();
        _news.Dispose();
    }

    private ComparisonSoFar? Follow()
    {
        var run = new StoredRun(_folder, _job.Plan);
        if (run.MeanField() is not { } meanField)
            return null;
        var comparer = new MeanFieldComparer(run, _job.FindLeapBias(_stop.Token), _stop.Token);
        var prediction = comparer.PredictAround(meanField);
        var sums = new EnsembleSums(Model, run.OutputTimes);
        double[] expected = sums.Counts(meanField.Summed(Model));
        if (IsWorthRehearsing(expected.Length))
            Rehearse(run, comparer, meanField, prediction);
        bool isLastRound = false;
        while (!isLastRound)
        {
            _news.Wait(_stop.Token);
            isLastRound = _replicatesAreDone;
            foreach (var (number, totals) in run.Totals(from: sums.Count))
            {
                if (number != sums.Count || _stop.IsCancellationRequested)
                    break;
                sums.Add(totals, expected);
            }
            // The bands need quantiles at each time, and are kept.
            if (sums.HasAllFirstReplicates)
                _ = sums.Bands;
        }
        return new(prediction, sums);
    }

    private bool IsWorthRehearsing(int rows) =>
        !_replicatesAreDone
        && !_job.SumsFields
        && Model.Populations.Count <= MostRehearsedPopulations
        && rows <= MostRehearsedRows;

    private void Rehearse(
        StoredRun run,
        MeanFieldComparer comparer,
        MeanFieldSolution meanField,
        LinearNoisePrediction prediction
    )
    {
        var few = new EnsembleSums(Model, run.OutputTimes);
        double[] expected = few.Counts(meanField.Summed(Model));
        foreach (var (_, totals) in run.Totals().Take(RehearsedReplicates))
            few.Add(totals, expected);
        _rehearseReport(comparer.Rehearse(meanField, new(prediction, few)), _stop.Token);
    }
}

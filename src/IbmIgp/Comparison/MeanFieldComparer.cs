using IbmIgp.Costs;
using IbmIgp.Ensembles;
using IbmIgp.MeanField;
using IbmIgp.MeanField.Fluctuations;
using IbmIgp.Models;
using IbmIgp.Storage;

namespace IbmIgp.Comparison;

/// <summary>
/// Sets a stored run against its mean field. (1) The totals are tested against the mean field at the default tolerance.
/// (2) If there is a gap, a looser solution shows whether the solver's error could matter. (3) If it could, the
/// tolerance is tightened until it does not. Each step depends only on the model and the replicates, so every rerun
/// ends at the same tolerance.
/// </summary>
internal sealed class MeanFieldComparer(StoredRun run, LeapBias? leapBias, CancellationToken cancellation)
{
    /// <summary>
    /// Its presence says that the stored mean field may not be the default one, from which the first step must start.
    /// </summary>
    private static readonly TableSchema TightenedToleranceTable = new("tightened", 1, TableColumn.Real("tolerance"))
    {
        IsPrivate = true,
    };

    private Lazy<LinearNoisePrediction> _prediction = null!;
    private LinearNoisePrediction[]? _standIns;

    private Model Model => run.Model;
    private StudyOptions Options => run.Folder.Options;

    private MeanFieldSolver Solver =>
        new(Model)
        {
            OutputTimes = run.OutputTimes,
            SnapshotTimes = run.SnapshotTimes,
            Workers = Options.WorkerCount,
        };

    /// <param name="stored">The stored mean field; null under a random environment, where each replicate's own is
    /// solved here.</param>
    /// <param name="soFar">What was done with that mean field beside the replicates, if anything.</param>
    public MeanFieldComparison Compare(MeanFieldSolution? stored, ComparisonSoFar? soFar)
    {
        _prediction = new(() => soFar?.Prediction ?? PredictAround(stored));
        // The prediction needs no replicates, so a second worker makes it while the totals are read.
        if (Options.WorkerCount > 1 && soFar is null)
        {
            const TaskCreationOptions OwnThread = TaskCreationOptions.LongRunning;
            _ = Task.Factory.StartNew(() => _prediction.Value, cancellation, OwnThread, TaskScheduler.Default);
        }
        bool wasTightened = run.Folder.Has(TightenedToleranceTable);
        var (sums, meanField) = wasTightened ? SumReplicates(null, null) : SumReplicates(stored, null, soFar?.Sums);
        var (comparison, test) = Test(sums, meanField, new(Model.Habitat));
        if (test.Gaps() is { Count: > 0 } gaps)
        {
            Options.Listener.BeginStage("Measuring the solver's error");
            if (!SolverErrorAllowance.IsFarBelow(Solver, comparison.MeanField, gaps, cancellation))
                (comparison, test) = TightenTolerance(sums, meanField, gaps);
        }
        if (comparison.Tolerance is { } tolerance)
            run.Folder.Write(TightenedToleranceTable, rows => rows.Add(tolerance));
        return comparison with
        {
            Verdicts = test.Verdicts(cancellation),
            FirstReplicates = sums.FirstReplicates,
            ReplacesMeanField = wasTightened || comparison.Tolerance is not null,
        };
    }

    /// <summary>The first step alone, which writes nothing. Its verdicts are not to be shown.</summary>
    public MeanFieldComparison Rehearse(MeanFieldSolution stored, ComparisonSoFar soFar)
    {
        _prediction = new(soFar.Prediction);
        var (comparison, test) = Test(soFar.Sums, stored, new(Model.Habitat));
        return comparison with { Verdicts = test.Verdicts(cancellation), FirstReplicates = soFar.Sums.FirstReplicates };
    }

    public LinearNoisePrediction PredictAround(MeanFieldSolution? stored)
    {
        double mostWork = TheoryAllowance.Of(Model, stored, leapBias).ForSpread;
        return LinearNoiseApproximation.Predict(Model, run.OutputTimes, run.SnapshotTimes, cancellation, mostWork);
    }

    private (MeanFieldComparison, MeanFieldTest) TightenTolerance(
        EnsembleSums sums,
        MeanFieldSolution meanField,
        List<SignificantMeanFieldGap> gaps
    )
    {
        (MeanFieldComparison Comparison, MeanFieldTest Test)? best = null;
        double? tolerance = null;
        while (true)
        {
            tolerance = TimeSteppingError.Tighter(Model.Habitat, tolerance);
            if (tolerance is null)
                break;
            var looser = meanField;
            try
            {
                (sums, meanField) = SumReplicates(null, tolerance);
            }
            catch (SimulationException)
            {
                break;
            }
            var error = TimeSteppingError.Between(looser.Summed(Model), meanField.Summed(Model));
            var (comparison, test) = Test(sums, meanField, new(Model.Habitat, error));
            best = (comparison with { Tolerance = tolerance }, test);
            bool cellsAreSettled = gaps.Where(gap => gap.InCell)
                .All(gap => error.InCells[Array.IndexOf(run.SnapshotTimes, gap.Time)][gap.Species] <= 0.1 * gap.Size);
            if (cellsAreSettled && test.SolverIsCloseEnough())
                break;
        }
        return best ?? Test(sums, meanField, new(Model.Habitat, IsUnknown: true));
    }

    /// <summary>
    /// Streams the stored totals once, in the order of the replicates, so the result does not depend on how they were
    /// split.
    /// </summary>
    private (EnsembleSums, MeanFieldSolution) SumReplicates(
        MeanFieldSolution? meanField,
        double? tolerance,
        EnsembleSums? begun = null
    )
    {
        var solver = Solver with { Tolerance = tolerance };
        var sums = begun ?? new EnsembleSums(Model, run.OutputTimes);
        var listener = Options.Listener;
        // `compare` is asked for nothing else, so it waits for the first solution. A tighter one can be done without.
        bool mayGiveUp = Options is RunOptions || tolerance is not null;
        if (Model.HasRandomEnvironment())
        {
            listener.BeginStage("Solving the mean field in each replicate's environment");
            var average = new MeanFieldAverage();
            var pairs = solver.InEachEnvironment(
                run.Totals(),
                one => one.Number,
                cancellation,
                mayGiveUp ? MeanFieldStallGuard.SolveWith : null
            );
            foreach (var (replicate, own) in pairs)
            {
                average.Add(own);
                sums.Add(replicate.Totals, sums.Counts(own.Summed(Model)));
                listener.ReportProgress((double)sums.Count / Model.Run.Replicates);
            }
            return (sums, average.Result());
        }
        if (meanField is null)
        {
            listener.BeginStage(
                tolerance is null ? "Solving the mean field" : "Solving the mean field more accurately"
            );
            // These are the stops of the solution that `run` stores first, on which the last digits depend.
            var stopping = solver with
            {
                SnapshotTimes = Model.Habitat.HasLocalDensities ? run.SnapshotTimes : [],
                EstimateWork = true,
                Progress = listener.ReportProgress,
            };
            meanField = mayGiveUp ? MeanFieldStallGuard.Solve(stopping, 0, cancellation) : stopping.Solve(cancellation);
        }
        listener.BeginStage("Comparing");
        if (Model.Habitat.PlacesAreSites)
            meanField = meanField with
            {
                SnapshotTimes = run.SnapshotTimes,
                Fields = solver.Solve(cancellation).Fields,
            };
        double[] expected = sums.Counts(meanField.Summed(Model));
        foreach (var (_, totals) in run.Totals(from: sums.Count))
        {
            cancellation.ThrowIfCancellationRequested();
            sums.Add(totals, expected);
            if (sums.Count % 4096 == 0)
                listener.ReportProgress((double)sums.Count / Model.Run.Replicates);
        }
        return (sums, meanField);
    }

    private (MeanFieldComparison, MeanFieldTest) Test(
        EnsembleSums sums,
        MeanFieldSolution byPopulation,
        SolverErrorAllowance error
    )
    {
        var meanField = byPopulation.Summed(Model);
        SpeciesCurves[] measured = [.. Model.Sums.Select((_, s) => sums.Curves(s, meanField))];
        var check = new PredictedSpreadCheck(sums, measured, meanField);
        var prediction = check.Checked(Predict().Qualified(sums, meanField));
        var bias = leapBias?.From(byPopulation.Means).Summed(Model, byPopulation);
        SpeciesCurves[] curves =
        [
            .. measured.Select(
                (curve, s) =>
                    curve with
                    {
                        StepBias = Column(bias?.InMeans, s),
                        StepBiasError = Column(bias?.Error, s),
                        RelativeStepBias = bias?.RelativeBounds[s],
                        PredictedMean = Column(prediction.Mean, s),
                        PredictedSd = Column(prediction.Sd, s),
                        ClassVariation = prediction.ClassVariation,
                    }
            ),
        ];
        var comparison = new MeanFieldComparison(run, sums.Count, byPopulation, prediction, curves, []);
        _standIns ??= ExpectedCountVariance.StandInPredictions(sums, curves, cancellation);
        var scatter = ExpectedCountVariance.Of(sums, curves, _standIns);
        return (
            comparison,
            new MeanFieldTest(sums, curves, scatter, error, CellDifferenceTest.Of(comparison, scatter, error))
        );

        static double[]? Column(double[][]? byTime, int species) =>
            byTime is null ? null : Array.ConvertAll(byTime, row => row[species]);
    }

    private LinearNoisePrediction Predict()
    {
        if (Model.Habitat.HasLocalDensities && !_prediction.IsValueCreated)
            Options.Listener.BeginStage("Predicting the fluctuations");
        return _prediction.Value;
    }
}

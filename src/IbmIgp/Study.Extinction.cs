using IbmIgp.Ensembles;
using IbmIgp.Extinction;
using IbmIgp.Extinction.Establishment;
using IbmIgp.Extinction.Master;
using IbmIgp.Extinction.Splitting;
using IbmIgp.Reports;
using IbmIgp.Storage;

namespace IbmIgp;

public static partial class Study
{
    /// <summary>
    /// The risk that a species or a group dies out, or falls to a threshold, by each time; and how long it lasts.
    /// </summary>
    /// <exception cref="InputException">
    /// An option is wrong, the model is too large for the method, or the folder holds something else.
    /// </exception>
    /// <exception cref="SimulationException">
    /// A rate is negative or not finite, or a population grows without bound.
    /// </exception>
    public static Results Extinction(
        Model model,
        ExtinctionOptions? options = null,
        CancellationToken cancellation = default
    )
    {
        ArgumentNullException.ThrowIfNull(model);
        options ??= new();
        var question = options.CreateProblem(model);
        var pace = new LongRunWarningListener(options.Listener, options.LongRunWarningDelay);
        options = options with { Listener = pace };
        string? failure = null;
        var meanField = new Lazy<MeanFieldCountCurves?>(() =>
        {
            options.Listener.BeginStage("Solving the mean field");
            try
            {
                return MeanFieldCountCurves.Of(
                    question,
                    options.WorkerCount,
                    options.Listener.ReportProgress,
                    cancellation
                );
            }
            catch (SimulationException error)
            {
                failure = error.Message;
                return null;
            }
        });
        // A model that is too large is refused before there is a folder, which would stand in the way of the next
        // attempt.
        var solve =
            options.Using == ExtinctionMethod.Master
                ? new MasterEquation(question, options.Cutoff, cancellation).Prepare(s =>
                    meanField.Value?.Counts[s].Max() ?? 0
                )
                : null;
        if (solve is null)
        {
            JobFolderCheck
                .Check("extinction", question.Model, options, options.CreateJob(question), options.Settings(question))
                .CheckEngine(question.Model, cancellation);
        }
        using var folder = ResultsFolder.Open("extinction", question.Model, options, options.Settings(question));
        if (
            solve is not null
            && folder.ResultsIfComplete() is { } earlier
            && !(
                options.MeanField
                && earlier.Summary.EndsWith(ExtinctionSummaryText.MeanFieldLeftOut, StringComparison.Ordinal)
            )
        )
        {
            return earlier;
        }
        if (question.RecolonisationWarning() is { } returning)
            folder.Warn(returning);
        if (solve is not null)
            options.Listener.BeginStage("Solving the master equation");
        if ((solve?.Invoke() ?? SimulateLosses(question, options, pace, folder, cancellation)) is not { } findings)
            return folder.FinishShard();
        pace.StopWatching();
        findings.IsSampled = solve is null;
        findings.Warnings.ForEach(folder.Warn);
        if (question.Model.Uncertainty is { } uncertainty)
            findings.Notes.Insert(0, PooledNote(uncertainty.Draws.Names, isRanked: findings.Ranking is not null));
        options.Listener.ShowEarlySummary(ExtinctionSummaryText.Opening(findings));
        if (new ExtinctionReachability(question).IsSafeAtStart())
            findings.Notes.Insert(0, $"The loss is impossible: no event or pulse can take {question.Name} that low.");
        if (
            options.Founders is not null
            || question.EstablishmentThreshold is not null
            || question.ReleaseTime is not null
        )
        {
            options.Listener.BeginStage("Solving the branching process");
            FounderEstablishment.AddEstablishment(findings, options.MeanField, cancellation);
        }
        ExtinctionTables.Write(folder, findings);
        string summary = ExtinctionSummaryText.Text(findings);
        options.Listener.ShowEarlySummary(summary);
        var view = options.MeanField ? meanField.Value : null;
        if (options.MeanField && failure is not null)
            folder.Warn(MeanFieldStallGuard.FailureWarning(failure));
        folder.WriteReport(() => ExtinctionPage.Create(findings, view, folder.Warnings));
        string closing =
            view is not null ? ExtinctionSummaryText.Closing(findings, view)
            : options.MeanField ? ""
            : ExtinctionSummaryText.MeanFieldLeftOut;
        return folder.Finish($"{summary}\n{closing}");
    }

    private static string PooledNote(IReadOnlyList<string> drawn, bool isRanked)
    {
        string names = drawn.Count <= 6 ? string.Join(", ", drawn) : $"{drawn.Count} parameters";
        string advice = isRanked ? "" : " Splitting cannot rank parameters; --using ensemble does.";
        return $"The figures are pooled over the uncertainty of {names}.{advice}";
    }

    /// <returns>Null for a shard.</returns>
    private static ExtinctionResults? SimulateLosses(
        ExtinctionProblem question,
        ExtinctionOptions options,
        LongRunWarningListener pace,
        ResultsFolder folder,
        CancellationToken cancellation
    )
    {
        if (options.Using == ExtinctionMethod.Splitting)
        {
            var repeats = new SplittingJob(question, options.Copies, folder.Warn);
            pace.Watch(repeats, repeats.Replicates, options);
            return JobRunner.Run(folder, repeats, cancellation) ? repeats.Read(folder) : null;
        }
        var replicates = new ExtinctionEnsembleJob(
            question,
            folder.Warn,
            ExtinctionEnsembleJob.StoresFinalStates(folder.Root)
        );
        pace.Watch(replicates, replicates.Replicates, options);
        return JobRunner.Run(folder, replicates, cancellation)
            ? replicates.Read(folder, withExpectedMinimum: options.Founders is null, cancellation)
            : null;
    }
}

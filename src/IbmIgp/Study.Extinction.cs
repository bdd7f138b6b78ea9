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
    /// <summary>The risk that a species dies out, or falls to a threshold, by each time; and how long it lasts.</summary>
    /// <exception cref="InputException">An option is wrong, the model is too large for the method, or the folder holds something else.</exception>
    /// <exception cref="SimulationException">A rate is negative or not finite, or a population grows without bound.</exception>
    public static Results Extinction(Model model, ExtinctionOptions? options = null, CancellationToken cancellation = default)
    {
        ArgumentNullException.ThrowIfNull(model);
        options ??= new();
        var question = options.Ask(model);
        var pace = new PaceWatch(options.Listener, PaceWatch.UsualPatience);
        options = options with { Listener = pace };
        var meanField = new Lazy<MeanFieldView?>(() =>
        {
            options.Listener.Stage("Solving the mean field");
            return MeanFieldView.Of(question, options.WorkerCount, cancellation);
        });
        // A model that is too large is refused before there is a folder, which would stand in the way of the next attempt.
        var solve = options.Using == ExtinctionMethod.Master ? new MasterEquation(question, options.Cutoff, cancellation).Prepare(s => meanField.Value?.Counts[s].Max() ?? 0) : null;
        if (solve is null)
        {
            Admission.Check("extinction", question.Model, options, options.Job(question), options.Settings(question))
                .TryEngine(question.Model, cancellation);
        }
        using var folder = ResultsFolder.Open("extinction", question.Model, options, options.Settings(question));
        if (solve is not null && folder.Finished() is { } earlier)
            return earlier;
        if (question.Returning() is { } returning)
            folder.Warn(returning);
        if (solve is not null)
            options.Listener.Stage("Solving the master equation");
        if ((solve?.Invoke() ?? SimulateLosses(question, options, pace, folder, cancellation)) is not { } findings)
            return folder.FinishShard();
        if (options.Founders is not null || question.Established is not null || question.Release is not null)
        {
            options.Listener.Stage("Solving the branching process");
            Founders.AddEstablishment(findings, cancellation);
        }
        findings.Warnings.ForEach(folder.Warn);
        ExtinctionTables.Write(folder, findings);
        string summary = Summary.Text(findings, meanField.Value);
        folder.WriteReport(() => ExtinctionPage.Create(findings, meanField.Value, folder.Warnings));
        return folder.Finish(summary);
    }

    /// <returns>Null for a shard.</returns>
    private static Findings? SimulateLosses(Question question, ExtinctionOptions options, PaceWatch pace, ResultsFolder folder, CancellationToken cancellation)
    {
        if (options.Using == ExtinctionMethod.Splitting)
        {
            var repeats = new SplittingJob(question, options.Copies, folder.Warn);
            pace.Watch(repeats, repeats.Replicates, options);
            return Runner.Run(folder, repeats, cancellation) ? repeats.Read(folder) : null;
        }
        var replicates = new EnsembleJob(question, folder.Warn);
        pace.Watch(replicates, replicates.Replicates, options);
        return Runner.Run(folder, replicates, cancellation) ? replicates.Read(folder) : null;
    }
}

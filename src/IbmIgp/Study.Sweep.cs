using IbmIgp.Ensembles;
using IbmIgp.Models;
using IbmIgp.Reports;
using IbmIgp.Storage;
using IbmIgp.Sweeps;
using IbmIgp.Text;

namespace IbmIgp;

/// <summary>What a sweep varies. Its points are all the combinations.</summary>
public sealed record SweepOptions : EnsembleOptions
{
    /// <summary>
    /// Each is a list ("k=1,2,5"), a range ("k=1:3:21") or a logarithmic range ("size=100:10000:5:log").
    /// </summary>
    public IReadOnlyList<string> Vary { get; init; } = [];

    /// <summary>The path of a CSV file with a column for each parameter and a row for each point.</summary>
    public string? Points { get; init; }

    /// <summary>
    /// Also counts a species or a group as lost if its total was ever this or less. By default only the end counts.
    /// </summary>
    public long? Threshold { get; init; }

    /// <summary>Whether to solve the mean field. If not, a later call can add it to the stored replicates.</summary>
    public bool MeanField { get; init; } = true;

    internal override IEnumerable<string> Mistakes() =>
        Threshold < 0 ? base.Mistakes().Append("--threshold must be 0 or more.") : base.Mistakes();
}

public static partial class Study
{
    /// <summary>Runs an ensemble at each point of a grid of parameters, and writes `points` and `outcomes`.</summary>
    /// <exception cref="InputException">
    /// A variation or a point is wrong, or the folder holds something else.
    /// </exception>
    /// <exception cref="SimulationException">The individuals of some point could not be simulated.</exception>
    public static Results Sweep(Model model, SweepOptions options, CancellationToken cancellation = default)
    {
        ArgumentNullException.ThrowIfNull(model);
        ArgumentNullException.ThrowIfNull(options);
        var points = new SweepPoints(
            model,
            options.Vary.Select(VariedParameter.Parse),
            options.Points is null ? null : SweepPointsCsv.Read(options.Points)
        )
        {
            Threshold = options.Threshold,
        };
        points.Check(everyPoint: options.Shard is null, cancellation);
        return Sweep(model, points, options, cancellation);
    }

    /// <summary>For points that have been checked.</summary>
    internal static Results Sweep(Model model, SweepPoints points, SweepOptions options, CancellationToken cancellation)
    {
        options.Check();
        var job = new SweepJob(points, model.Run.Replicates, options.MeanField, cancellation);
        var precheck = JobFolderCheck.Check("sweep", model, options, job, [.. points.Settings()]);
        string? longWait = precheck.CheckCost(job.CheckFeasible);
        precheck.CheckEngine(model, cancellation);
        using var folder = ResultsFolder.Open("sweep", model, options, [.. points.Settings()]);
        folder.WarnOfInput(points.Table?.Warnings(model.Parameters.ContainsKey) ?? []);
        if (longWait is not null)
            options.Listener.Warn(longWait);
        if (!JobRunner.Run(folder, job, cancellation))
            return folder.FinishShard();

        options.Listener.BeginStage("Summing up the points");
        var page = new SweepPage(model, points);
        var summaries = SweepTables.Write(folder, model, points, page.Add, cancellation);
        string scope =
            $"{NumberText.Count(points.Count, "point")} of {NumberText.Count(model.Run.Replicates, "replicate")}";
        folder.WriteReport(() => page.Create(scope, summaries, folder.Events, folder.Warnings));
        string events = model.IsInDiscreteTime() ? "" : $", {NumberText.Count(folder.Events)} events";
        return folder.Finish(
            string.Join(
                '\n',
                [
                    model.Title,
                    page.Answer(summaries),
                    $"{scope}{events}. At the end:",
                    .. model.Sums.Zip(summaries, (sum, summary) =>
                        $"  {sum.Name}: {summary.Range}.\n    {summary.AgainstMeanField}".TrimEnd()
                    ),
                ]
            )
        );
    }
}

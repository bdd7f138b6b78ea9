using IbmIgp.Extinction;
using IbmIgp.Statistics;
using IbmIgp.Storage;
using IbmIgp.Text;

namespace IbmIgp.Sweeps;

/// <summary>The tables of `sweep`, derived from the stored final states of its replicates.</summary>
internal static class SweepTables
{
    private const int MostWarnings = 3;

    private static readonly TableSchema Points = new(
        "points",
        keys: 2,
        TableColumn.Integer("point"),
        TableColumn.Text("parameter"),
        TableColumn.Real("value")
    );

    private static readonly TableSchema Outcomes = new(
        "outcomes",
        keys: 2,
        TableColumn.Integer("point"),
        TableColumn.Text("species"),
        TableColumn.Real("mean"),
        TableColumn.Real("sd"),
        TableColumn.Real("meanfield"),
        TableColumn.Real("extinct_share"),
        TableColumn.Real("lower"),
        TableColumn.Real("upper")
    );

    /// <summary>Writes both, and shows each point's outcomes to <paramref name="observe"/> on the way.</summary>
    /// <returns>A summary for each species and group.</returns>
    public static SweepSpeciesSummary[] Write(
        ResultsFolder folder,
        Model model,
        SweepPoints points,
        Action<int, SweepPointOutcome[]> observe,
        CancellationToken cancellation
    )
    {
        folder.Write(Points, rows =>
        {
            for (int point = 0; point < points.Count; point++)
            {
                foreach (var (name, value) in points.Names.Zip(points.Values(point)))
                    rows.Add(point, name, value);
            }
        });
        bool unfinished = folder.Options.Mode == StudyMode.SummariseStored;
        bool withMeanField = folder.Options is SweepOptions { MeanField: true };
        var lateWarnings = new List<(int Point, string Text)>();
        bool[] isTally = [.. model.Sums.Select(model.HasTally)];
        var summaries = Array.ConvertAll(isTally, tally => new SweepSpeciesSummary(points.Threshold, tally));
        folder.Write(Outcomes, rows =>
        {
            var stored = SweepPointOutcome.Read(
                folder.Read(SweepJob.FinalStatesOf(points)),
                points,
                unfinished,
                withMeanField ? SolveLate : null
            );
            foreach (var (point, outcomes) in stored)
            {
                cancellation.ThrowIfCancellationRequested();
                foreach (var (s, outcome) in outcomes.Index())
                {
                    BinomialProportion? extinct = isTally[s] ? null : outcome.Extinct;
                    rows.Add(
                        point,
                        model.Sums[s].Name,
                        outcome.Mean,
                        outcome.Sd,
                        outcome.MeanField,
                        extinct?.Share,
                        extinct?.Lower,
                        extinct?.Upper
                    );
                    summaries[s].Add(outcome);
                }
                observe(point, outcomes);
                folder.Options.Listener.ReportProgress((point + 1.0) / points.Count);
            }
        });
        if (summaries[0].Unsolved > 0 && unfinished)
            folder.Warn(
                "No mean field is stored for "
                    + $"{NumberText.Count(summaries[0].Unsolved)} of these points, so it is null there."
            );
        else if (summaries[0].Unsolved > 0 && withMeanField)
            folder.Warn(
                $"The mean field could not be solved at {NumberText.Count(summaries[0].Unsolved)} of the "
                    + "points, and is null there. `solve` with their values says why."
            );
        PassOnWarnings(folder, points, lateWarnings);
        return summaries;

        SweepMeanFieldFinalState SolveLate(int point, Model atPoint, long replicate)
        {
            var meanField = SweepMeanFieldFinalState.Solve(atPoint, replicate, cancellation);
            if (replicate == 0)
                lateWarnings.AddRange(meanField.Warnings.Select(warning => (point, warning)));
            return meanField;
        }
    }

    private static void PassOnWarnings(ResultsFolder folder, SweepPoints points, List<(int Point, string Text)> late)
    {
        long count = 0;
        var stored = folder.Read(SweepJob.Warnings).Sorted().Select(row => ((int)row.Integer(0), row.Text(2)));
        foreach (var (point, text) in stored.Concat(late))
        {
            count++;
            if (count <= MostWarnings)
                folder.Warn($"At {points.Describe(point)}: {text}");
        }
        if (count > MostWarnings)
            folder.Warn($"Later points gave {NumberText.Count(count - MostWarnings)} more of these warnings.");
    }
}

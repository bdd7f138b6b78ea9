using IbmIgp.Convergence;
using IbmIgp.Ensembles;
using IbmIgp.Storage;
using IbmIgp.Sweeps;
using IbmIgp.Text;

namespace IbmIgp;

/// <summary>
/// Tables and a summary of what an unfinished `sweep`, `extinction` or `converge` has stored. The study is rebuilt from
/// run.json, nothing is simulated, and the folder can still be finished afterwards.
/// </summary>
internal static class PartialResultsBuilder
{
    private static readonly TableSchema ReplicatesDoneTable = new(
        "replicates_done",
        keys: 1,
        TableColumn.Integer("point"),
        TableColumn.Integer("replicates")
    );

    /// <exception cref="InputException">The folder holds no such study, or too little of one.</exception>
    public static Results Summarise(Results stored, StudyOptions given, CancellationToken cancellation)
    {
        var record = stored.Record;
        var options = new EnsembleOptions
        {
            Out = stored.Folder,
            Workers = given.Workers,
            Report = given.Report,
            Listener = given.Listener,
            Mode = StudyMode.SummariseStored,
        };
        return (record.Command, stored.IsComplete) switch
        {
            ("sweep", false) => Sweep(stored, options, (given as SweepOptions)?.Points, cancellation),
            ("converge", false) => Converge(stored, options, cancellation),
            ("extinction", false) when Setting(stored, "--using") != "master" => Extinction(
                stored,
                options,
                cancellation
            ),
            _ => throw new InputException(
                $"'{stored.Folder}' holds the results of `{record.Command}`. "
                    + "Only those of `run` can be compared, and those of an unfinished ensemble summarised. "
                    + (stored.IncompleteMessage ?? "Its tables are complete, and `export` prints them.")
            ),
        };
    }

    private static Results Sweep(
        Results stored,
        EnsembleOptions options,
        string? pointsFile,
        CancellationToken cancellation
    )
    {
        var model = stored.Model.With("run.replicates", stored.Record.Replicates);
        var points = Points(stored, model, pointsFile);
        var job = new SweepJob(points, stored.Record.Replicates, withMeanField: false, cancellation);
        var done = DoneInEachGroup(stored, job);
        using var folder = ResultsFolder.Reopen(stored.Folder, options);
        JobRunner.Run(folder, job, cancellation);
        var summaries = SweepTables.Write(folder, model, points, (_, _) => { }, cancellation);
        folder.Write(ReplicatesDoneTable, rows =>
        {
            for (int point = 0; point < points.Count; point++)
                rows.Add(point, done.GetValueOrDefault(point));
        });
        string heading =
            $"{model.Title}: {NumberText.Count(done.Values.Sum(), "replicate")} so far, "
            + $"at {NumberText.Count(done.Count)} of {NumberText.Count(points.Count, "point")}. At the end:";
        var ranges = model.Sums.Zip(summaries, (sum, summary) => $"  {sum.Name}: {summary.Range}.");
        return folder.Finish(string.Join('\n', ranges.Prepend(heading)));
    }

    /// <summary>Of a table of points, run.json holds only a digest.</summary>
    private static SweepPoints Points(Results stored, Model model, string? pointsFile)
    {
        string? storedTable = Setting(stored, "--points");
        if (storedTable is not null && pointsFile is null)
            throw new InputException(
                $"'{stored.Folder}' holds a sweep over a table of points. Give the same --points."
            );
        var variations = Setting(stored, "--vary")?.Split(' ').Select(VariedParameter.Parse) ?? [];
        var points = new SweepPoints(model, variations, pointsFile is null ? null : SweepPointsCsv.Read(pointsFile))
        {
            Threshold = WholeNumberSetting(stored, "--threshold"),
        };
        string? givenTable = points.Settings().FirstOrDefault(setting => setting.Name == "--points").Value;
        if (givenTable != storedTable)
            throw new InputException(
                $"--points has {givenTable}, and the sweep in '{stored.Folder}' had {storedTable}."
            );
        return points;
    }

    /// <summary>A slope needs the same replicates at every size, so only the errors are given.</summary>
    private static Results Converge(Results stored, EnsembleOptions options, CancellationToken cancellation)
    {
        var model = stored.Model;
        double[] stirring = Values(stored, "--stirring");
        string varied = stirring.Length > 0 ? "stirring" : "size";
        var levels = ConvergenceLevelBuilder.Of(model, Values(stored, "--sizes"), stirring, cancellation);
        var job = new ConvergenceJob(levels, varied);
        var done = DoneInEachGroup(stored, job);
        using var folder = ResultsFolder.Reopen(stored.Folder, options);
        JobRunner.Run(folder, job, cancellation);
        var errors = job.Read(folder, cancellation);
        var lines = new List<string> { model.Title, "The root-mean-square gap from the mean field, so far:" };
        folder.Write(ConvergenceStudy.ErrorTable(varied), rows =>
        {
            foreach (int level in done.Keys.Order())
            {
                var gaps = new List<string>();
                foreach (var (species, name) in model.SpeciesNames.Index())
                {
                    var error = errors[species][level];
                    rows.Add(levels[level].Value, name, error.Rms, error.Bias, error.BiasSe);
                    gaps.Add($"{name} {NumberText.Short(error.Rms, 3)}");
                }
                lines.Add(
                    $"  At {varied} {NumberText.Short(levels[level].Value, 12)}, "
                        + $"in {NumberText.Count(done[level], "replicate")}: {string.Join(", ", gaps)}."
                );
            }
        });
        return folder.Finish(string.Join('\n', lines));
    }

    private static Results Extinction(Results stored, EnsembleOptions options, CancellationToken cancellation)
    {
        // The stored model has its founders in it already.
        var asked = new ExtinctionOptions
        {
            Out = options.Out,
            Workers = options.Workers,
            Report = options.Report,
            Listener = options.Listener,
            Mode = options.Mode,
            Species = Setting(stored, "--species"),
            Using = Setting(stored, "--using") == "splitting" ? ExtinctionMethod.Splitting : ExtinctionMethod.Ensemble,
            Threshold = WholeNumberSetting(stored, "--threshold") ?? 0,
            Established = WholeNumberSetting(stored, "--established"),
            Copies = (int?)WholeNumberSetting(stored, "--copies"),
        };
        long done = DoneInEachGroup(stored, asked.CreateJob(asked.CreateProblem(stored.Model)))[0];
        if (asked.Using == ExtinctionMethod.Splitting)
        {
            if (done < 2)
                throw TooFewStoredError(stored, "only one repeat, and an interval needs two");
            asked = asked with { Repeats = (int)done };
        }
        return Study.Extinction(stored.Model.With("run.replicates", done), asked, cancellation);
    }

    /// <summary>How many units are stored, for each group that has any.</summary>
    private static Dictionary<int, long> DoneInEachGroup(Results stored, ResumableJob job)
    {
        var done = new Dictionary<int, long>();
        foreach (var (from, to) in CompletedUnits.Inspect(stored.Folder, job, null)[job.Tables[0]].IdRanges)
        {
            int group = (int)WorkUnit.FromId(from).Group;
            done[group] = done.GetValueOrDefault(group) + to - from;
        }
        return done.Count > 0 ? done : throw TooFewStoredError(stored, $"no {job.UnitNoun} yet");
    }

    private static InputException TooFewStoredError(Results stored, string held) =>
        new($"'{stored.Folder}' is incomplete: it holds {held}. {stored.Record.HowToFinish} to finish it.");

    private static string? Setting(Results stored, string name) => stored.Record.Settings.GetValueOrDefault(name);

    private static long? WholeNumberSetting(Results stored, string name) =>
        Values(stored, name) is [var only] ? (long)only : null;

    /// <summary>None for a setting that is absent or "not given".</summary>
    private static double[] Values(Results stored, string name) =>
        [
            .. (Setting(stored, name) ?? "")
                .Split(',')
                .Select(word => NumberText.TryParse(word, out double value) ? value : double.NaN)
                .Where(double.IsFinite),
        ];
}

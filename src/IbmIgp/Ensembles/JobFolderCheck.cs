using IbmIgp.Individuals;
using IbmIgp.Storage;
using IbmIgp.Text;

namespace IbmIgp.Ensembles;

/// <summary>Decides whether a job may use its folder, before anything is written there.</summary>
internal sealed class JobFolderCheck
{
    private readonly string _root;
    private readonly EnsembleOptions _options;
    private readonly ResumableJob _job;
    private readonly RunManifest? _stored;

    private JobFolderCheck(string root, EnsembleOptions options, ResumableJob job, RunManifest? stored)
    {
        _root = root;
        _options = options;
        _job = job;
        _stored = stored;
    }

    /// <summary>Whether the folder holds no earlier work of this study.</summary>
    public bool IsFresh => _stored is null;

    /// <summary>Takes the arguments of <see cref="ResultsFolder.Open"/>, and the work to be done.</summary>
    /// <exception cref="InputException">The folder holds something else, or the job cannot be added to it.</exception>
    public static JobFolderCheck Check(
        string command,
        Model model,
        EnsembleOptions options,
        ResumableJob job,
        params (string Name, string Value)[] settings
    )
    {
        string root = options.Out ?? ResultsFolder.DefaultPath(command, model);
        if (options.Mode == StudyMode.SummariseStored)
            return new(root, options, job, RunManifest.Read(root));
        var stored = FolderCompatibility.Inspect(root, RunManifest.Of(command, model, settings), mayReplaceEmpty: true);
        bool checkOnly = options.Mode == StudyMode.CheckOnly;
        if (checkOnly)
            FolderLock.RefuseIfHeld(root);
        // Reading every part is slow in a large folder, and otherwise there is nothing to find.
        if (stored is not null && (checkOnly || stored.IsOfOtherVersion || stored.Replicates > job.Replicates))
        {
            // What is queued ends with the command without a shard, which must be able to do all the rest.
            var shard = checkOnly ? null : options.Shard;
            var completed = CompletedUnits.Inspect(root, job, shard);
            using var queue = new WorkQueue(job, completed, shard);
            RefuseConflict(root, stored, job, completed, queue);
        }
        return new(root, options, job, stored);
    }

    /// <exception cref="InputException">The job's units cannot join those that are stored.</exception>
    public static void RefuseConflict(
        string root,
        RunManifest stored,
        ResumableJob job,
        CompletedUnits completed,
        WorkQueue queue
    )
    {
        bool tooFew = completed.ReplicatesSpanned > job.Replicates;
        if (tooFew && !stored.IsOfOtherVersion)
            throw new InputException(
                TooFewReplicatesMessage(root, job, completed, $"{completed.ReplicatesSpanned} or more")
            );
        if (tooFew)
            throw new InputException(
                TooFewReplicatesMessage(root, job, completed, $"{stored.Replicates} with IbmIgp {stored.Version}")
            );
        if (queue.Count == 0 || !stored.IsOfOtherVersion)
            return;
        string message =
            $"'{root}' was begun by IbmIgp {stored.Version}, and this is {RunManifest.ProgramVersion}. "
            + $"A seed gives the same {job.UnitNoun} only within one version, "
            + "so none can be added. Nothing was changed."
            + $"\n  To go on, run the same command with IbmIgp {stored.Version}."
            + $"\n  To start afresh with this version, use --out {FolderCompatibility.UnusedFolderName(root)}.";
        if (!stored.Complete && completed[job.Tables[0]].Count > 0)
            message += $"\n  To summarise what is finished, {stored.HowToSummarise(root)}.";
        throw new InputException(message);
    }

    /// <summary>
    /// Checks the cost of the work that is left, so that a study is not refused for what its shards have done.
    /// </summary>
    /// <param name="check">
    /// Refuses work that costs too much under the given options, or gives a warning, or null.
    /// </param>
    /// <returns>The warning, or null.</returns>
    public string? CheckCost(Func<EnsembleOptions, string?> check)
    {
        string? warning = IsFresh || IsCostly(check) ? check(WithWorkLeft()) : null;
        if (warning is not null && _options.Mode == StudyMode.CheckOnly)
            _options.Listener.Warn($"For each shard: {warning}");
        return warning;
    }

    /// <summary>
    /// For a check: prepares an engine, which may refuse the model. A study itself does so as its work starts.
    /// </summary>
    public void CheckEngine(Model model, CancellationToken cancellation)
    {
        if (_options.Mode != StudyMode.CheckOnly)
            return;
        if (_job is ReplicateJob replicates)
            replicates.Prepare(_job.Groups - 1, cancellation);
        else
            EngineFactory.Prepare(new(model) { OutputTimes = [] }, cancellation);
    }

    private static string TooFewReplicatesMessage(
        string root,
        ResumableJob job,
        CompletedUnits completed,
        string enough
    ) =>
        $"'{root}' already holds {job.UnitNoun} up to number {NumberText.Count(completed.ReplicatesSpanned - 1)}, "
        + $"and {NumberText.Count(job.Replicates)} are asked for. Ask for {enough}, or choose another --out.";

    private bool IsCostly(Func<EnsembleOptions, string?> check)
    {
        try
        {
            return check(_options) is not null;
        }
        catch (InputException)
        {
            return true;
        }
    }

    private EnsembleOptions WithWorkLeft()
    {
        if (IsFresh)
            return _options;
        // A check stands for all the shards, of which the first may be the only one that is done.
        var shard = _options.Mode == StudyMode.CheckOnly ? null : _options.Shard;
        using var queue = new WorkQueue(_job, CompletedUnits.Inspect(_root, _job, shard), shard);
        return _options with { FractionLeft = (double)queue.Count / Math.Max(1, queue.UnitsInShard) };
    }
}

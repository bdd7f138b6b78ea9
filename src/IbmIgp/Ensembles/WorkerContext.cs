namespace IbmIgp.Ensembles;

/// <summary>
/// One worker's side of a job: where its work comes from and where its results go. Only its own thread may call it.
/// </summary>
internal sealed class WorkerContext(
    WorkQueue queue,
    FinishedUnitWriter writer,
    CheckpointStore checkpoints,
    EnsembleOptions options,
    CancellationToken stopping
)
{
    /// <summary>Results go in batches, since waking the writer costs more than a small replicate.</summary>
    private const long BatchBytes = 1 << 19;

    private const long BatchMilliseconds = 200;

    private List<(WorkUnit, FinishedUnitRecords)> _batch = [];
    private long _bytes;
    private long _sentAt = Environment.TickCount64;

    public WorkQueue Queue => queue;
    public CheckpointStore Checkpoints => checkpoints;
    public EnsembleOptions Options => options;
    public CancellationToken Stopping => stopping;
    public long FinishedUnits { get; private set; }

    /// <summary>How far on the units in hand are, in units, for the progress bar.</summary>
    public double UnitsInProgress { get; set; }

    public void AddResult(WorkUnit unit, FinishedUnitRecords result)
    {
        _batch.Add((unit, result));
        FinishedUnits++;
        _bytes += result.Bytes + 8L * result.ClassCounts.Length;
        foreach (var snapshot in result.Snapshots)
            _bytes += snapshot.Packed.Length;
        bool isAwaited = _bytes >= FinishedUnitWriter.LeastEarlyBytes / 2 && writer.IsWaitingFor(_batch.Count);
        if (_bytes >= BatchBytes || isAwaited)
            Send();
        else
            SendIfDue();
    }

    public void SendIfDue()
    {
        if (
            _batch.Count > 0
            && Environment.TickCount64 - _sentAt >= Math.Min(BatchMilliseconds, options.CommitEvery.TotalMilliseconds)
        )
            Send();
    }

    public void Send()
    {
        if (_batch.Count > 0)
            writer.Send(_batch);
        _batch = [];
        _bytes = 0;
        _sentAt = Environment.TickCount64;
    }
}

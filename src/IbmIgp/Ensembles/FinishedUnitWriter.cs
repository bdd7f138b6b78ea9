using System.Diagnostics;
using System.Globalization;
using System.Threading.Channels;
using IbmIgp.Storage;

namespace IbmIgp.Ensembles;

/// <summary>
/// Takes finished units from the workers through a bounded channel, and stores them as a new part of each table every
/// few seconds.
/// </summary>
internal sealed class FinishedUnitWriter(
    ResultsFolder folder,
    ResumableJob job,
    CompletedUnits completed,
    CheckpointStore checkpoints,
    TimeSpan commitEvery,
    int workers
)
{
    /// <summary>The most that is held back for one part.</summary>
    private const long PartBytes = 6 << 20;

    /// <summary>Less than this is written too quickly to be worth a part ahead of its time.</summary>
    public const long LeastEarlyBytes = 1 << 17;

    /// <summary>
    /// A row group ends at a gap of so many units, so that reading in order need not hold a group from every shard at
    /// once.
    /// </summary>
    private const long WideGap = 256;

    /// <summary>Batches are small, unless they carry the fields of a large grid.</summary>
    private readonly Channel<List<(WorkUnit Unit, FinishedUnitRecords Result)>> _channel = Channel.CreateBounded<
        List<(WorkUnit, FinishedUnitRecords)>
    >(
        new BoundedChannelOptions(job.SumsFields ? workers : 2 * workers + 14)
        {
            SingleReader = true,
            AllowSynchronousContinuations = true,
        }
    );

    private readonly List<(WorkUnit Unit, FinishedUnitRecords Result)> _pending = [];

    // These are kept from part to part, since each large new array soon costs a collection of the whole heap.
    private readonly List<(WorkUnit Unit, FinishedUnitRecords Result)> _lacking = [];
    private readonly Dictionary<TableSchema, TableWriteBuffer> _buffers = [];

    private readonly SnapshotSums _sums = new();
    private string? _sumsFile;
    private long _sent;

    /// <summary>The units that the workers have to do.</summary>
    public required long Expected { get; init; }

    /// <summary>
    /// Whether the first part comes early, and the last few ever sooner. Otherwise all cores but one would stand idle
    /// while the last seconds' work is written and read.
    /// </summary>
    public bool StoresAhead { get; init; }

    /// <summary>The units stored so far.</summary>
    public long Stored { get; private set; }

    /// <summary>The events of those that were new to the first table.</summary>
    public long Events { get; private set; }

    /// <summary>Whether a worker that holds so many finished units holds much of what is still to come.</summary>
    public bool IsWaitingFor(int units) => StoresAhead && 4L * workers * units >= Expected - Volatile.Read(ref _sent);

    /// <summary>Waits while the writer is behind. Once the writer has failed, what is sent is dropped.</summary>
    public void Send(List<(WorkUnit Unit, FinishedUnitRecords Result)> batch)
    {
        Interlocked.Add(ref _sent, batch.Count);
        while (!_channel.Writer.TryWrite(batch) && _channel.Writer.WaitToWriteAsync().AsTask().GetAwaiter().GetResult())
        { }
    }

    public void CompleteAdding() => _channel.Writer.TryComplete();

    /// <summary>Runs until <see cref="CompleteAdding"/>, and stores all that was sent.</summary>
    public void Run()
    {
        try
        {
            var sinceCommit = Stopwatch.StartNew();
            var pause = commitEvery;
            long bytes = 0L;
            for (
                var arrival = Arrival();
                !arrival.Wait(commitEvery / 4) || arrival.Result;
                arrival = arrival.IsCompleted ? Arrival() : arrival
            )
            {
                while (bytes < PartBytes && _channel.Reader.TryRead(out var batch))
                    bytes += AddToPending(batch);
                bool isDue = _pending.Count > 0 && sinceCommit.Elapsed >= pause;
                if (bytes < PartBytes && !isDue && !IsWorthStoringAhead(bytes))
                    continue;
                sinceCommit.Restart();
                Commit();
                if (Stored < Expected)
                    job.PartStored?.Invoke();
                // Results that waited for a part count as long-lived, and the runtime would let a dozen parts' worth
                // pile up. Just after a full part, little is alive and collecting is cheapest.
                if (bytes >= PartBytes)
                    GC.Collect();
                // Where storing is slow, as for the sums of a large grid, it is done less often.
                pause = TimeSpan.FromTicks(
                    Math.Clamp(10 * sinceCommit.Elapsed.Ticks, commitEvery.Ticks, 10 * commitEvery.Ticks)
                );
                bytes = 0;
            }
            Commit();
        }
        finally
        {
            CompleteAdding();
        }

        Task<bool> Arrival() => _channel.Reader.WaitToReadAsync().AsTask();
    }

    private bool IsWorthStoringAhead(long bytes)
    {
        long toCome = Expected - Stored - _pending.Count;
        return StoresAhead && bytes >= LeastEarlyBytes && (Stored == 0 || _pending.Count >= toCome);
    }

    private long AddToPending(List<(WorkUnit Unit, FinishedUnitRecords Result)> batch)
    {
        long bytes = 0;
        foreach (var (unit, result) in batch)
        {
            if (job.SumsFields && !completed.Summed.Contains(unit))
                _sums.Add(unit, result.Snapshots, result.ClassCounts);
            result.AfterSumming?.Invoke();
            _pending.Add(
                (unit, job.SumsFields ? result with { Snapshots = [], ClassCounts = [], AfterSumming = null } : result)
            );
            bytes += result.Bytes;
        }
        return bytes;
    }

    private void Commit()
    {
        if (_pending.Count == 0)
            return;
        _pending.Sort((a, b) => a.Unit.Id.CompareTo(b.Unit.Id));
        foreach (var table in job.Tables)
        {
            var there = completed[table];
            long wanted = job.ReplicatesIn(table);
            _lacking.AddRange(_pending.Where(done => done.Unit.Number < wanted && !there.Contains(done.Unit)));
            if (_lacking.Count > 0)
                WritePart(table, _lacking);
            _lacking.Clear();
        }
        if (_sums.Units.Count > 0)
            _sumsFile = CompletedUnits.StoreFieldSums(
                folder,
                _sums,
                completed.PartFileStem(WorkUnit.FromId(_sums.Units.IdRanges.First().From)),
                _sumsFile
            );
        _pending.ForEach(done => checkpoints.Remove(done.Unit));
        Stored += _pending.Count;
        _pending.Clear();
    }

    private void WritePart(TableSchema table, List<(WorkUnit Unit, FinishedUnitRecords Result)> finished)
    {
        var units = new WorkUnitIdRanges();
        long events = 0L;
        foreach (var (unit, result) in finished)
        {
            units.Add(unit);
            events += result.Events;
        }
        var metadata = new Dictionary<string, string>
        {
            [CompletedUnits.UnitsEntry] = units.ToString(),
            [CompletedUnits.EventsEntry] = events.ToString(CultureInfo.InvariantCulture),
        };
        if (!_buffers.ContainsKey(table))
            _buffers[table] = new(table);
        folder.FileWriter.WriteWithChecksum(
            Path.Combine(table.Folder, completed.PartFileStem(finished[0].Unit)),
            ".parquet",
            file => TableRowWriter.WriteFile(table, file, Fill, metadata, _buffers[table])
        );
        Events += table == job.Tables[0] ? events : 0;

        void Fill(TableRowWriter rows)
        {
            long previous = 0;
            long replicates = job.Replicates;
            foreach (var (unit, result) in finished)
            {
                long place = unit.Group * replicates + unit.Number;
                if (place - previous > WideGap)
                    rows.EndGroup();
                previous = place;
                result.Write(table, rows);
            }
        }
    }
}

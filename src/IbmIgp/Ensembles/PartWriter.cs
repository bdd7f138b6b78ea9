using System.Diagnostics;
using System.Globalization;
using System.Threading.Channels;
using IbmIgp.Storage;

namespace IbmIgp.Ensembles;

/// <summary>Takes finished units from the workers through a bounded channel, and stores them as a new part of each table every few seconds.</summary>
internal sealed class PartWriter(ResultsFolder folder, Job job, Holdings holdings, Checkpoints checkpoints, TimeSpan commitEvery, int workers)
{
    /// <summary>The most that is held back for one part.</summary>
    private const long PartBytes = 16 << 20;

    /// <summary>A row group ends at a gap of so many units, so that reading in order need not hold a group from every shard at once.</summary>
    private const long WideGap = 256;

    /// <summary>Batches are small, unless they carry the fields of a large grid.</summary>
    private readonly Channel<List<(Unit Unit, Outcome Outcome)>> _channel =
        Channel.CreateBounded<List<(Unit, Outcome)>>(new BoundedChannelOptions(job.SumsFields ? workers : 2 * workers + 14) { SingleReader = true, AllowSynchronousContinuations = true });

    private readonly List<(Unit Unit, Outcome Outcome)> _held = [];
    private readonly FieldSums _sums = new();
    private string? _sumsFile;

    /// <summary>The units stored so far.</summary>
    public long Stored { get; private set; }

    /// <summary>The events of those that were new to the first table.</summary>
    public long Events { get; private set; }

    /// <summary>Waits while the writer is behind. Once the writer has failed, what is sent is dropped.</summary>
    public void Send(List<(Unit Unit, Outcome Outcome)> batch)
    {
        while (!_channel.Writer.TryWrite(batch) && _channel.Writer.WaitToWriteAsync().AsTask().GetAwaiter().GetResult())
        {
        }
    }

    public void NoMore() => _channel.Writer.TryComplete();

    /// <summary>Runs until <see cref="NoMore"/>, and stores all that was sent.</summary>
    public void Run()
    {
        try
        {
            var (sinceCommit, pause, bytes) = (Stopwatch.StartNew(), commitEvery, 0L);
            for (var arrival = Arrival(); !arrival.Wait(commitEvery / 4) || arrival.Result; arrival = arrival.IsCompleted ? Arrival() : arrival)
            {
                while (bytes < PartBytes && _channel.Reader.TryRead(out var batch))
                    bytes += Hold(batch);
                if (bytes < PartBytes && (_held.Count == 0 || sinceCommit.Elapsed < pause))
                    continue;
                sinceCommit.Restart();
                Commit();
                // Where storing is slow, as for the sums of a large grid, it is done less often.
                (pause, bytes) = (TimeSpan.FromTicks(Math.Clamp(10 * sinceCommit.Elapsed.Ticks, commitEvery.Ticks, 10 * commitEvery.Ticks)), 0);
            }
            Commit();
        }
        finally
        {
            NoMore();
        }

        Task<bool> Arrival() => _channel.Reader.WaitToReadAsync().AsTask();
    }

    private long Hold(List<(Unit Unit, Outcome Outcome)> batch)
    {
        long bytes = 0;
        foreach (var (unit, outcome) in batch)
        {
            if (job.SumsFields && !holdings.Summed.Contains(unit))
                _sums.Add(unit, outcome.Snapshots);
            _held.Add((unit, job.SumsFields ? outcome with { Snapshots = [] } : outcome));
            bytes += outcome.Bytes;
        }
        return bytes;
    }

    private void Commit()
    {
        if (_held.Count == 0)
            return;
        _held.Sort((a, b) => a.Unit.Id.CompareTo(b.Unit.Id));
        foreach (var table in job.Tables)
        {
            var (there, wanted) = (holdings[table], job.ReplicatesIn(table));
            if (_held.FindAll(done => done.Unit.Number < wanted && !there.Contains(done.Unit)) is { Count: > 0 } lacking)
                WritePart(table, lacking);
        }
        if (_sums.Units.Count > 0)
            _sumsFile = Holdings.StoreFieldSums(folder, _sums, holdings.Stem(Unit.FromId(_sums.Units.Runs.First().From)), _sumsFile);
        _held.ForEach(done => checkpoints.Remove(done.Unit));
        Stored += _held.Count;
        _held.Clear();
    }

    private void WritePart(Table table, List<(Unit Unit, Outcome Outcome)> finished)
    {
        var (units, events) = (new UnitSet(), 0L);
        foreach (var (unit, outcome) in finished)
        {
            units.Add(unit);
            events += outcome.Events;
        }
        var metadata = new Dictionary<string, string> { [Holdings.UnitsEntry] = units.ToString(), [Holdings.EventsEntry] = events.ToString(CultureInfo.InvariantCulture) };
        folder.Shelf.PutChecked(Path.Combine(table.Folder, holdings.Stem(finished[0].Unit)), ".parquet", file => RowWriter.WriteFile(table, file, Fill, metadata));
        Events += table == job.Tables[0] ? events : 0;

        void Fill(RowWriter rows)
        {
            long previous = 0, replicates = job.Replicates;
            foreach (var (unit, outcome) in finished)
            {
                long place = unit.Group * replicates + unit.Number;
                if (place - previous > WideGap)
                    rows.EndGroup();
                previous = place;
                outcome.Write(table, rows);
            }
        }
    }
}

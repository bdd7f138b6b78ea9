namespace IbmIgp.Ensembles;

/// <summary>The units that this process has to do, handed to the workers group by group.</summary>
internal sealed class WorkQueue : IDisposable
{
    /// <summary>
    /// A shard gets about this many blocks, spread over the job, so that dear and cheap groups even out.
    /// </summary>
    private const int BlocksPerShard = 16;

    private readonly ResumableJob _job;
    private readonly CompletedUnits _completed;
    private readonly (int Index, int Count) _shard;
    private readonly IEnumerator<PendingUnitsOfGroup> _unstartedGroups;
    private readonly List<PendingUnitsOfGroup> _startedGroups = [];

    public WorkQueue(ResumableJob job, CompletedUnits completed, (int Index, int Count)? shard)
    {
        _job = job;
        _completed = completed;
        _shard = shard ?? (1, 1);
        UnitsInShard = Blocks().Sum(block => block.To - block.From);
        Count = Missing().Sum(run => run.To - run.From);
        _unstartedGroups = Groups().GetEnumerator();
    }

    /// <summary>The units that fall to this shard, done or not.</summary>
    public long UnitsInShard { get; }

    /// <summary>The units that were missing at the start.</summary>
    public long Count { get; }

    /// <summary>
    /// A group that no worker has begun, or else the one with most left. A vector engine is at its best with a group to
    /// itself.
    /// </summary>
    public PendingUnitsOfGroup? NextGroup()
    {
        lock (_startedGroups)
        {
            _startedGroups.RemoveAll(group => group.Remaining == 0);
            if (!_unstartedGroups.MoveNext())
                return _startedGroups.MaxBy(group => group.Remaining);
            _startedGroups.Add(_unstartedGroups.Current);
            return _unstartedGroups.Current;
        }
    }

    public void Dispose() => _unstartedGroups.Dispose();

    /// <summary>This shard's stretches of all the units laid end to end.</summary>
    private IEnumerable<(long From, long To)> Blocks()
    {
        long total = _job.Groups * _job.Replicates;
        long blocks = _shard.Count * (_shard.Count == 1 ? 1 : Math.Clamp(total / _shard.Count, 1, BlocksPerShard));
        for (long block = _shard.Index - 1; block < blocks; block += _shard.Count)
            yield return ((long)((Int128)total * block / blocks), (long)((Int128)total * (block + 1) / blocks));
    }

    /// <summary>Runs of ids, ascending, each within one group.</summary>
    private IEnumerable<(long From, long To)> Missing()
    {
        foreach (var (from, to) in Blocks())
        {
            long at = from;
            while (at < to)
            {
                var first = new WorkUnit(at / _job.Replicates, at % _job.Replicates);
                long length = Math.Min(to - at, _job.Replicates - first.Number);
                foreach (var gap in _completed.Gaps(first, length))
                    yield return gap;
                at += length;
            }
        }
    }

    private IEnumerable<PendingUnitsOfGroup> Groups()
    {
        List<(long From, long To)> runs = [];
        foreach (var run in Missing())
        {
            if (runs.Count > 0 && WorkUnit.FromId(run.From).Group != WorkUnit.FromId(runs[0].From).Group)
            {
                yield return new(runs);
                runs = [];
            }
            runs.Add(run);
        }
        if (runs.Count > 0)
            yield return new(runs);
    }
}

/// <summary>The missing units of one group, which several workers may draw from.</summary>
internal sealed class PendingUnitsOfGroup(List<(long From, long To)> runs)
{
    private readonly Lock _preparing = new();
    private object? _prepared;
    private int _run;
    private long _next = runs[0].From;

    public long Group { get; } = WorkUnit.FromId(runs[0].From).Group;
    public long Remaining { get; private set; } = runs.Sum(run => run.To - run.From);

    public WorkUnit? Take()
    {
        lock (runs)
        {
            if (Remaining == 0)
                return null;
            if (_next == runs[_run].To)
            {
                _run++;
                _next = runs[_run].From;
            }
            Remaining--;
            var unit = WorkUnit.FromId(_next);
            _next++;
            return unit;
        }
    }

    /// <summary>What the first worker to ask makes, and the others share.</summary>
    public T PrepareOnce<T>(Func<T> prepare)
        where T : notnull
    {
        lock (_preparing)
        {
            _prepared ??= prepare();
            return (T)_prepared;
        }
    }
}

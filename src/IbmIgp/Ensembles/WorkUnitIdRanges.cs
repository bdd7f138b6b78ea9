using System.Globalization;

namespace IbmIgp.Ensembles;

/// <summary>The smallest piece of a job: one replicate, or one repeat, of one group.</summary>
internal readonly record struct WorkUnit(long Group, long Number)
{
    /// <summary>Replicates are limited to a billion, which is below 2^30.</summary>
    private const int NumberBits = 30;

    /// <summary>A place in the order of all units that does not move when the number of replicates is raised.</summary>
    public long Id => Group << NumberBits | Number;

    public static WorkUnit FromId(long id) => new(id >> NumberBits, id & ((1L << NumberBits) - 1));
}

/// <summary>A set of units, kept as runs of consecutive ids, so that a million replicates take a few bytes.</summary>
internal sealed class WorkUnitIdRanges
{
    /// <summary>
    /// Where each run starts and where it ends (exclusive), ascending. An id is in the set if an odd number of edges
    /// lie at or below it.
    /// </summary>
    private readonly List<long> _edges = [];

    public long Count { get; private set; }

    public IEnumerable<(long From, long To)> IdRanges =>
        Enumerable.Range(0, _edges.Count / 2).Select(run => (_edges[2 * run], _edges[2 * run + 1]));

    /// <summary>The least number of replicates that has room for these units.</summary>
    public long ReplicatesSpanned =>
        IdRanges.Select(run => WorkUnit.FromId(run.To - 1).Number + 1).DefaultIfEmpty().Max();

    /// <summary>Reads what <see cref="ToString"/> wrote.</summary>
    public static WorkUnitIdRanges Parse(string text)
    {
        var set = new WorkUnitIdRanges();
        foreach (string[] ends in text.Split(',', StringSplitOptions.RemoveEmptyEntries).Select(run => run.Split('-')))
            set.Add(
                long.Parse(ends[0], CultureInfo.InvariantCulture),
                long.Parse(ends[^1], CultureInfo.InvariantCulture) + 1
            );
        return set;
    }

    public bool Contains(WorkUnit unit) => EdgesUpTo(unit.Id) % 2 == 1;

    public bool Overlaps(WorkUnitIdRanges other)
    {
        foreach (var (from, to) in other.IdRanges)
        {
            int edges = EdgesUpTo(from);
            if (edges % 2 == 1 || EdgesUpTo(to - 1) != edges)
                return true;
        }
        return false;
    }

    /// <summary>Adds a unit that is not in the set.</summary>
    public void Add(WorkUnit unit) => Add(unit.Id, unit.Id + 1);

    /// <summary>Adds units of which none is in the set.</summary>
    public void Add(WorkUnitIdRanges other)
    {
        if (other.Count == 0)
            return;
        // One splice, since inserting run by run would be quadratic in the points of a sweep.
        int kept = EdgesUpTo(other._edges[0] - 1);
        int later = EdgesUpTo(other._edges[^1]);
        long[] among = [.. _edges[kept..later], .. other._edges];
        Array.Sort(among);
        var merged = new List<long>(among.Length);
        foreach (long edge in among)
        {
            if (merged.Count > 0 && merged[^1] == edge)
                merged.RemoveAt(merged.Count - 1);
            else
                merged.Add(edge);
        }
        _edges.RemoveRange(kept, later - kept);
        _edges.InsertRange(kept, merged);
        Count += other.Count;
    }

    /// <summary>The runs of ids from one id up to another that are not in the set.</summary>
    public IEnumerable<(long From, long To)> Gaps(long from, long to)
    {
        for (int edge = EdgesUpTo(from); from < to; edge++)
        {
            long end = edge < _edges.Count ? Math.Min(_edges[edge], to) : to;
            if (edge % 2 == 0)
                yield return (from, end);
            from = end;
        }
    }

    /// <summary>Such as "0-511,514-514".</summary>
    public override string ToString() =>
        string.Join(',', IdRanges.Select(run => FormattableString.Invariant($"{run.From}-{run.To - 1}")));

    private int EdgesUpTo(long id)
    {
        int found = _edges.BinarySearch(id);
        return found >= 0 ? found + 1 : ~found;
    }

    private void Add(long from, long to)
    {
        Toggle(from);
        Toggle(to);
        Count += to - from;
    }

    /// <summary>Where a new run touches an old one, their edges cancel.</summary>
    private void Toggle(long edge)
    {
        int found = _edges.BinarySearch(edge);
        if (found >= 0)
            _edges.RemoveAt(found);
        else
            _edges.Insert(~found, edge);
    }
}

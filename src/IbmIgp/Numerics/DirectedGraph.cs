namespace IbmIgp.Numerics;

/// <summary>Links between numbered nodes, such as which classes give rise to which.</summary>
internal sealed class DirectedGraph(int nodes)
{
    private readonly HashSet<int>[] _targets = [.. Enumerable.Range(0, nodes).Select(_ => new HashSet<int>())];
    private readonly HashSet<int>[] _sources = [.. Enumerable.Range(0, nodes).Select(_ => new HashSet<int>())];

    public void Link(int from, int to)
    {
        _targets[from].Add(to);
        _sources[to].Add(from);
    }

    /// <summary>These nodes and all that they lead to, ascending.</summary>
    public int[] Descendants(IEnumerable<int> starts) => [.. Distances(starts, _targets).Keys.Order()];

    /// <summary>These nodes and all that lead to them, ascending.</summary>
    public int[] Ancestors(IEnumerable<int> ends) => [.. Distances(ends, _sources).Keys.Order()];

    /// <summary>The nodes on paths from one of these to one of these, ascending.</summary>
    public int[] Between(int[] ends) => [.. Descendants(ends).Intersect(Ancestors(ends))];

    /// <summary>The groups in which each node leads to each.</summary>
    public List<int[]> StrongComponents()
    {
        var components = new List<int[]>();
        var placed = new HashSet<int>();
        foreach (int node in Enumerable.Range(0, nodes).Where(node => !placed.Contains(node)))
        {
            components.Add(Between([node]));
            placed.UnionWith(components[^1]);
        }
        return components;
    }

    /// <summary>The greatest common divisor of the lengths of a component's loops; 0 if it has none.</summary>
    public int Period(int[] component)
    {
        var distances = Distances([component[0]], _targets);
        var inside = component.ToHashSet();
        long period = 0;
        foreach (int from in component)
        {
            foreach (int to in _targets[from].Where(inside.Contains))
                period = MathNet.Numerics.Euclid.GreatestCommonDivisor(period, distances[from] + 1 - distances[to]);
        }
        return (int)period;
    }

    private static Dictionary<int, int> Distances(IEnumerable<int> starts, HashSet<int>[] neighbours)
    {
        var distances = starts.ToDictionary(start => start, _ => 0);
        var waiting = new Queue<int>(distances.Keys);
        while (waiting.TryDequeue(out int node))
        {
            foreach (int next in neighbours[node])
            {
                if (distances.TryAdd(next, distances[node] + 1))
                    waiting.Enqueue(next);
            }
        }
        return distances;
    }
}

namespace IbmIgp.Theory.Spatial;

/// <summary>
/// The solutions of many homogeneous linear equations with a few terms each, by Gaussian elimination.
/// </summary>
/// <param name="priority">For each unknown; the lowest is eliminated first, and the highest stay free.</param>
internal sealed class SparseHomogeneousSolver(IReadOnlyList<int> priority)
{
    private const double Negligible = 1e-10;

    /// <summary>Each eliminated unknown as a weighted sum of unknowns that come after it.</summary>
    private readonly Dictionary<int, Dictionary<int, double>> _eliminated = [];

    /// <summary>Requires that the weighted sum of these unknowns is 0.</summary>
    public void Require(IEnumerable<KeyValuePair<int, double>> terms)
    {
        var equation = InFreeUnknowns(terms);
        if (equation.Count == 0)
            return;
        int pivot = equation.Keys.MinBy(Order);
        equation.Remove(pivot, out double weight);
        _eliminated[pivot] = equation.ToDictionary(term => term.Key, term => -term.Value / weight);
    }

    /// <summary>One solution for each free unknown, in order of priority, without its zeros.</summary>
    public List<Dictionary<int, double>> Basis()
    {
        var basis = new Dictionary<int, Dictionary<int, double>>();
        foreach (int unknown in Enumerable.Range(0, priority.Count).OrderByDescending(Order))
        {
            if (!_eliminated.TryGetValue(unknown, out var sum))
            {
                basis[unknown] = new() { [unknown] = 1 };
                continue;
            }
            _eliminated[unknown] = InFreeUnknowns(sum);
            foreach (var (free, weight) in _eliminated[unknown])
                basis[free][unknown] = weight;
        }
        return [.. basis.OrderBy(solution => Order(solution.Key)).Select(solution => solution.Value)];
    }

    private long Order(int unknown) => (long)priority[unknown] * priority.Count + unknown;

    private Dictionary<int, double> InFreeUnknowns(IEnumerable<KeyValuePair<int, double>> terms)
    {
        var sum = new Dictionary<int, double>(terms);
        while (true)
        {
            int known = sum.Keys.FirstOrDefault(_eliminated.ContainsKey, -1);
            if (known < 0)
                break;
            sum.Remove(known, out double factor);
            foreach (var (unknown, weight) in _eliminated[known])
            {
                sum[unknown] = sum.GetValueOrDefault(unknown) + factor * weight;
                if (Math.Abs(sum[unknown]) <= Negligible * Math.Abs(factor * weight))
                    sum.Remove(unknown);
            }
        }
        return sum;
    }
}

using IbmIgp.Habitats.Solving;
using IbmIgp.Theory.Algebra;

namespace IbmIgp.Theory.Spatial;

/// <summary>
/// The weighted sums of individuals that no event changes, such as the number of a species that only moves. The model's start
/// gives them their values.
/// </summary>
internal sealed class GridTotals
{
    private readonly GridSystem _system;
    private readonly double[][] _weights;
    private readonly double[] _values;

    public GridTotals(GridSystem system)
    {
        var events = system.Model.Events.Where(happening => !happening.Rate.IsZero).ToList();
        var changes = new Elimination(events.Count + system.Species, system.Species);
        for (int entry = 0; entry < events.Count * system.Species; entry++)
            changes.Matrix[entry / system.Species, entry % system.Species] = events[entry / system.Species].Change[entry % system.Species];
        changes.Factor(1e-10);
        (_system, _weights) = (system, changes.NullVectors());
        _values = [.. _weights.Select(weights => Vectors.Dot(weights, system.Means(system.Start)))];
    }

    public int Count => _weights.Length;

    public bool HoldIn(double[] state) => Misses(_system.Means(state)).All(miss => Math.Abs(miss) < 1e-6);

    /// <summary>Scales whole species until the totals are those of the start. False if the species present cannot make them up.</summary>
    public bool Impose(double[] state)
    {
        if (Count == 0)
            return true;
        double[] before = _system.Means(state), means = [.. before];
        for (int round = 0; round < 2000 && Misses(means).Any(miss => Math.Abs(miss) > 1e-13); round++)
        {
            var weights = _weights[round % Count];
            double slope = means.Select((mean, s) => weights[s] * weights[s] * mean).Sum(), reach = 1 / Vectors.Largest(weights);
            double step = slope > 0 ? Math.Clamp((_values[round % Count] - Vectors.Dot(weights, means)) / slope, -reach, reach) : 0;
            means = [.. means.Select((mean, s) => mean * Math.Exp(step * weights[s]))];
        }
        for (int s = 0; s < means.Length; s++)
            Rows.Scale(_system.Field(state, s), before[s] > 0 ? means[s] / before[s] : 0);
        return HoldIn(state);
    }

    /// <summary>Unit vectors at right angles, spanning the changes in some species, each measured in its own units, that alter a total.</summary>
    public List<double[]> Directions(int[] members, double[] units)
    {
        var (directions, inside) = (new List<double[]>(), _system.Habitat.Inside);
        foreach (var weights in _weights)
        {
            double[] direction = [.. members.SelectMany(s => inside.Select(isIn => isIn ? weights[s] * units[s] : 0))];
            double whole = Rows.Dot(direction, direction);
            foreach (var earlier in directions)
                Rows.Add(direction, -Rows.Dot(direction, earlier), earlier);
            if (Rows.Dot(direction, direction) is var left && left > 1e-20 * whole)
                directions.Add(direction.Times(1 / Math.Sqrt(left)));
        }
        return directions;
    }

    private IEnumerable<double> Misses(double[] means) => _weights.Select((weights, k) =>
        (Vectors.Dot(weights, means) - _values[k]) / weights.Select((weight, s) => Math.Abs(weight) * _system.Typical[s]).Sum());
}

namespace IbmIgp.Theory.Spatial;

/// <summary>
/// The weighted sums of individuals that neither events nor movement change, such as the number of hosts on one island.
/// Movement gives one weight to a whole subpopulation: a species in a part of the habitat that it cannot leave, which
/// for an immobile species is one cell. The model's start gives the totals their values.
/// </summary>
internal sealed class GridConservedTotals
{
    private const int MostSweeps = 2000;

    private readonly int _cells;

    /// <summary>For each entry of a state, its subpopulation; -1 outside the habitat.</summary>
    private readonly int[] _subpopulationOf;

    private readonly List<int> _cellCounts = [];

    /// <summary>Those of the places and of the subpopulations, as multiples of the mean place's.</summary>
    private readonly double[] _placeVolumes;
    private readonly List<double> _volumes = [];

    private readonly List<int> _speciesOf = [];
    private readonly List<ConservedSubpopulationSum> _totals;

    public GridConservedTotals(SteadyStateSystem system)
    {
        _cells = system.Rectangle.Cells;
        _placeVolumes = [.. Enumerable.Range(0, _cells).Select(system.Model.Habitat.RelativeVolumeOf)];
        _subpopulationOf =
        [
            .. Enumerable
                .Range(0, system.Species)
                .SelectMany(s => Number(s, system.Connectivity.ConnectedComponents([s]))),
        ];
        var start = Sums(system.Start);
        _totals =
        [
            .. Weights(system)
                .Select(weights => new ConservedSubpopulationSum(
                    weights,
                    Value: weights.Sum(term => term.Value * start[term.Key]),
                    Scale: weights.Sum(term =>
                        Math.Abs(term.Value) * system.TypicalDensities[_speciesOf[term.Key]] * _volumes[term.Key]
                    )
                )),
        ];
    }

    public int Count => _totals.Count;

    public bool HoldIn(double[] state) => Count == 0 || HoldWithin(Sums(state), 1e-6);

    /// <summary>
    /// Scales whole subpopulations until the totals are those of the start. False if they cannot make them up.
    /// </summary>
    public bool Impose(double[] state)
    {
        if (Count == 0)
            return true;
        double[] before = Sums(state);
        double[] sums = [.. before];
        bool moved = true;
        for (int sweep = 0; sweep < MostSweeps && moved && !HoldWithin(sums, 1e-13); sweep++)
        {
            moved = false;
            foreach (var total in _totals)
                moved |= total.NewtonStep(sums);
        }
        for (int i = 0; i < state.Length; i++)
        {
            int own = _subpopulationOf[i];
            if (own >= 0 && before[own] > 0)
                state[i] *= sums[own] / before[own];
        }
        return HoldIn(state);
    }

    /// <summary>
    /// Removes from a change in some species, each measured in its own units, all that would alter a total.
    /// </summary>
    public Action<double[]> Projection(int[] members, double[] units)
    {
        if (Count == 0)
            return _ => { };
        var directions = Directions(members, units);
        int[] owners = [.. members.SelectMany(s => _subpopulationOf.Skip(s * _cells).Take(_cells))];
        return change =>
        {
            var sums = Sums(change, owners);
            var excess = new double[sums.Length];
            foreach (var direction in directions)
            {
                double along = direction.Sum(term => term.Value * sums[term.Key]);
                foreach (var (subpopulation, weight) in direction)
                    excess[subpopulation] += along * weight;
            }
            for (int i = 0; i < change.Length; i++)
                change[i] -= owners[i] < 0 ? 0 : excess[owners[i]];
        };
    }

    /// <summary>
    /// Orthonormal vectors that span the totals, by Gram and Schmidt. Those that share no subpopulation are not
    /// compared.
    /// </summary>
    private List<Dictionary<int, double>> Directions(int[] members, double[] units)
    {
        var directions = new List<Dictionary<int, double>>();
        var touching = new List<int>?[_cellCounts.Count];
        foreach (var total in _totals)
        {
            var direction = total
                .Weights.Where(term => members.Contains(_speciesOf[term.Key]))
                .ToDictionary(term => term.Key, term => term.Value * units[_speciesOf[term.Key]]);
            double whole = Dot(direction, direction);
            foreach (int earlier in direction.Keys.SelectMany(key => touching[key] ?? []).Distinct().ToList())
            {
                double along = Dot(directions[earlier], direction);
                foreach (var (subpopulation, weight) in directions[earlier])
                    direction[subpopulation] = direction.GetValueOrDefault(subpopulation) - along * weight;
            }
            double left = Dot(direction, direction);
            if (!(left > 1e-20 * whole))
                continue;
            foreach (int subpopulation in direction.Keys)
            {
                touching[subpopulation] ??= [];
                touching[subpopulation]!.Add(directions.Count);
            }
            directions.Add(direction.ToDictionary(term => term.Key, term => term.Value / Math.Sqrt(left)));
        }
        return directions;
    }

    private double Dot(Dictionary<int, double> a, Dictionary<int, double> b) =>
        a.Sum(term => term.Value * b.GetValueOrDefault(term.Key) * _volumes[term.Key]);

    /// <summary>
    /// Makes a subpopulation of each of a species' parts, and returns the subpopulation of each cell.
    /// </summary>
    private int[] Number(int species, int[] parts)
    {
        int first = _cellCounts.Count;
        _cellCounts.AddRange(new int[parts.Max() + 1]);
        _speciesOf.AddRange(Enumerable.Repeat(species, parts.Max() + 1));
        _volumes.AddRange(new double[parts.Max() + 1]);
        foreach (var (place, part) in parts.Index().Where(one => one.Item >= 0))
        {
            _cellCounts[first + part]++;
            _volumes[first + part] += _placeVolumes[place];
        }
        return Array.ConvertAll(parts, part => part < 0 ? -1 : first + part);
    }

    /// <summary>
    /// An event must leave a total unchanged wherever it can happen. Nobody in it may die on the way.
    /// </summary>
    private List<Dictionary<int, double>> Weights(SteadyStateSystem system)
    {
        var weights = new SparseHomogeneousSolver(_cellCounts);
        foreach (var (number, happening) in system.Model.Events.Index())
        {
            int[] changed = [.. Enumerable.Range(0, system.Species).Where(s => happening.Change[s] != 0)];
            var canHappen = system.Connectivity.CanHappen(number);
            int previous = -1;
            for (int cell = 0; cell < _cells; cell++)
            {
                if (
                    !system.Rectangle.Inside[cell]
                    || !canHappen[cell]
                    || (previous >= 0 && AreAlike(changed, previous, cell))
                )
                    continue;
                weights.Require(
                    changed.ToDictionary(s => _subpopulationOf[s * _cells + cell], s => (double)happening.Change[s])
                );
                previous = cell;
            }
        }
        foreach (var transfer in system.Equations.Terms.Transfers)
        {
            bool[] loses = system.Connectivity.LosesLeavers(transfer);
            var losing = _subpopulationOf
                .Skip(transfer.Population * _cells)
                .Take(_cells)
                .Where((_, cell) => loses[cell]);
            foreach (int subpopulation in losing.Distinct())
                weights.Require([new(subpopulation, 1)]);
        }
        return weights.Basis();
    }

    private bool AreAlike(int[] species, int cell, int other) =>
        Array.TrueForAll(species, s => _subpopulationOf[s * _cells + cell] == _subpopulationOf[s * _cells + other]);

    private bool HoldWithin(double[] sums, double share) =>
        _totals.TrueForAll(total => Math.Abs(total.Shortfall(sums)) < share * total.Scale);

    private double[] Sums(double[] state) => Sums(state, _subpopulationOf);

    private double[] Sums(double[] values, int[] owners)
    {
        var sums = new double[_cellCounts.Count];
        for (int i = 0; i < values.Length; i++)
        {
            if (owners[i] >= 0)
                sums[owners[i]] += values[i] * _placeVolumes[i % _cells];
        }
        return sums;
    }

    /// <summary>Weights are by subpopulation. Scale is a size of the right order, even where the value is 0.</summary>
    private sealed record ConservedSubpopulationSum(Dictionary<int, double> Weights, double Value, double Scale)
    {
        public double Shortfall(double[] sums) => Value - Weights.Sum(term => term.Value * sums[term.Key]);

        /// <summary>One step of Newton's method that keeps the sums positive. False if it changes nothing.</summary>
        public bool NewtonStep(double[] sums)
        {
            double slope = Weights.Sum(term => term.Value * term.Value * sums[term.Key]);
            double reach = 1 / Weights.Values.Max(Math.Abs);
            double step = slope > 0 ? Math.Clamp(Shortfall(sums) / slope, -reach, reach) : 0;
            foreach (var (subpopulation, weight) in Weights)
                sums[subpopulation] *= Math.Exp(step * weight);
            return Math.Abs(step) > 1e-15 * reach;
        }
    }
}

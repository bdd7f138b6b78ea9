using IbmIgp.Compilation;
using IbmIgp.Expressions;
using IbmIgp.Habitats;
using IbmIgp.Models;
using IbmIgp.Models.Dispersing;

namespace IbmIgp.Extinction.Establishment;

/// <summary>
/// The chance u that a lone individual of each type, in each cell or patch, has descendants at the end, if they never
/// meet one another. The types are the populations at risk. Going back in time from u = 1, each event that leaves m
/// individuals of each type in the place of one adds rate × (1 - Π (1 - u)^m - u) to its slope. One that disperses has
/// the mean u of where it lands (<see cref="LineageLanding"/>). <see cref="LineageMovement"/> adds the jumps between
/// neighbouring cells. Arrays of chances are [type][cell].
/// </summary>
internal sealed class LineageSurvivalEquation
{
    /// <summary>
    /// Of the L-stable Rosenbrock method of order 2 (Verwer and others 1999). Movement is stiff. The order holds with
    /// any matrix, so dispersal and what the types do to each other are left out of it.
    /// </summary>
    private static readonly double Gamma = 1 - Math.Sqrt(0.5);

    private readonly Model _model;
    private readonly int[] _cells;
    private readonly LineageEvent[] _events;
    private readonly LineageLanding[] _landings;
    private readonly LineageMovement?[] _movements;
    private readonly ArrayKernel? _inCells;
    private readonly KernelColumn[] _landscapeColumns;
    private readonly KernelColumn[] _outputs;
    private readonly (NearMean Near, double[] Means)[] _nearMeans;

    // Where the values are of the signals that all places share, and where those of the others begin.
    private readonly int[] _sharedSignals;
    private readonly int[] _localSignals;

    // For an event at a distance: how often it starts a line that survives in each cell, and that for each cause.
    private readonly double[] _started;
    private readonly double[] _caused;

    // The two stages of a step, and the point at which the second is taken.
    private readonly double[][] _first;
    private readonly double[][] _second;
    private readonly double[][] _trial;

    // The derivative of the events' part of each slope by its own chance.
    private readonly double[][] _derivatives;

    public LineageSurvivalEquation(Model model, PopulationSum types)
    {
        var habitat = model.Habitat;
        _cells = [.. Enumerable.Range(0, habitat.MeanFieldPlaces).Where(cell => habitat.Inside[cell])];
        _model = model;
        _events = [.. LineageEvent.AllOf(model, types)];
        _landings = [.. _events.SelectMany(one => one.Sent).Select(sent => sent.Landing).Distinct()];
        _movements = Array.ConvertAll(types.Members, member =>
            habitat.HasLocalDensities && model.Populations[member].Moves
                ? new LineageMovement(model, member, _cells)
                : null
        );
        var moving = _movements.OfType<LineageMovement>().ToList();
        Expr[] computed =
        [
            .. _events.Select(lineageEvent => lineageEvent.PerCapita),
            .. moving.SelectMany(movement => movement.Quantities).Select(quantity => quantity.Value),
        ];
        _outputs =
        [
            .. _events.Select(lineageEvent => new KernelColumn(lineageEvent.Rates)),
            .. moving.SelectMany(movement => movement.Values).Select(values => new KernelColumn(values)),
        ];
        Expressions = [.. computed, .. _landings.SelectMany(landing => landing.Kernel.PlainParts())];
        var signals = model.Signals.Index().ToLookup(signal => signal.Item.Width > 1);
        _sharedSignals = [.. signals[false].Select(signal => model.SignalIndex(signal.Index, 0))];
        _localSignals = [.. signals[true].Select(signal => model.SignalIndex(signal.Index, 0))];
        var read = model.NearMeans.Where(near => computed.Any(expr => expr.Uses(near.Name)));
        _nearMeans = [.. read.Select(near => (near, new double[habitat.Places]))];
        string[] columns =
        [
            .. model.PopulationNames,
            .. model.Landscape.Names,
            .. _nearMeans.Select(one => one.Near.Name),
            .. signals[true].Select(signal => signal.Item.Name),
        ];
        string[] scalars = [ReservedNames.Time, .. signals[false].Select(signal => signal.Item.Name)];
        _inCells = computed.Length > 0 ? new(columns, scalars, computed) : null;
        _landscapeColumns =
        [
            .. model.Landscape.Names.Select(name => new KernelColumn(model.Landscape.Evaluate(Expr.Named(name)))),
        ];
        _first = NewArrays();
        _second = NewArrays();
        _trial = NewArrays();
        _derivatives = NewArrays();
        _started = new double[habitat.MeanFieldPlaces];
        _caused = new double[habitat.MeanFieldPlaces];
        double perCell = Math.Max(100.0 * _movements.Length, 20.0 * _events.Length);
        var weights = _landings
            .Select(one => one.Weights)
            .Concat(_events.Select(one => one.Reach).OfType<PlaceWeights>());
        perCell += weights.Sum(one => 3.0 * (habitat is GridHabitat ? Math.Min(one.RowLength, 200) : one.RowLength));
        StepCost = 300 + perCell * _cells.Length + moving.Sum(movement => movement.StepCost);

        double[][] NewArrays() => Array.ConvertAll(types.Members, _ => new double[habitat.MeanFieldPlaces]);
    }

    /// <summary>All that a rare individual's absorption depends on.</summary>
    public Expr[] Expressions { get; }

    /// <summary>Roughly the multiplications in one step.</summary>
    public double StepCost { get; }

    /// <summary>Fixes the rates for the steps that follow.</summary>
    /// <param name="residents">Densities, [population][cell], with none of the founders' types.</param>
    /// <param name="time">The time.</param>
    /// <param name="signals">The noises.</param>
    /// <returns>
    /// The greatest rate of gains and losses of any type and cell; NaN if one is negative or not finite.
    /// </returns>
    public double SetRates(double[][] residents, double time, double[] signals)
    {
        foreach (var (near, means) in _nearMeans)
            _model.MeanOf(near, residents, means);
        _inCells?.Run(
            [
                .. residents.Select(densities => new KernelColumn(densities)),
                .. _landscapeColumns,
                .. _nearMeans.Select(one => new KernelColumn(one.Means)),
                .. _localSignals.Select(first => new KernelColumn(signals, first)),
            ],
            [time, .. _sharedSignals.Select(index => signals[index])],
            _outputs,
            _first[0].Length
        );
        if (!_landings.All(landing => landing.TryRead(residents, time, signals)))
            return double.NaN;
        foreach (var movement in _movements)
            movement?.SetJumps();
        double fastest = 0;
        var totals = new double[_movements.Length];
        foreach (int cell in _cells)
        {
            Array.Clear(totals);
            foreach (var one in _events)
                totals[one.Parent] += one.Rates[cell] >= -1e-12 ? one.Rates[cell] * one.Turnover : double.NaN;
            foreach (double total in totals)
                fastest = Math.Max(fastest, total);
        }
        return double.IsFinite(fastest) ? fastest : double.NaN;
    }

    /// <summary>Takes the chances back by one step.</summary>
    /// <returns>False if the step cannot be solved.</returns>
    public bool StepBack(double[][] chances, double length)
    {
        double shift = 1 / (Gamma * length);
        Land(chances);
        if (!Factor(chances, shift))
            return false;
        Slope(chances, _first);
        for (int type = 0; type < chances.Length; type++)
        {
            Solve(type, shift, _first[type]);
            foreach (int cell in _cells)
                _trial[type][cell] = chances[type][cell] + length * shift * _first[type][cell];
        }
        Land(_trial);
        Slope(_trial, _second);
        for (int type = 0; type < chances.Length; type++)
        {
            foreach (int cell in _cells)
                _second[type][cell] -= 2 * shift * _first[type][cell];
            Solve(type, shift, _second[type]);
            foreach (int cell in _cells)
            {
                double change = length * shift * (1.5 * _first[type][cell] + 0.5 * _second[type][cell]);
                chances[type][cell] = Math.Clamp(chances[type][cell] + change, 0, 1);
            }
        }
        return true;
    }

    /// <summary>The chance that any of so many lines survives, each with the same chance.</summary>
    public static double ProbabilityAnySurvives(long lines, double chance) =>
        lines switch
        {
            0 => 0,
            1 => chance,
            2 => chance * (2 - chance),
            _ => Math.Abs(lines * chance) < 1e-7 ? lines * chance : 1 - Math.Pow(1 - chance, lines),
        };

    /// <summary>The chance of at least one of two independent things, in a form that keeps small chances.</summary>
    public static double Either(double first, double second) => first + (1 - first) * second;

    private void Land(double[][] chances)
    {
        foreach (var landing in _landings)
            landing.Update(chances);
    }

    /// <summary>The chance that a line survives of any of those whom an event sends away from a cell.</summary>
    private static double ThroughSent(LineageEvent happening, int cell)
    {
        double any = 0;
        foreach (var (landing, count) in happening.Sent)
            any = Either(any, ProbabilityAnySurvives(count, landing.Chances[cell]));
        return any;
    }

    /// <summary>The same for all whom it leaves.</summary>
    private static double ThroughAll(LineageEvent happening, double[][] chances, int cell)
    {
        double any = ThroughSent(happening, cell);
        foreach (var (type, count) in happening.Offspring)
            any = Either(any, ProbabilityAnySurvives(count, chances[type][cell]));
        return any;
    }

    /// <summary>
    /// An individual lives on as it was, and the lines that it starts elsewhere count if its own fails.
    /// </summary>
    private void AddSlopesAtDistance(LineageEvent happening, PlaceWeights reach, double[][] chances, double[] slopes)
    {
        foreach (int cell in _cells)
            _started[cell] =
                happening.Rates[cell] * _model.Habitat.VolumeOf(cell) * ThroughAll(happening, chances, cell);
        reach.Spread(_started, _caused);
        foreach (int cell in _cells)
            slopes[cell] += _caused[cell] * (1 - chances[happening.Parent][cell]);
    }

    private void Slope(double[][] chances, double[][] slopes)
    {
        foreach (double[] ofType in slopes)
            Array.Clear(ofType);
        foreach (var happening in _events)
        {
            int parent = happening.Parent;
            if (happening.Reach is { } reach)
            {
                AddSlopesAtDistance(happening, reach, chances, slopes[parent]);
                continue;
            }
            foreach (int cell in _cells)
            {
                double any = ThroughAll(happening, chances, cell);
                slopes[parent][cell] += happening.Rates[cell] * (any - chances[parent][cell]);
            }
        }
        for (int type = 0; type < chances.Length; type++)
            _movements[type]?.AddSlopes(chances[type], slopes[type]);
    }

    private bool Factor(double[][] chances, double shift)
    {
        foreach (double[] ofType in _derivatives)
            Array.Clear(ofType);
        foreach (var happening in _events)
        {
            if (happening.Reach is not null)
                continue;
            var (parent, offspring, _, _, rates) = happening;
            foreach (int cell in _cells)
            {
                int ofOwnType = 0;
                double othersFail = 1 - ThroughSent(happening, cell);
                foreach (var (type, count) in offspring)
                {
                    ofOwnType = type == parent ? count : ofOwnType;
                    othersFail *= 1 - ProbabilityAnySurvives(type == parent ? count - 1 : count, chances[type][cell]);
                }
                _derivatives[parent][cell] += rates[cell] * (ofOwnType * othersFail - 1);
            }
        }
        for (int type = 0; type < chances.Length; type++)
        {
            if (_movements[type]?.Factor(_derivatives[type], shift) == false)
                return false;
        }
        return true;
    }

    private void Solve(int type, double shift, double[] vector)
    {
        if (_movements[type] is { } movement)
            movement.Solve(vector);
        else
        {
            foreach (int cell in _cells)
                vector[cell] /= shift - _derivatives[type][cell];
        }
    }
}

using IbmIgp.Compilation;
using IbmIgp.Expressions;
using IbmIgp.Models;

namespace IbmIgp.Extinction.Establishment;

/// <summary>
/// The chance u that a lone individual of each type, in each cell, has descendants at the end, if they never meet one
/// another. The types are the populations at risk. Going back in time from u = 1, each event that leaves m individuals
/// of each type in the place of one adds rate × (1 - Π (1 - u)^m - u) to its slope. <see cref="LineageMovement"/> adds
/// the jumps. Arrays of chances are [type][cell].
/// </summary>
internal sealed class LineageSurvivalEquation
{
    /// <summary>
    /// Of the L-stable Rosenbrock method of order 2 (Verwer and others 1999). Movement is stiff. The order holds with
    /// any matrix, so what the types do to each other is left out of it.
    /// </summary>
    private static readonly double Gamma = 1 - Math.Sqrt(0.5);

    private readonly int[] _cells;
    private readonly LineageEvent[] _events;
    private readonly LineageMovement?[] _movements;
    private readonly ArrayKernel? _inCells;
    private readonly KernelColumn[] _landscapeColumns;
    private readonly KernelColumn[] _outputs;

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
        _events = [.. EventsOf(model, types)];
        _movements = Array.ConvertAll(types.Members, member =>
            habitat.HasLocalDensities && model.Populations[member].Moves
                ? new LineageMovement(model, member, _cells)
                : null
        );
        var moving = _movements.OfType<LineageMovement>().ToList();
        Expressions =
        [
            .. _events.Select(lineageEvent => lineageEvent.PerCapita),
            .. moving.SelectMany(movement => movement.Quantities).Select(quantity => quantity.Value),
        ];
        _outputs =
        [
            .. _events.Select(lineageEvent => new KernelColumn(lineageEvent.Rates)),
            .. moving.SelectMany(movement => movement.Values).Select(values => new KernelColumn(values)),
        ];
        string[] signals = [ReservedNames.Time, .. model.Signals.Select(noise => noise.Name)];
        _inCells =
            Expressions.Length > 0
                ? new([.. model.PopulationNames, .. model.Landscape.Names], signals, Expressions)
                : null;
        _landscapeColumns =
        [
            .. model.Landscape.Names.Select(name => new KernelColumn(model.Landscape.Evaluate(Expr.Named(name)))),
        ];
        _first = NewArrays();
        _second = NewArrays();
        _trial = NewArrays();
        _derivatives = NewArrays();
        double perCell = Math.Max(100.0 * _movements.Length, 20.0 * _events.Length);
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
        _inCells?.Run(
            [.. residents.Select(densities => new KernelColumn(densities)), .. _landscapeColumns],
            [time, .. signals],
            _outputs,
            _first[0].Length
        );
        foreach (var movement in _movements)
            movement?.SetJumps();
        double fastest = 0;
        var totals = new double[_movements.Length];
        foreach (int cell in _cells)
        {
            Array.Clear(totals);
            foreach (var (parent, _, turnover, _, rates) in _events)
                totals[parent] += rates[cell] >= -1e-12 ? rates[cell] * turnover : double.NaN;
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
        if (!Factor(chances, shift))
            return false;
        Slope(chances, _first);
        for (int type = 0; type < chances.Length; type++)
        {
            Solve(type, shift, _first[type]);
            foreach (int cell in _cells)
                _trial[type][cell] = chances[type][cell] + length * shift * _first[type][cell];
        }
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

    /// <summary>
    /// What can happen to one individual among residents. An event that has nobody of the types on its left may still
    /// be proportional to one of them.
    /// </summary>
    private static IEnumerable<LineageEvent> EventsOf(Model model, PopulationSum types)
    {
        var whenAbsent = model.WhenAbsent(types);
        foreach (var modelEvent in model.Events)
        {
            int[] change = Array.ConvertAll(types.Members, member => modelEvent.Change[member]);
            if (types.CountAmong(modelEvent.Left) > 1 || !change.AsSpan().ContainsAnyExcept(0))
                continue;
            var actors = modelEvent.Left.Where(term => types.Includes(term.Species)).ToList();
            var flux = model.Flux(
                modelEvent with
                {
                    Left = [.. modelEvent.Left.Where(term => !actors.Contains(term))],
                }
            );
            if (actors is [var actor])
            {
                yield return Create(actor.Species, flux, change);
                continue;
            }
            foreach (int member in types.Members)
            {
                var created = Create(member, flux.Differentiate(model.PopulationNames[member]), change);
                if (!created.PerCapita.IsZero)
                    yield return created;
            }
        }

        LineageEvent Create(int population, Expr rate, int[] change)
        {
            int parent = Array.BinarySearch(types.Members, population);
            var offspring = change
                .Select((gain, type) => (Type: type, Count: type == parent ? gain + 1 : gain))
                .Where(some => some.Count > 0);
            var rates = new double[model.Habitat.MeanFieldPlaces];
            return new(parent, [.. offspring], change.Sum(Math.Abs), whenAbsent(rate), rates);
        }
    }

    private void Slope(double[][] chances, double[][] slopes)
    {
        foreach (double[] ofType in slopes)
            Array.Clear(ofType);
        foreach (var (parent, offspring, _, _, rates) in _events)
        {
            foreach (int cell in _cells)
            {
                double any = 0;
                foreach (var (type, count) in offspring)
                    any = Either(any, ProbabilityAnySurvives(count, chances[type][cell]));
                slopes[parent][cell] += rates[cell] * (any - chances[parent][cell]);
            }
        }
        for (int type = 0; type < chances.Length; type++)
            _movements[type]?.AddSlopes(chances[type], slopes[type]);
    }

    private bool Factor(double[][] chances, double shift)
    {
        foreach (double[] ofType in _derivatives)
            Array.Clear(ofType);
        foreach (var (parent, offspring, _, _, rates) in _events)
        {
            foreach (int cell in _cells)
            {
                int ofOwnType = 0;
                double othersFail = 1;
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

    /// <summary>Something that happens to a lone individual.</summary>
    /// <param name="Parent">Its type.</param>
    /// <param name="Offspring">Who is there in its place afterwards, itself included.</param>
    /// <param name="Turnover">How many individuals the types gain and lose by it.</param>
    /// <param name="PerCapita">Its rate.</param>
    /// <param name="Rates">That rate's present value in each cell.</param>
    private sealed record LineageEvent(
        int Parent,
        (int Type, int Count)[] Offspring,
        int Turnover,
        Expr PerCapita,
        double[] Rates
    );
}

using IbmIgp.Compilation;
using IbmIgp.Expressions;
using IbmIgp.Habitats;
using IbmIgp.Models;
using IbmIgp.Numerics;

namespace IbmIgp.Extinction.Establishment;

/// <summary>
/// The chance u that a lone individual in each cell has descendants at the end, if they never meet one another. Going
/// back in time from u = 1, each event that leaves m individuals in the place of one adds rate × (1 - (1 - u)^m - u) to
/// its slope, and each jump adds rate × (the neighbour's u - u).
/// </summary>
internal sealed class LineageSurvivalEquation
{
    /// <summary>Of the L-stable Rosenbrock method of order 2 (Verwer and others 1999). Movement is stiff.</summary>
    private static readonly double Gamma = 1 - Math.Sqrt(0.5);

    private readonly Habitat _habitat;
    private readonly int[] _cells;

    // For each event, how many individuals it leaves in the place of one.
    private readonly int[] _offspring;
    private readonly IReadOnlyList<MovementCellQuantity> _quantities;
    private readonly ArrayKernel _inCells;
    private readonly ScalarKernel[] _acrossFaces;
    private readonly KernelColumn[] _landscapeColumns;
    private readonly KernelColumn[] _outputs;

    // The events' rates and then movement's quantities, in each cell.
    private readonly double[][] _values;

    // The rates of jumping to each side.
    private readonly double[][] _jumps;
    private readonly PlaceLinks? _links;

    // The two stages of a step, and the point at which the second is taken.
    private readonly double[] _first;
    private readonly double[] _second;
    private readonly double[] _trial;
    private readonly (StencilMatrix Matrix, MultifrontalSolver Solver)? _movement;

    public LineageSurvivalEquation(Model model, int species)
    {
        _habitat = model.Habitat;
        int count = _habitat.MeanFieldPlaces;
        int axes = _habitat.HasLocalDensities && model.Populations[species].Moves ? model.Rectangle.Dimensions : 0;
        var events = model
            .Events.Where(modelEvent => modelEvent.Change[species] != 0 && modelEvent.ReactantCount(species) < 2)
            .ToList();
        var jumps = new JumpRates(model, species);
        _offspring = [.. events.Select(modelEvent => 1 + modelEvent.Change[species])];
        _quantities = axes > 0 ? jumps.Quantities : [];
        Expressions =
        [
            .. events.Select(modelEvent => PerCapita(model, modelEvent, species)),
            .. _quantities.Select(quantity => quantity.Value),
        ];
        _inCells = new(
            [.. model.PopulationNames, .. model.Landscape.Names],
            [ReservedNames.Time, .. model.Noises.Select(noise => noise.Name)],
            Expressions
        );
        _acrossFaces = new ScalarKernel[axes];
        for (int axis = 0; axis < axes; axis++)
        {
            var face = jumps.Across(axis);
            _acrossFaces[axis] = new(
                [.. _quantities.Select(JumpRates.Lower), .. _quantities.Select(JumpRates.Upper)],
                [face.Forward, face.Backward]
            );
        }
        _landscapeColumns =
        [
            .. model.Landscape.Names.Select(name => new KernelColumn(model.Landscape.Evaluate(Expr.Named(name)))),
        ];
        _cells = [.. Enumerable.Range(0, count).Where(cell => _habitat.Inside[cell])];
        _links = _habitat.HasLocalDensities && model.Populations[species].Moves ? _habitat.Links : null;
        _values = Array.ConvertAll(Expressions, _ => new double[count]);
        _jumps = Enumerable.Range(0, 2 * axes).Select(_ => new double[count]).ToArray();
        _outputs = [.. _values.Select(values => new KernelColumn(values))];
        _first = new double[count];
        _second = new double[count];
        _trial = new double[count];
        _movement = axes > 0 ? (new(model.Rectangle, 1), new(model.Rectangle, 1)) : null;
    }

    /// <summary>All that a rare individual's absorption depends on.</summary>
    public Expr[] Expressions { get; }

    /// <summary>Roughly the multiplications in one step.</summary>
    public double StepCost => 300 + 100.0 * _cells.Length + (_movement?.Solver.Multiplications ?? 0) / 4;

    /// <summary>Fixes the rates for the steps that follow.</summary>
    /// <param name="residents">Densities, [species][cell], with none of the founders' species.</param>
    /// <param name="time">The time.</param>
    /// <param name="signals">The noises.</param>
    /// <returns>The greatest rate of births and deaths in any cell; NaN if one is negative or not finite.</returns>
    public double SetRates(double[][] residents, double time, double[] signals)
    {
        _inCells.Run(
            [.. residents.Select(densities => new KernelColumn(densities)), .. _landscapeColumns],
            [time, .. signals],
            _outputs,
            _first.Length
        );
        for (int q = 0; q < _quantities.Count; q++)
        {
            double[] values = _values[_offspring.Length + q];
            if (_quantities[q].Smoothing > 0)
                HelmholtzSmoother.For(_habitat.Rectangle!, _quantities[q].Smoothing).Apply(values, values);
        }
        for (int axis = 0; axis < _acrossFaces.Length; axis++)
            SetJumps(axis);
        double fastest = 0;
        foreach (int cell in _cells)
        {
            double total = 0;
            for (int e = 0; e < _offspring.Length; e++)
                total += _values[e][cell] >= -1e-12 ? _values[e][cell] * Math.Abs(_offspring[e] - 1) : double.NaN;
            fastest = Math.Max(fastest, total);
        }
        return double.IsFinite(fastest) ? fastest : double.NaN;
    }

    /// <summary>Takes the chances back by one step.</summary>
    /// <returns>False if the step cannot be solved.</returns>
    public bool StepBack(double[] chances, double length)
    {
        double shift = 1 / (Gamma * length);
        if (!Factor(chances, shift))
            return false;
        Slope(chances, _first);
        Solve(chances, shift, _first);
        foreach (int cell in _cells)
            _trial[cell] = chances[cell] + length * shift * _first[cell];
        Slope(_trial, _second);
        foreach (int cell in _cells)
            _second[cell] -= 2 * shift * _first[cell];
        Solve(chances, shift, _second);
        foreach (int cell in _cells)
        {
            double change = length * shift * (1.5 * _first[cell] + 0.5 * _second[cell]);
            chances[cell] = Math.Clamp(chances[cell] + change, 0, 1);
        }
        return true;
    }

    /// <summary>
    /// An event's rate for one individual among residents. One that has nobody of the species on its left may still be
    /// proportional to it.
    /// </summary>
    private static Expr PerCapita(Model model, ModelEvent modelEvent, int species)
    {
        string name = model.PopulationNames[species];
        var rate =
            modelEvent.ReactantCount(species) == 0
                ? model.Flux(modelEvent).Differentiate(name)
                : model.Flux(modelEvent with { Left = [.. modelEvent.Left.Where(term => term.Species != species)] });
        return rate.Substitute(name, 0);
    }

    private void SetJumps(int axis)
    {
        int down = StencilMatrix.Side(axis, -1);
        int up = StencilMatrix.Side(axis, 1);
        int count = _quantities.Count;
        Span<double> inputs = new double[2 * count];
        Span<double> rates = [0, 0];
        foreach (int cell in _cells)
        {
            int upper = _links!.From(cell)[up];
            if (upper < 0)
                continue;
            for (int q = 0; q < count; q++)
            {
                inputs[q] = _values[_offspring.Length + q][cell];
                inputs[count + q] = _values[_offspring.Length + q][upper];
            }
            _acrossFaces[axis].Run(inputs, rates);
            _jumps[up][cell] = rates[0];
            _jumps[down][upper] = rates[1];
        }
    }

    private void Slope(double[] chances, double[] slopes)
    {
        foreach (int cell in _cells)
        {
            double chance = chances[cell];
            double slope = 0;
            for (int e = 0; e < _offspring.Length; e++)
                slope += _values[e][cell] * (ProbabilityAnySurvives(_offspring[e], chance) - chance);
            for (int side = 0; side < _jumps.Length; side++)
            {
                int beyond = _links!.From(cell)[side];
                slope += beyond == PlaceLinks.Closed ? 0 : _jumps[side][cell] * (chances[beyond] - chance);
            }
            slopes[cell] = slope;
        }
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

    /// <summary>The derivative of the events' part of the slope.</summary>
    private double EventDerivative(int cell, double chance)
    {
        double derivative = 0;
        for (int e = 0; e < _offspring.Length; e++)
        {
            int offspring = _offspring[e];
            double perRate = offspring == 0 ? -1 : offspring * (1 - ProbabilityAnySurvives(offspring - 1, chance)) - 1;
            derivative += _values[e][cell] * perRate;
        }
        return derivative;
    }

    private bool Factor(double[] chances, double shift)
    {
        if (_movement is not var (matrix, solver))
            return true;
        double[] own = matrix.Entries(StencilMatrix.Own, 0, 0);
        foreach (int cell in _cells)
            own[cell] = EventDerivative(cell, chances[cell]);
        for (int side = 0; side < _jumps.Length; side++)
        {
            _jumps[side].CopyTo(matrix.Entries(side, 0, 0), 0);
            foreach (int cell in _cells)
                own[cell] -= _jumps[side][cell];
        }
        return solver.Factor(matrix, [shift]);
    }

    private void Solve(double[] chances, double shift, double[] vector)
    {
        if (_movement is var (_, solver))
            solver.Solve(vector);
        else
        {
            foreach (int cell in _cells)
                vector[cell] /= shift - EventDerivative(cell, chances[cell]);
        }
    }
}

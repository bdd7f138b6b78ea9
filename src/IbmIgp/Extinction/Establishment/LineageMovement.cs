using IbmIgp.Compilation;
using IbmIgp.Habitats;
using IbmIgp.Models;
using IbmIgp.Numerics;

namespace IbmIgp.Extinction.Establishment;

/// <summary>
/// The part of <see cref="LineageSurvivalEquation"/> that comes from one class's movement on a grid: each jump adds
/// rate × (the neighbour's u - u) to the slope.
/// </summary>
internal sealed class LineageMovement
{
    private readonly Habitat _habitat;
    private readonly int[] _cells;
    private readonly ScalarKernel[] _acrossFaces;

    // The rates of jumping to each side.
    private readonly double[][] _jumps;
    private readonly StencilMatrix _matrix;
    private readonly MultifrontalSolver _solver;

    public LineageMovement(Model model, int population, int[] cells)
    {
        var jumps = new JumpRates(model, population);
        _habitat = model.Habitat;
        _cells = cells;
        Quantities = jumps.Quantities;
        Values = [.. Quantities.Select(_ => new double[_habitat.MeanFieldPlaces])];
        _acrossFaces = new ScalarKernel[model.Rectangle.Dimensions];
        for (int axis = 0; axis < _acrossFaces.Length; axis++)
        {
            var face = jumps.Across(axis);
            _acrossFaces[axis] = new(
                [.. Quantities.Select(JumpRates.Lower), .. Quantities.Select(JumpRates.Upper)],
                [face.Forward, face.Backward]
            );
        }
        _jumps = [.. Enumerable.Range(0, 2 * _acrossFaces.Length).Select(_ => new double[_habitat.MeanFieldPlaces])];
        _matrix = new(model.Rectangle, 1);
        _solver = new(model.Rectangle, 1);
    }

    public IReadOnlyList<MovementCellQuantity> Quantities { get; }

    /// <summary>Each quantity in each cell, to be filled in before <see cref="SetJumps"/>.</summary>
    public double[][] Values { get; }

    /// <summary>Roughly the multiplications in one step.</summary>
    public double StepCost => _solver.Multiplications / 4.0;

    public void SetJumps()
    {
        for (int q = 0; q < Quantities.Count; q++)
        {
            if (Quantities[q].Smoothing > 0)
                HelmholtzSmoother.For(_habitat.Rectangle!, Quantities[q].Smoothing).Apply(Values[q], Values[q]);
        }
        for (int axis = 0; axis < _acrossFaces.Length; axis++)
            SetJumpsAlong(axis);
    }

    public void AddSlopes(double[] chances, double[] slopes)
    {
        foreach (int cell in _cells)
        {
            for (int side = 0; side < _jumps.Length; side++)
            {
                int beyond = _habitat.Links.From(cell)[side];
                if (beyond != PlaceLinks.Closed)
                    slopes[cell] += _jumps[side][cell] * (chances[beyond] - chances[cell]);
            }
        }
    }

    /// <summary>Prepares to solve with the shift, less the jumps' matrix, less the events' derivatives.</summary>
    public bool Factor(double[] eventDerivatives, double shift)
    {
        double[] own = _matrix.Entries(StencilMatrix.Own, 0, 0);
        foreach (int cell in _cells)
            own[cell] = eventDerivatives[cell];
        for (int side = 0; side < _jumps.Length; side++)
        {
            _jumps[side].CopyTo(_matrix.Entries(side, 0, 0), 0);
            foreach (int cell in _cells)
                own[cell] -= _jumps[side][cell];
        }
        return _solver.Factor(_matrix, [shift]);
    }

    public void Solve(double[] vector) => _solver.Solve(vector);

    private void SetJumpsAlong(int axis)
    {
        int down = StencilMatrix.Side(axis, -1);
        int up = StencilMatrix.Side(axis, 1);
        int count = Quantities.Count;
        Span<double> inputs = new double[2 * count];
        Span<double> rates = [0, 0];
        foreach (int cell in _cells)
        {
            int upper = _habitat.Links.From(cell)[up];
            if (upper < 0)
                continue;
            for (int q = 0; q < count; q++)
            {
                inputs[q] = Values[q][cell];
                inputs[count + q] = Values[q][upper];
            }
            _acrossFaces[axis].Run(inputs, rates);
            _jumps[up][cell] = rates[0];
            _jumps[down][upper] = rates[1];
        }
    }
}

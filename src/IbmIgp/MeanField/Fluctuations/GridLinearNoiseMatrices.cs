using System.Runtime.CompilerServices;
using IbmIgp.Expressions;
using IbmIgp.Habitats;
using IbmIgp.MeanField.Ode;
using IbmIgp.MeanField.Pde;
using IbmIgp.Numerics;

namespace IbmIgp.MeanField.Fluctuations;

/// <summary>
/// The <see cref="PdeJacobian"/> J, and the noise B of events and hops, on a grid with no kernel and no `near`.
/// </summary>
internal sealed class GridLinearNoiseMatrices : ILinearNoiseMatrices
{
    private readonly CellRectangle _rectangle;
    private readonly PdeTerms _terms;
    private readonly PdeFieldValues _fields;
    private readonly PdeJacobian _sparse;
    private readonly OdeForcingStepLimit? _forcing;
    private readonly PdeKernel _events;
    private readonly PdeKernel[] _hops;
    private readonly double[][] _values;
    private readonly double[] _state;
    private readonly int[] _cells;
    private readonly int[] _rank;
    private readonly int _species;
    private readonly Dictionary<double, double[][]> _responses = [];

    public GridLinearNoiseMatrices(Model model)
    {
        var equations = new DiscretisedPde(model);
        _rectangle = model.Rectangle;
        _terms = equations.Terms;
        _species = model.Populations.Count;
        _cells = LinearNoiseState.CellsOf(model);
        _sparse = new(equations, [.. Enumerable.Range(0, _species)]);
        _state = new double[equations.Length];
        _rank = new int[_rectangle.Cells];
        foreach (var (rank, cell) in _cells.Index())
            _rank[cell] = rank;
        var pairs = Enumerable.Range(0, _species * _species);
        _events = new(equations.Fields, [.. pairs.Select(at => EventNoise(at / _species, at % _species))]);
        _hops = _terms.Movers.Length == 0 ? [] : [.. _terms.Axes.Select(HopsAcross)];
        _values = [.. Enumerable.Range(0, _species * _species).Select(_ => new double[_rectangle.Cells])];
        _fields = equations.Fields;
        string[] signals = [.. model.Signals.Select(signal => signal.Name)];
        _forcing = OdeForcingStepLimit.Of(model, _terms.TimeDependent.Select(timed => timed.Value), signals);
        Jacobian = new double[Unknowns * Unknowns];
        Noise = new double[Unknowns * Unknowns];

        Expr EventNoise(int species, int other) =>
            Expr.Sum(model.Events.Select((one, e) => one.Change[species] * one.Change[other] * _terms.EventFluxes[e]));

        PdeKernel HopsAcross(int axis) =>
            new(equations.Fields, [.. _terms.Movers.Select(s => _terms.GrossFlow(s, axis))], axis);
    }

    public int Unknowns => _cells.Length * _species;
    public double[] Jacobian { get; }
    public double[] Noise { get; }

    public double FastestRate { get; private set; }

    public double Limit(double from, double until) => _forcing?.Limit(from, until, _fields.Signals) ?? until;

    public bool SetSignals(ReadOnlySpan<double> signals)
    {
        bool changed = !signals.SequenceEqual(_fields.Signals);
        signals.CopyTo(_fields.Signals);
        return changed;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Update(double time, ReadOnlySpan<double> state)
    {
        state.CopyTo(_state);
        _sparse.Update(time, _state);
        Array.Clear(Jacobian);
        Array.Clear(Noise);
        for (int row = 0; row < _species; row++)
        {
            for (int column = 0; column < _sparse.Matrix.Unknowns; column++)
            {
                for (int side = 0; side <= StencilMatrix.Own; side++)
                    AddSlopes(side, row, column);
            }
        }
        FastestRate = 0;
        for (int i = 0; i < Unknowns; i++)
            FastestRate = Math.Max(FastestRate, 2 * Math.Abs(Jacobian[i * Unknowns + i]));
        _events.Fill(_values);
        foreach (int cell in _cells)
        {
            for (int at = 0; at < _values.Length; at++)
                Noise[At(at / _species, cell, at % _species, cell)] = _values[at][cell];
        }
        for (int a = 0; a < _hops.Length; a++)
            AddHops(_hops[a], _terms.Axes[a]);
    }

    private int At(int species, int cell, int other, int otherCell) =>
        (_rank[cell] * _species + species) * Unknowns + _rank[otherCell] * _species + other;

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void AddSlopes(int side, int row, int column)
    {
        if (_sparse.Matrix.Find(side, row, column) is not { } slopes)
            return;
        foreach (int cell in _cells)
        {
            int other = side == StencilMatrix.Own ? cell : _rectangle.Beyond(cell, side);
            if (other < 0)
                continue;
            if (column < _species)
            {
                Jacobian[At(row, cell, column, other)] += slopes[cell];
                continue;
            }
            // The further unknowns are smoothed signals, each of which responds to the densities in every cell.
            double[] response = Responses(_sparse.Smoothed[column - _species].Smoothing)[other];
            for (int s = 0; s < _species; s++)
            {
                if (_sparse.Matrix.Find(StencilMatrix.Own, column, s) is not { } signalSlopes)
                    continue;
                foreach (int source in _cells)
                    Jacobian[At(row, cell, s, source)] += slopes[cell] * response[source] * signalSlopes[source];
            }
        }
    }

    /// <summary>
    /// For each cell, the smoothed field of a unit signal there. Smoothing is symmetric, so this is also that cell's
    /// response to all.
    /// </summary>
    private double[][] Responses(double smoothing)
    {
        if (_responses.TryGetValue(smoothing, out var known))
            return known;
        var responses = new double[_rectangle.Cells][];
        _responses[smoothing] = responses;
        foreach (int cell in _cells)
        {
            var unit = new double[_rectangle.Cells];
            responses[cell] = unit;
            unit[cell] = 1;
            HelmholtzSmoother.For(_rectangle, smoothing).Apply(unit, unit);
        }
        return responses;
    }

    /// <summary>A hop either way across a face takes one from one cell and gives one to the other.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void AddHops(PdeKernel traffic, int axis)
    {
        traffic.Fill(_values[.._terms.Movers.Length]);
        for (int m = 0; m < _terms.Movers.Length; m++)
        {
            int s = _terms.Movers[m];
            foreach (int cell in _cells)
            {
                int upper = _rectangle.Neighbour(cell, axis, 1);
                if (upper < 0)
                    continue;
                double rate = _values[m][cell];
                Noise[At(s, cell, s, cell)] += rate;
                Noise[At(s, upper, s, upper)] += rate;
                Noise[At(s, cell, s, upper)] -= rate;
                Noise[At(s, upper, s, cell)] -= rate;
            }
        }
    }
}

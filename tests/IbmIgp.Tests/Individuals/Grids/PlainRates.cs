using IbmIgp.Compilation;
using IbmIgp.Expressions;
using IbmIgp.Models;
using MathNet.Numerics.LinearAlgebra;

namespace IbmIgp.Tests.Individuals.Grids;

/// <summary>
/// Something that can happen next. A hop has the species that hops and its direction; an event has -1 for both.
/// </summary>
internal readonly record struct Move(double Rate, (int At, int By)[] Changes, int Cell, int Species, int Direction);

/// <summary>
/// Every rate of a grid, worked out afresh from the definitions each time. It shares with the engine only the model
/// as read, with its events' propensities, and the evaluation of expressions.
/// </summary>
internal sealed class PlainRates
{
    private readonly Model _model;
    private readonly int _cells;
    private readonly int[] _insideCells;
    private readonly string[] _inputNames;
    private readonly double[][] _landscape;
    private readonly Expr[] _eventRates;
    private readonly Dictionary<Expr, ScalarKernel> _kernels = [];
    private readonly Dictionary<double, Matrix<double>> _smoothers = [];

    public PlainRates(Model model)
    {
        _model = model;
        _cells = model.Habitat.Places;
        _insideCells = [.. Enumerable.Range(0, _cells).Where(cell => model.Habitat.Inside[cell])];
        _inputNames =
        [
            .. model.PopulationNames,
            .. model.Landscape.Names,
            "t",
            .. model.Signals.Select(noise => noise.Name),
        ];
        _landscape = [.. model.Landscape.Names.Select(name => model.Landscape.Evaluate(Expr.Named(name)))];
        _eventRates =
        [
            .. model.Events.Select(model.Propensity).Select(part => Expr.If(part.Ways > 0, part.K * part.Ways, 0)),
        ];
    }

    public List<Move> Moves(long[] counts, double time, double[] signals)
    {
        double[][] withCounts = Inputs(counts, 1, time, signals);
        double[][] withDensities = Inputs(counts, _model.Rectangle.CellVolume, time, signals);
        List<Move> moves = [.. Events(withCounts)];
        for (int species = 0; species < _model.Populations.Count; species++)
            moves.AddRange(Hops(species, counts, withDensities));
        return moves;
    }

    private IEnumerable<Move> Events(double[][] inputs)
    {
        double[][] rates = Array.ConvertAll(_eventRates, rate => Evaluate(rate, inputs));
        foreach (int cell in _insideCells)
        {
            foreach (var (e, modelEvent) in _model.Events.Index())
            {
                var changes = modelEvent.Change.Select((by, species) => (species * _cells + cell, by));
                yield return new(rates[e][cell], [.. changes], cell, Species: -1, Direction: -1);
            }
        }
    }

    private IEnumerable<Move> Hops(int species, long[] counts, double[][] inputs)
    {
        var jumps = new PlainJumpRates(_model, species, expression => Evaluate(expression, inputs), Smooth);
        int first = species * _cells;
        foreach (var (lower, upper, axis) in Faces())
        {
            yield return Hop(lower, upper, axis, direction: 2 * axis + 1);
            yield return Hop(upper, lower, axis, direction: 2 * axis);
        }

        Move Hop(int from, int to, int axis, int direction)
        {
            long count = counts[first + from];
            double rate = count == 0 ? 0 : count * jumps.Rate(from, to, axis);
            return new(rate, [(first + from, -1), (first + to, 1)], from, species, direction);
        }
    }

    /// <summary>For each cell, the values of the names in an expression. Counts are divided by the volume.</summary>
    private double[][] Inputs(long[] counts, double volume, double time, double[] signals)
    {
        var inputs = new double[_cells][];
        foreach (int cell in _insideCells)
        {
            var amounts = _model.Populations.Select((_, species) => counts[species * _cells + cell] / volume);
            inputs[cell] = [.. amounts, .. _landscape.Select(map => map[cell]), time, .. signals];
        }
        return inputs;
    }

    /// <summary>An expression's value in each cell, and 0 outside the habitat.</summary>
    private double[] Evaluate(Expr expression, double[][] inputs)
    {
        if (!_kernels.ContainsKey(expression))
            _kernels[expression] = new(_inputNames, [expression]);
        var values = new double[_cells];
        var result = new double[1];
        foreach (int cell in _insideCells)
        {
            _kernels[expression].Run(inputs[cell], result);
            values[cell] = result[0];
        }
        return values;
    }

    private IEnumerable<(int Lower, int Upper, int Axis)> Faces() =>
        from cell in _insideCells
        from axis in Enumerable.Range(0, _model.Rectangle.Dimensions)
        let upper = _model.Rectangle.Neighbour(cell, axis, 1)
        where upper >= 0
        select (cell, upper, axis);

    /// <summary>The φ for which φ − ε Δφ equals the values.</summary>
    private double[] Smooth(double[] values, double smoothing)
    {
        if (smoothing == 0)
            return values;
        if (!_smoothers.ContainsKey(smoothing))
            _smoothers[smoothing] = HelmholtzMatrix(smoothing).Inverse();
        return [.. _smoothers[smoothing] * Vector<double>.Build.Dense(values)];
    }

    private Matrix<double> HelmholtzMatrix(double smoothing)
    {
        var matrix = Matrix<double>.Build.DenseIdentity(_cells);
        foreach (var (a, b, axis) in Faces())
        {
            double coupling = smoothing / Math.Pow(_model.Rectangle.Along(axis).Spacing, 2);
            matrix[a, a] += coupling;
            matrix[b, b] += coupling;
            matrix[a, b] -= coupling;
            matrix[b, a] -= coupling;
        }
        return matrix;
    }
}

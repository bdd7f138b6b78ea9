using System.Runtime.CompilerServices;
using IbmIgp.Expressions;
using IbmIgp.Habitats;
using IbmIgp.MeanField.Ode;
using IbmIgp.MeanField.Pde;
using IbmIgp.Numerics;

namespace IbmIgp.MeanField.Fluctuations;

/// <summary>
/// The linearisation of a grid, never held as a dense matrix. J is the stencil of <see cref="PdeJacobian"/>, whose
/// further unknowns are smoothed signals: J = A + U S V, where V gives the signals, S smooths them, and U is the
/// response. B is the noise of the events in each cell, and of the hops across each face.
/// </summary>
internal sealed class LinearisedGrid : ILinearisedMeanField
{
    /// <summary>Smoothing a cell costs about so many multiplications of the stencil.</summary>
    private const int SmoothingWork = 30;

    private readonly CellRectangle _rectangle;
    private readonly DiscretisedPde _equations;
    private readonly PdeJacobian _jacobian;
    private readonly OdeForcingStepLimit? _forcing;
    private readonly int _species;
    private readonly int _cells;
    private readonly CellsBeyond[] _sides;
    private readonly List<StencilBlock> _blocks = [];
    private readonly double[][] _smoothed;
    private readonly List<(int Row, int Column, double[] Values)> _eventNoise = [];
    private readonly PdeKernel? _events;
    private readonly List<(PdeKernel Kernel, int[] Upper, double[][] Traffic)> _hops = [];
    private bool _isNoiseCurrent;

    public LinearisedGrid(Model model)
    {
        _rectangle = model.Rectangle;
        _equations = new(model);
        _species = model.Populations.Count;
        _cells = _rectangle.Cells;
        _jacobian = new(_equations, [.. Enumerable.Range(0, _species)]);
        _smoothed = SmallMatrices.Zero(_jacobian.Smoothed.Count, _cells);
        _sides = [.. Enumerable.Range(0, StencilMatrix.Own + 1).Select(side => new CellsBeyond(_rectangle, side))];
        var terms = _equations.Terms;
        string[] signals = [.. model.Signals.Select(signal => signal.Name)];
        _forcing = OdeForcingStepLimit.Of(model, terms.TimeDependent.Select(timed => timed.Value), signals);
        _events = PrepareEventNoise(model);
        foreach (int axis in terms.Movers.Length > 0 ? terms.Axes : [])
        {
            var kernel = new PdeKernel(
                _equations.Fields,
                [.. terms.Movers.Select(s => terms.GrossFlow(s, axis))],
                axis
            );
            int[] upper = _sides[StencilMatrix.Side(axis, 1)].Neighbours;
            _hops.Add((kernel, upper, SmallMatrices.Zero(terms.Movers.Length, _cells)));
        }
    }

    public double FastestRate { get; private set; }

    public double Work => (double)_cells * (_blocks.Count + 3 * _species + SmoothingWork * _smoothed.Length);

    public double Limit(double from, double until, ReadOnlySpan<double> signals) =>
        _forcing?.Limit(from, until, signals) ?? until;

    public void Update(double time, double[] densities, ReadOnlySpan<double> signals)
    {
        signals.CopyTo(_equations.Fields.Signals);
        _jacobian.Update(time, densities);
        _isNoiseCurrent = false;
        _blocks.Clear();
        var matrix = _jacobian.Matrix;
        for (int row = 0; row < _species; row++)
        {
            for (int column = 0; column < matrix.Unknowns; column++)
            {
                for (int side = 0; side <= StencilMatrix.Own; side++)
                {
                    if (matrix.Find(side, row, column) is { } slopes)
                        _blocks.Add(new(row, column, _sides[side], slopes));
                }
            }
        }
        FastestRate = BoundOnEigenvalues();
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void MultiplyByTransposedJacobian(double[] vector, double[] result)
    {
        Array.Clear(result);
        foreach (double[] field in _smoothed)
            Array.Clear(field);
        foreach (var block in _blocks)
        {
            Span<double> target =
                block.Column < _species ? Field(result, block.Column) : _smoothed[block.Column - _species];
            block.AddTransposed(Field(vector, block.Row), target);
        }
        for (int signal = 0; signal < _smoothed.Length; signal++)
        {
            // Smoothing is symmetric, and so its own transpose.
            double[] field = _smoothed[signal];
            HelmholtzSmoother.For(_rectangle, _jacobian.Smoothed[signal].Smoothing).Apply(field, field);
            for (int s = 0; s < _species; s++)
            {
                if (_jacobian.Matrix.Find(StencilMatrix.Own, _species + signal, s) is { } slopes)
                    SmallMatrices.AddProducts(Field(result, s), slopes, field);
            }
        }
    }

    public void MultiplyByNoise(double[] vector, double[] result)
    {
        if (!_isNoiseCurrent)
            FillNoise();
        Array.Clear(result);
        foreach (var (row, column, values) in _eventNoise)
        {
            SmallMatrices.AddProducts(Field(result, row), values, Field(vector, column));
            if (row != column)
                SmallMatrices.AddProducts(Field(result, column), values, Field(vector, row));
        }
        int[] movers = _equations.Terms.Movers;
        foreach (var (_, upper, traffic) in _hops)
        {
            for (int m = 0; m < movers.Length; m++)
                AddHops(upper, traffic[m], Field(vector, movers[m]), Field(result, movers[m]));
        }
        RowArithmetic.Scale(result, 1 / _rectangle.CellVolume);
    }

    /// <summary>A hop either way across a face takes one from one cell and gives one to the other.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void AddHops(int[] upper, double[] traffic, ReadOnlySpan<double> field, Span<double> result)
    {
        for (int cell = 0; cell < upper.Length; cell++)
        {
            int other = upper[cell];
            if (other < 0)
                continue;
            double change = traffic[cell] * (field[cell] - field[other]);
            result[cell] += change;
            result[other] -= change;
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static double Largest(double[] values)
    {
        double largest = 0;
        foreach (double value in values)
            largest = double.MaxNative(largest, Math.Abs(value));
        return largest;
    }

    private Span<double> Field(double[] vector, int population) => vector.AsSpan(population * _cells, _cells);

    private PdeKernel? PrepareEventNoise(Model model)
    {
        var fluxes = _equations.Terms.EventFluxes;
        var entries = new List<Expr>();
        for (int row = 0; row < _species; row++)
        {
            int[] events = [.. Enumerable.Range(0, fluxes.Length).Where(e => model.Events[e].Change[row] != 0)];
            for (int column = 0; column <= row; column++)
            {
                var entry = Expr.Sum(
                    events.Select(e => model.Events[e].Change[row] * model.Events[e].Change[column] * fluxes[e])
                );
                if (entry.IsZero)
                    continue;
                entries.Add(entry);
                _eventNoise.Add((row, column, new double[_cells]));
            }
        }
        return entries.Count > 0 ? new(_equations.Fields, entries) : null;
    }

    private void FillNoise()
    {
        _events?.Fill(_eventNoise.ConvertAll(entry => entry.Values));
        foreach (var (kernel, _, traffic) in _hops)
            kernel.Fill(traffic);
        _isNoiseCurrent = true;
    }

    /// <summary>
    /// The norms of the blocks that link each two populations make a small matrix, whose largest eigenvalue is such a
    /// bound. Collatz's quotient bounds that in turn.
    /// </summary>
    private double BoundOnEigenvalues()
    {
        double[][] norms = SmallMatrices.Zero(_species, _species);
        foreach (var block in _blocks)
        {
            if (block.Column < _species)
                norms[block.Row][block.Column] += block.Norm;
            for (int s = 0; block.Column >= _species && s < _species; s++)
                norms[block.Row][s] += block.Norm * ResponseToShortestRipple(block.Column - _species, s);
        }
        double bound = Math.Max(norms.Largest() * _species, 1e-100);
        double[] vector = Array.ConvertAll(norms, _ => 1.0);
        for (int round = 0; round < 20; round++)
        {
            double[] next = Array.ConvertAll(norms, row => RowArithmetic.Dot(row, vector) / bound);
            double growth = 0;
            for (int s = 0; s < _species; s++)
            {
                growth = Math.Max(growth, next[s] / vector[s]);
                vector[s] = next[s] + 0.1 * vector[s];
            }
            bound *= Math.Clamp(growth, 1e-3, double.MaxValue);
        }
        return bound;
    }

    /// <summary>Movement amplifies the shortest ripples most, even after smoothing.</summary>
    private double ResponseToShortestRipple(int signal, int population)
    {
        if (_jacobian.Matrix.Find(StencilMatrix.Own, _species + signal, population) is not { } slopes)
            return 0;
        double square = _equations.Terms.Axes.Sum(axis => 4 / Math.Pow(_rectangle.Along(axis).Spacing, 2));
        return Largest(slopes) / (1 + _jacobian.Smoothed[signal].Smoothing * square);
    }

    /// <summary>
    /// Each cell's neighbour on one side. Most are at one offset, and can be taken a vector at a time.
    /// </summary>
    private sealed class CellsBeyond
    {
        public CellsBeyond(CellRectangle rectangle, int side)
        {
            bool isOwn = side == StencilMatrix.Own;
            int stride = side < 2 ? 1 : rectangle.X.Cells;
            Offset = isOwn ? 0 : (side % 2 * 2 - 1) * stride;
            Neighbours = new int[rectangle.Cells];
            var wrapped = new List<int>();
            for (int cell = 0; cell < Neighbours.Length && !isOwn; cell++)
            {
                Neighbours[cell] = rectangle.Inside[cell] ? rectangle.Beyond(cell, side) : PlaceLinks.Closed;
                if (Neighbours[cell] >= 0 && Neighbours[cell] != cell + Offset)
                    wrapped.Add(cell);
            }
            Wrapped = [.. wrapped];
        }

        public int Offset { get; }
        public int[] Neighbours { get; }

        /// <summary>The cells whose neighbour lies across a periodic edge.</summary>
        public int[] Wrapped { get; }
    }

    /// <summary>
    /// How one population depends on one unknown on one side. The wrapped cells' slopes are moved out.
    /// </summary>
    private sealed class StencilBlock
    {
        private readonly CellsBeyond _side;
        private readonly double[] _slopes;
        private readonly double[] _wrappedSlopes;

        public StencilBlock(int row, int column, CellsBeyond side, double[] slopes)
        {
            Row = row;
            Column = column;
            Norm = Largest(slopes);
            _side = side;
            _slopes = slopes;
            _wrappedSlopes = Array.ConvertAll(side.Wrapped, cell => slopes[cell]);
            foreach (int cell in side.Wrapped)
                slopes[cell] = 0;
        }

        public int Row { get; }
        public int Column { get; }
        public double Norm { get; }

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void AddTransposed(ReadOnlySpan<double> field, Span<double> target)
        {
            int first = Math.Max(-_side.Offset, 0);
            int count = _slopes.Length - Math.Abs(_side.Offset);
            SmallMatrices.AddProducts(target.Slice(first + _side.Offset, count), _slopes.AsSpan(first), field[first..]);
            for (int i = 0; i < _wrappedSlopes.Length; i++)
            {
                int cell = _side.Wrapped[i];
                target[_side.Neighbours[cell]] += _wrappedSlopes[i] * field[cell];
            }
        }
    }
}

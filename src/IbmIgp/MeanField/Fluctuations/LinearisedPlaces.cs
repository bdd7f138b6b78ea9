using System.Runtime.CompilerServices;
using IbmIgp.Expressions;
using IbmIgp.MeanField.Pde;
using IbmIgp.Numerics;

namespace IbmIgp.MeanField.Fluctuations;

/// <summary>
/// The linearisation of a grid or of patches, never held as a dense matrix. J is <see cref="PdeJacobianProducts"/>. B
/// is the noise of the events in each place, of the hops across each face, and of where those who disperse land.
/// </summary>
/// <remarks>
/// Give each individual a value y, by population and place. An event changes the sum of all values, and yᵀBy is the
/// rate of events times the mean square of that change. One who is sent off has the mean value g = W y, and the mean
/// square W y². So each transfer's g acts as one more population of the place, and the squares count where they land.
/// </remarks>
internal sealed class LinearisedPlaces : ILinearisedMeanField
{
    private readonly Model _model;
    private readonly DiscretisedPde _equations;
    private readonly PdeJacobianProducts _jacobian;
    private readonly PdeForcingStepLimit _forcing;
    private readonly int _species;
    private readonly int _cells;
    private readonly double[] _volumes;
    private readonly double[] _amounts;
    private readonly double[] _landed;

    /// <summary>A field for each population, and then for each transfer.</summary>
    private readonly double[][] _values;
    private readonly double[][] _sums;

    private readonly List<(int Row, int Column, double[] Values)> _eventNoise = [];
    private readonly PdeKernel? _events;
    private readonly List<(PdeKernel Kernel, int[] Upper, double[][] Traffic)> _hops = [];
    private bool _isNoiseCurrent;

    public LinearisedPlaces(Model model)
    {
        _model = model;
        _equations = new(model);
        var terms = _equations.Terms;
        _species = model.Populations.Count;
        _cells = model.Habitat.Places;
        _jacobian = new(new(_equations, [.. Enumerable.Range(0, _species)]));
        _forcing = new(_equations.Fields);
        _volumes = LinearisedMeanField.Volumes(model);
        _amounts = new double[_cells];
        _landed = new double[_cells];
        _values = SmallMatrices.Zero(_species + terms.Transfers.Count, _cells);
        _sums = SmallMatrices.Zero(_values.Length, _cells);
        _events = PrepareEventNoise();
        foreach (int axis in terms.Movers.Length > 0 ? terms.Axes : [])
        {
            var kernel = new PdeKernel(
                _equations.Fields,
                [.. terms.Movers.Select(s => terms.GrossFlow(s, axis))],
                axis
            );
            int[] upper = new CellsBeyond(terms.Rectangle, StencilMatrix.Side(axis, 1)).Neighbours;
            _hops.Add((kernel, upper, SmallMatrices.Zero(terms.Movers.Length, _cells)));
        }
    }

    public double FastestRate => _jacobian.FastestRate;

    public double Work => _jacobian.Work;

    public double Limit(double from, double until, ReadOnlySpan<double> signals) =>
        _forcing.Limit(from, until, signals);

    public void Update(double time, double[] densities, ReadOnlySpan<double> signals)
    {
        signals.CopyTo(_equations.Fields.Signals);
        _jacobian.Update(time, densities);
        _isNoiseCurrent = false;
    }

    public void MultiplyByTransposedJacobian(double[] vector, double[] result) =>
        _jacobian.MultiplyTransposed(vector, result);

    public void MultiplyByNoise(double[] vector, double[] result)
    {
        if (!_isNoiseCurrent)
            FillNoise();
        var terms = _equations.Terms;
        for (int s = 0; s < _species; s++)
        {
            vector.AsSpan(s * _cells, _cells).CopyTo(_values[s]);
            _model.Habitat.DivideByVolumes(_values[s]);
        }
        foreach (var (i, transfer) in terms.Transfers.Index())
            _jacobian.ChancesOf(i).Gather(_values[transfer.Population], _values[_species + i]);
        Array.ForEach(_sums, Array.Clear);
        foreach (var (row, column, values) in _eventNoise)
        {
            SmallMatrices.AddProducts(_sums[row], values, _values[column]);
            if (row != column)
                SmallMatrices.AddProducts(_sums[column], values, _values[row]);
        }
        foreach (var (_, upper, traffic) in _hops)
        {
            foreach (var (m, mover) in terms.Movers.Index())
                AddHops(upper, traffic[m], _values[mover], _sums[mover]);
        }
        foreach (var (i, transfer) in terms.Transfers.Index())
            AddLandings(i, transfer);
        for (int s = 0; s < _species; s++)
            _sums[s].CopyTo(result, s * _cells);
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

    private void AddLandings(int index, PdeTransfer transfer)
    {
        Array.Clear(_amounts);
        SmallMatrices.AddProducts(_amounts, _volumes, _sums[_species + index]);
        _jacobian.ChancesOf(index).Spread(_amounts, _landed);
        _model.Habitat.DivideByVolumes(_landed);
        double[] arrivals = _equations.Fields.Arrays[transfer.Arrivals];
        RowArithmetic.Add(_sums[transfer.Population], 1, _landed);
        SmallMatrices.AddProducts(_sums[transfer.Population], arrivals, _values[transfer.Population]);
    }

    private PdeKernel? PrepareEventNoise()
    {
        var entries = new List<Expr>();
        for (int row = 0; row < _values.Length; row++)
        {
            var transitions = _equations.Terms.Transitions.FindAll(one => Change(one, row) != 0);
            for (int column = 0; column <= row; column++)
            {
                // An individual's square is counted where it lands, which leaves the pairs among those sent together.
                int itself = row == column && row >= _species ? 1 : 0;
                var entry = Expr.Sum(
                    transitions.Select(one => Change(one, row) * (Change(one, column) - itself) * one.Flux)
                );
                if (entry.IsZero)
                    continue;
                entries.Add(entry);
                _eventNoise.Add((row, column, new double[_cells]));
            }
        }
        return entries.Count > 0 ? new(_equations.Fields, entries) : null;

        double Change(PdeTransition transition, int index) =>
            index < _species
                ? transition.Change[index]
                : transition.Sent.Where(sent => sent.Transfer == index - _species).Sum(sent => sent.Count);
    }

    private void FillNoise()
    {
        _events?.Fill(_eventNoise.ConvertAll(entry => entry.Values));
        foreach (var (kernel, _, traffic) in _hops)
            kernel.Fill(traffic);
        _isNoiseCurrent = true;
    }
}

using IbmIgp.MeanField.Pde;
using IbmIgp.Numerics;

namespace IbmIgp.Theory.Growth;

/// <summary>
/// The transpose of <see cref="RareProjection.Multiply"/> in places, which carries reproductive values back in time.
/// </summary>
internal sealed class BackwardProjection
{
    private readonly RareProjection _forward;
    private readonly SeasonalMeanField _meanField;
    private readonly int[] _populations;
    private readonly PdeJacobianProducts _jacobian;
    private readonly PositiveLinearOdeSolver _flow;
    private readonly double[] _rare;
    private readonly int _places;
    private double _linearisedAt = double.NaN;

    public BackwardProjection(RareProjection forward, int[] populations, double tolerance)
    {
        _forward = forward;
        _meanField = forward.MeanField;
        _populations = populations;
        _places = _meanField.Rules.Places;
        _jacobian = new(new(_meanField.Rules.Equations!, [.. Enumerable.Range(0, _meanField.Size)], areRare: true));
        _rare = forward.Whole([.. Enumerable.Repeat(1e-40, forward.Size)]);
        _flow = new(forward.Size, Rates, tolerance);
    }

    /// <inheritdoc cref="RareProjection.Multiply"/>
    public (double[] Vector, double LogFactor) Multiply(double[] start)
    {
        double[] vector = [.. start];
        if (_meanField.IsConstant)
        {
            Rates(0, start, vector);
            return (vector, 0);
        }
        double growth = PositiveLinearOdeSolver.Normalise(vector);
        foreach (var stretch in Enumerable.Reverse(_meanField.Period))
        {
            foreach (var pulse in stretch.Pulses.Reverse().TakeWhile(_ => double.IsFinite(growth)))
                growth += Strike(pulse, stretch.To, vector);
            growth += double.IsFinite(growth) && _meanField.HasRates ? Flow(stretch, vector) : 0;
        }
        return (vector, growth);
    }

    private double Flow(SeasonalStretch stretch, double[] vector)
    {
        double middle = (stretch.From + stretch.To) / 2;
        _meanField.ReadSeries(null, middle);
        return _meanField.RatesUseTime
            ? _flow.AtChangingRates(new(-stretch.To, -stretch.From, []), _meanField.LongestStep, vector)
            : _flow.AtConstantRates(-middle, stretch.To - stretch.From, vector);
    }

    private double Strike(Models.Pulse pulse, double time, double[] vector)
    {
        _meanField.ReadSeries(pulse, time);
        double[][] values = [.. _forward.Whole(vector).Chunk(_places)];
        try
        {
            var state = (time, _meanField.Rules.Signals, _rare.Chunk(_places).ToArray());
            var transposed = TransposedPulse.Of(_meanField.Model, pulse, _populations, state);
            if (!transposed.IsKnown)
                return double.NaN;
            transposed.Apply(values);
        }
        catch (SimulationException)
        {
            return double.NaN;
        }
        _forward.Packed(MeanField.Fluctuations.LinearisedMeanField.Joined(values)).CopyTo(vector, 0);
        return PositiveLinearOdeSolver.Normalise(vector);
    }

    /// <summary>Time runs backwards, so it is given with a minus sign.</summary>
    private void Rates(double backwardTime, double[] vector, double[] result)
    {
        var rules = _meanField.Rules;
        if (backwardTime != _linearisedAt)
        {
            rules.Signals.CopyTo(rules.Equations!.Fields.Signals);
            _jacobian.Update(-backwardTime, _rare);
            _linearisedAt = backwardTime;
            rules.Work += 5000 + 2 * _jacobian.Work;
        }
        var product = new double[_rare.Length];
        _jacobian.MultiplyTransposed(_forward.Whole(vector), product);
        rules.Work += 300 + 0.5 * _jacobian.Work;
        _forward.Packed(product).CopyTo(result, 0);
        if (_forward.IsOutOfWork)
            RowArithmetic.Scale(result, double.NaN);
    }
}

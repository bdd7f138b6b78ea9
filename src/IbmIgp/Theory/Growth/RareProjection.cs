using System.Runtime.CompilerServices;
using IbmIgp.Models;
using IbmIgp.Numerics;

namespace IbmIgp.Theory.Growth;

/// <summary>
/// Carries some rare populations forward in time, in all the places that the mean field tells apart. A vector holds
/// their densities to any scale, one population after another, each over the places inside the habitat.
/// </summary>
internal sealed class RareProjection
{
    /// <summary>A smaller factor is what remains of a term that vanishes with the density.</summary>
    private const double LogOfVanishing = -69;

    private readonly MeanFieldRules _rules;
    private readonly PositiveLinearOdeSolver _flow;
    private readonly CancellationToken _cancel;
    private readonly int[] _unknowns;
    private readonly double[] _state;
    private readonly double[] _result;

    public RareProjection(SeasonalMeanField meanField, int[] populations, double tolerance, CancellationToken cancel)
    {
        MeanField = meanField;
        _rules = meanField.Rules;
        _cancel = cancel;
        int places = _rules.Places;
        int[] inside = [.. Enumerable.Range(0, places).Where(at => places == 1 || meanField.Model.Habitat.Inside[at])];
        _unknowns = [.. populations.SelectMany(s => inside.Select(place => s * places + place))];
        _state = new double[meanField.Size * places];
        _result = new double[_state.Length];
        _flow = new(Size, Rates, tolerance);
    }

    public SeasonalMeanField MeanField { get; }

    public int Size => _unknowns.Length;

    /// <summary>Once the rules have cost more than this, all results are NaN.</summary>
    public double MostWork { get; set; } = double.PositiveInfinity;

    public bool IsOutOfWork => _rules.Work > MostWork;

    /// <summary>The followed part of a state of all populations and places.</summary>
    public double[] Packed(double[] whole) => Array.ConvertAll(_unknowns, i => whole[i]);

    public double[] Whole(double[] vector)
    {
        var whole = new double[_state.Length];
        for (int i = 0; i < vector.Length; i++)
            whole[_unknowns[i]] = vector[i];
        return whole;
    }

    /// <summary>
    /// Goes through a stretch without its pulses, with the signals as they stand. The vector has a sum of 1.
    /// </summary>
    /// <returns>The logarithm of its growth; NaN if the rates could not be followed.</returns>
    public double Flow(double from, double to, double[] vector)
    {
        if (!MeanField.HasRates)
            return 0;
        return MeanField.RatesUseTime
            ? _flow.AtChangingRates(new(from, to, []), MeanField.LongestStep, vector)
            : _flow.AtConstantRates(from, to - from, vector);
    }

    /// <summary>The same for a pulse. The logarithm is minus infinity if nobody is left.</summary>
    /// <exception cref="SimulationException">One of the pulse's values is not valid.</exception>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public double Strike(Pulse pulse, double time, double[] vector)
    {
        Load(vector);
        _rules.AfterPulse(pulse, time, _state, _result);
        Unload(vector);
        double growth = PositiveLinearOdeSolver.Normalise(vector);
        return growth < LogOfVanishing ? double.NegativeInfinity : growth;
    }

    /// <summary>
    /// The matrix of the rates, or else the monodromy matrix, times a vector that is nowhere negative. The product is a
    /// vector and the logarithm of a factor, which is NaN if it could not be found.
    /// </summary>
    public (double[] Vector, double LogFactor) Multiply(double[] start)
    {
        double[] vector = [.. start];
        if (MeanField.IsConstant)
        {
            Rates(0, start, vector);
            return (vector, double.IsFinite(RowArithmetic.Sum(vector)) ? 0 : double.NaN);
        }
        double growth = PositiveLinearOdeSolver.Normalise(vector);
        try
        {
            foreach (var stretch in MeanField.Period)
            {
                MeanField.ReadSeries(null, (stretch.From + stretch.To) / 2);
                growth += double.IsFinite(growth) ? Flow(stretch.From, stretch.To, vector) : 0;
                foreach (var pulse in stretch.Pulses.TakeWhile(_ => double.IsFinite(growth)))
                {
                    MeanField.ReadSeries(pulse, stretch.To);
                    growth += Strike(pulse, stretch.To, vector);
                }
            }
        }
        catch (SimulationException)
        {
            return (vector, double.NaN);
        }
        return double.IsNegativeInfinity(growth) ? (new double[Size], growth) : (vector, growth);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Rates(double time, double[] vector, double[] result)
    {
        Load(vector);
        _rules.Rates(time, _state, _result);
        Unload(result);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Load(double[] vector)
    {
        _cancel.ThrowIfCancellationRequested();
        for (int i = 0; i < vector.Length; i++)
            _state[_unknowns[i]] = LowDensityDynamics.Rare * vector[i];
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Unload(double[] vector)
    {
        double scale = IsOutOfWork ? double.NaN : 1 / LowDensityDynamics.Rare;
        for (int i = 0; i < vector.Length; i++)
            vector[i] = scale * _result[_unknowns[i]];
    }
}

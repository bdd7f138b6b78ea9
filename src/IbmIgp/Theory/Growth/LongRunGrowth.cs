using IbmIgp.MeanField.Ode;
using IbmIgp.Models;
using IbmIgp.Numerics;

namespace IbmIgp.Theory.Growth;

/// <summary>
/// The long-run growth rates of rare invaders among residents that may rest, cycle or follow the seasons. The residents
/// are solved for together with each invader's proportions, and its growth is averaged over windows that double until
/// two in a row agree. The average has a weight that fades smoothly at a window's ends, which makes it converge fast on
/// any cycle, whatever the period (the weighted Birkhoff average of Das and others 2017).
/// </summary>
internal sealed class LongRunGrowth
{
    private const long MostSteps = 100_000;
    private const int MostWindows = 40;

    /// <summary>The error aimed at, as a share of the pace of life.</summary>
    private const double Precision = 1e-8;

    /// <summary>The error that is still accepted when the steps run out.</summary>
    private const double RoughPrecision = 1e-4;

    /// <summary>Watched residents below this density count as gone.</summary>
    private const double Gone = 1e-30;

    private readonly SeasonalMeanField _meanField;
    private readonly int[] _residents;
    private readonly int[] _watched;
    private readonly int[][] _invaders;
    private readonly OdeIntegrator _integrator;
    private readonly CancellationToken _cancel;
    private readonly bool[] _wipedOut;

    // The residents' densities, each invader's proportions, and then the weighted sums of growth: each
    // invader's, and last that of the watched residents.
    private double[] _state;
    private SeasonalStretch _stretch = new(0, 1, []);
    private double _windowStart;
    private double _windowLength;

    /// <param name="rare">The model.</param>
    /// <param name="start">The densities from which the residents start.</param>
    /// <param name="watched">The residents whose persistence is in question.</param>
    /// <param name="others">The other populations that are not rare.</param>
    /// <param name="invaders">The populations of each invader. No invader gives rise to another.</param>
    /// <param name="cancel">Stops the work.</param>
    public LongRunGrowth(
        LowDensityDynamics rare,
        double[] start,
        int[] watched,
        int[] others,
        int[][] invaders,
        CancellationToken cancel
    )
    {
        _meanField = rare.MeanField;
        _watched = watched;
        _residents = [.. watched, .. others];
        _invaders = invaders;
        _cancel = cancel;
        _wipedOut = new bool[invaders.Length];
        _state =
        [
            .. _residents.Select(s => start[s]),
            .. invaders.SelectMany(members => members.Select(_ => 1.0 / members.Length)),
            .. new double[invaders.Length + 1],
        ];
        _integrator = new(_state.Length, Slope, relative: 1e-10, absolute: 1e-18);
        // A cycle's troughs may be very deep, and the time spent in them decides the averages.
        _integrator.Absolute.AsSpan(0, _residents.Length).Fill(1e-40);
        double pace = rare.PaceOfLife(invaders[0]);
        _integrator.Absolute.AsSpan(FirstSum).Fill(1e-11 * pace);
        Average(pace);
    }

    /// <summary>For each invader; NaN if the averages did not settle.</summary>
    public double[] Rates { get; private set; } = [];

    /// <summary>About the largest error in the rates.</summary>
    public double Error { get; private set; } = double.PositiveInfinity;

    /// <summary>Whether the watched residents neither die out nor grow without bound.</summary>
    public bool ResidentsPersist { get; private set; }

    /// <summary>A population's density at the end, if it is a resident.</summary>
    public double DensityOf(int population) => _state[Array.IndexOf(_residents, population)];

    private int FirstSum => _state.Length - _invaders.Length - 1;

    private void Average(double pace)
    {
        _windowStart = _meanField.StartTime;
        _windowLength = Math.Max(32 / pace, 16 * _meanField.LongestPeriod);
        double gapBefore = double.PositiveInfinity;
        for (int window = 0; window < MostWindows && Error > Precision * pace && CrossWindow(); window++)
        {
            double[] rates = _state[FirstSum..];
            double gap = window == 0 ? double.PositiveInfinity : VectorArithmetic.MaxDifference(rates, Rates);
            // One agreement alone may be a pause in a transient.
            Error = Math.Max(gap, 0.01 * gapBefore);
            gapBefore = gap;
            Rates = rates;
            _windowStart += _windowLength;
            _windowLength *= 2;
        }
        bool hasSettled = Error <= RoughPrecision * pace;
        Error = Math.Max(Error, Precision * pace);
        ResidentsPersist = hasSettled && Math.Abs(Rates[^1]) <= 10 * Error && _watched.Sum(DensityOf) > Gone;
        Rates = [.. _wipedOut.Select((isGone, i) => RateOf(i, isGone))];

        double RateOf(int invader, bool isGone)
        {
            if (!hasSettled)
                return double.NaN;
            return isGone ? double.NegativeInfinity : Rates[invader];
        }
    }

    /// <summary>False if the densities blow up or the steps run out.</summary>
    private bool CrossWindow()
    {
        _state.AsSpan(FirstSum).Clear();
        foreach (var stretch in _meanField.Stretches(_windowStart, _windowStart + _windowLength))
        {
            _stretch = stretch;
            _integrator.Load(stretch.From, _state);
            while (_integrator.Time < stretch.To)
            {
                _cancel.ThrowIfCancellationRequested();
                double longest = Math.Min(_meanField.LongestStep, _windowLength / 16);
                if (
                    _integrator.Steps > MostSteps
                    || !_integrator.Step(Math.Min(stretch.To, _integrator.Time + longest))
                )
                    return false;
            }
            _state = _integrator.State.ToArray();
            foreach (var pulse in stretch.Pulses)
                Apply(pulse, stretch.To);
            if (!(VectorArithmetic.MaxNorm(_state) < 1e40))
                return false;
        }
        return true;
    }

    private void Apply(Pulse pulse, double time)
    {
        var before = Densities(_state);
        var after = _meanField.Apply(pulse, time, before);
        int next = 0;
        foreach (int s in _residents)
            _state[next++] = after[s];
        double left = _watched.Sum(s => after[s]);
        if (left > Gone)
            _state[^1] += Weight(time) * Math.Log(left / _watched.Sum(s => before[s]));
        foreach (var (invader, members) in _invaders.Index())
        {
            double total = members.Sum(s => after[s]);
            double factor = total / members.Sum(s => before[s]);
            bool isGone = factor < 1e-30;
            _wipedOut[invader] |= isGone;
            _state[FirstSum + invader] += isGone ? 0 : Weight(time) * Math.Log(factor);
            foreach (int s in members)
                _state[next++] = isGone ? 1.0 / members.Length : after[s] / total;
        }
    }

    private void Slope(double time, ReadOnlySpan<double> state, Span<double> slope)
    {
        var densities = Densities(state);
        var change = _meanField.Apply(null, _stretch.Inside(time), densities);
        double weight = Weight(time);
        int next = 0;
        foreach (int s in _residents)
            slope[next++] = change[s];
        slope[^1] = weight * _watched.Sum(s => change[s]) / (_watched.Sum(s => densities[s]) + 1e-6 * Gone);
        for (int invader = 0; invader < _invaders.Length; invader++)
        {
            double gain = 0;
            double total = 0;
            foreach (int s in _invaders[invader])
            {
                gain += change[s];
                total += densities[s];
            }
            slope[FirstSum + invader] = weight * gain / total;
            foreach (int s in _invaders[invader])
                slope[next++] = (change[s] - gain / total * densities[s]) / LowDensityDynamics.Rare;
        }
    }

    private double[] Densities(ReadOnlySpan<double> state)
    {
        var densities = new double[_meanField.Size];
        int next = 0;
        foreach (int s in _residents)
            densities[s] = Math.Max(state[next++], 0);
        foreach (int[] members in _invaders)
        {
            foreach (int s in members)
                densities[s] = LowDensityDynamics.Rare * Math.Max(state[next++], 0);
        }
        return densities;
    }

    /// <summary>The eighth power of a sine, scaled so that its integral over the window is 1.</summary>
    private double Weight(double time) =>
        128.0 / 35 / _windowLength * Math.Pow(Math.Sin(Math.PI * (time - _windowStart) / _windowLength), 8);
}

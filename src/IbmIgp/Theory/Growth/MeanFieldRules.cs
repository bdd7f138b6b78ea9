using System.Runtime.CompilerServices;
using IbmIgp.Compilation;
using IbmIgp.Expressions;
using IbmIgp.MeanField;
using IbmIgp.MeanField.Fluctuations;
using IbmIgp.MeanField.Pde;
using IbmIgp.Models;
using IbmIgp.Models.Dispersing;
using IbmIgp.Theory.Nonsmooth;

namespace IbmIgp.Theory.Growth;

/// <summary>
/// What the rates and the pulses do to densities, either in each place or for a population that is the same in all.
/// A state is [population × <see cref="Places"/> + place]. Each thread needs its own.
/// </summary>
internal sealed class MeanFieldRules
{
    /// <summary>Stands for 0 in a formula such as I / (S + I), which fails there.</summary>
    private const double Trace = 1e-150;

    /// <summary>A convolution by Fourier transforms costs about so many terms for each cell.</summary>
    private const int TermsOfTransform = 400;

    private readonly Model _model;
    private readonly ScalarKernel? _inOnePlace;
    private readonly int[] _sharedSignals;
    private readonly double[] _inputs;
    private readonly PulseEvaluator _pulseValues;
    private readonly double[][] _fields;
    private readonly double _ratesWork;
    private readonly Dictionary<PulseFormulas, double> _pulseWork = [];

    public MeanFieldRules(Model model, bool inPlaces)
    {
        _model = model;
        int populations = model.Populations.Count;
        Places = inPlaces ? model.Habitat.Places : 1;
        Signals = new double[model.SignalValueCount];
        var shared = model.Signals.Index().Where(one => one.Item.Width == 1).ToList();
        _sharedSignals = [.. shared.Select(one => model.SignalIndex(one.Index, 0))];
        _inputs = new double[populations + 1 + shared.Count];
        _pulseValues = new(model);
        bool pulsesNeedPlaces = inPlaces || !model.RecurringPulses().All(IsSameInEachPlace);
        _fields = Numerics.SmallMatrices.Zero(populations, pulsesNeedPlaces ? model.Habitat.MeanFieldPlaces : 1);
        _ratesWork = 30 + Places * (6.0 * populations + model.Events.Count);
        if (inPlaces)
        {
            Equations = new(model.WithoutCancellation());
            _ratesWork += 300 + 0.4 * (Equations.Fields.Nonlocal?.Work ?? 0);
            return;
        }
        Expr[] equations = [.. model.Equations().Select(rate => WellMixedCounterpart.WithoutNear(model, rate))];
        _inOnePlace = new(
            [.. model.PopulationNames, ReservedNames.Time, .. shared.Select(one => one.Item.Name)],
            EquationSmoothness.WithoutCancellation(equations)
        );
    }

    public int Places { get; }

    /// <summary>Null unless the places are told apart.</summary>
    public DiscretisedPde? Equations { get; }

    /// <summary>The values of all signals, which hold until they are set again.</summary>
    public double[] Signals { get; }

    /// <summary>
    /// What all calls have cost, in about nanoseconds. It is counted and not timed, so it is repeatable.
    /// </summary>
    public double Work { get; set; }

    /// <summary>Sets the rates of change. They are NaN where a rate is not valid.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Rates(double time, double[] state, double[] result)
    {
        RatesAsWritten(time, state, result);
        if (double.IsNaN(Numerics.RowArithmetic.Sum(result)))
            RatesAsWritten(time, WithTraces(state), result);
    }

    /// <summary>Sets the densities after a pulse.</summary>
    /// <exception cref="SimulationException">One of its values is not valid.</exception>
    public void AfterPulse(Pulse pulse, double time, double[] state, double[] result)
    {
        try
        {
            AfterPulseAsWritten(pulse, time, state, result);
        }
        catch (SimulationException) when (state.Contains(0))
        {
            AfterPulseAsWritten(pulse, time, WithTraces(state), result);
        }
    }

    private static bool IsSameInEachPlace(Pulse pulse) =>
        pulse.Kernels.Count == 0
        && pulse.Steps.All(step => step is MortalityStep or ProjectionStep)
        && pulse.Formulas is { ReadsTotals: false, NearMeans: [] };

    private double[] WithTraces(double[] state) =>
        [.. state.Select((density, i) => density == 0 && IsInside(i % Places) ? Trace : density)];

    private bool IsInside(int place) => Places == 1 || _model.Habitat.Inside[place];

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void RatesAsWritten(double time, double[] state, double[] result)
    {
        Work += _ratesWork;
        if (Equations is not null)
        {
            Signals.CopyTo(Equations.Fields.Signals);
            Equations.Evaluate(time, state, result);
            return;
        }
        state.AsSpan().CopyTo(_inputs);
        _inputs[state.Length] = time;
        for (int i = 0; i < _sharedSignals.Length; i++)
            _inputs[state.Length + 1 + i] = Signals[_sharedSignals[i]];
        _inOnePlace!.Run(_inputs, result);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void AfterPulseAsWritten(Pulse pulse, double time, double[] state, double[] result)
    {
        var habitat = _model.Habitat;
        bool isSpreadEvenly = _fields[0].Length > Places;
        for (int s = 0; s < _fields.Length; s++)
        {
            if (!isSpreadEvenly)
                state.AsSpan(s * Places, Places).CopyTo(_fields[s]);
            for (int place = 0; isSpreadEvenly && place < habitat.Places; place++)
                _fields[s][place] = habitat.Inside[place] ? state[s] : 0;
        }
        Work += WorkOf(pulse);
        var target = new PulsedDensities(_model, pulse, _pulseValues, _fields);
        if (_pulseValues.Read(pulse, time, Signals, _fields))
            pulse.ApplyTo(ref target);
        for (int s = 0; s < _fields.Length; s++)
        {
            if (isSpreadEvenly)
                result[s] = habitat.MeanOf(_fields[s]);
            else
                _fields[s].AsSpan().CopyTo(result.AsSpan(s * Places));
        }
    }

    private double WorkOf(Pulse pulse)
    {
        if (_pulseWork.TryGetValue(pulse.Formulas, out double known))
            return known;
        double inPlace = 10.0 * _fields.Length + (pulse.OnlyPlace is null ? 10.0 * pulse.Values.Count : 0);
        foreach (var kernel in pulse.Kernels)
        {
            double links = (kernel.Varies ? new VaryingChances(_model, kernel) : _model.ChancesOf(kernel)).RowLength;
            inPlace += 20 + 0.4 * (_model.Habitat.Rectangle is null ? links : Math.Min(links, TermsOfTransform));
        }
        _pulseWork[pulse.Formulas] = 150 + inPlace * _fields[0].Length;
        return _pulseWork[pulse.Formulas];
    }
}

using System.Runtime.CompilerServices;
using IbmIgp.Models;

namespace IbmIgp.Theory.Growth;

/// <summary>Stretches of equal length that follow each other on a path.</summary>
/// <param name="Rates">The growth rate in each.</param>
/// <param name="Controls">How far each noise, or count of pulses, was from its true mean; [control][batch].</param>
/// <param name="Structures">The structure at the end of each of the last few, added up.</param>
internal sealed record GrowthBatches(double[] Rates, double[][] Controls, double[] Structures);

/// <summary>
/// A rare life cycle in one random environment, continued for as long as is needed. Only the noises and pulses that it
/// feels are followed.
/// </summary>
internal sealed class RandomGrowthPath
{
    private const double Tolerance = 1e-7;

    /// <summary>A structure that cycles is summed over so many batches.</summary>
    private const int BatchesInStructure = 6;

    private const int MostStatesControlled = 6;

    private readonly SeasonalMeanField _meanField;
    private readonly RareProjection _projection;
    private readonly EnvironmentSchedule _schedule;
    private readonly Pulse[] _randomPulses;
    private readonly NoiseControlVariate[] _noiseControls;
    private readonly double[] _vector;
    private readonly double[] _controls;
    private readonly double _workOfChange;
    private readonly double _workBefore;

    public RandomGrowthPath(SeasonalMeanField meanField, int[] populations, double mostWork, CancellationToken cancel)
    {
        var model = meanField.Model.FeltBy(populations);
        int[] noises = model.NoisesFelt(meanField.InPlaces);
        _meanField = meanField;
        _workBefore = meanField.Rules.Work;
        _projection = new(meanField, populations, Tolerance, cancel) { MostWork = _workBefore + mostWork };
        _schedule = new(model, replicate: 0);
        var changing = new List<EnvironmentSignal>();
        foreach (var (index, signal) in model.Signals.Index())
        {
            if (signal.IsRandom && !noises.Contains(index))
                _schedule.Hold(index);
            else
                changing.Add(signal);
        }
        _randomPulses = model.RandomPulses();
        _noiseControls = [.. noises.SelectMany(noise => ControlsOf(model, noise))];
        _controls = new double[_noiseControls.Length + _randomPulses.Length];
        _vector = [.. Enumerable.Repeat(1.0 / _projection.Size, _projection.Size)];
        double changes = changing.Sum(one => one.Frequency) + model.RecurringPulses().Sum(p => p.Timing.Frequency);
        _workOfChange = 100 + changing.Sum(signal => WorkToChange(signal) * signal.Frequency / changes);
    }

    public double Time { get; private set; }

    public double Work => _meanField.Rules.Work - _workBefore;

    public int Unknowns => _projection.Size;

    /// <summary>Whether a pulse has left nobody. The rates are then minus infinity.</summary>
    public bool IsGone { get; private set; }

    /// <summary>Why the path could not go on, to follow "since". The rates are then NaN.</summary>
    public string? Failure { get; private set; }

    public bool HasEnded => IsGone || Failure is not null;

    public GrowthBatches Advance(int batches, double length)
    {
        var rates = new double[batches];
        double[][] controls = Numerics.SmallMatrices.Zero(_controls.Length, batches);
        var structures = new double[_vector.Length];
        for (int batch = 0; batch < batches; batch++)
        {
            Array.Clear(_controls);
            rates[batch] = HasEnded ? double.NaN : GrowthUntil(Time + length) / length;
            for (int i = 0; i < _controls.Length; i++)
            {
                int pulse = i - _noiseControls.Length;
                controls[i][batch] = _controls[i] / length - (pulse < 0 ? 0 : _randomPulses[pulse].Timing.RandomRate);
            }
            if (batch >= batches - BatchesInStructure)
                Numerics.RowArithmetic.Add(structures, 1, _vector);
        }
        return new(rates, controls, structures);
    }

    private static double WorkToChange(EnvironmentSignal signal)
    {
        double draw = signal is IndependentNoise { Distribution.Kind: "beta" or "gamma" } ? 200 : 50;
        bool isCorrelated = signal is NormalScoreNoise { Patches.Distance: > 0 };
        return signal.Width * (draw + (isCorrelated ? 0.2 * signal.Width : 0));
    }

    private static IEnumerable<NoiseControlVariate> ControlsOf(Model model, int noise)
    {
        var signal = model.Signals[noise];
        IEnumerable<Func<double, double>> deviations = signal switch
        {
            OrnsteinUhlenbeckNoise normal => [value => value, value => value * value - normal.Sd * normal.Sd],
            IndependentNoise drawn => [value => value - drawn.Distribution.Mean],
            SwitchingNoise switching => switching.Values.Distinct().Take(MostStatesControlled).Select(Occupancy),
            _ => [],
        };
        return deviations.Select(deviation => new NoiseControlVariate(
            model.SignalIndex(noise, 0),
            signal.Width,
            deviation
        ));

        Func<double, double> Occupancy(double state)
        {
            var (_, values, rates) = (SwitchingNoise)signal;
            double share =
                rates.Where((_, i) => values[i] == state).Sum(rate => 1 / rate) / rates.Sum(rate => 1 / rate);
            return value => (value == state ? 1 : 0) - share;
        }
    }

    private double GrowthUntil(double end)
    {
        try
        {
            double growth = Follow(end);
            IsGone = double.IsNegativeInfinity(growth);
            if (!IsGone && !double.IsFinite(growth))
                Failure = _projection.IsOutOfWork
                    ? StochasticGrowth.TooCostly
                    : "a rate is negative or not finite in some of the environments that arise";
            return growth;
        }
        catch (SimulationException error)
        {
            Failure = $"the model fails in some of the environments that arise. {error.Message.TrimEnd('.')}";
            return double.NaN;
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private double Follow(double end)
    {
        var rules = _meanField.Rules;
        double growth = 0;
        while (double.IsFinite(growth))
        {
            var pulses = _schedule.AdvanceTo(Time);
            _schedule.Signals.CopyTo(rules.Signals);
            for (int i = 0; i < pulses.Count && double.IsFinite(growth); i++)
            {
                growth += _projection.Strike(pulses[i], Time, _vector);
                Count(pulses[i]);
            }
            if (Time >= end || !double.IsFinite(growth))
                break;
            double next = Math.Min(end, _schedule.NextChange);
            // A change that waits for a pulse leaves a stretch of no real length.
            if (next - Time > EnvironmentSchedule.SameTime * next)
                growth += Flow(next);
            growth += _projection.IsOutOfWork ? double.NaN : 0;
            Time = next;
        }
        return growth;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private double Flow(double until)
    {
        var rules = _meanField.Rules;
        rules.Work += _workOfChange;
        for (int i = 0; i < _noiseControls.Length; i++)
        {
            var (first, width, deviation) = _noiseControls[i];
            foreach (double value in rules.Signals.AsSpan(first, width))
                _controls[i] += deviation(value) * (until - Time) / width;
        }
        if (!_meanField.RatesUseTime)
            return _projection.Flow(Time, until, _vector);
        double growth = 0;
        double from = Time;
        foreach (double to in _meanField.SwitchesBetween(Time, until).Append(until))
        {
            if (to - from > EnvironmentSchedule.SameTime * to)
                growth += _projection.Flow(from, to, _vector);
            from = to;
        }
        return growth;
    }

    private void Count(Pulse pulse)
    {
        for (int i = 0; i < _randomPulses.Length; i++)
        {
            if (ReferenceEquals(pulse.Source, _randomPulses[i]))
                _controls[_noiseControls.Length + i]++;
        }
    }

    /// <summary>
    /// A function of a noise's value whose long-run mean is 0. It is averaged over the noise's patches.
    /// </summary>
    private sealed record NoiseControlVariate(int First, int Width, Func<double, double> Deviation);
}

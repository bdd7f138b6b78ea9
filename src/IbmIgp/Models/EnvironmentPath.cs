using IbmIgp.Sampling;

namespace IbmIgp.Models;

/// <summary>
/// One replicate's environment: its noises, which are constant between changes, and the times of its pulses. It has a stream
/// of its own, so the same seed and number give the same path to every engine and to the mean field.
/// </summary>
internal sealed class EnvironmentPath
{
    private readonly Model _model;
    private readonly double[] _signals;

    // For each noise and then each pulse: when it next changes, and its state or the number of its steps so far.
    private readonly double[] _next;
    private readonly long[] _state;
    private RandomStream _random;

    public EnvironmentPath(Model model, long replicate) : this(model, new RandomStream(model.Run.Seed, Purpose.Environment, replicate))
    {
        for (int i = 0; i < _signals.Length; i++)
        {
            if (model.Noises[i] is OrnsteinUhlenbeckNoise noise)
                _signals[i] = noise.Sd * _random.NextNormal();
            else
                StartSwitching(i, (SwitchingNoise)model.Noises[i]);
        }
        for (int i = 0; i < _next.Length; i++)
            Schedule(i, 0);
    }

    private EnvironmentPath(Model model, RandomStream random)
    {
        int sources = model.Noises.Count + model.Pulses.Count;
        (_model, _random) = (model, random);
        (_signals, _next, _state) = sources == 0 ? ([], [], []) : (new double[model.Noises.Count], new double[sources], new long[sources]);
    }

    /// <summary>The noises' present values, in the model's order.</summary>
    public ReadOnlySpan<double> Signals => _signals;

    /// <summary>When a noise next changes or a pulse comes; infinity if never. It may be 0.</summary>
    public double NextChange
    {
        get
        {
            double soonest = double.PositiveInfinity;
            foreach (double time in _next)
                soonest = Math.Min(soonest, time);
            return soonest;
        }
    }

    /// <summary>Makes one change due at <see cref="NextChange"/>, and returns the pulse if it is one. More may be due at that time.</summary>
    public Pulse? Advance()
    {
        double now = NextChange;
        int i = Array.IndexOf(_next, now);
        switch (i < _signals.Length ? _model.Noises[i] : null)
        {
            case OrnsteinUhlenbeckNoise noise:
                double kept = Math.Exp(-noise.Step / noise.CorrelationTime);
                _signals[i] = kept * _signals[i] + noise.Sd * Math.Sqrt(1 - kept * kept) * _random.NextNormal();
                _state[i]++;
                break;
            case SwitchingNoise noise:
                _state[i] = (_state[i] + 1 + _random.NextBelow(noise.Values.Length - 1)) % noise.Values.Length;
                _signals[i] = noise.Values[_state[i]];
                break;
            default:
                _state[i]++;
                break;
        }
        Schedule(i, now);
        return i < _signals.Length ? null : _model.Pulses[i - _signals.Length];
    }

    /// <summary>A path that has the same state at this time and an independent future.</summary>
    public EnvironmentPath Branch(double time, RandomStream random)
    {
        var branch = new EnvironmentPath(_model, random);
        _signals.CopyTo(branch._signals, 0);
        _state.CopyTo(branch._state, 0);
        // Waiting times have no memory, so they are drawn again.
        for (int i = 0; i < _next.Length; i++)
            branch.Schedule(i, time);
        return branch;
    }

    public void Write(BinaryWriter writer)
    {
        _random.Write(writer);
        for (int i = 0; i < _next.Length; i++)
        {
            writer.Write(_next[i]);
            writer.Write(_state[i]);
        }
        foreach (double signal in _signals)
            writer.Write(signal);
    }

    public static EnvironmentPath Read(Model model, BinaryReader reader)
    {
        var path = new EnvironmentPath(model, RandomStream.Read(reader));
        for (int i = 0; i < path._next.Length; i++)
            (path._next[i], path._state[i]) = (reader.ReadDouble(), reader.ReadInt64());
        foreach (ref double signal in path._signals.AsSpan())
            signal = reader.ReadDouble();
        return path;
    }

    /// <summary>Every value is entered equally often, so the share of time spent at each goes as 1 / its leaving rate.</summary>
    private void StartSwitching(int i, SwitchingNoise noise)
    {
        double left = _random.NextUniform() * noise.LeavingRates.Sum(rate => 1 / rate);
        while (_state[i] < noise.Values.Length - 1 && (left -= 1 / noise.LeavingRates[_state[i]]) >= 0)
            _state[i]++;
        _signals[i] = noise.Values[_state[i]];
    }

    private void Schedule(int i, double now) => _next[i] = (i < _signals.Length ? (object)_model.Noises[i] : _model.Pulses[i - _signals.Length]) switch
    {
        OrnsteinUhlenbeckNoise noise => (_state[i] + 1) * noise.Step,
        SwitchingNoise noise => now + _random.NextExponential() / noise.LeavingRates[_state[i]],
        Pulse { Timing: PulseTiming.At } pulse when _state[i] == 0 => pulse.When,
        Pulse { Timing: PulseTiming.Every } pulse => RunSettings.Multiple(_state[i] + 1, pulse.When),
        Pulse { Timing: PulseTiming.Rate, When: > 0 } pulse => now + _random.NextExponential() / pulse.When,
        _ => double.PositiveInfinity,
    };
}

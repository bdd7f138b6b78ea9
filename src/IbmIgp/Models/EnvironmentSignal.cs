using IbmIgp.Sampling;

namespace IbmIgp.Models;

/// <summary>A noise's present value, and what else it must remember: its steps so far, or the value's index.</summary>
internal readonly record struct SignalState(double Value, long Counter);

/// <summary>An environmental signal, which is constant between its changes.</summary>
internal abstract record EnvironmentSignal(string Name)
{
    /// <summary>How many values it has at one time: one for the whole habitat, or one for each place.</summary>
    public virtual int Width => 1;

    /// <summary>A draw from its stationary distribution.</summary>
    public abstract SignalState Start(ref RandomStream random);

    public abstract SignalState Change(SignalState state, ref RandomStream random);

    /// <summary>When it next changes.</summary>
    public abstract double NextChange(SignalState state, double now, ref RandomStream random);
}

/// <summary>A Gaussian signal of mean 0, drawn exactly every Step and held in between.</summary>
internal sealed record OrnsteinUhlenbeckNoise(string Name, double Sd, double CorrelationTime, double Step)
    : EnvironmentSignal(Name)
{
    public override SignalState Start(ref RandomStream random) => new(Sd * random.NextNormal(), 0);

    public override SignalState Change(SignalState state, ref RandomStream random)
    {
        double kept = Math.Exp(-Step / CorrelationTime);
        double value = kept * state.Value + Sd * Math.Sqrt(1 - kept * kept) * random.NextNormal();
        return new(value, state.Counter + 1);
    }

    public override double NextChange(SignalState state, double now, ref RandomStream random) =>
        (state.Counter + 1) * Step;
}

/// <summary>A signal that leaves each value at its own rate, for one of the others at random.</summary>
internal sealed record SwitchingNoise(string Name, double[] Values, double[] LeavingRates) : EnvironmentSignal(Name)
{
    /// <summary>Every value is entered equally often, so the time spent at each goes as 1 / its leaving rate.</summary>
    public override SignalState Start(ref RandomStream random)
    {
        double left = random.NextUniform() * LeavingRates.Sum(rate => 1 / rate);
        for (int index = 0; index < Values.Length - 1; index++)
        {
            left -= 1 / LeavingRates[index];
            if (left < 0)
                return At(index);
        }
        return At(Values.Length - 1);
    }

    public override SignalState Change(SignalState state, ref RandomStream random) =>
        At((state.Counter + 1 + random.NextBelow(Values.Length - 1)) % Values.Length);

    public override double NextChange(SignalState state, double now, ref RandomStream random) =>
        now + random.NextExponential() / LeavingRates[state.Counter];

    private SignalState At(long index) => new(Values[index], index);
}

using IbmIgp.Sampling;

namespace IbmIgp.Models;

/// <summary>All that a replicate's random draws may depend on.</summary>
internal readonly record struct ReplicateSeed(long Seed, long Number);

/// <summary>
/// An input of a model that is constant between its changes. Its state is its values and one counter, such as its
/// changes so far. Its methods get the values of all signals from its own on. By default it never changes.
/// </summary>
internal abstract record EnvironmentSignal(string Name)
{
    /// <summary>How many values it has at one time: one for the whole habitat, or one for each place.</summary>
    public virtual int Width => 1;

    /// <summary>What messages call it.</summary>
    public virtual string Noun => "noise";

    /// <summary>Whether it differs between replicates.</summary>
    public virtual bool IsRandom => true;

    /// <summary>Whether a pulse that comes at the time of a change still sees the value before it.</summary>
    public virtual bool ChangesAfterPulses => false;

    /// <summary>About how often it changes in a unit of time.</summary>
    public virtual double Frequency => 0;

    /// <summary>Sets its values at time 0. A noise draws them from its stationary distribution.</summary>
    /// <returns>The counter.</returns>
    public abstract long Start(Span<double> values, ReplicateSeed replicate, ref RandomStream random);

    /// <returns>The new counter.</returns>
    public virtual long Change(Span<double> values, long counter, ref RandomStream random) => counter;

    /// <summary>When it next changes; infinity if never.</summary>
    public virtual double NextChange(long counter, double now, ref RandomStream random) => double.PositiveInfinity;

    /// <summary>A line for the list of a model's names; null if it needs none.</summary>
    public virtual string? Describe() => null;
}

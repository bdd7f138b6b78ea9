using System.Runtime.CompilerServices;
using IbmIgp.Sampling;
using IbmIgp.Text;

namespace IbmIgp.Models;

/// <summary>When a pulse comes.</summary>
internal abstract record PulseTiming
{
    /// <summary>The times that are the same in every replicate, ascending. They may never end.</summary>
    public virtual IEnumerable<double> FixedTimes => [];

    /// <summary>The rate at which it comes at random.</summary>
    public virtual double RandomRate => 0;

    /// <summary>How often it comes in a unit of time, in the long run.</summary>
    public virtual double Frequency => 0;

    /// <summary>Whether it can come after one time, and no later than another.</summary>
    public virtual bool MayComeBetween(double after, double until) => RandomRate > 0 || FixedTimeAfter(after) <= until;

    /// <summary>When it next comes, having come so many times by now; infinity if never.</summary>
    public abstract double Next(long timesSoFar, double now, ref RandomStream random);

    public abstract string Describe();

    /// <summary>NaN if there is none.</summary>
    protected virtual double FixedTimeAfter(double time) => double.NaN;
}

/// <summary>One time of the key `at`.</summary>
internal sealed record OneOffTiming(double Time) : PulseTiming
{
    public override IEnumerable<double> FixedTimes => [Time];

    public override double Next(long timesSoFar, double now, ref RandomStream random) =>
        timesSoFar == 0 ? Time : double.PositiveInfinity;

    public override string Describe() => $"At t = {NumberText.Short(Time, 6)}";

    protected override double FixedTimeAfter(double time) => Time > time ? Time : double.NaN;
}

/// <summary>The keys `every` and `first`. By default the first time is one period from the start.</summary>
internal sealed record PeriodicTiming(double Period, double? First = null) : PulseTiming
{
    public override IEnumerable<double> FixedTimes => Enumerable.InfiniteSequence(1L, 1L).Select(TimeOf);

    public override double Frequency => 1 / Period;

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public override double Next(long timesSoFar, double now, ref RandomStream random) => TimeOf(timesSoFar + 1);

    public override string Describe() =>
        $"Every {NumberText.Short(Period, 6)}" + (First is { } first ? $" from t = {NumberText.Short(first, 6)}" : "");

    protected override double FixedTimeAfter(double time)
    {
        long notAfter = Math.Max(1, (long)((time - (First ?? 0)) / Period));
        return Enumerable.InfiniteSequence(notAfter, 1L).Select(TimeOf).First(later => later > time);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private double TimeOf(long occasion)
    {
        if (occasion == 1 && First is not null)
            return First.Value;
        double time = First is { } first ? first + (occasion - 1) * Period : occasion * Period;
        // Taking off the rounding error costs more than a small pulse does, and a whole number has none.
        return double.IsInteger(time) && time < 1e14 ? time : RunSettings.Multiple(1, time);
    }
}

/// <summary>The key `rate`.</summary>
internal sealed record PoissonTiming(double Rate) : PulseTiming
{
    public override double RandomRate => Rate;

    public override double Frequency => Rate;

    public override double Next(long timesSoFar, double now, ref RandomStream random) =>
        Rate > 0 ? now + random.NextExponential() / Rate : double.PositiveInfinity;

    public override string Describe() => $"At random, at rate {NumberText.Short(Rate, 6)}";
}

/// <summary>The key `when` alone. No schedule knows its times: whoever follows the state watches the test.</summary>
internal sealed record TriggeredTiming : PulseTiming
{
    public override bool MayComeBetween(double after, double until) => true;

    public override double Next(long timesSoFar, double now, ref RandomStream random) => double.PositiveInfinity;

    public override string Describe() => "Whenever";
}

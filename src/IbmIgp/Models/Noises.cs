using IbmIgp.Sampling;
using IbmIgp.Text;

namespace IbmIgp.Models;

/// <summary>A noise that is made from standard normal values: one for the habitat, or one for each patch.</summary>
internal abstract record NormalScoreNoise(string Name) : EnvironmentSignal(Name)
{
    private const int MostOnStack = 256;

    /// <summary>Null if the whole habitat shares one value.</summary>
    public CorrelatedNormals? Patches { get; init; }

    public override int Width => Patches?.Count ?? 1;

    protected string AmongPatches =>
        Patches switch
        {
            null => "",
            { Distance: 0 } => ", independently in each patch",
            _ => $", in each patch, with correlation distance {NumberText.Short(Patches.Distance, 6)}",
        };

    /// <summary>Gives each value a fresh normal score.</summary>
    protected void Renew(Span<double> values, bool isStart, ref RandomStream random)
    {
        if (Patches is null)
        {
            values[0] = NextValue(values[0], random.NextNormal(), isStart);
            return;
        }
        Span<double> scores = Width <= MostOnStack ? stackalloc double[Width] : new double[Width];
        Patches.Draw(scores, ref random);
        for (int place = 0; place < scores.Length; place++)
            values[place] = NextValue(values[place], scores[place], isStart);
    }

    protected abstract double NextValue(double value, double score, bool isStart);

    public override long Start(Span<double> values, ReplicateSeed replicate, ref RandomStream random)
    {
        Renew(values, isStart: true, ref random);
        return 0;
    }

    public override long Change(Span<double> values, long counter, ref RandomStream random)
    {
        Renew(values, isStart: false, ref random);
        return counter + 1;
    }
}

/// <summary>A Gaussian signal of mean 0, drawn exactly every Step and held in between.</summary>
internal sealed record OrnsteinUhlenbeckNoise(string Name, double Sd, double CorrelationTime, double Step)
    : NormalScoreNoise(Name)
{
    private readonly double _kept = Math.Exp(-Step / CorrelationTime);

    public override double Frequency => 1 / Step;

    public override double NextChange(long counter, double now, ref RandomStream random) => (counter + 1) * Step;

    public override string Describe() =>
        $"{Name} is Ornstein-Uhlenbeck noise with sd {NumberText.Short(Sd, 6)} and correlation time "
        + $"{NumberText.Short(CorrelationTime, 6)}, held for steps of {NumberText.Short(Step)}{AmongPatches}";

    protected override double NextValue(double value, double score, bool isStart) =>
        isStart ? Sd * score : _kept * value + Sd * Math.Sqrt(1 - _kept * _kept) * score;
}

/// <summary>A signal that is drawn afresh for each period, and held through it.</summary>
internal sealed record IndependentNoise(string Name, ValueDistribution Distribution, double Period)
    : NormalScoreNoise(Name)
{
    private readonly PeriodicTiming _ends = new(Period);

    public override bool ChangesAfterPulses => true;
    public override double Frequency => 1 / Period;

    public override double NextChange(long counter, double now, ref RandomStream random) =>
        _ends.Next(counter, now, ref random);

    public override string Describe() =>
        $"{Name} is {Distribution.Describe()}, drawn afresh every {NumberText.Short(Period, 6)}{AmongPatches}";

    protected override double NextValue(double value, double score, bool isStart) => Distribution.FromNormal(score);
}

/// <summary>
/// A signal that leaves each value at its own rate, for one of the others at random. Its counter is the value's index.
/// </summary>
internal sealed record SwitchingNoise(string Name, double[] Values, double[] LeavingRates) : EnvironmentSignal(Name)
{
    public override double Frequency => LeavingRates.Min();

    /// <summary>Every value is entered equally often, so the time spent at each goes as 1 / its leaving rate.</summary>
    public override long Start(Span<double> values, ReplicateSeed replicate, ref RandomStream random)
    {
        double left = random.NextUniform() * LeavingRates.Sum(rate => 1 / rate);
        for (int index = 0; index < Values.Length - 1; index++)
        {
            left -= 1 / LeavingRates[index];
            if (left < 0)
                return Enter(index, values);
        }
        return Enter(Values.Length - 1, values);
    }

    public override long Change(Span<double> values, long counter, ref RandomStream random) =>
        Enter((counter + 1 + random.NextBelow(Values.Length - 1)) % Values.Length, values);

    public override double NextChange(long counter, double now, ref RandomStream random) =>
        now + random.NextExponential() / LeavingRates[counter];

    public override string Describe() =>
        $"{Name} switches among {List(Values)}, which it leaves at the rates {List(LeavingRates)}";

    private static string List(double[] values) => string.Join("; ", values.Select(one => NumberText.Short(one, 6)));

    private long Enter(long index, Span<double> values)
    {
        values[0] = Values[index];
        return index;
    }
}

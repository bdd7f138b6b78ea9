using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace IbmIgp.Individuals.Classes;

/// <summary>How the common rate is divided for one class, in units. It is small, so as to stay in the cache.</summary>
[StructLayout(LayoutKind.Sequential, Size = 16)]
internal struct RateParts
{
    public int EndOfBirths;
    public int EndOfDeaths;
    public int InDoubt;
}

/// <summary>
/// The rate at which <see cref="ClassIndividualSampler"/> proposes to every individual. For each class it is divided
/// into certain births, certain deaths, a part that is in doubt, and a rest in which nothing happens.
/// </summary>
internal sealed class CommonProposalRate(ClassChannels channels, long[] counts, ChannelRates rates)
{
    /// <summary>The common rate has 2 to this power units. Fractions of a unit are left to the doubtful part.</summary>
    public const int UnitBits = 30;

    /// <summary>The common rate is above the greatest bound, so that it outlasts a move of a window.</summary>
    private const double Headroom = 1.02;

    /// <summary>If certain births and deaths are a smaller share of the proposals, entries are quicker.</summary>
    private const double LeastCertainShare = 0.6;

    // Within these, listing costs no more than bounding the classes, and the list stays in the cache.
    private const int MostInEachClass = 256;
    private const int MostIndividuals = 1 << 16;

    private double _unitsPerRate;

    public double Value { get; private set; }

    /// <summary>For each actor.</summary>
    public RateParts[] Parts { get; } = new RateParts[channels.Actors];

    /// <summary>For each channel: 1 for a birth into its own class, -1 for a death, and else 0.</summary>
    public int[] Steps { get; } = Array.ConvertAll(channels.All, one => AsStep(channels.OwnChangeOf(one)));

    /// <summary>
    /// Whether one rate would be quicker than entries. Each occupied class must have just been bounded.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool IsWorthwhile()
    {
        var (individuals, occupied, greatest) = Survey();
        if (individuals > Math.Min(MostIndividuals, MostInEachClass * (long)occupied) || greatest < 1e-200)
            return false;
        double certain = 0;
        for (int actor = 0; actor < counts.Length; actor++)
        {
            for (int at = channels.FirstOf[actor]; counts[actor] > 0 && at < channels.EndOf(actor); at++)
                certain += counts[actor] * CertainRate(at);
        }
        return certain >= LeastCertainShare * individuals * greatest;
    }

    /// <summary>Sets it above the bound of every occupied class.</summary>
    /// <returns>The number of individuals who can act.</returns>
    public int Choose()
    {
        var (individuals, _, greatest) = Survey();
        Set(Headroom * greatest);
        return (int)individuals;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Divide(int actor)
    {
        int births = 0;
        int certain = 0;
        for (int at = channels.FirstOf[actor], end = channels.EndOf(actor); at < end; at++)
        {
            int units = WholeUnits(CertainRate(at));
            births += Steps[at] > 0 ? units : 0;
            certain += units;
        }
        ref var parts = ref Parts[actor];
        parts.EndOfBirths = births;
        parts.EndOfDeaths = certain;
        // One unit for the fraction that was cut off, and one for rounding errors.
        parts.InDoubt = WholeUnits(rates.PerCapita[actor]) + 2 - certain;
    }

    /// <summary>
    /// The doubtful part holds, for each channel in turn, what its bound has beyond its certain units.
    /// </summary>
    /// <param name="actor">The class.</param>
    /// <param name="bits">A point that is in doubt, as a share of 2^64.</param>
    /// <returns>Its channel or <see cref="ClassPool.None"/>, and the rate that would just accept it.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public (int Channel, double Draw) FindDoubtful(int actor, ulong bits)
    {
        double point = (long)(bits >> 11) * (1.0 / (1L << (53 - UnitBits))) - Parts[actor].EndOfDeaths;
        for (int at = channels.FirstOf[actor], end = channels.EndOf(actor); at < end; at++)
        {
            int certain = WholeUnits(CertainRate(at));
            double width = rates.Ranges[at].High * _unitsPerRate - certain;
            if (point < width)
                return (at, (certain + point) / _unitsPerRate);
            point -= width;
        }
        return (ClassPool.None, 0);
    }

    public void Save(BinaryWriter writer)
    {
        writer.Write(Value);
        writer.WriteAll<RateParts>(Parts);
    }

    public void Restore(BinaryReader reader)
    {
        Set(reader.ReadDouble());
        reader.ReadAll<RateParts>(Parts);
    }

    private static int AsStep(int change) => change is 1 or -1 ? change : 0;

    private void Set(double value)
    {
        Value = value;
        _unitsPerRate = (1 << UnitBits) / value;
    }

    /// <summary>The individuals who can act, their classes, and the greatest of their bounds.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private (double Individuals, int Occupied, double Greatest) Survey()
    {
        double individuals = 0;
        int occupied = 0;
        double greatest = 0;
        for (int actor = 0; actor < counts.Length; actor++)
        {
            if (counts[actor] == 0 || !channels.Acts(actor))
                continue;
            individuals += counts[actor];
            occupied++;
            greatest = double.MaxNative(greatest, rates.PerCapita[actor]);
        }
        return (individuals, occupied, greatest);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private double CertainRate(int channel) =>
        Steps[channel] == 0 ? 0 : double.MinNative(rates.Ranges[channel].Low, rates.Ranges[channel].High);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int WholeUnits(double rate) => double.ConvertToIntegerNative<int>(rate * _unitsPerRate);
}

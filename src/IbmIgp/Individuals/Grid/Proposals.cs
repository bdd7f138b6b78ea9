using System.Runtime.CompilerServices;
using IbmIgp.Sampling;

namespace IbmIgp.Individuals.Grid;

/// <summary>
/// A Poisson stream of proposals, drawn in batches. Most need no time of their own, so a batch draws only its duration, a
/// gamma variate. The times within it are independent of that, and come from a stream of their own when somebody asks.
/// Asking therefore never changes the path.
/// </summary>
internal sealed class Proposals
{
    public const int Longest = 512;

    private const int Shortest = 8;

    private readonly double[] _times = new double[Longest];
    private RandomStream _random, _timing;
    private double _start, _waitedUntil;
    private bool _timesKnown;

    /// <summary>For each proposal of the batch: ticket × 4 + direction.</summary>
    public uint[] Picks { get; } = new uint[Longest];

    /// <summary>For each proposal of the batch, a fraction of 2^64.</summary>
    public ulong[] Chances { get; } = new ulong[Longest];

    public int Length { get; private set; }

    /// <summary>How many of the batch have been taken.</summary>
    public int Taken { get; set; }

    /// <summary>The time of the batch's last proposal.</summary>
    public double End { get; private set; }

    /// <summary>The time of the last proposal taken, or of the last stop if that is later.</summary>
    public double Now => Math.Max(_waitedUntil, Taken == Length ? End : Taken == 0 ? _start : Times()[Taken - 1]);

    /// <summary>For the other choices that an event needs.</summary>
    public ref RandomStream Random => ref _random;

    public void Begin(double time, RandomStream random) => (_random, _waitedUntil, End, Length, Taken) = (random, time, time, 0, 0);

    /// <summary>Drops the rest of the batch, as the lottery has changed. Waiting times have no memory, so nothing is biased.</summary>
    public void Discard() => (End, Length, Taken) = (Now, 0, 0);

    public void WaitUntil(double time) => _waitedUntil = time;

    /// <summary>Draws the next batch. Batches start short, since a small population changes its lottery every few events.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Draw(Tickets tickets)
    {
        (_start, Length, Taken, _timesKnown) = (End, Math.Clamp(2 * Length, Shortest, Longest), 0, false);
        End = tickets.Count == 0 ? double.PositiveInfinity : _start + Gamma(Length) / tickets.TotalRate;
        _timing = _random.Branch();
        var random = _random;
        ulong choices = (ulong)tickets.Count * Neighbourhood.Directions;
        Span<uint> picks = Picks.AsSpan(0, Length);
        Span<ulong> chances = Chances.AsSpan(0, picks.Length);
        for (int i = 0; i < picks.Length; i++)
        {
            // What is left of a uniform number after its whole part is uniform again.
            ulong bits = random.NextBits();
            (picks[i], chances[i]) = ((uint)(Math.BigMul(bits, choices) >> 64), bits * choices);
        }
        _random = random;
    }

    /// <summary>How many of the batch come no later than a time.</summary>
    public int CountUntil(double time)
    {
        if (End <= time)
            return Length;
        int count = Taken;
        for (var times = Times(); times[count] <= time;)
            count++;
        return count;
    }

    public void Write(BinaryWriter writer)
    {
        _random.Write(writer);
        _timing.Write(writer);
        foreach (double value in (ReadOnlySpan<double>)[_start, _waitedUntil, End, Length, Taken])
            writer.Write(value);
        writer.WriteAll<uint>(Picks.AsSpan(Taken..Length));
        writer.WriteAll<ulong>(Chances.AsSpan(Taken..Length));
    }

    public void Read(BinaryReader reader)
    {
        (_random, _timing, _timesKnown) = (RandomStream.Read(reader), RandomStream.Read(reader), false);
        (_start, _waitedUntil, End, Length, Taken) = (reader.ReadDouble(), reader.ReadDouble(), reader.ReadDouble(), (int)reader.ReadDouble(), (int)reader.ReadDouble());
        reader.ReadAll(Picks.AsSpan(Taken..Length));
        reader.ReadAll(Chances.AsSpan(Taken..Length));
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private double[] Times() => _timesKnown ? _times : FindTimes();

    /// <summary>Exponential gaps, scaled to the batch's duration.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private double[] FindTimes()
    {
        var timing = _timing;
        var times = _times.AsSpan(0, Length);
        double sum = double.Epsilon;
        foreach (ref double time in times)
            time = sum += timing.NextExponential();
        double scale = (End - _start) / sum;
        foreach (ref double time in times)
            time = double.MinNative(_start + time * scale, End);
        (times[^1], _timesKnown) = (End, true);
        return _times;
    }

    /// <summary>The sum of so many unit exponentials, by the method of Marsaglia and Tsang (2000).</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private double Gamma(int shape)
    {
        double d = shape - 1.0 / 3, c = 1 / Math.Sqrt(9 * d);
        while (true)
        {
            double x = _random.NextNormal(), root = 1 + c * x, v = root * root * root, u = 1 - _random.NextUniform();
            if (v > 0 && (u < 1 - 0.0331 * x * x * x * x || Math.Log(u) < 0.5 * x * x + d * (1 - v + Math.Log(v))))
                return d * v;
        }
    }
}

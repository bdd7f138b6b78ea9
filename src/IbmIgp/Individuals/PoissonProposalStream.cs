using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics;
using IbmIgp.Compilation;
using IbmIgp.Sampling;

namespace IbmIgp.Individuals;

/// <summary>
/// A Poisson stream of proposals, each 64 random bits, drawn in batches. Most need no time of their own, so a batch
/// draws only its duration, a gamma variate. The times within it are independent of that, and come from a stream of
/// their own when somebody asks. Asking therefore never changes the path.
/// </summary>
/// <param name="longest">The most in a batch.</param>
internal sealed class PoissonProposalStream(int longest = PoissonProposalStream.MaxBatchLength)
{
    /// <summary>The most in a batch, unless another length is asked for.</summary>
    public const int MaxBatchLength = 512;

    /// <summary>So many generators run side by side, on any machine. A batch is a multiple of it.</summary>
    public const int Lanes = 8;

    private const ulong BitsOfOne = 0x3FF0000000000000;

    private readonly double[] _times = new double[Math.Max(longest, MaxBatchLength)];
    private readonly double[] _lanes = new double[SimdRandomStream<SimdVector512>.Rows * Lanes];
    private RandomStream _random;
    private long _timingSeed;
    private double _start;
    private double _waitedUntil;
    private bool _timesKnown;

    public ulong[] Bits { get; } = new ulong[Math.Max(longest, MaxBatchLength)];

    public int Length { get; private set; }

    /// <summary>How many of the batch have been taken.</summary>
    public int Taken { get; set; }

    /// <summary>The time of the batch's last proposal.</summary>
    public double End { get; private set; }

    /// <summary>The time of the last proposal taken, or of the last stop if that is later.</summary>
    public double Now
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get =>
            double.MaxNative(
                _waitedUntil,
                Taken == Length ? End
                    : Taken == 0 ? _start
                    : Times()[Taken - 1]
            );
    }

    /// <summary>For the other choices that an event needs.</summary>
    public ref RandomStream Random => ref _random;

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Begin(double time, RandomStream random)
    {
        foreach (ref ulong word in MemoryMarshal.Cast<double, ulong>(_lanes.AsSpan()))
            word = random.NextBits();
        _random = random;
        _waitedUntil = time;
        End = time;
        Length = 0;
        Taken = 0;
    }

    /// <summary>Drops the rest of the batch. Waiting times have no memory, so nothing is biased.</summary>
    public void Discard()
    {
        End = Now;
        Length = 0;
        Taken = 0;
    }

    public void WaitUntil(double time) => _waitedUntil = time;

    /// <summary>
    /// Draws the next batch. Batches start short, since a small population changes its total rate every few events.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void DrawBatch(double rate)
    {
        _start = End;
        Length = Math.Clamp(2 * Length, Lanes, longest);
        Taken = 0;
        _timesKnown = false;
        End = _start + Gamma(Length) / rate;
        _timingSeed = (long)_random.NextBits();
        var random = new SimdRandomStream<SimdVector512>(ref _lanes[0], Lanes);
        foreach (ref var bits in MemoryMarshal.Cast<ulong, SimdVector512>(Bits.AsSpan(0, Length)))
            bits = random.NextBits();
        random.Store(ref _lanes[0], Lanes);
    }

    /// <summary>For some lanes of the batch: a choice among fewer than 2^32, and a fraction of 2^64.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public (Vector512<ulong> Picks, Vector512<ulong> Fractions) PickAmong(ulong choices, int first)
    {
        // A uniform fraction times a number has a uniform whole part, and what is left over is uniform again.
        var bits = Vector512.LoadUnsafe(ref Bits[first]);
        var low = (bits & Vector512.Create((ulong)uint.MaxValue)) * Vector512.Create(choices);
        var high = (bits >> 32) * Vector512.Create(choices);
        return (high + (low >> 32) >> 32, (high << 32) + low);
    }

    /// <summary>
    /// One more uniform number for a proposal, the same whenever it is asked for. It comes from the
    /// proposal's bits and the batch's own seed.
    /// </summary>
    /// <param name="proposal">Its place in the batch.</param>
    /// <param name="which">Each value gives another number.</param>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public double UniformOf(nint proposal, int which) =>
        BitConverter.UInt64BitsToDouble(SplitMix.Of(Bits[proposal] + SeedOf(which)) >> 12 | BitsOfOne) - 1;

    /// <summary>The same as <see cref="UniformOf"/> for some lanes of the batch.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Vector512<double> UniformsOf(int first, int which) =>
        UniformsOf(Vector512.LoadUnsafe(ref Bits[first]), which);

    /// <summary>Likewise for the bits of any of its proposals.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Vector512<double> UniformsOf(Vector512<ulong> bits, int which) =>
        AsFractions(SplitMix.Of(bits + Vector512.Create(SeedOf(which))));

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static Vector512<double> AsFractions(Vector512<ulong> bits) =>
        (bits >> 12 | Vector512.Create(BitsOfOne)).AsDouble() - Vector512<double>.One;

    /// <summary>How many of the batch come no later than a time.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public int CountUntil(double time)
    {
        if (End <= time)
            return Length;
        int count = Taken;
        if (!(End < double.PositiveInfinity))
            return count;
        double[] times = Times();
        while (times[count] <= time)
            count++;
        return count;
    }

    public void Write(BinaryWriter writer)
    {
        _random.Write(writer);
        writer.Write(_timingSeed);
        writer.WriteAll([_start, _waitedUntil, End, Length, Taken]);
        writer.WriteAll<double>(_lanes);
        writer.WriteAll<ulong>(Bits.AsSpan(Taken..Length));
    }

    public void Read(BinaryReader reader)
    {
        _random = RandomStream.Read(reader);
        _timingSeed = reader.ReadInt64();
        _timesKnown = false;
        _start = reader.ReadDouble();
        _waitedUntil = reader.ReadDouble();
        End = reader.ReadDouble();
        Length = (int)reader.ReadDouble();
        Taken = (int)reader.ReadDouble();
        reader.ReadAll<double>(_lanes);
        reader.ReadAll(Bits.AsSpan(Taken..Length));
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private ulong SeedOf(int which) => (ulong)_timingSeed + (ulong)which * SplitMix.Step;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private double[] Times() =>
        _timesKnown ? _times
        : SimdWidth.Widest == 8 ? FindTimes<SimdVector512>()
        : SimdWidth.Widest == 4 ? FindTimes<SimdVector256>()
        : FindTimes<SimdVector128>();

    /// <summary>Exponential gaps, scaled to the batch's duration.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private double[] FindTimes<T>()
        where T : unmanaged, ISimdVector<T>
    {
        var seeded = new RandomStream(_timingSeed, RandomStreamPurpose.Individuals, 0);
        // No call sees this copy, so it stays in registers.
        var timing = seeded;
        var times = _times.AsSpan(0, Length);
        foreach (ref double time in times)
            time = 1 - timing.NextUniform();
        for (int i = 0; i < times.Length; i += T.Count)
            T.Store(SimdExponentialSampler<T>.At(T.Load(ref times[0], i)), ref times[0], i);
        double sum = 0;
        foreach (ref double time in times)
        {
            sum += time;
            time = sum;
        }
        double scale = (End - _start) / sum;
        foreach (ref var some in MemoryMarshal.Cast<double, Vector<double>>(times))
            some = Vector.MinNative(new Vector<double>(_start) + some * scale, new(End));
        times[^1] = End;
        _timesKnown = true;
        return _times;
    }

    /// <summary>The sum of so many unit exponentials, by the method of Marsaglia and Tsang (2000).</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private double Gamma(int shape)
    {
        double d = shape - 1.0 / 3;
        double c = 1 / Math.Sqrt(9 * d);
        while (true)
        {
            double x = _random.NextNormal();
            double root = 1 + c * x;
            double v = root * root * root;
            double u = 1 - _random.NextUniform();
            if (v > 0 && (u < 1 - 0.0331 * x * x * x * x || Math.Log(u) < 0.5 * x * x + d * (1 - v + Math.Log(v))))
                return d * v;
        }
    }
}

using System.Runtime.CompilerServices;
using IbmIgp.Compilation;
using IbmIgp.Sampling;

namespace IbmIgp.Individuals.Leap;

internal static class ReplicateLanes
{
    /// <summary>So many replicates share the overhead of each step.</summary>
    public const int Most = 64;
}

/// <summary>
/// The random numbers and the firings of replicates that leap side by side. Each has its own stream, and takes the same
/// numbers from it for every event, needed or not. So its draws do not depend on its company.
/// </summary>
internal sealed class ReplicateLanes<T>
    where T : unmanaged, ISimdVector<T>
{
    private const MethodImplOptions Hot = MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining;
    private const int Most = ReplicateLanes.Most;

    /// <summary>Two events share six rows of uniform numbers: two that become normal, and two for each.</summary>
    private const int Rows = 6;

    private readonly double[] _streams = new double[SimdRandomStream<T>.Rows * Most];
    private readonly double[] _uniforms = new double[Rows * Most];
    private readonly double[] _normals = new double[2 * Most];
    private readonly double[] _fired = new double[Most];

    /// <summary>Whether the present event is the first or the second of its pair. A leap has whole pairs.</summary>
    private int _turn = 1;
    private int _count;

    public ref double Normals => ref _normals[_turn * _count];
    public ref double Uniforms => ref _uniforms[(2 + _turn) * _count];

    /// <summary>Further uniform numbers.</summary>
    public ref double Spare => ref _uniforms[(4 + _turn) * _count];

    /// <summary>Gives a lane its stream, before a leap.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Load(int lane, in RandomStream random)
    {
        _streams[lane] = BitConverter.UInt64BitsToDouble(random.S0);
        _streams[Most + lane] = BitConverter.UInt64BitsToDouble(random.S1);
        _streams[2 * Most + lane] = BitConverter.UInt64BitsToDouble(random.S2);
        _streams[3 * Most + lane] = BitConverter.UInt64BitsToDouble(random.S3);
        _fired[lane] = 0;
        _turn = 1;
    }

    /// <summary>Takes it back afterwards.</summary>
    /// <returns>The number of events that fired.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public double Unload(int lane, ref RandomStream random)
    {
        random.S0 = BitConverter.DoubleToUInt64Bits(_streams[lane]);
        random.S1 = BitConverter.DoubleToUInt64Bits(_streams[Most + lane]);
        random.S2 = BitConverter.DoubleToUInt64Bits(_streams[2 * Most + lane]);
        random.S3 = BitConverter.DoubleToUInt64Bits(_streams[3 * Most + lane]);
        return _fired[lane];
    }

    /// <summary>Makes the next event's numbers ready in so many lanes.</summary>
    [MethodImpl(Hot)]
    public void DrawNumbers(int count)
    {
        _turn ^= 1;
        if (_turn == 1)
            return;
        _count = count;
        ref double uniforms = ref _uniforms[0];
        for (int lane = 0; lane < count; lane += T.Count)
        {
            var random = new SimdRandomStream<T>(ref _streams[lane], Most);
            for (int row = 0; row < Rows; row++)
                T.Store(T.Of(2) - random.NextFromOneToTwo(), ref uniforms, row * count + lane);
            random.Store(ref _streams[lane], Most);
        }
        RandomNumberBuffer<T>.MakeNormals(ref uniforms, ref _normals[0], count);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void AddFirings(ref double firings, int count)
    {
        ref double fired = ref _fired[0];
        for (int i = 0; i < count; i += T.Count)
            T.Store(T.Load(ref fired, i) + T.Load(ref firings, i), ref fired, i);
    }
}

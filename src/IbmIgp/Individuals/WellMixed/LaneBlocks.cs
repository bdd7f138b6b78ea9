using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using IbmIgp.Compilation;
using IbmIgp.Sampling;

namespace IbmIgp.Individuals.WellMixed;

/// <summary>
/// The lanes' data and the hot loop over it. Two blocks of rows take turns as the state before and after a step, so when a
/// lane raises its alarm, the state before the event is still there to be recorded.
/// </summary>
internal sealed class LaneBlocks<T> where T : unmanaged, IWide<T>
{
    private const int Lanes = LaneStep.Lanes, StreamRows = 4;

    private readonly LaneStep _step;
    private readonly double[] _data;
    private readonly int _streams, _blockLength;
    private int _before, _after;

    public LaneBlocks(LaneStep step)
    {
        (_step, _blockLength) = (step, step.Rows * Lanes);
        // Pinned and aligned, since a vector that straddles two cache lines costs double.
        _data = GC.AllocateArray<double>(StreamRows * Lanes + 2 * _blockLength + 8, pinned: true);
        _streams = (int)(-Marshal.UnsafeAddrOfPinnedArrayElement(_data, 0) & 63) / sizeof(double);
        (_before, _after) = (_streams + StreamRows * Lanes, _streams + StreamRows * Lanes + _blockLength);
    }

    /// <summary>A value before the last step.</summary>
    public double Before(int row, int lane) => _data[_before + row * Lanes + lane];

    /// <summary>A value now. For rows that the kernel does not write, use <see cref="Set"/>.</summary>
    public ref double Now(int row, int lane) => ref _data[_after + row * Lanes + lane];

    public void Set(int row, int lane, double value) => _data[_before + row * Lanes + lane] = _data[_after + row * Lanes + lane] = value;

    public void Seed(int lane, RandomStream random)
    {
        ReadOnlySpan<ulong> words = [random.S0, random.S1, random.S2, random.S3];
        for (int row = 0; row < StreamRows; row++)
            Bits[_streams + row * Lanes + lane] = words[row];
    }

    /// <summary>Steps the first lanes until one raises its alarm or the budget of steps is spent.</summary>
    /// <returns>A bit for each lane that needs attention.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public ulong Run(int active, ref int budget)
    {
        var (kernel, wait, alarm, length) = (_step.Kernel, _step.Wait * Lanes, _step.Alarm * Lanes, _blockLength);
        ulong alarms;
        do
        {
            (_before, _after) = (_after, _before);
            Draw(ref _data[_streams], ref _data[_before + wait], ref _data[_before + alarm], active);
            kernel.Run(_data.AsSpan(_before, length), _data.AsSpan(_after, length), active);
            alarms = Alarms(ref _data[_after + alarm], active);
        }
        while (--budget > 0 && alarms == 0);
        return alarms;
    }

    /// <summary>All that a lane holds, its stream included.</summary>
    public byte[] Save(int lane) =>
        MemoryMarshal.AsBytes<ulong>([.. Enumerable.Range(0, StreamRows + _step.Rows).Select(row => Bits[Locate(row, lane, _after)])]).ToArray();

    public void Restore(int lane, ReadOnlySpan<byte> saved)
    {
        var words = MemoryMarshal.Cast<byte, ulong>(saved);
        for (int row = 0; row < StreamRows + _step.Rows; row++)
            Bits[Locate(row, lane, _before)] = Bits[Locate(row, lane, _after)] = words[row];
    }

    public void Move(int from, int to)
    {
        for (int row = 0; row < StreamRows + _step.Rows; row++)
            Bits[Locate(row, to, _before)] = Bits[Locate(row, to, _after)] = Bits[Locate(row, from, _after)];
    }

    private Span<ulong> Bits => MemoryMarshal.Cast<double, ulong>(_data.AsSpan());

    private int Locate(int row, int lane, int block) => (row < StreamRows ? _streams + row * Lanes : block + (row - StreamRows) * Lanes) + lane;

    /// <summary>Fills the wait row and the pick row after it. Each lane has its own xoshiro256++, as in <see cref="RandomStream"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private static void Draw(ref double streams, ref double draws, ref double spare, int active)
    {
        var one = T.Of(1);
        for (int i = 0; i < active; i += T.Count)
        {
            ref double state = ref Unsafe.Add(ref streams, i);
            T s0 = T.Load(ref state, 0), s1 = T.Load(ref state, Lanes), s2 = T.Load(ref state, 2 * Lanes), s3 = T.Load(ref state, 3 * Lanes);
            // 52 random bits under the exponent of 1 are uniform in [1, 2). The wait's draw is kept off 0 and 1 by half a step.
            T.Store(((Next(ref s0, ref s1, ref s2, ref s3) >>> 12) | one) - T.Of(1 - 1.0 / (1L << 53)), ref draws, i);
            T.Store(((Next(ref s0, ref s1, ref s2, ref s3) >>> 12) | one) - one, ref draws, Lanes + i);
            T.Store(s0, ref state, 0);
            T.Store(s1, ref state, Lanes);
            T.Store(s2, ref state, 2 * Lanes);
            T.Store(s3, ref state, 3 * Lanes);
        }
        // Two short loops, so that the processor sees several logarithms at once. The alarm row is free to hold their powers of 2.
        for (int i = 0; i < active; i += T.Count)
        {
            T.Store(WideMath<T>.ReduceForLog(T.Load(ref draws, i), out var power), ref draws, i);
            T.Store(power, ref spare, i);
        }
        for (int i = 0; i < active; i += T.Count)
            T.Store(WideMath<T>.LogOfReduced(T.Load(ref draws, i), T.Load(ref spare, i)), ref draws, i);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static T Next(ref T s0, ref T s1, ref T s2, ref T s3)
    {
        T result = T.AddBits(T.RotateLeft(T.AddBits(s0, s3), 23), s0), across = s3 ^ s1, first = s0;
        (s0, s1, s2, s3) = (first ^ across, s1 ^ s2 ^ first, s2 ^ first ^ (s1 << 17), T.RotateLeft(across, 45));
        return result;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static ulong Alarms(ref double row, int active)
    {
        // Most steps raise none. Idle lanes can raise false ones, which only cost the closer look.
        var any = T.Load(ref row, 0);
        for (int i = T.Count; i < active; i += T.Count)
            any |= T.Load(ref row, i);
        if (T.Signs(T.Equal(any, T.Of(0))) == (1UL << T.Count) - 1)
            return 0;
        ulong alarms = 0;
        for (int i = 0; i < active; i += T.Count)
            alarms |= T.Signs(T.Less(T.Of(0), T.Load(ref row, i))) << i;
        return alarms & (ulong.MaxValue >> (Lanes - active));
    }
}

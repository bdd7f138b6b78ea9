using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using IbmIgp.Compilation;
using IbmIgp.Sampling;

namespace IbmIgp.Individuals.WellMixed;

/// <summary>
/// The lanes' data and the hot loop over it. Two blocks of rows take turns as the state before and after a step, so
/// when a lane raises its alarm, the state before the event is still there to be recorded.
/// </summary>
internal sealed class DirectMethodLanes<T>
    where T : unmanaged, ISimdVector<T>
{
    private const int Lanes = DirectMethodKernel.Lanes;
    private const int StreamRows = SimdRandomStream<T>.Rows;

    /// <summary>
    /// The fewest steps for which it pays to find how far the counts are from their limits, and how long to watch them
    /// otherwise.
    /// </summary>
    private const int FewestUncheckedSteps = 16;
    private const int CheckedSteps = 256;

    private readonly DirectMethodKernel _step;
    private readonly double[] _data;
    private readonly int _streams;
    private readonly int _blockLength;
    private int _before;
    private int _after;
    private FixedLengthRowKernel _kernel;
    private int _untilKernelChoice;

    /// <summary>No lane can be due for its review in fewer steps.</summary>
    private int _untilReview = int.MaxValue;

    public DirectMethodLanes(DirectMethodKernel step)
    {
        _step = step;
        _kernel = step.WithLimitChecks;
        _blockLength = step.Rows * Lanes;
        // Pinned and aligned, since a vector that straddles two cache lines costs double.
        _data = GC.AllocateArray<double>(StreamRows * Lanes + 2 * _blockLength + 8, pinned: true);
        _streams = (int)(-Marshal.UnsafeAddrOfPinnedArrayElement(_data, 0) & 63) / sizeof(double);
        _before = _streams + StreamRows * Lanes;
        _after = _streams + StreamRows * Lanes + _blockLength;
    }

    /// <summary>A value before the last step.</summary>
    public double Before(int row, int lane) => _data[_before + row * Lanes + lane];

    /// <summary>A value now. For rows that the kernel does not write, use <see cref="Set"/>.</summary>
    public ref double Now(int row, int lane) => ref _data[_after + row * Lanes + lane];

    public void Set(int row, int lane, double value)
    {
        _data[_before + row * Lanes + lane] = value;
        _data[_after + row * Lanes + lane] = value;
    }

    public void Seed(int lane, RandomStream random)
    {
        ReadOnlySpan<ulong> words = [random.S0, random.S1, random.S2, random.S3];
        for (int row = 0; row < StreamRows; row++)
            Bits[_streams + row * Lanes + lane] = words[row];
    }

    /// <summary>Must follow any change to a lane's counts, floors or ceilings that the kernel did not make.</summary>
    public void RequireLimitChecks()
    {
        _kernel = _step.WithLimitChecks;
        _untilKernelChoice = Math.Min(_untilKernelChoice, CheckedSteps);
    }

    /// <summary>Steps the first lanes until one raises its alarm or the budget of steps is spent.</summary>
    /// <returns>A bit for each lane that needs attention. It may be 0 though some of the budget is left.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public ulong StepUntilAlarm(int active, ref int budget)
    {
        if (_untilKernelChoice == 0)
            ChooseKernel(active);
        var kernel = _kernel;
        int wait = _step.ExponentialDraw * Lanes;
        int alarm = _step.Alarm * Lanes;
        ref double streams = ref _data[_streams];
        ref double before = ref _data[_before];
        ref double after = ref _data[_after];
        int taken = 0;
        int most = Math.Min(budget, Math.Min(_untilKernelChoice, _untilReview));
        ulong alarms;
        do
        {
            ref double free = ref before;
            before = ref after;
            after = ref free;
            Draw(ref streams, ref Unsafe.Add(ref before, wait), active);
            kernel.RunUnchecked(ref before, ref after, active);
            alarms = Alarms(ref Unsafe.Add(ref after, alarm), active);
            taken++;
        } while (taken < most && alarms == 0);
        if (taken % 2 != 0)
            (_before, _after) = (_after, _before);
        budget -= taken;
        _untilKernelChoice -= taken;
        _untilReview -= taken;
        return alarms;
    }

    public void SetReview(int lane, double events)
    {
        Set(_step.Review, lane, events);
        _untilReview = (int)double.MinNative(_untilReview, events - Now(_step.Events, lane));
    }

    /// <summary>Must follow <see cref="StepUntilAlarm"/> and the handling of its alarms.</summary>
    /// <returns>A bit for each lane that has just had the events set by <see cref="SetReview"/>.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public ulong DueForReview(int active) => _untilReview > 0 ? 0 : FindReviews(active);

    /// <summary>All that a lane holds, its stream included.</summary>
    public byte[] Save(int lane)
    {
        var words = new ulong[StreamRows + _step.Rows];
        for (int row = 0; row < words.Length; row++)
            words[row] = Bits[Locate(row, lane, _after)];
        return MemoryMarshal.AsBytes(words.AsSpan()).ToArray();
    }

    public void Restore(int lane, ReadOnlySpan<byte> saved)
    {
        var words = MemoryMarshal.Cast<byte, ulong>(saved);
        for (int row = 0; row < StreamRows + _step.Rows; row++)
        {
            Bits[Locate(row, lane, _before)] = words[row];
            Bits[Locate(row, lane, _after)] = words[row];
        }
        SetReview(lane, Now(_step.Review, lane));
        RequireLimitChecks();
    }

    public void Move(int from, int to)
    {
        for (int row = 0; row < StreamRows + _step.Rows; row++)
        {
            ulong bits = Bits[Locate(row, from, _after)];
            Bits[Locate(row, to, _before)] = bits;
            Bits[Locate(row, to, _after)] = bits;
        }
    }

    private Span<ulong> Bits => MemoryMarshal.Cast<double, ulong>(_data.AsSpan());

    private int Locate(int row, int lane, int block) =>
        (row < StreamRows ? _streams + row * Lanes : block + (row - StreamRows) * Lanes) + lane;

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private ulong FindReviews(int active)
    {
        ulong due = 0;
        var never = T.Of(int.MaxValue);
        var soonest = never;
        for (int i = 0; i < active; i += T.Count)
        {
            var left = T.Load(ref Now(_step.Review, i), 0) - T.Load(ref Now(_step.Events, i), 0);
            var isDue = T.Less(left, T.Of(1));
            due |= T.Signs(isDue) << i;
            soonest = SimdCompositeOperations.Min(soonest, T.Select(isDue, never, left));
        }
        double least = int.MaxValue;
        for (int i = 0; i < T.Count; i++)
            least = double.MinNative(least, Unsafe.Add(ref Unsafe.As<T, double>(ref soonest), i));
        _untilReview = (int)least;
        return due & (ulong.MaxValue >> (Lanes - active));
    }

    /// <summary>Finds for how many steps no count can reach its floor or its ceiling, and chooses the kernel.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void ChooseKernel(int active)
    {
        double safe = int.MaxValue;
        for (int s = 0; s < _step.CanReturn.Length && safe >= FewestUncheckedSteps; s++)
        {
            Span<double> counts = Row(s);
            Span<double> floors = Row(_step.Floors + s);
            Span<double> ceilings = Row(_step.Ceilings + s);
            double room = double.PositiveInfinity;
            for (int lane = 0; lane < counts.Length; lane++)
            {
                if (counts[lane] > 0 || _step.CanReturn[s])
                    room = double.MinNative(
                        room,
                        double.MinNative(counts[lane] - floors[lane], ceilings[lane] - counts[lane])
                    );
            }
            safe = Math.Min(safe, (room - 1) / _step.LargestChanges[s]);
        }
        bool isFarFromLimits = safe >= FewestUncheckedSteps;
        _kernel = isFarFromLimits ? _step.WithoutLimitChecks : _step.WithLimitChecks;
        _untilKernelChoice = isFarFromLimits ? (int)safe : CheckedSteps;

        Span<double> Row(int row) => _data.AsSpan(_after + row * Lanes, active);
    }

    /// <summary>Fills the row of exponential draws and that of uniform draws. Each lane has its own stream.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private static void Draw(ref double streams, ref double draws, int active)
    {
        for (int i = 0; i < active; i += T.Count)
        {
            ref double state = ref Unsafe.Add(ref streams, i);
            ref double wait = ref Unsafe.Add(ref draws, i);
            var random = new SimdRandomStream<T>(ref state, Lanes);
            T.Store(SimdExponentialSampler<T>.At(T.Of(2) - random.NextFromOneToTwo()), ref wait, 0);
            T.Store(random.NextFromOneToTwo() - T.Of(1), ref wait, Lanes);
            random.Store(ref state, Lanes);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static ulong Alarms(ref double row, int active)
    {
        // Most steps raise none. Idle lanes can raise false ones, which only cost the closer look.
        var any = T.Load(ref row, 0);
        for (int i = T.Count; i < active; i += T.Count)
            any |= T.Load(ref row, i);
        if (SimdCompositeOperations.All(T.Equal(any, T.Of(0))))
            return 0;
        ulong alarms = 0;
        for (int i = 0; i < active; i += T.Count)
            alarms |= T.Signs(T.Less(T.Of(0), T.Load(ref row, i))) << i;
        return alarms & (ulong.MaxValue >> (Lanes - active));
    }
}

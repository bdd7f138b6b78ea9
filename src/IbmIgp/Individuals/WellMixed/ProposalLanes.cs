using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics;
using IbmIgp.Compilation;
using IbmIgp.Sampling;
using static IbmIgp.Individuals.WellMixed.ProposalKernel;

namespace IbmIgp.Individuals.WellMixed;

/// <summary>The rows that a <see cref="ProposalKernel"/> works on, and the hot loop over them.</summary>
internal sealed class ProposalLanes(ProposalKernel kernel, DirectMethodKernel direct)
{
    /// <summary>For how many blocks the limits are checked, once a count is near one.</summary>
    private const int CheckedBlocks = 32;

    private readonly AlignedSingles _rows = new(kernel.Rows * Lanes);
    private readonly float _margin = (float)kernel.Rates.Margin;
    private bool _checksLimits;
    private int _untilKernelChoice;

    public ref float this[int row, int lane] => ref _rows[row * Lanes + lane];

    public void Seed(int lane, ref RandomStream random)
    {
        for (int row = kernel.Streams; row < kernel.Countdown; row++)
            Word(row, lane) = BitConverter.UInt32BitsToSingle((uint)random.NextBits());
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void SetStretch(int lane, float proposals, float bound)
    {
        ref float first = ref _rows[lane];
        float margin = _margin * bound;
        Unsafe.Add(ref first, Left * Lanes) = proposals;
        Unsafe.Add(ref first, DrawScale * Lanes) = (float)-RoundingError.Unit * bound;
        Unsafe.Add(ref first, Margin * Lanes) = margin;
        Unsafe.Add(ref first, TwoMargins * Lanes) = margin + margin;
        Unsafe.Add(ref first, SafeBound * Lanes) = bound - margin;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void SetRows(int firstRow, int lane, ReadOnlySpan<float> values)
    {
        for (int i = 0; i < values.Length; i++)
            this[firstRow + i, lane] = values[i];
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void SetCountdown(int lane, double countdown) =>
        DoubleAt(ref this[kernel.Countdown + (lane & 1), 0], lane) = countdown;

    /// <summary>
    /// Takes each lane that has completed a row of a timetable on to the next, where that can keep its bound. A series
    /// may change every few dozen events, so this must cost less than they do.
    /// </summary>
    /// <returns>The lanes that still need attention.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    public ulong PassEvenRows(ulong halted, ProposalClock[] clocks, TermTimetable timetable)
    {
        var rows = timetable.Rows;
        nint width = timetable.Width;
        ref float allTerms = ref MemoryMarshal.GetArrayDataReference(timetable.Terms);
        ref float firstLane = ref _rows[0];
        nint terms = kernel.Terms * Lanes;
        nint countdowns = kernel.IsTimed ? kernel.Countdown * Lanes : 0;
        ulong others = 0;
        for (ulong rest = halted; rest != 0; rest &= rest - 1)
        {
            nint lane = BitOperations.TrailingZeroCount(rest);
            ref float own = ref Unsafe.Add(ref firstLane, lane);
            ref var clock = ref clocks[lane];
            if (!(IsComplete(ref own, out float total) && clock.TryToRepeat(rows, total)))
            {
                others |= 1UL << (int)lane;
                continue;
            }
            ref float values = ref Unsafe.Add(ref allTerms, clock.Row * width);
            for (nint i = 0; i < width; i++)
                Unsafe.Add(ref own, terms + i * Lanes) = Unsafe.Add(ref values, i);
            if (countdowns == 0)
                Unsafe.Add(ref own, Left * Lanes) = clock.DrawProposals();
            else
                DoubleAt(ref Unsafe.Add(ref firstLane, countdowns + (lane & 1) * Lanes), lane) = clock.FirstCountdown;
        }
        return others;
    }

    /// <summary>The countdown at the last proposal that a lane took before it halted.</summary>
    public double CountdownBeforeHalt(int lane) => PastCountdown(lane, (int)this[HaltedAt, lane]);

    /// <summary>Takes the countdown back to the proposal at which a lane halted, so as to go on from there.</summary>
    /// <returns>Its value.</returns>
    public double RewindToHalt(int lane)
    {
        double countdown = PastCountdown(lane, (int)this[HaltedAt, lane] + 1);
        SetCountdown(lane, countdown);
        return countdown;
    }

    /// <summary>Each timed term's two lines at the proposal at which a lane halted, as the kernel had them.</summary>
    public void ReadLines(int lane, Span<double> ranges)
    {
        float share = this[kernel.ShareLeft + (int)this[HaltedAt, lane], lane];
        for (int i = 0; i < ranges.Length / 2; i++)
        {
            int row = kernel.TimedTerms + i * TermEnvelope.Numbers;
            float line = MathF.FusedMultiplyAdd(
                share,
                this[row + TermLines.Fall, lane],
                this[row + TermLines.AtEnd, lane]
            );
            ranges[2 * i] = line > (float)kernel.Rates.LeastTerm ? line : 0;
            ranges[2 * i + 1] = line + this[row + TermLines.Width, lane];
        }
    }

    /// <summary>Each timed term's least and greatest value in the stretch.</summary>
    public void ReadExtremes(int lane, Span<double> ranges)
    {
        for (int i = 0; i < ranges.Length / 2; i++)
        {
            int row = kernel.TimedTerms + i * TermEnvelope.Numbers;
            ranges[2 * i] = this[row + TermLines.Least, lane];
            ranges[2 * i + 1] = this[row + TermLines.Most, lane];
        }
    }

    /// <summary>Whether a lane halted only because it has taken all its proposals.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool IsComplete(int lane, out float total) => IsComplete(ref _rows[lane], out total);

    /// <summary>The draw of the proposal at which a lane halted.</summary>
    public float LastDraw(int lane) => this[kernel.Draws + (int)this[HaltedAt, lane], lane];

    /// <returns>Whether one of them is at a limit.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool ReadCounts(int lane, Span<long> counts)
    {
        bool isAtLimit = false;
        for (int s = 0; s < counts.Length; s++)
        {
            float count = this[Counts + s, lane];
            counts[s] = float.ConvertToIntegerNative<int>(count);
            isAtLimit |= count <= this[kernel.Floors + s, lane] || count >= this[kernel.Ceilings + s, lane];
        }
        return isAtLimit;
    }

    public void SetCounts(int lane, ReadOnlySpan<long> counts, ReportingLimits limits)
    {
        for (int s = 0; s < counts.Length; s++)
        {
            // Limits that cannot be reached are moved away, lest they seem near.
            bool isGone = counts[s] == 0 && !direct.CanReturn[s];
            long ceiling = isGone ? long.MaxValue : limits.Ceilings[s];
            this[Counts + s, lane] = counts[s];
            this[kernel.Floors + s, lane] = limits.Floors[s] < 0 ? float.NegativeInfinity : limits.Floors[s];
            this[kernel.Ceilings + s, lane] = Math.Min(ceiling, SinglePrecisionRates.CountLimit);
        }
        NoteNewCounts(lane);
    }

    public void ApplyEvent(int lane, int[] change)
    {
        for (int s = 0; s < change.Length; s++)
            this[Counts + s, lane] += change[s];
        this[Events, lane]++;
        NoteNewCounts(lane);
    }

    /// <summary>Runs blocks of proposals in the first lanes, until one halts or the budget of steps is spent.</summary>
    /// <returns>A bit for each lane that halted.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public ulong ProposeUntilHalt(int active, ref int budget)
    {
        ulong halted;
        do
        {
            if (_untilKernelChoice == 0)
                ChooseKernel(active);
            kernel.Run(_rows, active, _checksLimits);
            halted = CountOffProposals(active);
            _untilKernelChoice--;
            budget -= kernel.Steps;
        } while (halted == 0 && budget > 0);
        return halted;
    }

    /// <summary>All that a lane holds between blocks, its stream included.</summary>
    public byte[] Save(int lane)
    {
        var values = new float[kernel.Draws];
        for (int row = 0; row < values.Length; row++)
            values[row] = Word(row, lane);
        return MemoryMarshal.AsBytes(values.AsSpan()).ToArray();
    }

    public void Restore(int lane, ReadOnlySpan<byte> saved)
    {
        var values = MemoryMarshal.Cast<byte, float>(saved);
        for (int row = 0; row < kernel.Draws; row++)
            Word(row, lane) = values[row];
        NoteNewCounts(lane);
    }

    public void Move(int from, int to)
    {
        for (int row = 0; row < kernel.Draws; row++)
            Word(row, to) = Word(row, from);
    }

    /// <summary>A lane's own part of a row, or of the pair of rows if the row is half of a number of 64 bits.</summary>
    private ref float Word(int row, int lane)
    {
        if (!kernel.IsTimed || row < kernel.Streams)
            return ref this[row, lane];
        int half = (row - kernel.Streams) % 2;
        return ref this[row - half + lane % 2, lane - lane % 2 + half];
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static bool IsComplete(ref float lane, out float total)
    {
        total = Unsafe.Add(ref lane, Total * Lanes);
        return Unsafe.Add(ref lane, Left * Lanes) <= 0 && total < Unsafe.Add(ref lane, SafeBound * Lanes);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static ref double DoubleAt(ref float row, nint lane) =>
        ref Unsafe.As<float, double>(ref Unsafe.Add(ref row, lane & ~1));

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private double PastCountdown(int lane, int step) =>
        DoubleAt(ref this[kernel.PastCountdowns(lane & 1) + step, 0], lane);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private ulong CountOffProposals(int active)
    {
        ref float left = ref this[Left, 0];
        ref float haltedAt = ref this[HaltedAt, 0];
        var steps = Vector256.Create((float)kernel.Steps);
        ulong halted = 0;
        for (int i = 0; i < active; i += Vector256<float>.Count)
        {
            var taken = Vector256.MinNative(Vector256.LoadUnsafe(ref haltedAt, (nuint)i), steps);
            (Vector256.LoadUnsafe(ref left, (nuint)i) - taken).StoreUnsafe(ref left, (nuint)i);
            halted |= (ulong)(taken - steps).ExtractMostSignificantBits() << i;
        }
        return halted & (ulong.MaxValue >> (Lanes - active));
    }

    /// <summary>Both kernels do the same to every lane, so the choice changes only the speed.</summary>
    private void ChooseKernel(int active)
    {
        int safe = SafeBlocks(0, active);
        _checksLimits = safe < 2;
        _untilKernelChoice = _checksLimits ? CheckedBlocks : safe;
    }

    private void NoteNewCounts(int lane)
    {
        if (!_checksLimits)
            _untilKernelChoice = Math.Min(_untilKernelChoice, SafeBlocks(lane, 1));
    }

    /// <summary>For how many blocks no count in some lanes can reach its floor or its ceiling.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private int SafeBlocks(int first, int lanes)
    {
        int safe = int.MaxValue;
        for (int s = 0; s < kernel.Species; s++)
        {
            var counts = _rows.Slice((Counts + s) * Lanes + first, lanes);
            var floors = _rows.Slice((kernel.Floors + s) * Lanes + first, lanes);
            var ceilings = _rows.Slice((kernel.Ceilings + s) * Lanes + first, lanes);
            float room = SinglePrecisionRates.CountLimit;
            var rooms = Vector128.Create(room);
            int i = 0;
            for (; i + Vector128<float>.Count <= lanes; i += Vector128<float>.Count)
            {
                var four = Vector128.LoadUnsafe(ref counts[i]);
                var below = four - Vector128.LoadUnsafe(ref floors[i]);
                var above = Vector128.LoadUnsafe(ref ceilings[i]) - four;
                rooms = Vector128.MinNative(rooms, Vector128.MinNative(below, above));
            }
            for (; i < lanes; i++)
                room = float.MinNative(room, float.MinNative(counts[i] - floors[i], ceilings[i] - counts[i]));
            for (i = 0; i < Vector128<float>.Count; i++)
                room = float.MinNative(room, rooms[i]);
            safe = Math.Min(safe, ((int)room - 1) / (direct.LargestChanges[s] * kernel.Steps));
        }
        return Math.Max(safe, 0);
    }
}

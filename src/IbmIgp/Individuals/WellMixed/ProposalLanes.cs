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

    private readonly AlignedSingles _rows = new((kernel.Draws + kernel.Steps) * Lanes);
    private readonly float _margin = (float)kernel.Rates.Margin;
    private bool _checksLimits;
    private int _untilKernelChoice;

    public ref float this[int row, int lane] => ref _rows[row * Lanes + lane];

    public void Seed(int lane, ref RandomStream random)
    {
        for (int word = 0; word < StreamRows; word++)
            this[kernel.Streams + word, lane] = BitConverter.UInt32BitsToSingle((uint)random.NextBits());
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
    public void SetTerms(int lane, ReadOnlySpan<float> terms)
    {
        for (int i = 0; i < terms.Length; i++)
            this[kernel.Terms + i, lane] = terms[i];
    }

    /// <summary>Whether a lane halted only because it has taken all its proposals.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool IsComplete(int lane, out float total)
    {
        ref float first = ref _rows[lane];
        total = Unsafe.Add(ref first, Total * Lanes);
        return Unsafe.Add(ref first, Left * Lanes) == 0 && total < Unsafe.Add(ref first, SafeBound * Lanes);
    }

    /// <summary>The draw of the proposal at which a lane halted.</summary>
    public float LastDraw(int lane) => this[kernel.Draws + (int)this[HaltedAt, lane], lane];

    /// <returns>Whether one of them is at a limit.</returns>
    public bool ReadCounts(int lane, Span<long> counts)
    {
        bool isAtLimit = false;
        for (int s = 0; s < counts.Length; s++)
        {
            float count = this[Counts + s, lane];
            counts[s] = (long)count;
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
            values[row] = this[row, lane];
        return MemoryMarshal.AsBytes(values.AsSpan()).ToArray();
    }

    public void Restore(int lane, ReadOnlySpan<byte> saved)
    {
        var values = MemoryMarshal.Cast<byte, float>(saved);
        for (int row = 0; row < kernel.Draws; row++)
            this[row, lane] = values[row];
        NoteNewCounts(lane);
    }

    public void Move(int from, int to)
    {
        for (int row = 0; row < kernel.Draws; row++)
            this[row, to] = this[row, from];
    }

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

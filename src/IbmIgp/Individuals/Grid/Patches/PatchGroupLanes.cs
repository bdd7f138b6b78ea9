using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics;
using IbmIgp.Compilation;

namespace IbmIgp.Individuals.Grid.Patches;

/// <summary>An event in its own patch, or its arrival in another.</summary>
internal unsafe struct PatchLane
{
    public PatchRecord* Record;

    /// <summary>Its place in the batch.</summary>
    public int Proposal;

    /// <summary>For an event, its row of <see cref="PatchEffectTable.Changes"/>; for an arrival, who arrives.</summary>
    public int Effect;
}

/// <summary>
/// Changes the counts for a <see cref="PatchProposalGroup"/>, and works out the new rates side by side. There is a lane
/// for each event, and then one for each arrival. No two have the same patch.
/// </summary>
internal sealed unsafe class PatchGroupLanes(
    PatchDirectRates rates,
    PatchRecords records,
    PatchSlots slots,
    PopulationTotals populationTotals
)
{
    public const int LanesInMask = 64;

    private const int Row = PatchDirectRates.RowLength;
    private const int Together = PatchDirectRates.StoredTogether;
    private const int NextRow = Row;
    private const int BoundRow = 2 * Row;

    private readonly PatchEffectTable _effects = rates.Effects;

    /// <summary>Null unless there are few species.</summary>
    private readonly PatchCountChanges[]? _changeVectors =
        populationTotals.Totals.Length <= Together ? rates.Effects.ChangesAsVectors() : null;

    private readonly AlignedMemory<PatchLane> _lanes = new(Row);
    private readonly AlignedMemory<double> _inputs = new(rates.Rows * Row);

    /// <summary>Rows of totals and of next events, from the formula, and then one of the patches' bounds.</summary>
    private readonly AlignedMemory<double> _outputs = new(3 * Row);

    private FixedLengthRowKernel? _formula;

    public PatchLane* First => _lanes.First;

    /// <summary>The events and the arrivals together.</summary>
    public int Count { get; private set; }

    /// <summary>Each lane's new total rate.</summary>
    public double* Totals => _outputs.First;

    /// <summary>Each lane's new <see cref="PatchRecord.Next"/>.</summary>
    public double* NextEvents => _outputs.First + NextRow;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int IndexOf(PatchLane* lane) => (int)((nuint)((byte*)lane - (byte*)First) / (nuint)sizeof(PatchLane));

    /// <returns>How many were applied. It stops after an event that takes a total to its limit.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int ApplyEvents(int events) =>
        _changeVectors is null ? ApplyByTable(events) : ApplyAsVectors(_changeVectors, events);

    /// <summary>
    /// Applies the arrivals that come before some proposal, and gives them the lanes after the events.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void ApplyArrivals(int events, PatchLane* arrival, PatchLane* afterArrivals, int end)
    {
        nint index = events;
        for (; arrival < afterArrivals && arrival->Proposal < end; arrival++, index++)
        {
            var record = arrival->Record;
            First[index] = *arrival;
            PatchRecords.InputsOf(record)[arrival->Effect]++;
            _outputs.First[BoundRow + index] = record->Bound;
            double* inputs = _inputs.First + index;
            *inputs = record->Bound == 0 ? slots.FirstDraw(arrival->Proposal) : record->Draw;
            CopyStored(record, inputs);
            for (nint from = Together; from < rates.Stored; from += Together)
                CopyStored(record, inputs, from);
        }
        Count = (int)index;
    }

    /// <summary>It also lists the lanes whose slots may not suit their new totals.</summary>
    /// <returns>How many those are.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int FindNewRates(int[] unsuited)
    {
        int listed = 0;
        CopySignals();
        double* outputs = _outputs.First;
        _formula ??= rates.InLanes;
        _formula.RunUnchecked(ref *_inputs.First, ref *outputs, Count);
        for (int first = 0; first < Count; first += LanesInMask)
        {
            int count = Math.Min(Count - first, LanesInMask);
            ulong suited = 0;
            for (int i = 0; i < count; i += Vector512<double>.Count)
            {
                var totals = Vector512.Load(outputs + first + i);
                var bounds = Vector512.Load(outputs + BoundRow + first + i);
                suited |= slots.SurelySuit(totals, bounds).ExtractMostSignificantBits() << i;
            }
            for (ulong left = ~suited & ulong.MaxValue >> LanesInMask - count; left != 0; left &= left - 1)
                unsuited[listed++] = first + BitOperations.TrailingZeroCount(left);
        }
        return listed;
    }

    /// <summary>Takes back the events and the arrivals from some proposal on.</summary>
    /// <param name="end">That proposal.</param>
    /// <param name="firstArrival">The lane after the last event that was applied.</param>
    public void Undo(int end, int firstArrival)
    {
        for (int index = 0; index < Count; index++)
        {
            var lane = First + index;
            if (lane->Proposal < end)
                continue;
            double* counts = PatchRecords.InputsOf(lane->Record);
            if (index >= firstArrival)
                counts[lane->Effect]--;
            for (int i = 0; index < firstArrival && i < _effects.Width; i++)
            {
                var change = _effects.Changes[lane->Effect * _effects.Width + i];
                counts[change.Species] -= change.InPatch;
                populationTotals.Totals[change.Species] -= change.InTotal;
            }
            // The lane will store what the record holds already.
            _inputs.First[index] = lane->Record->Draw;
            _outputs.First[index] = lane->Record->Total;
            _outputs.First[NextRow + index] = lane->Record->Next;
        }
        // Only the last event can have crossed one.
        populationTotals.CrossedLimit = false;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    public void StoreRates()
    {
        var lanes = First;
        double* draws = _inputs.First;
        double* outputs = _outputs.First;
        nint count = Count;
        for (nint i = 0; i < count; i++, lanes++)
        {
            var record = lanes->Record;
            record->Total = outputs[i];
            record->Next = double.ConvertToIntegerNative<int>(outputs[NextRow + i]);
            record->Draw = draws[i];
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private int ApplyByTable(int events)
    {
        double* inputs = _inputs.First;
        double* bounds = _outputs.First + BoundRow;
        nint width = _effects.Width;
        nint stored = rates.Stored;
        ref var table = ref MemoryMarshal.GetArrayDataReference(_effects.Changes);
        double* draws = slots.Draws;
        ref long totals = ref MemoryMarshal.GetArrayDataReference(populationTotals.Totals);
        ref long floors = ref MemoryMarshal.GetReference(populationTotals.Floors);
        ref long ceilings = ref MemoryMarshal.GetReference(populationTotals.Ceilings);
        var end = First + events;
        for (var lane = First; lane < end; lane++, inputs++, bounds++)
        {
            var record = lane->Record;
            for (nint i = 0; i < width; i++)
            {
                ref var change = ref Unsafe.Add(ref table, lane->Effect * width + i);
                nint species = change.Species;
                PatchRecords.InputsOf(record)[species] += change.InPatch;
                long total = Unsafe.Add(ref totals, species) + change.InTotal;
                Unsafe.Add(ref totals, species) = total;
                if (total <= Unsafe.Add(ref floors, species) || total >= Unsafe.Add(ref ceilings, species))
                {
                    end = lane + 1;
                    populationTotals.CrossedLimit = true;
                }
            }
            *bounds = record->Bound;
            *inputs = draws[lane->Proposal];
            CopyStored(record, inputs);
            for (nint from = Together; from < stored; from += Together)
                CopyStored(record, inputs, from);
        }
        return IndexOf(end);
    }

    /// <summary>The same for a few species, whose totals then stay in a register.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private int ApplyAsVectors(PatchCountChanges[] changes, int events)
    {
        double* inputs = _inputs.First;
        double* bounds = _outputs.First + BoundRow;
        nint stored = rates.Stored;
        ref var table = ref MemoryMarshal.GetArrayDataReference(changes);
        double* draws = slots.Draws;
        var totals = Padded(populationTotals.Totals, 0);
        // How far each total may fall and rise. One of them turns negative at a limit.
        var floors = Padded(populationTotals.Floors, -1) + Vector256<long>.One;
        var fall = totals - floors;
        var rise = Padded(populationTotals.Ceilings, 1) - Vector256<long>.One - totals;
        for (PatchLane* lane = First, end = lane + events; lane < end; lane++, inputs++, bounds++)
        {
            var record = lane->Record;
            ref var change = ref Unsafe.Add(ref table, (uint)lane->Effect);
            var counts = Vector256.Load(PatchRecords.InputsOf(record)) + change.InPatch;
            counts.Store(PatchRecords.InputsOf(record));
            fall += change.InTotal;
            rise -= change.InTotal;
            *bounds = record->Bound;
            *inputs = draws[lane->Proposal];
            var upper = counts.GetUpper();
            inputs[Row] = counts[0];
            inputs[2 * Row] = counts[1];
            inputs[3 * Row] = upper[0];
            inputs[4 * Row] = upper[1];
            for (nint from = Together; from < stored; from += Together)
                CopyStored(record, inputs, from);
            if ((fall | rise).ExtractMostSignificantBits() == 0)
                continue;
            populationTotals.CrossedLimit = true;
            events = IndexOf(lane + 1);
            break;
        }
        var reached = fall + floors;
        long[] kept = populationTotals.Totals;
        for (int s = 0; s < kept.Length; s++)
            kept[s] = reached[s];
        return events;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector256<long> Padded(ReadOnlySpan<long> values, long padding) =>
        Vector256.Create(
            values[0],
            values.Length > 1 ? values[1] : padding,
            values.Length > 2 ? values[2] : padding,
            values.Length > 3 ? values[3] : padding
        );

    /// <summary>Fills the last rows, with the signals and then the terms of time.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void CopySignals()
    {
        double* row = _inputs.First + rates.FirstSignalRow * Row;
        for (int signal = 0; signal < rates.Signals.Length; signal++, row += Row)
        {
            for (int i = 0; i < Count; i++)
                row[i] = records.SignalIn(records.PatchOf(First[i].Record), signal);
        }
        foreach (double term in records.TimeTerms)
        {
            new Span<double>(row, Count).Fill(term);
            row += Row;
        }
    }

    /// <summary>Copies four of a patch's counts and fields to a lane, whose first row is the draw.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void CopyStored(PatchRecord* record, double* lane, nint from = 0)
    {
        double* own = PatchRecords.InputsOf(record) + from;
        lane += from * Row;
        lane[Row] = own[0];
        lane[2 * Row] = own[1];
        lane[3 * Row] = own[2];
        lane[4 * Row] = own[3];
    }
}

using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics;
using IbmIgp.Compilation;
using IbmIgp.Models.Dispersing;

namespace IbmIgp.Individuals.Grid.Patches;

/// <summary>
/// Takes a run of proposals that touch different patches, and so cannot affect one another. Their rates are worked out
/// side by side, in vector lanes, and no step has a branch that is hard to guess. The path is exactly that of taking
/// them one by one.
/// <list type="number">
/// <item><see cref="Scan"/> gives each accepted proposal a lane, until one meets a patch that has had an event.</item>
/// <item><see cref="FindDestinations"/> looks up where the dispersers will land.</item>
/// <item><see cref="ApplyEvents"/> and <see cref="ApplyArrivals"/> change the counts.</item>
/// <item><see cref="FindNewRates"/> works out the total and the next event of each patch that has changed.</item>
/// <item>
/// <see cref="UpdateSlots"/> serves the few that need other slots. If that changes what a later proposal means,
/// <see cref="Undo"/> takes back the counts from there on.
/// </item>
/// <item><see cref="StoreRates"/> puts the new rates in the records.</item>
/// </list>
/// </summary>
internal sealed unsafe class PatchProposalGroup(
    PatchDirectRates rates,
    int patches,
    PatchRecords records,
    PatchSlots slots,
    PoissonProposalStream proposals,
    PopulationTotals populationTotals
)
{
    /// <summary>A proposal's slot is asked for so many proposals ahead, and its patch's record half as many.</summary>
    public const int FarthestAhead = 2 * MostProposals;

    /// <summary>So many proposals ahead, a record is brought into the innermost cache.</summary>
    private const int NearAhead = 16;

    private const int MostProposals = 256;
    private const int Row = PatchDirectRates.RowLength;
    private const int Together = PatchDirectRates.StoredTogether;
    private const int NextRow = Row;
    private const int BoundRow = 2 * Row;
    private const int LanesInMask = 64;
    private const int BytesInCache = 1 << 18;

    /// <summary>Groups of fewer events than this are slower than single events.</summary>
    private const int FewestEvents = 5;

    // When groups have fallen so far short of that, so many single events come before the next try.
    private const int MostCredit = 64;
    private const int EventsWithoutGroups = 1024;

    private readonly PatchEffectTable _effects = rates.Effects;
    private readonly bool _outgrowsCache = patches * records.Stride > BytesInCache;
    private readonly bool _hasLargeTables = rates.Effects.BytesOfTables > BytesInCache;

    /// <summary>Null unless there are few species.</summary>
    private readonly PatchCountChanges[]? _changeVectors =
        populationTotals.Totals.Length <= Together ? rates.Effects.ChangesAsVectors() : null;

    // A lane for each event, and then one for each arrival.
    private readonly AlignedMemory<Lane> _lanes = new(Row);
    private readonly AlignedMemory<double> _inputs = new(rates.Rows * Row);

    /// <summary>Rows of totals and of next events, from the formula, and then one of the patches' bounds.</summary>
    private readonly AlignedMemory<double> _outputs = new(3 * Row);

    /// <summary>The arrivals, until it is known how many events there are.</summary>
    private readonly AlignedMemory<Lane> _arrivals = new(MostProposals);

    /// <summary>The lanes whose events send somebody.</summary>
    private readonly AlignedMemory<nint> _senders = new(Row);

    /// <summary>The lanes whose patches may need other slots.</summary>
    private readonly int[] _unsuited = new int[Row];

    /// <summary>
    /// A patch that a proposal of the group meets is marked with this, plus 1 if it changes. Marks wrap round, but one
    /// that is left from long ago can only end a group early.
    /// </summary>
    private uint _mark;

    /// <summary>The first proposal that is not in the group.</summary>
    private int _end;

    private int _events;
    private int _laneCount;
    private int _senderCount;
    private Lane* _arrivalsEnd;
    private int _unsuitedCount;

    /// <summary>The first proposal whose record has not been asked for.</summary>
    private int _prefetchedUntil;

    private FixedLengthRowKernel? _formula;
    private int _credit = MostCredit;
    private int _singleEvents;

    /// <returns>False if the caller must take a single event instead.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool TryTake(int due)
    {
        if (_singleEvents == 0)
            return Take(due);
        _singleEvents--;
        return false;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool Take(int due)
    {
        int start = proposals.Taken;
        _mark += 2;
        TakeSteps(start, Math.Min(due, start + MostProposals));
        proposals.Taken = _end;
        populationTotals.Events += _events;
        _credit = Math.Min(_credit + _events - FewestEvents, MostCredit);
        if (_credit < 0)
        {
            _credit = MostCredit / 4;
            _singleEvents = EventsWithoutGroups;
        }
        return _end > start;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void TakeSteps(int start, int end)
    {
        Scan(start, end);
        if (_outgrowsCache)
            PrepareForMisses();
        FindDestinations();
        if (_changeVectors is null)
            ApplyEvents();
        else
            ApplyEventsAsVectors(_changeVectors);
        if (_events == 0)
            return;
        ApplyArrivals();
        FindNewRates();
        if (_unsuitedCount > 0)
            UpdateSlots();
        StoreRates();
        if (!_outgrowsCache && _hasLargeTables)
            PrefetchNextDestinations();
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private void Scan(nint next, nint end)
    {
        byte* first = records.First;
        nint stride = records.Stride;
        var lane = _lanes.First;
        nint* sender = _senders.First;
        uint mark = _mark;
        uint changed = mark + 1;
        nint lastLocal = _effects.FirstSender - 1;
        ulong* picks = slots.Picks;
        double* shares = slots.Shares;
        ref int patchOfSlot = ref MemoryMarshal.GetArrayDataReference(slots.Selector.ChannelOfSlot);
        for (; next < end; next++)
        {
            MemoryPrefetch.CacheLine(first + Unsafe.Add(ref patchOfSlot, (nuint)picks[next + NearAhead]) * stride);
            var record = (PatchRecord*)(first + Unsafe.Add(ref patchOfSlot, (nuint)picks[next]) * stride);
            if (record->Mark == changed)
                break;
            double excess = shares[next] * record->Bound - record->Total;
            nuint accepted = (nuint)(BitConverter.DoubleToUInt64Bits(excess) >> 63);
            record->Mark = mark + (uint)accepted;
            nint happening = record->Next;
            lane->Record = record;
            lane->Proposal = (int)next;
            lane->Effect = (int)happening;
            *sender = (nint)lane;
            sender += (nuint)(lastLocal - happening >> 63) & accepted;
            lane += accepted;
        }
        _end = (int)next;
        _events = IndexOf(lane);
        _senderCount = (int)((nuint)((byte*)sender - (byte*)_senders.First) / (nuint)sizeof(nint));
    }

    /// <summary>
    /// Asks for what the dispersers and the next group will need. Each step needs the memory of an earlier one, and
    /// each is a short loop, so that many waits overlap.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private void PrepareForMisses()
    {
        nint from = _prefetchedUntil < _end || _prefetchedUntil > _end + MostProposals ? _end : _prefetchedUntil;
        nint until = Math.Min(_end + MostProposals, proposals.Length);
        _prefetchedUntil = (int)until;
        ulong* picks = slots.Picks;
        byte* first = records.First;
        nint stride = records.Stride;
        ref int patchOfSlot = ref MemoryMarshal.GetArrayDataReference(slots.Selector.ChannelOfSlot);
        for (int i = 0; i < _senderCount; i++)
            _effects.TableOf(*Sender(i)).PrefetchRow(records.PatchOf(Sender(i)));
        for (nint i = from + MostProposals; i < until + MostProposals; i++)
            MemoryPrefetch.CacheLine(Unsafe.AsPointer(ref Unsafe.Add(ref patchOfSlot, (nuint)picks[i])));
        for (int i = 0; i < _senderCount; i++)
            PrefetchDestination(Sender(i));
        for (nint offset = 0; offset < stride; offset += MemoryPrefetch.LineBytes)
        {
            for (nint i = from; i < until; i++)
                MemoryPrefetch.CacheLine(first + offset + Unsafe.Add(ref patchOfSlot, (nuint)picks[i]) * stride);
        }
        for (int i = 0; i < _senderCount; i++)
            MemoryPrefetch.CacheLine(records[_effects.DestinationOf(*Sender(i), records.PatchOf(Sender(i)))]);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private PatchRecord* Sender(int index) => ((Lane*)_senders.First[index])->Record;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void PrefetchDestination(PatchRecord* record) =>
        _effects.TableOf(*record).PrefetchColumn(records.PatchOf(record), record->LandingBits);

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private void FindDestinations()
    {
        _arrivalsEnd = _arrivals.First;
        for (nint* sender = _senders.First, last = sender + _senderCount; sender < last; sender++)
        {
            var lane = (Lane*)*sender;
            if (lane->Proposal >= _end)
                break;
            int species = _effects.Sent[lane->Effect].Species;
            int origin = records.PatchOf(lane->Record);
            int destination = _effects.DestinationOf(*lane->Record, origin);
            if (destination == origin || destination == DispersalChances.Lost)
            {
                lane->Effect += (int)PatchEffectTable.OutcomeOf(origin, destination) * _effects.All.Length;
                continue;
            }
            var record = records[destination];
            if (record->Mark - _mark <= 1)
                MakeWay(lane->Proposal, record);
            record->Mark = _mark + 1;
            var arrival = _arrivalsEnd;
            _arrivalsEnd++;
            arrival->Record = record;
            arrival->Proposal = lane->Proposal;
            arrival->Effect = species;
        }
    }

    /// <summary>It ends the group at an event that takes a total to its limit.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private void ApplyEvents()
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
        for (Lane* lane = _lanes.First, end = lane + _events; lane < end; lane++, inputs++, bounds++)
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
                    EndAtLimit(lane);
                }
            }
            *bounds = record->Bound;
            *inputs = draws[lane->Proposal];
            CopyStored(record, inputs);
            for (nint from = Together; from < stored; from += Together)
                CopyStored(record, inputs, from);
        }
    }

    /// <summary>The same for a few species, whose totals then stay in a register.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private void ApplyEventsAsVectors(PatchCountChanges[] changes)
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
        for (Lane* lane = _lanes.First, end = lane + _events; lane < end; lane++, inputs++, bounds++)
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
            EndAtLimit(lane);
            break;
        }
        var reached = fall + floors;
        long[] kept = populationTotals.Totals;
        for (int s = 0; s < kept.Length; s++)
            kept[s] = reached[s];
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void EndAtLimit(Lane* last)
    {
        _end = last->Proposal + 1;
        _events = IndexOf(last + 1);
        populationTotals.CrossedLimit = true;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector256<long> Padded(ReadOnlySpan<long> values, long padding) =>
        Vector256.Create(
            values[0],
            values.Length > 1 ? values[1] : padding,
            values.Length > 2 ? values[2] : padding,
            values.Length > 3 ? values[3] : padding
        );

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void ApplyArrivals()
    {
        nint index = _events;
        for (var arrival = _arrivals.First; arrival < _arrivalsEnd && arrival->Proposal < _end; arrival++, index++)
        {
            var record = arrival->Record;
            _lanes.First[index] = *arrival;
            PatchRecords.InputsOf(record)[arrival->Effect]++;
            _outputs.First[BoundRow + index] = record->Bound;
            double* inputs = _inputs.First + index;
            *inputs = record->Bound == 0 ? slots.FirstDraw(arrival->Proposal) : record->Draw;
            CopyStored(record, inputs);
            for (nint from = Together; from < rates.Stored; from += Together)
                CopyStored(record, inputs, from);
        }
        _laneCount = (int)index;
    }

    /// <summary>It also lists the lanes whose slots may not suit their new totals.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void FindNewRates()
    {
        CopySignals();
        double* outputs = _outputs.First;
        _formula ??= rates.InLanes;
        _formula.RunUnchecked(ref *_inputs.First, ref *outputs, _laneCount);
        for (int first = 0; first < _laneCount; first += LanesInMask)
        {
            int count = Math.Min(_laneCount - first, LanesInMask);
            ulong suited = 0;
            for (int i = 0; i < count; i += Vector512<double>.Count)
            {
                var totals = Vector512.Load(outputs + first + i);
                var bounds = Vector512.Load(outputs + BoundRow + first + i);
                suited |= slots.SurelySuit(totals, bounds).ExtractMostSignificantBits() << i;
            }
            for (ulong left = ~suited & ulong.MaxValue >> LanesInMask - count; left != 0; left &= left - 1)
                _unsuited[_unsuitedCount++] = first + BitOperations.TrailingZeroCount(left);
        }
    }

    /// <summary>It goes in the order of the proposals, as that decides who gets which slots.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private void UpdateSlots()
    {
        int events = _events;
        var unsuited = _unsuited.AsSpan(0, _unsuitedCount);
        _unsuitedCount = 0;
        SortByProposal(unsuited);
        foreach (int index in unsuited)
        {
            var lane = _lanes.First + index;
            if (lane->Proposal >= _end)
                break;
            int patch = records.PatchOf(lane->Record);
            double before = lane->Record->Bound;
            if (before == 0)
                records.Activate(patch);
            proposals.Taken = lane->Proposal + 1;
            lane->Record->Total = _outputs.First[index];
            slots.Update(patch);
            if (slots.IsUnsettled)
                EndBefore(proposals.Taken);
            else if (lane->Record->Bound > before)
                EndBeforeProposalFor(patch, proposals.Taken);
        }
        if (_events < events)
            Undo(events);
    }

    /// <summary>Takes back the events and the arrivals that are no longer in the group.</summary>
    /// <param name="firstArrival">The lane after the last event that was applied.</param>
    private void Undo(int firstArrival)
    {
        for (int index = _events; index < _laneCount; index++)
        {
            var lane = _lanes.First + index;
            if (lane->Proposal < _end)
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
    private void StoreRates()
    {
        var lanes = _lanes.First;
        double* draws = _inputs.First;
        double* outputs = _outputs.First;
        nint count = _laneCount;
        for (nint i = 0; i < count; i++, lanes++)
        {
            var record = lanes->Record;
            record->Total = outputs[i];
            record->Next = double.ConvertToIntegerNative<int>(outputs[NextRow + i]);
            record->Draw = draws[i];
        }
    }

    /// <summary>For the patches whose next events send somebody. Those come long after the memory does.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private void PrefetchNextDestinations()
    {
        var firstSender = Vector512.Create((double)_effects.FirstSender);
        for (int first = 0; first < _laneCount; first += LanesInMask)
        {
            int count = Math.Min(_laneCount - first, LanesInMask);
            double* next = _outputs.First + NextRow + first;
            ulong senders = 0;
            for (int i = 0; i < count; i += Vector512<double>.Count)
            {
                var sends = Vector512.GreaterThanOrEqual(Vector512.Load(next + i), firstSender);
                senders |= sends.ExtractMostSignificantBits() << i;
            }
            for (ulong left = senders & ulong.MaxValue >> LanesInMask - count; left != 0; left &= left - 1)
                PrefetchDestination(_lanes.First[first + BitOperations.TrailingZeroCount(left)].Record);
        }
    }

    /// <summary>By insertion, as there are very few. An event stays before its arrival.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void SortByProposal(Span<int> indices)
    {
        var lanes = _lanes.First;
        for (int i = 1; i < indices.Length; i++)
        {
            for (int j = i; j > 0 && lanes[indices[j - 1]].Proposal > lanes[indices[j]].Proposal; j--)
                (indices[j - 1], indices[j]) = (indices[j], indices[j - 1]);
        }
    }

    /// <summary>When an arrival meets a patch that is in the group already, whichever comes later must wait.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private void MakeWay(int proposal, PatchRecord* destination)
    {
        bool hasChangedEarlier = false;
        for (var lane = _lanes.First; lane->Proposal < proposal; lane++)
            hasChangedEarlier |= lane->Record == destination;
        for (var arrival = _arrivals.First; arrival < _arrivalsEnd; arrival++)
            hasChangedEarlier |= arrival->Record == destination;
        if (hasChangedEarlier)
            EndBefore(proposal);
        else
            EndBeforeProposalFor(records.PatchOf(destination), proposal + 1);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int IndexOf(Lane* lane) => (int)((nuint)((byte*)lane - (byte*)_lanes.First) / (nuint)sizeof(Lane));

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void EndBeforeProposalFor(int patch, int from)
    {
        int[] patchOfSlot = slots.Selector.ChannelOfSlot;
        var picks = new ReadOnlySpan<ulong>(slots.Picks + from, _end - from);
        for (int i = 0; i < picks.Length; i++)
        {
            if (patchOfSlot[picks[i]] != patch)
                continue;
            EndBefore(from + i);
            return;
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void EndBefore(int proposal)
    {
        _end = proposal;
        while (_events > 0 && _lanes.First[_events - 1].Proposal >= proposal)
            _events--;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void CopySignals()
    {
        for (int signal = 0; signal < rates.Signals.Length; signal++)
        {
            double* row = _inputs.First + (rates.Rows - rates.Signals.Length + signal) * Row;
            for (int i = 0; i < _laneCount; i++)
                row[i] = records.SignalIn(records.PatchOf(_lanes.First[i].Record), signal);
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

    /// <summary>An event in its own patch, or its arrival in another.</summary>
    private struct Lane
    {
        public PatchRecord* Record;

        /// <summary>Its place in the batch.</summary>
        public int Proposal;

        /// <summary>
        /// For an event, its row of <see cref="PatchEffectTable.Changes"/>; for an arrival, who arrives.
        /// </summary>
        public int Effect;
    }
}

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

    // A lane for each event, and then one for each arrival.
    private readonly AlignedMemory<Lane> _lanes = new(Row);
    private readonly AlignedMemory<double> _inputs = new(rates.Rows * Row);

    /// <summary>Rows of totals and of next events, from the formula, and then one of the patches' bounds.</summary>
    private readonly AlignedMemory<double> _outputs = new(3 * Row);

    /// <summary>The arrivals, until it is known how many events there are.</summary>
    private readonly AlignedMemory<Lane> _arrivals = new(MostProposals);

    private readonly AlignedMemory<Departure> _departures = new(MostProposals);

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
    private Departure* _departuresEnd;
    private int _unsuitedCount;

    // The later proposals whose records are still to be asked for.
    private nint _nextToPrefetch;
    private nint _prefetchEnd;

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
        if (_outgrowsCache)
            TakeSteps<Yes>(start, Math.Min(due, start + MostProposals));
        else
            TakeSteps<No>(start, Math.Min(due, start + MostProposals));
        // Those who were cut off from the group give their destinations back.
        for (var last = _departuresEnd - 1; last >= _departures.First && last->Proposal >= _end; last--)
            last->Queue->Left++;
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

    /// <typeparam name="TLarge">Whether the records outgrow the cache.</typeparam>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void TakeSteps<TLarge>(int start, int end)
        where TLarge : struct
    {
        Scan<TLarge>(start, end);
        if (typeof(TLarge) == typeof(Yes))
            PrepareForMisses();
        FindDestinations();
        if (_effects.Width == 1 && rates.Stored <= Together)
            ApplyEvents<TLarge, Yes>();
        else
            ApplyEvents<TLarge, No>();
        if (_events == 0)
            return;
        ApplyArrivals();
        FindNewRates();
        if (_unsuitedCount > 0)
            UpdateSlots();
        StoreRates<TLarge>();
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private void Scan<TLarge>(nint next, nint end)
        where TLarge : struct
    {
        byte* first = records.First;
        nint stride = records.Stride;
        var lane = _lanes.First;
        nint* sender = _senders.First;
        uint mark = _mark;
        int lastLocal = _effects.FirstSender - 1;
        ref ulong picks = ref MemoryMarshal.GetArrayDataReference(slots.Picks);
        ref double shares = ref MemoryMarshal.GetArrayDataReference(slots.Shares);
        ref int patchOfSlot = ref MemoryMarshal.GetArrayDataReference(slots.Selector.ChannelOfSlot);
        for (; next < end; next++)
        {
            if (typeof(TLarge) == typeof(Yes))
            {
                nuint laterSlot = (nuint)Unsafe.Add(ref picks, next + FarthestAhead);
                MemoryPrefetch.CacheLine(Unsafe.AsPointer(ref Unsafe.Add(ref patchOfSlot, laterSlot)));
            }
            nuint nearSlot = (nuint)Unsafe.Add(ref picks, next + NearAhead);
            MemoryPrefetch.CacheLine(first + Unsafe.Add(ref patchOfSlot, nearSlot) * stride);
            var record = (PatchRecord*)(
                first + Unsafe.Add(ref patchOfSlot, (nuint)Unsafe.Add(ref picks, next)) * stride
            );
            if (record->Mark == mark + 1)
                break;
            nuint accepted = Unsafe.BitCast<bool, byte>(Unsafe.Add(ref shares, next) * record->Bound < record->Total);
            record->Mark = mark + (uint)accepted;
            int happening = record->Next;
            lane->Record = record;
            lane->Proposal = (int)next;
            lane->Effect = happening;
            *sender = (nint)lane;
            sender += accepted & (uint)(lastLocal - happening) >> 31;
            lane += accepted;
        }
        _end = (int)next;
        _events = IndexOf(lane);
        _senderCount = (int)((nuint)((byte*)sender - (byte*)_senders.First) / (nuint)sizeof(nint));
    }

    /// <summary>Asks for what the dispersers will need, a step at a time, so that their waits overlap.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private void PrepareForMisses()
    {
        _prefetchEnd = Math.Min(_end + MostProposals, proposals.Length);
        if (_nextToPrefetch < _end || _nextToPrefetch > _prefetchEnd)
            _nextToPrefetch = _end;
        for (int i = 0; i < _senderCount; i++)
        {
            var record = ((Lane*)_senders.First[i])->Record;
            QueuesFor(record->Next).Prefetch(records.PatchOf(record));
        }
        for (int i = 0; i < _senderCount; i++)
        {
            var record = ((Lane*)_senders.First[i])->Record;
            MemoryPrefetch.CacheLine(records[QueuesFor(record->Next).Peek(records.PatchOf(record))]);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private void FindDestinations()
    {
        _arrivalsEnd = _arrivals.First;
        _departuresEnd = _departures.First;
        for (nint* sender = _senders.First, last = sender + _senderCount; sender < last; sender++)
        {
            var lane = (Lane*)*sender;
            if (lane->Proposal >= _end)
                break;
            int species = _effects.Sent[lane->Effect].Species;
            var queues = QueuesFor(lane->Effect);
            int origin = records.PatchOf(lane->Record);
            _departuresEnd->Queue = queues[origin];
            _departuresEnd->Proposal = lane->Proposal;
            _departuresEnd++;
            int destination = queues.Take(origin);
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
    /// <typeparam name="TLarge">Whether the records outgrow the cache.</typeparam>
    /// <typeparam name="TSmall">Whether the inner loops, over changes and over inputs, go round only once.</typeparam>
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private void ApplyEvents<TLarge, TSmall>()
        where TLarge : struct
        where TSmall : struct
    {
        double* inputs = _inputs.First;
        double* bounds = _outputs.First + BoundRow;
        nint width = typeof(TSmall) == typeof(Yes) ? 1 : _effects.Width;
        nint stored = typeof(TSmall) == typeof(Yes) ? Together : rates.Stored;
        ref var table = ref MemoryMarshal.GetArrayDataReference(_effects.Changes);
        ref double draws = ref MemoryMarshal.GetArrayDataReference(slots.Draws);
        ref long totals = ref MemoryMarshal.GetArrayDataReference(populationTotals.Totals);
        ref long floors = ref MemoryMarshal.GetReference(populationTotals.Floors);
        ref long ceilings = ref MemoryMarshal.GetReference(populationTotals.Ceilings);
        for (Lane* lane = _lanes.First, end = lane + _events; lane < end; lane++, inputs++, bounds++)
        {
            if (typeof(TLarge) == typeof(Yes))
                PrefetchRecord();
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
                    _end = lane->Proposal + 1;
                    _events = IndexOf(end);
                    populationTotals.CrossedLimit = true;
                }
                if (typeof(TSmall) == typeof(Yes))
                    break;
            }
            *bounds = record->Bound;
            *inputs = Unsafe.Add(ref draws, lane->Proposal);
            CopyStored(record, inputs);
            for (nint from = Together; from < stored; from += Together)
                CopyStored(record, inputs, from);
        }
    }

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
    private void StoreRates<TLarge>()
        where TLarge : struct
    {
        var lanes = _lanes.First;
        double* draws = _inputs.First;
        double* outputs = _outputs.First;
        nint count = _laneCount;
        for (nint i = 0; i < count; i++, lanes++)
        {
            if (typeof(TLarge) == typeof(Yes))
                PrefetchRecord();
            var record = lanes->Record;
            record->Total = outputs[i];
            record->Next = double.ConvertToIntegerNative<int>(outputs[NextRow + i]);
            record->Draw = draws[i];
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
    private DestinationQueues QueuesFor(int happening) => records.Destinations[_effects.Sent[happening].Kernel];

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int IndexOf(Lane* lane) => (int)((nuint)((byte*)lane - (byte*)_lanes.First) / (nuint)sizeof(Lane));

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void EndBeforeProposalFor(int patch, int from)
    {
        int[] patchOfSlot = slots.Selector.ChannelOfSlot;
        var picks = slots.Picks.AsSpan(from.._end);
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

    /// <summary>Records are asked for one by one amid other work, as the processor drops a burst of requests.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void PrefetchRecord()
    {
        if (_nextToPrefetch >= _prefetchEnd)
            return;
        var record = records[slots.Selector.ChannelOfSlot[slots.Picks[_nextToPrefetch++]]];
        MemoryPrefetch.CacheLine(record);
        MemoryPrefetch.CacheLine((byte*)record + records.Stride - 1);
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

    private struct Departure
    {
        public DestinationQueue* Queue;
        public int Proposal;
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

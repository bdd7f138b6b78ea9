using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using IbmIgp.Models.Dispersing;

namespace IbmIgp.Individuals.Grid.Patches;

/// <summary>
/// Takes a run of proposals that touch different patches, and so cannot affect one another. Their rates are worked out
/// side by side, in vector lanes, and no step has a branch that is hard to guess. The path is exactly that of taking
/// them one by one.
/// <list type="number">
/// <item>
/// <see cref="Scan"/> gives each accepted proposal a lane, until one meets a patch that has had an event, or whose next
/// event is not simple.
/// </item>
/// <item><see cref="FindDestinations"/> looks up where the dispersers will land.</item>
/// <item>
/// <see cref="PatchGroupLanes"/> changes the counts, and works out the total and the next event of each patch that has
/// changed.
/// </item>
/// <item>
/// <see cref="UpdateSlots"/> serves the few that need other slots. If that changes what a later proposal means,
/// <see cref="PatchGroupLanes.Undo"/> takes back the counts from there on.
/// </item>
/// <item><see cref="PatchGroupLanes.StoreRates"/> puts the new rates in the records.</item>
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
    public const int MostProposals = 256;

    /// <summary>So many proposals ahead, a record is brought into the innermost cache.</summary>
    private const int NearAhead = 16;

    /// <summary>Groups of fewer events than this are slower than single events.</summary>
    private const int FewestEvents = 5;

    // When groups have fallen so far short of that, so many single events come before the next try.
    private const int MostCredit = 64;
    private const int EventsWithoutGroups = 1024;

    private readonly PatchEffectTable _effects = rates.Effects;
    private readonly PatchGroupLanes _lanes = new(rates, records, slots, populationTotals);
    private readonly PatchGroupPrefetcher _prefetcher = new(rates.Effects, patches, records, slots, proposals);

    /// <summary>The arrivals, until it is known how many events there are.</summary>
    private readonly AlignedMemory<PatchLane> _arrivals = new(MostProposals);

    /// <summary>The lanes whose events send somebody.</summary>
    private readonly AlignedMemory<nint> _senders = new(MostProposals + 1);

    /// <summary>The lanes whose patches may need other slots.</summary>
    private readonly int[] _unsuited = new int[2 * MostProposals];

    /// <summary>
    /// A patch that a proposal of the group meets is marked with this, plus 1 if it changes. Marks wrap round, but one
    /// that is left from long ago can only end a group early.
    /// </summary>
    private uint _mark;

    /// <summary>The first proposal that is not in the group.</summary>
    private int _end;

    private int _events;
    private int _senderCount;
    private PatchLane* _arrivalsEnd;
    private int _credit = MostCredit;
    private int _singleEvents;

    /// <returns>False if the caller must take a single event instead.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool TryTake(int due)
    {
        if (_singleEvents == 0)
            return StartsWithSimpleEvent() && Take(due);
        _singleEvents--;
        return false;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool StartsWithSimpleEvent() =>
        records[slots.Selector.ChannelOfSlot[slots.Picks[proposals.Taken]]]->Next < _effects.FirstAwkward;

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
        _prefetcher.BeforeEvents((PatchLane**)_senders.First, _senderCount, _end);
        FindDestinations();
        if (_events == 0)
            return;
        _events = _lanes.ApplyEvents(_events);
        if (populationTotals.CrossedLimit)
            _end = _lanes.First[_events - 1].Proposal + 1;
        _lanes.ApplyArrivals(_events, _arrivals.First, _arrivalsEnd, _end);
        int unsuited = _lanes.FindNewRates(_unsuited);
        if (unsuited > 0)
            UpdateSlots(_unsuited.AsSpan(0, unsuited));
        _lanes.StoreRates();
        _prefetcher.AfterEvents(_lanes);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private void Scan(nint next, nint end)
    {
        byte* first = records.First;
        nint stride = records.Stride;
        var lane = _lanes.First;
        nint* sender = _senders.First;
        uint mark = _mark;
        nint firstAwkward = _effects.FirstAwkward;
        nint lastLocal = _effects.FirstSender - 1;
        ulong* picks = slots.Picks;
        double* shares = slots.Shares;
        ref int patchOfSlot = ref MemoryMarshal.GetArrayDataReference(slots.Selector.ChannelOfSlot);
        for (; next < end; next++)
        {
            MemoryPrefetch.CacheLine(first + Unsafe.Add(ref patchOfSlot, (nuint)picks[next + NearAhead]) * stride);
            var record = (PatchRecord*)(first + Unsafe.Add(ref patchOfSlot, (nuint)picks[next]) * stride);
            nint happening = record->Next;
            if (record->Mark == mark + 1 || happening >= firstAwkward)
                break;
            double excess = shares[next] * record->Bound - record->Total;
            nuint accepted = (nuint)(BitConverter.DoubleToUInt64Bits(excess) >> 63);
            record->Mark = mark + (uint)accepted;
            lane->Record = record;
            lane->Proposal = (int)next;
            lane->Effect = (int)happening;
            *sender = (nint)lane;
            sender += (nuint)(lastLocal - happening >> 63) & accepted;
            lane += accepted;
        }
        _end = (int)next;
        _events = _lanes.IndexOf(lane);
        _senderCount = (int)((nuint)((byte*)sender - (byte*)_senders.First) / (nuint)sizeof(nint));
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private void FindDestinations()
    {
        _arrivalsEnd = _arrivals.First;
        for (nint* sender = _senders.First, last = sender + _senderCount; sender < last; sender++)
        {
            var lane = (PatchLane*)*sender;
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

    /// <summary>It goes in the order of the proposals, as that decides who gets which slots.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private void UpdateSlots(Span<int> unsuited)
    {
        int events = _events;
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
            lane->Record->Total = _lanes.Totals[index];
            slots.Update(patch);
            if (slots.IsUnsettled)
                EndBefore(proposals.Taken);
            else if (lane->Record->Bound > before)
                EndBeforeProposalFor(patch, proposals.Taken);
        }
        if (_events < events)
            _lanes.Undo(_end, firstArrival: events);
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
}

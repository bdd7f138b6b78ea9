using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;

namespace IbmIgp.Individuals.Grid.Patches;

/// <summary>
/// Takes a run of proposals that touch different patches, and so cannot affect one another. Their rates are worked out
/// side by side, in vector lanes, and no step has a branch that is hard to guess. Nothing is changed until the last
/// step, so the path is exactly that of taking them one by one.
/// <list type="number">
/// <item><see cref="Scan"/> lists the accepted proposals, until one meets a patch that has had an event.</item>
/// <item><see cref="ChooseEvents"/> finds their events.</item>
/// <item><see cref="AddArrivals"/> looks up where the dispersers will land, and gives those patches lanes too.</item>
/// <item><see cref="FindNewTotals"/> changes the counts in the lanes, and works out the totals that follow.</item>
/// <item><see cref="Commit"/> carries the events out in turn. It stops at a proposal whose slot has changed
/// hands.</item>
/// </list>
/// </summary>
internal sealed unsafe class PatchProposalGroup(
    PatchDirectRates rates,
    PatchRecords records,
    PatchSlots slots,
    PoissonProposalStream proposals,
    PopulationTotals populationTotals
)
{
    private const int MostProposals = 64;
    private const int ProposalsLookedUpTogether = 48;
    private const int Batch = PoissonProposalStream.MaxBatchLength + MostProposals;
    private const int Row = PatchDirectRates.RowLength;
    private const int Together = PatchDirectRates.StoredTogether;

    /// <summary>Groups of fewer events than this are slower than single events.</summary>
    private const int FewestEvents = 5;

    // When groups have fallen so far short of that, so many single events come before the next try.
    private const int MostCredit = 64;
    private const int EventsWithoutGroups = 1024;

    private readonly PatchEffectTable _effects = rates.Effects;

    // For each proposal of the batch: its patch, its level, and 1 if it is accepted.
    private readonly int[] _patches = GC.AllocateArray<int>(Batch, pinned: true);
    private readonly double[] _levels = GC.AllocateArray<double>(Batch, pinned: true);
    private readonly byte[] _accepted = GC.AllocateArray<byte>(Batch, pinned: true);

    // A lane for each event, and then one for each arrival.
    private readonly double[] _inputs = GC.AllocateArray<double>(rates.Rows * Row, pinned: true);
    private readonly double[] _choices = GC.AllocateArray<double>(Row, pinned: true);
    private readonly double[] _totals = GC.AllocateArray<double>(Row, pinned: true);
    private readonly Lane[] _lanes = GC.AllocateArray<Lane>(Row, pinned: true);

    /// <summary>The lanes of the events that send somebody.</summary>
    private readonly int[] _senders = GC.AllocateArray<int>(MostProposals + 1, pinned: true);

    /// <summary>
    /// An event's mark is its place in the batch plus this, and earlier groups have left lower marks. A rejected
    /// proposal changes nothing, so it leaves the complement, which is negative.
    /// </summary>
    private long _markOffset;

    private long _nextMark = 1;
    private int _events;
    private int _senderCount;
    private int _firstArrival;
    private int _laneCount;

    /// <summary>The first proposal that is not in the group.</summary>
    private int _end;

    private int _credit = MostCredit;
    private int _singleEvents;

    /// <summary>If it is not, the caller takes a single event.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool IsWorthTrying()
    {
        if (_singleEvents == 0)
            return true;
        _singleEvents--;
        return false;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Take(int due)
    {
        Scan(due);
        if (_events > 0)
        {
            AddArrivals(ChooseEvents());
            FindNewTotals();
        }
        Commit();
        _credit = Math.Min(_credit + _events - FewestEvents, MostCredit);
        if (_credit >= 0)
            return;
        _credit = MostCredit / 4;
        _singleEvents = EventsWithoutGroups;
    }

    /// <summary>Each pass is a loop of its own, so that no load waits to learn where an earlier store goes.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Scan(int due)
    {
        int start = proposals.Taken;
        _markOffset = _nextMark - start;
        _nextMark += MostProposals;
        _end = start;
        int limit = Math.Min(due, start + MostProposals);
        int looked = start;
        while (_end == looked && looked < limit)
        {
            looked = Math.Min(looked + ProposalsLookedUpTogether, limit);
            LookUpPatches(_end, looked);
            _end = MarkPatches(_end, looked);
        }
        ListAccepted(start, _end);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private void LookUpPatches(nint next, nint end)
    {
        int* patches = PinnedArrays.Address(_patches);
        fixed (ulong* picks = slots.Picks)
        fixed (int* patchOfSlot = slots.Selector.ChannelOfSlot)
        {
            for (; next < end; next++)
                patches[next] = patchOfSlot[picks[next]];
        }
    }

    /// <returns>The first proposal whose patch has had an event, or else the end.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private int MarkPatches(nint next, nint end)
    {
        long firstMark = _nextMark - MostProposals;
        long markOffset = _markOffset;
        byte* first = records.First;
        nint stride = records.Stride;
        int* patches = PinnedArrays.Address(_patches);
        double* levels = PinnedArrays.Address(_levels);
        byte* accepted = PinnedArrays.Address(_accepted);
        fixed (double* shares = slots.Shares)
        {
            for (; next < end; next++)
            {
                nint patch = patches[next];
                var record = (PatchRecord*)(first + patch * stride);
                if (record->Mark >= firstMark)
                    break;
                double level = shares[next] * record->Bound;
                levels[next] = level;
                byte isAccepted = Unsafe.BitCast<bool, byte>(level < record->Total);
                accepted[next] = isAccepted;
                record->Mark = (markOffset + next) ^ (isAccepted - 1L);
            }
        }
        return (int)next;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private void ListAccepted(int start, int end)
    {
        byte* accepted = PinnedArrays.Address(_accepted) + start;
        ulong left = Vector512.GreaterThan(Vector512.Load(accepted), Vector512<byte>.Zero).ExtractMostSignificantBits();
        left &= ulong.MaxValue >> MostProposals - (end - start);
        _events = BitOperations.PopCount(left);
        byte* first = records.First;
        nint stride = records.Stride;
        int* patches = PinnedArrays.Address(_patches);
        double* levels = PinnedArrays.Address(_levels);
        double* inputs = PinnedArrays.Address(_inputs);
        nint levelRow = (rates.Rows - 1) * Row;
        nint stored = rates.Stored;
        for (var lane = PinnedArrays.Address(_lanes); left != 0; left &= left - 1, lane++, inputs++)
        {
            nint proposal = start + BitOperations.TrailingZeroCount(left);
            int patch = patches[proposal];
            var record = (PatchRecord*)(first + patch * stride);
            lane->Record = record;
            lane->Patch = patch;
            lane->Proposal = (int)proposal;
            lane->Changes = 0;
            CopyStored(record, inputs, stored);
            inputs[levelRow] = levels[proposal];
        }
    }

    /// <returns>A bit for each lane whose event sends somebody.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private ulong ChooseEvents()
    {
        double* choices = PinnedArrays.Address(_choices);
        CopySignals(0, _events);
        rates.Choices.RunUnchecked(ref _inputs[0], ref *choices, _events);
        var firstSender = Vector512.Create((double)_effects.FirstSender);
        ulong senders = 0;
        for (int i = 0; i < MostProposals; i += Vector512<double>.Count)
        {
            var sends = Vector512.GreaterThanOrEqual(Vector512.Load(choices + i), firstSender);
            senders |= sends.ExtractMostSignificantBits() << i;
        }
        return senders & ulong.MaxValue >> MostProposals - _events;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private void AddArrivals(ulong senders)
    {
        var lanes = PinnedArrays.Address(_lanes);
        int* listed = PinnedArrays.Address(_senders);
        _firstArrival = _events;
        _laneCount = _events;
        for (; senders != 0 && BitOperations.TrailingZeroCount(senders) < _events; senders &= senders - 1, listed++)
        {
            *listed = BitOperations.TrailingZeroCount(senders);
            var lane = lanes + *listed;
            int happening = double.ConvertToIntegerNative<int>(PinnedArrays.Address(_choices)[*listed]);
            var (species, kernel) = _effects.Sent[happening];
            lane->Kernel = kernel;
            lane->Arrival = 0;
            if (!records.Destinations[kernel].TryPeek(lane->Patch, out int destination))
            {
                EndBefore(lane->Proposal);
                _singleEvents = 1;
                break;
            }
            var outcome = PatchEffectTable.OutcomeOf(lane->Patch, destination);
            if (outcome == LandingOutcome.Elsewhere)
                AddArrival(lane, species, destination);
            else
                lane->Changes = _effects.RowOf(0, outcome);
        }
        _senderCount = (int)(listed - PinnedArrays.Address(_senders));
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void AddArrival(Lane* sender, int species, int destination)
    {
        var record = records[destination];
        if ((record->Mark ^ record->Mark >> 63) >= _nextMark - MostProposals && !MakeWay(sender, destination))
            return;
        record->Mark = _markOffset + sender->Proposal;
        var lane = PinnedArrays.Address(_lanes) + _laneCount;
        lane->Record = record;
        lane->Patch = destination;
        lane->SentSpecies = species;
        double* inputs = PinnedArrays.Address(_inputs) + _laneCount;
        CopyStored(record, inputs, rates.Stored);
        inputs[species * Row]++;
        sender->Arrival = _laneCount;
        _laneCount++;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private void FindNewTotals()
    {
        var lanes = PinnedArrays.Address(_lanes);
        double* inputs = PinnedArrays.Address(_inputs);
        CopySignals(_firstArrival, _laneCount);
        double* choices = PinnedArrays.Address(_choices);
        int rowsOfEvent = _effects.RowOf(1, LandingOutcome.Elsewhere);
        nint width = _effects.Width;
        fixed (PatchCountChange* table = _effects.Changes)
        {
            for (nint i = 0, events = _events; i < events; i++, lanes++)
            {
                int row = lanes->Changes + double.ConvertToIntegerNative<int>(choices[i]) * rowsOfEvent;
                lanes->Changes = row;
                for (PatchCountChange* change = table + row, last = change + width; change < last; change++)
                    inputs[change->Species * Row + i] += change->InPatch;
            }
        }
        rates.Totals.RunUnchecked(ref *inputs, ref _totals[0], _laneCount);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private void Commit()
    {
        var lanes = PinnedArrays.Address(_lanes);
        int done = 0;
        int sendersDone = 0;
        while (done < _events)
        {
            int from = done;
            done = CommitOrigins(from, NextUnsuitedArrival(sendersDone));
            populationTotals.Events += done - from;
            int arrival = 0;
            for (; sendersDone < _senderCount && _senders[sendersDone] < done; sendersDone++)
            {
                CommitArrival(lanes + _senders[sendersDone]);
                arrival = _senders[sendersDone] == done - 1 ? lanes[done - 1].Arrival : 0;
            }
            proposals.Taken = lanes[done - 1].Proposal + 1;
            UpdateSlots(lanes + done - 1);
            if (arrival > 0)
                UpdateSlots(lanes + arrival);
            if (slots.IsUnsettled || populationTotals.CrossedLimit)
                return;
        }
        proposals.Taken = _end;
    }

    /// <returns>How many events there are up to the next whose arrival needs other slots, that one included.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int NextUnsuitedArrival(int sendersDone)
    {
        var lanes = PinnedArrays.Address(_lanes);
        for (int i = sendersDone; i < _senderCount && _senders[i] < _events; i++)
        {
            int arrival = lanes[_senders[i]].Arrival;
            if (arrival > 0 && !lanes[arrival].Record->Suits(_totals[arrival]))
                return _senders[i] + 1;
        }
        return _events;
    }

    /// <summary>
    /// Changes the events' own patches. It stops after one that needs other slots or crosses a limit.
    /// </summary>
    /// <returns>How many events are then done.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private int CommitOrigins(nint next, nint end)
    {
        var lane = PinnedArrays.Address(_lanes) + next;
        double* results = PinnedArrays.Address(_totals);
        nint width = _effects.Width;
        fixed (PatchCountChange* table = _effects.Changes)
        fixed (long* totals = populationTotals.Totals)
        fixed (long* floors = populationTotals.Floors)
        fixed (long* ceilings = populationTotals.Ceilings)
        {
            for (; next < end; next++, lane++)
            {
                var record = lane->Record;
                record->Total = results[next];
                if (!record->Suits(results[next]))
                    end = next + 1;
                for (PatchCountChange* change = table + lane->Changes, last = change + width; change < last; change++)
                {
                    nint species = change->Species;
                    PatchRecords.InputsOf(record)[species] += change->InPatch;
                    long total = totals[species] + change->InTotal;
                    totals[species] = total;
                    if (total > floors[species] && total < ceilings[species])
                        continue;
                    populationTotals.CrossedLimit = true;
                    end = next + 1;
                }
            }
        }
        return (int)end;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void CommitArrival(Lane* sender)
    {
        records.Destinations[sender->Kernel].DrawNext(sender->Patch, ref proposals.Random);
        if (sender->Arrival == 0)
            return;
        var arrival = PinnedArrays.Address(_lanes) + sender->Arrival;
        records.Activate(arrival->Patch);
        PatchRecords.InputsOf(arrival->Record)[arrival->SentSpecies]++;
        arrival->Record->Total = _totals[sender->Arrival];
    }

    /// <summary>A later proposal that was rejected for its free slot may belong to this patch afterwards.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void UpdateSlots(Lane* lane)
    {
        double before = lane->Record->Bound;
        slots.Update(lane->Patch);
        if (lane->Record->Bound <= before || slots.IsUnsettled)
            return;
        int[] patchOfSlot = slots.Selector.ChannelOfSlot;
        ulong[] picks = slots.Picks;
        for (int later = proposals.Taken; later < _end; later++)
        {
            if (patchOfSlot[picks[later]] == lane->Patch)
                EndBefore(later);
        }
    }

    /// <summary>When an arrival meets a patch that is in the group already, whichever comes later must wait.</summary>
    /// <returns>Whether the arrival's own event stays in the group.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool MakeWay(Lane* sender, int destination)
    {
        long mark = records[destination]->Mark;
        bool comesFirst = mark < 0 || mark - _markOffset > sender->Proposal;
        if (!comesFirst)
            EndBefore(sender->Proposal);
        else if (_patches.AsSpan(sender->Proposal.._end).IndexOf(destination) is >= 0 and int later)
            EndBefore(sender->Proposal + later);
        return comesFirst;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void EndBefore(int proposal)
    {
        _end = Math.Min(_end, proposal);
        while (_events > 0 && _lanes[_events - 1].Proposal >= _end)
            _events--;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void CopySignals(nint from, nint to)
    {
        for (int signal = 0; signal < rates.Signals.Length; signal++)
        {
            int row = rates.Rows - 1 - rates.Signals.Length + signal;
            for (nint i = from; i < to; i++)
                _inputs[row * Row + i] = records.SignalIn(_lanes[i].Patch, signal);
        }
    }

    /// <summary>Copies a patch's counts and fields to a lane.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void CopyStored(PatchRecord* record, double* lane, nint stored)
    {
        double* own = PatchRecords.InputsOf(record);
        for (double* last = own + stored; own < last; own += Together, lane += Together * Row)
        {
            lane[0] = own[0];
            lane[Row] = own[1];
            lane[2 * Row] = own[2];
            lane[3 * Row] = own[3];
        }
    }

    /// <summary>An event in its own patch, or its arrival in another.</summary>
    private struct Lane
    {
        public PatchRecord* Record;
        public int Patch;

        /// <summary>Its place in the batch.</summary>
        public int Proposal;

        /// <summary>
        /// Where its row of <see cref="PatchEffectTable.Changes"/> begins; at first, only among its event's rows.
        /// </summary>
        public int Changes;

        public int SentSpecies;
        public int Kernel;

        /// <summary>For an event that sends somebody: the lane of the arrival, or 0 if there is none.</summary>
        public int Arrival;
    }
}

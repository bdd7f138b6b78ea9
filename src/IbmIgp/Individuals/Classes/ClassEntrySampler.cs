using System.Runtime.CompilerServices;
using IbmIgp.Models;

namespace IbmIgp.Individuals.Classes;

/// <summary>
/// The sampler that serves any model and any number of individuals.
/// <list type="number">
/// <item>
/// <see cref="Pick"/> draws one of the <see cref="ClassSamplingList"/>, which gives a class in proportion to its count
/// times its bound, and then one of that class's events by their bounds.
/// </item>
/// <item>
/// <see cref="TakeEasyProposals"/> accepts a draw under the event's lower bound, and rejects one over its upper bound.
/// <see cref="TakeProposal"/> tests the others against the real rate, and chooses the partner's class in a meeting.
/// </item>
/// <item>
/// <see cref="Apply"/> changes the counts, the sums and the entries.
/// </item>
/// </list>
/// </summary>
internal sealed class ClassEntrySampler : IClassSampler
{
    private const int PicksAhead = 64;

    private readonly ClassChannels _channels;
    private readonly ClassPool _pool;
    private readonly ChannelRates _rates;
    private readonly CountChange[] _changes;
    private readonly long[] _counts;
    private readonly RunningTotals _totals;
    private readonly PoissonProposalStream _proposals;
    private readonly ClassSamplingList _entries;
    private readonly ChannelPicker _picker;
    private readonly PickedChannel[] _picks = new PickedChannel[ClassPool.LongestBatch];
    private readonly int[] _speciesOf;

    private int _pickedUpTo;

    public ClassEntrySampler(ClassChannels channels, ClassPool pool, ChannelRates rates)
    {
        _channels = channels;
        _pool = pool;
        _rates = rates;
        _changes = channels.Changes;
        _counts = pool.Counts;
        _totals = pool.Totals;
        _proposals = pool.Proposals;
        _entries = new(pool.Counts);
        _picker = new(channels, _entries);
        _speciesOf = channels.Model.SpeciesOfEachPopulation();
    }

    public double Pace => _entries.Pace;
    public bool NeedsFitting => _entries.NeedsFitting;

    private bool MustStop
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get => _pool.NeedsAttention || NeedsFitting;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Deal()
    {
        for (int actor = 0; actor < _counts.Length; actor++)
        {
            if (_counts[actor] > 0)
                TakeBounds(actor);
            else
                _entries.ForgetBound(actor);
        }
        _entries.Deal();
    }

    public bool TryFit()
    {
        if (_entries.AreTooMany)
            return false;
        _entries.FitSlots();
        return true;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void ForgetBounds(int[] actors)
    {
        foreach (int actor in actors)
            _entries.ForgetBound(actor);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool TryCover(ReadOnlySpan<int> actors)
    {
        foreach (int actor in actors)
        {
            if (_counts[actor] == 0)
                continue;
            if (!_entries.HasBound(actor))
            {
                _rates.Bound(actor);
                TakeBounds(actor);
            }
            if (!_entries.TryCover(actor))
                return false;
        }
        return true;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    public void Propose(int end)
    {
        // Picks that were made ahead belong to the batch before.
        if (_proposals.Taken == 0)
            _pickedUpTo = 0;
        bool hasOtherSums = _pool.HasOtherSums;
        while (_proposals.Taken < end && !MustStop)
        {
            // A pick is a long chain of loads, which the processor overlaps if several are made together.
            if (_pickedUpTo <= _proposals.Taken)
            {
                _pickedUpTo = Math.Min(_proposals.Taken + PicksAhead, end);
                Pick(_proposals.Taken, _pickedUpTo);
            }
            int last = Math.Min(_pickedUpTo, end);
            _proposals.Taken = hasOtherSums ? TakeEasyWithOtherSums(last) : TakeEasyWithTotalsAlone(last);
            if (_proposals.Taken < last && !MustStop)
                TakeProposal();
        }
    }

    public void Save(BinaryWriter writer)
    {
        _picker.Save(writer);
        _entries.Save(writer);
    }

    public void Restore(BinaryReader reader)
    {
        _picker.Restore(reader);
        _entries.Restore(reader);
        _pickedUpTo = 0;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void TakeBounds(int actor)
    {
        _picker.SetBounds(actor, _rates);
        _entries.SetBound(actor, _rates.PerCapita[actor]);
        _pickedUpTo = 0;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Pick(int from, int to) => _picker.Pick(_picks.AsSpan(from..to), ref _proposals.Bits.At(from));

    // Two compiled copies of one loop, since most models need only the shorter.
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private int TakeEasyWithTotalsAlone(int end) => TakeEasyProposals(end, hasOtherSums: false);

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private int TakeEasyWithOtherSums(int end) => TakeEasyProposals(end, hasOtherSums: true);

    /// <summary>
    /// Does what <see cref="TakeProposal"/> would, for the nine in ten that need no rate. It calls nothing, so that the
    /// compiler can keep its variables in registers.
    /// </summary>
    /// <returns>The first proposal that it has not taken.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int TakeEasyProposals(int end, bool hasOtherSums)
    {
        var entries = new ClassSamplingList.Cursor(_entries);
        ref var pick = ref _picks.At(_proposals.Taken);
        ref var last = ref _picks.At(end - 1);
        for (; !Unsafe.IsAddressGreaterThan(ref pick, ref last); pick = ref Unsafe.Add(ref pick, 1))
        {
            int slot = pick.Slot;
            if (slot >= entries.Count)
                continue;
            int actor = pick.Actor;
            if (actor != entries.OwnerOf(slot))
                break;
            ref var allocation = ref entries.AllocationOf(actor);
            double draw = pick.Share * allocation.Held;
            if (draw < allocation.Need * pick.EasyShare)
            {
                if (pick.OwnChange != 0)
                    ApplyToActor(pick, ref allocation, ref entries, hasOtherSums);
                else
                {
                    Apply(_picker.FirstChangeOf(pick.Channel), ref entries, hasOtherSums);
                    entries.DropIfSpare(slot, ref allocation);
                }
            }
            else if (draw >= allocation.Need && _rates.TryRejectWithoutReview())
                entries.DropIfSpare(slot, ref allocation);
            else
                break;
            if (_pool.Unsettled != ClassPool.None || !_entries.Slots.Fit(entries.Count))
            {
                pick = ref Unsafe.Add(ref pick, 1);
                break;
            }
        }
        _entries.Close(entries);
        return (int)Unsafe.ByteOffset(ref _picks.At(0), ref pick) / Unsafe.SizeOf<PickedChannel>();
    }

    /// <summary>Decides the next proposal, which has drawn an entry that is not blank.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private void TakeProposal()
    {
        var entries = new ClassSamplingList.Cursor(_entries);
        int index = _proposals.Taken;
        _proposals.Taken++;
        ref readonly var pick = ref _picks[index];
        if (entries.OwnerOf(pick.Slot) != pick.Actor)
            Pick(index, index + 1);
        var range = _rates.Ranges[pick.Channel];
        ref var allocation = ref entries.AllocationOf(pick.Actor);
        double draw = pick.Share * allocation.Held;
        double need = allocation.Need;
        var channel = draw < need ? _channels.All[pick.Channel] : null;
        bool isAccepted =
            channel is not null
            && (draw < need * range.CertainShare || _rates.IsUnderRate(draw / need * range.High, pick.Channel));
        int happening = isAccepted ? _rates.EventOf(channel!) : ClassPool.None;
        if (happening != ClassPool.None)
            Apply(_channels.FirstChangeOf[happening], ref entries, hasOtherSums: true);
        else
            _rates.Reject(channel);
        entries.DropIfSpare(pick.Slot, ref allocation);
        _entries.Close(entries);
    }

    /// <summary>The event is left unsettled unless bounds and entries still hold and no limit can be reached.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Apply(int firstChange, ref ClassSamplingList.Cursor entries, bool hasOtherSums)
    {
        _pool.Events++;
        ref var change = ref _changes.At(firstChange);
        while (true)
        {
            int population = change.Population;
            ref long stored = ref _counts.At(population);
            long count = stored + change.By;
            stored = count;
            if (entries.CoverWithOne(population, count))
                _pool.Unsettled = firstChange;
            if (_totals.ShiftSpecies(change.Species, change.By))
                _pool.Unsettled = firstChange;
            if (hasOtherSums && _pool.ShiftOtherSums(population, change.By))
                _pool.Unsettled = firstChange;
            if (change.IsLast)
                return;
            change = ref Unsafe.Add(ref change, 1);
        }
    }

    /// <summary>
    /// <see cref="Apply"/> and the return of a spare entry in one step, for an event that changes only the count of
    /// the class that was drawn, as most births and deaths do.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void ApplyToActor(
        in PickedChannel pick,
        ref ClassSamplingList.Allocation allocation,
        ref ClassSamplingList.Cursor entries,
        bool hasOtherSums
    )
    {
        _pool.Events++;
        int actor = pick.Actor;
        int by = pick.OwnChange;
        ref long stored = ref _counts.At(actor);
        long count = stored + by;
        stored = count;
        if (_totals.ShiftSpecies(_speciesOf.At(actor), by))
            LeaveUnsettled(pick);
        if (hasOtherSums && _pool.ShiftOtherSums(actor, by))
            LeaveUnsettled(pick);
        if (entries.CoverOrDrop(pick.Slot, actor, ref allocation, count))
            LeaveUnsettled(pick);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void LeaveUnsettled(in PickedChannel pick) => _pool.Unsettled = _picker.FirstChangeOf(pick.Channel);
}

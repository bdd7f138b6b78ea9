using System.Runtime.CompilerServices;
using IbmIgp.Models;

namespace IbmIgp.Individuals.Classes;

/// <summary>
/// The quick sampler for individuals who live at about the same pace, and whose events are mostly their own births and
/// deaths, as with a heritable trait. It lists the individuals one by one, and proposes to each at the same rate.
/// <list type="number">
/// <item>
/// <see cref="CommonProposalRate.Divide"/> marks, for each class, the parts of that rate that are certain events.
/// </item>
/// <item>
/// <see cref="TakeCertainProposals"/> draws an individual and a point within the rate, and carries out a birth, a death
/// or nothing by the same instructions, since which it will be cannot be foreseen.
/// </item>
/// <item>
/// <see cref="TakeDoubtfulProposal"/> finds the channel of a point that is in doubt, and tests it against its real
/// rate. All other events, such as mutations, come this way too.
/// </item>
/// </list>
/// </summary>
internal sealed class ClassIndividualSampler : IClassSampler
{
    /// <summary>If events have fallen to this share of the proposals, the list is dealt again.</summary>
    private const double LeastAcceptedShare = 0.4;

    private const int MostChannelsEach = 32;
    private const int SpareSlots = 64;
    private const int Doubtful = -2;

    private readonly ClassChannels _channels;
    private readonly ClassPool _pool;
    private readonly ChannelRates _rates;
    private readonly long[] _counts;
    private readonly PoissonProposalStream _proposals;
    private readonly CommonProposalRate _common;
    private readonly bool[] _hasBound;

    /// <summary>For each actor with a birth or death of its own, where the change of one is.</summary>
    private readonly int[] _stepChangeOf;

    private readonly int[] _speciesOf;

    /// <summary>The species of all such actors, or <see cref="ClassPool.None"/> if they are of several.</summary>
    private readonly int _onlySpecies;

    /// <summary>The class of each individual, but for those who can do nothing.</summary>
    private int[] _classes = [];

    private ListState _list;

    public ClassIndividualSampler(ClassChannels channels, ClassPool pool, ChannelRates rates)
    {
        _channels = channels;
        _pool = pool;
        _rates = rates;
        _counts = pool.Counts;
        _proposals = pool.Proposals;
        _common = new(channels, pool.Counts, rates);
        _hasBound = new bool[channels.Actors];
        _stepChangeOf = new int[channels.Actors];
        _speciesOf = channels.Model.SpeciesOfEachPopulation();
        HashSet<int> species = [];
        for (int at = 0; at < channels.All.Length; at++)
        {
            if (channels.All[at] is not { } channel || _common.Steps[at] == 0)
                continue;
            _stepChangeOf[channel.Actor] = channels.FirstChangeOf[channel.Event];
            species.Add(_speciesOf[channel.Actor]);
        }
        _onlySpecies = species.Count == 1 ? species.First() : ClassPool.None;
    }

    public double Pace => _list.Slots.Count * _common.Value;
    public bool NeedsFitting => !_list.Slots.Fit(_list.Count);

    /// <summary>The list cannot find an individual, so no event may remove any but the one who was drawn.</summary>
    public static bool CanServe(ClassChannels channels)
    {
        for (int actor = 0; actor < channels.Actors; actor++)
        {
            if (channels.EndOf(actor) - channels.FirstOf[actor] > MostChannelsEach)
                return false;
        }
        return Array.TrueForAll(channels.All, channel => channel is null || RemovesActorAtMost(channel));

        bool RemovesActorAtMost(ClassChannel channel) =>
            channel.Meetings is { } meetings
                ? Array.TrueForAll(meetings, meeting => SparesOthers(meeting.Event, channel.Actor))
                : SparesOthers(channel.Event, channel.Actor);

        bool SparesOthers(int happening, int actor)
        {
            foreach (var change in channels.ChangesFrom(channels.FirstChangeOf[happening]))
            {
                if (change.By < (change.Population == actor ? -1 : 0))
                    return false;
            }
            return true;
        }
    }

    /// <inheritdoc cref="CommonProposalRate.IsWorthwhile"/>
    public bool IsWorthwhile() => _common.IsWorthwhile();

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Deal()
    {
        int individuals = _common.Choose();
        _list = new() { Most = 2 * individuals + SpareSlots, EventsAtReview = _pool.Events };
        MakeRoom();
        for (int actor = 0; actor < _counts.Length; actor++)
        {
            _hasBound[actor] = false;
            if (_counts[actor] == 0 || !_channels.Acts(actor))
                continue;
            TakeBounds(actor);
            Append(actor, (int)_counts[actor]);
        }
        _list.Slots = ListSlots.For(_list.Count);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool TryFit()
    {
        _list.Slots = ListSlots.For(_list.Count);
        return _list.Count <= _list.Most;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void ForgetBounds(int[] actors)
    {
        foreach (int actor in actors)
            _hasBound[actor] = false;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool TryCover(ReadOnlySpan<int> actors)
    {
        foreach (int actor in actors)
        {
            if (_counts[actor] == 0 || _hasBound[actor])
                continue;
            _rates.Bound(actor);
            if (_rates.PerCapita[actor] > _common.Value)
                return false;
            TakeBounds(actor);
        }
        return true;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Propose(int end)
    {
        bool hasOneTotal = _onlySpecies != ClassPool.None && !_pool.HasOtherSums;
        while (_proposals.Taken < end && !_pool.NeedsAttention && !NeedsFitting)
        {
            bool isInDoubt = hasOneTotal ? TakeCertainWithOneTotal(end) : TakeCertainWithSums(end);
            if (isInDoubt)
                TakeDoubtfulProposal();
        }
        if (_proposals.Taken == _proposals.Length)
            ReviewBatch();
    }

    public void Save(BinaryWriter writer)
    {
        writer.WriteAll([_list]);
        _common.Save(writer);
        writer.WriteAll<bool>(_hasBound);
        writer.WriteAll<int>(_classes.AsSpan(0, _list.Count));
    }

    public void Restore(BinaryReader reader)
    {
        reader.ReadAll(new Span<ListState>(ref _list));
        _common.Restore(reader);
        reader.ReadAll<bool>(_hasBound);
        MakeRoom();
        reader.ReadAll(_classes.AsSpan(0, _list.Count));
    }

    /// <summary>Births may go on into the blank slots beyond the most.</summary>
    private void MakeRoom()
    {
        int needed = ListSlots.For(_list.Most).Count + 1;
        if (_classes.Length < needed)
            _classes = new int[2 * needed];
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Append(int actor, int number)
    {
        for (int i = 0; i < number; i++)
            _classes[_list.Count + i] = actor;
        _list.Count += number;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void TakeBounds(int actor)
    {
        _common.Divide(actor);
        _hasBound[actor] = true;
    }

    /// <summary>That total moves with the length of the list, so one test of the length serves for both.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private bool TakeCertainWithOneTotal(int end)
    {
        int before = _list.Count;
        var (fall, rise) = _pool.Totals.RoomOf(_onlySpecies);
        if (fall < 0 || rise < 0)
            return TakeCertainWithSums(end);
        int fewest = before - (int)Math.Min(fall, before - _list.Slots.FewestFilled);
        int most = before + (int)Math.Min(rise, _list.Slots.Count - before);
        int lastActor = TakeCertainProposals(end, fewest, most, shiftsSums: false);
        if (_pool.Totals.ShiftSpecies(_onlySpecies, _list.Count - before))
            _pool.Unsettled = _stepChangeOf[lastActor];
        return lastActor == Doubtful;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private bool TakeCertainWithSums(int end) =>
        TakeCertainProposals(end, _list.Slots.FewestFilled, _list.Slots.Count, shiftsSums: true) == Doubtful;

    /// <summary>Goes on while the length of the list is from the fewest to the most.</summary>
    /// <returns>The actor who took it out of that range; or <see cref="Doubtful"/>, if the next proposal is.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int TakeCertainProposals(int end, int fewest, int most, bool shiftsSums)
    {
        ref ulong bits = ref _proposals.Bits.At(_proposals.Taken);
        ref ulong endOfBits = ref _proposals.Bits.At(end);
        ref int classes = ref _classes.At(0);
        ref var allParts = ref _common.Parts.At(0);
        ref long counts = ref _counts.At(0);
        ulong slots = (uint)_list.Slots.Count;
        nint count = _list.Count;
        nint events = 0;
        uint range = (uint)(most - fewest);
        int outcome = ClassPool.None;
        do
        {
            int unit = (int)((bits * slots) >> (64 - CommonProposalRate.UnitBits));
            nint slot = (nint)Math.BigMul(bits, slots, out _);
            bits = ref bits.Plus(1);
            if (slot >= count)
                continue;
            nuint actor = (uint)Unsafe.Add(ref classes, slot);
            ref readonly var parts = ref Unsafe.Add(ref allParts, actor);
            int pastDeaths = unit - parts.EndOfDeaths;
            if ((uint)pastDeaths < (uint)parts.InDoubt)
            {
                bits = ref Unsafe.Subtract(ref bits, 1);
                outcome = Doubtful;
                break;
            }
            // A shift by 31 gives -1 for a negative number, and else 0.
            int isBirth = (unit - parts.EndOfBirths) >> 31;
            int isDeath = (pastDeaths >> 31) - isBirth;
            nint step = isDeath - isBirth;
            events += step & 1;
            Unsafe.Add(ref counts, actor) += step;
            // A newborn goes last, and the last takes the place of one who dies.
            int last = Unsafe.Add(ref classes, count - 1);
            Unsafe.Add(ref classes, count) = (int)actor;
            Unsafe.Add(ref classes, slot) = (int)actor ^ (isDeath & (last ^ (int)actor));
            count += step;
            bool isUnsettled = shiftsSums && step != 0 && ShiftSums((int)actor, (int)step);
            if (isUnsettled || (uint)((int)count - fewest) > range)
            {
                outcome = (int)actor;
                break;
            }
        } while (Unsafe.IsAddressLessThan(ref bits, ref endOfBits));
        _list.Count = (int)count;
        _pool.Events += events;
        _proposals.Taken = (int)Unsafe.ByteOffset(ref _proposals.Bits.At(0), ref bits) / sizeof(ulong);
        return outcome;
    }

    /// <returns>Whether that leaves the event unsettled.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool ShiftSums(int actor, int step)
    {
        bool isOutside = _pool.Totals.ShiftSpecies(_speciesOf.At(actor), step);
        if (_pool.HasOtherSums)
            isOutside |= _pool.ShiftOtherSums(actor, step);
        if (isOutside)
            _pool.Unsettled = _stepChangeOf.At(actor);
        return isOutside;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private void TakeDoubtfulProposal()
    {
        int slot = (int)Math.BigMul(_proposals.Bits[_proposals.Taken], (ulong)_list.Slots.Count, out ulong rest);
        _proposals.Taken++;
        var (channel, draw) = _common.FindDoubtful(_classes[slot], rest);
        if (channel != ClassPool.None)
            Decide(slot, channel, draw);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Decide(int slot, int at, double draw)
    {
        bool isAccepted = draw < _rates.Ranges[at].Low || _rates.IsUnderRate(draw, at);
        if (isAccepted && _common.Steps[at] < 0)
        {
            ApplyDeath(slot);
            return;
        }
        var channel = _channels.All[at]!;
        int happening = isAccepted ? _rates.EventOf(channel) : ClassPool.None;
        if (happening != ClassPool.None)
            Apply(slot, _channels.FirstChangeOf[happening]);
        else
            _rates.Reject(channel);
    }

    /// <summary>
    /// Does what <see cref="Apply"/> would, without waiting for memory to tell what the event changes.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void ApplyDeath(int slot)
    {
        int actor = _classes[slot];
        _pool.Events++;
        _counts[actor]--;
        ShiftSums(actor, -1);
        Remove(slot);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Remove(int slot)
    {
        _list.Count--;
        _classes[slot] = _classes[_list.Count];
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Apply(int slot, int firstChange)
    {
        _pool.Events++;
        foreach (var (population, by, species, _) in _channels.ChangesFrom(firstChange))
        {
            _counts[population] += by;
            bool isOutside = _pool.Totals.ShiftSpecies(species, by);
            if (_pool.HasOtherSums)
                isOutside |= _pool.ShiftOtherSums(population, by);
            if (isOutside || !_hasBound[population])
                _pool.Unsettled = firstChange;
            if (by < 0)
                Remove(slot);
            else if (_channels.Acts(population) && _list.Count + by > _list.Most)
                _pool.HasBounds = false;
            else if (_channels.Acts(population))
                Append(population, by);
        }
    }

    /// <summary>
    /// The common rate may be that of a class that has since died out. A review comes only after enough proposals to
    /// pay for dealing again, and at the end of a batch, so that stops leave the path alone.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void ReviewBatch()
    {
        _list.ProposalsSinceReview += _proposals.Length;
        if (_list.ProposalsSinceReview < 4 * (_list.Count + _counts.Length))
            return;
        if (_pool.Events - _list.EventsAtReview < LeastAcceptedShare * _list.ProposalsSinceReview)
            _pool.HasBounds = false;
        _list.EventsAtReview = _pool.Events;
        _list.ProposalsSinceReview = 0;
    }

    /// <summary>The state of the list that is not in an array.</summary>
    private struct ListState
    {
        public long EventsAtReview;
        public long ProposalsSinceReview;
        public ListSlots Slots;
        public int Count;

        /// <summary>A list longer than this is dealt again.</summary>
        public int Most;
    }
}

using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using IbmIgp.Expressions;
using IbmIgp.Models;
using IbmIgp.Sampling;
using IbmIgp.Text;

namespace IbmIgp.Individuals.Classes;

/// <summary>
/// Exact simulation of one pool with many classes, by thinning (Lewis and Shedler 1979) against bounds that hold over
/// windows, as in the RSSA of Thanh, Priami and Zunino (2014). An event looks at one class's rates only, so its cost
/// does not grow with the number of classes. <see cref="SharedSums"/> has written each rate as a formula of a few sums.
/// <list type="number">
/// <item>
/// <see cref="Bound"/> bounds an occupied class's per-capita rates over windows of those sums and of time.
/// </item>
/// <item>
/// <see cref="Propose"/> takes proposals from a Poisson stream. For each, <see cref="Pick"/> draws one of the
/// <see cref="ClassSamplingList"/>, which gives a class in proportion to its count times its bound, and then one of
/// that class's events by their bounds.
/// </item>
/// <item>
/// <see cref="TakeEasyProposals"/> accepts a draw under the event's lower bound, and rejects one over its upper bound.
/// <see cref="TakeProposal"/> tests the others against the real rate, and chooses the partner's class in a meeting.
/// </item>
/// <item>
/// <see cref="Apply"/> changes the counts and the sums.
/// </item>
/// <item>
/// <see cref="Settle"/> bounds again the classes that depend on a sum that has left its window, and gives out entries.
/// </item>
/// <item>
/// <see cref="Review"/> narrows the windows if most proposals are being rejected.
/// </item>
/// </list>
/// </summary>
internal sealed class ClassThinningSimulator : IPopulationSimulator
{
    private const int None = -1;
    private const int LongestBatch = 128;
    private const int PicksAhead = 64;
    private const int ProposalsPerPause = 1 << 20;
    private const int ProposalsPerInterruption = 16;

    /// <summary>A rate that may be negative at some time is looked at again within this share of the run.</summary>
    private const double DoubtfulShareOfRun = 1.0 / 1024;

    private readonly ClassChannels _channels;
    private readonly CountChange[] _changes;
    private readonly long[] _counts;
    private readonly RunningTotals _totals;
    private readonly RateInputWindows _windows;
    private readonly ClassSamplingList _entries;
    private readonly PoissonProposalStream _proposals = new(LongestBatch);
    private readonly PickedChannel[] _picks = new PickedChannel[LongestBatch];
    private readonly ChannelBound[] _bounds;
    private readonly RateRange[] _ranges;
    private readonly int[] _speciesOf;
    private readonly List<int> _movedSums = [];
    private readonly int _rejectionsPerReview;

    /// <summary>For each channel, the share of its class's bound that it and those before it take.</summary>
    private readonly double[] _borders;

    private ThinningState _state;
    private int _pickedUpTo;
    private int _workLeft;

    public ClassThinningSimulator(ClassChannels channels)
    {
        _channels = channels;
        _changes = channels.Changes;
        _counts = new long[channels.Actors];
        _counts[^1] = 1;
        _totals = new(channels.Model, _counts);
        _windows = new(channels, _counts, _totals);
        _entries = new(_counts);
        _rejectionsPerReview = 64 + channels.Actors / 4;
        _bounds = Array.ConvertAll(channels.All, NewBound);
        _ranges = new RateRange[_bounds.Length];
        _speciesOf = channels.Model.SpeciesOfEachPopulation();
        // The border of the null after a class's channels stays infinite, which ends the search there.
        _borders = new double[channels.All.Length + Vector256<double>.Count];
        Array.Fill(_borders, double.PositiveInfinity);
    }

    public double Time => _proposals.Now;
    public long Events => _state.Events;
    public bool StopsChangePath => false;
    public bool IgnoresFloorsAndCeilings => true;
    public ReadOnlySpan<long> Totals => _counts.AsSpan(..^1);

    private bool NeedsRefresh
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get => !_state.HasBounds || _state.Unsettled != None || _entries.NeedsFitting;
    }

    public void Load(double time, ReadOnlySpan<long> counts, RandomStream random, ReadOnlySpan<double> signals)
    {
        counts.CopyTo(_counts);
        _state = new() { Unsettled = None };
        _proposals.Begin(time, random);
        _totals.Recount();
        _windows.Reset(time);
        SetSignals(signals);
    }

    public void SetSignals(ReadOnlySpan<double> signals)
    {
        _windows.SetSignals(signals);
        _state.HasBounds = false;
    }

    public void SetLimits(ReportingLimits? limits) => _totals.SetLimits(limits is null ? [] : limits.Sums);

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public AdvanceResult Advance(double until, ReadOnlySpan<long> floors, ReadOnlySpan<long> ceilings)
    {
        for (_workLeft = ProposalsPerPause; _workLeft > 0; _workLeft -= ProposalsPerInterruption)
        {
            Refresh();
            double stop = Math.Min(until, _windows.End);
            Propose(_proposals.CountUntil(stop));
            if (_state.Unsettled != None && _totals.IsAtLimit)
                return AdvanceResult.CrossedLimit;
            if (NeedsRefresh || _proposals.Taken == _proposals.Length)
                continue;
            _proposals.WaitUntil(stop);
            if (stop == until)
                return AdvanceResult.ReachedTime;
            _windows.MoveTimeWindow(stop);
            _state.HasBounds = false;
        }
        return AdvanceResult.Paused;
    }

    public void CopyCounts(Span<long> counts) => Totals.CopyTo(counts);

    public void Save(BinaryWriter writer)
    {
        writer.WriteAll([_state]);
        writer.WriteAll<long>(_counts);
        writer.WriteAll<double>(_borders);
        writer.WriteAll<ChannelBound>(_bounds);
        writer.WriteAll<RateRange>(_ranges);
        _windows.Save(writer);
        _entries.Save(writer);
        _proposals.Write(writer);
    }

    public void Restore(BinaryReader reader)
    {
        reader.ReadAll(new Span<ThinningState>(ref _state));
        reader.ReadAll<long>(_counts);
        reader.ReadAll<double>(_borders);
        reader.ReadAll<ChannelBound>(_bounds);
        reader.ReadAll<RateRange>(_ranges);
        _windows.Restore(reader);
        _entries.Restore(reader);
        _proposals.Read(reader);
        _totals.Recount();
        _pickedUpTo = 0;
    }

    private ChannelBound NewBound(ClassChannel? channel)
    {
        if (channel is not { Meetings: null })
            return new() { FirstChange = None };
        int first = _channels.FirstChangeOf[channel.Event];
        var change = _changes[first];
        bool isOwn = change.IsLast && change.Population == channel.Actor;
        return new() { FirstChange = first, OwnChange = isOwn ? change.By : 0 };
    }

    /// <summary>
    /// Brings bounds and entries up to date. If the pace of proposals changes, those to come are drawn again, which is
    /// exact since waiting times have no memory.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Refresh()
    {
        if (_state.Unsettled != None)
            Settle(_state.Unsettled);
        _state.Unsettled = None;
        if (NeedsRefresh)
        {
            if (_state.HasBounds && !_entries.AreTooMany)
                _entries.FitSlots();
            else
                BoundAll();
            _proposals.Discard();
        }
        if (_proposals.Taken < _proposals.Length)
            return;
        _proposals.DrawBatch(_entries.Pace);
        _workLeft -= _proposals.Length;
        _pickedUpTo = 0;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void BoundAll()
    {
        for (int actor = 0; actor < _counts.Length; actor++)
        {
            if (_counts[actor] > 0)
                Bound(actor);
            else
                _entries.ForgetBound(actor);
        }
        _entries.Deal();
        _workLeft -= _counts.Length / 4;
        _state.HasBounds = true;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Bound(int actor)
    {
        double total = 0;
        int first = _channels.FirstOf[actor];
        int end = first;
        for (; _channels.All[end] is { } channel; end++)
        {
            var (low, high) = _windows.BoundsOf(channel.Rate, TimeFor(channel));
            if (!AreUsable(low, high))
                (low, high) = NarrowedBounds(channel);
            double certainShare = low < high ? low / high : 1;
            _ranges[end] = new(high, certainShare);
            _bounds[end].EasyShare = channel.Meetings is null ? certainShare : 0;
            total += high;
            _borders[end] = total;
        }
        double start = 0;
        for (int at = first; at < end; at++)
        {
            double border = _borders[at] / total;
            _borders[at] = border;
            ref var bound = ref _bounds[at];
            bound.Start = start;
            bound.InverseWidth = 1 / (border - start);
            start = border;
        }
        _entries.SetBound(actor, total);
        _workLeft -= end - first;
        _pickedUpTo = 0;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static bool AreUsable(double low, double high) =>
        low >= 0 && high is >= 0 and < IntervalArithmetic.Unbounded;

    /// <summary>
    /// Narrows the windows until the rate is proven valid in them. At worst they hold the present state alone, so a bad
    /// rate is found at the very event that makes it so.
    /// </summary>
    private (double Low, double High) NarrowedBounds(ClassChannel channel)
    {
        var rate = channel.Rate;
        while (_windows.NarrowSums(rate))
        {
            var (low, high) = _windows.BoundsOf(rate, Time);
            if (AreUsable(low, high))
                return (low, high);
        }
        double value = CheckedRate(channel, Time);
        if (!rate.UsesTime)
            return (value, value);
        _windows.ShortenTimeWindow(Time, DoubtfulShareOfRun * _channels.Model.Run.Until);
        do
        {
            double high = _windows.BoundsOf(rate, Time).High;
            if (high < IntervalArithmetic.Unbounded)
                return (0, Math.Max(high, value));
        } while (_windows.NarrowTime(Time));
        CheckedRate(channel, _windows.End);
        throw new SimulationException(
            $"Just after t = {NumberText.Short(Time, 6)}, {Describe(channel)} has no finite bound. "
                + "Look for a division by zero."
        );
    }

    /// <summary>Takes the batch's proposals up to an index, unless a refresh is due first.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private void Propose(int end)
    {
        bool hasOtherSums = _windows.HasOwnSums || _totals.HasOthers;
        while (_proposals.Taken < end && !NeedsRefresh)
        {
            // A pick is a long chain of loads, which the processor overlaps if several are made together.
            if (_pickedUpTo <= _proposals.Taken)
            {
                _pickedUpTo = Math.Min(_proposals.Taken + PicksAhead, end);
                Pick(_proposals.Taken, _pickedUpTo);
            }
            int last = Math.Min(_pickedUpTo, end);
            _proposals.Taken = hasOtherSums ? TakeEasyWithOtherSums(last) : TakeEasyWithTotalsAlone(last);
            if (_proposals.Taken < last && !NeedsRefresh)
                TakeProposal();
        }
    }

    /// <summary>
    /// A proposal's high bits pick an entry, and the rest one of its class's channels. The processor overlaps the turns
    /// of three short loops better than those of one long one.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private void Pick(int from, int to)
    {
        var picks = _picks.AsSpan(from, to - from);
        PickClasses(picks, ref _proposals.Bits.At(from));
        PickChannels(picks);
        CopyBounds(picks);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void PickClasses(Span<PickedChannel> picks, ref ulong bits)
    {
        var entries = new ClassSamplingList.Cursor(_entries);
        ulong slots = (ulong)_entries.Slots;
        ref int firstOf = ref _channels.FirstOf.At(0);
        foreach (ref var pick in picks)
        {
            ulong rest = bits * slots;
            int slot = (int)Math.BigMul(bits, slots, out _);
            int actor = entries.OwnerOf(slot);
            pick.Slot = slot;
            pick.Actor = actor;
            pick.Channel = firstOf.Plus(actor);
            pick.Share = (long)(rest >> 11) * (1.0 / (1L << 53));
            bits = ref bits.Plus(1);
        }
    }

    /// <summary>The borders are compared a vector at a time, to spare unforeseeable branches.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void PickChannels(Span<PickedChannel> picks)
    {
        ref double borders = ref _borders.At(0);
        foreach (ref var pick in picks)
        {
            var draw = Vector256.Create(pick.Share);
            int channel = pick.Channel;
            int passed;
            do
            {
                var under = Vector256.LessThanOrEqual(Vector256.LoadUnsafe(ref borders.Plus(channel)), draw);
                passed = BitOperations.TrailingZeroCount(~under.ExtractMostSignificantBits());
                channel += passed;
            } while (passed == Vector256<double>.Count);
            pick.Channel = channel;
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void CopyBounds(Span<PickedChannel> picks)
    {
        ref var bounds = ref _bounds.At(0);
        foreach (ref var pick in picks)
        {
            ref readonly var bound = ref bounds.Plus(pick.Channel);
            pick.Share = (pick.Share - bound.Start) * bound.InverseWidth;
            pick.EasyShare = bound.EasyShare;
            pick.OwnChange = bound.OwnChange;
        }
    }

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
                    Apply(_bounds.At(pick.Channel).FirstChange, ref entries, hasOtherSums);
                    entries.DropIfSpare(slot, ref allocation);
                }
            }
            else if (draw >= allocation.Need && _state.Rejections + 1 < _rejectionsPerReview)
            {
                _state.Rejections++;
                entries.DropIfSpare(slot, ref allocation);
            }
            else
                break;
            if (_state.Unsettled != None || !_entries.Fits(entries.Count))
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
        var range = _ranges[pick.Channel];
        ref var allocation = ref entries.AllocationOf(pick.Actor);
        double draw = pick.Share * allocation.Held;
        double need = allocation.Need;
        var channel = draw < need ? _channels.All[pick.Channel] : null;
        int happening = None;
        if (channel is not null && (draw < need * range.CertainShare || IsUnderRate(draw / need * range.High, channel)))
            happening = channel.Meetings is { } meetings ? ChoosePartner(pick.Actor, meetings) : channel.Event;
        if (happening != None)
            Apply(_channels.FirstChangeOf[happening], ref entries, hasOtherSums: true);
        else
            _state.Rejections++;
        if (_state.Rejections >= _rejectionsPerReview)
            Review(channel);
        entries.DropIfSpare(pick.Slot, ref allocation);
        _entries.Close(entries);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool IsUnderRate(double draw, ClassChannel channel) => draw < CheckedRate(channel, TimeFor(channel));

    /// <summary>
    /// Proposals are given times only when somebody asks, so a rate that does not need one is spared it.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private double TimeFor(ClassChannel channel) => channel.Rate.UsesTime ? Time : 0;

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private int ChoosePartner(int actor, ClassMeeting[] meetings)
    {
        double total = 0;
        foreach (var meeting in meetings)
            total += ShareOf(meeting, actor);
        double target = _proposals.Random.NextUniform() * total;
        double passed = 0;
        foreach (var meeting in meetings)
        {
            passed += ShareOf(meeting, actor);
            if (target < passed)
                return meeting.Event;
        }
        return None;
    }

    /// <summary>Nobody meets itself.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private double ShareOf(ClassMeeting meeting, int actor) =>
        meeting.Weight * (_counts[meeting.Partner] - (meeting.Partner == actor ? 1 : 0));

    /// <summary>The event is left unsettled unless bounds and entries still hold and no limit can be reached.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Apply(int firstChange, ref ClassSamplingList.Cursor entries, bool hasOtherSums)
    {
        _state.Events++;
        ref var change = ref _changes.At(firstChange);
        while (true)
        {
            int population = change.Population;
            ref long stored = ref _counts.At(population);
            long count = stored + change.By;
            stored = count;
            if (entries.CoverWithOne(population, count))
                _state.Unsettled = firstChange;
            if (_totals.ShiftSpecies(change.Species, change.By))
                _state.Unsettled = firstChange;
            if (hasOtherSums && ShiftOtherSums(population, change.By))
                _state.Unsettled = firstChange;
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
        _state.Events++;
        int actor = pick.Actor;
        int by = pick.OwnChange;
        ref long stored = ref _counts.At(actor);
        long count = stored + by;
        stored = count;
        if (_totals.ShiftSpecies(_speciesOf.At(actor), by))
            LeaveUnsettled(pick);
        if (hasOtherSums && ShiftOtherSums(actor, by))
            LeaveUnsettled(pick);
        if (entries.CoverOrDrop(pick.Slot, actor, ref allocation, count))
            LeaveUnsettled(pick);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void LeaveUnsettled(in PickedChannel pick) => _state.Unsettled = _bounds.At(pick.Channel).FirstChange;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool ShiftOtherSums(int population, int by) =>
        _totals.ShiftOthers(population, by) | _windows.Shift(population, by);

    /// <summary>It draws nothing, and changes nothing that still holds, so that limits leave the path alone.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Settle(int firstChange)
    {
        int last = Array.FindIndex(_changes, firstChange, change => change.IsLast);
        var changes = _changes.AsSpan(firstChange..(last + 1));
        _movedSums.Clear();
        foreach (var change in changes)
        {
            foreach (int input in _channels.Memberships[change.Population].Inputs)
            {
                if (_windows.HasLeft(input))
                    MoveWindow(input);
            }
        }
        foreach (var change in changes)
            Cover(change.Population);
        foreach (int input in _movedSums)
        {
            foreach (int actor in _channels.ActorsUsing[input])
                Cover(actor);
        }
    }

    private void MoveWindow(int input)
    {
        _windows.Recentre(input);
        _movedSums.Add(input);
        foreach (int actor in _channels.ActorsUsing[input])
            _entries.ForgetBound(actor);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Cover(int actor)
    {
        if (_counts[actor] == 0 || !_state.HasBounds)
            return;
        if (!_entries.HasBound(actor))
            Bound(actor);
        _state.HasBounds = _entries.TryCover(actor);
    }

    /// <summary>
    /// The last rejection stands for all. If its channel's bound was to blame, that gets narrower windows; if not, the
    /// entries have become too coarse. Either way they are dealt anew.
    /// </summary>
    private void Review(ClassChannel? rejected)
    {
        long accepted = _state.Events - _state.EventsAtReview;
        _state.EventsAtReview = _state.Events;
        _state.Rejections = 0;
        if (accepted >= _rejectionsPerReview)
            return;
        _state.HasBounds = false;
        if (rejected is null)
            return;
        _windows.NarrowSums(rejected.Rate);
        if (rejected.Rate.UsesTime)
            _windows.NarrowTime(Time);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private double CheckedRate(ClassChannel channel, double time)
    {
        double rate = _windows.ValueOf(channel.Rate, time);
        return AreUsable(rate, rate) ? rate : throw BadRateError(channel, Math.Max(time, Time), rate);
    }

    /// <summary>Users know an event's k, so that is shown if it is bad, and not the rate for each individual.</summary>
    private SimulationException BadRateError(ClassChannel channel, double time, double perCapita)
    {
        var model = _channels.Model;
        double[] state = Array.ConvertAll(Totals.ToArray(), count => (double)count);
        var diagnosis = new RateDiagnosis(model, time, state, _windows.Signals(model.Signals.Count));
        double k = diagnosis.ValueOf(model.MeanFieldRate(model.Events[channel.Event]));
        return diagnosis.BadOrTooFastError(Describe(channel), AreUsable(k, k) ? perCapita : k);
    }

    private string Describe(ClassChannel channel) => RateDiagnosis.Describe(_channels.Model.Events[channel.Event]);

    /// <summary>What a proposal's bits say, with copies of what is needed from its channel's bound.</summary>
    private struct PickedChannel
    {
        public int Slot;
        public int Actor;
        public int Channel;
        public int OwnChange;

        /// <summary>Where they fall, from 0 to 1: within the class's bound at first, and then the channel's.</summary>
        public double Share;

        public double EasyShare;
    }

    /// <summary>A channel's upper bound, and the share of it that its real rate is sure to reach.</summary>
    private readonly record struct RateRange(double High, double CertainShare);

    /// <summary>What every proposal needs of its channel. It is small, so that many classes fit in the cache.</summary>
    private struct ChannelBound
    {
        /// <summary>Its part of its class's bound begins here.</summary>
        public double Start;

        public double InverseWidth;

        /// <summary>Its <see cref="RateRange.CertainShare"/>, but 0 if a partner must be chosen.</summary>
        public double EasyShare;

        /// <summary>Where its changes begin, unless they depend on a partner who is yet to be chosen.</summary>
        public int FirstChange;

        /// <summary>What it adds to its own class, if it changes nothing else; otherwise 0.</summary>
        public int OwnChange;
    }

    /// <summary>The state of a replicate that is not in an array.</summary>
    private struct ThinningState
    {
        public long Events;
        public long EventsAtReview;
        public int Rejections;

        /// <summary>The first change of the last event, if that is still to be given to <see cref="Settle"/>.</summary>
        public int Unsettled;

        public bool HasBounds;
    }
}

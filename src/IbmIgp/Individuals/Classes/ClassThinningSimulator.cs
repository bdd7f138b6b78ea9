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
/// <see cref="Propose"/> draws a time and one of the <see cref="ClassTickets"/>, which picks a class in proportion to
/// its count times its bound. <see cref="FindChannel"/> picks one of its events by their bounds.
/// </item>
/// <item>
/// A draw under the event's lower bound is accepted at once. <see cref="Decide"/> tests the others against the real
/// rate, and chooses the partner's class in a meeting.
/// </item>
/// <item>
/// <see cref="Apply"/> changes the counts and the sums.
/// </item>
/// <item>
/// <see cref="Settle"/> bounds again the classes that depend on a sum that has left its window, and deals tickets.
/// </item>
/// <item>
/// <see cref="Review"/> narrows the windows if most proposals are being rejected.
/// </item>
/// </list>
/// </summary>
internal sealed class ClassThinningSimulator : IPopulationSimulator
{
    private const int None = -1;
    private const int ProposalsPerPause = 1 << 19;
    private const int ProposalsPerInterruption = 16;

    /// <summary>A rate that may be negative at some time is looked at again within this share of the run.</summary>
    private const double DoubtfulShareOfRun = 1.0 / 1024;

    private readonly ClassChannels _channels;
    private readonly RateInputWindows _windows;
    private readonly ClassTickets _tickets;
    private readonly WatchedTotals _watched;
    private readonly long[] _counts;
    private readonly List<int> _movedSums = [];
    private readonly int _rejectionsPerReview;

    /// <summary>For each channel, the upper bounds of its class's channels up to and including it, added up.</summary>
    private readonly double[] _upTo;

    /// <summary>The same, but with the channel's own lower bound. Below it, a draw is certain to be accepted.</summary>
    private readonly double[] _certainUpTo;

    private Progress _progress;
    private bool _watchesSums;
    private int _workLeft;

    public ClassThinningSimulator(ClassChannels channels)
    {
        _channels = channels;
        _counts = new long[channels.Actors];
        _counts[^1] = 1;
        _windows = new(channels, _counts);
        _tickets = new(_counts);
        _watched = new(channels.Actors - 1);
        _rejectionsPerReview = 64 + channels.Actors / 4;
        // The null after a class's channels takes every draw beyond them, and accepts none.
        _upTo = new double[channels.All.Length + Vector256<double>.Count];
        _certainUpTo = new double[channels.All.Length];
        Array.Fill(_upTo, double.PositiveInfinity);
    }

    public double Time => _progress.Time;
    public long Events => _progress.Events;
    public bool StopsChangePath => false;
    public ReadOnlySpan<long> Totals => _counts.AsSpan(..^1);

    public void Load(double time, ReadOnlySpan<long> counts, RandomStream random, ReadOnlySpan<double> signals)
    {
        counts.CopyTo(_counts);
        _progress = new()
        {
            Time = time,
            Random = random,
            UnsettledEvent = None,
        };
        _windows.Reset(time);
        SetSignals(signals);
    }

    public void SetSignals(ReadOnlySpan<double> signals)
    {
        _windows.SetSignals(signals);
        _progress.HasBounds = false;
    }

    public void SetLimits(ReportingLimits? limits)
    {
        _watchesSums = limits is not null;
        if (limits is not null)
            _watched.Set(limits.Sums, Totals);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public AdvanceResult Advance(double until, ReadOnlySpan<long> floors, ReadOnlySpan<long> ceilings)
    {
        if (!_watchesSums)
            WatchPopulations(floors, ceilings);
        for (_workLeft = ProposalsPerPause; _workLeft > 0; _workLeft -= ProposalsPerInterruption)
        {
            Refresh();
            double stop = Math.Min(until, _windows.End);
            Propose(stop);
            if (_progress.UnsettledEvent != None && _watched.IsAtLimit)
                return AdvanceResult.CrossedLimit;
            if (NeedsRefresh || _progress.NextProposal <= stop)
                continue;
            _progress.Time = stop;
            if (stop == until)
                return AdvanceResult.ReachedTime;
            _windows.MoveTimeWindow(stop);
            _progress.HasBounds = false;
        }
        return AdvanceResult.Paused;
    }

    public void CopyCounts(Span<long> counts) => Totals.CopyTo(counts);

    public void Save(BinaryWriter writer)
    {
        writer.WriteAll([_progress]);
        writer.WriteAll<long>(_counts);
        writer.WriteAll<double>(_upTo);
        writer.WriteAll<double>(_certainUpTo);
        _windows.Save(writer);
        _tickets.Save(writer);
    }

    public void Restore(BinaryReader reader)
    {
        reader.ReadAll(new Span<Progress>(ref _progress));
        reader.ReadAll<long>(_counts);
        reader.ReadAll<double>(_upTo);
        reader.ReadAll<double>(_certainUpTo);
        _windows.Restore(reader);
        _tickets.Restore(reader);
    }

    private bool NeedsRefresh => !_progress.HasBounds || _progress.UnsettledEvent != None || _tickets.NeedsFitting;

    /// <summary>
    /// Brings bounds and tickets up to date. If the pace of proposals changes, the next one's time is drawn again,
    /// which is exact since waiting times have no memory.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Refresh()
    {
        if (_progress.UnsettledEvent != None)
            Settle(_channels.Changes[_progress.UnsettledEvent]);
        _progress.UnsettledEvent = None;
        if (!NeedsRefresh)
            return;
        if (_progress.HasBounds && !_tickets.AreTooMany)
            _tickets.FitSlots();
        else
            BoundAll();
        double wait = ZigguratSampler.Exponential(ref _progress.Random) * _tickets.MeanWait;
        _progress.NextProposal = _tickets.Slots == 0 ? double.PositiveInfinity : Time + wait;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void BoundAll()
    {
        for (int actor = 0; actor < _counts.Length; actor++)
        {
            if (_counts[actor] > 0)
                Bound(actor);
            else
                _tickets.ForgetBound(actor);
        }
        _tickets.Deal();
        _workLeft -= _counts.Length / 4;
        _progress.HasBounds = true;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Bound(int actor)
    {
        double total = 0;
        for (int at = _channels.FirstOf[actor]; _channels.All[at] is { } channel; at++)
        {
            var (low, high) = _windows.BoundsOf(channel.Rate, Time);
            if (!AreUsable(low, high))
                (low, high) = NarrowedBounds(channel);
            _certainUpTo[at] = total + Math.Min(low, high);
            total += high;
            _upTo[at] = total;
            _workLeft--;
        }
        _tickets.SetBound(actor, total);
    }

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

    /// <summary>Makes proposals up to a time, unless a refresh or a pause is due first.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private void Propose(double stop)
    {
        var tickets = _tickets;
        var random = _progress.Random;
        double meanWait = tickets.MeanWait;
        while (_progress.NextProposal <= stop && _workLeft > 0)
        {
            _workLeft--;
            _progress.Time = _progress.NextProposal;
            _progress.NextProposal += ZigguratSampler.Exponential(ref random) * meanWait;
            int slot = (int)random.NextBelow(tickets.Slots);
            if (tickets.IsBlank(slot))
                continue;
            int actor = tickets.OwnerOf(slot);
            // The draw is uniform over the class's tickets, of which each unit of a per-capita rate takes up `scale`.
            double draw = random.NextUniform() * tickets.HeldBy(actor);
            double scale = _counts[actor] * tickets.PerRate;
            int channel = FindChannel(actor, draw, scale);
            int happening = _channels.OnlyEvent[channel];
            if (happening == None || !(draw < _certainUpTo[channel] * scale))
                happening = Decide(channel, draw, scale, random.NextUniform());
            bool mayGoOn = happening == None ? _progress.HasBounds : Apply(happening);
            tickets.DropIfSpare(slot, actor);
            if (!mayGoOn || tickets.NeedsFitting)
                break;
        }
        _progress.Random = random;
    }

    /// <summary>
    /// Counts the channels that lie under the draw, a vector at a time, to spare unforeseeable branches.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int FindChannel(int actor, double draw, double scale)
    {
        int channel = _channels.FirstOf[actor];
        int passed;
        do
        {
            var borders = Vector256.LoadUnsafe(ref _upTo[channel]) * scale;
            uint under = Vector256.LessThanOrEqual(borders, Vector256.Create(draw)).ExtractMostSignificantBits();
            passed = BitOperations.TrailingZeroCount(~under);
            channel += passed;
        } while (passed == Vector256<double>.Count);
        return channel;
    }

    /// <returns>The event that happens, if any.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private int Decide(int at, double draw, double scale, double uniform)
    {
        var channel = _channels.All[at];
        if (channel is not null)
        {
            double before = at == _channels.FirstOf[channel.Actor] ? 0 : _upTo[at - 1];
            if (draw < _certainUpTo[at] * scale || draw < (before + CheckedRate(channel, Time)) * scale)
                return channel.Meetings is { } meetings
                    ? ChoosePartner(channel.Actor, meetings, uniform)
                    : channel.Event;
        }
        _progress.Rejections++;
        if (_progress.Rejections >= _rejectionsPerReview)
            Review(channel);
        return None;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private int ChoosePartner(int actor, ClassMeeting[] meetings, double uniform)
    {
        double total = 0;
        foreach (var meeting in meetings)
            total += ShareOf(meeting, actor);
        double target = uniform * total;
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

    /// <returns>Whether the bounds and tickets still hold, and no limit can have been reached.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool Apply(int happening)
    {
        _progress.Events++;
        foreach (var (population, by) in _channels.Changes[happening])
        {
            long count = _counts[population] + by;
            _counts[population] = count;
            if (!_tickets.CoverWithOne(population, count))
                _progress.UnsettledEvent = happening;
            if (_windows.Shift(population, by))
                _progress.UnsettledEvent = happening;
            if (_watched.Shift(population, by))
                _progress.UnsettledEvent = happening;
        }
        return _progress.UnsettledEvent == None;
    }

    /// <summary>It draws nothing, and changes nothing that still holds, so that limits leave the path alone.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Settle((int Species, int By)[] changes)
    {
        _movedSums.Clear();
        foreach (var (population, _) in changes)
        {
            foreach (var (input, _) in _channels.Memberships[population].Terms)
            {
                if (_windows.HasLeft(input))
                    MoveWindow(input);
            }
        }
        foreach (var (population, _) in changes)
            Cover(population);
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
            _tickets.ForgetBound(actor);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Cover(int actor)
    {
        if (_counts[actor] == 0 || !_progress.HasBounds)
            return;
        if (!_tickets.HasBound(actor))
            Bound(actor);
        _progress.HasBounds = _tickets.TryCover(actor);
    }

    /// <summary>
    /// The last rejection stands for all. If its channel's bound was to blame, that gets narrower windows; if not, the
    /// tickets have become too coarse. Either way they are dealt anew.
    /// </summary>
    private void Review(ClassChannel? rejected)
    {
        long accepted = _progress.Events - _progress.EventsAtReview;
        _progress.EventsAtReview = _progress.Events;
        _progress.Rejections = 0;
        if (accepted >= _rejectionsPerReview)
            return;
        _progress.HasBounds = false;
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
        return AreUsable(rate, rate) ? rate : throw BadRateError(channel, time, rate);
    }

    /// <summary>Users know an event's k, so that is shown if it is bad, and not the rate for each individual.</summary>
    private SimulationException BadRateError(ClassChannel channel, double time, double perCapita)
    {
        var model = _channels.Model;
        double[] state = Array.ConvertAll(Totals.ToArray(), count => (double)count);
        var diagnosis = new RateDiagnosis(model, time, state, _windows.Signals(model.Noises.Count));
        double k = diagnosis.ValueOf(model.MeanFieldRate(model.Events[channel.Event]));
        return diagnosis.BadOrTooFastError(Describe(channel), AreUsable(k, k) ? perCapita : k);
    }

    private string Describe(ClassChannel channel) => RateDiagnosis.Describe(_channels.Model.Events[channel.Event]);

    private void WatchPopulations(ReadOnlySpan<long> floors, ReadOnlySpan<long> ceilings)
    {
        var each = new StoppingThresholds[floors.Length];
        for (int population = 0; population < each.Length; population++)
            each[population] = new(population, floors[population], ceilings[population]);
        _watched.Set(each, Totals);
    }

    /// <summary>The state of a replicate that is not in an array.</summary>
    private struct Progress
    {
        public double Time;

        /// <summary>Drawn already, and kept over a stop, so that stops leave the path alone.</summary>
        public double NextProposal;

        public RandomStream Random;
        public long Events;
        public long EventsAtReview;
        public int Rejections;

        /// <summary>The last event, if it is still to be given to <see cref="Settle"/>.</summary>
        public int UnsettledEvent;

        public bool HasBounds;
    }
}

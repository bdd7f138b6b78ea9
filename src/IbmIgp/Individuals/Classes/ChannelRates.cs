using System.Runtime.CompilerServices;
using IbmIgp.Expressions;
using IbmIgp.Models;
using IbmIgp.Text;

namespace IbmIgp.Individuals.Classes;

/// <summary>The least and the greatest that a channel's rate can be, until a window is left.</summary>
internal readonly record struct RateRange(double Low, double High)
{
    /// <summary>The share of its upper bound that its real rate is sure to reach.</summary>
    public double CertainShare => Low < High ? Low / High : 1;
}

/// <summary>
/// Bounds the channels' rates over the pool's windows, and decides the proposals that fall between the bounds. It
/// narrows the windows where a rate might be invalid within them, or most proposals are being rejected.
/// </summary>
internal sealed class ChannelRates
{
    /// <summary>A rate that may be negative at some time is looked at again within this share of the run.</summary>
    private const double DoubtfulShareOfRun = 1.0 / 1024;

    private readonly ClassChannels _channels;
    private readonly ClassPool _pool;
    private readonly RateInputWindows _windows;
    private readonly int _rejectionsPerReview;

    /// <summary>For each channel, its rate; but null for a constant, whose range is set once and for all.</summary>
    private readonly ClassRate?[] _varying;

    private long _eventsAtReview;
    private int _rejections;

    public ChannelRates(ClassChannels channels, ClassPool pool)
    {
        _channels = channels;
        _pool = pool;
        _windows = pool.Windows;
        _rejectionsPerReview = 64 + channels.Actors / 4;
        _varying = new ClassRate?[channels.All.Length];
        Ranges = new RateRange[channels.All.Length];
        PerCapita = new double[channels.Actors];
        for (int at = 0; at < Ranges.Length; at++)
        {
            if (channels.All[at]?.Rate is { Formula: null, Constants: [double constant] })
                Ranges[at] = new(constant, constant);
            else
                _varying[at] = channels.All[at]?.Rate;
        }
    }

    /// <summary>For each channel, as it was last bounded.</summary>
    public RateRange[] Ranges { get; }

    /// <summary>For each actor, the sum of its channels' upper bounds.</summary>
    public double[] PerCapita { get; }

    /// <summary>How many channels have been bounded, as a measure of work.</summary>
    public long Bounded { get; private set; }

    private double Time => _pool.Proposals.Now;

    public void Reset()
    {
        _eventsAtReview = 0;
        _rejections = 0;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Bound(int actor)
    {
        double total = 0;
        int first = _channels.FirstOf[actor];
        int end = _channels.EndOf(actor);
        for (int at = first; at < end; at++)
        {
            if (_varying[at] is { } rate)
            {
                var (low, high) = _windows.BoundsOf(rate, TimeFor(rate));
                if (!AreUsable(low, high))
                    (low, high) = NarrowedBounds(at);
                Ranges[at] = new(low, high);
            }
            total += Ranges[at].High;
        }
        PerCapita[actor] = total;
        Bounded += end - first;
    }

    /// <summary>Whether a draw, which is uniform up to a channel's upper bound, is under its real rate.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool IsUnderRate(double draw, int channel) =>
        draw < (_varying[channel] is { } rate ? CheckedRate(channel, TimeFor(rate)) : Ranges[channel].High);

    /// <summary>The event of an accepted proposal, or <see cref="ClassPool.None"/> if it finds no partner.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int EventOf(ClassChannel channel) =>
        channel.Meetings is { } meetings ? ChoosePartner(channel.Actor, meetings) : channel.Event;

    /// <summary>Counts a rejection, unless that would bring on a review.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool TryRejectWithoutReview()
    {
        if (_rejections + 1 >= _rejectionsPerReview)
            return false;
        _rejections++;
        return true;
    }

    /// <summary>
    /// Counts a rejection, and now and then reviews them. The last stands for all. If its channel's bound was to blame,
    /// that gets narrower windows; if not, the sampler's list has become too coarse. Either way it is dealt anew.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Reject(ClassChannel? rejected)
    {
        if (TryRejectWithoutReview())
            return;
        long accepted = _pool.Events - _eventsAtReview;
        _eventsAtReview = _pool.Events;
        _rejections = 0;
        if (accepted >= _rejectionsPerReview)
            return;
        _pool.HasBounds = false;
        if (rejected is null)
            return;
        _windows.NarrowSums(rejected.Rate);
        if (rejected.Rate.UsesTime)
            _windows.NarrowTime(Time);
    }

    public void Save(BinaryWriter writer)
    {
        writer.Write(_eventsAtReview);
        writer.Write(_rejections);
        writer.WriteAll<RateRange>(Ranges);
    }

    public void Restore(BinaryReader reader)
    {
        _eventsAtReview = reader.ReadInt64();
        _rejections = reader.ReadInt32();
        reader.ReadAll<RateRange>(Ranges);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static bool AreUsable(double low, double high) =>
        low >= 0 && high is >= 0 and < IntervalArithmetic.Unbounded;

    /// <summary>
    /// Narrows the windows until the rate is proven valid in them. At worst they hold the present state alone, so a bad
    /// rate is found at the very event that makes it so.
    /// </summary>
    private (double Low, double High) NarrowedBounds(int channel)
    {
        var rate = _varying[channel]!;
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

    /// <summary>
    /// Proposals are given times only when somebody asks, so a rate that does not need one is spared it.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private double TimeFor(ClassRate rate) => rate.UsesTime ? Time : 0;

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private int ChoosePartner(int actor, ClassMeeting[] meetings)
    {
        double total = 0;
        foreach (var meeting in meetings)
            total += ShareOf(meeting, actor);
        double target = _pool.Proposals.Random.NextUniform() * total;
        double passed = 0;
        foreach (var meeting in meetings)
        {
            passed += ShareOf(meeting, actor);
            if (target < passed)
                return meeting.Event;
        }
        return ClassPool.None;
    }

    /// <summary>Nobody meets itself.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private double ShareOf(ClassMeeting meeting, int actor) =>
        meeting.Weight * (_pool.Counts[meeting.Partner] - (meeting.Partner == actor ? 1 : 0));

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private double CheckedRate(int channel, double time)
    {
        double rate = _windows.ValueOf(_varying[channel]!, time);
        return AreUsable(rate, rate) ? rate : throw BadRateError(channel, Math.Max(time, Time), rate);
    }

    /// <summary>Users know an event's k, so that is shown if it is bad, and not the rate for each individual.</summary>
    private SimulationException BadRateError(int channel, double time, double perCapita)
    {
        var model = _channels.Model;
        double[] state = Array.ConvertAll(_pool.Counts[..^1], count => (double)count);
        var diagnosis = new RateDiagnosis(model, time, state, _windows.Signals(model.Signals.Count));
        double k = diagnosis.ValueOf(model.MeanFieldRate(FirstEventOf(channel)));
        return diagnosis.BadOrTooFastError(Describe(channel), AreUsable(k, k) ? perCapita : k);
    }

    private ModelEvent FirstEventOf(int channel) => _channels.Model.Events[_channels.All[channel]!.Event];

    private string Describe(int channel) => RateDiagnosis.Describe(FirstEventOf(channel));
}

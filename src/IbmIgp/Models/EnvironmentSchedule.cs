using System.Runtime.CompilerServices;
using IbmIgp.Models.Series;
using IbmIgp.Sampling;

namespace IbmIgp.Models;

/// <summary>A span of time that opens with these pulses, and in which the environment then stays as it is.</summary>
internal readonly record struct ConstantStretch(double Start, double End, IReadOnlyList<Pulse> Pulses)
{
    /// <summary>The last stretch has no length. It holds the pulses that come at the very end.</summary>
    public bool IsLast => End == Start;
}

/// <summary>
/// The changes in one replicate's environment: those of its signals, and its pulses. It has a stream of its own, so the
/// same seed and number give the same changes to every engine and to the mean field.
/// </summary>
internal sealed class EnvironmentSchedule
{
    /// <summary>Shared by the schedules that have no pulses, of which a sweep makes millions.</summary>
    private static readonly List<Pulse> NeverDue = [];

    /// <summary>Times that differ by less than this share are the same but for rounding.</summary>
    public const double SameTime = 1e-13;

    /// <summary>
    /// The instant after time 0. Solvers divide by a step's length, which must therefore not be tinier.
    /// </summary>
    private const double FirstInstant = 1e-18;

    private readonly Model _model;
    private readonly EnvironmentSignal[] _sources;
    private readonly int[] _offsets;
    private readonly double[] _signals;
    private readonly List<Pulse> _due;

    // For each signal and then each pulse: when it next changes, and its counter or the times that it has come.
    private readonly double[] _next;
    private readonly long[] _counters;
    private RandomStream _random;

    public EnvironmentSchedule(Model model, long replicate)
        : this(model, model.OfReplicate(replicate), StreamOf(model, replicate))
    {
        for (int i = 0; i < _sources.Length; i++)
            _counters[i] = _sources[i].Start(ValuesFrom(i), new(model.Run.Seed, replicate), ref _random);
        for (int i = 0; i < _next.Length; i++)
            ScheduleNext(i, 0);
    }

    private EnvironmentSchedule(Model model, Model own, RandomStream random)
    {
        int sources = model.Signals.Count + model.Pulses.Count;
        _model = model;
        OwnModel = own;
        _sources = own.SignalLayout.Signals;
        _offsets = model.SignalLayout.Offsets;
        _random = random;
        _due = model.Pulses.Count == 0 ? NeverDue : [];
        _signals = sources == 0 ? [] : new double[model.SignalValueCount];
        _next = sources == 0 ? [] : new double[sources];
        _counters = sources == 0 ? [] : new long[sources];
    }

    /// <summary>The replicate's own model, whose noises and times of pulses may follow its draws.</summary>
    public Model OwnModel { get; }

    /// <summary>The signals' present values, laid out as <see cref="Model.SignalIndex"/> says.</summary>
    public ReadOnlySpan<double> Signals => _signals;

    /// <summary>When a signal next changes or a pulse comes; infinity if never. It may be 0.</summary>
    public double NextChange
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get
        {
            double soonest = double.PositiveInfinity;
            foreach (double time in _next)
                soonest = double.MinNative(soonest, time);
            return soonest;
        }
    }

    /// <summary>Until this time, only signals change.</summary>
    public double FreeOfPulsesUntil
    {
        get
        {
            double soonest = double.PositiveInfinity;
            foreach (double time in _next.AsSpan(_sources.Length))
                soonest = double.MinNative(soonest, time);
            return soonest * (1 - 2 * SameTime);
        }
    }

    /// <summary>Makes the changes that are due by a time before <see cref="FreeOfPulsesUntil"/>.</summary>
    /// <returns>When a signal next changes.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public double AdvanceSignalsTo(double time)
    {
        double soonest = double.PositiveInfinity;
        for (int i = 0; i < _sources.Length; i++)
        {
            // A series draws nothing, so its order among the others does not matter.
            while (_next[i] <= time && _sources[i] is SeriesSignal series)
            {
                _counters[i] = series.Enter(_counters[i] + 1, ValuesFrom(i));
                _next[i] = series.Series.TimeOf(_counters[i] + 1);
            }
            soonest = double.MinNative(soonest, _next[i]);
        }
        if (soonest > time)
            return soonest;
        AdvanceTo(time);
        return NextChange;
    }

    /// <summary>Takes each series in one go to its row at a time before <see cref="FreeOfPulsesUntil"/>.</summary>
    public void SkipSeriesTo(double time)
    {
        for (int i = 0; i < _sources.Length; i++)
        {
            if (_next[i] > time || _sources[i] is not SeriesSignal series)
                continue;
            _counters[i] = series.Enter(series.Series.RowAt(time), ValuesFrom(i));
            _next[i] = series.Series.TimeOf(_counters[i] + 1);
        }
    }

    /// <summary>Keeps a signal at its present value for good.</summary>
    public void Hold(int signal) => _next[signal] = double.PositiveInfinity;

    /// <summary>Makes every change that is due by this time.</summary>
    /// <returns>The pulses among them, in order. The list is only lent until the next call.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public List<Pulse> AdvanceTo(double time)
    {
        if (_due.Count > 0)
            _due.Clear();
        for (double now = NextChange; now <= time; now = NextChange)
        {
            int source = FirstSourceAt(now);
            if (source < _sources.Length)
            {
                if (_next.Length > _sources.Length && WaitsForPulse(source, now))
                    continue;
                _counters[source] = _sources[source].Change(ValuesFrom(source), _counters[source], ref _random);
            }
            else
            {
                _counters[source]++;
                var pulse = _model.PulseArray[source - _sources.Length];
                _due.Add(pulse.LocalPlaces is { } places ? pulse.In(places[_random.NextBelow(places.Length)]) : pulse);
            }
            ScheduleNext(source, now);
        }
        return _due;
    }

    /// <summary>
    /// Goes from time 0 to the last of the stops, cutting at each stop and at each change. <see cref="Signals"/> are
    /// those of the stretch that was given last.
    /// </summary>
    /// <param name="stops">Lists of times, each ascending.</param>
    public IEnumerable<ConstantStretch> Stretches(params double[][] stops)
    {
        double start = 0;
        foreach (double stop in stops.SelectMany(times => times).Order())
        {
            while (start < stop)
            {
                var pulses = AdvanceTo(start);
                double end = Math.Min(stop, NextChange);
                yield return new(start, end, pulses);
                start = end;
            }
        }
        yield return new(start, start, AdvanceTo(start));
    }

    /// <summary>A schedule that has the same state at this time and an independent future.</summary>
    public EnvironmentSchedule Branch(double time, RandomStream random)
    {
        var branch = new EnvironmentSchedule(_model, OwnModel, random);
        _signals.CopyTo(branch._signals, 0);
        _counters.CopyTo(branch._counters, 0);
        // Waiting times have no memory, so they are drawn again.
        for (int i = 0; i < _next.Length; i++)
            branch.ScheduleNext(i, time);
        return branch;
    }

    public void Write(BinaryWriter writer)
    {
        _random.Write(writer);
        for (int i = 0; i < _next.Length; i++)
        {
            writer.Write(_next[i]);
            writer.Write(_counters[i]);
        }
        foreach (double signal in _signals)
            writer.Write(signal);
    }

    public static EnvironmentSchedule Read(Model model, long replicate, BinaryReader reader)
    {
        var schedule = new EnvironmentSchedule(model, model.OfReplicate(replicate), RandomStream.Read(reader));
        for (int i = 0; i < schedule._next.Length; i++)
        {
            schedule._next[i] = reader.ReadDouble();
            schedule._counters[i] = reader.ReadInt64();
        }
        foreach (ref double signal in schedule._signals.AsSpan())
            signal = reader.ReadDouble();
        return schedule;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int FirstSourceAt(double time)
    {
        int source = 0;
        while (_next[source] != time)
            source++;
        return source;
    }

    /// <summary>
    /// Seeding takes longer than the shortest replicates' events, so it is left out if nothing draws.
    /// </summary>
    private static RandomStream StreamOf(Model model, long replicate) =>
        model.Signals.Count + model.Pulses.Count > 0
            ? new(model.Run.Seed, RandomStreamPurpose.Environment, replicate)
            : default;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private Span<double> ValuesFrom(int signal) => _signals.AsSpan(_offsets[signal]);

    /// <summary>
    /// Puts a change off until the instant after a pulse that comes at the same time. So every engine and solver shows
    /// the pulse the old value without knowing of the rule.
    /// </summary>
    private bool WaitsForPulse(int signal, double now)
    {
        if (!_sources[signal].ChangesAfterPulses)
            return false;
        foreach (double pulseTime in _next.AsSpan(_sources.Length))
        {
            if (pulseTime <= now + SameTime * now)
            {
                _next[signal] = Math.Max(Math.BitIncrement(pulseTime), FirstInstant);
                return true;
            }
        }
        return false;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void ScheduleNext(int source, double now) =>
        _next[source] =
            source < _sources.Length
                ? _sources[source].NextChange(_counters[source], now, ref _random)
                : OwnModel.PulseArray[source - _sources.Length].Timing.Next(_counters[source], now, ref _random);
}

using System.Runtime.CompilerServices;

namespace IbmIgp.Individuals.WellMixed;

/// <summary>
/// What uniformization does besides when rates use t. Each such term has a <see cref="TermEnvelope"/> for the stretch.
/// The range of a draw holds first the events' lowest rates within the envelopes, and then what each event's true rate
/// adds to that. So the kernel needs no true rate unless a draw falls between the lowest and the highest total.
/// </summary>
internal sealed class TimedStretches(ProposalKernel kernel, ProposalLanes lanes, PoolRates rates, int signalCount)
{
    /// <summary>What loose envelopes should waste in a stretch, in proposals. It was found by trial.</summary>
    private const double BestWaste = 24;
    private const int MostHalvings = 40;

    private readonly PoolRates _lowest = new(kernel.LowestRates!);
    private readonly PoolRates _highest = new(kernel.HighestRates!);
    private readonly TermEnvelope[] _envelopes = new TermEnvelope[kernel.Rates.TimedTerms.Count];
    private readonly float[] _lines = new float[TermEnvelope.Numbers * kernel.Rates.TimedTerms.Count];
    private readonly double[] _window = new double[2 + signalCount];

    /// <summary>The low and the high value of each term.</summary>
    private readonly double[] _ranges = new double[2 * kernel.Rates.TimedTerms.Count];

    /// <summary>Opens a stretch that reaches the next stop, with the envelopes of the timetable.</summary>
    /// <returns>False if they do not suit it.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool TryToOpenInRow(int lane, ref ProposalClock clock, double time, double total)
    {
        if (kernel.Timetable is not { } timetable)
            return false;
        var row = timetable.Rows[clock.Row];
        double mean = clock.BoundFor(total) * (clock.NextStop - time);
        if (!(clock.NextStop <= row.End && mean <= row.MostProposals && mean <= ProposalClock.LongestTimedStretch))
            return false;
        clock.OpenTimed(time, clock.NextStop, total);
        return TryToStart(lane, in clock, time, timetable.EnvelopesOf(clock.Row), row.End);
    }

    /// <summary>Opens a stretch with envelopes of its own, and shortens it until they are close.</summary>
    /// <returns>False if no span has usable envelopes and a usable bound.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool TryToOpen(
        int lane,
        ref ProposalClock clock,
        double time,
        ReadOnlySpan<long> counts,
        ReadOnlySpan<double> signals
    )
    {
        signals.CopyTo(_window.AsSpan(2));
        for (int halvings = 0; halvings < MostHalvings; halvings++)
        {
            double end = double.MinNative(time + clock.Span, clock.NextStop);
            double length = end - time;
            if (!(length > 0))
                return false;
            clock.ChargeEnvelopes();
            var (most, wasteRate) = Enclose(time, end, counts, signals);
            double waste = wasteRate * length;
            double mean = clock.BoundFor(most) * length;
            if (!(waste <= 8 * BestWaste && mean <= ProposalClock.LongestTimedStretch))
            {
                clock.Span = length / 2;
                continue;
            }
            clock.OpenTimed(time, end, most);
            double growth = double.MinNative(GrowthAfter(waste), 0.8 * ProposalClock.LongestTimedStretch / mean);
            clock.Span = end < clock.NextStop || growth < 1 ? growth * length : Math.Max(clock.Span, growth * length);
            return TryToStart(lane, in clock, time, _envelopes, end);
        }
        return false;
    }

    /// <summary>The most that the total rate can be during a lane's stretch, with these counts.</summary>
    public double HighestTotal(int lane, ReadOnlySpan<long> counts, ReadOnlySpan<double> signals)
    {
        lanes.ReadExtremes(lane, _ranges);
        return _highest.Evaluate(counts, signals, _ranges);
    }

    /// <summary>Decides the proposal at which a lane halted, whose true rates have just been evaluated.</summary>
    /// <returns>The event, or -1.</returns>
    public int EventAt(int lane, double target, ReadOnlySpan<long> counts, ReadOnlySpan<double> signals)
    {
        lanes.ReadLines(lane, _ranges);
        double lowest = _lowest.Evaluate(counts, signals, _ranges);
        return target < lowest ? _lowest.EventAt(target) : rates.EventInSurplusAt(target - lowest, _lowest);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool TryToStart(
        int lane,
        in ProposalClock clock,
        double time,
        ReadOnlySpan<TermEnvelope> envelopes,
        double theirEnd
    )
    {
        TermLines.Write(envelopes, clock.End - time, theirEnd - clock.End, clock.Mean, kernel.Rates.LeastTerm, _lines);
        lanes.SetRows(kernel.TimedTerms, lane, _lines);
        lanes[kernel.SharePerTick, lane] = (float)(ProposalDraws.Tick / clock.Mean);
        lanes.SetCountdown(lane, clock.FirstCountdown);
        double bound = clock.Bound;
        lanes.SetStretch(lane, proposals: 0, (float)bound);
        return SinglePrecisionRates.IsUsableTotal(bound);
    }

    /// <summary>The waste goes as the square or the cube of the length.</summary>
    private static double GrowthAfter(double waste) =>
        waste > BestWaste ? 0.85
        : waste > BestWaste / 8 ? 1.15
        : 2;

    /// <returns>
    /// The highest total rate, and the cost in a unit of time of rejections and close looks; NaN if they are unusable.
    /// </returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private (double Most, double WasteRate) Enclose(
        double from,
        double to,
        ReadOnlySpan<long> counts,
        ReadOnlySpan<double> signals
    )
    {
        _window[0] = from;
        _window[1] = to;
        kernel.Envelopes!.Find(_window, _envelopes);
        if (!kernel.Rates.AreInRange(_envelopes))
            return (double.NaN, double.NaN);
        double doubtfulShare = 0;
        for (int i = 0; i < _envelopes.Length; i++)
        {
            var envelope = _envelopes[i];
            _ranges[2 * i] = envelope.Least;
            _ranges[2 * i + 1] = envelope.Most;
            if (envelope.Most > envelope.Least)
                doubtfulShare = double.MaxNative(doubtfulShare, envelope.Width / (envelope.Most - envelope.Least));
        }
        double most = _highest.Evaluate(counts, signals, _ranges);
        double spread = most - _lowest.Evaluate(counts, signals, _ranges);
        return (most, spread * (0.5 + doubtfulShare * ProposalClock.CloseLookCost));
    }
}

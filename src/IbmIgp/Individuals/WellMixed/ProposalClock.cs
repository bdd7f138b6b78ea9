using System.Runtime.CompilerServices;
using IbmIgp.Sampling;

namespace IbmIgp.Individuals.WellMixed;

/// <summary>
/// One replicate's time under uniformization: a stretch with a constant bound on the total rate, and the Poisson number
/// of proposals in it. It learns from the replicate's own past how much headroom and how long a stretch pay best, and
/// whether the method pays at all. Costs are counted in proposals, never by a real clock.
/// </summary>
internal struct ProposalClock(RandomStream random, double individuals)
{
    /// <summary>When the present stretch must end at the latest.</summary>
    public double NextStop;

    /// <summary>A time before which a stop needs only new signals.</summary>
    public double OnlySignalsUntil;

    /// <summary>The row of the <see cref="TermTimetable"/> that it was last seen in.</summary>
    public int Row;

    /// <summary>When it last took its terms from there, which its environment may not have reached.</summary>
    public double RowTakenAt = -1;

    private const double DirectEventCost = 2.5;
    private const int StretchCost = 40;
    private const int CloseLookCost = 50;

    /// <summary>That of a stretch that ends early, with its close look and the draw of its time.</summary>
    private const int BreakCost = 150;

    private const double FirstCredit = 400;
    private const double MostCredit = 4000;

    /// <summary>The least is above any margin for rounding.</summary>
    private const double LeastHeadroom = 1e-3;
    private const double MostHeadroom = 1;
    private const double HeadroomStep = 0.1;

    private const double ShortestStretch = 128;
    private const double LongestStretch = 16384;

    /// <summary>From this mean on, rounding it up for a table wastes little.</summary>
    private const double LeastTabulatedMean = 16;

    /// <summary>Bounds that differ by less than this share are the same to the kernel, within its margin.</summary>
    private const double SameLength = 1e-9;

    /// <summary>How much of a past peak in the total rate is kept at each change of signals, and the most.</summary>
    private const double PeakKept = 0.998;
    private const double HighestPeak = 1.15;

    private RandomStream _random = random;
    private double _headroom = Math.Max(2.5 / Math.Sqrt(individuals), LeastHeadroom);
    private double _length = Math.Clamp(individuals / 2, ShortestStretch, LongestStretch);
    private double _credit = FirstCredit;
    private double _start;
    private double _bound;
    private double _peak;

    // The length of the stretch that was last opened, and its mean in the table's steps, or 0.
    private double _openedLength;
    private int _meanSteps;

    // The proposals, and all costs, since it last learnt.
    private int _taken;
    private int _spent;

    public double End { get; private set; }
    public readonly double Bound => _meanSteps > 0 ? _meanSteps * TabulatedPoisson.MeanStep / (End - _start) : _bound;
    public int Proposals { get; private set; }

    /// <summary>Whether the replicate has lately gone faster than it would by the direct method.</summary>
    public readonly bool Pays => _credit > 0;

    /// <summary>Short stretches may be learnt from several at a time.</summary>
    public readonly bool HasMuchToLearn => _spent > 2 * FirstCredit;

    /// <summary>
    /// Begins a stretch. The total is only a guide, as the kernel checks the bound at every proposal.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Open(double time, double total)
    {
        _start = time;
        _bound = total * (1 + _headroom);
        End = _bound * (NextStop - time) <= _length ? NextStop : double.MinNative(time + _length / _bound, NextStop);
        _openedLength = End - time;
        double mean = _bound * _openedLength;
        if (mean is >= LeastTabulatedMean and < TabulatedPoisson.GreatestMean)
        {
            _meanSteps = double.ConvertToIntegerNative<int>(mean) / TabulatedPoisson.MeanStep + 1;
            Proposals = TabulatedPoisson.Draw(ref _random, _meanSteps);
        }
        else
        {
            _meanSteps = 0;
            Proposals = (int)RejectionSampler.Poisson(ref _random, mean);
        }
    }

    /// <summary>
    /// Begins a stretch with the same bound as the last, if it is as long, as in an evenly spaced series.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool TryToRepeat()
    {
        if (_meanSteps == 0 || HasMuchToLearn || Math.Abs(NextStop - End - _openedLength) > SameLength * _openedLength)
            return false;
        _start = End;
        End = NextStop;
        Proposals = TabulatedPoisson.Draw(ref _random, _meanSteps);
        return true;
    }

    /// <summary>Takes note of the total rate before a change of signals.</summary>
    /// <returns>A guide to the total after it: the recent peak, since signals that jump about soon come back.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public double ExpectAfterChange(double total)
    {
        _peak = double.MinNative(double.MaxNative(total, PeakKept * _peak), HighestPeak * total);
        return _peak;
    }

    /// <summary>Ends the stretch after all its proposals.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Close()
    {
        _taken += Proposals;
        _spent += Proposals + StretchCost;
    }

    /// <summary>Ends the stretch at one of its proposals, or with none taken at its start.</summary>
    /// <returns>The time.</returns>
    public double Break(double taken, double events, bool passedBound)
    {
        _taken += (int)taken;
        _spent += (int)taken + BreakCost - CloseLookCost;
        Learn(events);
        if (passedBound)
            _headroom = Math.Min(_headroom * (1 + HeadroomStep), MostHeadroom);
        if (taken == 0)
            return _start;
        return Math.Min(_start + (End - _start) * BetaSampler.OrderStatistic(ref _random, taken, Proposals), End);
    }

    public void ChargeCloseLook() => _credit -= CloseLookCost;

    /// <summary>Adds further random bits to a draw of 24, and scales it to the bound.</summary>
    public double Target(float draw) => (draw + _random.NextUniform()) * Compilation.RoundingError.Unit * Bound;

    /// <summary>
    /// Where the rate wanders at random, the best headroom wastes twice what the breaks cost, and its rise at a break
    /// balances its fall here at that point. A stretch is shortened if the rate fell far below its bound.
    /// </summary>
    public void Learn(double events)
    {
        double taken = _taken;
        _credit = double.MinNative(_credit + DirectEventCost * events - _spent, MostCredit);
        _taken = 0;
        _spent = 0;
        bool rateFell = taken - events * (1 + _headroom) > BreakCost;
        _length = rateFell
            ? double.MaxNative(0.5 * taken, ShortestStretch)
            : double.MinNative(_length + 0.5 * taken, LongestStretch);
        double fall = double.MinNative(HeadroomStep / (2 * BreakCost) * taken * _headroom, 0.3);
        _headroom = double.MaxNative(_headroom * (1 - fall), LeastHeadroom);
    }
}

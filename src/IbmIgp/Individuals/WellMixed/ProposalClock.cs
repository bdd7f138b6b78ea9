using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using IbmIgp.Compilation;
using IbmIgp.Sampling;
using OwnMath = IbmIgp.Compilation.SimdKernelFunctions<
    IbmIgp.Compilation.SimdVector128,
    System.Runtime.Intrinsics.Vector128<double>
>;

namespace IbmIgp.Individuals.WellMixed;

/// <summary>
/// One replicate's time under uniformization: a stretch with a constant bound on the total rate, and the Poisson number
/// of proposals in it, or a countdown if they are timed. It learns from the replicate's own past how much headroom and
/// how long a stretch pay best, and whether the method pays at all. Costs are counted in proposals, never by a real
/// clock.
/// </summary>
internal struct ProposalClock(RandomStream random, double individuals, bool isTimed)
{
    public const int CloseLookCost = 50;

    /// <summary>The greatest mean number of timed proposals. A countdown starts at e to this power.</summary>
    public const double LongestTimedStretch = 700;

    /// <summary>When the present stretch must end at the latest.</summary>
    public double NextStop;

    /// <summary>A time before which a stop needs only new signals.</summary>
    public double OnlySignalsUntil;

    /// <summary>A time before which a stop needs only new signals and records.</summary>
    public double QuietUntil;

    /// <summary>The row of the <see cref="TermTimetable"/> that it was last seen in.</summary>
    public int Row;

    /// <summary>When it last took its terms from there, which its environment may not have reached.</summary>
    public double RowTakenAt = -1;

    /// <summary>How long a stretch to try, when it next needs envelopes of its own.</summary>
    public double Span = double.PositiveInfinity;

    private const double DirectEventCost = 2.5;
    private const double ThinnedEventCost = 4;
    private const int StretchCost = 40;
    private const int RepeatCost = 15;
    private const int EnvelopesCost = 60;

    /// <summary>That of a stretch that ends early, with its close look and the draw of its time.</summary>
    private const int BreakCost = 150;

    private const double FirstCredit = 400;
    private const double MostCredit = 4000;
    private const int MuchToLearn = 1500;

    /// <summary>The least is above any margin for rounding.</summary>
    private const double LeastHeadroom = 1e-3;
    private const double MostHeadroom = 1;
    private const double HeadroomStep = 0.1;

    private const double ShortestStretch = 128;
    private const double LongestStretch = 16384;

    /// <summary>From this mean on, rounding it up for a table wastes little.</summary>
    private const double LeastTabulatedMean = 16;

    /// <summary>How much of a past peak in the total rate is kept at each change of signals, and the most.</summary>
    private const double PeakKept = 0.998;
    private const double HighestPeak = 1.15;

    private readonly double _otherCost = isTimed ? ThinnedEventCost : DirectEventCost;
    private RandomStream _random = random;
    private double _headroom = Math.Max(2.5 / Math.Sqrt(individuals), LeastHeadroom);
    private double _length = Math.Clamp(individuals / 2, ShortestStretch, LongestStretch);
    private double _credit = FirstCredit;
    private double _start;
    private double _bound;
    private double _peak;

    /// <summary>The stretch's mean number of proposals in the steps of a table, or 0.</summary>
    private int _meanSteps;

    /// <summary>The same mean, if it was tabulated or the proposals are timed, or else 0.</summary>
    private double _mean;

    /// <summary>Whether the stretch is a whole row of the timetable, and its mean will do for the next.</summary>
    private bool _mayRepeat;

    // The proposals, and all costs, since it last learnt.
    private int _taken;
    private int _spent;

    public double End { get; private set; }
    public readonly double Bound => _mean > 0 ? _mean / (End - _start) : _bound;

    /// <summary>How many the stretch holds; if they are timed, how many to expect.</summary>
    public int Proposals { get; private set; }

    /// <summary>The mean number of proposals in a timed stretch.</summary>
    public readonly double Mean => _mean;

    public double FirstCountdown { get; private set; }

    /// <summary>Whether the replicate has lately gone faster than it would by the direct method.</summary>
    public readonly bool Pays => _credit > 0;

    /// <summary>Short stretches may be learnt from several at a time.</summary>
    public readonly bool HasMuchToLearn => _spent > MuchToLearn;

    /// <summary>
    /// Begins a stretch. The total is only a guide, as the kernel checks the bound at every proposal.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Open(double time, double total)
    {
        _start = time;
        _bound = BoundFor(total);
        End = _bound * (NextStop - time) <= _length ? NextStop : double.MinNative(time + _length / _bound, NextStop);
        double mean = _bound * (End - time);
        if (mean is >= LeastTabulatedMean and < TabulatedPoisson.GreatestMean)
        {
            _meanSteps = double.ConvertToIntegerNative<int>(mean) / TabulatedPoisson.MeanStep + 1;
            DrawProposals();
        }
        else
        {
            _meanSteps = 0;
            Proposals = (int)RejectionSampler.Poisson(ref _random, mean);
        }
        _mean = _meanSteps * TabulatedPoisson.MeanStep;
    }

    public readonly double BoundFor(double total) => total * (1 + _headroom);

    /// <summary>
    /// Begins a stretch of timed proposals. It expects one at least, or their times would be too vague.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void OpenTimed(double time, double end, double total)
    {
        _start = time;
        End = end;
        _mean = double.MaxNative(BoundFor(total) * (end - time), 1);
        Proposals = double.ConvertToIntegerNative<int>(_mean);
        FirstCountdown = OwnMath.Exp(Vector128.Create(_mean)).ToScalar();
    }

    /// <summary>The time of a timed proposal.</summary>
    public readonly double TimeAt(double countdown)
    {
        if (countdown == FirstCountdown)
            return _start;
        return Math.Max(End - OwnMath.Log(Vector128.Create(countdown)).ToScalar() / Bound, _start);
    }

    /// <summary>Must follow the opening of a stretch, which lies within <see cref="Row"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void CompareWithRow(TermTimetable timetable) =>
        _mayRepeat =
            _mean >= TermTimetable.FewestProposals
            && _start == timetable.StartOf(Row)
            && End == timetable.Rows[Row].End;

    /// <summary>
    /// Ends the stretch after all its proposals, and begins the next row of a timetable with the same bound.
    /// </summary>
    /// <returns>False, with nothing done, unless that row is just as long and holds no other stop.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool TryToRepeat(TimetableRow[] rows, double total)
    {
        int row = Row + 1;
        if (!_mayRepeat || HasMuchToLearn || (uint)row >= (uint)rows.Length)
            return false;
        ref readonly var next = ref rows[row];
        if (!(next.IsEven && next.End < OnlySignalsUntil && _mean <= next.MostProposals))
            return false;
        _taken += Proposals;
        _spent += Proposals + RepeatCost;
        ExpectAfterChange(total);
        _start = End;
        TakeRow(row, next.End);
        End = next.End;
        return true;
    }

    /// <summary>Notes that the lane has taken the terms of the row that holds the end of its stretch.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void TakeRow(int row, double nextStop)
    {
        Row = row;
        RowTakenAt = End;
        NextStop = nextStop;
    }

    /// <summary>For a stretch with a tabulated mean.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int DrawProposals() => Proposals = TabulatedPoisson.Draw(ref _random, _meanSteps);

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
        NoteBreak(taken, events, passedBound);
        if (taken == 0)
            return _start;
        return Math.Min(_start + (End - _start) * BetaSampler.OrderStatistic(ref _random, taken, Proposals), End);
    }

    /// <summary>The same at the timed proposal that had this countdown.</summary>
    public double BreakTimed(double countdown, double events, bool passedBound)
    {
        double time = TimeAt(countdown);
        NoteBreak((time - _start) * Bound, events, passedBound);
        return time;
    }

    public void ChargeEnvelopes() => _credit -= EnvelopesCost;

    public void ChargeCloseLook() => _credit -= CloseLookCost;

    /// <summary>Adds further random bits to a draw of 24, and scales it to the bound.</summary>
    public double Target(float draw) => (draw + _random.NextUniform()) * RoundingError.Unit * Bound;

    /// <summary>
    /// Where the rate wanders at random, the best headroom wastes twice what the breaks cost, and its rise at a break
    /// balances its fall here at that point. A stretch is shortened if the rate fell far below its bound.
    /// </summary>
    public void Learn(double events)
    {
        double taken = _taken;
        _credit = double.MinNative(_credit + _otherCost * events - _spent, MostCredit);
        _taken = 0;
        _spent = 0;
        bool rateFell = taken - events * (1 + _headroom) > BreakCost;
        _length = rateFell
            ? double.MaxNative(0.5 * taken, ShortestStretch)
            : double.MinNative(_length + 0.5 * taken, LongestStretch);
        double fall = double.MinNative(HeadroomStep / (2 * BreakCost) * taken * _headroom, 0.3);
        _headroom = double.MaxNative(_headroom * (1 - fall), LeastHeadroom);
    }

    private void NoteBreak(double taken, double events, bool passedBound)
    {
        _taken += (int)taken;
        _spent += (int)taken + BreakCost - CloseLookCost;
        Learn(events);
        if (passedBound)
            _headroom = Math.Min(_headroom * (1 + HeadroomStep), MostHeadroom);
    }
}

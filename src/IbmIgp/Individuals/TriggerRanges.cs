using IbmIgp.Models;

namespace IbmIgp.Individuals;

/// <summary>
/// Ranges of the totals that a pulse's test reads, and a time, within which its outcome cannot change. An engine
/// reports when a range is left or the time has come, so it cannot pass the event that makes the test hold.
/// </summary>
internal sealed class TriggerRanges(PulseTrigger trigger, double until)
{
    /// <summary>Further than any count, and exact in a double.</summary>
    private const long Unlimited = 1L << 62;

    /// <summary>With more totals than this, all their ranges are equally wide.</summary>
    private const int MostWidenedSingly = 4;

    // Shares of the run's length: the shortest and the longest span that is judged by its end when the bounds leave
    // it in doubt, and the time before a change from which it is approached in one step.
    private const double FinestSpan = 1e-13;
    private const double CoarsestSpan = 1e-4;
    private const double LastApproach = 1e-5;

    private readonly double[] _totals = new double[trigger.Sums.Count];
    private readonly double[] _lows = new double[trigger.Sums.Count];
    private readonly double[] _highs = new double[trigger.Sums.Count];

    /// <summary>When the ranges must be found again, at the latest.</summary>
    public double ExpiresAt { get; private set; } = double.NegativeInfinity;

    public int Count => _totals.Length;

    /// <summary>The totals just outside one of the ranges.</summary>
    public StoppingThresholds Limits(int sum) =>
        new(trigger.Sums[sum], (long)_lows[sum] - 1, _highs[sum] >= Unlimited ? long.MaxValue : (long)_highs[sum] + 1);

    public bool AreValid(double time, ReadOnlySpan<long> totals)
    {
        for (int i = 0; i < Count; i++)
        {
            if (Limits(i).IsReached(totals))
                return false;
        }
        return time < ExpiresAt;
    }

    public bool TestHolds(double time, ReadOnlySpan<long> totals, ReadOnlySpan<double> signals)
    {
        for (int i = 0; i < Count; i++)
            _totals[i] = Limits(i).Total(totals);
        return trigger.Holds(_totals, time, signals);
    }

    /// <summary>Finds the ranges about a state.</summary>
    /// <returns>Whether the test holds within them.</returns>
    public bool Find(double time, ReadOnlySpan<long> totals, double[] signals)
    {
        bool outcome = TestHolds(time, totals, signals);
        ExpiresAt = trigger.UsesTime ? NextChange(outcome, time, signals) : double.PositiveInfinity;
        // Ranges that held right up to the change might have no width, so it is approached by halves.
        if (Count > 0 && ExpiresAt - time > LastApproach * until)
            ExpiresAt = time + (ExpiresAt - time) / 2;
        var times = (time, Math.Min(Math.BitDecrement(ExpiresAt), until));
        Widen(0, Count, down: true, up: true);
        for (int i = 0; Count <= MostWidenedSingly && i < Count; i++)
        {
            Widen(i, i + 1, down: true, up: false);
            Widen(i, i + 1, down: false, up: true);
        }
        return outcome;

        void Widen(int first, int end, bool down, bool up)
        {
            SetWidth(Largest(IsSafe));

            bool IsSafe(long width)
            {
                SetWidth(width);
                return trigger.Stays(outcome, _lows, _highs, times, signals);
            }

            void SetWidth(long width)
            {
                for (int i = first; i < end; i++)
                {
                    _lows[i] = down ? Math.Max(_totals[i] - width, 0) : _lows[i];
                    _highs[i] = up ? _totals[i] + width : _highs[i];
                }
            }
        }
    }

    public void Write(BinaryWriter writer)
    {
        writer.Write(ExpiresAt);
        writer.WriteAll<double>(_lows);
        writer.WriteAll<double>(_highs);
    }

    public void Read(BinaryReader reader)
    {
        ExpiresAt = reader.ReadDouble();
        reader.ReadAll<double>(_lows);
        reader.ReadAll<double>(_highs);
    }

    /// <summary>By doubling and then halving. A width of 0 is always safe.</summary>
    private static long Largest(Func<long, bool> isSafe)
    {
        if (isSafe(Unlimited))
            return Unlimited;
        long safe = 0;
        long tooWide = 1;
        while (isSafe(tooWide))
        {
            safe = tooWide;
            tooWide *= 2;
        }
        while (tooWide - safe > 1)
        {
            long middle = safe + (tooWide - safe) / 2;
            if (isSafe(middle))
                safe = middle;
            else
                tooWide = middle;
        }
        return safe;
    }

    /// <summary>The first time at which the outcome differs if the totals stay as they are; infinity if none.</summary>
    private double NextChange(bool outcome, double time, double[] signals)
    {
        double span = until - time;
        double finest = FinestSpan * until;
        while (time < until)
        {
            double end = Math.Min(Math.Max(time + span, Math.BitIncrement(time)), until);
            if (!trigger.Stays(outcome, _totals, _totals, (time, end), signals))
            {
                if (span > finest)
                {
                    span /= 2;
                    continue;
                }
                if (trigger.Holds(_totals, end, signals) != outcome)
                    return Bisect(outcome, time, end, signals);
                // Bounds that stay in doubt, as where two sides only touch, must not hold the search up.
                finest = Math.Min(2 * finest, CoarsestSpan * until);
            }
            time = end;
            span *= 2;
        }
        return double.PositiveInfinity;
    }

    private double Bisect(bool outcome, double before, double after, double[] signals)
    {
        double middle = (before + after) / 2;
        while (before < middle && middle < after)
        {
            if (trigger.Holds(_totals, middle, signals) == outcome)
                before = middle;
            else
                after = middle;
            middle = (before + after) / 2;
        }
        return after;
    }
}

using System.Runtime.CompilerServices;
using IbmIgp.Compilation;
using IbmIgp.Models.Series;

namespace IbmIgp.Individuals.WellMixed;

/// <summary>
/// The terms of <see cref="SinglePrecisionRates"/> through a whole run, for a model whose only signals are series. They
/// are the same in every replicate, so a lane can pass a change without asking its own environment.
/// </summary>
internal sealed class TermTimetable
{
    /// <summary>The lines of timed terms are far enough apart for a row with this mean number of proposals.</summary>
    public const double FewestProposals = 16;

    private const double MostValues = 2e6;

    /// <summary>Bounds that differ by twice this share are the same to the kernel, within its margin.</summary>
    private const double SameLength = 1e-9;

    /// <summary>The most close looks that a row's envelopes may be expected to cause.</summary>
    private const double MostCloseLooks = 2;

    private readonly double[] _ends;
    private readonly TermEnvelope[] _envelopes;
    private readonly int _timedTerms;

    private TermTimetable(Model model, SinglePrecisionRates rates, ScalarKernel? termValues, TermEnvelopes? envelopes)
    {
        var series = new KnownSignals(model);
        _ends = [.. series.ChangesBetween(0, model.Run.Until), model.Run.Until];
        _timedTerms = rates.TimedTerms.Count;
        _envelopes = new TermEnvelope[_ends.Length * _timedTerms];
        Width = rates.Terms.Count + TermEnvelope.Numbers * _timedTerms;
        Terms = new float[_ends.Length * Width];
        Rows = new TimetableRow[_ends.Length];
        var window = new double[2 + series.Names.Length];
        var values = new double[rates.Terms.Count];
        double evenLength = 0;
        for (int row = 0; row < _ends.Length; row++)
        {
            window[0] = StartOf(row);
            window[1] = _ends[row];
            double length = window[1] - window[0];
            series.ForRates(window[0], window.AsSpan(2));
            termValues?.Run(window.AsSpan(2), values);
            var own = _envelopes.AsSpan(row * _timedTerms, _timedTerms);
            envelopes?.Find(window, own);

            var terms = Terms.AsSpan(row * Width, Width);
            for (int i = 0; i < values.Length; i++)
                terms[i] = SinglePrecisionRates.Rounded(values[i]);
            TermLines.Write(own, length, timeToSpare: 0, FewestProposals, rates.LeastTerm, terms[values.Length..]);
            bool isInRange = rates.AreInRange(values) && rates.AreInRange(own);
            bool isEven = Math.Abs(length - evenLength) <= SameLength * length;
            evenLength = isEven ? evenLength : length;
            Rows[row] = new(_ends[row], isInRange ? MostProposalsFor(own) : float.NaN, isEven);
        }
    }

    public TimetableRow[] Rows { get; }

    /// <summary>For each row, what a lane holds from <see cref="ProposalKernel.Terms"/> on.</summary>
    public float[] Terms { get; }

    /// <summary>How many those are.</summary>
    public int Width { get; }

    /// <returns>Null unless the signals are all series, with rows that are not too many.</returns>
    public static TermTimetable? Of(
        Model model,
        SinglePrecisionRates rates,
        ScalarKernel? termValues,
        TermEnvelopes? envelopes
    )
    {
        if (model.Signals.Count == 0 || model.Signals.Any(signal => signal.IsRandom))
            return null;
        double rows = model.Signals.Sum(signal => signal.Frequency) * model.Run.Until;
        int valuesInRow = 4 + rates.Terms.Count + 3 * TermEnvelope.Numbers * rates.TimedTerms.Count;
        return rows * valuesInRow <= MostValues ? new(model, rates, termValues, envelopes) : null;
    }

    /// <summary>The row that holds a time before the run's end.</summary>
    public int RowAt(double time)
    {
        int found = Array.BinarySearch(_ends, time);
        return found >= 0 ? found + 1 : ~found;
    }

    /// <summary>The same, found from a row that is not later.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int RowAt(double time, int earlier)
    {
        int row = earlier;
        while (Rows[row].End <= time)
            row++;
        return row;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public double StartOf(int row) => row == 0 ? 0 : Rows[row - 1].End;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public ReadOnlySpan<float> TermsOf(int row) => Terms.AsSpan(row * Width, Width);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public ReadOnlySpan<TermEnvelope> EnvelopesOf(int row) => _envelopes.AsSpan(row * _timedTerms, _timedTerms);

    private static float MostProposalsFor(ReadOnlySpan<TermEnvelope> envelopes)
    {
        double looseness = 0;
        foreach (var envelope in envelopes)
            looseness = Math.Max(looseness, envelope.Width > 0 ? envelope.Width / envelope.Most : 0);
        return (float)(MostCloseLooks / looseness);
    }
}

/// <summary>A span of time in which no series comes to a new row.</summary>
/// <param name="End">When it ends.</param>
/// <param name="MostProposals">For how many its envelopes are close enough; NaN if a term is out of range.</param>
/// <param name="IsEven">Whether it is as long as the one before.</param>
internal readonly record struct TimetableRow(double End, float MostProposals, bool IsEven);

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
    private const double MostValues = 1e6;

    /// <summary>When each row begins, and then when the last ends.</summary>
    private readonly double[] _times;
    private readonly float[] _terms;
    private readonly bool[] _isInRange;
    private readonly int _width;

    private TermTimetable(Model model, SinglePrecisionRates rates, ScalarKernel termValues)
    {
        var series = new KnownSignals(model);
        var signals = new double[series.Names.Length];
        var values = new double[rates.Terms.Count];
        List<double> times = [0];
        List<float> terms = [];
        List<bool> isInRange = [];
        while (times[^1] <= model.Run.Until)
        {
            times.Add(series.ForRates(times[^1], signals));
            termValues.Run(signals, values);
            foreach (double value in values)
                terms.Add(SinglePrecisionRates.Rounded(value));
            isInRange.Add(rates.AreInRange(values));
        }
        _times = [.. times];
        _terms = [.. terms];
        _isInRange = [.. isInRange];
        _width = values.Length;
    }

    /// <returns>Null if some signal is random, or the rows are too many.</returns>
    public static TermTimetable? Of(Model model, SinglePrecisionRates rates, ScalarKernel termValues)
    {
        if (model.Signals.Any(signal => signal.IsRandom))
            return null;
        double rows = model.Signals.Sum(signal => signal.Frequency) * model.Run.Until;
        return rows * (2 + rates.Terms.Count) <= MostValues ? new(model, rates, termValues) : null;
    }

    /// <summary>The row that holds a time within the run.</summary>
    public int RowAt(double time)
    {
        int found = Array.BinarySearch(_times, time);
        return found >= 0 ? found : ~found - 1;
    }

    /// <summary>The same, from a row that is not later.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int RowAt(double time, int earlier)
    {
        int row = earlier;
        while (_times[row + 1] <= time)
            row++;
        return row;
    }

    public double EndOf(int row) => _times[row + 1];

    public bool IsInRange(int row) => _isInRange[row];

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public ReadOnlySpan<float> TermsOf(int row) => _terms.AsSpan(row * _width, _width);
}

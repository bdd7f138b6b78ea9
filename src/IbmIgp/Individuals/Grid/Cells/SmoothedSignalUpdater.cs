using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace IbmIgp.Individuals.Grid.Cells;

/// <summary>Keeps a worker's smoothed signals in step with the counts.</summary>
internal sealed class SmoothedSignalUpdater(
    GridRates rates,
    BoundedSmoothedSignal[] fields,
    CellFormulaEvaluator evaluator,
    RssaRateErrors errors
)
{
    private readonly int[] _inside =
        fields.Length == 0
            ? []
            : [.. Enumerable.Range(0, rates.Model.Rectangle.Cells).Where(cell => rates.Model.Rectangle.Inside[cell])];

    // The cells whose counts have changed since the last solve, unless it is simpler to say that all may have.
    private readonly List<int> _changed = [];
    private bool _allChanged;

    /// <summary>The species that any smoothed signal depends on, one bit each.</summary>
    public ulong SensedSpecies { get; } = rates.Signals.Own.SpeciesMask;

    /// <summary>Cells gone over so far, as a measure of work.</summary>
    public long Work { get; private set; }

    /// <summary>Whether the slots may no longer cover the signals, or soon will not.</summary>
    public bool NeedsNewReference { get; private set; }

    /// <summary>Forgets what an earlier replicate has taught.</summary>
    public void Reset()
    {
        foreach (var field in fields)
            field.Slack = 0;
        _allChanged = true;
    }

    /// <summary>
    /// Finds every signal as it is now. They are exact until <see cref="BoundEnvironmentError"/>, which must follow
    /// before time moves on.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Solve()
    {
        foreach (int cell in _allChanged || rates.SignalsVary ? _inside : CollectionsMarshal.AsSpan(_changed))
        {
            double[] values = evaluator.Now(rates.Signals, cell);
            for (int i = 0; i < fields.Length; i++)
                fields[i].Signal[cell] = double.IsFinite(values[i])
                    ? values[i]
                    : throw errors
                        .DiagnosisOf(cell)
                        .BadOrTooFastError(rates.Symbols.Smoothed[i].Description, values[i]);
        }
        _changed.Clear();
        _allChanged = false;
        foreach (var field in fields)
            field.Solve();
        Work += _inside.Length;
    }

    /// <summary>Allows for what time and noise may do to the signals before the bounds expire.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void BoundEnvironmentError()
    {
        Span<double> farthest = stackalloc double[fields.Length];
        foreach (int cell in rates.SignalsVary ? _inside : [])
        {
            double[] ranges = evaluator.Over(rates.SignalRanges, cell, overIntervals: false);
            for (int i = 0; i < fields.Length; i++)
                farthest[i] = Math.Max(farthest[i], Distance(ranges, i, cell));
        }
        for (int i = 0; i < fields.Length; i++)
        {
            fields[i].SetEnvironmentError(farthest[i]);
            NeedsNewReference |= !(fields[i].MarginUsed <= 0.8);
        }
    }

    /// <summary>Starts again from the signals as they are, and tries a wider margin than last time.</summary>
    public void ResetReference()
    {
        if (fields.Length == 0)
            return;
        Solve();
        foreach (var field in fields)
        {
            field.SetReference();
            field.Slack =
                SensedSpecies == 0 ? 0
                : field.Slack > 0 ? Math.Min(2 * field.Slack, 1e30)
                : field.Signal.Max(Math.Abs) is > 0 and var size ? size
                : 1;
        }
    }

    /// <summary>Sets the margins for the environment's ranges, with a share of each signal's slack.</summary>
    public void SetMargins(double share)
    {
        BoundEnvironmentError();
        foreach (var field in fields)
            field.SetMargin(share * field.Slack);
        NeedsNewReference = false;
    }

    /// <summary>Remembers the share that proved right.</summary>
    public void ScaleSlack(double share)
    {
        foreach (var field in fields)
            field.Slack *= share;
    }

    /// <summary>Takes note of new counts in the one or two cells of an event.</summary>
    public void OnCountsChanged(int cell, int other)
    {
        if (NoteChange(cell) & (other == cell || NoteChange(other)))
            return;
        Solve();
        BoundEnvironmentError();
    }

    public void Write(BinaryWriter writer)
    {
        foreach (var field in fields)
            field.Write(writer);
    }

    public void Read(BinaryReader reader)
    {
        foreach (var field in fields)
            field.Read(reader);
        _allChanged = true;
        NeedsNewReference = false;
    }

    /// <returns>Whether the slots still cover the signals.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool NoteChange(int cell)
    {
        double[] ranges = evaluator.Over(rates.SignalRanges, cell, overIntervals: false);
        bool covered = true;
        if (!(_allChanged |= _changed.Count > _inside.Length))
            _changed.Add(cell);
        for (int i = 0; i < fields.Length; i++)
        {
            fields[i].NoteChange(cell, Distance(ranges, i, cell));
            covered &= fields[i].MarginUsed <= 1;
        }
        return covered;
    }

    private double Distance(double[] ranges, int index, int cell) =>
        Math.Max(
            Math.Abs(ranges[2 * index] - fields[index].Signal[cell]),
            Math.Abs(ranges[2 * index + 1] - fields[index].Signal[cell])
        );
}

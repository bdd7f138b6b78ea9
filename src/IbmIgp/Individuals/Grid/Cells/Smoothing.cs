using System.Runtime.CompilerServices;

namespace IbmIgp.Individuals.Grid.Cells;

/// <summary>Keeps a worker's smoothed signals in step with the counts.</summary>
internal sealed class Smoothing(GridRates rates, SmoothedField[] fields, Evaluator evaluator, RateErrors errors)
{
    private readonly bool[] _inside = rates.Model.Habitat.Inside;

    /// <summary>The species that any smoothed signal depends on, one bit each.</summary>
    public ulong Sensed { get; } = rates.Signals.Own.SpeciesMask;

    /// <summary>Cells gone over so far, as a measure of work.</summary>
    public long Work { get; private set; }

    /// <summary>Whether the tickets may no longer cover the signals, or soon will not.</summary>
    public bool NeedsNewAnchor { get; private set; }

    /// <summary>Forgets what an earlier replicate has taught.</summary>
    public void Reset()
    {
        foreach (var field in fields)
            field.Slack = 0;
    }

    /// <summary>Finds every signal as it is now. They are exact until <see cref="Sway"/>, which must follow before time moves on.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Solve()
    {
        for (int cell = 0; cell < _inside.Length; cell++)
        {
            if (!_inside[cell])
                continue;
            double[] values = evaluator.Now(rates.Signals, cell);
            for (int i = 0; i < fields.Length; i++)
                fields[i].Signal[cell] = double.IsFinite(values[i]) ? values[i] : throw errors.StateOf(cell).Bad(rates.Words.Smoothed[i].Description, values[i]);
        }
        foreach (var field in fields)
            field.Solve();
        Work += _inside.Length;
    }

    /// <summary>Allows for what time and noise may do to the signals within the outlook.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Sway()
    {
        Span<double> farthest = stackalloc double[fields.Length];
        for (int cell = 0; cell < _inside.Length && rates.SignalsVary; cell++)
        {
            if (!_inside[cell])
                continue;
            double[] ranges = evaluator.Over(rates.SignalRanges, cell, windows: false);
            for (int i = 0; i < fields.Length; i++)
                farthest[i] = Math.Max(farthest[i], Distance(ranges, i, cell));
        }
        for (int i = 0; i < fields.Length; i++)
        {
            fields[i].Sway(farthest[i]);
            NeedsNewAnchor |= !(fields[i].Used <= 0.8);
        }
    }

    /// <summary>Starts again from the signals as they are, and tries a wider margin than last time.</summary>
    public void Anchor()
    {
        if (fields.Length == 0)
            return;
        Solve();
        foreach (var field in fields)
        {
            field.Anchor();
            field.Slack = Sensed == 0 ? 0 : field.Slack > 0 ? Math.Min(2 * field.Slack, 1e30) : field.Signal.Max(Math.Abs) is > 0 and var size ? size : 1;
        }
    }

    /// <summary>Sets the margins for the outlook, with a share of each signal's slack.</summary>
    public void Allow(double share)
    {
        Sway();
        foreach (var field in fields)
            field.Allow(share * field.Slack);
        NeedsNewAnchor = false;
    }

    /// <summary>Remembers the share that proved right.</summary>
    public void Keep(double share)
    {
        foreach (var field in fields)
            field.Slack *= share;
    }

    /// <summary>Takes note of new counts in a cell.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Changed(int cell)
    {
        double[] ranges = evaluator.Over(rates.SignalRanges, cell, windows: false);
        bool covered = true;
        for (int i = 0; i < fields.Length; i++)
        {
            fields[i].Disturb(Distance(ranges, i, cell));
            covered &= fields[i].Used <= 1;
        }
        if (covered)
            return;
        Solve();
        Sway();
    }

    private double Distance(double[] ranges, int index, int cell) =>
        Math.Max(Math.Abs(ranges[2 * index] - fields[index].Signal[cell]), Math.Abs(ranges[2 * index + 1] - fields[index].Signal[cell]));
}

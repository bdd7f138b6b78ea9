using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using IbmIgp.Habitats;
using IbmIgp.Numerics;

namespace IbmIgp.Individuals.Grid.Cells;

/// <summary>Keeps a worker's smoothed signals in step with the counts.</summary>
internal sealed class SmoothedSignalUpdater(
    GridRateFormulas rates,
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
            if (SensedSpecies == 0)
                field.Slack = 0;
            else if (field.Slack > 0)
                field.Slack = Math.Min(2 * field.Slack, 1e30);
            else
            {
                double size = field.Signal.Max(Math.Abs);
                field.Slack = size > 0 ? size : 1;
            }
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
        _allChanged |= _changed.Count > _inside.Length;
        if (!_allChanged)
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

/// <summary>
/// One smoothed signal φ, solved for only now and then. Hops see only its rise across a face, and two things bound how
/// far that has moved since the last solve: the <see cref="SmoothedGradientChangeBound"/> of the cells whose counts
/// have changed, and the fact that changes of at most c everywhere, by time or noise, move φ by at most c.
/// </summary>
internal sealed class BoundedSmoothedSignal(
    CellRectangle rectangle,
    GridNeighbours neighbourhood,
    double smoothing,
    SmoothedGradientChangeBound sensitivity
)
{
    private readonly HelmholtzSmoother _smoother = HelmholtzSmoother.For(rectangle, smoothing);
    private readonly (int[] Lower, int[] Upper) _faces = neighbourhood.OpenFaces(rectangle);

    // φ when the slots were assigned and at the last solve; how far each cell's signal has been since; and φ's change.
    private readonly double[] _reference = new double[rectangle.Cells];
    private readonly double[] _latest = new double[rectangle.Cells];
    private readonly double[] _moved = new double[rectangle.Cells];
    private readonly double[] _change = new double[rectangle.Cells];
    private double _sumMoved;
    private double _squaresMoved;
    private double _environmentError;

    // How far any rise may differ: from the anchor's, for the slots to hold; between anchor and latest; from the
    // latest's.
    private double _margin;
    private double _gapFromReference;
    private double _error;

    /// <summary>The signal at the last solve, before smoothing.</summary>
    public double[] Signal { get; } = new double[rectangle.Cells];

    /// <summary>The part of the margin that is for changes in the counts.</summary>
    public double Slack { get; set; }

    /// <summary>The share of the margin that may have been used.</summary>
    public double MarginUsed => _gapFromReference + _error == 0 ? 0 : (_gapFromReference + _error) / _margin;

    public (double Low, double High) Now(int cell) => (_latest[cell] - _error / 2, _latest[cell] + _error / 2);

    public (double Low, double High) Range(int cell) =>
        (_reference[cell] - _margin / 2, _reference[cell] + _margin / 2);

    /// <summary>Solves for <see cref="Signal"/> as it has just been written.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Solve()
    {
        _smoother.Apply(Signal, _latest);
        var change = _change;
        var (lower, upper) = _faces;
        for (int cell = 0; cell < change.Length; cell++)
            change[cell] = _latest[cell] - _reference[cell];
        double strayed = 0;
        for (int face = 0; face < lower.Length; face++)
        {
            double difference = Math.Abs(change[upper[face]] - change[lower[face]]);
            if (difference > strayed)
                strayed = difference;
        }
        Array.Clear(_moved);
        _gapFromReference = strayed;
        _error = 0;
        _sumMoved = 0;
        _squaresMoved = 0;
    }

    /// <summary>Makes the last solve the one that the slots are assigned for.</summary>
    public void SetReference()
    {
        _latest.CopyTo(_reference, 0);
        _gapFromReference = 0;
    }

    /// <summary>Straight after a solve: time and noise may move any cell's signal so far.</summary>
    public void SetEnvironmentError(double distance)
    {
        _environmentError = 2 * distance;
        _error = _environmentError;
    }

    /// <summary>After <see cref="SetEnvironmentError"/>, sets the margin that the slots must allow for.</summary>
    public void SetMargin(double slack) => _margin = slack + 4 * _environmentError;

    /// <summary>One cell's signal may now be so far from its value at the last solve.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void NoteChange(int cell, double distance)
    {
        double before = _moved[cell];
        double after = Math.Max(before, distance);
        _moved[cell] = after;
        _sumMoved = _sumMoved + (after - before);
        _squaresMoved = _squaresMoved + (after - before) * (after + before);
        _error =
            _environmentError
            + Math.Min(sensitivity.PerL1Norm * _sumMoved, sensitivity.PerL2Norm * Math.Sqrt(_squaresMoved));
    }

    public void Write(BinaryWriter writer)
    {
        writer.WriteAll([_margin, _gapFromReference, _error, Slack, _sumMoved, _squaresMoved, _environmentError]);
        foreach (double[] values in (double[][])[Signal, _reference, _latest, _moved])
            writer.WriteAll<double>(values);
    }

    public void Read(BinaryReader reader)
    {
        _margin = reader.ReadDouble();
        _gapFromReference = reader.ReadDouble();
        _error = reader.ReadDouble();
        Slack = reader.ReadDouble();
        _sumMoved = reader.ReadDouble();
        _squaresMoved = reader.ReadDouble();
        _environmentError = reader.ReadDouble();
        foreach (double[] values in (double[][])[Signal, _reference, _latest, _moved])
            reader.ReadAll<double>(values);
    }
}

/// <summary>How far changes in a signal can move the rise of its smoothed form across any one face.</summary>
/// <param name="PerL1Norm">Times the sum of the changes' sizes.</param>
/// <param name="PerL2Norm">
/// Times the root of the sum of their squares, which is the better bound once there are many.
/// </param>
internal readonly record struct SmoothedGradientChangeBound(double PerL1Norm, double PerL2Norm)
{
    /// <summary>Up to so many cells, it is worth a solve for each to find the least factors that hold.</summary>
    private const int MostCellsMeasured = 5000;

    /// <summary>Covers the rounding in those solves.</summary>
    private const double RoundingMargin = 1 + 1e-6;

    public static SmoothedGradientChangeBound Of(
        CellRectangle rectangle,
        GridNeighbours neighbourhood,
        double smoothing
    )
    {
        // The flow that smoothing sends across a face, rise × ε/h², cannot exceed its source. And a mode of Δ with
        // eigenvalue -λ/ε gives squared rises that sum to (h²/ε) λ/(1 + λ)², which is at most h²/4ε.
        double ratio =
            Enumerable
                .Range(0, rectangle.Dimensions)
                .Max(axis => rectangle.Along(axis).Spacing * rectangle.Along(axis).Spacing) / smoothing;
        return rectangle.Cells > MostCellsMeasured
            ? new(Math.Min(ratio, 1), Math.Sqrt(ratio) / 2)
            : Measure(rectangle, neighbourhood, HelmholtzSmoother.For(rectangle, smoothing));
    }

    private static SmoothedGradientChangeBound Measure(
        CellRectangle rectangle,
        GridNeighbours neighbourhood,
        HelmholtzSmoother smoother
    )
    {
        var (lower, upper) = neighbourhood.OpenFaces(rectangle);
        double[] response = new double[rectangle.Cells];
        double[] squares = new double[lower.Length];
        double steepest = 0;
        foreach (int source in Enumerable.Range(0, rectangle.Cells).Where(cell => rectangle.Inside[cell]))
        {
            Array.Clear(response);
            response[source] = 1;
            smoother.Apply(response, response);
            for (int face = 0; face < squares.Length; face++)
            {
                double rise = response[upper[face]] - response[lower[face]];
                steepest = double.MaxNative(steepest, Math.Abs(rise));
                squares[face] += rise * rise;
            }
        }
        return new(RoundingMargin * steepest, RoundingMargin * Math.Sqrt(squares.DefaultIfEmpty().Max()));
    }
}

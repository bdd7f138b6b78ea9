using System.Runtime.CompilerServices;
using IbmIgp.Habitats;
using IbmIgp.Numerics;

namespace IbmIgp.Individuals.Grid.Cells;

/// <summary>
/// One smoothed signal φ, solved for only now and then. Hops see only its rise across a face, and two things bound how
/// far that has moved since the last solve: the <see cref="SmoothingSensitivity"/> of the cells whose counts have
/// changed, and the fact that changes of at most c everywhere, by time or noise, move φ by at most c.
/// </summary>
internal sealed class BoundedSmoothedSignal(
    Rectangle rectangle,
    GridNeighbours neighbourhood,
    double smoothing,
    SmoothingSensitivity sensitivity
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
        var (change, (lower, upper)) = (_change, _faces);
        for (int cell = 0; cell < change.Length; cell++)
            change[cell] = _latest[cell] - _reference[cell];
        double strayed = 0;
        for (int face = 0; face < lower.Length; face++)
        {
            if (Math.Abs(change[upper[face]] - change[lower[face]]) is var difference && difference > strayed)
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
    public void SetEnvironmentError(double distance) => _error = _environmentError = 2 * distance;

    /// <summary>After <see cref="SetEnvironmentError"/>, sets the margin that the slots must allow for.</summary>
    public void SetMargin(double slack) => _margin = slack + 4 * _environmentError;

    /// <summary>One cell's signal may now be so far from its value at the last solve.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void NoteChange(int cell, double distance)
    {
        double before = _moved[cell];
        double after = _moved[cell] = Math.Max(before, distance);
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

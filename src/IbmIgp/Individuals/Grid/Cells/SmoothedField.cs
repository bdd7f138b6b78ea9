using System.Runtime.CompilerServices;
using IbmIgp.Habitats;

namespace IbmIgp.Individuals.Grid.Cells;

/// <summary>
/// One smoothed signal φ, solved for only now and then. Hops see only its rise across a face, and two facts bound how far
/// that has moved since the last solve. A change of c in one cell's signal moves no rise by more than c h²/ε, because the
/// flow that smoothing sends across a face cannot exceed its source. Changes of at most c everywhere move φ by at most c.
/// </summary>
internal sealed class SmoothedField(Habitat habitat, Neighbourhood neighbourhood, double smoothing)
{
    private readonly Smoother _smoother = Smoother.For(habitat, smoothing);
    private readonly double _leverage = Math.Min(1, Enumerable.Range(0, habitat.Dimensions).Max(axis => habitat.Along(axis).Spacing * habitat.Along(axis).Spacing) / smoothing);

    // φ when the tickets were dealt, and at the last solve.
    private readonly double[] _anchor = new double[habitat.Cells], _latest = new double[habitat.Cells];

    // How far any rise may differ: from the anchor's, for the tickets to hold; between anchor and latest; from the latest's.
    private double _margin, _strayed, _error;

    /// <summary>The signal at the last solve, before smoothing.</summary>
    public double[] Signal { get; } = new double[habitat.Cells];

    /// <summary>The part of the margin that is for changes in the counts.</summary>
    public double Slack { get; set; }

    /// <summary>The share of the margin that may have been used.</summary>
    public double Used => _strayed + _error == 0 ? 0 : (_strayed + _error) / _margin;

    public (double Low, double High) Now(int cell) => (_latest[cell] - _error / 2, _latest[cell] + _error / 2);

    public (double Low, double High) Range(int cell) => (_anchor[cell] - _margin / 2, _anchor[cell] + _margin / 2);

    /// <summary>Solves for <see cref="Signal"/> as it has just been written.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Solve()
    {
        _smoother.Apply(Signal, _latest);
        double strayed = 0;
        bool[] inside = habitat.Inside;
        for (int cell = 0; cell < inside.Length; cell++)
        {
            for (int direction = 1; direction < neighbourhood.Faces && inside[cell]; direction += 2)
            {
                int beyond = neighbourhood.Beyond(cell, direction);
                strayed = double.MaxNative(strayed, Math.Abs(_latest[beyond] - _anchor[beyond] - (_latest[cell] - _anchor[cell])));
            }
        }
        (_strayed, _error) = (strayed, 0);
    }

    /// <summary>Makes the last solve the one that the tickets are dealt for.</summary>
    public void Anchor()
    {
        _latest.CopyTo(_anchor, 0);
        _strayed = 0;
    }

    /// <summary>Straight after a solve: time and noise may move any cell's signal so far.</summary>
    public void Sway(double distance) => _error = 2 * distance;

    /// <summary>After <see cref="Sway"/>, sets the margin that the tickets must allow for.</summary>
    public void Allow(double slack) => _margin = slack + 4 * _error;

    /// <summary>One cell's signal may now be so far from its value at the last solve.</summary>
    public void Disturb(double distance) => _error += _leverage * distance;

    public void Write(BinaryWriter writer)
    {
        writer.WriteAll([_margin, _strayed, _error, Slack]);
        foreach (double[] values in (double[][])[Signal, _anchor, _latest])
            writer.WriteAll<double>(values);
    }

    public void Read(BinaryReader reader)
    {
        (_margin, _strayed, _error, Slack) = (reader.ReadDouble(), reader.ReadDouble(), reader.ReadDouble(), reader.ReadDouble());
        foreach (double[] values in (double[][])[Signal, _anchor, _latest])
            reader.ReadAll<double>(values);
    }
}

using System.Runtime.CompilerServices;
using IbmIgp.Numerics;

namespace IbmIgp.MeanField.Pde;

/// <summary>
/// <see cref="Ode.DormandPrinceMethod"/> for the long vectors of patches, to a <see cref="PdeErrorNorm"/>.
/// </summary>
internal sealed class DormandPrinceStep(DiscretisedPde equations, PdeErrorNorm norm, double allowed) : IPdeStepMethod
{
    public const int Evaluations = 6;

    private static readonly double[] Times = [0.2, 0.3, 0.8, 8.0 / 9, 1, 1];

    private static readonly double[][] InState =
    [
        [1.0 / 5],
        [3.0 / 40, 9.0 / 40],
        [44.0 / 45, -56.0 / 15, 32.0 / 9],
        [19372.0 / 6561, -25360.0 / 2187, 64448.0 / 6561, -212.0 / 729],
        [9017.0 / 3168, -355.0 / 33, 46732.0 / 5247, 49.0 / 176, -5103.0 / 18656],
        [35.0 / 384, 0, 500.0 / 1113, 125.0 / 192, -2187.0 / 6784, 11.0 / 84],
    ];

    /// <summary>The 0 still passes on a slope that is not finite.</summary>
    private static readonly double[] InError =
    [
        71.0 / 57600,
        0,
        -71.0 / 16695,
        71.0 / 1920,
        -17253.0 / 339200,
        22.0 / 525,
        -1.0 / 40,
    ];

    private readonly double[][] _inner = SmallMatrices.Zero(Evaluations - 1, equations.Length);
    private readonly double[] _stage = new double[equations.Length];

    public int ErrorOrder => 5;

    /// <summary>The last step's length times an estimate of the fastest rate.</summary>
    public double Stiffness { get; set; }

    public double Try(PdeStepStates states, double time, double step, CancellationToken cancellation)
    {
        double[][] slopes = [states.Slope, .. _inner, states.NextSlope];
        for (int i = 0; i < Evaluations; i++)
        {
            cancellation.ThrowIfCancellationRequested();
            double[] stage = i == Evaluations - 1 ? states.Next : _stage;
            states.State.CopyTo(stage, 0);
            for (int j = 0; j <= i; j++)
                RowArithmetic.Add(stage, step * InState[i][j], slopes[j]);
            equations.Evaluate(time + Times[i] * step, stage, slopes[i + 1]);
        }
        Stiffness = step * FastestRate(states);
        Array.Clear(_stage);
        for (int j = 0; j < slopes.Length; j++)
            RowArithmetic.Add(_stage, step * InError[j], slopes[j]);
        return norm.ShareOfAllowed(_stage, states, step, allowed);
    }

    /// <summary>
    /// The last two stages are at the same time, so the change in slope over the change in state measures it.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private double FastestRate(PdeStepStates states)
    {
        double[] next = states.Next;
        double[] nextSlope = states.NextSlope;
        double[] slope = _inner[^1];
        int places = next.Length / norm.Means.Length;
        double slopeGap = 0;
        double stateGap = 0;
        for (int s = 0; s < norm.Means.Length; s++)
        {
            double small = norm.AbsoluteScale(s);
            for (int i = s * places; i < (s + 1) * places; i++)
            {
                double weight = 1 / (Math.Abs(next[i]) + small);
                slopeGap += Math.Abs(nextSlope[i] - slope[i]) * weight;
                stateGap += Math.Abs(next[i] - _stage[i]) * weight;
            }
        }
        return stateGap > 0 ? slopeGap / stateGap : 0;
    }
}

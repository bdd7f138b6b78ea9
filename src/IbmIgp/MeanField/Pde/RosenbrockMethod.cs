using IbmIgp.Models;
using IbmIgp.Numerics;

namespace IbmIgp.MeanField.Pde;

/// <summary>
/// RODAS, a linearly implicit method of fourth order (Hairer and Wanner 1996). A step costs one factorisation however
/// stiff the equations are, so it is best on a line, and wherever some events are far faster than the rest.
/// </summary>
internal sealed class RosenbrockMethod(
    DiscretisedPde equations,
    IShiftedSolver jacobian,
    PdeErrorNorm scale,
    double tolerance
) : IPdeStepMethod
{
    /// <summary>The share of the tolerance that one step may use.</summary>
    public const double ShareOfTolerance = 0.03;

    private const double Gamma = 0.25;

    private static readonly double[] Times = [0, 0.386, 0.21, 0.63, 1, 1];
    private static readonly double[] TimeSlopes = [0.25, -0.1043, 0.1035, -0.0362, 0, 0];

    /// <summary>The earlier stages' shares in the state at which a stage evaluates f.</summary>
    private static readonly double[][] InState =
    [
        [],
        [1.544],
        [0.9466785280815826, 0.2557011698983284],
        [3.314825187068521, 2.896124015972201, 0.9986419139977817],
        [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950],
        [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950, 1],
    ];

    /// <summary>Their shares in its right-hand side.</summary>
    private static readonly double[][] InChange =
    [
        [],
        [-5.6688],
        [-2.430093356833875, -0.2063599157091915],
        [-0.1073529058151375, -9.594562251023355, -20.47028614809616],
        [7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160],
        [8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054],
    ];

    private readonly double[][] _stages = [.. Times.Select(_ => new double[equations.Length])];
    private readonly double[]? _byTime = equations.Terms.Model.UsesTime() ? new double[equations.Length] : null;
    private readonly double _allowed = ShareOfTolerance * tolerance;

    public int ErrorOrder => 4;

    public double Try(PdeStepStates states, double time, double step, CancellationToken cancellation)
    {
        states.RequireSlopes(equations, time);
        jacobian.Update(time, states.State);
        if (!jacobian.Factor(1 / (Gamma * step), cancellation))
            return double.NaN;
        if (_byTime is not null)
        {
            double later = Math.Max(time + 1e-6 * step, Math.BitIncrement(time));
            double rate = 1 / (later - time);
            equations.EvaluateAndCombine(
                later,
                states.State,
                [rate, 0, -rate, 0, 0],
                states.Slope,
                states.Slope,
                states.Slope,
                _byTime
            );
        }
        states.Slope.CopyTo(_stages[0], 0);
        for (int i = 0; i < _stages.Length; i++)
        {
            states.State.CopyTo(states.Next, 0);
            for (int j = 0; j < i; j++)
                RowArithmetic.Add(states.Next, InState[i][j], _stages[j]);
            if (i > 0)
                equations.Evaluate(time + Times[i] * step, states.Next, _stages[i]);
            for (int j = 0; j < i; j++)
                RowArithmetic.Add(_stages[i], InChange[i][j] / step, _stages[j]);
            if (_byTime is not null)
                RowArithmetic.Add(_stages[i], TimeSlopes[i] * step, _byTime);
            jacobian.Solve(_stages[i]);
        }
        // The last stage is evaluated at the solution of third order, so what it adds is the estimate of the error.
        RowArithmetic.Add(states.Next, 1, _stages[^1]);
        equations.Evaluate(time + step, states.Next, states.NextSlope);
        return double.IsFinite(RowArithmetic.Sum(states.NextSlope))
            ? scale.ShareOfAllowed(_stages[^1], states, step, _allowed)
            : double.NaN;
    }
}

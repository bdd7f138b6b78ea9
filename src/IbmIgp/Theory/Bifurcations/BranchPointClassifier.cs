using IbmIgp.Numerics;

namespace IbmIgp.Theory.Bifurcations;

/// <summary>
/// Where two branches cross. It is a pitchfork if the parameter does not change along the second, to first order.
/// </summary>
internal static class BranchPointClassifier
{
    /// <summary>How strongly the invaders act on the equations at the first point of their branch.</summary>
    private const double FirstEffect = 2e-4;

    /// <summary>
    /// Steps onto the branch that invaders open up, at three low densities. A parabola through these tells the kind.
    /// </summary>
    /// <param name="curve">The curves of the residents and the invaders together.</param>
    /// <param name="crossing">Where the invasion rate is 0.</param>
    /// <param name="invader">One of the invaders.</param>
    public static (BifurcationKind Kind, ContinuationPoint? Seed) OnBoundary(
        ContinuationSystem curve,
        ContinuationPoint crossing,
        int invader
    )
    {
        var equations = curve.Equations;
        var state = crossing.State;
        double[] newcomers = [.. equations.Residents.Select(s => state.Present.Has(s) ? 0.0 : 1), 0];
        var guess = curve.PositionOf(
            [
                .. state.Densities.Select(
                    (density, s) => density > 0 ? density : 1e-6 * equations.Ode.Compiled.TypicalDensities[s]
                ),
            ],
            crossing.Value
        );
        var normal = curve.Axis(Array.IndexOf(equations.Residents, invader));
        ContinuationPoint? seed = null;
        // The first pass finds the proportions among the invaders, on which their effect depends.
        for (int pass = 0; pass < 2 && curve.Evaluate(guess); pass++)
        {
            double effect = Enumerable
                .Range(0, equations.Size)
                .Max(i =>
                    Math.Abs(Enumerable.Range(0, equations.Size).Sum(j => equations.Matrix[i, j] * newcomers[j]))
                );
            seed = curve.NewtonCorrect(
                guess.Plus(Math.Clamp(Math.Log(FirstEffect / effect), -30, 30), newcomers),
                normal,
                60
            );
            guess = seed?.Position ?? guess;
        }
        if (
            seed is null
            || curve.NewtonCorrect(guess.Plus(Math.Log(2), newcomers), normal) is not { } second
            || curve.NewtonCorrect(guess.Plus(Math.Log(3), newcomers), normal) is not { } third
        )
            return (BifurcationKind.Transcritical, seed);
        double bend = (third.Position[^1] - 2 * second.Position[^1] + guess[^1]) / 2;
        double slope = second.Position[^1] - guess[^1] - 3 * bend;
        return (
            Math.Abs(bend) > 1e-12 && Math.Abs(slope) < 0.02 * Math.Abs(bend)
                ? BifurcationKind.Pitchfork
                : BifurcationKind.Transcritical,
            Math.Abs(bend) + Math.Abs(slope) > 1e-12 ? seed : null
        );
    }

    /// <summary>
    /// Inside a subcommunity: a pitchfork if the equations have no quadratic term along their null vector.
    /// </summary>
    public static BifurcationKind Inside(ContinuationSystem curve, ContinuationPoint crossing)
    {
        const double Step = 1e-3;
        curve.Evaluate(crossing.Position);
        var equations = curve.Equations;
        if (
            NullVector(equations.Size, (i, j) => equations.Matrix[i, j]) is not { } right
            || NullVector(equations.Size, (i, j) => equations.Matrix[j, i]) is not { } left
        )
            return BifurcationKind.Transcritical;
        double ahead = Residual(Step);
        double behind = Residual(-Step);
        double here = Residual(0);
        // Against the cubic term, which is one order smaller in the step.
        return Math.Abs(ahead + behind - 2 * here) < 0.02 * Math.Abs(ahead - behind)
            ? BifurcationKind.Pitchfork
            : BifurcationKind.Transcritical;

        double Residual(double step)
        {
            curve.Evaluate(crossing.Position.Plus(step, [.. right, 0]));
            return VectorArithmetic.Dot(left, equations.Residual);
        }
    }

    private static double[]? NullVector(int size, Func<int, int, double> entry)
    {
        var matrix = new GaussianElimination(size, size);
        for (int i = 0; i < size * size; i++)
            matrix.Matrix[i / size, i % size] = entry(i / size, i % size);
        matrix.Factor(1e-6);
        return matrix.NullVectors().FirstOrDefault();
    }
}

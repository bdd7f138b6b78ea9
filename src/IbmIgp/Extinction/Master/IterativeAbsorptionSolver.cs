using System.Runtime.CompilerServices;
using IbmIgp.Numerics;

namespace IbmIgp.Extinction.Master;

/// <summary>
/// Mean times and the quasi-stationary distribution by Gauss-Seidel sweeps, for a space too wide for
/// <see cref="DirectAbsorptionSolver"/>, as with three species. A sweep passes what waits in each state on to its
/// targets, and notes the time that it stayed. Once what waits keeps its shape, the sweeps still to come are a
/// geometric series, so a long life costs no more than a short one.
/// </summary>
internal sealed class IterativeAbsorptionSolver(MarkovStateSpace space, ComputationBudget budget)
{
    private const int SweepsBetweenChecks = 20;

    private readonly double[] _exitRates = space.TransitionRates.ExitRates();

    /// <returns>Null if the budget runs out first.</returns>
    public AbsorptionStatistics? Solve()
    {
        var ends = new double[space.Start.Length];
        if (_exitRates.Contains(0))
            return new(double.PositiveInfinity, ends);
        double[] waiting = [.. space.Start];
        double[] total = new double[space.Count];
        double[] stays = new double[space.Count];
        if (!SweepToConvergence(waiting, stays, () => RowArithmetic.Add(total, 1, stays), () => 0))
            return null;
        // Each later sweep is the last one over again, smaller by the factor left / (left + ended).
        double left = ProbabilityVectors.Sum(waiting.AsSpan(0, space.Count));
        double ended = AbsorbedMass(waiting);
        if (left > 0)
            RowArithmetic.Add(total, left / ended, stays);
        if (!(ProbabilityVectors.Sum(total) < 1e290))
            return new(double.PositiveInfinity, ends);
        space.TransitionRates.MultiplyAdd(total, 1, ends);
        return new(ProbabilityVectors.Sum(total), ends)
        {
            QuasiStationary = left > 0 ? QuasiStationary(waiting, stays) : null,
        };
    }

    /// <summary>
    /// The same sweeps with the decay rate taken off every rate of leaving, so that nothing is lost on balance.
    /// </summary>
    private (double[], double)? QuasiStationary(double[] waiting, double[] stays)
    {
        double slowest = _exitRates.Min();
        double decayRate = 0;
        bool settled = SweepToConvergence(
            waiting,
            stays,
            () =>
            {
                decayRate = AbsorbedMass(waiting) / ProbabilityVectors.Sum(stays);
                ProbabilityVectors.Normalised(waiting.AsSpan(0, space.Count)).CopyTo(waiting, 0);
            },
            () => Math.Min(decayRate, 0.999 * slowest)
        );
        return settled && decayRate < 0.999 * slowest ? (ProbabilityVectors.Normalised(stays), decayRate) : null;
    }

    private double AbsorbedMass(double[] waiting) => ProbabilityVectors.Sum(waiting.AsSpan(space.Count));

    /// <summary>Sweeps until the stays and the flow to the ends keep their shape, or next to nothing waits.</summary>
    private bool SweepToConvergence(double[] waiting, double[] stays, Action afterSweep, Func<double> shift)
    {
        (double[] Shares, double Hazard)? before = null;
        for (int sweep = 1; budget.Spend(2 * space.TransitionRates.Cost); sweep++)
        {
            Sweep(waiting, stays, shift());
            double hazard = AbsorbedMass(waiting) / ProbabilityVectors.Sum(stays);
            afterSweep();
            if (ProbabilityVectors.Sum(waiting.AsSpan(0, space.Count)) < 1e-150)
            {
                Array.Clear(waiting);
                return true;
            }
            if (sweep % SweepsBetweenChecks != 0)
                continue;
            double[] shares = ProbabilityVectors.Normalised(stays);
            if (
                before is var (earlier, rate)
                && ProbabilityVectors.NoneGrows(earlier, shares, 1e-9)
                && Math.Abs(hazard - rate) <= 1e-9 * hazard
            )
                return true;
            before = (shares, hazard);
        }
        return false;
    }

    /// <summary>Up through the states and back down. The ends then hold what this sweep brought them.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Sweep(double[] waiting, double[] stays, double shift)
    {
        var (starts, targets, weights, _) = space.TransitionRates;
        Array.Clear(stays);
        waiting.AsSpan(stays.Length).Clear();
        for (int visit = 0; visit < 2 * stays.Length; visit++)
        {
            int state = visit < stays.Length ? visit : 2 * stays.Length - 1 - visit;
            double stay =
                waiting[state] < SparseTransitionMatrix.Negligible ? 0 : waiting[state] / (_exitRates[state] - shift);
            stays[state] += stay;
            waiting[state] = 0;
            for (int move = starts[state], end = starts[state + 1]; move < end; move++)
                waiting[targets[move]] += stay * weights[move];
        }
    }
}

using System.Runtime.CompilerServices;
using IbmIgp.Habitats.Solving;

namespace IbmIgp.Extinction.Master;

/// <summary>
/// Mean times and the quasi-stationary distribution by Gauss-Seidel sweeps, for a space too wide for <see cref="Elimination"/>,
/// as with three species. A sweep passes what waits in each state on to its targets, and notes the time that it stayed. Once
/// what waits keeps its shape, the sweeps still to come are a geometric series, so a long life costs no more than a short one.
/// </summary>
internal sealed class Relaxation(StateSpace space, Budget budget)
{
    private const int SweepsBetweenLooks = 20;

    private readonly double[] _leaving = space.Jumps.Leaving();

    /// <returns>Null if the budget runs out first.</returns>
    public Fate? Solve()
    {
        var ends = new double[space.Start.Length];
        if (_leaving.Contains(0))
            return new(double.PositiveInfinity, ends);
        double[] waiting = [.. space.Start], total = new double[space.Count], stays = new double[space.Count];
        if (!Settle(waiting, stays, () => Rows.Add(total, 1, stays), () => 0))
            return null;
        // Each later sweep is the last one over again, smaller by the factor left / (left + ended).
        double left = Vectors.Sum(waiting.AsSpan(0, space.Count)), ended = Ended(waiting);
        if (left > 0)
            Rows.Add(total, left / ended, stays);
        if (!(Vectors.Sum(total) < 1e290))
            return new(double.PositiveInfinity, ends);
        space.Jumps.Spread(total, 1, ends);
        return new(Vectors.Sum(total), ends) { QuasiStationary = left > 0 ? QuasiStationary(waiting, stays) : null };
    }

    /// <summary>The same sweeps with the decay rate taken off every rate of leaving, so that nothing is lost on balance.</summary>
    private (double[], double)? QuasiStationary(double[] waiting, double[] stays)
    {
        double slowest = _leaving.Min(), decayRate = 0;
        bool settled = Settle(waiting, stays, () =>
        {
            decayRate = Ended(waiting) / Vectors.Sum(stays);
            Vectors.Shares(waiting.AsSpan(0, space.Count)).CopyTo(waiting, 0);
        }, () => Math.Min(decayRate, 0.999 * slowest));
        return settled && decayRate < 0.999 * slowest ? (Vectors.Shares(stays), decayRate) : null;
    }

    private double Ended(double[] waiting) => Vectors.Sum(waiting.AsSpan(space.Count));

    /// <summary>Sweeps until the stays and the flow to the ends keep their shape, or next to nothing waits.</summary>
    private bool Settle(double[] waiting, double[] stays, Action afterSweep, Func<double> shift)
    {
        (double[] Shares, double Hazard)? before = null;
        for (int sweep = 1; budget.Spend(2 * space.Jumps.Cost); sweep++)
        {
            Sweep(waiting, stays, shift());
            double hazard = Ended(waiting) / Vectors.Sum(stays);
            afterSweep();
            if (Vectors.Sum(waiting.AsSpan(0, space.Count)) < 1e-150)
            {
                Array.Clear(waiting);
                return true;
            }
            if (sweep % SweepsBetweenLooks != 0)
                continue;
            double[] shares = Vectors.Shares(stays);
            if (before is var (earlier, rate) && Vectors.NoneGrows(earlier, shares, 1e-9) && Math.Abs(hazard - rate) <= 1e-9 * hazard)
                return true;
            before = (shares, hazard);
        }
        return false;
    }

    /// <summary>Up through the states and back down. The ends then hold what this sweep brought them.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Sweep(double[] waiting, double[] stays, double shift)
    {
        var (starts, targets, weights, _) = space.Jumps;
        Array.Clear(stays);
        waiting.AsSpan(stays.Length).Clear();
        for (int visit = 0; visit < 2 * stays.Length; visit++)
        {
            int state = visit < stays.Length ? visit : 2 * stays.Length - 1 - visit;
            double stay = waiting[state] < Moves.Negligible ? 0 : waiting[state] / (_leaving[state] - shift);
            (stays[state], waiting[state]) = (stays[state] + stay, 0);
            for (int move = starts[state], end = starts[state + 1]; move < end; move++)
                waiting[targets[move]] += stay * weights[move];
        }
    }
}

using IbmIgp.Numerics;

namespace IbmIgp.MeanField.Spectra;

/// <summary>
/// The long run of a few variables that follow dz = J z dt + noise of covariance B dt, with J and B constant. The
/// propagator Φ = exp(Jt) and the covariance C that builds up in a time t are found for a short time, which is then
/// doubled until they settle. Unlike a solution of J C + C Jᵀ + B = 0, that also bears conserved quantities.
/// </summary>
internal sealed class StationaryFluctuations
{
    private const int TaylorTerms = 8;
    private const double FirstStepTimesRate = 0.05;

    private readonly List<(double Time, double[][] Propagator)> _ladder;

    private StationaryFluctuations(double[][] covariance, List<(double, double[][])> ladder)
    {
        Covariance = covariance;
        _ladder = ladder;
    }

    /// <summary>What the noise builds up in the long run.</summary>
    public double[][] Covariance { get; }

    /// <summary>The propagator in the long run, which is 0 but for what is conserved.</summary>
    public double[][] Lasting => _ladder[^1].Propagator;

    /// <summary>
    /// Null if the fluctuations have not settled by the horizon, as about a state that is not stable.
    /// </summary>
    /// <param name="jacobian">J, for variables of like size.</param>
    /// <param name="noise">B.</param>
    /// <param name="unit">A time whose multiples <see cref="CarriedBack"/> is to take exactly.</param>
    /// <param name="horizon">The longest time.</param>
    public static StationaryFluctuations? Of(double[][] jacobian, double[][] noise, double unit, double horizon)
    {
        double rate = jacobian.Largest() * jacobian.Length;
        if (!double.IsFinite(rate))
            return null;
        double time = unit;
        while (time * rate > FirstStepTimesRate)
            time /= 2;
        var (propagator, covariance) = OverShortTime(jacobian, noise, time);
        List<(double, double[][])> ladder = [(time, propagator)];
        while (time < horizon && propagator.Largest() < 1e100)
        {
            double[][] added = propagator.Maps(covariance);
            double[][] change = propagator.Times(propagator);
            covariance.Add(1, added);
            time *= 2;
            ladder.Add((time, Array.ConvertAll(change, row => row.ToArray())));
            change.Add(-1, propagator);
            propagator = ladder[^1].Item2;
            if (change.Largest() <= 1e-6 && added.Largest() <= 1e-8 * covariance.Largest())
                return new(covariance, ladder);
        }
        return null;
    }

    /// <summary>The variance of a weighted sum of the variables.</summary>
    public double VarianceOf(double[] weights) => ((double[][])[weights]).Maps(Covariance)[0][0];

    /// <summary>The weights that give now the expectation of a weighted sum at a later time.</summary>
    public double[] CarriedBack(double[] weights, double time)
    {
        double[][] carried = [weights];
        for (int rung = _ladder.Count - 1; rung >= 0; rung--)
        {
            if (time < _ladder[rung].Time * (1 - 1e-9))
                continue;
            carried = carried.Times(_ladder[rung].Propagator);
            time -= _ladder[rung].Time;
        }
        return carried[0];
    }

    /// <summary>The time in which the variance of a weighted sum builds up to all but this share.</summary>
    public double BuildUpTime(double[] weights, double share)
    {
        double lacking = share * VarianceOf(weights);
        double time = 0;
        for (int rung = _ladder.Count - 1; rung >= 0; rung--)
        {
            double[] carried = CarriedBack(weights, _ladder[rung].Time);
            if (VarianceOf(carried) <= lacking)
                continue;
            weights = carried;
            time += _ladder[rung].Time;
        }
        return time + _ladder[0].Time;
    }

    private static (double[][] Propagator, double[][] Covariance) OverShortTime(
        double[][] jacobian,
        double[][] noise,
        double time
    )
    {
        int size = jacobian.Length;
        double[][] propagator = SmallMatrices.Identity(size);
        double[][] covariance = SmallMatrices.Zero(size, size);
        double[][] power = SmallMatrices.Identity(size);
        double factor = 1;
        for (int term = 1; term <= TaylorTerms; term++)
        {
            factor *= time / term;
            power = power.Times(jacobian);
            propagator.Add(factor, power);
            covariance.Add(factor, noise);
            noise = jacobian.Times(noise);
            noise.Add(1, noise.Transposed());
        }
        return (propagator, covariance);
    }
}

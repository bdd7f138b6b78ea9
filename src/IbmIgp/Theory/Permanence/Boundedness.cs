using IbmIgp.Theory.Algebra;

namespace IbmIgp.Theory.Permanence;

/// <summary>
/// Whether densities stay bounded, which every criterion for permanence assumes. Sites and conserved totals prove it.
/// Otherwise it takes a weighted sum of the densities that falls wherever one of them is very high. The weights come from
/// sampled states; a search then tries to refute them, and each state that does so joins the sample.
/// </summary>
internal sealed class Boundedness
{
    private const int MostRefutations = 30, Climbs = 3, ClimbSteps = 150;

    private readonly Dynamics _dynamics;
    private readonly double[] _ceilings;
    private readonly double _far;
    private readonly Random _random = new(5);

    private Boundedness(Dynamics dynamics, double far)
    {
        (_dynamics, _far) = (dynamics, far);
        _ceilings = [.. Enumerable.Range(0, dynamics.Species).Select(s => dynamics.Totals.Where(total => total.Confines && total.Weights[s] > 0)
            .Select(total => total.Value / total.Weights[s]).DefaultIfEmpty(double.PositiveInfinity).Min())];
    }

    private int[] Free => SpeciesSets.Where(_ceilings.Length, s => double.IsInfinity(_ceilings[s])).Members();

    /// <summary>Why they do, to follow "Densities stay bounded, as"; null if that could not be shown.</summary>
    public static string? Reason(Dynamics dynamics, IReadOnlyList<Equilibrium> equilibria)
    {
        if (dynamics.Flow.Model.HasSites)
            return "individuals share a fixed number of sites";
        double[] highest = [.. dynamics.Flow.Typical.Select((typical, s) => equilibria.Select(state => state.Densities[s]).Append(typical).Max())];
        var check = new Boundedness(dynamics, 1e3 * highest.Max());
        if (check.Free.Length == 0)
            return "every species is part of a conserved total";
        // A species that limits itself gets a ceiling, which may in turn limit those that it helps.
        while (!check.Falls(check.Free, check._far))
        {
            if (check.Free.Where(s => check.Falls([s], 2 * highest[s])).ToList() is not [_, ..] limited)
                return null;
            limited.ForEach(s => check._ceilings[s] = 2 * highest[s]);
        }
        return "a weighted sum of them falls at every very dense state tried";
    }

    /// <summary>Whether a weighted sum of these species falls wherever one of them is denser than this.</summary>
    private bool Falls(int[] summed, double dense)
    {
        var trials = Enumerable.Range(0, Math.Min(80 * summed.Length, 1500))
            .Select(sample => Try(summed, summed[sample % summed.Length], State(summed[sample % summed.Length], dense, alone: sample < 4 * summed.Length))).OfType<Trial>().ToList();
        for (int round = 0; round < MostRefutations && trials.Count > 0; round++)
        {
            if (Weights.MakingPositive(trials.ConvertAll(trial => trial.Losses), summed.Length) is not { } weights)
                return false;
            var refuting = trials.OrderBy(trial => trial.Margin(weights)).Take(Climbs).Select(trial => Worsened(summed, trial, weights)).Where(trial => trial.Margin(weights) <= 0).ToList();
            if (refuting.Count == 0)
                return true;
            trials.AddRange(refuting);
        }
        return summed.Length == 0;
    }

    /// <summary>Random steps of all sizes, keeping each that brings the sum nearer to growing.</summary>
    private Trial Worsened(int[] summed, Trial trial, double[] weights)
    {
        for (int step = 0; step < ClimbSteps; step++)
        {
            double[] densities = [.. trial.Densities];
            int s = _random.Next(densities.Length);
            double moved = densities[s] * Math.Exp((_random.NextDouble() - 0.5) * 4 * Math.Pow(1e-3, _random.NextDouble()));
            densities[s] = s == trial.Dense ? densities[s] : Math.Min(moved, double.IsFinite(_ceilings[s]) ? _ceilings[s] : 1e4 * _far);
            if (Try(summed, trial.Dense, densities) is { } next && next.Margin(weights) < trial.Margin(weights))
                trial = next;
        }
        return trial;
    }

    private Trial? Try(int[] summed, int dense, double[] densities)
    {
        var change = new double[densities.Length];
        _dynamics.Rates(densities, change);
        var losses = Array.ConvertAll(summed, s => -change[s]);
        return double.IsFinite(Vectors.Largest(losses)) ? new(densities, dense, losses) : null;
    }

    /// <summary>One species is dense; each other is absent, ordinary, very dense, or anything in between.</summary>
    private double[] State(int dense, double least, bool alone)
    {
        var densities = _dynamics.Sample(_dynamics.Everyone, 2, _random);
        double size = least * Math.Pow(1000 * _far / least, _random.NextDouble()), high = Math.Max(size, _far);
        for (int s = 0; s < densities.Length; s++)
        {
            double share = _random.NextDouble();
            densities[s] = s == dense ? size : double.IsFinite(_ceilings[s]) ? Math.Min(1, 1.2 * share) * _ceilings[s] : (alone ? 0 : _random.Next(4)) switch
            {
                0 => 0,
                1 => densities[s],
                2 => high * Math.Pow(30, -share),
                _ => densities[s] * Math.Pow(high / densities[s], share),
            };
        }
        return densities;
    }

    private sealed record Trial(double[] Densities, int Dense, double[] Losses)
    {
        /// <summary>How fast the sum falls, relative to the highest density.</summary>
        public double Margin(double[] weights) => Vectors.Dot(weights, Losses) / Vectors.Largest(Densities);
    }
}

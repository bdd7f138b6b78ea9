using IbmIgp.Theory.Algebra;

namespace IbmIgp.Theory.Permanence;

/// <summary>Whether densities stay bounded, which every criterion for permanence assumes.</summary>
internal static class Boundedness
{
    /// <summary>Why they do, to follow "Densities stay bounded, as"; null if that could not be shown.</summary>
    public static string? Reason(Dynamics dynamics, IEnumerable<Equilibrium> equilibria)
    {
        if (dynamics.Flow.Model.HasSites)
            return "individuals share a fixed number of sites";
        double[] ceilings = [.. Enumerable.Range(0, dynamics.Species).Select(s => dynamics.Totals.Where(total => total.Confines && total.Weights[s] > 0)
            .Select(total => total.Value / total.Weights[s]).DefaultIfEmpty(double.PositiveInfinity).Min())];
        int[] free = SpeciesSets.Where(dynamics.Species, s => double.IsInfinity(ceilings[s])).Members();
        if (free.Length == 0)
            return "every species is part of a conserved total";
        double far = 1e3 * equilibria.SelectMany(equilibrium => equilibrium.Densities).Concat(dynamics.Flow.Typical).Max();
        var (random, change, losses) = (new Random(5), new double[dynamics.Species], new List<double[]>());
        for (int sample = 0; sample < Math.Min(80 * free.Length, 1500); sample++)
        {
            var densities = FarState(dynamics, ceilings, free[sample % free.Length], far, alone: sample < 4 * free.Length, random);
            dynamics.Rates(densities, change);
            if (double.IsFinite(Vectors.Largest(change)))
                losses.Add([.. free.Select(s => -change[s])]);
        }
        return losses.Count == 0 || Weights.MakingPositive(losses, free.Length) is null ? null : $"a weighted sum of them falls at each of {losses.Count} very dense states tried";
    }

    /// <summary>One species is very dense; each other is absent, ordinary, about as dense, or anything in between.</summary>
    private static double[] FarState(Dynamics dynamics, double[] ceilings, int dense, double far, bool alone, Random random)
    {
        var densities = dynamics.Sample(dynamics.Everyone, 2, random);
        double size = far * Math.Pow(1000, random.NextDouble());
        for (int s = 0; s < densities.Length; s++)
        {
            double share = random.NextDouble();
            densities[s] = s == dense ? size : double.IsFinite(ceilings[s]) ? Math.Min(1, 1.2 * share) * ceilings[s] : (alone ? 0 : random.Next(4)) switch
            {
                0 => 0,
                1 => densities[s],
                2 => size * Math.Pow(30, -share),
                _ => densities[s] * Math.Pow(size / densities[s], share),
            };
        }
        return densities;
    }
}

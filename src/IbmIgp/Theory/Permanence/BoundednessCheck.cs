using IbmIgp.Models;
using IbmIgp.Numerics;

namespace IbmIgp.Theory.Permanence;

/// <summary>
/// Whether densities stay bounded, which every criterion for permanence assumes. Sites and conserved totals prove it.
/// Otherwise it takes a weighted sum of the densities that falls wherever one of them is very high. The weights come
/// from sampled states; a search then tries to refute them, and each state that does so joins the sample.
/// </summary>
internal sealed class BoundednessCheck
{
    private const int MostRefutations = 30;
    private const int Climbs = 3;
    private const int ClimbSteps = 150;

    private readonly OdeEvaluator _ode;
    private readonly double[] _ceilings;
    private readonly double _highDensity;
    private readonly Random _random = new(5);

    private BoundednessCheck(OdeEvaluator ode, double far)
    {
        _ode = ode;
        _highDensity = far;
        _ceilings =
        [
            .. Enumerable
                .Range(0, ode.Species)
                .Select(s =>
                    ode.Totals.Where(total => total.BoundsItsSpecies && total.Weights[s] > 0)
                        .Select(total => total.Value / total.Weights[s])
                        .DefaultIfEmpty(double.PositiveInfinity)
                        .Min()
                ),
        ];
    }

    private int[] SpeciesWithoutCeiling =>
        SpeciesSet.Where(_ceilings.Length, s => double.IsInfinity(_ceilings[s])).Members();

    /// <summary>Why they do, to follow "Densities stay bounded, as"; null if that could not be shown.</summary>
    public static string? Reason(OdeEvaluator ode, IReadOnlyList<Equilibrium> equilibria)
    {
        if (ode.Compiled.Model.HasSites)
            return "individuals share a fixed number of sites";
        double[] highest =
        [
            .. ode.Compiled.TypicalDensities.Select(
                (typical, s) => equilibria.Select(state => state.Densities[s]).Append(typical).Max()
            ),
        ];
        var check = new BoundednessCheck(ode, 1e3 * highest.Max());
        if (check.SpeciesWithoutCeiling.Length == 0)
            return "every species is part of a conserved total";
        // A species that limits itself gets a ceiling, which may in turn limit those that it helps.
        while (!check.WeightedSumDeclines(check.SpeciesWithoutCeiling, check._highDensity))
        {
            if (
                check.SpeciesWithoutCeiling.Where(s => check.WeightedSumDeclines([s], 2 * highest[s])).ToList()
                is not [_, ..] limited
            )
                return null;
            limited.ForEach(s => check._ceilings[s] = 2 * highest[s]);
        }
        return "a weighted sum of them falls at every very dense state tried";
    }

    /// <summary>Whether a weighted sum of these species falls wherever one of them is denser than this.</summary>
    private bool WeightedSumDeclines(int[] summed, double dense)
    {
        var trials = Enumerable
            .Range(0, Math.Min(80 * summed.Length, 1500))
            .Select(sample =>
                Try(
                    summed,
                    summed[sample % summed.Length],
                    State(summed[sample % summed.Length], dense, alone: sample < 4 * summed.Length)
                )
            )
            .OfType<HighDensitySample>()
            .ToList();
        for (int round = 0; round < MostRefutations && trials.Count > 0; round++)
        {
            if (
                MatrixGameSolver.FindPositiveWeights(trials.ConvertAll(trial => trial.Losses), summed.Length)
                is not { } weights
            )
                return false;
            var refuting = trials
                .OrderBy(trial => trial.Margin(weights))
                .Take(Climbs)
                .Select(trial => SearchForCounterexample(summed, trial, weights))
                .Where(trial => trial.Margin(weights) <= 0)
                .ToList();
            if (refuting.Count == 0)
                return true;
            trials.AddRange(refuting);
        }
        return summed.Length == 0;
    }

    /// <summary>Random steps of all sizes, keeping each that brings the sum nearer to growing.</summary>
    private HighDensitySample SearchForCounterexample(int[] summed, HighDensitySample trial, double[] weights)
    {
        for (int step = 0; step < ClimbSteps; step++)
        {
            double[] densities = [.. trial.Densities];
            int s = _random.Next(densities.Length);
            double moved =
                densities[s] * Math.Exp((_random.NextDouble() - 0.5) * 4 * Math.Pow(1e-3, _random.NextDouble()));
            double ceiling = double.IsFinite(_ceilings[s]) ? _ceilings[s] : 1e4 * _highDensity;
            if (s != trial.Dense)
                densities[s] = Math.Min(moved, ceiling);
            if (Try(summed, trial.Dense, densities) is { } next && next.Margin(weights) < trial.Margin(weights))
                trial = next;
        }
        return trial;
    }

    private HighDensitySample? Try(int[] summed, int dense, double[] densities)
    {
        var change = new double[densities.Length];
        _ode.Rates(densities, change);
        var losses = Array.ConvertAll(summed, s => -change[s]);
        return double.IsFinite(VectorArithmetic.MaxNorm(losses)) ? new(densities, dense, losses) : null;
    }

    /// <summary>One species is dense; each other is absent, ordinary, very dense, or anything in between.</summary>
    private double[] State(int dense, double least, bool alone)
    {
        var densities = _ode.RandomState(_ode.AllSpecies, 2, _random);
        double size = least * Math.Pow(1000 * _highDensity / least, _random.NextDouble());
        double high = Math.Max(size, _highDensity);
        for (int s = 0; s < densities.Length; s++)
        {
            double share = _random.NextDouble();
            if (s == dense)
                densities[s] = size;
            else if (double.IsFinite(_ceilings[s]))
                densities[s] = Math.Min(1, 1.2 * share) * _ceilings[s];
            else if (alone)
                densities[s] = 0;
            else
                densities[s] = _random.Next(4) switch
                {
                    0 => 0,
                    1 => densities[s],
                    2 => high * Math.Pow(30, -share),
                    _ => densities[s] * Math.Pow(high / densities[s], share),
                };
        }
        return densities;
    }

    private sealed record HighDensitySample(double[] Densities, int Dense, double[] Losses)
    {
        /// <summary>How fast the sum falls, relative to the highest density.</summary>
        public double Margin(double[] weights) =>
            VectorArithmetic.Dot(weights, Losses) / VectorArithmetic.MaxNorm(Densities);
    }
}

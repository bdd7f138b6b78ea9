using IbmIgp.Models;
using MathNet.Numerics;

namespace IbmIgp.Extinction.Master;

/// <summary>
/// Goes through everything that pulses can leave, depth first: the distribution from which
/// <see cref="Individuals.PulsedCounts"/> draws.
/// </summary>
internal sealed class PulseOutcomes(Model model, PulseStep[] steps, long[] counts, Action<double> outcome)
    : IPulseTarget
{
    private int _stepsTaken;
    private double _chance = 1;

    /// <summary>Calls back with the chance of each result of the pulses, while the counts hold that result.</summary>
    public static void Visit(Model model, int[] pulses, long[] counts, Action<double> outcome)
    {
        PulseStep[] steps = [.. pulses.SelectMany(pulse => model.Pulses[pulse].Steps)];
        new PulseOutcomes(model, steps, counts, outcome).TakeNextStep();
    }

    public void Thin(int species, double survival)
    {
        if (survival == 0)
        {
            Follow(species, 0, 1);
            return;
        }
        int present = (int)counts[species];
        double logSurvive = Math.Log(survival);
        double logDie = Math.Log(1 - survival);
        for (int left = 0; left <= present; left++)
        {
            double logWays = SpecialFunctions.BinomialLn(present, left);
            Follow(species, left, Math.Exp(logWays + left * logSurvive + (present - left) * logDie));
        }
    }

    public void CutDown(int species, long most) => Follow(species, Math.Min(most, counts[species]), 1);

    public void Add(int species, long number, long? topUpTo)
    {
        long arriving = number + (topUpTo - counts[species] ?? 0);
        if (model.HasSites)
            arriving = Math.Min(arriving, (long)model.Habitat.Volume - counts.Take(model.Populations.Count).Sum());
        Follow(species, counts[species] + arriving, 1);
    }

    private void TakeNextStep()
    {
        var target = this;
        if (_stepsTaken == steps.Length)
            outcome(_chance);
        else
            steps[_stepsTaken].ApplyTo(ref target);
    }

    /// <summary>Goes on from one result of the present step, and then puts everything back.</summary>
    private void Follow(int species, long count, double share)
    {
        long countBefore = counts[species];
        double chanceBefore = _chance;
        if (chanceBefore * share <= SparseTransitionMatrix.Negligible)
            return;
        counts[species] = count;
        _chance = chanceBefore * share;
        _stepsTaken++;
        TakeNextStep();
        _stepsTaken--;
        _chance = chanceBefore;
        counts[species] = countBefore;
    }
}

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
        if (pulses.Any(pulse => !model.Pulses[pulse].IsPlain))
            throw Unsupported();
        PulseStep[] steps = [.. pulses.SelectMany(pulse => model.Pulses[pulse].Steps)];
        new PulseOutcomes(model, steps, counts, outcome).TakeNextStep();
    }

    public void Thin(int species, PulseValue chance)
    {
        double survival = chance.Constant!.Value;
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

    public void CutDown(int[] members, PulseValue most) =>
        Follow(members[0], Math.Min((long)most.Constant!.Value, counts[members[0]]), 1);

    public void Remove(int[] members, PulseValue number) => throw Unsupported();

    public void Move(int[] members, PulseValue number, bool[] to) => throw Unsupported();

    public void Project(IReadOnlyList<PulseActor> actors) => throw Unsupported();

    public void Add(int species, PulseValue? number, PulseValue? topUpTo)
    {
        long arriving = (long)((number?.Constant ?? 0) + (topUpTo?.Constant - counts[species] ?? 0));
        if (model.HasSites)
            arriving = Math.Min(arriving, (long)model.Habitat.Volume - counts.Take(model.Populations.Count).Sum());
        Follow(species, counts[species] + arriving, 1);
    }

    private static InputException Unsupported() =>
        new("The master equation follows only pulses of constant 'survival', 'set' and 'add'.");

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

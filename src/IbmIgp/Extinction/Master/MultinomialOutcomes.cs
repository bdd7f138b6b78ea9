using IbmIgp.Numerics;
using MathNet.Numerics;

namespace IbmIgp.Extinction.Master;

/// <summary>Goes through the ways in which newcomers can fall among places, each independently of the others.</summary>
/// <param name="model">Whose places they are.</param>
/// <param name="counts">[population × places + place]. They are changed, and put back.</param>
/// <param name="budget">Pays for each way.</param>
internal sealed class MultinomialOutcomes(Model model, long[] counts, ComputationBudget budget)
{
    /// <summary>Calls back with the chance of each way, while the counts hold it.</summary>
    /// <param name="population">Theirs.</param>
    /// <param name="number">How many they are.</param>
    /// <param name="density">Their mean density in a place is in proportion to this.</param>
    /// <param name="chance">What all chances are multiplied by.</param>
    /// <param name="outcome">What is called back.</param>
    public void Visit(int population, long number, Func<int, double> density, double chance, Action<double> outcome)
    {
        int places = model.Habitat.Places;
        var weights = new double[places];
        for (int place = 0; place < places; place++)
            weights[place] = density(place) * model.Habitat.RelativeVolumeOf(place);
        Share(population * places, weights, number, chance, outcome);
    }

    /// <summary>The chance of so many successes, where each trial's odds are as two weights above 0.</summary>
    public static double Binomial(long trials, long successes, double weight, double otherWeight)
    {
        double logSuccess = Math.Log(weight / (weight + otherWeight));
        double logFailure = Math.Log(otherWeight / (weight + otherWeight));
        double logWays = SpecialFunctions.BinomialLn((int)trials, (int)successes);
        return Math.Exp(logWays + successes * logSuccess + (trials - successes) * logFailure);
    }

    private void Share(int entry, ReadOnlySpan<double> weights, long number, double chance, Action<double> outcome)
    {
        if (number == 0)
        {
            outcome(chance);
            return;
        }
        double later = RowArithmetic.Sum(weights[1..]);
        bool isSure = later == 0 || weights[0] == 0;
        long most = later > 0 && weights[0] == 0 ? 0 : number;
        for (long here = later == 0 ? number : 0; here <= most && budget.Spend(1); here++)
        {
            double share = isSure ? 1 : Binomial(number, here, weights[0], later);
            if (chance * share <= SparseTransitionMatrix.Negligible)
                continue;
            counts[entry] += here;
            Share(entry + 1, weights[1..], number - here, chance * share, outcome);
            counts[entry] -= here;
        }
    }
}

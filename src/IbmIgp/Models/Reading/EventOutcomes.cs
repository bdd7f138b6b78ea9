using IbmIgp.Expressions;

namespace IbmIgp.Models.Reading;

/// <summary>One way in which the individuals on the right of an event fall into populations, and its chance.</summary>
internal sealed record EventOutcome(List<(int Term, StoichiometricTerm Individuals)> Right, Expr Chance)
{
    /// <summary>Those of them who were not on the left.</summary>
    public StoichiometricTerm[] Newborn { get; init; } = [];
}

/// <summary>
/// Lists the outcomes of an event. Newborn draw their classes independently, so a brood is multinomial.
/// </summary>
internal static class EventOutcomes
{
    /// <summary>The multinomial coefficients of a larger brood could overflow.</summary>
    private const int LargestRandomBrood = 500;

    /// <summary>How many outcomes there are, without listing them; infinite if they cannot be listed.</summary>
    public static double Count(EventCase one)
    {
        double count = 1;
        foreach (var product in one.Products)
        {
            if (product.Populations.Count > 1 && product.Who.Count > LargestRandomBrood)
                return double.PositiveInfinity;
            for (int i = 1; i < product.Populations.Count; i++)
                count = count * (product.Who.Count + i) / i;
        }
        return count;
    }

    public static List<EventOutcome> Of(EventCase one)
    {
        List<EventOutcome> outcomes = [new([], Expr.One)];
        foreach (var product in one.Products)
        {
            var longer = new List<EventOutcome>();
            foreach (var outcome in outcomes)
                Share(product, 0, product.Who.Count, outcome, longer);
            outcomes = longer;
        }
        return outcomes;
    }

    /// <summary>Adds each way to share the remaining individuals among the populations from the first on.</summary>
    private static void Share(
        EventProduct product,
        int first,
        int remaining,
        EventOutcome sofar,
        List<EventOutcome> all
    )
    {
        if (remaining == 0)
        {
            all.Add(sofar);
            return;
        }
        for (int next = first; next < product.Populations.Count; next++)
        {
            var (population, share) = product.Populations[next];
            int fewest = next == product.Populations.Count - 1 ? remaining : 1;
            double ways = 1;
            for (int taken = remaining; taken >= fewest; taken--)
            {
                var individuals = (product.Who.Term, new StoichiometricTerm(population, taken));
                var chance = sofar.Chance * (ways * Expr.Power(share, taken));
                bool areNewborn = product.Who.Source is null && population != StoichiometricTerm.Empty;
                var longer = new EventOutcome([.. sofar.Right, individuals], chance)
                {
                    Newborn = areNewborn ? [.. sofar.Newborn, new(population, taken)] : sofar.Newborn,
                };
                Share(product, next + 1, remaining - taken, longer, all);
                ways = ways * taken / (remaining - taken + 1);
            }
        }
    }
}

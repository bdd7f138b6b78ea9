using IbmIgp.Expressions;

namespace IbmIgp.Models;

/// <summary>The chance that an individual lands in a population. Those of one individual add up to 1.</summary>
internal readonly record struct PopulationShare(int Population, double Share);

/// <summary>Newborn of one kind. Each draws its class independently.</summary>
/// <param name="Count">A whole number, or the mean of a Poisson number.</param>
/// <param name="IsPoisson">Which of the two it is.</param>
/// <param name="Classes">Where each one lands.</param>
internal sealed record NewbornTerm(Expr Count, bool IsPoisson, IReadOnlyList<PopulationShare> Classes);

/// <summary>What may happen at a pulse to each individual of one population.</summary>
/// <param name="Name">The written event's key.</param>
/// <param name="Actor">The population.</param>
/// <param name="Chance">The resolved chance.</param>
/// <param name="LeavesAsItIs">Whether it is written to only add others, and so is independent of the rest.</param>
/// <param name="Becomes">Where the individual lands; nowhere if it is removed.</param>
/// <param name="Newborn">Who is added.</param>
internal sealed record IndividualEvent(
    string Name,
    int Actor,
    Expr Chance,
    bool LeavesAsItIs,
    IReadOnlyList<PopulationShare> Becomes,
    IReadOnlyList<NewbornTerm> Newborn
);

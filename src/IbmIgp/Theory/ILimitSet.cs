using IbmIgp.Models;
using IbmIgp.Theory.Nonsmooth;

namespace IbmIgp.Theory;

/// <summary>Where orbits can end: an equilibrium or a cycle.</summary>
internal interface ILimitSet
{
    /// <summary>The residents.</summary>
    SpeciesSet Present { get; }

    /// <summary>
    /// Each absent species' long-run growth rate while rare: NaN where it has none, and 0 for the residents.
    /// </summary>
    double[] InvasionRates { get; }

    /// <summary>
    /// The bounds on an absent species' growth while rare, which are its invasion rate if it has one.
    /// </summary>
    InvasionRateBounds Growth(int invader) =>
        double.IsNaN(InvasionRates[invader])
            ? InvasionRateBounds.Unknown
            : new(InvasionRates[invader], InvasionRates[invader]);

    /// <summary>A rate nearer to 0 than this has no sign that can be trusted.</summary>
    double RateTolerance { get; }

    /// <summary>Whether it attracts when only the residents are about.</summary>
    bool StableAmongResidents { get; }
}

internal static class LimitSetExtensions
{
    /// <summary>As the tables name it.</summary>
    public static string Kind(this ILimitSet set) => set is Equilibrium ? "equilibrium" : "cycle";

    public static bool IsInvadableBy(this ILimitSet set, int invader) => set.Growth(invader).Low > set.RateTolerance;

    public static bool Resists(this ILimitSet set, int invader) => set.Growth(invader).High < -set.RateTolerance;

    /// <summary>Whether every other species of a subcommunity declines here.</summary>
    public static bool ResistsAll(this ILimitSet set, SpeciesSet subcommunity) =>
        set.Present.IsWithin(subcommunity) && Array.TrueForAll(subcommunity.Except(set.Present).Members(), set.Resists);

    /// <summary>Whether it attracts when just the species of a subcommunity are about.</summary>
    public static bool AttractsOn(this ILimitSet set, SpeciesSet subcommunity) =>
        set.StableAmongResidents && set.ResistsAll(subcommunity);
}

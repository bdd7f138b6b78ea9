using IbmIgp.Habitats;
using IbmIgp.Models;
using IbmIgp.Theory.Nonsmooth;

namespace IbmIgp.Theory;

/// <summary>The theory works on populations. These turn its findings into statements about declared species.</summary>
internal static class SpeciesWithClasses
{
    /// <summary>
    /// The names joined by +: a species if all its classes are in the set, and otherwise those that are.
    /// </summary>
    public static string Joined(this SpeciesSet set, Model model) =>
        string.Join('+', model.DeclaredSpecies.SelectMany(species => NamesIn(set, species, model)));

    /// <summary>The same for a sentence.</summary>
    public static string Described(this SpeciesSet set, Model model) => set.IsEmpty ? "nobody" : set.Joined(model);

    /// <summary>Whether some species has no class at all in the set.</summary>
    public static bool LacksASpecies(this SpeciesSet set, Model model) =>
        model.DeclaredSpecies.Any(species => !species.Members.Any(set.Has));

    /// <summary>
    /// For each species with absent classes, the one that grows fastest when rare, which stands for them all. One
    /// whose rate is not known goes first.
    /// </summary>
    public static IEnumerable<int> Invaders(this ILimitSet set, Model model) =>
        model
            .DeclaredSpecies.Select(species => species.Members.Where(s => !set.Present.Has(s)).ToList())
            .Where(absent => absent.Count > 0)
            .Select(absent => absent.MaxBy(s => (double.IsNaN(set.InvasionRates[s]), set.InvasionRates[s])));

    /// <summary>Its species, or the class itself if other classes of the species are residents.</summary>
    public static string InvaderName(this ILimitSet set, int invader, Model model)
    {
        var species = model.DeclaredSpecies.First(one => one.Members.Contains(invader));
        return species.Members.Any(set.Present.Has) ? model.PopulationNames[invader] : species.Name;
    }

    public static int[] PopulationsWithoutTallies(this Model model) =>
        [.. model.DeclaredSpecies.Where(one => !one.IsTally).SelectMany(one => one.Members)];

    /// <summary>What the members of a species are called, in the singular and in the plural.</summary>
    public static (string One, string Many) MemberNoun(this Model model) =>
        PatchLowering.IsLowered(model) ? ("local population", "local populations") : ("class", "classes");

    /// <summary>The model as the theory of a pool takes it: without tallies, and with any patches as classes.</summary>
    public static Model AsOde(this Model model) =>
        model.Habitat is PatchHabitat patches
            ? PatchLowering.Of(model.WithoutTallies(), patches)
            : model.WithoutTallies();

    /// <summary>A rate such as 1 - exp(-a n) would round to 0 at the densities that stand for a rare invader.</summary>
    public static Model WithoutCancellation(this Model model)
    {
        var rates = EquationSmoothness.WithoutCancellation([.. model.Events.Select(happening => happening.Rate)]);
        var events = model.Events.Zip(rates, (happening, rate) => happening with { Rate = rate });
        return model.WithParts(events: [.. events]);
    }

    /// <summary>A copy for the theory of equilibria, to which a count that only rises means nothing.</summary>
    public static Model WithoutTallies(this Model model)
    {
        int[] kept = model.PopulationsWithoutTallies();
        if (kept.Length == model.Populations.Count)
            return model;
        var start = model.Start;
        var events = model.Events.Select(happening =>
            happening with
            {
                Left = Terms(happening.Left),
                Right = Terms(happening.Right),
                Newborn = Terms(happening.Newborn),
                Change = Kept(happening.Change),
            }
        );
        var species = model
            .DeclaredSpecies.Where(one => !one.IsTally)
            .Select(one => one with { Members = Array.ConvertAll(one.Members, Renumbered) });
        return new(
            model.Source,
            model.Title,
            model.Parameters,
            model.Landscape,
            Kept(model.Populations),
            [.. events],
            model.HasSites,
            new(Kept(start.WrittenDensities), Kept(start.Totals), Kept(start.RoundedDensities)),
            model.Signals,
            [],
            model.Run,
            [.. species],
            []
        )
        {
            WrittenNearMeans =
            [
                .. model.NearMeans.Select(near => near with { Members = Array.ConvertAll(near.Members, Renumbered) }),
            ],
        };

        T[] Kept<T>(IReadOnlyList<T> all) => Array.ConvertAll(kept, s => all[s]);

        int Renumbered(int s) => s == StoichiometricTerm.Empty ? s : Array.BinarySearch(kept, s);

        StoichiometricTerm[] Terms(IEnumerable<StoichiometricTerm> terms) =>
            [
                .. terms
                    .Where(term => term.Species == StoichiometricTerm.Empty || kept.Contains(term.Species))
                    .Select(term => term with { Species = Renumbered(term.Species) }),
            ];
    }

    private static IEnumerable<string> NamesIn(SpeciesSet set, DeclaredSpecies species, Model model) =>
        species.Members.All(set.Has)
            ? [species.Name]
            : species.Members.Where(set.Has).Select(s => model.PopulationNames[s]);
}

using IbmIgp.Expressions;
using IbmIgp.Text;

namespace IbmIgp.Models.Reading;

/// <summary>Individuals that an event leaves, and the populations that each lands in, independently.</summary>
/// <param name="Who">Their term, their number and their source.</param>
/// <param name="PoissonMean">The mean of their number, if that is random.</param>
/// <param name="Populations">The chance of each population, or of <see cref="StoichiometricTerm.Empty"/>.</param>
internal sealed record EventProduct(PairedIndividuals Who, Expr? PoissonMean, List<ClassShare> Populations);

/// <summary>Reads who is left by one written event, and the classes that they keep, inherit or are given.</summary>
/// <param name="terms">The event.</param>
/// <param name="leftSpecies">The species of each individual on its left; null for an empty site.</param>
internal sealed class EventRightReader(EventTermReader terms, List<DeclaredSpecies?> leftSpecies)
{
    /// <summary>For one choice of classes on the left. Null after a mistake.</summary>
    public List<EventProduct>? Read(int[] left, ClassContext actors, string forClasses)
    {
        var right = new List<RightTerm>();
        foreach (var term in terms.Written.Right)
        {
            if (terms.CountOf(term, actors, forClasses) is not { } count)
                return null;
            right.Add(new(terms.SpeciesOf(term), count, term.IsPoisson));
        }
        if (right.Sum(term => (long)term.Count) > ModelLimits.Products)
        {
            terms.RefuseTooManyIndividuals();
            return null;
        }

        var products = new List<EventProduct>();
        foreach (var who in EventPairing.Pair(leftSpecies, right))
        {
            var term = terms.Written.Right[who.Term];
            var mean = term.IsPoisson ? PoissonMean(term, actors, forClasses) : null;
            if (term.IsPoisson && mean is null)
                return null;
            if (Destinations(term, who.Source, left, actors, forClasses) is not { } populations)
                return null;
            products.Add(new(who, mean, populations));
        }
        return products;
    }

    private Expr? PoissonMean(WrittenTerm term, ClassContext actors, string forClasses)
    {
        string what = $"The mean of {term.CountText} in '{terms.Name}'{forClasses}";
        var mean = terms.Scope.Expression(term.CountFormula!, terms.Origin, terms.Allowed, what, actors);
        if (mean is null || !EventTermReader.IsBadConstant(mean))
            return mean;
        terms.Refuse(term.Offset, $"{what} is {NumberText.Short(mean.Value)}. It must be finite and 0 or more.");
        return null;
    }

    private List<ClassShare>? Destinations(
        WrittenTerm term,
        int? source,
        int[] left,
        ClassContext actors,
        string forClasses
    )
    {
        if (terms.SpeciesOf(term) is not { } species)
            return ClassShares.Certain(StoichiometricTerm.Empty);
        var byList = new List<ClassShare>?[species.Lists.Count];
        int? sourcePopulation = source is null ? null : left[source.Value];
        foreach (var item in term.Classes)
        {
            if (ReadSetting(species, item, sourcePopulation, actors, forClasses) is not var (list, shares))
                return null;
            if (byList[list] is not null)
            {
                terms.Refuse(item.Offset, $"'{species.Lists[list].Name}' is set twice.");
                return null;
            }
            byList[list] = shares;
        }
        for (int list = 0; list < byList.Length; list++)
        {
            byList[list] ??= PassedOn(term, species.Lists[list], source, left);
            if (byList[list] is null)
                return null;
        }
        return ClassShares.Combined(species, byList!);
    }

    private (int List, List<ClassShare> Shares)? ReadSetting(
        DeclaredSpecies species,
        WrittenClass item,
        int? source,
        ClassContext actors,
        string forClasses
    )
    {
        if (item is { List: null, Value.LoneName: { } label })
            return terms.Scope.FindLabel(species, label, terms.Origin) is var (own, labelled)
                ? (own, ClassShares.Certain(labelled))
                : null;
        int list = item.List is { } name ? species.ListNamed(name.Text) : -1;
        if (list < 0)
        {
            terms.Refuse(item.Offset, NotASetting(species, item));
            return null;
        }
        var target = species.Lists[list];
        string what = $"The new '{target.Name}' in '{terms.Name}'{forClasses}";
        var allowed = terms.IsOfPulse ? AllowedVariation.Never : terms.Allowed;
        if (terms.Scope.ClassValue(item.Value, terms.Origin, target, actors, source, allowed, what) is not { } value)
            return null;
        if (!value.IsNumber || !double.IsNaN(value.Value))
            return (list, ClassShares.Interpolated(target, value));
        terms.Refuse(item.Offset, $"{what} is not a number.");
        return null;
    }

    private string NotASetting(DeclaredSpecies species, WrittenClass item)
    {
        if (item.List is not { Text: var name })
            return $"The right of an event sets classes, by a label or as in [{species.Lists[0].Name} = 1].";
        string hint = terms.Scope.Mistakes.Suggest(name, species.Lists.Select(list => list.Name));
        return $"{species.Name} has no list of classes '{name}'.{hint}";
    }

    /// <summary>The class in a list that the event does not set: kept, or inherited. Null after a mistake.</summary>
    private List<ClassShare>? PassedOn(WrittenTerm term, ClassList list, int? source, int[] left)
    {
        if (EventPairing.DonorOf(list, source, leftSpecies) is not { } donor)
        {
            terms.Refuse(term.Name.Offset, NothingSets(term.Name.Text, list, source));
            return null;
        }
        var species = leftSpecies[donor]!;
        int index = species.ClassOf(left[donor], species.ListLike(list));
        return source is null ? ClassShares.Mutated(list, index) : ClassShares.Certain(index);
    }

    private string NothingSets(string species, ClassList list, int? source)
    {
        string example = list.Labels?[0] ?? $"{list.Name} = {NumberText.Exact(list.Values[0])}";
        string who = source is null ? "newborn" : "new";
        string start =
            $"Nothing sets '{list.Name}' of the {who} {species} in '{terms.Name}'. Write {species}[{example}].";
        if (!leftSpecies.Exists(one => one?.ListLike(list) >= 0))
        {
            var unlike = leftSpecies.Find(one => one?.ListNamed(list.Name) >= 0);
            return unlike is null ? start : $"{start} {unlike.Name} has other classes under that name.";
        }
        return source is null ? $"{start} A newborn inherits only the lists that declare 'mutation'." : start;
    }
}

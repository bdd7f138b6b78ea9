using IbmIgp.Habitats;
using IbmIgp.Text;

namespace IbmIgp.Models.Reading;

/// <summary>
/// Reads [events], holds each to what its habitat allows, and lowers those of classes to events of populations.
/// </summary>
internal sealed class EventReader(ModelSymbolTable scope, Habitat? habitat)
{
    /// <summary>Whether individuals occupy sites, of which there is a fixed number.</summary>
    public bool HasSites { get; private set; }

    private PopulationCatalog Catalog => scope.Catalog;

    public List<ModelEvent> Read(TomlTableNode table)
    {
        int before = scope.Mistakes.Count;
        var written = Expand(table);
        HasSites |= scope.UsesEmpty || habitat is LatticeHabitat;
        if (HasSites && habitat is { HasLocalDensities: true })
            scope.Mistakes.Add(
                table.Position,
                (
                    habitat is GridHabitat
                        ? "'empty' has no meaning on a grid, where a cell holds any number. "
                        : "'empty' has no meaning on patches, each of which holds any number. "
                ) + "Leave it out, and limit numbers by a crowding event such as \"2 A -> A @ k\"."
            );
        foreach (var (entry, _, cases) in written)
        {
            if (
                cases.Select(one => HabitatMistake(entry.Key, one)).FirstOrDefault(cause => cause is not null) is
                { } objection
            )
                scope.Mistakes.Add(entry.Value.Position, objection);
        }
        return scope.Mistakes.Count > before ? [] : [.. written.SelectMany(Lower)];
    }

    /// <summary>Counts the events of populations before any is made, and stops at the first that is too many.</summary>
    private List<ExpandedEvent> Expand(TomlTableNode table)
    {
        long most = Math.Min(
            ModelLimits.ExpandedEvents,
            ModelLimits.ExpandedEntries / Math.Max(Catalog.PopulationNames.Count, 1)
        );
        var written = new List<ExpandedEvent>();
        double count = 0;
        foreach (var entry in table.Entries)
        {
            if (EventExpander.Parse(scope, entry, isOfPulse: false) is not { } expander)
                continue;
            HasSites |= expander.Written.Left.Concat(expander.Written.Right).Any(term => term.IsEmpty);
            if (expander.Expand() is not { } cases)
                continue;
            count += cases.Sum(EventOutcomes.Count);
            if (count > most)
            {
                expander.RefuseAsTooLarge(
                    $"with an event for each outcome in each class, there are over {NumberText.Count(most)}"
                );
                break;
            }
            written.Add(new(entry, expander, cases));
        }
        return written;
    }

    private IEnumerable<ModelEvent> Lower(ExpandedEvent written)
    {
        var (entry, expander, cases) = written;
        bool involvesClasses = expander.InvolvesClasses;
        foreach (var one in cases)
        {
            var individuals = one.Left.Select(population => new StoichiometricTerm(population, 1));
            var left = Gather(expander.LeftTerms.Zip(individuals));
            foreach (var outcome in EventOutcomes.Of(one))
            {
                var right = Gather(outcome.Right);
                var rate = one.Rate * outcome.Chance;
                int[] change = NetChange(left, right);
                if (involvesClasses && (rate.IsZero || DoesNothing(left, right, change)))
                    continue;
                yield return new(entry.Key, left, right, change, rate)
                {
                    Classes = one.Classes,
                    Newborn = outcome.Newborn,
                };
            }
        }
    }

    /// <summary>Joins neighbours that are of one written term and of one population.</summary>
    private static List<StoichiometricTerm> Gather(IEnumerable<(int Term, StoichiometricTerm Individuals)> parts)
    {
        var terms = new List<StoichiometricTerm>();
        int lastTerm = -1;
        foreach (var (term, individuals) in parts)
        {
            if (term == lastTerm && terms[^1].Species == individuals.Species)
                terms[^1] = individuals with { Count = terms[^1].Count + individuals.Count };
            else
                terms.Add(individuals);
            lastTerm = term;
        }
        return terms;
    }

    private int[] NetChange(List<StoichiometricTerm> left, List<StoichiometricTerm> right)
    {
        var change = new int[Catalog.PopulationNames.Count];
        foreach (var term in left.Where(term => term.Species != StoichiometricTerm.Empty))
            change[term.Species] -= term.Count;
        foreach (var term in right.Where(term => term.Species != StoichiometricTerm.Empty))
            change[term.Species] += term.Count;
        return change;
    }

    /// <summary>On a lattice, an event that changes no count may still move individuals.</summary>
    private bool DoesNothing(List<StoichiometricTerm> left, List<StoichiometricTerm> right, int[] change) =>
        habitat is LatticeHabitat ? left.SequenceEqual(right) : !change.AsSpan().ContainsAnyExcept(0);

    private bool IsTally(int population) =>
        population != StoichiometricTerm.Empty && Catalog.SpeciesOf(population).IsTally;

    private string? HabitatMistake(string name, EventCase one)
    {
        int left = one.Left.Length;
        int right = one
            .Products.Where(product => !IsTally(product.Populations[0].Index))
            .Sum(product => product.Who.Count);
        if (habitat is LatticeHabitat && left > 2)
            return $"'{name}' has no meaning on a lattice, where only a site and one "
                + "neighbour meet. A third party can enter the rate as a density.";
        if (!HasSites || habitat is { HasLocalDensities: true } || (left == right && left != 0))
            return null;
        string setting = habitat is LatticeHabitat ? "On a lattice" : "In a model that uses 'empty'";
        string tallies = Catalog.Species.Exists(species => species.IsTally) ? " A tally takes no site." : "";
        return $"'{name}' has {left} on the left and {right} on the right. "
            + $"{setting}, sites are neither made nor lost, so both sides need equally many terms: "
            + $"write \"A -> empty\" for a death and \"A + empty -> A + A\" for a birth.{tallies}";
    }

    private sealed record ExpandedEvent(TomlEntry Entry, EventExpander Expander, List<EventCase> Cases);
}

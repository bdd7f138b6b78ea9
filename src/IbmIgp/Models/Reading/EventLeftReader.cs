using IbmIgp.Expressions;

namespace IbmIgp.Models.Reading;

/// <summary>Reads who may take part in one written event, and tests each choice of their classes.</summary>
internal sealed class EventLeftReader(EventTermReader terms)
{
    private readonly List<int> _leftTerms = [];

    /// <summary>The species of each individual on the left; null for an empty site.</summary>
    public List<DeclaredSpecies?> Species { get; } = [];

    /// <summary>The index of the written term of each individual on the left.</summary>
    public IReadOnlyList<int> Terms => _leftTerms;

    /// <summary>The populations that each individual on the left may be of, or null after a mistake.</summary>
    public List<int[]>? Read()
    {
        var candidates = new List<int[]>();
        foreach (var (index, term) in terms.Written.Left.Index())
        {
            if (terms.CountOf(term, ClassContext.Of(), "") is not { } count || Candidates(term) is not { } own)
                return null;
            if (candidates.Count + count > ModelLimits.Reactants)
            {
                terms.RefuseTooManyIndividuals();
                return null;
            }
            candidates.AddRange(Enumerable.Repeat(own, count));
            Species.AddRange(Enumerable.Repeat(terms.SpeciesOf(term), count));
            _leftTerms.AddRange(Enumerable.Repeat(index, count));
        }
        return candidates;
    }

    /// <summary>A test may compare one individual with another, so it is settled only when all are chosen.</summary>
    public Expr? Test(int[] left, ClassContext actors, string forClasses)
    {
        var all = Expr.One;
        for (int i = 0; i < left.Length; i++)
        {
            if (Passes(terms.Written.Left[_leftTerms[i]], left[i], actors) is not { } test)
                return null;
            all &= test;
        }
        return terms.Scope.CheckDependencies(
            all,
            terms.Origin,
            terms.Allowed,
            $"The left of '{terms.Name}'{forClasses}"
        );
    }

    private int[]? Candidates(WrittenTerm term)
    {
        if (terms.SpeciesOf(term) is not { } species)
            return [StoichiometricTerm.Empty];
        var passing = new List<int>();
        foreach (int population in species.Members)
        {
            if (Passes(term, population, ClassContext.Of()) is not { } test)
                return null;
            if (!test.IsZero)
                passing.Add(population);
        }
        if (passing.Count == 0)
            terms.Refuse(term.Name.Offset, $"No class passes the test in '{term.NameWithClasses}'.");
        return passing.Count == 0 ? null : [.. passing];
    }

    private Expr? Passes(WrittenTerm term, int population, ClassContext actors) =>
        term.Classes.Count == 0
            ? Expr.One
            : terms.Scope.Passes(population, [.. term.Classes.Select(item => item.Value)], terms.Origin, actors);
}

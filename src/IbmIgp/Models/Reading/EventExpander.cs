using IbmIgp.Expressions;
using IbmIgp.Text;

namespace IbmIgp.Models.Reading;

/// <summary>Individuals that an event leaves, and the populations that each lands in, independently.</summary>
/// <param name="Who">Their term, their number and their source.</param>
/// <param name="PoissonMean">The mean of their number, if that is random.</param>
/// <param name="Populations">The chance of each population, or of <see cref="StoichiometricTerm.Empty"/>.</param>
internal sealed record EventProduct(PairedIndividuals Who, Expr? PoissonMean, List<ClassShare> Populations);

/// <summary>A written event for one choice of classes on its left.</summary>
/// <param name="Left">The population of each individual on the left, or <see cref="StoichiometricTerm.Empty"/>.</param>
/// <param name="Classes">Those of them that have classes, in words.</param>
/// <param name="Rate">The resolved rate or chance.</param>
/// <param name="Products">Who is on the right, in the order written.</param>
internal sealed record EventCase(int[] Left, string Classes, Expr Rate, List<EventProduct> Products);

/// <summary>
/// Writes out one event for each choice of classes on its left. Choices are ordered, so for `2 A` the rates
/// k n(i) (n(j) - [i = j]) of all pairs of classes add up to the k n (n - 1) of the species.
/// </summary>
internal sealed class EventExpander
{
    private readonly ModelSymbolTable _scope;
    private readonly string _name;
    private readonly SourcePosition _origin;
    private readonly bool _isOfPulse;
    private readonly List<DeclaredSpecies?> _leftSpecies = [];
    private readonly List<int> _leftTerms = [];
    private double _outcomes;

    private EventExpander(ModelSymbolTable scope, TomlEntry entry, WrittenEvent written, bool isOfPulse)
    {
        _scope = scope;
        _name = entry.Key;
        _origin = entry.Value.Position;
        _isOfPulse = isOfPulse;
        Written = written;
    }

    public WrittenEvent Written { get; }

    /// <summary>The index of the written term of each individual on the left.</summary>
    public IReadOnlyList<int> LeftTerms => _leftTerms;

    public bool InvolvesClasses =>
        Written.Left.Concat(Written.Right).Any(term => SpeciesOf(term) is { Lists.Count: > 0 });

    private PopulationCatalog Catalog => _scope.Catalog;

    private AllowedVariation Allowed =>
        _isOfPulse ? AllowedVariation.Freely | AllowedVariation.WithTotals : AllowedVariation.Freely;

    /// <summary>Null if the entry is not an event, which is recorded as a mistake.</summary>
    public static EventExpander? Parse(ModelSymbolTable scope, TomlEntry entry, bool isOfPulse)
    {
        if (entry.Value is not TomlTextNode text)
        {
            scope.Mistakes.Add(entry.Value.Position, "An event is text such as \"A + B -> 2 B @ k\".");
            return null;
        }
        try
        {
            var species = scope.Catalog.Species.ConvertAll(one => one.Name);
            return new(scope, entry, WrittenEvent.Parse(text.Value, species), isOfPulse);
        }
        catch (SyntaxException error)
        {
            scope.Mistakes.Add(text.Position + error.Offset, error.Message);
            return null;
        }
    }

    /// <summary>The cases, or null after a mistake. Where classes are involved, those of rate 0 are left out.</summary>
    public List<EventCase>? Expand()
    {
        int before = _scope.Mistakes.Count;
        CheckTerms();
        if (_scope.Mistakes.Count > before || ReadLeft() is not { } candidates)
        {
            _scope.Check(Written.Rate, _origin);
            return null;
        }
        double choices = candidates.Aggregate(1.0, (product, own) => product * own.Length);
        if (choices > ModelLimits.ExpandedEvents)
        {
            RefuseAsTooLarge($"its left alone has {NumberText.Short(choices, 9)} combinations of classes");
            return null;
        }

        var cases = new List<EventCase>();
        for (int choice = 0; choice < choices; choice++)
        {
            long termsBefore = _scope.TermsExpanded;
            if (!AddCase(Choose(candidates, choice), cases))
                return null;
            // The first choice also pays for what all share, so the second shows what the rest will cost.
            if (choice == 1)
                _scope.RequireRoomFor((_scope.TermsExpanded - termsBefore) * ((long)choices - 2), _origin);
        }
        return cases;
    }

    public void RefuseAsTooLarge(string reason) =>
        Refuse(0, $"'{_name}' makes the model too large to expand: {reason}. Use fewer classes, or fewer individuals.");

    private static int[] Choose(List<int[]> candidates, int choice)
    {
        var left = new int[candidates.Count];
        for (int i = left.Length - 1; i >= 0; i--)
        {
            (choice, int index) = Math.DivRem(choice, candidates[i].Length);
            left[i] = candidates[i][index];
        }
        return left;
    }

    private void Refuse(int offset, string cause) => _scope.Mistakes.Add(_origin + offset, cause);

    private DeclaredSpecies? SpeciesOf(WrittenTerm term) => term.IsEmpty ? null : Catalog.FindSpecies(term.Name.Text);

    private void CheckTerms()
    {
        foreach (var term in Written.Left.Concat(Written.Right))
        {
            string name = term.Name.Text;
            if (!term.IsEmpty && SpeciesOf(term) is null)
            {
                string hint = Catalog.Groups.Exists(group => group.Name == name)
                    ? " A group can stand in the rate, but takes no part in events."
                    : _scope.Mistakes.Suggest(name, [.. Catalog.Species.Select(one => one.Name), ReservedNames.Empty]);
                Refuse(term.Name.Offset, $"'{name}' is not a species.{hint}");
            }
            else if (term.Classes.Count > 0 && SpeciesOf(term) is not { Lists.Count: > 0 })
                Refuse(term.Classes[0].Offset, $"{name} has no classes.");
            if (term.IsPoisson && (!_isOfPulse || Written.Left.Contains(term)))
                Refuse(
                    term.Offset,
                    "poisson(…) is only for the right of a pulse's event. Write births at their own rate."
                );
        }
        foreach (var term in Written.Left)
        {
            if (SpeciesOf(term) is { IsTally: true })
                Refuse(
                    term.Name.Offset,
                    $"{term.Name.Text} is a tally, which is only added to, so it cannot be on the left."
                );
            if (term.Classes.FirstOrDefault(item => item.List is not null) is { } item)
                Refuse(item.Offset, "The left of an event tests classes, and does not set them. Equality is '=='.");
            if (term is { IsPoisson: false, CountFormula: { } count } && !_scope.IsParameter(count.Expr.Name))
                Refuse(term.Offset, $"'{count}' is neither a species nor a parameter.");
        }
    }

    /// <summary>The populations that each individual on the left may be of, or null after a mistake.</summary>
    private List<int[]>? ReadLeft()
    {
        var candidates = new List<int[]>();
        foreach (var (index, term) in Written.Left.Index())
        {
            if (CountOf(term, ClassContext.Of(), "") is not { } count || Candidates(term) is not { } own)
                return null;
            if (candidates.Count + count > ModelLimits.Reactants)
            {
                RefuseTooManyIndividuals();
                return null;
            }
            candidates.AddRange(Enumerable.Repeat(own, count));
            _leftSpecies.AddRange(Enumerable.Repeat(SpeciesOf(term), count));
            _leftTerms.AddRange(Enumerable.Repeat(index, count));
        }
        return candidates;
    }

    private void RefuseTooManyIndividuals() =>
        Refuse(
            0,
            $"An event may involve at most {ModelLimits.Reactants} individuals and leave "
                + $"at most {NumberText.Count(ModelLimits.Products)}."
        );

    private int[]? Candidates(WrittenTerm term)
    {
        if (SpeciesOf(term) is not { } species)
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
            Refuse(term.Name.Offset, $"No class passes the test in '{term.NameWithClasses}'.");
        return passing.Count == 0 ? null : [.. passing];
    }

    private Expr? Passes(WrittenTerm term, int population, ClassContext actors) =>
        term.Classes.Count == 0
            ? Expr.One
            : _scope.Passes(population, [.. term.Classes.Select(item => item.Value)], _origin, actors);

    /// <summary>False after a mistake.</summary>
    private bool AddCase(int[] left, List<EventCase> cases)
    {
        var actors = ClassContext.Of(Array.FindAll(left, population => population != StoichiometricTerm.Empty));
        string classes = Catalog.DescribeClasses(left);
        string forClasses = classes.Length == 0 ? "" : $" for {classes}";
        if (TestLeft(left, actors, forClasses) is not { } test)
            return false;
        if (test.IsZero)
            return true;

        string what = $"The {(_isOfPulse ? "chance" : "rate")} of '{_name}'{forClasses}";
        if (_scope.Expression(Written.Rate, _origin, Allowed, what, actors) is not { } rate)
            return false;
        if (!_isOfPulse && IsBadConstant(rate))
        {
            Refuse(
                Written.RateOffset,
                $"{what} is {NumberText.Short(rate.Value)}. A rate must be finite and 0 or more."
            );
            return false;
        }
        if (rate.IsZero && (_isOfPulse || InvolvesClasses))
            return true;
        if (ReadRight(left, actors, forClasses) is not { } products)
            return false;
        cases.Add(new(left, classes, Expr.If(test, rate, 0), products));
        _outcomes += _isOfPulse ? 0 : EventOutcomes.Count(cases[^1]);
        if (_outcomes <= ModelLimits.ExpandedEvents)
            return true;
        RefuseAsTooLarge(
            $"its individuals can fall into classes in over {NumberText.Count(ModelLimits.ExpandedEvents)} ways"
        );
        return false;
    }

    private static bool IsBadConstant(Expr value) =>
        value.IsNumber && !(value.Value >= 0 && double.IsFinite(value.Value));

    /// <summary>A test may compare one individual with another, so it is settled only when all are chosen.</summary>
    private Expr? TestLeft(int[] left, ClassContext actors, string forClasses)
    {
        var all = Expr.One;
        for (int i = 0; i < left.Length; i++)
        {
            if (Passes(Written.Left[_leftTerms[i]], left[i], actors) is not { } test)
                return null;
            all &= test;
        }
        return _scope.CheckDependencies(all, _origin, Allowed, $"The left of '{_name}'{forClasses}");
    }

    private int? CountOf(WrittenTerm term, ClassContext actors, string forClasses)
    {
        if (term.CountFormula is not { } formula || term.IsPoisson)
            return term.Count;
        string what = $"The number '{formula}' in '{_name}'{forClasses}";
        var value = _scope.AsStructure(() => _scope.Expression(formula, _origin, AllowedVariation.Never, what, actors));
        if (value is null)
            return null;
        double whole = Math.Round(value.Value);
        if (whole is >= 0 and <= ModelLimits.Products && Math.Abs(value.Value - whole) <= 1e-14 * whole)
            return (int)whole;
        string range = $"from 0 to {NumberText.Count(ModelLimits.Products)}";
        Refuse(term.Offset, $"{what} is {NumberText.Exact(value.Value)}. Individuals come in whole numbers, {range}.");
        return null;
    }

    private List<EventProduct>? ReadRight(int[] left, ClassContext actors, string forClasses)
    {
        var right = new List<RightTerm>();
        foreach (var term in Written.Right)
        {
            if (CountOf(term, actors, forClasses) is not { } count)
                return null;
            right.Add(new(SpeciesOf(term), count, term.IsPoisson));
        }
        if (right.Sum(term => (long)term.Count) > ModelLimits.Products)
        {
            RefuseTooManyIndividuals();
            return null;
        }

        var products = new List<EventProduct>();
        foreach (var who in EventPairing.Pair(_leftSpecies, right))
        {
            var term = Written.Right[who.Term];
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
        string what = $"The mean of {term.CountText} in '{_name}'{forClasses}";
        var mean = _scope.Expression(term.CountFormula!, _origin, Allowed, what, actors);
        if (mean is null || !IsBadConstant(mean))
            return mean;
        Refuse(term.Offset, $"{what} is {NumberText.Short(mean.Value)}. It must be finite and 0 or more.");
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
        if (SpeciesOf(term) is not { } species)
            return ClassShares.Certain(StoichiometricTerm.Empty);
        var byList = new List<ClassShare>?[species.Lists.Count];
        int? sourcePopulation = source is null ? null : left[source.Value];
        foreach (var item in term.Classes)
        {
            if (ReadSetting(species, item, sourcePopulation, actors, forClasses) is not var (list, shares))
                return null;
            if (byList[list] is not null)
            {
                Refuse(item.Offset, $"'{species.Lists[list].Name}' is set twice.");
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
            return _scope.FindLabel(species, label, _origin) is var (own, labelled)
                ? (own, ClassShares.Certain(labelled))
                : null;
        int list = item.List is { } name ? species.ListNamed(name.Text) : -1;
        if (list < 0)
        {
            Refuse(item.Offset, NotASetting(species, item));
            return null;
        }
        var target = species.Lists[list];
        string what = $"The new '{target.Name}' in '{_name}'{forClasses}";
        var allowed = _isOfPulse ? AllowedVariation.Never : Allowed;
        if (_scope.ClassValue(item.Value, _origin, target, actors, source, allowed, what) is not { } value)
            return null;
        if (!value.IsNumber || !double.IsNaN(value.Value))
            return (list, ClassShares.Interpolated(target, value));
        Refuse(item.Offset, $"{what} is not a number.");
        return null;
    }

    private string NotASetting(DeclaredSpecies species, WrittenClass item)
    {
        if (item.List is not { Text: var name })
            return $"The right of an event sets classes, by a label or as in [{species.Lists[0].Name} = 1].";
        string hint = _scope.Mistakes.Suggest(name, species.Lists.Select(list => list.Name));
        return $"{species.Name} has no list of classes '{name}'.{hint}";
    }

    /// <summary>The class in a list that the event does not set: kept, or inherited. Null after a mistake.</summary>
    private List<ClassShare>? PassedOn(WrittenTerm term, ClassList list, int? source, int[] left)
    {
        if (EventPairing.DonorOf(list, source, _leftSpecies) is not { } donor)
        {
            Refuse(term.Name.Offset, NothingSets(term.Name.Text, list, source));
            return null;
        }
        var species = _leftSpecies[donor]!;
        int index = species.ClassOf(left[donor], species.ListLike(list));
        return source is null ? ClassShares.Mutated(list, index) : ClassShares.Certain(index);
    }

    private string NothingSets(string species, ClassList list, int? source)
    {
        string example = list.Labels?[0] ?? $"{list.Name} = {NumberText.Exact(list.Values[0])}";
        string who = source is null ? "newborn" : "new";
        string start = $"Nothing sets '{list.Name}' of the {who} {species} in '{_name}'. Write {species}[{example}].";
        if (!_leftSpecies.Exists(one => one?.ListLike(list) >= 0))
        {
            var unlike = _leftSpecies.Find(one => one?.ListNamed(list.Name) >= 0);
            return unlike is null ? start : $"{start} {unlike.Name} has other classes under that name.";
        }
        return source is null ? $"{start} A newborn inherits only the lists that declare 'mutation'." : start;
    }
}

using IbmIgp.Expressions;
using IbmIgp.Text;

namespace IbmIgp.Models.Reading;

// Sums over populations: a species with classes, a group, `prey[age >= 2]`, `sum` and `total`.
internal sealed partial class ModelSymbolTable
{
    private readonly Dictionary<string, int[]?> _groupMembers = [];

    /// <summary>How many classes have been tested or added up, which is what the expansion has cost.</summary>
    public long TermsExpanded { get; private set; }

    /// <summary>Ends the reading if so many more terms would be too many.</summary>
    public void RequireRoomFor(long terms, SourcePosition place)
    {
        if (TermsExpanded + terms <= ModelLimits.ExpandedTerms)
            return;
        string cause =
            "The model is too large to expand: written out for each class, its sums and tests would have more than "
            + $"{NumberText.Count(ModelLimits.ExpandedTerms)} terms. Use fewer classes.";
        mistakes.Add(place, cause);
        mistakes.ThrowIfAny();
    }

    public void ReadGroups(TomlTableNode table)
    {
        foreach (var entry in table.Entries.Where(entry => KindOf(entry.Key) == "group"))
        {
            if (GroupMembers(entry.Key, entry.Position) is { } members)
                Catalog.Groups.Add(new(entry.Key, entry.Key, members));
        }
    }

    /// <summary>
    /// The populations that "turtle", "turtle[adult]", a group or "seed+plant" names, ascending; null after a mistake.
    /// </summary>
    public int[]? Populations(string key, SourcePosition place)
    {
        if (Catalog.FindPopulation(key) is { } population)
            return [population];
        try
        {
            var parts = ExpressionParser.ParseSpeciesList(key).ConvertAll(part => FixedSelection(part, place));
            return Union(parts);
        }
        catch (SyntaxException error)
        {
            mistakes.Add(place + error.Offset, error.Message);
            return null;
        }
    }

    /// <summary>
    /// Whether a population passes the tests on the left of an event, unchecked: 0, 1, or an expression of what is not
    /// known yet. Null after a mistake.
    /// </summary>
    public Expr? Passes(
        int population,
        IReadOnlyList<ParsedExpression> tests,
        SourcePosition origin,
        ClassContext actors
    )
    {
        TermsExpanded++;
        var context = new ClassContext(ClassRole.InBrackets, [population], actors)
        {
            Among = [Catalog.SpeciesOf(population)],
        };
        return Passes(tests, origin, context);
    }

    private static int[]? Union(List<int[]?> parts) =>
        parts.Contains(null) ? null : [.. parts.SelectMany(part => part!).Distinct().Order()];

    private int[]? FixedSelection(Reference reference, SourcePosition origin)
    {
        var place = origin + reference.Name.Offset;
        if (AsStructure(() => Selection(reference, origin, _nobody)) is not { } selection)
            return null;
        string what = $"The test in '{reference.Text}'";
        if (selection.Exists(one => CheckDependencies(one.Test, place, AllowedVariation.Never, what) is null))
            return null;
        if (selection.Count > 0)
            return [.. selection.Select(one => one.Population)];
        mistakes.Add(place, $"No class passes the test in '{reference.Text}'.");
        return null;
    }

    private int[]? GroupMembers(string name, SourcePosition place)
    {
        if (_groupMembers.TryGetValue(name, out var known))
            return known;
        if (!CanEnter(name, place))
            return null;
        var node = _declared[name].Entry.Value;
        var items = TomlNode.ItemsOf(node);
        if (items.Count == 0 || !items.All(item => item is TomlTextNode))
        {
            mistakes.Add(node.Position, "A group is a list of species, as in [\"seed\", \"plant\"].");
            _groupMembers[name] = null;
            return null;
        }
        _resolving.Add(name);
        var parts = items.Select(item => Populations(((TomlTextNode)item).Value, item.Position)).ToList();
        _resolving.RemoveAt(_resolving.Count - 1);
        _groupMembers[name] = Union(parts);
        return _groupMembers[name];
    }

    private int[]? MembersOf(string name, SourcePosition place)
    {
        if (IsAmbiguous(name, place))
            return null;
        if (KindOf(name) == "group")
            return GroupMembers(name, place);
        if (Catalog.FindSpecies(name) is { } species)
            return species.Members;
        var known = _declared.Keys.Where(other => KindOf(other) is "species" or "group");
        mistakes.Add(place, $"'{name}' is not a species.{mistakes.Suggest(name, known)}");
        return null;
    }

    private List<DeclaredSpecies> SpeciesAmong(IEnumerable<int> populations) =>
        [.. populations.Select(Catalog.SpeciesOf).DistinctBy(species => species.Name)];

    /// <summary>
    /// The populations that may pass the tests of `prey` or `prey[…]`, each with what is left of them.
    /// </summary>
    private List<(int Population, Expr Test)>? Selection(
        Reference reference,
        SourcePosition origin,
        ClassContext context
    )
    {
        var place = origin + reference.Name.Offset;
        if (MembersOf(reference.Name.Text, place) is not { } members)
            return null;
        if (reference.Kind == ReferenceKind.Name)
            return [.. members.Select(member => (member, Expr.One))];
        RequireRoomFor(members.Length, place);
        TermsExpanded += members.Length;
        var among = SpeciesAmong(members);
        var selection = new List<(int, Expr)>();
        foreach (int member in members)
        {
            var inner = new ClassContext(ClassRole.InBrackets, [member], context) { Among = among };
            if (Passes(reference.Arguments, origin, inner) is not { } test)
                return null;
            if (!test.IsZero)
                selection.Add((member, test));
        }
        return selection;
    }

    private Expr? Passes(IReadOnlyList<ParsedExpression> tests, SourcePosition origin, ClassContext tested)
    {
        var species = Catalog.SpeciesOf(tested.Populations[0]);
        var passes = Expr.One;
        foreach (var written in tests)
        {
            var place = origin + (written.References.Count > 0 ? written.References[0].Name.Offset : 0);
            if (tested.Among.All(one => one.Lists.Count == 0))
                return Mistake(place, $"{species.Name} has no classes to choose among.");
            ulong before = _reads;
            _reads = 0;
            var test = Resolve(written, origin, "A test", tested, isTest: true);
            bool readsClass = (_reads & tested.Bit) != 0;
            _reads = before | (_reads & ~tested.Bit);
            if (test is null)
                return null;
            bool isList = written.LoneName is { } name && _listNames.Contains(name.Text);
            if (!readsClass || isList || test is { IsNumber: true, Value: not (0 or 1) })
            {
                string list = tested.Among.SelectMany(one => one.Lists).First().Name;
                return Mistake(place, $"'{written}' is neither a label nor a test of a class, such as {list} >= 1.");
            }
            passes &= test;
        }
        return passes;
    }

    /// <summary>In a test, a label that is compared with nothing asks whether the class tested has it.</summary>
    private Expr? HasLabel(Token label, SourcePosition origin, ClassContext tested)
    {
        _reads |= tested.Bit;
        int population = tested.Populations[0];
        var species = Catalog.SpeciesOf(population);
        if (!Has(species) && tested.Among.Any(Has))
            return Expr.Zero;
        if (FindLabel(species, label, origin) is not var (list, labelled))
            return null;
        return species.ClassOf(population, list) == labelled ? Expr.One : Expr.Zero;

        bool Has(DeclaredSpecies one) => one.Lists.Any(own => own.ClassLabelled(label.Text) >= 0);
    }

    private Expr? Density(Reference reference, SourcePosition origin, ClassContext context) =>
        Selection(reference, origin, context) is { } selection
            ? Expr.Sum(selection.Select(one => one.Test * Catalog.DensityOf(one.Population)))
            : null;

    private Expr? Total(Reference reference, SourcePosition origin, ClassContext context)
    {
        if (Selection(reference.Of!, origin, context) is not { } selection)
            return null;
        return Expr.Sum(selection.Select(one => one.Test * CountOf(one.Population)));

        Expr CountOf(int population) => Expr.Named(ReservedNames.TotalOf(Catalog.PopulationNames[population]));
    }

    private Expr? WeightedSum(Reference reference, SourcePosition origin, string owner, ClassContext context)
    {
        var place = origin + reference.Name.Offset;
        if (Selection(reference.Of!, origin, context) is not { } selection)
            return null;
        RequireRoomFor(selection.Count, place);
        TermsExpanded += selection.Count;
        string name = reference.Of!.Name.Text;
        var among = SpeciesAmong(selection.Select(one => one.Population));
        ulong before = _reads;
        _reads = 0;
        var terms = new List<Expr>();
        foreach (var (population, test) in selection)
        {
            var inner = new ClassContext(ClassRole.Summed, [population], context) { Among = among, SumName = name };
            if (Resolve(reference.Arguments[0], origin, owner, inner) is not { } weight)
                return null;
            terms.Add(test * weight * Catalog.DensityOf(population));
        }
        ulong ownBit = context.Bit << 1;
        bool readsOnlyActor = _reads != 0 && (_reads & ownBit) == 0;
        _reads = before | (_reads & ~ownBit);
        if (!readsOnlyActor || among.SelectMany(one => one.Lists).FirstOrDefault() is not { Name: var list })
            return Expr.Sum(terms);
        string cause =
            $"This sum uses only the actor's classes, so it is the same for each class added. '{name}.{list}' is that "
            + $"of the class added, and '{list}' is the actor's. If this is meant, multiply by {name} instead.";
        return Mistake(place, cause);
    }
}

using IbmIgp.Expressions;

namespace IbmIgp.Models.Reading;

// Lists of classes and their labels: `age`, `prey.age` and `adult`.
internal sealed partial class ModelSymbolTable
{
    private readonly HashSet<string> _listNames = [];
    private readonly Dictionary<string, List<ClassList>> _listsByLabel = [];

    public void DeclareClasses(ClassList list)
    {
        _listNames.Add(list.Name);
        foreach (string label in list.Labels ?? [])
        {
            _listsByLabel.TryAdd(label, []);
            _listsByLabel[label].Add(list);
        }
    }

    /// <summary>Whether a species' key reads the class of the population that it is for.</summary>
    public bool UsesClass(TomlNode node, int population)
    {
        _reads = 0;
        Resolve(node, "", ClassContext.Of(population));
        return _reads != 0;
    }

    /// <summary>The value that the right of an event gives to a list; null after a mistake.</summary>
    /// <param name="written">What follows the `=`.</param>
    /// <param name="origin">Where the event's text begins.</param>
    /// <param name="target">The list that is set.</param>
    /// <param name="actors">Who is on the left.</param>
    /// <param name="source">The one of them that is being changed, if it is not newborn.</param>
    /// <param name="allowed">What the value may depend on.</param>
    /// <param name="what">What messages call it.</param>
    public Expr? ClassValue(
        ParsedExpression written,
        SourcePosition origin,
        ClassList target,
        ClassContext actors,
        int? source,
        AllowedVariation allowed,
        string what
    )
    {
        if (written.LoneName is { } name && IsLabel(name.Text) && target.ClassLabelled(name.Text) < 0)
            return NoSuchLabel(target, name, origin);
        var context = new ClassContext(ClassRole.InBrackets, source is null ? [] : [source.Value], actors)
        {
            Among = source is null ? [] : [Catalog.SpeciesOf(source.Value)],
            Target = target,
        };
        return CheckDependencies(AsStructure(() => Resolve(written, origin, what, context)), origin, allowed, what);
    }

    /// <summary>The list and the class of a species that a label names; null after a mistake.</summary>
    public (int List, int Class)? FindLabel(DeclaredSpecies species, Token label, SourcePosition origin)
    {
        var place = origin + label.Offset;
        if (IsAmbiguous(label.Text, place))
            return null;
        var found = species
            .Lists.Select((list, index) => (List: index, Class: list.ClassLabelled(label.Text)))
            .Where(one => one.Class >= 0)
            .ToList();
        if (found.Count == 1)
            return found[0];
        string hint = mistakes.Suggest(label.Text, species.Lists.SelectMany(list => list.Labels ?? []));
        string cause =
            found.Count == 0
                ? $"No class of {species.Name} has the label '{label.Text}'.{hint}"
                : $"Several lists of {species.Name} have the label '{label.Text}'. Name the list too.";
        mistakes.Add(place, cause);
        return null;
    }

    private bool IsLabel(string name) => _listsByLabel.ContainsKey(name);

    /// <summary>A name may have two meanings as long as nothing uses it.</summary>
    private bool IsAmbiguous(string name, SourcePosition place)
    {
        bool isList = _listNames.Contains(name);
        bool isLabel = IsLabel(name);
        if (!isList && !isLabel)
            return false;
        string? first = _declared.TryGetValue(name, out var declared) ? declared.What : null;
        if (first is null && !(isList && isLabel))
            return false;
        string second = isList ? "list of classes" : "label";
        mistakes.Add(place, $"'{name}' is both a {first ?? "label"} and a {second}. Rename one of them.");
        return true;
    }

    /// <summary>A label's value, if all the lists that have it agree.</summary>
    private double? CommonValueOf(string label)
    {
        var lists = _listsByLabel[label];
        int value = lists[0].ClassLabelled(label);
        return lists.TrueForAll(list => list.ClassLabelled(label) == value) ? value : null;
    }

    private Expr ResolveLabel(string label, SourcePosition place, ClassContext context)
    {
        if (CommonValueOf(label) is { } common)
            return common;
        _reads |= context.Bit;
        if (context.Target?.ClassLabelled(label) is >= 0 and int value)
            return value;
        return Defer(
            place,
            $"uses '{label}', whose value differs between lists. Compare it with one: stage == {label}."
        );
    }

    /// <summary>In `stage == adult`, the label is that of the list beside it.</summary>
    private Expr? LabelBeside(Token label, ExpressionStep neighbour, SourcePosition origin, ClassContext context)
    {
        if (neighbour.Name is not { } name || FindClass(name.Text, context) is not var (list, _))
            return ResolveLabel(label.Text, origin + label.Offset, context);
        int value = list.ClassLabelled(label.Text);
        return value < 0 ? NoSuchLabel(list, label, origin) : Expr.Number(value);
    }

    private Expr? NoSuchLabel(ClassList list, Token label, SourcePosition origin)
    {
        string hint = mistakes.Suggest(label.Text, list.Labels ?? []);
        return Mistake(origin + label.Offset, $"No class of '{list.Name}' has the label '{label.Text}'.{hint}");
    }

    private Expr ResolveClass(string name, SourcePosition place, ClassContext context) =>
        FindClass(name, context) is var (_, value)
            ? value
            : Defer(place, $"uses '{name}', but no individual that it concerns has that list of classes.");

    /// <summary>`prey.age`, or an entry of a lookup that is not there.</summary>
    private Expr? ResolveDotted(string name, SourcePosition place, ClassContext context)
    {
        string[] parts = name.Split('.', 2);
        string owner = parts[0];
        string member = parts[1];
        if (_lookups.TryGetValue(owner, out var lookup))
        {
            string keyHint = mistakes.Suggest(member, lookup.Entries.Select(entry => entry.Key));
            return Mistake(place, $"'{owner}' has no key '{member}'.{keyHint}");
        }
        if (KindOf(owner) is not ("species" or "group"))
            return Mistake(place, $"'{owner}' is not a species or a lookup.{mistakes.Suggest(owner, _declared.Keys)}");
        var species = Catalog.FindSpecies(owner);
        if (species is null ? _listNames.Contains(member) : species.ListNamed(member) >= 0)
            return ResolveClass(name, place, context);
        string hint = IsLabel(member)
            ? $" For the density of that class, write {owner}[{member}]."
            : mistakes.Suggest(member, _listNames);
        return Mistake(place, $"{owner} has no list of classes '{member}'.{hint}");
    }

    /// <summary>The list that `age` or `prey.age` means here, and its value; null if it means none.</summary>
    private (ClassList List, double Value)? FindClass(string name, ClassContext context)
    {
        int dot = name.IndexOf('.', StringComparison.Ordinal);
        string? owner = dot < 0 ? null : name[..dot];
        string listName = name[(dot + 1)..];
        if (!_listNames.Contains(listName))
            return null;
        while (!context.Answers(owner, listName))
            context = context.Outer!;
        _reads |= context.Bit;
        foreach (int population in context.Populations)
        {
            var species = Catalog.SpeciesOf(population);
            int list = species.ListNamed(listName);
            if (list >= 0 && (owner is null || owner == species.Name || owner == context.SumName))
                return (species.Lists[list], species.Lists[list].Values[species.ClassOf(population, list)]);
        }
        return null;
    }

    private ClassList? ListNamedBy(Reference reference, ClassContext context)
    {
        if (reference.Kind != ReferenceKind.Name)
            return null;
        return _listsByLabel.TryGetValue(reference.Text, out var lists)
            ? lists[0]
            : FindClass(reference.Text, context)?.List;
    }
}

using IbmIgp.Expressions;
using IbmIgp.Text;

namespace IbmIgp.Models.Reading;

/// <summary>The numbers that a key accepts.</summary>
internal sealed record NumberConstraint(string Description, Func<double, bool> Accepts)
{
    public static readonly NumberConstraint Any = new("a number", _ => true);
    public static readonly NumberConstraint Positive = new("positive", value => value > 0);
    public static readonly NumberConstraint NonNegative = new("0 or more", value => value >= 0);
    public static readonly NumberConstraint Probability = new("from 0 to 1", value => value is >= 0 and <= 1);
    public static readonly NumberConstraint Individuals = Whole(0, ModelLimits.Individuals);

    public static NumberConstraint Whole(long least, long most) =>
        new($"a whole number from {least} to {NumberText.Count(most)}", value =>
            value >= least && value <= most && double.IsInteger(value)
        );
}

/// <summary>Reads the keys of one table. A key that is absent or wrong gives null; what is wrong is recorded.</summary>
internal sealed class TomlSectionReader
{
    private readonly ModelSymbolTable _scope;

    public TomlSectionReader(ModelSymbolTable scope, TomlNode node, string name)
    {
        _scope = scope;
        Name = name;
        Table = node as TomlTableNode ?? new(node.Position, []);
        if (node is not TomlTableNode)
            AddMistake(node.Position, $"{name} must be a table.");
    }

    public string Name { get; }
    public TomlTableNode Table { get; }

    public bool Has(string key) => Table[key] is not null;

    public void AddMistake(SourcePosition place, string cause) => _scope.Mistakes.Add(place, cause);

    public void AddMistake(string key, string cause) => AddMistake(Table[key]?.Position ?? Table.Position, cause);

    public TomlSectionReader Allow(params string[] keys)
    {
        foreach (var entry in Table.Entries.Where(entry => !keys.Contains(entry.Key)))
        {
            string hint = _scope.Mistakes.Suggest(entry.Key, keys);
            if (hint.Length == 0)
                hint = $" Its keys are {string.Join(", ", keys)}.";
            AddMistake(entry.Position, $"{Name} has no key '{entry.Key}'.{hint}");
        }
        return this;
    }

    public TomlSectionReader Require(params string[] keys)
    {
        foreach (string key in keys.Where(key => !Has(key)))
            AddMistake(Table.Position, $"{Name} needs '{key}'.");
        return this;
    }

    public string? Text(string key)
    {
        if (Table[key] is { } node and not TomlTextNode)
            AddMistake(node.Position, $"'{key}' must be text in quotes.");
        return (Table[key] as TomlTextNode)?.Value;
    }

    public string? Choice(string key, params string[] choices) =>
        Table[key] is { } node ? Choice(key, node, choices) : null;

    /// <summary>A choice that is a key's value, or an item of its list.</summary>
    public string? Choice(string key, TomlNode node, params string[] choices)
    {
        if (node is not TomlTextNode { Value: var text })
        {
            AddMistake(node.Position, $"'{key}' must be text in quotes.");
            return null;
        }
        if (choices.Contains(text))
            return text;
        string allowed = string.Join(" or ", choices.Select(choice => $"\"{choice}\""));
        AddMistake(
            node.Position,
            $"'{key}' must be {allowed}, not \"{text}\".{_scope.Mistakes.Suggest(text, choices)}"
        );
        return null;
    }

    public bool? Flag(string key)
    {
        if (Table[key] is TomlUnsupportedNode { Text: "true" or "false" } flag)
            return flag.Text == "true";
        if (Has(key))
            AddMistake(key, $"'{key}' must be true or false, without quotes.");
        return null;
    }

    /// <summary>The actor is the population whose classes the expression may use.</summary>
    public Expr? Expression(string key, AllowedVariation allowed, int? actor = null) =>
        Table[key] is { } node ? _scope.Expression(node, allowed, Subject(key), actor) : null;

    public double? Number(string key, NumberConstraint rule, int? actor = null) =>
        Table[key] is { } node ? Number(key, node, rule, actor) : null;

    /// <summary>A list of numbers; a lone number counts as a list of one.</summary>
    public double[]? List(string key, NumberConstraint rule)
    {
        var values = TomlNode.ItemsOf(Table[key]).Select(item => Number(key, item, rule)).ToArray();
        return !Has(key) || values.Contains(null) ? null : [.. values.Select(value => value!.Value)];
    }

    private string Subject(string key) => $"'{key}' of {char.ToLowerInvariant(Name[0])}{Name[1..]}";

    private double? Number(string key, TomlNode node, NumberConstraint rule, int? actor = null)
    {
        if (_scope.Constant(node, Subject(key), actor) is not { } value)
            return null;
        // 0.07 * 100 is meant as 7.
        if (!rule.Accepts(value) && Math.Abs(value - Math.Round(value)) < 1e-14 * Math.Abs(value))
            value = Math.Round(value);
        if (rule.Accepts(value))
            return value;
        AddMistake(
            node.Position,
            $"'{key}'{_scope.ForClass(actor)} must be {rule.Description}, not {NumberText.Exact(value)}."
        );
        return null;
    }
}

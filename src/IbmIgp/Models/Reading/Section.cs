using IbmIgp.Expressions;
using IbmIgp.Text;

namespace IbmIgp.Models.Reading;

/// <summary>The numbers that a key accepts.</summary>
internal sealed record Rule(string Description, Func<double, bool> Accepts)
{
    public static readonly Rule Any = new("a number", _ => true);
    public static readonly Rule Positive = new("positive", value => value > 0);
    public static readonly Rule NonNegative = new("0 or more", value => value >= 0);
    public static readonly Rule Probability = new("from 0 to 1", value => value is >= 0 and <= 1);
    public static readonly Rule Individuals = Whole(0, Limits.Individuals);

    public static Rule Whole(long least, long most) =>
        new($"a whole number from {least} to {Numbers.Count(most)}", value => value >= least && value <= most && double.IsInteger(value));
}

/// <summary>Reads the keys of one table. A key that is absent or wrong gives null; what is wrong is recorded.</summary>
internal sealed class Section
{
    private readonly Scope _scope;

    public Section(Scope scope, Node node, string name)
    {
        (_scope, Name) = (scope, name);
        Table = node as TableNode ?? new(node.Place, []);
        if (node is not TableNode)
            Refuse(node.Place, $"{name} must be a table.");
    }

    public string Name { get; }
    public TableNode Table { get; }

    public bool Has(string key) => Table[key] is not null;

    public void Refuse(Place place, string cause) => _scope.Mistakes.Add(place, cause);

    public void Refuse(string key, string cause) => Refuse(Table[key]?.Place ?? Table.Place, cause);

    public Section Allow(params string[] keys)
    {
        foreach (var entry in Table.Entries.Where(entry => !keys.Contains(entry.Key)))
        {
            string hint = _scope.Mistakes.Suggest(entry.Key, keys);
            Refuse(entry.Place, $"{Name} has no key '{entry.Key}'.{(hint.Length > 0 ? hint : $" Its keys are {string.Join(", ", keys)}.")}");
        }
        return this;
    }

    public Section Require(params string[] keys)
    {
        foreach (string key in keys.Where(key => !Has(key)))
            Refuse(Table.Place, $"{Name} needs '{key}'.");
        return this;
    }

    public string? Text(string key)
    {
        if (Table[key] is { } node and not TextNode)
            Refuse(node.Place, $"'{key}' must be text in quotes.");
        return (Table[key] as TextNode)?.Value;
    }

    public string? Choice(string key, params string[] choices)
    {
        if (Text(key) is not { } text)
            return null;
        if (choices.Contains(text))
            return text;
        Refuse(key, $"'{key}' must be {string.Join(" or ", choices.Select(choice => $"\"{choice}\""))}, not \"{text}\".{_scope.Mistakes.Suggest(text, choices)}");
        return null;
    }

    public Expr? Expression(string key, Varies allowed) => Table[key] is { } node ? _scope.Expression(node, allowed, $"'{key}' of {Name}") : null;

    public double? Number(string key, Rule rule) => Table[key] is { } node ? Number(key, node, rule) : null;

    /// <summary>A list of numbers; a lone number counts as a list of one.</summary>
    public double[]? List(string key, Rule rule)
    {
        var values = Node.ItemsOf(Table[key]).Select(item => Number(key, item, rule)).ToArray();
        return !Has(key) || values.Contains(null) ? null : [.. values.Select(value => value!.Value)];
    }

    private double? Number(string key, Node node, Rule rule)
    {
        if (_scope.Constant(node, $"'{key}' of {Name}") is not { } value)
            return null;
        // 0.07 * 100 is meant as 7.
        if (!rule.Accepts(value) && Math.Abs(value - Math.Round(value)) < 1e-14 * Math.Abs(value))
            value = Math.Round(value);
        if (rule.Accepts(value))
            return value;
        Refuse(node.Place, $"'{key}' must be {rule.Description}, not {Numbers.Exact(value)}.");
        return null;
    }
}

using IbmIgp.Expressions;

namespace IbmIgp.Models.Reading;

/// <summary>What an expression may depend on.</summary>
[Flags]
internal enum Varies { Never = 0, InSpace = 1, AtRandom = 2, InTime = 4, WithDensities = 8, Freely = InSpace | InTime | WithDensities }

/// <summary>The names of a model: what each is, and the expression that it stands for.</summary>
internal sealed class Scope(Mistakes mistakes, int dimensions, IReadOnlyCollection<string> free)
{
    private readonly Dictionary<string, (string What, Entry Entry)> _declared = [];
    private readonly Dictionary<string, Expr?> _resolved = [];
    private readonly List<string> _resolving = [];

    public Mistakes Mistakes => mistakes;

    /// <summary>Whether any expression read so far counts empty sites.</summary>
    public bool UsesEmpty { get; private set; }

    public void Declare(string what, TableNode table)
    {
        foreach (var entry in table.Entries)
        {
            string name = entry.Key;
            if (!Syntax.IsName(name))
                mistakes.Add(entry.Place, $"'{name}' cannot be a name. Use letters, digits and _, starting with a letter.");
            else if (name is Reserved.Time or Reserved.Empty or "and" or "or" or "not" || IsCoordinate(name))
                mistakes.Add(entry.Place, $"'{name}' is reserved, so it cannot be a {what}.");
            else if (!_declared.TryAdd(name, (what, entry)))
                mistakes.Add(entry.Place, $"'{name}' is already a {_declared[name].What}.");
        }
    }

    /// <summary>A parameter's value, or null after a mistake.</summary>
    public double? Parameter(Entry entry) => _declared.ContainsKey(entry.Key) ? ValueOf(Define(entry.Key), entry.Value.Place) : null;

    /// <summary>Resolves a definition even if nothing uses it, to find its mistakes.</summary>
    public void Check(Entry definition)
    {
        if (_declared.TryGetValue(definition.Key, out var declared) && declared.What == "definition")
            Define(definition.Key);
    }

    /// <summary>A number or a quoted expression, resolved; null after a mistake.</summary>
    public Expr? Expression(Node node, Varies allowed, string what) => Restrict(Resolve(node, what), node.Place, allowed, what);

    public Expr? Expression(Parsed parsed, Place place, Varies allowed, string what) => Restrict(Resolve(parsed, place, what), place, allowed, what);

    public double? Constant(Node node, string what) => ValueOf(Expression(node, Varies.Never, what), node.Place);

    /// <summary>Gives the free parameters their values too.</summary>
    public Expr Fix(Expr expr) => free.Count == 0 ? expr : expr.Substitute(name => free.Contains(name) && Define(name) is { } value ? Fix(value) : null);

    private double? ValueOf(Expr? expr, Place place)
    {
        if (expr is null || Fix(expr) is not { IsNumber: true } number)
            return null;
        if (double.IsFinite(number.Value))
            return number.Value;
        mistakes.Add(place, "This is not a finite number.");
        return null;
    }

    private bool IsCoordinate(string name) => (name == Reserved.X && dimensions > 0) || (name == Reserved.Y && dimensions > 1);

    private Expr? Resolve(Node node, string owner)
    {
        try
        {
            switch (node)
            {
                case NumberNode number when double.IsFinite(number.Value):
                    return number.Value;
                case TextNode text:
                    return Resolve(Parser.Parse(text.Value), text.Place, owner);
                default:
                    mistakes.Add(node.Place, node is NumberNode ? "This is not a finite number." : "Expected a number, or an expression in quotes.");
                    return null;
            }
        }
        catch (SyntaxException error)
        {
            mistakes.Add(node.Place + error.Offset, error.Message);
            return null;
        }
    }

    private Expr? Resolve(Parsed parsed, Place place, string owner)
    {
        var meanings = new Dictionary<string, Expr?>();
        foreach (var name in parsed.Names)
        {
            if (!meanings.ContainsKey(name.Text))
                meanings[name.Text] = Meaning(name.Text, place + name.Offset);
        }
        return meanings.ContainsValue(null) ? null : parsed.Expr.Substitute(name => Syntax.IsDraw(name) ? Expr.Named($"{name} {owner}") : meanings[name]);
    }

    private Expr? Meaning(string name, Place place)
    {
        UsesEmpty |= name == Reserved.Empty;
        if (!_declared.TryGetValue(name, out var declared))
        {
            if (name is "pi" or "π")
                return Math.PI;
            if (name is Reserved.Time or Reserved.Empty or Reserved.X or Reserved.Y)
                return Expr.Named(name);
            string hint = name == "e" ? " For Euler's number, write exp(1)." : mistakes.Suggest(name, _declared.Keys.Concat([Reserved.Empty, "pi"]));
            mistakes.Add(place, $"'{name}' is not declared.{hint}");
            return null;
        }
        if (declared.What is not ("parameter" or "definition") || free.Contains(name))
            return Expr.Named(name);
        if (_resolving.IndexOf(name) is >= 0 and var first)
            mistakes.Add(place, $"'{name}' is defined in terms of itself: {string.Join(" -> ", _resolving[first..])} -> {name}.");
        else if (_resolving.Count >= Parser.DeepestNesting)
            mistakes.Add(place, $"Definitions may be at most {Parser.DeepestNesting} levels deep.");
        else
            return Define(name);
        return null;
    }

    private Expr? Define(string name)
    {
        if (_resolved.TryGetValue(name, out var known))
            return known;
        var (what, entry) = _declared[name];
        _resolving.Add(name);
        var expr = Resolve(entry.Value, name);
        _resolving.RemoveAt(_resolving.Count - 1);
        if (expr?.Height > 10 * Parser.DeepestNesting)
        {
            mistakes.Add(entry.Place, $"With its definitions written out, '{name}' is far more than {Parser.DeepestNesting} levels deep.");
            expr = null;
        }
        return _resolved[name] = what == "parameter" ? Restrict(expr, entry.Value.Place, Varies.Never, $"The parameter '{name}'", isParameter: true) : expr;
    }

    private Expr? Restrict(Expr? expr, Place place, Varies allowed, string what, bool isParameter = false)
    {
        foreach (string name in expr?.Names() ?? [])
        {
            string? kind = _declared.TryGetValue(name, out var declared) ? declared.What : null;
            if (kind is null && name is Reserved.X or Reserved.Y && !IsCoordinate(name))
            {
                mistakes.Add(place, $"{what} uses '{name}', but this habitat has no {name} coordinate.{mistakes.Suggest(name, _declared.Keys)}");
                return null;
            }
            var (varies, shown) = (kind, name) switch
            {
                ("parameter" or "definition", _) => (Varies.Never, name),
                ("species", _) or (null, Reserved.Empty) => (Varies.WithDensities, $"the density '{name}'"),
                ("noise", _) => (Varies.InTime, $"the noise '{name}'"),
                (null, Reserved.Time) => (Varies.InTime, "the time 't'"),
                _ when Syntax.IsDraw(name) => (Varies.AtRandom, $"{Expr.Named(name)}, which is for starting densities"),
                _ => (Varies.InSpace, $"'{name}'"),
            };
            if (!allowed.HasFlag(varies))
            {
                mistakes.Add(place, $"{what} cannot depend on {shown}.{Advice(expr!, isParameter)}");
                return null;
            }
        }
        return expr;
    }

    /// <summary>A draw is refused in a rate even by way of a definition, so moving it there would not help.</summary>
    private static string Advice(Expr expr, bool isParameter)
    {
        if (expr.Names().Any(Syntax.IsDraw))
            return " For a rate that varies at random in time, use a [noise]. To try several values, use `sweep`.";
        return isParameter ? " Move it to [definitions]. Rates and movement can then use it." : "";
    }
}

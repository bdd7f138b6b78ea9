using IbmIgp.Expressions;

namespace IbmIgp.Models.Reading;

/// <summary>What an expression may depend on.</summary>
[Flags]
internal enum AllowedVariation
{
    Never = 0,
    InSpace = 1,
    AtRandom = 2,
    InTime = 4,
    WithDensities = 8,
    Freely = InSpace | InTime | WithDensities,
}

/// <summary>The names of a model: what each is, and the expression that it stands for.</summary>
internal sealed class ModelSymbolTable(ModelMistakes mistakes, int dimensions, IReadOnlyCollection<string> free)
{
    private readonly Dictionary<string, (string What, TomlEntry Entry)> _declared = [];
    private readonly Dictionary<string, Expr?> _resolved = [];
    private readonly List<string> _resolving = [];

    public ModelMistakes Mistakes => mistakes;

    /// <summary>Whether any expression read so far counts empty sites.</summary>
    public bool UsesEmpty { get; private set; }

    public void Declare(string what, TomlTableNode table)
    {
        foreach (var entry in table.Entries)
        {
            string name = entry.Key;
            if (!OperatorAndFunctionTable.IsName(name))
                mistakes.Add(
                    entry.Position,
                    $"'{name}' cannot be a name. Use letters, digits and _, starting with a letter."
                );
            else if (name is ReservedNames.Time or ReservedNames.Empty or "and" or "or" or "not" || IsCoordinate(name))
                mistakes.Add(entry.Position, $"'{name}' is reserved, so it cannot be a {what}.");
            else if (!_declared.TryAdd(name, (what, entry)))
                mistakes.Add(entry.Position, $"'{name}' is already a {_declared[name].What}.");
        }
    }

    /// <summary>A parameter's value, or null after a mistake.</summary>
    public double? Parameter(TomlEntry entry) =>
        _declared.ContainsKey(entry.Key) ? ValueOf(ResolveDefinition(entry.Key), entry.Value.Position) : null;

    /// <summary>Resolves a definition even if nothing uses it, to find its mistakes.</summary>
    public void Check(TomlEntry definition)
    {
        if (_declared.TryGetValue(definition.Key, out var declared) && declared.What == "definition")
            ResolveDefinition(definition.Key);
    }

    /// <summary>A number or a quoted expression, resolved; null after a mistake.</summary>
    public Expr? Expression(TomlNode node, AllowedVariation allowed, string what) =>
        CheckDependencies(Resolve(node, what), node.Position, allowed, what);

    public Expr? Expression(ParsedExpression parsed, SourcePosition place, AllowedVariation allowed, string what) =>
        CheckDependencies(Resolve(parsed, place, what), place, allowed, what);

    public double? Constant(TomlNode node, string what) =>
        ValueOf(Expression(node, AllowedVariation.Never, what), node.Position);

    /// <summary>Gives the free parameters their values too.</summary>
    public Expr SubstituteFreeParameters(Expr expr) => free.Count == 0 ? expr : expr.Substitute(ValueIfFree);

    private Expr? ValueIfFree(string name) =>
        free.Contains(name) && ResolveDefinition(name) is { } value ? SubstituteFreeParameters(value) : null;

    private double? ValueOf(Expr? expr, SourcePosition place)
    {
        if (expr is null || SubstituteFreeParameters(expr) is not { IsNumber: true } number)
            return null;
        if (double.IsFinite(number.Value))
            return number.Value;
        mistakes.Add(place, "This is not a finite number.");
        return null;
    }

    private bool IsCoordinate(string name) =>
        (name == ReservedNames.X && dimensions > 0) || (name == ReservedNames.Y && dimensions > 1);

    private Expr? Resolve(TomlNode node, string owner)
    {
        try
        {
            switch (node)
            {
                case TomlNumberNode number when double.IsFinite(number.Value):
                    return number.Value;
                case TomlTextNode text:
                    return Resolve(ExpressionParser.Parse(text.Value), text.Position, owner);
                case TomlNumberNode:
                    mistakes.Add(node.Position, "This is not a finite number.");
                    return null;
                default:
                    mistakes.Add(node.Position, "Expected a number, or an expression in quotes.");
                    return null;
            }
        }
        catch (SyntaxException error)
        {
            mistakes.Add(node.Position + error.Offset, error.Message);
            return null;
        }
    }

    private Expr? Resolve(ParsedExpression parsed, SourcePosition place, string owner)
    {
        var meanings = new Dictionary<string, Expr?>();
        foreach (var name in parsed.Names)
        {
            if (!meanings.ContainsKey(name.Text))
                meanings[name.Text] = ResolveName(name.Text, place + name.Offset);
        }
        if (meanings.ContainsValue(null))
            return null;
        // Each owner gets random draws of its own.
        return parsed.Expr.Substitute(name =>
            OperatorAndFunctionTable.IsDraw(name) ? Expr.Named($"{name} {owner}") : meanings[name]
        );
    }

    private Expr? ResolveName(string name, SourcePosition place)
    {
        UsesEmpty |= name == ReservedNames.Empty;
        if (!_declared.TryGetValue(name, out var declared))
        {
            if (name is "pi" or "π")
                return Math.PI;
            if (name is ReservedNames.Time or ReservedNames.Empty or ReservedNames.X or ReservedNames.Y)
                return Expr.Named(name);
            string hint =
                name == "e"
                    ? " For Euler's number, write exp(1)."
                    : mistakes.Suggest(name, _declared.Keys.Concat([ReservedNames.Empty, "pi"]));
            mistakes.Add(place, $"'{name}' is not declared.{hint}");
            return null;
        }
        if (declared.What is not ("parameter" or "definition") || free.Contains(name))
            return Expr.Named(name);
        int first = _resolving.IndexOf(name);
        if (first >= 0)
            mistakes.Add(
                place,
                $"'{name}' is defined in terms of itself: {string.Join(" -> ", _resolving[first..])} -> {name}."
            );
        else if (_resolving.Count >= ExpressionParser.DeepestNesting)
            mistakes.Add(place, $"Definitions may be at most {ExpressionParser.DeepestNesting} levels deep.");
        else
            return ResolveDefinition(name);
        return null;
    }

    private Expr? ResolveDefinition(string name)
    {
        if (_resolved.TryGetValue(name, out var known))
            return known;
        var (what, entry) = _declared[name];
        _resolving.Add(name);
        var expr = Resolve(entry.Value, name);
        _resolving.RemoveAt(_resolving.Count - 1);
        if (expr?.Height > 10 * ExpressionParser.DeepestNesting)
        {
            mistakes.Add(
                entry.Position,
                $"With its definitions written out, '{name}' is far more than "
                    + $"{ExpressionParser.DeepestNesting} levels deep."
            );
            expr = null;
        }
        if (what == "parameter")
        {
            string subject = $"The parameter '{name}'";
            expr = CheckDependencies(expr, entry.Value.Position, AllowedVariation.Never, subject, isParameter: true);
        }
        _resolved[name] = expr;
        return expr;
    }

    private Expr? CheckDependencies(
        Expr? expr,
        SourcePosition place,
        AllowedVariation allowed,
        string what,
        bool isParameter = false
    )
    {
        foreach (string name in expr?.Names() ?? [])
        {
            string? kind = _declared.TryGetValue(name, out var declared) ? declared.What : null;
            if (kind is null && name is ReservedNames.X or ReservedNames.Y && !IsCoordinate(name))
            {
                string hint = mistakes.Suggest(name, _declared.Keys);
                mistakes.Add(place, $"{what} uses '{name}', but this habitat has no {name} coordinate.{hint}");
                return null;
            }
            var (varies, shown) = VariationOf(kind, name);
            if (!allowed.HasFlag(varies))
            {
                mistakes.Add(place, $"{what} cannot depend on {shown}.{Advice(expr!, isParameter)}");
                return null;
            }
        }
        return expr;
    }

    /// <summary>How a name varies, and what a message calls it. The kind is null if the name is not declared.</summary>
    private static (AllowedVariation Varies, string Shown) VariationOf(string? kind, string name)
    {
        if (kind is "parameter" or "definition")
            return (AllowedVariation.Never, name);
        if (kind == "species" || (kind is null && name == ReservedNames.Empty))
            return (AllowedVariation.WithDensities, $"the density '{name}'");
        if (kind == "noise")
            return (AllowedVariation.InTime, $"the noise '{name}'");
        if (kind is null && name == ReservedNames.Time)
            return (AllowedVariation.InTime, "the time 't'");
        if (OperatorAndFunctionTable.IsDraw(name))
            return (AllowedVariation.AtRandom, $"{Expr.Named(name)}, which is for starting densities");
        return (AllowedVariation.InSpace, $"'{name}'");
    }

    /// <summary>A draw is refused in a rate even by way of a definition, so moving it there would not help.</summary>
    private static string Advice(Expr expr, bool isParameter)
    {
        if (expr.Names().Any(OperatorAndFunctionTable.IsDraw))
            return " For a rate that varies at random in time, use a [noise]. To try several values, use `sweep`.";
        return isParameter ? " Move it to [definitions]. Rates and movement can then use it." : "";
    }
}

using IbmIgp.Expressions;

namespace IbmIgp.Models.Reading;

// Replaces each reference of a written expression by what it stands for.
internal sealed partial class ModelSymbolTable
{
    /// <summary>Each level of brackets or sums has a bit of <see cref="_reads"/>.</summary>
    private const int DeepestBrackets = 30;

    private readonly ClassContext _nobody = ClassContext.Of();
    private readonly Dictionary<TomlTextNode, ParsedExpression> _parsed = new(ReferenceEqualityComparer.Instance);
    private readonly Dictionary<(object Written, bool AsStructure), Expr?> _resolvedForAll = [];
    private readonly Dictionary<string, (SourcePosition Place, string Cause)> _deferred = [];
    private readonly Dictionary<(SourcePosition, string), Expr> _deferredNames = [];
    private readonly List<string> _resolving = [];
    private int _brackets;
    private bool _asStructure;

    /// <summary>The bits of the contexts whose classes the expression at hand has read.</summary>
    private ulong _reads;

    /// <summary>The parameters and definitions that were read by <see cref="AsStructure"/>.</summary>
    public HashSet<string> StructuralParameters { get; } = [];

    /// <summary>
    /// Reads something that decides which populations and events there are. No parameter can stay free in it.
    /// </summary>
    public T AsStructure<T>(Func<T> read)
    {
        bool before = _asStructure;
        _asStructure = true;
        try
        {
            return read();
        }
        finally
        {
            _asStructure = before;
        }
    }

    private Expr? Mistake(SourcePosition place, string cause)
    {
        mistakes.Add(place, cause);
        return null;
    }

    /// <summary>
    /// Stands for what is a mistake only if it is still there after simplifying: `if(age > 0, stays[age - 1], 0)`
    /// needs no key -1, and a definition may use `age` as long as only individuals use the definition.
    /// </summary>
    private Expr Defer(SourcePosition place, string cause)
    {
        if (_deferredNames.TryGetValue((place, cause), out var known))
            return known;
        string name = $"?{_deferred.Count}";
        _deferred[name] = (place, cause);
        _deferredNames[(place, cause)] = Expr.Named(name);
        return Expr.Named(name);
    }

    private Expr? Resolve(TomlNode node, string owner, ClassContext context)
    {
        if (node is TomlNumberNode number)
            return double.IsFinite(number.Value)
                ? number.Value
                : Mistake(node.Position, "This is not a finite number.");
        if (node is not TomlTextNode text)
            return Mistake(node.Position, "Expected a number, or an expression in quotes.");
        try
        {
            if (!_parsed.TryGetValue(text, out var parsed))
            {
                parsed = ExpressionParser.Parse(text.Value);
                _parsed[text] = parsed;
            }
            return Resolve(parsed, text.Position, owner, context);
        }
        catch (SyntaxException error)
        {
            return Mistake(node.Position + error.Offset, error.Message);
        }
    }

    private Expr? Resolve(
        ParsedExpression parsed,
        SourcePosition origin,
        string owner,
        ClassContext context,
        bool isTest = false
    )
    {
        if (isTest && parsed.LoneName is { } lone && IsLabel(lone.Text))
            return HasLabel(lone, origin, context);
        var steps = parsed.Steps;
        var values = new Expr?[steps.Length];
        for (int i = 0; i < steps.Length; i++)
        {
            var (node, arguments, reference) = steps[i];
            if (reference is not null)
                values[i] = ResolveReference(reference, origin, owner, context);
            else if (arguments.Length > 0)
                values[i] = Combine(steps[i]);
            else // Each owner gets random draws of its own.
                values[i] = node.IsNumber ? node : Expr.Named($"{node.Name} {owner}");
        }
        return values[^1];

        Expr? Combine(ExpressionStep step)
        {
            var operands = new Expr[step.Arguments.Length];
            for (int a = 0; a < operands.Length; a++)
            {
                if (Operand(step, a) is not { } operand)
                    return null;
                operands[a] = operand;
            }
            return Expr.Apply(step.Node.Op, operands);
        }

        Expr? Operand(ExpressionStep step, int index)
        {
            var value = values[step.Arguments[index]];
            if (value is null || steps[step.Arguments[index]].Name is not { } name || !IsLabel(name.Text))
                return value;
            return step.Node.Op switch
            {
                >= ExprOp.Less and <= ExprOp.NotEqual => LabelBeside(
                    name,
                    steps[step.Arguments[1 - index]],
                    origin,
                    context
                ),
                ExprOp.And or ExprOp.Or or ExprOp.Not when isTest => HasLabel(name, origin, context),
                _ => value,
            };
        }
    }

    private Expr? ResolveReference(Reference reference, SourcePosition origin, string owner, ClassContext context)
    {
        if (IsOfDestination(reference))
            return ResolveAtDestination(reference, origin, owner, context);
        if (reference.Kind == ReferenceKind.Name)
            return ResolveName(reference, origin, context);
        if (_brackets == DeepestBrackets)
            return Mistake(origin, $"Lookups, tests and sums may be at most {DeepestBrackets} levels deep.");
        _brackets++;
        var resolved = Remember(reference, context, () => ResolveCompound(reference, origin, owner, context));
        _brackets--;
        return resolved;
    }

    private Expr? ResolveCompound(Reference reference, SourcePosition origin, string owner, ClassContext context)
    {
        if (reference.Kind == ReferenceKind.Sum)
            return WeightedSum(reference, origin, owner, context);
        if (reference.Kind == ReferenceKind.Near)
            return Near(reference, origin, owner, context);
        if (reference.Kind == ReferenceKind.Total)
            return Total(reference, origin, context);
        string name = reference.Name.Text;
        var place = origin + reference.Name.Offset;
        if (_lookups.TryGetValue(name, out var lookup))
            return IsAmbiguous(name, place) ? null : LookUp(lookup, reference, origin, owner, context);
        if (KindOf(name) is "species" or "group")
            return Density(reference, origin, context);
        string hint = mistakes.Suggest(name, _declared.Keys);
        return Mistake(place, $"'{name}' is neither a lookup nor a species, so it takes no '['.{hint}");
    }

    private Expr? ResolveName(Reference reference, SourcePosition origin, ClassContext context)
    {
        string name = reference.Text;
        var place = origin + reference.Name.Offset;
        UsesEmpty |= name == ReservedNames.Empty;
        if (IsAmbiguous(name, place))
            return null;
        if (TryResolveOfHabitat(name, place, out var ofHabitat))
            return ofHabitat;
        switch (KindOf(name))
        {
            case "parameter" when _lookups.TryGetValue(name, out var lookup):
                string entry =
                    lookup.Entries.Count > 0 ? $", or name an entry: {lookup.NameOf(lookup.Entries[0].Key)}" : "";
                return Mistake(place, $"'{name}' has several values. Look one up, as in {name}[stage]{entry}.");
            case "parameter" or "definition":
                return ResolveDeclared(name, place, context);
            case "species" or "group" when Catalog.Species.Count > 0:
                return Remember(name, context, () => Density(reference, origin, context));
            case "series" when _series.TryGetValue(name, out var series):
                return series;
            case not null:
                return Expr.Named(name);
        }
        if (_listNames.Contains(name))
            return ResolveClass(name, place, context);
        if (IsLabel(name))
            return ResolveLabel(name, place, context);
        if (name.Contains('.', StringComparison.Ordinal))
            return ResolveDotted(name, place, context);
        if (name is "pi" or "π")
            return Math.PI;
        if (name is ReservedNames.Time or ReservedNames.Empty or ReservedNames.X or ReservedNames.Y)
            return Expr.Named(name);
        var known = _declared.Keys.Concat([ReservedNames.Empty, "pi"]).Concat(_listNames).Concat(_listsByLabel.Keys);
        known = known.Concat(_columns.Select(one => one.Column.Heading));
        string hint = name == "e" ? " For Euler's number, write exp(1)." : mistakes.Suggest(name, known);
        string what = context.Role == ClassRole.InBrackets ? "declared, and no class has that label" : "declared";
        return Mistake(place, $"'{name}' is not {what}.{hint}");
    }

    /// <summary>A parameter or a definition.</summary>
    private Expr? ResolveDeclared(string name, SourcePosition place, ClassContext context)
    {
        if (_asStructure)
            StructuralParameters.Add(name);
        else if (free.Contains(name) || Drawn.ContainsKey(name))
            return Expr.Named(name);
        return CanEnter(name, place) ? ResolveDefinition(name, context) : null;
    }

    private bool CanEnter(string name, SourcePosition place)
    {
        int first = _resolving.IndexOf(name);
        if (first >= 0)
            mistakes.Add(
                place,
                $"'{name}' is defined in terms of itself: {string.Join(" -> ", _resolving[first..])} -> {name}."
            );
        else if (_resolving.Count >= ExpressionParser.DeepestNesting)
            mistakes.Add(place, $"Definitions may be at most {ExpressionParser.DeepestNesting} levels deep.");
        else
            return true;
        return false;
    }

    private Expr? ResolveDefinition(string name, ClassContext context) =>
        Remember(name, context, () => WriteOut(name, context));

    private Expr? WriteOut(string name, ClassContext context)
    {
        if (Drawn.GetValueOrDefault(name) is { } drawn)
            return drawn;
        var (what, entry) = _declared[name];
        _resolving.Add(name);
        var expr = Resolve(entry.Value, name, what == "parameter" ? _nobody : context);
        _resolving.RemoveAt(_resolving.Count - 1);
        if (expr?.Height > 10 * ExpressionParser.DeepestNesting)
        {
            string cause =
                $"With its definitions written out, '{name}' is far more than "
                + $"{ExpressionParser.DeepestNesting} levels deep.";
            return Mistake(entry.Position, cause);
        }
        if (what != "parameter")
            return expr;
        string subject = $"The parameter '{name}'";
        return CheckDependencies(expr, entry.Value.Position, AllowedVariation.Never, subject, isParameter: true);
    }

    /// <summary>
    /// What reads no class is resolved once for the whole model, so all its uses share one expression.
    /// </summary>
    private Expr? Remember(object written, ClassContext context, Func<Expr?> resolve)
    {
        var key = (written, _asStructure);
        if (_resolvedForAll.TryGetValue(key, out var shared))
            return shared;
        if (context.Resolved.TryGetValue(key, out var own))
        {
            _reads |= own.Reads;
            return own.Value;
        }
        ulong before = _reads;
        _reads = 0;
        var value = resolve();
        if (_reads == 0 || value is null)
            _resolvedForAll[key] = value;
        else
            context.Resolved[key] = (value, _reads);
        _reads |= before;
        return value;
    }
}

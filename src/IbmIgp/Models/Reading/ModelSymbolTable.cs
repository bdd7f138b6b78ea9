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

    /// <summary>With `total(A)` and with tallies, which only pulses may read.</summary>
    WithTotals = 16,

    /// <summary>With `distance`, the links' columns and `to.`, which only kernels and `near` may read.</summary>
    AlongLinks = 32,
    Freely = InSpace | InTime | WithDensities,
}

/// <summary>The names of a model: what each is, and the expression that it stands for.</summary>
internal sealed partial class ModelSymbolTable(ModelMistakes mistakes, int dimensions, IReadOnlyCollection<string> free)
{
    private readonly Dictionary<string, (string What, TomlEntry Entry)> _declared = [];
    private readonly Dictionary<AllowedVariation, HashSet<Expr>> _knownToVaryAsAllowed = [];
    private readonly Dictionary<string, Expr> _series = [];
    private readonly Dictionary<string, string> _seriesParts = [];

    public ModelMistakes Mistakes => mistakes;

    /// <summary>The species and their populations. It is empty until their classes have been read.</summary>
    public PopulationCatalog Catalog { get; } = new();

    /// <summary>Whether any expression read so far counts empty sites.</summary>
    public bool UsesEmpty { get; private set; }

    public void Declare(string what, TomlTableNode table)
    {
        foreach (var entry in table.Entries.Where(entry => CheckName(entry.Key, entry.Position, what)))
        {
            if (!_declared.TryAdd(entry.Key, (what, entry)))
                mistakes.Add(entry.Position, $"'{entry.Key}' is already a {_declared[entry.Key].What}.");
            else if (what == "parameter" && Lookup.IsLookup(entry.Value))
                DeclareLookup(entry);
        }
    }

    /// <summary>Whether a model may give this name to something. If not, that is recorded as a mistake.</summary>
    public bool CheckName(string name, SourcePosition place, string what)
    {
        if (!OperatorAndFunctionTable.IsName(name))
            mistakes.Add(place, $"'{name}' cannot be a name. Use letters, digits and _, starting with a letter.");
        else if (name is ReservedNames.Time or ReservedNames.Empty or "and" or "or" or "not" || IsCoordinate(name))
            mistakes.Add(place, $"'{name}' is reserved, so it cannot be a {what}.");
        else
            return true;
        return false;
    }

    /// <summary>Says what a series' name stands for, which may use signals that the file does not name.</summary>
    public void DefineSeries(string name, Expr expression)
    {
        _series[name] = expression;
        foreach (string part in expression.Names().Where(part => part != ReservedNames.Time))
            _seriesParts[part] = name;
    }

    public bool IsParameter(string name) => KindOf(name) == "parameter";

    /// <summary>A parameter's value, or null after a mistake.</summary>
    public double? Parameter(TomlEntry entry) =>
        IsParameter(entry.Key)
            ? ValueOf(WithDrawnNumbers(ResolveDefinition(entry.Key, _nobody), DrawnParts.None), entry.Value.Position)
            : null;

    /// <summary>Resolves a definition even if nothing uses it, to find its mistakes.</summary>
    public void Check(TomlEntry definition)
    {
        if (KindOf(definition.Key) == "definition")
            ResolveDefinition(definition.Key, _nobody);
    }

    /// <summary>Finds the mistakes that an expression has whoever acts.</summary>
    public void Check(ParsedExpression parsed, SourcePosition origin) => Resolve(parsed, origin, "", _nobody);

    /// <summary>
    /// A number or a quoted expression, resolved; null after a mistake. It may use the classes of the acting
    /// population.
    /// </summary>
    public Expr? Expression(TomlNode node, AllowedVariation allowed, string what, int? actor = null)
    {
        what += ForClass(actor);
        var context = actor is null ? _nobody : ClassContext.Of(actor.Value);
        return CheckDependencies(Resolve(node, what, context), node.Position, allowed, what);
    }

    public Expr? Expression(
        ParsedExpression parsed,
        SourcePosition origin,
        AllowedVariation allowed,
        string what,
        ClassContext actors
    ) => CheckDependencies(Resolve(parsed, origin, what, actors), origin, allowed, what);

    public double? Constant(TomlNode node, string what, int? actor = null) =>
        ValueOf(Expression(node, AllowedVariation.Never, what, actor), node.Position);

    /// <summary>" for turtle[adult]", to follow what a message is about; nothing for a plain species.</summary>
    public string ForClass(int? actor) =>
        actor is { } population && Catalog.SpeciesOf(population).Lists.Count > 0
            ? $" for {Catalog.PopulationNames[population]}"
            : "";

    /// <summary>Gives the free parameters their values too.</summary>
    public Expr SubstituteFreeParameters(Expr expr) => free.Count == 0 ? expr : expr.Substitute(ValueIfFree);

    private Expr? ValueIfFree(string name) =>
        free.Contains(name) && ResolveDefinition(name, _nobody) is { } value ? SubstituteFreeParameters(value) : null;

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

    private string? KindOf(string name) => _declared.TryGetValue(name, out var declared) ? declared.What : null;

    /// <summary>The expression, or null after a mistake, such as a name that it may not depend on.</summary>
    public Expr? CheckDependencies(
        Expr? expr,
        SourcePosition place,
        AllowedVariation allowed,
        string what,
        bool isParameter = false
    )
    {
        if (!isParameter && !allowed.HasFlag(AllowedVariation.InTime))
            expr = WithDrawnNumbers(expr, _part);
        if (expr is null || FirstNameRefused(expr, allowed) is not { } name)
            return expr;
        if (_deferred.TryGetValue(name, out var deferred))
            mistakes.AddOnce(deferred.Place, $"{what} {deferred.Cause}");
        else if (IsMissingCoordinate(name))
        {
            string hint = mistakes.Suggest(name, _declared.Keys);
            mistakes.AddOnce(place, $"{what} uses '{name}', but this habitat has no {name} coordinate.{hint}");
        }
        else
            mistakes.AddOnce(place, $"{what} cannot depend on {VariationOf(name).Shown}.{Advice(expr, isParameter)}");
        return null;
    }

    /// <summary>Parts that passed before are skipped, since every class's rate may hold the same long sum.</summary>
    private string? FirstNameRefused(Expr expr, AllowedVariation allowed)
    {
        _knownToVaryAsAllowed.TryAdd(allowed, []);
        var passed = _knownToVaryAsAllowed[allowed];
        var pending = new Stack<Expr>([expr]);
        while (pending.TryPop(out var node))
        {
            if (node.IsNumber || !passed.Add(node))
                continue;
            if (node.Op == ExprOp.Name && IsRefused(node.Name))
            {
                passed.Clear();
                return node.Name;
            }
            for (int i = node.Arguments.Count - 1; i >= 0; i--)
                pending.Push(node[i]);
        }
        return null;

        bool IsRefused(string name) =>
            _deferred.ContainsKey(name) || IsMissingCoordinate(name) || !allowed.HasFlag(VariationOf(name).Varies);
    }

    private bool IsMissingCoordinate(string name) =>
        name is ReservedNames.X or ReservedNames.Y && KindOf(name) is null && !IsCoordinate(name);

    /// <summary>How a name varies, and what a message calls it.</summary>
    private (AllowedVariation Varies, string Shown) VariationOf(string name)
    {
        string? kind = KindOf(name);
        if (kind is "parameter" or "definition")
            return (AllowedVariation.Never, name);
        if (VariationBetweenPlaces(name) is { } between)
            return between;
        if (ReservedNames.IsTotal(name))
            return (AllowedVariation.WithTotals, "total(…), which is for pulses only");
        var species = Catalog.FindPopulation(name) is { } population ? Catalog.SpeciesOf(population) : null;
        if (species is { IsTally: true })
            return (AllowedVariation.WithDensities | AllowedVariation.WithTotals, $"the tally '{species.Name}'");
        if (species is not null || kind is "species" or "group" || (kind is null && name == ReservedNames.Empty))
            return (AllowedVariation.WithDensities, $"the density '{species?.Name ?? name}'");
        if (kind == "series" || _seriesParts.ContainsKey(name))
            return (AllowedVariation.InTime, $"the series '{_seriesParts.GetValueOrDefault(name, name)}'");
        if (
            kind == "noise"
            && _declared[name].Entry.Value is TomlTableNode keys
            && keys[EnvironmentReader.DistanceKey] is not null
        )
            return (AllowedVariation.InTime | AllowedVariation.InSpace, $"the noise '{name}', which differs by patch");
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

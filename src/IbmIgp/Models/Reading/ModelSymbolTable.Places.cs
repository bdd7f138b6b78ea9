using IbmIgp.Expressions;
using IbmIgp.Habitats.Patches;
using IbmIgp.Models.Dispersing;
using IbmIgp.Text;

namespace IbmIgp.Models.Reading;

// The columns of patches and links, `distance`, `to.NAME` and `near(…)`.
internal sealed partial class ModelSymbolTable
{
    private readonly List<NamedColumn> _columns = [];
    private readonly Dictionary<(string Members, Expr Weight), NearMean> _nearMeans = [];
    private readonly HashSet<string> _nearNames = [];
    private string? _habitatKind;

    /// <summary>Null unless the habitat is of patches.</summary>
    public PatchTables? PatchTables { get; private set; }

    /// <summary>Every `near` that was read so far, even in a definition that nothing uses.</summary>
    public IReadOnlyCollection<NearMean> NearMeans => _nearMeans.Values;

    public void DeclarePlaces(TomlTableNode habitat, PatchTables? tables)
    {
        _habitatKind = (habitat["kind"] as TomlTextNode)?.Value;
        PatchTables = tables;
        foreach (var column in tables?.Patches.Columns.Where(one => one.Heading is not ("x" or "y")) ?? [])
            _columns.Add(new(column, tables!.Patches, column.IsText ? $"text of {column.Heading}" : column.Heading));
        foreach (var column in tables?.Links?.Columns.Where(one => one.Heading is not ("from" or "to")) ?? [])
        {
            if (column.Heading != KernelNames.Distance)
                _columns.Add(new(column, tables!.Links!, KernelNames.LinkPrefix + column.Heading));
        }
        _columns.RemoveAll(one => !CanBeNamed(one.Column.Heading));

        // R writes a space in a heading as a point.
        static bool CanBeNamed(string heading) =>
            OperatorAndFunctionTable.IsName(heading.Replace('.', '_'))
            && !KernelNames.IsOfDestination(heading)
            && !heading.StartsWith(KernelNames.LinkPrefix, StringComparison.Ordinal);
    }

    /// <summary>The patches' columns that expressions can use, by their resolved names.</summary>
    public Dictionary<string, double[]> PatchFields() =>
        _columns
            .Where(one => one.Table == PatchTables!.Patches && one.Column.Problem is null)
            .Where(one => OtherMeaning(one.Field) is null)
            .ToDictionary(one => one.Field, one => one.Column.Values);

    /// <summary>Records what keeps a dispersal or a `near` from being used in this model.</summary>
    public void CheckLinksCanBeUsed(SourcePosition place)
    {
        foreach (string name in new[] { KernelNames.Distance, "to" })
        {
            if (DeclaredMeaning(name) is { } meaning)
                mistakes.Add(place, $"'{name}' has a meaning of its own in a kernel, so rename the {meaning}.");
        }
        if (PatchTables is not { Links: null, Patches.Rows: var rows } || (long)rows * (rows - 1) <= PatchLinks.Most)
            return;
        string cause =
            $"With each of {NumberText.Count(rows)} patches linked to every other, there are more than "
            + $"{NumberText.Count(PatchLinks.Most)} links. Give the habitat 'links' between near neighbours.";
        mistakes.Add(place, cause);
    }

    private string? DeclaredMeaning(string name) =>
        KindOf(name) ?? (_listNames.Contains(name) ? "list of classes" : null) ?? (IsLabel(name) ? "label" : null);

    private string? OtherMeaning(string name)
    {
        bool isReserved = name is ReservedNames.Time or ReservedNames.Empty or "pi" or KernelNames.Distance;
        return DeclaredMeaning(name) ?? (isReserved ? "reserved name" : null);
    }

    /// <summary>GIS tools change the case of headings, so it counts only where it tells names apart.</summary>
    private List<NamedColumn> ColumnsNamed(string name)
    {
        var exact = _columns.FindAll(one => one.Column.Heading == name);
        return exact.Count > 0 || OtherMeaning(name) is not null
            ? exact
            : _columns.FindAll(one => one.Column.Heading.Equals(name, StringComparison.OrdinalIgnoreCase));
    }

    /// <returns>False if the name is not the habitat's. The value is null after a mistake.</returns>
    private bool TryResolveOfHabitat(string name, SourcePosition place, out Expr? value)
    {
        value = null;
        if (PatchTables is null && name != KernelNames.Distance)
            return false;
        var columns = ColumnsNamed(name);
        string? meaning = OtherMeaning(name);
        if (meaning is not null && columns.Find(one => !one.Column.IsText) is { } clash)
            mistakes.Add(place, $"'{name}' is both a {meaning} and a column of {clash.Table.Name}. Rename one.");
        else if (name == KernelNames.Distance && DeclaredMeaning(name) is null)
            value = ResolveDistance(place);
        else if (meaning is not null)
            return false;
        else if (columns.Count > 1)
            mistakes.Add(place, $"Several columns of the patches and links are headed '{name}'. Rename one.");
        else if (columns is [var only])
            value = ResolveColumn(only, place);
        else if (name == "area" && PatchTables is not null)
            value = Expr.One;
        else
            return false;
        return true;
    }

    private Expr? ResolveDistance(SourcePosition place) =>
        PatchTables is { Dimensions: 0 } && PatchTables.Links?[KernelNames.Distance] is null
            ? Mistake(place, "'distance' needs the columns 'x' and 'y' of the patches, or 'distance' of the links.")
            : Expr.Named(KernelNames.Distance);

    private Expr? ResolveColumn(NamedColumn named, SourcePosition place)
    {
        var (column, table, field) = named;
        if (!column.IsText)
            return column.Problem is { } problem ? Mistake(place, problem) : Expr.Named(field);
        string cause =
            $"{table.DescribeRow(0)}: '{column.Heading}' is the text '{CsvField.Shorten(column.Texts[0])}'. "
            + $"Text can only be the key of a lookup, as in growth[{column.Heading}].";
        return Mistake(place, cause);
    }

    private bool IsTextOfColumn(string key) => _columns.Exists(one => one.Column.CodeOf(key) >= 0);

    /// <summary>The column of text that `kind` or `to.kind` names; null if it names none.</summary>
    private NamedColumn? TextColumnNamed(Token? name)
    {
        string plain = KernelNames.Plain(name?.Text ?? "");
        return OtherMeaning(plain) is null && ColumnsNamed(plain) is [{ Column.IsText: true } only] ? only : null;
    }

    private Expr? LookUpByText(Lookup lookup, Token name, SourcePosition place, ClassContext context)
    {
        var (column, table, field) = TextColumnNamed(name)!;
        var keys = lookup.Entries.Select(entry => entry.Key).Where(key => column.CodeOf(key) >= 0).ToList();
        if (!lookup.HasOther && column.Texts.Except(keys).FirstOrDefault() is { } missing)
        {
            string row = table.DescribeRow(Array.IndexOf(column.Values, column.CodeOf(missing)));
            return Mistake(place, $"{row}: '{lookup.Name}' has no key '{missing}'. Add it, or a key 'other'.");
        }
        var code = Expr.Named(field);
        if (KernelNames.IsOfDestination(name.Text))
            code = AtDestination(code);
        var value = lookup.HasOther ? ResolveDeclared(lookup.NameOf(Lookup.OtherKey), place, context) : Expr.Zero;
        foreach (string key in keys)
        {
            if (value is null || ResolveDeclared(lookup.NameOf(key), place, context) is not { } entry)
                return null;
            value = Expr.If(Expr.Apply(ExprOp.Equal, code, column.CodeOf(key)), entry, value);
        }
        return value;
    }

    private bool IsOfDestination(Reference reference) =>
        KernelNames.IsOfDestination(reference.Name.Text) && KindOf("to") is null;

    private Expr? ResolveAtDestination(Reference reference, SourcePosition origin, string owner, ClassContext context)
    {
        var name = reference.Name with
        {
            Text = KernelNames.Plain(reference.Name.Text),
            Offset = reference.Name.Offset + KernelNames.DestinationPrefix.Length,
        };
        var plain = new Reference(reference.Kind, name, reference.Arguments, reference.Of);
        return ResolveReference(plain, origin, owner, context) is { } value ? AtDestination(value) : null;
    }

    private Expr AtDestination(Expr value)
    {
        return value.Substitute(name =>
            IsSameAtBothEnds(name) ? null : Expr.Named(KernelNames.DestinationPrefix + name)
        );

        bool IsSameAtBothEnds(string name) =>
            name == ReservedNames.Time
            || KernelNames.IsOfDestination(name)
            || KernelNames.IsOfLink(name)
            || free.Contains(name)
            || Drawn.ContainsKey(name)
            || _deferred.ContainsKey(name)
            || IsMissingCoordinate(name);
    }

    private Expr? Near(Reference reference, SourcePosition origin, string owner, ClassContext context)
    {
        var place = origin + reference.Name.Offset;
        if (_habitatKind == "lattice")
            return Mistake(place, "near(…) has no meaning on a lattice, where a density is already of the neighbours.");
        if (_habitatKind != "well-mixed")
            CheckLinksCanBeUsed(place);
        var written = Resolve(reference.Arguments[0], origin, owner, context);
        var weight = CheckDependencies(written, place, AllowedVariation.AlongLinks, "The weight of near(…)");
        if (weight is null || Selection(reference.Of!, origin, context) is not { } selection)
            return null;
        if (selection.Exists(one => Catalog.SpeciesOf(one.Population).IsTally))
            return Mistake(place, "near(…) cannot count a tally.");
        if (_habitatKind == "well-mixed")
            return Expr.Sum(selection.Select(one => one.Test * Catalog.DensityOf(one.Population)));
        var alike = selection.GroupBy(one => one.Test, one => one.Population);
        return Expr.Sum(alike.Select(members => members.Key * NameOfMean(reference.Of!.Text, [.. members], weight)));
    }

    private Expr NameOfMean(string who, int[] members, Expr weight)
    {
        var key = (string.Join(',', members), weight);
        if (!_nearMeans.TryGetValue(key, out var near))
        {
            string name = $"near({who}, {weight})";
            if (!_nearNames.Add(name))
                name += $" #{_nearMeans.Count}";
            near = new(name, members, SubstituteFreeParameters(weight)) { SymbolicWeight = weight };
            _nearMeans[key] = near;
        }
        return Expr.Named(near.Name);
    }

    /// <summary>How a name of a kernel, or a `near`, varies, and what a message calls it; null for any other.</summary>
    private (AllowedVariation Varies, string Shown)? VariationBetweenPlaces(string name)
    {
        if (NearMean.IsName(name))
            return (AllowedVariation.WithDensities | AllowedVariation.InSpace, name);
        if (KernelNames.IsOfLink(name) && KindOf(name) is null)
            return (AllowedVariation.AlongLinks, $"'{name.Split('.')[^1]}', which is for kernels and near(…)");
        if (!KernelNames.IsOfDestination(name))
            return null;
        var (varies, shown) = VariationOf(KernelNames.Plain(name));
        return (varies | AllowedVariation.AlongLinks | AllowedVariation.InSpace, $"{shown} at a destination");
    }

    /// <summary>A column, its table, and its name in resolved expressions.</summary>
    private sealed record NamedColumn(PatchColumn Column, ColumnTable Table, string Field);
}

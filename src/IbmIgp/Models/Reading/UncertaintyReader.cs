using IbmIgp.Sampling;

namespace IbmIgp.Models.Reading;

/// <summary>One replicate's draws, with which its own model is read.</summary>
/// <param name="Draws">Where they come from.</param>
/// <param name="Replicate">Whose they are.</param>
/// <param name="Only">The one parameter that takes its draw as a number; null for all.</param>
internal sealed record ReplicateDraw(ParameterDraws Draws, ReplicateSeed Replicate, string? Only = null)
{
    public double? ValueOf(int parameter) =>
        Only is null || Only == Draws.Names[parameter] ? Draws.Value(parameter, Replicate) : null;
}

/// <summary>Reads [uncertainty], and `fixed`: the parameters that keep their values in spite of it.</summary>
/// <param name="source">The model.</param>
/// <param name="scope">Its names, with no parameter drawn.</param>
internal sealed class UncertaintyReader(ModelSource source, ModelSymbolTable scope)
{
    public const string Key = "uncertainty";
    public const string FixedKey = "fixed";

    /// <summary>How many replicates' draws are tried for a change in the tables' shape, before a run.</summary>
    private const int TriedReplicates = 4;

    private readonly TomlTableNode _parameters = source.Root.Table("parameters");
    private readonly string[] _names = [.. ScalarsOf(source.Root).Select(entry => entry.Key)];

    /// <summary>What users should know of how a table of draws was read.</summary>
    public List<string> Warnings { get; } = [];

    /// <summary>Null if nothing is drawn, or after a mistake.</summary>
    public ParameterDraws? Read()
    {
        string[] fixedNames = ReadFixed();
        if (source.Root[Key] is TomlTextNode path)
            return ReadTable(path, fixedNames);
        if (source.Root[Key] is TomlTableNode)
            return ReadDistributions(fixedNames);
        if (source.Root[Key] is { } other)
            scope.Mistakes.Add(other.Position, "'uncertainty' must be a table, or the name of a CSV file in quotes.");
        return null;
    }

    /// <summary>
    /// Adds to `fixed` the parameters to which some changes gave a value, and frees those that they only gave a
    /// distribution.
    /// </summary>
    public static TomlTableNode FixChanged(TomlTableNode before, TomlTableNode after)
    {
        if (after[Key] is not { } uncertainty)
            return after;
        var oldValues = ScalarsOf(before).Select(entry => entry.Value).ToHashSet(ReferenceEqualityComparer.Instance);
        var given = ScalarsOf(after).Where(entry => !oldValues.Contains(entry.Value)).Select(entry => entry.Key);
        var oldDistributions = DistributionsOf(before).Select(entry => entry.Value);
        var unchanged = oldDistributions.ToHashSet(ReferenceEqualityComparer.Instance);
        var freed = DistributionsOf(after).Where(entry => !unchanged.Contains(entry.Value)).Select(entry => entry.Key);
        var held = TomlNode.ItemsOf(after[FixedKey]).OfType<TomlTextNode>().Select(name => name.Value);
        var names = held.Except(freed).Union(given);
        if (uncertainty is TomlTableNode)
            names = names.Intersect(DistributionsOf(after).Select(entry => entry.Key));
        TomlNode[] items = [.. names.Select(name => new TomlTextNode(uncertainty.Position, name))];
        return items.Length == 0
            ? after.Without(FixedKey)
            : after.With(FixedKey, new TomlArrayNode(uncertainty.Position, items));
    }

    /// <summary>Refuses a parameter whose draws would give the replicates tables of different shapes.</summary>
    public static void RefuseChangesOfShape(Model model, ModelSymbolTable scope)
    {
        var draws = model.Uncertainty!.Draws;
        var suspects = draws.Names.Where(name => scope.PartsUsing(name).HasFlag(DrawnParts.Engine));
        if (
            suspects.FirstOrDefault(name => Enumerable.Range(0, TriedReplicates).Any(i => Changes(name, i))) is
            { } found
        )
            throw new InputException(
                $"'{found}' cannot be uncertain: it sets classes, a group, the habitat's size or shape, or the run, "
                    + "which all replicates must share. Use `sweep` or --set for each value."
            );

        bool Changes(string name, int replicate)
        {
            var tried = model.Source with { Draw = new(draws, new(model.Run.Seed, replicate), name) };
            try
            {
                return !ReplicateModels.HaveSameShape(model, ModelReader.Read(tried, new ModelMistakes()));
            }
            catch (InputException)
            {
                // An invalid draw is reported when its replicate is run.
                return false;
            }
        }
    }

    private static IEnumerable<TomlEntry> ScalarsOf(TomlTableNode root) =>
        root.Table("parameters").Entries.SelectMany(ModelSymbolTable.ScalarsOf);

    /// <summary>The entries of [uncertainty], with those of a lookup under their full names.</summary>
    private static IEnumerable<TomlEntry> DistributionsOf(TomlTableNode root) =>
        root.Table(Key)
            .Entries.SelectMany(entry => IsOfEntries(root, entry) ? ModelSymbolTable.ScalarsOf(entry) : [entry]);

    private static bool IsOfEntries(TomlTableNode root, TomlEntry entry) =>
        Lookup.IsLookup(root.Table("parameters")[entry.Key])
        && (entry.Value is TomlArrayNode || (entry.Value is TomlTableNode keys && keys["distribution"] is null));

    private string[] ReadFixed()
    {
        var items = TomlNode.ItemsOf(source.Root[FixedKey]);
        foreach (var item in items.Where(item => item is not TomlTextNode name || !_names.Contains(name.Value)))
            scope.Mistakes.Add(item.Position, "'fixed' lists names of parameters, in quotes.");
        if (items.Count > 0 && source.Root[Key] is null)
            scope.Mistakes.Add(items[0].Position, "'fixed' has no effect without 'uncertainty'.");
        return [.. items.OfType<TomlTextNode>().Select(name => name.Value)];
    }

    private PosteriorDraws? ReadTable(TomlTextNode path, string[] fixedNames)
    {
        try
        {
            var table = source.Maps.Parsed(path.Value, bytes => new PosteriorTable(path.Value, bytes));
            var columns = table.ColumnsOf(_parameters);
            if (table.UnusedWarning(columns.Values) is { } unused)
                Warnings.Add(unused);
            string[] names = [.. _names.Where(columns.ContainsKey).Except(fixedNames)];
            return names.Length == 0
                ? null
                : new(names, [.. names.Select(name => table.Values(columns[name]))], path.Value);
        }
        catch (InputException error)
        {
            scope.Mistakes.Add(path.Position, error.Message);
            return null;
        }
    }

    private IndependentDraws? ReadDistributions(string[] fixedNames)
    {
        var distributions = new Dictionary<string, ValueDistribution>();
        foreach (var entry in DistributionsOf(source.Root).Where(NamesParameter))
        {
            var keys = new TomlSectionReader(scope, entry.Value, $"The uncertainty of '{entry.Key}'");
            if (DistributionReader.Read(keys) is { } distribution && !distributions.TryAdd(entry.Key, distribution))
                scope.Mistakes.Add(entry.Position, $"'{entry.Key}' has two distributions.");
        }
        string[] names = [.. _names.Where(distributions.ContainsKey).Except(fixedNames)];
        RefuseHierarchy(names);
        return names.Length == 0 ? null : new(names, Array.ConvertAll(names, name => distributions[name]));
    }

    private bool NamesParameter(TomlEntry entry)
    {
        if (_names.Contains(entry.Key))
            return true;
        string advice = scope.Mistakes.Suggest(entry.Key, _names);
        if (Array.Find(_names, name => name.StartsWith(entry.Key + ".", StringComparison.Ordinal)) is { } first)
            advice = $" Give each of its entries a distribution, as in {first} = {{ distribution = … }}.";
        else if (source.Root.Table("definitions")[entry.Key] is not null)
            advice = " Move it there from [definitions].";
        scope.Mistakes.Add(entry.Position, $"'{entry.Key}' is not a single value in [parameters].{advice}");
        return false;
    }

    /// <summary>A distribution may use its own parameter's value, but would not follow the draws of another.</summary>
    private void RefuseHierarchy(string[] names)
    {
        foreach (var entry in DistributionsOf(source.Root).Where(entry => names.Contains(entry.Key)))
        {
            var keys = (TomlTableNode)entry.Value;
            if (!keys.Without("distribution").Entries.Any(key => key.Value is TomlTextNode))
                continue;
            var others = names.Where(name => name != entry.Key).ToDictionary(name => name, _ => (double?)null);
            var trial = ModelReader.ReadNames(source, new ModelMistakes(), others);
            int before = trial.DrawnNumbersRead;
            DistributionReader.Read(new(trial, keys, Key));
            if (trial.DrawnNumbersRead > before)
                scope.Mistakes.Add(
                    entry.Position,
                    $"The distribution of '{entry.Key}' uses another uncertain parameter. "
                        + "Derive it in [parameters] from independent ones, or use a table of joint draws."
                );
        }
    }
}

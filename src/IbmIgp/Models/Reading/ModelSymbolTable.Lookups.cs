using IbmIgp.Expressions;
using IbmIgp.Habitats;
using IbmIgp.Models.Dispersing;
using IbmIgp.Text;

namespace IbmIgp.Models.Reading;

// Lookups: `eggs[stage]` and `growth[cover]`.
internal sealed partial class ModelSymbolTable
{
    private readonly Dictionary<string, Lookup> _lookups = [];
    private readonly Dictionary<(Lookup, ClassList?), LookupKeys?> _lookupKeys = [];
    private readonly Dictionary<(Lookup Lookup, Expr Index), (LookupKeys Keys, SourcePosition Place)> _unchecked = [];
    private readonly Dictionary<string, string> _lookupsByIndexName = [];
    private readonly Dictionary<string, SourcePosition> _averagedMaps = [];

    /// <summary>A parameter, or each entry of one that is a lookup, under its full name.</summary>
    public static IEnumerable<TomlEntry> ScalarsOf(TomlEntry parameter)
    {
        if (!Lookup.IsLookup(parameter.Value))
            return [parameter];
        var lookup = new Lookup(parameter);
        return lookup.Entries.Select(entry => entry with { Key = lookup.NameOf(entry.Key) });
    }

    /// <summary>A misspelt label must not leave its class to `other`.</summary>
    public void CheckLookupLabels()
    {
        foreach (var lookup in _lookups.Values)
        {
            foreach (
                var entry in lookup.Entries.Where(one =>
                    Lookup.IsLabel(one.Key) && !IsLabel(one.Key) && !IsTextOfColumn(one.Key)
                )
            )
            {
                var texts = _columns.SelectMany(one => one.Column.Texts);
                string hint = mistakes.Suggest(entry.Key, _listsByLabel.Keys.Concat(texts).Append(Lookup.OtherKey));
                string owners = PatchTables is null ? "class" : "class, patch or link";
                string cause = $"'{lookup.Name}' has the key '{entry.Key}', but no {owners} has that label.{hint}";
                mistakes.Add(entry.Position, cause);
            }
        }
    }

    /// <summary>For a map that is averaged though the model did not ask for that. A mean of keys is no key.</summary>
    public void RefuseLookupsOf(string map, SourcePosition place) => _averagedMaps[map] = place;

    /// <summary>Checks that the lookups of maps that were read since the last check have a key for each cell.</summary>
    public void CheckLookupsOfMaps(Landscape landscape, bool alsoOutside)
    {
        foreach (var (map, place) in _averagedMaps)
        {
            if (!_lookupsByIndexName.TryGetValue(map, out string? lookup))
                continue;
            string cause = $"The map '{map}' is resampled to the grid's cells, and '{lookup}' is looked up by it.";
            mistakes.Add(place, $"{cause} Say how, as in {map} = {{ file = \"…\", resample = \"majority\" }}.");
        }
        foreach (var ((lookup, written), (keys, place)) in _unchecked)
        {
            // A key that reads only a destination has the values that it has in any place.
            var index = written.Names().All(KernelNames.IsOfDestination) ? KernelNames.Plain(written) : written;
            if (index.Names().Any(_averagedMaps.ContainsKey))
                continue;
            if (index.Names().Except(landscape.Names).FirstOrDefault() is { } name)
            {
                string cause = $"'{lookup.Name}' is looked up by '{name}', whose values are not known before the run.";
                mistakes.Add(place, $"{cause} Give it a key 'other'.");
                continue;
            }
            double[] values = landscape.Evaluate(index);
            for (int cell = 0; cell < values.Length; cell++)
            {
                bool matters = landscape.Habitat.Inside[cell] || (alsoOutside && !double.IsNaN(values[cell]));
                if (!matters || Array.BinarySearch(keys.Values, values[cell]) >= 0)
                    continue;
                string key = NumberText.Exact(values[cell]);
                string cause = $"'{lookup.Name}' has no key {key}, which is needed{landscape.Habitat.Locate(cell)}.";
                mistakes.Add(place, $"{cause} Add it, or a key 'other'.");
                break;
            }
        }
        _unchecked.Clear();
    }

    private void DeclareLookup(TomlEntry parameter)
    {
        var lookup = new Lookup(parameter);
        _lookups[lookup.Name] = lookup;
        if (lookup.Entries.Count == 0)
            mistakes.Add(parameter.Value.Position, $"'{lookup.Name}' has no entries.");
        foreach (var entry in ScalarsOf(parameter))
            _declared[entry.Key] = ("parameter", entry);
    }

    private Expr? LookUp(Lookup lookup, Reference reference, SourcePosition origin, string owner, ClassContext context)
    {
        var place = origin + reference.Name.Offset;
        if (reference.Arguments is not [var written])
            return Mistake(place, $"'{lookup.Name}' is looked up by one value, as in {lookup.Name}[stage].");
        if (TextColumnNamed(written.LoneName) is not null)
            return LookUpByText(lookup, written.LoneName!.Value, place, context);
        if (AsStructure(() => Resolve(written, origin, owner, context)) is not { } index)
            return null;
        if (written.LoneName is { Text: var label } && IsLabel(label) && _declared.ContainsKey(lookup.NameOf(label)))
            return Entry(lookup.NameOf(label));
        if (!index.IsNumber && index.Names().Any(_deferred.ContainsKey))
            return index;

        var list = written.References.Select(one => ListNamedBy(one, context)).FirstOrDefault(one => one is not null);
        if (KeysOf(lookup, list, place) is not { } keys)
            return null;
        if (index.IsNumber)
        {
            string? name = keys.Find(index.Value) ?? (lookup.HasOther ? lookup.NameOf(Lookup.OtherKey) : null);
            return name is null ? Defer(place, MissingKey(lookup, list, index.Value)) : Entry(name);
        }

        foreach (string name in index.Names())
            _lookupsByIndexName.TryAdd(KernelNames.Plain(name), lookup.Name);
        var values = keys.EntryNames.Select(Entry).ToList();
        var other = lookup.HasOther ? Entry(lookup.NameOf(Lookup.OtherKey)) : null;
        if (values.Contains(null) || (lookup.HasOther && other is null))
            return null;
        if (!lookup.HasOther)
            _unchecked.TryAdd((lookup, index), (keys, place));
        return values.Count == 0 ? other : Choose(0, values.Count);

        Expr? Entry(string name) => ResolveDeclared(name, place, context);

        // A binary search, so that a long lookup makes a shallow expression.
        Expr Choose(int first, int end)
        {
            int middle = (first + end) / 2;
            if (end - first > 1)
                return Expr.If(index < keys.Values[middle], Choose(first, middle), Choose(middle, end));
            var isKey = Expr.Apply(ExprOp.Equal, index, keys.Values[first]);
            return other is null ? values[first]! : Expr.If(isKey, values[first]!, other);
        }
    }

    private static string MissingKey(Lookup lookup, ClassList? list, double value)
    {
        int labelled = list?.Labels is null ? -1 : Array.IndexOf(list.Values, value);
        string key = labelled < 0 ? NumberText.Exact(value) : $"'{list!.Labels![labelled]}' ({labelled})";
        return $"needs the key {key} of '{lookup.Name}', which has none. Add it, or use a table with a key 'other'.";
    }

    private LookupKeys? KeysOf(Lookup lookup, ClassList? list, SourcePosition place)
    {
        if (_lookupKeys.TryGetValue((lookup, list), out var known))
            return known;
        var keys = ReadKeys(lookup, list, place);
        _lookupKeys[(lookup, list)] = keys;
        return keys;
    }

    /// <summary>Labels have their values in the list that is looked up, if that is known.</summary>
    private LookupKeys? ReadKeys(Lookup lookup, ClassList? list, SourcePosition place)
    {
        var keys = new SortedDictionary<double, string>();
        foreach (var entry in lookup.Entries.Where(entry => entry.Key != Lookup.OtherKey))
        {
            if (!NumberText.TryParse(entry.Key, out double value))
            {
                if (!IsLabel(entry.Key) && IsTextOfColumn(entry.Key))
                    return Refuse($"'{lookup.Name}' has the key '{entry.Key}', so look it up by a column of text.");
                if (!IsLabel(entry.Key))
                    return null;
                value = list?.ClassLabelled(entry.Key) ?? CommonValueOf(entry.Key) ?? double.NaN;
                if (value < 0)
                    continue;
            }
            if (double.IsNaN(value))
                return Refuse(
                    $"Lists differ on the value of '{entry.Key}', so look '{lookup.Name}' up by one by name."
                );
            if (!keys.TryAdd(value, entry.Key))
                return Refuse($"The keys '{keys[value]}' and '{entry.Key}' of '{lookup.Name}' have the same value.");
        }
        if (keys.Count == 0 && lookup.Entries.Any(entry => Lookup.IsLabel(entry.Key)))
            return Refuse($"None of the keys of '{lookup.Name}' is a class of '{list!.Name}'.");
        return lookup.Entries.Count == 0 ? null : new([.. keys.Keys], [.. keys.Values.Select(lookup.NameOf)]);

        LookupKeys? Refuse(string cause)
        {
            mistakes.Add(place, cause);
            return null;
        }
    }
}

using System.Globalization;
using IbmIgp.Text;

namespace IbmIgp.Models.Reading;

/// <summary>
/// Reads what each species is, before anything else is read of it: its classes, or that it is a tally.
/// </summary>
internal sealed class ClassListReader(ModelSymbolTable scope)
{
    /// <summary>
    /// Fills the catalog. Nothing can be read without the classes, so a mistake in them ends the reading.
    /// </summary>
    public void Read(TomlTableNode speciesTable)
    {
        int before = scope.Mistakes.Count;
        var written = speciesTable.Entries.Select(entry => WrittenLists(speciesTable.Table(entry.Key))).ToList();
        var read = new Dictionary<TomlEntry, ClassList?>(ReferenceEqualityComparer.Instance);
        // Labels come first, since the ends of a range may use them.
        foreach (var entry in written.SelectMany(own => own).OrderBy(entry => entry.Value is not TomlArrayNode))
            read[entry] = ReadList(entry);
        if (scope.Mistakes.Count > before || read.ContainsValue(null))
            scope.Mistakes.ThrowIfAny();

        List<ClassList>[] listsOf = [.. written.Select(own => own.Select(entry => read[entry]!).ToList())];
        RefuseTooManyClasses(written, listsOf);
        foreach (var (entry, own) in speciesTable.Entries.Zip(listsOf))
        {
            var keys = new TomlSectionReader(scope, speciesTable.Table(entry.Key), $"[species.{entry.Key}]");
            scope.Catalog.Add(entry.Key, keys.Text("label") ?? entry.Key, own, keys.Flag("tally") ?? false);
        }
    }

    private IReadOnlyList<TomlEntry> WrittenLists(TomlTableNode keys)
    {
        if (keys["classes"] is { } node and not TomlTableNode)
            scope.Mistakes.Add(node.Position, "A list of classes needs a name: classes.stage = [\"young\", \"old\"].");
        return keys.Table("classes").Entries;
    }

    private void RefuseTooManyClasses(List<IReadOnlyList<TomlEntry>> written, List<ClassList>[] listsOf)
    {
        double[] counts = [.. listsOf.Select(CountClasses)];
        double total = counts.Sum();
        if (total <= ModelLimits.Classes)
            return;
        var largest = written[Array.IndexOf(counts, counts.Max())];
        scope.Mistakes.Add(largest[^1].Position, TooManyClasses(total));
        scope.Mistakes.ThrowIfAny();

        static double CountClasses(List<ClassList> lists) =>
            lists.Count == 0 ? 0 : lists.Aggregate(1.0, (product, list) => product * list.Values.Length);
    }

    private static string TooManyClasses(double count) =>
        $"A model may have at most {NumberText.Count(ModelLimits.Classes)} classes over all species, and this makes "
        + $"{NumberText.Short(count, 9)}. A species with several lists has every combination.";

    private ClassList? ReadList(TomlEntry entry)
    {
        if (!scope.CheckName(entry.Key, entry.Position, "list of classes"))
            return null;
        if (entry.Value is not (TomlArrayNode { Items.Count: > 0 } or TomlTableNode))
        {
            string cause = "Classes are labels, as in [\"young\", \"old\"], or a range, as in { from = 0, to = 12 }.";
            scope.Mistakes.Add(entry.Value.Position, cause);
            return null;
        }
        var list = entry.Value is TomlArrayNode labels ? ReadLabels(entry.Key, labels) : ReadRange(entry);
        if (list is not null)
            scope.DeclareClasses(list);
        return list;
    }

    private ClassList? ReadLabels(string name, TomlArrayNode written)
    {
        var labels = new List<string>();
        var seen = new HashSet<string>();
        foreach (var item in written.Items)
        {
            if (item is not TomlTextNode label)
                scope.Mistakes.Add(item.Position, "A label is a name in quotes. For numbers, give 'from' and 'to'.");
            else if (!seen.Add(label.Value))
                scope.Mistakes.Add(item.Position, $"'{name}' has the label '{label.Value}' twice.");
            else if (scope.CheckName(label.Value, item.Position, "label"))
                labels.Add(label.Value);
        }
        if (labels.Count < written.Items.Count)
            return null;
        return new(name, [.. labels.Select((_, index) => (double)index)], [.. labels], Mutation: null);
    }

    private ClassList? ReadRange(TomlEntry entry)
    {
        int before = scope.Mistakes.Count;
        var keys = new TomlSectionReader(scope, entry.Value, $"The list '{entry.Key}'")
            .Allow("from", "to", "count", "mutation")
            .Require("from", "to");
        var ends = keys.Has("count")
            ? NumberConstraint.Any
            : new NumberConstraint("a whole number, unless there is a 'count'", double.IsInteger);
        double? from = Number("from", ends);
        double? to = Number("to", ends);
        double? given = Number("count", new("a whole number from 1", value => value >= 1 && double.IsInteger(value)));
        double? mutation = Number("mutation", NumberConstraint.Probability);
        if (scope.Mistakes.Count > before || from is null || to is null)
            return null;

        double width = to.Value - from.Value;
        double count = given ?? width + 1;
        double scale = Math.Max(Math.Abs(from.Value), Math.Abs(to.Value));
        if (width < 0)
            keys.AddMistake("to", "'to' must not be less than 'from'.");
        else if (count > ModelLimits.Classes)
            keys.AddMistake(given is null ? "to" : "count", TooManyClasses(count));
        else if (count == 1 && width > 0)
            keys.AddMistake("count", "One class has one value, so 'from' and 'to' must be equal.");
        else if (count > 1 && !(width / (count - 1) > 1e-9 * scale && double.IsFinite(width)))
            keys.AddMistake("to", "These classes cannot be told apart. Change 'from' and 'to'.");
        else
            return new(entry.Key, EvenlySpaced(from.Value, width, (int)count, scale), Labels: null, mutation);
        return null;

        double? Number(string key, NumberConstraint rule) => scope.AsStructure(() => keys.Number(key, rule));
    }

    /// <summary>Rounding errors are removed, so that a test such as `beak == 0.3` finds its class.</summary>
    private static double[] EvenlySpaced(double from, double width, int count, double scale)
    {
        var values = new double[count];
        for (int i = 0; i < count; i++)
        {
            double value = i == 0 ? from : from + width * i / (count - 1);
            double typed = double.Parse(
                value.ToString("G12", CultureInfo.InvariantCulture),
                CultureInfo.InvariantCulture
            );
            double tolerance = 1e-15 * scale;
            if (Math.Abs(value) <= tolerance)
                values[i] = 0;
            else
                values[i] = Math.Abs(typed - value) <= tolerance ? typed : value;
        }
        return values;
    }
}

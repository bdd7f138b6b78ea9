using IbmIgp.Expressions;
using IbmIgp.Models.Dispersing;
using IbmIgp.Models.Reading;
using IbmIgp.Text;

namespace IbmIgp.Models;

/// <summary>An event for people to read.</summary>
/// <param name="Name">Its key in the file.</param>
/// <param name="Change">Such as "X + Y → empty + Y".</param>
/// <param name="Rate">Its k as written.</param>
/// <param name="Flux">How often it happens in the mean field, such as "k·X·Y".</param>
/// <param name="Newborn">Who is newborn, in a model with classes; else empty.</param>
internal sealed record EventDescription(string Name, string Change, string Rate, string Flux, string Newborn = "");

/// <summary>
/// A model in words and formulae, with parameters and definitions under the names that its file gives them.
/// </summary>
internal static class ModelDescription
{
    private const string ZeroBetweenPulses = "0 between pulses";

    public static string DescribeHabitat(this Model model) => model.Habitat.Describe(model.HasSites);

    /// <summary>"X (intraguild prey)", or the name alone if it has no label.</summary>
    public static string Caption(this Population species) =>
        species.Label == species.Name ? species.Name : $"{species.Name} ({species.Label})";

    /// <summary>Each written event, once, however many classes it stands for.</summary>
    public static IEnumerable<EventDescription> DescribeEvents(this Model model) =>
        WrittenEvents(model)
            .Select(one => new EventDescription(
                one.Name,
                one.Text.Change,
                one.Text.Rate,
                one.Text.Flux,
                one.Text.Newborn
            ));

    /// <summary>An event of a pulse, from its text.</summary>
    public static (string Change, string Rate, string Newborn) DescribeEvent(this Model model, string eventText)
    {
        var text = new EventText(model, eventText);
        return (text.Change, text.Rate, text.Newborn);
    }

    /// <summary>A line for each event that has newborn, if the model has classes or dispersal at birth.</summary>
    public static IEnumerable<string> DescribeNewborn(this Model model) =>
        model.DescribeEvents().Where(one => one.Newborn.Length > 0).Select(one => $"{one.Name}: {one.Newborn}");

    /// <summary>Each species' ODE or PDE, broken between terms to fit the width where that can be done.</summary>
    /// <remarks>A model that has only pulses gets one sentence instead.</remarks>
    public static IEnumerable<string> DescribeEquations(this Model model, int width = 100)
    {
        var events = WrittenEvents(model).Select(one => one.Text).ToList();
        var equations = model.DeclaredSpecies.Select(species => Equation(model, species, events, width)).ToList();
        if (equations.TrueForAll(equation => equation.EndsWith(ZeroBetweenPulses, StringComparison.Ordinal)))
            return ["There are no differential equations: densities change only at the pulses above."];
        return equations;
    }

    /// <summary>A line for each name in the equations that is neither a species nor a parameter.</summary>
    public static IEnumerable<string> DescribeDefinitions(this Model model)
    {
        var root = model.Source.Root;
        if (model.HasSites)
        {
            var onSites = model.DeclaredSpecies.Where(species => !species.IsTally).Select(species => species.Name);
            yield return $"{ReservedNames.Empty} = 1 - {string.Join(" - ", onSites)}";
        }
        foreach (string line in DescribeClasses(model))
            yield return line;
        foreach (var entry in root.Table("groups").Entries)
        {
            var members = TomlNode.ItemsOf(entry.Value).Select(item => ((TomlTextNode)item).Value);
            yield return $"{entry.Key} is the group of {string.Join(", ", members)}";
        }
        foreach (var entry in root.Table("definitions").Entries)
            yield return $"{entry.Key} = {Formula(ParseAsWritten(entry.Value))}";
        foreach (string line in DispersalDescription.DescribeNames(model))
            yield return line;
        foreach (var entry in root.Table("maps").Entries)
            yield return MapEntry.Describe(entry);
        foreach (string line in model.Signals.Select(signal => signal.Describe()).OfType<string>())
            yield return line;
    }

    /// <summary>A sentence for each pulse, and a line for each of its events.</summary>
    public static IEnumerable<string> DescribePulses(this Model model) =>
        model.Pulses.SelectMany(pulse => PulseWording.Describe(model, pulse));

    private static IEnumerable<(string Name, EventText Text)> WrittenEvents(Model model) =>
        model
            .Source.Root.Table("events")
            .Entries.Select(entry => (entry.Key, new EventText(model, ((TomlTextNode)entry.Value).Value)));

    private static IEnumerable<string> DescribeClasses(Model model)
    {
        foreach (var species in model.DeclaredSpecies)
        {
            foreach (var list in species.Lists)
                yield return $"{list.Name} of {species.Name} is {DescribeValues(list)}";
        }
        if (!model.EventsOfFile().Any() || model.DeclaredSpecies.All(species => species.Lists.Count == 0))
            yield break;
        yield return "c is any one class, and Σ adds its term over the classes i, j, … of those on the left.";
        yield return "A rate reads the classes of those in its term. P(c | …) is the chance of landing in c.";
    }

    private static string DescribeValues(ClassList list)
    {
        if (list.Labels is not null)
            return $"one of {string.Join(", ", list.Labels)}";
        string range = $"from {NumberText.Short(list.Values[0], 6)} to {NumberText.Short(list.Values[^1], 6)}";
        string mutation = list.Mutation is { } chance ? $", inherited with mutation {NumberText.Short(chance, 6)}" : "";
        return $"one of {NumberText.Count(list.Values.Length, "value")} {range}{mutation}";
    }

    private static string Equation(Model model, DeclaredSpecies species, List<EventText> events, int width)
    {
        string name = species.Lists.Count == 0 ? species.Name : $"{species.Name}[c]";
        var smoothed = new List<string>();
        var terms = Movement(model.Source.Root.Table("species").Table(species.Name), name, smoothed);
        terms.AddRange(events.SelectMany(text => text.TermsOf(species)));
        string left = model.Habitat is Habitats.GridHabitat ? $"∂{name}/∂t =" : $"d{name}/dt =";
        string indent = new(' ', left.Length);
        string sign = terms.Count == 0 || terms[0].Gain ? "" : "-";
        string zero = model.Pulses.Count > 0 ? ZeroBetweenPulses : "0";
        string firstTerm = terms.Count == 0 ? zero : terms[0].Text;
        List<string> lines = [$"{left} {sign}{firstTerm}"];
        foreach (var (gain, text) in terms.Skip(1))
        {
            if (lines[^1].Length + text.Length + 3 > width)
                lines.Add(indent);
            lines[^1] += $" {(gain ? '+' : '-')} {text}";
        }
        return string.Join('\n', lines.Concat(smoothed.Select(line => $"{indent} where {line}")));
    }

    private static List<(bool Gain, string Text)> Movement(TomlTableNode keys, string name, List<string> smoothed)
    {
        var terms = new List<(bool, string)>();
        if (ParseAsWritten(keys["diffusion"]) is { IsZero: false } diffusion)
            terms.Add((true, $"∇·({Factor(diffusion)} ∇{name})"));
        if (ParseAsWritten(keys["motility"]) is { IsZero: false } motility)
            terms.Add((true, $"Δ({Factor(motility)}·{name})"));
        var drift = TomlNode.ItemsOf(keys["drift"]).Select(ParseAsWritten).ToList();
        if (drift.Exists(velocity => !velocity.IsZero))
        {
            string velocity = drift.Count == 1 ? Factor(drift[0]) : $"({string.Join(", ", drift.Select(Formula))})";
            terms.Add((false, $"∇·({Product([velocity, name])})"));
        }
        foreach (var dispersal in TomlNode.ItemsOf(keys["dispersal"]).OfType<TomlTableNode>())
        {
            if (ParseAsWritten(dispersal["rate"]) is not { IsZero: false } rate)
                continue;
            string leaving = Product([Factor(rate), name]);
            terms.Add((true, $"arriving({leaving})"));
            terms.Add((false, leaving));
        }
        foreach (var taxis in TomlNode.ItemsOf(keys["taxis"]).OfType<TomlTableNode>())
        {
            var along = ParseAsWritten(taxis["along"]);
            var smoothing = ParseAsWritten(taxis["smoothing"]);
            string signal = along.Arguments.Count == 0 ? Formula(along) : $"({Formula(along)})";
            if (!smoothing.IsZero)
            {
                signal = "φ" + new string('′', smoothed.Count);
                smoothed.Add($"{signal} - {Factor(smoothing)} Δ{signal} = {Formula(along)}");
            }
            string strength = taxis["flux"] is { } flux
                ? Factor(ParseAsWritten(flux))
                : Product([Factor(ParseAsWritten(taxis["sensitivity"])), name]);
            terms.Add((false, $"∇·({strength} ∇{signal})"));
        }
        return terms;
    }

    public static string Product(string[] factors) =>
        string.Join('·', factors.Where(factor => factor != "1").DefaultIfEmpty("1"));

    /// <summary>In brackets wherever a sign before it or a factor after it could be misread.</summary>
    public static string Factor(Expr expr)
    {
        return IsPlain(expr) ? Formula(expr) : $"({Formula(expr)})";

        static bool IsPlain(Expr part) =>
            part.Op switch
            {
                ExprOp.Number => part.Value >= 0,
                ExprOp.Multiply => part[0].Op is not (ExprOp.Negate or ExprOp.Number) || IsPlain(part[0]),
                _ => part.Op is ExprOp.Name or ExprOp.Power || OperatorAndFunctionTable.Functions.Contains(part.Op),
            };
    }

    private static string Formula(Expr expr) => ExpressionPrinter.Print(expr, typeset: true);

    private static Expr ParseAsWritten(TomlNode? node) =>
        node switch
        {
            TomlNumberNode number => number.Value,
            TomlTextNode text => ExpressionParser.Parse(text.Value).Expr,
            _ => 0,
        };
}

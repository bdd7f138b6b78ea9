using IbmIgp.Expressions;
using IbmIgp.Models.Reading;
using IbmIgp.Text;

namespace IbmIgp.Models;

/// <summary>An event for people to read.</summary>
/// <param name="Name">Its key in the file.</param>
/// <param name="Change">Such as "X + Y → empty + Y".</param>
/// <param name="Rate">Its k as written.</param>
/// <param name="Flux">How often it happens in the mean field, such as "k·X·Y".</param>
internal sealed record EventDescription(string Name, string Change, string Rate, string Flux);

/// <summary>
/// A model in words and formulae, with parameters and definitions under the names that its file gives them.
/// </summary>
internal static class ModelDescription
{
    public static string DescribeHabitat(this Model model) => model.Habitat.Describe(model.HasSites);

    /// <summary>"X (intraguild prey)", or the name alone if it has no label.</summary>
    public static string Caption(this Population species) =>
        species.Label == species.Name ? species.Name : $"{species.Name} ({species.Label})";

    public static IEnumerable<EventDescription> DescribeEvents(this Model model) =>
        model.Events.Select(happening => new EventDescription(
            happening.Name,
            $"{Side(model, happening.Left)} → {Side(model, happening.Right)}",
            Formula(happening.WrittenRate),
            Flux(model, happening, 1)
        ));

    /// <summary>Each species' ODE or PDE, broken between terms to fit the width where that can be done.</summary>
    public static IEnumerable<string> DescribeEquations(this Model model, int width = 100) =>
        model.Populations.Select(
            (species, s) =>
            {
                var smoothed = new List<string>();
                var terms = Movement(model, species.Name, smoothed)
                    .Concat(
                        model
                            .Events.Where(happening => happening.Change[s] != 0)
                            .Select(happening =>
                                (
                                    Gain: happening.Change[s] > 0,
                                    Text: Flux(model, happening, Math.Abs(happening.Change[s]))
                                )
                            )
                    )
                    .ToList();
                string left = model.Habitat.HasLocalDensities ? $"∂{species.Name}/∂t =" : $"d{species.Name}/dt =";
                string indent = new(' ', left.Length);
                string sign = terms.Count == 0 || terms[0].Gain ? "" : "-";
                string firstTerm = terms.Count == 0 ? "0" : terms[0].Text;
                List<string> lines = [$"{left} {sign}{firstTerm}"];
                foreach (var (gain, text) in terms.Skip(1))
                {
                    if (lines[^1].Length + text.Length + 3 > width)
                        lines.Add(indent);
                    lines[^1] += $" {(gain ? '+' : '-')} {text}";
                }
                return string.Join('\n', lines.Concat(smoothed.Select(line => $"{indent} where {line}")));
            }
        );

    /// <summary>A line for each name in the equations that is neither a species nor a parameter.</summary>
    public static IEnumerable<string> DescribeDefinitions(this Model model)
    {
        var root = model.Source.Root;
        if (model.HasSites)
            yield return $"{ReservedNames.Empty} = 1 - {string.Join(" - ", model.PopulationNames)}";
        foreach (var entry in root.Table("definitions").Entries)
            yield return $"{entry.Key} = {Formula(ParseAsWritten(entry.Value))}";
        foreach (var entry in root.Table("maps").Entries)
            yield return $"{entry.Key} is the map {(entry.Value as TomlTextNode)?.Value}";
        foreach (var noise in model.Noises)
        {
            yield return noise switch
            {
                OrnsteinUhlenbeckNoise gaussian => $"{noise.Name} is Ornstein-Uhlenbeck noise with sd "
                    + $"{NumberText.Short(gaussian.Sd, 6)} and correlation time "
                    + $"{NumberText.Short(gaussian.CorrelationTime, 6)}, held for steps of "
                    + $"{NumberText.Short(gaussian.Step)}",
                SwitchingNoise switching => $"{noise.Name} switches among {List(switching.Values)}, which it "
                    + $"leaves at the rates {List(switching.LeavingRates)}",
                _ => noise.Name,
            };
        }

        static string List(double[] values) => string.Join("; ", values.Select(value => NumberText.Short(value, 6)));
    }

    /// <summary>A sentence for each pulse.</summary>
    public static IEnumerable<string> DescribePulses(this Model model) =>
        model.Pulses.Select(pulse => pulse.Describe(model.PopulationNames));

    private static List<(bool Gain, string Text)> Movement(Model model, string name, List<string> smoothed)
    {
        var keys = model.Source.Root.Table("species").Table(name);
        var terms = new List<(bool, string)>();
        if (ParseAsWritten(keys["diffusion"]) is { IsZero: false } diffusion)
            terms.Add((true, $"∇·({Factor(diffusion)} ∇{name})"));
        if (ParseAsWritten(keys["motility"]) is { IsZero: false } motility)
            terms.Add((true, $"Δ({Factor(motility)}·{name})"));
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

    private static string Flux(Model model, ModelEvent happening, int times) =>
        Product([
            NumberText.Exact(times),
            Factor(happening.WrittenRate),
            .. happening
                .Left.Select(term => term.Species)
                .Distinct()
                .Select(species => Power(NameOf(model, species), happening.ReactantCount(species))),
        ]);

    private static string Power(string name, int power) => power > 1 ? $"{name}^{power}" : name;

    private static string Product(string[] factors) =>
        string.Join('·', factors.Where(factor => factor != "1").DefaultIfEmpty("1"));

    /// <summary>In brackets wherever a sign before it or a factor after it could be misread.</summary>
    private static string Factor(Expr expr)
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

    private static string Side(Model model, IReadOnlyList<StoichiometricTerm> terms) =>
        string.Join(
            " + ",
            terms
                .Select(term => (term.Count > 1 ? $"{term.Count} " : "") + NameOf(model, term.Species))
                .DefaultIfEmpty("0")
        );

    private static string NameOf(Model model, int species) =>
        species == StoichiometricTerm.Empty ? ReservedNames.Empty : model.PopulationNames[species];
}

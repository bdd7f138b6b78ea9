using IbmIgp.Expressions;
using IbmIgp.Habitats;
using IbmIgp.Text;

namespace IbmIgp.Models.Reading;

/// <summary>Reads one species' label and movement.</summary>
internal sealed class SpeciesReader(ModelSymbolTable scope, Landscape? landscape)
{
    public static readonly string[] MovementKeys = ["diffusion", "motility", "taxis"];

    public Population Read(string name, TomlSectionReader keys)
    {
        keys.Allow(["label", "initial", "count", .. MovementKeys]);
        string label = keys.Text("label") ?? name;
        if (landscape is { Habitat.HasLocalDensities: false })
        {
            foreach (var entry in keys.Table.Entries.Where(entry => MovementKeys.Contains(entry.Key)))
                keys.AddMistake(entry.Position, NoMovementMessage(landscape.Habitat, name, entry.Key));
            return new(name, label, 0, 0, []);
        }
        var taxis = TomlNode.ItemsOf(keys.Table["taxis"]);
        return new(
            name,
            label,
            ReadMovementCoefficient(keys, "diffusion"),
            ReadMovementCoefficient(keys, "motility"),
            [.. taxis.Select(node => ReadTaxis(name, node)).OfType<Taxis>()]
        );
    }

    private static string NoMovementMessage(Habitat habitat, string species, string key)
    {
        if (habitat.PlacesAreSites)
        {
            return $"'{key}' has no meaning on a lattice, where a site holds one individual at most. "
                + $"Use the habitat's 'stirring', or an event such as \"{species} + empty -> empty + {species} @ 1\".";
        }
        return $"'{key}' has no meaning in a well-mixed habitat. "
            + "Remove it, or use a habitat of kind \"grid\" with 'x' and 'cells'.";
    }

    /// <summary>What depends on place alone is checked here; the rest, by the engines as they meet it.</summary>
    private Expr ReadMovementCoefficient(TomlSectionReader keys, string key)
    {
        var coefficient = keys.Expression(key, AllowedVariation.Freely) ?? 0;
        var known = scope.SubstituteFreeParameters(coefficient);
        if (landscape is null || known.Names().Except(landscape.Names).Any())
            return coefficient;
        double[] values = known.IsNumber ? [known.Value] : landscape.Evaluate(known);
        for (int cell = 0; cell < values.Length; cell++)
        {
            bool matters = known.IsNumber || landscape.Habitat.Inside[cell];
            if (!matters || (values[cell] >= 0 && double.IsFinite(values[cell])))
                continue;
            string where = known.IsNumber ? "" : landscape.Habitat.Locate(cell);
            keys.AddMistake(key, $"'{key}' must be 0 or more, but it is {NumberText.Short(values[cell])}{where}.");
            break;
        }
        return coefficient;
    }

    private Taxis? ReadTaxis(string species, TomlNode node)
    {
        var keys = new TomlSectionReader(scope, node, $"a taxis of {species}")
            .Allow("along", "sensitivity", "flux", "smoothing")
            .Require("along");
        bool isFlux = keys.Has("flux");
        if (isFlux == keys.Has("sensitivity"))
            keys.AddMistake(node.Position, "A taxis needs either 'sensitivity' or 'flux'.");
        var along = keys.Expression("along", AllowedVariation.Freely);
        var strength = keys.Expression(isFlux ? "flux" : "sensitivity", AllowedVariation.Freely);
        double smoothing = keys.Number("smoothing", NumberConstraint.NonNegative) ?? 0;
        if (new[] { along, strength }.Any(part => part is { IsNumber: true } && !double.IsFinite(part.Value)))
            keys.AddMistake(node.Position, "This taxis is not a finite number.");
        return along is null || along.IsNumber || strength is null || strength.IsZero
            ? null
            : new(along, strength, isFlux, smoothing);
    }
}

using IbmIgp.Expressions;
using IbmIgp.Habitats;
using IbmIgp.Text;

namespace IbmIgp.Models.Reading;

/// <summary>Reads the movement of each population of a species.</summary>
internal sealed class SpeciesReader(ModelSymbolTable scope, Landscape? landscape)
{
    public static readonly string[] MovementKeys = ["diffusion", "motility", "taxis", "drift", "dispersal"];

    private static readonly NumberConstraint Finite = new("a finite number", double.IsFinite);

    public List<Population> Read(DeclaredSpecies species, TomlSectionReader keys)
    {
        keys.Allow(["label", "initial", "count", "classes", "tally", .. MovementKeys]);
        int before = scope.Mistakes.Count;
        foreach (var entry in keys.Table.Entries.Where(entry => MovementKeys.Contains(entry.Key)))
        {
            if (species.IsTally)
                keys.AddMistake(entry.Position, $"'{entry.Key}' has no meaning for a tally, which never moves.");
            else if (landscape is { Habitat.HasLocalDensities: false })
                keys.AddMistake(entry.Position, NoMovementMessage(landscape.Habitat, species.Name, entry.Key));
            else if (landscape?.Habitat is PatchHabitat && entry.Key != "dispersal")
                keys.AddMistake(entry.Position, $"'{entry.Key}' needs a grid. Between patches, use 'dispersal'.");
        }

        var populations = new List<Population>();
        foreach (int member in species.Members)
        {
            string name = scope.Catalog.PopulationNames[member];
            string label = species.Label == species.Name ? name : species.Label;
            var still = new Population(name, label, 0, 0, []) { IsTally = species.IsTally };
            // A mistake is reported for the first class that has it.
            populations.Add(scope.Mistakes.Count > before ? still : WithMovement(still, keys, member));
        }
        return populations;
    }

    private Population WithMovement(Population still, TomlSectionReader keys, int actor)
    {
        var taxis = TomlNode.ItemsOf(keys.Table["taxis"]).Select(node => ReadTaxis(node, actor));
        return still with
        {
            Diffusion = ReadMovementCoefficient(keys, "diffusion", actor),
            Motility = ReadMovementCoefficient(keys, "motility", actor),
            Taxis = [.. taxis.OfType<Taxis>()],
            Drift = ReadDrift(keys, actor),
            Dispersals = keys.Table["dispersal"] is { } dispersal
                ? new DispersalReader(scope, landscape, ReadMovementCoefficient).Read(dispersal, actor)
                : [],
        };
    }

    private static string NoMovementMessage(Habitat habitat, string species, string key)
    {
        if (habitat.PlacesAreSites)
        {
            return $"'{key}' has no meaning on a lattice, where a site holds one individual at most. "
                + $"Use the habitat's 'stirring', or an event such as \"{species} + empty -> empty + {species} @ 1\".";
        }
        if (key == "dispersal")
            return "'dispersal' has no meaning in a well-mixed habitat. Remove it, or use patches or a grid.";
        return $"'{key}' has no meaning in a well-mixed habitat. "
            + "Remove it, or use a habitat of kind \"grid\" with 'x' and 'cells'.";
    }

    private Expr ReadMovementCoefficient(TomlSectionReader keys, string key, int actor)
    {
        var coefficient = keys.Expression(key, AllowedVariation.Freely, actor) ?? 0;
        Check(keys, key, coefficient, NumberConstraint.NonNegative, actor);
        return coefficient;
    }

    private Expr[] ReadDrift(TomlSectionReader keys, int actor)
    {
        if (!keys.Has("drift") || landscape?.Habitat.Rectangle is not { } rectangle)
            return [];
        var items = TomlNode.ItemsOf(keys.Table["drift"]);
        if (items.Count != rectangle.Dimensions)
        {
            string example = rectangle.Dimensions == 1 ? "[0.5] on this line" : "[0.5, 0] for x and y";
            keys.AddMistake("drift", $"'drift' needs one velocity for each axis, as in {example}.");
            return [];
        }
        Expr[] velocities =
        [
            .. items.Select(item =>
                scope.Expression(item, AllowedVariation.Freely, $"'drift' of {keys.Name}", actor) ?? 0
            ),
        ];
        foreach (var velocity in velocities)
            Check(keys, "drift", velocity, Finite, actor);
        return Array.TrueForAll(velocities, velocity => velocity.IsZero) ? [] : velocities;
    }

    /// <summary>What depends on place alone is checked here; the rest, by the engines as they meet it.</summary>
    private void Check(TomlSectionReader keys, string key, Expr coefficient, NumberConstraint rule, int actor)
    {
        var known = scope.SubstituteFreeParameters(coefficient);
        if (landscape is null || known.Names().Except(landscape.Names).Any())
            return;
        double[] values = known.IsNumber ? [known.Value] : landscape.Evaluate(known);
        for (int cell = 0; cell < values.Length; cell++)
        {
            bool matters = known.IsNumber || landscape.Habitat.Inside[cell];
            if (!matters || (rule.Accepts(values[cell]) && double.IsFinite(values[cell])))
                continue;
            string where = known.IsNumber ? "" : landscape.Habitat.Locate(cell);
            string value = NumberText.Short(values[cell]);
            keys.AddMistake(
                key,
                $"'{key}'{scope.ForClass(actor)} must be {rule.Description}, but it is {value}{where}."
            );
            break;
        }
    }

    private Taxis? ReadTaxis(TomlNode node, int actor)
    {
        string species = scope.Catalog.SpeciesOf(actor).Name;
        var keys = new TomlSectionReader(scope, node, $"a taxis of {species}")
            .Allow("along", "sensitivity", "flux", "smoothing")
            .Require("along");
        bool isFlux = keys.Has("flux");
        if (isFlux == keys.Has("sensitivity"))
            keys.AddMistake(node.Position, "A taxis needs either 'sensitivity' or 'flux'.");
        var along = keys.Expression("along", AllowedVariation.Freely, actor);
        var strength = keys.Expression(isFlux ? "flux" : "sensitivity", AllowedVariation.Freely, actor);
        double smoothing = keys.Number("smoothing", NumberConstraint.NonNegative, actor) ?? 0;
        if (new[] { along, strength }.Any(part => part is { IsNumber: true } && !double.IsFinite(part.Value)))
            keys.AddMistake(node.Position, $"This taxis{scope.ForClass(actor)} is not a finite number.");
        return along is null || along.IsNumber || strength is null || strength.IsZero
            ? null
            : new(along, strength, isFlux, smoothing);
    }
}

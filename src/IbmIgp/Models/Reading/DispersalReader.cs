using IbmIgp.Expressions;
using IbmIgp.Habitats;
using IbmIgp.Models.Dispersing;
using IbmIgp.Text;

namespace IbmIgp.Models.Reading;

/// <summary>Reads a species' `dispersal` for one of its populations.</summary>
/// <param name="scope">The model's names.</param>
/// <param name="landscape">Null after a mistake in the habitat.</param>
/// <param name="readRate">Reads a key that must not be negative, for a population.</param>
internal sealed class DispersalReader(
    ModelSymbolTable scope,
    Landscape? landscape,
    Func<TomlSectionReader, string, int, Expr> readRate
)
{
    private bool IsOnGrid => landscape?.Habitat is GridHabitat;

    public List<Dispersal> Read(TomlNode? node, int actor)
    {
        var dispersals = new List<Dispersal>();
        string species = scope.Catalog.SpeciesOf(actor).Name;
        foreach (var (index, item) in TomlNode.ItemsOf(node).Index())
        {
            var keys = new TomlSectionReader(scope, item, $"a dispersal of {species}");
            keys.Allow("rate", "at", "kernel", "survival", "outside");
            scope.CheckLinksCanBeUsed(item.Position);
            var timing = ReadTiming(keys);
            if (timing != DispersalTiming.AtRate && dispersals.Exists(earlier => earlier.Timing == timing))
                keys.AddMistake("at", $"{species} already has such a dispersal. Add the two kernels up in one.");
            var rate = readRate(keys, "rate", actor);
            var kernel = ReadKernel(keys, timing, actor);
            if (timing != DispersalTiming.AtRate || !rate.IsZero)
                dispersals.Add(new(timing, rate, kernel) { Index = index });
        }
        return dispersals;
    }

    private static DispersalTiming ReadTiming(TomlSectionReader keys)
    {
        if (keys.Has("rate") == keys.Has("at"))
            keys.AddMistake("at", "A dispersal needs either 'rate', or at = \"birth\" or \"pulse\", to say when.");
        return keys.Choice("at", "birth", "pulse") switch
        {
            "birth" => DispersalTiming.AtBirth,
            "pulse" => DispersalTiming.InPulse,
            _ => DispersalTiming.AtRate,
        };
    }

    private DispersalKernel ReadKernel(TomlSectionReader keys, DispersalTiming timing, int actor)
    {
        var symbolicWeight = ReadAlongLinks(keys, "kernel", actor);
        var symbolicSurvival = ReadAlongLinks(keys, "survival", actor);
        var weight = scope.SubstituteFreeParameters(symbolicWeight);
        var survival = scope.SubstituteFreeParameters(symbolicSurvival);
        if (weight.IsNumber && !KernelErrors.IsWeight(weight.Value))
            RefuseConstant(keys, "kernel", weight, "finite and 0 or more", actor);
        if (survival.IsNumber && double.IsNaN(KernelErrors.AsChance(survival.Value)))
            RefuseConstant(keys, "survival", survival, "from 0 to 1", actor);
        bool loses = keys.Choice("outside", "redrawn", "lost") == "lost";
        if (keys.Has("outside") && landscape?.Habitat is PatchHabitat)
            keys.AddMistake("outside", "'outside' is for grids. Between patches, deaths are given by 'survival'.");
        else if (
            (loses || landscape?.Habitat.Rectangle?.HasAbsorbingAxis == true)
            && weight.Names().Any(KernelNames.IsOfDestination)
        )
        {
            keys.AddMistake(
                "outside",
                "With outside = \"lost\" or an absorbing edge, the kernel cannot use 'to.', which has no value outside "
                    + "the habitat. Put that factor in 'survival'."
            );
        }
        return new(scope.Catalog.SpeciesOf(actor).Name, weight, survival)
        {
            SymbolicWeight = symbolicWeight,
            SymbolicSurvival = symbolicSurvival,
            IncludesOrigin = IsOnGrid || timing == DispersalTiming.AtBirth,
            LosesOutside = loses,
            Varies =
                landscape is not null && new[] { weight, survival }.Any(part => FactoredKernel.Varies(part, landscape)),
        };
    }

    private void RefuseConstant(TomlSectionReader keys, string key, Expr value, string range, int actor) =>
        keys.AddMistake(key, $"'{key}'{scope.ForClass(actor)} must be {range}, not {NumberText.Short(value.Value)}.");

    private Expr WithoutDraws(Expr value) =>
        value.Substitute(name => scope.Drawn.ContainsKey(name) ? Expr.Named(KernelNames.Distance) : null);

    private Expr ReadAlongLinks(TomlSectionReader keys, string key, int actor)
    {
        if (keys.Table[key] is not { } node)
            return Expr.One;
        var allowed = AllowedVariation.AlongLinks | (IsOnGrid ? AllowedVariation.InSpace : AllowedVariation.Freely);
        string what = $"{(IsOnGrid ? "On a grid, " : "")}'{key}' of {keys.Name}";
        var value = scope.Expression(node, allowed, what, actor) ?? Expr.One;
        if (landscape is null || FactoredKernel.Varies(scope.SubstituteFreeParameters(WithoutDraws(value)), landscape))
            return value;
        // Weights that vary only between replicates are tabulated for each, and not worked out at every jump.
        var fixedOnly = AllowedVariation.AlongLinks | AllowedVariation.InSpace;
        return scope.CheckDependencies(value, node.Position, fixedOnly, what) ?? Expr.One;
    }
}

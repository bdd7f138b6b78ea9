using IbmIgp.Expressions;
using IbmIgp.Habitats;

namespace IbmIgp.Models.Reading;

/// <summary>Reads a pulse's `where`, `to` and `local`.</summary>
internal static class PulsePlaceReader
{
    /// <summary>The places that a test or a list of names picks; null if the key is absent or wrong.</summary>
    public static (bool[] Places, Expr? Test)? Read(
        ModelSymbolTable scope,
        Landscape? landscape,
        TomlSectionReader keys,
        string key
    )
    {
        if (keys.Table[key] is not { } node || landscape is null)
            return null;
        var habitat = landscape.Habitat;
        if (!habitat.HasLocalDensities)
        {
            keys.AddMistake(
                key,
                $"A pulse's '{key}' needs a grid or patches. A {habitat.KindName} habitat has no places to pick."
            );
            return null;
        }
        var patches = habitat as PatchHabitat;
        if (node is TomlArrayNode names)
        {
            if (patches is not null)
                return ReadNames(scope, patches, names, key) is { } named ? (named, null) : null;
            keys.AddMistake(key, $"On a grid, '{key}' is a test of place, such as \"x < 0.5\".");
            return null;
        }
        // As a test, the number of a patch would pick them all.
        bool isNumber = patches is not null && Text.NumberText.TryParse(PulseValueList.AsWritten(node), out _);
        var test = isNumber ? null : scope.Expression(node, AllowedVariation.InSpace, $"A pulse's '{key}'");
        if (test is null)
        {
            string written = PulseValueList.AsWritten(node);
            if (isNumber || patches?.Find(written) >= 0)
                keys.AddMistake(key, $"Patches are named in a list: {key} = [\"{written}\"].");
            return null;
        }
        test = scope.SubstituteFreeParameters(test);
        bool[] picked = Pulse.PlacesPicked(test, landscape);
        if (picked.Contains(true))
            return (picked, test);
        keys.AddMistake(
            key,
            $"'{key}' holds {(patches is null ? "at the centre of no cell of the habitat" : "in no patch")}."
        );
        return null;
    }

    /// <summary>The patches that are each struck at their own times; null unless the pulse is local.</summary>
    public static int[]? ReadLocal(Landscape? landscape, TomlSectionReader keys, bool[]? where)
    {
        if (keys.Flag("local") != true || landscape is null)
            return null;
        if (landscape.Habitat is not PatchHabitat)
            keys.AddMistake("local", "A pulse's 'local' needs a habitat of patches.");
        else if (!keys.Has("rate"))
            keys.AddMistake("local", "'local' goes with 'rate': each patch is then struck at its own random times.");
        else
            return [.. Enumerable.Range(0, landscape.Habitat.Places).Where(patch => where?[patch] != false)];
        return null;
    }

    private static bool[]? ReadNames(ModelSymbolTable scope, PatchHabitat habitat, TomlArrayNode names, string key)
    {
        int before = scope.Mistakes.Count;
        if (names.Items.Count == 0)
            scope.Mistakes.Add(names.Position, $"'{key}' names no patch.");
        var picked = new bool[habitat.Places];
        foreach (var item in names.Items)
        {
            string name = PulseValueList.AsWritten(item);
            int patch = habitat.Find(name);
            if (patch < 0)
                scope.Mistakes.Add(
                    item.Position,
                    $"There is no patch '{name}'.{scope.Mistakes.Suggest(name, habitat.Names)}"
                );
            else if (picked[patch])
                scope.Mistakes.Add(item.Position, $"'{key}' names the patch '{name}' twice.");
            else
                picked[patch] = true;
        }
        return scope.Mistakes.Count > before ? null : picked;
    }
}

using IbmIgp.Expressions;
using IbmIgp.Habitats;
using IbmIgp.Sampling;
using IbmIgp.Text;

namespace IbmIgp.Models.Reading;

/// <summary>Reads each species' `initial` and `count`, and works out the start.</summary>
internal sealed class InitialStateReader(ModelSymbolTable scope, Landscape? landscape, long seed, ModelSource source)
{
    private PopulationCatalog Catalog => scope.Catalog;

    /// <summary>The start, or null after a mistake. There is a section for each declared species.</summary>
    public InitialState? Read(IReadOnlyList<TomlSectionReader> sections, bool hasSites)
    {
        int before = scope.Mistakes.Count;
        var given = Catalog.Species.Zip(sections, ReadKeys).SelectMany(starts => starts).ToList();
        if (landscape is null || scope.Mistakes.Count > before)
            return null;
        var habitat = landscape.Habitat;
        var written = new double[given.Count][];
        var means = new double[given.Count];
        var amounts = new double[given.Count];
        foreach (var (species, keys) in Catalog.Species.Zip(sections))
        {
            foreach (int s in species.Members)
            {
                var (initial, count) = given[s];
                written[s] = Densities(keys, initial ?? (count ?? 0) / habitat.Volume, s);
                means[s] = habitat.MeanOf(written[s]);
                amounts[s] = count ?? means[s] * habitat.Volume;
            }
            if (species.Of(amounts) > ModelLimits.Individuals)
            {
                string cause =
                    $"This is {NumberText.Short(species.Of(amounts))} individuals; "
                    + $"at most {NumberText.Short(ModelLimits.Individuals)} are allowed. Lower the habitat's size.";
                if (species.Lists.Count > 0)
                    cause += " Each class starts with that, unless you multiply it by a test of the class.";
                keys.AddMistake("initial", cause);
            }
        }
        if (scope.Mistakes.Count > before)
            return null;
        long[] totals = [.. Catalog.Species.SelectMany(species => ShareByLargestRemainder(species, amounts))];
        if (hasSites)
            FitOnSites(totals, amounts, habitat.Volume, sections);
        var scaled = written.Select((densities, s) => Scale(densities, means[s], totals[s] / habitat.Volume));
        return new(written, totals, [.. scaled]);
    }

    /// <summary>The start of each class, up to the first that has a mistake.</summary>
    private List<(Expr? Initial, double? Count)> ReadKeys(DeclaredSpecies species, TomlSectionReader keys)
    {
        int before = scope.Mistakes.Count;
        var starts = new List<(Expr? Initial, double? Count)>();
        foreach (int member in species.Members.TakeWhile(_ => scope.Mistakes.Count == before))
        {
            var initial = keys.Expression("initial", AllowedVariation.InSpace | AllowedVariation.AtRandom, member);
            starts.Add((initial, ReadCount(keys, member)));
        }
        if (scope.Mistakes.Count > before && ColumnInCount(keys) is { } column)
        {
            string cause =
                "A 'count' is for all patches together. For the number expected in each, write "
                + $"initial = \"{column} / area\", and divide that by the habitat's size.";
            if (species.Lists.Count > 0)
                cause += " Each class starts with that, unless you multiply it by a test of the class.";
            keys.AddMistake("count", cause);
        }
        else if (
            species.Lists.Count > 0
            && starts[0].Count > 0
            && !scope.UsesClass(keys.Table["count"]!, species.Members[0])
        )
        {
            var list = species.Lists[0];
            string first = list.Labels?[0] ?? NumberText.Exact(list.Values[0]);
            string example = $"{NumberText.Exact(starts[0].Count!.Value)} * ({list.Name} == {first})";
            string cause =
                $"This 'count' uses no class, so it could mean each class of {species.Name} or all together. "
                + $"Say which classes, as in \"{example}\", or use 'initial'.";
            keys.AddMistake("count", cause);
        }
        return starts;
    }

    private string? ColumnInCount(TomlSectionReader keys)
    {
        if (scope.PatchTables is null || keys.Table["count"] is not TomlTextNode text)
            return null;
        string[] words = text.Value.Split([.. " +-*/^()[],<>=!"]);
        return Array.Find(words, scope.PatchFields().ContainsKey);
    }

    /// <summary>
    /// A count that is drawn need not be whole. A replicate rounds it at random, which keeps its mean.
    /// </summary>
    private double? ReadCount(TomlSectionReader keys, int member)
    {
        if (scope.Drawn.Count == 0 && !source.IgnoresUncertainty)
            return keys.Number("count", NumberConstraint.Individuals, member);
        int before = scope.DrawnNumbersRead;
        if (keys.Number("count", NumberConstraint.NonNegative, member) is not { } count)
            return null;
        if (scope.DrawnNumbersRead == before && !source.IgnoresUncertainty)
            return keys.Number("count", NumberConstraint.Individuals, member);
        if (source.Draw is not { } draw)
            return count;
        var random = ParameterDraws.StreamOf($"count of {Catalog.PopulationNames[member]}", draw.Replicate);
        double whole = Math.Floor(count);
        return random.NextUniform() < count - whole ? whole + 1 : whole;
    }

    /// <summary>Rounds a species' total once, and shares it among its classes.</summary>
    private static long[] ShareByLargestRemainder(DeclaredSpecies species, double[] amounts)
    {
        double[] own = [.. species.Members.Select(member => amounts[member])];
        long[] counts = [.. own.Select(amount => (long)amount)];
        double[] remainders = [.. own.Select(amount => amount - Math.Floor(amount))];
        int spare = (int)Math.Round(remainders.Sum(), MidpointRounding.AwayFromZero);
        foreach (int member in LargestRemainders.Choose(species, remainders, spare))
            counts[member - species.Members[0]]++;
        return counts;
    }

    /// <summary>
    /// Densities that fill the sites may round to a few too many; those rounded up furthest give one back.
    /// </summary>
    private void FitOnSites(long[] totals, double[] amounts, double sites, IReadOnlyList<TomlSectionReader> sections)
    {
        int[] onSites = [.. Catalog.Species.Where(species => !species.IsTally).SelectMany(species => species.Members)];
        if (onSites.Sum(s => amounts[s]) > sites * (1 + 1e-12))
        {
            long total = onSites.Sum(s => totals[s]);
            string cause =
                $"The species start with {NumberText.Count(total)} individuals, but there are only "
                + $"{NumberText.Short(sites, 15)} sites. Their densities must add up to 1 at most.";
            sections[Catalog.Species.FindLastIndex(species => !species.IsTally)].AddMistake("initial", cause);
            return;
        }
        while (onSites.Sum(s => totals[s]) > Math.Ceiling(sites))
            totals[onSites.MaxBy(s => totals[s] - amounts[s])]--;
    }

    /// <summary>
    /// The same pattern of densities with another mean. A pattern that is 0 everywhere becomes level.
    /// </summary>
    private double[] Scale(double[] densities, double mean, double target)
    {
        if (mean == target)
            return densities;
        if (densities.Length == 1)
            return [target];
        if (mean > 0)
            return Array.ConvertAll(densities, density => density * (target / mean));
        return Array.ConvertAll(landscape!.Habitat.Inside, inside => inside ? target : 0);
    }

    private double[] Densities(TomlSectionReader keys, Expr initial, int population)
    {
        var habitat = landscape!.Habitat;
        var densities = landscape.Evaluate(scope.SubstituteFreeParameters(initial), Draws);
        for (int cell = 0; cell < densities.Length; cell++)
        {
            if (!habitat.Inside[cell])
                densities[cell] = 0;
            else if (!(densities[cell] >= 0 && double.IsFinite(densities[cell])))
            {
                string value = NumberText.Short(densities[cell]);
                string where = initial.IsNumber || densities.Length == 1 ? "" : habitat.Locate(cell);
                string advice = !initial.IsNumber && densities[cell] < 0 ? " max(…, 0) cuts it off at zero." : "";
                string whose = scope.ForClass(population);
                string cause = $"A starting density must be 0 or more, but this is {value}{whose}{where}.{advice}";
                scope.Mistakes.AddOnce(keys.Table["initial"]?.Position ?? keys.Table.Position, cause);
                return new double[densities.Length];
            }
        }
        return densities;
    }

    private double[] Draws(string name)
    {
        var random = new RandomStream(seed, RandomStreamPurpose.Start, Expr.Named(name).GetHashCode());
        bool uniform = name.StartsWith(OperatorAndFunctionTable.Uniform, StringComparison.Ordinal);
        var draws = new double[landscape!.UnrefinedCells];
        foreach (ref double draw in draws.AsSpan())
            draw = uniform ? random.NextUniform() : random.NextNormal();
        return landscape.Refine(draws);
    }
}

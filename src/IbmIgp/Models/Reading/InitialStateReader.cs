using IbmIgp.Expressions;
using IbmIgp.Habitats;
using IbmIgp.Sampling;
using IbmIgp.Text;

namespace IbmIgp.Models.Reading;

/// <summary>Reads each species' `initial` and `count`, and works out the start.</summary>
internal sealed class InitialStateReader(ModelSymbolTable scope, Landscape? landscape, long seed)
{
    /// <summary>The start, or null after a mistake.</summary>
    public InitialState? Read(IReadOnlyList<TomlSectionReader> species, bool hasSites)
    {
        int before = scope.Mistakes.Count;
        var given = species.Select(ReadKeys).ToList();
        if (landscape is null || scope.Mistakes.Count > before)
            return null;
        var habitat = landscape.Habitat;
        var written = new double[species.Count][];
        var means = new double[species.Count];
        var amounts = new double[species.Count];
        for (int s = 0; s < species.Count; s++)
        {
            var (initial, count) = given[s];
            written[s] = Densities(species[s], initial ?? (count ?? 0) / habitat.Volume);
            means[s] = written[s].Sum() / (habitat.HasLocalDensities ? habitat.InsidePlaces : 1);
            amounts[s] = count ?? means[s] * habitat.Volume;
            if (amounts[s] > ModelLimits.Individuals)
            {
                string cause =
                    $"This is {NumberText.Short(amounts[s])} individuals; "
                    + $"at most {NumberText.Short(ModelLimits.Individuals)} are allowed. Lower the habitat's size.";
                species[s].AddMistake("initial", cause);
            }
        }
        if (scope.Mistakes.Count > before)
            return null;
        long[] totals = [.. amounts.Select(amount => (long)Math.Round(amount, MidpointRounding.AwayFromZero))];
        if (hasSites && species.Count > 0 && !FitOnSites(totals, amounts, habitat.Volume))
        {
            string cause =
                $"The species start with {NumberText.Count(totals.Sum())} individuals, but there are only "
                + $"{NumberText.Short(habitat.Volume, 15)} sites. Their densities must add up to 1 at most.";
            species[^1].AddMistake("initial", cause);
        }
        var scaled = written.Select((densities, s) => Scale(densities, means[s], totals[s] / habitat.Volume));
        return new(written, totals, [.. scaled]);
    }

    private static (Expr? Initial, double? Count) ReadKeys(TomlSectionReader keys)
    {
        var initial = keys.Expression("initial", AllowedVariation.InSpace | AllowedVariation.AtRandom);
        return (initial, keys.Number("count", NumberConstraint.Individuals));
    }

    /// <summary>
    /// Densities that fill the sites may round to a few too many; those rounded up furthest give one back.
    /// </summary>
    private static bool FitOnSites(long[] totals, double[] amounts, double sites)
    {
        if (amounts.Sum() > sites * (1 + 1e-12))
            return false;
        while (totals.Sum() > Math.Ceiling(sites))
            totals[Enumerable.Range(0, totals.Length).MaxBy(s => totals[s] - amounts[s])]--;
        return true;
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

    private double[] Densities(TomlSectionReader keys, Expr initial)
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
                keys.AddMistake(
                    "initial",
                    $"A starting density must be 0 or more, but this is {value}{where}.{advice}"
                );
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

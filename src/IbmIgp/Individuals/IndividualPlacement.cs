using System.Runtime.CompilerServices;
using IbmIgp.Sampling;

namespace IbmIgp.Individuals;

/// <summary>
/// Puts individuals into cells, and takes them out, at the start and at pulses. Counts are [species × cells + cell].
/// </summary>
internal static class IndividualPlacement
{
    public static long[] AtStart(Model model, ref RandomStream random)
    {
        var counts = new long[model.Populations.Count * model.Habitat.Places];
        for (int s = 0; s < model.Populations.Count; s++)
            Add(model, counts, s, model.Start.Totals[s], model.Start.RoundedDensities[s], ref random);
        return counts;
    }

    /// <summary>Spreads so many at random, at densities in proportion to the weights, or else evenly.</summary>
    public static void Add(
        Model model,
        Span<long> counts,
        int species,
        long number,
        double[]? weights,
        ref RandomStream random
    )
    {
        var habitat = model.Habitat;
        var own = counts.Slice(species * habitat.Places, habitat.Places);
        if (number == 0)
            return;
        if (habitat.IsWellMixed)
            own[0] += number;
        else if (habitat.HasLocalDensities || model.Populations[species].IsTally)
        {
            // The mean field of a lattice has one place, so its densities are no weights for the sites.
            if (weights is null || weights.Length != own.Length)
                weights = Array.ConvertAll(habitat.Inside, inside => inside ? 1.0 : 0);
            if (habitat.Rectangle is null)
                weights = TimesVolumes(weights, habitat);
            DrawMultinomial(own, number, weights, ref random);
        }
        else
        {
            int[] onSites = [.. model.Populations.Index().Where(one => !one.Item.IsTally).Select(one => one.Index)];
            long free = habitat.Places;
            foreach (int s in onSites)
                free -= Sum(counts.Slice(s * own.Length, own.Length));
            for (int site = 0; number > 0; site++)
            {
                long taken = 0;
                foreach (int s in onSites)
                    taken += counts[s * own.Length + site];
                if (taken != 0)
                    continue;
                if (random.NextBelow(free) < number)
                {
                    own[site] = 1;
                    number--;
                }
                free--;
            }
        }
    }

    private static double[] TimesVolumes(double[] densities, Habitats.Habitat habitat) =>
        [.. densities.Select((density, place) => density * habitat.RelativeVolumeOf(place))];

    /// <summary>A multinomial draw, by halving the cells, so that no weight is found by subtraction.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void DrawMultinomial(
        Span<long> cells,
        long number,
        ReadOnlySpan<double> weights,
        ref RandomStream random
    )
    {
        if (number == 0 || cells.Length == 1)
        {
            cells[0] += number;
            return;
        }
        int half = cells.Length / 2;
        double first = 0;
        double second = 0;
        foreach (double weight in weights[..half])
            first += weight;
        foreach (double weight in weights[half..])
            second += weight;
        long inFirst =
            first == 0 ? 0
            : second == 0 ? number
            : BinomialSampler.Draw(ref random, number, first / (first + second));
        DrawMultinomial(cells[..half], inFirst, weights[..half], ref random);
        DrawMultinomial(cells[half..], number - inFirst, weights[half..], ref random);
    }

    /// <summary>
    /// Keeps exactly so many, each set of them equally likely. A binomial thinning is fair whatever number it leaves,
    /// so each round settles the fate of those kept or of those dropped, and the rest are thinned again.
    /// </summary>
    public static void KeepAtRandom(Span<long> cells, long target, ref RandomStream random)
    {
        const int MostOnStack = 256;
        Span<long> open = cells.Length <= MostOnStack ? stackalloc long[cells.Length] : new long[cells.Length];
        Span<long> drawn = cells.Length <= MostOnStack ? stackalloc long[cells.Length] : new long[cells.Length];
        cells.CopyTo(open);
        cells.Clear();
        for (long left = Sum(open); target > 0; left = Sum(open))
        {
            for (int i = 0; i < open.Length; i++)
                drawn[i] =
                    open[i] == 0 || target == left
                        ? open[i]
                        : BinomialSampler.Draw(ref random, open[i], (double)target / left);
            if (Sum(drawn) > target)
            {
                drawn.CopyTo(open);
                continue;
            }
            target -= Sum(drawn);
            for (int i = 0; i < open.Length; i++)
            {
                cells[i] = cells[i] + drawn[i];
                open[i] = open[i] - drawn[i];
            }
        }
    }

    public static long Sum(ReadOnlySpan<long> counts)
    {
        long sum = 0;
        foreach (long count in counts)
            sum += count;
        return sum;
    }
}

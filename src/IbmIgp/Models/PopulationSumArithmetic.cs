using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace IbmIgp.Models;

/// <summary>
/// Turns what engines and solvers give for each population into what users see for each species, group or class.
/// </summary>
internal static class PopulationSumArithmetic
{
    public static bool HasClasses(this Model model) => model.DeclaredSpecies.Any(species => species.Lists.Count > 0);

    /// <summary>Whether any row of the tables is other than one population.</summary>
    public static bool HasClassesOrGroups(this Model model) => model.Groups.Count > 0 || model.HasClasses();

    /// <summary>
    /// Whether one of <see cref="Model.Sums"/> only counts what is added to it, and so cannot be lost.
    /// </summary>
    public static bool IsTallyAlone(this Model model, PopulationSum sum) =>
        model.SpeciesIn(sum).All(species => model.DeclaredSpecies[species].IsTally);

    /// <summary>The indices of the declared species of which a sum holds any class.</summary>
    public static IEnumerable<int> SpeciesIn(this Model model, PopulationSum sum)
    {
        int[] speciesOf = model.SpeciesOfEachPopulation();
        return sum.Members.Select(population => speciesOf[population]).Distinct();
    }

    /// <summary>For each population, the index of its declared species.</summary>
    public static int[] SpeciesOfEachPopulation(this Model model) =>
        [.. model.DeclaredSpecies.SelectMany((species, index) => Enumerable.Repeat(index, species.Members.Length))];

    /// <summary>From [time × populations + population] to [time × sums + sum].</summary>
    /// <returns>The same array, if each sum is the population of its own index.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static T[] AddUp<T>(this PopulationSum[] sums, T[] values, int populations)
        where T : unmanaged, INumber<T>
    {
        if (AreThePopulations(sums, populations))
            return values;
        var totals = new T[values.Length / populations * sums.Length];
        sums.AddUp(values, populations, totals);
        return totals;
    }

    /// <summary>The same, into room that the caller has.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void AddUp<T>(this PopulationSum[] sums, T[] values, int populations, Span<T> totals)
        where T : unmanaged, INumber<T>
    {
        int times = values.Length / populations;
        for (int time = 0; time < times; time++)
        {
            var now = values.AsSpan(time * populations, populations);
            for (int s = 0; s < sums.Length; s++)
            {
                // Unlike densities, counts give the same bits in any order.
                if (typeof(T) == typeof(long))
                {
                    totals[time * sums.Length + s] = T.CreateTruncating(sums[s].Of(MemoryMarshal.Cast<T, long>(now)));
                    continue;
                }
                var total = T.Zero;
                foreach (int member in sums[s].Members)
                    total += now[member];
                totals[time * sums.Length + s] = total;
            }
        }
    }

    /// <summary>From [time][population] to [time][sum].</summary>
    public static double[][] AddUp(this IEnumerable<PopulationSum> sums, double[][] values)
    {
        PopulationSum[] listed = [.. sums];
        return Array.ConvertAll(values, now => listed.AddUp(now, now.Length));
    }

    /// <summary>From [population][place] to [species][place]. A plain species keeps its array.</summary>
    public static double[][] FieldsBySpecies(this Model model, double[][] fields)
    {
        return [.. model.DeclaredSpecies.Select(species => FieldOf(species.Members))];

        double[] FieldOf(int[] members)
        {
            if (members.Length == 1)
                return fields[members[0]];
            var total = new double[fields[members[0]].Length];
            foreach (int member in members)
                Numerics.RowArithmetic.Add(total, 1, fields[member]);
            return total;
        }
    }

    /// <summary>From [population × places + place] to [species × places + place].</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static ReadOnlySpan<long> CountsBySpecies(this Model model, ReadOnlySpan<long> counts)
    {
        if (model.DeclaredSpecies.Count == model.Populations.Count)
            return counts;
        int places = model.Habitat.Places;
        var totals = new long[model.DeclaredSpecies.Count * places];
        foreach (var (s, species) in model.DeclaredSpecies.Index())
        {
            foreach (int member in species.Members)
            {
                for (int place = 0; place < places; place++)
                    totals[s * places + place] += counts[member * places + place];
            }
        }
        return totals;
    }

    /// <summary>Whether each sum is the population of its own index, so that nothing needs adding up.</summary>
    public static bool AreThePopulations(this PopulationSum[] sums, int populations)
    {
        if (sums.Length != populations)
            return false;
        for (int s = 0; s < sums.Length; s++)
        {
            if (sums[s].Members is not [int only] || only != s)
                return false;
        }
        return true;
    }
}

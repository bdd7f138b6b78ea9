using System.Buffers;
using System.Collections.Concurrent;
using System.Runtime.CompilerServices;
using IbmIgp.Expressions;
using IbmIgp.Habitats;

namespace IbmIgp.Models.Dispersing;

/// <summary>
/// Gives the weights of a model's dispersals and of its `near`. Those of a landscape are built when first asked for,
/// and are shared by all threads, and by all populations whose kernels are equal.
/// </summary>
internal static class KernelWeightLookup
{
    private static readonly ConditionalWeakTable<Landscape, ConcurrentDictionary<object, Lazy<object?>>> Built = [];
    private static readonly ConditionalWeakTable<Landscape, KernelWeightCache> Recent = [];

    /// <summary>Lets a model take from some recent weights those that it needs, and add those that it builds.</summary>
    public static void ShareWeights(this Model model, KernelWeightCache recent) =>
        Recent.TryAdd(model.Landscape, recent);

    public static bool HasDispersal(this Model model) => model.Populations.Any(one => one.Dispersals.Count > 0);

    public static IEnumerable<Dispersal> Dispersals(this Model model) =>
        model.Populations.SelectMany(population => population.Dispersals);

    /// <summary>The kernel of each dispersal. Several may be equal.</summary>
    public static IEnumerable<DispersalKernel> DispersalKernels(this Model model) =>
        model.Dispersals().Select(dispersal => dispersal.Kernel);

    /// <summary>Whether some who leave by a kernel may never arrive.</summary>
    public static bool MayLoseLeavers(this Model model, DispersalKernel kernel) =>
        !kernel.Survival.Is(1) || kernel.LosesOutside || model.Habitat.Rectangle is { HasAbsorbingAxis: true };

    /// <summary>A population's one dispersal at birth, or in a pulse; null if it has none.</summary>
    public static Dispersal? DispersalAt(this Population population, DispersalTiming timing)
    {
        for (int i = 0; i < population.Dispersals.Count; i++)
        {
            if (population.Dispersals[i].Timing == timing)
                return population.Dispersals[i];
        }
        return null;
    }

    /// <summary>The newborn of an event who land by a kernel, and so not where it happens.</summary>
    public static StoichiometricTerm[] DispersingNewborn(this Model model, ModelEvent happening) =>
        [
            .. happening.Newborn.Where(term =>
                model.Populations[term.Species].DispersalAt(DispersalTiming.AtBirth) is not null
            ),
        ];

    public static NearMean[] NearMeansInUse(this Model model)
    {
        if (model.WrittenNearMeans.Count == 0)
            return [];
        var used = Expr.NamesIn(model.ExpressionsWithPulses());
        return [.. model.WrittenNearMeans.Where(near => used.Contains(near.Name))];
    }

    /// <summary>The shared chances of a kernel that does not vary.</summary>
    /// <exception cref="InputException">The kernel is negative, or cannot be scaled.</exception>
    public static DispersalChances ChancesOf(this Model model, DispersalKernel kernel) =>
        Shared(model, (nameof(ChancesOf), KeyOf(kernel)), () => Build(model.Landscape, kernel));

    /// <summary>The fixed parts of a kernel that varies; null if it does not factor.</summary>
    public static FactoredKernel? FactorsOf(this Model model, DispersalKernel kernel) =>
        Shared(model, (nameof(FactorsOf), KeyOf(kernel)), () => FactoredKernel.Of(model.Landscape, kernel));

    /// <summary>Weights with which the mean in i is the sum over j of W(i, j) times the count in j.</summary>
    /// <exception cref="InputException">A weight is negative, or not finite.</exception>
    public static PlaceWeights WeightsOf(this Model model, NearMean near) =>
        Shared(model, near.Weight, () => Build(model.Landscape, near));

    /// <summary>Sets the value of `near` in each place, from densities, [population][place].</summary>
    public static void MeanOf(this Model model, NearMean near, double[][] densities, Span<double> means)
    {
        double[] rented = ArrayPool<double>.Shared.Rent(means.Length);
        var counts = rented.AsSpan(0, means.Length);
        counts.Clear();
        foreach (int member in near.Members)
            Numerics.RowArithmetic.Add(counts, 1, densities[member]);
        for (int place = 0; place < counts.Length; place++)
            counts[place] *= model.Habitat.VolumeOf(place);
        model.WeightsOf(near).Gather(counts, means);
        ArrayPool<double>.Shared.Return(rented);
    }

    private static DispersalChances Build(Landscape landscape, DispersalKernel kernel)
    {
        if (kernel.Varies)
            throw new InvalidOperationException($"A kernel that varies needs {nameof(VaryingChances)}.");
        return landscape.Habitat is PatchHabitat
            ? PatchWeights.Chances(landscape, kernel)
            : GridWeights.Chances(landscape, kernel);
    }

    private static PlaceWeights Build(Landscape landscape, NearMean near) =>
        landscape.Habitat is PatchHabitat ? PatchWeights.Near(landscape, near) : GridWeights.Near(landscape, near);

    private static DispersalKernel KeyOf(DispersalKernel kernel) => kernel with { Species = "" };

    private static T Shared<T>(Model model, object key, Func<T> build)
        where T : class? =>
        (T)Built.GetOrCreateValue(model.Landscape).GetOrAdd(key, _ => Find(model, key, new(() => build()))).Value!;

    private static Lazy<object?> Find(Model model, object key, Lazy<object?> fresh) =>
        Recent.TryGetValue(model.Landscape, out var recent) ? recent.GetOrAdd(model.Landscape, key, fresh) : fresh;
}

using IbmIgp.Expressions;
using IbmIgp.Habitats;

namespace IbmIgp.Models.Dispersing;

/// <summary>
/// The weights that were used last by some copies of a model, such as the points of a sweep. Each copy has its own
/// landscape, but need not build again what it has in common with another. It may be shared between threads.
/// </summary>
internal sealed class KernelWeightCache
{
    private const int MostKept = 64;

    /// <summary>Beyond what one copy needs, no more numbers than this are kept.</summary>
    private const double MostNumbersKept = 3e7;

    private readonly int _capacity;

    /// <summary>The last to be used comes last.</summary>
    private readonly List<(Landscape Landscape, object Key, Lazy<object?> Weights)> _kept = [];

    public KernelWeightCache(Model model)
    {
        var kernels = model
            .Populations.SelectMany(one => one.Dispersals)
            .Select(one => one.Kernel with { Species = "" });
        int needed = kernels.Distinct().Count() + model.NearMeans.Count;
        _capacity = needed + (int)Math.Min(MostKept, MostNumbersKept / (SizeOf(model) + 1));
    }

    /// <summary>Roughly the most numbers that one kernel's weights can take; 0 if the model has no weights.</summary>
    public static double SizeOf(Model model)
    {
        if (!model.HasDispersal() && model.NearMeans.Count == 0)
            return 0;
        double places = model.Habitat.Places;
        return model.Habitat is PatchHabitat patches
            ? patches.LinkCount + places
            : Math.Min(places * places, 2.5e7 + places);
    }

    /// <summary>Weights that were kept for this key and an equal landscape; or else the new ones, now kept.</summary>
    public Lazy<object?> GetOrAdd(Landscape landscape, object key, Lazy<object?> fresh)
    {
        lock (_kept)
        {
            int found = _kept.FindLastIndex(one => one.Key.Equals(key) && AreEqual(one.Landscape, landscape));
            var entry = found >= 0 ? _kept[found] : (landscape, key, fresh);
            if (found >= 0 || (_kept.Count > 0 && _kept.Count >= _capacity))
                _kept.RemoveAt(Math.Max(found, 0));
            _kept.Add(entry);
            return _kept[^1].Weights;
        }
    }

    private static bool AreEqual(Landscape one, Landscape other) =>
        HaveSamePlaces(one.Habitat, other.Habitat)
        && one.Names.SequenceEqual(other.Names)
        && one.Names.Select(Expr.Named).All(field => one.Evaluate(field).SequenceEqual(other.Evaluate(field)));

    /// <summary>A table is read from its file once, so copies of a model have the very same one.</summary>
    private static bool HaveSamePlaces(Habitat one, Habitat other) =>
        one.Size == other.Size
        && (one, other) switch
        {
            (PatchHabitat first, PatchHabitat second) => first.Table == second.Table
                && first.LinkTable == second.LinkTable,
            (GridHabitat { Rectangle: { } first }, GridHabitat { Rectangle: { } second }) => first.X == second.X
                && first.Y == second.Y
                && first.Inside.SequenceEqual(second.Inside),
            _ => false,
        };
}

using IbmIgp.Habitats;
using IbmIgp.Models.Dispersing;

namespace IbmIgp.Models;

/// <summary>Keeps patches, dispersal and `near` from the methods that would leave them out.</summary>
internal static class LandscapeGuard
{
    /// <exception cref="InputException">The model has one of them.</exception>
    public static void Refuse(Model model, string method)
    {
        string? feature =
            model.Habitat is PatchHabitat ? "a habitat of patches"
            : model.HasDispersal() ? "'dispersal'"
            : model.NearMeans.Count > 0 ? "near(…)"
            : null;
        if (feature is not null)
            throw new InputException($"{method} does not support {feature}.");
    }
}

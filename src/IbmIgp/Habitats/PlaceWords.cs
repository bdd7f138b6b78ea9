namespace IbmIgp.Habitats;

/// <summary>What messages call the places that have densities of their own.</summary>
internal static class PlaceWords
{
    public static string PlaceNoun(this Habitat habitat) => habitat is PatchHabitat ? "patch" : "cell";

    public static string PlacesNoun(this Habitat habitat) => habitat is PatchHabitat ? "patches" : "cells";

    /// <summary>"Cell by cell", to begin a sentence.</summary>
    public static string PlaceByPlace(this Habitat habitat) =>
        habitat is PatchHabitat ? "Patch by patch" : "Cell by cell";
}

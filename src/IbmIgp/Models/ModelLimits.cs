namespace IbmIgp.Models;

/// <summary>The largest models that are accepted.</summary>
internal static class ModelLimits
{
    public const int FileBytes = 1 << 20;
    public const int Species = 64;
    public const int Events = 1000;
    public const int Classes = 4096;

    /// <summary>The individuals on the left of one event.</summary>
    public const int Reactants = 20;

    /// <summary>The individuals on the right of one event.</summary>
    public const int Products = 1_000_000_000;

    /// <summary>The events of populations that the written events of classes make.</summary>
    public const int ExpandedEvents = 200_000;

    /// <summary>The terms of all sums and tests over classes, written out for each class that acts.</summary>
    public const int ExpandedTerms = 2_000_000;

    /// <summary>Populations times events, and populations times cells, in a model with classes.</summary>
    public const int ExpandedEntries = 1 << 27;

    public const int Cells = Habitats.MapReader.MostCells;
    public const int OutputTimes = 1_000_000;

    /// <summary>Counts are exact in a double up to nine times this.</summary>
    public const long Individuals = 1_000_000_000_000_000;
}

namespace IbmIgp.Models;

/// <summary>The largest models that are accepted.</summary>
internal static class ModelLimits
{
    public const int FileBytes = 1 << 20;
    public const int Species = 64;
    public const int Events = 1000;
    public const int Cells = Habitats.MapReader.MostCells;
    public const int OutputTimes = 1_000_000;

    /// <summary>Counts are exact in a double up to nine times this.</summary>
    public const long Individuals = 1_000_000_000_000_000;
}

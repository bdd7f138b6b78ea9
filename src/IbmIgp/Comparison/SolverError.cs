using IbmIgp.Habitats;
using IbmIgp.MeanField.Ode;
using IbmIgp.MeanField.Pde;

namespace IbmIgp.Comparison;

/// <summary>How wrong a stored mean field may be, as a share of it. A gap smaller than this is not held against the individuals.</summary>
internal static class SolverError
{
    /// <summary>Errors in single cells mostly cancel in the mean.</summary>
    public static double InMeans(Habitat habitat) => habitat.Kind == HabitatKind.Grid ? InCells(habitat) / 5 : OdeStepper.DefaultTolerance / 10;

    public static double InCells(Habitat habitat) => habitat.Dimensions == 1 ? PdeStepper.DefaultOnLine : PdeStepper.DefaultTolerance;
}

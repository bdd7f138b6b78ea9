using IbmIgp.Costs;
using IbmIgp.Ensembles;
using IbmIgp.MeanField.Spectra;

namespace IbmIgp.Comparison;

/// <summary>What chance does about a mean field at rest: cycles in time, and patterns in space.</summary>
/// <param name="InTime">The spectra.</param>
/// <param name="InSpace">The structure factors; null unless the grid is uniform and periodic, with snapshots.</param>
internal sealed record FluctuationSpectra(SpectrumComparison InTime, StructureFactorComparison? InSpace)
{
    public static FluctuationSpectra Of(
        MeanFieldComparison comparison,
        RipplePowerTable? ripples,
        CancellationToken cancellation
    )
    {
        var rest = RestingState.Of(comparison.Model, comparison.ByPopulation, cancellation);
        if (rest is not null)
            rest = rest with { AllowedWork = TheoryAllowance.Of(comparison.Model, comparison.ByPopulation).ForSpectra };
        var inSpace = ripples is null ? null : new StructureFactorComparison(comparison, ripples, rest, cancellation);
        return new(new(comparison, rest, inSpace?.Instability, cancellation), inSpace);
    }

    public void Write(StoredRun run)
    {
        PowerCurve.Write(run, SpectrumComparison.Table, InTime.Curves);
        PowerCurve.Write(run, StructureFactorComparison.Table, InSpace?.Curves ?? []);
    }
}

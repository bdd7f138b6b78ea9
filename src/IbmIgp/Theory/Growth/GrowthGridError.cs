using IbmIgp.Text;
using IbmIgp.Theory.Spatial;

namespace IbmIgp.Theory.Growth;

/// <summary>
/// The grid's error in growth rates, from one further grid: twice as fine, or if it is large half as fine.
/// </summary>
internal static class GrowthGridError
{
    private const double ShareOfRate = 0.01;

    /// <summary>For a rate near 0: an error in the multiplier over a period, or else over the run.</summary>
    private const double LeastError = 0.002;

    public static IEnumerable<string> Warnings(
        Model model,
        IReadOnlyList<SpeciesGrowth> species,
        CancellationToken cancel
    )
    {
        var known = species.Where(one => double.IsFinite(one.Growth.Rate)).DistinctBy(one => one.Growth).ToList();
        if (known.Count == 0)
            yield break;
        var grids = new RefinementGrids(model);
        var other = grids.Factors is [var factor, ..]
            ? new LowDensityDynamics(new(grids.At(factor), inPlaces: true), cancel)
            : null;
        foreach (var (sum, growth, _) in known)
        {
            double rate = other is null ? double.NaN : GrowthInPlaces.RoughRate(other, growth.Populations, cancel);
            if (other is null || double.IsNaN(rate))
            {
                yield return $"The grid's error in the growth rate of {sum.Name} could not be measured.";
                continue;
            }
            double allowed =
                ShareOfRate * Math.Abs(growth.Rate) + LeastError / (other.MeanField.CommonPeriod ?? model.Run.Until);
            if (Math.Abs(rate - growth.Rate) > allowed)
                yield return $"The growth rate of {sum.Name} is {NumberText.Short(growth.Rate)} on this grid, but "
                    + $"{NumberText.Short(rate)} on one {GridRefinementSeries.Fineness(grids.Factors[0])}. "
                    + grids.Advice;
        }
    }
}

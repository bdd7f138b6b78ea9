using System.Runtime.CompilerServices;
using IbmIgp.Habitats;
using IbmIgp.MeanField;
using IbmIgp.Models;

namespace IbmIgp.Convergence;

/// <summary>
/// How far one species in one run lies from the mean field. The start is left out, since the totals agree there by
/// design.
/// </summary>
/// <param name="MeanSquaredGap">
/// The mean squared gap in density: over the output times, or over the snapshots and places, each by its volume.
/// </param>
/// <param name="EndGap">The gap in the habitat's mean density at the end.</param>
/// <param name="MaxRelativeGap">
/// The widest gap in that mean at any time, as a share of the mean field then or of its average, whichever is larger.
/// </param>
/// <param name="MaxRelativeGapInCells">The same for the root-mean-square gap over places; NaN without them.</param>
/// <param name="Lost">Whether the species is absent at the end although the mean field has individuals of it.</param>
internal readonly record struct DistanceFromMeanField(
    double MeanSquaredGap,
    double EndGap,
    double MaxRelativeGap,
    double MaxRelativeGapInCells,
    bool Lost
)
{
    /// <summary>Gaps below this share of a density are rounding error.</summary>
    private const double Rounding = 1e-13;

    /// <param name="habitat">The habitat of the mean field.</param>
    /// <param name="meanField">The mean field.</param>
    /// <param name="species">The species.</param>
    /// <param name="mean">The run's mean density at an output time.</param>
    /// <param name="field">Its densities at a snapshot; NaN in a cell to leave out.</param>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static DistanceFromMeanField Of(
        Habitat habitat,
        MeanFieldSolution meanField,
        int species,
        Func<int, double> mean,
        Func<int, double[]> field
    )
    {
        double average = 0;
        double squares = 0;
        double worst = 0;
        double gap = 0;
        int times = meanField.Times.Length;
        foreach (var means in meanField.Means)
            average += means[species] / times;
        for (int time = 1; time < times; time++)
        {
            double expected = meanField.Means[time][species];
            double difference = mean(time) - expected;
            gap = Math.Abs(difference) > Rounding * expected ? difference : 0;
            squares += gap * gap;
            worst = gap == 0 ? worst : Math.Max(worst, Math.Abs(gap) / Math.Max(expected, average));
        }
        bool lost = mean(times - 1) == 0 && meanField.Means[^1][species] * habitat.Volume >= 0.5;
        if (meanField.Fields.Length == 0)
            return new(squares / (times - 1), gap, worst, double.NaN, lost);
        double inCells = 0.0;
        double worstInCells = 0.0;
        for (int i = 1; i < meanField.Fields.Length; i++)
        {
            var expected = meanField.Fields[i][species];
            var found = field(i);
            double sum = 0.0;
            double expectedSum = 0.0;
            double weights = 0;
            for (int cell = 0; cell < expected.Length; cell++)
            {
                if (habitat.Inside[cell] && !double.IsNaN(found[cell]))
                {
                    double weight = habitat.RelativeVolumeOf(cell);
                    sum += weight * (found[cell] - expected[cell]) * (found[cell] - expected[cell]);
                    expectedSum += weight * expected[cell];
                    weights += weight;
                }
            }
            inCells += sum / weights;
            worstInCells =
                sum == 0
                    ? worstInCells
                    : Math.Max(worstInCells, Math.Sqrt(sum / weights) / Math.Max(expectedSum / weights, average));
        }
        return new(inCells / (meanField.Fields.Length - 1), gap, worst, worstInCells, lost);
    }

    /// <summary>Each declared species' distance.</summary>
    /// <param name="model">The model.</param>
    /// <param name="meanField">Its mean field, summed by species.</param>
    /// <param name="totals">A replicate's totals, by population.</param>
    /// <param name="counts">Its counts at a snapshot, by species.</param>
    public static DistanceFromMeanField[] Of(
        Model model,
        MeanFieldSolution meanField,
        long[] totals,
        Func<int, long[]> counts
    )
    {
        var habitat = model.Habitat;
        PopulationSum[] species = [.. model.DeclaredSpecies];
        long[] bySpecies = species.AddUp(totals, model.Populations.Count);
        return [.. model.DeclaredSpecies.Select(OfSpecies)];

        DistanceFromMeanField OfSpecies(DeclaredSpecies one, int s)
        {
            var distance = Of(
                habitat,
                meanField,
                s,
                time => bySpecies[time * species.Length + s] / habitat.Volume,
                i => habitat.Densities(counts(i).AsSpan(s * habitat.Places, habitat.Places))
            );
            return distance with { Lost = distance.Lost && !one.IsTally };
        }
    }
}

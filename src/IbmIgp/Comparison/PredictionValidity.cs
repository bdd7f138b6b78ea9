using IbmIgp.MeanField;
using IbmIgp.MeanField.Fluctuations;
using IbmIgp.Models;
using IbmIgp.Text;

namespace IbmIgp.Comparison;

/// <summary>How far a prediction of large fluctuations can be trusted, which depends on what is linear.</summary>
internal static class PredictionValidity
{
    private const string StillExact =
        "Rates are linear, so the sd still holds, but the replicates are far from normal.";

    /// <param name="prediction">The linear-noise approximation.</param>
    /// <param name="sums">The replicates, for their model.</param>
    /// <param name="meanField">The mean field, summed by species and group.</param>
    public static LinearNoisePrediction Qualified(
        this LinearNoisePrediction prediction,
        EnsembleSums sums,
        MeanFieldSolution meanField
    )
    {
        if (prediction is not { Note: { } note, Sd: not null })
            return prediction;
        if (prediction.CoarseMeans is { } coarse && Differ(coarse, meanField.Means))
            return LinearNoisePrediction.None(
                "it would take too long with so many cells, and on a coarser grid the mean field is different"
            );
        if (sums.IsLinear.Contains(false))
            return sums.Model.HasClasses() ? UntilBreakdown(prediction, sums, meanField) : prediction;
        return prediction with
        {
            Note = note.Replace(LinearNoiseApproximation.RoughGuide, StillExact, StringComparison.Ordinal),
        };
    }

    /// <summary>Whether some mean density is off by a tenth. Where it is slight, its peak sets the scale.</summary>
    private static bool Differ(double[][] coarse, double[][] own) => 3 * GridLinearNoise.Change(coarse, own) > 0.1;

    /// <summary>
    /// In the mean field a class can grow from a millionth of an individual. Its fluctuations grow with it, to sizes
    /// that mean nothing.
    /// </summary>
    private static LinearNoisePrediction UntilBreakdown(
        LinearNoisePrediction prediction,
        EnsembleSums sums,
        MeanFieldSolution meanField
    )
    {
        var model = sums.Model;
        int end = Enumerable.Range(0, sums.Times.Length).FirstOrDefault(HasBrokenDown, -1);
        if (end < 0)
            return prediction;
        return prediction with
        {
            Mean = Ended(prediction.Mean),
            Sd = Ended(prediction.Sd),
            FieldSd = null,
            Note =
                $"{prediction.Note} At t = {NumberText.Short(sums.Times[end], 6)} a predicted sd exceeds its mean, "
                + "as when classes grow from less than one individual. The prediction ends there.",
        };

        bool HasBrokenDown(int time) =>
            model.DeclaredSpecies.Where((species, s) => !species.IsTally && IsTooWide(time, s)).Any();

        bool IsTooWide(int time, int s)
        {
            double mean = meanField.Means[time][s];
            return !sums.IsLinear[s] && prediction.Sd![time][s] > mean && mean * model.Habitat.Volume > 1;
        }

        double[][]? Ended(double[][]? rows) =>
            rows?.Select((row, time) => time < end ? row : Array.ConvertAll(row, _ => double.NaN)).ToArray();
    }
}

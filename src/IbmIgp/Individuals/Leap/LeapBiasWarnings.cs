using IbmIgp.Text;

namespace IbmIgp.Individuals.Leap;

/// <summary>Tells where the leaps are too long for means or risks, or where their bias is not well known.</summary>
internal sealed class LeapBiasWarnings(Model model, LeapCalibration calibration, ReportedLeapBias bias)
{
    /// <summary>
    /// The bias in a mean that users are promised, and the errors in fields and variances that are worth a warning.
    /// </summary>
    private const double PromisedBias = 0.005;
    private const double LargeFieldBias = 0.05;
    private const double LargeTurnover = 0.8;

    /// <summary>Just above the sum of the two aims for the bias among few individuals.</summary>
    private const double FewIndividualsWarning = 0.0065;

    /// <summary>
    /// The promise is for the mean over environments. The worst of many may pass it a little, which does no harm.
    /// </summary>
    private const double LargeBiasInOneEnvironment = 2 * PromisedBias;

    public bool AskForShorterLeaps => OfLength().Any();

    public IEnumerable<string> All()
    {
        if (!calibration.IsConverged)
            yield return "The bias of the leaps is only a rough figure: the mean field still changed with the "
                + "shortest leaps tried, as it does in a chaotic or very stiff model.";
        foreach (string warning in OfLength())
            yield return warning;
        if (!bias.IsMeasuredThroughout)
            yield return $"The bias of the leaps is measured only up to t = {NumberText.Short(bias.MeasuredUntil)}. "
                + "After that the mean field grows without bound or meets a rate that is negative or not finite.";
    }

    /// <summary>The gravest reason to take shorter leaps, if there is one.</summary>
    private IEnumerable<string> OfLength()
    {
        var (inMeans, inFields) = calibration.WithLeaps.GapFrom(calibration.ZeroStepLimit);
        string leaps = model.Run.Step is { } step
            ? $"With step = {NumberText.Short(step)}, the leaps"
            : $"Even at {NumberText.Count(calibration.Schedule.Leaps)} to a replicate, the leaps";
        string advice = model.Run.Step is null
            ? "Shorten the run, set a smaller run.step, or use method = \"exact\"."
            : "Use a smaller step, or leave 'step' out to have it chosen.";
        string places = model.Habitat.Rectangle is null ? "patches" : "cells";
        if (inMeans.Max() > PromisedBias)
            yield return $"{leaps} bias the mean of {Worst(inMeans)}. {advice}";
        else if (calibration.BiasInOtherEnvironments.Max() > LargeBiasInOneEnvironment)
            yield return $"{leaps} bias the mean of {Worst(calibration.BiasInOtherEnvironments)} in some replicates' "
                + $"environments. The mean over all environments may be less biased. {advice}";
        else if (calibration.FewIndividualsBias[^1] > FewIndividualsWarning)
        {
            string percent = NumberText.Short(100 * calibration.FewIndividualsBias[^1], 1);
            yield return $"{leaps} may bias the means by some {percent}%, "
                + "because rates depend on densities where there are few individuals. "
                + $"That figure is an estimate. {advice}";
        }
        else if (inFields.Max() > LargeFieldBias)
            yield return $"{leaps} keep the means but bias the densities in single {places}: "
                + $"those of {Worst(inFields)} on average. {advice}";
        else if (calibration.Turnover > LargeTurnover)
            yield return $"{leaps} keep the means, but are longer than the time between an individual's "
                + "events, so variances and risks of extinction may be wrong. "
                + $"{advice}";

        string Worst(double[] gaps)
        {
            string name = model.PopulationNames[Array.IndexOf(gaps, gaps.Max())];
            return $"{name} by up to {NumberText.Short(100 * gaps.Max(), 2)}%";
        }
    }
}

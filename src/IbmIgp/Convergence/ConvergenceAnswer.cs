using IbmIgp.Text;

namespace IbmIgp.Convergence;

/// <summary>The sentence that opens the summary and the report of `converge`.</summary>
internal static class ConvergenceAnswer
{
    /// <summary>From what size, or stirring, every species stays near the mean field.</summary>
    public static string Answer(this ConvergenceStudy study)
    {
        var varying = study.Species.Where(one => one.Errors.Any(errors => errors.Rms > 0)).ToList();
        if (varying.Count == 0)
            return $"Every replicate equals the mean field, at every {study.Varied} tried.";
        string replicates = study.Model.Habitat.HasLocalDensities
            ? "the totals of single replicates"
            : "single replicates";
        string stay = $"{replicates} stay within {NumberText.Percent(study.Tolerance, 3)} of the mean field";
        const string Usually = "19 times in 20 for each species";
        if (varying.Exists(one => double.IsNaN(one.Verdict.From)))
        {
            double gap = varying.Max(one => one.Errors[^1].RelativeGapBound(inCells: false));
            string largest = $"At {study.Varied} {NumberText.Short(study.Values[^1], 12)}, the largest tried,";
            return gap <= study.Tolerance
                ? $"{largest} {stay}, {Usually}."
                : $"{largest} {replicates} still stray from the mean field by up to {NumberText.Percent(gap)}.";
        }
        double from = varying.Max(one => one.Verdict.From);
        if (from <= study.Values[0])
            return $"From {study.Varied} {NumberText.Short(study.Values[0], 12)}, the smallest tried, "
                + $"{stay}, {Usually}.";
        if (study.VariesStirring)
            return $"From stirring {NumberText.Short(from, 12)}, {stay}, {Usually}.";
        string extrapolated = from > study.Values[^1] ? ", which is extrapolated beyond those tried" : "";
        return $"From a size of about {NumberText.Short(from, 2)}{extrapolated}, {stay}, {Usually}.";
    }
}

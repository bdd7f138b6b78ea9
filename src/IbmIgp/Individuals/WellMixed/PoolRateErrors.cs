using IbmIgp.Models;
using IbmIgp.Text;

namespace IbmIgp.Individuals.WellMixed;

/// <summary>Says why the direct method could not take a step.</summary>
internal static class PoolRateErrors
{
    /// <summary>Names the first rate that is negative or not finite at one of some times, if there is one.</summary>
    public static void ThrowIfBad(Model model, Replicate replicate, long[] counts, params double[] times)
    {
        double[] state = Array.ConvertAll(counts, count => (double)count);
        foreach (double time in times)
        {
            var diagnosis = new RateDiagnosis(model, time, state, [.. replicate.Environment.Signals])
            {
                Replicate = replicate.Number,
            };
            if (diagnosis.FindBadEvent() is { } error)
                throw error;
        }
    }

    /// <summary>For when no single rate is to blame.</summary>
    public static SimulationException Unusable(Model model, Replicate replicate, long[] counts, double time)
    {
        string state = string.Join(", ", model.PopulationNames.Zip(counts, (name, count) => $"{name} = {count}"));
        return new(
            $"At t = {NumberText.Short(time, 6)} in replicate {replicate.Number}, "
                + $"the rates are too large, or too close to negative, to simulate, with {state}."
        )
        {
            Replicate = replicate.Number,
        };
    }
}

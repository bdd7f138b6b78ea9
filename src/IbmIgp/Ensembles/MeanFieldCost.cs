using IbmIgp.Models;

namespace IbmIgp.Ensembles;

/// <summary>What a mean field roughly costs to solve, where it has not been timed.</summary>
internal static class MeanFieldCost
{
    /// <summary>
    /// For one term of the PDE in one cell, over a run in which each individual meets the usual events.
    /// </summary>
    private const double SecondsPerTerm = 2.5e-5,
        UsualEventsEach = 100;

    private const double SecondsPerOde = 1e-3;

    /// <summary>Seconds for one solution, given a replicate's events and its most individuals at once.</summary>
    public static double Guess(Model model, double events, double peak)
    {
        if (!model.Habitat.HasLocalDensities)
            return SecondsPerOde;
        double terms = (double)model.Habitat.InsidePlaces * (2 * model.Species.Count + model.Events.Count);
        // Steps lengthen as a solution settles, so their number grows more slowly than the run's length.
        double length = Math.Sqrt(events / Math.Max(peak, 1) / UsualEventsEach);
        return SecondsPerTerm * terms * (double.IsFinite(length) ? Math.Clamp(length, 0.1, 10) : 1);
    }

    /// <summary>The wait for a whole run's mean field. A random environment has one for each replicate.</summary>
    public static double OfRun(Model model, double secondsEach, int workers) =>
        model.HasRandomEnvironment() ? secondsEach * Math.Ceiling((double)model.Run.Replicates / workers) : secondsEach;
}

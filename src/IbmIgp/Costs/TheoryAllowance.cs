using IbmIgp.Habitats;
using IbmIgp.MeanField;
using IbmIgp.Models;
using IbmIgp.Models.Dispersing;

namespace IbmIgp.Costs;

/// <summary>
/// The multiplications that the theories of fluctuations may take in many places: together about a fifth of the run's
/// own work. That is judged from the model and its mean field, never by the clock, so that every rerun and every
/// machine predicts the same. Leaps that have been chosen bring their own estimate. The engines' others need an engine
/// to be prepared, so the figures of quick runs stand in for them.
/// </summary>
/// <param name="ForSpread">For the sd of the totals.</param>
/// <param name="ForSpectra">For the spectra, and likewise for the structure factor.</param>
internal sealed record TheoryAllowance(double ForSpread, double ForSpectra)
{
    private const double MultiplicationsPerSecond = 5e9;

    /// <summary>Nobody would notice so few.</summary>
    private const double FewestMultiplications = 1.25e9;

    private const double SecondsToStart = 0.8;
    private const double SecondsPerEvent = 2e-8;

    /// <summary>On a grid with nothing but even diffusion, where the exact engine is at its quickest.</summary>
    private const double SecondsPerPlainEvent = 1e-8;

    /// <summary>For one event or species in one place, over all the leaps of a usual run.</summary>
    private const double SecondsPerLeapTerm = 1e-5;

    public static TheoryAllowance Unlimited { get; } = new(double.PositiveInfinity, double.PositiveInfinity);

    public static TheoryAllowance Of(Model model, MeanFieldSolution? meanField, LeapBias? leaps = null)
    {
        if (!model.Habitat.HasLocalDensities || model.HasRandomEnvironment() || meanField is null)
            return Unlimited;
        double work = MultiplicationsPerSecond * SecondsOfRun(model, meanField, leaps);
        return new(Math.Max(0.15 * work, FewestMultiplications), Math.Max(0.05 * work, FewestMultiplications));
    }

    /// <summary>Each individual is taken to stay as busy as it is at the start.</summary>
    private static double SecondsOfRun(Model model, MeanFieldSolution meanField, LeapBias? leaps)
    {
        var start = WorkloadProbe.WorkFromStart(model);
        double individuals = meanField.Means.Average(means => means.Sum()) * model.Habitat.Volume;
        double events = (start.Events + start.Hops) * individuals / Math.Max(start.PeakIndividuals, 1);
        double each = events * (OnlyDiffuses(model) ? SecondsPerPlainEvent : SecondsPerEvent);
        double terms = (double)model.Habitat.InsidePlaces * (2 * model.Populations.Count + model.Events.Count);
        if (model.Run.Method == SimulationMethod.Leap)
            each = leaps?.SecondsPerReplicate ?? Math.Min(each, SecondsPerLeapTerm * terms);
        return SecondsToStart + MeanFieldSolveTimeEstimate.Seconds(model, start) + model.Run.Replicates * each;
    }

    private static bool OnlyDiffuses(Model model) =>
        model is { Habitat: GridHabitat, NearMeans.Count: 0 }
        && !model.HasDispersal()
        && model.Populations.All(one =>
            one is { Diffusion.IsNumber: true, Motility.IsZero: true, Taxis.Count: 0, Drift.Count: 0 }
        );
}

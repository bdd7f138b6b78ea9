using IbmIgp.Models.Reading;
using IbmIgp.Text;

namespace IbmIgp.Extinction.Establishment;

/// <summary>
/// Introduces founders into a model, and sets their chance of establishment beside the branching-process value.
/// </summary>
internal static class FounderEstablishment
{
    /// <summary>
    /// The total at which founders count as established, unless the user says; none if there are too few sites for it.
    /// </summary>
    public static long? DefaultEstablishmentThreshold(Model model, long founders)
    {
        long total = Math.Max(1000, 20 * founders);
        return model.HasSites && total > model.Habitat.Volume ? null : total;
    }

    /// <summary>The model with a species' start replaced by so many founders, who come at time 0 or later.</summary>
    public static Model Introduce(Model model, int species, long founders, double releaseAt)
    {
        string name = model.PopulationNames[species];
        string count = $"species.{name}.count";
        if (releaseAt == 0)
            return model.With(count, founders);
        if (releaseAt >= model.Run.Until)
            throw new InputException(
                $"--release-at {NumberText.Exact(releaseAt)} is not before the end of the run, "
                    + $"which is at {NumberText.Exact(model.Run.Until)}. Raise --until."
            );
        var pulses = TomlNode.ItemsOf(model.Source.Root["pulses"]);
        string release = FormattableString.Invariant(
            $"{{ at = {NumberText.Exact(releaseAt)}, add = {{ \"{name}\" = {founders} }} }}"
        );
        string allPulses = string.Join(", ", pulses.Select(TomlWriter.Value).Append(release));
        return model.With([new(count, "0"), new("pulses", $"[{allPulses}]")]);
    }

    public static void AddEstablishment(ExtinctionResults results, bool withMeanField, CancellationToken cancellation)
    {
        results.Add(ExtinctionQuantityNames.Establishment, results.Risk[^1].Complement);
        string? obstacle = WhyNoBranchingProcess(results.Problem, withMeanField, cancellation);
        obstacle ??= TryAddBranchingValue(results, cancellation);
        if (obstacle is not null)
            results.Notes.Add($"There is no branching-process value: {obstacle}.");
    }

    private static string? WhyNoBranchingProcess(
        ExtinctionProblem problem,
        bool withMeanField,
        CancellationToken cancellation
    )
    {
        if (problem.Threshold > 0)
            return "it needs a threshold of 0";
        if (problem.RecolonisationWarning() is not null || problem.HasPulseArrivalsAtStart)
            return $"{problem.Name} also arrives from outside, or from other species";
        if (!withMeanField && new BranchingProcess(problem, cancellation).DependsOnResidents)
            return "it needs the residents' mean field";
        return null;
    }

    /// <returns>Why the value could not be found; null if it was added.</returns>
    private static string? TryAddBranchingValue(ExtinctionResults results, CancellationToken cancellation)
    {
        IntervalEstimate? branching;
        try
        {
            branching = new BranchingProcess(results.Problem, cancellation).Solve();
        }
        catch (SimulationException error)
        {
            return $"the residents' mean field failed. {error.Message.TrimEnd('.')}";
        }
        if (branching is null)
            return "a lone individual's rates are not finite, or following them would take too long";
        results.Add(ExtinctionQuantityNames.Branching, branching.Value);
        results.Notes.Add(
            results.Problem.Model.Habitat.PlacesAreSites
                ? "The branching process ignores that offspring on a lattice crowd their parents, "
                    + "which usually makes its value too high."
                : "The branching process takes the founders' descendants never to meet, "
                    + "and the residents to follow their mean field."
        );
        return null;
    }
}

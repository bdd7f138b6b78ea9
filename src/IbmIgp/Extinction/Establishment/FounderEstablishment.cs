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
    public static long? DefaultEstablishmentThreshold(Model model, long founders) =>
        Math.Max(1000, 20 * founders) is var total && model.HasSites && total > model.Habitat.Volume ? null : total;

    /// <summary>The model with a species' start replaced by so many founders, who come at time 0 or later.</summary>
    public static Model Introduce(Model model, int species, long founders, double releaseAt)
    {
        string name = model.SpeciesNames[species];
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
        return model.With([
            new(count, "0"),
            new("pulses", $"[{string.Join(", ", pulses.Select(TomlWriter.Value).Append(release))}]"),
        ]);
    }

    public static void AddEstablishment(ExtinctionResults results, bool withMeanField, CancellationToken cancellation)
    {
        var problem = results.Problem;
        results.Add(ExtinctionQuantityNames.Establishment, results.Risk[^1].Complement);
        string? obstacle =
            problem.Threshold > 0 ? "it needs a threshold of 0"
            : problem.RecolonisationWarning() is not null || problem.HasPulseArrivalsAtStart
                ? $"{problem.Name} also arrives from outside, or from other species"
            : !withMeanField && new BranchingProcess(problem, cancellation).DependsOnResidents
                ? "it needs the residents' mean field"
            : null;
        try
        {
            if (obstacle is null && new BranchingProcess(problem, cancellation).Solve() is { } branching)
            {
                results.Add(ExtinctionQuantityNames.Branching, branching);
                results.Notes.Add(
                    problem.Model.Habitat.PlacesAreSites
                        ? "The branching process ignores that offspring on a lattice crowd their "
                            + "parents, which usually makes its value too high."
                        : "The branching process takes the founders' descendants never to meet, "
                            + "and the residents to follow their mean field."
                );
                return;
            }
        }
        catch (SimulationException error)
        {
            obstacle = $"the residents' mean field failed. {error.Message.TrimEnd('.')}";
        }
        results.Notes.Add(
            "There is no branching-process value: "
                + $"{obstacle ?? "a lone individual's rates are not finite, or following them would take too long"}."
        );
    }
}

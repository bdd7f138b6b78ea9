using IbmIgp.Models;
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

    /// <summary>
    /// The model with the start of a species or a group replaced by so many founders, who come at time 0 or later. The
    /// change is made in the model's text, so that the stored model has them too.
    /// </summary>
    public static Model Introduce(Model model, PopulationSum species, long founders, double releaseAt)
    {
        long[] shares = ShareAmongClasses(model, species, founders);
        if (releaseAt == 0)
            return model.With(StartSettings(model, species, shares));
        if (releaseAt >= model.Run.Until)
            throw new InputException(
                $"--release-at {NumberText.Exact(releaseAt)} is not before the end of the run, "
                    + $"which is at {NumberText.Exact(model.Run.Until)}. Raise --until."
            );
        var pulses = TomlNode.ItemsOf(model.Source.Root["pulses"]);
        var arrivals = model.DeclaredSpecies.SelectMany(declared =>
            declared
                .Members.Where(member => shares[member] > 0)
                .Select(member => $"\"{Selector(declared, member)}\" = {NumberText.Exact(shares[member])}")
        );
        string release = $"{{ at = {NumberText.Exact(releaseAt)}, add = {{ {string.Join(", ", arrivals)} }} }}";
        string allPulses = string.Join(", ", pulses.Select(TomlWriter.Value).Append(release));
        return model.With([.. StartSettings(model, species, new long[shares.Length]), new("pulses", $"[{allPulses}]")]);
    }

    public static void AddEstablishment(ExtinctionResults results, bool withMeanField, CancellationToken cancellation)
    {
        results.Add(ExtinctionQuantityNames.Establishment, results.Risk[^1].Complement);
        string? obstacle = WhyNoBranchingProcess(results.Problem, withMeanField, cancellation);
        obstacle ??= TryAddBranchingValue(results, cancellation);
        if (obstacle is not null)
            results.Notes.Add($"There is no branching-process value: {obstacle}.");
    }

    /// <summary>The founders of each population: in proportion to the start, by largest remainder.</summary>
    private static long[] ShareAmongClasses(Model model, PopulationSum species, long founders)
    {
        long[] start = model.Start.Totals;
        var shares = new long[start.Length];
        if (species.Members is [int only])
        {
            shares[only] = founders;
            return shares;
        }
        long total = species.Of(start);
        if (total == 0)
            throw new InputException(
                $"{species.Name} starts with no individuals, so nothing says of which kind its founders are. "
                    + "Give it a start, and they are shared out in the same proportions."
            );
        foreach (int member in species.Members)
            shares[member] = (long)((Int128)founders * start[member] / total);
        double[] remainders = [.. species.Members.Select(member => (double)((Int128)founders * start[member] % total))];
        foreach (int member in LargestRemainders.Choose(species, remainders, (int)(founders - shares.Sum())))
            shares[member]++;
        return shares;
    }

    /// <summary>The `count` keys that give the sum's members these counts, and leave all others as they are.</summary>
    private static IEnumerable<KeyValuePair<string, string>> StartSettings(
        Model model,
        PopulationSum sum,
        long[] counts
    )
    {
        foreach (var species in model.DeclaredSpecies.Where(species => sum.Overlaps(species.Members)))
        {
            string[] terms = [.. species.Members.Where((member, i) => i == 0 || CountOf(member) > 0).Select(Term)];
            string count = BalancedSum(terms);
            if (UncertainCountOfOthers(model, species, sum) is { } written)
            {
                string[] tests = [.. species.Members.Where(sum.Includes).Select(one => $"({ClassTest(species, one)})")];
                count = $"if({BalancedSum(tests)} > 0, {count}, {written})";
            }
            yield return new($"species.{species.Name}.count", count);

            string Term(int member) =>
                NumberText.Exact(CountOf(member))
                + (species.Lists.Count > 0 ? $" * ({ClassTest(species, member)})" : "");
        }

        long CountOf(int member) => sum.Includes(member) ? counts[member] : model.Start.Totals[member];
    }

    /// <summary>
    /// The species' `count` as written, if the classes outside the sum need it to start as each replicate draws.
    /// </summary>
    /// <exception cref="InputException">Their start is uncertain, and no `count` gives it.</exception>
    private static string? UncertainCountOfOthers(Model model, DeclaredSpecies species, PopulationSum sum)
    {
        const int SampledReplicates = 32;
        int[] others = [.. species.Members.Where(member => !sum.Includes(member))];
        if (others.Length == 0 || !model.Draws(DrawnParts.Start))
            return null;
        if (model.Source.Root.Table("species").Table(species.Name)["count"] is TomlTextNode written)
            return written.Value;
        var ownModels = Enumerable.Range(0, SampledReplicates).Select(replicate => model.OfReplicate(replicate));
        if (!ownModels.Any(StartsOtherwise))
            return null;
        throw new InputException(
            $"--founders replaces only some classes of {species.Name}, and the others have an uncertain 'initial'. "
                + "Give their numbers with 'count', or fix the uncertain parameter with --set."
        );

        bool StartsOtherwise(Model own) =>
            others.Any(member => Math.Abs(Amount(own, member) - Amount(model, member)) > 1e-6);

        static double Amount(Model one, int member) =>
            one.Habitat.MeanOf(one.Start.WrittenDensities[member]) * one.Habitat.Volume;
    }

    /// <summary>Added in halves, since expressions may be only so deep.</summary>
    private static string BalancedSum(string[] terms) =>
        terms is [var only]
            ? only
            : $"({BalancedSum(terms[..(terms.Length / 2)])} + {BalancedSum(terms[(terms.Length / 2)..])})";

    private static string Selector(DeclaredSpecies species, int member) =>
        species.Lists.Count == 0 ? species.Name : $"{species.Name}[{ClassTest(species, member)}]";

    private static string ClassTest(DeclaredSpecies species, int member) =>
        string.Join(
            " and ",
            species.Lists.Select(
                (list, i) => $"{list.Name} == {NumberText.Exact(list.Values[species.ClassOf(member, i)])}"
            )
        );

    private static string? WhyNoBranchingProcess(
        ExtinctionProblem problem,
        bool withMeanField,
        CancellationToken cancellation
    )
    {
        if (problem.Model.Draws(DrawnParts.Start | DrawnParts.Engine))
            return "it takes uncertain parameters only in rates, movement, noise and pulses";
        if (problem.Threshold > 0)
            return "it needs a threshold of 0";
        if (problem.RecolonisationWarning() is not null || problem.HasPulseArrivalsAtStart)
            return $"{problem.Name} also arrives from outside, or from other species";
        var process = new BranchingProcess(problem, cancellation);
        if (!withMeanField && process.DependsOnResidents)
            return "it needs the residents' mean field";
        return process.Obstacle;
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

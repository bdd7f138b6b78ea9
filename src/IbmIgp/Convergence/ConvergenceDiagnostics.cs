using IbmIgp.Comparison;
using IbmIgp.Ensembles;
using IbmIgp.Habitats;
using IbmIgp.MeanField;
using IbmIgp.Models;
using IbmIgp.Text;

namespace IbmIgp.Convergence;

/// <summary>Looks for the reasons why the error does not fall as 1/√size between two neighbouring sizes.</summary>
/// <param name="levels">All the sizes.</param>
/// <param name="errors">[species][level].</param>
/// <param name="stepErrors">Each species' error from the leaps' steps.</param>
/// <param name="unexplained">How far each species' numerical error may exceed that.</param>
/// <param name="cancellation">Stops the work.</param>
internal sealed class ConvergenceDiagnostics(
    ConvergenceLevel[] levels,
    ConvergenceLevelErrors[][] errors,
    double[] stepErrors,
    double[] unexplained,
    CancellationToken cancellation
)
{
    /// <summary>
    /// Runs that lose a species are named as a reason if they make up this share of the squared error.
    /// </summary>
    private const double SubstantialErrorShare = 0.25;

    private readonly Dictionary<int, bool> _nearBoundary = [];

    private Model Model => levels[0].Model;

    /// <summary>
    /// Sentences, for one species and the step from one level to the next. There is always at least one.
    /// </summary>
    public List<string> ReasonsBetween(int species, int lower)
    {
        var reasons = new List<string>();
        var smaller = errors[species][lower];
        var larger = errors[species][lower + 1];
        if (Model.Habitat.PlacesAreSites && Model.SitesInteract() && ErrorStays(species, lower))
            reasons.Add(
                "On a lattice neighbours stay correlated however many sites there are, so "
                    + "size does not remove the gap. Vary --stirring instead."
            );
        if (stepErrors[species] > 0.5 * larger.Rms)
        {
            reasons.Add(
                $"The leaps' steps alone leave an error of {NumberText.Short(stepErrors[species], 2)}, "
                    + $"against {NumberText.Short(larger.Rms, 2)} in all at size "
                    + $"{Size(lower + 1)}. "
                    + "Set a shorter run.step."
            );
        }
        double ofSolver = levels[lower + 1].SolverError[species];
        if (ofSolver > 0.5 * larger.Rms)
        {
            reasons.Add(
                "No tolerance brings the solver's error below "
                    + $"{NumberText.Short(ofSolver, 2)}, against {NumberText.Short(larger.Rms, 2)} in all "
                    + $"at size {Size(lower + 1)}, as happens where the mean field is chaotic. Use a shorter --until."
            );
        }
        else if (
            reasons.Count == 0
            && Model.Run.Method == SimulationMethod.Leap
            && stepErrors[species] + unexplained[species] > 0.5 * larger.Rms
        )
        {
            reasons.Add(
                "The error of the leaps is not known well enough to tell it from that of finite "
                    + $"numbers at size {Size(lower + 1)}. Set a shorter run.step."
            );
        }
        // The remaining reasons are effects of finite numbers, which cannot be shown beneath a numerical error.
        if (reasons.Count > 0 && stepErrors[species] + unexplained[species] > 0.5 * smaller.Rms)
            return reasons;
        if (IsNearBasinBoundary(lower))
        {
            reasons.Add(
                $"At size {Size(lower)}, a change in the start no larger than "
                    + "chance sends the mean field to a different end, "
                    + "as it does near a basin boundary."
            );
        }
        if (DescribeExtinctions(lower) is { Length: > 0 } losses && smaller.ShareAfterLoss >= SubstantialErrorShare)
            reasons.Add($"Extinctions: at size {Size(lower)}, {losses}, while the mean field persists.");
        double cycleSd = CycleSd(species, lower);
        if (cycleSd > 0 && smaller.Rms > 0.3 * cycleSd)
            reasons.Add(
                "The mean field cycles, and single replicates drift out of phase with it. "
                    + "That drift grows with time, so the slope nears -0.5 only at larger sizes or with a shorter "
                    + "--until."
            );
        if (SparseCellsWarning.AppliesTo(levels[lower].Model, levels[lower].ByPopulation))
            reasons.Add($"At size {Size(lower)} {Model.Habitat.PlacesNoun()} hold only a few individuals.");
        if (ConvergenceLevelBuilder.HasFixedCounts(levels))
            reasons.Add("A starting count or a pulse is a number of individuals, which does not grow with size.");
        if (reasons.Count == 0)
            reasons.Add(
                $"No reason was found. At size {Size(lower)} fluctuations may be too large for "
                    + "the theory, as where the model amplifies small differences, or a few replicates may "
                    + "dominate. Try larger sizes or more replicates."
            );
        return reasons;
    }

    /// <summary>
    /// Whether, up to the largest size, the error clearly falls more slowly than that of finite numbers would.
    /// </summary>
    private bool ErrorStays(int species, int lower) =>
        ConvergenceLevelErrors
            .FitSlope([levels[lower].Value, levels[^1].Value], [errors[species][lower], errors[species][^1]])
            .Lower > -0.5;

    private string Size(int level) => NumberText.Short(levels[level].Value, 12);

    private string DescribeExtinctions(int level) =>
        string.Join(
            " and ",
            errors
                .Index()
                .Where(one => one.Item[level].LostShare > 0)
                .Select(one =>
                    $"{Model.SpeciesNames[one.Index]} dies out in "
                    + $"{NumberText.ChancePercent(one.Item[level].LostShare)} of runs"
                )
        );

    /// <summary>
    /// The sd of the mean field over the second half of the run, if it is cycling there by itself; else 0.
    /// </summary>
    private double CycleSd(int species, int level)
    {
        var means = levels[level].MeanField.Means;
        double[] late = [.. means.Skip(means.Length / 2).Select(row => row[species])];
        double average = late.Average();
        double sd = Math.Sqrt(late.Average(value => (value - average) * (value - average)));
        int crossings = late.Zip(late.Skip(1)).Count(pair => pair.First < average != pair.Second < average);
        bool isUnforced = !Model.UsesTime() && Model.Signals.Count + Model.Pulses.Count == 0;
        return crossings >= 3 && sd > 0.05 * average && isUnforced ? sd : 0;
    }

    /// <summary>
    /// Nudges each species' start by three times the noise in so many individuals, and sees whether the late averages
    /// part.
    /// </summary>
    private bool IsNearBasinBoundary(int index)
    {
        if (_nearBoundary.TryGetValue(index, out bool known))
            return known;
        var level = levels[index];
        // The level's mean field is that of replicate 0, whose start may be drawn.
        var model = level.Model.OfReplicate(0);
        double[] usual = LateAverages(level.MeanField);
        double[] peaks = [.. usual.Select((_, s) => level.MeanField.Means.Max(row => row[s]))];
        var starts =
            from species in model.DeclaredSpecies
            let total = species.Of(model.Start.Totals)
            where total > 0 && !species.IsTally
            from sign in (int[])[-1, 1]
            select ScaledStart(species, 1 + sign * Math.Min(3 / Math.Sqrt(total), 0.3));
        bool isNear = starts.Where(start => !model.HasSites || Occupied(start) <= 1).Any(EndsElsewhere);
        _nearBoundary[index] = isNear;
        return isNear;

        double Occupied(double[][] start) =>
            model.DeclaredSpecies.Where(one => !one.IsTally).SelectMany(one => one.Members).Sum(one => start[one][0]);

        double[][] ScaledStart(DeclaredSpecies species, double factor)
        {
            double[][] start = [.. model.Start.RoundedDensities];
            foreach (int member in species.Members)
                start[member] = Array.ConvertAll(start[member], density => density * factor);
            return start;
        }

        bool EndsElsewhere(double[][] start)
        {
            try
            {
                // A nudge changes an average by up to its own size where nothing pulls it back, as in exponential
                // growth.
                var nudged = level.Solver with { Start = start, SnapshotTimes = [] };
                var late = LateAverages(nudged.Solve(cancellation).Summed(model));
                return Enumerable.Range(0, model.DeclaredSpecies.Count).Any(s => Differs(s, late[s]));
            }
            catch (SimulationException)
            {
                return false;
            }
        }

        bool Differs(int s, double average) =>
            Math.Abs(average - usual[s]) > Math.Max(0.1 * peaks[s], 0.5 * Math.Max(average, usual[s]));

        static double[] LateAverages(MeanFieldSolution solution) =>
            [
                .. solution
                    .Means[0]
                    .Select((_, s) => solution.Means.Skip(solution.Means.Length / 2).Average(row => row[s])),
            ];
    }
}

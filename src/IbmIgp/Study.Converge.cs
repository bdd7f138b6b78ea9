using IbmIgp.Convergence;
using IbmIgp.Ensembles;
using IbmIgp.Habitats;
using IbmIgp.Reports;
using IbmIgp.Storage;
using IbmIgp.Text;

namespace IbmIgp;

/// <summary>The options of <see cref="Study.Converge"/>.</summary>
public sealed record ConvergeOptions : EnsembleOptions
{
    /// <summary>Three or more sizes of the habitat; on a lattice, numbers of sites.</summary>
    public IReadOnlyList<double> Sizes { get; init; } = [];

    /// <summary>On a lattice, in place of sizes: three or more rates of stirring.</summary>
    public IReadOnlyList<double> Stirring { get; init; } = [];

    /// <summary>How near the mean field a single run should stay, as a share of it.</summary>
    public double Tolerance { get; init; } = 0.05;

    internal override IEnumerable<string> Mistakes() =>
        Tolerance is > 0 and < 1
            ? base.Mistakes()
            : base.Mistakes()
                .Append(
                    "--tolerance is a share of the mean field, such as 0.05 for 5%. "
                        + $"It must be above 0 and below 1, not {NumberText.Short(Tolerance)}."
                );
}

public static partial class Study
{
    /// <summary>
    /// Measures how fast single replicates approach the mean field as size grows, and writes `convergence` and
    /// `convergence_fit`.
    /// </summary>
    /// <exception cref="InputException">
    /// There are too few sizes or replicates, a size holds nobody, or the folder holds something else.
    /// </exception>
    /// <exception cref="SimulationException">
    /// A rate went negative, a population grew without bound, or the disk filled.
    /// </exception>
    public static Results Converge(Model model, ConvergeOptions options, CancellationToken cancellation = default)
    {
        ArgumentNullException.ThrowIfNull(model);
        ArgumentNullException.ThrowIfNull(options);
        options.Check();
        var levels = ConvergenceLevelBuilder.Of(model, options.Sizes, options.Stirring, cancellation);
        bool stirs = options.Stirring.Count > 0;
        var job = new ConvergenceJob(levels, stirs ? "stirring" : "size");
        var setting = (
            stirs ? "--stirring" : "--sizes",
            string.Join(',', levels.Select(level => NumberText.Exact(level.Value)))
        );
        var precheck = JobFolderCheck.Check("converge", model, options, job, setting);
        string? longWait = precheck.CheckCost(job.CheckFeasible);
        precheck.CheckEngine(model, cancellation);
        using var folder = ResultsFolder.Open("converge", model, options, setting);
        if (longWait is not null)
            options.Listener.Warn(longWait);
        if (!stirs && ConvergenceLevelBuilder.HasFixedCounts(levels))
            folder.Warn(
                "A starting count or a pulse is a number of individuals, which stays the same at every size. "
                    + "So the mean field differs from size to size, and the slope need not be -0.5."
            );
        if (!JobRunner.Run(folder, job, cancellation))
            return folder.FinishShard();

        var study = ConvergenceStudy.Of(levels, stirs, job.Read(folder, cancellation), options, cancellation);
        foreach (string warning in levels[^1].Engine.Warnings.Concat(levels[^1].MeanField.Warnings))
            folder.Warn(warning);
        if (model.Habitat is GridHabitat && study.Species[0].GridError is null)
            folder.Warn(
                "The grid's own error is not measured, since a finer grid would have more than "
                    + $"{NumberText.Count(DiscretisationErrors.MostRefinedCells)} cells."
            );
        study.Write(folder);
        folder.WriteReport(() => ConvergencePage.Create(study, model, folder.Events, folder.Warnings));
        return folder.Finish(
            string.Join(
                '\n',
                [
                    model.Title,
                    study.Answer(),
                    $"{NumberText.Count(job.Replicates)} replicates at each of {levels.Length} "
                        + $"{(stirs ? "rates of stirring" : "sizes")}, {NumberText.Short(folder.Events, 3)} events.",
                    .. study.Species.SelectMany(one => ConvergenceLines(study, one)),
                ]
            )
        );
    }

    private static IEnumerable<string> ConvergenceLines(ConvergenceStudy study, SpeciesConvergence one)
    {
        yield return "  " + one.Verdict.Headline;
        if (one.Verdict.Detail.Length > 0)
            yield return "    " + one.Verdict.Detail;
        if (study.HasSources)
        {
            string finite = double.IsNaN(one.FiniteNumbersError)
                ? "cannot be told from the numerical error"
                : NumberText.Short(one.FiniteNumbersError, 2);
            yield return $"    Sources of error, in density, at size {NumberText.Short(study.Levels[^1].Value, 12)}: "
                + $"finite numbers {finite}, time step {NumberText.Short(one.StepError, 2)}"
                + (one.GridError is { } grid ? $", grid {NumberText.Short(grid.InCells, 2)}." : ".");
        }
    }
}

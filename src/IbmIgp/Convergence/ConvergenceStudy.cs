using IbmIgp.Habitats;
using IbmIgp.Models;
using IbmIgp.Storage;

namespace IbmIgp.Convergence;

/// <summary>What was found for one species.</summary>
/// <param name="Errors">At each level.</param>
/// <param name="Slope">Of log rms against log size, over all the sizes.</param>
/// <param name="StepError">The error that the leaps' steps leave at any size; 0 for an exact method.</param>
/// <param name="GridError">
/// The PDE's own error, in the cells and in the habitat's mean; null if it was not measured.
/// </param>
/// <param name="Verdict">In words.</param>
internal sealed record SpeciesConvergence(
    ConvergenceLevelErrors[] Errors,
    LogLogSlope Slope,
    double StepError,
    (double InCells, double InMean)? GridError,
    ConvergenceVerdict Verdict
)
{
    /// <summary>How far the numerical error may exceed <see cref="StepError"/>.</summary>
    public double UnexplainedError { get; init; }

    /// <summary>
    /// The part of the error at the last level that is due to finite numbers; NaN if it cannot be told from the rest.
    /// </summary>
    public double FiniteNumbersError => Errors[^1].OfFiniteNumbers(StepError, UnexplainedError);
}

/// <summary>How single replicates approach the mean field as size, or a lattice's stirring, grows.</summary>
internal sealed record ConvergenceStudy(
    ConvergenceLevel[] Levels,
    bool VariesStirring,
    double Tolerance,
    IReadOnlyList<SpeciesConvergence> Species
)
{
    private static readonly TableSchema Fit = new(
        "convergence_fit",
        1,
        TableColumn.Text("species"),
        TableColumn.Real("slope"),
        TableColumn.Real("lower"),
        TableColumn.Real("upper")
    );

    private static readonly TableSchema Sources = new(
        "error_sources",
        1,
        TableColumn.Text("species"),
        TableColumn.Real("finite_numbers"),
        TableColumn.Real("time_step"),
        TableColumn.Real("grid")
    );

    public Model Model => Levels[^1].Model;
    public string Varied => VariesStirring ? "stirring" : "size";
    public double[] Values => Array.ConvertAll(Levels, level => level.Value);

    /// <summary>A lattice's gap is mostly that of its neighbours, and so none of the three sources.</summary>
    public bool HasSources => Model.Habitat is GridHabitat || Model.Run.Method == SimulationMethod.Leap;

    /// <param name="levels">The levels.</param>
    /// <param name="variesStirring">Whether they are rates of stirring.</param>
    /// <param name="errors">[species][level].</param>
    /// <param name="options">The tolerance, workers and listener.</param>
    /// <param name="cancellation">Stops the work.</param>
    public static ConvergenceStudy Of(
        ConvergenceLevel[] levels,
        bool variesStirring,
        ConvergenceLevelErrors[][] errors,
        ConvergeOptions options,
        CancellationToken cancellation
    )
    {
        options.Listener.BeginStage("Measuring the other errors");
        double[] steps = DiscretisationErrors.OfSteps(
            levels[^1],
            ConvergenceLevelBuilder.HasFixedCounts(levels),
            cancellation
        );
        double[] values = Array.ConvertAll(levels, level => level.Value);
        var grid = DiscretisationErrors.OfGrid(levels[^1], options.WorkerCount, cancellation);
        double[] unexplained = DiscretisationErrors.Unexplained(levels[^1]);
        var verdicts = new ConvergenceVerdictBuilder(
            levels,
            errors,
            options.Tolerance,
            new(levels, errors, steps, unexplained, cancellation)
        );
        var species = new List<SpeciesConvergence>();
        foreach (var (s, byLevel) in errors.Index())
        {
            var slope = ConvergenceLevelErrors.FitSlope(values, byLevel);
            var verdict = variesStirring ? verdicts.ByStirring(s) : verdicts.BySize(s, steps[s] + unexplained[s]);
            species.Add(new(byLevel, slope, steps[s], grid?[s], verdict) { UnexplainedError = unexplained[s] });
        }
        return new(levels, variesStirring, options.Tolerance, species);
    }

    /// <summary>The table of errors at each "size" or "stirring".</summary>
    public static TableSchema ErrorTable(string varied) =>
        new(
            varied == "size" ? "convergence" : "convergence_stirring",
            2,
            TableColumn.Real(varied),
            TableColumn.Text("species"),
            TableColumn.Real("rms_error"),
            TableColumn.Real("bias"),
            TableColumn.Real("bias_se")
        );

    public void Write(ResultsFolder folder)
    {
        folder.Write(ErrorTable(Varied), AddErrorRows);
        if (!VariesStirring)
            folder.Write(Fit, AddSlopeRows);
        if (HasSources)
            folder.Write(Sources, AddSourceRows);
    }

    private void AddErrorRows(TableRowWriter rows)
    {
        foreach (var (i, level) in Levels.Index())
        {
            foreach (var (name, species) in Model.SpeciesNames.Zip(Species))
            {
                var errors = species.Errors[i];
                rows.Add(level.Value, name, errors.Rms, errors.Bias, errors.BiasSe);
            }
        }
    }

    private void AddSlopeRows(TableRowWriter rows)
    {
        foreach (var (name, species) in Model.SpeciesNames.Zip(Species))
            rows.Add(name, species.Slope.Value, species.Slope.Lower, species.Slope.Upper);
    }

    private void AddSourceRows(TableRowWriter rows)
    {
        foreach (var (name, species) in Model.SpeciesNames.Zip(Species))
            rows.Add(name, species.FiniteNumbersError, species.StepError, species.GridError?.InCells);
    }
}

using IbmIgp.Habitats;
using IbmIgp.Models;
using IbmIgp.Text;

namespace IbmIgp.MeanField.Fluctuations;

/// <summary>
/// What theory expects of finite numbers. Arrays go by time and then by <see cref="Model.Sums"/>, and are NaN where the
/// theory gives nothing.
/// </summary>
/// <param name="Mean">The mean density with its first correction in 1/size; null unless well mixed.</param>
/// <param name="Sd">The standard deviation of one replicate's mean density; null if there is no prediction.</param>
/// <param name="Note">Sentences on what is missing and why, or on where not to trust it; null if all is well.</param>
internal sealed record LinearNoisePrediction(double[][]? Mean, double[][]? Sd, string? Note)
{
    /// <summary>On a grid: the standard deviation of the density in each cell, [snapshot][species][cell].</summary>
    public double[][][]? FieldSd { get; init; }

    /// <summary>
    /// With classes: at each time, the largest sd of any class as a share of its mean, among those that hold anybody.
    /// </summary>
    public double[]? ClassVariation { get; init; }

    /// <summary>If it comes from a coarser grid: the mean field there, which must be like the model's own.</summary>
    public double[][]? CoarseMeans { get; init; }

    public static LinearNoisePrediction None(string reason) =>
        new(null, null, $"There is no prediction of the fluctuations: {reason}.");
}

/// <summary>The densities' covariance in some habitat, carried forward along the mean field.</summary>
internal interface ILinearNoiseStepper
{
    /// <summary>Sets the state at the start or after a pulse.</summary>
    void Load(double time, LinearNoiseState state);

    /// <summary>
    /// Goes on to that time. With <paramref name="inEveryCell"/>, single cells' variances are wanted there, not only
    /// totals'.
    /// </summary>
    /// <exception cref="SimulationException">The approximation ends before then; the message is the reason.</exception>
    LinearNoiseState Advance(
        double until,
        ReadOnlySpan<double> signals,
        bool inEveryCell,
        CancellationToken cancellation
    );
}

/// <summary>
/// Van Kampen's expansion in the size Ω of a cell. Counts are Ω x + √Ω ξ, where x is the mean field and ξ is Gaussian
/// with a covariance C that follows dC/dt = J C + C Jᵀ + B: J is the mean field's Jacobian, and B sums the squared
/// jumps of all events and hops. The next order shifts the mean count by a term that does not grow with Ω.
/// </summary>
internal static class LinearNoiseApproximation
{
    public const string RoughGuide =
        "The approximation knows nothing of extinction, and is only a rough guide from there on.";

    /// <summary>The covariance has a row for each, and a step costs their cube.</summary>
    public const int MostPopulations = 100;

    /// <summary>
    /// Where there are too many places for their whole covariance, the multiplications can be limited.
    /// </summary>
    public static LinearNoisePrediction Predict(
        Model model,
        double[] times,
        double[] snapshots,
        CancellationToken cancellation,
        double mostWork = double.PositiveInfinity
    ) =>
        model.Habitat switch
        {
            not LatticeHabitat when Obstacle(model) is { } reason => LinearNoisePrediction.None(reason),
            LatticeHabitat => LinearNoisePrediction.None(
                "the linear-noise approximation leaves out the correlations between a lattice's neighbours"
            ),
            { HasLocalDensities: true } when !model.HasRandomEnvironment() => GridLinearNoise.Predict(
                model,
                times,
                snapshots,
                cancellation,
                mostWork
            ),
            _ => AsIfWellMixed(model, times, cancellation),
        };

    /// <summary>
    /// What the same individuals would do in one well-mixed pool, in the environment of one replicate. Null if that
    /// cannot be predicted.
    /// </summary>
    public static LinearNoisePrediction? InOnePool(
        Model model,
        double[] times,
        CancellationToken cancellation,
        long replicate = 0
    )
    {
        if (Obstacle(model) is not null || model.Pulses.Any(pulse => DependsOnPlace(model, pulse)))
            return null;
        // A pool has no edge, and the mean of the loss there grows without bound as the cells shrink.
        if (model.LosesAtEdges() || WellMixedCounterpart.IsImpossible(model))
            return null;
        var pooled = WellMixedCounterpart.Of(model.OfReplicate(replicate));
        return Integrate(pooled, new WellMixedLinearNoise(pooled), times, [], cancellation, replicate);
    }

    private static bool DependsOnPlace(Model model, Pulse pulse) =>
        pulse.Where is not null
        || pulse.Steps.Any(step => step is MoveStep)
        || pulse.Values.Any(value => value.Expr.Names().Any(model.Landscape.Names.Contains));

    /// <summary>Why the model has no prediction in any habitat; null if it may have one.</summary>
    public static string? Obstacle(Model model)
    {
        if (model.Populations.Count > MostPopulations)
            return $"the linear-noise approximation is solved for up to {MostPopulations} classes in all, "
                + $"and this model has {NumberText.Count(model.Populations.Count)}";
        if (model.Pulses.Any(pulse => pulse.Timing is TriggeredTiming))
            return "the linear-noise approximation leaves out pulses that have `when` alone";
        return null;
    }

    private static LinearNoisePrediction AsIfWellMixed(Model model, double[] times, CancellationToken cancellation)
    {
        if (model.HasRandomEnvironment())
            return LinearNoisePrediction.None(
                "under a random environment they are split into environmental and demographic variance instead"
            );
        var stepper = new WellMixedLinearNoise(model);
        return Integrate(model, stepper, times, [], cancellation);
    }

    /// <summary>
    /// Drives a stepper through the environment of one replicate and the times to record. What comes after a failure is
    /// NaN.
    /// </summary>
    public static LinearNoisePrediction Integrate(
        Model model,
        ILinearNoiseStepper stepper,
        double[] times,
        double[] snapshots,
        CancellationToken cancellation,
        long replicate = 0
    )
    {
        if (model.Pulses.Any(pulse => pulse.Timing is TriggeredTiming))
            return LinearNoisePrediction.None("the approximation does not follow a pulse that has 'when' alone");
        var environment = new EnvironmentSchedule(model, replicate);
        var state = LinearNoiseState.AtStart(model);
        var means = new List<double[]>();
        var sds = new List<double[]>();
        var fields = new List<double[][]>();
        var classVariation = new List<double>();
        bool[] takesSites = [.. model.Sums.Select(sum => model.HasSites && !HoldsTally(model, sum))];
        string? ended = null;
        double now = 0;
        double doubtfulFrom = double.NaN;
        try
        {
            stepper.Load(0, state);
            foreach (var stretch in environment.Stretches(times, snapshots))
            {
                now = stretch.Start;
                foreach (var pulse in stretch.Pulses)
                {
                    state = PulsedCovariance.After(state, pulse, now, environment.Signals);
                    stepper.Load(now, state);
                }
                if (NextSnapshot() <= now)
                    fields.Add(state.SdOfSpeciesInCells());
                while (means.Count < times.Length && times[means.Count] <= now)
                    RecordMeans();
                if (!stretch.IsLast)
                    state = stepper.Advance(
                        stretch.End,
                        environment.Signals,
                        stretch.End == NextSnapshot(),
                        cancellation
                    );
            }
        }
        catch (SimulationException error)
        {
            ended = $"The prediction of the fluctuations ends after t = {NumberText.Short(now, 6)}: {error.Message}.";
        }
        string pulses = model.Pulses.All(pulse => pulse.IsPlain) ? "" : ", and after a pulse that is not linear";
        string?[] notes =
        [
            ended,
            state.MeanCorrection is null && !model.Habitat.HasLocalDensities
                ? "The correction to the mean is left out where a rate has passed a kink, as "
                    + $"of max or abs, or has too many second derivatives{pulses}."
                : null,
            double.IsNaN(doubtfulFrom) ? null : WideFrom(doubtfulFrom),
        ];
        double[] missing = [.. model.Sums.Select(_ => double.NaN)];
        return new(
            model.Habitat.HasLocalDensities ? null : Filled(means),
            Filled(sds),
            notes.Any(note => note is not null) ? string.Join(' ', notes.OfType<string>()) : null
        )
        {
            FieldSd = fields.Count == snapshots.Length && fields.Count > 0 ? [.. fields] : null,
            ClassVariation = model.HasClasses()
                ? [.. classVariation, .. Enumerable.Repeat(double.NaN, times.Length - classVariation.Count)]
                : null,
        };

        double NextSnapshot() => fields.Count < snapshots.Length ? snapshots[fields.Count] : double.PositiveInfinity;

        void RecordMeans()
        {
            double[] ofPopulations = MeanFieldSolver.HabitatMeans(model, state.Densities);
            double[] limit = [.. model.Sums.Select(sum => sum.Of(ofPopulations))];
            double[] sd = [.. model.Sums.Select(sum => state.SdOfSum(sum.Members))];
            if (double.IsNaN(doubtfulFrom) && IsWide(model, limit, sd))
                doubtfulFrom = now;
            means.Add([.. model.Sums.Select((sum, s) => state.CorrectedMean(sum, limit[s]))]);
            // A share of the sites cannot vary by more than a half.
            sds.Add([
                .. sd.Select((one, s) => double.IsFinite(one) && !(takesSites[s] && one > 0.5) ? one : double.NaN),
            ]);
            classVariation.Add(LargestClassVariation(state, ofPopulations));
        }

        double[][] Filled(List<double[]> rows) => [.. rows, .. Enumerable.Repeat(missing, times.Length - rows.Count)];
    }

    /// <summary>Whether the sd of some species that holds anybody is over half its mean.</summary>
    public static bool IsWide(Model model, double[] means, double[] sds) =>
        model
            .DeclaredSpecies.Where(
                (species, s) => !species.IsTally && sds[s] > 0.5 * means[s] && means[s] * model.Habitat.Volume > 1
            )
            .Any();

    public static string WideFrom(double time) =>
        $"At t = {NumberText.Short(time, 6)} a predicted sd is over half its mean. {RoughGuide}";

    private static bool HoldsTally(Model model, PopulationSum sum) =>
        model.SpeciesIn(sum).Any(species => model.DeclaredSpecies[species].IsTally);

    private static double LargestClassVariation(LinearNoiseState state, double[] means)
    {
        var variations =
            from species in state.Model.DeclaredSpecies
            where species.Lists.Count > 0 && !species.IsTally
            from member in species.Members
            where means[member] * state.Model.Habitat.Volume >= 1
            select state.SdOfSum([member]) / means[member];
        return variations.Append(0).Max();
    }
}

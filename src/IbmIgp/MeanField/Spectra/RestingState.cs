using IbmIgp.MeanField.Fluctuations;
using IbmIgp.Models;

namespace IbmIgp.MeanField.Spectra;

/// <summary>Where a mean field comes to rest. Tallies, which only count, are left out.</summary>
/// <param name="Model">The model.</param>
/// <param name="Since">The time from which every species stays within 1% of its end, in each place.</param>
/// <param name="Densities">At the end, [population][place].</param>
/// <param name="IsPresent">For each declared species, whether it is no tally, and the mean field keeps it.</param>
/// <param name="Drift">The fastest relative change in a unit of time, over the last quarter of the run.</param>
internal sealed record RestingState(Model Model, double Since, double[][] Densities, bool[] IsPresent, double Drift)
{
    private const double Near = 0.01;
    private const double LatestShareOfRun = 0.75;

    /// <summary>A species of which the mean field holds fewer individuals than this is gone.</summary>
    private const double FewestIndividuals = 0.1;

    private const int FewestSnapshots = 5;

    /// <summary>The multiplications that each theory of the fluctuations about it may take.</summary>
    public double AllowedWork { get; init; } = double.PositiveInfinity;

    /// <summary>The densities that fluctuate, as one vector. Those of the other species are 0.</summary>
    public double[] Fluctuating
    {
        get
        {
            double[][] kept = Array.ConvertAll(Densities, densities => new double[densities.Length]);
            foreach (int member in Model.DeclaredSpecies.Where((_, s) => IsPresent[s]).SelectMany(one => one.Members))
                kept[member] = Densities[member];
            return LinearisedMeanField.Joined(kept);
        }
    }

    /// <summary>Null if it is not at rest for the last quarter of the run, or nobody is left.</summary>
    public static RestingState? Of(Model model, MeanFieldSolution solution, CancellationToken cancellation)
    {
        if (model.HasRandomEnvironment() || model.Pulses.Any(pulse => pulse.Timing is not OneOffTiming))
            return null;
        double until = solution.Times[^1];
        double latest = LatestShareOfRun * until;
        double[][][] totals = Array.ConvertAll(solution.Means, means =>
            Array.ConvertAll(means, mean => (double[])[mean])
        );
        double[] distances = Distances(model, totals, [model.Habitat.Volume]);
        double lastPulse = model
            .Pulses.SelectMany(pulse => pulse.Timing.FixedTimes)
            .Where(at => at <= until)
            .Append(0)
            .Max();
        double since = Math.Max(Settled(solution.Times, distances), lastPulse);
        bool[] isPresent =
        [
            .. model.DeclaredSpecies.Select(species =>
                !species.IsTally && species.Of(solution.Means[^1]) * model.Habitat.Volume >= FewestIndividuals
            ),
        ];
        if (since > latest || !isPresent.Contains(true))
            return null;
        double drift = distances.Where((_, time) => solution.Times[time] >= latest).Max() / (until - latest);
        if (!model.Habitat.HasLocalDensities)
            return new(model, since, totals[^1], isPresent, drift);
        if (solution.Fields.Length < FewestSnapshots)
            solution = new MeanFieldSolver(model) { SnapshotTimes = model.Run.SnapshotTimes(11) }.Solve(cancellation);
        distances = Distances(model, solution.Fields, LinearisedMeanField.Volumes(model));
        since = Math.Max(since, Settled(solution.SnapshotTimes, distances));
        return since > latest ? null : new(model, since, solution.Fields[^1], isPresent, drift);
    }

    /// <summary>Why the linear-noise theory does not apply here, as a clause; null if it may.</summary>
    public string? Obstacle()
    {
        if (Model.Habitat.PlacesAreSites)
            return "the linear-noise theory leaves out the correlations between a lattice's neighbours";
        if (Model.UsesTime() || Model.Signals.Count > 0)
            return "rates depend on time";
        if (Model.Populations.Count > LinearNoiseApproximation.MostPopulations)
            return $"the linear-noise theory is solved for up to {LinearNoiseApproximation.MostPopulations} classes";
        return Model.Habitat.HasLocalDensities && LinearisedMeanField.HasJumps(Model)
            ? "a rate switches at some density, so it has no derivative there"
            : null;
    }

    /// <exception cref="SimulationException">A rate has no slope here; the message is the reason.</exception>
    public ILinearisedMeanField Linearise()
    {
        var linear = LinearisedMeanField.Of(Model);
        linear.Update(Model.Run.Until, LinearisedMeanField.Joined(Densities), []);
        return linear;
    }

    private static double Settled(double[] times, double[] distances) =>
        times[Math.Min(Array.FindLastIndex(distances, distance => !(distance <= Near)) + 1, times.Length - 1)];

    /// <summary>
    /// How far each state is from the last, as a share of the individuals of the species that is furthest.
    /// </summary>
    private static double[] Distances(Model model, double[][][] states, double[] volumes)
    {
        var distances = new double[states.Length];
        foreach (var species in model.DeclaredSpecies.Where(species => !species.IsTally))
        {
            double atEnd = species.Members.Sum(member => Numerics.RowArithmetic.Dot(states[^1][member], volumes));
            double scale = atEnd < FewestIndividuals ? FewestIndividuals / Near : atEnd;
            for (int time = 0; time < states.Length; time++)
            {
                double moved = 0;
                foreach (int member in species.Members)
                {
                    for (int place = 0; place < volumes.Length; place++)
                        moved += volumes[place] * Math.Abs(states[time][member][place] - states[^1][member][place]);
                }
                distances[time] = Math.Max(distances[time], moved / scale);
            }
        }
        return distances;
    }
}

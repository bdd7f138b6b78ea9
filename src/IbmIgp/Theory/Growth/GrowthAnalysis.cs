using IbmIgp.Models;
using IbmIgp.Models.Dispersing;
using IbmIgp.Theory.Spatial;

namespace IbmIgp.Theory.Growth;

/// <summary>How the multiplier λ changes with a parameter. NaN if it has no slope there.</summary>
internal sealed record ParameterElasticity(string Parameter, double Sensitivity, double Elasticity)
{
    /// <summary>That of the elasticity's 95% interval, in a random environment.</summary>
    public double HalfWidth { get; init; }
}

/// <summary>How one species or group grows when rare.</summary>
internal sealed record SpeciesGrowth(PopulationSum Sum, LifeCycleGrowth Growth, List<StableStructure> Structures)
{
    public double Multiplier => Math.Exp(Growth.Rate);
    public PatchStructure? AmongPatches { get; init; }
    public List<ParameterElasticity> Elasticities { get; } = [];
}

/// <summary>
/// The growth of each species and group when rare in the empty habitat. Its life cycle is its own populations and any
/// others through which they renew themselves, as a plant does through its seeds.
/// </summary>
internal sealed class GrowthAnalysis
{
    /// <summary>Each parameter costs two readings of the model. This bounds the parameters times its size.</summary>
    private const long MostElasticityWork = 300_000;

    /// <param name="model">The model.</param>
    /// <param name="steadyStates">Those of a grid, if they were sought.</param>
    /// <param name="cancel">Stops the work.</param>
    public GrowthAnalysis(Model model, SpatialAnalysis? steadyStates, CancellationToken cancel)
    {
        Model = model;
        bool inPlaces = model.GrowthDependsOnPlace();
        WhyIrregular = model.IrregularEnvironment(inPlaces);
        if (WhyIrregular is not null)
        {
            Species = ForEachSum(_ => LifeCycleGrowth.Unknown(WhyIrregular));
            return;
        }
        if (inPlaces && NeedsSparseSolver(model))
        {
            Species = ForEachSum(InSpace(steadyStates, cancel));
            return;
        }
        var meanField = new SeasonalMeanField(model, inPlaces);
        int rates = model.Events.Count + model.PulseValues(inPlaces).Length;
        long size = rates + model.Populations.Count * (1 + model.Habitat.MeanFieldPlaces / 100L);
        SkipsElasticities = model.Parameters.Count * size > MostElasticityWork;
        IsRandom = model.GrowthIsRandom(inPlaces);
        if (IsRandom)
        {
            var random = new RandomGrowthAnalysis(meanField, cancel);
            Species = ForEachSum(random.Of);
            SkipsElasticities = SkipsElasticities || !random.AddElasticities(Species);
            return;
        }
        var rare = new LowDensityDynamics(meanField, cancel);
        Period = meanField.CommonPeriod;
        string? notEmpty = rare.WhyNotEmpty();
        Species = ForEachSum(notEmpty is null ? OfLifeCycles(rare, cancel) : _ => LifeCycleGrowth.Unknown(notEmpty));
        // The steady states come with their own study of the grid.
        if (inPlaces && model.Habitat.Rectangle is not null && steadyStates is null)
            GridWarnings = [.. GrowthGridError.Warnings(model, Species, cancel)];
        if (!SkipsElasticities)
            AddElasticities(rare, cancel);
    }

    public Model Model { get; }

    /// <summary>Why no species has a rate, if the environment has a trend.</summary>
    public string? WhyIrregular { get; }

    /// <summary>Where another grid gives another rate.</summary>
    public IReadOnlyList<string> GridWarnings { get; } = [];

    /// <summary>Whether the rates are long-run stochastic ones.</summary>
    public bool IsRandom { get; }

    public IReadOnlyList<SpeciesGrowth> Species { get; }

    /// <summary>The common period of the seasons and pulses, if there is one.</summary>
    public double? Period { get; }

    /// <summary>Whether there are too many parameters for a model of this size.</summary>
    public bool SkipsElasticities { get; }

    /// <summary>
    /// Hops make a grid's equations stiff, and the sparse solver of the steady states withstands that.
    /// </summary>
    private static bool NeedsSparseSolver(Model model) =>
        model.Habitat.Rectangle is not null
        && (model.Populations.Any(one => one.Moves) || (!model.HasDispersal() && model.NearMeans.Count == 0))
        && model.RecurringPulses().Length == 0
        && !model.UsesTime()
        && AnalysisInputChecks.SignalFelt(model) is null;

    private static Func<PopulationSum, LifeCycleGrowth> OfLifeCycles(LowDensityDynamics rare, CancellationToken cancel)
    {
        var lifeCycles = new Dictionary<SpeciesSet, LifeCycleGrowth>();
        return sum =>
        {
            if (rare.WhyNotLinear(rare.Links.Descendants(sum.Members)) is { } why)
                return LifeCycleGrowth.Unknown(why);
            int[] populations = rare.Links.Between(sum.Members);
            var key = SpeciesSet.Of(populations);
            if (!lifeCycles.ContainsKey(key))
                lifeCycles[key] = LifeCycleGrowth.Of(rare, populations, cancel);
            return lifeCycles[key];
        };
    }

    private List<SpeciesGrowth> ForEachSum(Func<PopulationSum, LifeCycleGrowth> growthOf)
    {
        var species = new List<SpeciesGrowth>();
        foreach (var sum in Model.Sums.Where(sum => !sum.Members.Any(s => Model.Populations[s].IsTally)))
        {
            var growth = growthOf(sum);
            species.Add(
                new(sum, growth, StableStructure.Of(Model, sum, growth))
                {
                    AmongPatches = PatchStructure.Of(Model, sum, growth),
                }
            );
        }
        return species;
    }

    /// <summary>The principal eigenvalues, with movement. The rates and movement are constant in time.</summary>
    private Func<PopulationSum, LifeCycleGrowth> InSpace(SpatialAnalysis? steadyStates, CancellationToken cancel)
    {
        var (empty, dependOnRatios) = steadyStates?.EmptyHabitat() ?? EmptyGrid(cancel);
        return sum =>
        {
            if (empty is null)
                return LifeCycleGrowth.Unknown("the habitat does not stay empty");
            if (sum.Members.Any(dependOnRatios.Has))
                return LifeCycleGrowth.Unknown("growth depends on the ratios between rare classes or species");
            double rate = sum.Members.Select(s => empty.Rate(s)).Aggregate(Math.Max);
            return double.IsNaN(rate)
                ? LifeCycleGrowth.Unknown("the principal eigenvalue did not converge, or has no limit")
                : new(sum.Members, rate) { WhyMissing = "growth differs from place to place" };
        };
    }

    private (SpatialSteadyState? State, SpeciesSet DependOnRatios) EmptyGrid(CancellationToken cancel)
    {
        var system = new SteadyStateSystem(Model.WithoutTallies(), cancel);
        var nobody = new double[system.Start.Length];
        if (!system.Changing(nobody).IsEmpty)
            return (null, SpeciesSet.Empty);
        var state = system.Classify(SpeciesSet.Empty, nobody, withEigenvalue: false);
        var dependOnRatios = new SteadyStateSmoothness(system).DependOnRatios(state);
        // The tallies were left out, which renumbered the rest.
        int[] kept = Model.PopulationsWithoutTallies();
        var invasions = state.Invasions.Select(invasion => invasion with { Species = kept[invasion.Species] });
        return (
            state with
            {
                Invasions = [.. invasions],
            },
            SpeciesSet.Of([.. dependOnRatios.Members().Select(s => kept[s])])
        );
    }

    private void AddElasticities(LowDensityDynamics rare, CancellationToken cancel)
    {
        var lifeCycles = Species.Where(one => one.Growth.Structure is not null).GroupBy(one => one.Growth).ToList();
        foreach (var (parameter, value) in Model.Parameters.Where(_ => lifeCycles.Count > 0))
        {
            var sensitivity = new GrowthSensitivity(rare, parameter, cancel);
            foreach (var sharing in lifeCycles)
            {
                double slope = sensitivity.SlopeOf(sharing.Key);
                double elasticity = value == 0 ? 0 : value * slope;
                foreach (var one in sharing)
                    one.Elasticities.Add(new(parameter, one.Multiplier * slope, elasticity));
            }
        }
    }
}

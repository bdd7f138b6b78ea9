using IbmIgp.Models;
using IbmIgp.Numerics;
using IbmIgp.Sampling;

namespace IbmIgp.Theory.Growth;

/// <summary>
/// Growth when rare under noise or pulses at random times. Who gives rise to whom, and whether growth is proportional
/// to numbers, are found as in a fixed environment, with the noises held at each of several values in turn.
/// </summary>
internal sealed class RandomGrowthAnalysis
{
    /// <summary>The standard normal scores at which a noise is held. The extreme ones come last.</summary>
    private static readonly double[] Scores = [0, -1, 1, -2, 2, -4.5, 4.5];

    private const int OrdinaryScores = 5;
    private const int Combinations = 30;

    private readonly SeasonalMeanField _meanField;
    private readonly CancellationToken _cancel;
    private readonly LowDensityDynamics _rare;
    private readonly List<double[]> _environments;
    private readonly DirectedGraph _links;
    private readonly Dictionary<SpeciesSet, StochasticGrowth> _lifeCycles = [];
    private readonly string? _whyNotEmpty;
    private readonly double _workOfLifeCycle;

    public RandomGrowthAnalysis(SeasonalMeanField meanField, CancellationToken cancel)
    {
        _meanField = meanField;
        _cancel = cancel;
        _rare = new(meanField, cancel);
        _environments = Environments();
        _links = new(meanField.Size);
        foreach (var rare in InEach(_environments))
        {
            rare.AddLinksTo(_links);
            _whyNotEmpty ??= rare.WhyNotEmpty();
        }
        int lifeCycles = meanField.Model.Sums.DistinctBy(sum => SpeciesSet.Of(_links.Between(sum.Members))).Count();
        _workOfLifeCycle = StochasticGrowth.UsualWork / Math.Max(1, lifeCycles / 3.0);
    }

    public LifeCycleGrowth Of(PopulationSum sum)
    {
        int[] descendants = _links.Descendants(sum.Members);
        var faults = InEach(_environments.Take(OrdinaryScores)).Select(rare => rare.WhyNotLinear(descendants));
        if ((_whyNotEmpty ?? faults.FirstOrDefault(fault => fault is not null)) is { } why)
            return LifeCycleGrowth.Unknown(why);
        int[] populations = _links.Between(sum.Members);
        var key = SpeciesSet.Of(populations);
        if (!_lifeCycles.ContainsKey(key))
            _lifeCycles[key] = new(_rare, populations, _workOfLifeCycle, _cancel);
        return _lifeCycles[key].Growth;
    }

    /// <summary>False if some life cycle is too costly for them.</summary>
    public bool AddElasticities(IReadOnlyList<SpeciesGrowth> species)
    {
        var parameters = _meanField.Model.Parameters;
        var moved = parameters.Keys.Where(name => parameters[name] != 0).ToList();
        var measured = _lifeCycles.Values.Where(one => one.Growth.Interval is not null).ToList();
        double work = StochasticGrowth.UsualWork / Math.Max(1, moved.Count * measured.Count);
        var affordable = measured.FindAll(one => StochasticSensitivity.AffordableLength(one, work) >= one.Shortest);
        var sensitivities = moved.ConvertAll(name => new StochasticSensitivity(_meanField, name, _cancel));
        foreach (var growth in affordable)
        {
            var found = moved.Zip(Elasticities(growth, sensitivities, work)).ToDictionary();
            foreach (var one in species.Where(one => ReferenceEquals(one.Growth, growth.Growth)))
                one.Elasticities.AddRange(parameters.Select(parameter => Row(one, parameter, found)));
        }
        return affordable.Count == measured.Count;
    }

    private static ParameterElasticity Row(
        SpeciesGrowth species,
        KeyValuePair<string, double> parameter,
        Dictionary<string, ControlledMean> found
    ) =>
        found.TryGetValue(parameter.Key, out var elasticity)
            ? new(parameter.Key, species.Multiplier * elasticity.Mean / parameter.Value, elasticity.Mean)
            {
                HalfWidth = elasticity.HalfWidth,
            }
            : new(parameter.Key, double.NaN, 0);

    /// <summary>
    /// One is given only if it is known to a twentieth of itself or a hundredth of the largest, or as well as the rate.
    /// </summary>
    private static List<ControlledMean> Elasticities(
        StochasticGrowth growth,
        List<StochasticSensitivity> sensitivities,
        double work
    )
    {
        double longest = StochasticSensitivity.AffordableLength(growth, work);
        double length = Math.Max(growth.Shortest, Math.Min(2 * growth.PilotLength, longest / 5));
        var pilots = sensitivities.ConvertAll(sensitivity => sensitivity.Elasticity(growth, length));
        var sure = pilots.Select(pilot => Math.Abs(pilot.Mean) - pilot.HalfWidth).Where(double.IsFinite);
        double rateError = Math.Min(growth.Growth.HalfWidth!.Value, StochasticGrowth.Precision);
        double small = sure.Select(size => 0.01 * size).Append(rateError).Max();
        return [.. sensitivities.Zip(pilots, Refined)];

        double Allowed(ControlledMean found) => Math.Max(0.05 * Math.Abs(found.Mean), small);

        ControlledMean Refined(StochasticSensitivity sensitivity, ControlledMean found)
        {
            double needed = length * Math.Pow(found.HalfWidth / Allowed(found), 2);
            if (needed > length / 2 && needed < 1.5 * longest)
                found = sensitivity.Elasticity(growth, Math.Min(4 * needed, longest));
            return found.HalfWidth <= Allowed(found) ? found : new(double.NaN, double.NaN);
        }
    }

    private static double[] Levels(EnvironmentSignal noise) =>
        noise switch
        {
            OrnsteinUhlenbeckNoise normal => Scores.Times(normal.Sd),
            IndependentNoise drawn => Array.ConvertAll(Scores, drawn.Distribution.FromNormal),
            SwitchingNoise switching => switching.Values,
            _ => [0],
        };

    private IEnumerable<LowDensityDynamics> InEach(IEnumerable<double[]> environments)
    {
        foreach (double[] signals in environments)
        {
            signals.CopyTo(_meanField.Rules.Signals, 0);
            yield return _rare;
        }
    }

    /// <summary>All noises at each of their levels together, and then some combinations.</summary>
    private List<double[]> Environments()
    {
        var model = _meanField.Model;
        int[] noises = model.NoisesFelt(_meanField.InPlaces);
        double[][] levels = Array.ConvertAll(noises, noise => Levels(model.Signals[noise]));
        int together = levels.Select(values => values.Length).Append(1).Max();
        var random = new RandomStream(0, RandomStreamPurpose.Analysis, 0);
        var environments = new List<double[]>();
        while (environments.Count < together + (noises.Length > 1 ? Combinations : 0))
        {
            var signals = new double[model.SignalValueCount];
            foreach (var (noise, values) in noises.Zip(levels))
            {
                long level = environments.Count < together ? environments.Count : random.NextBelow(values.Length);
                signals
                    .AsSpan(model.SignalIndex(noise, 0), model.Signals[noise].Width)
                    .Fill(values[level % values.Length]);
            }
            environments.Add(signals);
        }
        return environments;
    }
}

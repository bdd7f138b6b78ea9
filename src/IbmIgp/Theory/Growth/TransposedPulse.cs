using IbmIgp.Models;
using IbmIgp.Models.Dispersing;

namespace IbmIgp.Theory.Growth;

/// <summary>
/// Carries reproductive values back through a pulse, with the chances that it has for rare populations. It notes the
/// pulse's steps as they are taken, and applies their transposes in the opposite order.
/// </summary>
internal sealed class TransposedPulse : IPulseTarget
{
    private readonly Model _model;
    private readonly PulseEvaluator _values;
    private readonly int[] _places;
    private readonly int[] _populations;
    private readonly Stack<Action<double[][]>> _steps = [];

    private TransposedPulse(Model model, Pulse pulse, int[] populations)
    {
        _model = model;
        _populations = populations;
        _values = new(model);
        _places = [.. model.Habitat.ListedPlaces().Where(pulse.ActsIn)];
    }

    /// <summary>False if the pulse has a step that counts individuals, whose transpose is not worked out.</summary>
    public bool IsKnown { get; private set; } = true;

    /// <summary>Changes the values after the pulse, [population][place], into those before it.</summary>
    /// <exception cref="SimulationException">One of the pulse's values is not valid.</exception>
    public void Apply(double[][] values)
    {
        foreach (var step in _steps)
            step(values);
    }

    /// <summary>For some populations, which have these rare densities.</summary>
    public static TransposedPulse Of(
        Model model,
        Pulse pulse,
        int[] populations,
        (double Time, double[] Signals, double[][] Densities) state
    )
    {
        var target = new TransposedPulse(model, pulse, populations);
        if (target._values.Read(pulse, state.Time, state.Signals, state.Densities))
            pulse.ApplyTo(ref target);
        return target;
    }

    public void Thin(int species, PulseValue survival)
    {
        if (!_populations.Contains(species))
            return;
        _steps.Push(values =>
        {
            foreach (int place in _places)
                values[species][place] *= _values.Of(survival, place);
        });
    }

    public void CutDown(int[] members, PulseValue most)
    {
        IsKnown &= most.Constant == 0;
        foreach (int species in members)
            Thin(species, most);
    }

    public void Remove(int[] members, PulseValue number) => IsKnown &= !members.Any(_populations.Contains);

    public void Move(int[] members, PulseValue number, bool[] to) => Remove(members, number);

    public void Add(int species, PulseValue? number, PulseValue? topUpTo) =>
        IsKnown &= !_populations.Contains(species) || (number is null && topUpTo?.Constant == 0);

    public void Disperse(int species, PulseValue chance)
    {
        if (!_populations.Contains(species))
            return;
        _steps.Push(values =>
        {
            double[] onLeaving = OnLeaving(values, species, DispersalTiming.InPulse);
            foreach (int place in _places)
                values[species][place] += _values.Of(chance, place) * (onLeaving[place] - values[species][place]);
        });
    }

    public void Project(IReadOnlyList<PulseActor> actors) =>
        _steps.Push(values =>
        {
            double[][] after = [.. values.Select(field => field.ToArray())];
            double[][] newborn = [.. after.Select((_, s) => OnLeaving(after, s, DispersalTiming.AtBirth))];
            foreach (var actor in actors.Where(actor => _populations.Contains(actor.Species)))
            {
                PulseEvent[] events = [.. actor.Exclusive, .. actor.Independent];
                foreach (int place in _places)
                {
                    values[actor.Species][place] *= _values.ChanceOfNone(actor, place);
                    foreach (var happening in events)
                        values[actor.Species][place] += Yield(happening, place, after, newborn);
                }
            }
        });

    private double Yield(PulseEvent happening, int place, double[][] after, double[][] newborn)
    {
        double chance = _values.Of(happening.Chance, place);
        double value = 0;
        foreach (var product in chance > 0 ? happening.Products : [])
        {
            foreach (var (species, share) in product.Destinations)
                value +=
                    _values.Of(product.Count, place) * share * (product.IsNewborn ? newborn : after)[species][place];
        }
        return chance * value;
    }

    /// <summary>The value of a unit of density that sets out from each place.</summary>
    private double[] OnLeaving(double[][] values, int species, DispersalTiming timing)
    {
        if (!values[species].AsSpan().ContainsAnyExcept(0) || _values.ChancesOf(species, timing) is not { } chances)
            return values[species];
        var habitat = _model.Habitat;
        double[] ofIndividual = [.. values[species]];
        habitat.DivideByVolumes(ofIndividual);
        var gathered = new double[ofIndividual.Length];
        chances.Gather(ofIndividual, gathered);
        for (int place = 0; place < gathered.Length; place++)
            gathered[place] *= habitat.VolumeOf(place);
        return gathered;
    }
}

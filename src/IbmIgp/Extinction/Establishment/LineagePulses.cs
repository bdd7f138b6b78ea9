using IbmIgp.Expressions;
using IbmIgp.Models;
using static IbmIgp.Extinction.Establishment.LineageSurvivalEquation;

namespace IbmIgp.Extinction.Establishment;

/// <summary>
/// Takes the chances of <see cref="LineageSurvivalEquation"/> back through a pulse. For a pulse of events this is one
/// generation of a multi-type Galton-Watson process.
/// </summary>
internal sealed class LineagePulses(Model model, PopulationSum types)
{
    private readonly PulseEvaluator _evaluator = new(model);
    private readonly HashSet<string> _founderTotals =
    [
        .. types.Members.Select(member => PulseValue.TotalName(model.PopulationNames[member])),
    ];

    public bool Affects(Pulse pulse) => types.Members.Any(pulse.Changes);

    /// <summary>Whether what the pulse does may depend on other species.</summary>
    public bool ReadsResidents(Pulse pulse)
    {
        var residents = model.PopulationNames.Where((_, population) => !types.Includes(population)).ToList();
        var names = residents.Concat(residents.Select(PulseValue.TotalName)).ToHashSet();
        return pulse.When?.Populations.All(types.Includes) == false
            || NamesIn(pulse).Any(name => names.Contains(name) || (name == ReservedNames.Empty && residents.Count > 0));
    }

    /// <summary>Why the founders' lines are not independent under a pulse that matters; null if they are.</summary>
    public string? Obstacle(Pulse pulse)
    {
        if (pulse.Timing is TriggeredTiming)
            return "a pulse has `when` alone";
        if (types.Overlaps(pulse.When?.Populations ?? []) || NamesIn(pulse).Any(_founderTotals.Contains))
            return $"a pulse depends on the number of {types.Name}";
        if (IsBornToOthers(pulse))
            return $"{types.Name} is born to other species in a pulse";
        if (pulse.Steps.Any(TakesNumber))
            return $"a pulse takes a number of {types.Name}, so their fates are not independent";
        return null;
    }

    /// <param name="pulse">It has no <see cref="Obstacle"/>, and brings no founders.</param>
    /// <param name="time">When it comes.</param>
    /// <param name="signals">The noises then.</param>
    /// <param name="residents">The densities just before it.</param>
    /// <param name="chances">Those just after it on entry, and just before it on return.</param>
    /// <returns>False if a lone individual has no proper chances.</returns>
    public bool StepBack(Pulse pulse, double time, double[] signals, double[][] residents, double[][] chances)
    {
        try
        {
            if (!_evaluator.Read(pulse, time, signals, residents))
                return true;
            for (int cell = 0; cell < chances[0].Length; cell++)
            {
                if (!model.Habitat.Inside[cell] || pulse.Where?[cell] == false)
                    continue;
                foreach (var step in pulse.Steps)
                    StepBack(step, chances, cell);
            }
            return true;
        }
        catch (SimulationException)
        {
            return false;
        }
    }

    /// <summary>For a Poisson number: 1 - exp(-mean), in a form that keeps the digits of a small mean.</summary>
    private static double ChanceOfAny(double mean) => Math.Tanh(mean / 2) * (1 + Math.Exp(-mean));

    private static IEnumerable<string> NamesIn(Pulse pulse) =>
        Expr.Nodes(pulse.Values.Select(value => value.Expr)).Select(node => node.Name);

    /// <summary>Whether other species may give rise to the types, as hosts do to parasitoids.</summary>
    private bool IsBornToOthers(Pulse pulse) =>
        pulse
            .Steps.OfType<ProjectionStep>()
            .SelectMany(projection => projection.Actors.Where(actor => !types.Includes(actor.Species)))
            .SelectMany(actor => actor.Exclusive.Concat(actor.Independent))
            .SelectMany(pulseEvent => pulseEvent.Products.SelectMany(product => product.Destinations))
            .Any(destination => types.Includes(destination.Species));

    /// <summary>A cull to 0 takes each individual whatever becomes of the others.</summary>
    private bool TakesNumber(PulseStep step) =>
        step switch
        {
            RemovalStep removal => types.Overlaps(removal.Members),
            MoveStep move => types.Overlaps(move.Members),
            CullStep cull => types.Overlaps(cull.Members) && cull.Most.Constant != 0,
            _ => false,
        };

    private int TypeOf(int population) => Array.BinarySearch(types.Members, population);

    private void StepBack(PulseStep step, double[][] chances, int cell)
    {
        switch (step)
        {
            case MortalityStep mortality when types.Includes(mortality.Species):
                chances[TypeOf(mortality.Species)][cell] *= _evaluator.Of(mortality.Survival, cell);
                break;
            case CullStep cull:
                foreach (int member in cull.Members.Where(types.Includes))
                    chances[TypeOf(member)][cell] = 0;
                break;
            case ProjectionStep projection:
                double[] after = Array.ConvertAll(chances, ofType => ofType[cell]);
                foreach (var actor in projection.Actors.Where(actor => types.Includes(actor.Species)))
                    chances[TypeOf(actor.Species)][cell] = ChanceBefore(actor, after, cell);
                break;
        }
    }

    private double ChanceBefore(PulseActor actor, double[] after, int cell)
    {
        double chance = _evaluator.ChanceOfNone(actor, cell) * after[TypeOf(actor.Species)];
        chance += actor.Exclusive.Sum(pulseEvent => ChanceThrough(pulseEvent, after, cell));
        foreach (var pulseEvent in actor.Independent)
            chance = Either(chance, ChanceThrough(pulseEvent, after, cell));
        return Math.Min(1, chance);
    }

    /// <summary>The chance that the event happens, and that the line of one of its products survives.</summary>
    private double ChanceThrough(PulseEvent pulseEvent, double[] after, int cell)
    {
        double happens = _evaluator.Of(pulseEvent.Chance, cell);
        if (happens == 0)
            return 0;
        double any = 0;
        foreach (var product in pulseEvent.Products)
        {
            double each = product
                .Destinations.Where(destination => types.Includes(destination.Species))
                .Sum(destination => destination.Share * after[TypeOf(destination.Species)]);
            double count = _evaluator.Of(product.Count, cell);
            double some = product.IsPoisson ? ChanceOfAny(count * each) : ProbabilityAnySurvives((long)count, each);
            any = Either(any, some);
        }
        return happens * any;
    }
}

using IbmIgp.Expressions;
using IbmIgp.Models;
using IbmIgp.Models.Dispersing;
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
        .. types.Members.Select(member => ReservedNames.TotalOf(model.PopulationNames[member])),
    ];

    public bool Affects(Pulse pulse) => types.Members.Any(pulse.Changes);

    /// <summary>Whether what the pulse does may depend on other species.</summary>
    public bool ReadsResidents(Pulse pulse) =>
        pulse.When?.Populations.All(types.Includes) == false || model.ReadOthersThan(pulse.Expressions(), types);

    /// <summary>Why the founders' lines are not independent under a pulse that matters; null if they are.</summary>
    public string? Obstacle(Pulse pulse)
    {
        if (pulse.Timing is TriggeredTiming)
            return "a pulse has `when` alone";
        var read = Expr.NamesIn(pulse.Values.Select(value => value.Expr));
        if (types.Overlaps(pulse.When?.Populations ?? []) || read.Overlaps(_founderTotals))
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
            var (first, count) = pulse.Window(chances[0].Length);
            int[] cells =
            [
                .. Enumerable.Range(first, count).Where(cell => model.Habitat.Inside[cell] && pulse.ActsIn(cell)),
            ];
            foreach (var step in pulse.Steps.Reverse())
                StepBack(step, chances, cells);
            return true;
        }
        catch (SimulationException)
        {
            return false;
        }
    }

    /// <summary>For a Poisson number: 1 - exp(-mean), in a form that keeps the digits of a small mean.</summary>
    private static double ChanceOfAny(double mean) => Math.Tanh(mean / 2) * (1 + Math.Exp(-mean));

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

    private void StepBack(PulseStep step, double[][] chances, int[] cells)
    {
        switch (step)
        {
            case MortalityStep mortality when types.Includes(mortality.Species):
                foreach (int cell in cells)
                    chances[TypeOf(mortality.Species)][cell] *= _evaluator.Of(mortality.Survival, cell);
                break;
            case CullStep cull:
                foreach (int member in cull.Members.Where(types.Includes))
                    Array.ForEach(cells, cell => chances[TypeOf(member)][cell] = 0);
                break;
            case DisperseStep dispersal when types.Includes(dispersal.Species):
                double[] own = chances[TypeOf(dispersal.Species)];
                double[] landed = OnLanding(dispersal.Species, DispersalTiming.InPulse, own);
                foreach (int cell in cells)
                    own[cell] = double.Lerp(own[cell], landed[cell], _evaluator.Of(dispersal.Chance, cell));
                break;
            case ProjectionStep projection:
                StepBack(projection, chances, cells);
                break;
        }
    }

    private void StepBack(ProjectionStep projection, double[][] chances, int[] cells)
    {
        double[][] newborn = [.. chances];
        foreach (int member in projection.NewbornPopulations().Where(types.Includes))
            newborn[TypeOf(member)] = OnLanding(member, DispersalTiming.AtBirth, chances[TypeOf(member)]);
        foreach (int cell in cells)
        {
            var after = new ChancesAfter(
                Array.ConvertAll(chances, ofType => ofType[cell]),
                Array.ConvertAll(newborn, ofType => ofType[cell])
            );
            foreach (var actor in projection.Actors.Where(actor => types.Includes(actor.Species)))
                chances[TypeOf(actor.Species)][cell] = ChanceBefore(actor, after, cell);
        }
    }

    /// <summary>The chances of those who set out from each place, if their population disperses in this way.</summary>
    private double[] OnLanding(int population, DispersalTiming timing, double[] chances)
    {
        if (_evaluator.ChancesOf(population, timing) is not { } dispersal)
            return chances;
        var landed = new double[chances.Length];
        dispersal.Gather(chances, landed);
        return landed;
    }

    private double ChanceBefore(PulseActor actor, ChancesAfter after, int cell)
    {
        double chance = _evaluator.ChanceOfNone(actor, cell) * after.OfOlder[TypeOf(actor.Species)];
        chance += actor.Exclusive.Sum(pulseEvent => ChanceThrough(pulseEvent, after, cell));
        foreach (var pulseEvent in actor.Independent)
            chance = Either(chance, ChanceThrough(pulseEvent, after, cell));
        return Math.Min(1, chance);
    }

    /// <summary>The chance that the event happens, and that the line of one of its products survives.</summary>
    private double ChanceThrough(PulseEvent pulseEvent, ChancesAfter after, int cell)
    {
        double happens = _evaluator.Of(pulseEvent.Chance, cell);
        if (happens == 0)
            return 0;
        double any = 0;
        foreach (var product in pulseEvent.Products)
        {
            double[] ofTypes = product.IsNewborn ? after.OfNewborn : after.OfOlder;
            double each = product
                .Destinations.Where(destination => types.Includes(destination.Species))
                .Sum(destination => destination.Share * ofTypes[TypeOf(destination.Species)]);
            double count = _evaluator.Of(product.Count, cell);
            double some = product.IsPoisson ? ChanceOfAny(count * each) : ProbabilityAnySurvives((long)count, each);
            any = Either(any, some);
        }
        return happens * any;
    }

    /// <summary>For each type, in one cell just after a pulse of events.</summary>
    private sealed record ChancesAfter(double[] OfOlder, double[] OfNewborn);
}

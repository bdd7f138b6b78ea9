using System.Runtime.CompilerServices;
using IbmIgp.Models;
using IbmIgp.Sampling;

namespace IbmIgp.Individuals;

/// <summary>
/// Makes the same draws as <see cref="PulseEventSampler"/> for the commonest pulse of events: a constant projection
/// matrix in one pool. Its events are laid out in flat arrays beforehand, since following them through the model costs
/// more than drawing them. It serves one thread.
/// </summary>
internal sealed class ConstantProjectionSampler
{
    private readonly Actor[] _actors;
    private readonly Draw[] _draws;
    private readonly Yield[] _yields;
    private readonly long[] _gained;
    private readonly double[] _poissonMeans;

    /// <summary>No event leaves too many individuals, so long as no count is above this.</summary>
    private readonly double _largestCount;

    private ConstantProjectionSampler(int populations, IReadOnlyList<PulseActor> actors)
    {
        List<Actor> laidActors = [];
        List<Draw> draws = [];
        List<Yield> yields = [];
        foreach (var actor in actors)
        {
            foreach (var happening in actor.Independent)
                Lay(happening, isExclusive: false);
            foreach (var happening in actor.Exclusive)
                Lay(happening, isExclusive: true);
            laidActors.Add(new(actor.Species, draws.Count));
        }
        _actors = [.. laidActors];
        _draws = [.. draws];
        _yields = [.. yields];
        _gained = new long[populations];
        _poissonMeans = new double[populations];
        double mostEach = 1;
        foreach (var one in yields)
            mostEach = Math.Max(mostEach, one.Each);
        _largestCount = ModelLimits.Individuals / (2 * mostEach);

        void Lay(PulseEvent happening, bool isExclusive)
        {
            if (happening.Chance.Constant == 0)
                return;
            foreach (var product in happening.Products)
            {
                double each = product.Count.Constant!.Value;
                if (each == 0)
                    continue;
                foreach (var (species, share) in product.Destinations)
                    yields.Add(new(species, product.IsPoisson, each, share));
            }
            draws.Add(new(happening.Draws, isExclusive, yields.Count));
        }
    }

    /// <summary>Null unless the pulse is of this kind.</summary>
    public static ConstantProjectionSampler? For(Model model, Pulse pulse)
    {
        if (model.Habitat.Places > 1 || pulse.When is not null || pulse.Where is not null)
            return null;
        if (!pulse.Formulas.IsConstant || pulse.Steps is not [ProjectionStep projection])
            return null;
        return projection.Actors.All(CanBeLaidOut) ? new(model.Populations.Count, projection.Actors) : null;
    }

    /// <returns>False, with nothing changed, if the counts are so large that the products must be checked.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool TryStep(long[] counts, ref RandomStream random)
    {
        foreach (long count in counts)
        {
            if (count > _largestCount)
                return false;
        }
        DrawEvents(counts, ref random);
        var gained = _gained;
        var means = _poissonMeans;
        for (int s = 0; s < gained.Length; s++)
        {
            if (means[s] > 0)
                gained[s] += RejectionSampler.Poisson(ref random, means[s]);
            counts[s] += gained[s];
            gained[s] = 0;
            means[s] = 0;
        }
        return true;
    }

    /// <summary>Whether each of its events has tables, or else befalls nobody or all who are left.</summary>
    private static bool CanBeLaidOut(PulseActor actor)
    {
        foreach (var happening in actor.Independent)
        {
            bool isSettled = happening.Draws is not null || happening.Chance.Constant is 0 or 1;
            if (!isSettled || !Array.TrueForAll(happening.Products, NeedsNoDraw))
                return false;
        }
        double open = 1;
        foreach (var happening in actor.Exclusive)
        {
            if (happening.Chance.Constant is not { } chance)
                return false;
            bool isSettled = happening.Draws is not null || chance == 0 || chance >= open - PulseValue.Slack;
            if (!isSettled || !Array.TrueForAll(happening.Products, NeedsNoDraw))
                return false;
            open -= chance;
        }
        return true;
    }

    private static bool NeedsNoDraw(PulseProduct product) =>
        product.Count.Constant is not null && (product.IsPoisson || product.Destinations.Length == 1);

    /// <summary>Leaves in the counts those who meet no exclusive event, and collects the products.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void DrawEvents(long[] counts, ref RandomStream random)
    {
        // A local copy stays in registers.
        var stream = random;
        int nextDraw = 0;
        int nextYield = 0;
        foreach (var actor in _actors)
        {
            long count = counts[actor.Species];
            for (; nextDraw < actor.EndOfDraws; nextDraw++)
            {
                ref readonly var draw = ref _draws[nextDraw];
                long times = draw.Tables is { } tables ? tables.Draw(ref stream, count) : count;
                if (draw.IsExclusive)
                    count -= times;
                for (; nextYield < draw.EndOfYields; nextYield++)
                    Collect(in _yields[nextYield], times);
            }
            counts[actor.Species] = count;
        }
        random = stream;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Collect(in Yield product, long times)
    {
        double number = times * product.Each;
        if (product.IsPoisson)
            _poissonMeans[product.Species] += number * product.Share;
        else
            _gained[product.Species] += double.ConvertToIntegerNative<long>(number);
    }

    /// <summary>A population. Its draws follow those of the one before.</summary>
    private readonly record struct Actor(int Species, int EndOfDraws);

    /// <summary>An event, which befalls all if it has no tables. Its yields follow those of the one before.</summary>
    private readonly record struct Draw(BinomialTables? Tables, bool IsExclusive, int EndOfYields);

    /// <summary>What one product of an event gives to one population.</summary>
    private readonly record struct Yield(int Species, bool IsPoisson, double Each, double Share);
}

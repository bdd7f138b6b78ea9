using System.Runtime.CompilerServices;
using IbmIgp.Models;
using IbmIgp.Sampling;
using IbmIgp.Text;

namespace IbmIgp.Individuals;

/// <summary>
/// Draws a pulse of events in one place, at a cost that does not grow with the number of individuals. Each population
/// is shared among its exclusive events by a chain of binomial draws. Poisson numbers add up to a Poisson number, so
/// their means are collected, and each population's newborn are one draw.
/// </summary>
internal sealed class PulseEventSampler(Model model, PulseEvaluator values)
{
    private readonly int _places = model.Habitat.Places;

    // By population. They are kept apart from the counts until the end, so that newborn take no part.
    private readonly long[] _gained = new long[model.Populations.Count];
    private readonly double[] _poissonMeans = new double[model.Populations.Count];

    /// <summary>Changes counts, [species × cells + cell], in one place.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Step(IReadOnlyList<PulseActor> actors, long[] counts, int place, ref RandomStream random)
    {
        _gained.AsSpan().Clear();
        _poissonMeans.AsSpan().Clear();
        for (int i = 0, last = actors.Count; i < last; i++)
        {
            var actor = actors[i];
            ref long count = ref counts[actor.Species * _places + place];
            if (count == 0)
                continue;
            foreach (var happening in actor.Independent)
            {
                long times = happening.Draws?.Draw(ref random, count)
                    ?? RejectionSampler.Binomial(ref random, count, values.Of(happening.Chance, place));
                Produce(happening, times, place, ref random);
            }
            count = DrawUntouched(actor, count, place, ref random);
        }
        for (int s = 0; s < _gained.Length; s++)
        {
            if (_poissonMeans[s] > 0)
                _gained[s] += RejectionSampler.Poisson(ref random, _poissonMeans[s]);
            counts[s * _places + place] += _gained[s];
        }
    }

    /// <returns>How many meet none of the exclusive events.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private long DrawUntouched(PulseActor actor, long count, int place, ref RandomStream random)
    {
        double open = 1;
        foreach (var happening in actor.Exclusive)
        {
            double chance = values.Of(happening.Chance, place);
            if (chance == 0)
                continue;
            long times = count;
            if (happening.Draws is { } draws)
                times = draws.Draw(ref random, count);
            else if (chance < open - PulseValue.Slack)
                times = RejectionSampler.Binomial(ref random, count, chance / open);
            Produce(happening, times, place, ref random);
            count -= times;
            open -= chance;
        }
        // This throws if the excess is more than rounding.
        if (open < -PulseValue.Slack / 2)
            values.ChanceOfNone(actor, place);
        return count;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Produce(PulseEvent happening, long times, int place, ref RandomStream random)
    {
        foreach (var product in happening.Products)
        {
            // A mean that varies need have no value if nobody meets the event.
            if (product.Count.Constant is null && times == 0)
                continue;
            double number = times * values.Of(product.Count, place);
            if (number > ModelLimits.Individuals)
                throw TooMany(happening, place);
            if (!product.IsPoisson)
            {
                Share(double.ConvertToIntegerNative<long>(number), product.Destinations, ref random);
                continue;
            }
            foreach (var (species, share) in product.Destinations)
                _poissonMeans[species] += number * share;
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Share(long number, PulseDestination[] destinations, ref RandomStream random)
    {
        double open = 1;
        for (int i = 0; i < destinations.Length - 1; i++)
        {
            var (species, share) = destinations[i];
            long going = RejectionSampler.Binomial(ref random, number, share < open ? share / open : 1);
            _gained[species] += going;
            number -= going;
            open -= share;
        }
        _gained[destinations[^1].Species] += number;
    }

    private SimulationException TooMany(PulseEvent happening, int place) =>
        values.Error(
            place,
            $"'{happening.Name}' leaves over {NumberText.Short(ModelLimits.Individuals)} individuals, who seem to grow "
                + "without bound. Add crowding or shorten the run."
        );
}

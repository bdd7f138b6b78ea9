using System.Runtime.CompilerServices;
using IbmIgp.Models;
using IbmIgp.Models.Dispersing;
using IbmIgp.Sampling;
using IbmIgp.Text;

namespace IbmIgp.Individuals;

/// <summary>So many of a population who have left a place, and not yet landed.</summary>
internal readonly record struct Leavers(int Species, int Origin, long Number);

/// <summary>
/// Draws a pulse of events in one place, at a cost that does not grow with the number of individuals. Each population
/// is shared among its exclusive events by a chain of binomial draws. Poisson numbers add up to a Poisson number, so
/// their means are collected, and each population's newborn are one draw.
/// </summary>
internal sealed class PulseEventSampler
{
    private readonly PulseEvaluator _values;
    private readonly List<Leavers> _leavers;
    private readonly int _places;

    /// <summary>For each population, the slot of its newborn: its own, or a further one if they disperse.</summary>
    private readonly int[] _newbornSlots;
    private readonly int[] _dispersing;

    // By slot. They are kept apart from the counts until the end, so that newborn take no part.
    private readonly long[] _gained;
    private readonly double[] _poissonMeans;

    /// <param name="model">The model.</param>
    /// <param name="values">It has read the state before each pulse.</param>
    /// <param name="leavers">Takes the newborn who disperse, for the caller to land.</param>
    public PulseEventSampler(Model model, PulseEvaluator values, List<Leavers> leavers)
    {
        _values = values;
        _leavers = leavers;
        _places = model.Habitat.Places;
        _newbornSlots = [.. Enumerable.Range(0, model.Populations.Count)];
        _dispersing = Array.FindAll(_newbornSlots, s =>
            model.Populations[s].DispersalAt(DispersalTiming.AtBirth) is not null
        );
        for (int i = 0; i < _dispersing.Length; i++)
            _newbornSlots[_dispersing[i]] = _newbornSlots.Length + i;
        _gained = new long[_newbornSlots.Length + _dispersing.Length];
        _poissonMeans = new double[_gained.Length];
    }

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
                    ?? RejectionSampler.Binomial(ref random, count, _values.Of(happening.Chance, place));
                Produce(happening, times, place, ref random);
            }
            count = DrawUntouched(actor, count, place, ref random);
        }
        for (int s = 0; s < _gained.Length; s++)
        {
            if (_poissonMeans[s] > 0)
                _gained[s] += RejectionSampler.Poisson(ref random, _poissonMeans[s]);
            if (s < _newbornSlots.Length)
                counts[s * _places + place] += _gained[s];
            else if (_gained[s] > 0)
                _leavers.Add(new(_dispersing[s - _newbornSlots.Length], place, _gained[s]));
        }
    }

    /// <returns>How many meet none of the exclusive events.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private long DrawUntouched(PulseActor actor, long count, int place, ref RandomStream random)
    {
        double open = 1;
        foreach (var happening in actor.Exclusive)
        {
            double chance = _values.Of(happening.Chance, place);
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
            _values.ChanceOfNone(actor, place);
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
            double number = times * _values.Of(product.Count, place);
            if (number > ModelLimits.Individuals)
                throw TooMany(happening, place);
            if (!product.IsPoisson)
            {
                Share(double.ConvertToIntegerNative<long>(number), product, ref random);
                continue;
            }
            foreach (var (species, share) in product.Destinations)
                _poissonMeans[_newbornSlots[species]] += number * share;
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Share(long number, PulseProduct product, ref RandomStream random)
    {
        var destinations = product.Destinations;
        double open = 1;
        for (int i = 0; i < destinations.Length - 1; i++)
        {
            var (species, share) = destinations[i];
            long going = RejectionSampler.Binomial(ref random, number, share < open ? share / open : 1);
            _gained[SlotOf(product, species)] += going;
            number -= going;
            open -= share;
        }
        _gained[SlotOf(product, destinations[^1].Species)] += number;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int SlotOf(PulseProduct product, int species) => product.IsNewborn ? _newbornSlots[species] : species;

    private SimulationException TooMany(PulseEvent happening, int place) =>
        _values.Error(
            place,
            $"'{happening.Name}' leaves over {NumberText.Short(ModelLimits.Individuals)} individuals, who seem to grow "
                + "without bound. Add crowding or shorten the run."
        );
}

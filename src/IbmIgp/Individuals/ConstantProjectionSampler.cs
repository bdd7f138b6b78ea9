using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using IbmIgp.Models;
using IbmIgp.Sampling;

namespace IbmIgp.Individuals;

/// <summary>
/// Draws the commonest pulse of events: a constant projection matrix in one pool. Its events are laid out in flat
/// arrays beforehand, since following them through the model costs more than drawing them. Its law is that of
/// <see cref="PulseEventSampler"/>. It serves one thread.
/// </summary>
internal sealed class ConstantProjectionSampler
{
    private readonly Draw[] _draws;
    private readonly FixedYield[] _fixedYields;

    /// <summary>In the order of their populations.</summary>
    private readonly PoissonYield[] _poissonYields;

    /// <summary>No event leaves too many individuals, so long as no count is above this.</summary>
    private readonly double _largestCount;

    private ConstantProjectionSampler(IReadOnlyList<PulseActor> actors)
    {
        List<Draw> draws = [];
        List<FixedYield> fixedYields = [];
        List<PoissonYield> poissonYields = [];
        double mostEach = 1;
        // Each population's first event comes before any second, since the processor can overlap only such draws.
        foreach (var (actor, happening, isExclusive, _) in actors.SelectMany(EventsOf).OrderBy(one => one.Turn))
            Lay(actor, happening, isExclusive);
        _draws = [.. draws];
        _fixedYields = [.. fixedYields];
        _poissonYields = [.. poissonYields.OrderBy(one => one.Species)];
        _largestCount = ModelLimits.Individuals / (2 * mostEach);

        void Lay(int actor, PulseEvent happening, bool isExclusive)
        {
            if (happening.Chance.Constant == 0)
                return;
            foreach (var product in happening.Products)
            {
                double each = product.Count.Constant!.Value;
                mostEach = Math.Max(mostEach, each);
                if (each == 0)
                    continue;
                foreach (var (species, share) in product.Destinations)
                {
                    if (product.IsPoisson)
                        poissonYields.Add(new(draws.Count, species, each, share));
                    else
                        fixedYields.Add(new(draws.Count, species, (int)each));
                }
            }
            draws.Add(new(happening.Draws, actor, isExclusive));
        }
    }

    /// <summary>Null unless the pulse is of this kind.</summary>
    public static ConstantProjectionSampler? For(Model model, Pulse pulse)
    {
        if (model.Habitat.Places > 1 || pulse.When is not null || pulse.Where is not null || pulse.Kernels.Count > 0)
            return null;
        if (!pulse.Formulas.IsConstant || pulse.Steps is not [ProjectionStep projection])
            return null;
        return projection.Actors.All(CanBeLaidOut) ? new(projection.Actors) : null;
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
        var draws = _draws;
        foreach (var (draw, species, each) in _fixedYields)
            counts[species] += draws[draw].Times * each;
        AddPoissonYields(counts, ref random);
        return true;
    }

    private static IEnumerable<OrderedEvent> EventsOf(PulseActor actor) =>
        [
            .. actor.Independent.Select(happening => new OrderedEvent(actor.Species, happening, false, Turn: -1)),
            .. actor.Exclusive.Select((happening, turn) => new OrderedEvent(actor.Species, happening, true, turn)),
        ];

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

    /// <summary>Leaves in the counts those who meet no exclusive event.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void DrawEvents(long[] counts, ref RandomStream random)
    {
        int next = LookUpEvents(counts, ref random, 0);
        while (next < _draws.Length)
        {
            DrawBeyondTables(counts, ref random, ref _draws[next]);
            next = LookUpEvents(counts, ref random, next + 1);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private static void DrawBeyondTables(long[] counts, ref RandomStream random, ref Draw draw)
    {
        ref long count = ref counts[draw.Species];
        draw.Take(draw.Tables!.Draw(ref random, count), ref count);
    }

    /// <returns>The first draw that its tables do not cover.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private int LookUpEvents(long[] counts, ref RandomStream random, int first)
    {
        // A local copy stays in registers.
        var stream = random;
        ref var draw = ref Unsafe.Add(ref MemoryMarshal.GetArrayDataReference(_draws), first);
        int left = _draws.Length - first;
        for (; left > 0; left--, draw = ref Unsafe.Add(ref draw, 1))
        {
            ref long count = ref counts[draw.Species];
            long times = count;
            if (draw.Tables is { } tables)
            {
                if (!tables.Covers(times))
                    break;
                times = tables.LookUp(ref stream, times);
            }
            draw.Take(times, ref count);
        }
        random = stream;
        return _draws.Length - left;
    }

    /// <summary>Poisson numbers add up to a Poisson number, so each population's newborn are one draw.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void AddPoissonYields(long[] counts, ref RandomStream random)
    {
        var yields = _poissonYields;
        double mean = 0;
        for (int i = 0; i < yields.Length; i++)
        {
            var (draw, species, each, share) = yields[i];
            mean += _draws[draw].Times * each * share;
            if (i + 1 < yields.Length && yields[i + 1].Species == species)
                continue;
            if (mean > 0)
                counts[species] += RejectionSampler.Poisson(ref random, mean);
            mean = 0;
        }
    }

    private sealed record OrderedEvent(int Actor, PulseEvent Event, bool IsExclusive, int Turn);

    /// <summary>An event of one population, which befalls all if it has no tables.</summary>
    private struct Draw(BinomialTables? tables, int species, bool isExclusive)
    {
        private readonly long _removalMask = isExclusive ? -1 : 0;

        public BinomialTables? Tables { get; } = tables;
        public int Species { get; } = species;

        /// <summary>How many met it in this step.</summary>
        public long Times { get; private set; }

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Take(long times, ref long count)
        {
            Times = times;
            count -= times & _removalMask;
        }
    }

    /// <summary>The whole number that a draw's event gives to one population, each time that it happens.</summary>
    private readonly record struct FixedYield(int Draw, int Species, int Each);

    /// <summary>The same for a Poisson number, whose mean is Each times Share.</summary>
    private readonly record struct PoissonYield(int Draw, int Species, double Each, double Share);
}

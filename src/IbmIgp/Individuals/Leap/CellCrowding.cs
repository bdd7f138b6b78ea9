using System.Runtime.CompilerServices;

namespace IbmIgp.Individuals.Leap;

/// <summary>
/// How the events' rates answer to one more neighbour in a cell. It is measured at some expected counts, which are left
/// as they were.
/// </summary>
internal sealed class CellCrowding(LeapCellCounts state, LeapEventRates rates)
{
    /// <summary>
    /// Among more than this in a cell the error is nothing, and the differences would be lost in rounding.
    /// </summary>
    private const double LargeCount = 1e6;

    public static IEnumerable<(int First, int Second)> PairsReadBy(LeapEventKernel reaction) =>
        reaction.Reads.SelectMany(first =>
            reaction.Reads.Where(second => second >= first).Select(second => (first, second))
        );

    /// <summary>
    /// A species of which less than one is expected is nearly always absent, and has no fate left to decide.
    /// </summary>
    public double Presence(int species) => Math.Min(LeapCellCounts.Sum(state.Counts[species]), 1);

    /// <summary>
    /// The share of a species' events, among some, that one more neighbour adds or removes, at its largest.
    /// </summary>
    public double LargestShare(IEnumerable<LeapEventKernel> reactions, NonlocalCrowding fromAfar)
    {
        double[] crowded = new double[state.Counts.Length];
        double[] all = new double[state.Counts.Length];
        foreach (var reaction in reactions)
        {
            double rate = LeapCellCounts.Sum(rates.InCells(reaction));
            double byNeighbours = fromAfar.OfNear(reaction);
            foreach (var (first, second) in PairsReadBy(reaction))
                byNeighbours += LeapCellCounts.Sum(NeighbourEffects(reaction, first, second));
            var changes = reaction.Changes.Concat(reaction.Sends.Select(sent => (sent.Population, sent.Count)));
            foreach (var (species, by) in double.IsFinite(rate) ? changes : [])
            {
                crowded[species] += Math.Abs(by) * byNeighbours;
                all[species] += Math.Abs(by) * rate;
            }
        }
        double Share(int s) => all[s] > 0 ? Math.Min(crowded[s] / all[s], 1) * Presence(s) : 0;
        return Enumerable.Range(0, all.Length).Max(Share);
    }

    /// <summary>
    /// How much of an event's rate in each cell hangs on one more neighbour: its second difference in two species,
    /// times the fewer of them. A mixed pair counts from both sides.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public double[] NeighbourEffects(LeapEventKernel reaction, int first, int second)
    {
        double[] neither = rates.InCells(reaction);
        double[] one = RatesWithMore(reaction, [first]);
        double[] both = RatesWithMore(reaction, [first, second]);
        double[] other = first == second ? one : RatesWithMore(reaction, [second]);
        double[] firsts = state.Counts[first];
        double[] seconds = state.Counts[second];
        double sides = first == second ? 1 : 2;
        var effects = new double[firsts.Length];
        for (int cell = 0; cell < effects.Length; cell++)
        {
            double difference = Math.Abs(both[cell] - one[cell] - other[cell] + neither[cell]);
            double fewer = Math.Min(firsts[cell], seconds[cell]);
            if (fewer < LargeCount && difference > 1e-14 * both[cell] && double.IsFinite(difference))
                effects[cell] = sides * difference * fewer;
        }
        return effects;
    }

    /// <summary>An event's rate in each cell, if each held one more individual of every species listed.</summary>
    public double[] RatesWithMore(LeapEventKernel reaction, ReadOnlySpan<int> species) =>
        RatesWith(reaction, species, factor: 1, added: 1);

    /// <summary>An event's rate in each cell, if a species' counts were multiplied by a factor.</summary>
    public double[] RatesWithScaled(LeapEventKernel reaction, int species, double factor) =>
        RatesWith(reaction, [species], factor, added: 0);

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private double[] RatesWith(LeapEventKernel reaction, ReadOnlySpan<int> species, double factor, double added)
    {
        if (species.IsEmpty)
            return rates.InCells(reaction);
        double[] counts = state.Counts[species[0]];
        double[] before = [.. counts];
        foreach (ref double count in counts.AsSpan())
            count = factor * count + added;
        double[] found = RatesWith(reaction, species[1..], factor, added);
        before.CopyTo(counts, 0);
        return found;
    }
}

using System.Runtime.CompilerServices;

namespace IbmIgp.Individuals.Leap;

/// <summary>
/// An error that runs on expected values cannot show. Where one individual more or less in a cell changes the others'
/// rates, it matters how long a newborn stays beside its parent, or a predator in a cell that it has emptied, and a
/// leap gets that time wrong by a share of its own length. The error vanishes as cells fill.
/// </summary>
/// <param name="Crowding">
/// The share of a species' events that one more neighbour adds or removes, at its largest.
/// </param>
/// <param name="TurnoverRate">The rate at which things happen to an individual.</param>
/// <param name="Moves">Whether places affect each other, which makes the error of first order in the leap.</param>
internal readonly record struct SparseCellEventLeapBias(double Crowding, double TurnoverRate, bool Moves)
{
    /// <summary>
    /// The bias in a mean for each unit of crowding and of turnover, with room to spare against exact runs.
    /// </summary>
    private const double BiasPerError = 2;

    /// <summary>
    /// Among more than this in a cell the error is nothing, and the differences would be lost in rounding.
    /// </summary>
    private const double LargeCount = 1e6;

    /// <summary>The bias, as a share of a mean, that is allowed for with leaps of some length.</summary>
    public double Bias(double length)
    {
        double turnover = TurnoverRate * length;
        double error = Moves ? turnover : turnover * turnover;
        return Crowding > 0 ? BiasPerError * Crowding * error : 0;
    }

    /// <summary>The longest leap whose bias is within an aim; infinite if all are.</summary>
    public double Longest(double aim)
    {
        double share = aim / (BiasPerError * Crowding);
        double turnover = Moves ? share : Math.Sqrt(share);
        return Crowding > 0 ? turnover / TurnoverRate : double.PositiveInfinity;
    }

    /// <summary>Finds <see cref="Crowding"/> at some expected counts, which are left as they were.</summary>
    public static double MeasureCrowding(
        CompiledLeapModel compiled,
        LeapCellCounts state,
        LeapEventRates rates,
        NonlocalCrowding fromAfar
    ) =>
        // Frequent departures must not hide the crowding of other events, nor the other way round.
        compiled
            .Events.GroupBy(reaction => reaction.IsDeparture)
            .Select(kind => CrowdingOf(kind, state, rates, fromAfar))
            .DefaultIfEmpty()
            .Max();

    private static double CrowdingOf(
        IEnumerable<LeapEventKernel> reactions,
        LeapCellCounts state,
        LeapEventRates rates,
        NonlocalCrowding fromAfar
    )
    {
        double[] crowded = new double[state.Counts.Length];
        double[] all = new double[state.Counts.Length];
        foreach (var reaction in reactions)
        {
            double rate = LeapCellCounts.Sum(rates.InCells(reaction));
            double curvature = fromAfar.OfNear(reaction) / 2;
            foreach (int first in reaction.Reads)
            {
                foreach (int second in reaction.Reads.Where(second => second >= first))
                    curvature += Curvature(reaction, first, second, state, rates) * (first == second ? 0.5 : 1);
            }
            var changes = reaction.Changes.Concat(reaction.Sends.Select(sent => (sent.Population, sent.Count)));
            foreach (var (species, by) in double.IsFinite(rate) ? changes : [])
            {
                crowded[species] += Math.Abs(by) * curvature;
                all[species] += Math.Abs(by) * rate;
            }
        }
        // A species of which less than one is expected is nearly always absent, and has no fate left to decide.
        double Share(int s) =>
            all[s] > 0 ? Math.Min(2 * crowded[s] / all[s], 1) * Math.Min(LeapCellCounts.Sum(state.Counts[s]), 1) : 0;
        return Enumerable.Range(0, all.Length).Max(Share);
    }

    /// <summary>
    /// The second difference of an event's rate in two species, times the fewer of them, summed over the cells.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static double Curvature(
        LeapEventKernel reaction,
        int first,
        int second,
        LeapCellCounts state,
        LeapEventRates rates
    )
    {
        double[] firsts = [.. state.Counts[first]];
        double[] seconds = [.. state.Counts[second]];
        double[] neither = RatesWith(0, 0);
        double[] one = RatesWith(1, 0);
        double[] both = RatesWith(1, 1);
        double[] other = first == second ? one : RatesWith(0, 1);
        double sum = 0;
        for (int cell = 0; cell < firsts.Length; cell++)
        {
            double difference = Math.Abs(both[cell] - one[cell] - other[cell] + neither[cell]);
            double fewer = Math.Min(firsts[cell], seconds[cell]);
            if (fewer < LargeCount && difference > 1e-14 * both[cell] && double.IsFinite(difference))
                sum += difference * fewer;
        }
        return sum;

        double[] RatesWith(int moreFirst, int moreSecond)
        {
            for (int cell = 0; cell < firsts.Length; cell++)
            {
                state.Counts[first][cell] += moreFirst;
                state.Counts[second][cell] += moreSecond;
            }
            double[] found = rates.InCells(reaction);
            firsts.CopyTo(state.Counts[first], 0);
            seconds.CopyTo(state.Counts[second], 0);
            return found;
        }
    }
}

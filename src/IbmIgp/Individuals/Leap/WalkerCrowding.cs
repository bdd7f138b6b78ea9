using System.Runtime.CompilerServices;
using IbmIgp.Compilation;
using IbmIgp.Numerics;

namespace IbmIgp.Individuals.Leap;

/// <summary>
/// Measures <see cref="SparseCellEventLeapBias"/> where individuals walk and all events are local. A leap follows an
/// event well by itself, however steep its rate, and errs only in its race with something else. So the crowding
/// (<see cref="CellCrowding"/>) by each pair of species in each cell counts (1) at first order, by the rate at which
/// events make or break such pairs, times the chance that a hop parts them first; and (2) at second order, by their
/// turnover times the rate of all else that happens to them. (3) The first counts for less in a species that density
/// dependence holds firmly.
/// </summary>
internal sealed class WalkerCrowding(
    CompiledLeapModel compiled,
    LeapCellCounts state,
    LeapEventRates rates,
    LeapHopRates hopRates
)
{
    /// <summary>
    /// Two processes that take turns of half a leap err by 1/48 of their rates times the leap squared. Against exact
    /// runs, a mean erred by up to three times that.
    /// </summary>
    private const double ErrorOfTakingTurns = 3.0 / 48;

    /// <summary>The whole allowance is for a species whose events are so many times as fast as its damping.</summary>
    private const double MostEventsPerDamping = 8;
    private const double LeastShare = 1 / MostEventsPerDamping;

    private readonly CellCrowding _crowding = new(state, rates);

    /// <param name="turnoverRate">That of the busiest species, at the present counts.</param>
    public SparseCellEventLeapBias Measure(double turnoverRate)
    {
        if (!(turnoverRate > 0))
            return default;
        // A bad rate is for the replicates to report if they ever meet it.
        LeapEventKernel[] reactions = [.. compiled.Events.Where(one => double.IsFinite(TotalRate(one)))];
        var sums = Array.ConvertAll(state.Counts, _ => new EventsInCells(state.Cells));
        foreach (var reaction in reactions)
        {
            foreach (var (species, by) in reaction.Changes)
                RowArithmetic.Add(sums[species].All, Math.Abs(by), rates.InCells(reaction));
        }
        AddPairs(reactions, sums);
        double[] undamped = UndampedShares(reactions, sums);
        double firstOrder = 0;
        double secondOrder = 0;
        for (int s = 0; s < sums.Length; s++)
        {
            var errors = sums[s].Errors();
            firstOrder = Math.Max(firstOrder, errors.FirstOrder * undamped[s] * _crowding.Presence(s));
            secondOrder = Math.Max(secondOrder, errors.SecondOrder * ErrorOfTakingTurns * _crowding.Presence(s));
        }
        return new(firstOrder / turnoverRate, secondOrder / turnoverRate / turnoverRate, turnoverRate);
    }

    private static int ChangeIn(LeapEventKernel reaction, int species) => Math.Abs(reaction.Event.Change[species]);

    private double TotalRate(LeapEventKernel reaction) => LeapCellCounts.Sum(rates.InCells(reaction));

    private void AddPairs(LeapEventKernel[] reactions, EventsInCells[] sums)
    {
        Pace[] paces = MeasurePaces(sums);
        var readers = reactions
            .SelectMany(CellCrowding.PairsReadBy, (reaction, pair) => (Reaction: reaction, Pair: pair))
            .GroupBy(one => one.Pair, one => one.Reaction);
        foreach (var ofPair in readers)
        {
            var (first, second) = ofPair.Key;
            double[] pairing =
                first == second
                    ? OwnPairingRates(reactions, first, paces[first])
                    : MixedPairingRates(reactions, first, second, paces);
            foreach (var reaction in ofPair)
            {
                double[] effects = _crowding.NeighbourEffects(reaction, first, second);
                foreach (var (species, by) in reaction.Changes)
                    sums[species].AddPair(Math.Abs(by), effects, pairing, paces[first], paces[second]);
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private Pace[] MeasurePaces(EventsInCells[] sums)
    {
        double[][] turnovers = Array.ConvertAll(state.Counts, _ => new double[state.Cells]);
        KernelColumn[] outputs = Array.ConvertAll(turnovers, own => new KernelColumn(own));
        compiled.Turnover.Run(state.ColumnsFrom(0), state.Scalars, outputs, state.Cells);
        var hops = new double[sums.Length];
        foreach (var mover in compiled.Movements)
            hops[mover.Species] = hopRates.TotalRate(mover) ?? double.PositiveInfinity;
        var paces = new Pace[sums.Length];
        for (int s = 0; s < paces.Length; s++)
        {
            double[] counts = state.Counts[s];
            for (int cell = 0; cell < counts.Length; cell++)
                turnovers[s][cell] /= counts[cell] + CompiledLeapModel.TinyWeight;
            double total = LeapCellCounts.Sum(counts) + CompiledLeapModel.TinyWeight;
            paces[s] = new(turnovers[s], hops[s] / total, sums[s].Total / total);
        }
        return paces;
    }

    /// <summary>
    /// In each cell, a species' turnover, and the rate at which one gives rise to pairs of littermates.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private double[] OwnPairingRates(LeapEventKernel[] reactions, int species, Pace pace)
    {
        double[] pairing = [.. pace.Turnovers];
        foreach (var reaction in reactions.Where(one => one.Event.Change[species] > 1))
        {
            double brood = reaction.Event.Change[species];
            double[] inCells = rates.InCells(reaction);
            for (int cell = 0; cell < pairing.Length; cell++)
            {
                double count = state.Counts[species][cell];
                // Broods that need no parent may far outnumber those who are there as yet.
                double parents = reaction.Event.ReactantCount(species) > 0 ? count : Math.Max(count, 1);
                pairing[cell] += parents > 0 ? brood * (brood - 1) / 2 * inCells[cell] / parents : 0;
            }
        }
        return pairing;
    }

    /// <summary>
    /// In each cell, the rate at which events make the counts of two species covary, for each individual of the fewer
    /// that has one of the other beside it. Events that involve only one of them do not, however fast they are.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private double[] MixedPairingRates(LeapEventKernel[] reactions, int first, int second, Pace[] paces)
    {
        var pairing = new double[state.Cells];
        foreach (var reaction in reactions)
        {
            int changeInBoth = ChangeIn(reaction, first) * ChangeIn(reaction, second);
            if (changeInBoth > 0)
                RowArithmetic.Add(pairing, changeInBoth, rates.InCells(reaction));
            AddInfluence(pairing, reaction, of: first, on: second);
            AddInfluence(pairing, reaction, of: second, on: first);
        }
        for (int cell = 0; cell < pairing.Length; cell++)
        {
            double fewer = Math.Min(state.Counts[first][cell], state.Counts[second][cell]);
            double more = Math.Max(state.Counts[first][cell], state.Counts[second][cell]);
            double turnover = Math.Max(paces[first].Turnovers[cell], paces[second].Turnovers[cell]);
            pairing[cell] = double.MinNumber(pairing[cell] / (fewer * Math.Min(more, 1)), turnover);
        }
        return pairing;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void AddInfluence(double[] pairing, LeapEventKernel reaction, int of, int on)
    {
        int change = ChangeIn(reaction, on);
        if (change == 0 || !reaction.Reads.Contains(of))
            return;
        double[] plain = rates.InCells(reaction);
        double[] withOneMore = _crowding.RatesWithMore(reaction, [of]);
        for (int cell = 0; cell < pairing.Length; cell++)
            pairing[cell] += change * Math.Abs(withOneMore[cell] - plain[cell]) * state.Counts[of][cell];
    }

    /// <summary>
    /// For each species, the share of the allowance that is left by density dependence, against which all that other
    /// species do is taken to work. An error also passes to those whose rates read the species, and may grow there.
    /// </summary>
    private double[] UndampedShares(LeapEventKernel[] reactions, EventsInCells[] sums)
    {
        double[][] responses = MeasureResponses(reactions);
        double[] own = [.. responses.Select((_, s) => OwnShare(s))];
        return [.. own.Select((share, s) => own.Select((_, reader) => PassedOn(s, reader)).Append(share).Max())];

        double OwnShare(int s)
        {
            double damping = -responses[s][s] - responses[s].Where((_, other) => other != s).Sum(Math.Abs);
            return damping > 0 ? Math.Clamp(sums[s].Total / damping / MostEventsPerDamping, LeastShare, 1) : 1;
        }

        double PassedOn(int s, int reader) =>
            sums[reader].Total > 0 && reader != s
                ? own[reader] * double.MinNumber(Math.Abs(responses[reader][s]) / sums[reader].Total, 1)
                : 0;
    }

    /// <summary>
    /// [species][other]: the change in the first's growth rate, times its total, with a relative change in the other.
    /// </summary>
    private double[][] MeasureResponses(LeapEventKernel[] reactions)
    {
        const double Nudge = 0.01;
        double[][] responses = Array.ConvertAll(state.Counts, _ => new double[state.Counts.Length]);
        foreach (var reaction in reactions)
        {
            double rate = TotalRate(reaction);
            foreach (var (species, by) in reaction.Changes)
                responses[species][species] -= by * rate;
            foreach (int read in reaction.Reads)
            {
                double nudged = LeapCellCounts.Sum(_crowding.RatesWithScaled(reaction, read, 1 + Nudge));
                foreach (var (species, by) in reaction.Changes)
                    responses[species][read] += by * (nudged - rate) / Nudge;
            }
        }
        return responses;
    }

    /// <summary>How fast things happen to one individual of a species.</summary>
    /// <param name="Turnovers">In each cell, the fastest rate, with one of each species there at least.</param>
    /// <param name="Hops">Its hops, on average.</param>
    /// <param name="Events">Its events, on average.</param>
    private sealed record Pace(double[] Turnovers, double Hops, double Events);

    /// <summary>The rates, in each cell, of the events that change one species.</summary>
    private sealed class EventsInCells(int cells)
    {
        private readonly double[] _crowded = new double[cells];
        private readonly double[] _firstOrder = new double[cells];
        private readonly double[] _secondOrder = new double[cells];

        public double[] All { get; } = new double[cells];

        public double Total => LeapCellCounts.Sum(All);

        [MethodImpl(MethodImplOptions.AggressiveOptimization)]
        public void AddPair(int change, double[] effects, double[] pairingRates, Pace first, Pace second)
        {
            double parting = first.Hops + second.Hops;
            double others = parting + Math.Max(first.Events, second.Events);
            for (int cell = 0; cell < cells; cell++)
            {
                double crowded = change * effects[cell];
                double turnover = Math.Max(first.Turnovers[cell], second.Turnovers[cell]);
                if (!(crowded > 0 && turnover > 0))
                    continue;
                double pairing = pairingRates[cell];
                _crowded[cell] += crowded;
                _firstOrder[cell] += crowded * pairing / (1 + turnover / parting);
                _secondOrder[cell] += crowded * turnover * Math.Min(others, pairing);
            }
        }

        /// <summary>
        /// The shares of all events that are in doubt, for each unit of the leap and of its square. No cell can put
        /// more in doubt than it has.
        /// </summary>
        [MethodImpl(MethodImplOptions.AggressiveOptimization)]
        public (double FirstOrder, double SecondOrder) Errors()
        {
            double total = Total;
            double firstOrder = 0;
            double secondOrder = 0;
            for (int cell = 0; cell < cells; cell++)
            {
                if (!(_crowded[cell] > 0 && All[cell] > 0))
                    continue;
                double counted = Math.Min(All[cell], _crowded[cell]) / total;
                firstOrder += counted * (_firstOrder[cell] / _crowded[cell]);
                secondOrder += counted * (_secondOrder[cell] / _crowded[cell]);
            }
            return (firstOrder, secondOrder);
        }
    }
}

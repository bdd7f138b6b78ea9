using System.Runtime.CompilerServices;

namespace IbmIgp.Individuals.Lattice;

/// <summary>A slot laid out for the crowded loop: the two sites' next states, and how often it has come up.</summary>
internal struct SitePairOutcome
{
    public int Hits;
    public byte Own;
    public byte Neighbour;
    public bool NeedsSlowPath;
}

/// <summary>
/// The slots of <see cref="LatticeRateBounds"/> as one flat table, [(own state × states + the state seen) × Depth +
/// slot], where a miss follows each pair's slots. Totals are brought up to date from the hits, so the loop need not
/// touch them.
/// </summary>
internal sealed class SitePairOutcomeTable
{
    /// <summary>So many slots are compared at once. Each pair's are padded to whole groups with misses.</summary>
    public const int SlotsPerVector = 4;

    private readonly (int Index, byte Own, byte Seen, LatticeEventSlot Slot)[] _slots;
    private readonly LatticeEventSlot[] _slotOf;

    public SitePairOutcomeTable(LatticeEventSlot[][] slots, int states)
    {
        Depth = 1 + Math.Max(slots.Max(pair => pair.Length + SlotsPerVector - 1) / SlotsPerVector, 1) * SlotsPerVector;
        Outcomes =
        [
            .. Enumerable
                .Range(0, slots.Length * Depth)
                .Select(index => new SitePairOutcome
                {
                    Own = (byte)(index / Depth / states),
                    Neighbour = (byte)(index / Depth % states),
                }),
        ];
        _slots =
        [
            .. slots.SelectMany(
                (pair, index) =>
                    pair.Select(
                        (slot, place) => (index * Depth + place, (byte)(index / states), (byte)(index % states), slot)
                    )
            ),
        ];
        _slotOf = new LatticeEventSlot[Outcomes.Length];
        Starts = new double[Outcomes.Length];
        foreach (var (index, own, seen, slot) in _slots)
        {
            _slotOf[index] = slot;
            (Outcomes[index].Own, Outcomes[index].Neighbour) = slot switch
            {
                { Rate: { } rate, Role: LatticeProposerRole.Partner } => (
                    (byte)rate.PartnerBecomes,
                    (byte)rate.ActorBecomes
                ),
                { Rate: { } rate } => ((byte)rate.ActorBecomes, rate.Partner < 0 ? seen : (byte)rate.PartnerBecomes),
                _ => (seen, own),
            };
        }
    }

    public int Depth { get; }
    public SitePairOutcome[] Outcomes { get; }

    /// <summary>The chance at which each outcome begins.</summary>
    public double[] Starts { get; }

    /// <summary>For an outcome that is not a miss.</summary>
    public LatticeEventSlot SlotOf(int index) => _slotOf[index];

    /// <summary>Takes over the slots' present widths.</summary>
    public void UpdateStarts()
    {
        foreach (var (index, _, _, slot) in _slots)
        {
            for (int later = index + 1; later % Depth != 0; later++)
                Starts[later] = Starts[index] + slot.RateBound;
        }
    }

    /// <summary>
    /// An outcome needs care if it is not certain, adds to a tally, or could take a total to its floor or ceiling
    /// within so many proposals.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void MarkSlowPaths(long[] totals, long[] floors, long[] ceilings, int proposals)
    {
        foreach (var (index, own, seen, slot) in _slots)
        {
            ref var outcome = ref Outcomes[index];
            outcome.NeedsSlowPath =
                !slot.IsAlwaysAccepted
                || slot.Rate?.AddsToTallies.Length > 0
                || (slot.Rate is not null && (IsTight(own, outcome.Own) || IsTight(seen, outcome.Neighbour)));
        }

        bool IsTight(int from, int to) => from != to && (IsNear(from) || IsNear(to));

        bool IsNear(int state) =>
            state > 0
            && (totals[state] - 2 * proposals <= floors[state] || totals[state] + 2 * proposals >= ceilings[state]);
    }

    /// <summary>Moves the hits into the totals, and returns the number of events.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public int AddHitsToTotals(long[] totals)
    {
        int events = 0;
        foreach (var (index, own, seen, _) in _slots)
        {
            ref var outcome = ref Outcomes[index];
            totals[own] -= outcome.Hits;
            totals[seen] -= outcome.Hits;
            totals[outcome.Own] += outcome.Hits;
            totals[outcome.Neighbour] += outcome.Hits;
            events = events + outcome.Hits;
            outcome.Hits = 0;
        }
        return events;
    }
}

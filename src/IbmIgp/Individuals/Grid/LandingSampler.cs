using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using IbmIgp.Individuals.Grid.Patches;
using IbmIgp.Models.Dispersing;

namespace IbmIgp.Individuals.Grid;

/// <summary>
/// Draws where the individuals that an event sends will land, for any sampler. A kernel is scaled to add up to 1, so it
/// changes no rate: one that reads the state is worked out only at a jump, from the state just before it.
/// </summary>
internal sealed class LandingSampler(
    GridRateFormulas rates,
    PoissonProposalStream proposals,
    EnvironmentBounds environmentBounds,
    PopulationTotals populationTotals
)
{
    private readonly List<(int Species, int Place)> _arrivals = [];

    /// <summary>Null if every kernel is fixed.</summary>
    public VaryingKernelState? Varying { get; } = rates.HasVaryingKernel ? new(rates.Model) : null;

    /// <summary>Landings drawn and links gone over so far, as a measure of work.</summary>
    public long Work { get; private set; }

    /// <summary>Whether an event must go through <see cref="Land"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool MustSee(CellEventEffect effect) => effect.Sent.Length > 0 || Varying is not null;

    /// <summary>
    /// Draws an event's arrivals and counts all its changes in the totals. The caller then changes its own counts.
    /// </summary>
    /// <returns>Those who arrive alive, one by one. They are lent until the next call.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public ReadOnlySpan<(int Species, int Place)> Land(CellEventEffect effect, int origin)
    {
        _arrivals.Clear();
        long[] totals = populationTotals.Totals;
        foreach (var group in effect.Sent)
        {
            var chances = group.FixedChances ?? Varying!.Read(group, origin, proposals.Now, environmentBounds.Values);
            Work += (long)group.Count * (group.FixedChances is null ? chances.RowLength : 1);
            for (int i = 0; i < group.Count; i++)
            {
                int place = chances.Draw(origin, ref proposals.Random);
                if (place == DispersalChances.Lost)
                    continue;
                _arrivals.Add((group.Species, place));
                totals[group.Species]++;
            }
        }
        // Limits are looked at last, so that the last of a species is not taken for lost while it is on its way.
        foreach (var (species, by) in effect.Changes)
            populationTotals.Add(species, by);
        foreach (var group in effect.Sent)
            populationTotals.Add(group.Species, 0);
        var arrivals = CollectionsMarshal.AsSpan(_arrivals);
        Varying?.Apply(effect.Changes, origin, arrivals);
        return arrivals;
    }
}

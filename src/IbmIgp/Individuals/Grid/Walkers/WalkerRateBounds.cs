using System.Runtime.CompilerServices;
using IbmIgp.Expressions;

namespace IbmIgp.Individuals.Grid.Walkers;

/// <summary>
/// Bounds each individual's events by what they could come to in the most crowded cell, anywhere in the habitat, and
/// fills the table of proposals for that. The cost does not depend on the number of cells or of individuals.
/// </summary>
internal sealed class WalkerRateBounds(
    GridRateFormulas rates,
    RandomWalkerRates walkers,
    EnvironmentBounds environmentBounds,
    IndividualList[] individualLists,
    WalkerProposalTable proposalTable,
    WalkerNearMeans near
)
{
    /// <summary>Interval arithmetic holds up to rounding, which this covers many times over.</summary>
    private const double RoundingMargin = 1 + 1e-9;

    // In proposals: how long bounds on time should last, and a span so short that looser bounds are cheaper than
    // looking again.
    private const double ProposalsPerRenewal = 2048;
    private const double FewestProposalsPerRenewal = 64;

    private const int MostHalvings = 24;

    private readonly double[] _inputs = new double[rates.Symbols.MostValues];
    private readonly double[] _limits = new double[individualLists.Length + 2];

    /// <returns>
    /// False if the rates cannot be shown to be finite and not negative, or there are too many individuals.
    /// </returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool TryRenew(double now)
    {
        long individuals = 0;
        foreach (var list in individualLists)
        {
            individuals += list.CellCountBound > IndividualList.LargestCount ? int.MaxValue : list.Size;
            list.UpdateCapacity();
        }
        double need = individuals > 2 * walkers.MostIndividuals ? double.NaN : RequiredRate(now, span: 0);
        if (rates.UsesTime && need < IntervalArithmetic.Unbounded)
            need = ExtendEnvironmentBounds(now, need);
        if (need < IntervalArithmetic.Unbounded)
            proposalTable.AssignSlots(need);
        return need < IntervalArithmetic.Unbounded;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private double ExtendEnvironmentBounds(double now, double present)
    {
        double span = present > 0 ? Math.Min(ProposalsPerRenewal / present, 1e6 * Math.Max(now, 1)) : Math.Max(now, 1);
        for (
            int halvings = 0;
            halvings < MostHalvings && span > EnvironmentBounds.NegligibleSpan(now);
            halvings += 2, span /= 4
        )
        {
            double need = RequiredRate(now, span);
            if (need <= 1.25 * present || need * span <= FewestProposalsPerRenewal)
                return need;
        }
        return double.NaN;
    }

    /// <returns>NaN if a rate might be negative.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private double RequiredRate(double now, double span)
    {
        environmentBounds.Set(now, span, deviations: 0);
        environmentBounds.Ranges.CopyTo(_inputs.AsSpan(1));
        int at = 1 + environmentBounds.Ranges.Length;
        foreach (int species in walkers.RateBounds.Own.Species)
        {
            _inputs[at] = 0;
            _inputs[at + 1] = individualLists[species].CellCountBound;
            at += 2;
        }
        foreach (int index in walkers.RateBounds.Own.Near)
        {
            _inputs[at] = 0;
            _inputs[at + 1] = near.Most(index);
            at += 2;
        }
        walkers.RateBounds.Scalar.Run(_inputs, _limits);

        // The ways in which an event can happen grow at least in proportion to the count, so a share is greatest at the
        // bound on the count.
        for (int s = 0; s < individualLists.Length; s++)
            _limits[s] *= RoundingMargin / Math.Max(individualLists[s].CellCountBound, 1);
        _limits[individualLists.Length] *= RoundingMargin;
        return _limits[^1] >= 0 ? proposalTable.RequiredRate(_limits) : double.NaN;
    }
}

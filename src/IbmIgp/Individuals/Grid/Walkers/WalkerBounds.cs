using System.Runtime.CompilerServices;
using IbmIgp.Expressions;

namespace IbmIgp.Individuals.Grid.Walkers;

/// <summary>
/// Bounds each individual's events by what they could come to in the most crowded cell, anywhere in the habitat, and lays the
/// wheel out for that. The cost does not depend on the number of cells or of individuals.
/// </summary>
internal sealed class WalkerBounds(GridRates rates, WalkerRates walkers, Outlook outlook, Herd[] herds, Wheel wheel)
{
    /// <summary>Interval arithmetic holds up to rounding, which this covers many times over.</summary>
    private const double Cushion = 1 + 1e-9;

    // In proposals: how long an outlook should last, and one so short that looser bounds are cheaper than looking again.
    private const double OutlookLength = 2048, ShortOutlook = 64;

    private const int MostHalvings = 24;

    private readonly double[] _inputs = new double[rates.Words.MostValues], _limits = new double[herds.Length + 2];

    /// <returns>False if the rates cannot be shown to be finite and not negative, or there are too many individuals.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool TryRenew(double now)
    {
        long individuals = 0;
        foreach (var herd in herds)
        {
            individuals += herd.Cap > Herd.LargestCount ? int.MaxValue : herd.Size;
            herd.Plan();
        }
        double need = individuals > 2 * walkers.MostIndividuals ? double.NaN : Need(now, span: 0);
        if (rates.UsesTime && need < Bounds.Unbounded)
            need = Widen(now, need);
        if (need < Bounds.Unbounded)
            wheel.LayOut(need);
        return need < Bounds.Unbounded;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private double Widen(double now, double present)
    {
        double span = present > 0 ? Math.Min(OutlookLength / present, 1e6 * Math.Max(now, 1)) : Math.Max(now, 1);
        for (int halvings = 0; halvings < MostHalvings && span > Outlook.Instant(now); halvings += 2, span /= 4)
        {
            double need = Need(now, span);
            if (need <= 1.25 * present || need * span <= ShortOutlook)
                return need;
        }
        return double.NaN;
    }

    /// <returns>NaN if a rate might be negative.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private double Need(double now, double span)
    {
        outlook.Set(now, span, deviations: 0);
        outlook.Ranges.CopyTo(_inputs.AsSpan(1));
        int at = 1 + outlook.Ranges.Length;
        foreach (int species in walkers.Limits.Own.Species)
        {
            (_inputs[at], _inputs[at + 1]) = (0, herds[species].Cap);
            at += 2;
        }
        walkers.Limits.Scalar.Run(_inputs, _limits);

        // The ways in which an event can happen grow at least in proportion to the count, so a share is greatest at the cap.
        for (int s = 0; s <= herds.Length; s++)
            _limits[s] *= s == herds.Length ? Cushion : Cushion / Math.Max(herds[s].Cap, 1);
        return _limits[^1] >= 0 ? wheel.Need(_limits) : double.NaN;
    }
}

using System.Runtime.CompilerServices;

namespace IbmIgp.Individuals.Leap;

/// <summary>What exact steps would have to do: at one moment the rates, or over a run the numbers.</summary>
/// <param name="Events">The events.</param>
/// <param name="Hops">The hops.</param>
/// <param name="Individuals">The individuals; over a run, the most at once.</param>
internal readonly record struct ExactMethodWorkload(double Events, double Hops, double Individuals)
{
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static ExactMethodWorkload Measure(
        CompiledLeapModel laws,
        LeapCellCounts state,
        LeapEventRates rates,
        LeapHopRates faces
    )
    {
        double events = laws.Events.Sum(law => LeapCellCounts.Sum(rates.InCells(law)));
        double hops = 0;
        foreach (var mover in laws.Movements)
        {
            try
            {
                faces.Compute(mover);
            }
            catch (SimulationException)
            {
                // A negative motility is for the replicates to report if they ever meet it.
                continue;
            }
            double[] counts = state.Counts[mover.Species];
            for (int axis = 0; axis < state.Model.Rectangle.Dimensions; axis++)
            {
                double[] forward = faces.Forward(axis);
                double[] backward = faces.Backward(axis);
                for (int cell = 0; cell < counts.Length; cell++)
                    hops += counts[cell] * (forward[cell] + backward[cell]);
            }
        }
        return new(events, hops, state.Counts.Sum(counts => LeapCellCounts.Sum(counts)));
    }

    /// <summary>This workload, followed by some rates for a length of time.</summary>
    public ExactMethodWorkload FollowedBy(ExactMethodWorkload rates, double length) =>
        new(Events + rates.Events * length, Hops + rates.Hops * length, Math.Max(Individuals, rates.Individuals));

    /// <summary>Roughly the time on one core. It decides the engine, so it must not depend on the machine.</summary>
    public double Seconds(CompiledLeapModel laws)
    {
        bool smooths = laws.Movements.Any(mover => mover.Quantities.Any(quantity => quantity.Smoothing > 0));
        double hop = smooths ? 600 + 0.2 * laws.Model.Rectangle.Cells : 15;
        return 1e-9 * (hop * Hops + (hop + 80) * Events);
    }
}

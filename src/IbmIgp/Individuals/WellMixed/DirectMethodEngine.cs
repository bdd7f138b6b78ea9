using IbmIgp.Compilation;

namespace IbmIgp.Individuals.WellMixed;

/// <summary>
/// Gillespie's direct method (1977) for one pool, with one replicate to each vector lane. It is at its best with dozens
/// of replicates or more, and for models of up to some tens of events, since every step computes every rate.
/// </summary>
internal static class DirectMethodEngine
{
    public static PreparedEngine Prepare(SimulationPlan plan, int? width = null)
    {
        var step = new DirectMethodKernel(plan.Model, width ?? SimdWidth.Widest);
        double recordBytes = 8.0 * plan.OutputTimes.Length * plan.Model.Species.Count;
        int lanes = (int)Math.Clamp(64e6 / (recordBytes + 1), 1, DirectMethodKernel.Lanes);
        double secondsAnEvent = (8 + plan.Model.Events.Count) * (step.UsesThinning ? 2 : 1) * 0.7e-9 / step.Width;
        return new(
            () =>
                step.Width switch
                {
                    8 => new DirectMethodLoop<SimdVector512>(plan, step, lanes),
                    4 => new DirectMethodLoop<SimdVector256>(plan, step, lanes),
                    _ => new DirectMethodLoop<SimdVector128>(plan, step, lanes),
                },
            new()
            {
                SecondsPerUnit = secondsAnEvent,
                UnitsPerEvent = 1,
                BytesPerWorker = lanes * recordBytes,
            }
        );
    }
}

using IbmIgp.Compilation;

namespace IbmIgp.Individuals.WellMixed;

/// <summary>Compiles a model for the direct method, and estimates its cost.</summary>
internal static class DirectMethodEngine
{
    public static PreparedEngine Prepare(SimulationPlan plan, int? width = null)
    {
        var step = new DirectMethodKernel(plan.Model, width ?? SimdWidth.Widest);
        double recordBytes = 8.0 * plan.OutputTimes.Length * plan.Model.Species.Count;
        int lanes = (int)Math.Clamp(64e6 / (recordBytes + 1), 1, DirectMethodKernel.Lanes);
        double secondsAnEvent = (8 + plan.Model.Events.Count) * (step.UsesThinning ? 2 : 1) * 0.7e-9 / step.Width;
        var cost = new EngineCost
        {
            SecondsPerUnit = secondsAnEvent,
            UnitsPerEvent = 1,
            BytesPerWorker = lanes * recordBytes,
        };
        return new(Create, cost);

        ISimulationEngine Create() =>
            step.Width switch
            {
                8 => new DirectMethodLoop<SimdVector512>(plan, step, lanes),
                4 => new DirectMethodLoop<SimdVector256>(plan, step, lanes),
                _ => new DirectMethodLoop<SimdVector128>(plan, step, lanes),
            };
    }
}

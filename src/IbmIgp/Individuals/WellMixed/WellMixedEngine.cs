using IbmIgp.Compilation;

namespace IbmIgp.Individuals.WellMixed;

/// <summary>
/// Gillespie's direct method (1977) for one pool, with one replicate to each vector lane. It is at its best with dozens of
/// replicates or more, and for models of up to some tens of events, since every step computes every rate.
/// </summary>
internal static class WellMixedEngine
{
    public static PreparedEngine Prepare(Plan plan, int? width = null)
    {
        var step = new LaneStep(plan.Model, width ?? Wide.Best);
        double recordBytes = 8.0 * plan.OutputTimes.Length * plan.Model.Species.Count;
        int lanes = (int)Math.Clamp(64e6 / (recordBytes + 1), 1, LaneStep.Lanes);
        double secondsAnEvent = (8 + plan.Model.Events.Count) * (step.Thins ? 2 : 1) * 0.7e-9 / step.Width;
        return new(
            () => step.Width switch
            {
                8 => new LaneEngine<Wide512>(plan, step, lanes),
                4 => new LaneEngine<Wide256>(plan, step, lanes),
                _ => new LaneEngine<Wide128>(plan, step, lanes),
            },
            (events, _) => events * secondsAnEvent,
            _ => lanes * recordBytes);
    }
}

using IbmIgp.Compilation;
using IbmIgp.Models;

namespace IbmIgp.Individuals.Leap;

/// <summary>
/// Replicates with different draws share their leaps, so those must suit more than the first replicate's draws.
/// </summary>
internal static class LeapsForExtremeDraws
{
    /// <summary>It is not the run's number of replicates, on which no replicate may depend.</summary>
    private const int Searched = 40;
    private const int MostTried = 12;

    /// <summary>
    /// The most leaps that a replicate with a high or a low draw would choose; null if none is tried.
    /// </summary>
    public static LeapSchedule? Choose<T>(Model model, double[] stops, CancellationToken cancellation)
        where T : unmanaged, ISimdVector<T>
    {
        if (model.Run.Step is not null)
            return null;
        LeapSchedule? finest = null;
        foreach (int replicate in model.ExtremeReplicates(Searched).Distinct().Take(MostTried))
        {
            try
            {
                var compiled = new CompiledLeapModel(model.WithDrawsOf(replicate), T.Count);
                var forMeans = new LeapSizeSelector<T>(compiled, stops, cancellation).Choose(isForOthers: true);
                var run = new DeterministicLeapRun<T>(compiled, stops, cancellation);
                var schedule = RippleCalibration.Of(compiled, run, forMeans).Leaps.Schedule;
                finest = finest?.Leaps >= schedule.Leaps ? finest : schedule;
            }
            catch (SimulationException)
            {
                // An invalid draw is reported if its replicate is run.
            }
        }
        return finest;
    }
}

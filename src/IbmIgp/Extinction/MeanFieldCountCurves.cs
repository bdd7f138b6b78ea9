using IbmIgp.Ensembles;
using IbmIgp.MeanField;
using IbmIgp.Models;
using IbmIgp.Text;

namespace IbmIgp.Extinction;

/// <summary>The mean field as numbers of individuals, to set beside the risk.</summary>
/// <param name="Problem">Whose model it is.</param>
/// <param name="Times">Evenly spaced times.</param>
/// <param name="Counts">[population][time].</param>
/// <param name="Environments">Over how many random environments it is averaged; 0 if there is only one.</param>
internal sealed record MeanFieldCountCurves(
    ExtinctionProblem Problem,
    double[] Times,
    double[][] Counts,
    int Environments
)
{
    private const int TimesKept = 401;

    /// <summary>
    /// The smallest relative change that counts. An average over a few environments wanders by chance.
    /// </summary>
    private double Margin => Environments > 0 ? 0.1 : 0.01;

    /// <summary>The first time at which the species is there to be lost.</summary>
    private int FirstPresentIndex => Array.FindIndex(Times, time => time >= (Problem.ReleaseTime ?? 0));

    private double[] FocalCounts => field ??= Totals(Problem.AtRisk)[FirstPresentIndex..];

    /// <summary>A mean field never reaches 0, so it counts as lost where it rounds to the threshold.</summary>
    private int FirstLossIndex => Array.FindIndex(FocalCounts, count => count < Problem.Threshold + 0.5);

    private string Averaged => Problem.Model.Uncertainty is null ? "environments" : "replicates' draws";

    public string Subject =>
        Environments > 0 ? $"The mean field, averaged over {Environments} {Averaged}," : "The mean field";

    /// <summary>Whether it stays above the threshold throughout, and is not on its way down at the end.</summary>
    public bool Persists => FirstLossIndex < 0 && !DeclineDetector.Declines(FocalCounts, Margin);

    /// <exception cref="SimulationException">It blows up, meets a bad rate, stalls or would take long.</exception>
    public static MeanFieldCountCurves Of(
        ExtinctionProblem problem,
        int workers,
        Action<double> progress,
        CancellationToken cancellation
    )
    {
        var model = problem.Model;
        bool isDear = model.HasManyPlaces();
        bool random = model.HasRandomEnvironment();
        double changesPerTime =
            model.Signals.Sum(signal => signal.Frequency) + model.Pulses.Sum(pulse => pulse.Timing.Frequency);
        double changes = model.Run.Until * changesPerTime;
        int environments = (int)Math.Min(isDear ? 4 : 32, 1e6 / (changes + 1));
        if (environments == 0 && random)
            throw new SimulationException("The environment changes over a million times in the run.");
        var solver = new MeanFieldSolver(model)
        {
            OutputTimes = model.Run.SnapshotTimes(TimesKept),
            Tolerance =
                isDear ? 1e-2
                : random ? 1e-3
                : null,
            Workers = workers,
            Progress = progress,
        };
        var solution = random
            ? solver.Average(environments, cancellation)
            : MeanFieldStallGuard.Solve(solver, 0, cancellation);
        double[][] counts =
        [
            .. model.Populations.Select(
                (_, s) => Array.ConvertAll(solution.Means, means => means[s] * model.Habitat.Volume)
            ),
        ];
        return new(problem, solution.Times, counts, random ? environments : 0);
    }

    /// <summary>The curve of a species or a group.</summary>
    public double[] Totals(PopulationSum sum) =>
        [.. Times.Select((_, time) => sum.Members.Sum(member => Counts[member][time]))];

    /// <summary>What the mean field does, in a sentence.</summary>
    public string Describe()
    {
        double[] counts = FocalCounts;
        string name = Problem.Name;
        string last = NumberText.Short(counts[^1], counts[^1] < 1 ? 2 : 3);
        string end = last == "1" ? "1 individual" : $"{last} individuals";
        string kept = Problem.Threshold > 0 ? $"{name} above {NumberText.Count(Problem.Threshold)}" : name;
        if (FirstLossIndex >= 0 && counts[^1] < Problem.Threshold + 0.5)
            return $"{Subject} does not keep {kept}: it ends at {end}.";
        if (FirstLossIndex >= 0)
        {
            string when = NumberText.Short(Times[FirstPresentIndex + Array.IndexOf(counts, counts.Min())], 3);
            return $"{Subject} does not keep {kept} throughout: it falls to {NumberText.Short(counts.Min(), 3)} "
                + $"near t = {when}, and comes back to end at {end}.";
        }
        if (Persists)
            return $"{Subject} keeps {name} to the end, at {end}.";
        string highest = NumberText.Short(counts.Max(), 3);
        // The run may end anywhere in a cycle, so a peak is compared only with a peak.
        if (DeclineDetector.LastPeak(counts, Margin) is { } lastPeak)
            return $"{Subject} declines: the peaks of {name} fall from {highest} to {NumberText.Short(lastPeak, 3)}, "
                + $"and it ends at {end}.";
        return $"{Subject} declines: {name} falls from {highest} to {end}, and has not levelled off.";
    }
}

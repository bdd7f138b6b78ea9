using IbmIgp.Compilation;
using IbmIgp.Text;

namespace IbmIgp.Individuals.Leap;

/// <summary>
/// The engine for large populations, well mixed or on a grid: its cost depends on neither numbers nor motility. It is approximate,
/// with a bias that <see cref="StepControl{T}"/> bounds and measures. <see cref="Leaper{T}"/> says what a leap is.
/// </summary>
internal static class LeapEngine
{
    /// <summary>The bias in a mean that users are promised, and the errors in fields and variances that are worth a warning.</summary>
    private const double PromisedBias = 0.005, LargeFieldBias = 0.05, LargeTurnover = 0.8;

    private const double MostLeaps = 1e8;

    public static PreparedEngine Prepare(Plan plan, CancellationToken cancellation) => Prepare(plan, Wide.Best, cancellation);

    public static PreparedEngine Prepare(Plan plan, int lanes, CancellationToken cancellation) => lanes switch
    {
        8 => Prepare<Wide512>(plan, cancellation),
        4 => Prepare<Wide256>(plan, cancellation),
        _ => Prepare<Wide128>(plan, cancellation),
    };

    private static PreparedEngine Prepare<T>(Plan plan, CancellationToken cancellation) where T : unmanaged, IWide<T>
    {
        var model = plan.Model;
        if (model.Run.Step is { } step && model.Run.Until / step > MostLeaps)
            throw new InputException($"A step of {Numbers.Short(step)} takes more than {Numbers.Short(MostLeaps)} leaps to reach t = {Numbers.Short(model.Run.Until)}. Use a longer one, or leave 'step' out to have it chosen.");
        var laws = new LeapLaws(model, T.Count);
        // Choosing the steps comes before anyone else's check of memory, and needs about as much as two workers.
        if (2 * Bytes(laws) > GC.GetGCMemoryInfo().TotalAvailableMemoryBytes)
            throw new InputException($"Leaping on this grid of {Numbers.Count(model.Habitat.Cells)} cells needs about {Numbers.Short(2 * Bytes(laws) / 1e9, 2)} GB, more than the memory here. Use fewer cells.");
        double[] stops = [.. model.Run.OutputTimes().Union(plan.OutputTimes).Order()];
        var stepping = new StepControl<T>(laws, stops, cancellation).Choose();
        var schedule = stepping.Schedule;
        var (inMeans, inFields) = stepping.Leaped.GapFrom(stepping.Limit);
        int measured = Math.Min(stepping.Leaped.Means.Count, stepping.Limit.Means.Count);
        return new(() => new PopulationEngine(plan, new LeapPopulation<T>(laws, schedule)), (_, _) => 4e-9 * laws.Work * schedule.Leaps, _ => Bytes(laws))
        {
            StepBias = Array.ConvertAll(plan.OutputTimes, time => Array.BinarySearch(stops, time) is var stop && stop < measured
                ? [.. stepping.Leaped.Means[stop].Zip(stepping.Limit.Means[stop], (leaped, limit) => leaped - limit)]
                : new double[model.Species.Count]),
            Stepping = (inMeans, schedule.Leaps),
            Warnings = [.. Warn(model, stepping, inMeans, inFields), .. measured == stops.Length ? (string[])[] : [
                $"The bias of the leaps is measured only up to t = {Numbers.Short(stops[measured - 1])}. After that the mean field grows without bound or meets a rate that is negative or not finite."]],
        };
    }

    private static IEnumerable<string> Warn(Model model, Stepping stepping, double[] inMeans, double[] inFields)
    {
        string leaps = model.Run.Step is { } step ? $"With step = {Numbers.Short(step)}, the leaps" : $"Even at {Numbers.Count(stepping.Schedule.Leaps)} to a replicate, the leaps";
        string advice = model.Run.Step is null ? "Shorten the run, set a smaller run.step, or use method = \"exact\"." : "Use a smaller step, or leave 'step' out to have it chosen.";
        if (!stepping.IsSettled)
            yield return "The bias of the leaps is only a rough figure: the mean field still changed with the shortest leaps tried, as it does in a chaotic or very stiff model.";
        if (inMeans.Max() > PromisedBias)
            yield return $"{leaps} bias the mean of {Worst(inMeans)}. {advice}";
        else if (stepping.GrainBias > PromisedBias)
            yield return $"{leaps} may bias the means by some {Numbers.Short(100 * stepping.GrainBias, 1)}% more than is stated, because movement depends on densities in cells that hold few individuals. {advice}";
        else if (inFields.Max() > LargeFieldBias)
            yield return $"{leaps} keep the means but bias the densities in single cells: those of {Worst(inFields)} on average. {advice}";
        else if (stepping.Turnover > LargeTurnover)
            yield return $"{leaps} keep the means, but are longer than the time between an individual's events, so variances and risks of extinction may be wrong. {advice}";

        string Worst(double[] gaps) => $"{model.SpeciesNames[Array.IndexOf(gaps, gaps.Max())]} by up to {Numbers.Short(100 * gaps.Max(), 2)}%";
    }

    private static double Bytes(LeapLaws laws)
    {
        var habitat = laws.Model.Habitat;
        double lanes = Enumerable.Range(0, habitat.Dimensions).Sum(axis => (double)habitat.Along(axis).Cells * CellInputs.Pad(laws.Movers.Length * habitat.Along(1 - axis).Cells));
        int faces = laws.Movers.Select(mover => 2 * habitat.Dimensions + 2 * mover.Quantities.Length).DefaultIfEmpty().Max();
        return 8.0 * laws.Inputs.Cells * (3 * laws.Model.Species.Count + faces) + 8 * lanes * (habitat.Periodic ? 7 : 5);
    }
}

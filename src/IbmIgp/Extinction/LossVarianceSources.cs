using IbmIgp.Individuals;
using IbmIgp.Models;
using IbmIgp.Sampling;
using IbmIgp.Sensitivity;
using IbmIgp.Statistics;
using IbmIgp.Text;

namespace IbmIgp.Extinction;

/// <summary>
/// Parts the variance in whether a species is lost. Replicates with the rarer outcome, whose share is p, are run again
/// with the same draws. If a share q end as before, the parameters explain (q - p) / (1 - p) of the variance. Running
/// them in the same environment too gives what the parameters and the environment explain together.
/// </summary>
internal sealed class LossVarianceSources(ExtinctionProblem problem, ExtinctionEnsembleJob job)
{
    private const int FewestRepeated = 30;
    private const int MostRepeated = 2000;
    private const int MostRepeatedByLeaps = 200;
    private const double MostShareRepeated = 0.25;

    /// <summary>These runs are neither stored nor shared among shards, so they are held to some seconds.</summary>
    private const double MostEvents = 1e8;

    /// <summary>The parts, or why they are not known, in a sentence or two.</summary>
    /// <param name="ranking">It holds each replicate's outcome.</param>
    /// <param name="events">Those of all replicates.</param>
    /// <param name="cancellation">Stops the work.</param>
    public string Describe(ParameterRanking ranking, long events, CancellationToken cancellation)
    {
        const string NotParted = "The variance is not split among parameters, environment and chance";
        var outcomes = ranking.Outcomes[0].Outcomes;
        bool lossIsRarer = outcomes.Average() <= 0.5;
        long[] rarer = [.. ranking.Sample.Replicates.Where((_, i) => outcomes[i] > 0 == lossIsRarer)];
        long[] repeated = [.. rarer.Take(Affordable(outcomes.Count, events))];
        if (repeated.Length < FewestRepeated)
            return $"{NotParted}, since too few replicates could be run again for that.";
        double share = (double)rarer.Length / outcomes.Count;
        try
        {
            var (plan, engine) = job.Prepare(0, cancellation);
            var sameDraws = EndAsBefore(number => job.Start(plan, new(0, number + ParameterDraws.TwinOffset)));
            bool hasNoise = problem.Model.HasNoiseBesideDraws();
            var sameEnvironment = hasNoise
                ? EndAsBefore(number => WithOtherChance(job.Start(plan, new(0, number))))
                : sameDraws;
            double ofParameters = Explained(sameDraws.Share);
            double ofBoth = Math.Max(ofParameters, Explained(sameEnvironment.Share));
            string interval = Range(Explained(sameDraws.Lower), Explained(sameDraws.Upper));
            double ofEnvironment = ofBoth - ofParameters;
            string environment = NumberText.WholePercent(ofEnvironment);
            if (hasNoise)
            {
                var (least, most) = Difference(sameEnvironment, sameDraws);
                double lower = Math.Clamp(least / (1 - share), 0, ofEnvironment);
                double upper = Math.Clamp(most / (1 - share), ofEnvironment, 1);
                environment += $" ({Range(lower, upper)})";
            }
            return $"Of the variance in the loss, about {NumberText.WholePercent(ofParameters)} ({interval}) "
                + $"is due to the parameters together, {environment} to the environment and "
                + $"{NumberText.WholePercent(1 - ofBoth)} to "
                + $"demographic chance, by running {NumberText.Count(repeated.Length)} replicates again.";

            BinomialProportion EndAsBefore(Func<long, Replicate> start)
            {
                var simulator = engine.Create();
                var finished = repeated
                    .Chunk(64)
                    .SelectMany(some => simulator.RunAll(some.Select(start), cancellation));
                return BinomialProportion.Of(
                    finished.Count(one => problem.EndedInLoss(one) == lossIsRarer),
                    repeated.Length
                );
            }
        }
        catch (SimulationException)
        {
            return $"{NotParted}, since a replicate that was run again for that failed.";
        }

        double Explained(double asBefore) => Math.Max(0, (asBefore - share) / (1 - share));
    }

    /// <summary>Newcombe's interval for the first share less the second.</summary>
    private static (double Lower, double Upper) Difference(BinomialProportion first, BinomialProportion second)
    {
        double difference = first.Share - second.Share;
        double below = double.Hypot(first.Share - first.Lower, second.Upper - second.Share);
        double above = double.Hypot(first.Upper - first.Share, second.Share - second.Lower);
        return (difference - below, difference + above);
    }

    private static string Range(double lower, double upper) =>
        $"{NumberText.WholePercent(lower)} to {NumberText.WholePercent(upper)}";

    private static Replicate WithOtherChance(Replicate replicate)
    {
        var model = replicate.Environment.OwnModel;
        // No replicate has a negative number, so this stream is used by none.
        long number = -1 - replicate.Number;
        replicate.Random = new(model.Run.Seed, RandomStreamPurpose.Individuals, number);
        IndividualPlacement.AtStart(model, ref replicate.Random).CopyTo(replicate.Counts, 0);
        return replicate;
    }

    private int Affordable(int replicates, long events)
    {
        bool leaps = problem.Model.Run.Method == SimulationMethod.Leap;
        double most = leaps ? MostRepeatedByLeaps : Math.Min(MostRepeated, MostEvents * replicates / (events + 1));
        return (int)Math.Min(most, MostShareRepeated * replicates);
    }
}

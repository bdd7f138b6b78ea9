using IbmIgp.MeanField;
using IbmIgp.Models;
using IbmIgp.Sensitivity;
using IbmIgp.Statistics;
using IbmIgp.Storage;
using IbmIgp.Text;

namespace IbmIgp.Comparison;

/// <summary>
/// The variance of one species' density at each output time, by its source. NaN where it is not known.
/// </summary>
internal sealed record VarianceSources(double[] Parameters, double[] Environmental, double[] Demographic)
{
    /// <summary>
    /// That of the interval of the parameters' share at the end, if twins parted it from the environment's.
    /// </summary>
    public double? HalfWidth { get; init; }
}

/// <summary>What a run's uncertain parameters did.</summary>
/// <param name="Ranking">By the final density of each species and group.</param>
/// <param name="Sources">For each species and group.</param>
/// <param name="Twins">How many replicates' mean fields were solved again, to part parameters from environment.</param>
internal sealed record RunUncertainty(ParameterRanking Ranking, VarianceSources[] Sources, int Twins)
{
    /// <summary>Whether replicates leap. The error of leaps differs between draws, and scatters them too.</summary>
    private bool HasLeaps { get; init; }

    private const int ManyReplicates = 100;
    private const int MostTwins = 2000;
    private const int MostTwinsInSpace = 100;

    private static readonly TableSchema Table = new(
        "variance_sources",
        keys: 2,
        TableColumn.Real("time"),
        TableColumn.Text("species"),
        TableColumn.Real("parameters"),
        TableColumn.Real("environmental"),
        TableColumn.Real("demographic")
    );

    /// <summary>Null if nothing is drawn.</summary>
    public static RunUncertainty? Of(MeanFieldComparison comparison, CancellationToken cancellation)
    {
        var model = comparison.Model;
        if (model.Uncertainty is null)
            return null;
        comparison.Run.Folder.Options.Listener.BeginStage("Ranking the uncertain parameters");
        var ranking = Rank(comparison, cancellation);
        bool hasNoise = model.HasNoiseBesideDraws();
        bool isSolved = !double.IsNaN(comparison.Curves[0].MeanField[0]);
        int most = model.Habitat.HasLocalDensities ? MostTwinsInSpace : MostTwins;
        long[] twins = hasNoise && isSolved ? [.. ranking.Sample.Replicates.Take(most)] : [];
        var ends = new List<(double[] First, double[] Second)>();
        var ofEnvironment = twins.Length > 0 ? EnvironmentShares(comparison, twins, ends, cancellation) : null;
        return new(ranking, [.. comparison.Curves.Select(SourcesOf)], twins.Length)
        {
            HasLeaps = comparison.Curves[0].StepBias is not null,
        };

        VarianceSources SourcesOf(SpeciesCurves curves, int s)
        {
            double[] ofMeanFields = WithoutRounding(curves.Environment!.Value.Environmental, curves.MeanField);
            double[] demographic = WithoutRounding(curves.Environment.Value.Demographic, curves.MeanField);
            double[] environmental =
            [
                .. ofMeanFields.Select((variance, i) => Part(variance, ofEnvironment?[i][s] ?? 0)),
            ];
            return new([.. ofMeanFields.Zip(environmental, (both, one) => both - one)], environmental, demographic)
            {
                HalfWidth = twins.Length > 0 ? TwinShare.HalfWidth([.. EndsOf(s)]) : null,
            };
        }

        IEnumerable<TwinOutcomes> EndsOf(int s) =>
            ends.Zip(ranking.Outcomes[s].Outcomes, (end, own) => new TwinOutcomes(end.First[s], end.Second[s], own));

        static double Part(double variance, double share) => variance == 0 ? 0 : variance * share;
    }

    /// <summary>Writes `draws`, `sensitivity` and `variance_sources`.</summary>
    public void Write(ResultsFolder folder, double[] times)
    {
        Ranking.Write(folder);
        folder.Write(Table, rows =>
        {
            for (int i = 0; i < times.Length; i++)
            {
                foreach (var (outcome, one) in Ranking.Outcomes.Zip(Sources))
                    rows.Add(times[i], outcome.Species, one.Parameters[i], one.Environmental[i], one.Demographic[i]);
            }
        });
    }

    /// <summary>For the terminal.</summary>
    public IEnumerable<string> Lines() => Ranking.Lines().Concat(DescribeSources());

    /// <summary>A sentence for each species whose variance at the end is known, and is not 0.</summary>
    public IEnumerable<string> DescribeSources()
    {
        int replicates = Ranking.Sample.Replicates.Count;
        string caution =
            replicates < ManyReplicates ? $" With {NumberText.Count(replicates, "replicate")}, that is rough." : "";
        foreach (var (outcome, sources) in Ranking.Outcomes.Zip(Sources))
        {
            double total = sources.Parameters[^1] + sources.Environmental[^1] + sources.Demographic[^1];
            if (!(total > 0))
                continue;
            string leaps = HasLeaps ? " or the leaps" : "";
            string Share(double[] part) => NumberText.WholePercent(part[^1] / total);
            double share = sources.Parameters[^1] / total;
            string interval =
                sources.HalfWidth is { } margin
                && NumberText.WholePercent(share - margin) != NumberText.WholePercent(share + margin)
                    ? $" ({NumberText.WholePercent(share - margin)} to {NumberText.WholePercent(share + margin)})"
                    : "";
            yield return $"Of the variance in {outcome.Species} at the end, "
                + $"{NumberText.WholePercent(share)}{interval} is due to the "
                + $"parameters, {Share(sources.Environmental)} to the environment and "
                + $"{Share(sources.Demographic)} to demographic chance{leaps}.{caution}";
        }
    }

    /// <summary>A conserved total varies by the solver's rounding alone, which is no source of variance.</summary>
    private static double[] WithoutRounding(double[] variances, double[] means) =>
        [.. variances.Zip(means, (variance, mean) => variance <= 1e-22 * mean * mean ? 0 : variance)];

    private static ParameterRanking Rank(MeanFieldComparison comparison, CancellationToken cancellation)
    {
        var model = comparison.Model;
        var numbers = new List<long>();
        var outcomes = model.Sums.Select(sum => (sum.Name, Values: new List<double>())).ToList();
        foreach (var (number, totals) in comparison.Run.Totals())
        {
            cancellation.ThrowIfCancellationRequested();
            numbers.Add(number);
            for (int s = 0; s < outcomes.Count; s++)
                outcomes[s].Values.Add(totals[totals.Length - outcomes.Count + s] / model.Habitat.Volume);
        }
        return new(new(model, numbers), outcomes, isLoss: false, cancellation);
    }

    /// <summary>
    /// The share of the mean fields' variance that is the environment's, [time][species]. A replicate and its twin
    /// have the same draws, so they differ by the environment alone. Each pair's last densities are added to a list.
    /// </summary>
    private static double[][] EnvironmentShares(
        MeanFieldComparison comparison,
        long[] numbers,
        List<(double[] First, double[] Second)> ends,
        CancellationToken cancellation
    )
    {
        var model = comparison.Model;
        var folder = comparison.Run.Folder;
        var solver = new MeanFieldSolver(model) { Workers = folder.Options.WorkerCount };
        var withTwins = numbers.SelectMany(number => new[] { number, number + ParameterDraws.TwinOffset });
        var pairMeans = Array.ConvertAll(comparison.Times, _ => new RunningMoments[model.Sums.Count]);
        var within = Array.ConvertAll(comparison.Times, _ => new double[model.Sums.Count]);
        try
        {
            foreach (var pair in solver.InEachEnvironment(withTwins, number => number, cancellation).Chunk(2))
                Add(pair[0].Own.Summed(model).Means, pair[1].Own.Summed(model).Means);
        }
        catch (SimulationException error)
        {
            string cause = (error.InnerException ?? error).Message;
            folder.Warn($"The variance of the parameters could not be told apart from the environment's. {cause}");
            return Array.ConvertAll(within, row => Array.ConvertAll(row, _ => double.NaN));
        }
        return [.. within.Select((row, i) => row.Select((variance, s) => Share(variance, pairMeans[i][s])).ToArray())];

        void Add(double[][] first, double[][] second)
        {
            ends.Add((first[^1], second[^1]));
            for (int i = 0; i < first.Length; i++)
            {
                for (int s = 0; s < first[i].Length; s++)
                {
                    pairMeans[i][s].Add((first[i][s] + second[i][s]) / 2);
                    within[i][s] += Math.Pow(first[i][s] - second[i][s], 2) / 2 / numbers.Length;
                }
            }
        }

        // The mean of a pair keeps half of the environment's variance.
        static double Share(double environmental, RunningMoments means) =>
            environmental == 0 ? 0 : Math.Min(1, environmental / (means.Variance + environmental / 2));
    }
}

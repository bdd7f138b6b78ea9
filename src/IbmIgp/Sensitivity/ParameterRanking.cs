using IbmIgp.Models;
using IbmIgp.Statistics;
using IbmIgp.Storage;
using IbmIgp.Text;
using MathNet.Numerics.Statistics;

namespace IbmIgp.Sensitivity;

/// <summary>One outcome of each replicate, and the share of its variance that each parameter explains.</summary>
/// <param name="Species">The species or group that it is of.</param>
/// <param name="Outcomes">For each replicate of the sample.</param>
/// <param name="Shares">For each parameter.</param>
internal sealed record RankedOutcome(string Species, IReadOnlyList<double> Outcomes, VarianceShare[] Shares)
{
    /// <summary>The parameters, the most important first.</summary>
    public IEnumerable<int> Order => Enumerable.Range(0, Shares.Length).OrderByDescending(p => Shares[p].Share);

    public bool IsKnown => Shares.Any(share => !double.IsNaN(share.Share));
}

/// <summary>What an ensemble's replicates drew, and how much each parameter mattered.</summary>
internal sealed class ParameterRanking
{
    private const int MostListed = 10;

    /// <summary>A correlation from which the overlap of two shares is worth naming.</summary>
    private const double NotableCorrelation = 0.3;

    private static readonly TableSchema DrawsTable = new(
        "draws",
        keys: 2,
        TableColumn.Integer("replicate"),
        TableColumn.Text("parameter"),
        TableColumn.Real("value")
    );

    private static readonly TableSchema SharesTable = new(
        "sensitivity",
        keys: 2,
        TableColumn.Text("species"),
        TableColumn.Text("parameter"),
        TableColumn.Real("share"),
        TableColumn.Real("lower"),
        TableColumn.Real("upper")
    );

    /// <param name="sample">The replicates.</param>
    /// <param name="outcomes">For each species, the outcome of each replicate.</param>
    /// <param name="isLoss">Whether an outcome is 1 for a loss and otherwise 0. If not, it is a density.</param>
    /// <param name="cancellation">Stops the work.</param>
    public ParameterRanking(
        DrawnSample sample,
        IEnumerable<(string Species, List<double> Values)> outcomes,
        bool isLoss,
        CancellationToken cancellation
    )
    {
        Sample = sample;
        IsLoss = isLoss;
        Outcomes = [.. outcomes.Select(one => Rank(one.Species, one.Values, cancellation))];
    }

    public DrawnSample Sample { get; }
    public bool IsLoss { get; }
    public IReadOnlyList<RankedOutcome> Outcomes { get; }
    public IReadOnlyList<string> Names => Sample.Source.Names;

    public static string Interval(VarianceShare share) =>
        double.IsNaN(share.Share)
            ? "not known"
            : $"{NumberText.DecimalPercent(share.Lower)} to {NumberText.DecimalPercent(share.Upper)}";

    /// <summary>Writes `draws` and `sensitivity`.</summary>
    public void Write(ResultsFolder folder)
    {
        folder.Write(DrawsTable, rows =>
        {
            foreach (var (place, replicate) in Sample.Replicates.Index())
            {
                for (int p = 0; p < Names.Count; p++)
                    rows.Add(replicate, Names[p], Sample.ValueIn(p, place));
            }
        });
        folder.Write(SharesTable, rows =>
        {
            foreach (var outcome in Outcomes)
            {
                foreach (var (name, share) in Names.Zip(outcome.Shares))
                    rows.Add(outcome.Species, name, share.Share, share.Lower, share.Upper);
            }
        });
    }

    /// <summary>Such as "whether A is lost".</summary>
    public string Subject(RankedOutcome outcome) =>
        IsLoss ? $"whether {outcome.Species} is lost" : $"the final density of {outcome.Species}";

    /// <summary>Why an outcome has no shares, as a sentence.</summary>
    public string WhyUnknown(RankedOutcome outcome) =>
        $"The parameters cannot be ranked by {Subject(outcome)}: "
        + (
            outcome.Outcomes.All(value => value == outcome.Outcomes[0])
                ? "it is the same in every replicate."
                : $"there are too few different draws. It takes at least {FirstOrderShare.FewestDraws}."
        );

    /// <summary>The ranking, for the terminal.</summary>
    public IEnumerable<string> Lines() => Outcomes.SelectMany(LinesOf).Concat(Notes());

    /// <summary>What must be known to read the shares of a table's parameters.</summary>
    public IEnumerable<string> Notes()
    {
        if (Sample.Source is not PosteriorDraws || !Outcomes.Any(outcome => outcome.IsKnown))
            yield break;
        if (Names.Count > 1)
            yield return $"The shares of correlated parameters overlap, so they cannot be added up."
                + StrongestCorrelation();
        if (Sample.Replicates.Count >= 2 * Sample.DistinctDraws)
            yield return $"The replicates share {NumberText.Count(Sample.DistinctDraws)} different draws. "
                + "The intervals of the shares allow for that, and a longer table may narrow them.";
    }

    private RankedOutcome Rank(string species, List<double> outcomes, CancellationToken cancellation)
    {
        // The mean of equal values may have a rounding error, which would pass for variance.
        double mean = outcomes.TrueForAll(value => value == outcomes[0]) ? outcomes[0] : outcomes.Average();
        var centred = Sample.Gather(outcomes, mean);
        return new(species, outcomes, Array.ConvertAll(Sample.Values, ShareOf));

        VarianceShare ShareOf(double[] values)
        {
            cancellation.ThrowIfCancellationRequested();
            return FirstOrderShare.Of(values, centred);
        }
    }

    private IEnumerable<string> LinesOf(RankedOutcome outcome)
    {
        if (!outcome.IsKnown)
        {
            yield return WhyUnknown(outcome);
            yield break;
        }
        yield return $"Share of the variance in {Subject(outcome)} that each parameter explains alone:";
        int width = outcome.Order.Take(MostListed).Max(p => Names[p].Length);
        foreach (int p in outcome.Order.Take(MostListed))
        {
            var share = outcome.Shares[p];
            yield return $"  {Names[p].PadRight(width)}  {NumberText.DecimalPercent(share.Share)} ({Interval(share)})";
        }
        if (Names.Count > MostListed)
            yield return $"  The other {Names.Count - MostListed} are in the table `sensitivity`.";
    }

    private string StrongestCorrelation()
    {
        double strongest = 0;
        string pair = "";
        for (int first = 0; first < Names.Count; first++)
        {
            for (int second = first + 1; second < Names.Count; second++)
            {
                double correlation = Correlation.Pearson(Sample.Values[first], Sample.Values[second]);
                if (!(Math.Abs(correlation) > Math.Abs(strongest)))
                    continue;
                strongest = correlation;
                pair = $"{Names[first]} and {Names[second]}";
            }
        }
        return Math.Abs(strongest) < NotableCorrelation
            ? ""
            : $" The strongest correlation is {NumberText.Short(strongest, 2)}, between {pair}.";
    }
}

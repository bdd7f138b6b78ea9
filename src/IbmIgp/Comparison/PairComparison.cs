using IbmIgp.Ensembles;
using IbmIgp.MeanField.Pairs;
using IbmIgp.Models;
using IbmIgp.Numerics;
using IbmIgp.Text;

namespace IbmIgp.Comparison;

/// <summary>
/// How far one species' ensemble mean is from the two theories, each as a root mean square over the output times.
/// </summary>
/// <param name="Species">Its index in <see cref="Model.Sums"/>.</param>
/// <param name="FromOde">The gap to the ODE.</param>
/// <param name="FromPairs">The gap to the pair approximation.</param>
/// <param name="StandardError">That of the mean.</param>
internal sealed record PairGap(int Species, double FromOde, double FromPairs, double StandardError)
{
    /// <summary>The share of the gap that goes. It is negative if the pairs are further off than the ODE.</summary>
    public double Explained => 1 - FromPairs / FromOde;
}

/// <summary>A lattice's run set against its pair approximation.</summary>
internal sealed class PairComparison
{
    /// <summary>The multiplications that any run allows the theory: about a tenth of a second's worth.</summary>
    private const double LeastWork = 1e8;

    /// <summary>An event costs the time of some ten multiplications or more.</summary>
    private const double WorkPerEvent = 2;

    private PairComparison(MeanFieldComparison comparison)
    {
        Comparison = comparison;
        Measured = PairTables.MeasuredShares(comparison.Run);
    }

    public MeanFieldComparison Comparison { get; }

    /// <summary>The shares of ordered pairs, [time][pair]; null if they were not counted.</summary>
    public double[][]? Measured { get; }

    /// <summary>Under a random environment, the average over those of the replicates. Null if there is none.</summary>
    public PairSolution? Theory { get; private set; }

    /// <summary>Sentences that say why there is no <see cref="Theory"/>, or null.</summary>
    public string? WhyNoTheory { get; private set; }

    /// <summary>A sentence that says why nothing is <see cref="Measured"/>, or null.</summary>
    public string? WhyNotMeasured =>
        Measured is not null ? null
        : PairTables.CountsPerTime(Model) == 0
            ? $"Pairs are counted for at most {PairTables.MostSpeciesCounted} species."
        : "These replicates were stored without counts of their pairs.";

    /// <summary>For each species or group whose gap to the ODE is beyond sampling error.</summary>
    public IReadOnlyList<PairGap> Gaps => field ??= Theory is null ? [] : [.. Model.Sums.SelectMany((_, s) => Gap(s))];

    private Model Model => Comparison.Model;

    /// <summary>Null off a lattice.</summary>
    public static PairComparison? Of(MeanFieldComparison comparison, CancellationToken cancellation)
    {
        var pairs = WithoutTheory(comparison);
        pairs?.Solve(cancellation);
        return pairs;
    }

    /// <summary>The measured pairs alone, for a run without its mean field. Null off a lattice.</summary>
    public static PairComparison? WithoutTheory(MeanFieldComparison comparison) =>
        comparison.Model.Habitat.PlacesAreSites ? new(comparison) : null;

    /// <summary>The density of a species or group at each time, where there is a theory.</summary>
    public double[] Predicted(int species) => Array.ConvertAll(Theory!.Densities, row => Model.Sums[species].Of(row));

    public void Write()
    {
        var folder = Comparison.Run.Folder;
        folder.WritePairApproximation(Model, Comparison.Times, Theory);
        folder.WritePairs(Model, Comparison.Times, Measured, Theory?.Shares);
    }

    /// <summary>How much of the gaps the pairs explain, in a sentence; null if there are none.</summary>
    public string? Summary()
    {
        if (Gaps.Count == 0)
            return null;
        var shares = Gaps.Select(gap => $"{ShareText(gap)} for {Model.Sums[gap.Species].Name}");
        return $"Of the gap to the mean field, the pair approximation explains {string.Join(", ", shares)}.";
    }

    public static string ShareText(PairGap gap) =>
        gap.Explained < 0.005 ? "none" : NumberText.Percent(Math.Round(gap.Explained, 2), 3);

    private static double RootMeanSquare(double[] values) =>
        Math.Sqrt(VectorArithmetic.Dot(values, values) / values.Length);

    private IEnumerable<PairGap> Gap(int species)
    {
        if (Comparison.Verdicts[species].Outcome is ComparisonOutcome.Agrees or ComparisonOutcome.TooFewReplicates)
            return [];
        var curves = Comparison.Curves[species];
        var gap = new PairGap(
            species,
            RootMeanSquare(curves.Mean.Plus(-1, curves.MeanField)),
            RootMeanSquare(curves.Mean.Plus(-1, Predicted(species))),
            RootMeanSquare(curves.GapSe)
        );
        // A gap that shows only briefly may be lost in the noise of the whole curve, and a share of it means nothing.
        return gap.FromOde > 2 * gap.StandardError ? [gap] : [];
    }

    private void Solve(CancellationToken cancellation)
    {
        if (PairEquations.WhyNot(Model) is { } why)
        {
            WhyNoTheory = $"The pair approximation is left out, since {why}.";
            return;
        }
        var run = Comparison.Run;
        double mostWork = LeastWork + WorkPerEvent * run.Folder.Events;
        var solver = new PairSolver(Model, null, cancellation) { MostWork = mostWork };
        long[] replicates = Model.HasRandomEnvironment() ? [.. run.Totals().Select(one => one.Number)] : [0];
        try
        {
            Theory = Average(replicates.Select(SolveFor));
        }
        catch (SimulationException error)
        {
            WhyNoTheory = solver.IsOverBudget
                ? "The pair approximation is left out, since it would slow this run too much. "
                    + "`ibmigp solve --closure pairs` gives it."
                : error.Message;
        }

        PairSolution SolveFor(long replicate)
        {
            var own = Model.OfReplicate(replicate);
            if (Model.Draws(DrawnParts.Engine))
                solver = new(own, null, cancellation) { MostWork = mostWork / replicates.Length };
            return solver.Solve(own.Start.RoundedDensities, replicate);
        }
    }

    private static PairSolution Average(IEnumerable<PairSolution> solutions)
    {
        int count = 1;
        var sum = solutions.Aggregate(
            (total, next) =>
            {
                count++;
                foreach (var (row, part) in Rows(total).Zip(Rows(next)))
                    RowArithmetic.Add(row, 1, part);
                return total with { Warning = total.Warning ?? next.Warning };
            }
        );
        foreach (double[] row in Rows(sum))
            row.Times(1.0 / count).CopyTo(row, 0);
        return sum;

        static IEnumerable<double[]> Rows(PairSolution solution) => solution.Densities.Concat(solution.Shares);
    }
}

using IbmIgp.Sampling;
using IbmIgp.Sensitivity;
using IbmIgp.Statistics;

namespace IbmIgp.Tests.Statistics;

public class FirstOrderShareTests(ITestOutputHelper output)
{
    private const int Seeds = 100;

    /// <summary>
    /// For birth, death and idle in the model `uncertain`, by Gaussian quadrature of Kendall's formula.
    /// </summary>
    private static readonly double[] KendallShares = [0.0727997439, 0.0613114582, 0];

    [Fact]
    public void Intervals_cover_the_shares_of_Kendalls_risk() => AssertKendallCovered(1000);

    [Fact(Explicit = true)]
    public void Intervals_cover_the_shares_of_Kendalls_risk_in_a_large_ensemble() => AssertKendallCovered(20_000);

    /// <summary>The outcome is exp(x / 2 + z) for standard normal x and z, whose kurtosis is over 250.</summary>
    [Fact(Explicit = true)]
    public void Intervals_cover_the_share_of_a_skewed_outcome() =>
        AssertCovered((Math.Exp(0.25) - 1) / (Math.Exp(1.25) - 1), (x, z) => Math.Exp(x / 2 + z));

    /// <summary>
    /// The loss needs x > 1.2816 and z > 1.6449, with the chances 0.1 and 0.05: ten losses in a sample.
    /// </summary>
    [Fact(Explicit = true)]
    public void Intervals_cover_the_share_of_a_rare_loss() =>
        AssertCovered(0.05 * 0.05 * 0.09 / (0.005 * 0.995), (x, z) => x > 1.2816 && z > 1.6449 ? 1 : 0);

    [Fact(Explicit = true)]
    public void Intervals_cover_a_share_of_one_at_a_threshold() => AssertCovered(1, (x, _) => x > 0.5 ? 1 : 0);

    /// <summary>
    /// Each value of the idle column names its row, and so would seem to explain all that the row does.
    /// </summary>
    [Fact]
    public void An_idle_column_of_a_short_table_gets_no_share()
    {
        using var workspace = new Workspace();
        const string Text = "habitat = { kind = 'well-mixed', size = 1 }\nspecies.A.count = 1\nrun.until = 1\n";
        int[] covered = [0, 0];
        for (int seed = 0; seed < Seeds; seed++)
        {
            var random = new RandomStream(seed, RandomStreamPurpose.Analysis, 0);
            var rows = Enumerable
                .Range(0, 40)
                .Select(_ => FormattableString.Invariant($"{random.NextNormal()},{random.NextNormal()}"));
            string path = workspace.Write("few.csv", string.Join('\n', rows.Prepend("acts,idle")));
            var model = Model.Parse($"{Text}uncertainty = '{path}'\nparameters = {{ acts = 0, idle = 0 }}");
            var sample = new DrawnSample(model, [.. Enumerable.Sequence(0L, 999, 1)]);
            List<double> outcomes =
            [
                .. Enumerable.Range(0, 1000).Select(i => sample.ValueIn(0, i) + random.NextNormal()),
            ];
            Count(
                covered,
                [0.5, 0],
                new ParameterRanking(sample, [("A", outcomes)], false, default).Outcomes[0].Shares
            );
        }
        AssertEnough(covered);
    }

    private static void Count(int[] covered, double[] truths, VarianceShare[] shares)
    {
        for (int p = 0; p < covered.Length; p++)
            covered[p] += shares[p].Lower <= truths[p] && truths[p] <= shares[p].Upper ? 1 : 0;
    }

    private void AssertEnough(int[] covered)
    {
        output.WriteLine($"Covered, of {Seeds}: {string.Join(", ", covered)}");
        Assert.All(covered, count => Assert.InRange(count, 90, Seeds));
    }

    private void AssertKendallCovered(int replicates)
    {
        int[] covered = [0, 0, 0];
        var births = new List<double>();
        var model = Model.Load("uncertain");
        for (int seed = 0; seed < Seeds; seed++)
        {
            var random = new RandomStream(seed, RandomStreamPurpose.Analysis, 0);
            var sample = new DrawnSample(model.With("run.seed", seed), [.. Enumerable.Sequence(0L, replicates - 1, 1)]);
            var risks = sample.Values[0].Zip(sample.Values[1], KendallRisk);
            List<double> losses = [.. risks.Select(risk => random.NextUniform() < risk ? 1.0 : 0)];
            var shares = new ParameterRanking(sample, [("A", losses)], true, default).Outcomes[0].Shares;
            Count(covered, KendallShares, shares);
            births.Add(shares[0].Share);
            Assert.All(shares, share => Assert.True(share.Upper - share.Lower < 5 / Math.Sqrt(replicates)));
        }
        AssertEnough(covered);
        Statistically.Mean(KendallShares[0], births);
    }

    private static double KendallRisk(double birth, double death)
    {
        double growth = Math.Exp(5 * (birth - death));
        return Math.Pow(death * (growth - 1) / (birth * growth - death), 5);
    }

    private void AssertCovered(double truth, Func<double, double, double> outcome)
    {
        int[] covered = [0, 0];
        for (int seed = 0; seed < Seeds; seed++)
        {
            var random = new RandomStream(seed, RandomStreamPurpose.Analysis, 0);
            double[] inputs = [.. Enumerable.Range(0, 2000).Select(_ => random.NextNormal())];
            double[] idle = Array.ConvertAll(inputs, _ => random.NextNormal());
            double[] outcomes = Array.ConvertAll(inputs, input => outcome(input, random.NextNormal()));
            double mean = outcomes.Average();
            var centred = Array.ConvertAll(outcomes, one => new DrawOutcomes(
                1,
                one - mean,
                (one - mean) * (one - mean)
            ));
            Count(covered, [truth, 0], [FirstOrderShare.Of(inputs, centred), FirstOrderShare.Of(idle, centred)]);
        }
        AssertEnough(covered);
    }
}

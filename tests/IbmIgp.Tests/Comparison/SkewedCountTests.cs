using System.Globalization;
using System.Text.RegularExpressions;
using IbmIgp.Comparison;
using IbmIgp.Tests.Individuals;

namespace IbmIgp.Tests.Comparison;

/// <summary>Every model here is linear, so its mean is its mean field and every alarm is false.</summary>
public sealed class SkewedCountTests(ITestOutputHelper output) : IDisposable
{
    private static readonly Dictionary<string, (int Founders, string Events, double Until)> Cases = new()
    {
        ["pure death"] = (50, "A -> 0 @ 1", 6),
        ["immigration and death"] = (0, "0 -> A @ 0.01; A -> 0 @ 1", 6),
        ["critical, one founder"] = (1, "A -> 2 A @ 1; A -> 0 @ 1", 20),
        ["pure birth, one founder"] = (1, "A -> 2 A @ 1", 4),
        ["litters of 20"] = (2, "A -> 20 A @ 0.1; A -> 0 @ 1", 4),
        ["rare litters of 200"] = (5, "A -> 201 A @ 0.004; A -> 0 @ 1", 6),
        ["rare bursts of 500"] = (50, "0 -> 500 A @ 0.00002; A -> 0 @ 0.2", 6),
    };

    private readonly DirectoryInfo _scratch = Directory.CreateTempSubdirectory("ibmigp-skew-");

    public void Dispose() => _scratch.Delete(recursive: true);

    private static Model Case(string name, string engine = EngineCase.Pool, string more = "")
    {
        var (founders, events, until) = Cases[name];
        return EngineCase.Model(
            engine,
            $"A={founders}",
            events,
            FormattableString.Invariant($"until = {until}, every = {until / 40}"),
            more
        );
    }

    private void AssertFewFalseAlarms(string name, int replicates, int ensembles)
    {
        var verdicts = SeededVerdicts.Of(Case(name), Case(name), replicates, ensembles);
        int alarms = verdicts.Count(SeededVerdicts.IsAlarm);
        int sure = verdicts.Count(SeededVerdicts.IsSureOfAGap);
        output.WriteLine($"{name}, {replicates} replicates: {alarms} alarms and {sure} beyond doubt in {ensembles}");
        Assert.InRange(alarms, 0, 0.06 * ensembles);
        Assert.InRange(sure, 0, 0.005 * ensembles + 3 * Math.Sqrt(0.005 * ensembles));
        Assert.All(verdicts, verdict =>
            Assert.True(verdict.Outcome is ComparisonOutcome.Agrees or ComparisonOutcome.CannotTell, verdict.Headline)
        );
    }

    [Theory]
    [InlineData("litters of 20")]
    [InlineData("rare litters of 200")]
    [InlineData("rare bursts of 500")]
    [InlineData("pure birth, one founder")]
    public void Skewed_counts_raise_few_false_alarms(string name) => AssertFewFalseAlarms(name, 16, 400);

    [Theory(Explicit = true)]
    [InlineData(10)]
    [InlineData(30)]
    [InlineData(100)]
    [InlineData(1000)]
    public void False_alarms_are_at_most_6_percent_of_400_at_any_skew(int replicates) =>
        Assert.All(Cases.Keys, name => AssertFewFalseAlarms(name, replicates, 400));

    [Fact(Explicit = true)]
    public void Litters_that_multiply_a_thousandfold_raise_few_false_alarms()
    {
        var model = Case("litters of 20").With("run.until", 8).With("run.every", 0.08);
        int alarms = SeededVerdicts.Of(model, model, 100, 400).Count(SeededVerdicts.IsAlarm);
        output.WriteLine($"{alarms} alarms in 400");
        Assert.InRange(alarms, 0, 20);
    }

    /// <summary>
    /// Whole runs: with the cells' test, on a grid too large for a prediction, and under random catastrophes.
    /// </summary>
    [Theory(Explicit = true)]
    [InlineData("rare litters of 200", EngineCase.Grid, "[3, 2]", "")]
    [InlineData("litters of 20", EngineCase.Grid, "[3, 2]", "")]
    [InlineData("pure birth, one founder", EngineCase.Grid, "[32, 20]", "")]
    [InlineData("litters of 20", EngineCase.Pool, null, "pulses = [{ rate = 0.05, survival = { A = 0.05 } }]")]
    public void False_alarms_of_whole_runs_are_at_most_6_percent_of_400(
        string name,
        string engine,
        string? cells,
        string more
    )
    {
        var model = Case(name, engine, more).With("run.replicates", 30);
        model = cells is null ? model : model.With("habitat.cells", cells).With("species.A.diffusion", 0.005);
        int alarms = Enumerable
            .Range(1, 400)
            .Count(seed =>
            {
                var options = new RunOptions
                {
                    Out = Path.Combine(_scratch.FullName, $"{seed}"),
                    Report = false,
                    Workers = 1,
                };
                string summary = Study.Run(model.With("run.seed", seed), options).Summary;
                return summary.Contains("differs", StringComparison.Ordinal)
                    || summary.Contains("slight gap", StringComparison.Ordinal);
            });
        output.WriteLine($"{name}, {engine} {cells}{more}: {alarms} alarms in 400");
        Assert.InRange(alarms, 0, 24);
    }

    /// <summary>
    /// Bursts come twice as often as the mean field has it, which adds 500 × 0.008 × (1 − exp(−1.2)) / 0.2 individuals.
    /// </summary>
    [Fact]
    public void The_gap_that_could_have_been_missed_covers_a_true_one_made_of_rare_bursts()
    {
        var solved = Case("rare bursts of 500");
        var simulated = solved.With("events.e0", "0 -> 500 A @ 0.00004");
        double truth = 500 * 0.008 * (1 - Math.Exp(-1.2)) / 0.2 / 50;
        var verdicts = SeededVerdicts.Of(simulated, solved, 10, 200);
        int understated = verdicts.Count(verdict => !verdict.IsAlarm() && LargestMissedGap(verdict) < truth);
        Assert.InRange(understated, 0, 0.05 * verdicts.Count);

        static double LargestMissedGap(ComparisonVerdict verdict)
        {
            string percent = Regex.Match(verdict.Detail, "up to ([0-9.,]+)%").Groups[1].Value;
            return double.Parse(percent, CultureInfo.InvariantCulture) / 100;
        }
    }
}

namespace IbmIgp.Tests.Comparison;

public sealed class PredictedSpreadCheckTests : IDisposable
{
    private const string Refuted = "is far above that of the replicates";
    private const string Caveat = "spreads into empty places";

    private static readonly Model Fisher = Model.Parse(
        """
        habitat = { kind = "grid", x = [0, 50], cells = [50], size = 30 }
        species.A = { initial = "x < 5", diffusion = 0.5 }
        events = { born = "A -> 2 A @ 1", crowded = "2 A -> A @ 1" }
        run = { until = 60, every = 2, replicates = 24 }
        """
    );

    private readonly Workspace _space = new();

    public void Dispose() => _space.Dispose();

    /// <summary>At t = 24 the approximation gives about ten times the real sd. By t = 60 the line is full.</summary>
    [Fact]
    public void The_predicted_sd_of_an_invasion_is_withheld_while_it_is_far_too_high()
    {
        var (ratios, report) = Run(Fisher);
        Assert.InRange(ratios[2]!.Value, 0.6, 1.6);
        Assert.Null(ratios[24]);
        Assert.InRange(ratios[60]!.Value, 0.6, 1.6);
        Assert.All(ratios.Values.OfType<double>(), ratio => Assert.InRange(ratio, 0, 2.2));
        Assert.Contains(Refuted, report);
    }

    [Fact]
    public void An_invasion_with_too_few_replicates_for_the_check_is_warned_of() =>
        Assert.Contains(Caveat, Run(Fisher.With("run.replicates", 2).With("run.until", 20)).Report);

    [Fact]
    public void A_population_at_rest_keeps_its_prediction_without_a_warning()
    {
        var (ratios, report) = Run(Fisher.With("species.A.initial", 1).With("run.replicates", 4));
        Assert.All(ratios.Values, ratio => Assert.NotNull(ratio));
        Assert.DoesNotContain(Refuted, report);
        Assert.DoesNotContain(Caveat, report);
    }

    /// <summary>The predicted sd over the replicates', by time after the start, and the report's text.</summary>
    private (Dictionary<double, double?> Ratios, string Report) Run(Model model)
    {
        var results = Study.Run(model, new RunOptions { Out = _space["run"], Workers = 1 });
        var rows = results.Read("comparison").Skip(1);
        var ratios = rows.ToDictionary(
            row => (double)row["time"],
            row => (row["predicted_sd"] as double?) / (double)row["sd"]
        );
        return (ratios, File.ReadAllText(Path.Combine(_space["run"], "report.html")));
    }
}

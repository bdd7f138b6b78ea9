namespace IbmIgp.Tests.Extinction;

/// <summary>Which species goes first, when losses and returns fall within one leap.</summary>
public sealed class FirstLossByLeapsTests : IDisposable
{
    private const int Replicates = 10_000;

    private readonly Workspace _space = new();

    public void Dispose() => _space.Dispose();

    [Fact]
    public void Species_that_die_independently_never_tie()
    {
        var results = Ask("A.count = 4, B.count = 2", "a = 'A -> 0 @ 1', b = 'B -> 0 @ 1'", until: 40);
        // The last survivor is equally likely to be any of the six.
        AssertShare(2.0 / 3, LostFirst(results, "B"));
        Assert.Equal(1, LostFirst(results, "A") + LostFirst(results, "B"), 1e-9);
    }

    [Fact]
    public void Species_that_are_lost_in_one_event_tie()
    {
        var results = Ask("A.count = 2, B.count = 2", "both = 'A + B -> 0 @ 1'", until: 40);
        Assert.Equal(1, LostFirst(results, "A"));
        Assert.Equal(1, LostFirst(results, "B"));
    }

    [Fact]
    public void A_visitor_that_comes_and_goes_within_a_leap_has_reached_zero()
    {
        var results = Ask("A.count = 100000, B.count = 0", "comes = '0 -> B @ 0.3', goes = 'B -> 0 @ 20'", until: 3);
        // An arrival and then a departure. Visits overlap too seldom to matter: they change this by under 0.001.
        double expected = 1 - (20 * Math.Exp(-0.3 * 3) - 0.3 * Math.Exp(-20 * 3)) / (20 - 0.3);
        AssertShare(expected, LostFirst(results, "B"));
    }

    [Fact]
    public void A_mean_field_that_ends_below_a_threshold_names_it()
    {
        var results = Ask("A.count = 100", "dies = 'A -> 0 @ 1'", until: 1, threshold: 90);
        Assert.Contains("The mean field does not keep A above 90: it ends at 36.8", results.Summary);
    }

    private static void AssertShare(double expected, double share) =>
        Assert.Equal(expected, share, 4 * Math.Sqrt(expected * (1 - expected) / Replicates));

    private static double LostFirst(Results results, string species) =>
        (double)
            results
                .Read("estimates")
                .Single(row => "lost_first".Equals(row["quantity"]) && species.Equals(row["species"]))["value"]!;

    private Results Ask(string species, string events, int until, long threshold = 0)
    {
        var model = Model.Parse(
            $$"""
            habitat = { kind = 'well-mixed', size = 1 }
            run = { until = {{until}}, every = {{until}}, replicates = {{Replicates}}, method = 'leap' }
            species = { {{species}} }
            events = { {{events}} }
            """
        );
        return Study.Extinction(
            model,
            new ExtinctionOptions
            {
                Species = "A",
                Threshold = threshold,
                Out = _space["out"],
                Report = false,
            }
        );
    }
}

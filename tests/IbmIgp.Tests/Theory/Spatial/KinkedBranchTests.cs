using IbmIgp.Tests.MeanField.Pde;
using IbmIgp.Theory;
using IbmIgp.Theory.Spatial;

namespace IbmIgp.Tests.Theory.Spatial;

/// <summary>Steady states on a grid, followed along a parameter through a kink, a step or a pole in a rate.</summary>
public class KinkedBranchTests
{
    [Theory]
    [InlineData("if(N > 1.3, 1, 0.2)", new[] { 1.3 }, new double[0])]
    [InlineData("max(0, 0.1 / (1.5 - N))", new[] { 1.5 }, new[] { 1.3 })]
    public void An_invasion_rate_that_leaps_over_zero_is_no_bifurcation(string births, double[] jumps, double[] smooth)
    {
        // The residents live at N = r.
        var analysis = Analyse(
            1,
            2.1,
            "N P",
            "N -> 2 N @ r",
            "2 N -> N @ 1",
            $"P -> 2 P @ {births}",
            "P -> 0 @ 0.5 + P"
        );
        var found = analysis.Branches!.CriticalValues.Where(threshold => threshold.IsJump);
        Assert.Equal(jumps, found.Select(threshold => Math.Round(threshold.At.Value, 4)));
        Assert.Equal(smooth, analysis.BifurcationRows.Select(row => Math.Round(row.Value, 4)));
        Assert.Contains("invasion rate jumps there", analysis.Summary);
    }

    [Fact]
    public void A_change_of_stability_at_a_kink_is_no_Hopf_point()
    {
        // The predator's intake has a kink at N = 1, reached at r = 1. The trace is 0 only at N = 2, where r = 1.2.
        var analysis = Analyse(
            0.9,
            1.27,
            "N P",
            "N -> 2 N @ 1",
            "2 N -> N @ 0.2",
            "N + P -> 2 P @ min(1, 0.2 + 0.8 / N)",
            "P -> 0 @ r"
        );
        var hopf = Assert.Single(analysis.BifurcationRows);
        Assert.Equal("hopf", hopf.Kind);
        Assert.Equal(1.2, hopf.Value, 1e-5);
        Assert.Equal(1, analysis.Branches!.CriticalValues.Single(threshold => threshold.IsJump).At.Value, 1e-4);
    }

    [Fact]
    public void Branches_that_meet_at_a_kink_bring_one_warning()
    {
        // N = r - 0.8 meets the lower root of N (r - N) = 0.2 at the kink N = 0.25, where r = 1.05.
        var analysis = Analyse(0.5, 1.5, "N", "N -> 2 N @ r", "2 N -> N @ 1", "N -> 0 @ min(0.8, 0.2 / N)");
        Assert.Equal(["transcritical", "saddle-node"], analysis.BifurcationRows.Select(row => row.Kind));
        Assert.Contains("above about r = 1.05,", Assert.Single(analysis.Warnings));
    }

    [Fact]
    public void A_result_that_creeps_by_equal_steps_is_not_said_to_stay()
    {
        var series = new GridRefinementSeries(1, tolerance: 0.05);
        for (int halvings = 1; halvings <= 5; halvings++)
            series.Add(1 << halvings, 1 - 0.012 * halvings);
        Assert.Equal("It has not converged.", series.Conclusion);
    }

    private static SpatialAnalysis Analyse(double from, double to, string species, params string[] events)
    {
        var starts = species.Split(' ').Select(name => $"{name} = {{ initial = 0.3, diffusion = 0.1 }}");
        var eventLines = events.Select((text, i) => $"e{i} = \"{text}\"");
        var model = Grids.Of(
            "x = [0, 1]\ncells = [4]",
            $"""
            [parameters]
            r = 0.95
            [species]
            {string.Join('\n', starts)}
            [events]
            {string.Join('\n', eventLines)}
            """
        );
        return new(model, new ParameterRange("r", from, to), default);
    }
}

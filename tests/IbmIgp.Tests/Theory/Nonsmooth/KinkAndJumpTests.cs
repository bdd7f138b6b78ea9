using IbmIgp.Theory;
using static IbmIgp.Tests.Theory.Analysed;

namespace IbmIgp.Tests.Theory.Nonsmooth;

/// <summary>Textbook models with min, max or if in their rates.</summary>
public class KinkAndJumpTests
{
    private static readonly string[] Logistic = ["N -> 2 N @ 1", "2 N -> N @ 1"];
    private static readonly string[] Harvested = [.. Logistic, "N -> 0 @ if(N > 0.5, 2, 0)"];

    [Fact]
    public void Kinks_that_cancel_leave_an_eigenvalue()
    {
        var model = Pool("N=1", "", "N -> 2 N @ max(0, 1 - N / 10)", "N -> 0 @ max(0, -(1 - N / 10))");
        Close(-1, model.Analyse().Equilibria[1].LeadingRealPart.Value);
    }

    [Theory]
    [InlineData("stable", "N -> 0 @ 3 * max(0, N / 10 - 1)")]
    [InlineData("unstable", "N -> 2 N @ max(0, N / 10 - 1)")]
    public void A_real_kink_has_no_eigenvalue_and_is_judged_by_its_two_sides(string stability, string above)
    {
        var state = Pool("N=1", "", "N -> 2 N @ max(0, 1 - N / 10)", above).Analyse().Equilibria[1];
        Close(10, state.Densities[0]);
        Assert.Null(state.Eigenvalues);
        Assert.Equal(NonsmoothnessKind.Kink, state.Nonsmoothness);
        Assert.Equal(stability, state.Stability);
    }

    /// <summary>Liebig's law in a chemostat, with both nutrients at the break-even level of 0.5.</summary>
    [Fact]
    public void A_consumer_limited_by_two_nutrients_at_once_is_stable_at_the_kink()
    {
        var model = Pool(
            "A=1 B=1 N=0.1",
            "",
            "0 -> A @ 1",
            "0 -> B @ 1",
            "A -> 0 @ 1",
            "B -> 0 @ 1",
            "N + A + B -> 2 N @ min(A, B) / (A * B)",
            "N -> 0 @ 0.5"
        );
        var state = model.Analyse().Equilibria[1];
        Close([0.5, 0.5, 1], state.Densities);
        Assert.Null(state.Eigenvalues);
        Assert.True(state.Stable);
    }

    [Fact]
    public void A_hockey_stick_stock_is_permanent_until_mortality_passes_the_slope()
    {
        var ranges = Pool("N=1", "m=0.5", "0 -> N @ min(2 * N, 1)", "N -> 0 @ m").Along("m", 0.2, 3).Permanence;
        Assert.Equal([true, false], ranges.Select(range => range.Verdict.IsPermanent));
        Close(2, ranges[0].To);
    }

    /// <summary>
    /// The response is 0.9 + 0.1 N above N = 1, so the predator invades K = 5 up to d = 1.4, and meets the kink at d =
    /// 1.
    /// </summary>
    [Fact]
    public void A_kink_along_a_branch_is_told_from_the_smooth_crossings_beside_it()
    {
        var model = Pool(
            "N=1 P=1",
            "d=1",
            "N -> 2 N @ 1",
            "2 N -> N @ 0.2",
            "N + P -> 2 P @ min(N, 0.9 + 0.1 * N) / N",
            "P -> 0 @ d"
        );
        var diagram = new ParameterScan(
            model,
            new("d", 0.9, 1.5, [1.2]),
            new() { MaxDegreeOfParallelism = 1 },
            new()
        ).Diagram;
        Assert.Equal(["hopf", "transcritical"], diagram.Bifurcations.Select(point => point.KindName));
        Close(1.4, diagram.Bifurcations[1].Value);
        Assert.StartsWith("At d = 1 ", Assert.Single(diagram.Warnings));
    }

    /// <summary>The prey rests at the threshold of 0.5, where the predator grows at 0.5 - d.</summary>
    [Theory, InlineData(0.3, true), InlineData(0.7, false)]
    public void A_predator_must_invade_prey_that_a_harvest_holds_at_its_threshold(double mortality, bool permanent)
    {
        var community = Pool("N=0.2 P=0.1", "d=1", [.. Harvested, "N + P -> 2 P @ 1", "P -> 0 @ d"])
            .With("d", mortality)
            .Analyse();
        Close([0.5, 0], community.Equilibria[1].Densities);
        Close(0.5 - mortality, community.Equilibria[1].InvasionRates[1]);
        Assert.Equal(permanent, community.Verdict.IsPermanent);
    }

    /// <summary>
    /// The harvest is on for a quarter of the time, so a scavenger of its discards grows at 4 / 4 - d.
    /// </summary>
    [Fact]
    public void An_invader_feels_each_side_of_a_threshold_for_its_share_of_the_time()
    {
        var scan = Pool("N=0.2 P=0.1", "d=1", [.. Harvested, "P -> 2 P @ if(N > 0.5, 4, 0)", "P -> 0 @ d + P"])
            .Along("d", 0.5, 2);
        Close(1, Assert.Single(scan.Diagram.Bifurcations).Value);
        Assert.Equal([true, false], scan.Permanence.Select(range => range.Verdict.IsPermanent));
    }

    /// <summary>
    /// The stock rests at the threshold while that lies between the harvested level of 0.4 and the capacity.
    /// </summary>
    [Fact]
    public void The_ends_of_resting_at_a_threshold_are_located()
    {
        var scan = Pool("N=0.2", "T=0.5", [.. Logistic, "N -> 0 @ if(N > T, 0.6, 0)"]).Along("T", 0.1, 1.5);
        Assert.Contains(scan.Diagram.Warnings, warning =>
            warning.StartsWith("At T = 0.4 ", StringComparison.Ordinal) && warning.Contains("appears")
        );
        Assert.Contains(scan.Diagram.Warnings, warning =>
            warning.StartsWith("At T = 1 ", StringComparison.Ordinal) && warning.Contains("vanishes")
        );
        Assert.True(Assert.Single(scan.Permanence).Verdict.IsPermanent);
    }

    [Theory]
    [InlineData("N=1", new[] { 0.3 }, "unstable", "N -> 2 N @ if(N > 0.3, 1, 0.2)", "N -> 0 @ 0.4 + 0.5 * N")]
    [InlineData("N=3", new[] { 251.0 }, "stable", "0 -> N @ 250.5", "N -> 0 @ floor(N) / N")]
    [InlineData(
        "N=1 P=1",
        new[] { 0.4, 0.48 },
        "stable",
        "N -> 2 N @ 1",
        "2 N -> N @ 1",
        "N + P -> 2 P @ if(N > 0.4, 2, 0)",
        "P -> 0 @ 0.5"
    )]
    [InlineData(
        "S=0.99 I=0.01 R=0",
        new[] { 0.7, 0.05, 0.25 },
        "stable",
        "S + I -> 2 I @ if(I > 0.05, 0.5, 3)",
        "I -> R @ 1",
        "R -> S @ 0.2"
    )]
    [InlineData(
        "N=1 P=1",
        new[] { 0.5, 0.4 },
        "stable",
        "N -> 2 N @ 1",
        "N -> 0 @ N + 2 * (N > 0.5)",
        "P -> 2 P @ 1",
        "P -> 0 @ P + 2 * (P > 0.4)"
    )]
    public void States_that_rest_on_thresholds_are_found(
        string species,
        double[] densities,
        string stability,
        params string[] events
    )
    {
        var community = Pool(species, "", events).Analyse();
        var state = Assert.Single(community.Equilibria, state =>
            state.Present == community.Ode.AllSpecies && state.IsAtJump
        );
        Close(densities, state.Densities);
        Assert.Equal(stability, state.Stability);
        Assert.Empty(community.Search.FailingIndexCheck);
    }

    [Fact]
    public void Residents_that_may_cycle_along_a_threshold_leave_permanence_undecided()
    {
        var model = Pool(
            "N=1 P=1 Z=1",
            "",
            [.. Logistic, "N + P -> 2 P @ if(N > 0.4, 2, 0)", "P -> 0 @ 0.5", "Z -> 2 Z @ 1", "2 Z -> Z @ 1"]
        );
        var verdict = model.Analyse().Verdict;
        Assert.Null(verdict.IsPermanent);
        Assert.Contains("jumps with only N+P", verdict.Reason);
    }

    [Fact]
    public void A_cull_far_above_the_start_means_that_no_total_is_conserved() =>
        Assert.Empty(
            new OdeEvaluator(
                new(Pool("S=100 I=0.0001", "", "S + I -> 2 I @ 0.02", "I -> S @ 1", "I -> 0 @ if(I > 20, 1, 0)"))
            ).Totals
        );
}

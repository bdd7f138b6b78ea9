using IbmIgp.Theory;
using static IbmIgp.Tests.Theory.Analysed;

namespace IbmIgp.Tests.Theory.Nonsmooth;

/// <summary>
/// Textbook models whose growth per individual is infinite, or has no one value, where a species is absent.
/// </summary>
public class SingularRateTests
{
    private static readonly string[] Logistic = ["N -> 2 N @ 1", "2 N -> N @ 1"];

    /// <summary>
    /// With u = √N, du/dt = (u - u³ - P) / 2, which is negative at u = 0 whatever the predator's mortality.
    /// </summary>
    [Theory, InlineData(0.4), InlineData(0.7)]
    public void A_herd_that_is_attacked_along_its_edge_is_lost_in_a_finite_time(double mortality)
    {
        var model = Pool(
            "N=0.5 P=0.2",
            "d=1",
            [.. Logistic, "N + P -> P @ 1 / sqrt(N)", "P -> 2 P @ sqrt(N)", "P -> 0 @ d"]
        );
        var community = model.With("d", mortality).Analyse();
        Assert.False(community.Verdict.IsPermanent);
        Assert.Contains("finite time", community.Verdict.Reason);
        Assert.Equal([double.NaN, -mortality], community.Equilibria[0].InvasionRates);
    }

    [Fact]
    public void A_loss_that_diverges_very_slowly_is_noticed()
    {
        var community = Pool("N=0.5 P=0.2", "", [.. Logistic, "N + P -> 2 P @ N^(-0.05)", "P -> 0 @ 0.5"]).Analyse();
        Assert.False(community.Verdict.IsPermanent);
        Assert.True(double.IsNaN(community.Equilibria[0].InvasionRates[0]));
    }

    [Fact]
    public void A_quota_that_applies_in_a_narrow_band_is_noticed()
    {
        const string Quota = "N -> 0 @ if(P > 5 and P < 6, 0.1 / N, 0)";
        var model = Pool("N=1 P=1", "", [.. Logistic, Quota, "N + P -> 2 P @ 1", "P -> 0 @ 0.5"]);
        Assert.False(model.Analyse().Verdict.IsPermanent);
    }

    /// <summary>At the equilibrium (1, 2) the trace is 2/7 - s.</summary>
    [Fact]
    public void The_Holling_Tanner_model_keeps_its_empty_habitat_and_its_trace()
    {
        var model = Pool(
            "N=1 P=1",
            "s=0.1",
            "N -> 2 N @ 1",
            "2 N -> N @ 1 / 7",
            "N + P -> P @ (6 / 7) / (1 + N)",
            "P -> 2 P @ s",
            "2 P -> P @ s * 0.5 / N"
        );
        Close([0, 0, 7, 0, 1, 2], EquilibriumSearch.Find(model).SelectMany(state => state.Densities));
        Close([2.0 / 7 - 0.1], [EquilibriumSearch.Find(model)[2].Eigenvalues.Sum(value => value.Real)]);
    }

    [Fact]
    public void A_Leslie_Gower_predator_has_no_rate_in_the_empty_habitat()
    {
        var community = Pool("N=0.5 P=0.2", "", [.. Logistic, "N + P -> P @ 1", "P -> 2 P @ 1", "2 P -> P @ 1 / N"])
            .Analyse();
        Assert.Equal([1, double.NaN], community.Equilibria[0].InvasionRates);
        Assert.Contains("undefined", OdeAnalysisText.Invasions(community).Aligned());
        Close([0.5, 0.5], Assert.Single(community.Equilibria, state => state.Stable).Densities);
        Assert.Null(community.Verdict.IsPermanent);
    }

    /// <summary>
    /// Kuang and Beretta 1998: permanent for c below r = 1, and both species can be lost for c above r + d = 1.5.
    /// </summary>
    [Theory, InlineData(0.8, true), InlineData(1.2, null), InlineData(2, false)]
    public void Ratio_dependent_predation_is_judged_by_the_worst_ratio(double attack, bool? permanent)
    {
        var model = Pool(
            "N=1 P=1",
            "c=1",
            [.. Logistic, "N + P -> P @ c / (N + P)", "P -> 2 P @ N / (N + P)", "P -> 0 @ 0.5"]
        );
        Assert.Equal(permanent, model.With("c", attack).Analyse().Verdict.IsPermanent);
    }

    /// <summary>The share infected tends to 1, and the host then declines at 0.5.</summary>
    [Fact]
    public void A_sterilising_disease_with_frequency_dependent_transmission_takes_its_host_with_it()
    {
        var model = Pool(
            "S=1 I=0.1",
            "",
            "S -> 2 S @ 1",
            "S -> 0 @ S + I",
            "S + I -> 2 I @ 3 / (S + I)",
            "I -> 0 @ 0.5 + S + I"
        );
        var verdict = model.Analyse().Verdict;
        Assert.False(verdict.IsPermanent);
        Assert.Contains("lose both", verdict.Reason);
    }

    [Fact]
    public void Gompertz_prey_grow_infinitely_fast_when_rare()
    {
        var model = Pool(
            "N=1 P=1",
            "",
            "N -> 2 N @ max(0, log(2 / N))",
            "N -> 0 @ max(0, log(N / 2))",
            "N + P -> 2 P @ 1",
            "P -> 0 @ 1"
        );
        var community = model.Analyse();
        Assert.Equal(double.PositiveInfinity, community.Equilibria[0].Growth(0).Low);
        Close([1, -1], community.Equilibria[1].Eigenvalues.Select(value => value.Real));
        Close([1, Math.Log(2)], community.Equilibria[2].Densities);
        Assert.True(community.Verdict.IsPermanent);
    }

    [Fact]
    public void Hassell_Varley_predators_always_invade_their_prey()
    {
        var community = Pool("N=1 P=1", "", [.. Logistic, "N + P -> 2 P @ 1 / P^0.5", "P -> 0 @ 1"]).Analyse();
        Assert.Equal(["unstable", "unstable", "stable"], community.Equilibria.Select(state => state.Stability));
        Close([0.5, 0.25], community.Equilibria[2].Densities);
        Assert.True(community.Verdict.IsPermanent);
    }

    [Fact]
    public void A_small_theta_leaves_the_growth_rate_of_the_rare_as_it_is()
    {
        var model = Pool("N=1", "", "N -> 2 N @ 1", "N -> 0 @ (N / 2)^0.05");
        Close([1, -0.05], model.Analyse().Equilibria.Select(state => state.LeadingRealPart.Value));
    }

    /// <summary>The share that escapes, (1 - exp(-P)) / P, tends to 1 though its numerator rounds to 0.</summary>
    [Fact]
    public void Rounding_does_not_decide_a_limit()
    {
        var model = Pool("N=1 P=1", "", "N -> 2 N @ (1 - exp(-P)) / P", "N -> 0 @ 0.5 + N", "P -> 0 @ 1");
        Close(0.5, model.Analyse().Equilibria[0].InvasionRates[0]);
    }

    [Fact]
    public void A_quota_that_stops_at_zero_is_not_neutral_there()
    {
        var community = Pool("N=1", "", [.. Logistic, "N -> 0 @ if(N > 0, 0.1 / N, 0)"]).Analyse();
        Assert.Equal(["stable", "source", "stable"], community.Equilibria.Select(state => state.Stability));
        Assert.Null(community.Equilibria[0].LeadingRealPart);
        Assert.False(community.Verdict.IsPermanent);
    }

    [Fact]
    public void A_test_for_presence_does_not_hide_an_invasion()
    {
        var model = Pool("N=1 P=1", "", [.. Logistic, "N + P -> 2 P @ if(P > 0, 1, 0)", "P -> 0 @ 0.5"]);
        Close(0.5, model.Analyse().Equilibria[1].InvasionRates[1]);
    }

    /// <summary>
    /// Any predator at all brings the prey down to 0.4, on which it starves, though it would grow at N = 1.
    /// </summary>
    [Fact]
    public void Residents_that_respond_to_mere_presence_give_no_invasion_rate()
    {
        var model = Pool(
            "N=1 P=1",
            "",
            "N -> 2 N @ if(P > 0, 0.4, 1)",
            "2 N -> N @ 1",
            "N + P -> 2 P @ 1",
            "P -> 0 @ 0.5"
        );
        var community = model.Analyse();
        Assert.False(community.Equilibria[1].IsInvadableBy(1));
        Assert.Null(community.Verdict.IsPermanent);
    }

    [Fact]
    public void A_cycle_is_kept_when_an_invader_has_no_rate_on_it()
    {
        var model = Pool(
            "N=1 P=1 Z=1",
            "",
            "N -> 2 N @ 1",
            "2 N -> N @ 0.2",
            "N + P -> 2 P @ 1 / (1 + N)",
            "P -> 0 @ 0.5",
            "Z -> 2 Z @ N / sqrt(Z)",
            "Z -> 0 @ 1"
        );
        var community = model.Analyse();
        Assert.True(
            double.IsNaN(Assert.Single(community.BoundaryLimitSets, set => set.Kind() == "cycle").InvasionRates[2])
        );
    }
}

using IbmIgp.Models;
using IbmIgp.Theory;
using static IbmIgp.Tests.Theory.Analysed;

namespace IbmIgp.Tests.Theory.Bifurcations;

public class BifurcationDiagramTests
{
    /// <summary>Growth is -(X - 1)³ + w (X - 1) + p, which folds at p = ±2 (w / 3)^1.5.</summary>
    [Theory, InlineData(0.3), InlineData(0.003), InlineData(0.0001)]
    public void One_branch_goes_around_both_folds_of_a_hysteresis_loop(double width)
    {
        var scan = Pool("X=1", "p=0 w=1", "X -> 2 X @ 3 * X^2 + w * X + 1 + p", "X -> 0 @ X^3 + 3 * X + w")
            .With("w", width)
            .Along("p", -0.5, 0.6);
        scan.Finds(("saddle-node", -2 * Math.Pow(width / 3, 1.5)), ("saddle-node", 2 * Math.Pow(width / 3, 1.5)));
        Assert.Single(scan.Diagram.Branches, branch => branch.Present == SpeciesSet.Of(0));
    }

    [Fact]
    public void A_closed_loop_that_touches_nothing_is_followed_once()
    {
        var scan = Pool("X=1", "p=0", "X -> 2 X @ 0.25", "X -> 0 @ (X - 1)^2 + (p - 2)^2").Along("p", 0, 5);
        scan.Finds(("saddle-node", 1.5), ("saddle-node", 2.5));
        Assert.Equal(2, scan.Diagram.Branches.Count);
    }

    [Fact]
    public void A_branch_too_short_to_be_sampled_is_reached_from_its_crossing()
    {
        var model = Pool(
            "X=1 Y=1",
            "r=1",
            "X -> 2 X @ r",
            "Y -> 2 Y @ 1",
            "X -> 0 @ X + 0.9999 * Y",
            "Y -> 0 @ Y + 0.9999 * X"
        );
        var scan = model.Along("r", 0.2, 7);
        scan.Finds(("transcritical", 0.9999), ("transcritical", 1 / 0.9999));
        Assert.All(
            Assert.Single(scan.Diagram.Branches, branch => branch.Present == SpeciesSet.Of(0, 1)).Points,
            point => Assert.InRange(point.Value, 0.9999, 1 / 0.9999)
        );
        Close([0.9999, 1 / 0.9999, 7], scan.Permanence.Select(range => range.To));
    }

    [Fact]
    public void Two_crossings_within_one_step_are_both_found() =>
        Pool("X=1", "p=0", "X -> 2 X @ 1 + 1e-8", "X -> 0 @ 1 + (p - 2)^2 + X")
            .Along("p", 0, 5)
            .Finds(("transcritical", 1.9999), ("transcritical", 2.0001));

    [Fact]
    public void Branches_cross_inside_a_subcommunity_too()
    {
        Pool("X=1", "a=0.3", "X -> 2 X @ (a + 1) * X", "X -> 0 @ a + X^2")
            .Along("a", 0.1, 2)
            .Finds(("transcritical", 1));
        var model = Pool(
            "U=1 V=2",
            "a=3",
            "0 -> U @ a / (1 + V^2)",
            "0 -> V @ a / (1 + U^2)",
            "U -> 0 @ 1",
            "V -> 0 @ 1"
        );
        var toggle = model.Along("a", 1, 4);
        toggle.Finds(("pitchfork", 2));
        Assert.Equal(2, toggle.Diagram.Branches.Count);
    }

    [Fact]
    public void A_range_may_start_where_a_rate_is_infinite() =>
        Pool("X=1 Y=1", "K=4", "X -> 2 X @ 1", "2 X -> X @ 1 / K", "X + Y -> 2 Y @ 1 / (1 + X)", "Y -> 0 @ 0.5")
            .Along("K", 0, 10)
            .Finds(("transcritical", 1), ("hopf", 3));

    [Theory, InlineData("N", 0.5), InlineData("N^2", 0.70710678118654757)]
    public void A_parameter_may_act_through_a_conserved_total(string start, double threshold) =>
        Pool($"S={start} E=0 I=0", "N=1", "S + I -> E + I @ 2", "E -> I @ 3", "I -> S @ 1")
            .Along("N", 0.1, 2)
            .Finds(("transcritical", threshold));

    [Fact]
    public void A_parameter_may_change_the_weights_of_a_total() =>
        Pool("N=1 P=1", "q=1", "N + P -> P @ q", "P -> 2 P @ N", "P -> 0 @ 3", "0 -> N @ 3 * q * P")
            .Along("q", 0.5, 5)
            .Finds(("transcritical", 2));

    [Fact]
    public void Neutral_centres_and_saddles_are_no_Hopf_points()
    {
        Pool("X=1 Y=1", "r=1", "X -> 2 X @ r", "X + Y -> 2 Y @ 1", "Y -> 0 @ 1").Along("r", 0.5, 2).Finds();
        // The saddle at (1, 1) has the eigenvalues p and -1, which add up to 0 at p = 1.
        Pool("X=1 Y=1", "p=1", "X -> 2 X @ p * X", "X -> 0 @ p", "Y -> 2 Y @ 1", "2 Y -> Y @ 1")
            .Along("p", 0.5, 2)
            .Finds();
    }

    [Fact]
    public void A_branch_is_followed_around_a_kink()
    {
        var scan = Pool("X=1 Y=1", "r=1", "X -> 2 X @ min(r, 5 - r)", "2 X -> X @ 1", "Y -> 2 Y @ X", "Y -> 0 @ 1 + Y")
            .Along("r", 0.5, 4.5);
        scan.Finds(("transcritical", 1), ("transcritical", 4));
        Assert.Single(scan.Diagram.Branches, branch => branch.Present == SpeciesSet.Of(0));
    }

    [Fact]
    public void A_jump_in_a_rate_is_told_apart_from_a_bifurcation()
    {
        var scan = Pool("X=1", "p=1", "X -> 2 X @ if(p > 1.3, 2, 0.5)", "X -> 0 @ 1 + X").Along("p", 0, 2);
        Assert.Empty(scan.Diagram.Bifurcations);
        Assert.Contains(scan.Diagram.Warnings, warning =>
            warning.Contains("p = 1.3 ", StringComparison.Ordinal) && warning.Contains("jump", StringComparison.Ordinal)
        );
        Close(1.3, scan.Permanence[0].To);
    }

    [Fact]
    public void The_map_has_the_four_outcomes_of_competition()
    {
        double[] values = [0.5, 1.5];
        var model = Pool(
            "X=1 Y=1",
            "a=1 b=1",
            "X -> 2 X @ 1",
            "Y -> 2 Y @ 1",
            "X -> 0 @ X + a * Y",
            "Y -> 0 @ Y + b * X"
        );
        var map = new TwoParameterOutcomeMap(
            model,
            new("a", 0.5, 1.5, values),
            new("b", 0.5, 1.5, values),
            new(),
            new()
        );
        Assert.Equal(
            [
                (0.5, 0.5, "X+Y", "permanent"),
                (1.5, 0.5, "Y", "not permanent"),
                (0.5, 1.5, "X", "not permanent"),
                (1.5, 1.5, "X or Y", "not permanent"),
            ],
            map.Points
        );
    }
}

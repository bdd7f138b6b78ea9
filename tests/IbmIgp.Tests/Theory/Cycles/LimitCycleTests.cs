using IbmIgp.Models;
using IbmIgp.Theory;
using static IbmIgp.Tests.Theory.Analysed;

namespace IbmIgp.Tests.Theory.Cycles;

/// <summary>
/// Most of these turn about (1, 1) at one radian a unit of time in the logarithms, while the radius ρ grows at the
/// relative rate g. So there is a cycle of period 2π wherever g is 0, and the mean of X on it is the Bessel function
/// I₀(ρ).
/// </summary>
public class LimitCycleTests
{
    private const string Squared = "(log(X)^2 + log(Y)^2)";

    [Fact]
    public void Nested_cycles_are_all_found_with_their_stability()
    {
        var cycles = Pool("X=1 Y=1", "", Turning($"-0.2 * ({Squared} - 0.25) * ({Squared} - 1)")).Analyse().Cycles;
        Assert.Equal([true, false], cycles.Select(cycle => cycle.StableAmongResidents));
        Close(
            [Math.Tau, 1.2660658777520084, Math.Tau, 1.0634833707413236],
            cycles.SelectMany(cycle => new[] { cycle.Period, cycle.Means[0] })
        );
        Close([Math.Exp(-1), Math.E], [cycles[0].Lowest[0], cycles[0].Highest[0]], 1e-6);
    }

    [Fact]
    public void A_cycle_in_three_dimensions_is_found_by_shooting()
    {
        var community = Pool("X=1 Y=1 Z=1", "", [.. Turning($"0.3 * (1 - {Squared})"), "0 -> Z @ X", "Z -> 0 @ 2"])
            .Analyse();
        var cycle = Assert.Single(community.Cycles);
        Close([Math.Tau, 1.2660658777520084 / 2], [cycle.Period, cycle.Means[2]]);
        Assert.True(cycle.StableAmongResidents);
    }

    [Fact]
    public void A_cycle_is_found_within_a_conserved_total()
    {
        // Z takes up whatever X and Y give off, so that X + Y + Z stays at 12.
        string[] rates = [$"0.3 * (1 - {Squared}) * log(X) - log(Y)", $"0.3 * (1 - {Squared}) * log(Y) + log(X)"];
        string[] events =
        [
            .. "XY"
                .Zip(rates, (x, rate) =>
                    new[] { $"{x} + Z -> 2 {x} @ max({rate}, 0) / Z", $"{x} -> Z @ max(-({rate}), 0)" }
                )
                .SelectMany(pair => pair),
        ];
        var plane = Assert.Single(Pool("X=1 Y=1 Z=10", "", events).Analyse().InteriorCycleSearch.Cycles);
        var space = Assert.Single(
            Pool("X=1 Y=1 Z=10 W=1", "", [.. events, "0 -> W @ X", "W -> 0 @ 1"]).Analyse().InteriorCycleSearch.Cycles
        );
        Assert.All([plane, space], cycle =>
            Close([Math.Tau, 12 - 2 * 1.2660658777520084], [cycle.Period, cycle.Means[2]], 1e-6)
        );
    }

    /// <summary>
    /// Both stages die at the same fluctuating rate, which takes its mean off the leading eigenvalue of the life cycle.
    /// </summary>
    [Fact]
    public void An_invader_with_stages_has_its_Floquet_exponent()
    {
        var model = Pool(
            "X=1 Y=1 J=1 A=1",
            "K=4",
            "X -> 2 X @ 1",
            "2 X -> X @ 1 / K",
            "X + Y -> 2 Y @ 1 / (1 + X)",
            "Y -> 0 @ 0.5",
            "A -> A + J @ 6",
            "J -> A @ 1",
            "J -> 0 @ Y + J",
            "A -> 0 @ Y + A"
        );
        var community = model.Analyse();
        var cycle = Assert.Single(community.Cycles, found => found.Present == SpeciesSet.Of(0, 1));
        Close([0, 0, 2 - cycle.Means[1], 2 - cycle.Means[1]], cycle.InvasionRates);
    }

    /// <summary>A copy of the predator grows on average at exactly 0, however deep the troughs.</summary>
    [Fact]
    public void Averages_hold_through_troughs_below_the_smallest_double()
    {
        var model = Pool(
            "X=1 Y=1 Z=1",
            "",
            "X -> 2 X @ 5",
            "2 X -> X @ 5 / 60",
            "X + Y -> 2 Y @ 5 / (2 + X)",
            "Y -> 0 @ 0.05",
            "Z -> 2 Z @ 5 * X / (2 + X)",
            "Z -> 0 @ 0.06 + Z"
        );
        var community = model.Analyse();
        var cycle = Assert.Single(community.Cycles, found => found.Present == SpeciesSet.Of(0, 1));
        Assert.Equal(0, cycle.Lowest[0]);
        Close(-0.01, cycle.InvasionRates[2], 1e-6);
    }

    /// <summary>
    /// Armstrong and McGehee: two predators share one prey on a cycle, although no equilibrium has both.
    /// </summary>
    [Fact]
    public void Coexistence_on_a_cycle_needs_no_equilibrium()
    {
        var model = Pool(
            "R=400 A=1 B=1",
            "",
            "R -> 2 R @ 0.1",
            "2 R -> R @ 0.1 / 300",
            "R + A -> A @ 0.5 / (50 + R) / 0.3",
            "A -> 2 A @ 0.5 * R / (50 + R)",
            "A -> 0 @ 0.1",
            "R + B -> B @ 0.003 / 0.33",
            "B -> 2 B @ 0.003 * R",
            "B -> 0 @ 0.11"
        );
        var community = model.Analyse();
        Assert.DoesNotContain(community.Equilibria, state => state.Present == SpeciesSet.Of(0, 1, 2));
        Assert.Equal("R+A+B (cycle)", TwoParameterOutcomeMap.Outcome(community));
        Close(0.11 / 0.003, community.InteriorCycleSearch.Cycles[0].Means[0], 1e-6);
        Assert.False(community.Verdict.IsPermanent);
    }

    [Fact]
    public void A_family_of_closed_orbits_is_no_isolated_cycle()
    {
        var inside = Pool("X=1 Y=0.5", "", "X -> 2 X @ 1", "X + Y -> 2 Y @ 1", "Y -> 0 @ 1")
            .Analyse()
            .InteriorCycleSearch;
        Assert.Equal((0, true), (inside.Cycles.Count, inside.HasUnresolvedOrbit));
    }

    [Fact]
    public void Basins_of_equal_competitors_meet_on_the_diagonal()
    {
        var portrait = new PhasePlanePortrait(
            Pool("X=1 Y=1", "", "X -> 2 X @ 1", "Y -> 2 Y @ 1", "X -> 0 @ X + 2 * Y", "Y -> 0 @ Y + 2 * X").Analyse(),
            default
        );
        const int Cells = PhasePlanePortrait.Cells;
        var offDiagonal = portrait.Basins.Index().Where(cell => cell.Index % (Cells + 1) != 0);
        foreach (var (cell, basin) in offDiagonal)
        {
            int winner = cell % Cells > cell / Cells ? 0 : 1;
            Assert.Equal(SpeciesSet.Of(winner), portrait.Attractors[basin].Present);
        }
        Assert.True(portrait.Nullcline(0).Count() > 100);
        Assert.All(portrait.Nullcline(0), segment => Close(1, segment.From[0] + 2 * segment.From[1]));
    }

    private static string[] Turning(string g) =>
        [
            "X -> 2 X @ 50",
            $"X -> 0 @ 50 - ({g}) * log(X) + log(Y)",
            "Y -> 2 Y @ 50",
            $"Y -> 0 @ 50 - ({g}) * log(Y) - log(X)",
        ];
}

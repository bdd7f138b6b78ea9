using IbmIgp.Tests.MeanField.Pde;
using IbmIgp.Theory.Spatial;

namespace IbmIgp.Tests.Theory.Spatial;

/// <summary>Grid models with totals that are conserved in parts, or rates that have no slope.</summary>
public class SpatialAssumptionTests
{
    private const string ShortLine = "x = [0, 1]\ncells = [8]";

    [Theory]
    [InlineData("inside = \"abs(x - 2.5) > 0.5\"", "diffusion = 1", 0.25)]
    [InlineData("", "diffusion = \"abs(x - 2.5) > 0.5\"", 0.2)]
    [InlineData("", "", 0.2)]
    public void Each_island_keeps_its_own_hosts(string mask, string movement, double infected)
    {
        // The disease needs 2.5 hosts. One island has 1 and the other 3, where it grows at 0.5 and infects 0.5.
        var analysis = Analyse(
            $"x = [0, 5]\ncells = [10]\n{mask}",
            $"""
            [species.S]
            initial = "(x < 2) + 3 * (x > 3)"
            {movement}
            [species.I]
            initial = 0
            {movement}
            [events]
            infects = "S + I -> 2 I @ 1"
            recovers = "I -> S @ 2.5"
            """
        );
        Assert.Equal(2, analysis.States.Count);
        Assert.Equal(0.5, analysis.States[0].Invasions[0].Rate, 1e-7);
        Assert.Equal(infected, analysis.States[1].Means[1], 1e-7);
        Assert.Equal(-0.5, analysis.States[1].LeadingRealPart, 1e-6);
        Assert.Null(analysis.Verdict.IsPermanent);
        Assert.Contains("parts between which nobody moves", analysis.Summary);
        Assert.Empty(analysis.Warnings);
    }

    [Fact]
    public void Sites_are_conserved_in_each_cell_while_seeds_move_between_them()
    {
        // Levins's model: with well-mixed seeds and one site on average, 1 - 1/c of the sites of every cell are
        // occupied.
        var analysis = Analyse(
            ShortLine,
            """
            [species]
            vacant = { initial = "2 * x" }
            occupied = { initial = 0 }
            seed = { initial = 0, diffusion = 1e4 }
            [events]
            sets = "occupied -> occupied + seed @ 2"
            rots = "seed -> 0 @ 1"
            settles = "seed + vacant -> seed + occupied @ 1"
            dies = "occupied -> vacant @ 1"
            """
        );
        Assert.Equal(2, analysis.States.Count);
        Assert.Equal(Math.Sqrt(2) - 1, analysis.States[0].Invasions[0].Rate, 1e-4);
        Assert.All(analysis.States[1].Field(1).Index(), cell => Assert.Equal((cell.Index + 0.5) / 8, cell.Item, 1e-4));
        Assert.Equal((Math.Sqrt(5) - 3) / 2, analysis.States[1].LeadingRealPart, 1e-4);
    }

    [Fact]
    public void A_total_can_be_conserved_on_one_island_and_not_on_the_other()
    {
        var analysis = Analyse(
            ShortLine + "\ninside = \"abs(x - 0.5) > 0.125\"",
            """
            [species]
            n = { initial = 3, diffusion = 1 }
            [events]
            born = "n -> 2 n @ x > 0.5"
            crowded = "2 n -> n @ x > 0.5"
            """
        );
        var state = Assert.Single(analysis.States);
        Assert.Equal((3 + 1) / 2.0, state.Means[0], 1e-8);
        Assert.Equal(-1, state.LeadingRealPart, 1e-6);
    }

    [Theory]
    [InlineData(1, -1), InlineData(3, double.NaN)]
    public void A_kink_has_an_eigenvalue_only_if_it_cancels(int steepness, double eigenvalue)
    {
        var analysis = Analyse(
            ShortLine,
            $$"""
            [species]
            n = { initial = 1, diffusion = 1 }
            [events]
            born = "n -> 2 n @ max(0, 1 - n / 10)"
            dies = "n -> 0 @ {{steepness}} * max(0, n / 10 - 1)"
            """
        );
        Assert.Equal(eigenvalue, Math.Round(analysis.States[1].LeadingRealPart, 6));
        Assert.Equal(double.IsNaN(eigenvalue), analysis.Warnings.Any(warning => warning.Contains("a kink or a jump")));
        Assert.Equal(
            eigenvalue,
            analysis
                .DispersionRows.Where(row => row.Equilibrium == 1)
                .Select(row => Math.Round(row.GrowthRate, 6))
                .FirstOrDefault(double.NaN)
        );
    }

    [Fact]
    public void Two_sexes_that_each_die_out_alone_are_not_called_doomed()
    {
        // In equal numbers both grow at 4 / 2 - 1, and they settle at 0.5 each.
        var analysis = Analyse(
            ShortLine,
            """
            [species]
            F = { initial = 1, diffusion = 1 }
            M = { initial = 1, diffusion = 1 }
            [events]
            daughter = "F + M -> 2 F + M @ 4 / (F + M)"
            son = "F + M -> F + 2 M @ 4 / (F + M)"
            female_dies = "F -> 0 @ 1 + F + M"
            male_dies = "M -> 0 @ 1 + F + M"
            """
        );
        Assert.Null(analysis.Verdict.IsPermanent);
        Assert.Null(analysis.States[0].Stable);
        Assert.Equal(0.5, analysis.States[1].Means[0], 1e-8);
    }

    [Theory]
    [InlineData("P -> 2 P @ 1", "2 P -> P @ 1 / N", "1", "is undefined, since a rate is not finite there")]
    [InlineData("P -> 2 P @ 2 * (N > 1)", "P -> 0 @ 1 + P", "1", "is undefined, since a rate jumps")]
    [InlineData("P -> 2 P @ sqrt(N)", "P -> 0 @ 0.7", "1 / sqrt(N)", "may then be lost in a finite time")]
    public void Rates_that_fail_on_the_boundary_are_named(string births, string deaths, string attack, string expected)
    {
        var analysis = Analyse(ShortLine, PredatorAndPrey(births, deaths, attack));
        Assert.Contains(analysis.Warnings, warning => warning.Contains(expected));
        Assert.Null(analysis.Verdict.IsPermanent);
    }

    [Fact]
    public void Ivlevs_response_keeps_its_slope_for_rare_prey()
    {
        // The predator lives at density 1 without the prey, which then grows at 1 - 3.
        var analysis = Analyse(ShortLine, PredatorAndPrey("P -> 2 P @ 1", "2 P -> P @ 1", "(1 - exp(-3 * N)) / N"));
        Assert.Equal(-2, analysis.InvasionRows.Single(row => row.Residents == "P").GrowthRate, 1e-7);
        Assert.False(analysis.Verdict.IsPermanent);
    }

    private static string PredatorAndPrey(string births, string deaths, string attack) =>
        $$"""
            [species]
            N = { initial = 0.5, diffusion = 1 }
            P = { initial = 0.2, diffusion = 1 }
            [events]
            born = "N -> 2 N @ 1"
            crowded = "2 N -> N @ 1"
            eaten = "N + P -> P @ {{attack}}"
            predator_born = "{{births}}"
            predator_dies = "{{deaths}}"
            """;

    private static SpatialAnalysis Analyse(string habitat, string rest) => new(Grids.Of(habitat, rest), null, default);
}

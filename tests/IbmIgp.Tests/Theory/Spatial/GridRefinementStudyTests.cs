using IbmIgp.Models;
using IbmIgp.Tests.MeanField.Pde;
using IbmIgp.Theory;
using IbmIgp.Theory.Spatial;

namespace IbmIgp.Tests.Theory.Spatial;

/// <summary>Textbook models on grids that are too coarse for them, against their answers in continuous space.</summary>
public class GridRefinementStudyTests
{
    private const string Logistic = "[events]\nborn = \"n -> 2 n @ 1\"\ncrowded = \"2 n -> n @ 1\"";

    [Theory]
    [InlineData(0.01), InlineData(0.05)]
    public void The_current_that_washes_out_a_river_extrapolates_to_the_speed_of_its_front(double from)
    {
        // Speirs and Gurney (2001): a long river is washed out above 2 √(r D) = 0.2. Wide cells hold on until r h =
        // 0.5.
        var analysis = Analyse(River(0.01), new("v", from, 1.5));
        var (_, value, kind) = Assert.Single(analysis.BifurcationRows);
        Assert.Equal("transcritical", kind);
        Assert.Equal(0.5, value, 1e-3);
        Assert.Equal(0.2, analysis.Errors.OfCriticalValues.Values.Single().Series.Extrapolated!.Value, 1e-3);
        Assert.StartsWith("A critical value of v is 0.5 on this grid", Assert.Single(analysis.Warnings));
        Assert.Contains("That value holds only on this grid.", analysis.Summary);
    }

    [Theory]
    [InlineData(0.1), InlineData(0.3), InlineData(1.5)]
    public void The_invasion_rate_in_a_current_is_that_of_the_tridiagonal_matrix(double speed)
    {
        double down = speed / 0.5 / (1 - Math.Exp(-speed * 0.5 / 0.01));
        double up = down * Math.Exp(-speed * 0.5 / 0.01);
        // The sine that is the eigenvector of 99 cells has an angle within 2% of π / 100 at these speeds.
        double expected = 1 - down - up + 2 * Math.Sqrt(down * up) * Math.Cos(Math.PI / 100);
        var system = new SteadyStateSystem(River(speed), default);
        Assert.Equal(expected, SpatialInvasionRates.At(system, SpeciesSet.Empty, new double[100])[0].Rate, 5e-6);
    }

    [Fact]
    public void A_critical_value_that_the_grid_moves_out_of_the_range_is_warned_of()
    {
        var analysis = Analyse(River(0.01), new("v", 0.01, 0.4));
        Assert.Empty(analysis.BifurcationRows);
        Assert.Contains("a critical value may be missing", analysis.Summary);
    }

    [Fact]
    public void Grids_that_agree_only_because_drift_outruns_diffusion_do_not_reassure()
    {
        // The true rate is 1 - v² / 4D = -1.5, but 100 and 200 cells give 0.998 and 0.996.
        var analysis = Analyse(River(0.001).With("D", 1e-7));
        Assert.Contains("It has not converged.", Assert.Single(analysis.Warnings));
        Assert.Contains("depends on the grid", analysis.Summary);
    }

    [Fact]
    public void A_critical_patch_size_on_eight_cells_is_extrapolated()
    {
        // Ludwig, Aronson and Weinberger (1979): tan L = √3, for growth 1 inside and -3 outside.
        var model = Grids.Of(
            "x = [0, \"4 * L\"]\ncells = [8]",
            "[parameters]\nL = 2\n[species.n]\ninitial = 1\ndiffusion = 1\n"
                + $"{Logistic}\nkilled = \"n -> 0 @ 4 * (x > L)\""
        );
        var analysis = Analyse(model, new("L", 0.5, 3));
        Assert.Equal(Math.PI / 3, analysis.Errors.OfCriticalValues.Values.Single().Series.Extrapolated!.Value, 1e-3);
        Assert.Contains(analysis.Warnings, warning => warning.StartsWith("The mean of n", StringComparison.Ordinal));
    }

    [Fact]
    public void A_Turing_threshold_on_a_coarse_grid_is_extrapolated()
    {
        // Schnakenberg's model: (0.8 d - 1)² = 4 d gives d = 8.5676, at a wavelength of 10.78.
        var model = Grids.Of(
            "x = [0, 5.39]\ncells = [2]",
            """
            [parameters]
            d = 8.0
            [species]
            u = { initial = 1, diffusion = 1 }
            v = { initial = 0.9, diffusion = "d" }
            [events]
            supplied = "0 -> u @ 0.1"
            fed = "0 -> v @ 0.9"
            decays = "u -> 0 @ 1"
            converts = "2 u + v -> 3 u @ 1"
            """
        );
        var analysis = Analyse(model, new("d", 5, 14));
        var series = analysis.Errors.OfCriticalValues.Single(pair => pair.Key.Kind == "pitchfork").Value.Series;
        Assert.True(series.IsLarge);
        Assert.Equal(8.5676, series.Finest!.Value, 0.01);
    }

    [Fact]
    public void A_fold_is_located_again_on_finer_grids()
    {
        var model = Grids.Of(
            "x = [0, 4]\ncells = [8]",
            """
            [parameters]
            m = 0.1
            [species]
            n = { initial = 1, diffusion = 0.2 }
            [events]
            born = "2 n -> 3 n @ 1"
            crowded = "3 n -> 2 n @ 1"
            dies = "n -> 0 @ m + 2 * (x > 3)"
            """
        );
        ParameterRange range = new("m", 0.05, 0.4);
        double onFineGrid = Assert
            .Single(new SteadyStateContinuation(model.Refined(8), range, default).CriticalValues)
            .At.Value;
        var series = Analyse(model, range).Errors.OfCriticalValues.Values.Single().Series;
        Assert.True(series.IsLarge);
        Assert.Equal(onFineGrid, series.Finest!.Value, 4e-4);
    }

    [Fact]
    public void An_oasis_narrower_than_a_cell_leaves_the_verdict_open()
    {
        // A point source of strength 4 gives the rate (4 / 2)² - 1 = 3, though no cell's centre is in it.
        var model = Grids.Of(
            "x = [0, 10]\ncells = [20]",
            """
            [species]
            n = { initial = 1, diffusion = 1 }
            [events]
            born = "n -> 2 n @ 100 * (abs(x - 5) < 0.02)"
            dies = "n -> 0 @ 1 + n"
            """
        );
        var analysis = Analyse(model);
        Assert.Null(analysis.Verdict.IsPermanent);
        Assert.Contains(analysis.Warnings, warning => warning.Contains("too narrow for the cells"));
    }

    [Fact]
    public void A_large_grid_is_compared_with_a_coarser_one()
    {
        var model = Grids.Of(
            "x = [0, 1]\ny = [0, 1]\ncells = [101, 100]",
            "[species.n]\ninitial = 1\ndiffusion = 1\n[events]\ndies = \"n -> 0 @ 1 + x\""
        );
        var grids = new RefinementGrids(model);
        Assert.Equal([0.5], grids.Factors);
        Assert.Equal(51 * 50, grids.At(0.5).Habitat.Places);
    }

    private static Model River(double speed) =>
        Grids
            .Of(
                "x = [0, 50]\ncells = [100]",
                $$"""
                [parameters]
                v = 0.1
                D = 0.01
                [species]
                n = { initial = 0.1, diffusion = "D", taxis = [{ along = "x", sensitivity = "v" }] }
                {{Logistic}}
                lost = "n -> 0 @ 1e4 * (x > 49.5)"
                """
            )
            .With("v", speed);

    private static SpatialAnalysis Analyse(Model model, ParameterRange? range = null) => new(model, range, default);
}

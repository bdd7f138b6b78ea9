using System.Globalization;
using System.Text.RegularExpressions;
using MathNet.Numerics;
using static IbmIgp.Tests.Theory.Analysed;
using static IbmIgp.Tests.Theory.AnalysisWorkspace;

namespace IbmIgp.Tests.Theory.Spatial;

public sealed class KernelAnalysisTests : IDisposable
{
    private const string Island = """
        habitat = { kind = "grid", size = 100, x = [0, "L"], cells = [40] }
        parameters = { L = 1.5707963, R = 2, a = 1 }
        run = { until = 15 }
        species.A = { initial = 1, dispersal = { at = "birth", kernel = "exp(-distance / a)", outside = "lost" } }

        """;

    private const string Annual = "[[pulses]]\nevery = 1\nevents.seeds = 'A -> poisson(R / (1 + A)) A @ 1'";

    private readonly AnalysisWorkspace _space = new();

    public void Dispose() => _space.Dispose();

    /// <summary>Kot and Schaffer (1986): L = 2 a atan(1 / √(R - 1)) / √(R - 1), which is π / 2 here.</summary>
    [Fact]
    public void A_Laplace_kernel_has_its_critical_patch_size()
    {
        string events = "events = { born = 'A -> 2 A @ R', dies = 'A -> 0 @ 1 + A' }";

        var continuous = _space.Analyse(Island + events, new() { Vary = ["L=1:2"], Report = false });
        var annual = _space.Analyse(Island + Annual);

        Close(Math.PI / 2, Column(continuous, "bifurcations", "value").Single(), 2e-4);
        Close(1, Column(annual, "growth", "multiplier").Single(), 2e-4);
        Close(1, Column(annual, "elasticities", "elasticity", "parameter", "R").Single(), 1e-6);
        Assert.Empty(annual.Warnings);
    }

    [Fact]
    public void A_growth_rate_that_depends_on_the_grid_brings_a_warning() =>
        Assert.Contains(_space.Analyse(Model.Parse(Island + Annual).With("habitat.cells", "[2]")).Warnings, warning =>
            warning.Contains("on this grid, but")
        );

    [Fact]
    public void Competition_at_a_distance_makes_ripples_grow()
    {
        var results = _space.Analyse(
            """
            habitat = { kind = "grid", size = 100, x = [0, 2.8], cells = [28], boundary = "periodic" }
            run = { until = 15 }
            species.A = { initial = 1, diffusion = 0.008 }
            events = { born = "A -> 2 A @ 1", dies = "A -> 0 @ near(A, distance < 1.05)" }
            """
        );

        AssertRelation(results, k => -0.008 * k * k - Trig.Sinc(1.05 * k / Math.PI));
        Assert.Contains("ripples grow, fastest at wavenumber 4.488", results.Summary);
    }

    [Fact]
    public void In_the_plane_a_kernel_and_near_count_by_their_transforms()
    {
        var results = _space.Analyse(
            """
            habitat = { kind = "grid", size = 100, x = [0, 6], y = [0, 6], cells = [16, 16], boundary = "periodic" }
            run = { until = 15 }
            species.A = { initial = 1, dispersal = { at = "birth", kernel = "exp(-distance^2 / 0.5)" } }
            events = { born = "A -> 2 A @ 2", dies = "A -> 0 @ 1 + near(A, distance < 2)" }
            """
        );

        AssertRelation(results, k =>
            2 * Math.Exp(-k * k / 8) - 2 - (k == 0 ? 1 : SpecialFunctions.BesselJ(1, 2 * k) / k)
        );
    }

    [Fact]
    public void Deaths_on_dispersing_can_put_an_invasion_rate_below_every_local_fitness()
    {
        var results = _space.Analyse(
            """
            habitat = { kind = "grid", size = 10, x = [0, 2], cells = 8 }
            run = { until = 5 }
            events = { a = "0 -> R @ 1 + 0.1 * x", b = "R -> 0 @ 1", c = "R + P -> 2 P @ 0.5", d = "P -> 0 @ 0.2" }
            species.R = { initial = 1, diffusion = 0.01 }
            [species.P]
            initial = 0.1
            diffusion = 0.1
            taxis = { along = "R", flux = 0.01 }
            dispersal = { rate = 1, kernel = "exp(-3 * distance)", survival = 0.1 }
            """
        );

        Assert.True(Column(results, "invasion", "growth_rate").Single() < 0);
        Assert.Contains(results.Warnings, warning => warning.Contains("it is at most 0.39"));
    }

    /// <summary>Hosts that neither breed nor die rest at any density S, and I grows at 2 S - 1 - (1 - s).</summary>
    [Fact]
    public void A_threshold_at_a_neutral_state_names_its_densities()
    {
        var results = _space.Analyse(
            """
            habitat = { kind = "grid", size = 20, x = [0, 3], cells = 4, boundary = "periodic" }
            parameters.s = 0.7
            run = { until = 5 }
            species.S = { initial = 0.6, dispersal = { rate = 1, kernel = "exp(-2 * distance)" } }
            species.I = { initial = 0.1, dispersal = { rate = 1, kernel = "exp(-2 * distance)", survival = "s" } }
            events = { infects = "S + I -> 2 I @ 2", recovers = "I -> S @ 1" }
            """,
            new() { Vary = ["s=0.5:0.9"], Report = false }
        );

        var found = Regex.Match(
            results.Summary,
            @"for s above ([\d.]+)\. That is for a neutral state with mean S = ([\d.]+),"
        );
        Assert.True(found.Success, results.Summary);
        Assert.Contains("The steady states of S are not isolated.", results.Summary);
        double[] numbers =
        [
            .. found.Groups.Values.Skip(1).Select(one => double.Parse(one.Value, CultureInfo.InvariantCulture)),
        ];
        Close(2 - 2 * numbers[1], numbers[0], 1e-3);
    }

    [Theory]
    [InlineData("I -> 0", true)]
    [InlineData("I -> S", false)]
    public void States_that_no_conserved_total_picks_out_are_called_examples(string end, bool areExamples)
    {
        var results = _space.Analyse(
            $$"""
            habitat = { kind = "grid", size = 20, x = [0, 1], cells = 4 }
            run = { until = 5 }
            species = { S = { initial = 1, diffusion = 0.1 }, I = { initial = 0.1, diffusion = 0.1 } }
            events = { infects = "S + I -> 2 I @ 2", ends = "{{end}} @ 1" }
            """
        );

        Assert.Equal(areExamples, results.Summary.Contains("The steady states of S are not isolated."));
    }

    private static void AssertRelation(Results results, Func<double, double> expected)
    {
        double[] wavenumbers = Column(results, "dispersion", "wavenumber", "equilibrium", 1);
        Assert.True(wavenumbers.Length > 10);
        Close(wavenumbers.Select(expected), Column(results, "dispersion", "growth_rate", "equilibrium", 1), 0, 1e-5);
    }
}

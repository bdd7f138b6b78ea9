using IbmIgp.Individuals;
using IbmIgp.Individuals.Grid;
using IbmIgp.MeanField;
using IbmIgp.Models;
using IbmIgp.Tests.Individuals;
using IbmIgp.Theory.Spatial;

namespace IbmIgp.Tests.Habitats;

/// <summary>Currents, absorbing edges and a boundary for each axis, against closed forms.</summary>
public class DriftAndEdgeTests
{
    private const string Logistic = "born = 'n -> 2 n @ 1', crowded = '2 n -> n @ 1'";
    private const string Pde = "mean field";
    private const string Walkers = "walkers";
    private const string Cells = "cells";
    private const string Leaps = "leaps";

    public static TheoryData<string> Methods => [Pde, Walkers, Cells, Leaps];

    /// <summary>On a reach of length 4 the rate is r - v² / 4D - D π² / 16.</summary>
    [Theory]
    [InlineData("diffusion = 1", 0)]
    [InlineData("motility = 1", 0)]
    [InlineData("diffusion = 1, drift = [1]", 1)]
    [InlineData("diffusion = 0.5, motility = 0.5, drift = [-1]", 1)]
    [InlineData("diffusion = 1, taxis = [{ along = 'x', sensitivity = 1 }]", 1)]
    [InlineData("diffusion = 1, taxis = [{ along = 'x', flux = 'n' }]", 1)]
    public void Growth_between_absorbing_ends_is_right_to_second_order(string movement, double speed)
    {
        double expected = 1 - speed * speed / 4 - Math.PI * Math.PI / 16;
        double coarse = Error(20);
        double fine = Error(40);
        Assert.InRange(Math.Abs(fine), 0, 1e-3);
        Assert.InRange(coarse / fine, 3.5, 4.5);

        double Error(int cells)
        {
            var model = Parse(Line(4, cells, "absorbing"), $"initial = 0.5, {movement}", Logistic);
            var (empty, _) = new SpatialAnalysis(model, null, default).EmptyHabitat();
            Assert.All(empty!.Invasions[0].Fitness, fitness => Assert.Equal(1, fitness, 1e-6));
            return empty.Invasions[0].Rate - expected;
        }
    }

    [Theory]
    [InlineData("diffusion = 'p'", 16 / (Math.PI * Math.PI))]
    [InlineData("diffusion = 1, drift = ['p']", 1.237982)]
    public void A_population_is_lost_from_too_small_a_patch_or_in_too_fast_a_current(string movement, double critical)
    {
        var model = Parse(Line(4, 40, "absorbing"), $"initial = 0.5, {movement}", Logistic);
        var analysis = new SpatialAnalysis(model, new("p", 0.5, 2), default);
        Assert.Equal(1, Assert.Single(analysis.BifurcationRows).Value / critical, 2e-3);
        Assert.Contains("absorbing", analysis.WhyNoDispersion);
    }

    [Theory]
    [InlineData("x = [0, 1], y = [0, 4], cells = [4, 24], boundary = ['periodic', 'absorbing']", "[3, 0]")]
    [InlineData("x = [0, 4], y = [0, 1], cells = [24, 4], boundary = ['absorbing', 'periodic']", "[0, 3]")]
    public void A_current_along_a_periodic_channel_costs_nothing(string channel, string drift)
    {
        var model = Parse(channel, $"initial = 0.5, diffusion = 1, drift = {drift}", Logistic);
        var (empty, _) = new SpatialAnalysis(model, null, default).EmptyHabitat();
        Assert.Equal(1 - Math.PI * Math.PI / 16, empty!.Invasions[0].Rate, 2e-3);
    }

    /// <summary>From an even start it is L² / 12D. The trapezoids and the cells each add under 1%.</summary>
    [Fact]
    public void The_mean_time_to_absorption_is_right()
    {
        var model = Parse(Line(1, 20, "absorbing"), "initial = 1, diffusion = 0.1", run: "until = 10, every = 0.02");
        var alive = new MeanFieldSolver(model).Solve().Means.Select(means => means[0]);
        Assert.Equal(1 / 1.2, 0.02 * (alive.Sum() - 0.5), 0.01 / 1.2);
        var replicates = EngineCase.Run(model.With("habitat.size", 1).With("run.until", 20), 2000);
        Statistically.Mean(1 / 1.2, replicates.Select(replicate => replicate.LossTimes[0]), allowance: 0.01);
    }

    /// <summary>A sine across the channel keeps its shape, and decays at the cells' version of D π².</summary>
    [Theory]
    [MemberData(nameof(Methods))]
    public void A_channel_loses_individuals_at_its_banks_alone(string method)
    {
        var model = Parse(
            "x = [0, 1], y = [0, 1], cells = [4, 8], boundary = ['periodic', 'absorbing']",
            "initial = 'sin(pi * y)', diffusion = 0.1, drift = [1, 0]"
        );
        double decay = 0.1 * Math.Pow(16 * Math.Sin(Math.PI / 16), 2);
        AssertMean(Math.Exp(-decay), model, method, _ => 1);
    }

    /// <summary>The mean of sin(π t) over the run is 2 / π. The cloud starts 1 short of the edge at x = 20.</summary>
    [Theory]
    [MemberData(nameof(Methods))]
    public void A_current_carries_individuals_round_a_periodic_edge(string method)
    {
        string velocity = method == Walkers ? "3" : "'1.5 * pi * sin(pi * t)'";
        var model = Parse(
            Line(20, 40, "periodic"),
            $"initial = 'abs(x - 19) < 0.5', diffusion = 0.1, drift = [{velocity}]"
        );
        AssertMean(3, model, method, x => x > 15 ? x - 19 : x + 1);
    }

    [Theory]
    [MemberData(nameof(Methods))]
    public void A_current_piles_individuals_up_exponentially_against_a_wall(string method)
    {
        var model = Parse(Line(1, 5, "no-flux"), "initial = 1, diffusion = 1, drift = [-3]", run: "until = 2");
        double[] centres = [0.1, 0.3, 0.5, 0.7, 0.9];
        double meanPlace = centres.Sum(x => x * Math.Exp(-3 * x)) / centres.Sum(x => Math.Exp(-3 * x));
        AssertMean(meanPlace, model, method, x => x);
        Assert.NotNull(model.WhatEdgesMakeUneven());
    }

    /// <summary>A current of 1 towards the lower bank of a channel, with no diffusion, and of 2 along it.</summary>
    [Theory]
    [MemberData(nameof(Methods))]
    public void A_current_has_its_own_speed_and_sign_along_each_axis(string method)
    {
        var model = Parse(
            "x = [0, 1], y = [0, 4], cells = [2, 20], boundary = ['periodic', 'absorbing']",
            "initial = 'y < 3', drift = [2, -1]"
        );
        AssertMean(2.0 / 3, model, method, _ => 1);
    }

    /// <summary>Until the empty water from upstream arrives, a share v / L leaves in each unit of time.</summary>
    [Theory]
    [MemberData(nameof(Methods))]
    public void A_current_without_diffusion_flows_out(string method) =>
        AssertMean(0.75, Parse(Line(4, 20, "absorbing"), "initial = 1, drift = [1]"), method, _ => 1);

    /// <summary>Klausmeier's (1999) plants, with water that runs downhill. The rate is a root of a quadratic.</summary>
    [Theory]
    [InlineData("x = [0, 100], cells = [50]", "[-50]")]
    [InlineData("x = [0, 30], y = [0, 100], cells = [4, 50]", "[0, 50]")]
    public void A_difference_in_drift_makes_ripples_grow(string slope, string drift)
    {
        var model = Model.Parse(
            $$"""
            habitat = { kind = 'grid', size = 100, boundary = 'periodic', {{slope}} }
            species = { w = { initial = 0.25, drift = {{drift}} }, n = { initial = 2, diffusion = 1 } }
            events = { rain = '0 -> w @ 1.25', dry = 'w -> 0 @ 1', grow = 'w -> n @ n^2', die = 'n -> 0 @ 0.5' }
            run = { until = 1 }
            """
        );
        double k = 4 * Math.PI / 100;
        System.Numerics.Complex water = new(-5, 50 * k);
        double plants = 0.5 - k * k;
        var root = (water + plants + System.Numerics.Complex.Sqrt((water - plants) * (water - plants) - 16)) / 2;
        Assert.True(root.Real > 0);
        Assert.Equal(root.Real, new DispersionRelation(model, [0.25, 2]).GrowthRate(k), 1e-9);
        Assert.Null(model.WhatEdgesMakeUneven());
    }

    [Fact]
    public void A_mask_stays_a_wall()
    {
        var model = Parse(Line(4, 8, "absorbing") + ", inside = 'abs(x - 2) < 1'", "initial = 1, diffusion = 1");
        Assert.Equal(1, new MeanFieldSolver(model).Solve().Means[^1][0], 1e-9);
    }

    [Fact]
    public void A_lattice_may_be_a_cylinder()
    {
        var sites = Lattice("['periodic', 'no-flux']").Rectangle;
        Assert.Equal([3, 1, -1, 4], Enumerable.Range(0, 4).Select(side => sites.Beyond(0, side)));
        AssertFails.Saying<InputException>("A lattice cannot have an \"absorbing\"", () => Lattice("'absorbing'"));

        static Model Lattice(string boundary) =>
            Model.Parse(
                $"habitat = {{ kind = 'lattice', cells = [4, 3], boundary = {boundary} }}\n"
                    + "species.n.count = 1\nrun.until = 1"
            );
    }

    [Theory]
    [InlineData("boundary = ['periodic', 'absorbing']", "drift = [1]", "one entry for each axis")]
    [InlineData("boundary = ['absorbent']", "drift = [1]", "not \"absorbent\"")]
    [InlineData("boundary = 'periodic'", "drift = [1, 0]", "one velocity for each axis")]
    [InlineData("boundary = 'periodic'", "drift = ['sqrt(x - 0.5)']", "must be a finite number")]
    public void Mistakes_are_named(string boundary, string drift, string words) =>
        AssertFails.Saying<InputException>(words, () => Parse($"x = [0, 1], cells = [4], {boundary}", drift));

    private static string Line(double length, int cells, string boundary) =>
        $"x = [0, {length}], cells = [{cells}], boundary = '{boundary}'";

    private static Model Parse(string habitat, string species, string events = "", string run = "until = 1") =>
        Model.Parse(
            $$"""
            parameters = { p = 1 }
            habitat = { kind = 'grid', size = 200, {{habitat}} }
            species = { n = { {{species}} } }
            events = { {{events}} }
            run = { {{run}} }
            """
        );

    /// <summary>Checks the sum of a function of x over those left at the end, for each one at the start.</summary>
    private static void AssertMean(double expected, Model model, string method, Func<double, double> ofX)
    {
        if (method == Pde)
        {
            var solution = new MeanFieldSolver(model) { SnapshotTimes = [model.Run.Until] }.Solve();
            Assert.Equal(1, Mean(solution.Fields[0][0]) * model.Rectangle.CellVolume / expected, 1e-3);
            return;
        }
        var plan = new SimulationPlan(method == Leaps ? model.With("run.method", "leap") : model);
        var engine =
            method == Leaps
                ? EngineFactory.Prepare(plan).Create()
                : new SequentialReplicateEngine(plan, new GridThinningSimulator(new(model, method == Walkers)));
        var replicates = engine.RunAll(Enumerable.Range(0, 60).Select(number => new Replicate(plan, number)));
        var means = replicates.Select(replicate => Mean(replicate.Counts.Select(count => (double)count)));
        Statistically.Mean(expected, means, allowance: method == Leaps ? 0.005 : 0);

        double Mean(IEnumerable<double> counts) =>
            counts.Select((count, cell) => count * ofX(model.Rectangle.XOf(cell))).Sum() / model.Start.Totals[0];
    }
}

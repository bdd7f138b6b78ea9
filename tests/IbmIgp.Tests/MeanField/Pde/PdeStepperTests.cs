using IbmIgp.MeanField;
using IbmIgp.MeanField.Pde;

namespace IbmIgp.Tests.MeanField.Pde;

public class PdeStepperTests
{
    private const string Ring =
        "x = [0, 1]\ny = [0, 1]\ncells = [16, 16]\ninside = \"max(abs(x - 0.5), abs(y - 0.5)) > 0.25\"";

    [Theory]
    [InlineData(Grids.Line)]
    [InlineData(Ring)]
    [InlineData(Grids.Square + "\nboundary = \"periodic\"")]
    public void Walkers_settle_to_the_known_laws_and_none_is_lost(string habitat)
    {
        var model = Grids.Of(
            habitat,
            """
            [species.restless]
            initial = "x < 0.2"
            motility = "0.1 + 2 * x^2"
            [species.climber]
            initial = "x > 0.9"
            diffusion = 0.5
            taxis = [{ along = "sin(2 * pi * x)", sensitivity = 0.75 }]
            [species.plain]
            initial = "x < 0.2"
            diffusion = "0.2 + x"
            """,
            until: 100
        );
        var solution = model.Solve(1e-5);
        Func<double, double>[] laws =
        [
            x => 1 / (0.1 + 2 * x * x),
            x => Math.Exp(1.5 * Math.Sin(2 * Math.PI * x)),
            _ => 1,
        ];
        foreach (var (s, law) in laws.Index())
        {
            double mean = Enumerable
                .Range(0, model.Habitat.Places)
                .Where(cell => model.Habitat.Inside[cell])
                .Average(cell => law(model.Rectangle.XOf(cell)));
            Assert.InRange(model.Miss(solution.Fields[0][s], (x, _) => solution.Means[0][s] * law(x) / mean), 0, 1e-6);
            Assert.Equal(1, solution.Means[^1][s] / solution.Means[0][s], 1e-10);
        }
    }

    [Theory]
    [InlineData(30, 1e-3), InlineData(30, 1e-5), InlineData(30, 1e-7), InlineData(4000, 1e-4), InlineData(4000, 1e-8)]
    public void The_error_in_time_stays_below_the_tolerance(int cells, double tolerance)
    {
        // A cosine is an exact mode of the grid, so the only error is in time. The finer line takes implicit steps.
        var model = Grids.Of(
            $"x = [0, 1]\ncells = [{cells}]",
            """
            [species.n]
            initial = "1 + cos(pi * x)"
            diffusion = "0.05 * (1 + sin(t))"
            [events]
            born = "n -> 2 n @ 1 + cos(2 * t)"
            """,
            until: 3
        );
        double decay = Math.Exp(-Math.Pow(2 * cells * Math.Sin(Math.PI / 2 / cells), 2) * 0.05 * (4 - Math.Cos(3)));
        double growth = Math.Exp(3 + Math.Sin(6) / 2);
        Assert.InRange(
            model.Miss(model.Solve(tolerance).Fields[0][0], (x, _) => growth * (1 + decay * Math.Cos(Math.PI * x))),
            0,
            tolerance
        );
    }

    [Theory]
    [InlineData(Grids.Line), InlineData(Grids.Square)]
    public void Events_a_billion_times_faster_than_the_rest_cost_few_steps(string habitat)
    {
        var model = Grids.Of(
            habitat,
            """
            [species.hidden]
            initial = "1 + x"
            [species.active]
            diffusion = 0.1
            [events]
            emerges = "hidden -> active @ 1e9"
            hides = "active -> hidden @ 3e9"
            dies = "active -> 0 @ 2"
            """,
            until: 2
        );
        var stepper = new PdeStepper(new(model), 1e-4);
        stepper.Load(0, model.Start.WrittenDensities);
        stepper.Advance(2, [], default);
        Assert.Equal(0.25 * 1.5 * Math.Exp(-1), stepper.Densities()[1].Average(), 1e-5);
        Assert.InRange(stepper.Work, 0, 1e6);
    }

    [Theory]
    [InlineData("diffusion = 1e-4\ntaxis = [{ along = \"x + y\", sensitivity = 1 }]")]
    [InlineData("taxis = [{ along = \"x\", flux = 1 }]")]
    [InlineData("diffusion = \"n^2\"")]
    public void Sharp_fronts_stay_non_negative_and_lose_nobody(string movement)
    {
        var model = Grids.Of(Ring, $"[species.n]\ninitial = \"5 * (x < 0.2) * (y < 0.2)\"\n{movement}", until: 2);
        var solution = new MeanFieldSolver(model)
        {
            Tolerance = 1e-2,
            StartAsWritten = true,
            SnapshotTimes = model.Run.SnapshotTimes(40),
        }.Solve();
        Assert.All(solution.Fields, fields => Assert.True(fields[0].Min() >= 0));
        Assert.Equal(1, solution.Means[^1][0] / solution.Means[0][0], 1e-12);
        Assert.True(solution.Fields[^1][0][0] < 4);
    }

    [Fact]
    public void A_species_is_followed_through_a_deep_trough()
    {
        var model = Grids.Of(
            Grids.Square,
            """
            [species.common]
            initial = 1000
            [species.n]
            initial = "1 + x"
            diffusion = 0.1
            [events]
            dies = "n -> 0 @ 3 * (t < 10)"
            born = "n -> 2 n @ 3 * (t > 10)"
            """,
            until: 20
        );
        Assert.Equal(1.5, model.Solve(1e-5).Means[^1][1], 1e-3);
    }

    [Theory]
    [InlineData("100 * (t > 37 and t < 37.01)", 1)]
    [InlineData("exp(-((t - 37) / 0.01)^2)", 0.01772453851)]
    [InlineData("exp(-((t - 37 - x) / 0.1)^2)", 0.1772453851)]
    public void A_brief_season_is_not_stepped_over(string rate, double arrivals)
    {
        var model = Grids.Of(
            Grids.Line,
            $"[species.n]\ndiffusion = 0.01\n[events]\narrives = \"0 -> n @ {rate}\"",
            until: 100
        );
        Assert.Equal(1, model.Solve().Means[^1][0] / arrivals, 1e-4);
    }

    [Fact]
    public void Noise_acts_on_events_and_on_movement()
    {
        var model = Grids.Of(
            Grids.Line,
            """
            [noise.weather]
            kind = "switching"
            values = [0, 1]
            leaving_rates = [1, 1]
            [species.n]
            initial = "1 + cos(pi * x)"
            diffusion = "0.1 * weather"
            [events]
            dies = "n -> 0 @ weather"
            """
        );
        var stepper = MeanFieldStepperFactory.Create(model, 1e-6);
        stepper.Load(0, model.Start.WrittenDensities);
        foreach (var (until, weather) in new[] { (1.0, 0.0), (1.5, 1), (4, 0), (4.25, 2) })
            stepper.Advance(until, [weather], default);
        double decay = Math.Exp(-0.1 * Math.Pow(100 * Math.Sin(Math.PI / 100), 2));
        Assert.InRange(
            model.Miss(stepper.Densities()[0], (x, _) => (1 + decay * Math.Cos(Math.PI * x)) / Math.E),
            0,
            1e-6
        );
        // 1000/e individuals die at rate 2, and hop at rate 0.2 × 50² each way, but for those at the walls.
        var (events, hops) = stepper.EventAndHopRates([2]);
        Assert.Equal(2000 / Math.E, events, 1e-2);
        Assert.Equal(1, hops / (1000 / Math.E * 1000 * 49 / 50), 1e-5);
    }

    [Theory]
    [InlineData(
        "",
        "n -> 0 @ x - 0.5",
        "At t = 0 in the mean field at x = 0.01, the rate of 'e' is -0.49, with n = 1."
    )]
    [InlineData(
        "",
        "n -> 0 @ if(x > 0.98, sqrt(2 - t), 1)",
        "At t = 2 in the mean field at x = 0.99, the rate of 'e' is NaN"
    )]
    [InlineData("", "n -> 0 @ 2 - t", "the rate of 'e' is -")]
    [InlineData("motility = \"2 - n\"", "n -> 2 n @ 1", "the motility of n is -")]
    [InlineData("taxis = [{ along = \"log(2 - n)\", flux = 1 }]", "n -> 2 n @ 1", "the taxis signal of n is")]
    [InlineData("diffusion = 0.1", "2 n -> 3 n @ 1", "The mean field blows up at t = 1")]
    [InlineData("diffusion = 0.1", "n -> 2 n @ 1000", "n has reached 1.")]
    public void What_cannot_go_on_stops_with_its_time_and_place(string movement, string happening, string message)
    {
        var model = Grids.Of(
            Grids.Line,
            $"[species.n]\ninitial = 1\n{movement}\n[events]\ne = \"{happening}\"",
            until: 3
        );
        Assert.Contains(message, Assert.Throws<SimulationException>(() => model.Solve()).Message);
    }

    [Theory]
    [InlineData("n -> 2 n @ 5 * (1 - n / 2)", 2)]
    [InlineData("absent + n -> n @ 1 / absent - 1", 1)]
    [InlineData("n -> 0 @ 1 / sqrt(n)", 0)]
    public void Rates_that_only_touch_zero_or_cannot_happen_are_no_error(string happening, double mean)
    {
        var model = Grids.Of(
            Grids.Square,
            $"[species.n]\ninitial = \"0.5 + x\"\ndiffusion = 0.1\n[species.absent]\n[events]\ne = \"{happening}\"",
            until: 50
        );
        Assert.Equal(mean, model.Solve().Means[^1][0], 1e-4);
    }

    [Theory]
    [InlineData(Grids.Line, "n > 2"), InlineData(Grids.Square, "n > 2"), InlineData(Grids.Line, "floor(n / 2)")]
    public void A_harvest_above_a_threshold_holds_the_density_there(string habitat, string step)
    {
        var model = Grids.Of(
            habitat,
            "[species.n]\ninitial = \"0.5 + x\"\ndiffusion = 0.1\n[events]\nborn = "
                + $"\"n -> 2 n @ 1\"\ntaken = \"n -> 0 @ 3 * ({step})\"",
            until: 20
        );
        var stepper = new PdeStepper(new(model), 1e-4);
        stepper.Load(0, model.Start.WrittenDensities);
        stepper.Advance(20, [], default);
        Assert.InRange(model.Miss(stepper.Densities()[0], (_, _) => 2), 0, 1e-4);
        Assert.InRange(stepper.Steps, 0, 20_000);
    }

    [Fact]
    public void Two_workers_give_the_same_bits_as_one()
    {
        var model = Model
            .Load("clustering")
            .With("habitat.cells", "[400, 160]")
            .With("habitat.boundary", "periodic")
            .With("run.until", 1e-5)
            .With("run.every", 1e-5);
        Assert.Equal(2, new DiscretisedPde(model, workers: 2).Fields.Workers);
        Assert.True(
            model
                .Solve(1e-2, workers: 1)
                .Fields[0]
                .Zip(model.Solve(1e-2, workers: 2).Fields[0])
                .All(pair => pair.First.SequenceEqual(pair.Second))
        );
    }

    [Fact]
    public void A_stepper_that_is_used_again_gives_the_same_bits()
    {
        var solver = new MeanFieldSolver(Model.Load("avoidance").With("run.until", 20));
        var stepper = MeanFieldStepperFactory.Create(solver.Model);
        Assert.Equal(solver.Solve(stepper, 0, default).Means, solver.Solve(stepper, 0, default).Means);
    }
}

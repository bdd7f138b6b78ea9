using IbmIgp.MeanField;
using IbmIgp.MeanField.Pde;
using IbmIgp.MeanField.Pde.Multistep;

namespace IbmIgp.Tests.MeanField.Pde;

/// <summary>Backward differences with multigrid, which take over where cells are narrow.</summary>
public class FineGridTests
{
    private const string Square = "x = [0, 1]\ny = [0, 1]\n";
    private const string Logistic = "[events]\nborn = \"n -> 2 n @ 1\"\ncrowded = \"2 n -> n @ 1\"\n";

    [Theory]
    [InlineData("cells = [33, 30]\ninside = \"abs(x - 0.5) > 0.02 or y > 0.9\"", "diffusion = 0.3")]
    [InlineData("cells = [31, 27]\nboundary = \"periodic\"", "diffusion = 0.3\ndrift = [1, 0.5]")]
    [InlineData("cells = [48, 12]\nboundary = \"absorbing\"", "motility = \"0.01 + 0.2 * (sin(9 * x * y) > 0)\"")]
    [InlineData("cells = [30, 30]", "diffusion = \"0.3 * (sin(14 * x) * sin(11 * y) > -0.2)\"")]
    [InlineData("cells = [30, 30]", "diffusion = \"0.4 * n\"\ntaxis = [{ along = \"y\", sensitivity = 0.2 }]")]
    [InlineData("cells = [30, 30]", "diffusion = 0.3\ndispersal = { rate = 1, kernel = \"distance < 0.1\" }")]
    public void Implicit_steps_agree_with_very_short_explicit_ones(string habitat, string movement)
    {
        var model = Grids.Of(Square + habitat, $"[species.n]\ninitial = \"0.2 + x * y\"\n{movement}\n{Logistic}");
        var equations = new DiscretisedPde(model);
        var scale = new PdeErrorNorm(model);
        var method = new BackwardDifferenceMethod(equations, scale, tolerance: 3e-4, evaluation: 1);
        var states = new PdeStepStates(equations.Length);
        double[] exact = [.. model.Start.WrittenDensities[0]];
        const double Step = 0.01;
        for (int step = 1; step <= 60; step++)
        {
            AdvanceByMidpoints(equations, exact, Step, parts: 25);
            // The first steps are left out, as the start is rough.
            if (step <= 35)
                exact.CopyTo(states.Next, 0);
            else
                Assert.InRange(method.Try(states, (step - 1) * Step, Step, default), 0, 1);
            states.Accept();
            scale.Start(states.State);
            method.Past.Add(step * Step, states.State);
        }
        Assert.InRange(exact.Zip(states.State, (a, b) => Math.Abs(a - b)).Max(), 0, 2e-5 * exact.Max());
    }

    [Fact]
    public void Narrower_cells_take_no_more_evaluations_and_a_wave_decays_at_its_known_rate()
    {
        double[] works = [.. ((int[])[160, 320]).Select(WorkWith)];
        Assert.InRange(works[1] / works[0], 0, 1.25);

        static double WorkWith(int cells)
        {
            const string Species = "[species.n]\ninitial = \"2 + cos(pi * x) * cos(pi * y)\"\ndiffusion = 1";
            var model = Grids.Of(Square + $"cells = [{cells}, {cells}]", Species, until: 1, outputs: 100);
            var (stepper, solution) = Solve(model, snapshot: 0.1);
            double left = Math.Exp(-0.1 * 2 * Math.Pow(2 * cells * Math.Sin(Math.PI / cells / 2), 2));
            double miss = model.Miss(solution.Fields[0][0], (x, y) => 2 + left * double.CosPi(x) * double.CosPi(y));
            Assert.InRange(miss, 0, 2e-5);
            Assert.Equal(2, solution.Means[^1][0], 1e-10);
            return stepper.Work;
        }
    }

    [Theory]
    [InlineData("inside = \"abs(x - 0.505) > 0.004\"", "1")]
    [InlineData("", "1 * (abs(x - 0.505) > 0.004)")]
    public void Nobody_crosses_a_barrier_one_cell_wide(string mask, string diffusion)
    {
        string species = $"[species.n]\ninitial = \"0.1 * y * (x < 0.5)\"\ndiffusion = \"{diffusion}\"\n";
        var model = Grids.Of(Square + "cells = [100, 100]\n" + mask, species + Logistic, until: 30, outputs: 100);
        double[] field = Solve(model).Solution.Fields[0][0];
        Assert.All(field.Where((_, cell) => cell % 100 >= 50), density => Assert.Equal(0, density));
        Assert.All(field.Where((_, cell) => cell % 100 < 50), density => Assert.Equal(1, density, 1e-5));
    }

    /// <summary>A line is solved by another method, and errors far ahead of the front would hasten it.</summary>
    [Fact]
    public void A_straight_front_keeps_the_pace_that_it_has_on_a_line()
    {
        const string Species = "[species.n]\ninitial = \"x < 2\"\ndiffusion = 1\n" + Logistic;
        var line = Grids.Of("x = [0, 80]\ncells = [800]", Species, until: 35);
        var strip = Grids.Of("x = [0, 80]\ny = [0, 1.6]\ncells = [800, 16]", Species, until: 35, outputs: 500);
        double expected = line.Solve(1e-6).Means[^1][0];
        Assert.InRange(expected, 0.7, 0.9);
        Assert.Equal(expected, Solve(strip).Solution.Means[^1][0], 3e-4);
    }

    /// <summary>
    /// The current crosses 30,000 cells in the run, and explicit steps need more evaluations than that.
    /// </summary>
    [Fact]
    public void A_river_takes_long_steps_and_agrees_with_a_line()
    {
        static string Life(string drift) =>
            $$"""
                [species]
                bed = { initial = 0.1 }
                adrift = { diffusion = 0.01, drift = {{drift}} }
                [events]
                born = "bed -> 2 bed @ 1 + 0.5 * sin(x)"
                crowded = "2 bed -> bed @ 1"
                lifted = "bed -> adrift @ 0.5"
                settles = "adrift -> bed @ 10"
                """;
        var line = Grids.Of("x = [0, 20]\ncells = [200]", Life("[-300]"), until: 10, outputs: 10);
        const string Strip = "x = [0, 20]\ny = [0, 4]\ncells = [200, 40]";
        var (stepper, solution) = Solve(Grids.Of(Strip, Life("[-300, 0]"), until: 10, outputs: 10));
        double[] expected = line.Solve(1e-7).Fields[0][0];
        Assert.All(solution.Fields[0][0].Index(), cell =>
            Assert.Equal(1, cell.Item / expected[cell.Index % 200], 3e-4)
        );
        Assert.InRange(stepper.Work, 0, 20_000);
    }

    /// <summary>The right half starts far below what single precision can hold beside the left.</summary>
    [Fact]
    public void A_very_rare_population_behind_a_barrier_grows_at_its_own_rate()
    {
        const string Habitat = Square + "cells = [100, 100]\ninside = \"abs(x - 0.505) > 0.004\"";
        const string Species = "[species.n]\ninitial = \"if(x < 0.5, 0.1, 1e-100) * y\"\ndiffusion = 1\n";
        var model = Grids.Of(Habitat, Species + Logistic, until: 10, outputs: 200);
        double[] field = Solve(model).Solution.Fields[0][0];
        var beyond = field.Where((_, cell) => cell % 100 > 50);
        Assert.All(beyond, density => Assert.Equal(1, density / (0.5e-100 * Math.Exp(10)), 5e-3));
    }

    /// <summary>Single precision holds neither the sum of these rates, nor a change of 1 in these amounts.</summary>
    [Theory]
    [InlineData(1e-30)]
    [InlineData(1e11)]
    public void Rates_twelve_orders_apart_act_on_any_amount(double amount)
    {
        string species = FormattableString.Invariant(
            $$"""
            [species]
            n = { initial = "{{amount}} * (2 + cos(pi * x))", diffusion = 0.1 }
            scent = { initial = "{{amount}} * 1e-6 * (2 + cos(pi * x))", diffusion = 0.1 }
            [events]
            dies = "n -> 0 @ 1e-6"
            marks = "n -> n + scent @ 1"
            fades = "scent -> 0 @ 1e6"
            """
        );
        var model = Grids.Of(Square + "cells = [32, 32]", species);
        double decay = 0.1 * Math.Pow(64 * Math.Sin(Math.PI / 64), 2);
        double[] Exact(double time) =>
            [
                .. Enumerable
                    .Range(0, 2048)
                    .Select(i =>
                        (i < 1024 ? amount : 1e-6 * amount)
                        * Math.Exp(-1e-6 * time)
                        * (2 + Math.Exp(-decay * time) * double.CosPi((i % 32 + 0.5) / 32))
                    ),
            ];
        var (method, end) = StepFrom(model, Exact, steps: 50);
        Assert.False(method.HasFailed);
        Assert.All(end.Zip(Exact(1)), pair => Assert.Equal(1, pair.First / pair.Second, 1e-6));
        Assert.Equal(1, (1 - end[..1024].Average() / (2 * amount)) / 1e-6, 0.01);
    }

    /// <summary>Each correction would be tiny here, and the step would pass with any error.</summary>
    [Theory]
    [InlineData("1e7", true)]
    [InlineData("1e7 * (x < 0.3)", true)]
    [InlineData("1", false)]
    public void Species_that_turn_into_each_other_very_fast_are_left_to_other_methods(string rate, bool fails)
    {
        string species = $$"""
            [species]
            a = { initial = 1, diffusion = 0.001 }
            b = { initial = 1, diffusion = 0.001 }
            [events]
            rests = "a -> b @ {{rate}}"
            wakes = "b -> a @ {{rate}}"
            a_born = "a -> 2 a @ 0.1"
            b_born = "b -> 2 b @ 0.1"
            """;
        var model = Grids.Of(Square + "cells = [16, 16]", species);
        var (method, _) = StepFrom(model, time => [.. Enumerable.Repeat(Math.Exp(0.1 * time), 512)], steps: 7);
        Assert.Equal(fails, method.HasFailed);
    }

    [Theory]
    [InlineData("exp(-n / 3)", true)]
    [InlineData("2 * exp(-0.5 * n * n) * (n > 0)", true)]
    [InlineData("exp(n)", false)]
    [InlineData("exp(-n * (1 - n))", false)]
    [InlineData("1 / exp(-n)", false)]
    [InlineData("exp(-n) - 0.5", false)]
    public void Only_rates_that_cannot_go_wrong_are_left_unchecked(string rate, bool isSafe)
    {
        string species = $"[species.n]\ninitial = 1\n[events]\nborn = \"n -> 2 n @ {rate}\"";
        var terms = new PdeTerms(Grids.Of(Square + "cells = [4, 4]", species));
        Assert.Equal(isSafe, terms.IsSafe(terms.EventRates[0]));
    }

    [Fact(Explicit = true)]
    public void An_epidemic_keeps_its_total_and_does_not_depend_on_the_workers()
    {
        var model = Grids.Of(
            Square + "cells = [256, 240]",
            """
            [species]
            S = { initial = 1, diffusion = 0.1 }
            I = { initial = "0.1 * x * y", diffusion = 0.2 }
            [events]
            infect = "S + I -> 2 I @ 4"
            recover = "I -> S @ 1"
            """
        );
        var alone = model.Solve();
        Assert.Equal(alone.Means[0].Sum(), alone.Means[^1].Sum(), 1e-10);
        Assert.Equal(alone.Fields[0], model.Solve(workers: 2).Fields[0]);
    }

    private static (PdeStepper Stepper, MeanFieldSolution Solution) Solve(Model model, double? snapshot = null)
    {
        var stepper = new PdeStepper(new(model), PdeStepper.DefaultTolerance);
        var solver = new MeanFieldSolver(model)
        {
            StartAsWritten = true,
            SnapshotTimes = [snapshot ?? model.Run.Until],
        };
        return (stepper, solver.Solve(stepper, 0, default));
    }

    /// <summary>Steps of 0.02 by backward differences alone, of which the first six are given.</summary>
    private static (BackwardDifferenceMethod Method, double[] End) StepFrom(
        Model model,
        Func<double, double[]> exact,
        int steps
    )
    {
        const double Step = 0.02;
        var equations = new DiscretisedPde(model);
        var scale = new PdeErrorNorm(model);
        var method = new BackwardDifferenceMethod(equations, scale, tolerance: 3e-4, evaluation: 1);
        var states = new PdeStepStates(equations.Length);
        for (int step = 1; step <= steps; step++)
        {
            if (step <= 6)
                exact(step * Step).CopyTo(states.Next, 0);
            else
                method.Try(states, (step - 1) * Step, Step, default);
            states.Accept();
            scale.Start(states.State);
            method.Past.Add(step * Step, states.State);
        }
        return (method, states.State);
    }

    private static void AdvanceByMidpoints(DiscretisedPde equations, double[] state, double length, int parts)
    {
        var middle = new double[state.Length];
        var next = new double[state.Length];
        for (int part = 0; part < parts; part++)
        {
            equations.EvaluateAndCombine(0, state, [length / parts / 2, 1, 0, 0, 0], state, state, state, middle);
            equations.EvaluateAndCombine(0, middle, [length / parts, 0, 1, 0, 0], state, state, state, next);
            next.CopyTo(state, 0);
        }
    }
}

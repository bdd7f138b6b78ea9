using System.Text.Json;
using IbmIgp.MeanField;
using IbmIgp.MeanField.Ode;

namespace IbmIgp.Tests.MeanField.Ode;

public class OdeStepperTests(ITestOutputHelper output)
{
    private static Model Mixed(string species, string events, double until, string more = "") =>
        Model.Parse(
            $"[habitat]\nkind = 'well-mixed'\nsize = 1000\n[species]\n{species.Replace(';', '\n')}\n[events]\n"
                + string.Concat(events.Split(';').Select((text, i) => $"e{i} = '{text}'\n"))
                + $"[run]\nuntil = {until}\nevery = {until}\n{more}"
        );

    private static double[] End(Model model) =>
        new MeanFieldSolver(model) { StartAsWritten = true }
            .Solve()
            .Means[^1];

    private static void Close(double expected, double actual, double tolerance = 1e-6) =>
        Assert.True(
            Math.Abs(actual - expected) <= tolerance * Math.Abs(expected),
            $"Expected {expected:R}, got {actual:R}."
        );

    /// <summary>The reference is by DOP853, checked with LSODA. One case passes through 1e-91 and returns.</summary>
    [Fact]
    public void Every_reference_trajectory_is_met_to_a_relative_1e_6()
    {
        using var cases = JsonDocument.Parse(
            File.ReadAllText(Path.Combine(AppContext.BaseDirectory, "MeanField/Ode/Data/trajectories.json"))
        );
        double worst = 0;
        foreach (var one in cases.RootElement.EnumerateArray())
        {
            double[] times = one.GetProperty("times").Deserialize<double[]>();
            var model = Model.Load(
                one.GetProperty("model").GetString(),
                null,
                one.GetProperty("set")
                    .EnumerateObject()
                    .Select(pair => KeyValuePair.Create(pair.Name, pair.Value.GetRawText()))
            );
            var means = new MeanFieldSolver(model.With("run.until", times[^1]))
            {
                StartAsWritten = true,
                OutputTimes = times,
            }
                .Solve()
                .Means;
            for (int s = 0; s < model.PopulationNames.Count; s++)
            {
                foreach (
                    var (expected, row) in one.GetProperty("densities")
                        .GetProperty(model.PopulationNames[s])
                        .Deserialize<double[]>()
                        .Zip(means)
                )
                {
                    // The reference writes the very smallest densities as 0.
                    Assert.True(
                        expected == 0 ? row[s] is >= 0 and < 1e-150 : Math.Abs(row[s] - expected) <= 1e-6 * expected,
                        $"{one.GetProperty("name")}: expected {expected}, got {row[s]}."
                    );
                    worst = Math.Max(worst, expected == 0 ? 0 : Math.Abs(row[s] / expected - 1));
                }
            }
        }
        Assert.Equal(39, cases.RootElement.GetArrayLength());
        output.WriteLine($"Worst relative error: {worst:g2}");
    }

    [Theory]
    [InlineData("if(t > 50 and t < 50.001, 1000, 0)", 1)]
    [InlineData("if(mod(t, 10) < 0.001, 100, 0)", 1)]
    [InlineData("100 * max(0, 1 - abs(t - 37.3) / 0.01)", 1)]
    [InlineData("exp(-((t - 61.7) / 0.001)^2) / (0.001 * sqrt(pi))", 1)]
    [InlineData("50 * (tanh((t - 20) / 0.0001) - tanh((t - 20.01) / 0.0001))", 1)]
    [InlineData("0.01 * (1 + sin(2 * pi * t))", 1)]
    [InlineData("0.001 * floor(t / 10)", 0.45)]
    [InlineData("0.01 * max(sin(pi * t) + abs(sin(pi * t)), 0)", 2 / Math.PI)]
    [InlineData("0.02 * (t >= 50)", 1)]
    public void Rates_that_depend_on_time_are_never_stepped_over(string rate, double integral)
    {
        var end = End(Mixed("A.initial = 1; B.initial = 0", $"A -> 0 @ {rate}; 0 -> B @ {rate}", 100));
        Close(Math.Exp(-integral), end[0]);
        Close(integral, end[1]);
    }

    /// <summary>
    /// A switch may lie far from the start of a step, where doubles are much coarser, or exactly on an output time.
    /// </summary>
    [Fact]
    public void Seasons_of_any_period_and_length_add_up()
    {
        var random = new Random(1);
        for (int trial = 0; trial < 150; trial++)
        {
            double period = Math.Pow(10, random.Next(-3, 4));
            double share = Math.Round(Math.Pow(10, -4 * random.NextDouble()) * 0.9, 5);
            string side = trial % 2 == 0 ? "<" : ">=";
            double edge = trial % 2 == 0 ? share * period : (1 - share) * period;
            string open = FormattableString.Invariant($"(mod(t, {period}) {side} {edge}) / {10 * share * period}");
            var model = Mixed("A.initial = 1; B.initial = 0", $"A -> 2 A @ {open}; 0 -> B @ {open}", 10 * period)
                .With("run.every", period * (1 + random.Next(4)) / (1 + random.Next(2)));
            Assert.All(End(model).Zip([Math.E, 1]), pair => Close(pair.Second, pair.First));
        }
    }

    [Theory]
    [InlineData("1", 200)]
    [InlineData("t > 7", 10)]
    public void A_chain_that_starts_empty_follows_the_Poisson_law(string first, double until)
    {
        var end = End(
            Mixed(
                "S0.initial = 1;" + string.Join(';', Enumerable.Range(1, 8).Select(i => $"S{i}.initial = 0")),
                string.Join(';', Enumerable.Range(0, 8).Select(i => $"S{i} -> S{i + 1} @ {(i == 0 ? first : "1")}")),
                until
            )
        );
        double time = first == "1" ? until : until - 7;
        double chance = Math.Exp(-time);
        for (int i = 0; i < 8; i++)
        {
            Close(chance, end[i]);
            chance *= time / (i + 1);
        }
    }

    [Fact]
    public void Robertsons_stiff_problem_has_its_known_solution()
    {
        var end = End(
            Mixed(
                "A.initial = 1; B.initial = 0; C.initial = 0",
                "A -> B @ 0.04; 2 B -> B + C @ 3e7; B + C -> A + C @ 1e4",
                1e11
            )
        );
        Close(0.2083340149701255e-7, end[0]);
        Close(0.8333360770334713e-13, end[1]);
        Close(0.9999999791665050, end[2]);
    }

    [Fact]
    public void A_stiff_oscillator_takes_few_steps_without_a_Jacobian()
    {
        var integrator = new OdeIntegrator(
            2,
            (_, y, slope) =>
            {
                slope[0] = y[1];
                slope[1] = 1000 * (1 - y[0] * y[0]) * y[1] - y[0];
            },
            1e-9,
            1e-12
        );
        integrator.Load(0, [2, 0]);
        Assert.True(integrator.Advance(2000, mostSteps: 20_000));
        Close(1.706167732170469, integrator.State[0]);
    }

    [Fact]
    public void A_species_returns_from_below_the_smallest_double_even_after_a_pulse() =>
        Close(
            0.25,
            End(
                Mixed(
                    "A.initial = 1",
                    "A -> 0 @ 20 * (t < 50); A -> 2 A @ 20 * (t > 50)",
                    100,
                    "[[pulses]]\nat = 50\nsurvival = { A = 0.25 }"
                )
            )[0]
        );

    [Theory]
    [InlineData("A -> 0 @ 0.1 / A", 5, 0.5)]
    [InlineData("A -> 0 @ 0.1 / A", 20, 0)]
    [InlineData("A -> 0 @ 1 / sqrt(A)", 20, 0)]
    [InlineData("A -> 2 A @ 1; A -> 0 @ if(A > 3, 5, 0)", 100, 3)]
    [InlineData("0 -> A @ 1; A -> 0 @ 5 * (A - 2 > 0 and t > 0)", 100, 2)]
    [InlineData("A -> 2 A @ 3 * (1 - A / 2)", 1000, 2)]
    [InlineData("A -> 2 A @ 1e9; 2 A -> A @ 1e9 / (2 + sin(t))", 100, 1.4936343588902412)]
    public void Awkward_rates_have_their_exact_solutions(string events, double until, double expected) =>
        Close(expected, End(Mixed("A.initial = 1", events, until))[0]);

    [Theory]
    [InlineData("A -> 2 A @ 1; A -> 0 @ if(A > 3 and A < 3.3, 5, 0)", 3)]
    [InlineData("A -> 2 A @ 1; A -> 0 @ 5 * ((A - 30)^2 < 0.01)", 29.9)]
    [InlineData("A -> 2 A @ 1; A -> 0 @ max(0, 2 - 20 * abs(A - 30))", 29.95)]
    [InlineData("0 -> A @ 1; A -> 0 @ 5 * (mod(A, 40) > 39.9)", 39.9)]
    public void A_narrow_band_of_densities_is_never_stepped_over(string events, double held) =>
        Close(held, End(Mixed("A.initial = 1", events, 100))[0]);

    /// <summary>
    /// A is held where its births of 2.5 balance a mixture of the deaths on the two sides, and B counts the time spent
    /// above.
    /// </summary>
    [Theory]
    [InlineData("floor(A)", 2, 3)]
    [InlineData("floor(A)^2 - 4", 0, 5)]
    [InlineData("2 + A - mod(A, 3)", 2, 5)]
    [InlineData("if(floor(A) > 2, 4, 1)", 1, 4)]
    [InlineData("exp(2 * (A > 3))", 1, 7.38905609893065)]
    [InlineData("1 / (1 - 0.9 * (A >= 3))", 1, 10)]
    [InlineData("if(A < 3, 1, if(A >= 3 and A < 9, 6, 50))", 1, 6)]
    [InlineData("if(A > 3, 6, if(A < 3, 1, 50))", 1, 6)]
    [InlineData("if(B >= 0 and A > 3, 6, 1)", 1, 6)]
    public void A_population_held_at_a_jump_spends_the_balancing_share_of_time_above_it(
        string deaths,
        double below,
        double above
    )
    {
        var end = End(Mixed("A.initial = 3; B.initial = 0", $"A -> 2 A @ 2.5; A -> 0 @ {deaths}; 0 -> B @ A > 3", 100));
        Close(3, end[0]);
        Close(100 * (2.5 - below) / (above - below), end[1], 1e-4);
    }

    [Fact]
    public void An_absent_species_stays_absent_whatever_its_rates() =>
        Assert.Equal([0, 1], End(Mixed("A.initial = 0; B.initial = 1", "A -> 2 A @ B / A; A + B -> A @ log(A)", 10)));

    [Theory]
    [InlineData("2 A -> 3 A @ 1", "blows up at t = 1: A")]
    [InlineData("2 A -> 3 A @ 1; 0 -> A @ 1", "blows up at t = 0.785398: A")]
    [InlineData("A -> 2 A @ 100", "blows up at t = 7.09")]
    [InlineData("A -> 2 A @ exp(A)", "blows up at t = 0.219384")]
    [InlineData("A -> 2 A @ 1 / (A * (A - 2)^2)", "t = 0.333333: a rate becomes infinite as A nears 2.")]
    [InlineData("A -> 0 @ 1 / (A * (A - 0.5)^2)", "t = 0.0416667: a rate becomes infinite as A nears 0.5.")]
    [InlineData("A -> 0 @ 1 - t", "in the mean field, the rate of 'e0' is -")]
    [InlineData("A -> 0 @ if(abs(t - 3) < 1e-5, -1, 0)", "the rate of 'e0' is -1")]
    [InlineData("A -> 0 @ sqrt(2 - t)", "At t = 2 in the mean field, the rate of 'e0' is NaN")]
    [InlineData("A -> 0 @ 1 / (A - 1)", "At t = 0 in the mean field, the rate of 'e0' is infinity")]
    [InlineData("A -> 0 @ 1 + sin(1e12 * t)", "needs ever shorter steps")]
    public void What_cannot_be_solved_stops_with_the_cause(string events, string message) =>
        Assert.Contains(
            message,
            Assert.Throws<SimulationException>(() => End(Mixed("A.initial = 1", events, 10))).Message
        );

    [Fact]
    public void Pulses_act_before_the_record_and_the_work_is_estimated()
    {
        var model = Mixed(
                "A.initial = 1",
                "A -> 0 @ 0.1",
                10,
                "[[pulses]]\nat = 5\nset = { A = 3000 }\n[[pulses]]\nat = 10\nadd = { A = 500 }"
            )
            .With("run.every", 0.01);
        var solution = new MeanFieldSolver(model) { EstimateWork = true }.Solve();
        Close(3, solution.Means[500][0]);
        Close(3 * Math.Exp(-0.5) + 0.5, solution.Means[^1][0]);
        Close(4000 * (1 - Math.Exp(-0.5)), solution.Events, 0.002);
        Close(3000, solution.PeakIndividuals);
    }

    [Fact]
    public void The_average_over_random_catastrophes_has_its_known_mean_for_any_workers()
    {
        var solver = new MeanFieldSolver(
            Mixed("A.initial = 1", "A -> 2 A @ 0.1", 2, "[[pulses]]\nrate = 1\nsurvival = { A = 0.5 }")
        );
        double mean = solver.Average(4000).Means[^1][0];
        double sd = Math.Exp(0.2) * Math.Sqrt(Math.Exp(-1.5) - Math.Exp(-2));
        Assert.Equal(Math.Exp(0.2 - 1), mean, 4 * sd / Math.Sqrt(4000));
        Assert.Equal(mean, (solver with { Workers = 2 }).Average(4000).Means[^1][0]);
    }
}

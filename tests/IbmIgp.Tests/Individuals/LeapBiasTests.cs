using IbmIgp.Compilation;
using IbmIgp.Individuals;
using IbmIgp.Individuals.Leap;
using static IbmIgp.Tests.Individuals.EngineCase;

namespace IbmIgp.Tests.Individuals;

/// <summary>The bias that leaps state bounds the one that they have.</summary>
public class LeapBiasTests
{
    private const string Crowding = "A -> 2 A @ 2; A -> 0 @ 1.5; 2 A -> A @ 0.5";
    private const string SteepCrowding = "A -> 2 A @ 5; A -> 0 @ 0.2; 2 A -> A @ 30";

    /// <summary>
    /// Over many cycles the pace drifts out of step with the plan, and replicates shorten their leaps.
    /// </summary>
    [Theory]
    [InlineData(12, 300)]
    [InlineData(8, 200)]
    public void Deep_cycles_are_followed_within_the_reported_bias(int capacity, int until) =>
        AssertWithinReportedBias(
            Model(
                PoolLeap,
                "N=1e13,P=5e12",
                $"N -> 2 N @ 1; 2 N -> N @ 1/{capacity}; N + P -> P @ 1/(1+N); P -> 2 P @ 2*N/(1+N); P -> 0 @ 1",
                $"until = {until}"
            ),
            u => [u[0] * (1 - u[0] / capacity - u[1] / (1 + u[0])), u[1] * (2 * u[0] / (1 + u[0]) - 1)]
        );

    [Fact]
    public void The_bound_holds_in_the_troughs_of_cycles_on_a_grid()
    {
        const string Events = "N -> 2 N @ 1; 2 N -> N @ 1/12; N + P -> P @ 1/(1+N); P -> 2 P @ 2*N/(1+N); P -> 0 @ 1";
        var model = Model(GridLeap, "N=2e13,P=1e13", Events, "until = 80").With("habitat.size", 1e13);
        var prepared = EngineFactory.Prepare(new(model));
        var run = prepared.Create().RunAll([new(new(model), 0)]);
        double[] times = model.Run.OutputTimes();
        double[] prey = [.. times.Select(time => run.At(time).Single() / 2e13)];
        Assert.True(prey.Min() < 1e-4 * prey.Max());
        double worst = prey.Select((mean, i) => Math.Abs(prepared.Bias.InMeans[i][0]) / mean).Max();
        Assert.InRange(worst, 0, 1.01 * prepared.Bias.RelativeBounds[0]);
        Assert.InRange(worst, 0, 0.005);
    }

    [Fact]
    public void A_slow_passage_by_a_fold_is_followed_within_the_reported_bias() =>
        AssertWithinReportedBias(
            Model(PoolLeap, "N=1e13", "N -> 2 N @ 0.56; 2 N -> N @ 0.056; N -> 0 @ N/(1+N^2)", "until = 500"),
            u => [u[0] * (0.56 - 0.056 * u[0] - u[0] / (1 + u[0] * u[0]))]
        );

    [Fact]
    public void The_bias_is_the_same_when_measured_without_an_engine()
    {
        var plan = new SimulationPlan(Model(PoolLeap, "A=1e6", Crowding, "until = 5"));
        var measured = TauLeapEngine.MeasureBias(plan, CancellationToken.None);
        Assert.NotNull(measured);
        Assert.Equivalent(EngineFactory.Prepare(plan).Bias, measured, strict: true);
        var sparse = Line(Crowding, size: 2, cells: 50, diffusion: 5, until: 20);
        Assert.Null(TauLeapEngine.MeasureBias(new(sparse), CancellationToken.None));
    }

    /// <summary>Exact runs give 0.638 ± 0.002.</summary>
    [Fact]
    public void Two_to_a_cell_take_exact_steps()
    {
        var model = Line(Crowding, size: 2, cells: 50, diffusion: 5, until: 20);
        Assert.Null(EngineFactory.Prepare(new(model)).Bias);
        Statistically.Mean(0.638, Run(model, 400).At(20).Select(total => total / 100), allowance: 0.003);
    }

    [Fact]
    public void A_step_that_is_too_long_for_nearly_empty_cells_is_warned_of_and_its_bias_is_reported()
    {
        var model = Line(Crowding, size: 2, cells: 50, diffusion: 5, until: 20).With("run.step", 0.1);
        var prepared = EngineFactory.Prepare(new(model));
        Assert.Contains("few individuals", Assert.Single(prepared.Warnings));
        double bound = prepared.Bias.RelativeBounds[0];
        Statistically.Mean(0.638, Run(model, 100).At(20).Select(total => total / 100), allowance: bound);
    }

    /// <summary>Against exact runs, such leaps bias the means by a few per cent.</summary>
    [Theory]
    [InlineData("2 A -> 0 @ 1", 5, 0.1, 2, 0.15)]
    [InlineData(SteepCrowding, 0.2, 0.04, 3, 0.3)]
    public void The_allowance_for_nearly_empty_cells_is_not_far_above_their_bias(
        string events,
        double diffusion,
        double step,
        double until,
        double most
    )
    {
        var model = Line(events, size: 1, cells: 500, diffusion, until).With("species.A.initial", 0.3);
        model = model.With("run.every", until).With("run.step", step);
        Assert.InRange(EngineFactory.Prepare(new(model)).Bias.RelativeBounds[0], 0.02, most);
        LeapAgainstExact.AssertAgree(model, 50);
    }

    /// <summary>Against exact runs, these leaps lower the mean by 8.8 ± 1.7%.</summary>
    [Fact]
    public void The_allowance_counts_the_pairs_within_a_brood()
    {
        const string Broods = "A -> 6 A @ 0.4; A -> 0 @ 1.5; 2 A -> A @ 0.5";
        var model = Line(Broods, size: 4, cells: 50, diffusion: 10, until: 20).With("run.step", 0.1);
        Assert.InRange(EngineFactory.Prepare(new(model)).Bias.RelativeBounds[0], 0.07, 0.3);
    }

    /// <summary>The resource crowds itself steeply in a few poor cells, and its consumer only reads it.</summary>
    [Fact]
    public void A_steep_rate_in_a_few_cells_does_not_count_for_all_events()
    {
        var model = IbmIgp.Model.Load("plant-defence").With("habitat.cells", "[6, 6]").With("habitat.size", 8);
        model = model.With("run.until", 1).With("run.step", 0.01);
        Assert.InRange(EngineFactory.Prepare(new(model)).Bias.RelativeBounds.Max(), 0.01, 0.12);
    }

    /// <summary>The mean field dies out, and so do most replicates.</summary>
    [Fact]
    public void A_replicate_that_outgrows_exact_steps_goes_on_by_leaps_and_survives_a_checkpoint()
    {
        var model = Line("A -> 0 @ 1; A -> 2 A @ if(A > 1.2, 3, 0.5)", size: 2, cells: 4, diffusion: 0.1, until: 12);
        var plan = new SimulationPlan(model);
        var prepared = EngineFactory.Prepare(plan);
        Assert.Null(prepared.Bias);
        var runs = Run(model, 30);
        Assert.Contains(runs, run => run.Total(0) == 0);
        var escaped = runs.MaxBy(run => run.Total(0));
        Assert.True(escaped.Total(0) > 1e9);

        // Snapshots between output times save and restore the population, before and after the change to leaps.
        var withSnapshots = plan with { SnapshotTimes = [.. Enumerable.Range(0, 120).Select(i => 0.1 * i + 0.013)] };
        Assert.Equal(escaped.Fingerprint(), Run(withSnapshots, [(int)escaped.Number])[0].Fingerprint());
    }

    /// <summary>
    /// The allowance for nearly empty cells is an estimate, so it is checked where it is large enough to see.
    /// </summary>
    [Theory(Explicit = true)]
    [InlineData(Crowding, 2, 5, 0.1)]
    [InlineData(Crowding, 2, 0.5, 0.1)]
    [InlineData(Crowding, 0.5, 50, 0.05)]
    [InlineData("A -> 2 A @ 2; A -> 0 @ 1.8; 2 A -> A @ 0.2", 2, 20, 0.1)]
    [InlineData("A -> 6 A @ 0.4; A -> 0 @ 1.5; 2 A -> A @ 0.5", 4, 10, 0.1)]
    [InlineData("2 A -> 0 @ 1", 1, 5, 0.1)]
    [InlineData("0 -> A @ 0.3; 2 A -> 3 A @ 0.3; A -> 0 @ 1; 3 A -> 2 A @ 0.05", 2, 5, 0.1)]
    [InlineData(SteepCrowding, 1, 0.2, 0.04)]
    [InlineData("2 A -> 0 @ 30", 1, 2, 0.005)]
    public void The_allowance_for_nearly_empty_cells_covers_their_bias(
        string events,
        double size,
        double diffusion,
        double step
    )
    {
        var model = Line(events, size, cells: 50, diffusion, until: 20).With("run.every", 20).With("run.step", step);
        Console.WriteLine(LeapAgainstExact.AssertAgree(model, 1500));
    }

    private static Model Line(string events, double size, int cells, double diffusion, double until) =>
        IbmIgp.Model.Parse(
            $$"""
            habitat = { kind = "grid", size = {{size}}, x = [0, {{cells}}], cells = [{{cells}}] }
            species.A = { initial = 1, diffusion = {{diffusion}} }
            events = { {{EventEntries(events)}} }
            run = { until = {{until}}, method = "leap" }
            """
        );

    private static string EventEntries(string events) =>
        string.Join(", ", events.Split(';').Select((one, i) => $"e{i} = \"{one}\""));

    /// <summary>
    /// Compares what the leaps give on expected values with Runge and Kutta's method on the equations.
    /// </summary>
    private static void AssertWithinReportedBias(Model model, Func<double[], double[]> slope)
    {
        const int StepsBetweenOutputs = 1000;
        var plan = new SimulationPlan(model.With("habitat.size", 1e13));
        var prepared = TauLeapEngine.Prepare(plan, SimdWidth.Widest, default);
        Assert.Empty(prepared.Warnings);
        Assert.InRange(prepared.Bias.RelativeBounds.Max(), 0, 0.005);
        var runs = prepared.Create().RunAll(Enumerable.Range(0, 6).Select(number => new Replicate(plan, number)));
        double[] state = [.. plan.Model.Start.Totals.Select(total => total / 1e13)];
        for (int i = 1; i < plan.OutputTimes.Length; i++)
        {
            double step = (plan.OutputTimes[i] - plan.OutputTimes[i - 1]) / StepsBetweenOutputs;
            for (int taken = 0; taken < StepsBetweenOutputs; taken++)
                state = RungeKuttaStep(state, step, slope);
            for (int s = 0; s < state.Length; s++)
            {
                double expected = state[s] + prepared.Bias.InMeans[i][s];
                var densities = runs.At(plan.OutputTimes[i], s).Select(total => total / 1e13).ToList();
                double spread = densities.Max() - densities.Min();
                Assert.InRange(
                    densities.Average() - expected,
                    -prepared.Bias.Error[i][s] - spread,
                    prepared.Bias.Error[i][s] + spread
                );
            }
        }
    }

    private static double[] RungeKuttaStep(double[] state, double step, Func<double[], double[]> slope)
    {
        double[] first = slope(state);
        double[] second = After(first, step / 2);
        double[] third = After(second, step / 2);
        double[] fourth = After(third, step);
        return
        [
            .. state.Select((value, s) => value + step * (first[s] + 2 * second[s] + 2 * third[s] + fourth[s]) / 6),
        ];

        double[] After(double[] along, double length) =>
            slope([.. state.Select((value, s) => value + length * along[s])]);
    }
}

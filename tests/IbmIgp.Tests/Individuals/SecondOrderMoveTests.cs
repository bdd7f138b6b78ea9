using IbmIgp.Compilation;
using IbmIgp.Individuals;
using IbmIgp.Individuals.Leap;
using IbmIgp.Sampling;

namespace IbmIgp.Tests.Individuals;

public class SecondOrderMoveTests
{
    private const int Side = 40;

    /// <summary>Those who climb their own smoothed density, or with a negative sensitivity avoid it.</summary>
    private static Model Climbers(string initial, double sensitivity, int side, double size) =>
        Model.Parse(
            $$"""
            habitat.kind = "grid"
            habitat.x = [0, 1]
            habitat.y = [0, 1]
            habitat.cells = [{{side}}, {{side}}]
            habitat.size = {{size}}
            habitat.boundary = "periodic"
            species.X.initial = "{{initial}}"
            species.X.diffusion = 0.1
            species.X.taxis = [{ along = "X", sensitivity = {{sensitivity}}, smoothing = 0.025 }]
            run = { until = 1, every = 0.25, method = "leap" }
            """
        );

    private static Model Gathering() => Climbers("1 + 0.1 * cos(2 * pi * x)", 0.3, side: 12, size: 1e12);

    [Fact]
    public void Their_error_falls_as_the_square_of_the_leap()
    {
        var model = Gathering();
        var solved = new DeterministicLeapRun<SimdVector256>(new(model, lanes: 4), [0, 1], default);
        double[] peaks = [PeakAfter(50), PeakAfter(100), PeakAfter(200)];
        Assert.InRange((peaks[0] - peaks[1]) / (peaks[1] - peaks[2]), 3.5, 4.5);

        double PeakAfter(int leaps) =>
            solved.Run(new LeapSchedule([0, 1], [leaps]) { HasSecondOrderMoves = true }).Fields[^1].Densities[0][0];
    }

    [Fact]
    public void They_are_chosen_for_a_front_and_give_the_same_replicate_at_every_vector_width()
    {
        var model = Model.Parse(
            """
            habitat = { kind = "grid", x = [0, 20], y = [0, 5], cells = [20, 5], size = 1e6 }
            species.X = { initial = "x < 2", diffusion = 1 }
            events = { born = "X -> 2 X @ 1", dies = "X -> 0 @ X" }
            run = { until = 8, every = 4, method = "leap" }
            """
        );
        var selector = new LeapSizeSelector<SimdVector256>(new(model, lanes: 4), model.Run.OutputTimes(), default);
        Assert.True(selector.Choose().Schedule.HasSecondOrderMoves);
        var plan = new SimulationPlan(model);
        Assert.Equal(ReplicateAt(2), ReplicateAt(8));

        string ReplicateAt(int lanes) =>
            TauLeapEngine.Prepare(plan, lanes, default).Create().RunAll([new(plan, 0)])[0].Fingerprint();
    }

    /// <summary>
    /// At rest, linear-noise theory gives a wave the variance of independent walkers over 1 - χn / (D (1 + εk²)). The
    /// allowances are the errors that the manual states for such strong avoidance.
    /// </summary>
    [Theory]
    [InlineData(0, false, 0.006, 0)]
    [InlineData(0, true, 0.012, 0)]
    [InlineData(-1.4, false, 0.006, 0.1, Explicit = true)]
    [InlineData(-1.4, true, 0.012, 0.03, Explicit = true)]
    public void The_structure_factor_is_that_of_linear_noise_theory(
        double sensitivity,
        bool isSecondOrder,
        double leap,
        double allowance
    )
    {
        const int InCell = 150;
        var sampler = new BatchBinomialSampler<SimdVector256>();
        sampler.Buffer.Seed(new(1, RandomStreamPurpose.Individuals, 0));
        var model = Climbers("1", sensitivity, Side, InCell * Side * Side);
        var stepper = new TauLeapStepper<SimdVector256>(new(model, lanes: 4), sampler);
        stepper.HasSecondOrderMoves = isSecondOrder;
        double[] counts = stepper.State.Counts[0];
        Array.Fill(counts, InCell);
        (int X, int Y)[] waves =
            sensitivity == 0 ? [(4, 0), (7, 7), (19, 19)] : [(1, 0), (2, 1), (4, 0), (7, 7), (19, 19)];
        var phases = Array.ConvertAll(waves, wave => counts.Select((_, cell) => Phase(wave, cell)).ToArray());
        var powers = Array.ConvertAll(waves, _ => new List<double>());
        for (int sample = -10; sample < (sensitivity == 0 ? 300 : 4000); sample++)
        {
            for (int taken = 0; taken < 4; taken++)
                stepper.Leap(0, leap);
            for (int w = 0; w < waves.Length && sample >= 0; w++)
                powers[w].Add(Power(counts, phases[w]) / (InCell * Side * Side));
        }
        foreach (var (w, wave) in waves.Index())
        {
            double squared = Curvature(wave.X) + Curvature(wave.Y);
            double expected = 1 / (1 - sensitivity / 0.1 / (1 + 0.025 * squared));
            Console.WriteLine(
                $"{sensitivity} {isSecondOrder} {wave}: {powers[w].Average() / expected:F3} of the theory's variance"
            );
            Statistically.Mean(expected, powers[w], $"wave {wave}", allowance);
        }

        static double Curvature(int turns) => Math.Pow(2 * Side * Math.Sin(Math.PI * turns / Side), 2);

        static (double Sin, double Cos) Phase((int X, int Y) wave, int cell) =>
            double.SinCosPi(2.0 * (wave.X * (cell % Side) + wave.Y * (cell / Side)) / Side);
    }

    private static double Power(double[] counts, (double Sin, double Cos)[] phases)
    {
        double odd = 0;
        double even = 0;
        for (int cell = 0; cell < counts.Length; cell++)
        {
            odd += counts[cell] * phases[cell].Sin;
            even += counts[cell] * phases[cell].Cos;
        }
        return odd * odd + even * even;
    }
}

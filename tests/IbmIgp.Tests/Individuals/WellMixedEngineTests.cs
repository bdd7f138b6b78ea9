using IbmIgp.Individuals;
using IbmIgp.Individuals.WellMixed;
using static IbmIgp.Tests.Individuals.EngineCase;

namespace IbmIgp.Tests.Individuals;

public class WellMixedEngineTests
{
    private const string Coexistence = "mX=0.5 mY=0.15 rX=2 rY=0.05 k=1.2 ebar=0.8";
    private const string Bistable = "mX=0.2 mY=0.25 rX=1 rY=0.1 k=2 ebar=0.6";
    private const string HeavyKilling = Bistable + " k=100";

    /// <summary>
    /// The answers come from the lattice gas's master equation, solved elsewhere by uniformization: the two means, the
    /// two variances, the covariance, and the chances that X, Y and both are extinct.
    /// </summary>
    [Theory]
    [InlineData(
        Coexistence,
        50,
        20,
        5,
        5,
        new[] { 27.48816, 6.031918, 34.83128, 9.235162, -12.45123, 5.531409e-06, 0.009467322, 1.032421e-09 }
    )]
    [InlineData(
        Coexistence,
        50,
        20,
        5,
        20,
        new[] { 25.16046, 7.13764, 89.95886, 25.98154, -40.58591, 0.009594113, 0.1310524, 3.063042e-05 }
    )]
    [InlineData(
        Coexistence,
        50,
        20,
        5,
        100,
        new[] { 24.79517, 4.26643, 198.3041, 31.08401, -32.92784, 0.1489089, 0.5289988, 0.105786 }
    )]
    [InlineData(
        Coexistence,
        100,
        40,
        10,
        5,
        new[] { 55.23064, 12.32654, 70.22626, 19.54653, -26.31028, 2.089368e-11, 8.533855e-05, 5.620623e-19 }
    )]
    [InlineData(
        Coexistence,
        100,
        40,
        10,
        20,
        new[] { 47.95049, 16.65553, 196.8258, 65.19772, -100.046, 8.770252e-05, 0.0155112, 4.661345e-10 }
    )]
    [InlineData(
        Coexistence,
        100,
        40,
        10,
        100,
        new[] { 42.07499, 19.49885, 285.9317, 91.65877, -133.4141, 0.008963766, 0.1014894, 0.004530669 }
    )]
    [InlineData(
        Bistable,
        50,
        15,
        15,
        5,
        new[] { 7.430328, 9.831716, 31.74202, 11.03987, -6.026028, 0.08595364, 0.0002628464, 4.997205e-06 }
    )]
    [InlineData(
        Bistable,
        50,
        15,
        15,
        20,
        new[] { 16.63036, 3.899546, 206.9807, 14.12376, -10.42259, 0.2858049, 0.2441125, 0.1120894 }
    )]
    [InlineData(
        Bistable,
        50,
        15,
        15,
        100,
        new[] { 24.00313, 0.2564319, 371.1581, 1.923459, -2.174074, 0.375938, 0.9531763, 0.3710511 }
    )]
    [InlineData(
        Bistable,
        100,
        30,
        30,
        5,
        new[] { 14.89732, 20.2315, 63.12296, 22.55389, -11.83957, 0.007185169, 5.143579e-08, 2.202591e-11 }
    )]
    [InlineData(
        Bistable,
        100,
        30,
        30,
        20,
        new[] { 37.48601, 11.5284, 376.4195, 39.26434, -54.18222, 0.05957775, 0.02893156, 0.01022726 }
    )]
    [InlineData(
        Bistable,
        100,
        30,
        30,
        100,
        new[] { 58.86786, 4.568398, 747.2514, 46.95615, -108.3614, 0.0808964, 0.5975156, 0.07749838 }
    )]
    [InlineData(
        HeavyKilling,
        50,
        20,
        5,
        20,
        new[] { 3.119483e-06, 0.5118519, 0.0001247702, 1.040892, -1.596713e-06, 0.9999999, 0.7164958, 0.7164958 }
    )]
    public void The_lattice_gas_agrees_with_its_master_equation(
        string parameters,
        int sites,
        int prey,
        int predators,
        double time,
        double[] exact
    )
    {
        string settings =
            $"{parameters} habitat.size={sites} species.X.count={prey} "
            + $"species.Y.count={predators} run.until={time} run.every={time}";
        var runs = Run(
            IbmIgp.Model.Load(
                "lattice-gas",
                null,
                settings.Split(' ').Select(one => KeyValuePair.Create(one.Split('=')[0], one.Split('=')[1]))
            ),
            20_000
        );
        double[] x = [.. runs.At(time, 0)];
        double[] y = [.. runs.At(time, 1)];
        Statistically.Mean(exact[1], y);
        Statistically.Variance(exact[3], y);
        // Under heavy killing the prey survives once in ten million runs, so a sample says nothing of its moments.
        if (parameters != HeavyKilling)
        {
            Statistically.Mean(exact[0], x);
            Statistically.Variance(exact[2], x);
            Statistically.Mean(exact[4], x.Zip(y, (a, b) => (a - exact[0]) * (b - exact[1])), "covariance");
        }
        Statistically.Share(exact[5], x.Select(count => count == 0));
        Statistically.Share(exact[6], y.Select(count => count == 0));
        Statistically.Share(exact[7], x.Zip(y, (a, b) => a + b == 0));
    }

    [Theory]
    [InlineData("r")]
    [InlineData("r * exp(0.5 * sin(t) - 0.1 * tanh(P)) + 0.01 * log(1 + C) * (mod(t, 2) < 1)")]
    public void Every_vector_width_gives_the_same_replicates(string births)
    {
        var plan = new SimulationPlan(
            IbmIgp
                .Model.Load("omnivory")
                .With("events.resource_born", $"R -> 2 R @ {births}")
                .With("habitat.size", 8)
                .With("run.until", 30)
        );
        List<string> At(int width) =>
            DirectMethodEngine
                .Prepare(plan, width)
                .Create()
                .RunAll(Enumerable.Range(0, 75).Select(number => new Replicate(plan, number)))
                .ConvertAll(run => run.Fingerprint());
        Assert.Equal(At(8), At(4));
        Assert.Equal(At(8), At(2));
    }

    /// <summary>
    /// Every event moves the count the same way, so it covers the distance in the fewest steps that the engine allows
    /// for.
    /// </summary>
    [Theory]
    [InlineData("0 -> 7 X @ 1", 0, 12_005, 12_007)]
    [InlineData("X -> 2 X @ 1", 0, 9000, 9000)]
    [InlineData("3 X -> 0 @ 1", 1000, long.MaxValue, 998)]
    [InlineData("X -> 0 @ 1", 0, long.MaxValue, 0)]
    public void A_distant_goal_is_met_by_the_very_event_that_reaches_it(
        string events,
        long floor,
        long ceiling,
        long end
    )
    {
        var runs = Run(
            Model(Pool, "X=5000", events, "until = 100, every = 100"),
            70,
            new StoppingThresholds(0, floor, ceiling)
        );
        Assert.All(runs, run => Assert.Equal((true, end), (run.ReachedThreshold && run.Time < 100, run.Total(0))));
    }

    [Fact]
    public void A_species_that_comes_and_goes_beside_a_numerous_one_is_followed()
    {
        var runs = Run(
            Model(Pool, "X=2000,Y=0", "X -> 0 @ 1; 0 -> X @ 5; 0 -> Y @ 1 / 400; Y -> 0 @ 1", "until = 8, every = 8"),
            2000
        );
        // Y is a queue with unit rates. Looking back from the end, it is empty with chance 1/e, and has then been so
        // for an exponential time.
        Statistically.Share(Math.Exp(Math.Exp(-8) - 1), runs.Select(run => !double.IsNaN(run.LossTimes[1])));
        Statistically.Share(Math.Exp(Math.Exp(-7) - 2), runs.Select(run => run.LossTimes[1] < 7));
    }

    [Fact]
    public void A_run_ten_times_longer_allocates_no_more()
    {
        static long Allocated(double until)
        {
            var plan = new SimulationPlan(IbmIgp.Model.Load("lattice-gas").With("run.until", until));
            var engine = EngineFactory.Prepare(plan).Create();
            long before = GC.GetAllocatedBytesForCurrentThread();
            engine.RunAll(Enumerable.Range(0, 64).Select(number => new Replicate(plan, number)));
            return GC.GetAllocatedBytesForCurrentThread() - before;
        }
        long brief = Allocated(10);
        Assert.InRange(Allocated(100), 0, 1.05 * brief);
    }

    [Fact]
    public void A_rate_that_is_exactly_zero_at_capacity_is_not_taken_for_negative()
    {
        foreach (int size in Enumerable.Range(1, 30).Select(tenth => 10 * tenth))
        {
            var model = Model(Pool, "X=1", "X -> 2 X @ 5 * (1 - X / 0.3)", "until = 50").With("habitat.size", size);
            Assert.Equal(3 * size / 10, Run(model, 1)[0].Total(0));
        }
    }

    [Fact]
    public void A_model_at_the_limit_of_events_runs()
    {
        string events = string.Join(
            ';',
            Enumerable.Range(1, 500).Select(batch => $"0 -> {batch} X @ 1e-5; X -> 0 @ 0.002 * (1 + {batch}e-9 * X)")
        );
        var runs = Run(Model(Pool, "X=0", events, "until = 1, every = 1"), 200);
        Statistically.Mean(400 * 1e-5 * 500 * 501 / 2 * (1 - Math.Exp(-1)), runs.At(1));
    }
}

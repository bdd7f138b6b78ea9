using IbmIgp.Individuals.WellMixed;
using IbmIgp.Sampling;
using static IbmIgp.Tests.Individuals.EngineCase;
using static IbmIgp.Tests.Individuals.UniformizationTests;

namespace IbmIgp.Tests.Individuals;

/// <summary>Large pools whose rates use t. Every habitat has a volume of 400.</summary>
public class TimedUniformizationTests
{
    /// <summary>A thousand individuals whose turnover keeps a pool busy.</summary>
    private const string Bustle = "X -> 0 @ 2; 0 -> X @ 5";

    private const string Weather = "noise.w = { kind = 'ornstein-uhlenbeck', sd = 0.3, correlation_time = 2 }";

    private static readonly Dictionary<string, Func<double, double>> Forcings = new()
    {
        ["1 + 0.5 * sin(6 * t)"] = t => 1 + 0.5 * Math.Sin(6 * t),
        ["1 + cos(90 * t)"] = t => 1 + Math.Cos(90 * t),
        ["2 * t"] = t => 2 * t,
        ["max(0, 3 * sin(20 * t))"] = t => Math.Max(0, 3 * Math.Sin(20 * t)),
        ["if(mod(t, 0.3) < 0.1, 2, 0.25)"] = t => t % 0.3 < 0.1 ? 2 : 0.25,
        ["mod(7 * t, 1) + floor(3 * t)"] = t => 7 * t % 1 + Math.Floor(3 * t),
        ["20 * mod(t, 0.1)"] = t => 20 * (t % 0.1),
        ["30 * exp(-((t - 0.4) / 0.003)^2)"] = t => 30 * Math.Exp(-Math.Pow((t - 0.4) / 0.003, 2)),
        ["sqrt(abs(t - 0.45))"] = t => Math.Sqrt(Math.Abs(t - 0.45)),
        ["1 / (1.2 + sin(9 * t) * cos(4 * t))"] = t => 1 / (1.2 + Math.Sin(9 * t) * Math.Cos(4 * t)),
    };

    public static TheoryData<string> EachForcing => [.. Forcings.Keys];

    [Theory]
    [MemberData(nameof(EachForcing))]
    public void A_term_stays_within_its_envelope(string forcing)
    {
        var model = Model(Pool, "X=1", $"X -> 0 @ {forcing}", "until = 1");
        var envelopes = new TermEnvelopes(model, [model.Events[0].Rate]);
        var found = new TermEnvelope[1];
        var random = new RandomStream(1, RandomStreamPurpose.Analysis, 0);
        for (int trial = 0; trial < 2000; trial++)
        {
            // Records start spans at round times, which are also where terms jump.
            double from = trial % 2 == 0 ? random.NextUniform() : Math.Round(random.NextUniform(), 2);
            double to = from + Math.Pow(10, -4 * random.NextUniform());
            envelopes.Find([from, to], found);
            var (atEnd, fall, width, least, most) = found[0];
            for (int point = 0; point < 20; point++)
            {
                double time = from + (to - from) * random.NextUniform();
                double value = Forcings[forcing](time);
                Assert.InRange(value - atEnd - fall * (to - time), -1e-11, width + 1e-11);
                Assert.InRange(value, least - 1e-11, most + 1e-11);
            }
        }
    }

    [Theory]
    [MemberData(nameof(EachForcing))]
    public void Arrivals_are_Poisson_with_the_integral_of_their_rate(string forcing) => CheckArrivals(forcing, 500);

    [Theory(Explicit = true)]
    [MemberData(nameof(EachForcing))]
    public void Arrivals_show_no_bias_in_many_replicates(string forcing) => CheckArrivals(forcing, 12_000);

    /// <summary>
    /// At the record at t = 0.5, the remainder has not yet fallen to 0, though the quotient is whole.
    /// </summary>
    [Fact]
    public void A_sawtooth_is_followed_from_a_record_at_its_jump()
    {
        var model = Model(Pool, "X=1000,Y=0", $"{Bustle}; 0 -> Y @ 20 * mod(t, 0.1)", "until = 2, every = 0.05");
        AssertPoisson(8000 * 0.05 * 2, RunUniformized(model, 300).At(2, 1));
    }

    /// <summary>Survivors weigh early arrivals less than late ones, so they tell if a line is followed.</summary>
    [Theory]
    [InlineData(0, "w", "")]
    [InlineData(0.3, "w", "")]
    [InlineData(0, "w^2", "")]
    [InlineData(0, "w", "pulses = [{ every = 0.1, survival = { X = 0.99 } }]")]
    [InlineData(0, "w", "noise.v = { kind = 'switching', values = [0, 1], leaving_rates = [5, 5] }")]
    public void A_series_in_lines_is_followed(double unevenness, string rate, string more) =>
        CheckLines(unevenness, rate, more, 1000);

    [Fact(Explicit = true)]
    public void A_series_in_lines_shows_no_bias_in_many_replicates() => CheckLines(0, "w", "", 40_000);

    [Fact]
    public void Seasonal_births_and_deaths_follow_Kendalls_law() => CheckKendall(1500);

    [Fact(Explicit = true)]
    public void Kendalls_law_holds_in_many_replicates() => CheckKendall(40_000);

    [Fact]
    public void A_seasonal_capacity_agrees_with_the_master_equation() => CheckCapacity(2000);

    [Fact(Explicit = true)]
    public void The_master_equation_holds_in_many_replicates() => CheckCapacity(40_000);

    /// <summary>On the clock of the rate's integral, the waits are those of a Yule process.</summary>
    [Fact]
    public void A_goal_is_reached_at_the_right_time()
    {
        var model = Model(Pool, "X=1000", "X -> 2 X @ 1 + 0.9 * cos(20 * t)", "until = 5, every = 0.1");
        var runs = RunUniformized(model, goal: new(0, 0, 2500));
        Assert.All(runs, run => Assert.Equal((2500, 1500), (run.Total(0), run.Events)));
        var integrals = runs.ConvertAll(run => run.Time + 0.045 * Math.Sin(20 * run.Time));
        Statistically.Mean(Enumerable.Range(1000, 1500).Sum(n => 1.0 / n), integrals);
        Statistically.Variance(Enumerable.Range(1000, 1500).Sum(n => 1.0 / n / n), integrals);
    }

    [Fact]
    public void A_rare_species_is_lost_at_the_right_time()
    {
        var model = Model(Pool, "X=1000,Y=3", $"{Bustle}; Y -> 0 @ 4 * (1 + sin(15 * t))", "until = 1, every = 0.5");
        var runs = RunUniformized(model, 3000);
        foreach (double time in new[] { 0.1, 0.3, 0.5, 0.9 })
        {
            double hazard = 4 * (time + (1 - Math.Cos(15 * time)) / 15);
            Statistically.Share(Math.Pow(1 - Math.Exp(-hazard), 3), runs.Select(run => run.LossTimes[1] < time));
        }
    }

    [Theory]
    [InlineData("1 - 2 * t")]
    [InlineData("X - 5 * t")]
    public void A_rate_that_turns_negative_is_named(string rate)
    {
        var model = Model(Pool, "X=1000,Y=0", $"{Bustle}; 0 -> Y @ {rate}", "until = 1, every = 1");
        Assert.Contains("'e2'", Assert.Throws<SimulationException>(() => Run(model, 3)).Message);
    }

    [Fact]
    public void A_replicate_does_not_depend_on_the_width_its_company_or_checkpoints()
    {
        string events = $"{Predation} * (1 + 0.5 * sin(5 * t))";
        AssertReproducible(Model(Pool, "X=900,Y=300", events, "until = 12, every = 0.5", Eventful));
    }

    [Fact]
    public void Nor_does_it_with_a_series_in_lines()
    {
        const string Crashes = "pulses = [{ rate = 2, survival = { X = 0.01, Y = 0.01 }, add = { Y = 3 } }]";
        using var series = new ZigzagSeries(unevenness: 0);
        string events = Predation.Replace("3 * exp(w)", "30 * w");
        AssertReproducible(Model(Pool, "X=900,Y=300", events, "until = 1, every = 0.25", $"{series.Keys}\n{Crashes}"));
    }

    /// <summary>Given the noise, arrivals are Poisson, so the mean is that of a log-normal rate.</summary>
    [Fact]
    public void Noise_and_pulses_act_beside_the_seasons()
    {
        const string Events = $"{Bustle}; 0 -> Y @ 5 * exp(w) * (1 + sin(6 * t))";
        const string Cull = "pulses = [{ every = 0.6, survival = { Y = 0.5 } }]";
        var runs = RunUniformized(
            Model(Pool, "X=1000,Y=0", Events, "until = 1, every = 1", $"{Weather}\n{Cull}"),
            2000
        );
        double mean = Integral(t => 2000 * (1 + Math.Sin(6 * t)) * (t < 0.6 ? 0.5 : 1), 1);
        Statistically.Mean(mean * Math.Exp(0.045), runs.At(1, 1));
    }

    private static void CheckArrivals(string forcing, int replicates)
    {
        var model = Model(Pool, "X=1000,Y=0", $"{Bustle}; 0 -> Y @ 5 * ({forcing})", "until = 1, every = 0.5");
        var runs = RunUniformized(model, replicates);
        foreach (double end in new[] { 0.5, 1 })
            AssertPoisson(2000 * Integral(Forcings[forcing], end), runs.At(end, 1));
        Statistically.Mean(1000, runs.At(1));
    }

    private static void CheckLines(double unevenness, string rate, string more, int replicates)
    {
        using var series = new ZigzagSeries(unevenness);
        string events = $"{Bustle}; 0 -> Y @ 5 * {rate}; 0 -> Z @ 5 * {rate}; Z -> 0 @ 200";
        var model = Model(Pool, "X=1000,Y=0,Z=0", events, "until = 0.5, every = 0.25", $"{series.Keys}\n{more}");
        var runs = RunUniformized(model, replicates);
        foreach (double end in new[] { 0.25, 0.5 })
        {
            AssertPoisson(Integral(Arrivals, end), runs.At(end, 1));
            AssertPoisson(Integral(t => Arrivals(t) * Math.Exp(-200 * (end - t)), end), runs.At(end, 2));
        }

        double Arrivals(double time) => 2000 * Math.Pow(series.At(time), rate == "w" ? 1 : 2);
    }

    /// <summary>Kendall (1948) gives the mean and the variance of one individual's descendants.</summary>
    private static void CheckKendall(int replicates)
    {
        const string Events = "X -> 2 X @ 2 * (1 + sin(10 * t)); X -> 0 @ 1.5 + cos(25 * t)";
        var runs = RunUniformized(Model(Pool, "X=800", Events, "until = 1, every = 1"), replicates);
        static double Mean(double t) => Math.Exp(0.5 * t + 0.2 * (1 - Math.Cos(10 * t)) - Math.Sin(25 * t) / 25);
        double spread = Integral(t => (3.5 + 2 * Math.Sin(10 * t) + Math.Cos(25 * t)) / Mean(t), 1);
        Statistically.Mean(800 * Mean(1), runs.At(1));
        Statistically.Variance(800 * Mean(1) * Mean(1) * spread, runs.At(1));
    }

    /// <summary>Terms divide and are taken away here. The master equation goes by Euler's method.</summary>
    private static void CheckCapacity(int replicates)
    {
        const string Events = "X -> 2 X @ 8 * max(0, 1 - X / (2 + sin(12 * t))); X -> 0 @ 3 / (X + 0.5 + t)";
        var runs = RunUniformized(Model(Pool, "X=500", Events, "until = 1, every = 0.5"), replicates);
        var chances = new double[1001];
        chances[500] = 1;
        var flow = new double[1000];
        const double Step = 1e-5;
        for (int step = 0; step < 50_000; step++)
        {
            double time = (step + 0.5) * Step;
            double capacity = 400 * (2 + Math.Sin(12 * time));
            for (int n = 350; n < flow.Length; n++)
            {
                double deaths = 3 * (n + 1) / ((n + 1) / 400.0 + 0.5 + time);
                flow[n] = 8 * n * Math.Max(0, 1 - n / capacity) * chances[n] - deaths * chances[n + 1];
            }
            for (int n = 350; n < flow.Length; n++)
            {
                chances[n] -= Step * flow[n];
                chances[n + 1] += Step * flow[n];
            }
        }
        double mean = chances.Select((chance, n) => chance * n).Sum();
        Statistically.Mean(mean, runs.At(0.5));
        foreach (int count in new[] { (int)mean - 20, (int)mean, (int)mean + 20 })
            Statistically.Share(chances[..count].Sum(), runs.At(0.5).Select(drawn => drawn < count));
    }

    private static void AssertPoisson(double mean, IEnumerable<double> counts)
    {
        Statistically.Mean(mean, counts);
        Statistically.Variance(mean, counts);
    }

    /// <summary>From 0, by the midpoint rule.</summary>
    private static double Integral(Func<double, double> function, double end)
    {
        const int Parts = 210_000;
        return Enumerable.Range(0, Parts).Sum(part => function((part + 0.5) * end / Parts)) * end / Parts;
    }

    /// <summary>A file of a hundred rows that swing widely, and are 0 now and then.</summary>
    private sealed class ZigzagSeries : IDisposable
    {
        private readonly string _file = Path.GetTempFileName();
        private readonly double[] _times;
        private readonly double[] _values;

        public ZigzagSeries(double unevenness)
        {
            _times = [.. Enumerable.Range(0, 103).Select(row => (row + unevenness * Math.Sin(row)) / 100)];
            _values = [.. _times.Select((_, row) => row % 17 >= 15 ? 0 : 1 + 0.8 * Math.Cos(2 * row))];
            var rows = _times.Zip(_values, (time, value) => FormattableString.Invariant($"{time},{value}"));
            File.WriteAllLines(_file, ["time,w", .. rows]);
        }

        public string Keys => $"series.w = {{ file = '{_file}', between = 'lines' }}";

        public double At(double time)
        {
            int found = Array.BinarySearch(_times, time);
            int row = found >= 0 ? found : ~found - 1;
            return double.Lerp(_values[row], _values[row + 1], (time - _times[row]) / (_times[row + 1] - _times[row]));
        }

        public void Dispose() => File.Delete(_file);
    }
}

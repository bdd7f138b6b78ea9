using IbmIgp.Individuals;
using IbmIgp.Individuals.Classes;
using IbmIgp.Individuals.WellMixed;

namespace IbmIgp.Tests.Individuals;

/// <summary>The engine for many classes, against closed forms and against the direct method.</summary>
public class ClassEngineTests
{
    public const string Beaks = """
        habitat = { kind = "well-mixed", size = 1000 }
        run = { until = 400 }
        [species.finch]
        classes.beak = { from = -2, to = 2, count = 41, mutation = 0.02 }
        initial = "0.5 * (abs(beak - 1) < 0.01)"
        [definitions]
        capacity = "exp(-beak^2 / 2)"
        rivals = "sum(finch, exp(-(beak - finch.beak)^2 / (2 * 0.6^2)))"
        [events]
        born = "finch -> 2 finch @ 1"
        dies = "finch -> 0 @ rivals / capacity"
        """;

    private static readonly Dictionary<string, string> Cases = new()
    {
        ["a shared total"] = """
            born = "A -> 2 A @ 2 - u^2"
            dies = "A -> 0 @ 0.5 + (1 + u) * A"
            """,
        ["a kernel of competition"] = """
            born = "A -> 2 A @ 1.5"
            dies = "A -> 0 @ 3 * sum(A, exp(-9 * (u - A.u)^2)) * (1 + u)"
            """,
        ["weights of both signs"] = """
            born = "A -> 2 A @ exp(-3 * sum(A, A.u - u))"
            dies = "A -> 0 @ 1 + A^2 + 4 * A[u > 0.5]"
            """,
        ["meetings within a species"] = """
            born = "A -> 2 A @ 1"
            fights = "A + A[u > 0.3] -> A @ 4 * u / (1 + A)"
            crowded = "2 A -> 0 @ 0.2"
            """,
        ["meetings between species"] = """
            born = "A -> 2 A @ 1"
            eaten = "A + B -> 2 B @ 3 * exp(-4 * (A.u - B.v)^2)"
            hunted = "P + A -> P + P @ u / (A + P)"
            dies = "B -> 0 @ 1 + v"
            starves = "P -> 0 @ 1"
            """,
        ["three on the left"] = """
            born = "A + 2 P -> 2 A + 2 P @ 30 * u"
            dies = "A -> 0 @ 0.5 + A"
            pairs = "2 P -> P @ 2"
            """,
        ["immigration, seasons, noise and pulses"] = """
            comes = "0 -> A[u = 0.4] @ 0.3 * (1 + sin(5 * t)) / (1 + A)"
            born = "A -> 2 A @ exp(w) * (mod(t, 0.5) < 0.2 + 0.2 * u)"
            dies = "A -> 0 @ A * (1 + u * t) + P"
            [noise.w]
            kind = "switching"
            values = [-1, 1]
            leaving_rates = [2, 2]
            [[pulses]]
            every = 0.7
            survival = { A = 0.7, P = 0.7 }
            """,
        ["rates that just touch zero"] = """
            born = "A -> 2 A @ 4 * (1 + u) * (1 - P / 0.25)"
            breeds = "P -> 2 P @ 9 * (1 - P / 0.25)"
            dies = "A -> 0 @ if(P > 0, 0.3 * A / P, 1) + 30 * (A > 0.81)"
            starves = "P -> 0 @ 3"
            """,
        ["sites"] = """
            born = "A + empty -> 2 A @ 3 * u * empty"
            comes = "empty -> P @ 0.3"
            dies = "A -> empty @ 0.4"
            """,
        ["like individuals, who also meet, move up and leave a trace"] = """
            born = "A -> 2 A @ 0.2"
            buds = "A -> A + A[u = u] @ 3 + 0.3 * sin(4 * t)"
            dies = "A -> 0 @ 2.5 + 0.4 * u + 0.5 * A + sum(A, 0.2 * A.u)"
            ages = "A -> A[u = 1] + P @ 0.1"
            mates = "A + B -> 3 A + B @ 0.5 * B.v"
            """,
        ["two species of like individuals"] = """
            born = "A -> A + A[u = u] @ 2 + 0.2 * u"
            dies = "A -> 0 @ 1.5 + 0.5 * A + P"
            breeds = "P -> 2 P @ 2 + 0.5 * A"
            starves = "P -> 0 @ 2"
            """,
        ["like individuals who swarm and then slow down"] = """
            born = "A -> A + A[u = u] @ if(u > 0.05, 2, 0.5)"
            dies = "A -> 0 @ if(u > 0.05, 12, 0.5)"
            swarms = "A[u > 0.05] -> 120 A[u = 0] @ 0.1"
            """,
        ["a brief stage"] = """
            ripens = "A[u < 0.9] -> A[u = 1] @ 1"
            spawns = "A[u > 0.9] -> A[u = 0] + B[v = 0.5] @ 500"
            dies = "B -> 0 @ 0.01"
            """,
    };

    public static TheoryData<string> Names => [.. Cases.Keys];

    [Theory, MemberData(nameof(Names))]
    public void Its_law_is_that_of_the_direct_method(string name) => CompareWithDirectMethod(name, replicates: 1000);

    [Theory(Explicit = true), MemberData(nameof(Names))]
    public void Its_law_is_that_of_the_direct_method_in_a_large_sample(string name) =>
        CompareWithDirectMethod(name, replicates: 20_000);

    [Fact]
    public void Each_of_a_thousand_classes_grows_at_its_own_rate()
    {
        var model = Model.Parse(
            """
            habitat = { kind = "well-mixed", size = 1000 }
            run = { until = 1, every = 1 }
            species.A = { classes.u = { from = 0, to = 1, count = 1000, mutation = 0 }, initial = 0.001 }
            events = { born = "A -> 2 A @ 2 * u", dies = "A -> 0 @ 1" }
            """
        );
        Assert.True(ClassEngine.Suits(model));
        var runs = EngineCase.Run(model, 300);
        foreach (int first in new[] { 0, 450, 900 })
        {
            int[] classes = [.. Enumerable.Range(first, 100)];
            double[] births = Array.ConvertAll(classes, one => 2.0 * one / 999);
            double[] counts = [.. runs.Select(run => (double)classes.Sum(one => run.Counts[one]))];
            Statistically.Mean(births.Sum(b => Math.Exp(b - 1)), counts);
            Statistically.Variance(
                births.Sum(b => (b + 1) / (b - 1) * Math.Exp(b - 1) * (Math.Exp(b - 1) - 1)),
                counts
            );
        }
    }

    [Theory]
    [InlineData("like individuals, who also meet, move up and leave a trace", true)]
    [InlineData("two species of like individuals", true)]
    [InlineData("like individuals who swarm and then slow down", true)]
    [InlineData("meetings between species", false)]
    [InlineData("a brief stage", false)]
    public void The_cases_try_both_samplers_and_each_goes_on_from_a_checkpoint(string name, bool listsIndividuals)
    {
        var model = Small(Cases[name]);
        var start = new Replicate(new SimulationPlan(model), 0);
        var first = new ClassThinningSimulator(ClassChannels.Of(model));
        first.Load(0, start.Counts, start.Random, []);
        first.Advance(0.05, [], []);
        Assert.Equal(listsIndividuals, first.ListsIndividuals);
        using var saved = new MemoryStream();
        first.Save(new(saved));
        saved.Position = 0;
        var second = new ClassThinningSimulator(ClassChannels.Of(model));
        second.Restore(new(saved));
        Assert.Equal(first.Advance(2, [], []), second.Advance(2, [], []));
        Assert.Equal(first.Totals, second.Totals);
        Assert.Equal(first.Events, second.Events);
    }

    [Theory]
    [InlineData(0.3)]
    [InlineData(0.02)]
    public void Crowding_by_the_total_gives_the_stationary_law_of_one_class(double mutation)
    {
        // Classes that differ in nothing add up to a birth and death process, whose stationary law is a product.
        var model = Model.Parse(
            $$"""
            habitat = { kind = "well-mixed", size = 100 }
            run = { until = 8, every = 8 }
            species.A = { classes.u = { from = 0, to = 1, count = 100, mutation = {{mutation}} }, initial = 0.01 }
            events = { born = "A -> 2 A @ 2", dies = "A -> 0 @ 1 + A" }
            """
        );
        double[] chances = new double[300];
        chances[1] = 1;
        for (int n = 2; n < chances.Length; n++)
            chances[n] = chances[n - 1] * 2 * (n - 1) / (n * (1 + n / 100.0));
        double mean = chances.Select((chance, n) => chance * n).Sum() / chances.Sum();
        double variance = chances.Select((chance, n) => chance * (n - mean) * (n - mean)).Sum() / chances.Sum();
        double[] totals = [.. EngineCase.Run(model, 1500).Select(run => (double)run.Counts.Sum())];
        Statistically.Mean(mean, totals);
        Statistically.Variance(variance, totals);
    }

    [Fact]
    public void Rates_share_their_sums_however_many_classes_there_are()
    {
        var shared = ClassChannels.Of(Small(Cases["a shared total"], classes: 500));
        var total = Assert.Single(shared.Inputs, input => input is not null);
        Assert.True(total.IsCount && total.Members.Length == 500);
        Assert.Equal(41, ClassChannels.Of(Model.Parse(Beaks)).Inputs.Count(input => input is not null));
    }

    [Fact]
    public void A_sum_whose_weights_change_with_time_is_left_to_the_direct_method()
    {
        var model = Small("dies = \"A -> 0 @ sum(A, exp(-t * A.u))\"", classes: 70);
        Assert.Null(ClassEngine.Prepare(new(model)));
        Assert.All(EngineCase.Run(model, 3), run => Assert.True(run.Events > 0));
    }

    [Fact]
    public void A_rate_is_reported_at_the_very_event_that_makes_it_negative()
    {
        var model = Small("born = \"P -> 2 P @ 9\"\ndies = \"A -> 0 @ 1e-9 * (2 + u - P)\"", classes: 60);
        var error = Assert.Throws<SimulationException>(() => EngineCase.Run(model, 1));
        Assert.Contains("'dies'", error.Message);
        Assert.Contains("P = 81", error.Message);
    }

    [Theory, MemberData(nameof(Names))]
    public void Stops_and_watched_limits_leave_the_path_alone(string name)
    {
        var model = Small(Cases[name]);
        var plain = new SimulationPlan(model) { OutputTimes = [] };
        var watched = new SimulationPlan(model.With("run.every", 0.03))
        {
            LowestOf = [.. model.Sums, new("some", "some", [0, 1, 2, 14])],
        };
        var expected = Run(ClassEngine.Prepare(plain), plain, 20);
        var actual = Run(ClassEngine.Prepare(watched), watched, 20);
        Assert.Equal(expected.Select(run => run.Counts), actual.Select(run => run.Counts));
    }

    private static Model Small(string events, int classes = 11) =>
        Model.Parse(
            $$"""
            habitat = { kind = "well-mixed", size = 40 }
            run = { until = 2, every = 2 }
            species.A = { classes.u = { from = 0, to = 1, count = {{classes}}, mutation = 0.2 }, initial = 0.05 }
            species.B = { classes.v = { from = 0, to = 1, count = 3, mutation = 0.1 }, initial = 0.05 }
            species.P = { count = 5 }
            [events]
            {{events}}
            """
        );

    private static List<Replicate> Run(PreparedEngine engine, SimulationPlan plan, int replicates, int first = 0) =>
        engine.Create().RunAll(Enumerable.Range(first, replicates).Select(number => new Replicate(plan, number)));

    private static void CompareWithDirectMethod(string name, int replicates)
    {
        var model = Small(Cases[name]);
        var plan = new SimulationPlan(model) { LowestOf = [model.Sums[0]] };
        var own = Run(ClassEngine.Prepare(plan), plan, replicates);
        var direct = Run(DirectMethodEngine.Prepare(plan), plan, replicates, first: replicates);
        Compare("events", run => run.Events);
        foreach (var species in model.Sums)
            Compare(species.Name, run => run.Total(species));
        Compare("A squared", run => Math.Pow(run.Total(model.Sums[0]), 2));
        Compare("the lowest A", run => run.LowestTotals[0]);
        Compare("the sum of u", run => run.Counts.Take(11).Select((count, u) => count * u).Sum());
        Compare("the sum of v", run => run.Counts[12] + 2 * run.Counts[13]);

        void Compare(string what, Func<Replicate, double> of) =>
            Statistically.Mean(0, own.Zip(direct, (a, b) => of(a) - of(b)), what);
    }
}

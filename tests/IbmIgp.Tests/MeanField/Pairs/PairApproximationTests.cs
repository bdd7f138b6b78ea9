namespace IbmIgp.Tests.MeanField.Pairs;

public sealed class PairApproximationTests : IDisposable
{
    private const string Epidemic = """
        habitat = { kind = "lattice", cells = [40, 40], stirring = 0 }
        parameters = { catching = 4, waning = 0.5 }
        species = { S = { initial = 0.9 }, I = { initial = 0.1 }, R = { initial = 0 } }
        run = { until = 20, every = 2, replicates = 16 }
        [events]
        infects = "I + S -> I + I @ catching"
        recovers = "I -> R @ 1"
        wanes = "R -> S @ waning"
        """;

    private const string Contact = """
        habitat = { kind = "lattice", cells = [30, 30] }
        parameters = { birth = 3 }
        species.X.initial = 0.5
        run = { until = 4, every = 1, replicates = 8 }
        [events]
        born = "X + empty -> X + X @ birth"
        dies = "X -> empty @ 1"
        """;

    private readonly Workspace _workspace = new();

    private string NewFolder => _workspace[Path.GetRandomFileName()];

    public void Dispose() => _workspace.Dispose();

    /// <summary>The values are from the pair equations written by hand, and solved by DOP853 at 1e-11.</summary>
    [Theory]
    [InlineData(0, 0.410834281, 0.196444239, 0.0491230687)]
    [InlineData(2, 0.308643172, 0.230450181, 0.0576122548)]
    public void An_epidemic_matches_an_independent_solution(double stirring, double s, double i, double pairs)
    {
        var results = Solve(Model.Parse(Epidemic).With("habitat.stirring", stirring));
        Assert.Equal(s, Last(results, "meanfield", "density", ("species", "S")), 1e-7);
        Assert.Equal(i, Last(results, "meanfield", "density", ("species", "I")), 1e-7);
        Assert.Equal(pairs, Last(results, "pairs", "predicted", ("first", "S"), ("second", "I")), 1e-7);
    }

    [Theory]
    [InlineData("[30]", "nearest", 2)]
    [InlineData("[30, 30]", "nearest", 4)]
    [InlineData("[30, 30]", "moore", 8)]
    public void The_contact_process_has_its_known_threshold_and_rest(string cells, string neighbours, double z)
    {
        var model = Model.Parse(Contact).With("habitat.cells", cells).With("habitat.neighbours", neighbours);
        var results = Analyze(model, "birth=0.5:4");
        var threshold = Assert.Single(results.Read("bifurcations"));
        Assert.Equal("transcritical", threshold["kind"]);
        Assert.Equal(z / (z - 1), (double)threshold["value"]!, 1e-7);
        var rest = Assert.Single(results.Read("equilibria"), row => row["stable"] is true);
        Assert.Equal((3 * (z - 1) - z) / (3 * (z - 1) - 1), (double)rest["density"]!, 1e-9);
        // The share q of kin among a rare individual's neighbours settles where q = 3 (1 - q) (2 / z - q).
        double sum = 4 + 6 / z;
        double kin = (sum - Math.Sqrt(sum * sum - 72 / z)) / 6;
        Assert.Equal(3 * (1 - kin) - 1, Last(results, "invasion", "growth_rate"), 1e-8);
    }

    [Fact]
    public void Strong_stirring_gives_the_ode()
    {
        var model = Model.Load("lattice-gas", "neighbours").With("habitat.stirring", 1e5);
        var ode = Study.Solve(model, new() { Out = NewFolder, Report = false });
        foreach (var (mixed, paired) in ode.Read("meanfield").Zip(Solve(model).Read("meanfield")))
            Assert.Equal((double)mixed["density"]!, (double)paired["density"]!, 1e-4);
    }

    /// <summary>Of n neighbours, the mean square of the share that is occupied is x² + x (1 - x) / n.</summary>
    [Fact]
    public void A_rate_is_averaged_over_the_neighbours_other_than_the_partner()
    {
        var model = Model.Parse(Contact.Replace("@ birth", "@ 6 * X^2").Replace("@ 1", "@ X^2 + 0.1"));
        double x = Last(Solve(model.With("habitat.stirring", 1e6).With("run.until", 50)), "meanfield", "density");
        Assert.InRange(x, 0.5, 1);
        Assert.Equal(x * x + x * (1 - x) / 4 + 0.1, 6 * (x * x + x * (1 - x) / 3) * (1 - x), 1e-4);
    }

    /// <summary>A pulse on independent sites is the one case in which the closure is exact for any chance.</summary>
    [Fact]
    public void A_pulse_that_reads_the_neighbours_agrees_with_the_individuals()
    {
        var results = Run(
            Model.Parse(
                """
                habitat = { kind = "lattice", cells = [100, 100] }
                species = { A.initial = 0.4, B = { initial = 0.3, classes.age = ["young", "old"] }, dead.tally = true }
                run = { until = 2, every = 1, replicates = 8 }
                events.ages = "B[young] -> B[old] @ 0.5 + 0.5 * sin(t)"
                [[pulses]]
                at = [0.5]
                events.dies = "A -> empty + dead @ A^2"
                [[pulses]]
                at = [1.5]
                survival = { B = 0.5 }
                add = { A = 1000 }
                """
            )
        );
        // Four standard errors of a share among 80,000 sites, whose variance is below 1/4.
        double allowed = Statistically.StandardErrors * 0.5 / Math.Sqrt(80_000);
        foreach (var row in results.Read("pairs"))
            Assert.Equal((double)row["predicted"]!, (double)row["mean"]!, allowed);
        double dead = 0.4 * (0.16 + 0.24 / 4);
        Assert.Equal(dead, Last(results, "pair_approximation", "density", ("species", "dead")), 1e-9);
    }

    [Fact]
    public void A_trigger_acts_on_the_pairs()
    {
        string text = Contact + "\n[[pulses]]\nwhen = \"total(X) >= 495\"\nsurvival = { X = 0.5 }";
        var results = Solve(Model.Parse(text).With("run.until", 20).With("run.every", 0.1));
        double[] densities = [.. results.Read("meanfield").Select(row => (double)row["density"]!)];
        Assert.InRange(densities.Max(), 0.54, 0.55);
        Assert.InRange(densities.Min(), 0.275, 0.3);
    }

    [Theory]
    [InlineData(70, 67, "moore", "periodic", 0.5)]
    [InlineData(70, 67, "moore", "no-flux", 0.005)]
    [InlineData(2, 41, "moore", "periodic", 0.5)]
    [InlineData(33, 5, "nearest", "no-flux", 0.5)]
    [InlineData(900, 1, "nearest", "periodic", 0.01)]
    public void The_measured_pairs_are_those_of_the_fields(int nx, int ny, string neighbours, string edge, double start)
    {
        var model = Model
            .Parse(Contact)
            .With("habitat.cells", ny > 1 ? $"[{nx}, {ny}]" : $"[{nx}]")
            .With("habitat.neighbours", neighbours)
            .With("habitat.boundary", edge)
            .With("species.X.initial", start)
            .With("run.until", 0.5)
            .With("run.replicates", 1);
        var results = Study.Run(
            model,
            new()
            {
                Out = NewFolder,
                Report = false,
                Snapshots = 2,
            }
        );
        var occupied = new bool[nx * ny];
        foreach (var row in results.Read("fields").Where(row => row["time"] is 0.5 && row["count"] is 1L))
            occupied[(int)((double)row["x"]! + nx * (double)row["y"]!)] = true;
        var pairs = Enumerable
            .Range(0, nx * ny)
            .SelectMany(site => model.Habitat.Links.From(site).ToArray(), (site, other) => (site, other))
            .Where(pair => pair.other >= 0)
            .ToList();
        foreach (var row in results.Read("pairs").Where(row => row["time"] is 0.5))
        {
            var states = (row["first"] is "X", row["second"] is "X");
            double share = pairs.Average(pair => (occupied[pair.site], occupied[pair.other]) == states ? 1.0 : 0);
            Assert.Equal(share, (double)row["mean"]!, 1e-12);
        }
    }

    [Fact]
    public void A_run_in_shards_gives_the_same_pairs_and_they_add_up_to_one()
    {
        var model = Model.Parse(Epidemic);
        var whole = Run(model);
        Assert.Contains("the pair approximation explains", whole.Summary, StringComparison.Ordinal);
        foreach (var atOneTime in whole.Read("pairs").GroupBy(row => row["time"]))
        {
            Assert.Equal(1, atOneTime.Sum(row => (double)row["mean"]!), 1e-12);
            Assert.Equal(1, atOneTime.Sum(row => (double)row["predicted"]!), 1e-9);
        }
        var options = new RunOptions { Out = NewFolder, Report = false };
        Study.Run(model, options with { Shard = (2, 3) });
        Workspace.AssertSame(whole, Study.Run(model, options));
        Workspace.AssertSame(whole, Study.Compare(options.Out));
    }

    /// <summary>Sites that do not interact stay independent, so the pairs are the ODE in every environment.</summary>
    [Fact]
    public void Drawn_parameters_are_averaged_over()
    {
        string text = Contact.Replace("X + empty -> X + X", "empty -> X").Replace("birth = 3", "birth = 3, mixing = 1");
        text += """

            [uncertainty]
            birth = { distribution = "uniform", low = 1, high = 4 }
            mixing = { distribution = "uniform", low = 0, high = 1 }
            """;
        var results = Run(Model.Parse(text).With("habitat.stirring", "mixing"));
        Assert.Equal(Last(results, "meanfield", "density"), Last(results, "pair_approximation", "density"), 1e-6);
        Assert.Equal(1, results.Read("pairs").TakeLast(4).Sum(row => (double)row["mean"]!), 1e-12);
    }

    [Fact]
    public void Without_a_gap_nothing_is_explained()
    {
        var results = Run(Model.Parse(Contact.Replace("X + empty -> X + X", "empty -> X")));
        Assert.DoesNotContain("pair", results.Summary, StringComparison.Ordinal);
    }

    /// <summary>Without waning, R₀ is 1 at catching = z / (z - 2) (Keeling 1999).</summary>
    [Fact]
    public void An_epidemic_without_waning_has_its_known_threshold()
    {
        var results = Analyze(Model.Parse(Epidemic).With("waning", 0), "catching=1:3");
        Assert.Contains(results.Read("bifurcations"), row => Math.Abs((double)row["value"]! - 2) < 1e-4);
    }

    /// <summary>Glauber's dynamics order at Bethe's coupling, log(z / (z - 2)) / 2.</summary>
    [Fact]
    public void The_ising_model_has_its_known_pitchfork()
    {
        var model = Model.Parse(
            """
            habitat = { kind = "lattice", cells = [50, 50] }
            parameters = { coupling = 0.2 }
            species = { U.initial = 0.5, D.initial = 0.5 }
            run.until = 1
            events.down = "U -> D @ 1 / (1 + exp(8 * coupling * (U - D)))"
            events.up = "D -> U @ 1 / (1 + exp(8 * coupling * (D - U)))"
            """
        );
        var point = Assert.Single(Analyze(model, "coupling=0.1:0.6").Read("bifurcations"));
        Assert.Equal("pitchfork", point["kind"]);
        Assert.Equal(Math.Log(2) / 2, (double)point["value"]!, 1e-7);
    }

    [Theory]
    [InlineData(1.2, true)]
    [InlineData(3, false)]
    [InlineData(0.5, false)]
    public void The_plain_verdict_says_when_the_pairs_disagree(double birth, bool disagrees)
    {
        var results = Study.Analyze(
            Model.Parse(Contact).With("birth", birth),
            new() { Out = NewFolder, Report = false }
        );
        string reason = (string)results.Read("permanence").Single()["reason"]!;
        Assert.Equal(disagrees, reason.Contains("pair approximation", StringComparison.Ordinal));
    }

    [Fact]
    public void The_closure_is_refused_where_it_has_no_meaning()
    {
        AssertFails.Saying<InputException>("needs a lattice", () => Solve(Model.Load("lattice-gas")));
        AssertFails.Saying<InputException>("needs a lattice", () => Analyze(Model.Load("lattice-gas")));
        AssertFails.Saying<InputException>("time t", () => Analyze(Model.Parse(Contact.Replace("@ 1", "@ t"))));
        AssertFails.Saying<SimulationException>("'dies'", () => Solve(Model.Parse(Contact.Replace("@ 1", "@ 1 / X"))));
    }

    private static double Last(
        Results results,
        string table,
        string column,
        params (string Name, string Value)[] keys
    ) => (double)results.Read(table).Last(row => keys.All(key => key.Value.Equals(row[key.Name])))[column]!;

    private Results Run(Model model) => Study.Run(model, new() { Out = NewFolder, Report = false });

    private Results Solve(Model model) =>
        Study.Solve(
            model,
            new()
            {
                Out = NewFolder,
                Report = false,
                Closure = "pairs",
            }
        );

    private Results Analyze(Model model, params string[] vary) =>
        Study.Analyze(
            model,
            new()
            {
                Out = NewFolder,
                Report = false,
                Closure = "pairs",
                Vary = vary,
            }
        );
}

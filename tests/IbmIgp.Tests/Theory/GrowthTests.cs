using static IbmIgp.Tests.Theory.Analysed;

namespace IbmIgp.Tests.Theory;

public sealed class GrowthTests : IDisposable
{
    private const string OnePool = "habitat = { kind = 'well-mixed', size = 100 }\nrun = { until = 10 }\n";

    private const string Turtles = """
        [parameters]
        stays = [0, 0.7370, 0.6610, 0.6907, 0, 0, 0.8089]
        grows = [0.6747, 0.0486, 0.0147, 0.0518, 0.8091, 0.8091, 0]
        eggs = { novice = 127, remigrant = 4, mature = 80, other = 0 }
        start = [2065, 6698, 1146, 66, 4, 3, 18]
        [species.turtle]
        classes.stage = ["hatchling", "small", "large", "subadult", "novice", "remigrant", "mature"]
        count = "start[stage]"
        [groups]
        breeders = ["turtle[stage >= novice]"]
        [[pulses]]
        every = 1
        events.matures = "turtle -> turtle[stage = stage + 1] @ grows[stage]"
        events.dies = "turtle -> 0 @ 1 - stays[stage] - grows[stage]"
        events.lays = "turtle -> turtle + poisson(eggs[stage]) turtle[hatchling] @ 1"
        """;

    private const string Ages = """
        parameters = { lives = [0.5, 0.8, 0.4, 0], young = [0, 1.5, 2, 0] }
        species.A = { classes.age = { from = 0, to = 3 }, initial = 1 }
        [[pulses]]
        every = 1
        events.ages = "A -> A[age = age + 1] @ lives[age]"
        events.dies = "A -> 0 @ 1 - lives[age]"
        events.breeds = "A -> A + poisson(young[age]) A[age = 0] @ 1"
        """;

    private const string Stages = """
        parameters = { births = 3 }
        species.A = { classes.stage = ["young", "adult", "old"], initial = 1 }
        species.dead = { tally = true }
        [events]
        born = "A[adult] -> A[adult] + A[young] @ births"
        matures = "A[young] -> A[adult] @ 1"
        ages = "A[adult] -> A[old] @ 0.5"
        dies = "A -> dead @ 0.5 + A"
        """;

    private readonly Workspace _space = new();

    public void Dispose() => _space.Dispose();

    /// <summary>The figures are the eigenvectors of the matrix of Crouse, Crowder and Caswell (1987).</summary>
    [Fact]
    public void The_turtles_have_their_published_growth_structure_and_elasticities()
    {
        var results = Analyse(Turtles);

        Close([0.945030981, 0.945030981], Column(results, "growth", "multiplier"), 1e-8);
        Close(
            [0.206504842, 0.669750324, 0.114599702, 0.00662371377, 0.000363065741, 0.000310843239, 0.00184750939],
            Column(results, "stable_structure", "share")
        );
        Close(
            [1, 1.40066842, 5.99552313, 115.844511, 568.780852, 507.37304, 587.669314],
            Column(results, "stable_structure", "reproductive_value")
        );
        Close(0.118692524, Elasticity(results, "stays.2"));
        Close(0.0386267329, Elasticity(results, "eggs.mature"));
        Assert.Equal(0, Elasticity(results, "start.1"));
        // A chance of 0 can only rise. The sensitivity is v w / <v, w> for the first class.
        double overlap = Column(results, "stable_structure", "share")
            .Zip(Column(results, "stable_structure", "reproductive_value"), (w, v) => w * v)
            .Sum();
        Close(0.206504842 / overlap, Elasticity(results, "stays.0", "sensitivity"));
    }

    [Fact]
    public void A_Leslie_matrix_satisfies_the_equation_of_Euler_and_Lotka()
    {
        var results = Analyse(Ages);

        double lambda = Column(results, "growth", "multiplier").Single();
        double[] survivorship = [1, 0.5, 0.4, 0.16];
        double[] offspring = [0, 0.75 / Math.Pow(lambda, 2), 0.8 / Math.Pow(lambda, 3)];
        Close(1, offspring.Sum(), 1e-11);
        double[] shares = [.. survivorship.Select((alive, age) => alive / Math.Pow(lambda, age))];
        Close(shares.Select(share => share / shares.Sum()), Column(results, "stable_structure", "share"));
        Close([1, 2 * lambda, 2 / lambda, 0], Column(results, "stable_structure", "reproductive_value"));
        double generation = 2 * offspring[1] + 3 * offspring[2];
        Close(1 / generation, Elasticity(results, "lives.0"));
        Close(offspring[2] / generation, Elasticity(results, "young.2"));
        Assert.Empty(results.Warnings);
    }

    [Fact]
    public void Cohorts_that_never_mix_are_warned_of()
    {
        var results = Analyse(Ages.Replace("0, 1.5, 2, 0", "0, 0, 20, 0", StringComparison.Ordinal));

        Close(2, Column(results, "growth", "multiplier").Single());
        Assert.Contains("every 3 periods", Assert.Single(results.Warnings));
    }

    /// <summary>
    /// A single class grows at its mean rate, plus the logarithm of each pulse's survival over its period.
    /// </summary>
    [Theory]
    [InlineData("b * (1 + sin(2 * pi * t))", 0.5, 1)]
    [InlineData("b * 1000 * (mod(t, 3) < 0.003)", 2, 1)]
    [InlineData("b * sin(pi * t / 365)^2", 365, 0.5)]
    [InlineData("b * 2 * (t - floor(t))", 1, 1)]
    [InlineData("b * (1 + sin(t))", 1, 1)]
    public void Seasons_and_pulses_are_averaged(string births, double every, double meanShare)
    {
        var model = Pool("X=1", "b=8 s=0.7", $"X -> 2 X @ {births}", "X -> 0 @ 0.5 + X")
            .With("pulses", FormattableString.Invariant($"[{{ every = {every}, survival = {{ X = 's' }} }}]"));

        var results = Analyse(model);

        Close(8 * meanShare - 0.5 + Math.Log(0.7) / every, Column(results, "growth", "rate").Single());
        if (births.Contains("sin(t)", StringComparison.Ordinal))
            Assert.Empty(results.Read("elasticities"));
        else
            Close([8 * meanShare, 1 / every], Column(results, "elasticities", "elasticity"), 1e-6);
    }

    /// <summary>Seeds sprout at the half year, and the plants then set seed until the frost kills them.</summary>
    [Fact]
    public void An_annual_plant_has_the_rate_of_its_seeds_though_none_outlives_the_year()
    {
        var results = Analyse(
            """
            species = { seed = { initial = 1 }, plant = { initial = 0 } }
            groups = { all = ["seed", "plant"] }
            events = { seeds = "plant -> plant + seed @ 6", dies = "plant -> 0 @ 2" }
            pulses = [
                { every = 1, survival = { plant = 0 } },
                { every = 1, first = 0.5, events = { sprouts = "seed -> plant @ 0.4" } },
                { at = 3, survival = { seed = 0.1 } },
            ]
            """
        );

        double lambda = 0.6 + 0.4 * 3 * (1 - Math.Exp(-1));
        Close([lambda, lambda, lambda], Column(results, "growth", "multiplier"));
        Close([1, 0], Column(results, "stable_structure", "share"));
        Assert.Contains("left out", Assert.Single(results.Warnings));
    }

    [Theory]
    [InlineData("X -> 2 X @ X^-0.5")]
    [InlineData("X -> 2 X @ log(1 + X) / X")]
    [InlineData("X -> 2 X @ 1 + t")]
    [InlineData("0 -> X @ exp(w)")]
    [InlineData("0 -> X @ 1 + sin(t)")]
    public void No_rate_is_given_where_there_is_none(string births)
    {
        var model = Pool("X=1", "", "X -> 0 @ X")
            .With([
                new("noise.w", "{ kind = \"ornstein-uhlenbeck\", sd = 1, correlation_time = 1 }"),
                new("events.born", births),
            ]);

        Assert.Null(Analyse(model).Read("growth").Single()["rate"]);
    }

    [Fact]
    public void Mating_leaves_a_group_without_a_rate()
    {
        var model = Pool("F=1 M=1", "", "F -> 2 F + M @ 3 * M / (F + M)", "F -> 0 @ 1 + F", "M -> 0 @ 2")
            .With("groups", "{ both = ['F', 'M'] }");

        var rates = Analyse(model).Read("growth").ToDictionary(row => (string)row["species"], row => row["rate"]);

        Assert.Null(rates["both"]);
        Close(-1, (double)rates["F"]);
    }

    /// <summary>
    /// Every class dies alike, so the total at equilibrium is the rate when rare: (r + 1.5)(r + 1) = 3.
    /// </summary>
    [Fact]
    public void Equilibria_and_verdicts_go_by_species_and_leave_tallies_out()
    {
        var results = Study.Analyze(
            Model.Parse(OnePool + Stages),
            new() { Out = _space["out"], Vary = ["births=1:4:3"] }
        );

        Close(0.5, Column(results, "growth", "rate").Single());
        Close([0, 0.5], Column(results, "equilibria", "density"));
        Assert.Equal("A", results.Read("invasion").Single()["invader"]);
        Close(0.5, Column(results, "invasion", "growth_rate").Single());
        Assert.Equal("permanent", results.Read("permanence").Single()["verdict"]);
        Close(1.5, Column(results, "bifurcations", "value").Single());
        Assert.Empty(results.Warnings);
    }

    [Fact]
    public void On_a_grid_movement_counts_where_rates_differ_between_cells()
    {
        var uniform = Model
            .Parse(OnePool + Stages)
            .With([
                new("habitat", "{ kind = 'grid', x = [0, 2], cells = [2], size = 100 }"),
                new("species.A.diffusion", "1"),
            ]);
        var uneven = uniform.With("events.dies", "A -> dead @ if(x < 1, 0.5, 2) + A");

        Close(0.5, Column(Analyse(uniform), "growth", "rate").Single());
        // The leading eigenvalue of [[0.5 - 1, 1], [1, -1 - 1]] is 0.
        Close(0, Column(Analyse(uneven, "uneven"), "growth", "rate").Single(), absolute: 1e-7);
        // A season that adds the same to every death rate, and averages 0, changes nothing.
        var seasonal = uneven.With("events.dies", "A -> dead @ if(x < 1, 0.5, 2) + 0.5 * sin(t) + A");
        Close(0, Column(Analyse(seasonal, "seasonal"), "growth", "rate").Single(), absolute: 1e-7);
    }

    private static List<double> Column(Results results, string table, string column) =>
        [.. results.Read(table).Select(row => (double)row[column])];

    private static double Elasticity(Results results, string parameter, string column = "elasticity") =>
        (double)results.Read("elasticities").First(row => Equals(row["parameter"], parameter))[column];

    private Results Analyse(string text) => Analyse(Model.Parse(OnePool + text));

    private Results Analyse(Model model, string folder = "out") =>
        Study.Analyze(model, new() { Out = _space[folder], Report = false });
}

using IbmIgp.Extinction;
using IbmIgp.Extinction.Establishment;
using IbmIgp.Extinction.Master;
using static IbmIgp.Tests.Extinction.Cases;
using static IbmIgp.Tests.Extinction.PatchCases;

namespace IbmIgp.Tests.Extinction;

public sealed class LandscapeExtinctionTests : IDisposable
{
    private readonly string _root = Directory.CreateTempSubdirectory("ibmigp-landscape-").FullName;

    public void Dispose() => Directory.Delete(_root, recursive: true);

    [Fact]
    public void Uncrowded_ponds_are_a_branching_process()
    {
        var model = Model.Parse(UncrowdedPonds);
        AssertClose(1 - 0.697933056, new BranchingProcess(new(model, null)).Solve()?.Value);
        AssertNear(0.697933056, Risk(model, new()));
    }

    [Fact]
    public void Splitting_finds_a_rare_loss_from_a_source_and_its_sinks()
    {
        var model = ThreePatches(
            """
            species.N.dispersal = { rate = 0.3, survival = 0.9 }
            events = { born = "N -> 2 N @ 1.5 * (x == 0)", dies = "N -> 0 @ 1" }
            """,
            start: "20 * (x == 0)"
        );
        double[] lost = Integrate([0, 0, 0], 2, (q, _) =>
            [.. q.Select((own, i) => Slope(own, (q.Sum() - own) / 2, i))]
        );
        var options = new ExtinctionOptions
        {
            Using = ExtinctionMethod.Splitting,
            Repeats = 10,
            Copies = 200,
        };
        var risk = Risk(model, options);
        AssertNear(Math.Pow(lost[0], 20), risk);
        Assert.True(risk.Upper < 3 * risk.Lower);

        static double Slope(double own, double elsewhere, int patch) =>
            (patch == 0 ? 1.5 * own * (own - 1) : 0) + 1 - own + 0.3 * (0.1 + 0.9 * elsewhere - own);
    }

    [Fact]
    public void Replicates_agree_with_the_master_equation_on_what_a_jump_sees()
    {
        var model = ThreePatches(
            """
            species.N.dispersal = [
                { rate = 1, kernel = "1 / (0.2 + to.N)", survival = "1 / (1 + 0.5 * N)" },
                { at = "birth", kernel = "0.1 + to.N^2", survival = "exp(-to.N / 3)" },
            ]
            events = { born = "N -> 2 N @ quality", dies = "N -> 0 @ 0.2 * quality" }
            """
        );
        double exact = new MasterEquation(new(model, null, established: 8)).Prepare()().Risk[^1].Value!.Value;
        AssertNear(exact, Risk(model, new() { Established = 8 }));
    }

    [Fact]
    public void Noise_that_patches_share_raises_the_risk_as_theory_says()
    {
        // Two individuals, one in each patch, outlive a pulse if their patch's noise is above its mean.
        var model = Model.Parse(
            """
            habitat = { kind = "patches", size = 1, patches = [{ x = 0 }, { x = 1 }] }
            run = { until = 1, replicates = 4000 }
            species.N.count = 1
            noise.luck = { kind = "independent", every = 1, distribution = "normal", mean = 0, sd = 1 }
            pulses = [
                { at = 0.1, where = "x == 0", set.N = 1 },
                { at = 0.1, where = "x == 1", set.N = 1 },
                { at = 0.5, survival.N = "luck > 0" },
            ]
            """
        );
        foreach (double distance in new[] { 0, 1, 10.0 })
        {
            // Sheppard's formula for the chance that two normal values are both negative.
            double both = 0.25 + Math.Asin(Math.Exp(-1 / distance)) / (2 * Math.PI);
            AssertNear(both, Risk(model.With("noise.luck.correlation_distance", distance), new()));
        }
    }

    [Theory]
    [InlineData(ExtinctionMethod.Ensemble)]
    [InlineData(ExtinctionMethod.Splitting)]
    public void An_uncertain_reach_and_rate_of_leaving_are_pooled(ExtinctionMethod method)
    {
        var model = Model.Parse(
            """
            habitat = { kind = "patches", size = 1, patches = [{ x = 0 }, { x = 1 }] }
            run = { until = 1, replicates = 1000 }
            parameters = { leaving = 1, reach = 1 }
            uncertainty.leaving = { distribution = "uniform", low = 0, high = 6 }
            uncertainty.reach = { distribution = "uniform", low = 1, high = 9 }
            species.N = { count = 2, dispersal = { rate = "leaving", survival = "1 - distance / reach" } }
            """
        );
        var middles = Enumerable.Range(0, 100).Select(i => (i + 0.5) / 100).ToList();
        double exact = middles.Average(a => middles.Average(b => Math.Pow(1 - Math.Exp(-6 * a / (1 + 8 * b)), 2)));
        var options = new ExtinctionOptions { Using = method };
        if (method == ExtinctionMethod.Splitting)
            options = options with { Repeats = 6, Copies = 50 };
        AssertNear(exact, Risk(model, options));
    }

    [Fact]
    public void An_infection_at_a_distance_is_established_as_in_a_pool()
    {
        // On a ring every cell is alike, so each case infects at the rate 2 wherever its victims are.
        var model = Model.Parse(
            """
            habitat = { kind = "grid", size = 1000, x = [0, 1], cells = [16], boundary = "periodic" }
            run.until = 20
            species = { S.initial = 1, I.count = 1 }
            events = { infects = "S -> I @ 2 * near(I, distance < 0.2)", recovers = "I -> 0 @ 1" }
            """
        );
        var problem = new ExtinctionProblem(model, "I");
        Assert.Null(problem.RecolonisationWarning());
        AssertClose(0.5, new BranchingProcess(problem).Solve()?.Value, 1e-4);
    }

    [Fact]
    public void Founders_in_a_stream_with_an_absorbing_end_last_as_the_branching_process_says()
    {
        var model = Model.Parse(
            """
            habitat = { kind = "grid", size = 1, x = [0, 4], cells = [12], boundary = "absorbing" }
            run = { until = 3, replicates = 4000 }
            events = { born = "N -> 2 N @ 1.5 * (x < 2)", dies = "N -> 0 @ 0.3" }
            [species.N]
            count = 2
            diffusion = 0.1
            drift = [0.4]
            dispersal = [{ rate = 0.5, kernel = "exp(-distance)" }, { at = "birth", kernel = "exp(-distance^2)" }]
            """
        );
        AssertNear(1 - new BranchingProcess(new(model, null)).Solve()!.Value.Value!.Value, Risk(model, new()));
    }

    private IntervalEstimate Risk(Model model, ExtinctionOptions options)
    {
        string folder = Path.Combine(_root, Path.GetRandomFileName());
        var last = Study.Extinction(model, options with { Out = folder, Workers = 1 }).Read("risk").Last();
        return new((double?)last["probability"], (double?)last["lower"], (double?)last["upper"]);
    }
}

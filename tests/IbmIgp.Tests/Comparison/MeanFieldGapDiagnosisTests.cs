using IbmIgp.Comparison;
using IbmIgp.Tests.Individuals;

namespace IbmIgp.Tests.Comparison;

public sealed class MeanFieldGapDiagnosisTests : IDisposable
{
    private const string Cycles = """
        [events]
        born = "N -> 2 N @ 1"
        crowded = "2 N -> N @ 1/K"
        eaten = "N + P -> P @ 1/(1+N)"
        bred = "P -> 2 P @ 2*N/(1+N)"
        dies = "P -> 0 @ 1"
        """;

    private readonly DirectoryInfo _scratch = Directory.CreateTempSubdirectory("ibmigp-cause-");

    public void Dispose() => _scratch.Delete(recursive: true);

    private Results Run(Model model, string name = "run", (int, int)? shard = null) =>
        Study.Run(
            model,
            new()
            {
                Out = Path.Combine(_scratch.FullName, name),
                Report = false,
                Shard = shard,
                Workers = 1,
            }
        );

    private static double[] MeanField(Results results) =>
        [.. results.Read("meanfield").Select(row => (double)row["density"])];

    /// <summary>The start is uniform, so the PDE is the ODE, which gives N = 2.153 at t = 162.</summary>
    [Fact]
    public void The_mean_field_is_tightened_over_many_cycles_however_the_run_is_made()
    {
        var model = Model.Parse(
            """
            habitat = { kind = "grid", size = 1e11, x = [0, 4], y = [0, 4], cells = [2, 2] }
            run = { until = 200, every = 2, replicates = 20, seed = 3, method = "leap" }
            parameters.K = 8
            species = { N = { initial = 1, diffusion = 1 }, P = { initial = 0.5, diffusion = 1 } }

            """ + Cycles
        );
        var whole = Run(model);
        Assert.DoesNotContain("an effect of finite numbers", whole.Summary);
        double[] stored = MeanField(whole);
        Assert.Equal(2.153, stored[2 * 81], 0.002);

        Run(model, "split", (1, 2));
        Assert.Equal(stored, MeanField(Run(model, "split")));
        var again = Study.Compare(Path.Combine(_scratch.FullName, "run"), new() { Report = false });
        Assert.Equal(stored, MeanField(again));
        Assert.Equal(whole.Summary, again.Summary);
    }

    [Fact]
    public void The_error_of_leaps_over_many_cycles_is_not_put_down_to_finite_numbers()
    {
        var model = Model.Parse(
            """
            habitat = { kind = "well-mixed", size = 1e13 }
            run = { until = 300, replicates = 20, method = "leap" }
            parameters.K = 12
            species = { N = { initial = 1 }, P = { initial = 0.5 } }

            """ + Cycles
        );
        Assert.DoesNotContain("an effect of finite numbers", Run(model).Summary);
    }

    /// <summary>Its test is near its level, and its gap of some percent is far beyond any error of the leaps.</summary>
    [Fact(Explicit = true)]
    public void A_borderline_gap_is_not_put_down_to_a_far_smaller_error()
    {
        string summary = Run(Model.Load("clustering")).Summary;
        Assert.Contains("perhaps chance", summary);
        Assert.DoesNotContain("error of the leaps may be as large", summary);
    }

    /// <summary>
    /// The Brusselator starts at rest, so all of its gap is the leaps', and none is left beyond that.
    /// </summary>
    [Fact]
    public void The_error_in_extrapolating_the_leaps_is_not_taken_for_a_gap()
    {
        var model = Model.Parse(
            """
            habitat = { kind = "well-mixed", size = 1e12 }
            run = { until = 10, every = 1, replicates = 20, method = "leap" }
            species = { X = { initial = 2 }, Y = { initial = 1.6 } }
            events = { a = "0 -> X @ 2", b = "X -> 0 @ 1", c = "X -> Y @ 3.2", d = "2 X + Y -> 3 X @ 1" }
            """
        );
        string summary = Run(model).Summary;
        Assert.Contains("which is the bias of the leaps", summary);
        Assert.DoesNotContain("beyond the bias", summary);
    }

    /// <summary>
    /// The lone B never finds a mate. N has the logistic's shift of about -1/K, unless it feeds on B.
    /// </summary>
    [Theory]
    [InlineData("1", "an effect of finite numbers")]
    [InlineData("1 + 20 * B", "extinct replicates are the cause")]
    public void A_loss_is_the_cause_only_for_species_that_it_can_affect(string birth, string cause)
    {
        string summary = Run(
            Model.Parse(
                $$"""
                habitat = { kind = "well-mixed", size = 50 }
                run = { until = 10, every = 1, replicates = 1000 }
                species = { N = { initial = 1 }, B = { count = 1 } }
                [events]
                born = "N -> 2 N @ {{birth}}"
                crowded = "N -> 0 @ N"
                mates = "2 B -> 3 B @ 200"
                fights = "3 B -> 2 B @ 200"
                dies = "B -> 0 @ 3"
                """
            )
        ).Summary;
        Assert.Contains(cause, summary.Split('\n').Single(line => line.StartsWith("  N:", StringComparison.Ordinal)));
    }

    /// <summary>Among 1e12 individuals, finite numbers shift the mean by 1e-12, and the leaps by far more.</summary>
    [Theory]
    [InlineData("values = [0, 8], leaving_rates = [0.03, 1]")]
    [InlineData("values = [0, 0.5], leaving_rates = [1, 1]")]
    public void The_bias_of_leaps_in_random_environments_is_neither_chance_nor_finite_numbers(string noise)
    {
        var model = Model.Parse(
            $$"""
            habitat = { kind = "well-mixed", size = 1e12 }
            run = { until = 10, replicates = 400, seed = 2, method = "leap" }
            species.N.initial = 1
            noise.boom = { kind = "switching", {{noise}} }
            events = { born = "N -> 2 N @ 1 + boom", crowded = "N -> 0 @ N" }
            """
        );
        Assert.Contains("Set a shorter run.step", Run(model).Summary);
    }

    /// <summary>Three replicates in twenty are too few for the flips, but no chance gives a million for one.</summary>
    [Fact]
    public void A_few_replicates_that_thrive_where_the_mean_field_has_nobody_are_a_gap()
    {
        var model = EngineCase.Model(EngineCase.Pool, "A=10", "A -> 0 @ 20 + A", "until = 1, every = 1");
        var meanField = new IbmIgp.MeanField.MeanFieldSolver(model).Solve();
        var sums = new EnsembleSums(model, meanField.Times);
        for (int replicate = 0; replicate < 20; replicate++)
            sums.Add([10, replicate < 3 ? 1_000_000 : 0], sums.Counts(meanField));
        SpeciesCurves[] curves = [sums.Curves(0, meanField)];
        var test = new MeanFieldTest(
            sums,
            curves,
            ExpectedCountVariance.Of(sums, curves, []),
            new(model.Habitat),
            null
        );
        Assert.True(test.Verdicts(default)[0].IsSureOfAGap());
    }

    /// <summary>The PDE is the ODE here too.</summary>
    [Fact]
    public void Converge_tightens_the_mean_field_and_does_not_call_the_error_of_leaps_finite_numbers()
    {
        var model = Model.Parse(
            """
            habitat = { kind = "grid", size = 1e11, x = [0, 4], y = [0, 4], cells = [2, 2] }
            run = { until = 180, every = 2, replicates = 8, method = "leap", step = 0.05 }
            parameters.K = 8
            species = { N = { initial = 1, diffusion = 1 }, P = { initial = 0.5, diffusion = 1 } }

            """ + Cycles
        );
        var level = new IbmIgp.Convergence.ConvergenceLevel(model, 1e11, default);
        Assert.True(level.Solver.Tolerance < 1e-5);
        Assert.Equal(2.153, level.MeanField.Means[81][0], 0.001);
        var options = new ConvergeOptions
        {
            Sizes = [1e9, 1e10, 1e11],
            Out = _scratch.FullName,
            Report = false,
            Workers = 1,
        };
        Assert.All(Study.Converge(model, options).Read("error_sources"), row => Assert.Null(row["finite_numbers"]));
    }

    /// <summary>
    /// The individuals are born 10% faster than the mean field has it, which no finite number explains.
    /// </summary>
    [Theory]
    [InlineData("A -> 0 @ 1", "its rates are linear")]
    [InlineData("2 A -> A @ 0.2", "cannot tell why, as finite numbers would give")]
    public void A_gap_that_theory_contradicts_is_given_no_cause(string death, string words)
    {
        Model Born(string rate) =>
            EngineCase.Model(EngineCase.Pool, "A=2000", $"A -> 2 A @ {rate}; {death}", "until = 1, every = 0.25");
        var verdict = SeededVerdicts.Of(Born("1.1"), Born("1"), 30, 1)[0];
        Assert.Equal(ComparisonOutcome.CannotTell, verdict.Outcome);
        Assert.Contains(words, verdict.Headline);
    }

    [Theory]
    [InlineData("A -> 20 A @ 1 + sin(t); A -> B @ 1; 0 -> B @ 2 * A / 3", true, true)]
    [InlineData("A -> 0 @ 1; B -> 2 B @ A", true, false)]
    [InlineData("2 A -> A @ 1; A -> A + B @ 1", false, false)]
    [InlineData("0 -> A @ if(A > 1, 1, 2); B -> 0 @ 1", false, true)]
    public void A_species_is_linear_if_all_that_it_depends_on_is(string events, bool first, bool second) =>
        Assert.Equal(
            [first, second],
            LinearSpeciesFinder.InTotal(EngineCase.Model(EngineCase.Pool, "A=5,B=5", events, "until = 1"))
        );
}

using IbmIgp.Extinction;
using IbmIgp.Extinction.Establishment;
using IbmIgp.Individuals;
using static IbmIgp.Tests.Extinction.Cases;

namespace IbmIgp.Tests.Extinction;

public class BranchingProcessTests
{
    private static IntervalEstimate Solve(Model model, string? species = null) =>
        new BranchingProcess(new(model, species)).Solve()!.Value;

    private static IEnumerable<bool> Survives(Model model, int replicates, long safe = 200)
    {
        var plan = new SimulationPlan(model) { OutputTimes = [] };
        return EngineFactory
            .Prepare(plan)
            .Create()
            .RunAll(
                Enumerable
                    .Range(0, replicates)
                    .Select(number => new Replicate(plan, number) { StoppingThresholds = new(0, 0, safe) })
            )
            .Select(replicate => replicate.Total(0) > 0);
    }

    [Fact]
    public void Seasonal_births_give_kendalls_formula() =>
        AssertClose(1 - Math.Pow(Kendall(6), 3), Solve(Pool(3, 6, SeasonalBirths)).Value);

    [Fact]
    public void Litters_and_culls_are_counted()
    {
        // Triplets at rate 1 against deaths at rate 1: q = (1 + q³) / 2.
        double line = 1 - (Math.Sqrt(5) - 1) / 2;
        AssertClose(
            line / 4,
            Solve(
                Pool(
                    1,
                    40,
                    """born = "N -> 3 N @ 1", dies = "N -> 0 @ 1" """,
                    "pulses = [{ at = 0, survival = { N = 0.25 } }]"
                )
            ).Value
        );
    }

    [Fact]
    public void Released_founders_meet_the_residents_as_they_then_are()
    {
        var gas = Model.Load("lattice-gas").With("run.until", 200);
        var model = FounderEstablishment.Introduce(gas, gas.FindSum("Y"), founders: 2, releaseAt: 50);
        // The prey alone settle at 3/4, which leaves 1/4 of the sites empty.
        AssertClose(1 - Math.Pow(0.15 / ((0.05 + 0.8 * 1.2 * 0.75) * 0.25), 2), Solve(model, "Y").Value, 5e-3);
    }

    [Theory, InlineData(40), InlineData(2000), InlineData(20_000, Explicit = true)]
    public void A_brief_spell_of_enemies_counts_however_long_the_run(double until)
    {
        // By Kendall's formula, one over the chance is ∫ λ exp(∫ (μ - λ)), which here is 2 ∫ exp(3 (1 - exp(-t)) - t)
        // dt.
        var model = Pool(
            1,
            until,
            """born = "N -> 2 N @ 2", dies = "N -> 0 @ 1 + 3 * M", fades = "M -> 0 @ 1" """,
            "species.M.count = 1"
        );
        AssertClose(1 / (2 * (Math.Exp(3) - 1) / 3), Solve(model, "N").Value, 1e-5);
    }

    [Fact]
    public void A_random_environment_is_averaged_over()
    {
        var model = Pool(
            2,
            4,
            """born = "N -> 2 N @ season", dies = "N -> 0 @ 1" """,
            """noise.season = { kind = "switching", values = [2, 0.2], leaving_rates = [0.5, 0.5] }"""
        );
        AssertNear(
            1
                - new IbmIgp.Extinction.Master.MasterEquation(new(model, null, established: 300))
                    .Prepare()()
                    .Risk[^1]
                    .Value!.Value,
            Solve(model)
        );
    }

    [Theory]
    [InlineData("x = [0, 1], cells = [8]", "diffusion = 0.02")]
    [InlineData("x = [0, 1], cells = [8]", "motility = \"0.01 + 0.2 * x\"")]
    [InlineData(
        "x = [0, 1], y = [0, 1], cells = [4, 3], inside = \"x + y < 1.5\"",
        "diffusion = 0.02, taxis = [{ along = \"x\", sensitivity = 0.1 }]"
    )]
    public void In_space_it_is_what_independent_individuals_do(string grid, string movement)
    {
        var model = Model.Parse(
            $$"""
            habitat = { kind = "grid", size = 10, {{grid}} }
            run.until = 3
            species.N = { initial = "1 - x", count = 2, {{movement}} }
            events = { born = "N -> 2 N @ 2.5 * x", dies = "N -> 0 @ 1" }
            """
        );
        Statistically.Share(Solve(model).Value!.Value, Survives(model, 6000));
    }
}

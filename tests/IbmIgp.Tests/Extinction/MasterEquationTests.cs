using IbmIgp.Extinction;
using IbmIgp.Extinction.Master;
using static IbmIgp.Tests.Extinction.Cases;

namespace IbmIgp.Tests.Extinction;

public class MasterEquationTests
{
    private static ExtinctionResults Solve(
        Model model,
        string? species = null,
        long threshold = 0,
        long? established = null,
        long? cutoff = null
    ) => new MasterEquation(new(model, species, threshold, established), cutoff).Prepare()();

    // The lattice gas's values come from separate solvers: elimination checked by sparse LU, and uniformization checked
    // by Runge-Kutta.
    [Theory]
    [InlineData(null, 30, 12, 3, 47.5815729131, 41.686642576)]
    [InlineData(null, 50, 20, 5, 128.824250362, 123.411995938)]
    [InlineData(null, 100, 40, 10, 1478.89949945, 1539.77202499)]
    [InlineData(null, 200, 80, 20, 194252.100618, 195358.572146, Explicit = true)]
    [InlineData("bistable", 30, 9, 9, 23.1244176399, 14.2300841574)]
    [InlineData("bistable", 50, 15, 15, 39.6214887209, 29.0237668783)]
    [InlineData("bistable", 100, 30, 30, 107.623801385, 88.6913862721)]
    [InlineData("bistable", 200, 60, 60, 373.683999524, 330.926999747, Explicit = true)]
    public void Mean_times_of_the_lattice_gas_are_exact(
        string? scenario,
        int sites,
        int prey,
        int predators,
        double mean,
        double sd
    )
    {
        var results = Solve(LatticeGas(sites, prey, predators, 0.1, scenario), "Y");
        AssertClose(mean, results.MeanTime.Value, 1e-9);
        AssertClose(sd, results[ExtinctionQuantityNames.SdTime]?.Value, 1e-9);
    }

    [Theory]
    [InlineData(30, 0.0264072925483, 9.31225624225, 4.63782167352)]
    [InlineData(50, 0.00818188261453, 19.2424107699, 9.0565851009)]
    [InlineData(100, 0.000648105295356, 38.525144655, 21.832036547)]
    [InlineData(200, 5.11870142101e-06, 71.1381017555, 48.5235240963, Explicit = true)]
    public void Decay_rates_and_quasi_stationary_means_are_exact(
        int sites,
        double decayRate,
        double prey,
        double predators
    )
    {
        var results = Solve(LatticeGas(sites, sites * 2 / 5, sites / 10, 0.1), "Y");
        AssertClose(decayRate, results[ExtinctionQuantityNames.DecayRate]?.Value, 1e-8);
        AssertClose(prey, results.QuasiStationary![0].Select((chance, count) => chance * count).Sum(), 1e-8);
        AssertClose(predators, results.QuasiStationary[1].Select((chance, count) => chance * count).Sum(), 1e-8);
    }

    [Theory]
    [InlineData("Y", 50, 17, 13, 2, 3.83373557271e-09)]
    [InlineData("Y", 100, 33, 26, 6, 8.94191397173e-10)]
    [InlineData("Y", 210, 70, 55, 20, 1.41443174043e-09, Explicit = true)]
    [InlineData("X", 100, 40, 10, 1, 7.06853966225e-21)]
    [InlineData("X", 50, 20, 5, 100, 0.148908923123)]
    [InlineData("Y", 50, 20, 5, 100, 0.52899883636)]
    public void Risks_keep_their_digits_however_small(
        string species,
        int sites,
        int prey,
        int predators,
        double until,
        double risk
    ) => AssertClose(risk, Solve(LatticeGas(sites, prey, predators, until), species).Risk[^1].Value, 1e-9);

    [Theory]
    [InlineData(30, 47.5815729131, 0.0264072925483)]
    [InlineData(50, 128.824250362, 0.00818188261453)]
    public void The_iterative_solver_gives_what_the_direct_one_gives(int sites, double mean, double decayRate)
    {
        var space = StateSpaceBuilder.Explore(
            new(LatticeGas(sites, sites * 2 / 5, sites / 10, 1), "Y"),
            [sites, sites],
            default
        )!;
        var absorption = new IterativeAbsorptionSolver(space, new(1e10, default)).Solve()!;
        AssertClose(mean, absorption.MeanTime, 1e-7);
        AssertClose(decayRate, absorption.QuasiStationary?.DecayRate, 1e-7);
    }

    [Fact]
    public void An_open_population_that_lasts_for_ages_has_its_closed_form_mean_and_an_exponential_curve()
    {
        // From one individual, the mean time is the sum over n of b(1)…b(n-1) / (d(1)…d(n)).
        double mean = 0;
        double term = 1;
        for (int n = 1; n < 1000; n++)
        {
            term /= n + 0.01 * n * (n - 1);
            mean += term;
            term *= 2 * n;
        }
        var results = Solve(
            Pool(1, 1e15, """born = "N -> 2 N @ 2", dies = "N -> 0 @ 1", crowded = "2 N -> N @ 0.01" """)
        );
        AssertClose(mean, results.MeanTime.Value);
        double decayRate = results[ExtinctionQuantityNames.DecayRate]!.Value.Value!.Value;
        AssertClose(mean * decayRate * Math.Exp(-decayRate * 1e13), 1 - results.Risk[1].Value);
    }

    [Fact]
    public void The_median_and_a_threshold_follow_the_binomial_law_of_pure_death()
    {
        AssertClose(
            -Math.Log(1 - Math.Pow(0.5, 1.0 / 20)),
            Solve(Pool(20, 50, Deaths))[ExtinctionQuantityNames.MedianTime]?.Value,
            1e-4
        );
        double alive = Math.Exp(-1);
        AssertClose(
            Math.Pow(1 - alive, 20) + 20 * alive * Math.Pow(1 - alive, 19),
            Solve(Pool(20, 1, Deaths), threshold: 1).Risk[^1].Value
        );
    }

    [Fact]
    public void A_short_season_is_not_stepped_over()
    {
        var results = Solve(Pool(3, 100, """dies = "N -> 0 @ if(t > 40.3 and t < 40.301, 1000, 0)" """));
        AssertClose(Math.Pow(1 - Math.Exp(-1), 3), results.Risk[^1].Value);
        Assert.Equal(0, results.Risk[40].Value);
    }

    [Fact]
    public void With_changing_rates_the_mean_is_the_area_above_the_curve()
    {
        AssertClose(Math.Sqrt(Math.PI / 2), Solve(Pool(1, 8, """dies = "N -> 0 @ t" """)).MeanTime.Value);
        Assert.Null(Solve(Pool(1, 2, """dies = "N -> 0 @ t" """)).MeanTime.Value);
    }

    [Fact]
    public void Culls_count_at_their_own_time()
    {
        var results = Solve(Pool(10, 2, Deaths, "pulses = [{ every = 1, survival = { N = 0.5 } }]"));
        AssertClose(Math.Pow(1 - Math.Exp(-0.98), 10), results.Risk[49].Value);
        AssertClose(Math.Pow(1 - 0.5 * Math.Exp(-1), 10), results.Risk[50].Value);
        AssertClose(Math.Pow(1 - 0.25 * Math.Exp(-2), 10), results.Risk[100].Value);
    }

    [Fact]
    public void Random_catastrophes_strike_everyone_together()
    {
        var results = Solve(Pool(2, 1, Deaths, "pulses = [{ rate = 2, survival = { N = 0.5 } }]"));
        // One individual lasts at the rate 1 + 2 × 1/2, and both at 2 + 2 × 3/4.
        AssertClose(1 - 2 * Math.Exp(-2) + Math.Exp(-3.5), results.Risk[^1].Value);
        AssertClose(2 / 2.0 - 1 / 3.5, results.MeanTime.Value);
    }

    [Fact]
    public void A_released_species_is_watched_from_its_release_and_pulses_at_one_time_act_as_one()
    {
        var results = Solve(
            Pool(
                0,
                4,
                Deaths,
                "pulses = [{ at = 1, add = { N = 5 } }, { at = 2, survival = { N = 0 } }, { at = 2, set = { N = 2 } }]"
            )
        );
        Assert.Equal(0, results.Risk[25].Value);
        AssertClose(
            1 - (1 - Math.Pow(1 - Math.Exp(-1), 5)) * (1 - Math.Pow(1 - Math.Exp(-2), 2)),
            results.Risk[^1].Value
        );
    }

    [Fact]
    public void What_passes_a_cut_off_is_reported_and_bounds_the_risk()
    {
        var model = Pool(1, 200, """born = "N -> 2 N @ 2", dies = "N -> 0 @ 1" """);
        var results = Solve(model, cutoff: 9);
        // The gambler's ruin: 10 is reached before 0 with this probability.
        double escape = 0.5 / (1 - Math.Pow(0.5, 10));
        AssertClose(escape, results[ExtinctionQuantityNames.CutOff]?.Value);
        AssertClose(1 - escape, results.Risk[^1].Lower);
        Assert.InRange(results.Risk[^1].Upper!.Value, 0.5, 1);
        Assert.Null(results.MeanTime.Value);
        Assert.Contains("passed the cut-off", Assert.Single(results.Warnings));
        AssertClose(1 - escape, Solve(model, established: 10).Risk[^1].Upper);
    }

    [Fact]
    public void A_species_that_may_never_be_lost_has_no_mean_time()
    {
        var results = Solve(Pool(5, 1, """fight = "2 N -> N @ 1" """));
        Assert.Equal((0, null), (results.Risk[^1].Value, results.MeanTime.Value));
        Assert.Contains("may never be lost", Assert.Single(results.Notes));
    }

    [Fact]
    public void A_negative_rate_is_an_error_only_where_it_can_be_reached()
    {
        Assert.InRange(
            Solve(Pool(5, 1, """born = "N -> 2 N @ (2 + sin(t)) * (1 - N / 8)", dies = "N -> 0 @ 1" """))
                .Risk[^1]
                .Value!.Value,
            1e-3,
            0.1
        );
        Assert.Contains(
            "'dies' is -",
            Assert.Throws<SimulationException>(() => Solve(Pool(5, 5, """dies = "N -> 0 @ sin(t)" """))).Message
        );
    }
}

using IbmIgp.Extinction;
using IbmIgp.Extinction.Establishment;
using IbmIgp.Extinction.Master;
using IbmIgp.Tests.Individuals;
using static IbmIgp.Tests.Extinction.Cases;
using static IbmIgp.Tests.Extinction.PatchCases;

namespace IbmIgp.Tests.Extinction;

public sealed class PatchMasterEquationTests
{
    private static readonly int[] Patches = [0, 1, 2];

    private static ExtinctionResults Solve(Model model, long? established = null, long threshold = 0) =>
        new MasterEquation(new(model, "N", threshold, established)).Prepare()();

    private static double RiskOf(Model model, long? established = null, long threshold = 0) =>
        Solve(model, established, threshold).Risk[^1].Value!.Value;

    [Theory]
    [InlineData(0, 0)]
    [InlineData(0.3, 0)]
    [InlineData(0, -2000)]
    public void Dispersal_that_follows_fitness_agrees_with_a_master_equation_by_hand(double trend, double shift)
    {
        var model = ThreePatches(
                $"""
                parameters.trend = 0
                definitions.fitness = "quality - 0.2 * N"
                species.N.dispersal.rate = "0.5 + 0.1 * N"
                species.N.dispersal.kernel = "exp(to.fitness - distance + {shift})"
                species.N.dispersal.survival = "exp(-distance / 5) * (1 - trend * t)"
                events.born = "N -> 2 N @ quality"
                events.dies = "N -> 0 @ 0.5 + 0.3 * near(N, distance < 1.5)"
                events.fights = "2 N -> N @ 0.2"
                """
            )
            .With("trend", trend);
        AssertClose(Risk([2, 0, 0], 8, 2, Jumps), RiskOf(model, established: 8));

        IEnumerable<PlainJump> Jumps(long[] n, double time)
        {
            foreach (int i in Patches)
            {
                double near = i == 2 ? n[2] / 0.5 : (n[0] + n[1]) / 3.0;
                yield return new(n[i] * Qualities[i], [], [i]);
                yield return new(n[i] * (0.5 + 0.3 * near) + 0.2 * n[i] * (n[i] - 1) / Areas[i], [i], []);
                double[] weights = Array.ConvertAll(Patches, j =>
                    j == i ? 0 : Math.Exp(Qualities[j] - 0.2 * n[j] / Areas[j] - Distance(i, j))
                );
                foreach (int j in Patches)
                {
                    double rate = n[i] * (0.5 + 0.1 * n[i] / Areas[i]) * weights[j] / weights.Sum();
                    double survival = Math.Exp(-Distance(i, j) / 5) * (1 - trend * time);
                    yield return new(rate * survival, [i], [j]);
                    yield return new(rate * (1 - survival), [i], []);
                }
            }
        }
    }

    [Fact]
    public void Twins_that_disperse_at_birth_land_independently()
    {
        var model = ThreePatches(
            """
            species.N.dispersal = { at = "birth", kernel = "to.area / (1 + distance)", survival = 0.7 }
            events = { born = "N -> 3 N @ 0.5 * quality", dies = "N -> 0 @ 1" }
            """
        );
        double[] lost = Integrate([0, 0, 0], 2, (q, _) => Array.ConvertAll(Patches, i => Slope(q, i)));
        var results = new MasterEquation(new(model, "N", established: 1000), cutoff: 16).Prepare()();
        AssertClose(lost[0] * lost[0], results.Risk[^1].Lower, 1e-5);
        AssertClose(lost[0] * lost[0], results.Risk[^1].Upper, 1e-5);
        AssertClose(1 - lost[0] * lost[0], new BranchingProcess(new(model, "N")).Solve()?.Value);

        static double Slope(double[] q, int i)
        {
            double[] weights = Array.ConvertAll(Patches, j => Areas[j] / (1 + Distance(i, j)));
            double young = 0.3 + 0.7 * Patches.Sum(j => weights[j] * q[j]) / weights.Sum();
            return 0.5 * Qualities[i] * q[i] * (young * young - 1) + 1 - q[i];
        }
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public void Local_catastrophes_must_strike_every_patch_and_a_regional_one_only_once(bool isLocal)
    {
        string local = isLocal ? "true" : "false";
        var model = ThreePatches($"pulses = [{{ rate = 0.4, local = {local}, survival.N = 0 }}]", start: "2 * (x < 2)");
        // The six start at random in two patches, which hold a third and two thirds of their area.
        double struck = 1 - Math.Exp(-0.8);
        double together = Math.Pow(1 / 3.0, 6) + Math.Pow(2 / 3.0, 6);
        var results = Solve(model);
        AssertClose(isLocal ? double.Lerp(struck * struck, struck, together) : struck, results.Risk[^1].Value);
        AssertClose(isLocal ? double.Lerp(1.5, 1, together) / 0.4 : 1 / 0.4, results.MeanTime.Value);
    }

    [Fact]
    public void Those_who_are_moved_or_added_are_spread_by_volume()
    {
        var model = ThreePatches(
            """
            pulses = [
                { at = 0.5, where = ["a"], move.N = 1.5, to = ["b", "c"] },
                { at = 0.7, where = ["a", "b"], add.N = 1 },
                { at = 1, survival.N = "x / 4" },
            ]
            """
        );
        double moved = 0.8 * 0.75 + 0.2 * 0.25;
        double added = 1 / 3.0 + 2 / 3.0 * 0.75;
        AssertClose((moved + moved * moved) / 2 * added, RiskOf(model));
    }

    [Fact]
    public void Years_with_seeds_and_adults_that_disperse_follow_their_generating_functions()
    {
        var model = ThreePatches(
            """
            species.N.dispersal = [
                { at = "birth", kernel = "exp(-distance)", survival = 0.8 },
                { at = "pulse", kernel = "to.quality", survival = "1 - distance / 10" },
            ]
            [[pulses]]
            every = 1
            events = { dies = "N -> 0 @ 0.6", seeds = "N -> N + poisson(quality) N @ 0.5" }
            [[pulses]]
            at = 1.5
            where = ["a", "c"]
            survival.N = "quality / 2"
            disperse.N = 0.4
            """
        );
        double[] late = Year([0, 0, 0]);
        double[] lost = Year(Array.ConvertAll(Patches, i => i == 1 ? late[i] : Dispersed(i)));
        AssertClose(1 - lost[0] * lost[0], new BranchingProcess(new(model, "N")).Solve()?.Value);
        var risk = new MasterEquation(new(model, "N"), cutoff: 6).Prepare()().Risk[^1];
        Assert.InRange(lost[0] * lost[0], risk.Lower!.Value, risk.Upper!.Value);
        AssertClose(lost[0] * lost[0], risk.Value, 1e-3);

        double Dispersed(int i)
        {
            int[] others = [.. Patches.Where(j => j != i)];
            double arrives = others.Sum(j => Qualities[j] * (1 - Distance(i, j) / 10) * (1 - late[j]));
            return 1 - Qualities[i] / 2 * (0.6 * (1 - late[i]) + 0.4 * arrives / others.Sum(j => Qualities[j]));
        }

        static double[] Year(double[] q) => Array.ConvertAll(Patches, i =>
            {
                double sum = Patches.Sum(j => Math.Exp(-Distance(i, j)));
                double lasts = 0.8 * Patches.Sum(j => Math.Exp(-Distance(i, j)) * (1 - q[j])) / sum;
                return (0.6 + 0.4 * q[i]) * (0.5 + 0.5 * Math.Exp(-Qualities[i] * lasts));
            });
    }

    [Fact]
    public void Death_on_the_way_is_a_way_to_be_lost()
    {
        var risky = ThreePatches("species.N.dispersal = { rate = 2, survival = 0.75 }");
        Assert.False(new ExtinctionReachability(new(risky, "N")).IsSafeAtStart());
        var results = Solve(risky, threshold: 1);
        AssertClose(1 - Math.Exp(-2), results.Risk[^1].Value);
        AssertClose(1, results.MeanTime.Value);
        var safe = ThreePatches("species.N.dispersal = { rate = 2 }");
        Assert.True(new ExtinctionReachability(new(safe, "N")).IsSafeAtStart());
        Assert.True(Solve(safe).IsMeanInfinite);
    }

    [Fact]
    public void A_kernel_that_turns_negative_is_named()
    {
        var model = ThreePatches("""species.N.dispersal = { rate = 1, kernel = "0.4 - to.N" }""");
        Assert.Contains("kernel", Assert.Throws<SimulationException>(() => Solve(model)).Message);
    }

    [Fact]
    public void Too_many_individuals_for_so_many_patches_are_refused_with_the_cause()
    {
        var model = ThreePatches("""events.dies = "N -> 0 @ 1" """, start: "1e7");
        Assert.Contains("individuals in 3 patches", Assert.Throws<InputException>(() => Solve(model)).Message);
    }

    [Fact]
    public void A_population_that_outgrows_every_cut_off_has_an_exact_risk_and_no_warning()
    {
        var results = Solve(Pool(1, 6, SeasonalBirths));
        Assert.True(results[ExtinctionQuantityNames.CutOff]?.Value > 1e-3);
        AssertClose(Kendall(6), results.Risk[^1].Lower, 1e-7);
        AssertClose(Kendall(6), results.Risk[^1].Upper, 1e-7);
        Assert.Empty(results.Warnings);
    }

    [Fact]
    public void Where_large_numbers_are_the_danger_all_that_passes_a_cut_off_is_in_doubt()
    {
        const string Crash = """pulses = [{ when = "total(N) >= 50", survival.N = 0 }]""";
        var model = Pool(1, 20, """born = "N -> 2 N @ 1" """, Crash);
        var results = new MasterEquation(new(model, "N"), cutoff: 20).Prepare()();
        AssertClose(1, results.Risk[^1].Upper);
        Assert.Single(results.Warnings);
    }
}

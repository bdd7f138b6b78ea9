using MathNet.Numerics.LinearAlgebra;
using static IbmIgp.Tests.Theory.Analysed;
using static IbmIgp.Tests.Theory.AnalysisWorkspace;

namespace IbmIgp.Tests.Theory;

/// <summary>Few patches are lowered to one ODE, and many are not, so most tests have a size of each kind.</summary>
public sealed class PatchAnalysisTests : IDisposable
{
    private const string Kernel = "kernel = 'to.area * exp(-distance / reach)', survival = 'exp(-distance / 20)'";

    private readonly AnalysisWorkspace _space = new();

    public void Dispose() => _space.Dispose();

    [Theory]
    [InlineData(4)]
    [InlineData(65)]
    [InlineData(210, Explicit = true)]
    public void Sources_and_sinks_are_invaded_at_the_leading_eigenvalue(int count)
    {
        var results = _space.Analyse(Frogs(count), new() { Report = true });

        var (rate, numbers) = Leading(FrogRates(count, reach: 3));
        Close(rate, Column(results, "invasion", "growth_rate").Single());
        Close(rate, Column(results, "growth", "rate").Single());
        Close(numbers / numbers.Sum(), ByPatch(results, "stable_patches", "share"), 1e-6, 1e-9);
        var densities = Vector<double>.Build.Dense(ByPatch(results, "equilibrium_patches", "density", 1));
        var counts = densities.MapIndexed((i, density) => density * Area(i));
        var change = FrogRates(count, reach: 3) * counts - 0.1 * counts.PointwiseMultiply(densities);
        Assert.True(change.InfinityNorm() < 1e-9 && counts.Minimum() > 0);
        Assert.Equal(count < 10 ? "permanent" : "undecided", results.Read("permanence").Single()["verdict"]);
        Assert.Empty(results.Warnings);
    }

    /// <summary>
    /// Hanski and Ovaskainen (2000): the threshold of e / c is the leading eigenvalue of Ai Aj exp(-dij).
    /// </summary>
    [Theory]
    [InlineData(4)]
    [InlineData(26)]
    public void The_threshold_of_occupancy_is_the_metapopulation_capacity(int count)
    {
        var results = _space.Analyse(
            $$"""
            {{Network(Rows(count, i => $"x = {X(i)}, area = {Area(i)}, around = {Around(i)}"))}}
            parameters = { e = 0.5 }
            species.p = { initial = 0.5 }
            events.colonised = "0 -> p @ around * near(p, (distance > 0) * exp(-distance)) * (1 - p)"
            events.lost = "p -> 0 @ e / area"
            """,
            new() { Vary = ["e=0.2:6"], Report = false }
        );

        var landscape = Matrix<double>.Build.Dense(count, count, (i, j) => Area(i) * Link(i, j));
        Close(Leading(landscape).Value, Column(results, "bifurcations", "value").Single(), 1e-6);

        double Link(int i, int j) => i == j ? 0 : Area(j) * Math.Exp(-Distance(i, j));

        double Around(int i) => Enumerable.Range(0, count).Sum(j => Link(i, j));
    }

    [Fact]
    public void A_parameter_of_a_kernel_can_be_varied()
    {
        var model = Model.Parse(Frogs(4));
        double rate = Leading(FrogRates(4, reach: 1)).Value;

        var results = _space.Analyse(
            model.With("events.dies", FormattableString.Invariant($"frog -> 0 @ {1 + rate} + 0.1 * frog")),
            new() { Vary = ["reach=0.5:1.5"], Report = false }
        );

        Close(1, Column(results, "bifurcations", "value").Single(), 1e-6);
    }

    /// <summary>
    /// Cantrell, Cosner and Lou (2012): a disperser that matches the resources invades, and is not invaded.
    /// </summary>
    [Theory]
    [InlineData(2)]
    [InlineData(13, Explicit = true)]
    public void The_ideal_free_disperser_matches_the_resources_and_invades_a_random_one(int count)
    {
        var results = _space.Analyse(
            $$"""
            {{Network(Rows(count, i => $"K = {Area(i)}"))}}
            species.free = { initial = 1, dispersal = { at = "birth", kernel = "to.K" } }
            species.blind = { initial = 1, dispersal = { at = "birth" } }
            events.a = "free -> 2 free @ 1"
            events.b = "blind -> 2 blind @ 1"
            events.c = "free -> 0 @ (free + blind) / K"
            events.d = "blind -> 0 @ (free + blind) / K"
            """
        );

        var matched = ByPatch(results, "equilibrium_patches", "density", 1);
        Close(Enumerable.Range(0, count).Select(Area), matched, 1e-6);
        Close(0, Column(results, "invasion", "growth_rate", "residents", "free").Single(), absolute: 1e-6);
        Assert.True(Column(results, "invasion", "growth_rate", "residents", "blind").Single() > 0.01);
    }

    [Theory]
    [InlineData(3)]
    [InlineData(30)]
    public void A_total_that_dispersal_conserves_keeps_its_start(int count)
    {
        var results = _space.Analyse(
            $$"""
            {{Network(Rows(count, i => $"area = {Area(i)}"))}}
            species.A = { initial = "area", dispersal = { rate = 1 } }
            """
        );

        // Equal numbers settle in all patches, and differences fade at the rate 1 + 1 / (patches - 1).
        double each = Enumerable.Range(0, count).Average(i => Area(i) * Area(i));
        Close(
            Enumerable.Range(0, count).Select(i => each / Area(i)),
            ByPatch(results, "equilibrium_patches", "density")
        );
        Close(-1 - 1.0 / (count - 1), Column(results, "equilibria", "leading_eigenvalue").Single(), 1e-6);
    }

    [Fact]
    public void A_ring_of_patches_has_the_Turing_instability_of_its_Laplacian()
    {
        const int Count = 16;
        string links = Rows(2 * Count, i =>
            $"from = '{i / 2}', to = '{(i / 2 + (i % 2 == 0 ? 1 : Count - 1)) % Count}'"
        );
        var results = _space.Analyse(
            $$"""
            {{Network($"{Rows(Count, _ => $"area = 1")}, links = {links}")}}
            species.U = { initial = 1, dispersal = { rate = 0.3 } }
            species.V = { initial = 1, dispersal = { rate = 10 } }
            events = { a = "0 -> U @ 0.1", b = "0 -> V @ 0.9", c = "U -> 0 @ 1", d = "2 U + V -> 3 U @ 1" }
            """
        );

        double fastest = Enumerable.Range(0, Count).Select(mode => 1 - double.CosPi(2.0 * mode / Count)).Max(Rate);
        Close(fastest, Column(results, "equilibria", "leading_eigenvalue")[0], 1e-6);
        Assert.Contains("Turing instability", results.Summary);

        static double Rate(double mode) =>
            Leading(Matrix<double>.Build.DenseOfRowArrays([0.8 - 0.3 * mode, 1], [-1.8, -1 - 10 * mode])).Value;
    }

    [Fact]
    public void A_one_way_river_has_the_rate_of_its_best_reach()
    {
        const int Count = 220;
        string links = Rows(Count - 1, i => $"from = '{i}', to = '{i + 1}'");
        var results = _space.Analyse(
            $$"""
            {{Network($"{Rows(Count, i => $"q = {(i == Count - 1 ? 0.5 : 1.6)}")}, links = {links}")}}
            species.A = { initial = 1, dispersal = { rate = 0.4 } }
            events = { born = "A -> 2 A @ q", dies = "A -> 0 @ 1 + A" }
            """
        );

        Close(0.2, Column(results, "invasion", "growth_rate").Single());
        Close(0.2, Column(results, "growth", "rate").Single());
    }

    /// <summary>The matrix is triangular, and the first reach, which nobody enters, is the slowest to settle.</summary>
    [Theory]
    [InlineData(0.4, 0.2, -0.2)]
    [InlineData(0.7, -0.1, -0.1)]
    public void A_one_way_chain_of_like_patches_has_its_eigenvalues(double leaving, double invasion, double leading)
    {
        const int Count = 60;
        string links = Rows(Count - 1, i => $"from = '{i}', to = '{i + 1}'");
        var model = Model.Parse(
            $$"""
            {{Network($"{Rows(Count, i => $"q = {(i == Count - 1 ? 0.5 : 1.6)}")}, links = {links}")}}
            parameters.leaving = 1
            species.A = { initial = 1, dispersal = { rate = "leaving" } }
            events = { born = "A -> 2 A @ q", dies = "A -> 0 @ 1 + A" }
            """
        );
        var results = _space.Analyse(model.With("leaving", leaving));

        Close(invasion, Column(results, "invasion", "growth_rate").Single());
        Close(leading, Column(results, "equilibria", "leading_eigenvalue").Min(), 1e-4);
        Assert.Empty(results.Warnings);
    }

    [Fact]
    public void A_state_with_empty_headwaters_is_not_called_the_only_one()
    {
        string links = Rows(59, i => $"from = '{i}', to = '{i + 1}'");
        string patches = Rows(60, i => $"q = {(i == 20 ? 1.5 : 1.2)}, isSea = {i / 59}");
        var results = _space.Analyse(
            $$"""
            {{Network($"{patches}, links = {links}")}}
            parameters.m = 0.4
            species.A = { initial = 1, dispersal = { rate = "m" } }
            events = { born = "A -> 2 A @ q", dies = "A -> 0 @ 1 + A + isSea" }
            """,
            new() { Vary = ["m=0.1:1"], Report = false }
        );

        Assert.Contains("absent from some patches is unstable for m below 0.2.", results.Summary);
    }

    /// <summary>At the threshold 0.3 a difference between the patches grows at 0.3 × 0.7 - 2 m.</summary>
    [Fact]
    public void Two_like_patches_with_an_Allee_effect_part_at_a_pitchfork()
    {
        var results = _space.Analyse(
            $$"""
            {{Network(Rows(2, i => $"x = {i}"))}}
            parameters.m = 0.01
            species.A = { initial = 1, dispersal = { rate = "m" } }
            events = { born = "A -> 2 A @ 1.3 * A", dies = "A -> 0 @ 0.3 + A^2" }
            """,
            new() { Vary = ["m=0.01:0.2"], Report = false }
        );

        Close(0.105, Column(results, "bifurcations", "value", "kind", "pitchfork").Single(), 1e-6);
        Assert.Equal(2, Column(results, "bifurcations", "value", "kind", "saddle-node").Length);
    }

    [Theory]
    [InlineData(-2000)]
    [InlineData(2000)]
    public void A_common_factor_of_a_kernel_changes_nothing_however_large(int shift)
    {
        Assert.Equal(Densities(0), Densities(shift), (one, other) => Math.Abs(one - other) < 1e-8);

        double[] Densities(int added)
        {
            var results = _space.Analyse(
                $$"""
                {{Network(Rows(3, i => $"q = {1.2 + i * i}"))}}
                species.A = { initial = 1, dispersal = { rate = 0.5, kernel = "exp(to.q - 2 * to.A + {{added}})" } }
                events = { born = "A -> 2 A @ q", dies = "A -> 0 @ 1 + A" }
                """
            );
            Assert.Empty(results.Warnings);
            return ByPatch(results, "equilibrium_patches", "density", 1);
        }
    }

    [Theory]
    [InlineData(4)]
    [InlineData(40)]
    public void Stages_with_yearly_pulses_have_the_eigenvectors_of_their_matrix(int count)
    {
        var results = _space.Analyse(
            $$"""
            {{Ponds(count)}}
            [species.B]
            classes.stage = ["young", "adult"]
            initial = 1
            dispersal = [{ at = "pulse", {{Kernel}} }, { at = "birth", kernel = "exp(-distance)" }]
            [events]
            dies = "B[adult] -> 0 @ 0.2 * q * (1 + cos(2 * pi * t))"
            [[pulses]]
            every = 1
            events.grows = "B[young] -> B[adult] @ 0.4"
            events.dies = "B[young] -> 0 @ 0.6"
            events.breeds = "B[adult] -> B[adult] + poisson(q / (1 + B)) B[young] @ 1"
            [[pulses]]
            every = 1
            disperse = { "B[adult]" = 0.3 }
            """
        );

        var (multiplier, right) = Leading(Year(3));
        var left = Leading(Year(3).Transpose()).Vector;
        double[] totals = [right.Take(count).Sum(), right.Skip(count).Sum()];
        var weighted = right.PointwiseMultiply(left);
        double adultValue = weighted.Skip(count).Sum() / totals[1] / (weighted.Take(count).Sum() / totals[0]);
        Close(multiplier, Column(results, "growth", "multiplier").Single());
        Close(totals.Select(total => total / right.Sum()), Column(results, "stable_structure", "share"), 1e-6);
        Close([1, adultValue], Column(results, "stable_structure", "reproductive_value"), 1e-6);
        double slope = (Leading(Year(3.001)).Value - Leading(Year(2.999)).Value) / 0.002;
        Close(slope, Column(results, "elasticities", "sensitivity").Single(), 1e-4);

        Matrix<double> Year(double reach)
        {
            var build = Matrix<double>.Build;
            var same = build.DenseIdentity(count);
            var lives = build.DenseOfDiagonalArray([.. Enumerable.Range(0, count).Select(i => Math.Exp(-0.2 * Q(i)))]);
            var born = build.Dense(count, count, (to, from) => Q(from) * Math.Exp(-Distance(from, to)) / Spread(from));
            var moves = 0.7 * same + 0.3 * Arrivals(count, reach);
            return (0 * same).Append(born * lives).Stack((0.4 * moves).Append(moves * lives));
        }

        double Spread(int from) => Enumerable.Range(0, count).Sum(to => Math.Exp(-Distance(from, to)));
    }

    /// <summary>Hastings (1983): where patches differ and nothing changes, the slower disperser always wins.</summary>
    [Fact]
    public void Slower_dispersal_evolves_in_a_constant_landscape()
    {
        var results = _space.Analyse(
            $$"""
            {{Network("[{ K = 1 }, { K = 4 }]")}}
            [species.A]
            classes.m = { from = 0.2, to = 1, count = 3, mutation = 0.01 }
            initial = 0.1
            dispersal = { rate = "m" }
            [events]
            born = "A -> 2 A @ 1"
            dies = "A -> 0 @ A / K"
            """,
            new() { Trait = "m", Report = false }
        );

        Assert.All(results.Read("pairwise_invasion"), row =>
            Assert.Equal(
                Math.Sign((double)row["resident"] - (double)row["mutant"]),
                Math.Sign((double)row["growth_rate"])
            )
        );
    }

    /// <summary>Tables are sorted by the patches' names, which are text.</summary>
    private static double[] ByPatch(Results results, string table, string column, int equilibrium = 0) =>
        [
            .. results
                .Read(table)
                .Where(row => table == "stable_patches" || $"{row["equilibrium"]}" == $"{equilibrium}")
                .Where(row => !Equals(row["species"], "blind"))
                .OrderBy(row => ((string)row["patch"]).PadLeft(4), StringComparer.Ordinal)
                .Select(row => (double)row[column]),
        ];

    private static double X(int patch) => 1.5 * patch + Math.Sin(patch);

    private static double Area(int patch) => 1.25 + 0.75 * Math.Cos(2 * patch);

    private static double Q(int patch) => 1.1 + 0.4 * Math.Sin(patch * patch);

    private static double Distance(int i, int j) => Math.Abs(X(i) - X(j));

    private static string Network(string patches) =>
        $"habitat = {{ kind = 'patches', size = 10, patches = {patches} }}\nrun = {{ until = 50 }}";

    private static string Ponds(int count) =>
        Network(Rows(count, i => $"x = {X(i)}, area = {Area(i)}, q = {Q(i)}")) + "\nparameters = { reach = 3 }";

    private static string Frogs(int count) =>
        $$"""
            {{Ponds(count)}}
            species.frog = { initial = 1, dispersal = { rate = 0.4, {{Kernel}} } }
            events = { born = "frog -> 2 frog @ q", dies = "frog -> 0 @ 1 + 0.1 * frog" }
            """;

    /// <summary>The chance of arriving alive, [to, from].</summary>
    private static Matrix<double> Arrivals(int count, double reach) =>
        Matrix<double>
            .Build.Dense(count, count, (to, from) => to == from ? 0 : Area(to) * Math.Exp(-Distance(from, to) / reach))
            .NormalizeColumns(1)
            .MapIndexed((to, from, share) => share * Math.Exp(-Distance(from, to) / 20), Zeros.Include);

    private static Matrix<double> FrogRates(int count, double reach) =>
        0.4 * Arrivals(count, reach) + Matrix<double>.Build.DenseDiagonal(count, count, i => Q(i) - 1.4);

    private static (double Value, Vector<double> Vector) Leading(Matrix<double> matrix)
    {
        var found = matrix.Evd();
        int first = Enumerable.Range(0, matrix.RowCount).MaxBy(i => found.EigenValues[i].Real);
        return (found.EigenValues[first].Real, found.EigenVectors.Column(first).PointwiseAbs());
    }
}

using IbmIgp.Models;
using IbmIgp.Numerics;
using static IbmIgp.Tests.Theory.Analysed;

namespace IbmIgp.Tests.Theory.Permanence;

public class PermanenceVerdictTests
{
    private static readonly string[] Logistic = ["X -> 2 X @ 1", "2 X -> X @ 1"];

    /// <summary>
    /// May and Leonard: every single species can be invaded, and the boundary repels only if a + b is below 2.
    /// </summary>
    [
        Theory,
        InlineData(1.1, true, "Lyapunov"),
        InlineData(1.2, null, "circle"),
        InlineData(1.3, false, "heteroclinic")
    ]
    public void Rock_paper_scissors_depends_on_the_balance_around_the_cycle(double b, bool? permanent, string reason)
    {
        var verdict = MayLeonard().With("b", b).Analyse().Verdict;
        Assert.Equal(permanent, verdict.IsPermanent);
        Assert.Contains(reason, verdict.Reason);
    }

    [Fact]
    public void The_balance_is_located_along_a_range()
    {
        var ranges = MayLeonard().Along("b", 1.05, 1.5).Permanence;
        Assert.Equal([true, false], ranges.Select(range => range.Verdict.IsPermanent));
        Close(1.2, ranges[0].To);
    }

    [Theory]
    [InlineData("X=1", true, "immigration", "0 -> X @ 1", "X -> 0 @ 2")]
    [InlineData("X=1", null, "bounded", "0 -> X @ 1", "X -> 2 X @ 2")]
    [InlineData("X=1", null, "bounded", "X -> 2 X @ 2", "X -> 0 @ 1")]
    [InlineData("X=1", false, "empty habitat", "X -> 2 X @ 1.3 * X", "X -> 0 @ 0.3 + X^2")]
    [InlineData("X=1", false, "finite time", "X -> 2 X @ 1", "X -> 0 @ X + 0.1 / X")]
    [InlineData("X=1", null, "rounding", "X -> 2 X @ 1", "X -> 0 @ 1 + X")]
    [InlineData("X=1 Y=1", null, "bounded", "X -> 2 X @ 1", "X + Y -> 2 Y @ 1", "Y -> 0 @ 1")]
    [InlineData(
        "X=1 Y=1",
        true,
        "Lyapunov",
        "X -> 2 X @ 1 + 0.9 * Y",
        "Y -> 2 Y @ 1 + X",
        "2 X -> X @ 1",
        "2 Y -> Y @ 1"
    )]
    [InlineData(
        "X=1 Y=1",
        null,
        "bounded",
        "X -> 2 X @ 1 + 1.001 * Y",
        "Y -> 2 Y @ 1 + X",
        "2 X -> X @ 1",
        "2 Y -> Y @ 1"
    )]
    [InlineData("X=1 Y=1", true, "Lyapunov", "X -> 2 X @ 1", "Y -> 2 Y @ X^3", "2 X -> X @ 1", "2 Y -> Y @ 1")]
    [InlineData("J=1 A=1", true, "Lyapunov", "A -> A + J @ 1.1", "J -> A @ 1", "J -> 0 @ 1 + J", "A -> 0 @ 0.5")]
    [InlineData("J=1 A=1", false, "empty habitat", "A -> A + J @ 0.9", "J -> A @ 1", "J -> 0 @ 1 + J", "A -> 0 @ 0.5")]
    [InlineData("S=0.9 I=0.1 R=0", false, "S+R", "S + I -> 2 I @ 2", "I -> R @ 1")]
    [InlineData("S=0.9 I=0.1 R=0", true, "conserved", "S + I -> 2 I @ 2", "I -> R @ 1", "R -> S @ 1")]
    [InlineData(
        "S=1 I=0.1 R=0",
        true,
        "Lyapunov",
        "0 -> S @ 0.01",
        "S + I -> 2 I @ 2 / (S + I + R)",
        "I -> R @ 1",
        "S -> 0 @ 0.01",
        "I -> 0 @ 0.01",
        "R -> 0 @ 0.01"
    )]
    [InlineData("A=0.3 B=0.2 C=0.5", null, "circle", "A + B -> 2 A @ 1", "B + C -> 2 B @ 1", "C + A -> 2 C @ 2")]
    [InlineData(
        "X=1 Y=1",
        null,
        "no slope",
        "X -> 2 X @ 1",
        "2 X -> X @ 1",
        "X + Y -> Y @ 1.2 / (X + Y)",
        "Y -> 2 Y @ X / (X + Y)",
        "Y -> 0 @ 0.5"
    )]
    public void The_verdict_gives_its_reason(string species, bool? permanent, string reason, params string[] events)
    {
        var verdict = Pool(species, "", events).Analyse().Verdict;
        Assert.True(permanent == verdict.IsPermanent, verdict.Reason);
        Assert.Contains(reason, verdict.Reason);
    }

    /// <summary>
    /// Only C invades A, and only D invades B, while the other declines nine times as fast: no one product grows at
    /// both.
    /// </summary>
    [Fact]
    public void A_graph_without_loops_decides_what_one_product_cannot()
    {
        var model = Pool(
            "A=1 B=1 C=1 D=1",
            "",
            "A -> 2 A @ 1",
            "B -> 2 B @ 1",
            "C -> 2 C @ 1 + 40 * A * B",
            "D -> 2 D @ 1 + 40 * A * B",
            "A -> 0 @ A + 2 * B * exp(-9 * C * D)",
            "B -> 0 @ B + 2 * A * exp(-9 * C * D)",
            "C -> 0 @ C + 10 * B * exp(-9 * D)",
            "D -> 0 @ D + 10 * A * exp(-9 * C)"
        );
        var verdict = model.Analyse().Verdict;
        Assert.True(verdict.IsPermanent, verdict.Reason);
        Assert.Contains("graph", verdict.Reason);
    }

    [Fact]
    public void Among_too_many_sets_the_one_that_orbits_reach_is_searched()
    {
        var model = Pool(
            string.Join(' ', Enumerable.Range(0, 16).Select(i => $"N{i}=1")),
            "",
            Enumerable
                .Range(0, 16)
                .SelectMany(i =>
                    new[] { $"N{i} -> 2 N{i} @ 1", $"N{i} -> 0 @ N{i}{(i < 8 ? "" : $" + 2 * N{i - 8}")}" }
                )
        );
        var community = model.Analyse();
        Assert.Equal(
            (SpeciesSet.All(8), false),
            (Assert.Single(community.Attractors).Present, community.Verdict.IsPermanent)
        );
    }

    [Fact]
    public void Chaos_on_the_boundary_leaves_it_undecided()
    {
        var model = Pool(
            "X=0.8 Y=0.2 Z=8 W=1",
            "",
            [
                .. Logistic,
                "X + Y -> 2 Y @ 5 / (1 + 3 * X)",
                "Y -> 0 @ 0.4",
                "Y + Z -> 2 Z @ 0.1 / (1 + 2 * Y)",
                "Z -> 0 @ 0.01",
                "W -> 2 W @ 0.01 * Z",
                "W -> 0 @ 0.01 + W",
            ]
        );
        var verdict = model.Analyse().Verdict;
        Assert.Null(verdict.IsPermanent);
        Assert.Contains("only X+Y+Z present", verdict.Reason);
    }

    [Theory, InlineData(8, true), InlineData(14, null)]
    public void Weak_competitors_are_permanent_if_all_their_sets_can_be_searched(int count, bool? permanent)
    {
        string[] names = [.. Enumerable.Range(0, count).Select(i => $"N{i}")];
        var model = Pool(
            string.Join(' ', names.Select(name => name + "=1")),
            "",
            names.SelectMany(name =>
                new[] { $"{name} -> 2 {name} @ 1", $"{name} -> 0 @ {name} + 0.1 * ({string.Join(" + ", names)})" }
            )
        );
        var community = model.Analyse();
        Assert.Equal(permanent, community.Verdict.IsPermanent);
        Assert.Equal(permanent == true, community.Equilibria.Count == 1 << count);
        Close(1 / (1 + 0.1 * count), Assert.Single(community.Equilibria, state => state.Stable).Densities[0]);
    }

    /// <summary>
    /// With two weights the answer can be had directly: the rows' open intervals of the first weight must overlap.
    /// </summary>
    [Fact]
    public void Weights_are_found_exactly_when_they_exist()
    {
        var random = new Random(1);
        int feasible = 0;
        for (int trial = 0; trial < 300; trial++)
        {
            double[][] rows =
            [
                .. Enumerable
                    .Range(0, 5)
                    .Select(_ => new[] { random.NextDouble() - 0.3, 1e-4 * (random.NextDouble() - 0.3) }),
            ];
            double low = rows.Where(row => row[0] > row[1]).Select(row => row[1] / (row[1] - row[0])).Append(0).Max();
            double high = rows.Where(row => row[0] < row[1]).Select(row => row[1] / (row[1] - row[0])).Append(1).Min();
            var weights = MatrixGameSolver.FindPositiveWeights(rows, 2);
            Assert.Equal(low < high, weights is not null);
            Assert.True(weights is null || (weights[0] > low && weights[0] < high));
            feasible += weights is null ? 0 : 1;
        }
        Assert.InRange(feasible, 50, 250);
    }

    private static Model MayLeonard() =>
        Pool(
            "A=0.3 B=0.2 C=0.1",
            "a=0.8 b=1.3",
            "A -> 2 A @ 1",
            "B -> 2 B @ 1",
            "C -> 2 C @ 1",
            "A -> 0 @ A + a * B + b * C",
            "B -> 0 @ B + a * C + b * A",
            "C -> 0 @ C + a * A + b * B"
        );
}

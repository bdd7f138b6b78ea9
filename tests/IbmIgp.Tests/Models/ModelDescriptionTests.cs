using IbmIgp.Expressions;
using IbmIgp.Models;

namespace IbmIgp.Tests.Models;

public class ModelDescriptionTests
{
    [Fact]
    public void The_lattice_gas_reads_as_in_its_paper()
    {
        var model = Model.Load("lattice-gas");
        Assert.Equal(
            ["dX/dt = -mX·X + rX·X·empty - k·X·Y", "dY/dt = -mY·Y + (rY + ebar·k·X)·Y·empty"],
            model.DescribeEquations()
        );
        Assert.Equal(["empty = 1 - X - Y"], model.DescribeDefinitions());
        Assert.Equal(new("prey_killed", "X + Y → empty + Y", "k", "k·X·Y"), model.DescribeEvents().Last());
    }

    [Theory]
    [InlineData("avoidance", 0, "∂u/∂t = ∇·(d1 ∇u) + productivity·u - omega1·u^2")]
    [InlineData("avoidance", 1, "∂v/∂t = Δ((d2 + if(alarm > 0, alarm·exp(-d2 / alarm), 0))·v)")]
    [InlineData("active-search", 2, "∇·(d2 ∇w) - ∇·((e1·w - e2·v) ∇v)")]
    [InlineData("clustering", 0, "- ∇·(u1 ∇φ)")]
    [InlineData("clustering", 0, "where φ - eps1 Δφ = E1")]
    public void Movement_is_in_the_equations(string name, int species, string expected) =>
        Assert.Contains(expected, Model.Load(name).DescribeEquations().ElementAt(species), StringComparison.Ordinal);

    [Fact]
    public void What_changes_only_at_pulses_is_said_to()
    {
        var model = Model.Parse(
            """
            habitat = { kind = "well-mixed", size = 1 }
            run.until = 2
            species = { A.count = 1, B.count = 1 }
            pulses = [{ every = 1, add = { A = 1 } }]
            """
        );
        Assert.Contains("change only at the pulses", Assert.Single(model.DescribeEquations()));
        Assert.Equal(
            ["dA/dt = 0 between pulses", "dB/dt = -2·B"],
            model.With("events.dies", "B -> 0 @ 2").DescribeEquations()
        );
    }

    [Fact]
    public void A_quotient_before_a_product_is_in_brackets()
    {
        var model = Model.Load("lattice-gas").With("events.prey_killed", "X + Y -> empty + Y @ k / 2 * X * (1 / rX)");
        Assert.Equal("(k / 2)·X·(1 / rX)·X·Y", model.DescribeEvents().Last().Flux);
    }

    [Fact]
    public void The_printed_equations_are_the_ones_that_are_solved()
    {
        var model = Model.Parse(
            """
            habitat = { kind = "well-mixed", size = 10 }
            species = { A = { initial = 1 }, B = { initial = 1 }, C = { initial = 1 } }
            run.until = 1
            [events]
            pair = "A + A -> 3 B @ 2 / (1 + B)"
            arrive = "0 -> 2 A @ 1"
            fight = "A + 2 B -> 0 @ 3 - A"
            odd = "B -> A @ -A * (B - 4) / 2 * A"
            """
        );
        static double Density(string name) => name == "A" ? 0.7 : 1.9;
        foreach (var (text, solved) in model.DescribeEquations(width: 30).Zip(model.Equations()))
            Assert.Equal(
                solved.Evaluate(Density),
                ExpressionParser.Parse(text.Split('=')[1].Replace('·', '*').Replace('\n', ' ')).Expr.Evaluate(Density),
                1e-12
            );
    }
}

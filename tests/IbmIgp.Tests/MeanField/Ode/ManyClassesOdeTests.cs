using IbmIgp.Compilation;
using IbmIgp.Expressions;
using IbmIgp.MeanField;
using IbmIgp.Tests.Individuals;

namespace IbmIgp.Tests.MeanField.Ode;

/// <summary>The mean field of species with many classes.</summary>
public class ManyClassesOdeTests
{
    [Fact]
    public void Evolving_beaks_match_an_independent_solution()
    {
        // From SciPy's DOP853 at a tolerance of 1e-11.
        double[] densities = new MeanFieldSolver(Model.Parse(ClassEngineTests.Beaks)).Solve().Means[^1];
        Assert.Equal(1, densities.Sum() / 1.66299893, 1e-6);
        Assert.Equal(1, densities[20] / 0.0843097714, 1e-6);
    }

    [Fact]
    public void A_thousand_competing_classes_follow_the_closed_form()
    {
        // Each class is its free growth, divided by 1 plus the integral of the free total.
        double[] rates = [.. Enumerable.Range(0, 1000).Select(one => 1 + one / 999.0)];
        double crowding = 1 + rates.Sum(r => 0.0001 * (Math.Exp(5 * r) - 1) / r);
        double[] densities = Solve(1000, born: "1 + u", dies: "A");
        foreach (int one in new[] { 0, 500, 999 })
            Assert.Equal(1, densities[one] * crowding / (0.0001 * Math.Exp(5 * rates[one])), 1e-6);
    }

    [Fact]
    public void Births_may_come_to_rest_at_zero_but_not_go_below()
    {
        Assert.Equal(1, Solve(300, born: "40 * (1 + u) * (1 - A)", dies: "0").Sum(), 1e-6);
        var error = Assert.Throws<SimulationException>(() => Solve(300, born: "3", dies: "(1 + u) * (1 - A)"));
        Assert.Contains("'dies'", error.Message);
    }

    [Fact]
    public void Long_code_gives_the_same_bits_before_and_after_it_is_compiled()
    {
        var x = Expr.Named("x");
        var y = Expr.Named("y");
        Expr[] outputs =
        [
            .. Enum.GetValues<ExprOp>().Where(op => op > ExprOp.Name).Select(op => Expr.Verbatim(op, Operands(op))),
            Expr.Sum(Enumerable.Range(1, 600).Select(i => x / i)),
        ];
        var interpreted = new ScalarKernel(["x", "y"], outputs, mayInterpret: true);
        var compiled = new ScalarKernel(["x", "y"], outputs);
        double[] special = [0, -0.0, 1, -2, 0.37, 1e300, double.NaN, double.PositiveInfinity];
        var expected = new double[outputs.Length];
        var actual = new double[outputs.Length];
        for (int run = 0; run < 5200; run++)
        {
            double[] inputs = run < 64 ? [special[run / 8], special[run % 8]] : [Math.Tan(run), Math.Cos(run)];
            compiled.Run(inputs, expected);
            interpreted.Run(inputs, actual);
            Assert.True(expected.AsSpan().SequenceEqual(actual), $"At {inputs[0]} and {inputs[1]}");
        }

        Expr[] Operands(ExprOp op) =>
            op switch
            {
                ExprOp.If => [x, y, x + y],
                ExprOp.Negate or (>= ExprOp.Not and <= ExprOp.Floor) => [x],
                _ => [x, y],
            };
    }

    private static double[] Solve(int classes, string born, string dies)
    {
        var model = Model.Parse(
            $$"""
            habitat = { kind = "well-mixed", size = 10000 }
            run = { until = 5, every = 5 }
            species.A = { classes.u = { from = 0, to = 1, count = {{classes}}, mutation = 0 }, initial = 0.0001 }
            events = { born = "A -> 2 A @ {{born}}", dies = "A -> 0 @ {{dies}}" }
            """
        );
        return new MeanFieldSolver(model).Solve().Means[^1];
    }
}

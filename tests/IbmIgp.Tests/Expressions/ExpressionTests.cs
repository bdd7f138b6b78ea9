using IbmIgp.Expressions;

namespace IbmIgp.Tests.Expressions;

public class ExpressionTests
{
    private static Expr Parse(string text) => ExpressionParser.Parse(text).Expr;

    [Theory]
    [InlineData("-a^2", -9)]
    [InlineData("2^3^2", 512)]
    [InlineData("2 ** -1", 0.5)]
    [InlineData("10 - 4 - 3", 3)]
    [InlineData("12 / 2 / a", 2)]
    [InlineData("1 + 2 * a < 8", 1)]
    [InlineData("not a > 5 and a >= 3 or 0", 1)]
    [InlineData("if(a > 0, 7, log(-1))", 7)]
    [InlineData("mod(-1, 12)", 11)]
    [InlineData("min(5, a, 4) + max(.5, 1e-1)", 3.5)]
    [InlineData("2 × a² − 1", 17)]
    [InlineData("a ≤ 3", 1)]
    public void Text_has_its_usual_meaning(string text, double expected) =>
        Assert.Equal(expected, Parse(text).Evaluate(_ => 3));

    [Theory]
    [InlineData("2 a", 2, "A product needs '*'")]
    [InlineData("0,5", 1, "Decimals are written with a point")]
    [InlineData("(a + 1", 6, "Expected ')'")]
    [InlineData("a +", 3, "found the end")]
    [InlineData("sqr(a)", 0, "Did you mean 'sqrt'?")]
    [InlineData("exp(1, 2)", 0, "exp takes 1 argument, not 2")]
    [InlineData("0 < a < 1", 6, "Comparisons do not chain")]
    [InlineData("a = 1", 2, "Equality is '=='")]
    [InlineData("1e999", 0, "too large")]
    public void A_mistake_has_a_place_and_a_cause(string text, int offset, string cause)
    {
        var error = Assert.Throws<SyntaxException>(() => Parse(text));
        Assert.Contains(cause, error.Message);
        Assert.Equal(offset, error.Offset);
    }

    [Fact]
    public void Nesting_is_allowed_up_to_the_limit()
    {
        Assert.Equal(1, Parse(new string('(', 200) + "1" + new string(')', 200)).Value);
        Assert.Contains(
            "200",
            Assert.Throws<SyntaxException>(() => Parse(new string('(', 201) + "1" + new string(')', 201))).Message
        );
        Assert.Throws<SyntaxException>(() => Parse(new string('-', 500_000) + "1"));
    }

    [Fact]
    public void Printing_then_parsing_gives_the_same_expression()
    {
        foreach (var expr in RandomExpressions.Sample(5000, seed: 1))
            Assert.Equal(expr, Parse(expr.ToString()));
    }

    [Fact]
    public void Simplifying_keeps_the_value()
    {
        int compared = 0;
        var finite = RandomExpressions
            .Sample(5000, seed: 2)
            .Where(expr => Expr.Nodes(expr).All(node => double.IsFinite(At(node, 0))));
        foreach (var expr in finite)
        {
            Assert.Equal(At(expr, 0), At(expr.Substitute(_ => null), 0));
            compared++;
        }
        Assert.True(compared > 2000);
    }

    [Theory]
    [InlineData("a^3 / (1 + E * a)")]
    [InlineData("exp(-1 / a) * sin(a) - cos(E * a) + tanh(a) * log(a) - sqrt(a)")]
    [InlineData("E^a + a^a + abs(-a) + mod(5 * a, a + 1)")]
    [InlineData("if(a > 0, a * a, -a) + min(a, 9) * max(a * a, 0)")]
    public void Derivatives_agree_with_differences(string text) => AssertSlope(Parse(text));

    [Theory]
    [InlineData(0)]
    [InlineData(0.004)]
    [InlineData(-2)]
    [InlineData(5)]
    public void The_fitted_jump_rate_has_the_right_slopes(double pull)
    {
        var a = Expr.Named("a");
        AssertSlope(Expr.Drift(a * a, pull + 3 * (a - 0.7)));
    }

    [Fact]
    public void Bounds_hold_everywhere_in_their_intervals()
    {
        var random = new Random(3);
        int informative = 0;
        foreach (var expr in RandomExpressions.Sample(4000, seed: 3))
        {
            var ranges = RandomExpressions.Names.ToDictionary(
                name => name,
                _ => (Low: 6 * random.NextDouble() - 2, Width: random.Next(3) * random.NextDouble())
            );
            var bounds = IntervalArithmetic.Of(expr, name =>
                new(Expr.Named(name), Expr.Named(name) + ranges[name].Width, ranges[name].Low >= 0)
            );
            double low = bounds.Low.Evaluate(name => ranges[name].Low);
            double high = bounds.High.Evaluate(name => ranges[name].Low);
            for (int trial = 0; trial < 10 && Math.Abs(low) + Math.Abs(high) < IntervalArithmetic.Unbounded; trial++)
            {
                var point = ranges.ToDictionary(
                    range => range.Key,
                    range => range.Value.Low + random.NextDouble() * range.Value.Width
                );
                if (Expr.Nodes(expr).Any(node => !(Math.Abs(node.Evaluate(name => point[name])) < 1e12)))
                    continue;
                double value = expr.Evaluate(name => point[name]);
                double slack = 1e-9 * (1 + Math.Abs(value));
                Assert.True(
                    low - slack <= value && value <= high + slack,
                    $"{expr} = {value} is outside [{low}, {high}] at {string.Join(' ', point)}"
                );
                informative++;
            }
        }
        Assert.True(informative > 15_000);
    }

    [Fact]
    public void A_test_narrows_the_branch_that_it_guards()
    {
        var bounds = IntervalArithmetic.Of(Parse("if(a > 0, a * exp(-0.05 / a), 0)").Substitute(_ => null), _ =>
            new(-1, 2)
        );
        Assert.Equal(0, bounds.Low.Value);
        Assert.Equal(2 * Math.Exp(-0.025), bounds.High.Value, 1e-12);
    }

    [Fact]
    public void Bounds_round_as_the_expression_does_at_a_threshold()
    {
        foreach (int count in Enumerable.Range(1, 200))
        {
            var test = Expr.Named("a") / 20 <= count / 20.0;
            Assert.Equal(1, IntervalArithmetic.Of(test, _ => new(count, count + 3, NonNegative: true)).High.Value);
        }
    }

    private static double At(Expr expr, double shift) =>
        expr.Evaluate(name =>
            name switch
            {
                "a" => 0.7 + shift,
                "E" => 2.3,
                _ => -1.4,
            }
        );

    private static void AssertSlope(Expr expr) =>
        Assert.Equal((At(expr, 1e-5) - At(expr, -1e-5)) / 2e-5, At(expr.Differentiate("a"), 0), 1e-7);
}

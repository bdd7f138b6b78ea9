using IbmIgp.Expressions;

namespace IbmIgp.Tests.Expressions;

public class LongChainTests
{
    private const int Terms = 3650;

    [Fact]
    public void A_long_sum_keeps_its_signs() =>
        AssertShallow(-Terms / 2, Join(i => $"{(i % 2 == 0 ? '-' : '+')} {i} * a"));

    /// <summary>2/1 · 3/2 · 4/3 …, whose numerators alone would overflow.</summary>
    [Fact]
    public void A_long_product_keeps_its_order() => AssertShallow(Terms + 1, "a " + Join(i => $"* {i + 1} / {i}"));

    [Fact]
    public void A_long_list_has_a_maximum() => AssertShallow(Terms, $"max(a {Join(i => $", {i}")})");

    private static string Join(Func<int, string> term) => string.Join(' ', Enumerable.Range(1, Terms).Select(term));

    private static void AssertShallow(double expected, string text)
    {
        var expr = ExpressionParser.Parse(text).Expr;
        Assert.Equal(expected, expr.Evaluate(_ => 1), 1e-8);
        Assert.InRange(expr.Height, 1, ExpressionParser.DeepestNesting);
    }
}

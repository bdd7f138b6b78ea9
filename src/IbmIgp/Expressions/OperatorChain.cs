namespace IbmIgp.Expressions;

/// <summary>Joins operands whose operators bind equally, as in a + b - c, from left to right.</summary>
internal static class OperatorChain
{
    private const int LongestUngrouped = 200;
    private const int GroupLength = 64;

    /// <summary>An operand and the operator before it. That of the first is not used.</summary>
    public readonly record struct ChainedOperand(ExprOp Op, Expr Operand);

    /// <summary>
    /// A long chain is joined in groups of neighbours, so that thousands of terms make a shallow tree. The order is
    /// kept, because gathering all the divisors of a product in one place could overflow.
    /// </summary>
    public static Expr Join(List<ChainedOperand> links)
    {
        while (links.Count > LongestUngrouped)
            links = [.. links.Chunk(GroupLength).Select((group, index) => JoinGroup(group, isFirst: index == 0))];
        return LeftToRight(links);
    }

    /// <summary>… - a + b becomes … + (-a + b), and … / a * b becomes … * (1 / a * b).</summary>
    private static ChainedOperand JoinGroup(ChainedOperand[] links, bool isFirst) =>
        links[0].Op switch
        {
            ExprOp.Subtract when !isFirst => new(ExprOp.Add, LeftToRight([new(ExprOp.Add, 0), .. links])),
            ExprOp.Divide when !isFirst => new(ExprOp.Multiply, LeftToRight([new(ExprOp.Multiply, 1), .. links])),
            _ => new(links[0].Op, LeftToRight(links)),
        };

    private static Expr LeftToRight(IReadOnlyList<ChainedOperand> links) =>
        links.Skip(1).Aggregate(links[0].Operand, (left, link) => Expr.Verbatim(link.Op, left, link.Operand));
}

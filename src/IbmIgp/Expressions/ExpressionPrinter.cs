using IbmIgp.Text;

namespace IbmIgp.Expressions;

/// <summary>Writes an expression with the fewest brackets that read back as the same tree.</summary>
internal static class ExpressionPrinter
{
    /// <summary>
    /// Inlined definitions can make a tree astronomically large, so a longer part is shown as an ellipsis.
    /// </summary>
    private const int LongestPart = 1 << 20;

    /// <param name="expr">The expression.</param>
    /// <param name="typeset">
    /// Whether products get a raised dot, which looks tighter than "/": a / b * c is then (a / b)·c.
    /// </param>
    public static string Print(Expr expr, bool typeset = false) =>
        expr.Fold<(string Text, OperatorPrecedence Binding)>(
            (node, parts) =>
            {
                var (text, binding) = Write(node, parts, typeset);
                return text.Length > LongestPart ? ("…", OperatorPrecedence.Atom) : (text, binding);
            }
        ).Text;

    private static (string, OperatorPrecedence) Write(
        Expr node,
        (string Text, OperatorPrecedence Binding)[] parts,
        bool typeset
    )
    {
        switch (node.Op)
        {
            case ExprOp.Number:
                return (
                    NumberText.Exact(node.Value),
                    node.Value < 0 ? OperatorPrecedence.Sign : OperatorPrecedence.Atom
                );
            case ExprOp.Name:
                return (
                    OperatorAndFunctionTable.IsDraw(node.Name) ? node.Name.Split('#')[0] : node.Name,
                    OperatorPrecedence.Atom
                );
            case ExprOp.Negate:
                return ("-" + AtLeast(0, OperatorPrecedence.Sign), OperatorPrecedence.Sign);
            case ExprOp.Not:
                return ("not " + AtLeast(0, OperatorPrecedence.Not), OperatorPrecedence.Not);
            case ExprOp.Multiply when typeset:
                return (
                    AtLeast(0, node[0].Op == ExprOp.Divide ? OperatorPrecedence.Atom : OperatorPrecedence.Product)
                        + "·"
                        + AtLeast(1, OperatorPrecedence.Sign),
                    OperatorPrecedence.Product
                );
            case ExprOp.Power:
                return (
                    AtLeast(0, OperatorPrecedence.Atom) + "^" + AtLeast(1, OperatorPrecedence.Sign),
                    OperatorPrecedence.Power
                );
        }
        if (OperatorAndFunctionTable.Infix.FirstOrDefault(infix => infix.Op == node.Op) is not { } found)
            return (
                $"{OperatorAndFunctionTable.NameOf(node.Op)}({string.Join(", ", parts.Select(part => part.Text))})",
                OperatorPrecedence.Atom
            );
        var left = found.Precedence == OperatorPrecedence.Comparison ? OperatorPrecedence.Sum : found.Precedence;
        return ($"{AtLeast(0, left)} {found.Symbol} {AtLeast(1, found.Precedence + 1)}", found.Precedence);

        string AtLeast(int index, OperatorPrecedence needed) =>
            parts[index].Binding >= needed ? parts[index].Text : $"({parts[index].Text})";
    }
}

using IbmIgp.Text;

namespace IbmIgp.Expressions;

/// <summary>Writes an expression with the fewest brackets that read back as the same tree.</summary>
internal static class Printer
{
    /// <summary>Inlined definitions can make a tree astronomically large, so a longer part is shown as an ellipsis.</summary>
    private const int LongestPart = 1 << 20;

    /// <param name="expr">The expression.</param>
    /// <param name="typeset">Whether products get a raised dot, which looks tighter than "/": a / b * c is then (a / b)·c.</param>
    public static string Print(Expr expr, bool typeset = false) => expr.Fold<(string Text, Binding Binding)>((node, parts) =>
    {
        var (text, binding) = Write(node, parts, typeset);
        return text.Length > LongestPart ? ("…", Binding.Atom) : (text, binding);
    }).Text;

    private static (string, Binding) Write(Expr node, (string Text, Binding Binding)[] parts, bool typeset)
    {
        switch (node.Op)
        {
            case Op.Number:
                return (Numbers.Exact(node.Value), node.Value < 0 ? Binding.Sign : Binding.Atom);
            case Op.Name:
                return (Syntax.IsDraw(node.Name) ? node.Name.Split('#')[0] : node.Name, Binding.Atom);
            case Op.Negate:
                return ("-" + AtLeast(0, Binding.Sign), Binding.Sign);
            case Op.Not:
                return ("not " + AtLeast(0, Binding.Not), Binding.Not);
            case Op.Multiply when typeset:
                return (AtLeast(0, node[0].Op == Op.Divide ? Binding.Atom : Binding.Product) + "·" + AtLeast(1, Binding.Sign), Binding.Product);
            case Op.Power:
                return (AtLeast(0, Binding.Atom) + "^" + AtLeast(1, Binding.Sign), Binding.Power);
        }
        if (Syntax.Infix.FirstOrDefault(infix => infix.Op == node.Op) is not { } found)
            return ($"{Syntax.NameOf(node.Op)}({string.Join(", ", parts.Select(part => part.Text))})", Binding.Atom);
        var left = found.Binding == Binding.Comparison ? Binding.Sum : found.Binding;
        return ($"{AtLeast(0, left)} {found.Symbol} {AtLeast(1, found.Binding + 1)}", found.Binding);

        string AtLeast(int index, Binding needed) => parts[index].Binding >= needed ? parts[index].Text : $"({parts[index].Text})";
    }
}

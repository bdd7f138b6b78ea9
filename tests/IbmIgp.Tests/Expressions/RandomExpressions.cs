using CsCheck;
using IbmIgp.Expressions;

namespace IbmIgp.Tests.Expressions;

/// <summary>Seeded random expression trees over every operation that users can write.</summary>
internal static class RandomExpressions
{
    public static readonly string[] Names = ["a", "E", "λ"];

    private static readonly ExprOp[] Operations =
    [
        .. Enum.GetValues<ExprOp>().Except([ExprOp.Number, ExprOp.Name, ExprOp.Drift]),
    ];

    private static readonly Gen<Expr> Leaf = Gen.OneOf(
        Pick(Names).Select(Expr.Named),
        Pick(Names).Select(Expr.Named),
        Pick(0, 1, 2, 3, 0.5, 1e-7, 12.75).Select(Expr.Number)
    );

    private static readonly Gen<Expr> Tree = Gen.Recursive<Expr>(
        (depth, inner) =>
            depth >= 4
                ? Leaf
                : Gen.Frequency(
                    (1, Leaf),
                    (
                        4,
                        Pick(Operations)
                            .SelectMany(op =>
                                inner.Array[ArityOf(op)].Select(arguments => Expr.Verbatim(op, arguments))
                            )
                    )
                )
    );

    /// <summary>Every case comes from the seed, where CsCheck's own sampling fixes only the first.</summary>
    public static List<Expr> Sample(int count, ulong seed)
    {
        var random = new PCG(1, seed);
        return [.. Enumerable.Range(0, count).Select(index => Tree.Generate(random, null, out _))];
    }

    private static Gen<T> Pick<T>(params T[] choices) => Gen.Int[0, choices.Length - 1].Select(index => choices[index]);

    private static int ArityOf(ExprOp op) =>
        op == ExprOp.Power || OperatorAndFunctionTable.Infix.Any(infix => infix.Op == op)
            ? 2
            : OperatorAndFunctionTable.Arity(op);
}

namespace IbmIgp.Expressions;

/// <summary>Rearranges rates to need fewer operations, where rounding cannot change a sign or a test.</summary>
internal static class RateExpressionOptimiser
{
    private const int MostFactors = 32;

    /// <summary>
    /// Gathers the constants of each product into one and divides by shared reciprocals. Differences, tests and the
    /// arguments of functions are left as written, so that r * (1 - X / K) is still exactly 0 at X = K.
    /// </summary>
    public static Expr Regroup(Expr expr) =>
        expr.Fold<FactoredProduct>(
                (node, parts) =>
                    node.Op switch
                    {
                        ExprOp.Number => new(node.Value, []),
                        ExprOp.Multiply when parts[0].Factors.Length + parts[1].Factors.Length <= MostFactors => new(
                            parts[0].Constant * parts[1].Constant,
                            [.. parts[0].Factors, .. parts[1].Factors]
                        ),
                        ExprOp.Divide when parts[0].Factors.Length < MostFactors && parts[1].Constant != 0 => new(
                            parts[0].Constant / parts[1].Constant,
                            [.. parts[0].Factors, 1 / (parts[1] with { Constant = 1 }).Build()]
                        ),
                        ExprOp.Add when parts[0].CannotCancel && parts[1].CannotCancel => new(
                            1,
                            [parts[0].Build() + parts[1].Build()],
                            IsSum: true
                        ),
                        _ => new(1, [node]),
                    }
            )
            .Build();

    /// <summary>
    /// Whether the value is finite and not negative for any ordinary non-negative values of the names accepted.
    /// </summary>
    public static bool IsSafeRate(Expr expr, Func<string, bool> isNonNegative) => Signs([expr], isNonNegative)[0].Safe;

    /// <summary>The same for many rates, whose shared parts are looked at once.</summary>
    public static bool[] AreSafeRates(IReadOnlyList<Expr> rates, Func<string, bool> isNonNegative) =>
        Array.ConvertAll(Signs(rates, isNonNegative), sign => sign.Safe);

    private static (bool Safe, bool Positive)[] Signs(IReadOnlyList<Expr> rates, Func<string, bool> isNonNegative) =>
        Expr.FoldAll<(bool Safe, bool Positive)>(rates, (node, parts) => node.Op switch
            {
                ExprOp.Number => (node.Value is >= 0 and < 1e30, node.Value > 1e-30),
                ExprOp.Name => (isNonNegative(node.Name), false),
                ExprOp.Add or ExprOp.Max => (parts[0].Safe && parts[1].Safe, parts[0].Positive || parts[1].Positive),
                ExprOp.Multiply or ExprOp.Min => (
                    parts[0].Safe && parts[1].Safe,
                    parts[0].Positive && parts[1].Positive
                ),
                ExprOp.Divide => (parts[0].Safe && parts[1].Safe && parts[1].Positive, parts[0].Positive),
                ExprOp.Power => (
                    parts[0].Safe && node[1] is { IsNumber: true, Value: >= 0 and <= 8 },
                    parts[0].Positive
                ),
                ExprOp.Sqrt => parts[0],
                ExprOp.If => (parts[1].Safe && parts[2].Safe, parts[1].Positive && parts[2].Positive),
                _ => (ExpressionSimplifier.IsTest(node), false),
            });

    private readonly record struct FactoredProduct(double Constant, Expr[] Factors, bool IsSum = false)
    {
        /// <summary>Whether it cannot cancel against another such term.</summary>
        public bool CannotCancel =>
            IsSum || (Constant >= 0 && Array.TrueForAll(Factors, factor => IsSafeRate(factor, _ => true)));

        /// <summary>
        /// Sorting the factors lets different rates share their partial products. The order ignores constants, so that
        /// a sweep compiles once.
        /// </summary>
        public Expr Build() =>
            Constant
            * Factors
                .OrderBy(factor => factor.Height)
                .ThenBy(factor => string.Join(' ', factor.Names()), StringComparer.Ordinal)
                .Aggregate(Expr.One, (a, b) => a * b);
    }
}

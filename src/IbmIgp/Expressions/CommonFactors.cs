namespace IbmIgp.Expressions;

/// <summary>Adds up products in fewer operations, by Horner's rule: a b + a c becomes a (b + c).</summary>
internal static class CommonFactors
{
    private const int MostFactors = 32;

    public static Expr Sum(IEnumerable<Expr> products) => Sum(products.Select(FactorsOf).ToList());

    private static Expr Sum(List<List<Expr>> products)
    {
        // Numbers are not taken out, so that models that differ only in them share their code.
        var shared = products
            .SelectMany(factors => factors.Where(factor => !factor.IsNumber).Distinct())
            .CountBy(factor => factor)
            .Where(factor => factor.Value > 1)
            .ToList();
        if (shared.Count == 0)
            return products.Select(Product).Aggregate(Expr.Zero, (sum, product) => sum + product);
        var commonest = shared.MaxBy(factor => factor.Value).Key;
        var with = products.FindAll(factors => factors.Contains(commonest));
        var without = products.FindAll(factors => !factors.Contains(commonest));
        foreach (var factors in with)
            factors.Remove(commonest);
        return Sum(without) + commonest * Sum(with);
    }

    private static List<Expr> FactorsOf(Expr product)
    {
        List<Expr> factors = [product];
        while (factors.Count < MostFactors && factors.FindIndex(one => one.Op == ExprOp.Multiply) is >= 0 and int index)
        {
            factors.Insert(index + 1, factors[index][1]);
            factors[index] = factors[index][0];
        }
        return factors;
    }

    /// <summary>The numbers come last, so that the rest can be shared with other products.</summary>
    private static Expr Product(List<Expr> factors) =>
        factors.OrderBy(factor => factor.IsNumber).Aggregate(Expr.One, (product, factor) => product * factor);
}

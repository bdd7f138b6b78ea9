using IbmIgp.Expressions;

namespace IbmIgp.Models.Dispersing;

/// <summary>
/// Separates the parts of a kernel that belong to one end of a jump, so that they are worked out once for each place
/// and not for each link. Those terms are ordinary expressions of a place, without "to.".
/// </summary>
internal sealed class KernelTerms
{
    // The extractor parts two kinds of term from the rest, whatever they mean.
    private const Dependence OnOrigin = Dependence.Place;
    private const Dependence OnDestination = Dependence.Time;

    public KernelTerms(Expr weight, Expr survival)
    {
        var separated = new PlaceAndTimeTermExtractor(DependenceOf, NameTerm).Separate([weight, survival]);
        Weight = separated[0];
        Survival = separated[1];
    }

    public List<Expr> OfOrigin { get; } = [];

    public List<Expr> OfDestination { get; } = [];

    /// <summary>An expression of the terms' names, the link's names and the time.</summary>
    public Expr Weight { get; }

    public Expr Survival { get; }

    public string[] OriginNames => [.. OfOrigin.Select((_, index) => NameOf(index, OnOrigin))];

    public string[] DestinationNames => [.. OfDestination.Select((_, index) => NameOf(index, OnDestination))];

    /// <summary>Writes a product as a factor of the origin, one of the destination, and the rest.</summary>
    /// <param name="product">A weight or a survival.</param>
    /// <param name="isTakenOut">Which factors of one end to take out of the rest.</param>
    public static KernelFactors Factorise(Expr product, Func<Expr, bool> isTakenOut)
    {
        var ends = product.Names().Aggregate(Dependence.Nothing, (all, name) => all | DependenceOf(name));
        if (ends is Dependence.Nothing or OnOrigin or OnDestination)
        {
            if (product.IsNumber || !isTakenOut(product))
                return new(1, 1, product);
            return ends == OnDestination ? new(1, KernelNames.Plain(product), 1) : new(product, 1, 1);
        }
        bool joinsTests = product.Op == ExprOp.And && product.Arguments.All(ExpressionSimplifier.IsTest);
        if (!joinsTests && product.Op is not (ExprOp.Multiply or ExprOp.Divide))
            return new(1, 1, product);
        var left = Factorise(product[0], isTakenOut);
        var right = Factorise(product[1], isTakenOut);
        var op = joinsTests ? ExprOp.Multiply : product.Op;
        return new(
            Expr.Apply(op, left.OfOrigin, right.OfOrigin),
            Expr.Apply(op, left.OfDestination, right.OfDestination),
            Expr.Apply(op, left.Rest, right.Rest)
        );
    }

    private static string NameOf(int index, Dependence end) => end == OnOrigin ? $"#from {index}" : $"#to {index}";

    private static Dependence DependenceOf(string name)
    {
        if (name == ReservedNames.Time)
            return Dependence.Nothing;
        if (KernelNames.IsOfLink(name))
            return Dependence.State;
        return KernelNames.IsOfDestination(name) ? OnDestination : OnOrigin;
    }

    private Expr NameTerm(Expr part, Dependence end)
    {
        var terms = end == OnOrigin ? OfOrigin : OfDestination;
        var term = KernelNames.Plain(part);
        if (!terms.Contains(term))
            terms.Add(term);
        return Expr.Named(NameOf(terms.IndexOf(term), end));
    }
}

/// <summary>Three factors of a weight or a survival. The first two are ordinary expressions of a place.</summary>
internal sealed record KernelFactors(Expr OfOrigin, Expr OfDestination, Expr Rest);

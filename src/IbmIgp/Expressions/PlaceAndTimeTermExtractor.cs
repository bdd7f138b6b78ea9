namespace IbmIgp.Expressions;

/// <summary>What a part of a rate depends on.</summary>
[Flags]
internal enum Dependence
{
    Nothing = 0,
    Place = 1,

    /// <summary>The time; and the noises, for those who treat them alike.</summary>
    Time = 2,

    /// <summary>The populations, or anything else that must stay in the rate.</summary>
    State = 4,
}

/// <summary>
/// Separates the largest parts of rates that depend on place alone, or on time alone, so that they can be worked out
/// apart from the rest.
/// </summary>
/// <param name="dependenceOf">What a name stands for.</param>
/// <param name="replace">What to write instead of such a part. The parts come in a fixed order.</param>
internal sealed class PlaceAndTimeTermExtractor(
    Func<string, Dependence> dependenceOf,
    Func<Expr, Dependence, Expr> replace
)
{
    /// <summary>
    /// Whether a part with these dependences is left whole, and not searched for smaller parts.
    /// </summary>
    public Func<Dependence, bool> StaysWhole { get; init; } =
        dependence => dependence is Dependence.Nothing or Dependence.Place or Dependence.Time;

    /// <summary>Puts an operation together again. Simplifying it, as is usual, may change how it rounds.</summary>
    public Func<ExprOp, Expr[], Expr> Rebuild { get; init; } = Expr.Apply;

    /// <summary>Tells the names of coordinates and maps from all others, which stay in the rate.</summary>
    public static Func<string, Dependence> PlaceAmong(IReadOnlyList<string> placeNames) =>
        name => placeNames.Contains(name) ? Dependence.Place : Dependence.State;

    public Expr Separate(Expr rate) => Separate([rate])[0];

    public Expr[] Separate(IReadOnlyList<Expr> rates) =>
        Array.ConvertAll(Expr.FoldAll<ClassifiedSubexpression>(rates, Combine), Replaced);

    private ClassifiedSubexpression Combine(Expr node, ClassifiedSubexpression[] arguments)
    {
        if (arguments.Length == 0)
            return new(node, node.IsNumber ? Dependence.Nothing : dependenceOf(node.Name), IsWhole: true);
        var dependence = Dependence.Nothing;
        foreach (var argument in arguments)
            dependence |= argument.Dependence;
        return StaysWhole(dependence)
            ? new(node, dependence, IsWhole: true)
            : new(Rebuild(node.Op, Array.ConvertAll(arguments, Replaced)), dependence, IsWhole: false);
    }

    private Expr Replaced(ClassifiedSubexpression part) =>
        part is { IsWhole: true, Dependence: Dependence.Place or Dependence.Time }
            ? replace(part.Value, part.Dependence)
            : part.Value;

    private readonly record struct ClassifiedSubexpression(Expr Value, Dependence Dependence, bool IsWhole);
}

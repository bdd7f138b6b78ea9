namespace IbmIgp.Expressions;

internal enum ReferenceKind
{
    /// <summary>`prey`, `prey.age` or `stays.2`.</summary>
    Name,

    /// <summary>`eggs[stage]` or `prey[age >= 2]`.</summary>
    Indexed,

    /// <summary>`sum(prey, E)`.</summary>
    Sum,

    /// <summary>`total(prey)`.</summary>
    Total,

    /// <summary>`near(prey, WEIGHT)`.</summary>
    Near,
}

/// <summary>A part of an expression that only the model can give a meaning to.</summary>
/// <param name="kind">Its form.</param>
/// <param name="name">The word that it begins with.</param>
/// <param name="arguments">What stands in its square brackets, or the second argument of `sum` or `near`.</param>
/// <param name="of">Who is added up by `sum`, `total` or `near`.</param>
internal sealed class Reference(
    ReferenceKind kind,
    Token name,
    IReadOnlyList<ParsedExpression> arguments,
    Reference? of = null
)
{
    public ReferenceKind Kind => kind;
    public Token Name => name;
    public IReadOnlyList<ParsedExpression> Arguments => arguments;
    public Reference? Of => of;

    /// <summary>The whole of it as text, which is also its name in the expression that holds it.</summary>
    public string Text { get; } =
        kind switch
        {
            ReferenceKind.Indexed => $"{name.Text}[{string.Join(", ", arguments)}]",
            ReferenceKind.Sum or ReferenceKind.Near => $"{name.Text}({of!.Text}, {arguments[0]})",
            ReferenceKind.Total => $"{name.Text}({of!.Text})",
            _ => name.Text,
        };
}

/// <summary>An expression as written. Each of its references stands in it as a name.</summary>
internal sealed class ParsedExpression(Expr expr, IReadOnlyList<Reference> references)
{
    private ExpressionStep[]? _steps;

    public Expr Expr => expr;
    public IReadOnlyList<Reference> References => references;

    /// <summary>Its distinct nodes, each after its arguments, since it may be resolved once for each class.</summary>
    public ExpressionStep[] Steps => _steps ??= ListSteps();

    /// <summary>The name, if the expression is nothing else.</summary>
    public Token? LoneName => Steps[^1].Name;

    public static ParsedExpression Of(Reference reference) => new(Expr.Named(reference.Text), [reference]);

    public override string ToString() => ExpressionPrinter.Print(expr, typeset: true);

    private ExpressionStep[] ListSteps()
    {
        var byText = references.DistinctBy(one => one.Text).ToDictionary(one => one.Text);
        var nodes = Expr.Nodes(expr);
        var indices = nodes.Index().ToDictionary(node => node.Item, node => node.Index);
        return [.. nodes.Select(ToStep)];

        ExpressionStep ToStep(Expr node) =>
            new(node, [.. node.Arguments.Select(argument => indices[argument])], byText.GetValueOrDefault(node.Name));
    }
}

/// <summary>A node of a parsed expression, with the indices of the steps that give its arguments.</summary>
internal sealed record ExpressionStep(Expr Node, int[] Arguments, Reference? Reference)
{
    /// <summary>The name, if the node is a plain one.</summary>
    public Token? Name => Reference is { Kind: ReferenceKind.Name } ? Reference.Name : null;
}

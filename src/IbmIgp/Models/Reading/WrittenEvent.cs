using IbmIgp.Expressions;

namespace IbmIgp.Models.Reading;

/// <summary>One item in a term's square brackets: a test, a label, or `list = value`.</summary>
internal sealed record WrittenClass(Token? List, ParsedExpression Value, int Offset)
{
    public override string ToString() => List is { } list ? $"{list.Text} = {Value}" : $"{Value}";
}

/// <summary>A term such as `2 A`, `litter A[age = 0]` or `poisson(eggs) A`.</summary>
/// <param name="Name">The species, or `empty`.</param>
/// <param name="Count">The number before it, or 1.</param>
/// <param name="Classes">What stands in its square brackets.</param>
internal sealed record WrittenTerm(Token Name, int Count, IReadOnlyList<WrittenClass> Classes)
{
    /// <summary>The parameter that stands for the number, or the mean of a Poisson number.</summary>
    public ParsedExpression? CountFormula { get; init; }

    public bool IsPoisson { get; init; }

    /// <summary>Where the term begins.</summary>
    public int Offset { get; init; }

    public bool IsEmpty => Name.Text == ReservedNames.Empty;

    public string CountText => IsPoisson ? $"poisson({CountFormula})" : CountFormula?.ToString() ?? $"{Count}";

    public string NameWithClasses => Classes.Count == 0 ? Name.Text : $"{Name.Text}[{string.Join(", ", Classes)}]";

    public override string ToString() => CountText == "1" ? NameWithClasses : $"{CountText} {NameWithClasses}";
}

/// <summary>The syntax of "left -> right @ rate".</summary>
internal sealed record WrittenEvent(
    IReadOnlyList<WrittenTerm> Left,
    IReadOnlyList<WrittenTerm> Right,
    ParsedExpression Rate,
    int RateOffset
)
{
    /// <exception cref="SyntaxException">The text is not an event.</exception>
    public static WrittenEvent Parse(string text, IReadOnlyCollection<string> species)
    {
        var lexer = new ExpressionLexer(text);
        var left = ReadSide(lexer, species);
        if (!lexer.TakeIf("->"))
            throw Unexpected(lexer, "'+' or '->'", " An event reads \"left -> right @ rate\".");
        var right = ReadSide(lexer, species);
        if (!lexer.TakeIf("@"))
            throw Unexpected(lexer, "'+' or '@ rate'");
        int rateOffset = lexer.Current.Offset;
        return new(left, right, ExpressionParser.ParseRest(lexer), rateOffset);
    }

    private static SyntaxException Unexpected(ExpressionLexer lexer, string expected, string advice = "") =>
        new(lexer.Current.Offset, $"Expected {expected}, but found {lexer.Current.Shown}.{advice}");

    private static List<WrittenTerm> ReadSide(ExpressionLexer lexer, IReadOnlyCollection<string> species)
    {
        var terms = new List<WrittenTerm>();
        do
        {
            int offset = lexer.Current.Offset;
            if (ReadTerm(lexer, species) is { } term)
                terms.Add(term with { Offset = offset });
        } while (lexer.TakeIf("+"));
        return terms;
    }

    /// <summary>Null for a term that stands for nobody.</summary>
    private static WrittenTerm? ReadTerm(ExpressionLexer lexer, IReadOnlyCollection<string> species)
    {
        if (lexer.TakeIf("∅") || lexer.TakeIf("⌀") || (!species.Contains("Ø") && lexer.TakeIf("Ø")))
            return null;
        if (lexer.Current.Kind == TokenKind.Number)
        {
            var number = lexer.Take();
            RefuseSpeciesReadAsExponent(number, species);
            if (number.Value == 0 && lexer.Current.Kind != TokenKind.Name)
                return null;
            int count = WholeCount(number);
            return ReadAfterCount(lexer) with { Count = count };
        }

        var first = ReadSpecies(lexer);
        if (first.Name.Text == "poisson" && first.Classes.Count == 0 && lexer.TakeIf("("))
        {
            var mean = ExpressionParser.ParsePart(lexer);
            if (!lexer.TakeIf(")"))
                throw Unexpected(lexer, "')'");
            return ReadAfterCount(lexer) with { CountFormula = mean, IsPoisson = true };
        }
        bool isFollowedBySpecies = lexer.Current.Kind == TokenKind.Name || lexer.Current.Is("*");
        bool setsClass = first.Classes.Any(item => item.List is not null);
        if (!isFollowedBySpecies || setsClass || first.IsEmpty || species.Contains(first.Name.Text))
            return first;
        var kind = first.Classes.Count == 0 ? ReferenceKind.Name : ReferenceKind.Indexed;
        var parameter = new Reference(kind, first.Name, [.. first.Classes.Select(item => item.Value)]);
        return ReadAfterCount(lexer) with { CountFormula = ParsedExpression.Of(parameter) };
    }

    private static WrittenTerm ReadAfterCount(ExpressionLexer lexer)
    {
        lexer.TakeIf("*");
        return ReadSpecies(lexer);
    }

    private static WrittenTerm ReadSpecies(ExpressionLexer lexer)
    {
        if (lexer.Current.Kind != TokenKind.Name)
            throw Unexpected(lexer, "a species, or 0 for nobody");
        var name = lexer.Take();
        var classes = new List<WrittenClass>();
        if (!lexer.TakeIf("["))
            return new(name, 1, classes);
        do classes.Add(ReadClass(lexer));
        while (lexer.TakeIf(","));
        return lexer.TakeIf("]") ? new(name, 1, classes) : throw Unexpected(lexer, "',' or ']'");
    }

    private static WrittenClass ReadClass(ExpressionLexer lexer)
    {
        int offset = lexer.Current.Offset;
        var first = ExpressionParser.ParsePart(lexer);
        if (first.LoneName is { } list && lexer.TakeIf("="))
            return new(list, ExpressionParser.ParsePart(lexer), offset);
        return new(null, first, offset);
    }

    /// <summary>With a species called E, "2E+3F" would otherwise be read as 2000 F.</summary>
    private static void RefuseSpeciesReadAsExponent(Token number, IReadOnlyCollection<string> species)
    {
        string afterDigits = number.Text.TrimStart([.. "0123456789"]);
        if (afterDigits is not ['e' or 'E', '+', ..] || !species.Contains(afterDigits[..1]))
            return;
        throw new SyntaxException(
            number.Offset,
            $"'{number.Text}' reads as a number. For the species {afterDigits[0]}, put spaces around the '+'."
        );
    }

    private static int WholeCount(Token number)
    {
        if (double.IsInteger(number.Value) && number.Value is >= 1 and <= ModelLimits.Products)
            return (int)number.Value;
        throw new SyntaxException(
            number.Offset,
            "Individuals come in whole numbers. For a chance of birth, write a separate event with its own rate."
        );
    }
}

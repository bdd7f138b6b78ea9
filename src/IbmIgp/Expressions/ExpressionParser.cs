using IbmIgp.Text;

namespace IbmIgp.Expressions;

/// <summary>Reads an expression by precedence climbing. It simplifies nothing.</summary>
internal sealed class ExpressionParser
{
    public const int DeepestNesting = 200;

    private readonly ExpressionLexer _lexer;
    private List<Reference> _references = [];
    private int _depth,
        _draws;

    private ExpressionParser(ExpressionLexer lexer) => _lexer = lexer;

    /// <exception cref="SyntaxException">The text is not an expression.</exception>
    public static ParsedExpression Parse(string text) => ParseRest(new ExpressionLexer(text));

    /// <summary>Reads all that is left in the lexer as one expression.</summary>
    public static ParsedExpression ParseRest(ExpressionLexer lexer)
    {
        var parser = new ExpressionParser(lexer);
        var parsed = parser.ReadPart();
        return lexer.Current.Kind == TokenKind.End ? parsed : throw parser.Unexpected("an operator");
    }

    /// <summary>Reads one expression, and leaves the lexer at the first token that cannot continue it.</summary>
    public static ParsedExpression ParsePart(ExpressionLexer lexer) => new ExpressionParser(lexer).ReadPart();

    /// <summary>Reads "turtle", "turtle[adult]" or "seed + plant".</summary>
    public static List<Reference> ParseSpeciesList(string text)
    {
        var lexer = new ExpressionLexer(text);
        var parser = new ExpressionParser(lexer);
        var parts = new List<Reference>();
        do parts.Add(parser.ReadSpecies());
        while (lexer.TakeIf("+"));
        return lexer.Current.Kind == TokenKind.End ? parts : throw parser.Unexpected("'[' or '+'");
    }

    private ParsedExpression ReadPart()
    {
        var outer = _references;
        _references = [];
        var part = new ParsedExpression(Read(OperatorPrecedence.Or), _references);
        _references = outer;
        return part;
    }

    /// <summary>An argument of a reference. References that read alike are one, which two draws are not.</summary>
    private ParsedExpression ReadArgument()
    {
        int offset = _lexer.Current.Offset;
        int draws = _draws;
        var argument = ReadPart();
        if (_draws > draws)
            throw new SyntaxException(offset, "A random draw cannot stand here. Give it a name in [definitions].");
        return argument;
    }

    private Reference ReadSpecies() =>
        _lexer.Current.Kind == TokenKind.Name ? ReadBrackets(_lexer.Take()) : throw Unexpected("a species");

    private Reference ReadBrackets(Token name)
    {
        if (!_lexer.TakeIf("["))
            return new(ReferenceKind.Name, name, []);
        var arguments = new List<ParsedExpression>();
        do arguments.Add(ReadArgument());
        while (_lexer.TakeIf(","));
        return _lexer.TakeIf("]") ? new(ReferenceKind.Indexed, name, arguments) : throw Unexpected("']'");
    }

    private static ReferenceKind? KindOfSum(string function) =>
        function switch
        {
            "sum" or "to.sum" => ReferenceKind.Sum,
            "near" or "to.near" => ReferenceKind.Near,
            "total" => ReferenceKind.Total,
            _ => null,
        };

    private Reference ReadSum(Token name, ReferenceKind kind)
    {
        var of = ReadSpecies();
        if (kind == ReferenceKind.Sum && !_lexer.TakeIf(","))
            throw new SyntaxException(name.Offset, "sum takes a species and an expression: sum(prey, prey.age).");
        if (kind == ReferenceKind.Near && !_lexer.TakeIf(","))
            throw new SyntaxException(name.Offset, "near takes a species and a weight: near(male, distance < 5).");
        var reference = new Reference(kind, name, kind == ReferenceKind.Total ? [] : [ReadArgument()], of);
        return _lexer.TakeIf(")") ? reference : throw Unexpected("')'");
    }

    private Expr Refer(Reference reference)
    {
        _references.Add(reference);
        return Expr.Named(reference.Text);
    }

    private Expr Read(OperatorPrecedence loosest)
    {
        if (_depth > DeepestNesting)
            throw TooDeep();
        _depth++;
        var left = ReadPrefixed(loosest);
        while (NextOperator() is { } first && first.Precedence >= loosest)
        {
            List<OperatorChain.ChainedOperand> links = [new(first.Op, left)];
            while (NextOperator() is { } next && next.Precedence == first.Precedence)
            {
                if (links.Count > 1 && next.Precedence == OperatorPrecedence.Comparison)
                    throw new SyntaxException(
                        _lexer.Current.Offset,
                        "Comparisons do not chain. Write 'a < b and b < c'."
                    );
                _lexer.Take();
                links.Add(new(next.Op, Read(next.Precedence + 1)));
            }
            left = OperatorChain.Join(links);
            if (left.Height > 10 * DeepestNesting)
                throw TooDeep();
        }
        _depth--;
        return left;
    }

    private InfixOperator? NextOperator() =>
        Array.Find(OperatorAndFunctionTable.Infix, infix => _lexer.Current.Is(infix.Symbol));

    private Expr ReadPrefixed(OperatorPrecedence loosest)
    {
        if (loosest <= OperatorPrecedence.Not && _lexer.TakeIf("not"))
            return Expr.Verbatim(ExprOp.Not, Read(OperatorPrecedence.Not));
        if (_lexer.TakeIf("-"))
            return Expr.Verbatim(ExprOp.Negate, Read(OperatorPrecedence.Sign));
        if (_lexer.TakeIf("+"))
            return Read(OperatorPrecedence.Sign);
        var atom = ReadAtom();
        if (_lexer.Current.Is("²") || _lexer.Current.Is("³"))
            return Expr.Verbatim(ExprOp.Power, atom, _lexer.Take().Is("²") ? 2 : 3);
        return _lexer.TakeIf("^") ? Expr.Verbatim(ExprOp.Power, atom, Read(OperatorPrecedence.Sign)) : atom;
    }

    private Expr ReadAtom()
    {
        if (_lexer.Current.Kind == TokenKind.Number)
            return _lexer.Take().Value;
        if (_lexer.TakeIf("("))
        {
            var inner = Read(OperatorPrecedence.Or);
            return _lexer.TakeIf(")") ? inner : throw Unexpected("')'");
        }
        if (_lexer.Current is not { Kind: TokenKind.Name, Text: not ("and" or "or" or "not") })
            throw Unexpected("a number, a name or '('");
        var name = _lexer.Take();
        return _lexer.TakeIf("(") ? ReadCall(name) : Refer(ReadBrackets(name));
    }

    private Expr ReadDraw(Token name)
    {
        if (!_lexer.TakeIf(")"))
        {
            throw new SyntaxException(
                name.Offset,
                $"{name.Text}() takes no arguments. Scale it instead: a + b * {name.Text}()."
            );
        }
        _draws++;
        return Expr.Named($"{name.Text}()#{_draws}");
    }

    private Expr ReadCall(Token name)
    {
        if (name.Text + "()" is OperatorAndFunctionTable.Uniform or OperatorAndFunctionTable.Normal)
            return ReadDraw(name);
        if (KindOfSum(name.Text) is { } kind)
            return Refer(ReadSum(name, kind));
        if (name.Text == "poisson")
            throw new SyntaxException(name.Offset, "poisson(…) stands only before a species, in an event of a pulse.");
        int index = Array.FindIndex(OperatorAndFunctionTable.Functions, function =>
            OperatorAndFunctionTable.NameOf(function) == name.Text
        );
        if (index < 0)
            throw new SyntaxException(name.Offset, $"There is no function '{name.Text}'.{FunctionAdvice(name.Text)}");
        var op = OperatorAndFunctionTable.Functions[index];
        var arguments = new List<Expr>();
        do arguments.Add(Read(OperatorPrecedence.Or));
        while (_lexer.TakeIf(","));
        if (!_lexer.TakeIf(")"))
            throw Unexpected("',' or ')'");
        if (op is ExprOp.Min or ExprOp.Max && arguments.Count > 2)
            return OperatorChain.Join(arguments.ConvertAll(argument => new OperatorChain.ChainedOperand(op, argument)));
        int arity = OperatorAndFunctionTable.Arity(op);
        return arguments.Count == arity
            ? Expr.Verbatim(op, [.. arguments])
            : throw new SyntaxException(
                name.Offset,
                $"{name.Text} takes {NumberText.Count(arity, "argument")}, not {arguments.Count}."
            );
    }

    /// <summary>
    /// Functions of other languages come first, since the nearest spelling, log for log2, means something else.
    /// </summary>
    private static string FunctionAdvice(string name)
    {
        string? form = name switch
        {
            "log10" => "log(a) / log(10)",
            "log2" => "log(a) / log(2)",
            "log1p" => "log(1 + a)",
            "expm1" => "exp(a) - 1",
            "pow" or "power" => "a^b",
            "ifelse" or "where" => "if(test, a, b)",
            "tan" => "sin(a) / cos(a)",
            "sinh" => "(exp(a) - exp(-a)) / 2",
            "cosh" => "(exp(a) + exp(-a)) / 2",
            "ceil" or "ceiling" => "-floor(-a)",
            "round" => "floor(a + 0.5)",
            "sign" => "(a > 0) - (a < 0)",
            "step" or "heaviside" => "(a >= 0)",
            _ => null,
        };
        if (form is not null)
            return $" Write {form}.";
        if (name == "ln")
            return " The natural logarithm is 'log'.";
        string[] functions =
        [
            .. OperatorAndFunctionTable.Functions.Select(OperatorAndFunctionTable.NameOf),
            "uniform",
            "normal",
        ];
        string spelling = name is "asin" or "acos" or "atan" or "atanh"
            ? ""
            : SpellingSuggestions.Suggest(name, functions);
        return spelling.Length > 0
            ? spelling
            : $" The functions are {string.Join(", ", functions)}. "
                + $"If '{name}' is a name in the model, a product is written '{name} * (…)'.";
    }

    private SyntaxException TooDeep() =>
        new(_lexer.Current.Offset, $"An expression may be at most {DeepestNesting} levels deep.");

    private SyntaxException Unexpected(string expected)
    {
        var found = _lexer.Current;
        string hint = found.Text switch
        {
            "," => " Decimals are written with a point.",
            "=" => " Equality is '=='.",
            "&" => " Write 'and'.",
            "|" => " Write 'or'.",
            "!" => " Write 'not'.",
            "⁻" or "¹" or "⁰" or "⁴" or "⁵" or "⁶" or "⁷" or "⁸" or "⁹" => " Write a power as in 10^-3.",
            "%" => " A remainder is mod(a, b).",
            _ when expected == "an operator" && (found.Kind != TokenKind.Symbol || found.Is("(")) =>
                " A product needs '*'.",
            _ => "",
        };
        return new(found.Offset, $"Expected {expected}, but found {found.Shown}.{hint}");
    }
}

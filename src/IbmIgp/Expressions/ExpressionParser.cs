using IbmIgp.Text;

namespace IbmIgp.Expressions;

/// <summary>An expression as written, with the place of each name in it.</summary>
internal sealed record ParsedExpression(Expr Expr, IReadOnlyList<Token> Names);

/// <summary>Reads an expression by precedence climbing. It simplifies nothing.</summary>
internal sealed class ExpressionParser
{
    public const int DeepestNesting = 200;

    private readonly ExpressionLexer _lexer;
    private readonly List<Token> _names = [];
    private int _depth,
        _draws;

    private ExpressionParser(ExpressionLexer lexer) => _lexer = lexer;

    /// <exception cref="SyntaxException">The text is not an expression.</exception>
    public static ParsedExpression Parse(string text) => ParseRest(new ExpressionLexer(text));

    /// <summary>Reads all that is left in the lexer as one expression.</summary>
    public static ParsedExpression ParseRest(ExpressionLexer lexer)
    {
        var parser = new ExpressionParser(lexer);
        var expr = parser.Read(OperatorPrecedence.Or);
        return lexer.Current.Kind == TokenKind.End ? new(expr, parser._names) : throw parser.Unexpected("an operator");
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
        if (_lexer.TakeIf("("))
            return ReadCall(name);
        _names.Add(name);
        return Expr.Named(name.Text);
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

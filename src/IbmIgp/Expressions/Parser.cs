using IbmIgp.Text;

namespace IbmIgp.Expressions;

/// <summary>An expression as written, with the place of each name in it.</summary>
internal sealed record Parsed(Expr Expr, IReadOnlyList<Token> Names);

/// <summary>Reads an expression by precedence climbing. It simplifies nothing.</summary>
internal sealed class Parser
{
    public const int DeepestNesting = 200;

    private readonly Lexer _lexer;
    private readonly List<Token> _names = [];
    private int _depth, _draws;

    private Parser(Lexer lexer) => _lexer = lexer;

    /// <exception cref="SyntaxException">The text is not an expression.</exception>
    public static Parsed Parse(string text) => ParseRest(new Lexer(text));

    /// <summary>Reads all that is left in the lexer as one expression.</summary>
    public static Parsed ParseRest(Lexer lexer)
    {
        var parser = new Parser(lexer);
        var expr = parser.Read(Binding.Or);
        return lexer.Current.Kind == TokenKind.End ? new(expr, parser._names) : throw parser.Unexpected("an operator");
    }

    private Expr Read(Binding loosest)
    {
        if (_depth++ > DeepestNesting)
            throw TooDeep();
        var left = ReadPrefixed(loosest);
        while (NextOperator() is { } first && first.Binding >= loosest)
        {
            List<Chain.Link> links = [new(first.Op, left)];
            while (NextOperator() is { } next && next.Binding == first.Binding)
            {
                if (links.Count > 1 && next.Binding == Binding.Comparison)
                    throw new SyntaxException(_lexer.Current.Offset, "Comparisons do not chain. Write 'a < b and b < c'.");
                _lexer.Take();
                links.Add(new(next.Op, Read(next.Binding + 1)));
            }
            left = Chain.Join(links);
            if (left.Height > 10 * DeepestNesting)
                throw TooDeep();
        }
        _depth--;
        return left;
    }

    private InfixOperator? NextOperator() => Array.Find(Syntax.Infix, infix => _lexer.Current.Is(infix.Symbol));

    private Expr ReadPrefixed(Binding loosest)
    {
        if (loosest <= Binding.Not && _lexer.TakeIf("not"))
            return Expr.Verbatim(Op.Not, Read(Binding.Not));
        if (_lexer.TakeIf("-"))
            return Expr.Verbatim(Op.Negate, Read(Binding.Sign));
        if (_lexer.TakeIf("+"))
            return Read(Binding.Sign);
        var atom = ReadAtom();
        if (_lexer.Current.Is("²") || _lexer.Current.Is("³"))
            return Expr.Verbatim(Op.Power, atom, _lexer.Take().Is("²") ? 2 : 3);
        return _lexer.TakeIf("^") ? Expr.Verbatim(Op.Power, atom, Read(Binding.Sign)) : atom;
    }

    private Expr ReadAtom()
    {
        if (_lexer.Current.Kind == TokenKind.Number)
            return _lexer.Take().Value;
        if (_lexer.TakeIf("("))
        {
            var inner = Read(Binding.Or);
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

    private Expr ReadCall(Token name)
    {
        if (name.Text + "()" is Syntax.Uniform or Syntax.Normal)
            return _lexer.TakeIf(")") ? Expr.Named($"{name.Text}()#{++_draws}") : throw new SyntaxException(name.Offset, $"{name.Text}() takes no arguments. Scale it instead: a + b * {name.Text}().");
        int index = Array.FindIndex(Syntax.Functions, function => Syntax.NameOf(function) == name.Text);
        if (index < 0)
            throw new SyntaxException(name.Offset, $"There is no function '{name.Text}'.{FunctionAdvice(name.Text)}");
        var op = Syntax.Functions[index];
        var arguments = new List<Expr>();
        do
            arguments.Add(Read(Binding.Or));
        while (_lexer.TakeIf(","));
        if (!_lexer.TakeIf(")"))
            throw Unexpected("',' or ')'");
        if (op is Op.Min or Op.Max && arguments.Count > 2)
            return Chain.Join(arguments.ConvertAll(argument => new Chain.Link(op, argument)));
        int arity = Syntax.Arity(op);
        return arguments.Count == arity
            ? Expr.Verbatim(op, [.. arguments])
            : throw new SyntaxException(name.Offset, $"{name.Text} takes {Numbers.Count(arity, "argument")}, not {arguments.Count}.");
    }

    /// <summary>Functions of other languages come first, since the nearest spelling, log for log2, means something else.</summary>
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
        string[] functions = [.. Syntax.Functions.Select(Syntax.NameOf), "uniform", "normal"];
        string spelling = name is "asin" or "acos" or "atan" or "atanh" ? "" : Spelling.Suggest(name, functions);
        return spelling.Length > 0 ? spelling
            : $" The functions are {string.Join(", ", functions)}. " +
                $"If '{name}' is a name in the model, a product is written '{name} * (…)'.";
    }

    private SyntaxException TooDeep() => new(_lexer.Current.Offset, $"An expression may be at most {DeepestNesting} levels deep.");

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
            _ when expected == "an operator" && (found.Kind != TokenKind.Symbol || found.Is("(")) => " A product needs '*'.",
            _ => "",
        };
        return new(found.Offset, $"Expected {expected}, but found {found.Shown}.{hint}");
    }
}

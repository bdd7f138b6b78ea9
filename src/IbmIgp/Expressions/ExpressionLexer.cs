using System.Text.RegularExpressions;
using IbmIgp.Text;

namespace IbmIgp.Expressions;

internal enum TokenKind
{
    Number,
    Name,
    Symbol,
    End,
}

internal readonly record struct Token(TokenKind Kind, string Text, int Offset, double Value = 0)
{
    public bool Is(string text) => Kind != TokenKind.Number && Text == text;

    public string Shown => Kind == TokenKind.End ? "the end" : $"'{Text}'";
}

/// <summary>A mistake at an offset into an expression or an event.</summary>
internal sealed class SyntaxException(int offset, string message) : Exception(message)
{
    public int Offset { get; } = offset;
}

/// <summary>Cuts text into tokens, reading the signs of typeset mathematics as their ASCII forms.</summary>
internal sealed partial class ExpressionLexer
{
    private static readonly string[] Pairs = ["**", "<=", ">=", "==", "!=", "->"];
    private readonly string _text,
        _written;
    private int _next;

    public ExpressionLexer(string text)
    {
        _written = text;
        _text = string.Create(text.Length, text, static (plain, source) =>
        {
            for (int i = 0; i < plain.Length; i++)
                plain[i] = TextFiles.ToAsciiSign(source[i]);
        });
        Current = Scan();
    }

    public Token Current { get; private set; }

    public Token Take()
    {
        var taken = Current;
        Current = Scan();
        return taken;
    }

    public bool TakeIf(string text)
    {
        if (!Current.Is(text))
            return false;
        Take();
        return true;
    }

    private Token Scan()
    {
        Skip(char.IsWhiteSpace);
        int start = _next;
        if (start == _text.Length)
            return new(TokenKind.End, "", start);
        char first = _text[start];
        if (char.IsAsciiDigit(first) || (first == '.' && char.IsAsciiDigit(At(start + 1))))
            return ScanNumber();
        if (OperatorAndFunctionTable.StartsName(first))
            return ScanName();
        string? pair = Array.Find(Pairs, candidate => candidate[0] == first && candidate[1] == At(start + 1));
        _next += pair is null ? 1 : 2;
        return new(
            TokenKind.Symbol,
            (pair ?? first.ToString()) switch
            {
                "**" => "^",
                "≤" => "<=",
                "≥" => ">=",
                "≠" => "!=",
                "→" or "⟶" or "➔" or "➝" or "➞" or "⇒" => "->",
                var other => other,
            },
            start
        );
    }

    /// <summary>A name, or two joined by a point, as in `prey.age` and `stays.2`. `and.5` is not one.</summary>
    private Token ScanName()
    {
        int start = _next;
        Skip(OperatorAndFunctionTable.ContinuesName);
        bool isOperator = _text[start.._next] is "and" or "or" or "not";
        if (!isOperator && At(_next) == '.' && OperatorAndFunctionTable.ContinuesName(At(_next + 1)))
        {
            _next++;
            Skip(OperatorAndFunctionTable.ContinuesName);
        }
        return new(TokenKind.Name, _text[start.._next], start);
    }

    private Token ScanNumber()
    {
        int start = _next;
        Skip(char.IsAsciiDigit);
        if (At(_next) == '*' && _written[_next] != '*' && RaisedDecimal().IsMatch(_written, _next))
            throw new SyntaxException(
                _next,
                "Between digits, a raised dot may be a decimal point or a product. Write '.' or '*'."
            );
        if (At(_next) == '.')
        {
            _next++;
            Skip(char.IsAsciiDigit);
        }
        int digits = _next + (At(_next + 1) is '+' or '-' ? 2 : 1);
        if (At(_next) is 'e' or 'E' && char.IsAsciiDigit(At(digits)))
        {
            _next = digits;
            Skip(char.IsAsciiDigit);
        }
        string text = _text[start.._next];
        return NumberText.TryParse(text, out double value)
            ? new(TokenKind.Number, text, start, value)
            : throw new SyntaxException(start, "This number is too large.");
    }

    /// <summary>Many British journals print 0.5 as 0·5. In 2·0.5 and 2·10^3 the dot can only be a product.</summary>
    [GeneratedRegex(@"\G[·⋅](?!10(\^|\*\*|[²³]))\d+(?![\d.])")]
    private static partial Regex RaisedDecimal();

    private char At(int index) => index < _text.Length ? _text[index] : '\0';

    private void Skip(Func<char, bool> belongs)
    {
        while (_next < _text.Length && belongs(_text[_next]))
            _next++;
    }
}

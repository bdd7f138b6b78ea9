namespace IbmIgp.Expressions;

/// <summary>How tightly a form holds its parts together, loosest first.</summary>
internal enum OperatorPrecedence
{
    Or,
    And,
    Not,
    Comparison,
    Sum,
    Product,
    Sign,
    Power,
    Atom,
}

internal sealed record InfixOperator(string Symbol, ExprOp Op, OperatorPrecedence Precedence);

/// <summary>The operators and functions of the expression language, shared by the parser and the printer.</summary>
internal static class OperatorAndFunctionTable
{
    public static readonly InfixOperator[] Infix =
    [
        new("or", ExprOp.Or, OperatorPrecedence.Or),
        new("and", ExprOp.And, OperatorPrecedence.And),
        new("<", ExprOp.Less, OperatorPrecedence.Comparison),
        new("<=", ExprOp.LessOrEqual, OperatorPrecedence.Comparison),
        new(">", ExprOp.Greater, OperatorPrecedence.Comparison),
        new(">=", ExprOp.GreaterOrEqual, OperatorPrecedence.Comparison),
        new("==", ExprOp.Equal, OperatorPrecedence.Comparison),
        new("!=", ExprOp.NotEqual, OperatorPrecedence.Comparison),
        new("+", ExprOp.Add, OperatorPrecedence.Sum),
        new("-", ExprOp.Subtract, OperatorPrecedence.Sum),
        new("*", ExprOp.Multiply, OperatorPrecedence.Product),
        new("/", ExprOp.Divide, OperatorPrecedence.Product),
    ];

    public static readonly ExprOp[] Functions =
    [
        ExprOp.Exp,
        ExprOp.Log,
        ExprOp.Sqrt,
        ExprOp.Sin,
        ExprOp.Cos,
        ExprOp.Tanh,
        ExprOp.Abs,
        ExprOp.Floor,
        ExprOp.Mod,
        ExprOp.Min,
        ExprOp.Max,
        ExprOp.If,
    ];

    /// <summary>
    /// Random draws. Each one written becomes a name of its own, such as "uniform()#2", so that two are never taken for
    /// the same value.
    /// </summary>
    public const string Uniform = "uniform()";
    public const string Normal = "normal()";

    public static bool IsDraw(string name) => name.Contains("()", StringComparison.Ordinal);

    public static string NameOf(ExprOp function) => function.ToString().ToLowerInvariant();

    public static int Arity(ExprOp function) =>
        function switch
        {
            ExprOp.Mod or ExprOp.Min or ExprOp.Max => 2,
            ExprOp.If => 3,
            _ => 1,
        };

    public static bool StartsName(char letter) => char.IsLetter(letter) || letter == '_';

    /// <summary>Letters, digits, subscripts and the accents that may follow a letter.</summary>
    public static bool ContinuesName(char letter) =>
        StartsName(letter)
        || char.IsAsciiDigit(letter)
        || letter is >= '₀' and <= '₉'
        || char.GetUnicodeCategory(letter)
            is System.Globalization.UnicodeCategory.NonSpacingMark
                or System.Globalization.UnicodeCategory.SpacingCombiningMark;

    public static bool IsName(string text) => text.Length > 0 && StartsName(text[0]) && text.All(ContinuesName);
}

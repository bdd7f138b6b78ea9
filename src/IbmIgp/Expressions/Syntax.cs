namespace IbmIgp.Expressions;

/// <summary>How tightly a form holds its parts together, loosest first.</summary>
internal enum Binding { Or, And, Not, Comparison, Sum, Product, Sign, Power, Atom }

internal sealed record InfixOperator(string Symbol, Op Op, Binding Binding);

/// <summary>The operators and functions of the expression language, shared by the parser and the printer.</summary>
internal static class Syntax
{
    public static readonly InfixOperator[] Infix =
    [
        new("or", Op.Or, Binding.Or), new("and", Op.And, Binding.And),
        new("<", Op.Less, Binding.Comparison), new("<=", Op.LessOrEqual, Binding.Comparison),
        new(">", Op.Greater, Binding.Comparison), new(">=", Op.GreaterOrEqual, Binding.Comparison),
        new("==", Op.Equal, Binding.Comparison), new("!=", Op.NotEqual, Binding.Comparison),
        new("+", Op.Add, Binding.Sum), new("-", Op.Subtract, Binding.Sum),
        new("*", Op.Multiply, Binding.Product), new("/", Op.Divide, Binding.Product),
    ];

    public static readonly Op[] Functions =
        [Op.Exp, Op.Log, Op.Sqrt, Op.Sin, Op.Cos, Op.Tanh, Op.Abs, Op.Floor, Op.Mod, Op.Min, Op.Max, Op.If];

    /// <summary>
    /// Random draws. Each one written becomes a name of its own, such as "uniform()#2", so that two are never taken for
    /// the same value.
    /// </summary>
    public const string Uniform = "uniform()", Normal = "normal()";

    public static bool IsDraw(string name) => name.Contains("()", StringComparison.Ordinal);

    public static string NameOf(Op function) => function.ToString().ToLowerInvariant();

    public static int Arity(Op function) => function switch
    {
        Op.Mod or Op.Min or Op.Max => 2,
        Op.If => 3,
        _ => 1,
    };

    public static bool StartsName(char letter) => char.IsLetter(letter) || letter == '_';

    /// <summary>Letters, digits, subscripts and the accents that may follow a letter.</summary>
    public static bool ContinuesName(char letter) =>
        StartsName(letter) || char.IsAsciiDigit(letter) || letter is >= '₀' and <= '₉'
        || char.GetUnicodeCategory(letter) is System.Globalization.UnicodeCategory.NonSpacingMark or System.Globalization.UnicodeCategory.SpacingCombiningMark;

    public static bool IsName(string text) => text.Length > 0 && StartsName(text[0]) && text.All(ContinuesName);
}

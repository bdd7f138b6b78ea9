namespace IbmIgp.Expressions;

/// <summary>What a node of an expression does. Tests give 0 or 1, and treat anything but 0 as true.</summary>
internal enum ExprOp
{
    Number,
    Name,
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Negate,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Equal,
    NotEqual,
    And,
    Or,
    Not,
    Exp,
    Log,
    Sqrt,
    Sin,
    Cos,
    Tanh,
    Abs,
    Floor,
    Mod,
    Min,
    Max,
    If,

    /// <summary>The exponentially fitted jump rate of <see cref="Expr.Drift"/>. Users cannot write it.</summary>
    Drift,
}

namespace IbmIgp.Expressions;

/// <summary>The meaning of each operation on doubles. Compiled code is tested against it.</summary>
internal static class OperatorArithmetic
{
    public static double Apply(ExprOp op, ReadOnlySpan<double> arguments)
    {
        double a = arguments[0];
        double b = arguments.Length > 1 ? arguments[1] : 0;
        return op switch
        {
            ExprOp.Add => a + b,
            ExprOp.Subtract => a - b,
            ExprOp.Multiply => a * b,
            ExprOp.Divide => a / b,
            ExprOp.Power => Math.Pow(a, b),
            ExprOp.Negate => -a,
            ExprOp.Less => Truth(a < b),
            ExprOp.LessOrEqual => Truth(a <= b),
            ExprOp.Greater => Truth(a > b),
            ExprOp.GreaterOrEqual => Truth(a >= b),
            ExprOp.Equal => Truth(a == b),
            ExprOp.NotEqual => Truth(a != b),
            ExprOp.And => Truth(a != 0 && b != 0),
            ExprOp.Or => Truth(a != 0 || b != 0),
            ExprOp.Not => Truth(a == 0),
            ExprOp.Exp => Math.Exp(a),
            ExprOp.Log => Math.Log(a),
            ExprOp.Sqrt => Math.Sqrt(a),
            ExprOp.Sin => Math.Sin(a),
            ExprOp.Cos => Math.Cos(a),
            ExprOp.Tanh => Math.Tanh(a),
            ExprOp.Abs => Math.Abs(a),
            ExprOp.Floor => Math.Floor(a),
            ExprOp.Mod => Mod(a, b),
            ExprOp.Min => Math.Min(a, b),
            ExprOp.Max => Math.Max(a, b),
            ExprOp.If => a != 0 ? b : arguments[2],
            ExprOp.Drift => Drift(a, b),
            _ => throw new ArgumentOutOfRangeException(nameof(op), op, "This operation has no fixed value."),
        };
    }

    /// <summary>The remainder with the divisor's sign, as in R and Python, so that mod(t - 3, 12) is a month.</summary>
    public static double Mod(double a, double b)
    {
        double rest = a % b;
        return rest != 0 && rest < 0 != b < 0 ? rest + b : rest;
    }

    private static double Drift(double spread, double pull)
    {
        double z = Math.Abs(pull) / spread;
        double against =
            pull == 0 ? spread
            : z < 0.01 ? spread * (1 - z / 2 + z * z / 12 - z * z * z * z / 720)
            : Math.Abs(pull) / (Math.Exp(z) - 1);
        return against + Math.Max(pull, 0);
    }

    private static double Truth(bool value) => value ? 1 : 0;
}

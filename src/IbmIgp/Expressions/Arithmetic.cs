namespace IbmIgp.Expressions;

/// <summary>The meaning of each operation on doubles. Compiled code is tested against it.</summary>
internal static class Arithmetic
{
    public static double Apply(Op op, ReadOnlySpan<double> arguments)
    {
        double a = arguments[0], b = arguments.Length > 1 ? arguments[1] : 0;
        return op switch
        {
            Op.Add => a + b,
            Op.Subtract => a - b,
            Op.Multiply => a * b,
            Op.Divide => a / b,
            Op.Power => Math.Pow(a, b),
            Op.Negate => -a,
            Op.Less => Truth(a < b),
            Op.LessOrEqual => Truth(a <= b),
            Op.Greater => Truth(a > b),
            Op.GreaterOrEqual => Truth(a >= b),
            Op.Equal => Truth(a == b),
            Op.NotEqual => Truth(a != b),
            Op.And => Truth(a != 0 && b != 0),
            Op.Or => Truth(a != 0 || b != 0),
            Op.Not => Truth(a == 0),
            Op.Exp => Math.Exp(a),
            Op.Log => Math.Log(a),
            Op.Sqrt => Math.Sqrt(a),
            Op.Sin => Math.Sin(a),
            Op.Cos => Math.Cos(a),
            Op.Tanh => Math.Tanh(a),
            Op.Abs => Math.Abs(a),
            Op.Floor => Math.Floor(a),
            Op.Mod => Mod(a, b),
            Op.Min => Math.Min(a, b),
            Op.Max => Math.Max(a, b),
            Op.If => a != 0 ? b : arguments[2],
            Op.Drift => Drift(a, b),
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
        double against = pull == 0 ? spread : z < 0.01 ? spread * (1 - z / 2 + z * z / 12 - z * z * z * z / 720) : Math.Abs(pull) / (Math.Exp(z) - 1);
        return against + Math.Max(pull, 0);
    }

    private static double Truth(bool value) => value ? 1 : 0;
}

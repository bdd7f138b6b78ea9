using System.Runtime.InteropServices;
using IbmIgp.Expressions;

namespace IbmIgp.Compilation;

/// <summary>Where a value comes from, if it is not computed.</summary>
internal enum TapeValueSource
{
    Computed,
    Constant,
    Input,
    Scalar,
}

/// <summary>
/// One value of a tape. A, B and C are earlier steps, or -1; for a value that is loaded, A is its slot.
/// </summary>
internal readonly record struct TapeInstruction(TapeValueSource Source, ExprOp Op, int A, int B, int C)
{
    public int[] Operands =>
        Source != TapeValueSource.Computed ? []
        : B < 0 ? [A]
        : C < 0 ? [A, B]
        : [A, B, C];
}

/// <summary>
/// Expressions as a straight run of steps, each shared value computed once. Constants are kept apart as data, so models
/// that differ only in their numbers have the same <see cref="Shape"/> and share their machine code.
/// </summary>
internal sealed class ExpressionTape
{
    private const int LargestUnrolledPower = 16;

    public ExpressionTape(IReadOnlyList<string> inputs, IReadOnlyList<string> scalars, IReadOnlyList<Expr> outputs)
    {
        var slots = inputs
            .Select((name, slot) => (name, step: Load(TapeValueSource.Input, slot)))
            .Concat(scalars.Select((name, slot) => (name, step: Load(TapeValueSource.Scalar, slot))))
            .ToDictionary(pair => pair.name, pair => pair.step);
        var steps = new List<TapeInstruction>();
        var constants = new List<double>();
        Outputs = Expr.FoldAll<int>(Expr.FoldAll<Expr>(outputs, Lower), (node, parts) =>
        {
            if (node.IsNumber)
                constants.Add(node.Value);
            steps.Add(
                node.Op switch
                {
                    ExprOp.Number => Load(TapeValueSource.Constant, constants.Count - 1),
                    ExprOp.Name => LoadNamed(node.Name),
                    _ => Compute(node.Op, parts),
                }
            );
            return steps.Count - 1;
        });
        Steps = [.. steps];
        Constants = [.. constants];
        Shape =
            $"{MemoryMarshal.Cast<TapeInstruction, char>(Steps)}{MemoryMarshal.Cast<int, char>(Outputs)}/"
            + $"{Steps.Length}";

        TapeInstruction LoadNamed(string name) =>
            slots.TryGetValue(name, out var load)
                ? load
                : throw new ArgumentException($"'{name}' is not an input of the kernel.", nameof(outputs));
    }

    public TapeInstruction[] Steps { get; }

    /// <summary>The step that gives each output.</summary>
    public int[] Outputs { get; }

    /// <summary>The outputs that each step gives.</summary>
    public ILookup<int, int> SlotsOf =>
        field ??= Outputs.Index().ToLookup(output => output.Item, output => output.Index);

    public double[] Constants { get; }

    /// <summary>Equal for tapes that differ only in their constants.</summary>
    public string Shape { get; }

    private static TapeInstruction Load(TapeValueSource source, int slot) => new(source, ExprOp.Name, slot, -1, -1);

    private static TapeInstruction Compute(ExprOp op, int[] operands)
    {
        int second = operands.Length > 1 ? operands[1] : -1;
        int third = operands.Length > 2 ? operands[2] : -1;
        return new(TapeValueSource.Computed, op, operands[0], second, third);
    }

    /// <summary>
    /// Replaces costly operations by cheaper ones. On a tape, Drift takes the size of the pull and gives the rate
    /// against it.
    /// </summary>
    private static Expr Lower(Expr node, Expr[] parts) =>
        node.Op switch
        {
            ExprOp.Number or ExprOp.Name => node,
            ExprOp.Power when parts[1].Is(0.5) => Expr.Apply(ExprOp.Sqrt, parts[0]),
            ExprOp.Power when IsSmallInteger(parts[1]) => Raise(parts[0], (int)parts[1].Value),
            ExprOp.Drift => Expr.Verbatim(ExprOp.Drift, parts[0], Expr.Abs(parts[1]))
                + Expr.If(parts[1] > 0, parts[1], 0),
            _ => Expr.Verbatim(node.Op, parts),
        };

    private static bool IsSmallInteger(Expr power) =>
        power.IsNumber && double.IsInteger(power.Value) && Math.Abs(power.Value) <= LargestUnrolledPower;

    /// <summary>A whole power, by repeated squaring.</summary>
    private static Expr Raise(Expr value, int power)
    {
        if (power < 0)
            return 1 / Raise(value, -power);
        if (power == 0)
            return 1;
        return power % 2 == 1 ? Raise(value, power - 1) * value : Raise(value * value, power / 2);
    }
}

using IbmIgp.Expressions;

namespace IbmIgp.Compilation;

/// <summary>
/// Writes a tape's steps in single precision, each when it is first needed. A product that is only added to something
/// is fused with that sum. It knows the operations that <see cref="RoundingError"/> can bound.
/// </summary>
/// <param name="tape">The steps.</param>
/// <param name="code">Where they are written.</param>
/// <param name="inputs">The value of each of the tape's inputs.</param>
internal sealed class SingleTapeEmitter(ExpressionTape tape, SingleVectorEmitter code, EmittedValue[] inputs)
{
    /// <summary>More than <see cref="Exp"/> can err by: one for its remainder, and under five for its series.</summary>
    public const int RoundingsOfExp = 8;

    private readonly int[] _uses = new TapeSegments(tape).Uses;
    private readonly EmittedValue?[] _values = new EmittedValue?[tape.Steps.Length];

    public EmittedValue Output(int slot) => ValueOf(tape.Outputs[slot]);

    /// <summary>Divisions take longest, so they are best begun first.</summary>
    public void EmitDivisions()
    {
        for (int i = 0; i < tape.Steps.Length; i++)
        {
            if (tape.Steps[i].Op == ExprOp.Divide)
                ValueOf(i);
        }
    }

    private EmittedValue ValueOf(int index)
    {
        var step = tape.Steps[index];
        _values[index] ??= step.Source switch
        {
            TapeValueSource.Constant => code.Constant(step.A),
            TapeValueSource.Input => inputs[step.A],
            _ => code.Keep(Compute(step)),
        };
        return _values[index]!;
    }

    private EmittedValue Compute(TapeInstruction step) =>
        step.Op switch
        {
            ExprOp.Add when IsLoneProduct(step.B) => MultiplyAdd(step.B, step.A),
            ExprOp.Add when IsLoneProduct(step.A) => MultiplyAdd(step.A, step.B),
            ExprOp.Less => Test("LessThan", step),
            ExprOp.LessOrEqual => Test("LessThanOrEqual", step),
            ExprOp.Greater => Test("GreaterThan", step),
            ExprOp.GreaterOrEqual => Test("GreaterThanOrEqual", step),
            ExprOp.And => Apply("BitwiseAnd", step),
            ExprOp.Or => Apply("BitwiseOr", step),
            ExprOp.Not => code.Call("Subtract", code.Number(1), ValueOf(step.A)),
            ExprOp.If => code.Call("ConditionalSelect", Holds(step.A), ValueOf(step.B), ValueOf(step.C)),
            ExprOp.Exp => Exp(ValueOf(step.A)),
            _ => Apply(step.Op.ToString(), step),
        };

    private EmittedValue Apply(string name, TapeInstruction step) =>
        code.Call(name, Array.ConvertAll(step.Operands, ValueOf));

    private EmittedValue Test(string name, TapeInstruction step) =>
        code.Call("BitwiseAnd", Apply(name, step), code.Number(1));

    private EmittedValue Holds(int test) => code.Call("GreaterThan", ValueOf(test), code.Number(0));

    /// <summary>For a moderate argument, a power of 2 times Taylor's series of the remainder.</summary>
    private EmittedValue Exp(EmittedValue x)
    {
        const double Log2 = 0.6931471805599453;
        const int FractionBits = 23;
        // Adding this rounds to a whole number, which is left in the lowest bits.
        var rounder = code.Number(1.5f * (1 << FractionBits));
        var rounded = code.Keep(code.Call("FusedMultiplyAdd", x, code.Number((float)(1 / Log2)), rounder));
        var power = code.Keep(code.Call("Subtract", rounded, rounder));
        var roughly = code.Call("FusedMultiplyAdd", power, code.Number(-(float)Log2), x);
        var rest = code.Keep(code.Call("FusedMultiplyAdd", power, code.Number((float)((float)Log2 - Log2)), roughly));
        var series = code.Number(1f / 5040);
        foreach (int factorial in new[] { 720, 120, 24, 6, 2, 1, 1 })
            series = code.Call("FusedMultiplyAdd", series, rest, code.Number(1f / factorial));
        var exponent = code.Shift("ShiftLeft", code.Call("AsInt32", rounded), FractionBits);
        return code.Call("AsSingle", code.Call("Add", code.Call("AsInt32", series), exponent));
    }

    private bool IsLoneProduct(int index) => tape.Steps[index].Op == ExprOp.Multiply && _uses[index] == 1;

    private EmittedValue MultiplyAdd(int product, int term) =>
        code.Call("FusedMultiplyAdd", ValueOf(tape.Steps[product].A), ValueOf(tape.Steps[product].B), ValueOf(term));
}

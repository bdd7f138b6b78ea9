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
            _ => code.Call(step.Op.ToString(), Array.ConvertAll(step.Operands, ValueOf)),
        };

    private bool IsLoneProduct(int index) => tape.Steps[index].Op == ExprOp.Multiply && _uses[index] == 1;

    private EmittedValue MultiplyAdd(int product, int term) =>
        code.Call("FusedMultiplyAdd", ValueOf(tape.Steps[product].A), ValueOf(tape.Steps[product].B), ValueOf(term));
}

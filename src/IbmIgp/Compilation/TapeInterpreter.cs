using System.Buffers;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using IbmIgp.Expressions;
using Functions = IbmIgp.Compilation.SimdKernelFunctions<
    IbmIgp.Compilation.SimdVector128,
    System.Runtime.Intrinsics.Vector128<double>
>;

namespace IbmIgp.Compilation;

/// <summary>
/// Runs a long tape at one point, step by step, until that has cost about as much as compiling it, and then compiles
/// it. Both ways give the same bits.
/// </summary>
internal sealed class TapeInterpreter(ExpressionTape tape)
{
    private const int RunsBeforeCompiling = 5000;

    private KernelBody? _compiled;
    private int _runs;

    /// <summary>A <see cref="KernelBody"/> for one lane.</summary>
    public void Run(ref byte inputs, ref byte outputs, ref double scalars, ref double constants, nint start, nint end)
    {
        if (_compiled is null && Interlocked.Increment(ref _runs) > RunsBeforeCompiling)
            _compiled = KernelCompiler.Compile(tape, new(Lanes: 1, Stride: 1));
        if (_compiled is { } compiled)
            compiled(ref inputs, ref outputs, ref scalars, ref constants, start, end);
        else
            Interpret(ref Unsafe.As<byte, double>(ref inputs), ref Unsafe.As<byte, double>(ref outputs));
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Interpret(ref double inputs, ref double outputs)
    {
        var steps = tape.Steps;
        double[] values = ArrayPool<double>.Shared.Rent(steps.Length);
        for (int i = 0; i < steps.Length; i++)
        {
            ref readonly var step = ref steps[i];
            if (step.Source == TapeValueSource.Constant)
                values[i] = tape.Constants[step.A];
            else if (step.Source == TapeValueSource.Input)
                values[i] = Unsafe.Add(ref inputs, step.A);
            else if (step.Op == ExprOp.Add)
                values[i] = values[step.A] + values[step.B];
            else if (step.Op == ExprOp.Multiply)
                values[i] = values[step.A] * values[step.B];
            else
                values[i] = Compute(step.Op, values[step.A], values[Math.Max(step.B, 0)], values[Math.Max(step.C, 0)]);
        }
        for (int slot = 0; slot < tape.Outputs.Length; slot++)
            Unsafe.Add(ref outputs, slot) = values[tape.Outputs[slot]];
        ArrayPool<double>.Shared.Return(values);
    }

    /// <summary>Functions that the system's library might round otherwise are those of compiled code.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static double Compute(ExprOp op, double a, double b, double c) =>
        op switch
        {
            ExprOp.Subtract => a - b,
            ExprOp.Divide => a / b,
            ExprOp.Negate => -a,
            ExprOp.Exp => Functions.Exp(Vector128.Create(a)).ToScalar(),
            ExprOp.Log => Functions.Log(Vector128.Create(a)).ToScalar(),
            ExprOp.Sin => Functions.Sin(Vector128.Create(a)).ToScalar(),
            ExprOp.Cos => Functions.Cos(Vector128.Create(a)).ToScalar(),
            ExprOp.Tanh => Functions.Tanh(Vector128.Create(a)).ToScalar(),
            ExprOp.Power => Functions.Power(Vector128.Create(a), Vector128.Create(b)).ToScalar(),
            ExprOp.Mod => Functions.Mod(Vector128.Create(a), Vector128.Create(b)).ToScalar(),
            ExprOp.Drift => Functions.Drift(Vector128.Create(a), Vector128.Create(b)).ToScalar(),
            _ => OperatorArithmetic.Apply(op, [a, b, c]),
        };
}

using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using IbmIgp.Expressions;

namespace IbmIgp.Compilation;

// Compiled expressions, in three forms that give the same bits. All are immutable and may be shared between threads.
// Outputs must not overlap inputs. Both branches of an `if` are computed.

/// <summary>Evaluates expressions at one point.</summary>
internal sealed class ScalarKernel
{
    /// <summary>A shorter tape is compiled in a few hundredths of a second.</summary>
    private const int LongTape = 1500;

    private readonly KernelBody _body;
    private readonly double[] _constants;
    private readonly int _inputs,
        _outputs;

    /// <param name="inputs">The names in the expressions.</param>
    /// <param name="outputs">What to compute.</param>
    /// <param name="mayInterpret">Whether long code is compiled only once it has been run often.</param>
    public ScalarKernel(IReadOnlyList<string> inputs, IReadOnlyList<Expr> outputs, bool mayInterpret = false)
    {
        var tape = new ExpressionTape(inputs, [], outputs);
        _body =
            mayInterpret && tape.Steps.Length > LongTape
                ? new TapeInterpreter(tape).Run
                : KernelCompiler.Compile(tape, new(Lanes: 1, Stride: 1));
        _constants = tape.Constants;
        _inputs = inputs.Count;
        _outputs = outputs.Count;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Run(ReadOnlySpan<double> inputs, Span<double> outputs)
    {
        ref double constants = ref MemoryMarshal.GetArrayDataReference(_constants);
        _body(
            ref Unsafe.As<double, byte>(ref MemoryMarshal.GetReference(inputs[.._inputs])),
            ref Unsafe.As<double, byte>(ref MemoryMarshal.GetReference(outputs[.._outputs])),
            ref constants,
            ref constants,
            0,
            1
        );
    }

    /// <summary>The same, for a caller that knows its blocks to be long enough.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void RunUnchecked(ref double inputs, ref double outputs)
    {
        ref double constants = ref MemoryMarshal.GetArrayDataReference(_constants);
        _body(
            ref Unsafe.As<double, byte>(ref inputs),
            ref Unsafe.As<double, byte>(ref outputs),
            ref constants,
            ref constants,
            0,
            1
        );
    }
}

/// <summary>An array from some offset on.</summary>
internal readonly record struct KernelColumn(double[] Values, int Offset = 0)
{
    public static implicit operator KernelColumn(double[] values) => new(values);

    /// <summary>For emitted code: the first value of one of a run of columns.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static ref double First(ref byte columns, int slot)
    {
        ref var column = ref Unsafe.Add(ref Unsafe.As<byte, KernelColumn>(ref columns), slot);
        return ref Unsafe.Add(ref MemoryMarshal.GetArrayDataReference(column.Values), column.Offset);
    }
}

/// <summary>Evaluates expressions along arrays, such as over a grid's cells, with vector instructions.</summary>
internal sealed class ArrayKernel
{
    private readonly ExpressionTape _tape;
    private readonly int _lanes,
        _columns,
        _scalars;
    private KernelBody? _vectorBody,
        _scalarBody;

    /// <param name="columns">The names that have a value for each element.</param>
    /// <param name="scalars">The names that have one value for all, such as the time.</param>
    /// <param name="outputs">What to compute.</param>
    /// <param name="lanes">The vector width; by default the machine's.</param>
    public ArrayKernel(
        IReadOnlyList<string> columns,
        IReadOnlyList<string> scalars,
        IReadOnlyList<Expr> outputs,
        int? lanes = null
    )
    {
        _tape = new ExpressionTape(columns, scalars, outputs);
        _lanes = lanes ?? SimdWidth.Widest;
        _columns = columns.Count;
        _scalars = scalars.Count;
    }

    /// <summary>Computes the elements from start to start + count, each column's own offset added.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Run(
        ReadOnlySpan<KernelColumn> columns,
        ReadOnlySpan<double> scalars,
        ReadOnlySpan<KernelColumn> outputs,
        int count,
        int start = 0
    )
    {
        ref byte from = ref Checked(columns[.._columns], start, count);
        ref byte to = ref Checked(outputs[.._tape.Outputs.Length], start, count);
        ref double shared = ref MemoryMarshal.GetReference(scalars[.._scalars]);
        ref double constants = ref MemoryMarshal.GetArrayDataReference(_tape.Constants);
        if (count >= _lanes)
        {
            _vectorBody ??= KernelCompiler.Compile(_tape, new(_lanes, Stride: 0));
            _vectorBody(ref from, ref to, ref shared, ref constants, start, start + count - count % _lanes);
            // The last vector overlaps the one before it, and writes the same values again.
            if (count % _lanes != 0)
                _vectorBody(ref from, ref to, ref shared, ref constants, start + count - _lanes, start + count);
        }
        else if (count > 0)
        {
            _scalarBody ??= KernelCompiler.Compile(_tape, new(Lanes: 1, Stride: 0));
            _scalarBody(ref from, ref to, ref shared, ref constants, start, start + count);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static ref byte Checked(ReadOnlySpan<KernelColumn> columns, int start, int count)
    {
        foreach (var column in columns)
            _ = column.Values.AsSpan(column.Offset + start, count);
        return ref Unsafe.As<KernelColumn, byte>(ref MemoryMarshal.GetReference(columns));
    }
}

/// <summary>
/// Evaluates expressions on rows of a fixed length that lie one after another, which needs the fewest registers.
/// </summary>
internal sealed class FixedLengthRowKernel
{
    private readonly KernelBody _body;
    private readonly double[] _constants;
    private readonly int _inputs,
        _outputs,
        _rowLength;

    public FixedLengthRowKernel(
        IReadOnlyList<string> inputs,
        IReadOnlyList<Expr> outputs,
        int rowLength,
        int lanes,
        int interleavedVectors = 1
    )
    {
        var tape = new ExpressionTape(inputs, [], outputs);
        ArgumentOutOfRangeException.ThrowIfNotEqual(rowLength % (lanes * interleavedVectors), 0);
        _body = KernelCompiler.Compile(tape, new(lanes, rowLength, interleavedVectors));
        _constants = tape.Constants;
        _inputs = inputs.Count * rowLength;
        _outputs = outputs.Count * rowLength;
        _rowLength = rowLength;
    }

    /// <summary>Computes the first so many elements of each row, rounded up to whole groups of vectors.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Run(ReadOnlySpan<double> inputs, Span<double> outputs, int count) =>
        RunUnchecked(
            ref MemoryMarshal.GetReference(inputs[.._inputs]),
            ref MemoryMarshal.GetReference(outputs[.._outputs]),
            Math.Min(count, _rowLength)
        );

    /// <summary>The same, for a caller that knows its blocks to be long enough.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void RunUnchecked(ref double inputs, ref double outputs, int count)
    {
        ref double constants = ref MemoryMarshal.GetArrayDataReference(_constants);
        _body(
            ref Unsafe.As<double, byte>(ref inputs),
            ref Unsafe.As<double, byte>(ref outputs),
            ref constants,
            ref constants,
            0,
            count
        );
    }
}

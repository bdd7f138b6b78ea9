using System.Runtime.CompilerServices;
using IbmIgp.Compilation;
using IbmIgp.Expressions;
using IbmIgp.Habitats;

namespace IbmIgp.MeanField.Pde;

/// <summary>
/// Expressions of <see cref="PdeFieldValues"/>, compiled, and evaluated over whole rows of cells or of faces. They are
/// 0 outside the habitat and at closed faces. Outputs and further inputs begin at the first cell of the first row asked
/// for.
/// </summary>
internal sealed class PdeKernel
{
    [ThreadStatic]
    private static KernelColumn[]? _columns;

    private readonly PdeFieldValues _fields;
    private readonly CellRectangle _rectangle;
    private readonly ArrayKernel _kernel;
    private readonly (double[]? Values, int Offset, bool IsUpper)[] _inputs;
    private readonly int _axis;

    /// <param name="fields">What the names stand for.</param>
    /// <param name="outputs">What to compute.</param>
    /// <param name="axis">The axis across which the faces lie, or -1 for cells.</param>
    /// <param name="further">The names of inputs that the caller will supply.</param>
    public PdeKernel(
        PdeFieldValues fields,
        IReadOnlyList<Expr> outputs,
        int axis = -1,
        IReadOnlyList<string>? further = null
    )
    {
        _fields = fields;
        _rectangle = fields.Terms.Rectangle;
        _axis = axis;
        further ??= [];
        if (fields.Terms.IsMasked)
        {
            var inside = Expr.Named(PdeTerms.Inside);
            var open = (axis < 0 ? inside : inside * fields.Terms.Upper(inside)) > 0;
            outputs = [.. outputs.Select(output => Expr.If(open, output, 0))];
        }
        var names = Expr.Nodes(outputs)
            .Where(node => node.Op == ExprOp.Name)
            .Select(node => node.Name)
            .Except(fields.ScalarNames)
            .Except(further)
            .ToList();
        _inputs = new (double[]?, int, bool)[names.Count];
        for (int i = 0; i < _inputs.Length; i++)
        {
            var (values, offset) = fields.Find(names[i].TrimEnd(PdeTerms.UpperMark));
            _inputs[i] = (values, offset, names[i].EndsWith(PdeTerms.UpperMark));
        }
        _kernel = new([.. names, .. further], fields.ScalarNames, outputs);
    }

    public void InCells(
        int row,
        int rows,
        ReadOnlySpan<KernelColumn> outputs,
        ReadOnlySpan<KernelColumn> further = default
    ) => Run(row * _rectangle.X.Cells, rows * _rectangle.X.Cells, 0, outputs, 0, further);

    /// <summary>Gives each cell the value at its upper face.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void AtFaces(int row, int rows, ReadOnlySpan<KernelColumn> outputs)
    {
        int columns = _rectangle.X.Cells;
        int first = row * columns;
        int count = rows * columns;
        if (_axis == 0)
        {
            // One long run is quickest. It also joins each row's end to the next row's start, which is then put right.
            Run(first, count - 1, 1, outputs, 0);
            for (int last = columns - 1; last < count; last += columns)
                Wrap(first + last, 1, 1 - columns, outputs, last);
            return;
        }
        int inner = Math.Min(count, _rectangle.Cells - columns - first);
        Run(first, inner, columns, outputs, 0);
        if (inner < count)
            Wrap(first + inner, columns, columns - _rectangle.Cells, outputs, inner);
    }

    /// <summary>Evaluates over the whole grid, into arrays over all cells.</summary>
    public void Fill(IReadOnlyList<double[]> outputs) =>
        _fields.EachBand(
            (_, row, rows) =>
            {
                var columns = new KernelColumn[outputs.Count];
                for (int i = 0; i < columns.Length; i++)
                    columns[i] = new(outputs[i], row * _rectangle.X.Cells);
                if (_axis < 0)
                    InCells(row, rows, columns);
                else
                    AtFaces(row, rows, columns);
            }
        );

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Wrap(int first, int count, int toUpper, ReadOnlySpan<KernelColumn> outputs, int at)
    {
        if (_rectangle.Along(_axis).IsPeriodic)
        {
            Run(first, count, toUpper, outputs, at);
            return;
        }
        foreach (var output in outputs)
        {
            for (int i = 0; i < count; i++)
                output.Values[output.Offset + at + i] = 0;
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Run(
        int first,
        int count,
        int toUpper,
        ReadOnlySpan<KernelColumn> outputs,
        int at,
        ReadOnlySpan<KernelColumn> further = default
    )
    {
        int inputs = _inputs.Length + further.Length;
        var columns = _columns;
        if (columns is null || columns.Length < inputs + outputs.Length)
        {
            columns = new KernelColumn[inputs + outputs.Length];
            _columns = columns;
        }
        for (int i = 0; i < _inputs.Length; i++)
            columns[i] = new(
                _inputs[i].Values ?? _fields.State,
                _inputs[i].Offset + first + (_inputs[i].IsUpper ? toUpper : 0)
            );
        further.CopyTo(columns.AsSpan(_inputs.Length));
        for (int i = 0; i < outputs.Length; i++)
            columns[inputs + i] = new(outputs[i].Values, outputs[i].Offset + at);
        _kernel.Run(columns, _fields.Scalars, columns.AsSpan(inputs), count);
        // The thread outlives the grid, and must not keep its arrays alive.
        columns.AsSpan(0, inputs + outputs.Length).Clear();
    }
}

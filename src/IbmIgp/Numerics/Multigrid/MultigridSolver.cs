using System.Runtime.CompilerServices;
using IbmIgp.Habitats;

namespace IbmIgp.Numerics.Multigrid;

/// <summary>
/// Roughly solves (shift + decay) x + what flows out - what flows in = source on a grid, in a time that is in
/// proportion to its cells.
/// <list type="number">
/// <item>Coarser grids are built from <see cref="CellAggregates"/>. Coarsening ends where the shift outweighs the
/// flows, so a correction reaches only a few times as far as individuals move in a time of 1 / shift.</item>
/// <item>The convergence of a <see cref="MultigridCycle{T}"/> is measured, and sets the number of cycles.</item>
/// <item>Cycles run in single precision, which has digits enough. Where its range is too small for a source, as far
/// ahead of a front, they run in double precision.</item>
/// </list>
/// </summary>
internal sealed class MultigridSolver
{
    /// <summary>Cycles are repeated until they leave at most this share of any error.</summary>
    private const double LargestRemainder = 0.27;

    private const int MostCycles = 8;

    /// <summary>
    /// What a typical x becomes in single precision. Far more of the range is needed below than above.
    /// </summary>
    private const double TypicalSingle = 1e17;

    private readonly CellRectangle _grid;
    private readonly bool _isSymmetric;
    private readonly MultigridWorkspace _workspace;
    private readonly List<MultigridLevel<double>> _levels = [];
    private readonly List<MultigridLevel<float>> _singleLevels = [];
    private readonly List<CellAggregates> _aggregates = [];
    private MultigridCycle<double>? _inDoubles;
    private MultigridCycle<float>? _inSingles;
    private int _cycles;
    private double _shift;
    private double _preparedShift;

    /// <param name="grid">The cells.</param>
    /// <param name="isSymmetric">Whether each face has one rate for both directions.</param>
    /// <param name="workspace">The vectors to work on.</param>
    public MultigridSolver(CellRectangle grid, bool isSymmetric, MultigridWorkspace workspace)
    {
        _workspace = workspace;
        _grid = grid;
        _isSymmetric = isSymmetric;
        AddLevel(grid.X.Cells, grid.Y.Cells);
        for (int y = 0; y < Layout.Rows; y++)
            Row(Finest.Volume, y).Fill(1);
    }

    /// <summary>The cost of a solution, roughly in nanoseconds, from a count of operations.</summary>
    public double Cost { get; private set; }

    /// <summary>Likewise, that of the last <see cref="Prepare"/>.</summary>
    public double CostOfPreparing { get; private set; }

    /// <summary>The share of the worst error that a solution leaves.</summary>
    public double Remainder { get; private set; }

    private MultigridLevel<double> Finest => _levels[0];

    private LevelLayout Layout => Finest.Layout;

    /// <summary>Takes the rates at each cell's upper face. One that is negative or not finite counts as 0.</summary>
    public void SetFlows(int axis, double[] forward, double[] backward)
    {
        CopyIn(forward, Finest.Forward[axis], least: 0);
        if (!_isSymmetric)
            CopyIn(backward, Finest.Backward[axis], least: 0);
    }

    public void SetDecay(double[] decay) => CopyIn(decay, Finest.Decay, double.MinValue);

    /// <summary>
    /// Builds the coarser grids for shifts of about this size, and measures how many cycles they need. False if they
    /// need too many, as with a strong current.
    /// </summary>
    public bool Prepare(double shift)
    {
        _shift = shift;
        _preparedShift = shift;
        int depth = 0;
        while (TryCoarsen(depth))
            depth++;
        CellAggregates[] aggregates = [.. _aggregates.Take(depth)];
        _inDoubles = new([.. _levels.Take(depth + 1)], aggregates, unit: 1);
        bool fits = true;
        for (int level = 0; level <= depth; level++)
            fits &= SinglePrecision.TryCopy(_levels[level], _singleLevels[level], unit: shift);
        _inSingles = fits ? new([.. _singleLevels.Take(depth + 1)], aggregates, unit: shift) : null;
        double remainder = _aggregates[0].FastCells > 0 ? MeasureRemainder() : 0;
        _cycles = 1;
        while (_cycles <= MostCycles && !(Math.Pow(remainder, _cycles) <= LargestRemainder))
            _cycles++;
        Remainder = Math.Pow(remainder, _cycles);
        Cost = _cycles * _inDoubles.Cost;
        CostOfPreparing = depth > 0 ? 3 * _inDoubles.Cost + _inDoubles.CostOfMeasuring : 2 * _inDoubles.Cost;
        return _cycles <= MostCycles;
    }

    /// <summary>Replaces the source by x.</summary>
    /// <param name="shift">That of the equations.</param>
    /// <param name="values">One for each cell.</param>
    /// <param name="typical">A size that x seldom passes by much. It decides only which precision is used.</param>
    public void Solve(double shift, Span<double> values, double typical)
    {
        if (Math.Abs(shift - _shift) > 0.03 * shift)
            _shift = shift;
        if (TrySolveInSingles(values, TypicalSingle / typical))
            return;
        for (int y = 0; y < Layout.Rows; y++)
            UnpaddedRow(values, y).CopyTo(Row(Finest.Source, y));
        _inDoubles!.Solve(_shift, _cycles);
        for (int y = 0; y < Layout.Rows; y++)
            Row(Finest.Solution, y).CopyTo(UnpaddedRow(values, y));
    }

    private bool TrySolveInSingles(Span<double> values, double scale)
    {
        if (_inSingles is null)
            return false;
        for (int y = 0; y < Layout.Rows; y++)
        {
            var source = Row(_inSingles.Finest.Source, y);
            if (!SinglePrecision.TryNarrow(UnpaddedRow(values, y), scale / _preparedShift, source))
                return false;
        }
        _inSingles.Solve(_shift, _cycles);
        for (int y = 0; y < Layout.Rows; y++)
            SinglePrecision.Widen(Row(_inSingles.Finest.Solution, y), 1 / scale, UnpaddedRow(values, y));
        return true;
    }

    private double MeasureRemainder() =>
        _inSingles?.MeasureRemainder(_shift, LargestRemainder)
        ?? _inDoubles!.MeasureRemainder(_shift, LargestRemainder);

    private Span<T> Row<T>(T[] padded, int y) => padded.AsSpan(Layout.At(0, y), Layout.Columns);

    private Span<double> UnpaddedRow(Span<double> values, int y) => values.Slice(y * Layout.Columns, Layout.Columns);

    private void AddLevel(int columns, int rows)
    {
        var layout = new LevelLayout(columns, rows, _grid.X.IsPeriodic, _grid.Y.IsPeriodic);
        _levels.Add(new(layout, _isSymmetric, _workspace));
        _singleLevels.Add(new(layout, _isSymmetric, _workspace));
        _aggregates.Add(new(_levels[^1]));
    }

    /// <summary>Finishes a grid whose equations have been written, and writes the next if one is needed.</summary>
    private bool TryCoarsen(int depth)
    {
        var fine = _levels[depth];
        fine.Layout.FindLinks(fine.Forward, fine.Backward);
        fine.ClearVectors();
        fine.SetShift(_shift);
        var aggregates = _aggregates[depth];
        var (width, height) = aggregates.FindFastCells();
        int columns = (fine.Layout.Columns + width - 1) / width;
        int rows = (fine.Layout.Rows + height - 1) / height;
        if (aggregates.FastCells == 0 || columns * rows == fine.Layout.Cells)
            return false;
        int next = depth + 1;
        if (next == _levels.Count || _levels[next].Layout.Columns != columns || _levels[next].Layout.Rows != rows)
        {
            int unfit = _levels.Count - next;
            _levels.RemoveRange(next, unfit);
            _singleLevels.RemoveRange(next, unfit);
            _aggregates.RemoveRange(next, unfit);
            AddLevel(columns, rows);
        }
        aggregates.Coarsen(_levels[next], width, height);
        return true;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void CopyIn(double[] values, double[] padded, double least)
    {
        for (int y = 0; y < Layout.Rows; y++)
        {
            Span<double> from = UnpaddedRow(values, y);
            Span<double> to = Row(padded, y);
            for (int x = 0; x < from.Length; x++)
                to[x] = from[x] >= least && from[x] <= double.MaxValue ? from[x] : 0;
        }
    }
}

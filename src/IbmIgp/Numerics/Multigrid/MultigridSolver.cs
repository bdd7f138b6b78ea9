using System.Runtime.CompilerServices;
using IbmIgp.Habitats;

namespace IbmIgp.Numerics.Multigrid;

/// <summary>
/// Roughly solves (shift + decay) x + what flows out - what flows in = source on a grid, in a time that is in
/// proportion to its cells.
/// <list type="number">
/// <item>Coarser grids are built from <see cref="CellAggregates"/>. Coarsening ends where the shift outweighs the
/// flows, so a correction reaches only a few times as far as individuals move in a time of 1 / shift.</item>
/// <item>The convergence of a <see cref="MultigridCycle{T}"/> is measured, and sets the number of cycles. If a
/// current makes it slow, <see cref="OrderedSweeps"/> are tried.</item>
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
    /// So many cycles with Jacobi's sweeps cost about as much as one with <see cref="OrderedSweeps"/>.
    /// </summary>
    private const int MostCyclesUnordered = 3;

    /// <summary>Building the grids and measuring them costs about as much as so many cycles.</summary>
    private const int CyclesInPreparing = 9;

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
    private CyclePlan? _plan;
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
    public double Cost => _plan?.Cost ?? 0;

    /// <summary>Likewise, that of the last <see cref="Prepare"/>.</summary>
    public double CostOfPreparing { get; private set; }

    /// <summary>The share of the worst error that a solution leaves.</summary>
    public double Remainder => _plan?.Remainder ?? 0;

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
    /// need too many, as with a fast eddy.
    /// </summary>
    public bool Prepare(double shift)
    {
        _shift = shift;
        _preparedShift = shift;
        int depth = 0;
        while (TryCoarsen(depth))
            depth++;
        bool fits = true;
        for (int level = 0; level <= depth; level++)
            fits &= SinglePrecision.TryCopy(_levels[level], _singleLevels[level], unit: shift);
        _plan = Measure(depth, fits, isOrdered: false);
        CostOfPreparing = _plan.InDoubles.Cost * (depth > 0 ? CyclesInPreparing : 2);
        bool isSlow = !_isSymmetric && (_plan.Cycles > MostCyclesUnordered || _plan.Overshoots);
        // Where ordered sweeps are all but exact, coarser grids would only magnify their rounding.
        if (isSlow && ConsiderOrderedSweeps(depth: 0, fits) > 1)
            ConsiderOrderedSweeps(depth, fits);
        return _plan.Converges;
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
        _plan!.InDoubles.Solve(_shift, _plan.Cycles);
        for (int y = 0; y < Layout.Rows; y++)
            Row(Finest.Solution, y).CopyTo(UnpaddedRow(values, y));
    }

    private bool TrySolveInSingles(Span<double> values, double scale)
    {
        if (_plan?.InSingles is not { } cycle)
            return false;
        for (int y = 0; y < Layout.Rows; y++)
        {
            var source = Row(cycle.Finest.Source, y);
            if (!SinglePrecision.TryNarrow(UnpaddedRow(values, y), scale / _preparedShift, source))
                return false;
        }
        cycle.Solve(_shift, _plan.Cycles);
        for (int y = 0; y < Layout.Rows; y++)
            SinglePrecision.Widen(Row(cycle.Finest.Solution, y), 1 / scale, UnpaddedRow(values, y));
        return true;
    }

    /// <summary>Takes them if they do better than the plan so far. Returns how many cycles they need.</summary>
    private int ConsiderOrderedSweeps(int depth, bool fitsSingles)
    {
        var ordered = Measure(depth, fitsSingles, isOrdered: true);
        CostOfPreparing += ordered.InDoubles.Cost * CyclesInPreparing / 2;
        bool isSounder = !_plan!.Converges || (_plan.Overshoots && !ordered.Overshoots);
        if (ordered.Converges && (isSounder || ordered.Cost < _plan.Cost))
            _plan = ordered;
        return ordered.Cycles;
    }

    /// <summary>Finds how many cycles of one kind a solution needs.</summary>
    private CyclePlan Measure(int depth, bool fitsSingles, bool isOrdered)
    {
        CellAggregates[] aggregates = [.. _aggregates.Take(depth)];
        var inDoubles = new MultigridCycle<double>([.. _levels.Take(depth + 1)], aggregates, unit: 1, isOrdered);
        var inSingles = fitsSingles
            ? new MultigridCycle<float>([.. _singleLevels.Take(depth + 1)], aggregates, _preparedShift, isOrdered)
            : null;
        double remainder = 0;
        bool overshoots = false;
        if (_aggregates[0].FastCells > 0)
        {
            (remainder, overshoots) = inSingles?.MeasureRemainder(_shift, LargestRemainder)
                ?? inDoubles.MeasureRemainder(_shift, LargestRemainder);
        }
        int cycles = 1;
        while (cycles <= MostCycles && !(Math.Pow(remainder, cycles) <= LargestRemainder))
            cycles++;
        return new(inDoubles, inSingles, cycles, Math.Pow(remainder, cycles), overshoots);
    }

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

    /// <summary>How a solution is found, and the share of the worst error that it leaves.</summary>
    private sealed record CyclePlan(
        MultigridCycle<double> InDoubles,
        MultigridCycle<float>? InSingles,
        int Cycles,
        double Remainder,
        bool Overshoots
    )
    {
        public bool Converges => Cycles <= MostCycles;
        public double Cost => Cycles * InDoubles.Cost;
    }
}

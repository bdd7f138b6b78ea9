using System.Runtime.CompilerServices;
using IbmIgp.Habitats;

namespace IbmIgp.Numerics.Multigrid;

/// <summary>
/// Roughly solves (shift + decay) x + what flows out - what flows in = source on a grid, in a time that is in
/// proportion to its cells. A cycle (1) smooths the error by two sweeps, (2) solves for the rest on a grid of
/// <see cref="CellAggregates"/>, in the same way, and (3) smooths again. Coarsening ends where the shift outweighs the
/// flows, so a correction reaches only a few times as far as individuals move in a time of 1 / shift.
/// </summary>
internal sealed class MultigridSolver
{
    /// <summary>Cycles are repeated until they leave at most this share of any error.</summary>
    private const double LargestRemainder = 0.27;

    private const int MostCycles = 8;
    private const int FewestTrialCycles = 3;
    private const int MostTrialCycles = 6;

    private readonly CellRectangle _grid;
    private readonly bool _isSymmetric;
    private readonly MultigridWorkspace _workspace;
    private readonly List<MultigridLevel> _levels;
    private readonly List<CellAggregates> _aggregates = [];
    private int _depth;
    private int _cycles;
    private double _shift;

    /// <param name="grid">The cells.</param>
    /// <param name="isSymmetric">Whether each face has one rate for both directions.</param>
    /// <param name="workspace">The vectors to work on.</param>
    public MultigridSolver(CellRectangle grid, bool isSymmetric, MultigridWorkspace workspace)
    {
        _workspace = workspace;
        _grid = grid;
        _isSymmetric = isSymmetric;
        _levels = [NewLevel(grid.X.Cells, grid.Y.Cells)];
        for (int y = 0; y < Finest.Rows; y++)
            Finest.Volume.AsSpan(Finest.At(0, y), Finest.Columns).Fill(1);
    }

    /// <summary>The cost of a solution, roughly in nanoseconds, from a count of operations.</summary>
    public double Cost => _cycles * CostOfCycle;

    /// <summary>Likewise, that of the last <see cref="Prepare"/>.</summary>
    public double CostOfPreparing => (_depth > 0 ? MostTrialCycles + 3 : 2) * CostOfCycle;

    /// <summary>The share of the worst error that a solution leaves.</summary>
    public double Remainder { get; private set; }

    private double CostOfCycle { get; set; }

    private MultigridLevel Finest => _levels[0];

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
        _depth = 0;
        Finest.FinishFlows();
        Finest.SetShift(shift);
        while (TryCoarsen())
            _depth++;
        CostOfCycle = CostFrom(0);
        bool hasFastCells = _depth > 0 || _aggregates[0].FastCells > 0;
        double remainder = hasFastCells ? MeasureRemainder() : 0;
        _cycles = 1;
        while (_cycles <= MostCycles && !(Math.Pow(remainder, _cycles) <= LargestRemainder))
            _cycles++;
        Remainder = Math.Pow(remainder, _cycles);
        return _cycles <= MostCycles;
    }

    /// <summary>Replaces the source by x.</summary>
    public void Solve(double shift, Span<double> values)
    {
        if (Math.Abs(shift - _shift) > 0.03 * shift)
        {
            _shift = shift;
            for (int depth = 0; depth <= _depth; depth++)
                _levels[depth].SetShift(shift);
        }
        int columns = Finest.Columns;
        for (int y = 0; y < Finest.Rows; y++)
            values.Slice(y * columns, columns).CopyTo(Finest.Source.AsSpan(Finest.At(0, y)));
        for (int cycle = 0; cycle < _cycles; cycle++)
            Cycle(0, fromZero: cycle == 0);
        for (int y = 0; y < Finest.Rows; y++)
            Finest.Solution.AsSpan(Finest.At(0, y), columns).CopyTo(values[(y * columns)..]);
    }

    private void Cycle(int depth, bool fromZero)
    {
        var level = _levels[depth];
        level.SmoothBefore(fromZero, findResidual: depth < _depth);
        if (depth < _depth)
        {
            _aggregates[depth].Restrict(_levels[depth + 1]);
            for (int visit = 0; visit < VisitsBelow(depth); visit++)
                Cycle(depth + 1, fromZero: visit == 0);
            _aggregates[depth].Correct(_levels[depth + 1]);
        }
        level.SmoothAfter();
    }

    /// <summary>
    /// With one visit to each grid the convergence would worsen with their number. A second costs little on small ones.
    /// </summary>
    private int VisitsBelow(int depth) => depth >= 2 && 3 * _levels[depth + 1].Cells < _levels[depth].Cells ? 2 : 1;

    private double CostFrom(int depth)
    {
        var level = _levels[depth];
        double sweeps = 100 + 0.8 * level.Length + 2.8 * level.SweptCells;
        if (depth == _depth)
            return sweeps;
        return sweeps + 0.7 * _aggregates[depth].Members + VisitsBelow(depth) * CostFrom(depth + 1);
    }

    private MultigridLevel NewLevel(int columns, int rows) =>
        new(columns, rows, _grid.X.IsPeriodic, _grid.Y.IsPeriodic, _isSymmetric, _workspace);

    private bool TryCoarsen()
    {
        var fine = _levels[_depth];
        if (_aggregates.Count == _depth)
            _aggregates.Add(new(fine));
        var aggregates = _aggregates[_depth];
        var (width, height) = aggregates.FindFastCells();
        int columns = (fine.Columns + width - 1) / width;
        int rows = (fine.Rows + height - 1) / height;
        if (aggregates.FastCells == 0 || columns * rows == fine.Cells)
            return false;
        int next = _depth + 1;
        if (next == _levels.Count || _levels[next].Columns != columns || _levels[next].Rows != rows)
        {
            _levels.RemoveRange(next, _levels.Count - next);
            _aggregates.RemoveRange(next, _aggregates.Count - next);
            _levels.Add(NewLevel(columns, rows));
        }
        aggregates.Coarsen(_levels[next], width, height);
        _levels[next].SetShift(_shift);
        return true;
    }

    /// <summary>
    /// The share that a cycle leaves of the worst error anywhere, by power iteration. It does not depend on where the
    /// population is, so it also holds ahead of a front, where no measure of the solution's error would notice.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private double MeasureRemainder()
    {
        double[] errors = Finest.Solution;
        Array.Clear(Finest.Source);
        Array.Clear(errors);
        for (int cell = Finest.At(0, 0); cell < Finest.At(Finest.Columns, Finest.Rows - 1); cell++)
        {
            bool isLinked = Finest.Forward[0][cell] + Finest.Forward[1][cell] + Finest.Backward[0][cell - 1] > 0;
            errors[cell] = isLinked ? 1 + DeterministicJitter.At(cell) : 0;
        }
        double size = 1;
        double remainder = 1;
        // The first few cycles also move errors about, which can look like slow convergence.
        for (int cycle = 1; cycle <= MostTrialCycles && size > 1e-9; cycle++)
        {
            Cycle(0, fromZero: false);
            if (cycle < FewestTrialCycles - 1)
                continue;
            double before = size;
            size = LargestInSolution();
            remainder = size / before;
            if (cycle >= FewestTrialCycles && remainder <= LargestRemainder)
                break;
        }
        return remainder;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private double LargestInSolution()
    {
        double largest = 0;
        for (int y = 0; y < Finest.Rows; y++)
        {
            foreach (double value in Finest.Solution.AsSpan(Finest.At(0, y), Finest.Columns))
            {
                if (!(Math.Abs(value) <= largest))
                    largest = double.IsNaN(value) ? double.PositiveInfinity : Math.Abs(value);
            }
        }
        return largest;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void CopyIn(double[] values, double[] padded, double least)
    {
        for (int y = 0; y < Finest.Rows; y++)
        {
            ReadOnlySpan<double> from = values.AsSpan(y * Finest.Columns, Finest.Columns);
            Span<double> to = padded.AsSpan(Finest.At(0, y), from.Length);
            for (int x = 0; x < from.Length; x++)
                to[x] = from[x] >= least && from[x] <= double.MaxValue ? from[x] : 0;
        }
    }
}

using System.Numerics;
using System.Runtime.CompilerServices;

namespace IbmIgp.Numerics.Multigrid;

/// <summary>
/// A cycle (1) smooths the error by two sweeps, (2) solves for the rest on a grid of <see cref="CellAggregates"/>, in
/// the same way, and (3) smooths again.
/// </summary>
/// <param name="levels">The grids, from the finest to the coarsest.</param>
/// <param name="aggregates">What joins each to the next.</param>
/// <param name="unit">The rate that counts as 1 in the levels' equations.</param>
/// <param name="isOrdered">Whether to smooth by <see cref="OrderedSweeps"/>, and not by Jacobi's method.</param>
internal sealed class MultigridCycle<T>(
    MultigridLevel<T>[] levels,
    CellAggregates[] aggregates,
    double unit,
    bool isOrdered
)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private const int FewestTrialCycles = 3;
    private const int MostTrialCycles = 6;

    private double _shift;

    public MultigridLevel<T> Finest => levels[0];

    /// <summary>Roughly in nanoseconds, from a count of operations.</summary>
    public double Cost => CostFrom(0);

    /// <summary>Fills the finest grid's solution from its source.</summary>
    public void Solve(double shift, int cycles)
    {
        SetShift(shift);
        for (int cycle = 0; cycle < cycles; cycle++)
            Cycle(0, fromZero: cycle == 0);
    }

    /// <summary>
    /// The share that a cycle leaves of the worst error anywhere, by power iteration. It does not depend on where the
    /// population is, so it also holds ahead of a front, where no measure of the solution's error would notice.
    /// </summary>
    /// <param name="shift">That of the equations.</param>
    /// <param name="smallEnough">A share that need not be known more closely.</param>
    /// <returns>That share, and whether the first cycles so magnified the error that it is still no smaller.</returns>
    public (double Remainder, bool Overshoots) MeasureRemainder(double shift, double smallEnough)
    {
        SetShift(shift);
        StartTrialError();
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
            if (cycle >= FewestTrialCycles && remainder <= smallEnough)
                break;
        }
        return (remainder, size > 1);
    }

    private void SetShift(double shift)
    {
        if (shift == _shift)
            return;
        _shift = shift;
        foreach (var level in levels)
            level.SetShift(shift / unit);
    }

    private void Cycle(int depth, bool fromZero)
    {
        var level = levels[depth];
        bool hasCoarser = depth < aggregates.Length;
        if (isOrdered)
        {
            OrderedSweeps.SmoothBefore(level, fromZero);
            level.FindResidual();
        }
        else
            level.SmoothBefore(fromZero, findResidual: hasCoarser);
        if (hasCoarser)
        {
            GridTransfer.Restrict(aggregates[depth], level, levels[depth + 1]);
            for (int visit = 0; visit < VisitsBelow(depth); visit++)
                Cycle(depth + 1, fromZero: visit == 0);
            GridTransfer.Correct(aggregates[depth], level, levels[depth + 1]);
        }
        if (isOrdered)
            OrderedSweeps.SmoothAfter(level);
        else
            level.SmoothAfter();
    }

    /// <summary>
    /// With one visit to each grid the convergence would worsen with their number. A second costs little on small ones.
    /// </summary>
    private int VisitsBelow(int depth) =>
        depth >= 2 && 3 * levels[depth + 1].Layout.Cells < levels[depth].Layout.Cells ? 2 : 1;

    private double CostFrom(int depth)
    {
        var layout = levels[depth].Layout;
        double sweeps = 100 + (isOrdered ? 12.0 * layout.Cells : 0.8 * layout.Length + 2.0 * layout.SweptCells);
        if (depth == aggregates.Length)
            return sweeps;
        return sweeps + 0.5 * aggregates[depth].Members + VisitsBelow(depth) * CostFrom(depth + 1);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void StartTrialError()
    {
        var layout = Finest.Layout;
        T[] errors = Finest.Solution;
        T[] east = Finest.Forward[0];
        T[] north = Finest.Forward[1];
        T[] west = Finest.Backward[0];
        Array.Clear(Finest.Source);
        Array.Clear(errors);
        for (int cell = layout.At(0, 0), end = layout.At(layout.Columns, layout.Rows - 1); cell < end; cell++)
        {
            if (east[cell] + north[cell] + west[cell - 1] > T.Zero)
                errors[cell] = T.CreateTruncating(1 + DeterministicJitter.At(cell));
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private double LargestInSolution()
    {
        var layout = Finest.Layout;
        T largest = T.Zero;
        for (int y = 0; y < layout.Rows; y++)
        {
            foreach (T value in Finest.Solution.AsSpan(layout.At(0, y), layout.Columns))
            {
                if (!(T.Abs(value) <= largest))
                    largest = T.IsNaN(value) ? T.PositiveInfinity : T.Abs(value);
            }
        }
        return double.CreateTruncating(largest);
    }
}

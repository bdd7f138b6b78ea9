using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace IbmIgp.Numerics.Multigrid;

/// <summary>
/// The equations (shift × volume + decay) x + what flows out - what flows in = source, on one grid. Arrays have a
/// border of one cell, which across a periodic edge repeats the far side. Each cell's arithmetic is its own, so the
/// bits do not depend on the vector width.
/// </summary>
internal sealed class MultigridLevel
{
    /// <summary>Cells are swept in groups of so many, which is a whole number of vectors on any machine.</summary>
    private const int Group = 8;

    private const int FewestInBand = 1024;

    /// <summary>Chebyshev's points for the ripples that a grid of twice the spacing cannot hold.</summary>
    private const double FirstDamping = 1.78;
    private const double SecondDamping = 0.72;

    private readonly int[] _wrapped;
    private readonly bool _isSymmetric;
    private readonly int _end;

    /// <summary>
    /// Each sweep follows one band behind the one before, and finds its cells in the cache. A periodic grid is one
    /// band.
    /// </summary>
    private readonly int _bandCells;

    /// <summary>For each band, the runs of cells that have links.</summary>
    private readonly List<(int First, int End)>[] _linkedRuns;

    public MultigridLevel(
        int columns,
        int rows,
        bool wrapsX,
        bool wrapsY,
        bool isSymmetric,
        MultigridWorkspace workspace
    )
    {
        Columns = columns;
        Rows = rows;
        Stride = columns + 2;
        _isSymmetric = isSymmetric;
        Length = ((rows + 3) * Stride + 2 * Group) / Group * Group;
        Forward = [new double[Length], new double[Length]];
        Backward = isSymmetric ? Forward : [new double[Length], new double[Length]];
        Volume = new double[Length];
        Decay = new double[Length];
        Mass = new double[Length];
        double[][] vectors = workspace.For(columns, rows, Length);
        Source = vectors[0];
        Solution = vectors[1];
        Smoothed = vectors[2];
        Residual = vectors[3];
        Actual = [.. Enumerable.Range(0, Length)];
        var wrapped = new List<int>();
        for (int y = 0; wrapsX && y < rows; y++)
            Join(At(0, y), At(columns - 1, y), 1);
        for (int x = 0; wrapsY && x < columns; x++)
            Join(At(x, 0), At(x, rows - 1), Stride);
        _wrapped = [.. wrapped];
        _end = At(0, 0) + WholeGroups(rows * Stride);
        _bandCells = _wrapped.Length > 0 ? Length : WholeGroups(Math.Max(Stride + 1, FewestInBand));
        _linkedRuns =
        [
            .. Enumerable.Range(0, (_end - At(0, 0) - 1) / _bandCells + 1).Select(_ => new List<(int, int)>()),
        ];

        void Join(int first, int last, int step)
        {
            Actual[first - step] = last;
            Actual[last + step] = first;
            wrapped.Add(first - step);
            wrapped.Add(last + step);
        }
    }

    public int Columns { get; }
    public int Rows { get; }
    public int Cells => Columns * Rows;
    public int Stride { get; }
    public int Length { get; }

    /// <summary>The cell that an index stands for. It is another only in the border of a periodic edge.</summary>
    public int[] Actual { get; }

    /// <summary>By axis and cell: the rate of flow up through the cell's upper face, and of that back down.</summary>
    public double[][] Forward { get; }

    public double[][] Backward { get; }
    public double[] Volume { get; }
    public double[] Decay { get; }

    /// <summary>Shift × volume + decay.</summary>
    public double[] Mass { get; }

    public double[] Source { get; }
    public double[] Solution { get; }

    /// <summary>The solution halfway through a cycle, and what the equations then lack.</summary>
    public double[] Smoothed { get; }

    public double[] Residual { get; }

    /// <summary>The cells that a sweep goes over. The rest have no links, and are solved by a division.</summary>
    public int SweptCells { get; private set; }

    public int At(int x, int y) => (y + 1) * Stride + x + 1;

    /// <summary>Is called once the flows have been written.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void FinishFlows()
    {
        foreach (double[] flows in (double[][])[.. Forward, .. Backward])
            Wrap(flows);
        Array.Clear(Smoothed);
        Array.Clear(Residual);
        Array.ForEach(_linkedRuns, runs => runs.Clear());
        SweptCells = 0;
        for (int first = At(0, 0); first < _end; first += Group)
        {
            if (!IsLinked(Forward, first) && !IsLinked(Backward, first))
                continue;
            SweptCells += Group;
            var runs = _linkedRuns[(first - At(0, 0)) / _bandCells];
            if (runs.Count > 0 && runs[^1].End == first)
                runs[^1] = (runs[^1].First, first + Group);
            else
                runs.Add((first, first + Group));
        }
    }

    /// <summary>
    /// Growth is a negative decay. It may cancel only half the shift, so that the equations stay sound.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void SetShift(double shift)
    {
        for (int i = 0; i < Length; i += Vector<double>.Count)
        {
            var shifted = shift * Load(Volume, i);
            var mass = Vector.MaxNative(shifted + Load(Decay, i), 0.5 * shifted);
            Store(
                Vector.ConditionalSelect(Vector.Equals(mass, Vector<double>.Zero), Vector<double>.One, mass),
                Mass,
                i
            );
        }
    }

    /// <summary>
    /// Two sweeps of Jacobi's method, from 0 or from the solution so far, and then perhaps the residual.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void SmoothBefore(bool fromZero, bool findResidual)
    {
        for (int band = 0; band < _linkedRuns.Length + 2; band++)
        {
            if (fromZero)
                SweepFromZero(band);
            else
                Sweep(band, Solution, Residual, FirstDamping);
            Sweep(band - 1, fromZero ? Solution : Residual, Smoothed, SecondDamping);
            if (findResidual)
                Sweep(band - 2, Smoothed, Residual, damping: 0);
        }
    }

    /// <summary>Two more sweeps, which end in the solution.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void SmoothAfter()
    {
        for (int band = 0; band < _linkedRuns.Length + 1; band++)
        {
            Sweep(band, Smoothed, Residual, SecondDamping);
            Sweep(band - 1, Residual, Solution, FirstDamping);
        }
    }

    private static int WholeGroups(int cells) => (cells + Group - 1) / Group * Group;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector<double> Load(double[] values, nint index) =>
        Vector.LoadUnsafe(ref MemoryMarshal.GetArrayDataReference(values), (nuint)index);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Store(Vector<double> vector, double[] values, nint index) =>
        vector.StoreUnsafe(ref MemoryMarshal.GetArrayDataReference(values), (nuint)index);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool IsLinked(double[][] flows, int first)
    {
        var sum = Vector<double>.Zero;
        for (int i = first; i < first + Group; i += Vector<double>.Count)
            sum += Load(flows[0], i) + Load(flows[0], i - 1) + Load(flows[1], i) + Load(flows[1], i - Stride);
        return sum != Vector<double>.Zero;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Wrap(double[] values)
    {
        foreach (int border in _wrapped)
            values[border] = values[Actual[border]];
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void SweepFromZero(int band)
    {
        if (band >= _linkedRuns.Length)
            return;
        double[] east = Forward[0];
        double[] north = Forward[1];
        double[] west = Backward[0];
        double[] south = Backward[1];
        double[] source = Source;
        double[] mass = Mass;
        double[] solution = Solution;
        nint stride = Stride;
        nint i = At(0, 0) + band * _bandCells;
        nint endOfBand = Math.Min(i + _bandCells, _end);
        var damping = new Vector<double>(FirstDamping);
        foreach (var (first, end) in CollectionsMarshal.AsSpan(_linkedRuns[band]))
        {
            for (; i < first; i += Vector<double>.Count)
                Store(Load(source, i) / Load(mass, i), solution, i);
            for (; i < end; i += Vector<double>.Count)
            {
                var leaving = Load(east, i) + Load(west, i - 1) + (Load(north, i) + Load(south, i - stride));
                Store(Load(source, i) / (Load(mass, i) + damping * leaving), solution, i);
            }
        }
        for (; i < endOfBand; i += Vector<double>.Count)
            Store(Load(source, i) / Load(mass, i), solution, i);
    }

    /// <summary>
    /// Only the flows are damped, so that a cell with weak links is solved nearly exactly. A damping of 0 asks for the
    /// residual.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Sweep(int band, double[] from, double[] to, double damping)
    {
        if (band < 0 || band >= _linkedRuns.Length)
            return;
        Wrap(from);
        double[] east = Forward[0];
        double[] north = Forward[1];
        double[] west = Backward[0];
        double[] south = Backward[1];
        double[] source = Source;
        double[] masses = Mass;
        nint stride = Stride;
        bool isSymmetric = _isSymmetric;
        bool wantsResidual = damping == 0;
        var dampings = new Vector<double>(damping);
        foreach (var (first, end) in CollectionsMarshal.AsSpan(_linkedRuns[band]))
        {
            for (nint i = first; i < end; i += Vector<double>.Count)
            {
                var fromLeft = Load(east, i - 1);
                var fromRight = Load(west, i);
                var fromBelow = Load(north, i - stride);
                var fromAbove = Load(south, i);
                var leaving = isSymmetric
                    ? fromRight + fromLeft + (fromAbove + fromBelow)
                    : Load(east, i) + Load(west, i - 1) + (Load(north, i) + Load(south, i - stride));
                var alongX = fromLeft * Load(from, i - 1) + fromRight * Load(from, i + 1);
                var alongY = fromBelow * Load(from, i - stride) + fromAbove * Load(from, i + stride);
                var own = Load(from, i);
                var mass = Load(masses, i);
                var residual = Load(source, i) + (alongX + alongY - (mass + leaving) * own);
                Store(wantsResidual ? residual : own + residual / (mass + dampings * leaving), to, i);
            }
        }
    }
}

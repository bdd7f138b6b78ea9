using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace IbmIgp.Numerics.Multigrid;

/// <summary>
/// Where the cells of one grid lie in its arrays, and which of them a sweep must go over. Arrays have a border of one
/// cell, which across a periodic edge repeats the far side.
/// </summary>
internal sealed class LevelLayout
{
    /// <summary>Cells are swept in groups of so many, which is a whole number of vectors on any machine.</summary>
    private const int Group = 16;

    private const int FewestInBand = 1024;

    private readonly int[] _wrapped;
    private readonly int _end;
    private readonly int _bandCells;
    private readonly List<(int First, int End)>[] _linkedRuns;

    public LevelLayout(int columns, int rows, bool wrapsX, bool wrapsY)
    {
        Columns = columns;
        Rows = rows;
        Stride = columns + 2;
        Length = ((rows + 3) * Stride + 2 * Group) / Group * Group;
        Actual = [.. Enumerable.Range(0, Length)];
        var wrapped = new List<int>();
        for (int y = 0; wrapsX && y < rows; y++)
            Join(At(0, y), At(columns - 1, y), 1);
        for (int x = 0; wrapsY && x < columns; x++)
            Join(At(x, 0), At(x, rows - 1), Stride);
        _wrapped = [.. wrapped];
        _end = At(0, 0) + WholeGroups(rows * Stride);
        _bandCells = _wrapped.Length > 0 ? Length : WholeGroups(Math.Max(Stride + 1, FewestInBand));
        Bands = (_end - At(0, 0) - 1) / _bandCells + 1;
        _linkedRuns = [.. Enumerable.Range(0, Bands).Select(_ => new List<(int, int)>())];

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

    /// <summary>
    /// Each sweep follows one band behind the one before, and finds its cells in the cache. A periodic grid is one
    /// band.
    /// </summary>
    public int Bands { get; }

    /// <summary>The cell that an index stands for. It is another only in the border of a periodic edge.</summary>
    public int[] Actual { get; }

    /// <summary>The cells that a sweep goes over. The rest have no links, and are solved by a division.</summary>
    public int SweptCells { get; private set; }

    public int At(int x, int y) => (y + 1) * Stride + x + 1;

    public int StartOfBand(int band) => Math.Min(At(0, 0) + band * _bandCells, _end);

    /// <summary>The runs of cells in a band that have links.</summary>
    public ReadOnlySpan<(int First, int End)> LinkedRuns(int band) => CollectionsMarshal.AsSpan(_linkedRuns[band]);

    /// <summary>Finds those runs from the rates of flow, by axis and cell.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void FindLinks(double[][] forward, double[][] backward)
    {
        foreach (double[] flows in (double[][])[.. forward, .. backward])
            Wrap(flows);
        Array.ForEach(_linkedRuns, runs => runs.Clear());
        SweptCells = 0;
        for (int first = At(0, 0); first < _end; first += Group)
        {
            if (!IsLinked(forward, first) && !IsLinked(backward, first))
                continue;
            SweptCells += Group;
            var runs = _linkedRuns[(first - At(0, 0)) / _bandCells];
            if (runs.Count > 0 && runs[^1].End == first)
                runs[^1] = (runs[^1].First, first + Group);
            else
                runs.Add((first, first + Group));
        }
    }

    /// <summary>Fills the borders of periodic edges.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Wrap<T>(T[] values)
    {
        foreach (int border in _wrapped)
            values[border] = values[Actual[border]];
    }

    private static int WholeGroups(int cells) => (cells + Group - 1) / Group * Group;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool IsLinked(double[][] flows, int first)
    {
        var sum = Vector<double>.Zero;
        for (int i = first; i < first + Group; i += Vector<double>.Count)
        {
            sum += new Vector<double>(flows[0], i) + new Vector<double>(flows[0], i - 1);
            sum += new Vector<double>(flows[1], i) + new Vector<double>(flows[1], i - Stride);
        }
        return sum != Vector<double>.Zero;
    }
}

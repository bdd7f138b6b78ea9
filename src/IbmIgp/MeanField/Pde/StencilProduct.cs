using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace IbmIgp.MeanField.Pde;

/// <summary>
/// Multiplies fields by some blocks of a stencil, or by their transpose. All the terms of one target are summed in a
/// single pass over its cells, which takes little over half the time of a pass for each block.
/// </summary>
internal sealed class StencilProduct
{
    /// <summary>
    /// Fields of slopes are this far apart. Many grids have a power of two of cells, and fields that lay end to end
    /// would then compete for the same few places in the cache.
    /// </summary>
    private const int Gap = 40;

    private readonly int _cells;
    private readonly int _margin;
    private readonly bool _isTransposed;

    /// <summary>The fields end to end, with a margin, so that every cell has something at every offset.</summary>
    private readonly double[] _sources;

    /// <summary>By target: where each term's slopes and its source begin.</summary>
    private readonly List<(int Slopes, int Source)>[] _terms;

    /// <summary>By target: the terms that cross a periodic edge.</summary>
    private readonly List<(int Cell, int Source, double Slope)>[] _wrapped;

    /// <summary>A field for each term, by the cell of the target. It is 0 where the term has no source.</summary>
    private double[] _slopes = [];

    /// <param name="unknowns">The rows and the columns of the stencil.</param>
    /// <param name="cells">The length of a field.</param>
    /// <param name="largestOffset">How far away in a field a neighbour can be, except across a periodic edge.</param>
    /// <param name="isTransposed">Whether the rows are the sources, and the columns the targets.</param>
    public StencilProduct(int unknowns, int cells, int largestOffset, bool isTransposed)
    {
        _cells = cells;
        _margin = largestOffset;
        _isTransposed = isTransposed;
        _sources = new double[unknowns * cells + 2 * _margin];
        _terms = new List<(int, int)>[unknowns];
        _wrapped = new List<(int, int, double)>[unknowns];
        for (int target = 0; target < unknowns; target++)
        {
            _terms[target] = [];
            _wrapped[target] = [];
        }
    }

    /// <summary>The field by which one unknown's slopes are multiplied, for the caller to set.</summary>
    public Span<double> Source(int unknown) => _sources.AsSpan(StartOf(unknown), _cells);

    public void SetBlocks(List<StencilBlock> blocks)
    {
        int stride = _cells + Gap;
        if (_slopes.Length < blocks.Count * stride)
            _slopes = new double[blocks.Count * stride];
        Array.ForEach(_terms, terms => terms.Clear());
        Array.ForEach(_wrapped, terms => terms.Clear());
        for (int i = 0; i < blocks.Count; i++)
            AddTerm(blocks[i], i * stride);
    }

    /// <summary>Adds to a field the product for one target.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void AddTo(int target, Span<double> sums)
    {
        var terms = CollectionsMarshal.AsSpan(_terms[target]);
        if (terms.IsEmpty)
            return;
        for (int cell = AddInVectors(terms, sums[.._cells]); cell < _cells; cell++)
        {
            double sum = sums[cell];
            foreach (var (slopes, source) in terms)
                sum = Math.FusedMultiplyAdd(_slopes[slopes + cell], _sources[source + cell], sum);
            sums[cell] = sum;
        }
        foreach (var (cell, source, slope) in CollectionsMarshal.AsSpan(_wrapped[target]))
            sums[cell] += slope * _sources[source];
    }

    private int StartOf(int unknown) => _margin + unknown * _cells;

    private void AddTerm(StencilBlock block, int at)
    {
        var (target, source) = _isTransposed ? (block.Column, block.Row) : (block.Row, block.Column);
        int offset = block.Side.Offset;
        int shift = _isTransposed ? offset : 0;
        int first = Math.Max(-offset, 0);
        int count = _cells - Math.Abs(offset);
        var slopes = _slopes.AsSpan(at, _cells);
        slopes.Clear();
        block.Slopes.AsSpan(first, count).CopyTo(slopes[(first + shift)..]);
        _terms[target].Add((at, StartOf(source) + (_isTransposed ? -offset : offset)));
        foreach (int cell in block.Side.Wrapped)
        {
            if (cell >= first && cell < first + count)
                slopes[cell + shift] = 0;
            int beyond = block.Side.Neighbours[cell];
            var (to, from) = _isTransposed ? (beyond, cell) : (cell, beyond);
            _wrapped[target].Add((to, StartOf(source) + from, block.Slopes[cell]));
        }
    }

    /// <summary>Four sums go side by side, so that none waits for its last addition.</summary>
    /// <returns>The cells that were done.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private int AddInVectors(ReadOnlySpan<(int Slopes, int Source)> terms, Span<double> sums)
    {
        var vectors = MemoryMarshal.Cast<double, Vector<double>>(sums);
        int done = 0;
        for (; done + 4 <= vectors.Length; done += 4)
        {
            ref double slopesHere = ref _slopes[done * Vector<double>.Count];
            ref double sourcesHere = ref _sources[done * Vector<double>.Count];
            var first = vectors[done];
            var second = vectors[done + 1];
            var third = vectors[done + 2];
            var fourth = vectors[done + 3];
            foreach (var term in terms)
            {
                ref double slopes = ref Unsafe.Add(ref slopesHere, term.Slopes);
                ref double source = ref Unsafe.Add(ref sourcesHere, term.Source);
                first = Vector.FusedMultiplyAdd(Load(ref slopes, 0), Load(ref source, 0), first);
                second = Vector.FusedMultiplyAdd(Load(ref slopes, 1), Load(ref source, 1), second);
                third = Vector.FusedMultiplyAdd(Load(ref slopes, 2), Load(ref source, 2), third);
                fourth = Vector.FusedMultiplyAdd(Load(ref slopes, 3), Load(ref source, 3), fourth);
            }
            vectors[done] = first;
            vectors[done + 1] = second;
            vectors[done + 2] = third;
            vectors[done + 3] = fourth;
        }
        return done * Vector<double>.Count;

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        static Vector<double> Load(ref double start, int vector) =>
            Vector.LoadUnsafe(ref start, (nuint)(vector * Vector<double>.Count));
    }
}

namespace IbmIgp.Numerics.Multigrid;

/// <summary>
/// The vectors that a cycle works on. Solvers that take turns on one thread share them, so that they stay in the cache.
/// What one leaves behind meets only the next one's closed faces.
/// </summary>
internal sealed class MultigridWorkspace
{
    private readonly Dictionary<(int Columns, int Rows), double[][]> _vectors = [];

    /// <summary>The four vectors for a grid of this shape.</summary>
    public double[][] For(int columns, int rows, int length)
    {
        if (!_vectors.ContainsKey((columns, rows)))
            _vectors[(columns, rows)] = SmallMatrices.Zero(4, length);
        return _vectors[(columns, rows)];
    }
}

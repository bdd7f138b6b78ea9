namespace IbmIgp.Numerics.Multigrid;

/// <summary>
/// The vectors that a cycle works on. Solvers that take turns on one thread share them, so that they stay in the cache.
/// What one leaves behind meets only the next one's closed faces.
/// </summary>
internal sealed class MultigridWorkspace
{
    private readonly Dictionary<(int Columns, int Rows, Type Precision), Array[]> _vectors = [];

    /// <summary>The vectors for a grid of this shape.</summary>
    public (T[] Source, T[] Solution, T[] Residual) For<T>(LevelLayout layout)
    {
        var key = (layout.Columns, layout.Rows, typeof(T));
        if (!_vectors.TryGetValue(key, out var vectors))
        {
            vectors = [new T[layout.Length], new T[layout.Length], new T[layout.Length]];
            _vectors[key] = vectors;
        }
        return ((T[])vectors[0], (T[])vectors[1], (T[])vectors[2]);
    }
}

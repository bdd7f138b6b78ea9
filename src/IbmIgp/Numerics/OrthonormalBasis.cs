namespace IbmIgp.Numerics;

/// <summary>A basis that grows by Gram and Schmidt's method, under the product Σ weight × a × b.</summary>
internal sealed class OrthonormalBasis(double[] weights)
{
    private readonly List<double[]> _vectors = [];
    private readonly List<double[]> _weighted = [];
    private readonly double[] _scratch = new double[weights.Length];

    public int Count => _vectors.Count;

    public double[][] Vectors => [.. _vectors];

    /// <summary>The rows whose plain products with a vector are its coordinates.</summary>
    public double[][] Duals => [.. _weighted];

    public double[] this[int index] => _vectors[index];

    /// <summary>An empty basis under the ordinary product.</summary>
    public static OrthonormalBasis Unweighted(int length)
    {
        var ones = new double[length];
        Array.Fill(ones, 1);
        return new(ones);
    }

    public double Norm(double[] vector)
    {
        Array.Clear(_scratch);
        SmallMatrices.AddProducts(_scratch, vector, weights);
        return Math.Sqrt(RowArithmetic.LongDot(vector, _scratch));
    }

    /// <summary>Adds the part of a vector that the basis lacks, if that is longer than the tolerance.</summary>
    public bool Add(double[] vector, double tolerance)
    {
        double[] rest = [.. vector];
        Reduce(rest);
        return AddReduced(rest, tolerance);
    }

    /// <summary>The same for what <see cref="Reduce"/> has left of a vector, which the basis may keep.</summary>
    public bool AddReduced(double[] rest, double tolerance)
    {
        // Once more, since cancellation leaves the first result far from orthogonal.
        Reduce(rest);
        double norm = Norm(rest);
        if (!(norm > tolerance))
            return false;
        RowArithmetic.Scale(rest, 1 / norm);
        _vectors.Add(rest);
        _weighted.Add(Weighted(rest));
        return true;
    }

    /// <summary>Takes from a vector its parts along the basis, and gives their sizes.</summary>
    public double[] Reduce(double[] vector)
    {
        var parts = new double[Count];
        for (int i = 0; i < Count; i++)
        {
            parts[i] = RowArithmetic.LongDot(vector, _weighted[i]);
            RowArithmetic.Add(vector, -parts[i], _vectors[i]);
        }
        return parts;
    }

    private double[] Weighted(double[] vector)
    {
        var weighted = new double[vector.Length];
        SmallMatrices.AddProducts(weighted, vector, weights);
        return weighted;
    }
}

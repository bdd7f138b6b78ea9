using IbmIgp.Numerics;

namespace IbmIgp.MeanField.Fluctuations;

/// <summary>The changes that sampling and linear maps make to a covariance, row by row, in place.</summary>
internal readonly struct CovarianceMatrix(double[] entries, int size)
{
    /// <summary>With more entries than this, as from a kernel, it is quicker to go through whole rows.</summary>
    private const int MostListed = 50;

    public ref double this[int row, int column] => ref entries[row * size + column];

    /// <summary>Adds the covariance of a multinomial sample whose means are these times a factor.</summary>
    public void AddMultinomial(int[] unknowns, double[] means, double factor)
    {
        double total = means.Sum();
        for (int i = 0; total > 0 && i < means.Length; i++)
        {
            for (int j = 0; j < means.Length; j++)
                this[unknowns[i], unknowns[j]] += factor * means[i] * ((i == j ? 1 : 0) - means[j] / total);
        }
    }

    /// <summary>Adds a factor times v vᵀ. An unknown that is listed twice has the sum of its amounts.</summary>
    public void AddSquare(IReadOnlyList<(int Unknown, double Amount)> vector, double factor)
    {
        if (vector.Count > MostListed)
        {
            var whole = new double[size];
            foreach (var (unknown, amount) in vector)
                whole[unknown] += amount;
            for (int row = 0; row < size; row++)
                RowArithmetic.Add(entries.AsSpan(row * size, size), factor * whole[row], whole);
            return;
        }
        foreach (var (row, first) in vector)
        {
            foreach (var (column, second) in vector)
                this[row, column] += factor * first * second;
        }
    }

    /// <summary>Scales one unknown's fluctuations.</summary>
    public void Scale(int unknown, double scale)
    {
        for (int other = 0; other < size; other++)
        {
            this[unknown, other] *= scale;
            this[other, unknown] *= scale;
        }
    }

    /// <summary>
    /// Scales the fluctuations of some unknowns in two parts: that of their total, which is shared among them by
    /// weights, and the rest.
    /// </summary>
    public void Scale(int[] unknowns, double[] weights, double ofTotal, double ofRest)
    {
        double whole = weights.Sum();
        foreach (var (along, across) in (ReadOnlySpan<(int, int)>)[(size, 1), (1, size)])
        {
            for (int other = 0; other < size; other++)
            {
                double total = 0;
                foreach (int unknown in unknowns)
                    total += entries[unknown * along + other * across];
                for (int i = 0; i < unknowns.Length; i++)
                {
                    double share = whole > 0 ? total * (weights[i] / whole) : 0;
                    ref double entry = ref entries[unknowns[i] * along + other * across];
                    entry = ofRest * (entry - share) + ofTotal * share;
                }
            }
        }
    }

    /// <summary>Replaces C by M C Mᵀ, for a linear map M that changes a vector in place.</summary>
    public void Map(Action<double[]> map)
    {
        var line = new double[size];
        foreach (var (along, across) in (ReadOnlySpan<(int, int)>)[(size, 1), (1, size)])
        {
            for (int other = 0; other < size; other++)
            {
                for (int i = 0; i < size; i++)
                    line[i] = entries[i * along + other * across];
                if (!line.AsSpan().ContainsAnyExcept(0))
                    continue;
                map(line);
                for (int i = 0; i < size; i++)
                    entries[i * along + other * across] = line[i];
            }
        }
    }

    /// <summary>Adds J C Jᵀ, for a covariance C and the entries of J that are not 0.</summary>
    public void AddMapped(double[] covariance, IReadOnlyList<PulseSlope> slopes)
    {
        var half = new double[covariance.Length];
        foreach (var (row, column, slope) in slopes)
        {
            for (int other = 0; other < size; other++)
                half[row * size + other] += slope * covariance[column * size + other];
        }
        for (int other = 0; other < size; other++)
        {
            foreach (var (row, column, slope) in slopes)
                this[other, row] += slope * half[other * size + column];
        }
    }
}

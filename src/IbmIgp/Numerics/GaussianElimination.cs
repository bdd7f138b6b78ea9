namespace IbmIgp.Numerics;

/// <summary>
/// Gaussian elimination with complete pivoting, which reveals a matrix's rank. A search solves millions of systems of
/// two or three unknowns, many of them singular, so this works in place and allocates nothing.
/// </summary>
internal sealed class GaussianElimination(int rows, int columns)
{
    private readonly int[] _rowOrder = new int[rows];
    private readonly int[] _columnOrder = new int[columns];
    private readonly double[] _work = new double[Math.Max(rows, columns)];

    /// <summary>To be filled before each <see cref="Factor"/>, which overwrites it.</summary>
    public double[,] Matrix { get; } = new double[rows, columns];

    public int Rank { get; private set; }

    /// <summary>The size of the last pivot; 0 if the rank falls short of the columns.</summary>
    public double SmallestPivot { get; private set; }

    /// <summary>The rows that are independent.</summary>
    public ReadOnlySpan<int> PivotRows => _rowOrder.AsSpan(0, Rank);

    /// <summary>The unknowns that those rows determine.</summary>
    public ReadOnlySpan<int> PivotColumns => _columnOrder.AsSpan(0, Rank);

    /// <summary>The other unknowns, in the order of <see cref="NullVectors"/>.</summary>
    public ReadOnlySpan<int> FreeColumns => _columnOrder.AsSpan(Rank);

    /// <summary>Stops at the first pivot that is no larger than <paramref name="negligible"/>.</summary>
    public void Factor(double negligible)
    {
        var a = Matrix;
        for (int i = 0; i < rows; i++)
            _rowOrder[i] = i;
        for (int j = 0; j < columns; j++)
            _columnOrder[j] = j;
        double largest = 0;
        for (Rank = 0; Rank < Math.Min(rows, columns); Rank++)
        {
            int k = Rank;
            largest = BringLargestTo(k);
            if (!(largest > negligible))
                break;
            for (int i = k + 1; i < rows; i++)
            {
                double factor = a[i, k] / a[k, k];
                a[i, k] = factor;
                for (int j = k + 1; j < columns; j++)
                    a[i, j] -= factor * a[k, j];
            }
        }
        if (Rank < columns)
            SmallestPivot = 0;
        else
            SmallestPivot = columns == 0 ? 1 : largest;
    }

    /// <summary>Solves the independent rows, with the free unknowns at 0.</summary>
    public void Solve(ReadOnlySpan<double> right, Span<double> solution)
    {
        Array.Clear(_work);
        for (int i = 0; i < Rank; i++)
        {
            _work[i] = right[_rowOrder[i]];
            for (int j = 0; j < i; j++)
                _work[i] -= Matrix[i, j] * _work[j];
        }
        SubstituteBack(solution);
    }

    /// <summary>A basis of the null space. Each vector is 1 in its own free column and 0 in the others.</summary>
    public double[][] NullVectors()
    {
        var basis = new double[columns - Rank][];
        for (int free = Rank; free < columns; free++)
        {
            Array.Clear(_work);
            _work[free] = 1;
            basis[free - Rank] = new double[columns];
            SubstituteBack(basis[free - Rank]);
        }
        return basis;
    }

    private void SubstituteBack(Span<double> solution)
    {
        for (int i = Rank - 1; i >= 0; i--)
        {
            for (int j = i + 1; j < columns; j++)
                _work[i] -= Matrix[i, j] * _work[j];
            _work[i] /= Matrix[i, i];
        }
        for (int j = 0; j < columns; j++)
            solution[_columnOrder[j]] = _work[j];
    }

    private double BringLargestTo(int k)
    {
        var a = Matrix;
        double largest = 0.0;
        int row = k;
        int column = k;
        for (int i = k; i < rows; i++)
        {
            for (int j = k; j < columns; j++)
            {
                if (Math.Abs(a[i, j]) > largest)
                {
                    largest = Math.Abs(a[i, j]);
                    row = i;
                    column = j;
                }
            }
        }
        for (int j = 0; j < columns; j++)
            (a[k, j], a[row, j]) = (a[row, j], a[k, j]);
        for (int i = 0; i < rows; i++)
            (a[i, k], a[i, column]) = (a[i, column], a[i, k]);
        (_rowOrder[k], _rowOrder[row]) = (_rowOrder[row], _rowOrder[k]);
        (_columnOrder[k], _columnOrder[column]) = (_columnOrder[column], _columnOrder[k]);
        return largest;
    }
}

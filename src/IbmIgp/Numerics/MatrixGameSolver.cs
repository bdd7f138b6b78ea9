namespace IbmIgp.Numerics;

/// <summary>
/// Looks for positive weights under which each of many sums is positive: a matrix game, solved by the simplex method.
/// </summary>
internal static class MatrixGameSolver
{
    private const double Rounding = 1e-13;

    /// <summary>
    /// Weights that add up to 1 and make every row's weighted sum positive, or null if there are none.
    /// </summary>
    public static double[]? FindPositiveWeights(IReadOnlyList<double[]> rows, int count)
    {
        if (rows.Any(row => !(VectorArithmetic.MaxNorm(row) is > 0 and < double.PositiveInfinity)))
            return null;
        // Species' rates can differ by many orders of magnitude, so each is measured against its own largest.
        var scaled = rows.Select(WithUnitNorm).ToList();
        double[] units = [.. Enumerable.Range(0, count).Select(column => ColumnUnit(scaled, column))];
        scaled = scaled.ConvertAll(row => WithUnitNorm([.. row.Select((value, j) => value / units[j])]));
        var best = rows.Count == 0 ? [.. units] : BestStrategy(scaled, count);
        double margin = scaled.Select(row => VectorArithmetic.Dot(row, best)).DefaultIfEmpty(1).Min();
        if (!(margin > 1e-11))
            return null;
        // A part of the margin pays for giving every species some weight.
        double[] weights = [.. best.Select((weight, j) => (weight + margin / (2 * count)) / units[j])];
        return weights.Times(1 / weights.Sum());
    }

    private static double[] WithUnitNorm(double[] row) => row.Times(1 / VectorArithmetic.MaxNorm(row));

    /// <summary>The largest magnitude in a column, or 1 if it is all zeros.</summary>
    private static double ColumnUnit(List<double[]> rows, int column)
    {
        double largest = rows.Select(row => Math.Abs(row[column])).DefaultIfEmpty().Max();
        return largest > 0 ? largest : 1;
    }

    /// <summary>
    /// With entries in [-1, 1], the weights that make the least sum largest are proportional to the y that maximises Σy
    /// subject to Σ (2 - row) y ≤ 1. Bland's rule for the entering column keeps the method from cycling.
    /// </summary>
    private static double[] BestStrategy(List<double[]> rows, int count)
    {
        double[][] tableau =
        [
            .. rows.Select(row => row.Select(value => 2 - value).Append(1).ToArray()),
            [.. Enumerable.Repeat(-1.0, count), 0],
        ];
        int[] nonbasic = [.. Enumerable.Range(0, count)];
        int[] basic = [.. Enumerable.Range(count, rows.Count)];
        for (int turn = 0; turn < 100 * (count + 10); turn++)
        {
            int column = Enumerable
                .Range(0, count)
                .Where(j => tableau[^1][j] < -Rounding)
                .OrderBy(j => nonbasic[j])
                .FirstOrDefault(-1);
            if (column < 0)
                break;
            int row = Enumerable
                .Range(0, rows.Count)
                .Where(i => tableau[i][column] > Rounding)
                .OrderBy(i => (tableau[i][count] / tableau[i][column], basic[i]))
                .FirstOrDefault(-1);
            if (row < 0)
                break;
            Pivot(tableau, row, column);
            (basic[row], nonbasic[column]) = (nonbasic[column], basic[row]);
        }
        var y = new double[count];
        for (int row = 0; row < basic.Length; row++)
        {
            if (basic[row] < count)
                y[basic[row]] = Math.Max(tableau[row][count], 0);
        }
        return y.Times(1 / y.Sum());
    }

    private static void Pivot(double[][] tableau, int row, int column)
    {
        double pivot = tableau[row][column];
        tableau[row][column] = 1;
        tableau[row] = tableau[row].Times(1 / pivot);
        foreach (var other in tableau.Where((_, i) => i != row))
        {
            double factor = other[column];
            other[column] = 0;
            for (int j = 0; j < other.Length; j++)
                other[j] -= factor * tableau[row][j];
        }
    }
}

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
        var scaled = rows.Select(row => row.Times(1 / VectorArithmetic.MaxNorm(row))).ToList();
        double[] units =
        [
            .. Enumerable
                .Range(0, count)
                .Select(j =>
                    scaled.Select(row => Math.Abs(row[j])).DefaultIfEmpty().Max() is > 0 and var most ? most : 1
                ),
        ];
        scaled =
        [
            .. scaled
                .Select(row => row.Select((value, j) => value / units[j]).ToArray())
                .Select(row => row.Times(1 / VectorArithmetic.MaxNorm(row))),
        ];
        var best = rows.Count == 0 ? [.. units] : BestStrategy(scaled, count);
        double margin = scaled.Select(row => VectorArithmetic.Dot(row, best)).DefaultIfEmpty(1).Min();
        if (!(margin > 1e-11))
            return null;
        // A part of the margin pays for giving every species some weight.
        double[] weights = [.. best.Select((weight, j) => (weight + margin / (2 * count)) / units[j])];
        return weights.Times(1 / weights.Sum());
    }

    /// <summary>
    /// With entries in [-1, 1], the weights that make the least sum largest are proportional to the y that maximises Σy
    /// subject to Σ (2 - row) y ≤ 1. Bland's rule for the entering column keeps the method from cycling.
    /// </summary>
    private static double[] BestStrategy(List<double[]> rows, int count)
    {
        double[][] table =
        [
            .. rows.Select(row => row.Select(value => 2 - value).Append(1).ToArray()),
            [.. Enumerable.Repeat(-1.0, count), 0],
        ];
        int[] outside = [.. Enumerable.Range(0, count)];
        int[] inside = [.. Enumerable.Range(count, rows.Count)];
        for (int turn = 0; turn < 100 * (count + 10); turn++)
        {
            int column = Enumerable
                .Range(0, count)
                .Where(j => table[^1][j] < -Rounding)
                .OrderBy(j => outside[j])
                .FirstOrDefault(-1);
            int row =
                column < 0
                    ? -1
                    : Enumerable
                        .Range(0, rows.Count)
                        .Where(i => table[i][column] > Rounding)
                        .OrderBy(i => (table[i][count] / table[i][column], inside[i]))
                        .FirstOrDefault(-1);
            if (row < 0)
                break;
            Pivot(table, row, column);
            (inside[row], outside[column]) = (outside[column], inside[row]);
        }
        double[] y =
        [
            .. Enumerable
                .Range(0, count)
                .Select(j => Array.IndexOf(inside, j) is >= 0 and var i ? Math.Max(table[i][count], 0) : 0),
        ];
        return y.Times(1 / y.Sum());
    }

    private static void Pivot(double[][] table, int row, int column)
    {
        double pivot = table[row][column];
        table[row][column] = 1;
        table[row] = table[row].Times(1 / pivot);
        foreach (var other in table.Where((_, i) => i != row))
        {
            double factor = other[column];
            other[column] = 0;
            for (int j = 0; j < other.Length; j++)
                other[j] -= factor * table[row][j];
        }
    }
}

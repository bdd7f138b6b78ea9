namespace IbmIgp.Numerics;

/// <summary>
/// The leading eigenvalue of a matrix with no negative entry off its diagonal, and its eigenvectors. The matrix is
/// split into irreducible blocks, and each block's root is closed in between the bounds of Collatz and Wielandt by
/// inverse iteration (Noda 1971). Unlike the power method, that also converges for a periodic matrix.
/// </summary>
/// <param name="Value">The eigenvalue with the largest real part, which is real.</param>
/// <param name="Right">The right eigenvector; null if several blocks share the eigenvalue.</param>
/// <param name="Left">The left eigenvector, likewise.</param>
/// <param name="Period">The leading block's index of imprimitivity, if the matrix is not negative anywhere.</param>
internal sealed record DominantEigenvalue(double Value, double[]? Right, double[]? Left, int Period)
{
    private const int MostIterations = 2000;
    private const int MostSolves = 60;
    private const double Precision = 1e-13;
    private const double ProductPrecision = 1e-12;
    private const double Tie = 1e-9;

    /// <summary>Entries of an eigenvector below this share of the largest have lost their digits.</summary>
    private const double Underflow = 1e-250;

    /// <summary>Null if the iteration fails.</summary>
    public static DominantEigenvalue? Of(double[][] columns, CancellationToken cancel)
    {
        var graph = new DirectedGraph(columns.Length);
        foreach (var (from, column) in columns.Index())
        {
            foreach (int to in Enumerable.Range(0, column.Length).Where(to => column[to] > 0))
                graph.Link(from, to);
        }
        var blocks = graph.StrongComponents();
        var roots = blocks.ConvertAll(block => Root(columns, block, cancel));
        if (roots.Exists(double.IsNaN))
            return null;
        double value = roots.Max();
        int[] leading = blocks[roots.IndexOf(value)];
        double scale = Scale(columns, leading, value);
        if (roots.Count(root => root >= value - Tie * scale) > 1)
            return new(value, null, null, 1);
        double shift = value + 100 * Precision * (scale > 0 ? scale : Precision);
        var right = Vector((i, j) => columns[j][i], columns.Length, graph.Descendants(leading), shift);
        var left = Vector((i, j) => columns[i][j], columns.Length, graph.Ancestors(leading), shift);
        return right is null || left is null ? null : new(value, right, left, graph.Period(leading));
    }

    /// <summary>
    /// The same for a large matrix, from products with it and with its transpose. One-way links can give Arnoldi's
    /// method a small residual far from any eigenvalue, so the two eigenvectors must bound the error, or the result is
    /// null. Where blocks share the eigenvalue, the eigenvectors are those that the start leads to.
    /// </summary>
    public static DominantEigenvalue? ByProducts(
        Func<double[], double[]> multiply,
        Func<double[], double[]> multiplyTransposed,
        double[] start,
        int mostProducts
    )
    {
        if (
            RightmostEigenvalue.Of(multiply, start, ProductPrecision, mostProducts) is not { } right
            || RightmostEigenvalue.Of(multiplyTransposed, start, ProductPrecision, mostProducts) is not { } left
        )
            return null;
        double overlap = Math.Abs(RowArithmetic.Dot(right.Vector, left.Vector));
        double residual = Math.Max(Math.Max(right.Residual, left.Residual), 1e-15 * right.Scale);
        double error = residual / overlap + (right.Value - left.Value).Magnitude;
        if (!(error <= 1e-8 * right.Scale) || right.Value.Imaginary != 0)
            return null;
        double value = right.Value.Real;
        int period = right.Estimates.Count(estimate => Math.Abs(estimate.Magnitude - value) < 1e-8 * value);
        int real = right.Estimates.Count(estimate => (estimate - value).Magnitude < 1e-4 * value);
        return new(value, Positive(right.Vector), Positive(left.Vector), period > real ? period : 1);

        static double[] Positive(double[] vector)
        {
            double noise = 100 * ProductPrecision * vector.Max();
            return Array.ConvertAll(vector, entry => entry > noise ? entry : 0);
        }
    }

    /// <summary>The size of the terms that make up a root.</summary>
    private static double Scale(double[][] columns, int[] block, double root) =>
        Math.Max(Math.Abs(root), block.Max(i => Math.Abs(columns[i][i])));

    private static double Root(double[][] columns, int[] block, CancellationToken cancel)
    {
        if (block is [var only])
            return columns[only][only];
        var factors = new LuFactors(block.Length);
        double[] vector = [.. block.Select(_ => 1.0)];
        double upper = block.Max(i => block.Sum(j => columns[j][i]));
        double margin = Precision;
        for (int iteration = 0; iteration < MostIterations && margin < 1e-8; iteration++)
        {
            cancel.ThrowIfCancellationRequested();
            double scale = Scale(columns, block, upper);
            double shift = upper + margin * scale;
            double[] next = [.. vector];
            bool isFactored = Factor(factors, (i, j) => columns[j][i], block, shift);
            if (isFactored)
                factors.Solve(next);
            double largest = VectorArithmetic.MaxNorm(next);
            if (!isFactored || !double.IsFinite(largest) || next.Min() < -Precision * largest)
            {
                // Rounding has put the shift on the root, or just below it.
                margin *= 10;
                continue;
            }
            var ratios = vector.Zip(next).Where(pair => pair.Second > Underflow * largest);
            upper = shift - ratios.Min(pair => pair.First / pair.Second);
            double lower = shift - ratios.Max(pair => pair.First / pair.Second);
            if (upper - lower <= margin * Scale(columns, block, upper))
                return (upper + lower) / 2;
            vector = Array.ConvertAll(next, entry => Math.Abs(entry) / largest);
        }
        return double.NaN;
    }

    /// <summary>The eigenvector for the eigenvalue just below a shift. It is 0 outside its support.</summary>
    private static double[]? Vector(Func<int, int, double> entry, int size, int[] support, double shift)
    {
        var factors = new LuFactors(support.Length);
        if (!Factor(factors, entry, support, shift))
            return null;
        double[] vector = [.. support.Select(_ => 1.0)];
        double change = 1;
        for (int solve = 0; solve < MostSolves && change > Precision; solve++)
        {
            double[] before = [.. vector];
            factors.Solve(vector);
            double largest = VectorArithmetic.MaxNorm(vector);
            vector = Array.ConvertAll(vector, value => Math.Abs(value) / largest);
            change = VectorArithmetic.MaxRelativeDifference(before, vector);
        }
        var whole = new double[size];
        // An entry that has underflowed is kept apart from those that are truly 0.
        foreach (var (i, place) in support.Index())
            whole[place] = Math.Max(vector[i], double.Epsilon);
        return Array.TrueForAll(whole, double.IsFinite) ? whole : null;
    }

    private static bool Factor(LuFactors factors, Func<int, int, double> entry, int[] block, double shift)
    {
        for (int i = 0; i < block.Length; i++)
        {
            for (int j = 0; j < block.Length; j++)
                factors.Matrix[i * block.Length + j] = (i == j ? shift : 0) - entry(block[i], block[j]);
        }
        return factors.Factor();
    }
}

using IbmIgp.MeanField.Pde;
using IbmIgp.Numerics;

namespace IbmIgp.Theory.Spatial;

/// <summary>
/// The leading eigenvalue of a Jacobian with no negative entry off its diagonal, by bisection: (shift - J) x = 1 has a
/// positive solution just if the shift is above it. This is slower than inverse iteration, but it holds under drift,
/// where the eigenvector spans hundreds of powers of ten and rounding moves the eigenvalues that other methods find.
/// Each solution is divided out of the matrix, which changes no eigenvalue, so only the eigenvector's logarithm is ever
/// held. It works within the whole habitat, or a separate part of it.
/// </summary>
internal sealed class PerronRootSolver(PdeJacobian jacobian, bool[] within, CancellationToken cancellation)
{
    private const int MostSolves = 300;

    private readonly StencilMatrix _matrix = jacobian.Matrix;
    private readonly double[] _logProfile = new double[jacobian.Matrix.Unknowns * jacobian.Matrix.Rectangle.Cells];

    /// <summary>The eigenvector after <see cref="Find"/>, with 1 as its largest entry.</summary>
    public double[] Profile()
    {
        double top = _logProfile.Where((_, i) => IsInside(i)).Max();
        return [.. _logProfile.Select((log, i) => IsInside(i) ? Math.Exp(log - top) : 0)];
    }

    /// <summary>
    /// NaN if the matrix is not of this kind, or the bisection fails. The Jacobian must be updated before further use.
    /// </summary>
    public double Find(double tolerance)
    {
        var entries = Entries();
        if (
            jacobian.Smoothed.Count > 0
            || entries.Exists(entry => entry.Row != entry.Column && entry.Values[entry.Cell] < 0)
        )
            return double.NaN;
        // The eigenvalue lies between the largest entry of the diagonal and the largest sum of a row.
        var diagonal = new double[_logProfile.Length];
        var rowSums = new double[_logProfile.Length];
        foreach (var (values, cell, row, column) in entries)
        {
            rowSums[row] += values[cell];
            diagonal[row] += row == column ? values[cell] : 0;
        }
        double low = diagonal.Where((_, i) => IsInside(i)).Max();
        double high = rowSums.Where((_, i) => IsInside(i)).Max();
        double stride = 0.5;
        for (int solve = 0; solve < MostSolves && high - low > tolerance; solve++)
        {
            double shift = double.Lerp(high, low, stride);
            double[] solution = [.. _logProfile.Select((_, i) => IsInside(i) ? 1.0 : 0)];
            if (!jacobian.Factor(shift, cancellation))
            {
                low = shift;
                continue;
            }
            jacobian.Solve(solution);
            var inside = solution.Where((_, i) => IsInside(i)).ToList();
            if (!inside.TrueForAll(double.IsFinite))
                stride /= 4;
            else if (inside.Exists(value => value <= 0))
                low = shift;
            else
            {
                high = shift;
                stride = Math.Min(0.5, 2 * stride);
                DivideOut(solution, entries);
            }
        }
        return high - low <= tolerance ? (low + high) / 2 : double.NaN;
    }

    private bool IsInside(int unknown) => within[unknown % within.Length];

    private void DivideOut(double[] solution, List<StoredMatrixEntry> entries)
    {
        foreach (var (values, cell, row, column) in entries)
            values[cell] *= solution[column] / solution[row];
        for (int i = 0; i < solution.Length; i++)
            _logProfile[i] += IsInside(i) ? Math.Log(solution[i]) : 0;
    }

    private List<StoredMatrixEntry> Entries()
    {
        var rectangle = _matrix.Rectangle;
        var unknowns = Enumerable.Range(0, _matrix.Unknowns);
        var blocks =
            from side in Enumerable.Range(0, StencilMatrix.Own + 1)
            from row in unknowns
            from column in unknowns
            select (side, row, column);
        var entries = new List<StoredMatrixEntry>();
        foreach (var (side, row, column) in blocks)
        {
            if (_matrix.Find(side, row, column) is not { } values)
                continue;
            for (int cell = 0; cell < rectangle.Cells; cell++)
            {
                if (!within[cell] || values[cell] == 0)
                    continue;
                int other = side == StencilMatrix.Own ? cell : rectangle.Beyond(cell, side);
                if (other >= 0)
                    entries.Add(new(values, cell, row * rectangle.Cells + cell, column * rectangle.Cells + other));
            }
        }
        return entries;
    }

    /// <summary>Where an entry is stored, and its row and column in the whole matrix.</summary>
    private readonly record struct StoredMatrixEntry(double[] Values, int Cell, int Row, int Column);
}

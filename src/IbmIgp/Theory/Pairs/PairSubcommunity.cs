using System.Numerics;
using IbmIgp.Models;
using IbmIgp.Numerics;
using MathNet.Numerics.LinearAlgebra.Double;
using MathNet.Numerics.LinearAlgebra.Factorization;

namespace IbmIgp.Theory.Pairs;

/// <summary>
/// The pair equations where only some states are present. Its unknowns are the logarithms of the pairs among them, and
/// its equations their relative slopes, so that an absent state, at which the closure is 0 / 0, is never approached.
/// </summary>
internal sealed class PairSubcommunity
{
    /// <summary>The step of central differences.</summary>
    public const double Nudge = 1e-5;

    private const int MostIterations = 60;
    private const double LeastDensity = 1e-9;
    private const double LeastLogShare = -45;

    private readonly PairSystem _system;
    private readonly int[] _pairs;

    // Conserved sums over all pairs, whose parts on the pairs that are present are orthonormal.
    private readonly List<double[]> _sums = [];

    public PairSubcommunity(PairSystem system, SpeciesSet states)
    {
        _system = system;
        States = states;
        int[] members = states.Members();
        _pairs = [.. members.SelectMany((a, i) => members.Take(i + 1).Select(b => SiteStates.PairIndex(a, b)))];
        var left = system.ConservedSums.ToList();
        while (left.MaxBy(Length) is { } longest && Length(longest) > 1e-6)
        {
            left.Remove(longest);
            double[] sum = longest.Times(1 / Length(longest));
            _sums.Add(sum);
            left = left.ConvertAll(other => other.Plus(-VectorArithmetic.Dot(Present(other), Present(sum)), sum));
        }
        CanHoldConservedSums = left.TrueForAll(sum => Math.Abs(VectorArithmetic.Dot(sum, system.Start)) < 1e-9);
    }

    public SpeciesSet States { get; }
    public int Unknowns => _pairs.Length;

    /// <summary>False if a sum that only absent states share in starts above 0.</summary>
    public bool CanHoldConservedSums { get; }

    /// <summary>Of values for all pairs, those of the pairs that are present.</summary>
    public double[] Present(double[] values) => Array.ConvertAll(_pairs, pair => values[pair]);

    public double[] Logarithms(double[] pairs) =>
        Array.ConvertAll(Present(pairs), share => Math.Log(Math.Max(share, 1e-16)));

    /// <summary>The shares of all pairs. Any values after the logarithms are passed over.</summary>
    public double[] Shares(double[] logarithms)
    {
        var pairs = new double[_system.Pairs];
        for (int i = 0; i < _pairs.Length; i++)
            pairs[_pairs[i]] = Math.Exp(logarithms[i]);
        return pairs;
    }

    public double RarestDensity(double[] logarithms)
    {
        double[] pairs = Shares(logarithms);
        return States.Members().Min(state => _system.Equations.Density(pairs, state));
    }

    /// <summary>The relative slopes, in units of the pace, and then the errors in the conserved sums.</summary>
    public double[] Residuals(double[] logarithms)
    {
        double[] pairs = Shares(logarithms);
        double[] slopes = _system.Slopes(pairs);
        double[] moved = pairs.Plus(-1, _system.Start);
        var residuals = new double[_pairs.Length + _sums.Count];
        for (int i = 0; i < _pairs.Length; i++)
            residuals[i] = slopes[_pairs[i]] / pairs[_pairs[i]] / _system.Pace;
        for (int i = 0; i < _sums.Count; i++)
            residuals[_pairs.Length + i] = VectorArithmetic.Dot(_sums[i], moved);
        return residuals;
    }

    /// <summary>The derivatives of a function by each of its arguments.</summary>
    public static double[][] Columns(Func<double[], double[]> function, double[] at)
    {
        var columns = new double[at.Length][];
        for (int i = 0; i < at.Length; i++)
        {
            double[] nudged = [.. at];
            nudged[i] = at[i] + Nudge;
            double[] above = function(nudged);
            nudged[i] = at[i] - Nudge;
            columns[i] = above.Plus(-1, function(nudged)).Times(0.5 / Nudge);
        }
        return columns;
    }

    /// <summary>The least-squares solution. A slight ridge keeps it finite on a line of equilibria.</summary>
    public double[] LeastSquares(double[][] columns, double[] target)
    {
        const double Ridge = 1e-9;
        int rows = target.Length;
        _system.Spend(3 * Math.Pow(rows, 3));
        var matrix = new DenseMatrix(rows + columns.Length, columns.Length);
        for (int j = 0; j < columns.Length; j++)
        {
            columns[j].CopyTo(matrix.Values, j * matrix.RowCount);
            matrix[rows + j, j] = Ridge;
        }
        return matrix.QR().Solve(new DenseVector([.. target, .. new double[columns.Length]])).ToArray();
    }

    /// <summary>Newton's method for residuals whose first arguments are the logarithms; null if it fails.</summary>
    public double[]? Solve(Func<double[], double[]> residuals, double[] guess, int mostIterations = MostIterations)
    {
        double[] point = guess;
        for (int iteration = 0; iteration < mostIterations; iteration++)
        {
            double[] errors = residuals(point);
            double[] step = LeastSquares(Columns(residuals, point), errors);
            double length = VectorArithmetic.MaxNorm(step);
            if (!Array.TrueForAll(step, double.IsFinite))
                return null;
            point = point.Plus(-Math.Min(1, 1.5 / length), step);
            if (point.Take(Unknowns).Any(log => log is < LeastLogShare or > 3) || RarestDensity(point) < LeastDensity)
                return null;
            if (length < 1e-7 && VectorArithmetic.MaxNorm(residuals(point)) < _system.RateTolerance / _system.Pace)
                return point;
            if (length < 1e-12)
                return null;
        }
        return null;
    }

    /// <summary>At an equilibrium, for the changes among these states that keep the conserved sums.</summary>
    public Complex[] Eigenvalues(double[] logarithms)
    {
        int free = Unknowns - _sums.Count;
        if (free == 0)
            return [];
        _system.Spend(30 * Math.Pow(Unknowns, 3));
        var jacobian = DenseMatrix.OfColumnArrays(Columns(Residuals, logarithms[..Unknowns]));
        var gradients = jacobian.SubMatrix(Unknowns, _sums.Count, 0, Unknowns).Transpose();
        var allowed = gradients.QR(QRMethod.Full).Q.SubMatrix(0, Unknowns, _sums.Count, free);
        var reduced = allowed.Transpose() * jacobian.SubMatrix(0, Unknowns, 0, Unknowns) * allowed;
        return DenseEigenvalues.Of(free, (i, j) => reduced[i, j] * _system.Pace) ?? [double.NaN];
    }

    private double Length(double[] sum) => Math.Sqrt(VectorArithmetic.Dot(Present(sum), Present(sum)));
}

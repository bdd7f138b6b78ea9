using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;

namespace IbmIgp.Sampling;

/// <summary>
/// Standard normal values at points, with the correlation exp(−d / L) at a distance d. They are independent values
/// times the Cholesky factor of the correlations, which is worked out when the first are drawn.
/// </summary>
internal sealed class CorrelatedNormals
{
    /// <summary>The factor then takes 100 MB, and some twenty seconds to find.</summary>
    public const int MostCorrelatedPoints = 5000;

    /// <summary>A point with less variance of its own than this coincides with an earlier one.</summary>
    private const double LeastOwnVariance = 1e-12;

    /// <summary>A sweep reads its model again for each point, mostly with the same patches and distance.</summary>
    private static CorrelatedNormals? _latest;

    private readonly double[] _x;
    private readonly double[] _y;
    private readonly Lazy<double[][]> _factor;

    private CorrelatedNormals(int count, double distance, double[] x, double[] y)
    {
        Count = count;
        Distance = distance;
        _x = x;
        _y = y;
        _factor = new(Factorise);
    }

    public int Count { get; }

    /// <summary>L. At 0 the values are independent.</summary>
    public double Distance { get; }

    public static CorrelatedNormals Independent(int count) => new(count, 0, [], []);

    public static CorrelatedNormals At(double[] x, double[] y, double distance)
    {
        var latest = _latest;
        if (latest?.Distance != distance || !latest._x.SequenceEqual(x) || !latest._y.SequenceEqual(y))
            latest = new(x.Length, distance, x, y);
        _latest = latest;
        return latest;
    }

    public void Draw(Span<double> scores, ref RandomStream random)
    {
        foreach (ref double score in scores)
            score = random.NextNormal();
        if (Distance == 0)
            return;
        // From the last point down, since each needs the independent values of those before it.
        var factor = _factor.Value;
        for (int i = Count - 1; i >= 0; i--)
            scores[i] = Dot(factor[i], scores);
    }

    /// <summary>Four sums side by side hide the latency of adding, and are the same on every processor.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static double Dot(ReadOnlySpan<double> first, ReadOnlySpan<double> second)
    {
        var sums = Vector256<double>.Zero;
        int whole = first.Length / 4 * 4;
        for (int i = 0; i < whole; i += 4)
            sums += Vector256.Create(first[i..]) * Vector256.Create(second[i..]);
        double sum = sums[0] + sums[1] + (sums[2] + sums[3]);
        for (int i = whole; i < first.Length; i++)
            sum += first[i] * second[i];
        return sum;
    }

    private double[][] Factorise()
    {
        var rows = new double[Count][];
        for (int i = 0; i < Count; i++)
        {
            double[] row = new double[i + 1];
            for (int j = 0; j < i; j++)
            {
                double correlation = Math.Exp(-double.Hypot(_x[i] - _x[j], _y[i] - _y[j]) / Distance);
                double entry = rows[j][j] > 0 ? (correlation - Dot(row.AsSpan(0, j), rows[j])) / rows[j][j] : 0;
                // Products of such entries would be subnormal numbers, which are very slow.
                row[j] = Math.Abs(entry) < 1e-100 ? 0 : entry;
            }
            double ownVariance = 1 - Dot(row, row);
            row[i] = ownVariance > LeastOwnVariance ? Math.Sqrt(ownVariance) : 0;
            rows[i] = row;
        }
        return rows;
    }
}

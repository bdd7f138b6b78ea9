using System.Numerics;
using System.Runtime.CompilerServices;
using IbmIgp.Numerics;

namespace IbmIgp.MeanField.Spectra;

/// <summary>
/// The linear-noise spectrum of one total hᵀz about a resting state: S(ω) = 2 Re[(C h)ᵀ (iω - Jᵀ)⁻¹ h]. Arnoldi's
/// method brings Jᵀ to Hessenberg form, so that a frequency costs only the square of the number of variables.
/// </summary>
internal sealed class PredictedSpectrum
{
    /// <summary>A peak stands at least so many times above the lowest point on its slower side.</summary>
    public const double LeastProminence = 1.2;

    /// <summary>Cycles hold at least this share of the variance, within a factor of two of their frequency.</summary>
    private const double LeastShare = 0.25;

    private const int ScanPoints = 24;

    private readonly StationaryFluctuations _stationary;
    private readonly double[] _total;
    private readonly double[] _withTotal;
    private readonly double[][] _hessenberg;
    private readonly double[] _readOut;

    public PredictedSpectrum(ReducedFluctuations reduced, int sum)
    {
        _stationary = reduced.Stationary;
        _total = reduced.Totals[sum];
        _withTotal = ((double[][])[_total]).Times(_stationary.Covariance)[0];
        Variance = reduced.Variance(sum);
        Memory = _stationary.BuildUpTime(_total, 0.005);
        var basis = OrthonormalBasis.Unweighted(_total.Length);
        basis.Add(_total, 0);
        double negligible = 1e-11 * reduced.Jacobian.Largest();
        for (int i = 0; i < basis.Count && basis.Count < _total.Length; i++)
            basis.Add(((double[][])[basis[i]]).Times(reduced.Jacobian)[0], negligible);
        _hessenberg = basis.Vectors.TimesTransposed(basis.Vectors.Times(reduced.Jacobian));
        _readOut = ((double[][])[_withTotal]).TimesTransposed(basis.Vectors)[0].Times(2 * basis.Norm(_total));
        Peak = FindPeak();
    }

    public double Variance { get; }

    /// <summary>The time in which 99.5% of the variance builds up, and in which the past is forgotten.</summary>
    public double Memory { get; }

    /// <summary>The angular frequency of the cycles that chance keeps up; null if there are none.</summary>
    public double? Peak { get; }

    /// <summary>The spectrum at an angular frequency.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public double At(double frequency)
    {
        // A conserved quantity makes the matrix singular at exactly 0.
        var shift = new Complex(0, Math.Max(frequency, 1e-4 / Memory));
        int size = _hessenberg.Length;
        var rows = new Complex[size][];
        for (int i = 0; i < size; i++)
        {
            rows[i] = new Complex[size + 1];
            for (int j = Math.Max(i - 1, 0); j < size; j++)
                rows[i][j] = -_hessenberg[i][j];
            rows[i][i] += shift;
        }
        rows[0][size] = 1;
        for (int i = 0; i + 1 < size; i++)
        {
            if (rows[i + 1][i].Magnitude > rows[i][i].Magnitude)
                (rows[i], rows[i + 1]) = (rows[i + 1], rows[i]);
            var factor = rows[i + 1][i] / rows[i][i];
            for (int j = i + 1; j <= size; j++)
                rows[i + 1][j] -= factor * rows[i][j];
        }
        double power = 0;
        for (int i = size - 1; i >= 0; i--)
        {
            for (int j = i + 1; j < size; j++)
                rows[i][size] -= rows[i][j] * rows[j][size];
            rows[i][size] /= rows[i][i];
            power += _readOut[i] * rows[i][size].Real;
        }
        return Math.Max(power, 0);
    }

    /// <summary>At so many lags, which are multiples of a multiple of the time between outputs.</summary>
    public double[] Autocovariance(double lag, int count)
    {
        double[][] propagator = Array.ConvertAll(SmallMatrices.Identity(_total.Length), row =>
            _stationary.CarriedBack(row, lag)
        );
        var covariances = new double[count];
        double[][] carried = [_total];
        for (int i = 0; i < count; i++)
        {
            covariances[i] = RowArithmetic.Dot(carried[0], _withTotal);
            carried = carried.Times(propagator);
        }
        return covariances;
    }

    /// <summary>
    /// Some frequencies, with 0, the peak, the tail and whatever else the trapezium rule needs to give the variance.
    /// </summary>
    public SortedDictionary<double, double> Tabulate(IEnumerable<double> frequencies)
    {
        var table = new SortedDictionary<double, double>();
        foreach (double frequency in frequencies.Append(0).Append(Peak ?? 0))
            table[frequency] = At(frequency);
        double highest = table.Keys.Last();
        // Far out the spectrum falls as 1/ω², so what lies beyond ω is ω S(ω).
        while (highest * Memory < 100 || highest * table[highest] > 2e-4 * Math.PI * Variance)
        {
            highest *= 1.1;
            table[highest] = At(highest);
        }
        double[] first = [.. table.Keys];
        for (int i = 1; i < first.Length; i++)
            Refine(table, first[i - 1], first[i]);
        return table;
    }

    private void Refine(SortedDictionary<double, double> table, double from, double to)
    {
        double middle = (from + to) / 2;
        double power = At(middle);
        if (!(Math.Abs(power - (table[from] + table[to]) / 2) * (to - from) > 1e-3 * Math.PI * Variance))
            return;
        table[middle] = power;
        Refine(table, from, middle);
        Refine(table, middle, to);
    }

    /// <summary>
    /// A spectrum can have a hump with no oscillation behind it. So peaks are sought only near modes that turn faster
    /// than they decay, and must stand out and hold a good share of the variance.
    /// </summary>
    private double? FindPeak()
    {
        var modes = DenseEigenvalues.Of(_hessenberg.Length, (row, column) => _hessenberg[row][column]) ?? [];
        double? best = null;
        double bestShare = LeastShare;
        foreach (var mode in modes.Where(mode => mode.Imaginary > Math.Max(-mode.Real, 1e-3 / Memory)))
        {
            double width = 2 * Math.Abs(mode.Real);
            if (LocalMaximum(Math.Max(mode.Imaginary - width, 0), mode.Imaginary + width) is not { } peak)
                continue;
            if (At(peak) < LeastProminence * Scan(0, peak).Min())
                continue;
            double share = AreaAround(peak) / (Math.PI * Variance);
            if (share <= bestShare)
                continue;
            best = peak;
            bestShare = share;
        }
        return best;
    }

    private double[] Scan(double from, double to) =>
        [.. Enumerable.Range(0, ScanPoints + 1).Select(i => At(from + (to - from) * i / ScanPoints))];

    /// <summary>The highest maximum inside a range, by ever finer scans.</summary>
    private double? LocalMaximum(double from, double to)
    {
        double? found = null;
        for (int round = 0; round < 6; round++)
        {
            double[] powers = Scan(from, to);
            int highest = 0;
            for (int i = 1; i < ScanPoints; i++)
            {
                bool isMaximum = powers[i] > powers[i - 1] && powers[i] >= powers[i + 1];
                highest = isMaximum && (highest == 0 || powers[i] > powers[highest]) ? i : highest;
            }
            if (highest == 0)
                break;
            double spacing = (to - from) / ScanPoints;
            found = from + highest * spacing;
            from = found.Value - spacing;
            to = found.Value + spacing;
        }
        return found;
    }

    /// <summary>The integral of the spectrum within a factor of two of a peak.</summary>
    private double AreaAround(double peak)
    {
        var table = new SortedDictionary<double, double>();
        foreach (double frequency in (double[])[peak / 2, peak, 2 * peak])
            table[frequency] = At(frequency);
        Refine(table, peak / 2, peak);
        Refine(table, peak, 2 * peak);
        return table.Zip(table.Skip(1), (low, high) => (high.Key - low.Key) * (low.Value + high.Value) / 2).Sum();
    }
}

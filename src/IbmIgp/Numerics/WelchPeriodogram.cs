using System.Numerics;
using System.Runtime.CompilerServices;

namespace IbmIgp.Numerics;

/// <summary>
/// Welch's estimate of a spectrum. A record is cut into segments that overlap by half. Each loses its mean and is
/// tapered by Hann's window, and the squares of their Fourier transforms are averaged.
/// </summary>
internal sealed class WelchPeriodogram
{
    /// <summary>Beyond so many of the lowest frequencies, those that are kept grow in this ratio.</summary>
    private const int EvenlySpaced = 200;
    private const double Ratio = 1.015;

    private readonly double[] _taper;
    private readonly int[] _harmonics;
    private readonly Complex[]? _furtherWave;
    private readonly Complex[] _work;
    private readonly DiscreteFourierTransform _transform;

    /// <param name="samples">In a record.</param>
    /// <param name="spacing">The time between them.</param>
    /// <param name="wanted">The samples that a segment should have at least, if the record has so many.</param>
    /// <param name="further">An angular frequency to be estimated after the others, if the samples can show it.</param>
    public WelchPeriodogram(int samples, double spacing, int wanted, double? further)
    {
        Segments = Math.Max(2 * samples / wanted - 1, 1);
        int length = 2 * samples / (Segments + 1);
        int padded = (int)BitOperations.RoundUpToPowerOf2((uint)length);
        _work = new Complex[padded];
        _transform = new(padded);
        // Scaled so that the square of a transform is a density over angular frequency.
        double height = Math.Sqrt(8 * spacing / (3 * length));
        _taper = new double[length];
        for (int j = 0; j < length; j++)
            _taper[j] = height * Math.Pow(double.SinPi((j + 0.5) / length), 2);
        var harmonics = new List<int>();
        for (int k = 1; k <= padded / 2; k = k < EvenlySpaced ? k + 1 : (int)(k * Ratio))
            harmonics.Add(k);
        _harmonics = [.. harmonics];
        Frequencies = Array.ConvertAll(_harmonics, k => Math.Tau * k / (padded * spacing));
        if (further is not { } frequency || frequency * spacing >= Math.PI || Frequencies.Contains(frequency))
            return;
        Frequencies = [.. Frequencies, frequency];
        _furtherWave = new Complex[length];
        for (int j = 0; j < length; j++)
            _furtherWave[j] = Complex.FromPolarCoordinates(1, -frequency * spacing * j);
    }

    public int Segments { get; }

    /// <summary>The samples in a segment.</summary>
    public int Length => _taper.Length;

    public double[] Frequencies { get; }

    /// <summary>The estimate at each frequency from one segment of a record.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public double[] Of(double[] record, int segment)
    {
        var samples = record.AsSpan(segment * Length / 2, Length);
        double mean = RowArithmetic.Dot(samples, _taper) / RowArithmetic.Sum(_taper);
        var tapered = new double[Length];
        for (int j = 0; j < tapered.Length; j++)
            tapered[j] = _taper[j] * (samples[j] - mean);
        Complex[] waves = Transform(tapered);
        var power = new double[waves.Length];
        for (int i = 0; i < waves.Length; i++)
            power[i] = waves[i].Real * waves[i].Real + waves[i].Imaginary * waves[i].Imaginary;
        return power;
    }

    /// <summary>
    /// The exact expectation of that estimate, for a process with this autocovariance at each lag within a segment. It
    /// includes aliasing, leakage and the loss of the mean.
    /// </summary>
    public double[] Expected(double[] autocovariance)
    {
        double weight = RowArithmetic.Sum(_taper);
        double[] bothWays = [.. Enumerable.Reverse(autocovariance[1..]), .. autocovariance];
        var lagged = new double[Length];
        var withMean = new double[Length];
        for (int j = 0; j < Length; j++)
        {
            double overlap = RowArithmetic.Dot(_taper.AsSpan(j), _taper.AsSpan(0, Length - j));
            lagged[j] = (j == 0 ? 1 : 2) * overlap * autocovariance[j];
            withMean[j] = _taper[j] * RowArithmetic.Dot(_taper, bothWays.AsSpan(Length - 1 - j, Length)) / weight;
        }
        double ofMean = RowArithmetic.Sum(withMean) / weight;
        Complex[] whole = Transform(lagged);
        Complex[] cross = Transform(withMean);
        Complex[] window = Transform(_taper);
        var expected = new double[whole.Length];
        for (int i = 0; i < expected.Length; i++)
        {
            var conjugate = Complex.Conjugate(window[i]);
            expected[i] = (whole[i] - 2 * conjugate * cross[i] + ofMean * conjugate * window[i]).Real;
        }
        return expected;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private Complex[] Transform(double[] values)
    {
        var waves = new Complex[Frequencies.Length];
        Array.Clear(_work);
        for (int j = 0; j < values.Length; j++)
            _work[j] = values[j];
        _transform.Apply(_work);
        for (int i = 0; i < _harmonics.Length; i++)
            waves[i] = _work[_harmonics[i]];
        for (int j = 0; _furtherWave is not null && j < values.Length; j++)
            waves[^1] += values[j] * _furtherWave[j];
        return waves;
    }
}

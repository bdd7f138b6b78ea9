using System.Runtime.CompilerServices;
using IbmIgp.MeanField.Ode;
using IbmIgp.Numerics;

namespace IbmIgp.Theory.Growth;

/// <summary>Sets a result to the matrix of the rates at a time, times a vector that is nowhere negative.</summary>
internal delegate void RateProduct(double time, double[] vector, double[] result);

/// <summary>
/// Solves dv/dt = A v, where A has no negative entry off its diagonal and v has none at all. The vector is kept at a
/// sum of 1, and the logarithm of its growth is returned. A constant A is solved by uniformisation: with a large enough
/// q, exp(A h) = exp(-q h) exp((A + q) h) is a series of positive terms, so nothing cancels.
/// </summary>
/// <param name="size">The length of v.</param>
/// <param name="multiply">It gives NaN where the rates are not valid.</param>
/// <param name="tolerance">The relative error allowed in a step.</param>
internal sealed class PositiveLinearOdeSolver(int size, RateProduct multiply, double tolerance)
{
    /// <summary>A smaller share counts as 0, since at a rare density it would underflow.</summary>
    private const double LeastShare = 1e-150;

    private const double MostLossInStep = 20;
    private const int MostTerms = 120;
    private const int MostRetries = 60;

    private readonly double[] _term = new double[size];
    private readonly double[] _product = new double[size];
    private readonly double[] _sum = new double[size];
    private OdeIntegrator? _integrator;
    private SeasonalStretch _stretch = new(0, 1, []);

    /// <summary>The q of the series. It is raised whenever a term would be negative.</summary>
    private double _fastestLoss;

    /// <summary>Scales a vector to a sum of 1, and returns the logarithm of the sum that it had.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static double Normalise(double[] vector)
    {
        double sum = RowArithmetic.Sum(vector);
        double least = LeastShare * sum;
        for (int i = 0; i < vector.Length; i++)
            vector[i] = vector[i] > least ? vector[i] / sum : 0;
        return Math.Log(sum);
    }

    /// <summary>Goes on for a while with the rates of one time. NaN if that fails.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public double AtConstantRates(double time, double length, double[] vector)
    {
        if (size == 1)
        {
            multiply(time, vector, _product);
            return length * _product[0] / vector[0];
        }
        _fastestLoss *= 0.99;
        double growth = 0;
        double longest = length;
        int retries = 0;
        while (length > 0)
        {
            double loss = _fastestLoss;
            double step = Math.Min(Math.Min(length, longest), MostLossInStep / loss);
            if (TrySeries(time, step, vector))
            {
                _sum.AsSpan().CopyTo(vector);
                growth += Normalise(vector) - loss * step;
                length -= step;
                retries = 0;
                continue;
            }
            retries++;
            if (retries > MostRetries || !double.IsFinite(_fastestLoss))
                return double.NaN;
            if (_fastestLoss == loss)
                longest = step / 2;
        }
        return growth;
    }

    /// <summary>Goes through a stretch in which the rates change smoothly. NaN if that fails.</summary>
    public double AtChangingRates(SeasonalStretch stretch, double longestStep, double[] vector)
    {
        _stretch = stretch;
        _integrator ??= new(size, Slope, tolerance, absolute: 1e-6 * tolerance / size);
        _integrator.Load(stretch.From, vector);
        double growth = 0;
        while (_integrator.Time < stretch.To)
        {
            if (!_integrator.Step(Math.Min(stretch.To, _integrator.Time + longestStep)))
                return double.NaN;
            if (_integrator.Time < stretch.To && RowArithmetic.Sum(_integrator.State) is > 1e-2 and < 1e2)
                continue;
            _integrator.State.CopyTo(vector);
            growth += Normalise(vector);
            _integrator.Load(_integrator.Time, vector);
        }
        return growth;
    }

    /// <summary>False if the step was too long, or q has had to be raised.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool TrySeries(double time, double step, double[] vector)
    {
        vector.AsSpan().CopyTo(_term);
        vector.AsSpan().CopyTo(_sum);
        double termSize = 1;
        double total = 1;
        for (int order = 1; order <= MostTerms && total < 1e20; order++)
        {
            multiply(time, _term, _product);
            if (RaisesFastestLoss(rounding: 1e-15 * termSize / step))
                return false;
            bool hasSettled = true;
            termSize = 0;
            for (int i = 0; i < size; i++)
            {
                _term[i] = Math.Max((_product[i] + _fastestLoss * _term[i]) * (step / order), 0);
                _sum[i] += _term[i];
                termSize += _term[i];
                // A tiny share must be right too, since its turn may come.
                hasSettled &= _term[i] <= tolerance * _sum[i] || vector[i] == 0;
            }
            total += termSize;
            if (termSize <= tolerance * total && (hasSettled || order == MostTerms))
                return true;
        }
        if (double.IsNaN(total))
            _fastestLoss = double.NaN;
        return false;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool RaisesFastestLoss(double rounding)
    {
        double needed = 0;
        for (int i = 0; i < size; i++)
        {
            // Where nobody is, a loss can only be rounding, or a rate that is negative.
            double slack = _term[i] > 0 ? 0 : rounding;
            if (_product[i] + _fastestLoss * _term[i] < -slack)
                needed = Math.Max(needed, -_product[i] / _term[i]);
        }
        if (needed > 0)
            _fastestLoss = 1.25 * needed;
        return needed > 0;
    }

    /// <summary>A trial step may be negative, where a rate need not be defined, so the signs are taken apart.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Slope(double time, ReadOnlySpan<double> values, Span<double> slope)
    {
        slope.Clear();
        int lastSign = RowArithmetic.AnyBelow(values, 0) ? -1 : 1;
        for (int sign = 1; sign >= lastSign; sign -= 2)
        {
            for (int i = 0; i < size; i++)
                _term[i] = Math.Max(sign * values[i], 0);
            multiply(_stretch.Inside(time), _term, _product);
            RowArithmetic.Add(slope, sign, _product);
        }
    }
}

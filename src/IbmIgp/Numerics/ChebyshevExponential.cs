using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace IbmIgp.Numerics;

/// <summary>
/// Multiplies a vector by exp(hA) to second order, for a stiff A of which only products are known. The polynomial is
/// that of the Runge-Kutta-Chebyshev method, more strongly damped than usual so that the fastest modes do not linger.
/// </summary>
/// <param name="length">Of a vector.</param>
/// <param name="multiply">Sets its second argument to A times its first.</param>
internal sealed class ChebyshevExponential(int length, Action<double[], double[]> multiply)
{
    private const double Damping = 3;

    /// <summary>
    /// With this damping, s stages are stable while h × the fastest rate is below so many times s² - 1.
    /// </summary>
    private const double Reach = 0.49;

    private readonly double[] _product = new double[length];
    private double[] _older = new double[length];
    private double[] _newer = new double[length];

    /// <summary>The products that one step takes.</summary>
    public static int Stages(double step, double fastestRate) =>
        (int)Math.Clamp(Math.Ceiling(Math.Sqrt(1 + step * fastestRate / Reach)), 2, 1e9);

    /// <summary>Sets the result to exp(step × A) times the vector.</summary>
    public void Apply(double step, int stages, double[] vector, double[] result)
    {
        double centre = 1 + Damping / stages / stages;
        double angle = Math.Acosh(centre);
        double value = Math.Cosh(stages * angle);
        double slope = stages * Math.Sinh(stages * angle) / Math.Sinh(angle);
        double curvature = ((double)stages * stages * value - centre * slope) / (centre * centre - 1);
        double scale = step * slope / curvature;
        vector.CopyTo(_newer, 0);
        Array.Clear(_older);
        for (int stage = 1; stage <= stages; stage++)
        {
            double factor = stage == 1 ? 1 : 2;
            multiply(_newer, _product);
            Recur(factor * centre, factor * scale);
            (_older, _newer) = (_newer, _older);
        }
        double weight = curvature / (slope * slope);
        Array.Clear(result);
        RowArithmetic.Add(result, 1 - weight * value, vector);
        RowArithmetic.Add(result, weight, _newer);
    }

    /// <summary>Chebyshev's recurrence, which puts the next term in place of the older.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Recur(double ofNewer, double ofProduct)
    {
        var older = MemoryMarshal.Cast<double, Vector<double>>(_older.AsSpan());
        var newer = MemoryMarshal.Cast<double, Vector<double>>(_newer.AsSpan())[..older.Length];
        var product = MemoryMarshal.Cast<double, Vector<double>>(_product.AsSpan())[..older.Length];
        for (int i = 0; i < older.Length; i++)
            older[i] = ofNewer * newer[i] + ofProduct * product[i] - older[i];
        for (int i = older.Length * Vector<double>.Count; i < _older.Length; i++)
            _older[i] = ofNewer * _newer[i] + ofProduct * _product[i] - _older[i];
    }
}

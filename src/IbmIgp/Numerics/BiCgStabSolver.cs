using System.Runtime.CompilerServices;

namespace IbmIgp.Numerics;

/// <summary>
/// Solves A x = b from products with A alone, by the stabilised biconjugate gradient method (van der Vorst 1992),
/// preconditioned on the right. It keeps six vectors, however long it iterates.
/// </summary>
internal sealed class BiCgStabSolver(int length)
{
    private const int MostIterations = 1000;

    private readonly double[] _residual = new double[length];
    private readonly double[] _shadow = new double[length];
    private readonly double[] _direction = new double[length];
    private readonly double[] _image = new double[length];
    private readonly double[] _step = new double[length];
    private readonly double[] _stepImage = new double[length];

    /// <summary>The reciprocal of each unknown's scale, for inner products. It must be filled.</summary>
    public double[] Weights { get; } = new double[length];

    /// <summary>Replaces b by x. False if the iteration does not converge.</summary>
    /// <param name="vector">b, and then x.</param>
    /// <param name="multiply">Sets its second argument to A times its first.</param>
    /// <param name="precondition">Replaces a vector by about A⁻¹ times it.</param>
    /// <param name="isSolved">Whether a residual is small enough.</param>
    public bool Solve(
        Span<double> vector,
        Action<double[], double[]> multiply,
        Action<double[]> precondition,
        Func<double[], bool> isSolved
    )
    {
        vector.CopyTo(_residual);
        vector.Clear();
        double overlap = 0;
        bool startsAfresh = true;
        for (int iteration = 0; iteration < MostIterations; iteration++)
        {
            if (startsAfresh)
            {
                if (isSolved(_residual))
                    return true;
                _residual.CopyTo(_shadow, 0);
                _residual.CopyTo(_direction, 0);
                overlap = Dot(_shadow, _residual);
            }
            if (!double.IsFinite(overlap))
                return false;
            Apply(_direction, _image);
            double alpha = overlap / Dot(_shadow, _image);
            RowArithmetic.Add(vector, alpha, _step);
            RowArithmetic.Add(_residual, -alpha, _image);
            if (isSolved(_residual))
                return true;
            Apply(_residual, _stepImage);
            double omega = Dot(_stepImage, _residual) / Dot(_stepImage, _stepImage);
            RowArithmetic.Add(vector, omega, _step);
            RowArithmetic.Add(_residual, -omega, _stepImage);
            if (isSolved(_residual))
                return true;
            double next = Dot(_shadow, _residual);
            // Along one-way links the residual soon has nothing in common with the shadow.
            startsAfresh = !(next * next > 1e-24 * Dot(_shadow, _shadow) * Dot(_residual, _residual));
            RowArithmetic.Add(_direction, -omega, _image);
            RowArithmetic.Scale(_direction, next / overlap * (alpha / omega));
            RowArithmetic.Add(_direction, 1, _residual);
            overlap = next;
        }
        return false;

        void Apply(double[] source, double[] image)
        {
            source.CopyTo(_step, 0);
            precondition(_step);
            multiply(_step, image);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private double Dot(double[] a, double[] b)
    {
        double[] weights = Weights;
        double sum = 0;
        for (int i = 0; i < a.Length; i++)
            sum += a[i] * weights[i] * (b[i] * weights[i]);
        return sum;
    }
}

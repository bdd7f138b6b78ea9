using System.Numerics;
using MathNet.Numerics;
using MathNet.Numerics.LinearAlgebra;
using MathNet.Numerics.LinearAlgebra.Double;

namespace IbmIgp.Numerics;

/// <summary>
/// The eigenvalue with the largest real part of a matrix that is known only by its products, by Arnoldi's method. When
/// the basis is full, the part that belongs to the rightmost estimates is kept (the thick restart of Morgan 1996).
/// </summary>
/// <param name="Estimates">The eigenvalues of the projected matrix, the rightmost first.</param>
/// <param name="Vector">The first one's eigenvector if it is real, of length 1 and with a positive sum.</param>
/// <param name="Residual">The estimate is exact for a matrix that differs by so much.</param>
/// <param name="Scale">About the size of the matrix.</param>
internal sealed record RightmostEigenvalue(Complex[] Estimates, double[] Vector, double Residual, double Scale)
{
    private const int BasisSize = 40;
    private const int Kept = 14;

    public Complex Value => Estimates[0];

    /// <summary>
    /// Null if a product is not finite. If the products run out, the residual is above the tolerance.
    /// </summary>
    /// <param name="multiply">Gives the matrix times a vector.</param>
    /// <param name="start">It must not be all zeros.</param>
    /// <param name="tolerance">For the residual, as a share of the scale.</param>
    /// <param name="mostProducts">The effort allowed.</param>
    public static RightmostEigenvalue? Of(
        Func<double[], double[]> multiply,
        double[] start,
        double tolerance,
        int mostProducts
    )
    {
        var space = new KrylovSpace(multiply, start);
        while (space.Fill() && space.Decompose() is var (estimates, wanted))
        {
            int leading = estimates[0].Imaginary == 0 ? 1 : 2;
            double residual = space.ResidualOf(wanted.Take(leading));
            double[] vector = space.Combine(wanted[0]);
            RowArithmetic.Scale(vector, RowArithmetic.Sum(vector) < 0 ? -1 : 1);
            if (residual <= tolerance * space.Scale || space.Products >= mostProducts || space.IsExhausted)
                return new(estimates, vector, residual, space.Scale);
            space.Restart(wanted, tolerance);
        }
        return null;
    }

    /// <summary>An orthonormal basis V and a small matrix H with A V = V H, but for one further vector.</summary>
    private sealed class KrylovSpace(Func<double[], double[]> multiply, double[] start)
    {
        private List<double[]> _basis = [start.Times(1 / Length(start))];
        private double[,] _projected = new double[BasisSize + 1, BasisSize];
        private int _size;

        public int Products { get; private set; }
        public double Scale { get; private set; }

        /// <summary>Whether the basis holds all that the start can lead to.</summary>
        public bool IsExhausted { get; private set; }

        public bool Fill()
        {
            while (_size < BasisSize && !IsExhausted)
            {
                double[] next = multiply(_basis[_size]);
                Products++;
                Scale = Math.Max(Scale, Length(next));
                if (!double.IsFinite(Scale))
                    return false;
                // Twice, since cancellation leaves the first result far from orthogonal.
                for (int i = 0; i < 2 * _basis.Count; i++)
                {
                    double along = RowArithmetic.Dot(next, _basis[i % _basis.Count]);
                    RowArithmetic.Add(next, -along, _basis[i % _basis.Count]);
                    _projected[i % _basis.Count, _size] += along;
                }
                double left = Length(next);
                _projected[_size + 1, _size] = left;
                _size++;
                IsExhausted = left <= 1e-13 * Scale;
                if (!IsExhausted)
                    _basis.Add(next.Times(1 / left));
            }
            return true;
        }

        /// <summary>H's eigenvalues, and orthonormal vectors that span the rightmost ones' eigenvectors.</summary>
        public (Complex[] Estimates, double[][] Wanted)? Decompose()
        {
            if (_size == 1)
                return ([_projected[0, 0]], SmallMatrices.Identity(1));
            try
            {
                var found = DenseMatrix.Create(_size, _size, (i, j) => _projected[i, j]).Evd(Symmetricity.Asymmetric);
                var values = found.EigenValues;
                int[] order = [.. Enumerable.Range(0, _size).OrderByDescending(i => values[i].Real)];
                // A complex pair has its real and imaginary parts in two columns, which must stay together.
                int count = Math.Min(Kept, _size);
                count += order.Take(count).Count(i => values[i].Imaginary != 0) % 2;
                var wanted = OrthonormalBasis.Unweighted(_size);
                foreach (int i in order.Take(count))
                    wanted.Add(found.EigenVectors.Column(i).Normalize(2).ToArray(), 1e-12);
                return wanted.Count == 0 ? null : ([.. order.Select(i => values[i])], wanted.Vectors);
            }
            catch (NonConvergenceException)
            {
                return null;
            }
        }

        public double ResidualOf(IEnumerable<double[]> coordinates) =>
            _projected[_size, _size - 1] * coordinates.Sum(vector => Math.Abs(vector[^1]));

        public double[] Combine(double[] coordinates)
        {
            var vector = new double[start.Length];
            for (int i = 0; i < coordinates.Length; i++)
                RowArithmetic.Add(vector, coordinates[i], _basis[i]);
            return vector;
        }

        /// <summary>Keeps as many of the vectors as H maps among themselves, which rounding may spoil.</summary>
        public void Restart(double[][] wanted, double tolerance)
        {
            int count = wanted.Length;
            while (count > 0 && Leak(wanted[..count]) > 0.1 * Math.Max(tolerance, 1e-12) * Scale)
                count--;
            var projected = new double[BasisSize + 1, BasisSize];
            for (int j = 0; j < count; j++)
            {
                double[] image = Image(wanted[j]);
                for (int i = 0; i < count; i++)
                    projected[i, j] = RowArithmetic.Dot(wanted[i], image);
                projected[count, j] = _projected[_size, _size - 1] * wanted[j][^1];
            }
            _basis = count > 0 ? [.. wanted[..count].Select(Combine), _basis[_size]] : [Combine(wanted[0])];
            _projected = projected;
            _size = count;
        }

        private static double Length(double[] vector) => Math.Sqrt(RowArithmetic.Dot(vector, vector));

        private double Leak(double[][] vectors) =>
            vectors.Max(vector =>
            {
                double[] image = Image(vector);
                foreach (var other in vectors)
                    RowArithmetic.Add(image, -RowArithmetic.Dot(other, image), other);
                return Length(image);
            });

        private double[] Image(double[] coordinates)
        {
            var image = new double[_size];
            for (int i = 0; i < _size; i++)
            {
                for (int j = 0; j < _size; j++)
                    image[i] += _projected[i, j] * coordinates[j];
            }
            return image;
        }
    }
}

using System.Numerics;
using System.Runtime.CompilerServices;
using FftFlat;

namespace IbmIgp.Numerics;

/// <summary>
/// Σ x(j) exp(-2πi jk / n) for any length n. Other lengths than powers of two become a convolution (Bluestein 1970).
/// It is for one thread.
/// </summary>
internal sealed class DiscreteFourierTransform
{
    private readonly FastFourierTransform _fast;
    private readonly Complex[] _chirp = [];
    private readonly Complex[] _filter = [];
    private readonly Complex[] _work = [];

    public DiscreteFourierTransform(int length)
    {
        if (int.IsPow2(length))
        {
            _fast = new(Math.Max(length, 2));
            return;
        }
        int padded = (int)BitOperations.RoundUpToPowerOf2((uint)(2 * length - 1));
        _fast = new(padded);
        _chirp = new Complex[length];
        _filter = new Complex[padded];
        _work = new Complex[padded];
        for (int j = 0; j < length; j++)
        {
            double turn = (double)((long)j * j % (2 * length)) / length;
            _chirp[j] = new(double.CosPi(turn), -double.SinPi(turn));
            _filter[j] = Complex.Conjugate(_chirp[j]);
            _filter[(padded - j) % padded] = _filter[j];
        }
        _fast.Forward(_filter);
    }

    /// <summary>The transform of a field that is held row by row.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static Complex[] OfField(ReadOnlySpan<double> field, int columns)
    {
        int rows = field.Length / columns;
        var waves = new Complex[field.Length];
        for (int cell = 0; cell < field.Length; cell++)
            waves[cell] = field[cell];
        var along = new DiscreteFourierTransform(columns);
        for (int row = 0; row < rows; row++)
            along.Apply(waves.AsSpan(row * columns, columns));
        var across = new DiscreteFourierTransform(rows);
        var line = new Complex[rows];
        for (int column = 0; column < columns && rows > 1; column++)
        {
            for (int row = 0; row < rows; row++)
                line[row] = waves[row * columns + column];
            across.Apply(line);
            for (int row = 0; row < rows; row++)
                waves[row * columns + column] = line[row];
        }
        return waves;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Apply(Span<Complex> values)
    {
        if (_chirp.Length == 0)
        {
            if (values.Length > 1)
                _fast.Forward(values);
            return;
        }
        Array.Clear(_work);
        for (int j = 0; j < values.Length; j++)
            _work[j] = values[j] * _chirp[j];
        _fast.Forward(_work);
        for (int j = 0; j < _work.Length; j++)
            _work[j] *= _filter[j];
        _fast.Inverse(_work);
        for (int j = 0; j < values.Length; j++)
            values[j] = _work[j] * _chirp[j];
    }
}

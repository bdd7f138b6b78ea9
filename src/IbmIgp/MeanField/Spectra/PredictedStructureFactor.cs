using System.Numerics;
using System.Runtime.CompilerServices;
using IbmIgp.Numerics;

namespace IbmIgp.MeanField.Spectra;

/// <summary>
/// The linear-noise structure factor about a flat resting state. Each ripple has fluctuations of its own, with a small
/// J and B. Those are the Fourier transforms of one cell's rows of the whole J and B, so whatever the linearisation
/// holds is in them, with no formula for any kind of movement. Arrays go by declared species and then by shell.
/// </summary>
internal sealed class PredictedStructureFactor
{
    public const string Unstable = "some ripples on the flat state do not die away";

    /// <summary>Of more ripples than this in a shell, an even choice is solved.</summary>
    private const int MostRipplesInShell = 128;

    private const string TooLong = "it would take too long with so many cells and classes";
    private const double MostWork = 1.5e10;

    /// <summary>Small matrices cost far more than their multiplications, and count as so many.</summary>
    private const double WorkPerPopulation = 8e4;

    private const double MostSymbols = 2e7;
    private const double Horizon = 1e9;

    private readonly RestingState _rest;
    private readonly double[] _times;

    /// <summary>
    /// The populations that fluctuate, and the sd of each one's density in a cell if it were Poisson.
    /// </summary>
    private readonly int[] _populations;
    private readonly double[] _scales;

    private readonly Complex[][][] _jacobian;
    private readonly Complex[][][] _noise;

    /// <param name="rest">The resting state.</param>
    /// <param name="shells">The ripples.</param>
    /// <param name="times">The times at which the individuals are measured.</param>
    /// <param name="cancellation">Stops the work.</param>
    /// <exception cref="SimulationException">There is none; the message is the reason.</exception>
    public PredictedStructureFactor(
        RestingState rest,
        WavenumberShells shells,
        double[] times,
        CancellationToken cancellation
    )
    {
        var model = rest.Model;
        int cells = model.Rectangle.Cells;
        double[] means = [.. rest.Fluctuating.Chunk(cells).Select(field => field.Average())];
        _rest = rest;
        _times = times;
        _populations = [.. Enumerable.Range(0, means.Length).Where(population => means[population] > 1e-100)];
        _scales = Array.ConvertAll(_populations, population =>
            Math.Sqrt(means[population] / model.Rectangle.CellVolume)
        );
        if (!IsFlat(rest))
            throw new SimulationException("the mean field itself is not flat");
        double count = _populations.Length;
        if (2 * count * count * cells > MostSymbols)
            throw new SimulationException(TooLong);
        double[][] flat = Array.ConvertAll(rest.Densities, field =>
            Enumerable.Repeat(field.Average(), cells).ToArray()
        );
        var linear = (rest with { Densities = flat }).Linearise();
        _jacobian = Symbols(linear.MultiplyByTransposedJacobian);
        _noise = Symbols(linear.MultiplyByNoise);
        Power = SmallMatrices.Zero(model.DeclaredSpecies.Count, shells.Ripples.Length);
        Transient = SmallMatrices.Zero(model.DeclaredSpecies.Count, shells.Ripples.Length);
        var kinds = Array.ConvertAll(shells.Ripples, KindsAmong);
        double workEach = WorkPerPopulation * count + 800 * count * count * count;
        if (kinds.Sum(inShell => inShell.Count) * workEach > Math.Min(MostWork, rest.AllowedWork))
            throw new SimulationException(TooLong);
        foreach (var (shell, inShell) in kinds.Index())
        {
            cancellation.ThrowIfCancellationRequested();
            double weight = model.Rectangle.CellVolume / model.Rectangle.Size / inShell.Sum(kind => kind.Count);
            foreach (var (ripple, alike) in inShell)
                AddRipple(ripple, shell, weight * alike);
        }
    }

    /// <summary>In the long run. NaN where that depends on what happened before the mean field came to rest.</summary>
    public double[][] Power { get; }

    /// <summary>
    /// How far it still is from that at the times of measuring, if individuals were placed independently when the mean
    /// field came to rest.
    /// </summary>
    public double[][] Transient { get; }

    private static bool IsFlat(RestingState rest) =>
        rest
            .Fluctuating.Chunk(rest.Model.Rectangle.Cells)
            .All(field => field.Max() - field.Min() <= 0.02 * field.Max());

    /// <summary>[row][column][ripple].</summary>
    private Complex[][][] Symbols(Action<double[], double[]> multiply)
    {
        var grid = _rest.Model.Rectangle;
        return Array.ConvertAll(_populations, row =>
        {
            var unit = new double[_rest.Densities.Length * grid.Cells];
            var response = new double[unit.Length];
            unit[row * grid.Cells] = 1;
            multiply(unit, response);
            return Array.ConvertAll(_populations, column =>
                DiscreteFourierTransform.OfField(response.AsSpan(column * grid.Cells, grid.Cells), grid.X.Cells)
            );
        });
    }

    /// <summary>
    /// Those to solve of a shell's ripples, with how many each stands for. Mirror images mostly have the same J and B.
    /// </summary>
    private List<(int Ripple, int Count)> KindsAmong(int[] ripples)
    {
        var kinds = new List<(int Ripple, int Count)>();
        int chosen = Math.Min(ripples.Length, MostRipplesInShell);
        for (long i = 0; i < chosen; i++)
        {
            int ripple = ripples[(2 * i + 1) * ripples.Length / (2 * chosen)];
            int known = kinds.FindIndex(kind =>
                AreAlike(_jacobian, ripple, kind.Ripple) && AreAlike(_noise, ripple, kind.Ripple)
            );
            if (known < 0)
                kinds.Add((ripple, 1));
            else
                kinds[known] = (kinds[known].Ripple, kinds[known].Count + 1);
        }
        return kinds;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static bool AreAlike(Complex[][][] symbols, int ripple, int other)
    {
        foreach (Complex[][] row in symbols)
        {
            foreach (Complex[] entries in row)
            {
                var gap = entries[ripple] - entries[other];
                double size = Math.Abs(entries[ripple].Real) + Math.Abs(entries[ripple].Imaginary);
                if (Math.Abs(gap.Real) + Math.Abs(gap.Imaginary) > 1e-11 * size)
                    return false;
            }
        }
        return true;
    }

    private void AddRipple(int ripple, int shell, double weight)
    {
        var model = _rest.Model;
        var stationary = StationaryFluctuations.Of(
            RealForm(_jacobian, ripple, (row, column) => _scales[column] / _scales[row]),
            RealForm(_noise, ripple, (row, column) => 1 / (_scales[row] * _scales[column])),
            model.Run.Until,
            Horizon * model.Run.Until
        ) ?? throw new SimulationException(Unstable);
        foreach (var (s, species) in model.DeclaredSpecies.Index())
        {
            var total = new double[stationary.Covariance.Length];
            for (int i = 0; i < _populations.Length; i++)
                total[i] = species.Members.Contains(_populations[i]) ? _scales[i] : 0;
            // What no event changes keeps the variance that it had, which in these units is 1 at the start.
            double[] lasting = ((double[][])[total]).Times(stationary.Lasting)[0];
            double kept = RowArithmetic.Dot(lasting, lasting);
            double built = stationary.VarianceOf(total);
            Power[s][shell] += _rest.Since > 0 && kept > 1e-3 * built ? double.NaN : weight * (built + kept);
            foreach (double time in _times)
            {
                double[] carried = stationary.CarriedBack(total, time - _rest.Since);
                double left = RowArithmetic.Dot(carried, carried) - kept - stationary.VarianceOf(carried);
                Transient[s][shell] += weight * left / _times.Length;
            }
        }
    }

    /// <summary>A ripple's scaled matrix. With drift it is complex, and A + iB is written as [A -B; B A].</summary>
    private double[][] RealForm(Complex[][][] symbols, int ripple, Func<int, int, double> scale)
    {
        int count = _populations.Length;
        double[][] matrix = SmallMatrices.Zero(2 * count, 2 * count);
        for (int row = 0; row < count; row++)
        {
            for (int column = 0; column < count; column++)
            {
                var entry = scale(row, column) * symbols[row][column][ripple];
                matrix[row][column] = entry.Real;
                matrix[count + row][count + column] = entry.Real;
                matrix[row][count + column] = -entry.Imaginary;
                matrix[count + row][column] = entry.Imaginary;
            }
        }
        return matrix;
    }
}

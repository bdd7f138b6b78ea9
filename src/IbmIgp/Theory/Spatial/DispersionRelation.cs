using IbmIgp.Expressions;
using IbmIgp.Habitats;
using IbmIgp.Models;
using IbmIgp.Numerics;

namespace IbmIgp.Theory.Spatial;

/// <summary>
/// How fast a ripple of wavenumber k grows on a uniform state of a uniform model: the leading eigenvalue of
/// J - k² (D + ∂(M n)/∂n) + Σ k² χ (∂s/∂n) / (1 + ε k²) - i k·∂(v n)/∂n. This is for continuous space, and does not
/// depend on the cells.
/// </summary>
internal sealed class DispersionRelation
{
    /// <summary>How many headings are tried, over half a turn, for a ripple that does not fit the rectangle.</summary>
    private const int Headings = 36;

    private readonly CellRectangle _rectangle;

    /// <summary>For each axis, ∂(v n)/∂n; none if nobody drifts.</summary>
    private readonly double[][,] _driftMatrices;
    private readonly double[,] _reactionJacobian,
        _diffusionMatrix;
    private readonly List<(int Species, double Smoothing, double[] Pull)> _taxis = [];

    public DispersionRelation(Model model, double[] densities)
    {
        var names = model.PopulationNames;
        var equations = model.Equations();
        _reactionJacobian = new double[names.Count, names.Count];
        _diffusionMatrix = new double[names.Count, names.Count];
        _rectangle = model.Rectangle;
        int driftAxes = model.Populations.Max(species => species.Drift.Count);
        _driftMatrices = [.. Enumerable.Range(0, driftAxes).Select(_ => new double[names.Count, names.Count])];
        foreach (var (s, species) in model.Populations.Index())
        {
            var density = Expr.Named(species.Name);
            for (int by = 0; by < names.Count; by++)
            {
                _reactionJacobian[s, by] = Value(equations[s].Differentiate(names[by]));
                _diffusionMatrix[s, by] =
                    Value((species.Motility * density).Differentiate(names[by]))
                    + (by == s ? Value(species.Diffusion) : 0);
                for (int axis = 0; axis < driftAxes; axis++)
                    _driftMatrices[axis][s, by] = Value((species.DriftAlong(axis) * density).Differentiate(names[by]));
            }
            // Nobody is there to carry the flux of an absent species.
            foreach (var taxis in species.Taxis.Where(_ => densities[s] > 0))
                _taxis.Add(
                    (
                        s,
                        taxis.Smoothing,
                        [
                            .. names.Select(by =>
                                Value(taxis.Strength * (taxis.IsFlux ? 1 : density) * taxis.Along.Differentiate(by))
                            ),
                        ]
                    )
                );
        }

        // A formula that fails at a density of 0 is taken just above it.
        double Value(Expr expr)
        {
            double value = At(expr, 0);
            return double.IsFinite(value) ? value : At(expr, 1e-100);
        }

        // Exactly at two kinks that cancel, the slopes of the pieces do not add up to the slope of their sum.
        double At(Expr expr, double least) =>
            expr.Evaluate(name =>
            {
                int species = names.Index().First(one => one.Item == name).Index;
                return Math.Max(densities[species] * (1 + 1e-13 * (1 + species)), least);
            });
    }

    /// <summary>
    /// The wavenumbers of the ripples that fit the habitat's rectangle: all the long ones, then a choice down to a
    /// cell, or one so many times finer.
    /// </summary>
    public static double[] Wavenumbers(CellRectangle rectangle, int finer = 1)
    {
        const int longRipples = 12;
        const int shortRipples = 150;
        double[][] along = [Along(rectangle.X), Along(rectangle.Y)];
        var all = along[0]
            .Take(longRipples + 1)
            .SelectMany(x => along[1].Take(longRipples + 1).Select(y => double.Hypot(x, y)))
            .Concat(along[0])
            .Concat(along[1])
            .Order()
            .ToList();
        return [.. all.Where((k, i) => i == 0 || k > all[i - 1] * (1 + 1e-12))];

        double[] Along(GridAxis axis)
        {
            int cells = axis.Cells > 1 ? (int)Math.Min((long)axis.Cells * finer, int.MaxValue) : 1;
            int most = axis.IsPeriodic ? cells / 2 : cells - 1;
            var counts = Enumerable
                .Range(0, Math.Min(most, shortRipples) + 1)
                .Union(
                    Enumerable
                        .Range(0, shortRipples + 1)
                        .Select(i => (int)Math.Round(Math.Pow(most, (double)i / shortRipples)))
                        .Where(count => count <= most)
                );
            return
            [
                .. counts.Order().Select(count => count * (axis.IsPeriodic ? 2 : 1) * Math.PI / (axis.To - axis.From)),
            ];
        }
    }

    /// <summary>
    /// Under drift the heading of a ripple matters, and this is for the fastest. NaN where the rates have no slope.
    /// </summary>
    public double GrowthRate(double wavenumber)
    {
        if (_driftMatrices.Length == 0)
            return LeadingRealPart(_reactionJacobian.GetLength(0), (s, by) => RealPart(wavenumber, s, by));
        var rates = WaveVectors(wavenumber).Select(wave => GrowthRateWithDrift(wavenumber, wave));
        return rates.Aggregate(Math.Max);
    }

    private static double LeadingRealPart(int size, Func<int, int, double> entry) =>
        DenseEigenvalues.Of(size, entry)?[0].Real ?? double.NaN;

    private double RealPart(double wavenumber, int species, int by)
    {
        double square = wavenumber * wavenumber;
        return _reactionJacobian[species, by]
            - square * _diffusionMatrix[species, by]
            + _taxis
                .Where(taxis => taxis.Species == species)
                .Sum(taxis => square * taxis.Pull[by] / (1 + taxis.Smoothing * square));
    }

    /// <summary>The real matrix [A, -B; B, A] has the eigenvalues of A + iB, and their conjugates.</summary>
    private double GrowthRateWithDrift(double wavenumber, double[] wave)
    {
        int count = _reactionJacobian.GetLength(0);
        return LeadingRealPart(2 * count, Entry);

        double Entry(int row, int column)
        {
            int species = row % count;
            int by = column % count;
            if (row / count == column / count)
                return RealPart(wavenumber, species, by);
            double carried = _driftMatrices.Select((matrix, axis) => wave[axis] * matrix[species, by]).Sum();
            return row < count ? carried : -carried;
        }
    }

    /// <summary>Those of this length that fit the rectangle, or all headings if none does.</summary>
    private List<double[]> WaveVectors(double wavenumber)
    {
        if (_rectangle.Y.Cells == 1)
            return
            [
                [wavenumber, 0],
            ];
        if (_rectangle.X.Cells == 1)
            return
            [
                [0, wavenumber],
            ];
        var fitting = new List<double[]>();
        double unitX = Longest(_rectangle.X);
        double unitY = Longest(_rectangle.Y);
        int mostX = (int)Math.Min(wavenumber / unitX + 1e-6, _rectangle.X.Cells);
        foreach (double x in Enumerable.Range(0, mostX + 1).Select(count => count * unitX).Append(wavenumber))
        {
            double y = unitY * Math.Round(Math.Sqrt(Math.Max(wavenumber * wavenumber - x * x, 0)) / unitY);
            double fittedX = unitX * Math.Round(x / unitX);
            if (Math.Abs(double.Hypot(fittedX, y) - wavenumber) <= 1e-10 * wavenumber)
                fitting.AddRange([fittedX, y], [fittedX, -y]);
        }
        if (fitting.Count > 0)
            return fitting;
        var halfTurns = Enumerable.Range(0, Headings).Select(heading => (double)heading / Headings);
        return
        [
            .. halfTurns.Select(turn => new[] { wavenumber * double.CosPi(turn), wavenumber * double.SinPi(turn) }),
        ];
    }

    /// <summary>The wavenumber of the longest ripple that fits along an axis.</summary>
    private static double Longest(GridAxis axis) => (axis.IsPeriodic ? 2 : 1) * Math.PI / (axis.To - axis.From);
}

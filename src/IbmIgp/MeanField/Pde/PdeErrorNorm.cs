using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics;
using IbmIgp.Habitats;
using IbmIgp.Numerics;

namespace IbmIgp.MeanField.Pde;

/// <summary>
/// What counts as a small error. Each species is measured against its own present numbers, so a rare one is followed as
/// closely as a common one: when it recovers depends on how rare it became.
/// </summary>
internal class PdeErrorNorm(Model model)
{
    /// <summary>
    /// In a cell far below its species' mean density, errors are measured against this share of the mean.
    /// </summary>
    private const double ShareOfMean = 0.01;

    /// <summary>A species is followed until it has fallen to this share of its peak.</summary>
    private const double ShareOfPeak = 1e-20;

    /// <summary>
    /// A species that starts from nothing has no scale of its own, and borrows this share of the commonest one's.
    /// </summary>
    private const double ShareOfOthers = 1e-6;

    // Where a flux is limited, cells empty and refill one by one. That is the grid's detail, and not worth following
    // closely.
    private readonly double[] _shares =
    [
        .. model.Populations.Select(species => species.Taxis.Any(taxis => taxis.IsFlux) ? 1 : ShareOfMean),
    ];
    private readonly double[] _floors = new double[model.Populations.Count];
    private readonly double[] _peaks = new double[model.Populations.Count];
    private readonly bool[] _startedAbsent = new bool[model.Populations.Count];
    private readonly Habitat _habitat = model.Habitat;
    private readonly int _cells = model.Habitat.Places;

    /// <summary>Each species' mean density.</summary>
    public double[] Means { get; } = new double[model.Populations.Count];

    /// <summary>How many times over errors count: see <see cref="FaintPattern"/>.</summary>
    public double Weight { get; set; } = 1;

    /// <summary>The density below which a species' errors are absolute.</summary>
    public double AbsoluteScale(int species) => _shares[species] * Means[species] + _floors[species];

    /// <summary>The scale of a species as a whole, which is never 0.</summary>
    public double ScaleOf(int species) => Means[species] + _floors[species];

    /// <summary>The errors of a step of some length, as a share of the relative error that is allowed.</summary>
    public virtual double ShareOfAllowed(double[] errors, PdeStepStates states, double step, double allowed) =>
        Measure(errors, states.State) / allowed;

    /// <summary>The density below which errors are absolute, however small the species' mean is.</summary>
    protected double Floor(int species) => _floors[species];

    public void Start(double[] state)
    {
        Array.Clear(_floors);
        Array.Clear(_peaks);
        Array.Clear(_startedAbsent);
        Update(state);
        double highest = Means.Max();
        double commonest = highest > 0 ? highest : 1 / _habitat.Volume;
        for (int s = 0; s < Means.Length; s++)
        {
            if (Means[s] == 0)
            {
                _floors[s] = Math.Max(ShareOfOthers * commonest, 1e-250);
                _startedAbsent[s] = true;
            }
        }
    }

    public void Update(double[] state)
    {
        for (int s = 0; s < Means.Length; s++)
        {
            Means[s] = RowArithmetic.Sum(state.AsSpan(s * _cells, _cells)) / _habitat.InsidePlaces;
            if (_startedAbsent[s] && Means[s] > _floors[s])
            {
                _floors[s] = 0;
                _startedAbsent[s] = false;
            }
            _peaks[s] = Math.Max(_peaks[s], Means[s]);
            _floors[s] = Math.Max(_floors[s], Math.Max(ShareOfPeak * _peaks[s], 1e-250));
        }
    }

    /// <summary>
    /// Stops following any species further down than a share of its peak. One that ends in finite time would need
    /// endless steps.
    /// </summary>
    public void RaiseFloors()
    {
        for (int s = 0; s < Means.Length; s++)
            _floors[s] = Math.Max(_floors[s], ShareOfOthers * _peaks[s]);
    }

    /// <summary>
    /// The worst species' relative error, as a root mean square over the cells that it occupies. NaN if any is.
    /// </summary>
    public double Measure(double[] errors, double[] state)
    {
        double worst = 0;
        for (int s = 0; s < Means.Length; s++)
            worst = Math.Max(worst, MeasureSpecies(s, errors, state));
        return worst;
    }

    /// <summary>The same for one species.</summary>
    public double MeasureSpecies(int species, double[] errors, double[] state)
    {
        int first = species * _cells;
        var (squares, occupied) = Sums(errors.AsSpan(first, _cells), state.AsSpan(first), AbsoluteScale(species));
        double cells = Means[species] > _floors[species] ? Math.Max(occupied, 1) : _habitat.InsidePlaces;
        return Weight * Math.Sqrt(squares / cells);
    }

    /// <summary>Those of the squared relative errors, and of how far each cell counts as occupied.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static (double Squares, double Occupied) Sums(Span<double> errors, Span<double> densities, double small)
    {
        Span<Vector256<double>> errorWide = MemoryMarshal.Cast<double, Vector256<double>>(errors);
        Span<Vector256<double>> densityWide = MemoryMarshal.Cast<double, Vector256<double>>(densities);
        var squaresWide = Vector256<double>.Zero;
        var occupiedWide = Vector256<double>.Zero;
        var smallWide = Vector256.Create(small);
        for (int i = 0; i < errorWide.Length; i++)
        {
            var size = Vector256.Abs(densityWide[i]);
            var scale = Vector256<double>.One / (size + smallWide);
            // The squares of the errors far ahead of a front would underflow, which is slow.
            var share = errorWide[i] * scale + Vector256.Create(1e-100);
            squaresWide += share * share;
            occupiedWide += size * scale;
        }
        double squares = RowArithmetic.Total(squaresWide);
        double occupied = RowArithmetic.Total(occupiedWide);
        for (int i = errors.Length & ~3; i < errors.Length; i++)
        {
            double size = Math.Abs(densities[i]);
            double scale = 1 / (size + small);
            squares += errors[i] * scale * (errors[i] * scale);
            occupied += size * scale;
        }
        return (squares, occupied);
    }
}

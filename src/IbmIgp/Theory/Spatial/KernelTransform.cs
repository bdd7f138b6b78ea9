using IbmIgp.Compilation;
using IbmIgp.Expressions;
using IbmIgp.Habitats;
using IbmIgp.Models.Dispersing;

namespace IbmIgp.Theory.Spatial;

/// <summary>
/// The factor by which a kernel, or the weights of `near`, multiply a ripple in open, continuous space: the Fourier
/// transform of weight × survival, over the integral of the weight. The profile is cut into rings, finely where it
/// changes fast, which makes it a sum of discs. A disc's transform is known, so short ripples are as exact as long
/// ones.
/// </summary>
internal sealed class KernelTransform
{
    private const double RingRatio = 1.02;
    private const double Tolerance = 1e-6;

    private readonly ScalarKernel _profile;
    private readonly int _dimensions;
    private readonly List<(double Radius, double Height)> _discs = [];
    private readonly Dictionary<double, double> _known = [];
    private readonly double _halfSide;
    private readonly double _roughTotal;
    private double _total;
    private double _beyondHalfSide;
    private double _lastHeight;

    /// <param name="rectangle">It gives the dimensions, and the range of distances that matter.</param>
    /// <param name="weight">An expression of the distance alone.</param>
    /// <param name="survival">Likewise.</param>
    public KernelTransform(CellRectangle rectangle, Expr weight, Expr survival)
    {
        _profile = new([KernelNames.Distance], [weight, survival]);
        _dimensions = rectangle.Dimensions;
        var axes = Enumerable.Range(0, _dimensions).Select(rectangle.Along).ToList();
        _halfSide = axes.Max(axis => axis.To - axis.From) / 2;
        List<double> edges = [0, 1e-6 * axes.Min(axis => axis.Spacing)];
        while (edges[^1] < 1e3 * _halfSide)
            edges.Add(edges[^1] * RingRatio);
        var rings = edges.Zip(edges.Skip(1)).ToList();
        _roughTotal = rings.Sum(ring =>
            ProfileAt((ring.First + ring.Second) / 2).Weight * Area(ring.First, ring.Second)
        );
        foreach (var (inner, outer) in rings)
            AddRing(inner, outer);
        StepTo(edges[^1], 0);
    }

    /// <summary>Whether the habitat is too small to stand for open space.</summary>
    public bool ReachesAcrossHabitat => !(_beyondHalfSide < 0.01 * _total);

    public double At(double wavenumber)
    {
        if (!_known.ContainsKey(wavenumber))
            _known[wavenumber] = _discs.Sum(disc =>
                disc.Height * Area(0, disc.Radius) * OfDisc(wavenumber * disc.Radius)
            );
        return _known[wavenumber] / _total;
    }

    /// <summary>2 J₁(x) / x, by its power series or else Hankel's expansion, to about 1e-8.</summary>
    private static double OfRoundDisc(double x)
    {
        if (x > 14)
        {
            double z = 1 / (x * x);
            double even = 1 + z * (15.0 / 128 - z * 4725.0 / 32768);
            double odd = (3.0 / 8 - z * (105.0 / 1024 - z * 72765.0 / 262144)) / x;
            var (sine, cosine) = Math.SinCos(x - 0.75 * Math.PI);
            return 2 / x * Math.Sqrt(2 / (Math.PI * x)) * (even * cosine - odd * sine);
        }
        double sum = 1;
        double term = 1;
        for (int order = 1; Math.Abs(term) > 1e-13; order++)
        {
            term *= -x * x / (4.0 * order * (order + 1));
            sum += term;
        }
        return sum;
    }

    private double OfDisc(double x)
    {
        if (x == 0)
            return 1;
        return _dimensions == 1 ? Math.Sin(x) / x : OfRoundDisc(x);
    }

    /// <summary>But for a constant factor.</summary>
    private double Area(double inner, double outer) => _dimensions == 1 ? outer - inner : outer * outer - inner * inner;

    private (double Weight, double Arriving) ProfileAt(double distance)
    {
        Span<double> values = stackalloc double[2];
        _profile.Run([distance], values);
        return values[0] > 0 ? (values[0], values[0] * values[1]) : (0, 0);
    }

    private void AddRing(double inner, double outer)
    {
        double middle = (inner + outer) / 2;
        var near = ProfileAt(inner);
        var far = ProfileAt(outer);
        double change = Math.Abs(near.Weight - far.Weight) + Math.Abs(near.Arriving - far.Arriving);
        if (inner > 0 && outer - inner > 1e-9 * outer && change * Area(inner, outer) > Tolerance * _roughTotal)
        {
            AddRing(inner, middle);
            AddRing(middle, outer);
            return;
        }
        var (weight, arriving) = ProfileAt(middle);
        _total += weight * Area(inner, outer);
        _beyondHalfSide += inner > _halfSide ? weight * Area(inner, outer) : 0;
        StepTo(inner, arriving);
    }

    /// <summary>A step too small to matter is put off until it has grown.</summary>
    private void StepTo(double radius, double height)
    {
        if (radius > 0 && Math.Abs(_lastHeight - height) * Area(0, radius) <= 1e-10 * _roughTotal)
            return;
        if (radius > 0)
            _discs.Add((radius, _lastHeight - height));
        _lastHeight = height;
    }
}

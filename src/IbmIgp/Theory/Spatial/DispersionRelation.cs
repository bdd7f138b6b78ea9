using IbmIgp.Expressions;
using IbmIgp.Habitats;
using IbmIgp.MeanField.Fluctuations;
using IbmIgp.Models;
using IbmIgp.Models.Dispersing;
using IbmIgp.Numerics;

namespace IbmIgp.Theory.Spatial;

/// <summary>
/// How fast a ripple of wavenumber k grows on a uniform state of a uniform model: the leading eigenvalue of
/// J - k² (D + ∂(M n)/∂n) + Σ k² χ (∂s/∂n) / (1 + ε k²) - i k·∂(v n)/∂n. In each slope a `near` counts by its
/// <see cref="KernelTransform"/>, and so do arrivals by a kernel. This is for continuous space, and does not depend on
/// the cells.
/// </summary>
internal sealed class DispersionRelation
{
    /// <summary>How many headings are tried, over half a turn, for a ripple that does not fit the rectangle.</summary>
    private const int Headings = 36;

    private readonly CellRectangle _rectangle;

    private readonly Model _model;
    private readonly double[] _densities;
    private readonly Dictionary<string, KernelTransform> _near;

    /// <summary>For each axis, ∂(v n)/∂n; none if nobody drifts.</summary>
    private readonly RippleResponse[][][] _drifts;
    private readonly RippleResponse[][] _reactions;
    private readonly RippleResponse[][] _motilities;
    private readonly double[] _diffusions;
    private readonly List<(int Species, double Smoothing, double Strength, RippleResponse[] Signal)> _taxis = [];
    private readonly List<(int Species, KernelTransform Kernel, RippleResponse[] Leaving)> _arrivals = [];

    public DispersionRelation(Model model, double[] densities)
    {
        _model = model;
        _densities = densities;
        _rectangle = model.Rectangle;
        _near = model.NearMeans.ToDictionary(
            near => near.Name,
            near => new KernelTransform(_rectangle, near.Weight, 1)
        );
        var equations = model.Equations();
        foreach (var happening in model.EventsAndDepartures())
        {
            if (happening.Departure is { } dispersal)
                Send(happening.Left[0].Species, dispersal.Kernel, model.Flux(happening));
            foreach (var (s, count) in model.DispersingNewborn(happening))
                Send(
                    s,
                    model.Populations[s].DispersalAt(DispersalTiming.AtBirth)!.Kernel,
                    count * model.Flux(happening)
                );
        }
        _reactions = Array.ConvertAll(equations, Responses);
        _motilities = [.. model.Populations.Select((one, s) => Responses(one.Motility * model.Density(s)))];
        _diffusions = [.. model.Populations.Select(one => Value(one.Diffusion))];
        _drifts = [.. Enumerable.Range(0, model.Populations.Max(one => one.Drift.Count)).Select(DriftsAlong)];
        // Nobody is there to carry the flux of an absent species.
        foreach (var (s, species) in model.Populations.Index().Where(one => densities[one.Index] > 0))
        {
            foreach (var (along, strength, isFlux, smoothing) in species.Taxis)
                _taxis.Add((s, smoothing, Value(strength * (isFlux ? 1 : model.Density(s))), Responses(along)));
        }

        void Send(int species, DispersalKernel kernel, Expr leaving)
        {
            equations[species] -= leaving;
            _arrivals.Add((species, new(_rectangle, kernel.Weight, kernel.Survival), Responses(leaving)));
        }

        RippleResponse[][] DriftsAlong(int axis) =>
            [.. model.Populations.Select((one, s) => Responses(one.DriftAlong(axis) * model.Density(s)))];
    }

    /// <summary>Whether a kernel, or the weights of a `near`, are too wide for the relation to hold.</summary>
    public bool ReachesAcrossHabitat =>
        _near.Values.Concat(_arrivals.Select(arrival => arrival.Kernel)).Any(kernel => kernel.ReachesAcrossHabitat);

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
        if (_drifts.Length == 0)
            return LeadingRealPart(_reactions.Length, (s, by) => RealPart(wavenumber, s, by));
        var rates = WaveVectors(wavenumber).Select(wave => GrowthRateWithDrift(wavenumber, wave));
        return rates.Aggregate(Math.Max);
    }

    private static double LeadingRealPart(int size, Func<int, int, double> entry) =>
        DenseEigenvalues.Of(size, entry)?[0].Real ?? double.NaN;

    /// <summary>To a ripple in each species.</summary>
    private RippleResponse[] Responses(Expr value) =>
        [
            .. _model.PopulationNames.Select(
                (name, by) =>
                    new RippleResponse(
                        Value(value.Differentiate(name)),
                        [
                            .. _model
                                .NearMeans.Where(near => near.Members.Contains(by) && value.Uses(near.Name))
                                .Select(near => (_near[near.Name], Value(value.Differentiate(near.Name)))),
                        ]
                    )
            ),
        ];

    /// <summary>A formula that fails at a density of 0 is taken just above it.</summary>
    private double Value(Expr expr)
    {
        expr = WellMixedCounterpart.WithoutNear(_model, expr);
        double value = At(0);
        return double.IsFinite(value) ? value : At(1e-100);

        // Exactly at two kinks that cancel, the slopes of the pieces do not add up to the slope of their sum.
        double At(double least) =>
            expr.Evaluate(name =>
            {
                int species = _model.PopulationNames.Index().First(one => one.Item == name).Index;
                return Math.Max(_densities[species] * (1 + 1e-13 * (1 + species)), least);
            });
    }

    private double RealPart(double wavenumber, int species, int by)
    {
        double square = wavenumber * wavenumber;
        double spreading = _motilities[species][by].At(wavenumber) + (by == species ? _diffusions[species] : 0);
        double entry = _reactions[species][by].At(wavenumber) - square * spreading;
        foreach (var (_, smoothing, strength, signal) in _taxis.Where(taxis => taxis.Species == species))
            entry += square * strength * signal[by].At(wavenumber) / (1 + smoothing * square);
        foreach (var (_, kernel, leaving) in _arrivals.Where(arrival => arrival.Species == species))
            entry += kernel.At(wavenumber) * leaving[by].At(wavenumber);
        return entry;
    }

    /// <summary>The real matrix [A, -B; B, A] has the eigenvalues of A + iB, and their conjugates.</summary>
    private double GrowthRateWithDrift(double wavenumber, double[] wave)
    {
        int count = _reactions.Length;
        return LeadingRealPart(2 * count, Entry);

        double Entry(int row, int column)
        {
            int species = row % count;
            int by = column % count;
            if (row / count == column / count)
                return RealPart(wavenumber, species, by);
            double carried = _drifts.Select((matrix, axis) => wave[axis] * matrix[species][by].At(wavenumber)).Sum();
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

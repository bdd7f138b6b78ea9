using System.Runtime.InteropServices;
using IbmIgp.Compilation;
using IbmIgp.Expressions;
using IbmIgp.MeanField.Ode;

namespace IbmIgp.MeanField.Pde;

/// <summary>
/// Keeps a step from carrying a cell over a band of densities in which a rate differs, as
/// <see cref="DensityBandStepLimit"/> does for the ODE. Some cell of a front is always crossing a threshold, and error
/// control sees a single crossing by itself. So steps are shortened only where a cell may pass two switches, or enter
/// and leave one, or cross a narrow peak.
/// </summary>
internal sealed class PdeDensityBandStepLimit
{
    private readonly PdeFieldValues _fields;
    private readonly Dictionary<string, double[]> _meansBefore;
    private readonly PdeKernel _maySkip;
    private readonly double[] _flags;
    private readonly KernelColumn[] _before;

    private PdeDensityBandStepLimit(PdeFieldValues fields, Expr maySkip)
    {
        var species = fields.Terms.DensityNames;
        _fields = fields;
        _maySkip = new(fields, [maySkip], further: [.. species.Select(name => Before(name).Name)]);
        _flags = new double[fields.Terms.Rectangle.Cells];
        _before = new KernelColumn[species.Count];
        _meansBefore = fields.Terms.NearMeans.ToDictionary(near => near.Name, _ => new double[_flags.Length]);
    }

    /// <summary>Null if no rate could have such a band.</summary>
    public static PdeDensityBandStepLimit? Of(PdeFieldValues fields)
    {
        var model = fields.Terms.Model;
        var species = fields.Terms.DensityNames;
        double floor = 1e-6 / model.Habitat.Volume;
        Expr maySkip = 0;
        foreach (var rate in fields.Terms.WrittenRates.Distinct())
        {
            var nodes = Expr.Nodes(rate);
            var tests = nodes
                .Select(OdeForcingStepLimit.SwitchingFunction)
                .OfType<Expr>()
                .Where(UsesDensity)
                .Distinct()
                .ToList();
            var peaks = DensityBandStepLimit.PeakScales(nodes, species);
            if (peaks.Count == 0 && SwitchesAtMostOnce(tests))
                continue;
            var crossings = Expr.Sum(tests.DistinctBy(Boundary).Select(Crossings));
            var suspect = peaks.Aggregate(crossings > 1.5, (any, peak) => any | Width(peak) > 1);
            var moves = tests
                .Concat(peaks)
                .SelectMany(part => part.Names())
                .Distinct()
                .Where(species.Contains)
                .Select(Move);
            maySkip += suspect & moves.Aggregate(Expr.Max) > DensityBandStepLimit.Narrowest;
        }
        return maySkip.IsZero ? null : new(fields, maySkip);

        bool SwitchesAtMostOnce(List<Expr> tests) =>
            tests is []
            || (tests is [{ Op: not ExprOp.Floor } only] && !DensityBandStepLimit.MayBeNonMonotone(only, species));

        bool UsesDensity(Expr expr) => expr.Names().Any(species.Contains);

        Expr Move(string name) => (Range(name).High - Range(name).Low) / (Range(name).High + floor);

        SymbolicInterval Range(string name) =>
            species.Contains(name)
                ? new(
                    Expr.Max(Expr.Min(Before(name), Expr.Named(name)), 0),
                    Expr.Max(Expr.Max(Before(name), Expr.Named(name)), 0),
                    true
                )
                : SymbolicInterval.Point(Expr.Named(name));

        Expr Width(Expr expr)
        {
            var bounds = IntervalArithmetic.Of(expr, Range);
            return bounds.High - bounds.Low;
        }

        // A test that may change, and yet ends as it began, may have changed twice.
        Expr Crossings(Expr test)
        {
            if (!DensityBandStepLimit.MayBeNonMonotone(test, species))
                return Width(test);
            var atStart = test.Substitute(name => species.Contains(name) ? Before(name) : null);
            return 2 * Width(test) - Expr.Abs(test - atStart);
        }
    }

    /// <summary>
    /// Whether a step from this state to the one that the fields were last set to may have passed over a band.
    /// </summary>
    public bool MaySkipBand(double[] before)
    {
        _fields.Nonlocal?.FindMeans(before, near => _meansBefore[near.Name]);
        foreach (var (s, name) in _fields.Terms.DensityNames.Index())
            _before[s] = _meansBefore.TryGetValue(name, out var means)
                ? means
                : new KernelColumn(before, s * _flags.Length);
        _maySkip.InCells(0, _fields.Terms.Rectangle.Y.Cells, [_flags], _before);
        return MemoryMarshal.Cast<double, long>(_flags).ContainsAnyExcept(0);
    }

    private static Expr Before(string name) => Expr.Named(name + " before");

    /// <summary>The same for all comparisons of the same two sides, such as n > 2 and n ≤ 2.</summary>
    private static Expr Boundary(Expr test) =>
        test.Op is >= ExprOp.Less and <= ExprOp.GreaterOrEqual
            ? Expr.Verbatim(ExprOp.Less, [.. test.Arguments.OrderBy(side => side.GetHashCode())])
            : test;
}

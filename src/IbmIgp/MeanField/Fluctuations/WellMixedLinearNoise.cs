using System.Runtime.CompilerServices;
using IbmIgp.Compilation;
using IbmIgp.Expressions;
using IbmIgp.MeanField.Ode;
using IbmIgp.Models;
using IbmIgp.Numerics;

namespace IbmIgp.MeanField.Fluctuations;

/// <summary>
/// The fluctuations in one well-mixed pool, solved along with the ODE. The shift m in the mean follows
/// dm/dt = J m + Σ change × (½ Σ C ∂²flux + pairs), where `pairs` is what counting n(n - 1) in place of n² takes off a
/// flux.
/// </summary>
internal sealed class WellMixedLinearNoise : ILinearNoiseStepper, IAuxiliaryOdeSystem
{
    /// <summary>These keep the cost to seconds for the largest models.</summary>
    private const double MostSecondDerivatives = 5000;
    private const double MostWork = 1e10;

    private const int LongRow = 16;

    private readonly Model _model;
    private readonly OdeStepper _stepper;
    private readonly ScalarKernel _terms;
    private readonly NonsmoothRateDetector _nonsmoothRates;
    private readonly double[] _inputs;
    private readonly double[] _outputs;
    private readonly double[] _product;
    private readonly int _n;
    private readonly int _own;
    private bool _hasMeanCorrection;

    public WellMixedLinearNoise(Model model)
    {
        int n = model.Populations.Count;
        _n = n;
        var equations = MeanFieldOdeSystem.Of(model);
        var names = model.PopulationNames;
        var events = model.Events.Index().ToList();
        var changing = events
            .SelectMany(one => one.Item.ChangedPopulations(), (one, species) => (Species: species, Event: one.Index))
            .ToLookup(change => change.Species, change => change.Event);
        string[] covariances = [.. Enumerable.Range(0, n * n).Select(at => $"#C{at}")];
        var slopes = Array.ConvertAll(equations.Fluxes, Gradient);
        _hasMeanCorrection = slopes.Sum(row => Math.Pow(row.Count(slope => !slope.IsZero), 2)) <= MostSecondDerivatives;
        var nextOrder = events.ConvertAll(one => _hasMeanCorrection ? NextOrderFlux(one.Index) : 0);
        var pairs = Enumerable.Range(0, n * n);
        var jacobian = pairs.Select(at => Over(at / n, e => Finite(slopes[e][at % n])));
        var noise = pairs.Select(at => Over(at / n, e => model.Events[e].Change[at % n] * equations.Fluxes[e]));
        var shifts = Enumerable.Range(0, n).Select(s => Over(s, e => nextOrder[e]));
        _terms = new(
            [.. equations.Inputs, .. covariances],
            [.. jacobian, .. noise, .. shifts],
            equations.HasManyClasses
        );
        _model = model;
        _own = equations.Inputs.Length;
        _nonsmoothRates = new(model, equations.Rates, equations.Inputs);
        _inputs = new double[_own + n * n];
        _outputs = new double[2 * n * n + n];
        _product = new double[n * n];
        _stepper = new(model, 1e-5, this) { MostSteps = Math.Min(MostWork / (12.0 * n * n * n), 2e6) };

        Expr[] Gradient(Expr flux)
        {
            var used = flux.Names().ToHashSet();
            return [.. names.Select(name => used.Contains(name) ? flux.Differentiate(name) : 0)];
        }

        Expr NextOrderFlux(int e)
        {
            var curvatures =
                from j in Enumerable.Range(0, n)
                where !slopes[e][j].IsZero
                from k in Enumerable.Range(0, n)
                select Finite(slopes[e][j].Differentiate(names[k])) * Expr.Named(covariances[j * n + k]);
            return SelfPairCorrection(equations, e, model.Events[e]) + 0.5 * Expr.Sum(curvatures);
        }

        Expr Over(int species, Func<int, Expr> term) =>
            Expr.Sum(changing[species].Select(e => model.Events[e].Change[species] * term(e)));
    }

    /// <summary>The covariance's lower triangle, then the shift.</summary>
    public int Count => _n * (_n + 3) / 2;

    public void Load(double time, LinearNoiseState state)
    {
        _hasMeanCorrection &= state.MeanCorrection is not null;
        _stepper.Load(
            time,
            state.Densities,
            [
                .. Enumerable.Range(0, _n * _n).Where(at => at % _n <= at / _n).Select(at => state.Covariance[at]),
                .. state.MeanCorrection ?? new double[_n],
            ]
        );
    }

    public LinearNoiseState Advance(
        double until,
        ReadOnlySpan<double> signals,
        bool inEveryCell,
        CancellationToken cancellation
    )
    {
        try
        {
            _stepper.Advance(until, signals, cancellation);
        }
        catch (SimulationException error)
        {
            throw new SimulationException(
                _nonsmoothRates.Jumped
                    ? NonsmoothRateDetector.JumpReason
                    : "they grow without bound, or would take too long to follow",
                error
            );
        }
        if (_nonsmoothRates.Jumped)
            throw new SimulationException(NonsmoothRateDetector.JumpReason);
        _hasMeanCorrection &= !_nonsmoothRates.Kinked;
        var covariance = new double[_n * _n];
        Unpack(_stepper.AuxiliaryValues, covariance);
        return new(
            _model,
            _stepper.Densities(),
            covariance,
            _hasMeanCorrection ? _stepper.AuxiliaryValues[^_n..].ToArray() : null
        );
    }

    public void Observe(ReadOnlySpan<double> inputs) => _nonsmoothRates.Observe(inputs);

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Slope(ReadOnlySpan<double> inputs, ReadOnlySpan<double> values, Span<double> slopes)
    {
        int n = _n;
        int at = 0;
        inputs.CopyTo(_inputs);
        var covariance = _inputs.AsSpan(_own);
        Unpack(values, covariance);
        _terms.Run(_inputs, _outputs);
        Array.Clear(_product);
        for (int i = 0; i < n; i++)
        {
            double shift = _outputs[2 * n * n + i];
            for (int j = 0; j < n; j++)
            {
                double entry = _outputs[i * n + j];
                shift += entry * values[values.Length - n + j];
                if (entry != 0)
                    AddRow(_product.AsSpan(i * n, n), entry, covariance.Slice(j * n, n));
            }
            slopes[slopes.Length - n + i] = shift;
        }
        for (int i = 0; i < n; i++)
        {
            for (int j = 0; j <= i; j++)
                slopes[at++] = _product[i * n + j] + _product[j * n + i] + _outputs[(n + i) * n + j];
        }
    }

    /// <summary>Vectors pay only for long rows.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void AddRow(Span<double> target, double weight, ReadOnlySpan<double> row)
    {
        if (row.Length >= LongRow)
        {
            RowArithmetic.Add(target, weight, row);
            return;
        }
        for (int k = 0; k < row.Length; k++)
            target[k] += weight * row[k];
    }

    /// <summary>
    /// A slope is infinite only at an absent species, as that of sqrt(X), and there nothing fluctuates.
    /// </summary>
    private static Expr Finite(Expr slope) =>
        Expr.Nodes(slope).Exists(node => node.Op is ExprOp.Divide or ExprOp.Power)
            ? Expr.If(Expr.Abs(slope) < 1e300, slope, 0)
            : slope;

    private static Expr SelfPairCorrection(MeanFieldOdeSystem equations, int index, ModelEvent happening) =>
        Expr.Sum(
            happening
                .Left.Select(term => term.Species)
                .Distinct()
                .Select(s =>
                    -0.5
                    * happening.ReactantCount(s)
                    * (happening.ReactantCount(s) - 1)
                    * equations.Flux(index, without: s)
                )
        );

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Unpack(ReadOnlySpan<double> triangle, Span<double> square)
    {
        for (int i = 0, at = 0; i < _n; i++)
        {
            for (int j = 0; j <= i; j++)
            {
                double entry = triangle[at++];
                square[i * _n + j] = entry;
                square[j * _n + i] = entry;
            }
        }
    }
}

using IbmIgp.Compilation;
using IbmIgp.Models;
using IbmIgp.Numerics;
using IbmIgp.Theory.Nonsmooth;

namespace IbmIgp.Theory;

/// <summary>
/// A model's ODE at given values of the varied parameters. It keeps scratch space, so each thread needs its own.
/// </summary>
internal sealed class OdeEvaluator
{
    private readonly double[] _inputs,
        _linear;
    private double[]? _approaches;

    public OdeEvaluator(CompiledOde compiled, params double[] parameters)
    {
        Compiled = compiled;
        Species = compiled.Species;
        AllSpecies = SpeciesSet.All(Species);
        Parameters = parameters;
        _inputs = [.. new double[Species], .. parameters];
        _linear = new double[Species * (Species + 2)];
        Totals = ConservedTotal.Find(this);
    }

    public CompiledOde Compiled { get; }
    public int Species { get; }
    public SpeciesSet AllSpecies { get; }
    public double[] Parameters { get; private set; }
    public IReadOnlyList<ConservedTotal> Totals { get; private set; }

    /// <summary>Moves to other values of the parameters.</summary>
    public void SetParameters(params double[] parameters)
    {
        Parameters = parameters;
        parameters.CopyTo(_inputs, Species);
        if (Totals.Count == 0)
            return;
        var totals = ConservedTotal.Find(this);
        if (totals.Count == Totals.Count)
            Totals = totals;
    }

    /// <summary>Each species' rate of change.</summary>
    public void Rates(ReadOnlySpan<double> densities, Span<double> change) =>
        Run(Compiled.Rates, densities, change[..Species]);

    /// <summary>
    /// Computes what <see cref="RateOfChange"/>, <see cref="Turnover"/> and <see cref="JacobianEntry"/> then give.
    /// </summary>
    public void Linearise(ReadOnlySpan<double> densities) => Run(Compiled.Linearisation, densities, _linear);

    /// <summary>Linearises, and gives all the slopes.</summary>
    public double[,] Jacobian(double[] densities)
    {
        Linearise(densities);
        var jacobian = new double[Species, Species];
        Buffer.BlockCopy(_linear, 2 * Species * sizeof(double), jacobian, 0, jacobian.Length * sizeof(double));
        return jacobian;
    }

    /// <summary>
    /// Growth per individual at positive densities. It is 0 where gains and losses cancel to nine digits.
    /// </summary>
    public double[] PerCapitaGrowth(double[] densities)
    {
        Linearise(densities);
        return
        [
            .. densities.Select(
                (density, s) => Math.Abs(RateOfChange(s)) < 1e-9 * Turnover(s) ? 0 : RateOfChange(s) / density
            ),
        ];
    }

    /// <summary>The outputs of one of <see cref="CompiledOde.Thresholds"/>.</summary>
    public double[] Threshold(int number, double[] densities)
    {
        var outputs = new double[1 + Species];
        densities.CopyTo(_inputs, 0);
        Compiled.Thresholds[number].Run(_inputs, outputs);
        return outputs;
    }

    /// <summary>Whether a change of 0.01% in the densities would reach a place where a rate may jump.</summary>
    public bool IsNearThreshold(double[] densities) =>
        Enumerable
            .Range(0, Compiled.Thresholds.Count)
            .Select(number => Threshold(number, densities))
            .Any(level =>
                Math.Abs(level[0]) < 1e-4 * densities.Select((density, s) => Math.Abs(level[1 + s] * density)).Sum()
            );

    public double RateOfChange(int species) => _linear[species];

    /// <summary>Gains plus losses, against which a rate of change counts as small or large.</summary>
    public double Turnover(int species) => _linear[Species + species];

    /// <summary>An entry of the Jacobian.</summary>
    public double JacobianEntry(int species, int by) => _linear[Species * (2 + species) + by];

    /// <summary>Whether individuals fit on the sites, in a model that has them.</summary>
    public bool FitsOnSites(double[] densities) => !Compiled.Model.HasSites || densities.Sum() <= 1 + 1e-9;

    /// <summary>A state with just these species, each within so many powers of ten of its typical density.</summary>
    public double[] RandomState(SpeciesSet present, double decades, Random random)
    {
        var densities = new double[Species];
        for (int s = 0; s < Species; s++)
            densities[s] = present.Has(s)
                ? Compiled.TypicalDensities[s] * Math.Pow(10, decades * (2 * random.NextDouble() - 1))
                : 0;
        return Compiled.Model.HasSites ? densities.Times(1 / (densities.Sum() + random.NextDouble())) : densities;
    }

    /// <summary>
    /// Rescales a state, one total after another, until it has them all; null if these species cannot.
    /// </summary>
    public double[]? RescaleToTotals(double[] densities)
    {
        for (int sweep = 0; sweep < 500; sweep++)
        {
            double worst = 0;
            foreach (var total in Totals)
            {
                double lack = total.Value - VectorArithmetic.Dot(total.Weights, densities);
                double heaviest = VectorArithmetic.MaxNorm(total.Weights);
                double push =
                    lack == 0
                        ? 0
                        : Math.Clamp(
                            heaviest * lack / total.Weights.Select((weight, s) => weight * weight * densities[s]).Sum(),
                            -1,
                            1
                        );
                densities =
                [
                    .. densities.Select((density, s) => density * Math.Exp(push * total.Weights[s] / heaviest)),
                ];
                worst = Math.Max(worst, Math.Abs(push));
            }
            if (worst < 1e-12)
                return densities;
        }
        return null;
    }

    private void Run(ScalarKernel kernel, ReadOnlySpan<double> densities, Span<double> outputs)
    {
        densities[..Species].CopyTo(_inputs);
        kernel.Run(_inputs, outputs);
        bool maySwitch = Compiled.Smoothness.HasSwitches && kernel == Compiled.Linearisation;
        if ((maySwitch || !double.IsFinite(VectorArithmetic.MaxNorm(outputs))) && densities[..Species].Contains(0))
            TakeLimits(kernel, densities, outputs, maySwitch);
    }

    /// <summary>
    /// A formula such as I / (S + I) or X^0.5 can fail where a species is absent, and a test such as X > 0 gives the
    /// slope of the wrong side. The limit is used if it is finite, and an approach from another direction agrees with
    /// it.
    /// </summary>
    private void TakeLimits(ScalarKernel kernel, ReadOnlySpan<double> densities, Span<double> outputs, bool maySwitch)
    {
        int count = outputs.Length;
        _approaches ??= new double[4 * _linear.Length];
        var values = _approaches;
        for (int approach = 0; approach < 4; approach++)
        {
            for (int s = 0; s < Species; s++)
            {
                double low =
                    approach < 3
                        ? ZeroDensityLimit.Densities[approach] * (Math.E + s)
                        : ZeroDensityLimit.Densities[^1] / (Math.PI + s);
                _inputs[s] = densities[s] == 0 ? low : densities[s];
            }
            kernel.Run(_inputs, values.AsSpan(approach * count, count));
        }
        for (int i = 0; i < count; i++)
        {
            bool isSlopeAtZero = maySwitch && i >= 2 * Species && densities[i % Species] == 0;
            if (double.IsFinite(outputs[i]) && !isSlopeAtZero)
                continue;
            double nearer = values[count + i];
            double nearest = values[2 * count + i];
            // An invasion rate near 0 is a difference of larger terms, and has their rounding error.
            int row = i / Species - 2;
            double rounding =
                row == i % Species && densities[row] == 0
                    ? 1e-14 * values[3 * count + Species + row] / _inputs[row]
                    : 0;
            double limit =
                Math.Abs(nearer - nearest) < rounding ? nearest : ZeroDensityLimit.Of(values[i], nearer, nearest);
            double allowed = 1e-8 * Math.Abs(nearest) + Math.Abs(nearer - nearest) + rounding;
            bool agrees = Math.Abs(values[3 * count + i] - nearest) <= allowed;
            outputs[i] = agrees && double.IsFinite(limit) ? limit : double.NaN;
        }
    }
}

using IbmIgp.Expressions;
using IbmIgp.Models;

namespace IbmIgp.Tests.Individuals.Grids;

/// <summary>
/// One species' jump rates in one state of a grid, by the formulas of docs/methods/jump-rates.md. They are plain
/// arithmetic, and use nothing of the product's JumpRates, so that a mistake there cannot be made here too.
/// </summary>
internal sealed class PlainJumpRates
{
    private readonly Model _model;
    private readonly double[] _density;
    private readonly double[] _diffusion;
    private readonly double[] _motility;
    private readonly bool _diffusionDependsOnDensities;
    private readonly double _meanStartingDensity;
    private readonly List<TaxisValues> _bySensitivity = [];
    private readonly List<TaxisValues> _byFlux = [];

    /// <param name="model">The model.</param>
    /// <param name="species">The number of the species that jumps.</param>
    /// <param name="inCells">Gives an expression's value in each cell.</param>
    /// <param name="smooth">Smooths such values by some ε.</param>
    public PlainJumpRates(
        Model model,
        int species,
        Func<Expr, double[]> inCells,
        Func<double[], double, double[]> smooth
    )
    {
        var mover = model.Populations[species];
        _model = model;
        _density = inCells(Expr.Named(mover.Name));
        _diffusion = inCells(mover.Diffusion);
        _motility = inCells(mover.Motility);
        _diffusionDependsOnDensities = model.PopulationNames.Any(mover.Diffusion.Uses);
        _meanStartingDensity = model.Start.WrittenDensities[species].Sum() / model.Habitat.InsidePlaces;
        foreach (var taxis in mover.Taxis)
        {
            double[] signal = smooth(inCells(taxis.Along), taxis.Smoothing);
            double[] strength = inCells(taxis.Strength);
            if (taxis.IsFlux)
                _byFlux.Add(new(signal, strength, StrengthSlope(taxis, mover.Name, inCells)));
            else
                _bySensitivity.Add(new(signal, strength, StrengthSlope: null));
        }
    }

    /// <summary>The rate at which one individual in the occupied cell a jumps to its neighbour b.</summary>
    public double Rate(int a, int b, int axis)
    {
        double d = FaceDiffusion(_diffusion[a], _diffusion[b]);
        double m = Math.Min(_motility[a], _motility[b]);
        double p = _bySensitivity.Sum(taxis => taxis.Pull(a, b));
        double h = _model.Rectangle.Along(axis).Spacing;
        return (ExponentialFitting(d + m, p) + (_motility[a] - m) + Carried(a, b, axis, d + m)) / (h * h);
    }

    private double FaceDiffusion(double inA, double inB)
    {
        if (_diffusionDependsOnDensities)
            return (inA + inB) / 2;
        return inA == 0 || inB == 0 ? 0 : 2 / (1 / inA + 1 / inB);
    }

    /// <summary>F(d, P) = P / (1 − exp(−P / d)).</summary>
    private static double ExponentialFitting(double d, double p)
    {
        if (d == 0)
            return Math.Max(p, 0);
        // Near P = 0 the formula loses its digits, and its series takes over.
        if (Math.Abs(p / d) < 1e-4)
            return d + p / 2 + p * p / (12 * d);
        return p / (1 - Math.Exp(-p / d));
    }

    private double Carried(int a, int b, int axis, double spread)
    {
        double flow = _byFlux.Sum(taxis => taxis.Pull(a, b));
        if (flow <= 0)
            return 0;
        double flowSlope = _byFlux.Sum(taxis => Math.Abs(taxis.PullSlope(a, b)));
        double typicalDensity = _meanStartingDensity == 0 ? 1 : _meanStartingDensity;
        double lowDensity = typicalDensity / Math.Max(_model.Rectangle.Along(axis).Cells, 32);
        double cap = Math.Max(2 * (spread + flowSlope), flow / lowDensity);
        return Math.Min(flow / _density[a], cap);
    }

    /// <summary>∂χ/∂n in each cell. If it depends on n, it counts as 0 in an empty cell.</summary>
    private double[] StrengthSlope(Taxis taxis, string mover, Func<Expr, double[]> inCells)
    {
        var slope = taxis.Strength.Differentiate(mover);
        bool dependsOnMover = slope.Uses(mover);
        return [.. inCells(slope).Select((value, cell) => dependsOnMover && _density[cell] == 0 ? 0 : value)];
    }

    /// <summary>One taxis' s, χ and ∂χ/∂n in each cell.</summary>
    private sealed record TaxisValues(double[] Signal, double[] Strength, double[] StrengthSlope)
    {
        /// <summary>The mean χ times (s_b − s_a).</summary>
        public double Pull(int a, int b) => (Strength[a] + Strength[b]) / 2 * (Signal[b] - Signal[a]);

        /// <summary>The mean ∂χ/∂n times (s_b − s_a).</summary>
        public double PullSlope(int a, int b) => (StrengthSlope[a] + StrengthSlope[b]) / 2 * (Signal[b] - Signal[a]);
    }
}

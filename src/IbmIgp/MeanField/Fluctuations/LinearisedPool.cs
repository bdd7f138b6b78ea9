using IbmIgp.Compilation;
using IbmIgp.MeanField.Ode;
using IbmIgp.Models;
using IbmIgp.Numerics;

namespace IbmIgp.MeanField.Fluctuations;

/// <summary>
/// The linearisation of one well-mixed pool. The fluxes' slopes are differences, which for many classes cost far less
/// than their derivatives, and which show a kink or a jump where derivatives would not.
/// </summary>
internal sealed class LinearisedPool : ILinearisedMeanField
{
    private const double RelativeStep = 1e-5;

    private readonly Model _model;
    private readonly ScalarKernel _fluxes;
    private readonly int[][] _changed;
    private double[][] _transposedJacobian = [];
    private double[][] _noise = [];

    public LinearisedPool(Model model)
    {
        var equations = MeanFieldOdeSystem.Of(model);
        _model = model;
        _fluxes = new(equations.Inputs, equations.Fluxes, mayInterpret: true);
        _changed = [.. model.Events.Select(happening => happening.ChangedPopulations().ToArray())];
    }

    public double FastestRate => _transposedJacobian.Largest() * _transposedJacobian.Length;

    public double Work => _noise.Length * _noise.Length;

    public double Limit(double from, double until, ReadOnlySpan<double> signals) => until;

    /// <exception cref="SimulationException">A rate has no slope there.</exception>
    public void Update(double time, double[] densities, ReadOnlySpan<double> signals)
    {
        double[] inputs = [.. densities, .. signals, time];
        double[] fluxes = FluxesAt(inputs, 0, inputs[0]);
        _noise = SmallMatrices.Zero(densities.Length, densities.Length);
        _transposedJacobian = SmallMatrices.Zero(densities.Length, densities.Length);
        for (int e = 0; e < fluxes.Length; e++)
        {
            foreach (int s in _changed[e])
                AddChange(_noise[s], e, _model.Events[e].Change[s] * fluxes[e] / _model.Habitat.Volume);
        }
        foreach (var species in _model.DeclaredSpecies)
        {
            foreach (int member in species.Members)
            {
                if (densities[member] > 0)
                    AddSlopes(inputs, fluxes, member, RelativeStep * species.Of(densities));
            }
        }
    }

    public void MultiplyByTransposedJacobian(double[] vector, double[] result) =>
        Multiply(_transposedJacobian, vector, result);

    public void MultiplyByNoise(double[] vector, double[] result) => Multiply(_noise, vector, result);

    private static void Multiply(double[][] matrix, double[] vector, double[] result)
    {
        for (int row = 0; row < matrix.Length; row++)
            result[row] = RowArithmetic.Dot(matrix[row], vector);
    }

    private void AddSlopes(double[] inputs, double[] fluxes, int population, double step)
    {
        double density = inputs[population];
        bool isCentral = density > step;
        double[] below = isCentral ? FluxesAt(inputs, population, density - step) : fluxes;
        double[] above = FluxesAt(inputs, population, density + step);
        for (int e = 0; e < fluxes.Length; e++)
        {
            double change = above[e] - below[e];
            double bend = isCentral ? Math.Abs(above[e] - 2 * fluxes[e] + below[e]) : 0;
            if (
                !double.IsFinite(change)
                || (bend > 0.1 * Math.Abs(change) && bend > 1e-7 * fluxes[e] && density > 1e3 * step)
            )
                throw new SimulationException("a rate has a kink or a jump just where the mean field is");
            AddChange(_transposedJacobian[population], e, change / (isCentral ? 2 * step : step));
        }
    }

    private void AddChange(double[] row, int happening, double factor)
    {
        foreach (int s in _changed[happening])
            row[s] += factor * _model.Events[happening].Change[s];
    }

    private double[] FluxesAt(double[] inputs, int population, double density)
    {
        double[] moved = [.. inputs];
        moved[population] = density;
        var fluxes = new double[_changed.Length];
        _fluxes.Run(moved, fluxes);
        return fluxes;
    }
}

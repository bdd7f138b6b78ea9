using IbmIgp.Models;
using IbmIgp.Numerics;

namespace IbmIgp.Theory.Bifurcations;

/// <summary>An equilibrium on a branch.</summary>
/// <param name="Position">
/// The logarithms of the residents' densities, then the position along the parameter's range.
/// </param>
/// <param name="Tangent">The branch's direction in the same coordinates, of length 1.</param>
/// <param name="Value">The parameter.</param>
/// <param name="State">The equilibrium.</param>
internal sealed record ContinuationPoint(double[] Position, double[] Tangent, double Value, Equilibrium State);

/// <summary>
/// The equilibria of one subcommunity as curves through densities and a parameter. In logarithms a curve approaches the
/// edge of the subcommunity without ever crossing it, so a fold is found however rare a species is there.
/// </summary>
internal sealed class ContinuationSystem(OdeEvaluator ode, SpeciesSet subcommunity, ParameterRange range)
{
    /// <summary>The whole range counts as long as a change in density by this many factors of e.</summary>
    public const double ScaledRangeLength = 20;

    private const double DifferenceStep = 1e-7;

    private readonly GaussianElimination _bordered = new(subcommunity.Count + 1, subcommunity.Count + 1);

    public EquilibriumEquations Equations { get; } = new(ode, subcommunity);

    public double[] PositionOf(double[] densities, double value) =>
        [.. Equations.Residents.Select(s => Math.Log(densities[s])), ScaledRangeLength * range.ShareOf(value)];

    private double ValueAt(double[] place) => range.At(place[^1] / ScaledRangeLength);

    /// <summary>The direction in which only one coordinate changes; the parameter's is the last.</summary>
    public double[] Axis(Index coordinate)
    {
        var axis = new double[Equations.Size + 1];
        axis[coordinate] = 1;
        return axis;
    }

    /// <summary>
    /// Where the curve meets the plane through a guess that is normal to a direction; null if Newton's method fails.
    /// </summary>
    public ContinuationPoint? NewtonCorrect(double[] guess, double[] normal, int iterations = 10)
    {
        var place = guess;
        var step = new double[guess.Length];
        for (int iteration = 0; iteration <= iterations && Factor(place, normal); iteration++)
        {
            _bordered.Solve([.. Equations.Residual, 0], step);
            double length = VectorArithmetic.MaxNorm(step);
            if (length < 1e-11 || VectorArithmetic.MaxNorm(Equations.Residual) < 1e-14)
            {
                var tangent = new double[guess.Length];
                _bordered.Solve(Axis(^1), tangent);
                return At(length < 1e-8 ? place.Plus(-1, step) : place, tangent);
            }
            place = place.Plus(-1 / Math.Max(1, length), step);
        }
        return null;
    }

    /// <summary>Takes a place to be on the curve as it is.</summary>
    public ContinuationPoint At(double[] place, double[] direction)
    {
        Evaluate(place);
        return new(
            place,
            direction.Times(1 / Math.Sqrt(VectorArithmetic.Dot(direction, direction))),
            ValueAt(place),
            Equilibrium.At(Equations, Densities(place))
        );
    }

    /// <summary>Brings <see cref="Equations"/> up to date for a place; false if a rate is not finite there.</summary>
    public bool Evaluate(double[] place)
    {
        ode.SetParameters(ValueAt(place));
        return Equations.Evaluate(Densities(place));
    }

    /// <summary>
    /// Whether it is a state of the model: individuals fit on the sites, and nobody else is being produced.
    /// </summary>
    public bool IsFeasible(ContinuationPoint point) =>
        Evaluate(point.Position) && Equations.IsFeasible(point.State.Densities);

    private double[] Densities(double[] place)
    {
        var densities = new double[ode.Species];
        for (int i = 0; i < Equations.Size; i++)
            densities[Equations.Residents[i]] = Math.Exp(place[i]);
        return densities;
    }

    /// <summary>
    /// The slope in the parameter is a difference, since conserved totals may depend on it too. It steers the steps,
    /// and has no effect on where they end.
    /// </summary>
    private bool Factor(double[] place, double[] normal)
    {
        int size = Equations.Size;
        double inwards = place[^1] < ScaledRangeLength / 2 ? DifferenceStep : -DifferenceStep;
        if (!Evaluate(place.Plus(inwards, Axis(^1))))
            return false;
        double[] beside = [.. Equations.Residual];
        if (!Evaluate(place))
            return false;
        for (int i = 0; i < size; i++)
        {
            for (int j = 0; j < size; j++)
                _bordered.Matrix[i, j] = Equations.Matrix[i, j];
            _bordered.Matrix[i, size] = (beside[i] - Equations.Residual[i]) / inwards;
        }
        for (int j = 0; j <= size; j++)
            _bordered.Matrix[size, j] = normal[j];
        _bordered.Factor(EquilibriumEquations.SingularPivot);
        return _bordered.Rank > size;
    }
}

using IbmIgp.Models;
using IbmIgp.Numerics;

namespace IbmIgp.Theory;

/// <summary>
/// The equations of an equilibrium in one subcommunity: each resident's growth per individual is 0. Dividing by the
/// density removes the solutions in smaller subcommunities. Each conserved total takes the place of an equation that
/// the others imply. Unknowns are relative changes in density and each equation is measured against its own terms, so
/// units play no part.
/// </summary>
internal sealed class EquilibriumEquations
{
    /// <summary>A pivot below this is rounding error.</summary>
    public const double SingularPivot = 1e-12;

    private readonly GaussianElimination _newton,
        _totals;
    private readonly double[] _step;

    public EquilibriumEquations(OdeEvaluator ode, SpeciesSet subcommunity)
    {
        Ode = ode;
        Subcommunity = subcommunity;
        Residents = subcommunity.Members();
        Residual = new double[Size];
        Matrix = new double[Size, Size];
        _step = new double[Size];
        _newton = new(Size, Size);
        _totals = new(ode.Totals.Count, Size);
    }

    public OdeEvaluator Ode { get; }
    public SpeciesSet Subcommunity { get; }
    public int[] Residents { get; }
    public int Size => Residents.Length;
    public double[] Residual { get; }

    /// <summary>The slope of each residual in the logarithm of each resident's density.</summary>
    public double[,] Matrix { get; }

    /// <summary>Fills <see cref="Residual"/> and <see cref="Matrix"/>; false if a rate is not finite there.</summary>
    public bool Evaluate(double[] densities)
    {
        Ode.Linearise(densities);
        for (int i = 0; i < Size; i++)
        {
            int s = Residents[i];
            for (int j = 0; j < Size; j++)
                Matrix[i, j] = Ode.JacobianEntry(s, Residents[j]) * densities[Residents[j]];
            Matrix[i, i] -= Ode.RateOfChange(s);
            if (!SetRow(i, Ode.RateOfChange(s), Ode.Turnover(s)))
                return false;
        }
        FactorTotals(densities);
        for (int k = 0; k < _totals.Rank; k++)
        {
            // Leaving out the equation of the commonest species keeps the rare ones' equations, which tell the
            // subcommunities apart.
            var total = Ode.Totals[_totals.PivotRows[k]];
            int row = _totals.PivotColumns[k];
            for (int j = 0; j < Size; j++)
                Matrix[row, j] = total.Weights[Residents[j]] * densities[Residents[j]];
            SetRow(row, VectorArithmetic.Dot(total.Weights, densities) - total.Value, 0);
        }
        return true;
    }

    /// <summary>
    /// The changes in the residents' densities that keep the totals, each led by one resident, as relative changes.
    /// </summary>
    public (int[] Leaders, double[][] Directions) FreeDirections(double[] densities)
    {
        FactorTotals(densities);
        return (_totals.FreeColumns.ToArray(), _totals.NullVectors());
    }

    /// <summary>Newton's method, kept positive. Null if it leads nowhere, or out of the subcommunity.</summary>
    /// <param name="start">Positive for the residents.</param>
    /// <param name="keepDirection">
    /// Whether a long step is shortened as a whole, or for each species apart. They find different roots.
    /// </param>
    public double[]? Solve(double[] start, bool keepDirection = false)
    {
        double[] densities = [.. start];
        double previous = double.PositiveInfinity;
        for (int iteration = 0; iteration < 70 && Evaluate(densities); iteration++)
        {
            FactorMatrix();
            _newton.Solve(Residual, _step);
            double length = VectorArithmetic.MaxNorm(_step);
            if (VectorArithmetic.MaxNorm(Residual) < 1e-13 && (length < 1e-14 || length >= previous))
                return IsGenuine(densities) ? densities : null;
            previous = length;
            for (int i = 0; i < Size; i++)
            {
                int s = Residents[i];
                densities[s] *= keepDirection
                    ? Math.Exp(-_step[i] / Math.Max(1, length / 1.5))
                    : Math.Clamp(1 - _step[i], 0.1, 10);
                if (!(densities[s] / start[s] is > 1e-14 and < 1e14))
                    return null;
            }
        }
        return null;
    }

    /// <summary>
    /// Where growth is linear in the densities one whole step is exact, and shows at once if a density would be
    /// negative.
    /// </summary>
    public bool IsRuledOutIfLinear(double[] start)
    {
        if (!Evaluate(start))
            return false;
        FactorMatrix();
        _newton.Solve(Residual, _step);
        return _newton.SmallestPivot > 1e-8 && Array.Exists(_step, step => step > 1 + 1e-6);
    }

    /// <summary>Whether more equilibria lie right beside this one, along a line or a surface.</summary>
    public bool IsOnLine(double[] densities)
    {
        Evaluate(densities);
        FactorMatrix();
        double[] sides = [0.01, -0.01];
        return _newton
            .NullVectors()
            .Any(direction =>
                sides.Any(side =>
                    Solve(StepInLogs(densities, direction, side / VectorArithmetic.MaxNorm(direction))) is { } other
                    && VectorArithmetic.MaxRelativeDifference(other, densities) is > 1e-3 and < 0.1
                )
            );
    }

    /// <summary>
    /// A state that rounding cannot tell from this equilibrium. Near a fold it is much further off than the last digit.
    /// </summary>
    public double[] PerturbedByRounding(double[] densities)
    {
        Evaluate(densities);
        FactorMatrix();
        _newton.Solve([.. Residents.Select(s => 1e-14 * Math.Cos(2.4 * s))], _step);
        return StepInLogs(densities, _step, 1);
    }

    /// <summary>
    /// Whether the state last evaluated fits on the sites, has the totals, and produces none of the absent species.
    /// </summary>
    public bool IsFeasible(double[] densities) =>
        Ode.FitsOnSites(densities)
        && Ode.Totals.All(total => ConservesTotal(total, densities))
        && Ode.AllSpecies.Except(Subcommunity).Members().All(s => Ode.RateOfChange(s) == 0);

    /// <summary>The densities after a step in their logarithms.</summary>
    public double[] StepInLogs(double[] densities, double[] direction, double length)
    {
        double[] moved = [.. densities];
        for (int i = 0; i < Size; i++)
            moved[Residents[i]] *= Math.Exp(length * direction[i]);
        return moved;
    }

    private bool SetRow(int row, double residual, double size)
    {
        for (int j = 0; j < Size; j++)
            size += Math.Abs(Matrix[row, j]);
        double scale = size > 0 ? 1 / size : 1;
        for (int j = 0; j < Size; j++)
            Matrix[row, j] *= scale;
        Residual[row] = residual * scale;
        return double.IsFinite(size) && double.IsFinite(scale);
    }

    private void FactorMatrix()
    {
        Array.Copy(Matrix, _newton.Matrix, Matrix.Length);
        _newton.Factor(SingularPivot);
    }

    private void FactorTotals(double[] densities)
    {
        for (int k = 0; k < Ode.Totals.Count; k++)
        {
            double size = double.Epsilon;
            for (int j = 0; j < Size; j++)
            {
                _totals.Matrix[k, j] = Ode.Totals[k].Weights[Residents[j]] * densities[Residents[j]];
                size += Math.Abs(_totals.Matrix[k, j]);
            }
            for (int j = 0; j < Size; j++)
                _totals.Matrix[k, j] /= size;
        }
        _totals.Factor(1e-14);
    }

    /// <summary>
    /// Newton's method also comes to rest where a resident is so rare, or a response so saturated, that the difference
    /// is lost in rounding. The equations are then singular, and that species' effect is faint but not nil.
    /// </summary>
    private bool IsGenuine(double[] densities)
    {
        bool isFaint =
            _newton.Rank < Size
            && Enumerable
                .Range(0, Size)
                .Any(j => Enumerable.Range(0, Size).Max(i => Math.Abs(Matrix[i, j])) is > 0 and < 1e-5 && !IsInert(j));
        return !isFaint && IsFeasible(densities);

        // One whose gains and losses cancel at every density has only rounding error for an effect.
        bool IsInert(int j)
        {
            var direction = new double[Size];
            direction[j] = 1;
            bool inert =
                Evaluate(StepInLogs(densities, direction, 30))
                && VectorArithmetic.MaxNorm(Residual) < 1e-13
                && Evaluate(StepInLogs(densities, direction, -30))
                && VectorArithmetic.MaxNorm(Residual) < 1e-13;
            Evaluate(densities);
            return inert;
        }
    }

    private static bool ConservesTotal(ConservedTotal total, double[] densities) =>
        Math.Abs(VectorArithmetic.Dot(total.Weights, densities) - total.Value)
        <= 1e-9 * total.Weights.Select((weight, s) => Math.Abs(weight) * densities[s]).Sum();
}

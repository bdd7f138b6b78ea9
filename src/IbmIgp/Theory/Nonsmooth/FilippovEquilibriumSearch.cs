using IbmIgp.Numerics;

namespace IbmIgp.Theory.Nonsmooth;

/// <summary>
/// Finds the states that rest on a threshold at which a rate jumps, as a stock does that is harvested only above some
/// level. There the rates of the two sides apply for shares of the time that cancel (Filippov 1988). Newton's method
/// solves for the densities and the shares.
/// </summary>
/// <param name="equations">The subcommunity.</param>
/// <param name="thresholds">
/// One of <see cref="CompiledOde.Thresholds"/>, or two for the states that rest on both.
/// </param>
internal sealed class FilippovEquilibriumSearch(EquilibriumEquations equations, params int[] thresholds)
{
    private const double Negligible = 1e-7;

    private readonly OdeEvaluator _ode = equations.Ode;
    private readonly int[] _residents = equations.Residents;

    /// <summary>Whether a resident's rate of change jumps where this start meets the thresholds.</summary>
    public bool JumpsNear(double[] start) =>
        DiscontinuityPoint.Near(equations, thresholds, start) is { } point && Jumps(point, EqualShares());

    /// <summary>Null if the start leads to no such state.</summary>
    public Equilibrium? Solve(double[] start)
    {
        int size = _residents.Length;
        double[] densities = start;
        double[] shares = EqualShares();
        var step = new double[size + thresholds.Length];
        var system = new GaussianElimination(step.Length + _ode.Totals.Count, step.Length);
        for (
            int iteration = 0;
            iteration < 40 && DiscontinuityPoint.Near(equations, thresholds, densities) is { } point;
            iteration++
        )
        {
            double[] residuals = Fill(system.Matrix, point, shares);
            if (!double.IsFinite(VectorArithmetic.MaxNorm(residuals)))
                return null;
            system.Factor(1e-9);
            system.Solve(residuals, step);
            if (
                VectorArithmetic.MaxNorm(step) < 1e-12
                || (VectorArithmetic.MaxNorm(residuals) < 1e-12 && VectorArithmetic.MaxNorm(step) < 1e-8)
            )
            {
                bool rests =
                    VectorArithmetic.MaxNorm(residuals) < 1e-10 && shares.All(share => share is > 1e-8 and < 1 - 1e-8);
                return rests && system.Rank == step.Length && Jumps(point, shares) ? Classify(point, shares) : null;
            }
            double damping = 1 / Math.Max(1, VectorArithmetic.MaxNorm(step.AsSpan(0, size)));
            densities = equations.StepInLogs(point.Densities, step, -damping);
            shares = shares.Plus(-damping, step.AsSpan(size));
            if (_residents.Any(s => densities[s] / start[s] is not (> 1e-14 and < 1e14)))
                return null;
        }
        return null;
    }

    private double[] EqualShares() => Array.ConvertAll(thresholds, _ => 0.5);

    private bool Jumps(DiscontinuityPoint point, double[] shares) =>
        Enumerable
            .Range(0, thresholds.Length)
            .All(k => _residents.Any(s => Math.Abs(point.Jump(s, k, shares)) > Negligible * point.Size(s)));

    /// <summary>The equations of the residents, the thresholds and the totals, each scaled by its own terms.</summary>
    private double[] Fill(double[,] matrix, DiscontinuityPoint point, double[] shares)
    {
        int size = _residents.Length;
        var residuals = new double[matrix.GetLength(0)];
        Array.Clear(matrix);
        for (int i = 0; i < size; i++)
        {
            int s = _residents[i];
            double scale = 1 / point.Size(s);
            residuals[i] = scale * point.Change(s, shares);
            for (int j = 0; j < size; j++)
                matrix[i, j] = scale * point.Slope(s, _residents[j], shares) * point.Densities[_residents[j]];
            // As for ordinary equilibria, the equation is that of growth per individual.
            matrix[i, i] -= residuals[i];
            for (int k = 0; k < thresholds.Length; k++)
            {
                matrix[i, size + k] = scale * point.Jump(s, k, shares);
                matrix[size + k, i] = point.Normals[k][i];
            }
        }
        foreach (var (number, total) in _ode.Totals.Index())
        {
            int row = size + thresholds.Length + number;
            double[] parts = [.. _residents.Select(s => total.Weights[s] * point.Densities[s])];
            double scale = 1 / (VectorArithmetic.MaxNorm(parts) + Math.Abs(total.Value) + 1e-300);
            residuals[row] = scale * (parts.Sum() - total.Value);
            for (int j = 0; j < size; j++)
                matrix[row, j] = scale * parts[j];
        }
        return residuals;
    }

    /// <summary>
    /// The state is stable if orbits are pushed onto the thresholds, and then return to it along them.
    /// </summary>
    private Equilibrium? Classify(DiscontinuityPoint point, double[] shares)
    {
        if (
            !_ode.FitsOnSites(point.Densities)
            || _ode.AllSpecies.Except(equations.Subcommunity).Members().Any(point.Produces)
        )
            return null;
        var state = Equilibrium.AtJump(equations, point.Densities, point.Sides(shares));
        double[][] jumps =
        [
            .. shares.Select((_, k) => _residents.Select(s => point.Jump(s, k, shares) / point.Densities[s]).ToArray()),
        ];
        // How crossing each threshold changes the speed across each.
        double[][] across =
        [
            .. point.Normals.Select(normal => jumps.Select(jump => VectorArithmetic.Dot(normal, jump)).ToArray()),
        ];
        double[] pushes =
        [
            .. across.Select(
                (row, k) => Math.Abs(row[k]) > Negligible * VectorArithmetic.MaxNorm(jumps[k]) ? row[k] : 0
            ),
        ];
        bool isCoupled =
            across is [var first, var second] && Math.Abs(first[1] * second[0]) >= Math.Abs(first[0] * second[1]);
        if (pushes.Contains(0) || isCoupled)
            return state with { Nonsmoothness = NonsmoothnessKind.Jump };
        int outwards = pushes.Count(push => push > 0);
        int? growing = GrowingAlong(point, shares, jumps, across, 1e4 * state.RateTolerance) + outwards;
        return state with
        {
            Nonsmoothness = outwards == 0 ? NonsmoothnessKind.HeldAtJump : NonsmoothnessKind.Jump,
            GrowingDirections = growing,
            IsNonsmoothAttractor =
                outwards > 0 ? false
                : growing is null ? null
                : growing == 0,
        };
    }

    /// <summary>
    /// In how many directions a disturbance grows, while the shares move so as to keep it on the thresholds.
    /// </summary>
    private int? GrowingAlong(
        DiscontinuityPoint point,
        double[] shares,
        double[][] jumps,
        double[][] across,
        double resolution
    )
    {
        var system = new GaussianElimination(shares.Length, shares.Length);
        for (int entry = 0; entry < system.Matrix.Length; entry++)
        {
            var (i, j) = Math.DivRem(entry, shares.Length);
            system.Matrix[i, j] = across[i][j];
        }
        system.Factor(0);
        var columns = new List<double[]>();
        var moves = new double[shares.Length];
        foreach (int by in _residents)
        {
            double[] column =
            [
                .. _residents.Select(s => point.Slope(s, by, shares) * point.Densities[by] / point.Densities[s]),
            ];
            system.Solve([.. point.Normals.Select(normal => VectorArithmetic.Dot(normal, column))], moves);
            for (int k = 0; k < moves.Length; k++)
                column = column.Plus(-moves[k], jumps[k]);
            columns.Add(column);
        }
        // Each threshold and each total brings an eigenvalue of 0.
        int free = equations.FreeDirections(point.Densities).Leaders.Length - shares.Length;
        var values = DenseEigenvalues
            .Of(columns.Count, (i, j) => columns[j][i])
            ?.OrderByDescending(value => value.Magnitude)
            .Take(free)
            .ToList();
        return values is null || values.Exists(value => Math.Abs(value.Real) <= resolution)
            ? null
            : values.Count(value => value.Real > 0);
    }
}

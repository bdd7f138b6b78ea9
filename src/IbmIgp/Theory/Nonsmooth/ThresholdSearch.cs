using IbmIgp.Theory.Algebra;

namespace IbmIgp.Theory.Nonsmooth;

/// <summary>
/// Finds the states that rest on a threshold at which a rate jumps, as a stock does that is harvested only above some
/// level. There the rates of the two sides apply for shares of the time that cancel (Filippov 1988). Newton's method
/// solves for the
/// densities and the shares.
/// </summary>
/// <param name="balance">The face.</param>
/// <param name="thresholds">One of <see cref="Flow.Thresholds"/>, or two for the states that rest on both.</param>
internal sealed class ThresholdSearch(Balance balance, params int[] thresholds)
{
    private const double Negligible = 1e-7;

    private readonly Dynamics _dynamics = balance.Dynamics;
    private readonly int[] _members = balance.Members;

    /// <summary>Whether a resident's rate of change jumps where this start meets the thresholds.</summary>
    public bool JumpsNear(double[] start) =>
        ThresholdPoint.Near(balance, thresholds, start) is { } point && Jumps(point, Halves());

    /// <summary>Null if the start leads to no such state.</summary>
    public Equilibrium? Solve(double[] start)
    {
        int size = _members.Length;
        double[] densities = start;
        double[] shares = Halves();
        var step = new double[size + thresholds.Length];
        var system = new Elimination(step.Length + _dynamics.Totals.Count, step.Length);
        for (int iteration = 0; iteration < 40
            && ThresholdPoint.Near(balance, thresholds, densities) is { } point; iteration++)
        {
            double[] residuals = Fill(system.Matrix, point, shares);
            if (!double.IsFinite(Vectors.Largest(residuals)))
                return null;
            system.Factor(1e-9);
            system.Solve(residuals, step);
            if (Vectors.Largest(step) < 1e-12 || (Vectors.Largest(residuals) < 1e-12 && Vectors.Largest(step) < 1e-8))
            {
                bool rests = Vectors.Largest(residuals) < 1e-10 && shares.All(share => share is > 1e-8 and < 1 - 1e-8);
                return rests && system.Rank == step.Length && Jumps(point, shares) ? Describe(point, shares) : null;
            }
            double damping = 1 / Math.Max(1, Vectors.Largest(step.AsSpan(0, size)));
            densities = balance.Moved(point.Densities, step, -damping);
            shares = shares.Plus(-damping, step.AsSpan(size));
            if (_members.Any(s => densities[s] / start[s] is not (> 1e-14 and < 1e14)))
                return null;
        }
        return null;
    }

    private double[] Halves() => Array.ConvertAll(thresholds, _ => 0.5);

    private bool Jumps(ThresholdPoint point, double[] shares) => Enumerable.Range(0, thresholds.Length)
        .All(k => _members.Any(s => Math.Abs(point.Jump(s, k, shares)) > Negligible * point.Size(s)));

    /// <summary>The equations of the residents, the thresholds and the totals, each scaled by its own terms.</summary>
    private double[] Fill(double[,] matrix, ThresholdPoint point, double[] shares)
    {
        int size = _members.Length;
        var residuals = new double[matrix.GetLength(0)];
        Array.Clear(matrix);
        for (int i = 0; i < size; i++)
        {
            int s = _members[i];
            double scale = 1 / point.Size(s);
            residuals[i] = scale * point.Change(s, shares);
            for (int j = 0; j < size; j++)
                matrix[i, j] = scale * point.Slope(s, _members[j], shares) * point.Densities[_members[j]];
            // As for ordinary equilibria, the equation is that of growth per individual.
            matrix[i, i] -= residuals[i];
            for (int k = 0; k < thresholds.Length; k++)
            {
                matrix[i, size + k] = scale * point.Jump(s, k, shares);
                matrix[size + k, i] = point.Normals[k][i];
            }
        }
        foreach (var (number, total) in _dynamics.Totals.Index())
        {
            int row = size + thresholds.Length + number;
            double[] parts = [.. _members.Select(s => total.Weights[s] * point.Densities[s])];
            double scale = 1 / (Vectors.Largest(parts) + Math.Abs(total.Value) + 1e-300);
            residuals[row] = scale * (parts.Sum() - total.Value);
            for (int j = 0; j < size; j++)
                matrix[row, j] = scale * parts[j];
        }
        return residuals;
    }

    /// <summary>
    /// The state is stable if orbits are pushed onto the thresholds, and then return to it along them.
    /// </summary>
    private Equilibrium? Describe(ThresholdPoint point, double[] shares)
    {
        if (!_dynamics.Fits(point.Densities) || (_dynamics.Everyone & ~balance.Face).Members().Any(point.Produces))
            return null;
        var state = Equilibrium.Between(balance, point.Densities, point.Sides(shares));
        double[][] jumps = [.. shares.Select((_, k) =>
            _members.Select(s => point.Jump(s, k, shares) / point.Densities[s]).ToArray())];
        // How crossing each threshold changes the speed across each.
        double[][] across = [.. point.Normals.Select(normal =>
            jumps.Select(jump => Vectors.Dot(normal, jump)).ToArray())];
        double[] pushes = [.. across.Select((row, k) =>
            Math.Abs(row[k]) > Negligible * Vectors.Largest(jumps[k]) ? row[k] : 0)];
        bool isCoupled = across is [var first, var second]
            && Math.Abs(first[1] * second[0]) >= Math.Abs(first[0] * second[1]);
        if (pushes.Contains(0) || isCoupled)
            return state with { Irregularity = Irregularity.Jump };
        int outwards = pushes.Count(push => push > 0);
        int? growing = GrowingAlong(point, shares, jumps, across, 1e4 * state.Resolution) + outwards;
        return state with
        {
            Irregularity = outwards == 0 ? Irregularity.HeldAtJump : Irregularity.Jump,
            GrowingDirections = growing,
            AttractsWithoutSlope = outwards > 0 ? false : growing is null ? null : growing == 0,
        };
    }

    /// <summary>
    /// In how many directions a disturbance grows, while the shares move so as to keep it on the thresholds.
    /// </summary>
    private int? GrowingAlong(ThresholdPoint point, double[] shares, double[][] jumps, double[][] across,
        double resolution)
    {
        var system = new Elimination(shares.Length, shares.Length);
        for (int entry = 0; entry < system.Matrix.Length; entry++)
        {
            var (i, j) = Math.DivRem(entry, shares.Length);
            system.Matrix[i, j] = across[i][j];
        }
        system.Factor(0);
        var columns = new List<double[]>();
        var moves = new double[shares.Length];
        foreach (int by in _members)
        {
            double[] column = [.. _members.Select(s =>
                point.Slope(s, by, shares) * point.Densities[by] / point.Densities[s])];
            system.Solve([.. point.Normals.Select(normal => Vectors.Dot(normal, column))], moves);
            for (int k = 0; k < moves.Length; k++)
                column = column.Plus(-moves[k], jumps[k]);
            columns.Add(column);
        }
        // Each threshold and each total brings an eigenvalue of 0.
        int free = balance.FreeDirections(point.Densities).Leaders.Length - shares.Length;
        var values = Spectrum.Of(columns.Count, (i, j) => columns[j][i])?.OrderByDescending(value =>
            value.Magnitude).Take(free).ToList();
        return values is null || values.Exists(value => Math.Abs(value.Real) <= resolution) ? null
            : values.Count(value => value.Real > 0);
    }
}

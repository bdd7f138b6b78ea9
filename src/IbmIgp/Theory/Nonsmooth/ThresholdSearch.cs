using IbmIgp.Theory.Algebra;

namespace IbmIgp.Theory.Nonsmooth;

/// <summary>
/// Finds the states that rest on a threshold at which a rate jumps, as a stock does that is harvested only above some level.
/// There the rates of the two sides apply for shares of the time that cancel (Filippov 1988). Newton's method solves for the
/// densities and that share.
/// </summary>
internal sealed class ThresholdSearch(Balance balance, int threshold)
{
    /// <summary>How far to each side of the threshold the rates are taken, as a relative change in density.</summary>
    private const double Beside = 1e-11;

    private readonly Dynamics _dynamics = balance.Dynamics;
    private readonly int[] _members = balance.Members;

    /// <summary>Whether a resident's rate of change jumps where this start meets the threshold.</summary>
    public bool JumpsNear(double[] start) => Project(start) is { } point && Jumps(point);

    /// <summary>Null if the start leads to no such state.</summary>
    public Equilibrium? Solve(double[] start)
    {
        int size = _members.Length;
        double[] densities = start;
        double share = 0.5;
        var step = new double[size + 1];
        for (int iteration = 0; iteration < 60 && Project(densities) is { } point; iteration++)
        {
            var system = new Elimination(size + 1 + _dynamics.Totals.Count, size + 1);
            double[] residuals = Fill(system.Matrix, point, share);
            if (!double.IsFinite(Vectors.Largest(residuals)))
                return null;
            system.Factor(1e-9);
            system.Solve(residuals, step);
            if (Vectors.Largest(residuals) < 1e-12 && Vectors.Largest(step) < 1e-8)
                return system.Rank > size && share is > 1e-8 and < 1 - 1e-8 && Jumps(point) ? Describe(point, share) : null;
            double damping = 1 / Math.Max(1, Vectors.Largest(step.AsSpan(0, size)));
            densities = Moved(point.Densities, step, -damping);
            share -= damping * step[size];
            if (_members.Any(s => densities[s] / start[s] is not (> 1e-14 and < 1e14)))
                return null;
        }
        return null;
    }

    private bool Jumps(Point point) =>
        _members.Any(s => Math.Abs(point.Jump(s)) > 1e-7 * (point.Above.Sizes[s] + point.Below.Sizes[s]));

    /// <summary>The residents' equations, that of the threshold and those of the totals, each scaled by its own terms.</summary>
    private double[] Fill(double[,] matrix, Point point, double share)
    {
        int size = _members.Length;
        var residuals = new double[matrix.GetLength(0)];
        for (int i = 0; i < size; i++)
        {
            int s = _members[i];
            double scale = 1 / (point.Above.Sizes[s] + point.Below.Sizes[s] + 1e-300);
            double change = point.Below.Change[s] + share * point.Jump(s);
            residuals[i] = scale * change;
            for (int j = 0; j < size; j++)
                matrix[i, j] = scale * point.Slope(s, _members[j], share) * point.Densities[_members[j]];
            // As for ordinary equilibria, the equation is that of growth per individual.
            matrix[i, i] -= scale * change;
            matrix[i, size] = scale * point.Jump(s);
            matrix[size, i] = point.Normal[i];
        }
        foreach (var (k, total) in _dynamics.Totals.Index())
        {
            double[] parts = [.. _members.Select(s => total.Weights[s] * point.Densities[s])];
            double scale = 1 / (Vectors.Largest(parts) + Math.Abs(total.Value) + 1e-300);
            residuals[size + 1 + k] = scale * (parts.Sum() - total.Value);
            for (int j = 0; j < size; j++)
                matrix[size + 1 + k, j] = scale * parts[j];
        }
        return residuals;
    }

    private Equilibrium? Describe(Point point, double share)
    {
        int[] absent = (_dynamics.Everyone & ~balance.Face).Members();
        if (!_dynamics.Fits(point.Densities) || absent.Any(s => point.Above.Change[s] != 0 || point.Below.Change[s] != 0))
            return null;
        // In relative changes. Motion along the threshold is that of the mixed rates, with the share moving to stay on it.
        int size = _members.Length;
        double[] jump = [.. _members.Select(s => point.Jump(s) / point.Densities[s])];
        double across = Vectors.Dot(point.Normal, jump);
        double[] pushed = [.. Enumerable.Range(0, size).Select(j => Enumerable.Range(0, size).Sum(i => point.Normal[i] * Slope(i, j)))];
        bool isCrossed = Math.Abs(across) > 1e-7 * Vectors.Largest(jump);
        var values = isCrossed ? Spectrum.Of(size, (i, j) => Slope(i, j) - jump[i] * pushed[j] / across) : null;
        var state = Equilibrium.Between(balance, point.Densities, [point.Below.Densities, point.Above.Densities], share);
        // The threshold and each total bring an eigenvalue of 0.
        int free = balance.FreeDirections(point.Densities).Leaders.Length - 1;
        var along = values?.OrderByDescending(value => value.Magnitude).Take(free).ToList();
        int? growing = along is null || along.Exists(value => Math.Abs(value.Real) < 1e4 * state.Resolution) ? null
            : along.Count(value => value.Real > 0) + (across > 0 ? 1 : 0);
        return state with
        {
            Irregularity = isCrossed && across < 0 ? Irregularity.HeldAtJump : Irregularity.Jump,
            GrowingDirections = growing,
            AttractsWithoutSlope = isCrossed && across > 0 ? false : growing is null ? null : growing == 0,
        };

        double Slope(int i, int j) =>
            point.Slope(_members[i], _members[j], share) * point.Densities[_members[j]] / point.Densities[_members[i]];
    }

    /// <summary>A state of the threshold near these densities; null if none is reached.</summary>
    private Point? Project(double[] densities)
    {
        for (int iteration = 0; iteration < 50; iteration++)
        {
            double[] level = _dynamics.Threshold(threshold, densities);
            double[] slopes = [.. _members.Select(s => level[1 + s] * densities[s])];
            double length = Math.Sqrt(Vectors.Dot(slopes, slopes));
            double distance = level[0] / length;
            if (!double.IsFinite(distance))
                return null;
            double[] normal = slopes.Times(1 / length);
            densities = Moved(densities, normal, -Math.Clamp(distance, -2, 2));
            if (Math.Abs(distance) < 1e-13)
                return new(densities, normal, SideAt(Moved(densities, normal, -Beside)), SideAt(Moved(densities, normal, Beside)));
        }
        return null;
    }

    private Side SideAt(double[] densities)
    {
        var jacobian = _dynamics.Jacobian(densities);
        int[] everyone = _dynamics.Everyone.Members();
        double[] sizes = [.. everyone.Select(s => _dynamics.Turnover(s) + _members.Sum(by => Math.Abs(jacobian[s, by]) * densities[by]))];
        return new(densities, [.. everyone.Select(_dynamics.Change)], sizes, jacobian);
    }

    private double[] Moved(double[] densities, double[] direction, double length)
    {
        double[] moved = [.. densities];
        for (int i = 0; i < _members.Length; i++)
            moved[_members[i]] *= Math.Exp(length * direction[i]);
        return moved;
    }

    private sealed record Side(double[] Densities, double[] Change, double[] Sizes, double[,] Jacobian);

    /// <summary>A state of the threshold. The normal is in the residents' logarithms, and points to the side above.</summary>
    private sealed record Point(double[] Densities, double[] Normal, Side Below, Side Above)
    {
        public double Jump(int species) => Above.Change[species] - Below.Change[species];

        public double Slope(int species, int by, double share) =>
            double.Lerp(Below.Jacobian[species, by], Above.Jacobian[species, by], share);
    }
}

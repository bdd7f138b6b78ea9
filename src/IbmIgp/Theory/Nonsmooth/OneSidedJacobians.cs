using IbmIgp.Numerics;

namespace IbmIgp.Theory.Nonsmooth;

/// <summary>
/// The Jacobians on all sides of an equilibrium of a model with min, max, abs or tests. The formula for the slope picks
/// one side of each kink, and for two kinks at one place it may pick sides that never apply together. Only the slopes
/// beside the state tell kinks that cancel from a real one.
/// </summary>
internal sealed class OneSidedJacobians
{
    /// <summary>
    /// A relative change in density: well above the error of a root, and too small to change a smooth slope.
    /// </summary>
    private const double Step = 1e-9;

    private const double SlopeTolerance = 1e-5;
    private const int ObliqueDirections = 12;
    private const int MostForLyapunov = 8;

    private readonly List<double[,]> _pieces = [];
    private readonly bool _jumps;
    private readonly bool _returns = true;

    public OneSidedJacobians(EquilibriumEquations equations, double[] densities)
    {
        var ode = equations.Ode;
        var (leaders, directions) = equations.FreeDirections(densities);
        int[] members = equations.Residents;
        foreach (double[] mix in ProbeDirections(leaders.Length))
        {
            double[] beside = [.. densities];
            double[] offset = [.. members.Select((_, i) => mix.Select((share, j) => share * directions[j][i]).Sum())];
            for (int i = 0; i < members.Length; i++)
                beside[members[i]] *= 1 + Step * offset[i] / VectorArithmetic.MaxNorm(offset);
            States.Add(beside);
            var jacobian = ode.Jacobian(beside);
            double[] sizes =
            [
                .. members.Select(s => ode.Turnover(s) + members.Sum(by => Math.Abs(jacobian[s, by]) * densities[by])),
            ];
            _jumps |= members.Where((s, i) => Math.Abs(ode.RateOfChange(s)) > SlopeTolerance * sizes[i]).Any();
            _returns &= leaders.Length == 1 && ode.RateOfChange(members[leaders[0]]) * mix[0] < 0;
            IsRepelling |=
                leaders.Length == 1 && ode.RateOfChange(members[leaders[0]]) * mix[0] > 1e-14 * sizes[leaders[0]];
            double[] rateScales = [.. leaders.Select(i => sizes[i] / densities[members[i]])];
            var piece = Equilibrium.ResidentJacobian(equations, densities, jacobian);
            if (!_pieces.Exists(known => Agree(known, piece, rateScales)))
                _pieces.Add(piece);
        }
    }

    /// <summary>States right beside the equilibrium, in opposite pairs.</summary>
    public List<double[]> States { get; } = [];

    /// <summary>Whether the residents' rates have one slope.</summary>
    public bool IsSmooth => !_jumps && _pieces.Count <= 1;

    /// <summary>Whether the residents return after any small disturbance; null if that could not be told.</summary>
    public bool? Attracts =>
        IsRepelling ? false
        : _returns || (!_jumps && HasCommonLyapunovFunction()) ? true
        : null;

    private bool IsRepelling { get; }

    private static IEnumerable<double[]> ProbeDirections(int count)
    {
        var random = new Random(11);
        for (int direction = 0; direction < count + (count > 1 ? ObliqueDirections : 0); direction++)
        {
            var mix = new double[count];
            for (int j = 0; j < count; j++)
                mix[j] =
                    direction >= count ? random.NextDouble() - 0.5
                    : j == direction ? 1
                    : 1e-3 * (random.NextDouble() + 1);
            yield return mix;
            yield return mix.Times(-1);
        }
    }

    private static bool Agree(double[,] a, double[,] b, double[] rateScales) =>
        Enumerable
            .Range(0, rateScales.Length)
            .All(i =>
                Enumerable
                    .Range(0, rateScales.Length)
                    .All(j => Math.Abs(a[i, j] - b[i, j]) <= SlopeTolerance * rateScales[i])
            );

    /// <summary>Stable pieces can make an unstable whole, but not if one quadratic form falls under them all.</summary>
    private bool HasCommonLyapunovFunction()
    {
        int size = _pieces[0].GetLength(0);
        if (size > MostForLyapunov)
            return false;
        var forms = _pieces.ConvertAll(LyapunovForm);
        forms.Add(forms.Aggregate((sum, form) => sum.Plus(1, form)));
        return forms.Exists(form =>
            IsPositive((i, j) => form[i * size + j])
            && _pieces.TrueForAll(piece =>
                IsPositive(
                    (i, j) =>
                        -Enumerable
                            .Range(0, size)
                            .Sum(k => piece[k, i] * form[k * size + j] + form[i * size + k] * piece[k, j])
                )
            )
        );

        bool IsPositive(Func<int, int, double> entry) =>
            DenseEigenvalues.Of(size, entry) is { } values && values[^1].Real > 1e-6 * values[0].Magnitude;
    }

    /// <summary>The P that solves A'P + PA = -I, row by row.</summary>
    private static double[] LyapunovForm(double[,] piece)
    {
        int size = piece.GetLength(0);
        var system = new GaussianElimination(size * size, size * size);
        var right = new double[size * size];
        for (int row = 0; row < right.Length; row++)
        {
            var (i, j) = Math.DivRem(row, size);
            right[row] = i == j ? -1 : 0;
            for (int k = 0; k < size; k++)
            {
                system.Matrix[row, k * size + j] += piece[k, i];
                system.Matrix[row, i * size + k] += piece[k, j];
            }
        }
        var form = new double[right.Length];
        system.Factor(0);
        system.Solve(right, form);
        return form;
    }
}

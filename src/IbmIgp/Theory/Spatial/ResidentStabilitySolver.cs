using System.Numerics;
using IbmIgp.Habitats;
using IbmIgp.MeanField.Pde;
using IbmIgp.Models;
using IbmIgp.Numerics;

namespace IbmIgp.Theory.Spatial;

/// <summary>
/// The stability of a steady state to changes in its residents, by Arnoldi's method on (shift - J)⁻¹. With a positive
/// shift all stable eigenvalues map into one disc, with the fast modes of movement at its edge near 0, and unstable
/// ones stand outside.
/// </summary>
internal static class ResidentStabilitySolver
{
    /// <summary>Rounding is magnified by up to exp(skew / 2), which here leaves ten digits.</summary>
    private const double MostSkew = 25;

    /// <summary>Errors as shares of the distance from the shift: for a result, and for a check of one.</summary>
    private const double Accuracy = 1e-8;
    private const double RoughAccuracy = 1e-5;

    private const int MostProducts = 3000;
    private const int MostWrittenOut = 1500;
    private const int MostInBlock = 150;

    private static readonly int[] KrylovSizes = [12, 20, 30, 44, 60, 80];

    /// <summary>
    /// The eigenvalue with the largest real part, conserved totals apart; NaN if the iteration does not settle.
    /// </summary>
    /// <remarks>With the value <paramref name="expected"/> from another grid it is faster, and less exact.</remarks>
    public static Complex Leading(
        SteadyStateSystem system,
        SpeciesSet subcommunity,
        double[] state,
        double typicalRate,
        Complex? expected = null
    )
    {
        if (subcommunity.IsEmpty)
            return double.NegativeInfinity;
        var jacobian = system.Jacobian(subcommunity);
        if (system.IsNonlocal && !subcommunity.Members().Any(system.Equations.Terms.Movers.Contains))
            return WithoutHops(system, new(jacobian), subcommunity.Members(), state, typicalRate);
        var solver = ShiftedSolver.For(jacobian);
        solver.Update(0, state);
        if (!subcommunity.Members().Any(system.HasAdvection) || Skew(jacobian.Matrix) < MostSkew)
        {
            if (expected is not { } near || !Complex.IsFinite(near))
                return ByArnoldi(system, solver, subcommunity, state, typicalRate);
            double shift = Math.Max(near.Real, 0) + Math.Max(near.Magnitude, 0.1 * typicalRate);
            return ByArnoldi(system, solver, subcommunity, state, shift, RoughAccuracy);
        }
        // Drift makes eigenvalues sensitive to rounding. The method for positive matrices withstands that.
        if (system.Totals.Count == 0 && !system.IsNonlocal)
        {
            double root = new PerronRootSolver(jacobian, system.Rectangle.Inside, system.Cancellation).Find(
                tolerance: 1e-8 * typicalRate
            );
            if (!double.IsNaN(root))
                return root;
            jacobian.Update(0, state);
        }
        // An eigenvalue that is the work of rounding is not found again from another shift.
        var first = ByArnoldi(system, solver, subcommunity, state, typicalRate);
        var second = Complex.IsNaN(first) ? first : ByArnoldi(system, solver, subcommunity, state, 1.7 * typicalRate);
        return first == second || (first - second).Magnitude <= 1e-4 * first.Magnitude + 1e-6 * typicalRate
            ? first
            : double.NaN;
    }

    /// <summary>
    /// Kernels alone make no fast modes, so products with J serve. Changes to a total are sent far to the left. One-way
    /// links can give a value that is the work of rounding, which is not found again from another start. The matrix is
    /// then written out, and must agree with its transpose.
    /// </summary>
    private static Complex WithoutHops(
        SteadyStateSystem system,
        PdeJacobianProducts jacobian,
        int[] members,
        double[] state,
        double typicalRate
    )
    {
        jacobian.Update(0, state);
        int cells = system.Rectangle.Cells;
        double[] means = system.Means(state);
        double[] units = [.. members.SelectMany(s => Enumerable.Repeat(means[s], cells))];
        var keepTotals = system.Totals.Projection(members, means);
        double far = 2 * jacobian.FastestRate + typicalRate;
        var first = From(0);
        if (first.Real < -0.99 * far)
            return double.NegativeInfinity;
        if (system.Model.Habitat is not PatchHabitat { LinkTable: not null })
            return first;
        if (Agree(first, From(units.Length)))
            return first;
        return units.Length <= MostWrittenOut ? WrittenOut() : double.NaN;

        bool Agree(Complex one, Complex other) => (one - other).Magnitude <= 1e-4 * one.Magnitude + 1e-6 * typicalRate;

        Complex WrittenOut()
        {
            int size = units.Length;
            double[][] columns = [.. Enumerable.Range(0, size).Select(Column)];
            var direct = DenseEigenvalues.Of(size, (i, j) => columns[j][i], MostInBlock)?[0] ?? double.NaN;
            var transposed = DenseEigenvalues.Of(size, (i, j) => columns[i][j], MostInBlock)?[0] ?? double.NaN;
            return Agree(direct, transposed) ? direct : double.NaN;
        }

        double[] Column(int unknown)
        {
            var unit = new double[units.Length];
            unit[unknown] = 1;
            return Multiply(unit);
        }

        Complex From(int offset)
        {
            double[] start =
            [
                .. units.Select(
                    (_, i) => system.Rectangle.Inside[i % cells] ? DeterministicJitter.At(i + offset) + 0.5 : 0
                ),
            ];
            var found = RightmostEigenvalue.Of(Multiply, start, Accuracy, MostProducts);
            return found?.Residual <= RoughAccuracy * found?.Scale
                ? new Complex(found.Value.Real, Math.Abs(found.Value.Imaginary))
                : double.NaN;
        }

        double[] Multiply(double[] vector)
        {
            system.Cancellation.ThrowIfCancellationRequested();
            double[] free = [.. vector];
            keepTotals(free);
            var change = new double[free.Length];
            var result = new double[free.Length];
            SmallMatrices.AddProducts(change, free, units);
            jacobian.Multiply(change, result);
            for (int i = 0; i < result.Length; i++)
                result[i] = result[i] / units[i] - far * (vector[i] - free[i]);
            return result;
        }
    }

    /// <summary>
    /// The logarithm of the factor by which one-sided movement could pile individuals up along a line across the
    /// habitat.
    /// </summary>
    private static double Skew(StencilMatrix matrix)
    {
        var rectangle = matrix.Rectangle;
        double largest = 0;
        for (int unknown = 0; unknown < matrix.Unknowns; unknown++)
        {
            for (int axis = 0; axis < rectangle.Dimensions; axis++)
            {
                var fromAbove = matrix.Find(StencilMatrix.Side(axis, 1), unknown, unknown);
                var fromBelow = matrix.Find(StencilMatrix.Side(axis, -1), unknown, unknown);
                double sum = 0;
                for (int cell = 0; cell < rectangle.Cells && fromAbove is not null && fromBelow is not null; cell++)
                {
                    int above = rectangle.Neighbour(cell, axis, 1);
                    if (above >= 0 && fromAbove[cell] != fromBelow[above])
                        sum += Math.Abs(Math.Log(Math.Abs(fromAbove[cell] / fromBelow[above])));
                }
                largest = Math.Max(largest, sum * rectangle.Along(axis).Cells / rectangle.InsideCells);
            }
        }
        return largest;
    }

    private static Complex ByArnoldi(
        SteadyStateSystem system,
        IShiftedSolver jacobian,
        SpeciesSet subcommunity,
        double[] state,
        double shift,
        double accuracy = Accuracy
    )
    {
        for (int round = 0; round < 12 && double.IsFinite(shift); round++)
        {
            var (leading, settled) = jacobian.Factor(shift, system.Cancellation)
                ? Iterate(system, jacobian, subcommunity.Members(), state, shift, accuracy)
                : (shift, false);
            bool isBeyond = leading.Real >= shift;
            if (settled && !isBeyond)
                return leading;
            // An eigenvalue beyond the shift may hide others further on. Crowded ones come apart when the shift is
            // nearer.
            shift = isBeyond
                ? leading.Real + 3 * leading.Magnitude
                : leading.Real + Math.Max(leading.Imaginary, 0.1 * (shift - leading.Real));
        }
        return double.NaN;
    }

    private static (Complex Leading, bool Settled) Iterate(
        SteadyStateSystem system,
        IShiftedSolver jacobian,
        int[] members,
        double[] state,
        double shift,
        double accuracy
    )
    {
        int cells = system.Rectangle.Cells;
        var units = system.Means(state);
        var keepTotals = system.Totals.Projection(members, units);
        var basis = new List<double[]>();
        var projected = new double[KrylovSizes[^1] + 1, KrylovSizes[^1]];
        double[] vector =
        [
            .. Enumerable
                .Range(0, members.Length * cells)
                .Select(i => system.Rectangle.Inside[i % cells] ? DeterministicJitter.At(i) + 0.5 : 0),
        ];
        if (!Extend(-1))
            return (double.NegativeInfinity, true);
        Complex leading = double.NaN;
        for (int size = 1; size <= KrylovSizes[^1]; size++)
        {
            system.Cancellation.ThrowIfCancellationRequested();
            vector = [.. basis[^1]];
            Rescale(1);
            jacobian.Solve(vector);
            Rescale(-1);
            bool exhausted = !Extend(size - 1);
            if (!exhausted && !KrylovSizes.Contains(size))
                continue;
            var before = leading;
            leading = Rightmost(projected, size, shift);
            if (exhausted || (leading - before).Magnitude < accuracy * (shift - leading).Magnitude)
                return (leading, !Complex.IsNaN(leading));
        }
        return (leading, false);

        void Rescale(int power)
        {
            for (int i = 0; i < members.Length; i++)
                RowArithmetic.Scale(vector.AsSpan(i * cells, cells), Math.Pow(units[members[i]], power));
        }

        bool Extend(int column)
        {
            double whole = Math.Sqrt(RowArithmetic.Dot(vector, vector));
            keepTotals(vector);
            for (int i = 0; i < 2 * basis.Count; i++)
            {
                double along = RowArithmetic.Dot(vector, basis[i % basis.Count]);
                RowArithmetic.Add(vector, -along, basis[i % basis.Count]);
                projected[i % basis.Count, column] += along;
            }
            keepTotals(vector);
            double left = Math.Sqrt(RowArithmetic.Dot(vector, vector));
            if (column >= 0)
                projected[column + 1, column] = left;
            basis.Add(vector.Times(1 / left));
            return left > 1e-10 * whole;
        }
    }

    /// <summary>
    /// Estimates near 0 stand for the fast modes and are rough, so they could seem to lie anywhere. They are left out.
    /// </summary>
    private static Complex Rightmost(double[,] projected, int size, double shift)
    {
        if (DenseEigenvalues.Of(size, (i, j) => projected[i, j]) is not { } values)
            return double.NaN;
        double least = 0.02 * Math.Min(values.Max(value => value.Magnitude), 1 / Math.Abs(shift));
        var leading = values
            .Where(value => value.Magnitude >= least)
            .Select(value => shift - 1 / value)
            .MaxBy(value => value.Real);
        return new(leading.Real, Math.Abs(leading.Imaginary));
    }
}

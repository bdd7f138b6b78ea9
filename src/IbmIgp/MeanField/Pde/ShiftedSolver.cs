using IbmIgp.Numerics;

namespace IbmIgp.MeanField.Pde;

/// <summary>Solves (shift - J) x = r, where J is the Jacobian of a <see cref="DiscretisedPde"/>.</summary>
internal interface IShiftedSolver
{
    /// <summary>Linearises about a state of all the species.</summary>
    void Update(double time, double[] state);

    /// <summary>Prepares to solve with this shift. False if shift - J is found to be singular.</summary>
    bool Factor(double shift, CancellationToken cancellation);

    /// <summary>Replaces r by x, or by NaN if that cannot be found.</summary>
    void Solve(Span<double> vector);
}

/// <summary>Chooses how to solve with the whole Jacobian, kernels and `near` included.</summary>
internal static class ShiftedSolver
{
    private const int MostDenseUnknowns = 200;

    /// <summary>About what the six solutions of a step take, where the stencil holds all that is stiff.</summary>
    private const int UsualProducts = 30;

    /// <summary>An iteration goes on until the residual is 1e-11 of the right-hand side.</summary>
    public static IShiftedSolver For(PdeJacobian stencil) => For(stencil, _ => 1, null);

    /// <summary>
    /// An iteration goes on until its error is small beside that of a <see cref="RosenbrockMethod"/>.
    /// </summary>
    public static IShiftedSolver ForSteps(PdeJacobian stencil, PdeErrorNorm norm, double tolerance)
    {
        double allowed = 0.01 * RosenbrockMethod.ShareOfTolerance * tolerance;
        return For(stencil, norm.ScaleOf, (residual, state, shift) => norm.Measure(residual, state) <= allowed * shift);
    }

    /// <summary>The cost of the last step's solutions, in products with J; a guess if there was none.</summary>
    public static double ProductsInStep(IShiftedSolver? solver) =>
        solver switch
        {
            Iterative { Products: > 0 } iterative => iterative.Products,
            Dense dense => 1.5 * dense.Unknowns,
            _ => UsualProducts,
        };

    /// <summary>Forgets that cost.</summary>
    public static void Forget(IShiftedSolver? solver) => (solver as Iterative)?.Products = 0;

    private static IShiftedSolver For(
        PdeJacobian stencil,
        Func<int, double> scaleOfSpecies,
        Func<double[], double[], double, bool>? isSolved
    )
    {
        if (!stencil.Equations.Terms.IsNonlocal)
            return stencil;
        int unknowns = stencil.Species.Count * stencil.Equations.Terms.Rectangle.Cells;
        return unknowns <= MostDenseUnknowns
            ? new Dense(new(stencil), unknowns)
            : new Iterative(stencil, unknowns, scaleOfSpecies, isSolved);
    }

    /// <summary>Finds J column by column, and factors it.</summary>
    private sealed class Dense(PdeJacobianProducts products, int unknowns) : IShiftedSolver
    {
        private readonly LuFactors _factors = new(unknowns);
        private readonly double[] _unit = new double[unknowns];
        private readonly double[] _vector = new double[unknowns];

        public int Unknowns => unknowns;

        public void Update(double time, double[] state) => products.Update(time, state);

        public bool Factor(double shift, CancellationToken cancellation)
        {
            for (int row = 0; row < unknowns; row++)
            {
                _unit[row] = -1;
                products.MultiplyTransposed(_unit, _factors.Matrix.AsSpan(row * unknowns, unknowns));
                _unit[row] = 0;
                _factors.Matrix[row * unknowns + row] += shift;
            }
            return _factors.Factor();
        }

        public void Solve(Span<double> vector)
        {
            vector.CopyTo(_vector);
            _factors.Solve(_vector);
            _vector.CopyTo(vector);
        }
    }

    /// <summary>Iterates on products with J, and takes the stencil's factors as the preconditioner.</summary>
    private sealed class Iterative(
        PdeJacobian stencil,
        int unknowns,
        Func<int, double> scaleOfSpecies,
        Func<double[], double[], double, bool>? isSolved
    ) : IShiftedSolver
    {
        private readonly PdeJacobianProducts _products = new(stencil);
        private readonly BiCgStabSolver _iteration = new(unknowns);
        private double[] _state = [];
        private double _shift;
        private CancellationToken _cancellation;

        /// <summary>Those since the last factoring.</summary>
        public int Products { get; set; }

        public void Update(double time, double[] state)
        {
            _state = state;
            _products.Update(time, state);
        }

        public bool Factor(double shift, CancellationToken cancellation)
        {
            _shift = shift;
            _cancellation = cancellation;
            Products = 0;
            int cells = unknowns / stencil.Species.Count;
            for (int s = 0; s < stencil.Species.Count; s++)
                _iteration.Weights.AsSpan(s * cells, cells).Fill(1 / scaleOfSpecies(s));
            return stencil.Factor(shift, cancellation);
        }

        public void Solve(Span<double> vector)
        {
            double small = 1e-11 * VectorArithmetic.MaxNorm(vector);
            if (!_iteration.Solve(vector, Multiply, Precondition, IsSolved))
                vector.Fill(double.NaN);

            bool IsSolved(double[] residual) =>
                isSolved?.Invoke(residual, _state, _shift) ?? VectorArithmetic.MaxNorm(residual) <= small;
        }

        private void Precondition(double[] vector) => stencil.Solve(vector);

        private void Multiply(double[] vector, double[] result)
        {
            _cancellation.ThrowIfCancellationRequested();
            Products++;
            _products.Multiply(vector, result);
            RowArithmetic.Scale(result, -1);
            RowArithmetic.Add(result, _shift, vector);
        }
    }
}

using System.Runtime.CompilerServices;
using IbmIgp.Expressions;
using IbmIgp.Models.Dispersing;
using IbmIgp.Numerics;

namespace IbmIgp.MeanField.Pde;

/// <summary>
/// The exact linearisation J of <see cref="DiscretisedPde"/> in some of the species, and the solution of (shift - J) x
/// = r. A smoothed signal links every cell to every other. Taking its φ as a further unknown keeps the matrix sparse.
/// Kernels and `near` cannot be made sparse so. The matrix has their slopes in further rows and columns, which
/// <see cref="PdeJacobianProducts"/> uses; <see cref="Solve"/> holds the arrivals and the means of `near` still.
/// </summary>
internal sealed class PdeJacobian : IShiftedSolver
{
    private readonly DiscretisedPde _equations;
    private readonly int[] _species;
    private readonly PdeIntermediateField[] _smoothed;
    private readonly List<JacobianEntryKernel> _slopes = [];
    private readonly double[][] _values;
    private readonly double[] _perturbed;
    private readonly double[] _vector;
    private readonly int[][] _upper = new int[2][];
    private readonly int _cells;

    /// <param name="equations">The PDE.</param>
    /// <param name="species">The species that vary; the others are held still.</param>
    /// <param name="areRare">Whether they are too rare to affect the signals that they follow.</param>
    public PdeJacobian(DiscretisedPde equations, int[] species, bool areRare = false)
    {
        var terms = equations.Terms;
        var rectangle = equations.Terms.Rectangle;
        _equations = equations;
        _species = species;
        _cells = rectangle.Cells;
        string[] names = [.. species.Select(s => terms.Model.PopulationNames[s])];
        NearMeans = [.. terms.NearMeans.Where(near => near.Members.Any(species.Contains))];
        Transfers = [.. Enumerable.Range(0, terms.Transfers.Count).Where(IsChosen)];
        string[] means = [.. NearMeans.Select(near => near.Name)];
        var flows = terms
            .Axes.Select(axis =>
                species
                    .Select(s =>
                        terms.Movers.Contains(s) ? terms.WithStoredFieldsInline(terms.Flow(s, terms.Faces[s, axis])) : 0
                    )
                    .ToArray()
            )
            .ToList();
        _smoothed =
        [
            .. terms.Stored.Where(field =>
                field.Smoothing > 0
                && !areRare
                && names.Concat(means).Any(field.Value.Uses)
                && flows.Exists(along => Array.Exists(along, flow => flow.Uses(field.Name)))
            ),
        ];
        string[] unknowns = [.. names, .. _smoothed.Select(field => field.Name), .. means];
        Expr[] rows =
        [
            .. species.Select(s => terms.Reactions[s]),
            .. _smoothed.Select(field => field.Value),
            .. means.Select(_ => Expr.Zero),
            .. Transfers.Select(transfer => terms.Transfers[transfer].Leaving),
        ];
        Differentiate(rows, unknowns, axis: -1);
        foreach (var (axis, along) in terms.Axes.Zip(flows))
        {
            Differentiate(along, unknowns, axis);
            _upper[axis] =
            [
                .. Enumerable
                    .Range(0, _cells)
                    .Select(cell => rectangle.Inside[cell] ? rectangle.Neighbour(cell, axis, 1) : -1),
            ];
        }
        _values =
        [
            .. Enumerable
                .Range(0, _slopes.Select(slopes => slopes.Positions.Count).DefaultIfEmpty().Max())
                .Select(_ => new double[_cells]),
        ];
        Matrix = new(rectangle, rows.Length);
        Solver = new(rectangle, names.Length + _smoothed.Length);
        _perturbed = new double[equations.Length];
        _vector = new double[(names.Length + _smoothed.Length) * _cells];

        bool IsChosen(int transfer) => species.Contains(terms.Transfers[transfer].Population);
    }

    public DiscretisedPde Equations => _equations;

    public IReadOnlyList<int> Species => _species;

    /// <summary>The means of `near` that count any of the chosen species.</summary>
    public IReadOnlyList<NearMean> NearMeans { get; }

    /// <summary>Which of <see cref="PdeTerms.Transfers"/> are those of the chosen species.</summary>
    public IReadOnlyList<int> Transfers { get; }

    /// <summary>
    /// Its unknowns are the chosen species, the smoothed signals, the means of `near` and the leavers of the transfers.
    /// </summary>
    public StencilMatrix Matrix { get; }

    public MultifrontalSolver Solver { get; }

    /// <summary>The signals that are its further unknowns, in their order.</summary>
    public IReadOnlyList<PdeIntermediateField> Smoothed => _smoothed;

    /// <summary>
    /// The jump rates are made of pieces that meet where neighbours are exactly equal. The flow is smooth there, but
    /// the pieces' one-sided slopes do not add up to its slope, so a tiny nudge breaks the ties.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void BreakTies(double[] state, double[] nudged)
    {
        for (int i = 0; i < nudged.Length; i++)
            nudged[i] = state[i] * (1 + 1e-12 * DeterministicJitter.At(i));
    }

    /// <summary>Linearises about a state of all the species. A slope that does not exist counts as 0.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Update(double time, double[] state)
    {
        BreakTies(state, _perturbed);
        _equations.Fields.Set(time, _perturbed);
        Matrix.Clear();
        for (int i = 0; i < _smoothed.Length; i++)
            HelmholtzSmoother.AddLaplacian(Matrix, _species.Length + i, _smoothed[i].Smoothing);
        foreach (var (kernel, axis, places) in _slopes)
        {
            kernel.Fill(_values[..places.Count]);
            for (int i = 0; i < places.Count; i++)
                Add(_values[i], axis, places[i]);
        }
    }

    /// <summary>Prepares to solve with this shift. False if shift - J is singular.</summary>
    public bool Factor(double shift, CancellationToken cancellation) =>
        Solver.Factor(
            Matrix,
            [.. Enumerable.Repeat(shift, _species.Length), .. Enumerable.Repeat(1.0, _smoothed.Length)],
            cancellation
        );

    /// <summary>Replaces r by x. Both hold the chosen species, one after another.</summary>
    public void Solve(Span<double> vector)
    {
        vector.CopyTo(_vector);
        _vector.AsSpan(vector.Length).Clear();
        Solver.Solve(_vector);
        _vector.AsSpan(0, vector.Length).CopyTo(vector);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Add(double[] slopes, int axis, JacobianEntryPosition place)
    {
        var own = Matrix.Entries(StencilMatrix.Own, place.Row, place.Column);
        if (axis < 0)
        {
            for (int cell = 0; cell < slopes.Length; cell++)
                own[cell] += double.IsFinite(slopes[cell]) ? slopes[cell] : 0;
            return;
        }
        var across = Matrix.Entries(StencilMatrix.Side(axis, place.IsUpper ? 1 : -1), place.Row, place.Column);
        var losing = place.IsUpper ? across : own;
        var gaining = place.IsUpper ? own : across;
        var upper = _upper[axis];
        for (int cell = 0; cell < slopes.Length; cell++)
        {
            if (upper[cell] < 0 || !double.IsFinite(slopes[cell]))
                continue;
            losing[cell] -= slopes[cell];
            gaining[upper[cell]] += slopes[cell];
        }
    }

    private void Differentiate(Expr[] rows, string[] unknowns, int axis)
    {
        var outputs = new List<Expr>();
        var places = new List<JacobianEntryPosition>();
        foreach (var (row, value) in rows.Index())
        {
            var used = value.Names().ToHashSet();
            for (int i = 0; i < 2 * unknowns.Length; i++)
            {
                string name = i % 2 == 0 ? unknowns[i / 2] : unknowns[i / 2] + PdeTerms.UpperMark;
                if (!used.Contains(name))
                    continue;
                outputs.Add(value.Differentiate(name));
                places.Add(new(row, i / 2, IsUpper: i % 2 == 1));
            }
        }
        if (outputs.Count > 0)
            _slopes.Add(new(new(_equations.Fields, outputs, axis), axis, places));
    }

    private readonly record struct JacobianEntryPosition(int Row, int Column, bool IsUpper);

    private sealed record JacobianEntryKernel(PdeKernel Kernel, int Axis, List<JacobianEntryPosition> Positions);
}

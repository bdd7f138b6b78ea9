using System.Runtime.CompilerServices;
using IbmIgp.Compilation;
using IbmIgp.Expressions;
using IbmIgp.Models;

namespace IbmIgp.MeanField.Pde;

/// <summary>
/// The PDE on its grid: f = reactions + what flows in - what flows out. Each face's flow is computed once and used by
/// both its cells, so movement conserves individuals. A state holds one species after another, each over all cells.
/// Kernels add the arrivals of <see cref="NonlocalFields"/>. Patches are cells with no faces, joined by those alone.
/// </summary>
internal sealed class DiscretisedPde
{
    private const int CombinedArrays = 3;

    private readonly PdeKernel[] _flows;
    private readonly PdeKernel _change;
    private readonly PdeFluxBuffers[] _workspaces;
    private readonly Action<int, int, int> _band;
    private readonly double[][] _combined = new double[CombinedArrays][];
    private readonly int[] _axes;
    private readonly int _columns;
    private readonly int _cells;
    private readonly int _species;
    private readonly int _movers;
    private double[] _result = [];

    public DiscretisedPde(Model model, int workers = 1, double ramp = 0)
    {
        Terms = new(model, ramp);
        Fields = new(Terms, workers);
        _columns = Terms.Rectangle.X.Cells;
        _cells = Terms.Rectangle.Cells;
        _species = model.Populations.Count;
        _movers = Terms.Movers.Length;
        _axes = _movers > 0 ? Terms.Axes : [];
        _flows =
        [
            .. _axes.Select(axis => new PdeKernel(
                Fields,
                [.. Terms.Movers.Select(s => Terms.Flow(s, WithFixedRatesStored(Terms.Faces[s, axis], axis)))],
                axis
            )),
        ];
        var further = new List<string>();
        var weights = Array.ConvertAll(PdeFieldValues.Weights, Expr.Named);
        var changes = Array.ConvertAll(Terms.Reactions, Terms.Clamped);
        foreach (var transfer in Terms.Transfers)
            changes[transfer.Population] += Expr.Named(transfer.Arrivals);
        foreach (int _ in _axes)
        {
            foreach (int s in Terms.Movers)
                changes[s] += Further() - Further();
        }
        for (int s = 0; s < _species; s++)
            changes[s] =
                weights[0] * changes[s]
                + (
                    weights[1] * Terms.Density(s)
                    + weights[2] * Further()
                    + (weights[3] * Further() + weights[4] * Further())
                );
        _change = new(Fields, changes, further: further);
        _workspaces = [.. Enumerable.Range(0, Fields.Workers).Select(_ => new PdeFluxBuffers(this, further.Count))];
        _band = EvaluateBand;

        Expr Further()
        {
            further.Add($"#in{further.Count}");
            return Expr.Named(further[^1]);
        }
    }

    public PdeTerms Terms { get; }
    public PdeFieldValues Fields { get; }

    /// <summary>The length of a state.</summary>
    public int Length => _species * _cells;

    /// <summary>result = f(time, state).</summary>
    public void Evaluate(double time, double[] state, double[] result) =>
        EvaluateAndCombine(time, state, [1, 0, 0, 0, 0], state, state, state, result);

    /// <summary>
    /// result = the weighted sum of f(time, state), state, a, b and c, in one pass. It must be none of them.
    /// </summary>
    public void EvaluateAndCombine(
        double time,
        double[] state,
        ReadOnlySpan<double> weights,
        double[] a,
        double[] b,
        double[] c,
        double[] result
    )
    {
        weights.CopyTo(Fields.Scalars);
        _combined[0] = a;
        _combined[1] = b;
        _combined[2] = c;
        _result = result;
        Fields.Set(time, state);
        Fields.EachBand(_band);
    }

    /// <summary>Jump rates that depend on the landscape alone are worked out once.</summary>
    private FaceJumpRates WithFixedRatesStored(FaceJumpRates rates, int axis)
    {
        var names = Expr.Nodes(rates.Forward, rates.Backward).Where(node => node.Op == ExprOp.Name).ToList();
        if (
            names.Count == 0
            || !names.TrueForAll(node => Terms.Fixed.ContainsKey(node.Name.TrimEnd(PdeTerms.UpperMark)))
        )
            return rates;
        Expr[] distinct = [.. new[] { rates.Forward, rates.Backward }.Distinct()];
        string[] fields = [.. distinct.Select((_, i) => $"#jump{Fields.Arrays.Count + i}")];
        new PdeKernel(Fields, distinct, axis).Fill([
            .. fields.Select(name => Fields.Arrays[name] = new double[_cells]),
        ]);
        return rates with { Forward = Expr.Named(fields[0]), Backward = Expr.Named(fields[^1]) };
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void EvaluateBand(int worker, int row, int rows)
    {
        var space = _workspaces[worker];
        var rectangle = Terms.Rectangle;
        for (int a = 0; a < _axes.Length; a++)
        {
            _flows[a].AtFaces(row, rows, space.Out[a]);
            if (_axes[a] == 1)
                _flows[a].AtFaces((row + rectangle.Y.Cells - 1) % rectangle.Y.Cells, 1, space.In[a]);
            else if (rectangle.X.IsPeriodic)
                WrapRows(space.Out[a], space.In[a], rows);
        }
        for (int s = 0, next = 2 * _axes.Length * _movers; s < _species; s++)
        {
            int first = s * _cells + row * _columns;
            foreach (var mixed in _combined)
                space.Inputs[next++] = new(mixed, first);
            space.Results[s] = new(_result, first);
        }
        _change.InCells(row, rows, space.Results, space.Inputs);
    }

    /// <summary>On a ring, what leaves the end of a row enters its start.</summary>
    private void WrapRows(KernelColumn[] leaving, KernelColumn[] entering, int rows)
    {
        for (int m = 0; m < _movers; m++)
        {
            Span<double> from = leaving[m].Values.AsSpan(leaving[m].Offset, rows * _columns);
            Span<double> to = entering[m].Values.AsSpan(entering[m].Offset);
            from[..^1].CopyTo(to[1..]);
            for (int first = 0; first < from.Length; first += _columns)
                to[first] = from[first + _columns - 1];
        }
    }

    /// <summary>
    /// A band's flows, by axis and mover. The flow into a cell is the flow out of the one before, so they share an
    /// array.
    /// </summary>
    private sealed class PdeFluxBuffers
    {
        public PdeFluxBuffers(DiscretisedPde equations, int inputs)
        {
            int columns = equations._columns;
            int length = (equations.Fields.BandRows + 1) * columns;
            int next = 0;
            Inputs = new KernelColumn[inputs];
            Results = new KernelColumn[equations._species];
            In = new KernelColumn[equations._axes.Length][];
            Out = new KernelColumn[equations._axes.Length][];
            for (int a = 0; a < In.Length; a++)
            {
                In[a] = new KernelColumn[equations._movers];
                Out[a] = new KernelColumn[equations._movers];
                bool alongRows = equations._axes[a] == 0;
                for (int m = 0; m < equations._movers; m++)
                {
                    var flows = new double[length];
                    In[a][m] = alongRows && equations.Terms.Rectangle.X.IsPeriodic ? new double[length] : flows;
                    Out[a][m] = new(flows, alongRows ? 1 : columns);
                    Inputs[next++] = In[a][m];
                    Inputs[next++] = Out[a][m];
                }
            }
        }

        public KernelColumn[][] In { get; }
        public KernelColumn[][] Out { get; }
        public KernelColumn[] Inputs { get; }
        public KernelColumn[] Results { get; }
    }
}

using System.Runtime.CompilerServices;
using IbmIgp.Compilation;
using IbmIgp.Expressions;

namespace IbmIgp.MeanField.Pairs;

/// <summary>
/// The mean of a rate or a chance over a site's neighbours, when these are drawn independently and a density is a share
/// of them. States that the expression does not name are one kind. It serves one thread.
/// </summary>
internal sealed class NeighbourhoodAverage
{
    private readonly int _neighbours;
    private readonly int _listed;
    private readonly int _kinds;
    private readonly int[] _kindOfState;
    private readonly int[] _scalarsUsed;
    private readonly double[] _scalars;
    private readonly double[] _chances;
    private readonly double[] _given;

    // Each way to draw all the listed neighbours but one: their kinds, and in how many orders they can come.
    private readonly List<(int[] Kinds, double Orders)> _draws = [];

    // [draw × kinds + the kind of the last neighbour].
    private readonly double[] _values;
    private readonly KernelColumn[] _shares;
    private readonly ArrayKernel? _kernel;
    private bool _isTabulated;

    /// <param name="expr">An expression of the states' names and of the scalars.</param>
    /// <param name="states">The names of the states.</param>
    /// <param name="scalars">The names that are the same at every site.</param>
    /// <param name="neighbours">How many neighbours the densities are shares of.</param>
    public NeighbourhoodAverage(Expr expr, string[] states, string[] scalars, int neighbours)
    {
        var used = expr.Names().ToHashSet();
        string[] named = Array.FindAll(states, used.Contains);
        _neighbours = neighbours;
        _listed = NeighboursToList(expr, states, neighbours);
        _kinds = Math.Min(named.Length + 1, states.Length);
        _kindOfState = Array.ConvertAll(states, name => used.Contains(name) ? Array.IndexOf(named, name) : _kinds - 1);
        _scalarsUsed = [.. Enumerable.Range(0, scalars.Length).Where(i => used.Contains(scalars[i]))];
        _scalars = new double[scalars.Length];
        _chances = new double[_kinds];
        _given = new double[_kinds];
        ListDraws([], 1);
        _values = new double[_draws.Count * _kinds];
        _shares = [.. named.Select((_, kind) => new KernelColumn(SharesOf(kind)))];
        _kernel = expr.IsNumber ? null : new(named, scalars, [expr]);
        _values[0] = expr.Value;
    }

    /// <summary>A value above this, like one that is negative or not a number, is a fault.</summary>
    public double Greatest { get; init; } = double.MaxValue;

    public double Mean { get; private set; }

    /// <summary>A faulty value in a neighbourhood that can occur, if there is one. It has counted as 0.</summary>
    public double? Fault { get; private set; }

    /// <summary>Roughly the multiplications in one <see cref="Update"/>, found without listing anything.</summary>
    public static double Work(Expr expr, string[] states, int neighbours)
    {
        int kinds = Math.Min(expr.Names().Count(states.Contains) + 1, states.Length);
        int listed = NeighboursToList(expr, states, neighbours);
        double draws = 1;
        for (int drawn = 1; drawn < listed; drawn++)
            draws *= (kinds - 1.0 + drawn) / drawn;
        return draws * (kinds + listed);
    }

    /// <summary>The mean when one of the neighbours is known to be in a state.</summary>
    public double Given(int state) => _given[_kindOfState[state]];

    /// <summary>Takes the chance that a neighbour is in each state.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Update(ReadOnlySpan<double> chances, ReadOnlySpan<double> scalars)
    {
        Tabulate(scalars);
        Array.Clear(_chances);
        Array.Clear(_given);
        Fault = null;
        for (int state = 0; state < chances.Length; state++)
            _chances[_kindOfState[state]] += chances[state];
        for (int draw = 0; draw < _draws.Count; draw++)
        {
            var (kinds, weight) = _draws[draw];
            foreach (int kind in kinds)
                weight *= _chances[kind];
            for (int kind = 0; kind < _kinds && weight > 0; kind++)
            {
                double value = _values[draw * _kinds + kind];
                if (value >= 0 && value <= Greatest)
                    _given[kind] += weight * value;
                else if (_chances[kind] > 0)
                    Fault = value;
            }
        }
        double mean = 0;
        for (int kind = 0; kind < _kinds; kind++)
            mean += _chances[kind] * _given[kind];
        for (int kind = 0; kind < _kinds && _listed < _neighbours; kind++)
            _given[kind] = (_given[kind] + (_neighbours - 1) * mean) / _neighbours;
        Mean = mean;
    }

    /// <summary>What is linear in the densities is a mean of what each neighbour gives, so one is enough.</summary>
    private static int NeighboursToList(Expr expr, string[] states, int neighbours)
    {
        const int Nonlinear = 2;
        int degree = expr.Fold<int>(
            (node, parts) =>
                node.Op switch
                {
                    ExprOp.Number or ExprOp.Name => states.Contains(node.Name) ? 1 : 0,
                    ExprOp.Add or ExprOp.Subtract or ExprOp.Negate => parts.Max(),
                    ExprOp.Multiply => Math.Min(parts[0] + parts[1], Nonlinear),
                    ExprOp.Divide when parts[1] == 0 => parts[0],
                    _ => parts.Max() == 0 ? 0 : Nonlinear,
                }
        );
        return degree < Nonlinear ? 1 : neighbours;
    }

    private void ListDraws(int[] kinds, double orders)
    {
        if (kinds.Length == _listed - 1)
        {
            _draws.Add((kinds, orders));
            return;
        }
        for (int kind = kinds.LastOrDefault(); kind < _kinds; kind++)
            ListDraws([.. kinds, kind], orders * (kinds.Length + 1) / (kinds.AsSpan().Count(kind) + 1));
    }

    private double[] SharesOf(int kind)
    {
        var shares = new double[_values.Length];
        for (int entry = 0; entry < shares.Length; entry++)
        {
            var (draw, last) = Math.DivRem(entry, _kinds);
            shares[entry] = (_draws[draw].Kinds.AsSpan().Count(kind) + (last == kind ? 1.0 : 0)) / _listed;
        }
        return shares;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Tabulate(ReadOnlySpan<double> scalars)
    {
        foreach (int used in _scalarsUsed)
            _isTabulated &= scalars[used] == _scalars[used];
        if (_isTabulated)
            return;
        scalars.CopyTo(_scalars);
        _kernel?.Run(_shares, _scalars, [_values], _values.Length);
        _isTabulated = true;
    }
}

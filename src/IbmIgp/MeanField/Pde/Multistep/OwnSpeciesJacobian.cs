using System.Runtime.CompilerServices;
using IbmIgp.Expressions;
using IbmIgp.Numerics.Multigrid;

namespace IbmIgp.MeanField.Pde.Multistep;

/// <summary>
/// The part J of the Jacobian that tells how each species acts on itself, by its hops and by the events in each cell,
/// and the rough solution of (shift - J) x = r. That part holds all the stiffness that comes of narrow cells. Other
/// species, smoothed signals, kernels and `near` are held still.
/// </summary>
internal sealed class OwnSpeciesJacobian
{
    private const double FastDecay = 4;

    private readonly DiscretisedPde _equations;
    private readonly SpeciesSlopes[] _species;
    private readonly double[] _forward;
    private readonly double[] _backward;
    private readonly MultigridWorkspace _shared = new();
    private readonly List<(Expr[] Slopes, SpeciesSlopes Species)> _kinds = [];
    private readonly int _cells;

    public OwnSpeciesJacobian(DiscretisedPde equations)
    {
        _equations = equations;
        _cells = equations.Terms.Rectangle.Cells;
        _forward = new double[_cells];
        _backward = new double[_cells];
        _species = [.. equations.Terms.Reactions.Select((_, s) => SlopesOf(s))];
    }

    /// <summary>Of solving for all species, roughly in nanoseconds.</summary>
    public double Cost => _species.Sum(species => species.Solver.Cost);

    /// <summary>Whether all movement is plain diffusion, and two solutions leave under 3.6% of any error.</summary>
    public bool IsPlainAndQuick => Array.TrueForAll(_species, one => one.IsSymmetric && one.Solver.Remainder <= 0.19);

    /// <summary>The largest of the species' speed² / (2 × diffusion), for their average currents.</summary>
    public double CurrentRate { get; private set; }

    /// <summary>The species whose events are, somewhere, much faster than the shift.</summary>
    public int FastSpecies { get; private set; }

    public double CostOfUpdate => _species.Sum(species => species.Solver.CostOfPreparing);

    /// <summary>
    /// Linearises about a state, for shifts of about this size. False if multigrid cannot solve that.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool Update(double time, double[] state, double shift, double[] scratch)
    {
        PdeJacobian.BreakTies(state, scratch);
        _equations.Fields.Set(time, scratch);
        bool converges = true;
        CurrentRate = 0;
        FastSpecies = 0;
        foreach (var (decay, flows, isSymmetric, solver) in _species.Distinct())
        {
            decay.Fill([_forward]);
            solver.SetDecay(_forward);
            if (AnyExceeds(_forward, FastDecay * shift))
                FastSpecies += _species.Count(species => species.Solver == solver);
            for (int axis = 0; axis < flows.Length; axis++)
            {
                flows[axis].Fill(isSymmetric ? [_forward] : [_forward, _backward]);
                solver.SetFlows(axis, _forward, _backward);
                if (!isSymmetric)
                    CurrentRate = double.MaxNumber(CurrentRate, RateOfCurrent(_forward, _backward));
            }
            converges &= solver.Prepare(shift);
        }
        return converges;
    }

    /// <summary>
    /// Replaces one species' r by x, given its typical density. Threads may solve for different species at once.
    /// </summary>
    public void Solve(int species, double shift, Span<double> values, double density) =>
        _species[species].Solver.Solve(shift, values, density);

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static bool AnyExceeds(double[] values, double limit)
    {
        foreach (double value in values)
        {
            if (value > limit)
                return true;
        }
        return false;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static double RateOfCurrent(double[] forward, double[] backward)
    {
        double net = 0;
        double gross = 0;
        for (int face = 0; face < forward.Length; face++)
        {
            net += Math.Abs(forward[face] - backward[face]);
            gross += Math.Abs(forward[face]) + Math.Abs(backward[face]);
        }
        return net * net / (gross * forward.Length);
    }

    private SpeciesSlopes SlopesOf(int species)
    {
        var terms = _equations.Terms;
        string name = terms.Model.PopulationNames[species];
        int[] axes = terms.Movers.Contains(species) ? terms.Axes : [];
        bool isSymmetric = Array.TrueForAll(axes, IsPlainDiffusion);
        var decay = -terms.Reactions[species].Differentiate(name);
        Expr[][] flows = Array.ConvertAll(axes, SlopesOfFlow);
        Expr[] slopes = [decay, .. flows.SelectMany(along => along)];
        // Sexes and classes often move and die alike, and on one thread they can share their grids.
        bool isAlone = _equations.Fields.Workers == 1;
        if (isAlone && _kinds.Find(kind => kind.Slopes.SequenceEqual(slopes)).Species is { } alike)
            return alike;
        var solver = new MultigridSolver(terms.Rectangle, isSymmetric, isAlone ? _shared : new());
        PdeKernel[] ofFlows = [.. flows.Select((along, axis) => new PdeKernel(_equations.Fields, along, axis))];
        _kinds.Add((slopes, new(new(_equations.Fields, [decay]), ofFlows, isSymmetric, solver)));
        return _kinds[^1].Species;

        bool IsPlainDiffusion(int axis)
        {
            var rates = terms.Faces[species, axis];
            return rates.Forward.Equals(rates.Backward) && !terms.WithStoredFieldsInline(rates.Forward).Uses(name);
        }

        Expr[] SlopesOfFlow(int axis)
        {
            var flow = terms.WithStoredFieldsInline(terms.Flow(species, terms.Faces[species, axis]));
            return isSymmetric
                ? [terms.Faces[species, axis].Forward]
                : [flow.Differentiate(name), -flow.Differentiate(name + PdeTerms.UpperMark)];
        }
    }

    private sealed record SpeciesSlopes(PdeKernel Decay, PdeKernel[] Flows, bool IsSymmetric, MultigridSolver Solver);
}

using IbmIgp.Models;
using IbmIgp.Numerics;
using IbmIgp.Text;

namespace IbmIgp.Theory.Bifurcations;

/// <summary>
/// Every branch of equilibria over a parameter's range, with its bifurcations. Branches start from the equilibria found
/// at sampled values, which catches closed loops, and from each crossing, which catches those too short to be sampled.
/// </summary>
internal sealed class BifurcationDiagram
{
    private readonly OdeEvaluator _ode;
    private readonly Subcommunities _subcommunities;
    private readonly ParameterRange _range;
    private readonly Queue<(ContinuationSystem Curve, ContinuationPoint Point)> _seeds = [];
    private readonly List<EquilibriumBranch> _branches = [];
    private readonly List<Bifurcation> _bifurcations = [];
    private readonly List<string> _warnings = [];

    public BifurcationDiagram(
        CompiledOde compiled,
        ParameterRange range,
        IEnumerable<(double Value, IReadOnlyList<Equilibrium> Equilibria)> samples,
        CancellationToken cancel
    )
    {
        _ode = new OdeEvaluator(compiled, range.GenericValue);
        _range = range;
        _subcommunities = new Subcommunities(_ode);
        LongestStep = Math.Clamp(_subcommunities.All.Count / 1000.0, 0.05, 0.4);
        foreach (var (value, equilibria) in samples)
        {
            foreach (var equilibrium in equilibria)
                AddSeed(value, equilibrium);
            while (_seeds.TryDequeue(out var seed))
                FollowBranch(seed.Curve, seed.Point, cancel);
        }
        var atJumps = new DiscontinuityBifurcations(compiled, range, samples, cancel);
        _bifurcations.AddRange(atJumps.Invasions);
        _warnings.AddRange(atJumps.Warnings);
        Branches = [.. _branches.OrderBy(branch => branch.Present.Count).ThenBy(branch => branch.Present)];
        Bifurcations = [.. _bifurcations.OrderBy(point => point.Value)];
    }

    public IReadOnlyList<EquilibriumBranch> Branches { get; }

    /// <summary>In ascending order of the parameter.</summary>
    public IReadOnlyList<Bifurcation> Bifurcations { get; }

    public IEnumerable<string> Warnings => _warnings.Distinct();

    /// <summary>In the coordinates of <see cref="ContinuationSystem"/>.</summary>
    public double LongestStep { get; }

    private void AddSeed(double value, Equilibrium equilibrium)
    {
        var curve = new ContinuationSystem(_ode, equilibrium.Present, _range);
        var place = curve.PositionOf(equilibrium.Densities, value);
        if (equilibrium.IsNonIsolated)
            _warnings.Add(
                $"The equilibria of {Residents(equilibrium.Present)} form a line, "
                    + $"which is not followed as {_range.Name} varies."
            );
        else if (
            !equilibrium.IsAtJump
            && !IsKnown(equilibrium.Present, place)
            && curve.NewtonCorrect(place, curve.Axis(^1)) is { } point
        )
            _seeds.Enqueue((curve, point));
    }

    private bool IsKnown(SpeciesSet subcommunity, double[] place) =>
        _branches.Exists(branch => branch.Present == subcommunity && branch.PassesThrough(place));

    private void FollowBranch(ContinuationSystem curve, ContinuationPoint seed, CancellationToken cancel)
    {
        if (
            seed.Position[^1] is < 0 or > ContinuationSystem.ScaledRangeLength
            || IsKnown(curve.Equations.Subcommunity, seed.Position)
            || !curve.IsFeasible(seed)
        )
            return;
        var branch = new EquilibriumBranch(curve, seed, LongestStep, cancel);
        // A seed can lie beyond the point at which a known branch was left to run off to the boundary.
        if (
            Enumerable
                .Range(1, 9)
                .Count(tenth => IsKnown(branch.Present, branch.Points[branch.Points.Count * tenth / 10].Position)) > 4
        )
            return;
        _branches.Add(branch);
        foreach (var end in branch.FailurePoints)
        {
            _ode.SetParameters(end.Value);
            _warnings.Add(
                _ode.IsNearThreshold(end.State.Densities)
                    ? $"At {At(end.Value)} the equilibria of {Residents(branch.Present)} reach a threshold in a rate, "
                        + "and were followed no further."
                    : $"The equilibria of {Residents(branch.Present)} could not be followed past {At(end.Value)}. A "
                        + "bifurcation there, or beyond, may be missing."
            );
        }
        if (branch.Points.Count(point => point.State.Nonsmoothness == NonsmoothnessKind.Kink) > 10)
            _warnings.Add(
                $"Over a stretch of {_range.Name}, an equilibrium of {Residents(branch.Present)} lies on a "
                    + "kink in a rate. It has no eigenvalues there, so changes in its stability are not in the table."
            );
        foreach (var crossing in branch.AmongResidents())
            AddAmongResidents(curve, crossing, cancel);
        foreach (int invader in _ode.AllSpecies.Except(branch.Present).Members())
        {
            foreach (var crossing in branch.OfInvader(invader))
                AddInvasion(crossing, invader);
        }
    }

    private void AddAmongResidents(ContinuationSystem curve, EigenvalueCrossing crossing, CancellationToken cancel)
    {
        var point = crossing.Point;
        var state = crossing.Point.State;
        if (!crossing.IsSmooth)
        {
            WarnOfKink(point);
            return;
        }
        double frequency = Math.Abs(state.ResidentEigenvalues!.MinBy(value => Math.Abs(value.Real)).Imaginary);
        if (frequency > 1e4 * state.RateTolerance)
            Add(new(BifurcationKind.Hopf, point.Value, state, Period: Math.Tau / frequency));
        else if (crossing.Turns)
            Add(new(BifurcationKind.SaddleNode, point.Value, state));
        else if (Add(new(BranchPointClassifier.Inside(curve, point), point.Value, state)))
            AddSeedsBeside(point, cancel);
    }

    private void AddInvasion(EigenvalueCrossing crossing, int invader)
    {
        var point = crossing.Point;
        var state = crossing.Point.State;
        if (!crossing.IsSmooth)
        {
            // Patches that a rate of 0 leaves apart have rates of their own, which is no jump in the species' rate.
            if (!PatchLowering.IsLowered(_ode.Compiled.Model) || _range.ShareOf(point.Value) is > 1e-9 and < 1 - 1e-9)
                WarnOfKink(point);
            return;
        }
        int[] group = InvaderGroups
            .Partition(_ode.AllSpecies.Except(state.Present), (s, other) => state.Jacobian[s, other] != 0)
            .Single(group => group.Contains(invader));
        if (group[0] != invader)
            return;
        SpeciesSet invaders = SpeciesSet.Where(_ode.Species, group.Contains);
        _ode.SetParameters(_range.GenericValue);
        var curve = new ContinuationSystem(_ode, _subcommunities.Closure(state.Present | invaders), _range);
        var (kind, seed) = BranchPointClassifier.OnBoundary(curve, point, invader);
        if (Add(new(kind, point.Value, state, invaders)) && seed is not null)
            _seeds.Enqueue((curve, seed));
    }

    /// <summary>Looks for the other branch just to each side of a crossing inside a subcommunity.</summary>
    private void AddSeedsBeside(ContinuationPoint crossing, CancellationToken cancel)
    {
        foreach (double side in (double[])[-0.002, 0.002])
        {
            double value = _range.At(Math.Clamp(_range.ShareOf(crossing.Value) + side, 0, 1));
            var beside = new OdeEvaluator(_ode.Compiled, value);
            foreach (
                var equilibrium in new EquilibriumSearch(beside, new Subcommunities(beside), 20, cancel).Equilibria
            )
                AddSeed(value, equilibrium);
        }
    }

    /// <summary>
    /// False if it is known already, as a crossing is from its other branch. The arms of a pitchfork turn back there
    /// as at a fold, so the branch that goes straight on has the last word.
    /// </summary>
    private bool Add(Bifurcation found)
    {
        int index = _bifurcations.FindIndex(known =>
            known.State.Present == found.State.Present
            && known.Invaders == found.Invaders
            && known.Period.HasValue == found.Period.HasValue
            && Math.Abs(_range.ShareOf(known.Value) - _range.ShareOf(found.Value)) < 1e-7
            && VectorArithmetic.MaxRelativeDifference(known.State.Densities, found.State.Densities) < 1e-4
        );
        if (index < 0)
            _bifurcations.Add(found);
        else if (_bifurcations[index].Kind == BifurcationKind.SaddleNode && found.Kind == BifurcationKind.Pitchfork)
            _bifurcations[index] = found;
        return index < 0;
    }

    private void WarnOfKink(ContinuationPoint point) =>
        _warnings.Add(
            $"At {At(point.Value)} the stability of the equilibrium of "
                + $"{Residents(point.State.Present)} changes by a jump, at a kink or a step in a rate. "
                + "That is none of the four kinds of bifurcation, so it is not in the table."
        );

    private string Residents(SpeciesSet present) => present.Described(_ode.Compiled.Model);

    private string At(double value) => $"{_range.Name} = {NumberText.Short(value, 6)}";
}

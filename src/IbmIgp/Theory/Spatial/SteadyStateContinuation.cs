using IbmIgp.Expressions;
using IbmIgp.Models;
using IbmIgp.Text;
using MathNet.Numerics.RootFinding;

namespace IbmIgp.Theory.Spatial;

/// <summary>
/// Follows the steady states of a grid or a network along a parameter, and finds the values at which invasion becomes
/// possible or the residents' stability changes. A branch is followed up to a fold, and not round it.
/// </summary>
internal sealed class SteadyStateContinuation
{
    private const int Samples = 17;
    private const int MostHalvings = 6;

    private readonly Model _model;
    private readonly CancellationToken _cancellation;
    private readonly double[] _values;
    private readonly List<List<SteadyStateOnBranch>> _branches = [];
    private (double Value, SteadyStateSystem? System) _last;

    public SteadyStateContinuation(Model model, ParameterRange range, CancellationToken cancellation)
    {
        _model = model;
        Range = range;
        _cancellation = cancellation;
        _values = SampleValues(range);
        for (int i = 0; i < _values.Length; i++)
        {
            foreach (var branch in _branches.Where(branch => i > 0 && branch[^1].Value == _values[i - 1]))
                Extend(branch, _values[i]);
            var system = At(_values[i]);
            var known = StatesAt(_values[i]);
            bool isThorough = i == 0 || i == _values.Length / 2 || i == _values.Length - 1;
            var search = isThorough
                ? new SteadyStateSearch(system).SearchAllSubcommunities()
                : new SteadyStateSearch(system).SearchFromInvasions(known);
            if (isThorough && model.Parameters.TryGetValue(range.Name, out double own) && own == _values[i])
                OwnSearch = search;
            foreach (
                var state in search.States.Where(state =>
                    !known.Exists(other =>
                        other.Present == state.Present && system.IsSame(other.Densities, state.Densities)
                    )
                )
            )
                Begin(i, state);
        }
        var crossings = _branches.SelectMany(
            (branch, number) => branch.Zip(branch.Skip(1)).SelectMany(pair => Between(number, pair.First, pair.Second))
        );
        WarnOfMissingEigenvalues();
        CriticalValues = [.. crossings.Concat(Folds()).OrderBy(threshold => threshold.At.Value)];
        WarnOfEndsAtKinks();
    }

    public ParameterRange Range { get; }

    /// <summary>The whole search at the model's own value of the parameter, if one was made there.</summary>
    public SteadyStateSearch? OwnSearch { get; }

    /// <summary>Each in ascending order of the parameter.</summary>
    public IReadOnlyList<IReadOnlyList<SteadyStateOnBranch>> Branches => _branches;

    public IReadOnlyList<CriticalParameterValue> CriticalValues { get; }

    /// <summary>The changes of sign that could not be located.</summary>
    public List<string> Warnings { get; } = [];

    private static double[] SampleValues(ParameterRange range)
    {
        // Values spaced evenly cover the top of the range, and those spaced by ratio its foot.
        double[] shares = [.. Enumerable.Range(0, Samples).Select(i => i / (Samples - 1.0))];
        var foot = shares
            .Zip(shares.Skip(1), (a, b) => (From: range.At(a), To: range.At(b)))
            .Where(step => step.To - step.From < 0.5 * (range.To - range.From) / Samples)
            .Select(step => step.To);
        double[] all =
        [
            .. shares
                .Select(share => double.Lerp(range.From, range.To, share))
                .Concat(foot)
                .Concat(range.Values ?? [])
                .Order(),
        ];
        return [.. all.Where((value, i) => i == 0 || value - all[i - 1] > 1e-9 * Math.Abs(value))];
    }

    private void WarnOfMissingEigenvalues()
    {
        foreach (var branch in _branches)
        {
            if (branch.FindAll(point => double.IsNaN(point.State.ResidentEigenvalue.Real)) is [var first, ..] unknown)
            {
                Warnings.Add(
                    $"With {first.State.Present.Described(_model.PopulationNames)} present, the eigenvalues were "
                        + $"not found at some values of {Range.Name} "
                        + $"from {NumberText.Short(first.Value)} to "
                        + $"{NumberText.Short(unknown[^1].Value)}, so a change of "
                        + "stability may be missed there."
                );
            }
        }
    }

    private SteadyStateSystem At(double value)
    {
        if (_last.System is not null && _last.Value == value)
            return _last.System;
        var model = _model.With(Range.Name, value);
        if (
            model.Habitat.Rectangle?.X.Cells != _model.Habitat.Rectangle?.X.Cells
            || !model.Habitat.Inside.AsSpan().SequenceEqual(_model.Habitat.Inside)
        )
            throw new InputException(
                $"--vary {Range.Name} changes which cells the habitat has, so steady states cannot be "
                    + $"followed along it. Analyse single values with --set {Range.Name}=…."
            );
        var system = new SteadyStateSystem(model, _cancellation);
        if (system.FindBadRate(system.Start) is { } fault)
            throw new InputException(
                $"--vary {Range.Name} includes {NumberText.Short(value, 6)}, "
                    + $"where the model cannot start. {fault.Message}"
            );
        _last = (value, system);
        return system;
    }

    private List<SpatialSteadyState> StatesAt(double value) =>
        [.. _branches.SelectMany(branch => branch).Where(point => point.Value == value).Select(point => point.State)];

    private void Begin(int sample, SpatialSteadyState state)
    {
        List<SteadyStateOnBranch> branch = [new(_values[sample], state)];
        for (int i = sample; i > 0 && branch[^1].Value == _values[i]; i--)
            Extend(branch, _values[i - 1]);
        branch.Reverse();
        _branches.Add(branch);
    }

    /// <summary>
    /// Goes on to a value, in shorter steps where it must. If the branch ends first, it closes in on the end.
    /// </summary>
    private void Extend(List<SteadyStateOnBranch> branch, double target)
    {
        double value = target;
        double shortest = Math.Abs(target - branch[^1].Value) / (1 << MostHalvings);
        while (true)
        {
            var last = branch[^1];
            var system = At(value);
            SpeciesSet subcommunity = last.State.Present;
            if (
                system.Solve(subcommunity, last.State.Densities) is { } state
                && system.RelativeDifference(state, last.State.Densities, shareOfTypical: 0.1) < 0.5
                && !StatesAt(value)
                    .Exists(other => other.Present == subcommunity && system.IsSame(other.Densities, state))
            )
            {
                branch.Add(new(value, system.Classify(subcommunity, state)));
                if (value == target)
                    return;
                value =
                    Math.Abs(target - value) <= 1.01 * Math.Abs(value - last.Value) ? target : 2 * value - last.Value;
            }
            else if (Math.Abs(value - last.Value) > shortest)
                value = (value + last.Value) / 2;
            else
                return;
        }
    }

    private IEnumerable<CriticalParameterValue> Between(int branch, SteadyStateOnBranch low, SteadyStateOnBranch high)
    {
        var seen = new List<double>();
        foreach (int? invader in low.State.Invasions.Select(invasion => (int?)invasion.Species).Append(null))
        {
            double from = low.State.Rate(invader);
            double to = high.State.Rate(invader);
            // The stages of one life cycle share a rate.
            if (
                double.IsNaN(from + to)
                || from > low.State.RateTolerance == to > high.State.RateTolerance
                || seen.Contains(from + to)
            )
                continue;
            seen.Add(from + to);
            if (Locate(low, high, invader) is var (point, isJump))
                yield return new(branch, point, invader, Rises: to > from)
                {
                    IsJump = isJump,
                    IsOnPatches = _model.Habitat.Rectangle is null,
                };
            else
            {
                string rate = invader is { } s
                    ? $"the invasion rate of {_model.PopulationNames[s]}"
                    : "the leading eigenvalue";
                Warnings.Add(
                    $"With {low.State.Present.Described(_model.PopulationNames)} present, "
                        + $"{rate} changes sign between {Range.Name} = {NumberText.Short(low.Value, 6)} and "
                        + $"{NumberText.Short(high.Value, 6)}, but the solver did not converge there."
                );
            }
        }
    }

    private (SteadyStateOnBranch Point, bool IsJump)? Locate(
        SteadyStateOnBranch low,
        SteadyStateOnBranch high,
        int? invader
    )
    {
        if (Array.Find([low, high], end => Math.Abs(end.State.Rate(invader)) <= end.State.RateTolerance) is { } exact)
            return (exact, false);
        var points = new Dictionary<double, SpatialSteadyState?> { [low.Value] = low.State, [high.Value] = high.State };
        bool found = Brent.TryFindRoot(
            share => RateAt(double.Lerp(low.Value, high.Value, share)),
            0,
            1,
            1e-7,
            60,
            out double root
        );
        double value = double.Lerp(low.Value, high.Value, root);
        if (found && points.Values.All(state => state is not null) && points.TryGetValue(value, out var there))
        {
            // Closing in on a change of sign brings a continuous rate to 0, and leaves one that jumps far from it.
            bool isJump = Math.Abs(RateAt(value)) > 1e-3 && Math.Abs(there!.Rate(invader)) > 10 * there.RateTolerance;
            return (new(value, there!), isJump);
        }

        // Where the residents' own eigenvalue is 0 the Jacobian is singular, so the root is taken from just either
        // side.
        double gap = 1e-3 * (high.Value - low.Value);
        double below = Math.Max(value - gap, low.Value);
        double above = Math.Min(value + gap, high.Value);
        double before = RateAt(below);
        double after = RateAt(above);
        if (!(before * after < 0))
            return null;
        var point = new SteadyStateOnBranch(double.Lerp(below, above, before / (before - after)), points[below]!);
        return (point, IsJump: Math.Abs(after - before) > 0.1);

        double RateAt(double at)
        {
            if (!points.TryGetValue(at, out var state))
            {
                var system = At(at);
                var nearest = points
                    .Where(point => point.Value is not null)
                    .MinBy(point => Math.Abs(point.Key - at))
                    .Value!;
                state = system.Solve(nearest.Present, nearest.Densities) is { } densities
                    ? system.Classify(nearest.Present, densities)
                    : null;
                if (state is not null && !double.IsFinite(state.Rate(invader)))
                    state = null;
                points[at] = state;
            }
            return state is null
                ? 0
                : state.Rate(invader) / Math.Abs(high.State.Rate(invader) - low.State.Rate(invader));
        }
    }

    /// <summary>The two branches that meet in a fold give it once.</summary>
    private List<CriticalParameterValue> Folds()
    {
        var folds = new List<CriticalParameterValue>();
        foreach (var (number, end, step) in Ends())
        {
            if (
                FoldBeyond(end, step) is { } value
                && !folds.Exists(known =>
                    known.At.State.Present == end.State.Present && Math.Abs(known.At.Value - value) < Math.Abs(step)
                )
            )
                folds.Add(new(number, end with { Value = value }, null, Rises: step < 0, IsFold: true));
        }
        return folds;
    }

    /// <summary>Where branches stop within the range, each with the shortest step that was tried beyond it.</summary>
    private IEnumerable<(int Branch, SteadyStateOnBranch End, double Step)> Ends()
    {
        foreach (var (number, branch) in _branches.Index())
        {
            if (branch[0].Value > _values[0])
                yield return (number, branch[0], -StepBelow(value => value >= branch[0].Value));
            if (branch[^1].Value < _values[^1])
                yield return (number, branch[^1], StepBelow(value => value > branch[^1].Value));
        }

        double StepBelow(Predicate<double> isAbove)
        {
            int above = Array.FindIndex(_values, isAbove);
            return (_values[above] - _values[above - 1]) / (1 << MostHalvings);
        }
    }

    /// <summary>At a kink or a jump a branch can end though no eigenvalue nears 0, and so at no threshold.</summary>
    private void WarnOfEndsAtKinks()
    {
        var explained = CriticalValues.Select(threshold => threshold.At).ToList();
        foreach (var (_, end, step) in Ends())
        {
            SpeciesSet present = end.State.Present;
            bool isExplained = explained.Exists(point =>
                point.State.Present.IsWithin(present) && Math.Abs(point.Value - end.Value) < 8 * Math.Abs(step)
            );
            if (isExplained || !HasKinks(present))
                continue;
            explained.Add(end);
            Warnings.Add(
                $"A steady state of {present.Described(_model.PopulationNames)} could not be followed "
                    + $"{(step > 0 ? "above" : "below")} about {Range.Name} = {NumberText.Short(end.Value, 3)}, and no "
                    + "bifurcation was found there. It may end at a kink or a jump in a rate."
            );
        }
    }

    /// <summary>Whether the rate of an event has a kink or a jump in the density of one of these species.</summary>
    private bool HasKinks(SpeciesSet species)
    {
        var names = species.Members().Select(s => _model.PopulationNames[s]).ToHashSet();
        var kinks = Expr.Nodes([.. _model.Events.Select(happening => happening.Rate)])
            .FindAll(node =>
                node.Op
                    is ExprOp.Min
                        or ExprOp.Max
                        or ExprOp.Abs
                        or ExprOp.Floor
                        or ExprOp.Mod
                        or ExprOp.Less
                        or ExprOp.LessOrEqual
                        or ExprOp.Greater
                        or ExprOp.GreaterOrEqual
            );
        return Expr.Nodes(kinks).Exists(node => node.Op == ExprOp.Name && names.Contains(node.Name));
    }

    /// <summary>
    /// Towards a fold the square of an eigenvalue falls to zero along a straight line. Where a branch ends by merging
    /// into another, the eigenvalue itself does, and two extrapolations of its square then differ by 0.7 of a step.
    /// Drift can bend that line, so a fold counts only if its other half is found.
    /// </summary>
    private double? FoldBeyond(SteadyStateOnBranch end, double step)
    {
        SpatialSteadyState? last = StepsBack(0);
        SpatialSteadyState? previous = StepsBack(1);
        double near = Square(last);
        double middle = Square(previous);
        double far = Square(StepsBack(3));
        double distance = near / (middle - near);
        double rougher = 2 * middle / (far - middle) - 1;
        bool isStraight = distance is >= 0 and < 8 && Math.Abs(rougher - distance) < 0.4;
        return isStraight && HasOtherHalf(SystemAt(1), last!, previous!, distance) ? end.Value + distance * step : null;

        SteadyStateSystem SystemAt(int stepsBack) =>
            At(Math.Clamp(end.Value - stepsBack * step, _values[0], _values[^1]));

        SpatialSteadyState? StepsBack(int steps)
        {
            var system = SystemAt(steps);
            return system.Solve(end.State.Present, end.State.Densities) is { } state
                ? system.Classify(end.State.Present, state)
                : null;
        }

        static double Square(SpatialSteadyState? state) =>
            state is { Oscillates: false } ? Math.Pow(state.ResidentEigenvalue.Real, 2) : double.NaN;
    }

    /// <summary>
    /// Near a fold the states lie on a parabola. The mirror image of the previous state must then be close to another
    /// steady state, whose eigenvalue has the other sign. The last state is <paramref name="distance"/> steps from the
    /// fold.
    /// </summary>
    private static bool HasOtherHalf(
        SteadyStateSystem system,
        SpatialSteadyState last,
        SpatialSteadyState previous,
        double distance
    )
    {
        double reach = 2 * Math.Sqrt(distance + 1) / (Math.Sqrt(distance + 1) - Math.Sqrt(distance));
        double[] mirrored =
        [
            .. previous.Densities.Zip(last.Densities, (from, to) => Math.Max(double.Lerp(from, to, reach), 0.1 * to)),
        ];
        return system.Solve(previous.Present, mirrored) is { } other
            && system.Classify(previous.Present, other).ResidentEigenvalue.Real * previous.ResidentEigenvalue.Real < 0;
    }
}

using IbmIgp.Numerics;
using IbmIgp.Text;
using IbmIgp.Theory.Bifurcations;
using IbmIgp.Theory.Permanence;

namespace IbmIgp.Theory.Pairs;

/// <summary>
/// What the pair equations do over the range of one parameter. Branches are followed from the equilibria at some of its
/// values, and from each point at which an invasion rate changes sign.
/// </summary>
internal sealed class PairScan
{
    private const int DefaultSamples = 9;

    private readonly PairSystem _system;
    private readonly List<List<PairBranchPoint>> _branches = [];
    private readonly List<PairBifurcation> _bifurcations = [];
    private readonly List<string> _warnings = [];

    public PairScan(Model model, ParameterRange range, ProgressListener listener, CancellationToken cancellation)
    {
        _system = new(model, [range], cancellation);
        Range = range;
        listener.BeginStage($"Following the branches along {range.Name}");
        double[] values = SampledValues(range);
        foreach (double value in values)
        {
            Samples.Add((value, CommunityAt(value)));
            foreach (var state in Samples[^1].Community.Equilibria.Where(state => !state.IsDegenerate))
                Follow(state.Subcommunity, PairBranchFollower.PositionOf(state.Logarithms, range, value));
            listener.ReportProgress((double)Samples.Count / values.Length);
        }
        // The list grows as new branches are followed.
        for (int i = 0; i < _bifurcations.Count; i++)
            FollowInvader(_bifurcations[i]);
        if (Samples.Count(sample => sample.Community.Equilibria.Any(state => state.IsDegenerate)) > 1)
            _warnings.Add("Some equilibria are not isolated, and were not followed along the range.");
        Bifurcations = [.. _bifurcations.Where(IsOwnPoint).OrderBy(one => one.Point.Value)];
        Permanence = FindPermanence();
    }

    public ParameterRange Range { get; }
    public List<(double Value, PairCommunity Community)> Samples { get; } = [];
    public IReadOnlyList<List<PairBranchPoint>> Branches => _branches;
    public IReadOnlyList<PairBifurcation> Bifurcations { get; }
    public IReadOnlyList<(double From, double To, PermanenceVerdict Verdict)> Permanence { get; }
    public IReadOnlyList<string> Warnings => _warnings;

    /// <summary>They avoid round numbers, at which bifurcations tend to lie.</summary>
    private static double[] SampledValues(ParameterRange range)
    {
        var inner = range.Values?.Where(value => value > range.From && value < range.To)
            ?? Enumerable.Range(0, DefaultSamples).Select(i => range.At((i + 0.4713) / DefaultSamples));
        return [.. inner.Concat([range.At(0.002), range.At(0.998)]).Order()];
    }

    private PairCommunity CommunityAt(double value)
    {
        _system.SetParameters(value);
        try
        {
            return new(_system);
        }
        catch (SimulationException error)
        {
            throw new SimulationException($"At {Range.Name} = {NumberText.Short(value)}: {error.Message}", error);
        }
    }

    private void Follow(PairSubcommunity subcommunity, double[] position)
    {
        var known = _branches.Where(branch => branch[0].State.Subcommunity == subcommunity);
        if (known.Any(branch => PairBranchFollower.LiesOn(branch, position)))
            return;
        var follower = new PairBranchFollower(_system, subcommunity, Range);
        _branches.Add(follower.Follow(position));
        _bifurcations.AddRange(follower.Bifurcations(_branches[^1]));
        if (follower.LostAt is { } value)
            _warnings.Add(
                $"The equilibria of {_branches[^1][0].State.Present.Described(_system.Model)} could not be followed "
                    + $"beyond {Range.Name} = {NumberText.Short(value)}, so bifurcations may be missing."
            );
    }

    /// <summary>The branch with the invader begins at a low density of it, in its settled surroundings.</summary>
    private void FollowInvader(PairBifurcation crossing)
    {
        const double Density = 1e-3;
        var state = crossing.Point.State;
        if (state.Invasions.FirstOrDefault(one => one.Group == crossing.Invaders) is not { } invasion)
            return;
        var wanted = state.Subcommunity.States | invasion.Group;
        if (
            _system.Subcommunities.Where(one => wanted.IsWithin(one.States)).MinBy(one => one.States.Count)
            is not { } joint
        )
            return;
        double[] rare = invasion.Surroundings.Times(Density / VectorArithmetic.MaxNorm(invasion.Surroundings));
        double[] shares = Array.ConvertAll(state.Shares.Plus(1, rare), share => Math.Max(share, Density * Density));
        double[] guess = PairBranchFollower.PositionOf(joint.Logarithms(shares), Range, crossing.Point.Value);
        int commonest = Array.IndexOf(joint.Present(rare), joint.Present(rare).Max());
        if (new PairBranchFollower(_system, joint, Range).Settle(guess, commonest) is { } position)
            Follow(joint, position);
    }

    /// <summary>
    /// The side branch of a pitchfork turns at the same point, which is no fold. Nor does any count twice.
    /// </summary>
    private bool IsOwnPoint(PairBifurcation point, int index)
    {
        bool IsSame(PairBifurcation other) =>
            other.Invaders == point.Invaders
            && Math.Abs(Range.ShareOf(other.Point.Value) - Range.ShareOf(point.Point.Value)) < 1e-5
            && VectorArithmetic.MaxDifference(other.Point.State.Shares, point.Point.State.Shares) < 1e-3;
        var alike = _bifurcations.Index().Where(other => IsSame(other.Item));
        return alike.MinBy(other => other.Item.Kind == BifurcationKind.SaddleNode).Index == index;
    }

    /// <summary>The verdict rests on the equilibria that lack somebody, so it changes only where they do.</summary>
    private List<(double, double, PermanenceVerdict)> FindPermanence()
    {
        var changes = Bifurcations.Where(one => one.Point.State.Present.Count < _system.Model.Populations.Count);
        double[] limits = [Range.From, .. changes.Select(one => one.Point.Value), Range.To];
        var parts = new List<(double From, double To, PermanenceVerdict Verdict)>();
        foreach (var (from, to) in limits.Zip(limits.Skip(1)))
        {
            if (Range.ShareOf(to) - Range.ShareOf(from) < 1e-6)
                continue;
            double middle = Range.At((Range.ShareOf(from) + Range.ShareOf(to)) / 2);
            var verdict = CommunityAt(middle).Verdict.For(Range.Name, middle);
            if (parts.Count > 0 && parts[^1].Verdict.IsPermanent == verdict.IsPermanent)
                parts[^1] = parts[^1] with { To = to };
            else
                parts.Add((from, to, verdict));
        }
        return parts;
    }
}

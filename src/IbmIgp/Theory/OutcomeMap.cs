using IbmIgp.Theory.Cycles;

namespace IbmIgp.Theory;

/// <summary>The attractors and the verdict on permanence at each point of a grid of two parameters.</summary>
internal sealed class OutcomeMap
{
    /// <summary>The values of a parameter for which the user gives no number.</summary>
    public const int DefaultValues = 41;

    public const int MostPoints = 250_000;

    public OutcomeMap(Model model, ParameterRange across, ParameterRange up, ParallelOptions parallel, Listener listener)
    {
        var (flow, done) = (new Flow(model, across, up), 0);
        (Flow, Across, Up) = (flow, across, up);
        listener.Stage($"Mapping {across.Name} and {up.Name}");
        (double X, double Y)[] grid = [.. up.Values!.SelectMany(y => across.Values!.Select(x => (x, y)))];
        Points = parallel.Map(grid, point =>
        {
            var community = new Community(new(flow, point.X, point.Y), thorough: false, parallel.CancellationToken);
            var result = (point.X, point.Y, Outcome(community), community.Verdict.Name);
            listener.Progress((double)Interlocked.Increment(ref done) / grid.Length);
            return result;
        });
    }

    public Flow Flow { get; }
    public ParameterRange Across { get; }
    public ParameterRange Up { get; }

    /// <summary>Along the first parameter first.</summary>
    public IReadOnlyList<(double X, double Y, string Outcome, string Verdict)> Points { get; }

    /// <summary>Such as "R+C (cycle) or R+P": who is present on each attractor.</summary>
    public static string Outcome(Community community)
    {
        community.Dynamics.Linearise(community.Dynamics.Sample(community.Dynamics.Everyone, 0, new(1)));
        if (!Enumerable.Range(0, community.Dynamics.Species).All(s => double.IsFinite(community.Dynamics.Change(s))))
            return "undefined";
        // With no attractor there may still be a line of equilibria, or a centre.
        var attractors = community.Attractors.OrderBy(set => set.Present.Size()).ThenBy(set => set.Present)
            .Select(set => set.Present.Described(community.Dynamics.Flow.Names) + (set is Cycle ? " (cycle)" : "")).ToList();
        return attractors.Count == 0 ? community.Equilibria.Any(state => state.Stability == "neutral") ? "neutral" : "unsettled" : string.Join(" or ", community.Inside.IsUnsettled ? attractors.Append("unsettled") : attractors);
    }
}

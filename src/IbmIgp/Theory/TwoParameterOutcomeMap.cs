using IbmIgp.Theory.Cycles;

namespace IbmIgp.Theory;

/// <summary>The attractors and the verdict on permanence at each point of a grid of two parameters.</summary>
internal sealed class TwoParameterOutcomeMap
{
    /// <summary>The values of a parameter for which the user gives no number.</summary>
    public const int DefaultValues = 41;

    public const int MostPoints = 250_000;

    public TwoParameterOutcomeMap(
        Model model,
        ParameterRange across,
        ParameterRange up,
        ParallelOptions parallel,
        ProgressListener listener
    )
        : this(new CompiledOde(model, across, up), across, up, parallel, listener)
    {
        // The equations are compiled once for all points.
    }

    private TwoParameterOutcomeMap(
        CompiledOde compiled,
        ParameterRange across,
        ParameterRange up,
        ParallelOptions parallel,
        ProgressListener listener
    )
        : this(across, up, (x, y) => Decide(new(compiled, x, y), parallel.CancellationToken), parallel, listener)
    {
        Compiled = compiled;
    }

    /// <summary>The map of any theory that gives the outcome and the verdict at a point.</summary>
    public TwoParameterOutcomeMap(
        ParameterRange across,
        ParameterRange up,
        Func<double, double, (string Outcome, string Verdict)> decide,
        ParallelOptions parallel,
        ProgressListener listener
    )
    {
        int done = 0;
        Across = across;
        Up = up;
        listener.BeginStage($"Mapping {across.Name} and {up.Name}");
        (double X, double Y)[] grid = [.. up.Values!.SelectMany(y => across.Values!.Select(x => (x, y)))];
        Points = parallel.Map(grid, point =>
        {
            var (outcome, verdict) = decide(point.X, point.Y);
            listener.ReportProgress((double)Interlocked.Increment(ref done) / grid.Length);
            return (point.X, point.Y, outcome, verdict);
        });
    }

    /// <summary>Null unless the map is the ODE's.</summary>
    public CompiledOde? Compiled { get; }

    public ParameterRange Across { get; }
    public ParameterRange Up { get; }

    /// <summary>Along the first parameter first.</summary>
    public IReadOnlyList<(double X, double Y, string Outcome, string Verdict)> Points { get; }

    /// <summary>Such as "R+C (cycle) or R+P": who is present on each attractor.</summary>
    public static string Outcome(OdeAnalysisAtParameterPoint community)
    {
        community.Ode.Linearise(community.Ode.RandomState(community.Ode.AllSpecies, 0, new(1)));
        if (!Enumerable.Range(0, community.Ode.Species).All(s => double.IsFinite(community.Ode.RateOfChange(s))))
            return "undefined";
        // With no attractor there may still be a line of equilibria, or a centre.
        var attractors = community
            .Attractors.OrderBy(set => set.Present.Count)
            .ThenBy(set => set.Present)
            .Select(set => set.Present.Described(community.Ode.Compiled.Model) + (set is LimitCycle ? " (cycle)" : ""))
            .ToList();
        if (attractors.Count == 0)
            return community.Equilibria.Any(state => state.Stability == "neutral") ? "neutral" : "unsettled";
        if (community.InteriorCycleSearch.HasUnresolvedOrbit)
            attractors.Add("unsettled");
        return string.Join(" or ", attractors);
    }

    private static (string Outcome, string Verdict) Decide(OdeEvaluator ode, CancellationToken cancellation)
    {
        var community = new OdeAnalysisAtParameterPoint(ode, thorough: false, cancellation);
        return (Outcome(community), community.Verdict.Name);
    }
}

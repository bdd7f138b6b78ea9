namespace IbmIgp.Individuals.Classes;

/// <summary>Says which pools are simulated by <see cref="ClassThinningSimulator"/>, and estimates its cost.</summary>
internal static class ClassEngine
{
    /// <summary>With fewer events and populations than this, computing every rate in vector lanes is quicker.</summary>
    private const int FewestWorthwhile = 48;

    /// <summary>It goes by the model alone, so that a replicate is the same on every machine.</summary>
    public static bool Suits(Model model) =>
        model.Populations.Count > model.DeclaredSpecies.Count
        && Math.Max(model.Events.Count, model.Populations.Count) >= FewestWorthwhile;

    /// <summary>Null if the rates are not short formulas of shared sums.</summary>
    public static PreparedEngine? Prepare(SimulationPlan plan)
    {
        if (ClassChannels.Of(plan.Model) is not { } channels)
            return null;
        double sums = channels.Memberships.Average(one => one.Terms.Length);
        int partners = channels.All.Max(channel => channel?.Meetings?.Length) ?? 0;
        var cost = new EngineCost
        {
            SecondsPerUnit = (20 + 0.5 * sums + partners) * 1e-9,
            UnitsPerEvent = 1,
            BytesPerWorker = 500.0 * channels.Actors + 8.0 * plan.OutputTimes.Length * plan.RecordedPerTime,
        };
        return new(() => new SequentialReplicateEngine(plan, new ClassThinningSimulator(channels)), cost);
    }
}

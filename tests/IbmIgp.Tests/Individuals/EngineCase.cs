using IbmIgp.Individuals;
using IbmIgp.Individuals.Classes;

namespace IbmIgp.Tests.Individuals;

/// <summary>
/// Writes one process for each engine. Every habitat has a volume of 400, and events are written for sites: elsewhere
/// "X -> empty" is read as "X -> 0" and "X + empty -> X + X" as "X -> 2 X".
/// </summary>
internal static class EngineCase
{
    public const string Pool = "pool";
    public const string PoolByClasses = "pool, as if it had many classes";
    public const string PoolLeap = "pool, leaping";
    public const string Grid = "grid";
    public const string GridLeap = "grid, leaping";
    public const string Patches = "patches";
    public const string PatchesLeap = "patches, leaping";
    public const string Lattice = "lattice";

    public static Model Model(string engine, string counts, string events, string run, string more = "")
    {
        string habitat = engine switch
        {
            Pool or PoolByClasses or PoolLeap => "kind = \"well-mixed\", size = 400",
            Grid or GridLeap => "kind = \"grid\", x = [0, 2], y = [0, 1], cells = [3, 2], size = 200",
            Patches or PatchesLeap =>
                "kind = \"patches\", size = 100, patches = [{ area = 0.5 }, { area = 1 }, { area = 2.5 }]",
            _ => "kind = \"lattice\", cells = [20, 20], stirring = 0.5",
        };
        string movement = engine switch
        {
            Grid or GridLeap => ", diffusion = 0.1",
            Patches or PatchesLeap => ", dispersal = { rate = 0.7, kernel = \"to.area\" }",
            _ => "",
        };
        if (engine != Lattice)
            events = events.Replace(" + empty", "").Replace("empty", "0");
        var speciesEntries = counts
            .Split(',')
            .Select(one => one.Split('='))
            .Select(one => $"{one[0]} = {{ count = {one[1]}{movement} }}");
        var eventEntries = events
            .Split(';', StringSplitOptions.RemoveEmptyEntries)
            .Select((one, i) => $"e{i} = \"{one}\"");
        string method = Leaps(engine) ? "leap" : "exact";
        return IbmIgp.Model.Parse(
            $$"""
            title = "{{engine}}"
            habitat = { {{habitat}} }
            species = { {{string.Join(", ", speciesEntries)}} }
            events = { {{string.Join(", ", eventEntries)}} }
            run = { {{run}}, method = "{{method}}" }
            {{more}}
            """
        );
    }

    /// <summary>The engine that the model would get, or that for many classes if its title asks for it.</summary>
    public static PreparedEngine Prepare(SimulationPlan plan) =>
        plan.Model.Title == PoolByClasses ? ClassEngine.Prepare(plan) : EngineFactory.Prepare(plan);

    public static bool Leaps(string engine) => engine is PoolLeap or GridLeap or PatchesLeap;

    /// <summary>
    /// The bias that an engine is allowed: none if it is exact, and for leaps the 0.5% that they promise.
    /// </summary>
    public static double Allowance(string engine) => Leaps(engine) ? 0.005 : 0;

    public static List<Replicate> Run(Model model, int replicates, StoppingThresholds? goal = null) =>
        Run(new SimulationPlan(model), Enumerable.Range(0, replicates), goal);

    public static List<Replicate> Run(SimulationPlan plan, IEnumerable<int> numbers, StoppingThresholds? goal = null) =>
        Prepare(plan)
            .Create()
            .RunAll(numbers.Select(number => new Replicate(plan, number) { StoppingThresholds = goal }));

    public static IEnumerable<double> At(this List<Replicate> replicates, double time, int species = 0)
    {
        var plan = replicates[0].Plan;
        int row = Array.IndexOf(plan.OutputTimes, time);
        Assert.True(row >= 0);
        return replicates.Select(replicate => (double)replicate.Totals[row * plan.Model.Populations.Count + species]);
    }

    /// <summary>All that a finished replicate shows, as text to compare.</summary>
    public static string Fingerprint(this Replicate replicate) =>
        $"{replicate.Number} {replicate.Events} {replicate.Time:R} | {string.Join(' ', replicate.Totals)} | "
        + $"{string.Join(' ', replicate.LossTimes)} | {string.Join(' ', replicate.Counts)}";
}

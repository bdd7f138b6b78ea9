using IbmIgp.Individuals;
using IbmIgp.Individuals.Grid;
using IbmIgp.Sampling;

namespace IbmIgp.Tests.Individuals.Grids;

/// <summary>Short ways to write grid models and to run them.</summary>
internal static class GridModels
{
    public static Model Parse(string habitat, string species, string events = "", double until = 1, string more = "") =>
        Model.Parse(
            (
                $"habitat = {{ kind = \"grid\", {habitat} }}\n[species]\n"
                + $"{species}\n[events]\n{events}\n[run]\nuntil = {until:R}\n{more}"
            ).Replace('\'', '"')
        );

    public static List<Replicate> Run(Model model, int replicates, double[] outputTimes = null)
    {
        var plan = new SimulationPlan(model) { OutputTimes = outputTimes ?? [] };
        return ExactGridEngine
            .Prepare(plan)
            .Create()
            .RunAll(Enumerable.Range(0, replicates).Select(number => new Replicate(plan, number)));
    }

    public static RandomStream Stream(int number) => new(1, RandomStreamPurpose.Individuals, number);

    /// <summary>Advances to a time, whatever the totals do on the way.</summary>
    public static void RunTo(this GridThinningSimulator population, double time)
    {
        long[] floors = [.. population.Totals.ToArray().Select(_ => -1L)];
        long[] ceilings = [.. floors.Select(_ => long.MaxValue)];
        while (population.Advance(time, floors, ceilings) != AdvanceResult.ReachedTime) { }
    }

    public static long[] Counts(this GridThinningSimulator population, Model model)
    {
        var counts = new long[model.Populations.Count * model.Habitat.Places];
        population.CopyCounts(counts);
        return counts;
    }

    /// <summary>
    /// Pearson's statistic as a normal deviate (Wilson and Hilferty), with the classes that expect under 10 pooled.
    /// </summary>
    public static double Misfit(IEnumerable<(double Seen, double Expected)> classes)
    {
        var pooled = classes
            .Index()
            .GroupBy(one => one.Item.Expected < 10 ? -1 : one.Index)
            .Select(group => (Seen: group.Sum(one => one.Item.Seen), Expected: group.Sum(one => one.Item.Expected)))
            .Where(one => one.Seen + one.Expected > 0)
            .ToList();
        double freedom = pooled.Count - 1;
        double statistic = pooled.Sum(one => Math.Pow(one.Seen - one.Expected, 2) / Math.Max(one.Expected, 1));
        Assert.True(freedom >= 2, "Too few classes for the test to mean anything.");
        return (Math.Cbrt(statistic / freedom) - 1 + 2 / (9 * freedom)) / Math.Sqrt(2 / (9 * freedom));
    }
}

using IbmIgp.Models;
using IbmIgp.Text;

namespace IbmIgp.Theory.Growth;

/// <summary>A stable structure along one list of classes, summed over any others. What is not known is NaN.</summary>
/// <param name="List">The classes.</param>
/// <param name="Shares">They add up to 1.</param>
/// <param name="ReproductiveValues">Relative to the first class.</param>
internal sealed record StableStructure(ClassList List, double[] Shares, double[] ReproductiveValues)
{
    public string NameOf(int index) => List.Labels?[index] ?? NumberText.Short(List.Values[index], 6);

    /// <summary>
    /// One for each of a species' lists. A group that spans several species has those as its classes.
    /// </summary>
    public static List<StableStructure> Of(Model model, PopulationSum sum, LifeCycleGrowth growth)
    {
        if (sum is DeclaredSpecies species)
            return [.. species.Lists.Select((list, i) => Along(list, s => species.ClassOf(s, i), sum, growth))];
        var parts = model.DeclaredSpecies.Where(one => one.Members.Intersect(sum.Members).Any()).ToList();
        if (parts.Count < 2)
            return [];
        double[] numbers = [.. parts.Select((_, i) => (double)i)];
        var bySpecies = new ClassList("species", numbers, [.. parts.Select(one => one.Name)], Mutation: null);
        return [Along(bySpecies, s => parts.FindIndex(one => one.Members.Contains(s)), sum, growth)];
    }

    private static StableStructure Along(
        ClassList list,
        Func<int, int> classOf,
        PopulationSum sum,
        LifeCycleGrowth growth
    )
    {
        double[] unknown = [.. list.Values.Select(_ => double.NaN)];
        if (growth is not { Structure: { } structure, ReproductiveValues: { } values })
            return new(list, unknown, unknown);
        var classes = sum.Members.GroupBy(classOf).OrderBy(members => members.Key).ToList();
        var shares = classes.ConvertAll(members => members.Sum(s => structure[s]));
        var means = classes.Zip(shares, MeanValue).ToList();
        double total = shares.Sum();
        return new(
            list,
            [.. shares.Select(share => share / total)],
            means[0] > 1e-300 ? [.. means.Select(mean => mean / means[0])] : unknown
        );

        double MeanValue(IEnumerable<int> members, double share) =>
            share > 0 ? members.Sum(s => structure[s] / share * values[s]) : members.Average(s => values[s]);
    }
}

using System.Numerics;
using System.Runtime.CompilerServices;

namespace IbmIgp.Models;

/// <summary>
/// Populations that are reported, compared and lost as one: a species with all its classes, or a group.
/// </summary>
/// <param name="Name">What tables call it.</param>
/// <param name="Label">What reports call it.</param>
/// <param name="Members">Indices of <see cref="Model.Populations"/>, ascending.</param>
internal record PopulationSum(string Name, string Label, int[] Members)
{
    /// <summary>From this many members on, counts that lie together are added a vector at a time.</summary>
    private const int ManyMembers = 32;

    /// <summary>"X (intraguild prey)", or the name alone if it has no label.</summary>
    public string Caption() => Label == Name ? Name : $"{Name} ({Label})";

    /// <summary>Its total, from the count of each population.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public long Of(ReadOnlySpan<long> counts)
    {
        if (Members.Length >= ManyMembers && this is DeclaredSpecies)
            return Total(counts.Slice(Members[0], Members.Length));
        long total = 0;
        foreach (int member in Members)
            total += counts[member];
        return total;
    }

    /// <summary>Its density, from that of each population.</summary>
    public double Of(ReadOnlySpan<double> densities)
    {
        double total = 0;
        foreach (int member in Members)
            total += densities[member];
        return total;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static long Total(ReadOnlySpan<long> counts)
    {
        var totals = Vector<long>.Zero;
        for (; counts.Length >= Vector<long>.Count; counts = counts[Vector<long>.Count..])
            totals += new Vector<long>(counts);
        long total = Vector.Sum(totals);
        foreach (long count in counts)
            total += count;
        return total;
    }
}

/// <summary>A species as the file declares it. It has a population for each combination of its classes.</summary>
/// <param name="Name">Its key in the file.</param>
/// <param name="Label">What reports call it.</param>
/// <param name="Members">Its populations, which follow each other. The last list of classes varies fastest.</param>
/// <param name="Lists">Its lists of classes; none for a plain species.</param>
/// <param name="IsTally">Whether it only counts what is added to it.</param>
internal sealed record DeclaredSpecies(
    string Name,
    string Label,
    int[] Members,
    IReadOnlyList<ClassList> Lists,
    bool IsTally
) : PopulationSum(Name, Label, Members)
{
    /// <summary>The class that one of its populations has in one of its lists, as an index of the values.</summary>
    public int ClassOf(int population, int list)
    {
        int index = population - Members[0];
        for (int later = Lists.Count - 1; later > list; later--)
            index /= Lists[later].Values.Length;
        return index % Lists[list].Values.Length;
    }
}

/// <summary>The classes of a stage, an age or a trait.</summary>
/// <param name="Name">Such as "stage".</param>
/// <param name="Values">Each class's value, ascending.</param>
/// <param name="Labels">Each class's name; null if they are only numbers.</param>
/// <param name="Mutation">The chance that a newborn is one class off its parent; null if it is not inherited.</param>
internal sealed record ClassList(string Name, double[] Values, string[]? Labels, double? Mutation);

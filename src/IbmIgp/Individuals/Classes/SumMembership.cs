using System.Runtime.Intrinsics;

namespace IbmIgp.Individuals.Classes;

/// <summary>What one more individual of a population adds to the sums.</summary>
/// <param name="Terms">Each sum that it is in, ascending.</param>
/// <param name="Row">
/// If those are many, its weight in every input from the first of them on, in whole vectors; else null.
/// </param>
internal readonly record struct SumMembership((int Input, double Weight)[] Terms, double[]? Row)
{
    private const int FewestInRow = 8;

    public static SumMembership[] OfAll(IReadOnlyList<WeightedCountSum?> inputs, int populations)
    {
        var terms = Enumerable.Range(0, populations).Select(_ => new List<(int, double)>()).ToList();
        foreach (var (input, sum) in inputs.Index())
        {
            for (int i = 0; i < sum?.Members.Length; i++)
                terms[sum.Members[i]].Add((input, sum.Weights[i]));
        }
        return [.. terms.Select(own => Of([.. own]))];
    }

    private static SumMembership Of((int Input, double Weight)[] terms)
    {
        int lanes = Vector256<double>.Count;
        if (terms.Length < FewestInRow || terms[^1].Input - terms[0].Input > lanes * terms.Length)
            return new(terms, null);
        var row = new double[((terms[^1].Input - terms[0].Input) / lanes + 1) * lanes];
        foreach (var (input, weight) in terms)
            row[input - terms[0].Input] = weight;
        return new(terms, row);
    }
}

using System.Runtime.Intrinsics;

namespace IbmIgp.Individuals.Classes;

/// <summary>What one more individual of a population adds to the sums.</summary>
/// <param name="Inputs">Each sum that it is in.</param>
/// <param name="Terms">Its weight in those that are not left to <see cref="RunningTotals"/>, ascending.</param>
/// <param name="Row">
/// If those are many, its weight in every input from the first of them on, in whole vectors; else null.
/// </param>
internal readonly record struct SumMembership(int[] Inputs, (int Input, double Weight)[] Terms, double[]? Row)
{
    private const int FewestInRow = 8;

    public static SumMembership[] OfAll(IReadOnlyList<WeightedCountSum?> sums, Predicate<int> hasTerms, int populations)
    {
        var all = Enumerable.Range(0, populations).Select(_ => new List<(int Input, double Weight)>()).ToList();
        foreach (var (input, sum) in sums.Index())
        {
            for (int i = 0; i < sum?.Members.Length; i++)
                all[sum.Members[i]].Add((input, sum.Weights[i]));
        }
        return [.. all.Select(own => Of([.. own.Select(term => term.Input)], [.. own.Where(IsTerm)]))];

        bool IsTerm((int Input, double Weight) term) => hasTerms(term.Input);
    }

    private static SumMembership Of(int[] inputs, (int Input, double Weight)[] terms)
    {
        int lanes = Vector256<double>.Count;
        if (terms.Length < FewestInRow || terms[^1].Input - terms[0].Input > lanes * terms.Length)
            return new(inputs, terms, null);
        var row = new double[((terms[^1].Input - terms[0].Input) / lanes + 1) * lanes];
        foreach (var (input, weight) in terms)
            row[input - terms[0].Input] = weight;
        return new(inputs, terms, row);
    }
}

using IbmIgp.Expressions;

namespace IbmIgp.Models.Reading;

/// <summary>The chance that an individual lands in a class of a list, or in a population.</summary>
internal readonly record struct ClassShare(int Index, Expr Share);

/// <summary>How interpolation and mutation spread an individual over the classes of a list.</summary>
internal static class ClassShares
{
    /// <summary>A value this near to a class, as a share of the gap to the next, has only a rounding error.</summary>
    private const double Rounding = 1e-11;

    public static List<ClassShare> Certain(int index) => [new(index, Expr.One)];

    /// <summary>The two classes around a value, with the chances that keep its mean, or else the nearer end.</summary>
    public static List<ClassShare> Interpolated(ClassList list, Expr value)
    {
        double[] values = list.Values;
        if (!value.IsNumber)
            return [.. values.Select((_, index) => new ClassShare(index, Nearness(values, index, value)))];
        int found = Array.BinarySearch(values, value.Value);
        if (found >= 0)
            return Certain(found);
        int above = ~found;
        if (above == 0 || above == values.Length)
            return Certain(Math.Min(above, values.Length - 1));
        double up = (value.Value - values[above - 1]) / (values[above] - values[above - 1]);
        if (up is < Rounding or > 1 - Rounding)
            return Certain(up < 0.5 ? above - 1 : above);
        return [new(above - 1, 1 - up), new(above, up)];
    }

    /// <summary>One class down or up, with half the chance of mutation each. At an end, that half stays.</summary>
    public static List<ClassShare> Mutated(ClassList list, int parent)
    {
        double down = parent > 0 ? list.Mutation!.Value / 2 : 0;
        double up = parent < list.Values.Length - 1 ? list.Mutation!.Value / 2 : 0;
        List<ClassShare> shares = [new(parent - 1, down), new(parent, 1 - (down + up)), new(parent + 1, up)];
        return shares.FindAll(one => !one.Share.IsZero);
    }

    /// <summary>The populations of a species that independent draws from each of its lists lead to.</summary>
    public static List<ClassShare> Combined(DeclaredSpecies species, IReadOnlyList<List<ClassShare>> byList)
    {
        var combined = Certain(0);
        foreach (var (list, shares) in species.Lists.Zip(byList))
        {
            var longer = new List<ClassShare>();
            foreach (var (index, share) in combined)
                longer.AddRange(
                    shares.Select(one => new ClassShare(index * list.Values.Length + one.Index, share * one.Share))
                );
            combined = longer;
        }
        return combined.ConvertAll(one => one with { Index = species.Members[one.Index] });
    }

    /// <summary>1 at a class's own value, falling in straight lines to 0 at its neighbours'.</summary>
    private static Expr Nearness(double[] values, int index, Expr value)
    {
        var rising = index == 0 ? Expr.One : (value - values[index - 1]) / (values[index] - values[index - 1]);
        bool isLast = index == values.Length - 1;
        var falling = isLast ? Expr.One : (values[index + 1] - value) / (values[index + 1] - values[index]);
        return Expr.Max(0, Expr.Min(rising, falling));
    }
}

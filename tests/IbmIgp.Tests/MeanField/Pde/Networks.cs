using MathNet.Numerics.LinearAlgebra;

namespace IbmIgp.Tests.MeanField.Pde;

/// <summary>Small networks of patches for tests, and plain ways to solve their equations.</summary>
internal static class Networks
{
    public const string Three = """
        [habitat]
        kind = "patches"
        size = 500
        patches = [
          { name = "a", x = 0, y = 0, area = 2, quality = 1.5, stocked = 1 },
          { name = "b", x = 3, y = 0, area = 0.5, quality = 0.6, stocked = 0 },
          { name = "c", x = 0, y = 4, area = 1, quality = 1.1, stocked = 0.2 },
        ]

        """;

    public static readonly double[] Areas = [2, 0.5, 1];
    public static readonly double[] Qualities = [1.5, 0.6, 1.1];
    public static readonly double[] Stocked = [1, 0, 0.2];

    public static double Distance(int from, int to) => from == to ? 0 : from + to + 2;

    /// <summary>The chances of arriving, [from, to], among the three patches.</summary>
    public static Matrix<double> Chances(Func<int, int, double> weight, Func<int, int, double>? survival = null)
    {
        var scaled = Matrix<double>.Build.Dense(3, 3, weight).NormalizeRows(1);
        return scaled.MapIndexed((from, to, chance) => chance * (survival?.Invoke(from, to) ?? 1));
    }

    /// <summary>The habitat of a ring of equal patches, each linked to the two beside it.</summary>
    public static string Ring(int patches)
    {
        var rows = Enumerable.Range(0, patches).Select(i => $"{{ x = {i} }}");
        var links = Enumerable.Range(0, patches).Select(i => (From: i, To: (i + 1) % patches));
        var written = links.Select(one =>
            $"{{ from = {one.From}, to = {one.To} }}, {{ from = {one.To}, to = {one.From} }}"
        );
        return $"[habitat]\nkind = 'patches'\nsize = 1000\npatches = [{string.Join(", ", rows)}]\n"
            + $"links = [{string.Join(", ", written)}]\n";
    }

    public static Model Of(string habitat, string rest, double until) =>
        Model.Parse(FormattableString.Invariant($"{habitat}{rest}\n[run]\nuntil = {until}\nevery = {until / 4}"));

    public static double[][] AtEnd(this Model model) => model.Solve().Fields[0];

    public static Vector<double> RungeKutta(Func<Vector<double>, Vector<double>> slope, double[] start, double until)
    {
        const int Steps = 2000;
        double h = until / Steps;
        var state = Vector<double>.Build.Dense([.. start]);
        for (int step = 0; step < Steps; step++)
        {
            var first = slope(state);
            var second = slope(state + h / 2 * first);
            var third = slope(state + h / 2 * second);
            state += h / 6 * (first + 2 * second + 2 * third + slope(state + h * third));
        }
        return state;
    }

    /// <summary>By scaling and squaring. The identity is kept apart, so that slow rates survive beside fast.</summary>
    public static Matrix<double> Exponential(Matrix<double> matrix)
    {
        const int Squarings = 50;
        var small = matrix / Math.Pow(2, Squarings);
        var excess = small + small * small / 2;
        for (int i = 0; i < Squarings; i++)
            excess = 2 * excess + excess * excess;
        return excess + Matrix<double>.Build.DenseIdentity(matrix.RowCount);
    }

    public static void AssertClose(IEnumerable<double> expected, IEnumerable<double> found, double share)
    {
        Assert.Equal(expected.Count(), found.Count());
        foreach (var (right, own) in expected.Zip(found))
            Assert.Equal(right, own, share * Math.Abs(right));
    }
}

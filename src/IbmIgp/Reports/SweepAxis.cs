using IbmIgp.Drawing;
using IbmIgp.Sweeps;

namespace IbmIgp.Reports;

/// <summary>One direction of a sweep's grid of points, in ascending order of its values.</summary>
/// <param name="Name">What varies along it.</param>
/// <param name="Values">Its values.</param>
/// <param name="Offsets">What each value adds to the number of a point.</param>
/// <param name="Stride">The least step in that number.</param>
internal sealed record SweepAxis(string Name, double[] Values, int[] Offsets, int Stride)
{
    public int Count => Values.Length;

    /// <summary>A table of points counts as one direction, under the name of its first column.</summary>
    public static IEnumerable<SweepAxis> Of(SweepPoints points)
    {
        int stride = points.Count;
        if (points.Table is { } table)
            yield return Along(0, table.Rows.Count);
        foreach (var (index, variation) in points.Variations.Index())
            yield return Along(points.Names.Count - points.Variations.Count + index, variation.Count);

        SweepAxis Along(int name, int count)
        {
            stride /= count;
            int step = stride;
            var unordered = Enumerable.Range(0, count).Select(index => index * step);
            int[] offsets = [.. unordered.OrderBy(point => points.Values(point)[name])];
            return new(points.Names[name], [.. offsets.Select(point => points.Values(point)[name])], offsets, step);
        }
    }

    /// <summary>
    /// A scale for ascending values: logarithmic if they crowd towards the low end, as 100, 1,000 and 10,000 do.
    /// </summary>
    public static ChartAxis ScaleFor(string name, double[] values) =>
        new(
            name,
            Log: values.Length > 2
                && values[0] > 0
                && values[^1] >= 8 * values[0]
                && values[(values.Length - 1) / 2] - values[0] < 0.27 * (values[^1] - values[0])
        );

    /// <summary>Every so many values, which keeps even spacing even.</summary>
    public SweepAxis Thinned(int most)
    {
        int step = (Count + most - 1) / most;
        return this with
        {
            Values = [.. Values.Where((_, i) => i % step == 0)],
            Offsets = [.. Offsets.Where((_, i) => i % step == 0)],
        };
    }
}

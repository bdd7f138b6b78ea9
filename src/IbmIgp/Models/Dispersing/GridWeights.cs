using IbmIgp.Compilation;
using IbmIgp.Habitats;
using IbmIgp.Numerics;
using IbmIgp.Text;

namespace IbmIgp.Models.Dispersing;

/// <summary>Works out the weights between cells: as convolutions where that can be done, and else row by row.</summary>
internal static class GridWeights
{
    private const int MostStencils = 64;

    public static DispersalChances Chances(Landscape landscape, DispersalKernel written)
    {
        var kernel = new GridKernel(landscape, written);
        if ((long)kernel.Origins.Count * kernel.Destinations.Count > MostStencils)
            return new GridRowBuilder(kernel).Build();
        var known = new Dictionary<(int, int), RadialKernel>();
        RadialKernel[][] radial = [.. kernel.Origins.Examples.Select(RowOf)];
        return new StencilChances(kernel, radial)
        {
            MeanDistances = RangeOf(known.Values.Select(one => one.MeanDistance)),
        };

        RadialKernel[] RowOf(int origin) => [.. kernel.Destinations.Examples.Select(other => Radial(origin, other))];

        RadialKernel Radial(int origin, int destination)
        {
            var key = (kernel.ShapeReadsOrigin ? origin : 0, kernel.ShapeReadsDestination ? destination : 0);
            if (!known.ContainsKey(key))
                known[key] = kernel.Radial(origin, destination);
            return known[key];
        }
    }

    public static PlaceWeights Near(Landscape landscape, NearMean near)
    {
        var grid = landscape.Habitat.Rectangle!;
        var all = new CellKinds(landscape, []);
        GridStencil[][] stencil =
        [
            [AtCentres(grid, near)],
        ];
        double[] inside = Array.ConvertAll(grid.Inside, isInside => isInside ? 1.0 : 0);
        var (sums, faint) = new StencilWeights(all, all, stencil, inside, inside).SumRows();
        double[] scales = Array.ConvertAll(sums, sum => sum > 0 ? 1 / (sum * grid.CellVolume) : 0);
        return new StencilWeights(all, all, stencil, scales, inside) { FaintOrigins = faint };
    }

    /// <summary>The least and the greatest of those that are numbers; null if none is.</summary>
    public static (double Least, double Most)? RangeOf(IEnumerable<double> means)
    {
        double[] known = [.. means.Where(mean => !double.IsNaN(mean))];
        return known.Length == 0 ? null : (known.Min(), known.Max());
    }

    private static GridStencil AtCentres(CellRectangle grid, NearMean near)
    {
        var code = new ScalarKernel([KernelNames.Distance], [near.Weight]);
        var quadrant = new double[StencilAxis.Whole(grid, 1).High + 1, StencilAxis.Whole(grid, 0).High + 1];
        double largest = 0;
        for (int y = 0; y < quadrant.GetLength(0); y++)
        {
            for (int x = 0; x < quadrant.GetLength(1); x++)
            {
                double distance = GridKernel.Distance(grid, x, y);
                double weight = 0;
                code.Run([distance], new Span<double>(ref weight));
                if (!KernelErrors.IsWeight(weight))
                {
                    string where = $"at distance {NumberText.Short(distance)}";
                    throw new InputException(KernelErrors.BadWeight($"The weight of {near.Name}", weight, where));
                }
                // The nearest come first, so a tail is dropped once it is lost in their rounding.
                largest = Math.Max(largest, weight);
                quadrant[y, x] = weight > 1e-17 * largest ? weight : 0;
            }
        }
        return new(grid, quadrant);
    }
}

using IbmIgp.Expressions;
using IbmIgp.Habitats;
using IbmIgp.Models;
using IbmIgp.Models.Dispersing;

namespace IbmIgp.MeanField.Accuracy;

/// <summary>
/// The same model on fewer, wider cells. Formulas are evaluated at the new centres. Maps and the start are averaged,
/// and a cell belongs to the habitat if at least half of it did. Kernels are integrated over the new cells.
/// </summary>
internal static class CoarseGridModel
{
    /// <summary>So few cells along an axis stand for separate patches, and not for continuous space.</summary>
    public const int MostPatches = 3;

    /// <summary>The model with cells about so many times wider, or null if too few would be left for it.</summary>
    public static Model? Of(Model model, int factor)
    {
        var fine = model.Rectangle;
        if (
            Coarsen(fine.X, factor) is not { } x
            || Coarsen(fine.Y, factor) is not { } y
            || x.Cells * y.Cells == fine.Cells
        )
            return null;
        var overlaps = new CoarseCellOverlaps(fine, x, y);
        var rectangle = new CellRectangle
        {
            Size = fine.Size,
            Dimensions = fine.Dimensions,
            X = x,
            Y = y,
            Inside = overlaps.Inside,
        };
        if (rectangle.InsideCells == 0)
            return null;
        var maps = new Dictionary<string, double[]>();
        foreach (string name in model.Landscape.Names.Skip(fine.Dimensions))
            maps[name] = overlaps.Average(model.Landscape.Evaluate(Expr.Named(name)));
        var start = model.Start with
        {
            WrittenDensities = Array.ConvertAll(model.Start.WrittenDensities, WithSameMean),
            RoundedDensities = Array.ConvertAll(model.Start.RoundedDensities, WithSameMean),
        };
        var landscape = new Landscape(new GridHabitat(rectangle), maps);
        var pulses = model.Pulses.Select(pulse => pulse.On(landscape)).OfType<Pulse>().ToList();
        if (pulses.Count < model.Pulses.Count)
            return null;
        List<ModelEvent> events = [.. model.EventsOfFile(), .. EdgeLoss.Events(landscape.Habitat, model.Populations)];
        return WithKernelsIntegrated(model.WithParts(landscape, events: events, start: start, pulses: pulses));

        double[] WithSameMean(double[] densities)
        {
            double[] averages = overlaps.Average(densities);
            double mean = averages.Sum() / rectangle.InsideCells;
            double scale = mean > 0 ? densities.Sum() / fine.InsideCells / mean : 0;
            return Array.ConvertAll(averages, density => scale * density);
        }
    }

    /// <summary>The model, or null if a kernel or the weight of a `near` is not valid on its cells.</summary>
    public static Model? WithKernelsIntegrated(Model model)
    {
        try
        {
            foreach (var dispersal in model.Dispersals())
                model.ChancesOf(dispersal.Kernel);
            foreach (var near in model.NearMeans)
                model.WeightsOf(near);
            return model;
        }
        catch (InputException)
        {
            return null;
        }
    }

    private static GridAxis? Coarsen(GridAxis axis, int factor)
    {
        if (axis.Cells <= MostPatches)
            return axis;
        int cells = axis.Cells / factor;
        return cells > MostPatches ? axis with { Cells = cells } : null;
    }

    /// <summary>Which wide cells each narrow cell lies in. It can straddle two along each axis.</summary>
    private sealed class CoarseCellOverlaps
    {
        private readonly CellRectangle _fine;
        private readonly GridAxis _x,
            _y;
        private readonly double[] _areas;

        public CoarseCellOverlaps(CellRectangle fine, GridAxis x, GridAxis y)
        {
            _fine = fine;
            _x = x;
            _y = y;
            _areas = Sum(Array.ConvertAll(fine.Inside, _ => 1.0));
            double half = 0.4999 * fine.Cells / _areas.Length;
            Inside = Array.ConvertAll(_areas, area => area > half);
        }

        public bool[] Inside { get; }

        public double[] Average(double[] values)
        {
            double[] sums = Sum(values);
            for (int cell = 0; cell < sums.Length; cell++)
                sums[cell] = Inside[cell] ? sums[cell] / _areas[cell] : 0;
            return sums;
        }

        private double[] Sum(double[] values)
        {
            var sums = new double[_x.Cells * _y.Cells];
            for (int cell = 0; cell < values.Length; cell++)
            {
                if (!_fine.Inside[cell])
                    continue;
                var (left, right, inLeft) = Split(cell % _fine.X.Cells, _fine.X.Cells, _x.Cells);
                var (lower, upper, inLower) = Split(cell / _fine.X.Cells, _fine.Y.Cells, _y.Cells);
                sums[lower * _x.Cells + left] += values[cell] * inLower * inLeft;
                sums[lower * _x.Cells + right] += values[cell] * inLower * (1 - inLeft);
                sums[upper * _x.Cells + left] += values[cell] * (1 - inLower) * inLeft;
                sums[upper * _x.Cells + right] += values[cell] * (1 - inLower) * (1 - inLeft);
            }
            return sums;
        }

        private static (int First, int Second, double ShareInFirst) Split(long index, long narrow, long wide)
        {
            long first = index * wide / narrow;
            double share = Math.Min(1, (double)((first + 1) * narrow - index * wide) / wide);
            return ((int)first, (int)Math.Min(first + 1, wide - 1), share);
        }
    }
}

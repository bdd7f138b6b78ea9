using System.Runtime.InteropServices;

namespace IbmIgp.Habitats.Maps;

internal enum ResamplingMethod
{
    Mean,
    Majority,
    Nearest,
}

/// <summary>A map's values in a grid's cells.</summary>
/// <param name="Values">NaN where there are no data.</param>
/// <param name="IsMixed">Whether some cell lies over several of the map's, so that the method matters.</param>
/// <param name="MayAverageClasses">Whether values that look like codes were averaged.</param>
/// <param name="Warnings">Of the part of the file that was read.</param>
internal sealed record ResampledMap(
    double[] Values,
    bool IsMixed,
    bool MayAverageClasses,
    IReadOnlyList<string> Warnings
);

/// <summary>Lays a map on a grid's cells. Beyond its extent a map has no data.</summary>
/// <param name="Map">The values.</param>
/// <param name="Own">Where the map's cells lie.</param>
/// <param name="Grid">Where the grid's cells lie.</param>
/// <param name="Method">How a cell gets one value from several.</param>
/// <param name="Missing">What stands in for no data, before resampling; or NaN.</param>
internal sealed record MapResampler(
    Raster Map,
    (GridAxis X, GridAxis Y) Own,
    (GridAxis X, GridAxis Y) Grid,
    ResamplingMethod Method,
    double Missing
)
{
    /// <summary>Areas that differ by less than this share are equal but for rounding.</summary>
    private const double Tie = 1e-9;

    /// <exception cref="InputException">The part that is needed is too large, or is damaged.</exception>
    public ResampledMap Resample()
    {
        var x = new AxisOverlaps(Own.X, Grid.X);
        var y = new AxisOverlaps(Own.Y, Grid.Y);
        var part = Map.Read(x.Used, y.Used);
        if (x.IsOneToOne && y.IsOneToOne)
        {
            double[] same = double.IsNaN(Missing) ? part.Values : Array.ConvertAll(part.Values, OrMissing);
            return new(same, IsMixed: false, MayAverageClasses: false, part.Warnings);
        }
        bool isMixed = x.Mixes || y.Mixes;
        var method = isMixed ? Method : ResamplingMethod.Nearest;
        var summary = new CellSummary(countsClasses: method == ResamplingMethod.Majority);
        var values = new double[Grid.X.Cells * Grid.Y.Cells];
        for (int cell = 0; cell < values.Length; cell++)
        {
            var (row, column) = Math.DivRem(cell, Grid.X.Cells);
            values[cell] = method == ResamplingMethod.Nearest ? AtCentre(column, row) : ByArea(column, row);
        }
        bool mayAverageClasses = method == ResamplingMethod.Mean && MapWarnings.LookLikeClasses(part.Values);
        return new(values, isMixed, mayAverageClasses, part.Warnings);

        double At(int column, int row) =>
            OrMissing(part.Values[(row - y.Used.First) * part.Columns + column - x.Used.First]);

        // A centre on an edge belongs to the cell to its right or below it, as in GDAL.
        double AtCentre(int column, int row)
        {
            double across = Math.Floor(x.Centre(column));
            double up = Math.Ceiling(y.Centre(row)) - 1;
            bool isOnMap = across >= x.Used.First && across < x.Used.End && up >= y.Used.First && up < y.Used.End;
            return isOnMap ? At((int)across, (int)up) : Missing;
        }

        double ByArea(int column, int row)
        {
            double left = x.Edge(column);
            double right = x.Edge(column + 1);
            double bottom = y.Edge(row);
            double top = y.Edge(row + 1);
            var columns = x.Between(left, right);
            var rows = y.Between(bottom, top);
            double area = (right - left) * (top - bottom);
            summary.Clear();
            for (int up = rows.End - 1; up >= rows.First; up--)
            {
                double height = Math.Min(top, up + 1) - Math.Max(bottom, up);
                for (int across = columns.First; across < columns.End; across++)
                    summary.Add(At(across, up), height * (Math.Min(right, across + 1) - Math.Max(left, across)));
            }
            if (summary.Area < (1 - Tie) * area)
                summary.Add(Missing, area - summary.Area);
            // Keeping every cell that has any data would widen the habitat along all its shores.
            return summary.Area > (0.5 - Tie) * area ? summary.Value() : double.NaN;
        }
    }

    private double OrMissing(double value) => double.IsNaN(value) ? Missing : value;

    /// <summary>The mean or the majority of the values under one cell, by their areas.</summary>
    private sealed class CellSummary(bool countsClasses)
    {
        private readonly Dictionary<double, double> _areas = [];
        private readonly List<double> _classes = [];
        private double _first;
        private double _sumOfDifferences;

        /// <summary>The area that has data.</summary>
        public double Area { get; private set; }

        public void Clear()
        {
            _areas.Clear();
            _classes.Clear();
            _sumOfDifferences = 0;
            Area = 0;
        }

        public void Add(double value, double area)
        {
            if (double.IsNaN(value))
                return;
            // Measured from the first value, the mean of equal values is exact.
            if (Area == 0)
                _first = value;
            _sumOfDifferences += (value - _first) * area;
            Area += area;
            if (!countsClasses)
                return;
            CollectionsMarshal.GetValueRefOrAddDefault(_areas, value, out bool isKnown) += area;
            if (!isKnown)
                _classes.Add(value);
        }

        /// <summary>A tie goes to the class that was met first, which favours no code.</summary>
        public double Value()
        {
            if (!countsClasses)
                return _first + _sumOfDifferences / Area;
            double winner = _first;
            foreach (double value in _classes)
                winner = _areas[value] > _areas[winner] + Tie * Area ? value : winner;
            return winner;
        }
    }
}

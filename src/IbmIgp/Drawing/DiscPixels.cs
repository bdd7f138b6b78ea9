namespace IbmIgp.Drawing;

/// <summary>Which pixels each of many discs covers, so that they can be drawn as a picture of bounded size.</summary>
internal sealed class DiscPixels
{
    private readonly List<(int Pixel, int Disc)> _covered = [];
    private readonly int _rows;

    /// <param name="discs">Each covers at least the pixel of its centre.</param>
    /// <param name="across">The horizontal axis, with both its ends.</param>
    /// <param name="up">The vertical one.</param>
    /// <param name="most">The pixels along the longer side.</param>
    public DiscPixels(Disc[] discs, ChartAxis across, ChartAxis up, int most)
    {
        double left = across.From!.Value;
        double bottom = up.From!.Value;
        double width = across.To!.Value - left;
        double height = up.To!.Value - bottom;
        double scale = most / Math.Max(width, height);
        Columns = (int)Math.Max(Math.Round(width * scale), 1);
        _rows = (int)Math.Max(Math.Round(height * scale), 1);
        foreach (var (i, disc) in discs.Index())
            Cover(i, new((disc.X - left) / width * Columns, (disc.Y - bottom) / height * _rows, disc.Radius * scale));
    }

    public int Columns { get; }

    /// <summary>For each pixel, the weighted mean of the discs that cover it, or NaN if none does.</summary>
    public double[] Means(double[] values, Func<int, double> weightOf)
    {
        var sums = new double[Columns * _rows];
        var weights = new double[sums.Length];
        foreach (var (pixel, disc) in _covered)
        {
            sums[pixel] += weightOf(disc) * values[disc];
            weights[pixel] += weightOf(disc);
        }
        for (int pixel = 0; pixel < sums.Length; pixel++)
            sums[pixel] /= weights[pixel];
        return sums;
    }

    private void Cover(int index, Disc inPixels)
    {
        var (x, y, radius) = inPixels;
        int lastRow = Math.Min((int)(y + radius), _rows - 1);
        int lastColumn = Math.Min((int)(x + radius), Columns - 1);
        for (int row = Math.Max((int)(y - radius), 0); row <= lastRow; row++)
        {
            for (int column = Math.Max((int)(x - radius), 0); column <= lastColumn; column++)
            {
                bool isCentre = column == (int)x && row == (int)y;
                if (isCentre || double.Hypot(column + 0.5 - x, row + 0.5 - y) <= radius)
                    _covered.Add((row * Columns + column, index));
            }
        }
    }
}

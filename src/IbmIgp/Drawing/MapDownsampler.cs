namespace IbmIgp.Drawing;

/// <summary>A rectangle of cells, gathered into at most so many blocks along each side.</summary>
internal sealed class MapDownsampler(int cellColumns, int cellRows, int most)
{
    public int Columns { get; } = Math.Min(cellColumns, most);
    public int Rows { get; } = Math.Min(cellRows, most);

    /// <summary>Each block's mean over its cells that have a value, or NaN if none has.</summary>
    public double[] Means(double[] cells)
    {
        if (Columns == cellColumns && Rows == cellRows)
            return [.. cells];
        var sums = new double[Columns * Rows];
        var counts = new int[Columns * Rows];
        var blockColumns = new int[cellColumns];
        for (int column = 0; column < cellColumns; column++)
            blockColumns[column] = (int)((column + 0.5) * Columns / cellColumns);
        for (int row = 0, cell = 0; row < cellRows; row++)
        {
            int first = (int)((row + 0.5) * Rows / cellRows) * Columns;
            for (int column = 0; column < cellColumns; column++, cell++)
            {
                double value = cells[cell];
                if (double.IsNaN(value))
                    continue;
                int block = first + blockColumns[column];
                sums[block] += value;
                counts[block]++;
            }
        }
        for (int block = 0; block < sums.Length; block++)
            sums[block] /= counts[block];
        return sums;
    }

    /// <summary>The cell in the middle of each block.</summary>
    public IEnumerable<int> MiddleCells() =>
        Enumerable
            .Range(0, Columns * Rows)
            .Select(block =>
                (int)((block / Columns + 0.5) * cellRows / Rows) * cellColumns
                + (int)((block % Columns + 0.5) * cellColumns / Columns)
            );
}

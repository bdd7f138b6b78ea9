using System.Runtime.InteropServices;
using System.Security.Cryptography;

namespace IbmIgp.Habitats;

/// <summary>
/// A map's values, numbered as a habitat's cells are (lowest row first). NaN is no data. A file without coordinates
/// has no extent.
/// </summary>
internal sealed record RasterMap(int Columns, int Rows, double[] Values, (GridAxis X, GridAxis Y)? Extent)
{
    /// <summary>Where the file may not have been meant as it was read. Each names the file.</summary>
    public IReadOnlyList<string> Warnings { get; init; } = [];

    /// <summary>
    /// Empty columns on the right that were left out, since they may be no more than a stray separator.
    /// </summary>
    public int TrailingEmptyColumns { get; init; }

    /// <summary>Likewise, empty rows at the bottom.</summary>
    public int TrailingEmptyRows { get; init; }

    /// <summary>Whether the headings say that the coordinates are longitude and latitude.</summary>
    public bool HasDegreeHeadings { get; init; }

    /// <summary>Whether the file gives coordinates along one side only, which is too little for an extent.</summary>
    public bool HasPartialCoordinates { get; init; }

    /// <summary>The extent that headings such as X500050 suggest, which the model must give for itself.</summary>
    public (GridAxis X, GridAxis Y)? UnusedExtent { get; init; }

    /// <summary>What tells this map from any other, as a results folder records it.</summary>
    public string Fingerprint()
    {
        string digest = Convert.ToHexStringLower(SHA256.HashData(MemoryMarshal.AsBytes(Values.AsSpan())))[..16];
        var (x, y) = Extent ?? (new GridAxis(0, Columns, Columns), new GridAxis(0, Rows, Rows));
        return FormattableString.Invariant(
            $"{Columns} x {Rows} cells from ({x.From}, {y.From}) to ({x.To}, {y.To}), digest {digest}"
        );
    }

    /// <summary>The values on a grid of this shape, or null if the map does not fit it.</summary>
    public double[]? ValuesOn(int columns, int rows, bool isLine)
    {
        if (columns == Columns && rows == Rows)
            return Values;
        // A column of values for a line reads from its top.
        if (isLine && Columns == 1 && Rows > 1)
        {
            var asRow = new RasterMap(Rows, 1, [.. Values.Reverse()], null)
            {
                TrailingEmptyColumns = TrailingEmptyRows,
            };
            return asRow.ValuesOn(columns, 1, isLine);
        }
        if (
            columns >= Columns
            && columns <= Columns + TrailingEmptyColumns
            && rows >= Rows
            && rows <= Rows + TrailingEmptyRows
        )
        {
            return Fill(
                (column, row) => column < Columns && row >= rows - Rows ? At(column, row - rows + Rows) : double.NaN
            );
        }
        int split = columns / Columns;
        int splitRows = isLine ? 1 : split;
        bool isMultiple = columns == split * Columns && rows == splitRows * Rows;
        return isMultiple ? Fill((column, row) => At(column / split, row / splitRows)) : null;

        double[] Fill(Func<int, int, double> value) =>
            [.. Enumerable.Range(0, columns * rows).Select(cell => value(cell % columns, cell / columns))];
    }

    private double At(int column, int row) => Values[row * Columns + column];
}

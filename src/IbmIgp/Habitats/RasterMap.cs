using System.Runtime.InteropServices;
using System.Security.Cryptography;

namespace IbmIgp.Habitats;

/// <summary>
/// A map's values, numbered as a habitat's cells are (lowest row first). NaN is no data.
/// </summary>
internal sealed record RasterMap(int Columns, int Rows, double[] Values, (GridAxis X, GridAxis Y)? Extent)
    : Raster(Columns, Rows, Extent)
{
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

    public override RasterMap Read(CellRun columns, CellRun rows)
    {
        if (columns.Count == Columns && rows.Count == Rows)
            return new(Columns, Rows, Values, null);
        var values = new double[columns.Count * rows.Count];
        for (int row = 0; row < rows.Count; row++)
            Array.Copy(
                Values,
                (rows.First + row) * Columns + columns.First,
                values,
                row * columns.Count,
                columns.Count
            );
        return new(columns.Count, rows.Count, values, null);
    }

    /// <summary>With as many of its empty edges as give it this shape, or null if they cannot.</summary>
    public RasterMap? PaddedTo(int columns, int rows)
    {
        int addedColumns = columns - Columns;
        int addedRows = rows - Rows;
        if (addedColumns < 0 || addedColumns > TrailingEmptyColumns || addedRows < 0 || addedRows > TrailingEmptyRows)
            return null;
        if (addedColumns + addedRows == 0)
            return this;
        var values = new double[columns * rows];
        Array.Fill(values, double.NaN);
        for (int row = 0; row < Rows; row++)
            Array.Copy(Values, row * Columns, values, (row + addedRows) * columns, Columns);
        return this with { Columns = columns, Rows = rows, Values = values };
    }

    /// <summary>A column of values for a line, which reads from its top.</summary>
    public RasterMap AsRow() =>
        this with
        {
            Columns = Rows,
            Rows = 1,
            Values = [.. Values.Reverse()],
            TrailingEmptyColumns = TrailingEmptyRows,
            TrailingEmptyRows = 0,
        };
}

using IbmIgp.Habitats.Maps;

namespace IbmIgp.Habitats;

/// <summary>A run of cells along one axis.</summary>
internal readonly record struct CellRun(int First, int Count)
{
    public int End => First + Count;
}

/// <summary>
/// One layer of a map file, whose values may not have been read yet. A file without coordinates has no extent.
/// </summary>
internal abstract record Raster(int Columns, int Rows, (GridAxis X, GridAxis Y)? Extent)
{
    /// <summary>Where the file may not have been meant as it was read. Each names the file.</summary>
    public IReadOnlyList<string> Warnings { get; init; } = [];

    /// <summary>What the file says of its coordinates, if anything.</summary>
    public MapProjection? Projection { get; init; }

    /// <summary>The values in some columns and rows. Rows count from the lowest.</summary>
    /// <exception cref="InputException">They are too many, or the file is damaged.</exception>
    public abstract RasterMap Read(CellRun columns, CellRun rows);
}

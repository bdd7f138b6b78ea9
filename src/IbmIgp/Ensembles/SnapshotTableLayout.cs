using System.Runtime.CompilerServices;
using IbmIgp.Habitats;
using IbmIgp.Storage;

namespace IbmIgp.Ensembles;

/// <summary>
/// The rows of one snapshot in a table of fields: by x, then by y, then by species, without the cells outside the mask.
/// Patches go by name, as `export` sorts them. There are millions of rows, so they are written and read a column at a
/// time.
/// </summary>
internal sealed class SnapshotTableLayout
{
    private const int MostCellsAtOnce = 1024;

    private readonly Habitat _habitat;
    private readonly string[] _species;
    private readonly int[] _cells;

    /// <summary>Null for cells.</summary>
    private readonly IReadOnlyList<string>? _patchNames;

    public SnapshotTableLayout(Model model)
    {
        _habitat = model.Habitat;
        _species = [.. model.SpeciesNames];
        _cells = model.Habitat.ListedPlaces();
        _patchNames = (model.Habitat as PatchHabitat)?.Names;
        if (_patchNames is not null)
            Array.Sort([.. _patchNames], _cells, StringComparer.Ordinal);
    }

    /// <summary>Adds all the snapshots of one replicate.</summary>
    public void WriteCounts(
        TableRowWriter rows,
        long replicate,
        double[] times,
        IReadOnlyList<PackedSnapshot> snapshots
    )
    {
        for (int i = 0; i < snapshots.Count; i++)
        {
            long[][] bySpecies = [.. snapshots[i].Counts().Chunk(_habitat.Places)];
            Write(rows, replicate, times[i], bySpecies);
        }
    }

    /// <summary>
    /// Adds one snapshot to a table whose columns are the replicate if any, time, the place, species and the values.
    /// </summary>
    /// <param name="rows">The table.</param>
    /// <param name="replicate">Null if it has no such column.</param>
    /// <param name="time">The snapshot's time.</param>
    /// <param name="values">For each further column, [species][cell]. A single value stands for all the cells.</param>
    public void Write<T>(TableRowWriter rows, long? replicate, double time, params T[][][] values)
        where T : unmanaged
    {
        int timeColumn = replicate is null ? 0 : 1;
        int speciesColumn = timeColumn + (_patchNames is null ? 3 : 2);
        // The rows of so many cells fit in a row group.
        int cellsAtOnce = Math.Min(MostCellsAtOnce, TableRowWriter.GroupRows / _species.Length);
        for (int done = 0; done < _cells.Length; done += cellsAtOnce)
        {
            var cells = _cells.AsSpan(done, Math.Min(cellsAtOnce, _cells.Length - done));
            int count = cells.Length * _species.Length;
            int first = rows.Reserve(count);
            if (replicate is { } number)
                Array.Fill(rows.Values<long>(0), number, first, count);
            Array.Fill(rows.Values<double>(timeColumn), time, first, count);
            var species = rows.Values<string>(speciesColumn).AsSpan(first);
            if (_patchNames is null)
            {
                var xs = rows.Values<double>(timeColumn + 1).AsSpan(first);
                var ys = rows.Values<double>(timeColumn + 2).AsSpan(first);
                FillCells(cells, xs, ys, species);
            }
            else
                FillPatches(cells, rows.Values<string>(timeColumn + 1).AsSpan(first), species);
            for (int i = 0; i < values.Length; i++)
                FillValues(cells, values[i], rows.Values<T>(speciesColumn + 1 + i).AsSpan(first));
        }
    }

    /// <summary>
    /// Turns a column of values, in pieces of any length, back into [species × cells + cell] for each snapshot.
    /// </summary>
    public IEnumerable<T[]> Read<T>(IEnumerable<ArraySegment<T>> column)
        where T : unmanaged
    {
        var field = Array.Empty<T>();
        int filled = 0;
        int length = _cells.Length * _species.Length;
        foreach (var piece in column)
        {
            int used = 0;
            while (used < piece.Count)
            {
                if (filled == 0)
                    field = new T[_species.Length * _habitat.Places];
                int count = Math.Min(piece.Count - used, length - filled);
                Scatter<T>(piece.AsSpan(used, count), filled, field);
                used += count;
                filled = (filled + count) % length;
                if (filled == 0)
                    yield return field;
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void FillPatches(ReadOnlySpan<int> patches, Span<string> patchNames, Span<string> speciesNames)
    {
        int row = 0;
        foreach (int patch in patches)
        {
            for (int s = 0; s < _species.Length; s++, row++)
            {
                patchNames[row] = _patchNames![patch];
                speciesNames[row] = _species[s];
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void FillCells(ReadOnlySpan<int> cells, Span<double> xs, Span<double> ys, Span<string> names)
    {
        int row = 0;
        foreach (int cell in cells)
        {
            var (x, y) = _habitat.PositionOf(cell);
            for (int s = 0; s < _species.Length; s++, row++)
            {
                xs[row] = x;
                ys[row] = y;
                names[row] = _species[s];
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void FillValues<T>(ReadOnlySpan<int> cells, T[][] bySpecies, Span<T> column)
        where T : unmanaged
    {
        for (int s = 0; s < bySpecies.Length; s++)
        {
            var field = bySpecies[s];
            for (int i = 0; i < cells.Length; i++)
                column[i * bySpecies.Length + s] = field[field.Length == 1 ? 0 : cells[i]];
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Scatter<T>(ReadOnlySpan<T> values, int firstRow, T[] field)
        where T : unmanaged
    {
        int cells = _habitat.Places;
        for (int i = 0; i < values.Length; i++)
        {
            var (place, s) = Math.DivRem(firstRow + i, _species.Length);
            field[s * cells + _cells[place]] = values[i];
        }
    }
}

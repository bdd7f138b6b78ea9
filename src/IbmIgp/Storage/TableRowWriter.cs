using System.Globalization;
using System.Runtime.CompilerServices;
using Parquet;
using Parquet.Schema;

namespace IbmIgp.Storage;

/// <summary>
/// Streams the rows of one table into one Parquet file, so that a table of any length needs little memory.
/// </summary>
internal sealed class TableRowWriter
{
    /// <summary>Rows in a row group: enough to compress well, few enough to stay in the cache.</summary>
    public const int GroupRows = 1 << 16;

    private readonly Stream _file;
    private readonly ParquetWriter _writer;
    private readonly DataField[] _fields;
    private readonly ColumnKind[] _kinds;
    private readonly ParquetRowGroup _group;
    private readonly RepeatedColumn?[] _repeated;

    private TableRowWriter(TableSchema table, Stream file, TableWriteBuffer buffer)
    {
        var schema = ParquetColumns.Schema(table);
        _file = file;
        _writer = ParquetColumns.Wait(ParquetWriter.CreateAsync(schema, file, ParquetColumns.Options(table)));
        _fields = schema.DataFields;
        _kinds = [.. table.Columns.Select(column => column.Kind)];
        _group = buffer.Rows;
        _group.Count = 0;
        _repeated = buffer.RepeatedColumns;
    }

    /// <summary>Writes a whole file, to a stream that can also be read.</summary>
    public static void WriteFile(
        TableSchema table,
        Stream file,
        Action<TableRowWriter> fill,
        Dictionary<string, string>? metadata = null,
        TableWriteBuffer? buffer = null
    )
    {
        var rows = new TableRowWriter(table, file, buffer ?? new(table));
        rows._writer.CustomMetadata = new Dictionary<string, string>(metadata ?? [])
        {
            [ParquetColumns.KeysEntry] = table.Keys.ToString(CultureInfo.InvariantCulture),
        };
        fill(rows);
        rows.EndGroup();
        ParquetColumns.Wait(rows._writer.DisposeAsync().AsTask());
    }

    /// <summary>Adds a row: a value for each column, in order.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Add(params ReadOnlySpan<TableValue> cells)
    {
        ArgumentOutOfRangeException.ThrowIfNotEqual(cells.Length, _kinds.Length);
        int row = Reserve(1);
        var columns = _group.Columns;
        for (int c = 0; c < cells.Length; c++)
        {
            var cell = cells[c];
            if (cell.Kind != _kinds[c])
                cell =
                    cell.Kind == ColumnKind.Integer && _kinds[c] == ColumnKind.Real
                        ? (double)cell.Bits
                        : throw WrongKindError(c);
            if (cell.Kind == ColumnKind.Text)
                Unsafe.As<string?[]>(columns[c])[row] = cell.Text;
            else if (cell.Kind == ColumnKind.Flag)
                Unsafe.As<bool?[]>(columns[c])[row] = cell.Bits < 0 ? null : cell.Bits > 0;
            else if (cell.Kind == ColumnKind.Real)
                Unsafe.As<double[]>(columns[c])[row] = BitConverter.Int64BitsToDouble(cell.Bits);
            else
                Unsafe.As<long[]>(columns[c])[row] = cell.Bits;
        }
    }

    /// <summary>Adds so many rows, all in one row group, for the caller to fill through <see cref="Values"/>.</summary>
    /// <returns>The index of the first.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public int Reserve(int rows)
    {
        if (_group.Count + rows > GroupRows)
            EndGroup();
        int first = _group.Count;
        if (first + rows > _group.Columns[0].Length)
        {
            // Few steps, since each large new array soon costs a collection of the whole heap.
            int capacity = (int)Math.Min(16L * _group.Columns[0].Length, GroupRows);
            var larger = new ParquetRowGroup(_group.Table, Math.Max(first + rows, capacity));
            for (int c = 0; c < _kinds.Length; c++)
            {
                Array.Copy(_group.Columns[c], larger.Columns[c], first);
                _group.Columns[c] = larger.Columns[c];
            }
        }
        _group.Count += rows;
        return first;
    }

    public T[] Values<T>(int column) => (T[])_group.Columns[column];

    public void EndGroup()
    {
        if (_group.Count == 0)
            return;
        using var group = _writer.CreateRowGroup();
        for (int c = 0; c < _fields.Length; c++)
        {
            if (_repeated[c] is { } repeated)
                repeated.Write(group, _file, _fields[c], _group.Columns[c], _group.Count);
            else
                ParquetColumns.Write(group, _fields[c], _group.Columns[c], _group.Count);
        }
        group.CompleteValidate();
        _group.Count = 0;
    }

    private ArgumentException WrongKindError(int column) =>
        new($"Column {_fields[column].Name} of {_group.Table.Name} takes {_kinds[column]} values.");
}

/// <summary>What one file of a table leaves for the next to use.</summary>
internal sealed class TableWriteBuffer(TableSchema table)
{
    /// <summary>Room for rows, which grows as needed.</summary>
    public ParquetRowGroup Rows { get; } = new(table, 256);

    /// <summary>By column; null for those that are always encoded.</summary>
    public RepeatedColumn?[] RepeatedColumns { get; } =
    [
        .. table.Columns.Select(
            (column, c) => c > 0 && c < table.Keys && MayRepeat(column) ? new RepeatedColumn() : null
        ),
    ];

    private static bool MayRepeat(TableColumn column) => column.Kind is ColumnKind.Text or ColumnKind.Real;
}

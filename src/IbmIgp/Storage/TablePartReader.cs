using Parquet;

namespace IbmIgp.Storage;

/// <summary>One open Parquet file of a table.</summary>
internal sealed class TablePartReader : IDisposable
{
    private readonly Stream _file;
    private readonly ParquetReader _reader;

    public TablePartReader(string path)
        : this(SynchronousFileStream.OpenRead(path), Path.GetFileName(Path.GetDirectoryName(path))!) { }

    /// <summary>It disposes of the stream.</summary>
    public TablePartReader(Stream file, string tableName)
    {
        _file = file;
        try
        {
            _reader = ParquetColumns.Wait(ParquetReader.CreateAsync(_file));
            Table = ParquetColumns.Describe(tableName, _reader);
        }
        catch
        {
            _file.Dispose();
            throw;
        }
    }

    public TableSchema Table { get; }
    public IReadOnlyDictionary<string, string> Metadata => _reader.CustomMetadata;
    public int Groups => _reader.RowGroupCount;

    public int RowsIn(int group) => (int)_reader.Metadata!.RowGroups[group].NumRows;

    /// <summary>The least value of an integer column in a row group, without reading it.</summary>
    public long MinimumIn(int group, int column) =>
        BitConverter.ToInt64(_reader.Metadata!.RowGroups[group].Columns[column].MetaData!.Statistics!.MinValue);

    public long MaximumIn(int group, int column) =>
        BitConverter.ToInt64(_reader.Metadata!.RowGroups[group].Columns[column].MetaData!.Statistics!.MaxValue);

    public ParquetRowGroup Read(int group)
    {
        var rows = new ParquetRowGroup(Table, RowsIn(group)) { Count = RowsIn(group) };
        for (int c = 0; c < rows.Columns.Length; c++)
            Read(group, c, rows.Columns[c]);
        return rows;
    }

    public T[] Read<T>(int group, int column)
    {
        var values = new T[RowsIn(group)];
        Read(group, column, values);
        return values;
    }

    /// <summary>Reads one column into the start of an array of its kind.</summary>
    public void Read(int group, int column, Array values)
    {
        using var reader = _reader.OpenRowGroupReader(group);
        ParquetColumns.Read(reader, _reader.Schema.DataFields[column], values);
    }

    public void Dispose()
    {
        ParquetColumns.Wait(_reader.DisposeAsync().AsTask());
        _file.Dispose();
    }
}

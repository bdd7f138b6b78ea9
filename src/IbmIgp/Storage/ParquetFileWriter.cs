using Parquet.Meta;
using Snappier;
using ParquetType = Parquet.Meta.Type;

namespace IbmIgp.Storage;

/// <summary>
/// Writes a table as a Parquet file, with one page, compressed by Snappy, for each column of a row group. Parquet.Net
/// reads our files, but its writer takes longer over a row than a small model takes to simulate it. The numbers of the
/// fields are those of the format's parquet.thrift.
/// </summary>
internal sealed class ParquetFileWriter
{
    private readonly TableSchema _table;
    private readonly Stream _file;
    private readonly PageBuffer _page;
    private readonly PageBuffer _compressed;
    private readonly PageBuffer _metadata = new();
    private readonly ThriftWriter _thrift;
    private readonly List<WrittenChunk[]> _groups = [];
    private long _position;

    public ParquetFileWriter(TableSchema table, Stream file, TableWritingBuffers buffers)
    {
        _table = table;
        _file = file;
        _page = buffers.Page;
        _compressed = buffers.Compressed;
        _thrift = new(_metadata);
        Write(Signature);
    }

    private static ReadOnlySpan<byte> Signature => "PAR1"u8;

    /// <summary>It must have at least one row.</summary>
    public void WriteGroup(ParquetRowGroup rows)
    {
        var chunks = new WrittenChunk[rows.Columns.Length];
        for (int column = 0; column < chunks.Length; column++)
            chunks[column] = WriteColumn(column, rows.Columns[column], rows.Count);
        _groups.Add(chunks);
    }

    public void WriteFooter(Dictionary<string, string> entries)
    {
        _metadata.Length = 0;
        _thrift.Item(() => DescribeFile(entries));
        _metadata.AddInt32(_metadata.Length);
        _metadata.Add(Signature);
        Write(_metadata.Written);
    }

    private void Write(ReadOnlySpan<byte> bytes)
    {
        _file.Write(bytes);
        _position += bytes.Length;
    }

    private WrittenChunk WriteColumn(int column, Array values, int rows)
    {
        _page.Length = 0;
        int nulls = MayBeNull(column) ? ParquetEncodings.AddPresence(_page, values, rows) : 0;
        var range = Encode(column, values, rows);
        _compressed.Length = 0;
        _compressed.Length = Snappy.Compress(
            _page.Written,
            _compressed.Room(Snappy.GetMaxCompressedLength(_page.Length))
        );
        _metadata.Length = 0;
        _thrift.Item(() => DescribePage(column, rows));
        long start = _position;
        Write(_metadata.Written);
        Write(_compressed.Written);
        return new(column, rows, start, _position - start, _metadata.Length + _page.Length, nulls, range);
    }

    /// <returns>For numbers, their range, by which readers can pass over a row group.</returns>
    private ValueRange? Encode(int column, Array values, int rows)
    {
        switch (_table.Columns[column].Kind)
        {
            case ColumnKind.Integer:
                var (least, greatest) = ParquetEncodings.AddIntegers(_page, ((long[])values).AsSpan(0, rows));
                return new(BitConverter.GetBytes(least), BitConverter.GetBytes(greatest));
            case ColumnKind.Real:
                var (low, high) = ParquetEncodings.AddReals(
                    _page,
                    ((double[])values).AsSpan(0, rows),
                    MayBeNull(column)
                );
                // The format asks that a range which ends at zero take in both its signs.
                low = low == 0 ? -0.0 : low;
                high = high == 0 ? 0.0 : high;
                return low <= high ? new(BitConverter.GetBytes(low), BitConverter.GetBytes(high)) : null;
            case ColumnKind.Text:
                ParquetEncodings.AddTexts(_page, ((string?[])values).AsSpan(0, rows), MayBeNull(column));
                return null;
            case ColumnKind.Flag:
                ParquetEncodings.AddFlags(_page, ((bool?[])values).AsSpan(0, rows));
                return null;
            default:
                ParquetEncodings.AddBytes(_page, ((byte[][])values).AsSpan(0, rows));
                return null;
        }
    }

    private bool MayBeNull(int column) =>
        _table.Columns[column].Kind switch
        {
            ColumnKind.Integer or ColumnKind.Bytes => false,
            ColumnKind.Flag => true,
            _ => column >= _table.Keys,
        };

    private ParquetType TypeOf(int column) =>
        _table.Columns[column].Kind switch
        {
            ColumnKind.Integer => ParquetType.INT64,
            ColumnKind.Real => ParquetType.DOUBLE,
            ColumnKind.Flag => ParquetType.BOOLEAN,
            _ => ParquetType.BYTE_ARRAY,
        };

    private Encoding EncodingOf(int column) =>
        _table.Columns[column].Kind == ColumnKind.Integer ? Encoding.DELTA_BINARY_PACKED : Encoding.PLAIN;

    /// <summary>A PageHeader, with its DataPageHeader.</summary>
    private void DescribePage(int column, int rows)
    {
        _thrift.Int32(1, (int)PageType.DATA_PAGE);
        _thrift.Int32(2, _page.Length);
        _thrift.Int32(3, _compressed.Length);
        _thrift.Structure(5, DescribeData);

        void DescribeData()
        {
            _thrift.Int32(1, rows);
            _thrift.Int32(2, (int)EncodingOf(column));
            _thrift.Int32(3, (int)Encoding.RLE);
            _thrift.Int32(4, (int)Encoding.RLE);
        }
    }

    /// <summary>The FileMetaData: version, schema, rows, row groups, entries, author and each column's order.</summary>
    private void DescribeFile(Dictionary<string, string> entries)
    {
        int columns = _table.Columns.Count;
        _thrift.Int32(1, 1);
        _thrift.List(2, ThriftWriter.Kind.Structure, 1 + columns);
        _thrift.Item(DescribeRoot);
        for (int column = 0; column < columns; column++)
            _thrift.Item(() => DescribeColumn(column));
        _thrift.Int64(3, _groups.Sum(chunks => (long)chunks[0].Rows));
        _thrift.List(4, ThriftWriter.Kind.Structure, _groups.Count);
        foreach (var chunks in _groups)
            _thrift.Item(() => DescribeGroup(chunks));
        _thrift.List(5, ThriftWriter.Kind.Structure, entries.Count);
        foreach (var (key, value) in entries)
            _thrift.Item(() => DescribeEntry(key, value));
        _thrift.Text(6, $"IbmIgp version {RunManifest.ProgramVersion}");
        _thrift.List(7, ThriftWriter.Kind.Structure, columns);
        for (int column = 0; column < columns; column++)
            _thrift.Item(ChooseFirst);
    }

    /// <summary>Of a union's empty choices: the usual order of a type, or text among the logical types.</summary>
    private void ChooseFirst() => _thrift.Structure(1, () => { });

    private void DescribeEntry(string key, string value)
    {
        _thrift.Text(1, key);
        _thrift.Text(2, value);
    }

    private void DescribeRoot()
    {
        _thrift.Text(4, "root");
        _thrift.Int32(5, _table.Columns.Count);
    }

    /// <summary>A SchemaElement.</summary>
    private void DescribeColumn(int column)
    {
        var repetition = MayBeNull(column) ? FieldRepetitionType.OPTIONAL : FieldRepetitionType.REQUIRED;
        _thrift.Int32(1, (int)TypeOf(column));
        _thrift.Int32(3, (int)repetition);
        _thrift.Text(4, _table.Columns[column].Name);
        if (_table.Columns[column].Kind != ColumnKind.Text)
            return;
        _thrift.Int32(6, (int)ConvertedType.UTF8);
        _thrift.Structure(10, ChooseFirst);
    }

    /// <summary>A RowGroup, with its ColumnChunks.</summary>
    private void DescribeGroup(WrittenChunk[] chunks)
    {
        _thrift.List(1, ThriftWriter.Kind.Structure, chunks.Length);
        foreach (var chunk in chunks)
            _thrift.Item(() => Locate(chunk));
        _thrift.Int64(2, chunks.Sum(chunk => chunk.UncompressedBytes));
        _thrift.Int64(3, chunks[0].Rows);

        void Locate(WrittenChunk chunk)
        {
            _thrift.Int64(2, chunk.Start);
            _thrift.Structure(3, () => DescribeChunk(chunk));
        }
    }

    /// <summary>A ColumnMetaData, with its Statistics.</summary>
    private void DescribeChunk(WrittenChunk chunk)
    {
        _thrift.Int32(1, (int)TypeOf(chunk.Column));
        _thrift.List(2, ThriftWriter.Kind.Int32, 2);
        _thrift.Item((int)Encoding.RLE);
        _thrift.Item((int)EncodingOf(chunk.Column));
        _thrift.List(3, ThriftWriter.Kind.Binary, 1);
        _thrift.Item(System.Text.Encoding.UTF8.GetBytes(_table.Columns[chunk.Column].Name));
        _thrift.Int32(4, (int)CompressionCodec.SNAPPY);
        _thrift.Int64(5, chunk.Rows);
        _thrift.Int64(6, chunk.UncompressedBytes);
        _thrift.Int64(7, chunk.Bytes);
        _thrift.Int64(9, chunk.Start);
        _thrift.Structure(12, DescribeStatistics);

        void DescribeStatistics()
        {
            _thrift.Int64(3, chunk.Nulls);
            if (chunk.Range is not { } range)
                return;
            _thrift.Binary(5, range.Greatest);
            _thrift.Binary(6, range.Least);
        }
    }

    private sealed record ValueRange(byte[] Least, byte[] Greatest);

    /// <summary>What the footer tells of one column of a row group.</summary>
    private sealed record WrittenChunk(
        int Column,
        int Rows,
        long Start,
        long Bytes,
        long UncompressedBytes,
        int Nulls,
        ValueRange? Range
    );
}

/// <summary>
/// Room for a table's rows and pages, which grows as needed, and which one file after another may use.
/// </summary>
internal sealed class TableWritingBuffers(TableSchema table)
{
    public ParquetRowGroup Rows { get; } = new(table, 256);
    public PageBuffer Page { get; } = new();
    public PageBuffer Compressed { get; } = new();
}

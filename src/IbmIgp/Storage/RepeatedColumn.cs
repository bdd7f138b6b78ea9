using System.Reflection;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Parquet;
using Parquet.Meta;
using Parquet.Schema;

namespace IbmIgp.Storage;

/// <summary>
/// A key column of text or real numbers, such as the species and the times of `totals`, which is mostly the same in one
/// row group after another. Parquet.Net takes longer over a name than over all the rest of a row. So it encodes such a
/// column once, and its bytes are copied for as long as the values recur. The file is the same, byte for byte.
/// </summary>
/// <remarks>
/// The library has no public way to be told of a column that is already in the file, so two of its private fields are
/// set. With a version that lacks them, it encodes every row group.
/// </remarks>
internal sealed class RepeatedColumn
{
    private static readonly FieldInfo? GroupMetadata = LibraryField("_owGroup", typeof(RowGroup));
    private static readonly FieldInfo? ColumnsWritten = LibraryField("_colIdx", typeof(int));

    private byte[] _encoded = [];
    private Array? _values;
    private ColumnMetaData? _metadata;

    /// <summary>The row groups for which the bytes were copied.</summary>
    public int Copies { get; private set; }

    /// <summary>
    /// Writes the next column of a row group. It must not be the first, which tells the rows' number.
    /// </summary>
    public void Write(ParquetRowGroupWriter group, Stream file, DataField field, Array values, int count)
    {
        if (IsShort(count) || ColumnsWritten is null || GroupMetadata?.GetValue(group) is not RowGroup written)
            ParquetColumns.Write(group, field, values, count);
        else if (_metadata?.NumValues == count && AreTheSame(values, count))
        {
            written.Columns.Add(CopyTo(file, _metadata));
            ColumnsWritten.SetValue(group, written.Columns.Count);
        }
        else
        {
            ParquetColumns.Write(group, field, values, count);
            Remember(file, written.Columns[^1].MetaData!, values, count);
        }
    }

    /// <summary>A file's last row group is shorter than the others, and should not take their place.</summary>
    private bool IsShort(int count) => count < (_metadata?.NumValues ?? TableRowWriter.GroupRows / 2);

    private static FieldInfo? LibraryField(string name, System.Type type)
    {
        var field = typeof(ParquetRowGroupWriter).GetField(name, BindingFlags.Instance | BindingFlags.NonPublic);
        return field?.FieldType == type ? field : null;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool AreTheSame(Array values, int count)
    {
        if (values is double[] reals)
            return Bits(reals).SequenceEqual(Bits((double[])_values!));
        var texts = (string?[])values;
        var earlier = (string?[])_values!;
        for (int i = 0; i < count; i++)
        {
            if (texts[i] != earlier[i])
                return false;
        }
        return true;

        ReadOnlySpan<byte> Bits(double[] numbers) => MemoryMarshal.AsBytes(numbers.AsSpan(0, count));
    }

    private void Remember(Stream file, ColumnMetaData metadata, Array values, int count)
    {
        // Only plain pages that end the file so far can be copied to another place as they are.
        bool endsFile = metadata.DataPageOffset + metadata.TotalCompressedSize == file.Position;
        if (!endsFile || metadata.DictionaryPageOffset is not null || metadata.BloomFilterOffset is not null)
            return;
        if (_values is null || _values.Length < count)
            _values = Array.CreateInstanceFromArrayType(values.GetType(), values.Length);
        Array.Copy(values, _values, count);
        int length = (int)metadata.TotalCompressedSize;
        if (_encoded.Length < length)
            _encoded = new byte[2 * length];
        file.Position = metadata.DataPageOffset;
        file.ReadExactly(_encoded, 0, length);
        _metadata = metadata;
    }

    private ColumnChunk CopyTo(Stream file, ColumnMetaData original)
    {
        long start = file.Position;
        file.Write(_encoded, 0, (int)original.TotalCompressedSize);
        Copies++;
        return new()
        {
            FileOffset = start,
            MetaData = new()
            {
                Type = original.Type,
                Encodings = original.Encodings,
                PathInSchema = original.PathInSchema,
                Codec = original.Codec,
                NumValues = original.NumValues,
                TotalUncompressedSize = original.TotalUncompressedSize,
                TotalCompressedSize = original.TotalCompressedSize,
                DataPageOffset = start,
                Statistics = original.Statistics,
            },
        };
    }
}

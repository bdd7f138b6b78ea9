using System.Buffers;
using System.Globalization;
using System.Runtime.CompilerServices;
using Parquet;
using Parquet.Schema;

namespace IbmIgp.Storage;

/// <summary>How tables and their columns map to Parquet's.</summary>
internal static class ParquetColumns
{
    /// <summary>The entry of a file's metadata that holds the number of key columns.</summary>
    public const string KeysEntry = "ibmigp.keys";

    public static ParquetSchema Schema(TableSchema table) =>
        new(
            table.Columns.Select(
                (column, index) =>
                    (Field)(
                        column.Kind switch
                        {
                            ColumnKind.Integer => new DataField(column.Name, typeof(long), isNullable: false),
                            ColumnKind.Real => new DataField(
                                column.Name,
                                typeof(double),
                                isNullable: index >= table.Keys
                            ),
                            ColumnKind.Text => new DataField(
                                column.Name,
                                typeof(string),
                                isNullable: index >= table.Keys
                            ),
                            ColumnKind.Bytes => new DataField(column.Name, typeof(byte[]), isNullable: true),
                            _ => new DataField(column.Name, typeof(bool), isNullable: true),
                        }
                    )
            )
        );

    /// <summary>
    /// Snappy with delta-coded integers takes half the time of zstd for about the same bytes. Text has no dictionary,
    /// since Parquet.Net makes one as large as the row group each time, and collecting those would halt the workers.
    /// </summary>
    public static ParquetOptions Options(TableSchema table)
    {
        var options = new ParquetOptions { CompressionMethod = CompressionMethod.Snappy };
        foreach (var column in table.Columns.Where(column => column.Kind == ColumnKind.Integer))
            options.ColumnEncodingHints[column.Name] = EncodingHint.DeltaBinaryPacked;
        return options;
    }

    public static TableSchema Describe(string name, ParquetReader reader) =>
        new(
            name,
            int.Parse(reader.CustomMetadata[KeysEntry], CultureInfo.InvariantCulture),
            [.. reader.Schema.DataFields.Select(field => new TableColumn(field.Name, KindOf(field.ClrType)))]
        );

    public static void Write(ParquetRowGroupWriter writer, DataField field, Array values, int count) =>
        Wait(
            values switch
            {
                long[] integers => writer.WriteAsync<long>(field, integers.AsMemory(0, count)),
                double[] reals when !field.IsNullable => writer.WriteAsync<double>(field, reals.AsMemory(0, count)),
                double[] reals => WriteWithNulls(writer, field, reals.AsSpan(0, count)),
                string?[] texts when !field.IsNullable => WriteKeys(writer, field, texts.AsSpan(0, count)),
                string?[] texts => writer.WriteAsync(field, new ArraySegment<string?>(texts, 0, count)),
                byte[]?[] packed => writer.WriteAsync(field, new ArraySegment<byte[]?>(packed, 0, count)),
                _ => writer.WriteAsync<bool>(field, ((bool?[])values).AsMemory(0, count)),
            }
        );

    public static void Read(ParquetRowGroupReader reader, DataField field, Array values)
    {
        int count = (int)reader.RowCount;
        if (values is double[] target && field.IsNullable)
        {
            var read = new double?[count];
            Wait(reader.ReadAsync<double>(field, read.AsMemory()).AsTask());
            for (int i = 0; i < count; i++)
                target[i] = read[i] ?? double.NaN;
            return;
        }
        Wait(
            values switch
            {
                long[] integers => reader.ReadAsync<long>(field, integers.AsMemory(0, count)).AsTask(),
                double[] reals => reader.ReadAsync<double>(field, reals.AsMemory(0, count)).AsTask(),
                string?[] texts => reader.ReadAsync(field, texts.AsMemory(0, count)).AsTask(),
                byte[]?[] packed => reader.ReadAsync(field, packed.AsMemory(0, count)).AsTask(),
                _ => reader.ReadAsync<bool>(field, ((bool?[])values).AsMemory(0, count)).AsTask(),
            }
        );
    }

    /// <summary>
    /// Parquet.Net has only asynchronous calls. On a <see cref="SynchronousFileStream"/> they finish before they
    /// return.
    /// </summary>
    public static void Wait(Task task) => task.GetAwaiter().GetResult();

    public static T Wait<T>(Task<T> task) => task.GetAwaiter().GetResult();

    private static ColumnKind KindOf(Type type) =>
        type == typeof(long) ? ColumnKind.Integer
        : type == typeof(double) ? ColumnKind.Real
        : type == typeof(bool) ? ColumnKind.Flag
        : type == typeof(byte[]) || type == typeof(ReadOnlyMemory<byte>) ? ColumnKind.Bytes
        : ColumnKind.Text;

    /// <summary>Parquet.Net's own conversion of strings costs more than all the rest of a row.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static Task WriteKeys(ParquetRowGroupWriter writer, DataField field, ReadOnlySpan<string?> texts)
    {
        var converted = ArrayPool<ReadOnlyMemory<char>>.Shared.Rent(texts.Length);
        for (int i = 0; i < texts.Length; i++)
        {
            // The last row group has mostly left the same keys here, and storing a reference costs more than looking.
            var key = texts[i].AsMemory();
            if (!converted[i].Equals(key))
                converted[i] = key;
        }
        Wait(writer.WriteAsync<ReadOnlyMemory<char>>(field, converted.AsMemory(0, texts.Length)));
        ArrayPool<ReadOnlyMemory<char>>.Shared.Return(converted);
        return Task.CompletedTask;
    }

    /// <summary>As Parquet holds them: the values that exist, and for each row whether it has one.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static Task WriteWithNulls(ParquetRowGroupWriter writer, DataField field, ReadOnlySpan<double> values)
    {
        var present = ArrayPool<double>.Shared.Rent(values.Length);
        var exists = ArrayPool<int>.Shared.Rent(values.Length);
        int count = 0;
        for (int i = 0; i < values.Length; i++)
        {
            present[count] = values[i];
            exists[i] = double.IsNaN(values[i]) ? 0 : 1;
            count += exists[i];
        }
        Wait(
            writer.WriteAllPartsAsync<double>(
                field,
                present.AsMemory(0, count),
                exists.AsMemory(0, values.Length),
                null,
                default
            )
        );
        ArrayPool<double>.Shared.Return(present);
        ArrayPool<int>.Shared.Return(exists);
        return Task.CompletedTask;
    }
}

using System.Globalization;
using Parquet;
using Parquet.Schema;

namespace IbmIgp.Storage;

/// <summary>Reads a table's columns from Parquet's.</summary>
internal static class ParquetColumns
{
    /// <summary>The entry of a file's metadata that holds the number of key columns.</summary>
    public const string KeysEntry = "ibmigp.keys";

    public static TableSchema Describe(string name, ParquetReader reader) =>
        new(
            name,
            int.Parse(reader.CustomMetadata[KeysEntry], CultureInfo.InvariantCulture),
            [.. reader.Schema.DataFields.Select(field => new TableColumn(field.Name, KindOf(field.ClrType)))]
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
}

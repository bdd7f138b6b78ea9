namespace IbmIgp.Storage;

/// <summary>
/// Rows in memory, by column: an array of long, double (NaN for null), string, bool? or byte[] for each.
/// </summary>
internal sealed class ParquetRowGroup(TableSchema table, Array[] columns)
{
    public ParquetRowGroup(TableSchema table, int capacity)
        : this(table, [.. table.Columns.Select(column => Allocate(column.Kind, capacity))]) { }

    public TableSchema Table => table;
    public Array[] Columns => columns;
    public int Count { get; set; }

    public IEnumerable<StoredTableRow> Rows()
    {
        for (int i = 0; i < Count; i++)
            yield return new(this, i);
    }

    private static Array Allocate(ColumnKind kind, int length) =>
        kind switch
        {
            ColumnKind.Integer => new long[length],
            ColumnKind.Real => new double[length],
            ColumnKind.Text => new string?[length],
            ColumnKind.Bytes => new byte[length][],
            _ => new bool?[length],
        };
}

/// <summary>A row that was read from a table. Columns are found by position.</summary>
internal readonly record struct StoredTableRow(ParquetRowGroup Group, int Index)
{
    /// <summary>By key columns; text by its code units, so that the order is the same in every locale.</summary>
    public static readonly Comparer<StoredTableRow> ByKeys = Comparer<StoredTableRow>.Create(CompareKeys);

    public long Integer(int column) => ((long[])Group.Columns[column])[Index];

    /// <summary>NaN where the table holds null.</summary>
    public double Real(int column) => ((double[])Group.Columns[column])[Index];

    public string Text(int column) => ((string?[])Group.Columns[column])[Index] ?? "";

    public bool? Flag(int column) => ((bool?[])Group.Columns[column])[Index];

    /// <summary>A long, a double, a string, a bool or null.</summary>
    public object? Value(int column)
    {
        object? value = Group.Columns[column].GetValue(Index);
        return value is double.NaN ? null : value;
    }

    private static int CompareKeys(StoredTableRow a, StoredTableRow b)
    {
        int order = 0;
        for (int c = 0; order == 0 && c < a.Group.Table.Keys; c++)
        {
            var type = a.Group.Columns[c].GetType();
            if (type == typeof(long[]))
                order = a.Integer(c).CompareTo(b.Integer(c));
            else if (type == typeof(double[]))
                order = a.Real(c).CompareTo(b.Real(c));
            else if (type == typeof(string[]))
                order = string.CompareOrdinal(a.Text(c), b.Text(c));
            else
                order = Nullable.Compare(a.Flag(c), b.Flag(c));
        }
        return order;
    }
}

namespace IbmIgp.Storage;

internal enum ColumnKind
{
    Integer,
    Real,
    Text,
    Flag,

    /// <summary>For private tables only.</summary>
    Bytes,
}

/// <summary>
/// A column of a table. Keys and integers always have a value; in any other column, null or NaN is stored as null.
/// </summary>
internal sealed record TableColumn(string Name, ColumnKind Kind)
{
    public static TableColumn Integer(string name) => new(name, ColumnKind.Integer);

    public static TableColumn Real(string name) => new(name, ColumnKind.Real);

    public static TableColumn Text(string name) => new(name, ColumnKind.Text);

    public static TableColumn Flag(string name) => new(name, ColumnKind.Flag);

    public static TableColumn Bytes(string name) => new(name, ColumnKind.Bytes);
}

/// <summary>
/// The name and columns of a table. Its first <paramref name="keys"/> columns tell its rows apart and give their order.
/// </summary>
internal sealed class TableSchema(string name, int keys, params TableColumn[] columns)
{
    public string Name => name;
    public int Keys => keys;
    public IReadOnlyList<TableColumn> Columns => columns;

    /// <summary>
    /// Whether it is a command's working data, which is kept out of users' sight and may change between versions.
    /// </summary>
    public bool IsPrivate { get; init; }

    /// <summary>Its folder, relative to the results folder.</summary>
    public string Folder => IsPrivate ? Path.Combine(ResultsFolderLayout.PrivateTables, name) : name;
}

/// <summary>One value on its way into a table. Numbers, text and flags convert to it.</summary>
internal readonly record struct TableValue(ColumnKind Kind, long Bits, string? Text = null)
{
    public static implicit operator TableValue(long value) => new(ColumnKind.Integer, value);

    public static implicit operator TableValue(int value) => new(ColumnKind.Integer, value);

    public static implicit operator TableValue(double value) =>
        new(ColumnKind.Real, BitConverter.DoubleToInt64Bits(value));

    public static implicit operator TableValue(double? value) => value ?? double.NaN;

    public static implicit operator TableValue(string? value) => new(ColumnKind.Text, 0, value);

    public static implicit operator TableValue(bool value) => new(ColumnKind.Flag, value ? 1 : 0);

    public static implicit operator TableValue(bool? value) =>
        value is { } known ? known : new TableValue(ColumnKind.Flag, -1);
}

using System.Text;

namespace IbmIgp.Storage;

/// <summary>
/// As much of Thrift's compact protocol as Parquet's headers and footer need. A structure's fields must come in the
/// order of their numbers, with no gap over 15.
/// </summary>
internal sealed class ThriftWriter(PageBuffer output)
{
    private int _lastField;

    public enum Kind
    {
        Int32 = 5,
        Int64 = 6,
        Binary = 8,
        List = 9,
        Structure = 12,
    }

    public void Int32(int field, int value)
    {
        Begin(field, Kind.Int32);
        output.AddZigzag(value);
    }

    public void Int64(int field, long value)
    {
        Begin(field, Kind.Int64);
        output.AddZigzag(value);
    }

    public void Binary(int field, ReadOnlySpan<byte> value)
    {
        Begin(field, Kind.Binary);
        Item(value);
    }

    public void Text(int field, string value) => Binary(field, Encoding.UTF8.GetBytes(value));

    public void Structure(int field, Action writeFields)
    {
        Begin(field, Kind.Structure);
        Item(writeFields);
    }

    /// <summary>So many items must follow.</summary>
    public void List(int field, Kind kind, int count)
    {
        const int LongList = 15;
        Begin(field, Kind.List);
        output.Add((byte)(Math.Min(count, LongList) << 4 | (int)kind));
        if (count >= LongList)
            output.AddVarint((ulong)count);
    }

    public void Item(int value) => output.AddZigzag(value);

    public void Item(ReadOnlySpan<byte> value)
    {
        output.AddVarint((ulong)value.Length);
        output.Add(value);
    }

    /// <summary>A structure in a list, or the outermost one.</summary>
    public void Item(Action writeFields)
    {
        int outer = _lastField;
        _lastField = 0;
        writeFields();
        output.Add(0);
        _lastField = outer;
    }

    private void Begin(int field, Kind kind)
    {
        output.Add((byte)((field - _lastField) << 4 | (int)kind));
        _lastField = field;
    }
}

namespace IbmIgp.Storage;

/// <summary>Reads the parts of a table, one row group at a time.</summary>
internal sealed class StoredTable(IReadOnlyList<string> parts)
{
    public IReadOnlyList<string> Parts => parts;

    /// <summary>The rows as they are stored. For a table that was written whole, that is the order of writing.</summary>
    public IEnumerable<Row> Rows()
    {
        foreach (string part in parts)
        {
            using var reader = new PartReader(part);
            for (int group = 0; group < reader.Groups; group++)
            {
                foreach (var row in reader.Read(group).Rows())
                    yield return row;
            }
        }
    }

    /// <summary>The rows in the order of their keys, which does not depend on how the work was split. It reads the table twice.</summary>
    public IEnumerable<Row> Sorted() => Merge(
        (reader, group) => Detach(reader.Read(group).Rows().Min(Row.ByKeys)),
        (reader, group) => reader.Read(group).Rows().Order(Row.ByKeys),
        Row.ByKeys);

    /// <summary>Merges what the row groups hold into one ascending sequence. Only groups whose ranges overlap are in memory together.</summary>
    /// <param name="least">An item no greater than any in a group.</param>
    /// <param name="read">A group's items, ascending. It must have done with the reader when it returns.</param>
    /// <param name="order">The order.</param>
    public IEnumerable<T> Merge<T>(Func<PartReader, int, T> least, Func<PartReader, int, IEnumerable<T>> read, IComparer<T> order)
    {
        var waiting = new PriorityQueue<(string Part, int Group, IEnumerator<T>? Items), T>(order);
        foreach (string part in parts)
        {
            using var reader = new PartReader(part);
            for (int group = 0; group < reader.Groups; group++)
                waiting.Enqueue((part, group, null), least(reader, group));
        }
        (string? Part, PartReader? Reader) open = default;
        try
        {
            while (waiting.TryDequeue(out var next, out _))
            {
                var items = next.Items;
                if (items is null)
                {
                    if (open.Part != next.Part)
                    {
                        open.Reader?.Dispose();
                        open = (next.Part, new(next.Part));
                    }
                    items = read(open.Reader!, next.Group).GetEnumerator();
                    if (!items.MoveNext())
                        continue;
                }
                bool more = true;
                for (; more && (!waiting.TryPeek(out _, out var rival) || order.Compare(items.Current, rival) <= 0); more = items.MoveNext())
                    yield return items.Current;
                if (more)
                    waiting.Enqueue(next with { Items = items }, items.Current);
            }
        }
        finally
        {
            open.Reader?.Dispose();
        }
    }

    /// <summary>A copy that does not keep its whole group alive.</summary>
    private static Row Detach(Row row)
    {
        var alone = new RowGroup(row.Group.Table, 1) { Count = 1 };
        for (int c = 0; c < alone.Columns.Length; c++)
            Array.Copy(row.Group.Columns[c], row.Index, alone.Columns[c], 0, 1);
        return new(alone, 0);
    }
}

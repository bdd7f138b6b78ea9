namespace IbmIgp.Storage;

/// <summary>Reads the parts of a table, one row group at a time.</summary>
internal sealed class StoredTable(IReadOnlyList<string> parts)
{
    public IReadOnlyList<string> Parts => parts;

    /// <summary>
    /// The rows as they are stored. For a table that was written whole, that is the order of writing.
    /// </summary>
    public IEnumerable<StoredTableRow> Rows()
    {
        foreach (string part in parts)
        {
            using var reader = new TablePartReader(part);
            for (int group = 0; group < reader.Groups; group++)
            {
                foreach (var row in reader.Read(group).Rows())
                    yield return row;
            }
        }
    }

    /// <summary>The rows in the order of their keys, which does not depend on how the work was split.</summary>
    public IEnumerable<StoredTableRow> Sorted() =>
        Merge(LowerBound, (reader, group) => InOrder(reader.Read(group)), StoredTableRow.ByKeys);

    /// <summary>
    /// Merges what the row groups hold into one ascending sequence. Only groups whose ranges overlap are in memory
    /// together.
    /// </summary>
    /// <param name="least">An item no greater than any in a group.</param>
    /// <param name="read">A group's items, ascending. It must have done with the reader when it returns.</param>
    /// <param name="order">The order.</param>
    public IEnumerable<T> Merge<T>(
        Func<TablePartReader, int, T> least,
        Func<TablePartReader, int, IEnumerable<T>> read,
        IComparer<T> order
    )
    {
        var waiting = new PriorityQueue<(string Part, int Group, IEnumerator<T>? Items), T>(order);
        foreach (string part in parts)
        {
            using var reader = new TablePartReader(part);
            for (int group = 0; group < reader.Groups; group++)
                waiting.Enqueue((part, group, null), least(reader, group));
        }
        (string? Part, TablePartReader? Reader) open = default;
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
                while (more && (!waiting.TryPeek(out _, out var rival) || order.Compare(items.Current, rival) <= 0))
                {
                    yield return items.Current;
                    more = items.MoveNext();
                }
                if (more)
                    waiting.Enqueue(next with { Items = items }, items.Current);
            }
        }
        finally
        {
            open.Reader?.Dispose();
        }
    }

    /// <summary>A row that comes before all of a group, and does not keep the group alive.</summary>
    private static StoredTableRow LowerBound(TablePartReader reader, int group)
    {
        var bound = new ParquetRowGroup(reader.Table, 1) { Count = 1 };
        // Of the groups that share a replicate, few span several. So for those, the file's statistics are bound enough.
        if (bound.Columns[0] is long[] first && reader.MinimumIn(group, 0) < reader.MaximumIn(group, 0))
        {
            foreach (var column in bound.Columns)
                column.SetValue(
                    column switch
                    {
                        long[] => long.MinValue,
                        double[] => double.NegativeInfinity,
                        _ => (object?)null,
                    },
                    0
                );
            first[0] = reader.MinimumIn(group, 0);
            return new(bound, 0);
        }
        var least = reader.Read(group).Rows().Min(StoredTableRow.ByKeys);
        for (int c = 0; c < bound.Columns.Length; c++)
            Array.Copy(least.Group.Columns[c], least.Index, bound.Columns[c], 0, 1);
        return new(bound, 0);
    }

    /// <summary>
    /// Rows are mostly stored in order but for their species, which an insertion sort mends in one pass.
    /// </summary>
    private static IEnumerable<StoredTableRow> InOrder(ParquetRowGroup rows)
    {
        var order = new int[rows.Count];
        long movesLeft = 8L * rows.Count;
        for (int next = 0; next < order.Length; next++)
        {
            int place = next;
            for (
                ;
                place > 0 && StoredTableRow.ByKeys.Compare(new(rows, order[place - 1]), new(rows, next)) > 0;
                place--
            )
                order[place] = order[place - 1];
            order[place] = next;
            movesLeft -= next - place;
            if (movesLeft < 0)
                return rows.Rows().Order(StoredTableRow.ByKeys);
        }
        return order.Select(index => new StoredTableRow(rows, index));
    }
}

using IbmIgp.Text;

namespace IbmIgp.Habitats.Patches;

/// <summary>
/// The links of all patches, numbered origin by origin. Each patch has one to itself, whether or not that is written,
/// so that every kernel and every mean can be laid out alike.
/// </summary>
internal sealed class PatchLinks
{
    public const int Most = 25_000_000;

    private readonly int[] _everyPatch = [];

    /// <summary>For each link, its row of the table; -1 for a patch's link to itself that is not written.</summary>
    private readonly int[] _rows = [];

    /// <summary>Every patch is linked to every other.</summary>
    public PatchLinks(int patches)
    {
        _everyPatch = [.. Enumerable.Range(0, patches)];
        Starts = [.. Enumerable.Range(0, patches + 1).Select(origin => checked(origin * patches))];
    }

    /// <exception cref="InputException">A row names an unknown patch, or repeats another.</exception>
    public PatchLinks(ColumnTable table, IReadOnlyList<string> names, Func<string, int> find)
    {
        Table = table;
        int[] from = PatchesUnder("from", table, names, find);
        int[] to = PatchesUnder("to", table, names, find);
        Starts = new int[names.Count + 1];
        for (int row = 0; row < table.Rows; row++)
            Starts[from[row] + 1] += from[row] == to[row] ? 0 : 1;
        for (int origin = 0; origin < names.Count; origin++)
            Starts[origin + 1] += Starts[origin] + 1;
        Destinations = new int[Starts[^1]];
        _rows = new int[Starts[^1]];
        for (int origin = 0; origin < names.Count; origin++)
        {
            Destinations[Starts[origin]] = origin;
            _rows[Starts[origin]] = -1;
        }
        int[] last = [.. Starts];
        for (int row = 0; row < table.Rows; row++)
        {
            bool isOwn = from[row] == to[row];
            last[from[row]] += isOwn ? 0 : 1;
            int link = isOwn ? Starts[from[row]] : last[from[row]];
            if (isOwn && _rows[link] >= 0)
                throw Repeated(row, _rows[link]);
            Destinations[link] = to[row];
            _rows[link] = row;
        }
        RefuseRepeats();
    }

    /// <summary>For each patch, the number of its first link; and last, the number of links.</summary>
    public int[] Starts { get; }

    /// <summary>For each link, where it leads. Null if all are linked, and each has the patches in order.</summary>
    public int[]? Destinations { get; }

    /// <summary>Null if all are linked.</summary>
    public ColumnTable? Table { get; }

    public ReadOnlySpan<int> From(int origin) =>
        Destinations is null ? _everyPatch : Destinations.AsSpan(Starts[origin]..Starts[origin + 1]);

    /// <summary>Which of a patch's links leads to itself.</summary>
    public int OwnSlot(int origin) => Destinations is null ? origin : 0;

    /// <summary>The row of <see cref="Table"/> that gave one of a patch's links, or -1.</summary>
    public int RowOf(int origin, int slot) => Table is null ? -1 : _rows[Starts[origin] + slot];

    /// <summary>A column of the table along a patch's links. It is 0 for a link that is not written.</summary>
    public void CopyColumn(double[] column, int origin, Span<double> values)
    {
        var rows = _rows.AsSpan(Starts[origin]..Starts[origin + 1]);
        for (int slot = 0; slot < rows.Length; slot++)
            values[slot] = rows[slot] < 0 ? 0 : column[rows[slot]];
    }

    private static int[] PatchesUnder(
        string heading,
        ColumnTable table,
        IReadOnlyList<string> names,
        Func<string, int> find
    )
    {
        var column = table[heading]
            ?? throw new InputException($"{table.Name}: links need the columns 'from' and 'to'.");
        int[] ofText = [.. column.Texts.Select(find)];
        int[] patches = Array.ConvertAll(column.Values, code => ofText[(int)code]);
        int row = Array.IndexOf(patches, -1);
        if (row < 0)
            return patches;
        string name = CsvField.Shorten(column.TextIn(row));
        string hint = SpellingSuggestions.Suggest(name, names);
        if (hint.Length > 0 && !System.Text.Ascii.IsValid(name))
            hint +=
                " If they look alike, the tables encode an accent differently; copy the name from one to the other.";
        throw new InputException($"{table.DescribeRow(row)}: '{heading}' is '{name}', which is not a patch.{hint}");
    }

    private void RefuseRepeats()
    {
        var lastLinkTo = new int[Starts.Length];
        Array.Fill(lastLinkTo, -1);
        for (int origin = 0; origin < Starts.Length - 1; origin++)
        {
            for (int link = Starts[origin]; link < Starts[origin + 1]; link++)
            {
                ref int earlier = ref lastLinkTo[Destinations![link]];
                if (earlier >= Starts[origin])
                    throw Repeated(_rows[link], _rows[earlier]);
                earlier = link;
            }
        }
    }

    private InputException Repeated(int row, int earlier) =>
        new($"{Table!.DescribeRow(row)}: this link is already in {Table.DescribeRow(earlier)}.");
}

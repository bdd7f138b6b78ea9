using IbmIgp.Storage;
using IbmIgp.Tests.Ensembles;

namespace IbmIgp.Tests.Storage;

public sealed class StoredTableTests : IDisposable
{
    private static readonly TableSchema Mixed = new(
        "mixed",
        2,
        TableColumn.Text("name"),
        TableColumn.Integer("number"),
        TableColumn.Real("value"),
        TableColumn.Flag("flag"),
        TableColumn.Text("note")
    );

    private readonly Workspace _space = new();

    public void Dispose() => _space.Dispose();

    [Fact]
    public void Export_is_sorted_round_trips_numbers_and_keeps_text_as_text()
    {
        var results = Store(Mixed, rows =>
        {
            rows.Add("μ", 1, 0.1 + 0.2, true, "a, \"b\"\nc");
            rows.Add("b", 10, double.NaN, (bool?)null, (string?)null);
            rows.Add("b", 9, 5e-324, false, "=1+1");
            rows.Add("Z", -3, 1e22, true, "");
        });
        Assert.Equal(
            "name,number,value,flag,note\nZ,-3,1E+22,true,\nb,9,5E-324,false,'=1+1\n"
                + "b,10,,,\nμ,1,0.30000000000000004,true,\"a, \"\"b\"\"\nc\"\n",
            Workspace.Csv(results, "mixed")
        );
        Assert.Equal(["b", 10L, null, null, null], results.Read("mixed").ElementAt(2).Values);
    }

    [Fact]
    public void A_table_with_no_rows_keeps_its_header() =>
        Assert.Equal("name,number,value,flag,note\n", Workspace.Csv(Store(Mixed, _ => { }), "mixed"));

    [Fact]
    public void Counts_of_every_size_come_back_in_order_across_row_groups()
    {
        var random = new Random(1);
        long[] keys = [.. Enumerable.Range(0, 3 * TableRowWriter.GroupRows / 2).Select(i => (long)i)];
        long[] counts = [.. keys.Select(key => random.NextInt64(1L << (int)(key / 1500 % 62)))];
        random.Shuffle(keys);
        var results = Store(new("counts", 1, TableColumn.Integer("key"), TableColumn.Integer("count")), rows =>
            Array.ForEach(keys, key => rows.Add(key, counts[key]))
        );
        Assert.True(counts.SequenceEqual(results.OpenTable("counts").Sorted().Select(row => row.Integer(1))));
    }

    [Fact]
    public void A_write_that_fails_half_way_leaves_the_earlier_table_and_no_temporary_file()
    {
        using var folder = ResultsFolder.Open("test", SmallModels.Pool, new() { Out = _space["out"] });
        folder.Write(Mixed, rows => rows.Add("old", 1, 1.0, true, ""));
        var error = Assert.Throws<SimulationException>(() => folder.Write(Mixed, rows =>
            {
                rows.Add("new", 1, 1.0, true, "");
                rows.EndGroup();
                throw new IOException("No space left on device : 'draft'");
            }));
        Assert.Contains("No space left on device. What was finished is kept.", error.Message, StringComparison.Ordinal);
        Assert.Equal("old", folder.Read(Mixed).Rows().Single().Text(0));
        Assert.Empty(Directory.GetFiles(_space["out/_state/drafts"]));
    }

    [Fact]
    public void The_checksum_is_CRC32C()
    {
        using var file = SynchronousFileStream.OpenRead(_space.Write("digits", "123456789"));
        Assert.Equal("e3069283", file.Checksum());
    }

    private Results Store(TableSchema table, Action<TableRowWriter> fill)
    {
        using var folder = ResultsFolder.Open("test", SmallModels.Pool, new() { Out = _space["out"] });
        folder.Write(table, fill);
        return folder.Finish("");
    }
}

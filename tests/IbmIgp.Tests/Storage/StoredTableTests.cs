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

    [Theory]
    [InlineData(1)]
    [InlineData(8)]
    [InlineData(33)]
    [InlineData(1025)]
    [InlineData(1026)]
    public void Every_kind_of_value_comes_back_from_many_groups_of_any_length(int length)
    {
        const int Groups = 16;
        var random = new Random(length);
        string?[] notes = [null, "", "plain", "žluťoučký 🐢"];
        bool?[] flags = [null, true, false];
        double[] values = [double.NaN, 0, -1.5, double.PositiveInfinity];
        var written = Enumerable
            .Range(0, Groups * length)
            .Select(row => new
            {
                Name = notes[random.Next(1, notes.Length)],
                Number = random.NextInt64(long.MinValue, long.MaxValue) >> (row / length * 4),
                Value = values[random.Next(values.Length)],
                Flag = flags[random.Next(flags.Length)],
                Note = notes[random.Next(notes.Length)],
            })
            .ToList();
        var table = Store(Mixed, AddAll).OpenTable("mixed");
        foreach (var (expected, row) in written.Zip(table.Rows()))
        {
            Assert.Equal((expected.Name, expected.Number), (row.Text(0), row.Integer(1)));
            Assert.Equal(
                (expected.Value, expected.Flag, expected.Note),
                (row.Real(2), row.Flag(3), (string?)row.Value(4))
            );
        }
        Assert.Equal(written.Count, table.Rows().Count());
        using var part = new TablePartReader(table.Parts[0]);
        Assert.Equal(Groups, part.Groups);
        Assert.Equal(written[..length].Min(one => one.Number), part.MinimumIn(0, 1));
        Assert.Equal(written[..length].Max(one => one.Number), part.MaximumIn(0, 1));

        void AddAll(TableRowWriter rows)
        {
            foreach (var group in written.Chunk(length))
            {
                foreach (var one in group)
                    rows.Add(one.Name, one.Number, one.Value, one.Flag, one.Note);
                rows.EndGroup();
            }
        }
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

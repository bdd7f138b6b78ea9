using IbmIgp.Storage;

namespace IbmIgp.Tests.Storage;

public sealed class RepeatedColumnTests
{
    private const int Rows = TableRowWriter.GroupRows;

    private static readonly TableSchema Table = new(
        "counts",
        3,
        TableColumn.Integer("replicate"),
        TableColumn.Real("time"),
        TableColumn.Text("species"),
        TableColumn.Integer("count")
    );

    [Fact]
    public void Files_are_the_same_as_if_every_column_were_encoded()
    {
        var copying = new TableWriteBuffer(Table);
        var encoding = new TableWriteBuffer(Table);
        Array.Clear(encoding.RepeatedColumns);
        Assert.Equal(Write(encoding, FillFirstFile), Write(copying, FillFirstFile));
        Assert.Equal(Write(encoding, FillSecondFile), Write(copying, FillSecondFile));
        // A version of Parquet.Net without the fields that are needed would leave these at 0.
        Assert.Equal([2, 3], copying.RepeatedColumns.OfType<RepeatedColumn>().Select(column => column.Copies));

        static void FillFirstFile(TableRowWriter rows)
        {
            AddGroup(rows, Rows, lastTime: 0.0, lastSpecies: "μ");
            AddGroup(rows, Rows, lastTime: 0.0, lastSpecies: "μ");
            AddGroup(rows, Rows, lastTime: -0.0, lastSpecies: "μ");
            AddGroup(rows, 10, lastTime: 1, lastSpecies: "X");
        }

        static void FillSecondFile(TableRowWriter rows)
        {
            AddGroup(rows, Rows, lastTime: 5, lastSpecies: "μ");
            AddGroup(rows, Rows, lastTime: 5, lastSpecies: "Y");
            AddGroup(rows, Rows - 1, lastTime: 5, lastSpecies: "Y");
        }
    }

    private static byte[] Write(TableWriteBuffer buffer, Action<TableRowWriter> fill)
    {
        using var file = new MemoryStream();
        TableRowWriter.WriteFile(Table, file, fill, null, buffer);
        return file.ToArray();
    }

    private static void AddGroup(TableRowWriter rows, int count, double lastTime, string lastSpecies)
    {
        for (int row = 0; row < count - 1; row++)
            rows.Add(row / 200, row / 2 % 100 * 0.5, row % 2 == 0 ? "X" : "Y", row % 7);
        rows.Add(count, lastTime, lastSpecies, 0);
        rows.EndGroup();
    }
}

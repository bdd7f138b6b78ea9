using System.Text;
using IbmIgp.Habitats;
using IbmIgp.Sweeps;

namespace IbmIgp.Tests.Habitats;

/// <summary>Numbers that other programs add to a table are never taken for values without a word.</summary>
public class ExportedTableTests
{
    [Fact]
    public void A_list_by_row_and_column_is_refused_with_advice_that_works()
    {
        var error = Assert.Throws<InputException>(() => Read("row,col,value\n1,1,5\n1,2,6\n2,1,7\n2,2,8\n"));
        Assert.Contains("by row and column", error.Message);
        Assert.Equal([7.0, 8, 5, 6], Read("y,x,value\n-1,1,5\n-1,2,6\n-2,1,7\n-2,2,8\n").Values);
    }

    [Theory]
    [InlineData("0,1.5,2.5,3.5\n1,4.5,5.5,6.5\n2,7.5,8.5,9.5\n", "index=False")]
    [InlineData("\"1\",7,2,3\n\"2\",4,5,6\n", "row.names=FALSE")]
    public void Row_numbers_without_headings_are_warned_of(string text, string advice) =>
        Assert.Contains(advice, Assert.Single(Read(text).Warnings));

    [Theory]
    [InlineData("Ergebnis")]
    [InlineData("Total général")]
    [InlineData("合計")]
    public void Totals_in_other_languages_are_refused(string label)
    {
        string text = $"# site;k;ebar\nA;1;0,2\nB;2;0,3\n{label};3;0,5\n";
        Assert.Contains("totals", Assert.Throws<InputException>(() => new SweepPointsCsv("p.csv", text)).Message);
    }

    [Fact]
    public void A_missing_value_in_a_lone_column_is_warned_of()
    {
        var table = new SweepPointsCsv("p.csv", "k\n1.5\n\"\"\n2.5\n");
        Assert.Contains("line 3", Assert.Single(table.Warnings(_ => true)));
    }

    private static RasterMap Read(string text) => MapReader.Read("map.csv", Encoding.UTF8.GetBytes(text));
}

using IbmIgp.Sweeps;

namespace IbmIgp.Tests.Sweeps;

public class PointTableTests
{
    [Theory]
    [InlineData("k,size\n1.125,1200\n0.5,50\n")]
    [InlineData("k;size;\n1,125;1200;\n;;\n0,5;5E+01;\n\n")]
    [InlineData("sep=;\nk;size\n1.125;1200\n0.5;50")]
    [InlineData("k\tsize\n1,125\t1200\n0,5\t50\n")]
    [InlineData("\"\",\"k\",\"size\"\n\"1\",1.125,1200\n\"2\",0.5,50\n")]
    [InlineData("#site, k ,size\nnorth,1.125,1200\n\"south, wet\",0.5,50\n")]
    public void Spreadsheets_R_and_pandas_give_the_same_points(string text)
    {
        var table = new PointTable("p.csv", text);
        Assert.Equal(["k", "size"], table.Names);
        Assert.Equal([[1.125, 1200], [0.5, 50]], table.Rows);
    }

    [Theory]
    [InlineData("k,size\n", "there are no points")]
    [InlineData("1,2\n3,4\n", "the first row must name the parameters")]
    [InlineData("k,size\n1,50\n#DIV/0!,50\n", "line 3, column 1: k is '#DIV/0!', which is not a plain number")]
    [InlineData("k,size\n1\n", "line 2, column 2: size has no value")]
    [InlineData("k\n1,5\n", "line 2: '5' in column 2 has no heading")]
    [InlineData("k;size\n1,5;1.200\n", "size is '1.200', which could mean 1200 or a decimal")]
    [InlineData("k;size\n1;1.200\n", "could mean 1200")]
    [InlineData("k\tsize\n1.5\t1,200\n", "could mean 1200")]
    [InlineData("k,\uFFFD\n1,2\n", "Save it as UTF-8")]
    public void What_could_be_misread_is_refused(string text, string expected) =>
        Assert.Contains(expected, Assert.Throws<InputException>(() => new PointTable("p.csv", text)).Message, StringComparison.Ordinal);
}

using IbmIgp.Sweeps;

namespace IbmIgp.Tests.Sweeps;

public class SweepPointsCsvTests
{
    [Theory]
    [InlineData("k,size\n1.125,1200\n0.5,50\n")]
    [InlineData("k;size;\n1,125;1200;\n;;\n0,5;5E+01;\n\n")]
    [InlineData("sep=;\nk;size\n1.125;1200\n0.5;50")]
    [InlineData("k\tsize\n1,125\t1200\n0,5\t50\n")]
    [InlineData("\"\",\"k\",\"size\"\n\"1\",1.125,1200\n\"2\",0.5,50\n")]
    [InlineData("#site, k ,size\nnorth,1.125,1200\n\"south, wet\",0.5,50\n")]
    [InlineData("k,size,# note\n1.125,1200,5\" mesh\n0.5,50,south\n")]
    [InlineData("k,size,# note\n1.125,1200,\"open\n0.5,50,\"Old\" pond\n")]
    [InlineData("k,size,# note\n1.125,1200,north; wet\n0.5,50,south\n")]
    [InlineData("k,size,# note; or not\n1.125,1200,north; wet\n0.5,50,south; dry\n")]
    [InlineData("k;size;# plots\n1,125;1200;12,13,14\n0,5;50;15,16,17\n")]
    [InlineData("# note,k,size\n\"two \"\"long\"\",\nlines\",1.125,1200\n# 2,0.5,50\n")]
    [InlineData("Points for June, second try\n\nk,size\n1.125,1200\n0.5,50\n")]
    [InlineData("# seed = 1; thin = 2\nk,size\n# Adaptation terminated\n# 0.9, 1.1\n1.125,1200\n0.5,50\n# \n")]
    [InlineData("\"k\" \"size\"\n\"1\" 1.125 1200\n\"2\" 0.5 50\n")]
    [InlineData("Unnamed: 0,k,size\n0,1.125,1200\n1,0.5,50\n")]
    public void Spreadsheets_R_and_pandas_give_the_same_points(string text)
    {
        var table = new SweepPointsCsv("p.csv", text);
        Assert.Equal(["k", "size"], table.Names);
        Assert.Equal(
            [
                [1.125, 1200],
                [0.5, 50],
            ],
            table.Rows
        );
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
    [InlineData("# site,k,size\nnorth,1.5,20\nsouth,2,30\nTotal,3.5,50\n", "line 4: 'Total' marks a row of totals")]
    [InlineData("k,size\n1.5,20\n2,30\nTotal,50\n", "line 4: 'Total' marks a row of totals")]
    [InlineData("k,size,# note\n1,2,wet\n3,4,\"\n5,6,\"\n", "line 3: a quotation mark opens here")]
    [InlineData("k,size\nNA,NA\n1,2\n", "line 2, column 1: k is 'NA'")]
    [InlineData("k,size,# note\n1,2,\"two\nlines\"\n3,x\n", "line 4, column 2: size is 'x'")]
    public void What_could_be_misread_is_refused(string text, string expected) =>
        AssertFails.Saying<InputException>(expected, () => new SweepPointsCsv("p.csv", text));

    [Theory]
    [InlineData("# harvest,k\npartial,0.4\ntotal,1\n", "the row 'total' is run as a point")]
    [InlineData("k,size\n1,10\n2,20\n4,30\n7,60\n", "the last row holds the sums")]
    [InlineData("# k,size\n1,10\n", "so k is not varied")]
    public void What_may_not_be_meant_is_warned_of(string text, string expected) =>
        Assert.Contains(expected, Assert.Single(new SweepPointsCsv("p.csv", text).Warnings(name => name == "k")));
}

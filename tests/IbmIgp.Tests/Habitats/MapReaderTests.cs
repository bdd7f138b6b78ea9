using System.Text;
using IbmIgp.Habitats;

namespace IbmIgp.Tests.Habitats;

public class MapReaderTests
{
    private const string Header = "ncols 3\nnrows 2\nxllcorner 10\nyllcorner 20\ncellsize 0.5\n", Body = "1.5 2 3\n4 -9999 6\n";
    private const string Plain = Header + "NODATA_value -9999\n" + Body;

    /// <summary>The lowest row comes first.</summary>
    private static readonly double[] Values = [4, double.NaN, 6, 1.5, 2, 3];

    public static TheoryData<string> Grids =>
    [
        Plain,
        "NCOLS 3\nNROWS 2\nXLLCORNER 10\nYLLCORNER 20\nCELLSIZE 0.5\nNODATA_VALUE -9999\n" + Body,
        "nodata_value -9999\ncellsize 0.5\nyllcorner 20\nxllcorner 10\nnrows 2\nncols 3\n" + Body,
        "ncols 3\nnrows 2\nxllcenter 10.25\nyllcenter 20.25\ncellsize 0.5\nNODATA_value -9999\n" + Body,
        "ncols        3\nnrows\t2\nxllcorner    10.000000000000\nyllcorner    20.000000000000\ndx 0.500000000000\ndy 0.5\nNODATA_value  -9999.0\n 1.5000000000000000000 2.0 3\n 4 -9999 6e0",
        Header + "NODATA_value -3.4028234663852886e+38\n1.5 2 3\n4 -3.402823e+38 6\n",
        Header + "NODATA_value 0\n1.5 2 3\n4 0 6\n",
        Header + "NODATA_value nan\n1.5 2 3\n4 nan 6\n",
        Header + "1.5 2 3\n4 NA 6\n",
        Header + "NODATA_value -9999\n1.5 2\n3 4 -9999\n6\n\n\n",
        Plain.Replace('.', ','),
        Plain.Replace("\n", "\r\n"),
        Plain.Replace("\n", "\r"),
        Plain.Replace('-', '−'),
        Plain + "\x1A",
    ];

    public static TheoryData<string> Matrices =>
    [
        "1.5,2,3\n4,NA,6\n",
        "1.5,2,3\r\n4,,6\r\n\r\n\r\n",
        "1,5;2;3\r\n4;#N/A;6\r\n;;\r\n",
        "sep=;\r\n1,5;2;3\r\n4;;6",
        "\"1,5\",2,3\n4,NaN,6",
        "1.5\t2\t3\n4\t\t6\n",
        " 1.500000000000000000e+00   2 3\n4 nan 6 \n",
        "1.5,2,3,\n4,NA,6,\n",
        "1.5, 2, 3\n4, NA, 6",
        "\"\",\"V1\",\"V2\",\"V3\"\n\"1\",1.5,2,3\n\"2\",4,NA,6\n",
        "\"\";\"V1\";\"V2\";\"V3\"\n\"1\";1,5;2;3\n\"2\";4;NA;6\n",
        "\"V1\",\"V2\",\"V3\"\n1.5,2,3\n4,NA,6\n",
        "\"V1\" \"V2\" \"V3\"\n\"1\" 1.5 2 3\n\"2\" 4 NA 6\n",
        ",0,1,2\n0,1.5,2.0,3.0\n1,4.0,,6.0\n",
        "```csv\n1.5,2,3\n4,NA,6\n```\n",
        "# made by numpy.savetxt\n1.5 2 3\n4 nan 6\n",
    ];

    [Theory, MemberData(nameof(Grids))]
    public void An_ASCII_grid_reads_the_same_however_it_is_written(string text)
    {
        var map = Read(text);
        Assert.Equal(Values, map.Values);
        Assert.Equal((3, 2, (new Axis(10, 11.5, 3), new Axis(20, 21, 2))), (map.Columns, map.Rows, map.Extent.Value));
    }

    [Theory, MemberData(nameof(Matrices))]
    public void A_matrix_reads_the_same_however_it_is_written(string text)
    {
        var map = Read(text);
        Assert.Equal(Values, map.Values);
        Assert.Equal((3, 2, null), (map.Columns, map.Rows, map.Extent));
    }

    [Theory]
    [InlineData("utf-8")]
    [InlineData("utf-16")]
    [InlineData("utf-16BE")]
    public void A_byte_order_mark_says_how_to_decode(string name)
    {
        var encoding = Encoding.GetEncoding(name);
        foreach (string text in (string[])[Plain, "1,5;2;3\r\n4;;6\r\n"])
            Assert.Equal(Values, MapReader.Read("m", [.. encoding.GetPreamble(), .. encoding.GetBytes(text)]).Values);
    }

    [Fact]
    public void An_empty_last_column_is_kept_where_empty_means_no_data() => Assert.Equal([3, 4, double.NaN, double.NaN, 2, double.NaN], Read(",2,\n3,4,\n").Values);

    [Theory]
    [InlineData("0,1,2\n0,1,2\n")]
    [InlineData("0.0,1,2\n1,2,3\n")]
    public void A_gradient_is_not_taken_for_column_numbers(string text) => Assert.Equal([0, 1, 2], Read(text).Values[3..]);

    [Fact]
    public void Without_a_no_data_value_every_number_counts() => Assert.Equal(-9999, Read(Header + Body).Values[1]);

    [Theory]
    [InlineData(Header + "1 2 3\n4 x5 6", "m:7:3: 'x5' is not a number.")]
    [InlineData(Header + "1 2 3\n4 inf 6", "m:7:3: 'inf' is not a number.")]
    [InlineData(Header + "1 2 3\n4 5", "promises 3 columns and 2 rows, which is 6 values, but there are 5")]
    [InlineData(Header + "1 2 3\n4 5 6 7", "m:7:7: There are more values")]
    [InlineData(Header + "cellsize 1\n" + Body, "cellsize is given twice")]
    [InlineData(Header + "nodata -9999\n" + Body, "'nodata' is not a header key")]
    [InlineData("ncols 3\nnrow 2\n", "nrows")]
    [InlineData("ncols three\n", "m:1:7: ncols needs a number")]
    [InlineData("ncols 3\nnrows 2\nxllcorner 0\nyllcorner 0\n" + Body, "lacks cellsize")]
    [InlineData("ncols 3\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize -1\n" + Body, "must be positive")]
    [InlineData("ncols 2.5\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 1\n" + Body, "ncols must be a whole number")]
    [InlineData("ncols 100000\nnrows 100000\nxllcorner 0\nyllcorner 0\ncellsize 1\n1", "at most 16,777,216")]
    [InlineData("1,2,3\n4,5\n", "m:2: this row has 2 values, but the first has 3")]
    [InlineData("1,2,3\n4,five,6\n", "m:2: 'five' in column 2 is not a number")]
    [InlineData("\"1,234\",2\n3,4\n", "'1,234' in column 1 is not a number")]
    [InlineData("0,1\n\n\n2,x", "m:4: 'x' in column 2")]
    [InlineData("0,1,2\n1.5,2.0,3.0\n4.0,,6.0\n", "may be column numbers or values")]
    [InlineData("", "holds no values")]
    [InlineData("II*\0\b\0\0\0", "GeoTIFF")]
    public void A_mistake_is_named_with_its_place(string text, string message) => Assert.Contains(message, Assert.Throws<InputException>(() => Read(text)).Message);

    [Fact]
    public void A_damaged_map_is_read_or_refused_and_nothing_else()
    {
        var random = new Random(1);
        string[] pieces = ["\"", ",", ";", "\t", "\n", "\r", " ", "\0", "-", "e999", "9999999999", "NA", "ncols", "nodata_value", "sep=", "#", "é", "\uFEFF"];
        string[] samples = [.. Grids.Concat(Matrices).Select(row => row.Data)];
        int refused = 0;
        for (int round = 0; round < 4000; round++)
        {
            var bytes = Encoding.UTF8.GetBytes(samples[random.Next(samples.Length)]).ToList();
            for (int changes = random.Next(1, 4); changes > 0; changes--)
            {
                int at = random.Next(bytes.Count + 1);
                bytes.RemoveRange(at, Math.Min(random.Next(3) * random.Next(8), bytes.Count - at));
                bytes.InsertRange(at, random.Next(4) == 0 ? [(byte)random.Next(256)] : Encoding.UTF8.GetBytes(pieces[random.Next(pieces.Length)]));
            }
            try
            {
                var map = MapReader.Read("m", [.. bytes]);
                Assert.Equal(map.Columns * map.Rows, map.Values.Length);
                Assert.NotEmpty(map.Values);
                Assert.DoesNotContain(map.Values, double.IsInfinity);
            }
            catch (InputException)
            {
                refused++;
            }
        }
        Assert.InRange(refused, 1000, 3900);
    }

    private static Map Read(string text) => MapReader.Read("m", Encoding.UTF8.GetBytes(text));
}

using System.Text;
using IbmIgp.Habitats;

namespace IbmIgp.Tests.Habitats;

public class MapReaderTests
{
    private const string Header = "ncols 3\nnrows 2\nxllcorner 10\nyllcorner 20\ncellsize 0.5\n";
    private const string Body = "1.5 2 3\n4 -9999 6\n";
    private const string Plain = Header + "NODATA_value -9999\n" + Body;

    /// <summary>The lowest row comes first.</summary>
    private static readonly double[] Values = [4, double.NaN, 6, 1.5, 2, 3];

    public static TheoryData<string> Grids =>
        [
            Plain,
            "NCOLS 3\nNROWS 2\nXLLCORNER 10\nYLLCORNER 20\nCELLSIZE 0.5\nNODATA_VALUE -9999\n" + Body,
            "nodata_value -9999\ncellsize 0.5\nyllcorner 20\nxllcorner 10\nnrows 2\nncols 3\n" + Body,
            "ncols 3\nnrows 2\nxllcenter 10.25\nyllcenter 20.25\ncellsize 0.5\nNODATA_value -9999\n" + Body,
            "ncols        3\nnrows\t2\nxllcorner    10.000000000000\nyllcorner    20.000000000000\ndx "
                + "0.500000000000\ndy 0.5\nNODATA_value  -9999.0\n 1.5000000000000000000 2.0 3\n 4 -9999 6e0",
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
            Header + Body,
            Header + "NODATA_value -inf\n1.5 2 3\n4 -inf 6\n",
            Header + "NODATA_value -1.79769313486232e+308\n1.5 2 3\n4 -1.79769313486232e+308 6\n",
            Header + "NODATA_value -9999.9\n1.5 2 3\n4 -9999.900390625 6\n",
            Header + "NODATA_value -3.4e+38\n1.5 2 3\n4 -3.3999999521443642e+38 6\n",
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
            "Habitat quality, north; wet\n1.5,2,3\n4,NA,6\n",
            "Habitat quality 2020\n1.5 2 3\n4 NA 6\n",
            "Quality,,\n,,\nV1,V2,V3\n1.5,2,3\n4,NA,6\n",
            "1,5 2 3\n4 NA 6\n",
            ",a,b,c\nnorth,1.5,2,3\nsouth,4,,6\n",
            ",1,2,3\n1,1.5,2,3\n2,4,,6\n",
            "\"\",\"V1\",\"V2\",\"V3\"\n\"6000050\",4,NA,6\n\"6000150\",1.5,2,3\n",
            "# made by numpy.savetxt\n1.5 2 3\n4 nan 6\n",
        ];

    [Theory, MemberData(nameof(Grids))]
    public void An_ASCII_grid_reads_the_same_however_it_is_written(string text)
    {
        var map = Read(text);
        Assert.Equal(Values, map.Values);
        Assert.Equal(
            (3, 2, (new GridAxis(10, 11.5, 3), new GridAxis(20, 21, 2))),
            (map.Columns, map.Rows, map.Extent.Value)
        );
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
    public void An_empty_last_column_is_kept_where_empty_means_no_data() =>
        Assert.Equal([3, 4, double.NaN, double.NaN, 2, double.NaN], Read(",2,\n3,4,\n").Values);

    [Theory]
    [InlineData("0,1,2\n0,1,2\n")]
    [InlineData("0.0,1,2\n1,2,3\n")]
    public void A_gradient_is_not_taken_for_column_numbers(string text) =>
        Assert.Equal([0, 1, 2], Read(text).Values[3..]);

    [Theory]
    [InlineData(",500050,500150,500250\n6000150,1.5,2,3\n6000050,4,,6\n")]
    [InlineData(",500050,500150,500250\n6000050,4,,6\n6000150,1.5,2,3\n")]
    [InlineData("y,500250.0,500150.0,500050.0\n6000050.0,6,,4\n6000150.0,3,2,1.5\n")]
    [InlineData("x,6000050,6000150\n500050,4,1.5\n500150,,2\n500250,6,3\n")]
    [InlineData("\"\",\"X500050\",\"X500150\",\"X500250\"\n\"6000150\",1.5,2,3\n\"6000050\",4,NA,6\n")]
    [InlineData("X,X500050,X500150,X500250\n6000050,4,NA,6\n6000150,1.5,2,3\n")]
    [InlineData("\"500050\" \"500150\" \"500250\"\n\"6000150\" 1.5 2 3\n\"6000050\" 4 NA 6\n")]
    [InlineData("Cover, 2020;;;\n;;;\n;500050;500150;500250\n6000150;1,5;2;3\n6000050;4;;6\n")]
    [InlineData("x,y,q\n500250,6000050,6\n500050,6000150,1.5\n500150,6000150,2\n500050,6000050,4\n500250,6000150,3\n")]
    [InlineData(
        ",q,Northing,Easting\n0,6,6000050,500250\n1,1.5,6000150,500050\n"
            + "2,2,6000150,500150\n3,4,6000050,500050\n4,3,6000150,500250\n"
    )]
    [InlineData(
        "# x y q\n500250 6000050 6\n500050 6000150 1.5\n500150 6000150 2\n500050 6000050 4\n500250 6000150 3\n"
    )]
    public void Coordinates_place_the_values(string text)
    {
        var map = Read(text);
        Assert.Equal(Values, map.Values);
        Assert.Equal(
            (new GridAxis(500000, 500300, 3), new GridAxis(6000000, 6000200, 2)),
            map.Extent ?? map.UnusedExtent
        );
        Assert.Empty(map.Warnings);
    }

    [Fact]
    public void A_table_of_x_and_values_is_a_line()
    {
        var map = Read("x,depth\n25,3\n5,1\n15,2\n");
        Assert.Equal([1, 2, 3], map.Values);
        Assert.Equal(new GridAxis(0, 30, 3), map.Extent?.X);
    }

    [Theory]
    [InlineData(",0.5,1.5,2.5\n1.5,1.5,2,3\n0.5,4,,6\n", 0)]
    [InlineData("\"\",\"X.1.5\",\"X.0.5\",\"X0.5\"\n\"1.5\",1.5,2,3\n\"0.5\",4,NA,6\n", -2)]
    public void Small_and_negative_coordinates_are_known_by_their_equal_steps(string text, double left)
    {
        Assert.Equal(Values, Read(text).Values);
        Assert.Equal(
            (new GridAxis(left, left + 3, 3), new GridAxis(0, 2, 2)),
            Read(text).Extent ?? Read(text).UnusedExtent
        );
    }

    [Theory]
    [InlineData(
        "500050 6000150 1\n500150 6000150 2\n500050 6000050 3\n500150 6000050 4\n",
        2,
        2,
        "read as x, y and a value"
    )]
    [InlineData("0,0,1\n0,1,1\n1,0,1\n1,1,0\n", 3, 4, "read as three columns of cells")]
    [InlineData("500050,500150,500250\n1,2,3\n4,5,6\n", 3, 2, "first row are evenly spaced")]
    [InlineData(",2,3\n2,3,4\n3,4,5\n", 3, 3, "read as values, but could be coordinates")]
    [InlineData("x,y,q,remarks\n0,0,1,wet\n1,0,2,\n", 2, 1, "There are no numbers in remarks")]
    [InlineData("1,2\n-9999,4\n", 2, 2, "-9999 is taken to mean no data")]
    [InlineData(Header + "NODATA_value 0\n" + Body, 3, 2, "-9999 is counted as a value in 1 cell.")]
    public void A_reading_that_is_in_doubt_is_warned_of(string text, int columns, int rows, string warning)
    {
        var map = Read(text);
        Assert.Equal((columns, rows), (map.Columns, map.Rows));
        Assert.Contains(warning, Assert.Single(map.Warnings));
    }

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
    [InlineData("x,y,q\n0,0,1\n1,0,2\n0,0,3\n", "m:4: the cell at x = 0, y = 0 was already given in line 2")]
    [InlineData("x,y,q\n0,0,1\n1,0,2\n2.5,0,3\n", "the x coordinates are not evenly spaced")]
    [InlineData("x,y,q,r\n0,0,1,2\n", "needs one column of values, but this has q, r")]
    [InlineData("1,5;1.200\n3;4\n", "could mean 1200")]
    [InlineData(",a,b,Total\nr1,1,2,3\nr2,4,5,9\n", "'Total' marks sums")]
    [InlineData("north: 2\nsouth: 0\n", "GRASS")]
    [InlineData("", "holds no values")]
    [InlineData("CDF\u0001\0\0\0\0", "NetCDF")]
    public void A_mistake_is_named_with_its_place(string text, string message) =>
        Assert.Contains(message, Assert.Throws<InputException>(() => Read(text)).Message);

    [Fact]
    public void A_damaged_map_is_read_or_refused_and_nothing_else()
    {
        var random = new Random(1);
        string[] pieces =
        [
            "\"",
            ",",
            ";",
            "\t",
            "\n",
            "\r",
            " ",
            "\0",
            "-",
            "e999",
            "9999999999",
            "NA",
            "ncols",
            "nodata_value",
            "sep=",
            "#",
            "é",
            "\uFEFF",
        ];
        string[] samples = [.. Grids.Concat(Matrices).Select(row => row.Data)];
        int refused = 0;
        for (int round = 0; round < 4000; round++)
        {
            var bytes = Encoding.UTF8.GetBytes(samples[random.Next(samples.Length)]).ToList();
            for (int changes = random.Next(1, 4); changes > 0; changes--)
            {
                int at = random.Next(bytes.Count + 1);
                bytes.RemoveRange(at, Math.Min(random.Next(3) * random.Next(8), bytes.Count - at));
                bytes.InsertRange(
                    at,
                    random.Next(4) == 0
                        ? [(byte)random.Next(256)]
                        : Encoding.UTF8.GetBytes(pieces[random.Next(pieces.Length)])
                );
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

    private static RasterMap Read(string text) => MapReader.Read("m", Encoding.UTF8.GetBytes(text));
}

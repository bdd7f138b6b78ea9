using System.IO.Compression;
using System.Numerics;
using System.Text;
using BitMiracle.LibTiff.Classic;
using IbmIgp.Expressions;
using IbmIgp.Habitats;
using IbmIgp.Habitats.Maps;

namespace IbmIgp.Tests.Habitats;

public sealed class GeoTiffTests : IDisposable
{
    private static readonly TestTiff Plain = new(21, 19);
    private readonly Workspace _space = new();

    public void Dispose() => _space.Dispose();

    [Theory]
    [InlineData("w", Compression.NONE, false)]
    [InlineData("wb", Compression.NONE, true)]
    [InlineData("wb", Compression.LZW, false)]
    [InlineData("w8", Compression.ADOBE_DEFLATE, true)]
    [InlineData("wb", Compression.DEFLATE, false)]
    [InlineData("w", Compression.PACKBITS, true)]
    public void Each_type_of_value_is_read_from_each_layout(string mode, Compression compression, bool isTiled)
    {
        var tiff = Plain with { Mode = mode, Compression = compression, IsTiled = isTiled };
        AssertReadsBack<byte>(tiff, 0.5);
        AssertReadsBack<sbyte>(tiff, -0.25);
        AssertReadsBack<ushort>(tiff, 150);
        AssertReadsBack<short>(tiff, -70);
        AssertReadsBack<uint>(tiff, 1e7);
        AssertReadsBack<int>(tiff, -5e6);
        AssertReadsBack<ulong>(tiff, 4e16);
        AssertReadsBack<long>(tiff, -2e16);
        AssertReadsBack<float>(tiff, -0.1);
        AssertReadsBack<double>(tiff, 0.1);
    }

    [Theory]
    [InlineData(Compression.LZW)]
    [InlineData(Compression.ADOBE_DEFLATE)]
    public void Predictors_are_undone(Compression compression)
    {
        var tiff = Plain with { Compression = compression, Predictor = Predictor.HORIZONTAL };
        AssertReadsBack<byte>(tiff, 0.5);
        AssertReadsBack<short>(tiff with { IsTiled = true }, -70);
        AssertReadsBack<float>(tiff with { Predictor = Predictor.FLOATINGPOINT }, 0.1);
    }

    [Theory]
    [InlineData(new double[] { 1000, 10, 0, 500, 0, -20 }, false, 1000, 460, new double[] { 3, 4, 1, 2 })]
    [InlineData(new double[] { 1000, 10, 0, 500, 0, -20 }, true, 995, 470, new double[] { 3, 4, 1, 2 })]
    [InlineData(new double[] { 1000, 10, 0, 500, 0, 20 }, false, 1000, 500, new double[] { 1, 2, 3, 4 })]
    [InlineData(new double[] { 1000, -10, 0, 500, 0, -20 }, false, 980, 460, new double[] { 4, 3, 2, 1 })]
    public void Cells_lie_where_the_tags_say(double[] transform, bool isPoint, double x, double y, double[] values)
    {
        var tiff = new TestTiff(2, 2) { Transform = transform, IsPoint = isPoint };
        var model = Load(tiff.Write(_space["q.tif"], (column, row, _) => 1 + column + 2 * row));
        Assert.Equal((new GridAxis(x, x + 20, 2), new GridAxis(y, y + 40, 2)), (model.Rectangle.X, model.Rectangle.Y));
        Assert.Equal(values, ValuesOf(model));
        Assert.Empty(model.Landscape.Warnings);
    }

    [Fact]
    public void The_code_for_no_data_is_a_stored_value_and_the_others_are_scaled()
    {
        const string Metadata =
            "<GDALMetadata><Item name='OFFSET' sample='1' role='offset'>10</Item>"
            + "<Item name='SCALE' sample='1' role='scale'>0.5</Item></GDALMetadata>";
        var tiff = new TestTiff(4, 1)
        {
            Bands = 2,
            NoData = "0.1",
            Metadata = Metadata,
        };
        float[] stored = [0.1f, 4, float.NaN, -20];
        string path = tiff.Write(_space["q.tif"], (column, _, _) => stored[column]);
        Assert.Equal([double.NaN, 4, double.NaN, -20], ValuesOf(Load(path, options: ", band = 1")));
        Assert.Equal([double.NaN, 12, double.NaN, 0], ValuesOf(Load(path, options: ", band = 2")));
        AssertFails.Saying<InputException>("has 2 bands. Choose one", () => Load(path));
        AssertFails.Saying<InputException>("there is no band 3", () => Load(path, options: ", band = 3"));
    }

    [Fact]
    public void What_cannot_be_read_rightly_is_refused_with_a_remedy()
    {
        var rotated = Plain with { Transform = [0, 10, 1, 0, 1, -10] };
        AssertFails.Saying<InputException>("rotated", () => Load(Ones(rotated)));
        var photograph = Plain with { Compression = Compression.JPEG, IsTiled = true };
        AssertFails.Saying<InputException>("JPEG is not supported. Convert it with: gdal_translate", () =>
            Load(Ones(photograph))
        );
        AssertFails.Saying<InputException>("-a_nodata -inf", () =>
            Load(Plain.Write(_space["q.tif"], (column, _, _) => Math.Log(column)))
        );
        string other = (Plain with { Epsg = 3035 }).Write(_space["r.tif"], (_, _, _) => 1);
        AssertFails.Saying<InputException>("'q' is in EPSG:32632, and 'r' in EPSG:3035", () =>
            Load(Ones(Plain)).With("maps.r", $"'{other}'")
        );
    }

    [Fact]
    public void Projections_without_a_code_are_compared_by_their_parameters()
    {
        const int LatitudeOfCentre = 3089;
        var own = new MapProjection(false, null, new Dictionary<int, double> { [LatitudeOfCentre] = 52 });
        var other = own with { Parameters = new Dictionary<int, double> { [LatitudeOfCentre] = 50 } };
        Assert.True(own.IsSameAs(own));
        Assert.False(own.IsSameAs(other));
        Assert.Null(own.IsSameAs(new(false, 3035, new Dictionary<int, double>())));
    }

    [Fact]
    public void The_file_says_whether_it_is_in_degrees()
    {
        var small = Plain with { Transform = [10, 0.01, 0, 60, 0, -0.01] };
        Assert.Empty(Load(Ones(small)).Landscape.Warnings);
        Assert.Contains("degrees", Assert.Single(Load(Ones(small with { Epsg = 4326 })).Landscape.Warnings));
        Assert.Contains(
            "no coordinates",
            Assert.Single(Load(Ones(Plain with { Transform = null })).Landscape.Warnings)
        );
    }

    [Fact]
    public void A_window_unpacks_only_its_own_tiles_of_a_raster_that_is_too_large()
    {
        var tiff = new TestTiff(4112, 4112)
        {
            IsTiled = true,
            Compression = Compression.ADOBE_DEFLATE,
            NoData = "-1",
            HasBlock = (left, top) => left <= 16 && top == 0,
        };
        string path = tiff.Write(_space["q.tif"], (column, row, _) => column + 100 * row);
        byte[] bytes = File.ReadAllBytes(path);
        // The first tile follows the header.
        bytes.AsSpan(8, 20).Clear();
        File.WriteAllBytes(path, bytes);
        var model = Load(path, "window = [503000, 503300, 5999800, 5999900]");
        Assert.Equal([130, 131, double.NaN], ValuesOf(model));
        AssertFails.Saying<InputException>("tile 1 cannot be unpacked", () =>
            model.With("habitat.window", "[500000, 503300, 5999800, 5999900]")
        );
        AssertFails.Saying<InputException>("at most 16,777,216", () => Load(path));
        AssertFails.Saying<InputException>("at most 16,777,216", () => Load(path, "cells = [10, 10]"));
    }

    [Theory]
    [InlineData("w", Compression.ADOBE_DEFLATE)]
    [InlineData("w8", Compression.LZW)]
    public void A_file_that_is_cut_or_damaged_is_read_or_refused_and_nothing_else(string mode, Compression compression)
    {
        var tiff = new TestTiff(5, 7)
        {
            Mode = mode,
            Compression = compression,
            NoData = "12345",
        };
        byte[] whole = File.ReadAllBytes(Ones(tiff));
        // The last byte may be padding.
        for (int length = 4; length < whole.Length - 1; length++)
            AssertFails.Saying<InputException>("cut short", () => Read(whole[..length]));
        for (int position = 4; position < whole.Length; position++)
        {
            byte[] damaged = [.. whole];
            damaged[position] ^= 0x11;
            Assert.True(Record.Exception(() => Read(damaged)) is null or InputException);
        }
    }

    [Fact]
    public void A_gzipped_map_is_read_if_it_is_whole_and_not_too_large()
    {
        Assert.Equal([3, 4, 1, 2], Read([.. Gzip("1,2\n"u8), .. Gzip("3,4\n"u8)]).Values);
        Assert.All(Read(Gzip(File.ReadAllBytes(Ones(Plain)))).Values, value => Assert.Equal(1, value));
        byte[] table = Gzip("x,y,q\n5,5,1\n15,5,2\n"u8);
        Assert.Equal([1, 2], Read(table).Values);
        for (int length = 2; length < table.Length; length++)
            AssertFails.Saying<InputException>("cut short", () => Read(table[..length]));
        byte[] million = Gzip(Encoding.ASCII.GetBytes(string.Concat(Enumerable.Repeat("0,", 1 << 20))));
        AssertFails.Saying<InputException>("would unpack to more than 16,777,216", () =>
            Read([.. Enumerable.Repeat(million, 17).SelectMany(member => member)])
        );
    }

    [Theory]
    [InlineData(0)]
    [InlineData(17 << 20)]
    public void A_results_folder_keeps_the_map_and_how_it_was_used(int padding)
    {
        string path = Plain.Write(_space["q.tif"], (column, row, _) => column * row + 0.5f);
        File.AppendAllBytes(path, new byte[padding]);
        var model = Load(path, "window = [500200, 500600, 5999000, 5999400]\ncells = [2, 2]", ", missing = 0");
        var options = new SolveOptions { Out = _space["out"], Report = false };
        Study.Solve(model, options);
        AssertFails.Saying<InputException>("maps.q.resample is not set there", () =>
            Study.Solve(model.With("maps.q.resample", "nearest"), options)
        );
        File.Delete(path);
        Assert.Equal([21.75, 38.75, 16.75, 29.75], ValuesOf(Results.Open(_space["out"]).Model));
    }

    private static double[] ValuesOf(Model model) => model.Landscape.Evaluate(Expr.Named("q"));

    private static RasterMap Read(byte[] bytes)
    {
        var band = MapFile.Load("m", null, () => bytes, null).Bands[0];
        return band.Read(new(0, band.Columns), new(0, band.Rows));
    }

    private static byte[] Gzip(ReadOnlySpan<byte> bytes)
    {
        using var packed = new MemoryStream();
        using (var packer = new GZipStream(packed, CompressionLevel.Fastest))
            packer.Write(bytes);
        return packed.ToArray();
    }

    private string Ones(TestTiff tiff) => tiff.Write(_space["q.tif"], (_, _, _) => (byte)1);

    private void AssertReadsBack<T>(TestTiff tiff, double unit)
        where T : unmanaged, INumber<T>
    {
        string path = tiff.Write(_space["q.tif"], (column, row, _) => Value(column, row));
        var expected = Enumerable
            .Range(0, tiff.Columns * tiff.Rows)
            .Select(cell => double.CreateChecked(Value(cell % tiff.Columns, tiff.Rows - 1 - cell / tiff.Columns)));
        Assert.Equal(expected, Read(File.ReadAllBytes(path)).Values);

        T Value(int column, int row) => T.CreateChecked(unit * ((column * 37 + row * 101) % 421));
    }

    private Model Load(string path, string keys = "", string options = "") =>
        Model.Load(
            _space.Write(
                "model.toml",
                $"maps.q = {{ file = '{path}'{options} }}\nspecies.A.initial = 1\nrun.until = 1\n"
                    + $"[habitat]\nkind = 'grid'\nsize = 1\n{keys}"
            )
        );
}

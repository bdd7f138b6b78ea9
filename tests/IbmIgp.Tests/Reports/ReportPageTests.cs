using System.Globalization;
using System.IO.Compression;
using System.Xml.Linq;
using IbmIgp.Drawing;

namespace IbmIgp.Tests.Reports;

public class ReportPageTests
{
    private const string Awkward = "</svg><script>alert(\"1\")</script> & '\u0001\ud800";

    [Fact]
    public void Users_text_stays_text()
    {
        var chart = new Chart("../" + Awkward, Awkward, Awkward, Awkward) { Caption = Awkward }
            .Line([0, 1], [0, 1], Colours.Of(0), Awkward)
            .Annotate(0.5, 0.5, Awkward);
        var page = new ReportPage(Awkward, Awkward, Awkward)
            .Section(Awkward)
            .Subsection(Awkward)
            .Paragraph(Awkward)
            .Code([Awkward])
            .Verdict(VerdictTone.Caution, Awkward, Awkward)
            .Facts((Awkward, Awkward))
            .Table(
                [Awkward],
                [
                    [Awkward],
                ]
            )
            .Slider([Awkward, Awkward], _ => [
                    [chart],
                ]);
        page.Folded(Awkward, Awkward).Warnings([Awkward]);
        Assert.DoesNotContain("<script>alert", page.Html(), StringComparison.Ordinal);
        Assert.DoesNotContain("alert(\"", page.Html(), StringComparison.Ordinal);
        var (file, svg) = Assert.Single(page.FigureFiles);
        Assert.Matches(@"^[\w-]+\.svg$", file);
        Assert.Equal(
            5,
            Elements(svg, "text").Count(text => text.Value.StartsWith("</svg><script>", StringComparison.Ordinal))
        );
    }

    [Fact]
    public void Each_figure_has_its_own_file_and_legend_even_where_case_is_ignored()
    {
        static Chart Of(string species) =>
            new Chart("density-" + species, "Density", "time", "density").Line(
                [0, 1],
                [1, 2],
                Colours.Of(0),
                "mean of " + species
            );
        var files = new ReportPage("Title", "", "").Figures(Of("n"), Of("N")).FigureFiles;
        Assert.Equal(["density-n.svg", "density-N-2.svg"], files.Keys);
        Assert.Contains(Elements(files["density-n.svg"], "text"), text => text.Value == "mean of n");
    }

    [Fact]
    public void A_narrow_colour_bar_has_more_than_its_zero()
    {
        var chart = new Chart("", "", new("", 0, 1), new("", 0, 1)) { Small = true };
        string svg = chart.HeatMap([0], 1, ColourScale.Diverging("", 0.049)).Svg();
        Assert.Contains(Elements(svg, "text"), text => text.Value.StartsWith("-0.0", StringComparison.Ordinal));
    }

    [Theory]
    [InlineData(false, "40", 40)]
    [InlineData(true, "10", 10)]
    public void A_point_lies_level_with_its_label(bool log, string label, double value)
    {
        string svg = new Chart("", "", "", new ChartAxis("", 0.1, 100, log))
            .Points([0.5], [value], Colours.Of(0))
            .Svg();
        double baseline = Number(Elements(svg, "text").Single(text => text.Value == label), "y");
        Assert.Equal(baseline - 0.35 * 12, Number(Elements(svg, "circle").Single(), "cy"), 0.11);
    }

    [Theory]
    [InlineData(1e5, false, "100,000"), InlineData(0.0003, false, "0.0003"), InlineData(1e6, true, "1,000,000")]
    public void A_long_last_label_lies_within_the_figure(double end, bool log, string label)
    {
        string svg = new Chart("", "", new ChartAxis("", end / 1000, end, log), "").Svg();
        // The widths of digits and of commas in DejaVu Sans, the widest of the usual fonts.
        double width = 12 * label.Sum(letter => char.IsDigit(letter) ? 0.636 : 0.318);
        Assert.InRange(
            Number(Elements(svg, "text").Single(text => text.Value == label), "x") + width / 2,
            400,
            Number(XDocument.Parse(svg).Root, "width")
        );
    }

    [Fact]
    public void A_million_times_make_a_small_figure_that_keeps_its_spike()
    {
        double[] times = [.. Enumerable.Range(0, 1_000_000).Select(i => (double)i)];
        double[] values = [.. times.Select(time => time == 123_457 ? 90 : Math.Sin(time))];
        string svg = new Chart("", "", "", "")
            .Band(times, values, values, Colours.Of(0))
            .Line(times, values, Colours.Of(0))
            .Svg();
        Assert.InRange(svg.Length, 1000, 60_000);
        Assert.Contains(Elements(svg, "text"), text => text.Value == "80");
    }

    [Theory]
    [InlineData(new double[0])]
    [InlineData(new[] { 0.0, 0 })]
    [InlineData(new[] { 5.0 })]
    [InlineData(new[] { double.NaN, double.PositiveInfinity, -1 })]
    [InlineData(new[] { 1e-290, 1e290 })]
    [InlineData(new[] { 1e-320, 2e-320 })]
    [InlineData(new[] { 1, 1 + 1e-15 })]
    public void Any_values_can_be_drawn(double[] values)
    {
        ChartAxis[] axes =
        [
            new("a"),
            new("a", Log: true),
            new("a", From: 0),
            new("a", 0, 0),
            new("a", To: 1, Log: true),
        ];
        foreach (var axis in axes)
        {
            string svg = new Chart("", "", axis, axis)
                .Line(values, values, Colours.Ink)
                .Band(values, values, values, Colours.Ink)
                .Points(values, values, Colours.Ink, lower: values, upper: values)
                .HorizontalLine(0)
                .Svg();
            Assert.DoesNotMatch("NaN|Infinity", svg);
            Assert.True(Elements(svg, "text").Count() >= 4);
        }
    }

    [Fact]
    public void A_map_has_its_lowest_row_at_the_bottom_and_blanks_where_there_is_no_value()
    {
        var (columns, lines) = Pixels(
            new Chart("", "", new("", 0, 3), new("", 0, 2)).HeatMap(
                [0, 0.5, 1, double.NaN, 2, -1],
                3,
                ColourScale.Sequential("", 0, 1)
            )
        );
        Assert.Equal(3, columns);
        Assert.Equal([0, 0, 127, 1, 0, 1, 64, 127], lines);
    }

    [Fact]
    public void A_large_map_shows_the_means_of_blocks()
    {
        double[] stripes = [.. Enumerable.Range(0, 200 * 200).Select(cell => (double)(cell % 2))];
        var (columns, lines) = Pixels(
            new Chart("", "", new("", 0, 1), new("", 0, 1)) { MostPixels = 100 }.HeatMap(
                stripes,
                200,
                ColourScale.Sequential("", 0, 1)
            )
        );
        Assert.Equal((100, 100 * 100), (columns, lines.Count(pixel => pixel == 64)));
    }

    private static IEnumerable<XElement> Elements(string svg, string name) =>
        XDocument.Parse(svg).Descendants(XName.Get(name, "http://www.w3.org/2000/svg"));

    private static double Number(XElement element, string attribute) =>
        double.Parse(element.Attribute(attribute).Value, CultureInfo.InvariantCulture);

    /// <summary>The first picture's rows from the top, each after its filter byte.</summary>
    private static (int Columns, byte[] Lines) Pixels(Chart chart)
    {
        byte[] png = Convert.FromBase64String(Elements(chart.Svg(), "image").First().LastAttribute.Value.Split(',')[1]);
        using var inflater = new ZLibStream(
            new MemoryStream(png[(png.AsSpan().IndexOf("IDAT"u8) + 4)..]),
            CompressionMode.Decompress
        );
        using var lines = new MemoryStream();
        inflater.CopyTo(lines);
        return (png[19], lines.ToArray());
    }
}

using System.Text;
using IbmIgp.Expressions;
using IbmIgp.Habitats;

namespace IbmIgp.Tests.Habitats;

/// <summary>Expected values are worked by hand, and begin with the lowest row.</summary>
public class MapResamplingTests
{
    private const double None = double.NaN;

    private static readonly Dictionary<string, string> Files = new()
    {
        ["fine"] = Grid(4, 2, 1000, 2000, 10, "1.5 2.5 3.5 4.5\n5.5 6.5 7.5 8.5"),
        ["coarse"] = Grid(2, 1, 1000, 2000, 20, "0.25 0.75"),
        ["shifted"] = Grid(2, 1, 1015, 2000, 20, "0.5 1.5"),
        ["far"] = Grid(2, 1, 9000, 2000, 20, "0.5 1.5"),
        ["cover"] = Grid(4, 2, 1000, 2000, 10, "1 7 9 3\n7 7 3 9"),
        ["shore"] = Grid(4, 2, 1000, 2000, 10, "0.5 NA NA NA\n1.5 NA NA 8"),
        ["matrix"] = "0.1,0.2\n",
        ["odd"] = "0.1,0.2,0.3\n",
    };

    [Theory]
    [InlineData("fine", "", "cells = [2, 1]", new[] { 4.0, 6 })]
    [InlineData("fine", "", "cells = [3, 1]", new[] { 3.75, 5, 6.25 })]
    [InlineData("fine", "resample = 'nearest'", "cells = [2, 1]", new[] { 6.5, 8.5 })]
    [InlineData("coarse", "", "cells = [3, 2]", new[] { 0.25, 0.5, 0.75, 0.25, 0.5, 0.75 })]
    [InlineData("cover", "resample = 'majority'", "cells = [2, 1]", new[] { 7.0, 9 })]
    [InlineData("shore", "", "cells = [2, 1]", new[] { 1, None })]
    [InlineData("shore", "missing = 0", "cells = [2, 1]", new[] { 0.5, 2 })]
    [InlineData("shore", "missing = 3", "", new[] { 1.5, 3, 3, 8, 0.5, 3, 3, 3 })]
    [InlineData("fine", "", "window = [1010, 1030, 2010, 2020]", new[] { 2.5, 3.5 })]
    [InlineData("fine", "", "window = [1005, 1025, 2010, 2020]\ncells = [2, 1]", new[] { 2.0, 3 })]
    [InlineData("fine", "missing = 0", "window = [1030, 1050, 2000, 2010]", new[] { 8.5, 0 })]
    [InlineData("odd", "", "window = [1, 3]", new[] { 0.2, 0.3 })]
    [InlineData("matrix", "", "x = [0, 1]\ncells = [3]", new[] { 0.1, 0.15, 0.2 })]
    public void A_map_is_cropped_and_resampled(string file, string options, string keys, double[] expected)
    {
        var model = Read($"q = {{ {options}{(options == "" ? "" : ", ")}file = '{file}' }}", keys);
        Assert.Equal(expected, Values(model, "q").Select(value => Math.Round(value, 12)));
        Assert.Equal(expected.Select(double.IsFinite), model.Habitat.Inside);
        Assert.Empty(model.Landscape.Warnings);
    }

    [Fact]
    public void The_finest_map_gives_the_cells_and_a_matrix_takes_the_extent_of_the_others()
    {
        var model = Read("m = 'matrix'\nc = 'coarse'\nf = 'fine'");
        Assert.Equal(
            (new GridAxis(1000, 1040, 4), new GridAxis(2000, 2020, 2)),
            (model.Rectangle.X, model.Rectangle.Y)
        );
        Assert.Equal([0.25, 0.25, 0.75, 0.75, 0.25, 0.25, 0.75, 0.75], Values(model, "c"));
        Assert.Equal([0.1, 0.1, 0.2, 0.2, 0.1, 0.1, 0.2, 0.2], Values(model, "m"));
        Assert.Empty(model.Landscape.Warnings);
    }

    [Fact]
    public void The_grid_covers_what_the_maps_have_in_common_unless_one_has_a_value_for_missing()
    {
        var common = Read("f = 'fine'\ns = 'shifted'");
        Assert.Equal(new GridAxis(1010, 1040, 3), common.Rectangle.X);
        Assert.Equal([0.5, 0.5, 1, 0.5, 0.5, 1], Values(common, "s"));
        Assert.Contains("62% of the map 'f'", Assert.Single(common.Landscape.Warnings));
        var whole = Read("f = 'fine'\ns = { file = 'shifted', missing = 0 }");
        Assert.Equal([0, 0.25, 0.5, 1, 0, 0.25, 0.5, 1], Values(whole, "s"));
        Assert.Empty(whole.Landscape.Warnings);
    }

    [Fact]
    public void X_and_y_relabel_the_window()
    {
        var model = Read("q = 'fine'", "window = [1020, 1040, 2000, 2020]\nx = [0, 2]\ny = [0, 2]");
        Assert.Equal(new GridAxis(0, 2, 2), model.Rectangle.X);
        Assert.Equal([7.5, 8.5, 3.5, 4.5], Values(model, "q"));
        Assert.Empty(model.Landscape.Warnings);
    }

    [Theory]
    [InlineData("{ 1 = 0.1, 3 = 0.3, 7 = 0.7, 9 = 0.9 }")]
    [InlineData("{ 7 = 0.7, other = 0.9 }")]
    public void A_map_that_is_looked_up_must_say_how_its_cells_are_merged(string lookup)
    {
        var split = Read("q = 'cover'", $"cells = [8, 4]\n[parameters]\ngrowth = {lookup}", "growth[q]");
        AssertFails.Saying<InputException>("'growth' is looked up by it", () => split.With("habitat.cells", "[2, 1]"));
        var merged = split.With("maps.q", "{ file = 'cover', resample = 'majority' }").With("habitat.cells", "[2, 1]");
        Assert.Equal([0.7, 0.9], merged.Start.WrittenDensities[0]);
    }

    [Theory]
    [InlineData("q = 'cover'", "cells = [2, 1]", "a few whole numbers")]
    [InlineData("q = 'fine'\nm = 'odd'", "", "stretched over one area")]
    [InlineData("q = 'fine'", "window = [1002, 1023, 2000, 2020]", "window = [1000, 1020, 2000, 2020]")]
    [InlineData("q = 'fine'", "window = [1020, 1060, 2000, 2020]", "reaches beyond the map 'q'")]
    public void What_may_not_be_meant_has_a_warning(string maps, string keys, string warning) =>
        Assert.Contains(warning, Assert.Single(Read(maps, keys).Landscape.Warnings));

    [Theory]
    [InlineData("q = 'fine'\nr = 'far'", "", "has nothing in common")]
    [InlineData("q = 'fine'", "window = [0, 10, 0, 10]", "lies outside the map 'q', which covers x = 1")]
    [InlineData("q = 'fine'", "window = [1000, 1020]", "must be [x0, x1, y0, y1]")]
    [InlineData("q = 'fine'", "window = [1020, 1000, 2000, 2020]", "x0 < x1")]
    [InlineData("q = 'fine'", "window = [0, 1e9, 0, 1e9]", "at most 16,777,216")]
    [InlineData("q = 'fine'", "cells = [4]", "the grid is a line")]
    [InlineData("", "x = [0, 1]\ncells = [2]\nwindow = [0, 1]", "this model has none")]
    [InlineData("q = { missing = 0 }", "", "needs 'file'")]
    [InlineData("q = { file = 'fine', resampel = 'mean' }", "", "Did you mean 'resample'")]
    [InlineData("q = 3", "", "must be a path in quotes")]
    public void A_mistake_is_named(string maps, string keys, string message) =>
        AssertFails.Saying<InputException>(message, () => Read(maps, keys));

    private static string Grid(int columns, int rows, int x, int y, int side, string values) =>
        $"ncols {columns}\nnrows {rows}\nxllcorner {x}\nyllcorner {y}\ncellsize {side}\n{values}";

    private static double[] Values(Model model, string name) => model.Landscape.Evaluate(Expr.Named(name));

    private static Model Read(string maps, string keys = "", string initial = "1")
    {
        string text =
            $"species.A.initial = '{initial}'\nrun.until = 1\n[maps]\n{maps}\n"
            + $"[habitat]\nkind = 'grid'\nsize = 1\n{keys}";
        return Model.Read("m.toml", text, new(path => Encoding.UTF8.GetBytes(Files[path])), null, null);
    }
}

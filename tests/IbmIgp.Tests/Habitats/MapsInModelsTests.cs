namespace IbmIgp.Tests.Habitats;

public sealed class MapsInModelsTests : IDisposable
{
    private const string Body = "1 2 3\n4 5 6\n";
    private const string Metres = "ncols 3\nnrows 2\nxllcorner 500000\nyllcorner 6000000\ncellsize 100\n";
    private const string Degrees = "ncols 3\nnrows 2\nxllcorner 10\nyllcorner 59.9\ncellsize 0.1\n";

    private readonly Workspace _space = new();

    public void Dispose() => _space.Dispose();

    [Theory]
    [InlineData("", Metres + Body, 3, 2, null)]
    [InlineData("x = [0, 0.3]\ny = [0, 0.2]", Metres + Body, 3, 2, null)]
    [InlineData("x = [0, 300]", Metres + Body, 3, 2, null)]
    [InlineData("x = [0, 0.3]", Metres + Body, 3, 2, "stretched to 0.1 by 100")]
    [InlineData("x = [500000, 500200]\ny = [6000000, 6000100]", Metres + Body, 3, 2, "do not cut out a part")]
    [InlineData("", Degrees + Body, 3, 2, "x = [0, 16.68] and y = [0, 22.24]")]
    [InlineData("x = [0, 16.68]\ny = [0, 22.24]", Degrees + Body, 3, 2, null)]
    [InlineData("", "1,2,\n3,4,\n,,\n", 2, 2, "without an empty last column and 1 empty row")]
    [InlineData("cells = [3, 3]", "1,2,\n3,4,\n,,\n", 3, 3, null)]
    [InlineData("cells = [2, 2]", "1,2,\n3,4,\n,,\n", 2, 2, null)]
    [InlineData("", "a,b,c\n1,2,\n3,4,\n", 3, 2, null)]
    [InlineData(
        "",
        ",X50,X150\n150,1,2\n50,3,4\n",
        2,
        2,
        "side 1, though its headings suggest coordinates. To use those, put x = [0, 200]"
    )]
    [InlineData("x = [0, 200]\ny = [0, 200]", ",X50,X150\n150,1,2\n50,3,4\n", 2, 2, null)]
    [InlineData("", ",0,100,200\n100,1,2,3\n0,4,5,6\n", 3, 2, null)]
    [InlineData("x = [0, 1]", "1\n2\n5\n", 3, 1, null)]
    public void The_grid_is_as_written_or_there_is_a_warning(
        string keys,
        string map,
        int columns,
        int rows,
        string? warning
    )
    {
        var model = Load(keys, map);
        Assert.Equal((columns, rows), (model.Rectangle.X.Cells, model.Rectangle.Y.Cells));
        if (warning is null)
            Assert.Empty(model.Landscape.Warnings);
        else
            Assert.Contains(warning, Assert.Single(model.Landscape.Warnings));
    }

    [Fact]
    public void More_cells_split_those_of_the_map_and_keep_its_extent()
    {
        var model = Load("cells = [4, 2]", "1,2\n");
        Assert.Equal([1, 1, 2, 2, 1, 1, 2, 2], model.Landscape.Evaluate(IbmIgp.Expressions.Expr.Named("q")));
        Assert.Equal((2, 1), (model.Rectangle.X.To, model.Rectangle.Y.To));
    }

    [Fact]
    public void A_layer_that_removes_the_rest_is_named_in_the_results_until_the_model_says_so()
    {
        string roads = _space.Write("roads.asc", Metres + "-9999 1 -9999\n-9999 1 -9999\n");
        var model = Load("", Metres + Body).With("maps.roads", $"'{roads}'");
        var results = Study.Solve(model, new() { Out = _space["out"] });
        Assert.Contains(results.Warnings, warning => warning.Contains("'roads' has no data in 4 of the 6 cells"));
        Assert.Contains("has no data in 4 of the 6 cells", File.ReadAllText(results.ReportPath!));
        Assert.EndsWith("inside = \"roads == roads\".", Assert.Single(model.Landscape.Warnings));
        Assert.Empty(model.With("habitat.inside", "roads == roads").Landscape.Warnings);
    }

    /// <summary>
    /// The folder is made from a plain copy of what version 0.2.0 saw, and then given the file that it stored.
    /// </summary>
    [Theory]
    [InlineData(",50,150\n150,1,2\n50,3,4\n", "a,b,c\nNA,50,150\n150,1,2\n50,3,4\n")]
    [InlineData("x,y,q\n1,1,1\n1,1,2\n2,1,3\n", "a,b,c\n1,1,1\n1,1,2\n2,1,3\n")]
    [InlineData(Metres + "1 2 3\n4 -9999 6", Metres + "NODATA_value 0\n1 2 3\n4 -9999 6")]
    public void A_stored_map_is_read_as_it_was_when_the_results_were_made(string stored, string asItWasRead)
    {
        var model = Load("", asItWasRead, initial: "abs(q) / 1000");
        var made = Study.Run(model.With("run.replicates", 2), new() { Out = _space["out"], Report = false });
        string fields = Workspace.Csv(made, "comparison_fields");
        File.WriteAllText(_space["out/maps/0-q.txt"], stored);

        var again = Study.Compare(_space["out"], new() { Report = false });
        Assert.Equal(model.Habitat.Inside, again.Model.Habitat.Inside);
        Assert.Equal(fields, Workspace.Csv(again, "comparison_fields"));
        Assert.Contains(again.Warnings, warning => warning.Contains("read this map differently"));
    }

    [Fact]
    public void No_bundled_model_has_a_warning_about_maps() =>
        Assert.All(IbmIgp.Models.BundledModels.Names, name => Assert.Empty(Model.Load(name).Landscape.Warnings));

    private Model Load(string keys, string map, string initial = "q")
    {
        _space.Write("q.txt", map);
        string text =
            $"maps.q = 'q.txt'\nspecies.A.initial = '{initial}'\nrun.until = 1\n"
            + $"[habitat]\nkind = 'grid'\nsize = 1\n{keys}";
        return Model.Load(_space.Write("model.toml", text));
    }
}

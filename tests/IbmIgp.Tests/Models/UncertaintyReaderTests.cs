using IbmIgp.Models;

namespace IbmIgp.Tests.Models;

public sealed class UncertaintyReaderTests : IDisposable
{
    private const string Plain = """
        habitat = { kind = "well-mixed", size = "volume" }
        run.until = 1
        parameters = { birth = 1, stays = [0.1, 0.2], eggs = { young = 1, old = 2 }, twice = "2 * birth", volume = 1 }
        species.A = { classes.stage = ["young", "old"], initial = 2 }
        events.born = "A -> A + A[young] @ twice * eggs[stage] * stays[stage]"
        scenarios.known.birth = 3

        """;

    private const string Unit = "{ distribution = 'uniform', low = 0, high = 1 }";

    private readonly Workspace _workspace = new();

    public void Dispose() => _workspace.Dispose();

    [Theory]
    [InlineData(
        "# model = m\n#   num_samples = 2 (Default)\nlp__,birth,stays.1,stays.2\n-9,9,9,9\n"
            + "# Adaptation terminated\n# Step size = 0.8\n# 0.5, 0.7, 0.2\n"
            + "-7,1.5,0.25,0.75\n# \n#  Elapsed Time: 0.1 seconds (Warm-up)\n"
    )]
    [InlineData("\"\",\"birth\",\"lp__\",\"stays[2]\",\"stays[1]\"\n\"1\",1.5,-7,0.75,0.25\n")]
    [InlineData("\"birth\" \"lp__\" \"stays.1.\" \"stays.2.\"\n\"1\" 1.5 -7 0.25 0.75\n")]
    [InlineData("birth;lp__;stays.0;stays.1\r\n1,5;NA;0,25;0,75\r\n")]
    public void A_table_is_read_as_samplers_save_it(string table)
    {
        var model = WithTable(table);
        Assert.Equal("Replicate 5 drew birth = 1.5, stays.0 = 0.25, stays.1 = 0.75", model.DescribeDraws(5));
        Assert.EndsWith("are not used: lp__.", Assert.Single(model.DataWarnings));
    }

    [Theory]
    [InlineData("stays.2,stays.3\n1,2\n", "numbered 0 to 1 or 1 to 2")]
    [InlineData("stays[1]\n1\n", "numbered 0 to 1 or 1 to 2")]
    [InlineData("eggs.1,eggs.2\n1,2\n", "as in eggs.young")]
    [InlineData("birth,other\n1,2\nNA,3\n", "line 3: 'birth' is 'NA'")]
    [InlineData("birth,birth\n1,2\n", "two columns")]
    [InlineData("Birth\n1\n", "No column")]
    [InlineData("birth\n", "no rows")]
    public void A_bad_table_is_refused(string table, string words) =>
        AssertFails.Saying<InputException>(words, () => WithTable(table));

    [Theory]
    [InlineData("uncertainty.brith = " + Unit, "Did you mean 'birth'")]
    [InlineData("uncertainty.stays = " + Unit, "as in stays.0")]
    [InlineData("uncertainty.volume = " + Unit, "'volume' cannot be uncertain")]
    [InlineData("uncertainty = 3", "must be a table")]
    [InlineData("fixed = ['birth']", "no effect")]
    [InlineData(
        "uncertainty.birth = " + Unit + "\nuncertainty.stays.0 = { distribution = 'normal', mean = 'twice', sd = 1 }",
        "another uncertain"
    )]
    public void Bad_uncertainty_is_refused(string lines, string words) =>
        AssertFails.Saying<InputException>(words, () => Model.Parse(Plain + lines));

    [Fact]
    public void A_value_fixes_a_parameter_and_leaves_the_draws_of_others()
    {
        string text = $"{Plain}[uncertainty]\nbirth = {Unit}\neggs.old = {Unit}\n'stays.1' = {Unit}";
        var model = Model.Parse(text);
        string others = model.DescribeDraws(7).Split(", ", 2)[1];
        Assert.Equal($"Replicate 7 drew {others}", model.With("birth", 1).DescribeDraws(7));
        Assert.Equal($"Replicate 7 drew {others}", Model.Parse(text, "known").DescribeDraws(7));
        Assert.Equal(["birth", "eggs.old"], model.With("stays.1", 0.5).Uncertainty!.Draws.Names);
        Assert.Equal(model.DescribeDraws(7), model.With("birth", 1).With("uncertainty.birth", Unit).DescribeDraws(7));
        Assert.Equal(DrawnParts.None, model.Uncertainty!.Parts);
    }

    [Fact]
    public void A_folder_keeps_the_table_and_what_was_fixed_and_notices_a_change()
    {
        var options = new RunOptions
        {
            Out = _workspace["out"],
            Workers = 1,
            Report = false,
            MeanField = false,
        };
        var model = WithTable("birth,eggs.old\n1,2\n3,4\n").With("birth", 0.5);
        var results = Study.Run(model, options);
        var changed = WithTable("birth,eggs.old\n1,2\n3,5\n").With("birth", 0.5);
        AssertFails.Saying<InputException>("table of draws", () => Study.Run(changed, options));
        File.Delete(_workspace["posterior.csv"]);
        Assert.Equal(model.DescribeDraws(3), Results.Open(results.Folder).Model.DescribeDraws(3));
        Assert.Contains("too few different draws", results.Summary);
    }

    private Model WithTable(string table)
    {
        _workspace.Write("posterior.csv", table);
        return Model.Load(_workspace.Write("model.toml", Plain + "uncertainty = 'posterior.csv'"));
    }
}

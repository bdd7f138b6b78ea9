using IbmIgp.Tests.Extinction;

namespace IbmIgp.Tests.Sweeps;

public sealed class StructuredSweepTests : IDisposable
{
    private static readonly Model Growing = Model.Parse(StructuredCases.Growing);

    private readonly string _root = Directory.CreateTempSubdirectory("ibmigp-sweep-").FullName;

    public void Dispose() => Directory.Delete(_root, recursive: true);

    [Fact]
    public void Species_groups_and_tallies_have_a_row_each()
    {
        var rows = Outcomes(Sweep(Growing.With("run.until", 1), "rows", new() { Vary = ["birth=2"] }));
        Assert.Equal(["N", "dead", "marked_ones"], rows.Keys.Order(StringComparer.Ordinal));
        Cases.AssertClose(5 * Math.E, (double?)rows["N"]["meanfield"], 1e-5);
        Cases.AssertClose(5 * (Math.E - 1 / Math.E), (double?)rows["marked_ones"]["meanfield"], 1e-5);
        double error = (double)rows["dead"]["sd"]! / Math.Sqrt(Growing.Run.Replicates);
        Assert.Equal(5 * (Math.E - 1), (double)rows["dead"]["mean"]!, 4 * error);
        Assert.Null(rows["dead"]["extinct_share"]);
    }

    [Fact]
    public void A_threshold_counts_those_that_ever_fell_to_it()
    {
        var results = Sweep(Growing, "fell", new() { Vary = ["birth=2"], Threshold = 3 });
        var row = Outcomes(results)["N"];
        Cases.AssertNear(0.25, new((double?)row["extinct_share"], (double?)row["lower"], (double?)row["upper"]));
        Assert.Contains("N: fell to 3 or fewer in", results.Summary);
        Assert.Contains("marked_ones starts at or below --threshold 3", Assert.Single(results.Warnings));
    }

    [Fact]
    public void Shards_give_the_same_table_and_another_threshold_needs_another_folder()
    {
        var model = Growing.With("run.until", 1).With("run.replicates", 40);
        var options = new SweepOptions { Vary = ["birth=1,2"], Threshold = 3 };
        var whole = Sweep(model, "whole", options with { Workers = 1 });
        Sweep(model, "pieces", options with { Shard = new(2, 2) });
        Assert.Equal(whole.Read("outcomes"), Sweep(model, "pieces", options with { Workers = 3 }).Read("outcomes"));
        Assert.Throws<InputException>(() => Sweep(model, "whole", options with { Threshold = null }));
        Assert.Throws<InputException>(() => Sweep(model, "negative", options with { Threshold = -1 }));
    }

    private static Dictionary<string, IReadOnlyDictionary<string, object?>> Outcomes(Results results) =>
        results.Read("outcomes").ToDictionary(row => (string)row["species"]!);

    private Results Sweep(Model model, string folder, SweepOptions options) =>
        Study.Sweep(model, options with { Out = Path.Combine(_root, folder) }, TestContext.Current.CancellationToken);
}

using System.Xml.Linq;
using IbmIgp.Drawing;
using IbmIgp.Reports;

namespace IbmIgp.Tests.Reports;

public sealed class RunPageTests : IDisposable
{
    private readonly DirectoryInfo _folder = Directory.CreateTempSubdirectory();

    public void Dispose() => _folder.Delete(recursive: true);

    [Theory]
    [InlineData("kind = 'well-mixed', size = 3", "", "density-A extinctions gap-A sd")]
    [InlineData("kind = 'well-mixed', size = 500", "run.method = 'leap'", "density-A gap-A leap-bias sd")]
    [InlineData(
        "kind = 'well-mixed', size = 500",
        "pulses = [{ rate = 1, add = { A = 9 } }]",
        "density-A gap-A own-environment-A sd variance-A"
    )]
    [InlineData("kind = 'grid', x = [0, 1], cells = [5], size = 500", "", "density-A gap-A profile-A sd")]
    [InlineData(
        "kind = 'grid', x = [0, 1], y = [0, 2], cells = [3, 4], size = 500, inside = 'x < y'",
        "",
        "density-A gap-A map-A-difference map-A-mean map-A-pde map-A-replicate sd"
    )]
    [InlineData(
        "kind = 'lattice', cells = [20, 30]",
        "",
        "density-A gap-A lattice lattice-shuffled pair-approximation-A pairs-A sd"
    )]
    [InlineData("kind = 'lattice', cells = [600]", "", "density-A gap-A lattice pair-approximation-A pairs-A sd")]
    public void Each_kind_of_run_has_its_figures(string habitat, string more, string expected)
    {
        string page = File.ReadAllText(Study.Run(Deaths(habitat, more), new() { Out = _folder.FullName }).ReportPath);
        Assert.Equal(expected.Split(' '), Figures());
        Assert.Contains("A (&lt;i&gt;voles)", page, StringComparison.Ordinal);
        Assert.DoesNotMatch(
            "<i>|NaN|https?://(?!www.w3.org/)",
            System.Text.RegularExpressions.Regex.Replace(page, "base64,[^\"]*", "")
        );
    }

    [Fact]
    public void A_line_of_sites_with_many_snapshots_has_round_times_and_says_what_is_left_out()
    {
        var model = Deaths("kind = 'lattice', cells = [600]", "");
        var results = Study.Run(model, new() { Out = _folder.FullName, Snapshots = 1000 });
        string page = File.ReadAllText(results.ReportPath);
        Assert.Contains("The rows are 400 of the 1,000 snapshots.", page, StringComparison.Ordinal);
        var texts = XDocument
            .Load(Path.Combine(_folder.FullName, "figures", "lattice.svg"))
            .Descendants()
            .Where(element => element.Name.LocalName == "text")
            .Select(text => text.Value)
            .ToHashSet();
        Assert.Superset(
            new HashSet<string> { "0.2", "0.4", "1", "One replicate, part of the line at 400 times" },
            texts
        );
    }

    [Fact]
    public void The_mean_field_alone_has_its_figures()
    {
        Study.Solve(Model.Load("lattice-gas"), new() { Out = _folder.FullName });
        Assert.Equal(["density", "density-log", "phase-X-Y"], Figures());
    }

    [Fact]
    public void Many_cells_and_snapshots_make_a_page_of_bounded_size()
    {
        var model = Deaths("kind = 'grid', x = [0, 1], y = [0, 1], cells = [300, 300], size = 500", "");
        var random = new Random(1);
        double[] Noise() => [.. Enumerable.Range(0, model.Habitat.Places).Select(_ => random.NextDouble())];
        var view = new SpeciesSnapshotView(Noise(), Noise(), Noise(), Noise());
        string page = new ReportPage("", "", "")
            .AddGridSnapshots(model, model.Run.SnapshotTimes(1000), withEnsemble: true, (_, _) => view)
            .Html();
        Assert.InRange(page.Length, 1_000_000, 5_000_000);
        Assert.Contains("21 of the 1,000 snapshots", page, StringComparison.Ordinal);
    }

    private static Model Deaths(string habitat, string more)
    {
        string nothing = habitat.Contains("lattice", StringComparison.Ordinal) ? "empty" : "0";
        return Model.Parse(
            $$"""
            habitat = { {{habitat}} }
            species.A = { initial = 0.7, label = "<i>voles" }
            events.dies = "A -> {{nothing}} @ 1"
            run.until = 1
            run.replicates = 12
            {{more}}
            """
        );
    }

    /// <summary>The stems of the files, each of which must be well-formed.</summary>
    private IEnumerable<string> Figures() =>
        Directory
            .GetFiles(Path.Combine(_folder.FullName, "figures"))
            .Where(file => XDocument.Load(file).Root.Name.LocalName == "svg")
            .Select(Path.GetFileNameWithoutExtension)
            .Order(StringComparer.Ordinal);
}

using IbmIgp.Models.Dispersing;
using IbmIgp.Sweeps;

namespace IbmIgp.Tests.Sweeps;

public sealed class LandscapeSweepTests : IDisposable
{
    private const string Pair = """
        habitat = { kind = "patches", size = 1, patches = [{ x = 0 }, { x = 1, area = 3 }] }
        run = { until = 1, replicates = 1000 }
        parameters = { leaving = 1, reach = 2, slope = 0 }
        species.N.count = 2
        species.N.dispersal = { rate = "leaving", kernel = "1 - slope * distance", survival = "1 - distance / reach" }
        """;

    private const string Line = """
        habitat = { kind = "grid", size = 1, x = [0, 8], cells = [16], inside = "x < edge" }
        run = { until = 1, replicates = 2 }
        parameters = { leaving = 1, reach = 1, edge = 8 }
        species.N = { count = 2, dispersal = { rate = "leaving", kernel = "exp(-distance / reach)" } }
        """;

    private readonly string _root = Directory.CreateTempSubdirectory("ibmigp-sweep-").FullName;

    public void Dispose() => Directory.Delete(_root, recursive: true);

    [Fact]
    public void Each_point_has_its_own_kernel_and_rate()
    {
        var options = new SweepOptions
        {
            Vary = ["leaving=1,3", "reach=1,2,4"],
            Out = _root,
            Workers = 1,
        };
        foreach (var (point, row) in Study.Sweep(Model.Parse(Pair), options).Read("outcomes").Index())
        {
            double alive = Math.Exp(-(point < 3 ? 1 : 3) / Math.Pow(2, point % 3));
            double risk = (1 - alive) * (1 - alive);
            Assert.Equal(risk, (double)row["extinct_share"]!, 4 * Math.Sqrt(risk * (1 - risk) / 1000));
            Assert.Equal(alive / 2, (double)row["meanfield"]!, 1e-5);
        }
    }

    [Fact]
    public void Points_share_weights_only_if_the_kernel_and_the_landscape_are_the_same()
    {
        string[] varied = ["leaving=1,2", "reach=1,2", "edge=8,6"];
        var points = new SweepPoints(Model.Parse(Line), varied.Select(VariedParameter.Parse));
        var models = Enumerable.Range(0, 8).Select(points.ModelAt);
        var chances = models.Select(model => model.ChancesOf(model.Populations[0].Dispersals[0].Kernel)).ToList();
        Assert.Equal(chances[..4], chances[4..], ReferenceEqualityComparer.Instance);
        Assert.Equal(4, chances.Distinct().Count());
    }

    [Fact]
    public void A_kernel_that_is_negative_at_one_point_is_refused_before_any_is_run()
    {
        var options = new SweepOptions { Vary = ["slope=0,2,0.5"], Out = Path.Combine(_root, "bad") };
        var error = Assert.Throws<InputException>(() => Study.Sweep(Model.Parse(Pair), options));
        Assert.StartsWith("At point 1 (slope = 2)", error.Message);
        Assert.False(Directory.Exists(options.Out));
    }

    [Fact]
    public void A_kernel_that_is_too_narrow_at_one_point_gets_a_warning()
    {
        var options = new SweepOptions
        {
            Vary = ["reach=1,0.02"],
            Out = _root,
            Workers = 1,
        };
        string warning = Assert.Single(Study.Sweep(Model.Parse(Line), options).Warnings);
        Assert.StartsWith("At point 1", warning);
        Assert.Contains("narrower than a cell", warning);
    }
}

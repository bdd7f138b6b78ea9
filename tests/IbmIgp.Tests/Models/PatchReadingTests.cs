using System.Text;
using IbmIgp.Habitats;
using IbmIgp.Models;
using IbmIgp.Models.Dispersing;

namespace IbmIgp.Tests.Models;

public sealed class PatchReadingTests : IDisposable
{
    private const string Ponds = "name,x,y,area,kind\nMill pond,0,0,2,deep\nWeir,3,0,0.5,shallow\nQuarry,0,4,1,deep\n";
    private const string Streams = "from,to,flow\nMill pond,Weir,3\nMill pond,Quarry,1\nWeir,Quarry,2\n";

    private readonly Workspace _space = new();

    public void Dispose() => _space.Dispose();

    [Fact]
    public void Weights_are_scaled_over_the_other_patches_and_then_meet_the_survival()
    {
        var model = Load("rate = 1, kernel = \"to.area * exp(-distance / 3)\", survival = \"exp(-distance / 20)\"");
        double weir = 0.5 * Math.Exp(-1);
        double quarry = Math.Exp(-4.0 / 3);
        AssertRow(model, 0, 0, weir / (weir + quarry) * Math.Exp(-0.15), quarry / (weir + quarry) * Math.Exp(-0.2));
        GridKernelTests.AssertConsistent(model, GridKernelTests.ChancesOf(model), keepsAll: false, origins: [0, 2]);
        Assert.Equal(7, model.Start.Totals[0]);
    }

    [Fact]
    public void Links_lead_one_way_and_one_without_a_destination_stays()
    {
        var model = Load("rate = 1, kernel = \"flow\"", links: Streams);
        AssertRow(model, 0, 0, 0.75, 0.25);
        AssertRow(model, 2, 0, 0, 1);
        AssertRow(Load("at = \"birth\"", links: Streams), 1, 0, 0.5, 0.5);
    }

    [Fact]
    public void A_lookup_takes_a_column_of_text() =>
        AssertRow(Load("rate = 1, kernel = \"appeal[to.kind]\""), 0, 0, 0.2, 0.8);

    [Theory]
    [InlineData("exp(to.A) / distance")]
    [InlineData("exp(to.A - A) / distance")]
    [InlineData("exp(to.near(A, distance < 1)) / distance")]
    public void A_kernel_can_follow_densities(string kernel)
    {
        var model = Load($"rate = 1, kernel = \"{kernel}\"");
        var chances = new VaryingChances(model, model.Populations[0].Dispersals[0].Kernel);
        double toWeir = Math.Exp(2) / 3 / (Math.Exp(2) / 3 + Math.Exp(0.5) / 4);
        chances.ReadAround(0, [4, 2, 1], 0, []);
        Assert.Equal(toWeir, GridKernelTests.Row(chances, 0, 3)[1], 1e-14);
        chances.Read(
            [
                [1, 2, 0.5],
            ],
            0,
            []
        );
        Assert.Equal(toWeir, GridKernelTests.Row(chances, 0, 3)[1], 1e-14);
        GridKernelTests.AssertConsistent(model, chances, keepsAll: true, origins: [1]);
    }

    [Fact]
    public void Near_weighs_patches_by_their_volumes()
    {
        var model = Load().With("events.dies", "A -> 0 @ near(A, distance < 3.5)");
        var means = new double[3];
        model.MeanOf(
            Assert.Single(model.NearMeans),
            [
                [1, 6, 3],
            ],
            means
        );
        Assert.Equal([2, 2, 3], means.Select(mean => Math.Round(mean, 12)));
    }

    [Theory]
    [InlineData("NAME;X;Y;AREA;kind\r\nMill pond;0;0;2;deep\r\nWeir;3;0;0,5;shallow\r\nQuarry;0;4;1;deep\r\n;;;;\r\n")]
    [InlineData(
        "\"\",\"x\",\"y\",\"area\",\"kind\"\n\"Mill pond\",0,0,2,deep\n\"Weir\",3,0,0.5,shallow\nQuarry,0,4,1,deep"
    )]
    [InlineData(
        "Survey of 2020\n\nname\tx\ty\tarea\tkind\n"
            + "Mill pond\t0\t0\t2\tdeep\nWeir\t3\t0\t.5\tshallow\nQuarry\t0\t4\t1\tdeep"
    )]
    [InlineData(
        "WKT,name,x,y,area,kind,pH\n"
            + "\"POINT (0 0)\",Mill pond,0,0,2,deep,\n,Weir,3,0,.5,shallow,n/a\n,Quarry,0,4,1,deep,7"
    )]
    public void Tables_are_read_as_they_are_saved(string table)
    {
        var habitat = (PatchHabitat)Load(patches: table).Habitat;
        Assert.Equal(["Mill pond", "Weir", "Quarry"], habitat.Names);
        Assert.Equal([4, 1, 2], Enumerable.Range(0, 3).Select(habitat.VolumeOf));
        Assert.Equal((0, 4), habitat.PositionOf(2));
    }

    [Fact]
    public void A_non_breaking_space_is_a_space() =>
        AssertRow(Load("rate = 1, kernel = \"flow\"", links: Streams.Replace(' ', '\u00A0')), 0, 0, 0.75, 0.25);

    [Fact]
    public void A_column_of_truth_values_is_one_of_numbers()
    {
        var model = Load(patches: "name,stocked,kind\na,TRUE,deep\nb,FALSE,shallow\n")
            .With("species.A.initial", "stocked");
        Assert.Equal([1, 0], model.Start.WrittenDensities[0]);
    }

    [Theory]
    [InlineData("Weir,9,9,1,deep", "", "1", "p.csv, line 5: the name 'Weir' is already in p.csv, line 3")]
    [InlineData(",9,9,1,deep", "", "1", "p.csv, line 5: this patch has no name")]
    [InlineData("Bog,9,9,0,deep", "", "1", "p.csv, line 5: 'area' must be positive, not 0")]
    [InlineData("Bog,9,9,-1,deep", "", "1", "p.csv, line 5: 'area' must be positive, not -1")]
    [InlineData("Bog,9,9,,deep", "", "1", "p.csv, line 5: 'area' must be a number, but it is missing")]
    [InlineData("Bog,9,9,1,wet", "", "appeal[to.kind]", "p.csv, line 5: 'appeal' has no key 'wet'")]
    [InlineData(
        "",
        "Wier,Quarry,1",
        "1",
        "l.csv, line 5: 'from' is 'Wier', which is not a patch. Did you mean 'Weir'?"
    )]
    [InlineData("", "Weir,Quarry,1", "1", "l.csv, line 5: this link is already in l.csv, line 4")]
    [InlineData("", "Quarry,Weir,?", "flow", "l.csv, line 5: 'flow' must be a number")]
    [InlineData("", "Quarry,Weir,-1", "flow", "-1 from 'Quarry' to 'Weir' (l.csv, line 5). A weight must be 0 or more")]
    [InlineData("Bog,3,0,1,deep", "Bog,Weir,1", "1 / distance", "(l.csv, line 5). It cannot be scaled")]
    public void A_mistake_in_a_table_is_named_with_its_row(string patch, string link, string kernel, string words) =>
        AssertFails.Saying<InputException>(words, () =>
            DispersalDescription.Warnings(Load($"rate = 1, kernel = \"{kernel}\"", Ponds + patch, Streams + link))
        );

    [Theory]
    [InlineData("species.A.diffusion", "1", "'diffusion' needs a grid")]
    [InlineData("species.A.motility", "1", "'motility' needs a grid")]
    [InlineData("species.A.drift", "[1, 0]", "'drift' needs a grid")]
    [InlineData("species.A.taxis", "{ along = \"x\", sensitivity = 1 }", "'taxis' needs a grid")]
    [InlineData("species.A.dispersal.outside", "lost", "'outside' is for grids")]
    [InlineData("species.A.dispersal.rate", "x - 1", "it is -1 in the patch 'Mill pond'")]
    [InlineData("species.A.count", "2 * area", "A 'count' is for all patches together")]
    [InlineData("events.dies", "A -> empty @ 1", "'empty' has no meaning on patches")]
    [InlineData("events.dies", "A -> 0 @ distance", "which is for kernels")]
    [InlineData("events.dies", "A -> 0 @ to.A", "at a destination")]
    [InlineData("events.dies", "A -> 0 @ near(A, A)", "cannot depend on the density")]
    [InlineData("events.dies", "A -> 0 @ kind", "Text can only be the key of a lookup")]
    [InlineData("habitat.patches", "weather.csv", "ibmigp models weather.csv > weather.csv")]
    public void A_key_that_does_not_suit_patches_is_refused(string key, string value, string words) =>
        AssertFails.Saying<InputException>(words, () => Load().With(key, value));

    [Fact]
    public void A_file_that_an_override_names_is_never_a_bundled_one() =>
        AssertFails.Saying<InputException>("no such file", () =>
            Model.Load("weather", null, [new("series.warmth.file", "weather.csv")])
        );

    [Fact]
    public void Degrees_get_a_warning_that_says_to_project_them()
    {
        Assert.Empty(Load().Landscape.Warnings);
        var model = Load(patches: "x,y,kind\n19.912,60.153,deep\n20.04,60.21,shallow\n19.87,60.3,deep\n");
        Assert.Contains("Project the coordinates", Assert.Single(model.Landscape.Warnings));
    }

    [Theory]
    [InlineData("site,kind\n007,deep\nWeir,shallow\n")]
    [InlineData("SITE_NAME,kind\nMill,deep\nWeir,shallow\n")]
    public void Names_under_another_heading_get_a_warning(string patches) =>
        Assert.Contains("head it 'name'", Assert.Single(Load(patches: patches).Landscape.Warnings));

    [Fact]
    public void A_stored_model_has_its_tables_and_tells_changed_ones_apart()
    {
        var model = Load(links: Streams);
        var copies = model.MapFiles().ToDictionary(file => file.Key, file => BytesOf(file.Value));
        Assert.Equal(Streams, Encoding.UTF8.GetString(copies["l.csv"]));
        Assert.Equal(
            model.Identity(),
            ModelArchive.Restore("m", model.ResolvedText(), path => copies[path]).Identity()
        );
        Assert.Equal(model.Identity(), Load(links: Streams.Replace("\n", "\r\n")).Identity());
        Assert.NotEqual(model.Identity(), Load(links: Streams.Replace('3', '4')).Identity());
        Assert.NotEqual(model.Identity(), Load(patches: Ponds.Replace('3', '4'), links: Streams).Identity());

        static byte[] BytesOf(Action<Stream> write)
        {
            using var stream = new MemoryStream();
            write(stream);
            return stream.ToArray();
        }
    }

    [Fact]
    public void Overrides_reach_dispersals_and_inline_tables()
    {
        var model = Load()
            .With("habitat.patches", "[{ kind = \"deep\" }, { kind = \"shallow\", area = 3 }]")
            .With("habitat.patches.0.area", "2")
            .With("species.A.dispersal", "[{ rate = 1 }, { rate = 2 }]")
            .With("species.A.dispersal.1.at", "birth")
            .With("species.A.dispersal.0.rate", "5");
        Assert.Equal(10, model.Habitat.Volume);
        Assert.Equal(5, model.Populations[0].Dispersals[0].Rate.Value);
        Assert.Equal(DispersalTiming.AtBirth, model.Populations[0].Dispersals[1].Timing);
    }

    [Fact]
    public void A_drawn_parameter_gives_each_replicate_its_own_kernel()
    {
        var shared = Load("rate = \"k\", kernel = \"to.area\"")
            .With([
                new("definitions.lure", "area^k"),
                new("species.A.dispersal.kernel", "to.lure"),
                new("uncertainty.k", "{ distribution = \"uniform\", low = 1, high = 3 }"),
            ]);
        Assert.True(shared.Draws(DrawnParts.Engine));
        Assert.True(shared.Populations[0].Dispersals[0].Rate.Uses("k"));
        foreach (int replicate in new[] { 0, 1 })
        {
            double weir = Math.Pow(0.5, new EnvironmentSchedule(shared, replicate).Signals[0]);
            AssertRow(shared.OfReplicate(replicate), 0, 0, weir / (1 + weir), 1 / (1 + weir));
        }
    }

    private static void AssertRow(Model model, int origin, params double[] expected) =>
        Assert.Equal(expected, GridKernelTests.Row(GridKernelTests.ChancesOf(model), origin, 3), (a, b) =>
            Math.Abs(a - b) < 1e-14
        );

    private Model Load(string dispersal = "rate = 1", string patches = Ponds, string links = null)
    {
        _space.Write("p.csv", patches);
        _space.Write("l.csv", links ?? "");
        string text = $$"""
            habitat = { kind = "patches", size = 2, patches = "p.csv"{{(links is null ? "" : ", links = \"l.csv\"")}} }
            parameters = { k = 1, appeal = { deep = 4, shallow = 1 } }
            species.A = { initial = 1, dispersal = { {{dispersal}} } }
            run.until = 1
            """;
        return Model.Load(_space.Write("m.toml", text));
    }
}

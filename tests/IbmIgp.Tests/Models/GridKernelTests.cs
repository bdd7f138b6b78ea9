using IbmIgp.Models.Dispersing;
using IbmIgp.Sampling;
using MathNet.Numerics;

namespace IbmIgp.Tests.Models;

public class GridKernelTests
{
    private const string Line = "x = [0, 100.5], cells = [201]";
    private const string Plane = "x = [0, 40.5], y = [0, 40.5], cells = [81, 81]";
    private const string Small = "x = [0, 7], y = [0, 3], cells = [7, 6]";
    private const string Holed = Small + ", inside = \"(x - 3)^2 + (y - 1)^2 > 1\"";

    public static TheoryData<string, string, bool> Kinds =>
        new()
        {
            { Holed, "kernel = \"exp(-distance)\"", true },
            { Holed, "kernel = 1", true },
            { Holed, "kernel = \"distance < 1.7\"", true },
            { Holed, "kernel = \"to.x * exp(-distance / (1 + (x > 3)))\"", true },
            { Holed, "kernel = \"exp(-distance / (1 + to.x))\"", true },
            { Holed, "kernel = \"exp(-distance / (1 + to.x + to.y / 9 + x))\"", true },
            { Holed + ", boundary = \"periodic\"", "kernel = \"1 / (1 + distance^3)\"", true },
            { Holed + ", boundary = [\"no-flux\", \"periodic\"]", "kernel = \"1 / (1 + distance^3)\"", true },
            { Holed, "kernel = \"1 / (1 + distance^3)\", outside = \"lost\"", false },
            { Holed, "kernel = \"exp(-distance)\", survival = \"exp(-distance / 4) * to.x / 7\"", false },
            { Holed + ", boundary = \"absorbing\"", "kernel = \"exp(-distance / 3)\"", false },
            { Holed + ", boundary = [\"absorbing\", \"no-flux\"]", "kernel = \"1 / (1 + distance^3)\"", false },
            { Holed + ", boundary = [\"periodic\", \"absorbing\"]", "kernel = \"exp(-distance)\"", false },
        };

    /// <summary>The variance along an axis in continuous space is in the last column.</summary>
    [Theory]
    [InlineData(Line, "exp(-distance^2 / 8)", 4, 1e-8)]
    [InlineData(Plane, "exp(-distance^2 / 8)", 4, 1e-6)]
    [InlineData(Line, "exp(-distance / 2)", 8, 1e-4)]
    [InlineData(Plane, "exp(-distance)", 3, 1e-4)]
    [InlineData(Plane, "distance < 6", 9, 1e-3)]
    public void The_mean_squared_displacement_gains_a_twelfth_of_a_cell_squared(
        string grid,
        string kernel,
        double variance,
        double tolerance
    )
    {
        var model = Read(grid, $"kernel = \"{kernel}\"");
        int centre = model.Habitat.Places / 2;
        double[] row = Row(ChancesOf(model), centre, model.Habitat.Places);
        var (x, y) = model.Habitat.PositionOf(centre);
        double squares = row.Select(
                (chance, cell) =>
                    chance * Math.Pow(double.Hypot(model.Rectangle.XOf(cell) - x, model.Rectangle.YOf(cell) - y), 2)
            )
            .Sum();
        Assert.Equal(variance + 0.25 / 12, squares / model.Rectangle.Dimensions, tolerance * variance);
    }

    [Theory]
    [InlineData(Line, "exp(-distance / 2)", 2)]
    [InlineData(Plane, "exp(-distance / 2)", 4)]
    [InlineData(Plane, "distance < 6", 4)]
    [InlineData(Plane, "1 / (1 + distance^2)^2", Math.PI / 2)]
    public void The_mean_distance_is_that_of_open_space(string grid, string kernel, double mean) =>
        Assert.Equal(mean, ChancesOf(Read(grid, $"kernel = \"{kernel}\"")).MeanDistances!.Value.Most, 1e-6);

    [Theory]
    [MemberData(nameof(Kinds))]
    public void Rows_products_and_draws_agree(string grid, string keys, bool keepsAll)
    {
        var model = Read(grid, keys);
        AssertConsistent(model, ChancesOf(model), keepsAll, origins: [0, 26]);
    }

    [Theory]
    [InlineData("\"no-flux\"")]
    [InlineData("\"periodic\"")]
    [InlineData("[\"periodic\", \"absorbing\"]")]
    public void The_Fourier_transform_gives_the_direct_sums(string boundary)
    {
        var model = Read(
            $"x = [0, 45], y = [0, 32], cells = [45, 32], boundary = {boundary}, inside = \"x + y > 9\"",
            "kernel = \"exp(-distance / 3)\""
        );
        var chances = (StencilChances)ChancesOf(model);
        Assert.True(chances.UsesTransform);
        AssertConsistent(model, chances, !boundary.Contains("absorbing"), origins: []);
    }

    /// <summary>Its marginal is K₀(|x|) / π, whose pole lies in the own cell.</summary>
    [Fact]
    public void A_kernel_with_a_pole_has_the_marginal_of_its_closed_form()
    {
        double[] row = Row(ChancesOf(Read(Plane, "kernel = \"exp(-distance) / distance\"")), 3280, 6561);
        for (int away = 1; away < 6; away++)
        {
            double integral = Integrate.OnClosedInterval(
                SpecialFunctions.BesselK0,
                away / 2.0 - 0.25,
                away / 2.0 + 0.25
            );
            Assert.Equal(integral / Math.PI, row.Where((_, cell) => cell % 81 == 40 + away).Sum(), 1e-6);
        }
    }

    [Fact]
    public void A_step_covers_its_share_of_each_cell()
    {
        double[] line = Row(ChancesOf(Read(Line, "kernel = \"distance < 1.1\"")), 100, 201);
        Assert.Equal([0, 0.35, 0.5, 0.5, 0.5, 0.35, 0], line[97..104].Select(chance => Math.Round(2.2 * chance, 8)));
        // A circle of radius 0.3 reaches into four neighbours, by a segment each.
        double[] plane = Row(ChancesOf(Read(Plane, "kernel = \"distance < 0.3\"")), 3280, 6561);
        double angle = 2 * Math.Acos(0.25 / 0.3);
        Assert.Equal((angle - Math.Sin(angle)) / (2 * Math.PI), plane[3281], 1e-7);
    }

    [Theory]
    [InlineData("", ", outside = \"lost\"")]
    [InlineData(", boundary = \"absorbing\"", "")]
    public void A_Cauchy_kernel_loses_its_tails(string boundary, string outside)
    {
        var model = Read("x = [0, 10], cells = [10]" + boundary, "kernel = \"1 / (1 + distance^2)\"" + outside);
        double[] row = Row(ChancesOf(model), 2, 10);
        for (int cell = 0; cell < 10; cell++)
            Assert.Equal((Math.Atan(cell - 1.5) - Math.Atan(cell - 2.5)) / Math.PI, row[cell], 1e-8);
    }

    [Fact]
    public void A_Cauchy_kernel_wraps_round_a_ring()
    {
        var model = Read("x = [0, 10], cells = [10], boundary = \"periodic\"", "kernel = \"1 / (1 + distance^2)\"");
        double[] row = Row(ChancesOf(model), 0, 10);
        for (int cell = 0; cell < 5; cell++)
            Assert.Equal(Wrapped(cell + 0.5) - Wrapped(cell - 0.5), row[cell], 1e-7);

        static double Wrapped(double x) => Math.Atan(Math.Tan(Math.PI * x / 10) / Math.Tanh(Math.PI / 10)) / Math.PI;
    }

    /// <summary>
    /// A Gaussian is a product of one for each axis, and a wall along one axis only scales that factor.
    /// </summary>
    [Theory]
    [InlineData("[\"absorbing\", \"no-flux\"]", true, false)]
    [InlineData("[\"no-flux\", \"absorbing\"]", false, true)]
    [InlineData("[\"absorbing\", \"periodic\"]", true, false)]
    [InlineData("\"absorbing\"", true, true)]
    public void Only_absorbing_edges_lose_leavers(string boundary, bool alongX, bool alongY)
    {
        var model = Read($"{Small}, boundary = {boundary}", "kernel = \"exp(-distance^2 / 18)\"");
        foreach (int origin in new[] { 0, 17, 41 })
        {
            var (x, y) = model.Habitat.PositionOf(origin);
            double expected = (alongX ? Within(x, 7) : 1) * (alongY ? Within(y, 3) : 1);
            Assert.Equal(expected, Row(ChancesOf(model), origin, 42).Sum(), 1e-5);
        }

        static double Within(double from, double length) =>
            (SpecialFunctions.Erf(from / Math.Sqrt(18)) + SpecialFunctions.Erf((length - from) / Math.Sqrt(18))) / 2;
    }

    [Fact]
    public void Near_is_a_weighted_sum_of_counts_over_that_of_volumes()
    {
        var model = Read(Holed + ", boundary = [\"periodic\", \"no-flux\"]", "kernel = 1")
            .With("events.dies", "A -> 0 @ near(A, exp(-distance) * (distance <= 2))");
        int[] cells = model.Habitat.ListedPlaces();
        double[] densities = [.. model.Habitat.Inside.Select((inside, cell) => inside ? cell % 5 : 0.0)];
        var means = new double[42];
        model.MeanOf(Assert.Single(model.NearMeans), [densities], means);
        foreach (int i in cells)
            Assert.Equal(cells.Sum(j => Weight(i, j) * densities[j]) / cells.Sum(j => Weight(i, j)), means[i], 1e-12);

        static double Weight(int i, int j)
        {
            int columns = Math.Abs(i % 7 - j % 7);
            double distance = double.Hypot(Math.Min(columns, 7 - columns), (i / 7 - j / 7) * 0.5);
            return distance <= 2 ? Math.Exp(-distance) : 0;
        }
    }

    [Theory]
    [InlineData("", "kernel = \"2 - distance\"", "must be 0 or more")]
    [InlineData("", "kernel = \"1 / distance^2\"", "infinite near distance 0")]
    [InlineData("", "kernel = \"1 / (1 + distance)\", outside = \"lost\"", "falls faster than 1 / distance^2")]
    [InlineData(", boundary = \"absorbing\"", "kernel = 1", "An absorbing edge needs a kernel that falls")]
    [InlineData(", boundary = \"absorbing\"", "kernel = \"to.x\"", "cannot use 'to.'")]
    [InlineData("", "survival = \"distance\"", "must be from 0 to 1")]
    [InlineData("", "kernel = \"to.A\"", "cannot depend on the density 'A' at a destination")]
    public void A_bad_kernel_is_refused(string boundary, string keys, string words) =>
        AssertFails.Saying<InputException>(words, () => ChancesOf(Read(Small + boundary, keys)));

    [Fact]
    public void A_kernel_narrower_than_a_cell_gets_a_warning()
    {
        Assert.Empty(DispersalDescription.Warnings(Read(Small, "kernel = \"exp(-distance)\"")));
        var narrow = Read(Small, "kernel = \"exp(-9 * distance)\"");
        Assert.Contains("narrower than a cell", Assert.Single(DispersalDescription.Warnings(narrow)));
    }

    [Fact]
    public void So_does_a_narrow_kernel_with_a_direction()
    {
        const string Line = "x = [0, 20], cells = [20]";
        Assert.Empty(DispersalDescription.Warnings(Read(Line, "kernel = \"exp(-(to.x - x - 2)^2 / 4)\"")));
        var narrow = Read(Line, "kernel = \"exp(-(to.x - x - 0.4)^2 / 0.1)\"");
        Assert.Contains("narrower than a cell", Assert.Single(DispersalDescription.Warnings(narrow)));
    }

    internal static DispersalChances ChancesOf(Model model) =>
        model.ChancesOf(model.Populations[0].Dispersals[0].Kernel);

    internal static double[] Row(PlaceWeights weights, int origin, int places)
    {
        var row = new WeightRow();
        var dense = new double[places];
        weights.ListRow(origin, row);
        row.AddTo(dense, 1);
        return dense;
    }

    /// <summary>Both products are those of the listed rows, and draws from some origins follow them.</summary>
    internal static void AssertConsistent(Model model, DispersalChances chances, bool keepsAll, int[] origins)
    {
        int places = model.Habitat.Places;
        var random = new RandomStream(1, RandomStreamPurpose.Individuals, 0);
        var values = new double[places];
        foreach (int place in model.Habitat.ListedPlaces())
            values[place] = random.NextUniform();
        var spread = new double[places];
        var gathered = new double[places];
        var summed = new double[places];
        chances.Spread(values, spread);
        chances.Gather(values, gathered);
        var row = new WeightRow();
        foreach (int origin in model.Habitat.ListedPlaces())
        {
            chances.ListRow(origin, row);
            row.AddTo(summed, values[origin]);
            Assert.Equal(row.Dot(values), gathered[origin], 1e-12);
            Assert.InRange(row.Weights.ToArray().Sum(), keepsAll ? 1 - 1e-12 : 0, 1 + 1e-12);
        }
        for (int place = 0; place < places; place++)
            Assert.Equal(summed[place], spread[place], 1e-12);
        foreach (int origin in origins)
            AssertDrawsFollowRow(chances, origin, places, ref random);
    }

    private static void AssertDrawsFollowRow(DispersalChances chances, int origin, int places, ref RandomStream random)
    {
        const int Leavers = 40_000;
        double[] row = Row(chances, origin, places);
        var singly = new long[places];
        var together = new long[places];
        for (int i = 0; i < Leavers; i++)
        {
            if (chances.Draw(origin, ref random) is not DispersalChances.Lost and int place)
                singly[place]++;
        }
        chances.Scatter(origin, Leavers, together, new(), ref random);
        foreach (long[] counts in new[] { singly, together })
        {
            var cases = row.Zip(counts).Append((Math.Max(1 - row.Sum(), 0), Leavers - counts.Sum())).ToList();
            Assert.DoesNotContain(cases, one => one.Item1 < 1e-12 && one.Item2 > 0);
            var common = cases.FindAll(one => one.Item1 * Leavers >= 5);
            double chiSquare = common.Sum(one => Math.Pow(one.Item2 - one.Item1 * Leavers, 2) / (one.Item1 * Leavers));
            Assert.True(SpecialFunctions.GammaUpperRegularized(common.Count / 2.0, chiSquare / 2) > 1e-4);
        }
    }

    private static Model Read(string grid, string keys) =>
        Model.Parse(
            $$"""
            habitat = { kind = "grid", size = 3, {{grid}} }
            species.A = { initial = 1, dispersal = { rate = 1, {{keys}} } }
            run.until = 1
            """
        );
}

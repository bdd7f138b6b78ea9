using System.Text.Json;
using IbmIgp.MeanField;

namespace IbmIgp.Tests.MeanField.Pde;

/// <summary>
/// Domain means of the papers' models, against values that another program extrapolated from three grids. Each row of
/// the data is a time, a species, its mean and that value's own error.
/// </summary>
public class PublishedMeansTests(ITestOutputHelper output)
{
    private static readonly Case[] Cases = JsonSerializer.Deserialize<Case[]>(
        File.ReadAllText(Path.Combine(AppContext.BaseDirectory, "MeanField/Pde/Data/published-means.json"))
    )!;
    private static readonly string[] Quick =
    [
        "scenario1_lambda_5",
        "scenario2_lambda_5",
        "model1_e1_1_e2_1",
        "model2_q_1_c_1.5",
        "fig5_bump_predator_prey",
    ];

    public static TheoryData<string> QuickCases => [.. Quick];

    public static TheoryData<string> SlowCases => [.. Cases.Select(one => one.Name).Except(Quick)];

    [Theory, MemberData(nameof(QuickCases))]
    public void Means_converge_at_second_order_to_within_a_thousandth(string name) => Check(name);

    [Theory(Explicit = true), MemberData(nameof(SlowCases))]
    public void So_do_those_with_corners_hazards_and_a_limited_flux(string name) => Check(name);

    [Fact]
    public void A_flux_that_would_drain_an_empty_place_is_limited_with_a_warning()
    {
        var solution = Model.Load("active-search").With("e2", 10).With("run.until", 5).Solve();
        // On the same 32 × 32 grid, the other program's cut-off gives these. As printed, the equation takes w to -1.5.
        Assert.All(solution.Means[^1].Zip([0.088177021, 2.4747189, 1.3206293]), pair =>
            Assert.Equal(1, pair.First / pair.Second, 1e-3)
        );
        Assert.InRange(solution.Fields[0][2].Min(), 0, 1e-3);
        Assert.StartsWith("The taxis flux of w was limited, first at t = 3.4", Assert.Single(solution.Warnings));
        Assert.Empty(Model.Load("active-search").With("run.until", 5).Solve().Warnings);
    }

    private void Check(string name)
    {
        var one = Cases.Single(one => one.Name == name);
        var model = Model.Load(
            one.Model,
            null,
            one.Set.Append(new("habitat.cells", $"[{string.Join(", ", one.Cells)}]"))
        );
        var means = Array.ConvertAll(one.Means, row =>
            (
                Time: row[0].GetDouble(),
                Species: model.PopulationNames.ToList().IndexOf(row[1].GetString()!),
                Value: row[2].GetDouble(),
                Error: row[3].GetDouble()
            )
        );
        double[] times = [.. means.Select(mean => mean.Time).Distinct()];
        double[] coarse = Errors(model);
        double[] fine = Errors(model.Refined(2));
        int worst = Enumerable.Range(0, means.Length).MaxBy(i => coarse[i]);
        double order = Math.Log2(coarse[worst] / fine[worst]);
        output.WriteLine(
            $"{name} on {2 * one.Cells[^1]} cells across, to t = {times[^1]}: "
                + $"order {order:F2}, largest error {fine.Max():E1}"
        );
        // The solution is singular at a corner that juts into the habitat, which lowers the order towards 4/3.
        Assert.True(order >= (one.Set.ContainsKey("habitat.inside") ? 1.3 : 1.75), $"The order is only {order:F2}.");
        Assert.All(fine.Zip(means), pair =>
            Assert.InRange(pair.First, 0, Math.Max(1e-3, 3 * pair.Second.Error / pair.Second.Value))
        );

        double[] Errors(Model grid)
        {
            var solution = new MeanFieldSolver(grid)
            {
                StartAsWritten = true,
                OutputTimes = times,
                Tolerance = grid.Rectangle.Dimensions == 1 ? 1e-6 : 1e-4,
            }.Solve();
            return Array.ConvertAll(means, mean =>
                Math.Abs(solution.Means[Array.IndexOf(times, mean.Time)][mean.Species] / mean.Value - 1)
            );
        }
    }

    private sealed record Case(
        string Name,
        string Model,
        Dictionary<string, string> Set,
        int[] Cells,
        JsonElement[][] Means
    );
}

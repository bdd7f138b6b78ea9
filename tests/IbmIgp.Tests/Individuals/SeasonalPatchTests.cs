using IbmIgp.Individuals;
using IbmIgp.Individuals.Grid;
using IbmIgp.Individuals.Grid.Cells;
using IbmIgp.Individuals.Grid.Patches;
using IbmIgp.Tests.Individuals.Grids;

namespace IbmIgp.Tests.Individuals;

/// <summary>The exact method on patches whose rates use the time.</summary>
public class SeasonalPatchTests
{
    private const double Until = 2;

    /// <summary>Interval arithmetic cannot show that this is never negative.</summary>
    private const string Unprovable = "abs(sin(3 * t)) + sin(3 * t)";

    private static readonly Dictionary<string, Func<double, double>> Seasons = new()
    {
        ["1 + sin(7 * t)"] = t => 1 + Math.Sin(7 * t),
        ["1 + cos(300 * t)"] = t => 1 + Math.Cos(300 * t),
        ["if(mod(t, 0.5) < 0.1, 3, 0)"] = t => t % 0.5 < 0.1 ? 3 : 0,
        ["50 * exp(-(100 * (t - 1.3))^2)"] = t => 50 * Math.Exp(-Math.Pow(100 * (t - 1.3), 2)),
        ["0.5 / (2.1 - t)"] = t => 0.5 / (2.1 - t),
        [Unprovable] = t => Math.Abs(Math.Sin(3 * t)) + Math.Sin(3 * t),
    };

    public static MatrixTheoryData<string, int> Cases => new(Seasons.Keys, [3, 100]);

    [Theory, MemberData(nameof(Cases))]
    public void Competing_risks_and_immigrants_follow_their_integrals(string season, int patches) =>
        CompareWithIntegrals(season, patches, replicates: 1500 / (patches + 3) + 15);

    [Theory(Explicit = true), MemberData(nameof(Cases))]
    public void They_still_do_with_many_replicates(string season, int patches) =>
        CompareWithIntegrals(season, patches, replicates: 100_000 / (patches + 3));

    [Theory]
    [InlineData("1 + sin(7 * t + x)", true)]
    [InlineData("if(mod(t, 0.5) < 0.1, 3, 0)", true)]
    [InlineData(Unprovable, false)]
    public void Groups_stops_and_checkpoints_do_not_change_the_path(string season, bool isProvable)
    {
        var model = OnPatches(
            200,
            $"""
            born = "A -> 2 A @ {season}"
            crowded = "2 A -> A @ 1"
            spawns = "A -> A + 3 B @ 0.02"
            fades = "B -> 0 @ t"
            """
        );
        var rates = new GridRateFormulas(model);
        long[] start = new Replicate(new SimulationPlan(model), 0).Counts;
        var single = new GridThinningSimulator(rates);
        ((PatchDirectSampler)single.Sampler).AllowsGroups = false;
        single.Load(0, start, GridModels.Stream(0), []);
        single.RunTo(Until);
        var resumed = new GridThinningSimulator(rates);
        resumed.Load(0, start, GridModels.Stream(0), []);
        for (int stop = 1; stop <= 16; stop++)
        {
            resumed.RunTo(Until * stop / 16);
            using var bytes = new MemoryStream();
            resumed.Save(new(bytes));
            bytes.Position = 0;
            resumed = new(rates);
            resumed.Restore(new(bytes));
        }
        Assert.Equal(single.Events, resumed.Events);
        Assert.Equal(single.Counts(model), resumed.Counts(model));
        Assert.Equal(isProvable, resumed.Sampler is not RssaSampler);
    }

    /// <summary>Most patches are empty, so a group often brings the first individual to one within a window.</summary>
    [Theory]
    [InlineData("")]
    [InlineData(" * w")]
    public void A_patch_that_was_just_colonised_has_the_present_rates(string noise)
    {
        var rows = Enumerable.Range(0, 1000).Select(i => $"{{ x = {i} }}");
        var model = Model.Parse(
            $$"""
            run.until = 0.1
            noise.w = { kind = "switching", values = [0.999, 1.001], leaving_rates = [1, 1] }
            [habitat]
            kind = "patches"
            size = 1
            patches = [{{string.Join(", ", rows)}}]
            [species]
            A = { initial = "x < 100", dispersal = { rate = 50, kernel = "1" } }
            calls.tally = true
            [events]
            calling = "A -> A + calls @ 20 * (1 + 0.9 * sin(200 * t)){{noise}}"
            """
        );
        var rates = new GridRateFormulas(model);
        long[] start = new Replicate(new SimulationPlan(model), 0).Counts;
        double[] signals = [.. Enumerable.Repeat(1.0, model.SignalValueCount)];
        for (int stream = 0; stream < 10; stream++)
            Assert.Equal(CountsAtEnd(stream, allowsGroups: false), CountsAtEnd(stream, allowsGroups: true));

        long[] CountsAtEnd(int stream, bool allowsGroups)
        {
            var simulator = new GridThinningSimulator(rates);
            ((PatchDirectSampler)simulator.Sampler).AllowsGroups = allowsGroups;
            simulator.Load(0, start, GridModels.Stream(stream), signals);
            simulator.RunTo(0.1);
            return simulator.Counts(model);
        }
    }

    [Theory]
    [InlineData("A -> A @ 1 - t", "At t = 1")]
    [InlineData("A -> A @ sqrt(1 - t)", "the rate of 'e' is NaN")]
    [InlineData("A -> 2 A @ (1 + t) * (1.55 - A)", "the rate of 'e' is -")]
    [InlineData("A -> A @ (1 + t) * log(A - 2)", "the rate of 'e' is NaN")]
    public void A_bad_rate_stops_the_run(string happening, string message)
    {
        var model = OnPatches(3, $"e = \"{happening}\"").With("run.until", 20);
        Assert.Contains(message, Assert.Throws<SimulationException>(() => EngineCase.Run(model, 1)).Message);
    }

    /// <summary>
    /// Each A dies at the season's rate or is caught at the rate t, whichever comes first, and B arrives by the season.
    /// </summary>
    private static void CompareWithIntegrals(string season, int patches, int replicates)
    {
        var model = OnPatches(
            patches,
            $"""
            dies = "A -> 0 @ {season}"
            catching = "A -> caught @ t"
            arrives = "0 -> B @ {season}"
            """
        );
        const int Steps = 200_000;
        const double Step = Until / Steps;
        double exposure = 0;
        double caught = 0;
        for (int i = 0; i < Steps; i++)
        {
            double time = (i + 0.5) * Step;
            double gained = Seasons[season](time) * Step;
            caught += time * Math.Exp(-exposure - gained / 2 - time * time / 2) * Step;
            exposure += gained;
        }
        int start = 10 * patches;
        double alive = Math.Exp(-exposure - Until * Until / 2);
        var runs = EngineCase.Run(model, replicates);
        Statistically.Mean(start * alive, runs.Select(run => (double)run.Total(0)));
        Statistically.Mean(start * exposure, runs.Select(run => (double)run.Total(1)));
        Statistically.Mean(start * caught, runs.Select(run => (double)run.Total(2)));
        if (replicates > 200)
            Statistically.Variance(start * exposure, runs.Select(run => (double)run.Total(1)));
    }

    private static Model OnPatches(int patches, string events)
    {
        var rows = Enumerable.Range(0, patches).Select(i => $"{{ x = {i} }}");
        return Model.Parse(
            $$"""
            run.until = {{Until}}
            [habitat]
            kind = "patches"
            size = 10
            patches = [{{string.Join(", ", rows)}}]
            [species]
            A = { initial = 1, dispersal = { rate = 1, kernel = "exp(-distance)" } }
            B = { dispersal = { at = "birth", kernel = "exp(-distance)" } }
            caught.tally = true
            [events]
            {{events}}
            """
        );
    }
}

using IbmIgp.Individuals;
using IbmIgp.Individuals.Grid;
using IbmIgp.Individuals.Grid.Cells;
using IbmIgp.Tests.Expressions;

namespace IbmIgp.Tests.Individuals.Grids;

/// <summary>What must hold at every moment, on grids of every sort.</summary>
public class GridStateTests
{
    private const string Noise = "[noise.z]\nkind = 'ornstein-uhlenbeck'\nsd = 0.5\ncorrelation_time = 1";

    /// <summary>A few walkers that multiply past what is worth listing, and later decline.</summary>
    private static Model Outbreak =>
        GridModels.Parse(
            "x = [0, 4], cells = [4], size = 5000",
            "A = { count = 20, diffusion = 0.5 }",
            "born = 'A -> 2 A @ if(t < 20, 2, 1)'\ncrowded = '2 A -> A @ 1'\n"
                + "dies = 'A -> 0 @ 1'\narrives = '0 -> A @ 0.002'",
            until: 400
        );

    public static TheoryData<string> Names =>
        [
            "avoidance",
            "active-search",
            "plant-defence",
            "clustering",
            "sparse",
            "changing",
            "booms",
            "billion",
            "walkers",
            "outbreak",
        ];

    [Theory]
    [MemberData(nameof(Names))]
    public void The_bounds_hold_the_real_rates(string name) =>
        Assert.InRange(CheckBounds(Load(name)), 1000, long.MaxValue);

    [Fact]
    public void They_do_for_random_expressions()
    {
        int checkedToTheEnd = 0;
        foreach (var three in RandomExpressions.Sample(90, seed: 1).Chunk(3))
        {
            string[] rates = [.. three.Select(expr => $"min(abs({expr}), 3)")];
            try
            {
                CheckBounds(
                    GridModels.Parse(
                        "x = [0, 3], cells = [3], size = 4",
                        $"a = {{ count = 30, motility = '{rates[0]}' }}\nE = {{ count = 20, diffusion = "
                            + $"1, taxis = [{{ along = '{rates[1]}', sensitivity = 1 }}] }}",
                        $"turns = 'a -> E @ {rates[2]}'\nreturns = 'E -> a @ 1'",
                        until: 2,
                        more: "[definitions]\n'λ' = '1 + x * t'"
                    )
                );
                checkedToTheEnd++;
            }
            catch (Exception error)
                when (error is InputException or SimulationException && error.Message.Contains("NaN"))
            {
                // Random expressions are often 0 / 0 somewhere.
            }
        }
        Assert.InRange(checkedToTheEnd, 10, 30);
    }

    [Theory]
    [MemberData(nameof(Names))]
    public void Stops_checkpoints_and_earlier_replicates_do_not_change_the_path(string name)
    {
        var model = Load(name);
        var rates = new GridRateFormulas(model);
        var straight = Start(rates);
        straight.RunTo(model.Run.Until / 2);
        straight.SetSignals(Signals(model, 1));
        straight.RunTo(model.Run.Until);
        var counts = straight.Counts(model);
        long events = straight.Events;

        // The two take turns, each going on from the other's checkpoint.
        GridThinningSimulator[] pair = [straight, new(rates)];
        straight.Load(0, new Replicate(new(model), 0).Counts, GridModels.Stream(0), Signals(model, 0));
        for (int stop = 1; stop <= 32; stop++)
        {
            pair[0].RunTo(model.Run.Until * stop / 32);
            if (stop == 16)
                pair[0].SetSignals(Signals(model, 1));
            using var saved = new MemoryStream();
            pair[0].Save(new(saved));
            saved.Position = 0;
            pair[1].Restore(new(saved));
            pair = [pair[1], pair[0]];
        }
        Assert.Equal(events, pair[0].Events);
        Assert.Equal(counts, pair[0].Counts(model));
        Assert.Equal(counts.Chunk(model.Habitat.Places).Select(own => own.Sum()), pair[0].Totals.ToArray());
    }

    [Fact]
    public void Individuals_are_listed_only_while_they_are_few()
    {
        var population = Start(new(Outbreak));
        Assert.IsNotType<RssaSampler>(population.Sampler);
        population.RunTo(20);
        Assert.IsType<RssaSampler>(population.Sampler);
        population.RunTo(400);
        Assert.IsNotType<RssaSampler>(population.Sampler);
    }

    [Fact]
    public void A_longer_run_allocates_nothing_for_each_event()
    {
        var population = Start(new(Load("avoidance")));
        population.RunTo(0.05);
        long bytes = GC.GetAllocatedBytesForCurrentThread();
        long events = population.Events;
        population.RunTo(0.5);
        Assert.InRange((GC.GetAllocatedBytesForCurrentThread() - bytes) / (double)(population.Events - events), 0, 0.1);
    }

    /// <returns>The number of events.</returns>
    private static long CheckBounds(Model model)
    {
        var population = Start(new(model, allowWalkers: false));
        var plain = new PlainRates(model);
        var parts = ((RssaSampler)population.Sampler).Components;
        for (int stop = 1; stop <= 12; stop++)
        {
            population.RunTo(model.Run.Until * stop / 12);
            population.SetSignals(Signals(model, stop));
            var moves = plain.Moves(population.Counts(model), population.Time, Signals(model, stop));
            foreach (var move in moves.Where(move => move.Species >= 0))
            {
                var channel = parts.Channels[move.Cell, move.Species];
                double proposed =
                    parts.Selector.RateOf(move.Cell * parts.Channels.PerCell + move.Species)
                    / (2 * model.Rectangle.Dimensions);
                double certain = channel.Count * (double)channel.AcceptBelow[move.Direction];
                double possible = Math.Min(
                    certain + channel.UndecidedWidth * RssaChannel.UndecidedUnit,
                    RssaChannel.ChanceScale
                );
                Assert.InRange(
                    move.Rate,
                    proposed * certain / RssaChannel.ChanceScale,
                    proposed * possible / RssaChannel.ChanceScale
                );
            }
            foreach (var cell in moves.Where(move => move.Species < 0).GroupBy(move => move.Cell))
            {
                double local = cell.Where((_, e) => !parts.Rates.Immigration.Events.Contains(model.Events[e]))
                    .Sum(move => move.Rate);
                Assert.InRange(
                    local,
                    0,
                    parts.Selector.RateOf(cell.Key * parts.Channels.PerCell + model.Populations.Count)
                );
            }
        }
        return population.Events;
    }

    private static GridThinningSimulator Start(GridRateFormulas rates)
    {
        var population = new GridThinningSimulator(rates);
        var model = rates.Model;
        population.Load(0, new Replicate(new(model), 0).Counts, GridModels.Stream(0), Signals(model, 0));
        return population;
    }

    private static double[] Signals(Model model, int stop) => [.. model.Signals.Select(_ => 0.7 * Math.Sin(stop))];

    private static Model Load(string name) =>
        name switch
        {
            "sparse" => GridModels.Parse(
                "x = [0, 20], y = [0, 10], cells = [20, 20], size = 1",
                "A = { count = 6, motility = 'if(x > 10, 100, 1)' }\nB = { count = 2, diffusion = 3 }",
                "born = 'A -> 2 A @ 0.1'\ndies = 'A -> 0 @ 0.1'\narrives = '0 -> B @ 0.01 * (x < "
                    + "3)'\nsettles = '0 -> A @ 0.05 * (y < 1) * (x < 2) / (1 + B)'",
                until: 20
            ),
            "changing" => GridModels.Parse(
                "x = [0, 8], y = [0, 4], cells = [8, 6], size = 30, boundary = "
                    + "'periodic', inside = '(x - 4)^2 + (y - 2)^2 > 1'",
                "A = { initial = 1, diffusion = '1 + sin(t + x)', taxis = [{ along = 'B * z + t * y', "
                    + "sensitivity = 1, smoothing = 2 }] }\nB = { initial = 'x / 4', motility = 'exp(z) * A' }",
                "born = 'A -> 2 A @ abs(sin(3 * t)) + sin(3 * t)'\ndies = '2 A -> A @ exp(z)'",
                until: 1,
                more: Noise
            ),
            "booms" => GridModels.Parse(
                "x = [0, 10], cells = [10], size = 1",
                "A = { count = 3, diffusion = 1 }\nB = { diffusion = 0.1 }",
                "spawns = 'A -> A + 70000 B @ 3'\ndies = 'B -> 0 @ 20'",
                until: 1
            ),
            "walkers" => GridModels.Parse(
                "x = [0, 12], y = [0, 5], cells = [12, 10], size = 4, boundary = 'periodic'",
                "A = { initial = 1, diffusion = '1 + x' }\nB = { count = 3, diffusion = 2 }",
                "born = 'A -> 3 A @ 1 + sin(t + x)'\ndies = '2 A -> A @ exp(z)'\ncaught = 'A + B -> 2 B "
                    + "@ 2'\nstarves = 'B -> 0 @ 1'\narrives = '0 -> B @ 0.01 * y * t'",
                until: 3,
                more: Noise
            ),
            "outbreak" => Outbreak,
            "billion" => Model.Load("avoidance", null, [new("habitat.size", "1e9"), new("run.until", "1e-7")]),
            "avoidance" => Model.Load(
                name,
                null,
                [new("habitat.size", "2000"), new("habitat.cells", "[30]"), new("run.until", "0.1")]
            ),
            _ => Model.Load(
                name,
                null,
                [new("habitat.size", "600"), new("habitat.cells", "[8, 7]"), new("run.until", "0.2")]
            ),
        };
}

using IbmIgp.Individuals;
using IbmIgp.Individuals.Grid;
using IbmIgp.Individuals.Grid.Walkers;

namespace IbmIgp.Tests.Individuals.Grids;

public class WalkerGroupTests
{
    private const string Predation = """
        born = 'A -> 2 A @ w * (1 + x / 40)'
        crowded = '2 A -> A @ 0.5'
        eaten = 'A + B -> 2 B @ 1 / (1 + A)'
        dies = 'B -> 0 @ 0.6'
        """;

    private const string Awkward = "\nbrood = 'B -> 4 B @ 0.02'\narrives = '0 -> A @ 0.02'";
    private const string Two = "A = { initial = 1, diffusion = 1 }\nB = { initial = 0.5, diffusion = 3 }";

    private const string Five = """
        A = { initial = 1, diffusion = '1 + y / 10' }
        B = { initial = 0.5, diffusion = 3, dispersal = { rate = 0.02, kernel = 'exp(-distance)' } }
        C = { initial = 0.2, diffusion = 1 }
        D = { initial = 0.2, diffusion = 1 }
        E = { initial = 0.2 }
        """;

    /// <summary>The last two share the second word of a cell's tallies.</summary>
    private const string Six =
        """
            C = { initial = 0.2, diffusion = 1 }
            D = { initial = 0.2, diffusion = 1 }
            E = { initial = 0.2, diffusion = 1 }
            F = { initial = 0.2, diffusion = 1 }

            """ + Two;

    [Theory]
    [InlineData(4, "A = { initial = 1, diffusion = 1 }", "born = 'A -> 2 A @ w'\ncrowded = '2 A -> A @ 1'")]
    [InlineData(2, Six, Predation)]
    [InlineData(1, Two, Predation)]
    [InlineData(10, Two, Predation)]
    [InlineData(4, Five, Predation + Awkward)]
    public void Proposals_in_groups_give_the_path_of_single_ones(int size, string species, string events)
    {
        var model = GridModels.Parse(
            $"x = [0, 40], y = [0, 30], cells = [40, 30], size = {size}",
            species,
            events,
            more: "[noise.w]\nkind = 'switching'\nvalues = [1, 2]\nleaving_rates = [1, 1]"
        );
        var rates = new GridRateFormulas(model);
        long[] start = new Replicate(new SimulationPlan(model), 0).Counts;
        var oneByOne = Path(batchesBeforeGroups: long.MaxValue);
        Assert.False(rates.Walkers.InLanes.IsValueCreated);
        Assert.Equal(oneByOne, Path(batchesBeforeGroups: 0));
        Assert.True(rates.Walkers.InLanes.IsValueCreated);

        List<string> Path(long batchesBeforeGroups)
        {
            var population = new GridThinningSimulator(rates);
            ((RandomWalkerSampler)population.Sampler).BatchesBeforeGroups = batchesBeforeGroups;
            population.Load(0, start, GridModels.Stream(0), [1]);
            var stops = new List<string>();
            while (population.Time < 4)
            {
                long[] floors = [.. population.Totals.ToArray().Select(total => total - 50 * size)];
                population.Advance(4, floors, Array.ConvertAll(floors, floor => floor + 100 * size));
                stops.Add($"{population.Time:R} {population.Events} {string.Join(' ', population.Counts(model))}");
                population.SetSignals([1 + stops.Count % 2]);
            }
            Assert.IsType<RandomWalkerSampler>(population.Sampler);
            return stops;
        }
    }
}

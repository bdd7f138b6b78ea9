using IbmIgp.Individuals.Grid;
using IbmIgp.Models;

namespace IbmIgp.Tests.Individuals.Grids;

/// <summary>The whole joint law of the counts, on grids small enough to list every state.</summary>
public class GridMasterEquationTests(ITestOutputHelper output)
{
    private const string Two = "x = [0, 2], cells = [2], size = 5";
    private const string Three = "x = [0, 3], cells = [3], size = 2";

    private static readonly Dictionary<string, (string Habitat, string Species, string Events, long[] Start)> Cases =
        new()
        {
            ["motility and taxis"] = (
                Three,
                "A = { motility = '0.2 + B^2' }\nB = { diffusion = 0.4, taxis = [{ "
                    + "along = 'A', sensitivity = '1 / (1 + B)' }] }",
                "catch = 'A + B -> 2 B @ 0.3'",
                [3, 1, 0, 0, 1, 2]
            ),
            ["crowds"] = (
                Two,
                "A = { motility = '0.3 + 0.2 * B' }\nB = { diffusion = '0.5 + 0.1 * "
                    + "B', taxis = [{ along = 'A', sensitivity = 0.2 }] }",
                "",
                [30, 6, 4, 20]
            ),
            ["flux"] = (
                Three,
                "A = { diffusion = 0.5, initial = 1 }\nB = { diffusion = 0.3, initial = "
                    + "1, taxis = [{ along = 'A', flux = 'B - 0.5 * A' }] }",
                "",
                [4, 0, 1, 1, 2, 1]
            ),
            ["threshold"] = (
                Two,
                "A = { motility = 'if(A > 1.4, 3, 0.2)' }",
                "dies = 'A -> 0 @ if(A >= 1.2, 0.5, 0)'",
                [20, 2]
            ),
            ["singular"] = (
                Three,
                "A = { motility = '1 / A' }\nB = { motility = '0.05 / (A + 0.01)' }",
                "eats = 'A + B -> A @ 0.5 / (A + B)'",
                [4, 0, 0, 1, 1, 1]
            ),
            ["third order"] = (
                Two,
                "A = { diffusion = 1 }\nB = { diffusion = 0.1 }",
                "joins = '3 A -> B @ 0.3'\nparts = 'B -> 3 A @ x'",
                [9, 3, 0, 1]
            ),
            ["smoothing"] = (
                Three,
                "A = { diffusion = 0.3, taxis = [{ along = '2 * A - B', sensitivity = "
                    + "1, smoothing = 0.7 }] }\nB = { diffusion = 0.5 }",
                "dies = 'B -> 0 @ 0.3'",
                [2, 2, 1, 2, 0, 0]
            ),
            ["smoothed crowd"] = (
                "x = [0, 1], cells = [3], size = 30",
                "A = { diffusion = 0.1, taxis = [{ along = 'A + x', sensitivity = 1, smoothing = 0.5 }] }",
                "",
                [20, 5, 5]
            ),
            ["seasons"] = (
                Three,
                "A = { motility = '(1 + sin(6 * t)) * (0.2 + B)' }\nB = { diffusion = 'max(cos(5 * "
                    + "t + x), 0)', taxis = [{ along = 'A * t', sensitivity = 1 }] }",
                "dies = 'A -> 0 @ 2 * t^2'",
                [2, 1, 0, 0, 0, 2]
            ),
            ["smoothed seasons"] = (
                Three,
                "A = { diffusion = 0.3, taxis = [{ along = 'A + 4 * sin(x + 5 * "
                    + "t)', sensitivity = 1, smoothing = 1.5 }] }",
                "",
                [2, 2, 2]
            ),
            ["predators"] = (
                Three,
                "A = { diffusion = 'x' }\nB = { motility = 1, taxis = [{ along = 'x', sensitivity = -1 }] }",
                "eats = 'A + B -> 2 B @ x / (1 + A)'\ncrowded = '2 B -> B @ 1 + sin(4 * t)'",
                [2, 0, 1, 0, 1, 0]
            ),
            ["broods"] = (
                "x = [0, 2], y = [0, 1], cells = [2, 2], size = 1",
                "A = { diffusion = 0.3 }\nB = {}",
                "spawns = 'A -> 2 B @ 1 / A'\ndies = 'B -> 0 @ B'",
                [2, 0, 0, 0, 0, 0, 0, 0]
            ),
            ["torus"] = (
                "x = [0, 3], y = [0, 1], cells = [3, 2], size = 2, boundary = 'periodic', inside = 'x < 2 or y < 0.5'",
                "A = { motility = '0.1 + 0.2 * A', taxis = [{ along = 'x * y', sensitivity = 1 }] }",
                "",
                [3, 0, 1, 0, 0, 0]
            ),
        };

    public static TheoryData<string> Names => [.. Cases.Keys];

    [Theory]
    [MemberData(nameof(Names))]
    public void The_law_of_the_counts_is_that_of_the_master_equation(string name) => Compare(name, 5000);

    [Theory(Explicit = true)]
    [MemberData(nameof(Names))]
    public void It_still_is_with_many_replicates(string name) => Compare(name, 100_000);

    private void Compare(string name, int replicates)
    {
        var (habitat, species, events, start) = Cases[name];
        var model = GridModels.Parse(habitat, species, events);
        var (states, law) = Solve(model, start);
        foreach (
            var rates in new GridRateFormulas[] { new(model), new(model, allowWalkers: false) }.DistinctBy(rates =>
                rates.Walkers is null
            )
        )
        {
            var seen = new double[law.Length];
            var population = new GridThinningSimulator(rates);
            for (int number = 0; number < replicates; number++)
            {
                population.Load(0, start, GridModels.Stream(number), []);
                population.RunTo(1);
                seen[states[Key(population.Counts(model))]]++;
            }
            double misfit = GridModels.Misfit(seen.Zip(law.Select(chance => chance * replicates)));
            output.WriteLine(
                $"{name}, by {(rates.Walkers is null ? "cells" : "walkers")}: "
                    + $"{law.Length} states, misfit {misfit:F2} standard errors"
            );
            Assert.InRange(misfit, -4, 4);
        }
    }

    /// <summary>
    /// The law at time 1. Rates that vary are held at their midpoint values over short steps, each solved by Taylor's
    /// series.
    /// </summary>
    private static (Dictionary<long, int> States, double[] Law) Solve(Model model, long[] start)
    {
        var rates = new PlainRates(model);
        var states = new List<long[]> { start };
        var index = new Dictionary<long, int> { [Key(start)] = 0 };
        int steps = model.UsesTime() ? 50 : 1;
        var flows = Enumerable.Range(0, steps).Select(_ => new List<(int From, int To, double Rate)>()).ToArray();
        for (int from = 0; from < states.Count; from++)
        {
            for (int step = 0; step < steps; step++)
            {
                foreach (var move in rates.Moves(states[from], (step + 0.5) / steps, []).Where(move => move.Rate > 0))
                {
                    long[] next = [.. states[from]];
                    Array.ForEach(move.Changes, change => next[change.At] += change.By);
                    if (index.TryAdd(Key(next), states.Count))
                        states.Add(next);
                    flows[step].Add((from, index[Key(next)], move.Rate));
                }
            }
        }
        var law = new double[states.Count];
        law[0] = 1;
        foreach (var flow in flows)
        {
            int parts = 1 + (int)(flow.GroupBy(one => one.From).Max(group => group.Sum(one => one.Rate)) / steps);
            for (int part = 0; part < parts; part++)
            {
                double[] term = [.. law];
                for (int order = 1; order <= 10; order++)
                {
                    var next = new double[law.Length];
                    foreach (var (from, to, rate) in flow)
                    {
                        double moved = term[from] * rate / (steps * parts * order);
                        double arrived = next[to] + moved;
                        next[from] -= moved;
                        next[to] = arrived;
                    }
                    term = next;
                    for (int i = 0; i < law.Length; i++)
                        law[i] += term[i];
                }
            }
        }
        return (index, law);
    }

    private static long Key(long[] counts) => counts.Aggregate(0L, (key, count) => key * 64 + count);
}

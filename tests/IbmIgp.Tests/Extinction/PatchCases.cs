using IbmIgp.Tests.Individuals;

namespace IbmIgp.Tests.Extinction;

/// <summary>Models on patches, and plain ways of finding their risk.</summary>
internal static class PatchCases
{
    public const string FivePonds = """
        [habitat]
        kind = "patches"
        size = 2
        patches = [
            { x = 0, y = 0, area = 2, quality = 1.3, stocked = 1 },
            { x = 3, y = 0, area = 0.5, quality = 0.6, stocked = 0 },
            { x = 0, y = 4, area = 1, quality = 1.1, stocked = 0 },
            { x = 5, y = 5, area = 0.25, quality = 0.4, stocked = 0 },
            { x = -2, y = 6, area = 3, quality = 0.9, stocked = 0 },
        ]
        """;

    /// <summary>Its risk by the end is 0.697933056, by the branching process in SciPy.</summary>
    public const string UncrowdedPonds = $$"""
        parameters = { leaving = 0.4, reach = 3 }
        run = { until = 15, replicates = 2000 }
        events = { born = "frog -> 2 frog @ quality", dies = "frog -> 0 @ 1" }
        {{FivePonds}}
        [species.frog]
        initial = "stocked"
        dispersal = { rate = "leaving", kernel = "to.area * exp(-distance / reach)", survival = "exp(-distance / 20)" }
        """;

    public static readonly double[] Areas = [1, 2, 0.5];
    public static readonly double[] Positions = [0, 1, 3];
    public static readonly double[] Qualities = [1.5, 0.5, 1];

    /// <summary>A model on three unequal patches, with two individuals in the first unless it says otherwise.</summary>
    public static Model ThreePatches(string rest, string start = "2 * (x == 0)") =>
        Model.Parse(
            $$"""
            run = { until = 2, replicates = 4000 }
            habitat.kind = "patches"
            habitat.size = 1
            habitat.patches = [
                { name = "a", x = 0, area = 1, quality = 1.5 },
                { name = "b", x = 1, area = 2, quality = 0.5 },
                { name = "c", x = 3, area = 0.5, quality = 1 },
            ]
            species.N.initial = "{{start}}"
            {{rest}}
            """
        );

    public static double Distance(int from, int to) => Math.Abs(Positions[from] - Positions[to]);

    /// <summary>The chance of no individuals at a time, before there have been so many, by Runge-Kutta.</summary>
    public static double Risk(
        long[] start,
        int tooMany,
        double until,
        Func<long[], double, IEnumerable<PlainJump>> jumps
    )
    {
        List<long[]> states = [start];
        var numbers = new Dictionary<string, int> { [string.Join(' ', start)] = 0 };
        var flows = new List<(int From, int To, double Rate, double Slope)>();
        for (int from = 0; from < states.Count; from++)
        {
            long[] state = states[from];
            if (state.Sum() == 0 || state.Sum() >= tooMany)
                continue;
            // Every rate is of the form a + b t.
            foreach (var (first, later) in jumps(state, 0).Zip(jumps(state, 1)).Where(pair => pair.First.Rate > 0))
            {
                long[] next = first.From(state);
                if (numbers.TryAdd(string.Join(' ', next), states.Count))
                    states.Add(next);
                flows.Add((from, numbers[string.Join(' ', next)], first.Rate, later.Rate - first.Rate));
            }
        }
        double[] chances = Integrate([.. states.Select((_, i) => i == 0 ? 1.0 : 0)], until, Slopes);
        return chances[states.FindIndex(state => state.Sum() == 0)];

        double[] Slopes(double[] now, double time)
        {
            var slopes = new double[now.Length];
            foreach (var (from, to, rate, slope) in flows)
            {
                slopes[from] -= (rate + slope * time) * now[from];
                slopes[to] += (rate + slope * time) * now[from];
            }
            return slopes;
        }
    }

    /// <summary>The classical Runge-Kutta method.</summary>
    public static double[] Integrate(double[] state, double until, Func<double[], double, double[]> slopes)
    {
        const int Steps = 400;
        double step = until / Steps;
        for (int i = 0; i < Steps; i++)
        {
            double[] a = slopes(state, i * step);
            double[] b = slopes(Moved(state, a, step / 2), (i + 0.5) * step);
            double[] c = slopes(Moved(state, b, step / 2), (i + 0.5) * step);
            double[] d = slopes(Moved(state, c, step), (i + 1) * step);
            state = Moved(Moved(Moved(Moved(state, a, step / 6), b, step / 3), c, step / 3), d, step / 6);
        }
        return state;

        static double[] Moved(double[] now, double[] slopes, double length) =>
            [.. now.Zip(slopes, (value, slope) => value + length * slope)];
    }
}

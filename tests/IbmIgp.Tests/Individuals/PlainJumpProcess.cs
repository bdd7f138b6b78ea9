using IbmIgp.Tests.Individuals.Grids;

namespace IbmIgp.Tests.Individuals;

/// <summary>
/// A jump process that is written out by hand, and solved or simulated in the plainest way. A state is
/// [species × places + place].
/// </summary>
/// <param name="start">The first state.</param>
/// <param name="jumps">Lists the jumps from a state at a time, in an order that depends on the state alone.</param>
internal sealed class PlainJumpProcess(long[] start, Func<long[], double, IEnumerable<PlainJump>> jumps)
{
    /// <summary>How far some final states are from the master equation's chances, as a normal deviate.</summary>
    public double Misfit(IReadOnlyList<long[]> finals, double until)
    {
        var chances = Solve(until);
        var seen = finals.CountBy(KeyOf).ToDictionary();
        Assert.All(seen.Keys, key => Assert.True(chances.GetValueOrDefault(key) > 0, $"{key} cannot be reached"));
        return GridModels.Misfit(
            chances.Select(one => ((double)seen.GetValueOrDefault(one.Key), one.Value * finals.Count))
        );
    }

    /// <summary>Gillespie's direct method, for rates that do not depend on time.</summary>
    public long[] Simulate(double until, Random random)
    {
        long[] state = start;
        double time = 0;
        while (true)
        {
            var all = jumps(state, time).ToList();
            double total = all.Sum(jump => jump.Rate);
            time -= Math.Log(1 - random.NextDouble()) / total;
            if (!(time < until))
                return state;
            double level = random.NextDouble() * total;
            int chosen = 0;
            for (double passed = all[0].Rate; passed <= level; passed += all[chosen].Rate)
                chosen++;
            state = all[chosen].From(state);
        }
    }

    private static string KeyOf(long[] state) => string.Join(' ', state);

    /// <summary>The classical Runge-Kutta method, with every rate written as a + b t.</summary>
    private Dictionary<string, double> Solve(double until)
    {
        List<long[]> states = [start];
        var numbers = new Dictionary<string, int> { [KeyOf(start)] = 0 };
        var flows = new List<(int From, int To, double Rate, double Slope)>();
        for (int from = 0; from < states.Count; from++)
        {
            foreach (var (first, later) in jumps(states[from], 0).Zip(jumps(states[from], 1)))
            {
                if (first.Rate == 0 && later.Rate == 0)
                    continue;
                long[] next = first.From(states[from]);
                if (numbers.TryAdd(KeyOf(next), states.Count))
                    states.Add(next);
                flows.Add((from, numbers[KeyOf(next)], first.Rate, later.Rate - first.Rate));
            }
        }
        const int Steps = 60;
        double step = until / Steps;
        var chances = new double[states.Count];
        chances[0] = 1;
        for (int i = 0; i < Steps; i++)
        {
            double[] a = Slopes(chances, i * step);
            double[] b = Slopes(Moved(chances, a, step / 2), (i + 0.5) * step);
            double[] c = Slopes(Moved(chances, b, step / 2), (i + 0.5) * step);
            double[] d = Slopes(Moved(chances, c, step), (i + 1) * step);
            chances = Moved(Moved(Moved(Moved(chances, a, step / 6), b, step / 3), c, step / 3), d, step / 6);
        }
        return numbers.ToDictionary(one => one.Key, one => chances[one.Value]);

        double[] Slopes(double[] now, double time)
        {
            var slopes = new double[now.Length];
            foreach (var (from, to, rate, slope) in flows)
            {
                double flow = (rate + slope * time) * now[from];
                slopes[from] -= flow;
                slopes[to] += flow;
            }
            return slopes;
        }

        static double[] Moved(double[] now, double[] slopes, double length) =>
            [.. now.Zip(slopes, (chance, slope) => chance + length * slope)];
    }
}

/// <summary>One individual goes from each of some entries of a state, and one comes to each of some others.</summary>
internal sealed record PlainJump(double Rate, int[] Losses, int[] Gains)
{
    public long[] From(long[] state)
    {
        long[] next = [.. state];
        foreach (int entry in Losses)
            next[entry]--;
        foreach (int entry in Gains)
            next[entry]++;
        return next;
    }
}

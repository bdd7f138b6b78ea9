using IbmIgp.Individuals;
using static IbmIgp.Tests.Individuals.EngineCase;

namespace IbmIgp.Tests.Individuals;

public class LatticeEngineTests
{
    private const int Empty = 0;
    private const int A = 1;
    private const int B = 2;

    /// <summary>
    /// An event of every role, with k given twice: as text for the engine and as code for the master equation.
    /// </summary>
    private static readonly (string Text, int[] Left, int[] Right, Func<double[], double, double> K)[] Events =
    [
        ("A -> empty @ 0.3 + B", [A], [Empty], (share, _) => 0.3 + share[B]),
        ("B -> empty @ 0.4 * (1 + sin(3 * t))", [B], [Empty], (_, t) => 0.4 * (1 + Math.Sin(3 * t))),
        ("A + empty -> 2 A @ 1.5", [A, Empty], [A, A], (_, _) => 1.5),
        ("A + B -> B + B @ 1 / (0.5 + B) + A", [A, B], [B, B], (share, _) => 1 / (0.5 + share[B]) + share[A]),
        ("2 A -> B + empty @ 0.7", [A, A], [B, Empty], (_, _) => 0.7),
        ("empty + B -> B + empty @ 2 * empty + t", [Empty, B], [B, Empty], (share, t) => 2 * share[Empty] + t),
        ("empty -> B @ 0.05 + 3 * A^2", [Empty], [B], (share, _) => 0.05 + 3 * share[A] * share[A]),
        ("2 empty -> A + A @ 0.1 + B", [Empty, Empty], [A, A], (share, _) => 0.1 + share[B]),
    ];

    [Theory]
    [InlineData(6, 1, "nearest", "periodic")]
    [InlineData(5, 1, "nearest", "no-flux")]
    [InlineData(3, 2, "nearest", "periodic", Explicit = true)]
    [InlineData(3, 2, "nearest", "no-flux", Explicit = true)]
    [InlineData(2, 3, "moore", "no-flux", Explicit = true)]
    [InlineData(3, 2, "moore", "periodic")]
    [InlineData(6, 1, "nearest", "periodic", true)]
    [InlineData(2, 3, "moore", "no-flux", true)]
    public void A_tiny_lattice_agrees_with_its_master_equation(
        int columns,
        int rows,
        string neighbours,
        string boundary,
        bool fromLists = false
    )
    {
        // An absent species with a high rate makes the lattice count as sparse, and changes nothing else.
        string shape = rows == 1 ? $"[{columns}]" : $"[{columns}, {rows}]";
        string eventEntries = string.Join(", ", Events.Select((one, i) => $"e{i} = \"{one.Text}\""));
        var model = IbmIgp.Model.Parse(
            $$"""
            habitat.kind = "lattice"
            habitat.cells = {{shape}}
            habitat.neighbours = "{{neighbours}}"
            habitat.boundary = "{{boundary}}"
            habitat.stirring = 1.2
            species = { A = { count = 2 }, B = { count = 1 }, C = {} }
            events = { idle = "C -> empty @ {{(fromLists ? 1000 : 0)}}", {{eventEntries}} }
            run = { until = 1, every = 1 }
            """
        );
        var law = new MasterEquation(columns, rows, neighbours == "moore", boundary == "periodic").Solve();
        var runs = Run(model, 12_000);
        int sites = columns * rows;
        int State(Replicate run, int site) => (int)(run.Counts[site] * A + run.Counts[sites + site] * B);
        foreach (int state in new[] { A, B })
        {
            Statistically.Mean(
                law.Sum(one => one.Chance * one.Sites.Count(site => site == state)),
                runs.At(1, state - 1)
            );
            Statistically.Share(
                law.Where(one => one.Sites[0] == state).Sum(one => one.Chance),
                runs.Select(run => State(run, 0) == state),
                "a corner"
            );
            Statistically.Share(
                law.Where(one => one.Sites[0] == state && one.Sites[1] == state).Sum(one => one.Chance),
                runs.Select(run => State(run, 0) == state && State(run, 1) == state),
                "a pair"
            );
        }
    }

    [Fact]
    public void Stirring_brings_the_lattice_to_its_mean_field()
    {
        // The ODE of the lattice gas at t = 20, from an independent solver.
        const double Predators = 0.1955;
        var model = IbmIgp
            .Model.Load("lattice-gas", "neighbours")
            .With("habitat.cells", "[64, 64]")
            .With("run.until", 20);
        double Gap(double stirring) =>
            Math.Abs(Run(model.With("habitat.stirring", stirring), 8).At(20, 1).Average() / 4096 / Predators - 1);
        double still = Gap(0);
        double stirred = Gap(4);
        double shaken = Gap(100);
        Assert.True(still > 0.3 && stirred < still / 1.5 && shaken < 0.06, $"{still}, {stirred}, {shaken}");
    }

    /// <summary>Below the threshold the density bends down from the power law, and above it, up.</summary>
    [Theory(Explicit = true)]
    [InlineData("[20000]", 3.29785, 0.1595, 100, 2000, 24)]
    [InlineData("[400, 400]", 1.649, 0.451, 50, 1000, 24)]
    public void The_contact_process_has_its_known_threshold_and_decay(
        string cells,
        double threshold,
        double exponent,
        double from,
        double until,
        int replicates
    )
    {
        (double Slope, double Error) Decay(double births)
        {
            var runs = Run(
                IbmIgp.Model.Parse(
                    $$"""
                    habitat = { kind = "lattice", cells = {{cells}} }
                    species.X.initial = 1
                    events = { dies = "X -> empty @ 1", born = "X + empty -> X + X @ {{births}}" }
                    run = { until = {{until}}, every = {{from}} }
                    """
                ),
                replicates
            );
            double[] slopes =
            [
                .. runs.At(from).Zip(runs.At(until), (early, late) => Math.Log(early / late) / Math.Log(until / from)),
            ];
            double mean = slopes.Average();
            Console.WriteLine(
                $"cells {cells}, birth rate {births}: density decays as t^-{mean:F4} from t = {from} to {until}"
            );
            return (
                mean,
                Math.Sqrt(slopes.Sum(slope => (slope - mean) * (slope - mean)) / (replicates - 1) / replicates)
            );
        }
        var below = Decay(threshold * 0.995);
        var at = Decay(threshold);
        var above = Decay(threshold * 1.005);
        Console.WriteLine($"standard error {at.Error:F4}");
        Assert.Equal(exponent, at.Slope, Statistically.StandardErrors * at.Error);
        Assert.True(
            below.Slope > exponent + Statistically.StandardErrors * below.Error
                && above.Slope < exponent - Statistically.StandardErrors * above.Error
        );
    }

    /// <summary>
    /// The chance of every arrangement at t = 1, by the classical Runge-Kutta method, written from the rules alone.
    /// </summary>
    private sealed class MasterEquation(int columns, int rows, bool moore, bool periodic)
    {
        private readonly int[][] _arrangements =
        [
            .. Enumerable
                .Range(0, (int)Math.Pow(3, columns * rows))
                .Select(code =>
                    Enumerable.Range(0, columns * rows).Select(site => code / (int)Math.Pow(3, site) % 3).ToArray()
                ),
        ];

        public List<(int[] Sites, double Chance)> Solve()
        {
            var moves = Moves().ToArray();
            double[] p =
            [
                .. _arrangements.Select(sites =>
                    sites.Count(site => site == A) == 2 && sites.Count(site => site == B) == 1 ? 1.0 : 0
                ),
            ];
            p = Plus(new double[p.Length], 1 / p.Sum(), p);
            const double H = 1.0 / 40;
            for (double t = 0; t < 1 - H / 2; t += H)
            {
                double[] k1 = Flow(p, t);
                double[] k2 = Flow(Plus(p, H / 2, k1), t + H / 2);
                double[] k3 = Flow(Plus(p, H / 2, k2), t + H / 2);
                double[] k4 = Flow(Plus(p, H, k3), t + H);
                p = Plus(Plus(Plus(Plus(p, H / 6, k1), H / 3, k2), H / 3, k3), H / 6, k4);
            }
            return [.. _arrangements.Zip(p)];

            double[] Flow(double[] chances, double t)
            {
                var change = new double[chances.Length];
                foreach (var (from, to, rate) in moves)
                {
                    double flow = chances[from] * rate(t);
                    change[from] -= flow;
                    change[to] += flow;
                }
                return change;
            }
        }

        private static double[] Plus(double[] a, double scale, double[] b) => [.. a.Zip(b, (x, y) => x + scale * y)];

        private IEnumerable<(int From, int To, Func<double, double> Rate)> Moves()
        {
            int directions =
                rows == 1 ? 2
                : moore ? 8
                : 4;
            foreach (var (code, sites) in _arrangements.Index())
            {
                int Shift(int site, int state) => (state - sites[site]) * (int)Math.Pow(3, site);
                for (int site = 0; site < sites.Length; site++)
                {
                    var around = Around(site);
                    double[] Shares(int partner) =>
                        [
                            .. Enumerable
                                .Range(0, 3)
                                .Select(state =>
                                    around
                                        .Where((_, index) => index != around.IndexOf(partner) || around.Count == 1)
                                        .Average(other => sites[other] == state ? 1.0 : 0)
                                ),
                        ];
                    foreach (int other in around)
                        yield return (code, code + Shift(site, sites[other]) + Shift(other, sites[site]), _ =>
                            1.2 / directions / 2
                        );
                    foreach (var (_, left, right, k) in Events.Where(one => one.Left[0] == sites[site]))
                    {
                        foreach (int other in left.Length == 1 ? [-1] : around.Where(other => sites[other] == left[1]))
                        {
                            var shares = Shares(other);
                            yield return (
                                code,
                                code + Shift(site, right[0]) + (other < 0 ? 0 : Shift(other, right[1])),
                                t => k(shares, t) / (other < 0 ? 1 : around.Count)
                            );
                        }
                    }
                }
            }
        }

        private List<int> Around(int site) =>
            [
                .. from dx in new[] { -1, 0, 1 }
                from dy in rows == 1 ? [0] : new[] { -1, 0, 1 }
                where (dx, dy) != (0, 0) && (moore || dx * dy == 0)
                let x = site % columns + dx
                let y = site / columns + dy
                where periodic || (x >= 0 && x < columns && y >= 0 && y < rows)
                select (y + rows) % rows * columns + (x + columns) % columns,
            ];
    }
}

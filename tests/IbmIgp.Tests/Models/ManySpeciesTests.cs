using IbmIgp.Models.Reading;
using IbmIgp.Tests.Theory;

namespace IbmIgp.Tests.Models;

/// <summary>The limit on species is the reader's alone: everything beyond it works with more.</summary>
public sealed class ManySpeciesTests : IDisposable
{
    private const int Stages = 80;
    private const int Replicates = 8;
    private const string Pool = "kind = 'well-mixed', size = 200";
    private const string Grid = "kind = 'grid', x = [0, 1], cells = [4], size = 200";

    private readonly Workspace _space = new();

    public void Dispose() => _space.Dispose();

    /// <summary>
    /// Each individual goes round a ring of stages at rate 1, wherever it is, so by time 3 it has made a Poisson
    /// number of steps. The start is just before the 64th stage.
    /// </summary>
    [Theory(Explicit = true)]
    [InlineData(Pool, "exact", "")]
    [InlineData(Pool, "leap", "")]
    [InlineData(Grid, "exact", "diffusion = 0.1")]
    [InlineData(Grid, "exact", "diffusion = '0.1 + 0.1 * S66'")]
    [InlineData(Grid, "leap", "diffusion = 0.1")]
    public void A_cohort_spreads_over_the_stages_as_a_Poisson_law(string habitat, string method, string movement)
    {
        const int First = 62;
        var model = Read([
            $"habitat = {{ {habitat} }}",
            $"run = {{ until = 3, every = 3, replicates = {Replicates}, method = '{method}' }}",
            .. Each(s => $"[species.S{s}]\ninitial = {(s == First ? 1 : 0)}\n{movement}"),
            "[events]",
            .. Each(s => $"grow{s} = 'S{s} -> S{(s + 1) % Stages} @ 1'"),
        ]);

        var results = Study.Run(
            model,
            new()
            {
                Out = _space["run"],
                Report = false,
                Workers = 1,
            }
        );

        var counts = AtEnd(results, "totals").ToLookup(row => (string)row["species"]!, row => (long)row["count"]!);
        var densities = AtEnd(results, "meanfield").ToDictionary(row => (string)row["species"]!, row => row["density"]);
        long individuals = counts.Sum(stage => stage.Sum());
        Assert.Equal(200 * Replicates, individuals);
        double chance = Math.Exp(-3);
        for (int steps = 0; steps < Stages; steps++)
        {
            string stage = $"S{(First + steps) % Stages}";
            double expected = individuals * chance;
            Assert.Equal(expected, counts[stage].Sum(), 4 * Math.Sqrt(expected) + 1);
            Assert.Equal(chance, (double)densities[stage]!, 1e-3);
            chance *= 3.0 / (steps + 1);
        }
    }

    /// <summary>
    /// The last stage bears young at rate 2 and dies at 1 + its density, so every stage settles at 2, and the last at
    /// 1. In the empty habitat all grow at the root of (1 + r)^80 = 2.
    /// </summary>
    [Fact(Explicit = true)]
    public void A_life_cycle_has_its_equilibrium_and_its_invasion_rate()
    {
        const int Last = Stages - 1;
        var model = Read([
            $"habitat = {{ {Pool} }}\nrun = {{ until = 1 }}",
            .. Each(s => $"[species.S{s}]\ninitial = 1"),
            $"[events]\nbirth = 'S{Last} -> S{Last} + S0 @ 2'\ndeath = 'S{Last} -> 0 @ 1 + S{Last}'",
            .. Each(s => $"grow{s} = 'S{s} -> S{s + 1} @ 1'").SkipLast(1),
        ]);

        var results = Study.Analyze(
            model,
            new()
            {
                Out = _space["analysis"],
                Report = false,
                Workers = 1,
            }
        );

        var stable = results.Read("equilibria").Where(row => row["stable"] is true).ToList();
        Assert.Equal(Stages, stable.Count);
        Assert.All(stable, row => Analysed.Close(Equals(row["species"], $"S{Last}") ? 1 : 2, (double)row["density"]!));
        double[] rates = [.. results.Read("invasion").Select(row => (double)row["growth_rate"]!)];
        Analysed.Close(Enumerable.Repeat(Math.Pow(2, 1.0 / Stages) - 1, Stages), rates);
    }

    [Fact]
    public void A_lattice_refuses_more_species_than_a_site_can_tell_apart()
    {
        var model = Read([
            "habitat = { kind = 'lattice', cells = [10] }\nrun = { until = 1 }",
            .. Enumerable.Range(0, 256).Select(s => $"[species.S{s}]\ninitial = 0"),
            "[events]\ndeath = 'S0 -> empty @ 1'",
        ]);

        var error = Assert.Throws<InputException>(() =>
            Study.Run(model, new() { Out = _space["run"], MeanField = false })
        );

        Assert.Contains("at most 255 species", error.Message, StringComparison.Ordinal);
    }

    private static IEnumerable<string> Each(Func<int, string> line) => Enumerable.Range(0, Stages).Select(line);

    private static IEnumerable<IReadOnlyDictionary<string, object?>> AtEnd(Results results, string table) =>
        results.Read(table).Where(row => row["time"] is 3.0);

    private static Model Read(string[] lines)
    {
        var mistakes = new ModelMistakes();
        var root = new TomlReader(new("stages", string.Join('\n', lines), IsFile: true), mistakes).Read();
        var source = new ModelSource("stages", root!, new(_ => [])) { MostSpecies = int.MaxValue };
        return ModelReader.Read(source, mistakes);
    }
}

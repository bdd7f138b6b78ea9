using static IbmIgp.Tests.Theory.Analysed;

namespace IbmIgp.Tests.Theory;

public sealed class TraitAnalysisTests : IDisposable
{
    private static readonly Model Beaks = Model.Parse(
        """
        habitat = { kind = "well-mixed", size = 1000 }
        parameters = { reach = 0.6 }
        run = { until = 400 }
        species.finch = { classes.beak = { from = -1, to = 1, count = 9, mutation = 0.02 }, initial = 0.05 }
        [definitions]
        capacity = "exp(-beak^2 / 2)"
        rivals = "sum(finch, exp(-(beak - finch.beak)^2 / (2 * reach^2)))"
        [events]
        born = "finch -> 2 finch @ 1"
        dies = "finch -> 0 @ rivals / capacity"
        """
    );

    private readonly Workspace _space = new();

    public void Dispose() => _space.Dispose();

    /// <summary>
    /// The model of Dieckmann and Doebeli (1999), which branches if competition is the narrower curve.
    /// </summary>
    [Theory, InlineData(0.6, "branching point"), InlineData(1.5, "end point"), InlineData(1, "undecided")]
    public void Beaks_branch_when_competition_is_narrow(double reach, string kind)
    {
        var results = Analyse(Beaks.With("reach", reach));

        AssertRates(results, (x, y) => 1 - Math.Exp((y * y - x * x) / 2 - Math.Pow((y - x) / reach, 2) / 2));
        AssertSingular(results, 0, kind);
        Assert.Empty(results.Warnings);
    }

    [Fact]
    public void The_poorest_food_repels() =>
        AssertSingular(Analyse(Beaks.With("definitions.capacity", "1 + beak^2")), 0, "repeller");

    /// <summary>
    /// Over a year the resident's crowding cancels its own mean growth, and is the same for a mutant.
    /// </summary>
    [Fact]
    public void Under_seasons_and_pulses_mutants_meet_the_residents_cycle_and_some_residents_die_out()
    {
        var results = Analyse(
            Beaks.With([
                new("events.born", "finch -> 2 finch @ 2 + sin(2 * pi * t)"),
                new("events.dies", "finch -> 0 @ finch + 2 * (beak - 0.1)^2"),
                new("pulses", "[{ every = 1, survival = { finch = 0.5 } }]"),
            ])
        );

        AssertRates(results, (x, y) => Cost(x) < 2 - Math.Log(2) ? Cost(x) - Cost(y) : null);
        AssertSingular(results, 0.1, "end point");
        Assert.Empty(results.Warnings);

        static double Cost(double beak) => 2 * (beak - 0.1) * (beak - 0.1);
    }

    /// <summary>A resident parasite leaves 1 / R0 of the hosts susceptible, and the greatest R0 wins.</summary>
    [Fact]
    public void Virulence_evolves_to_the_greatest_reproduction_number()
    {
        var model = Model.Parse(
            """
            habitat = { kind = "well-mixed", size = 1000 }
            run = { until = 100 }
            species.S = { initial = 1 }
            species.I = { classes.harm = { from = 0.25, to = 2.25, count = 17, mutation = 0 }, initial = 0.01 }
            [events]
            born = "0 -> S @ 1"
            dies = "S -> 0 @ 1"
            infects = "I + S -> I + I @ 5 * sqrt(harm)"
            kills = "I -> 0 @ 1 + harm"
            """
        );

        var results = Analyse(model, "harm");

        AssertRates(results, (x, y) => Math.Sqrt(y / x) * (1 + x) - (1 + y));
        AssertSingular(results, 1, "end point", within: 0.01);
    }

    [Theory]
    [InlineData("Did you mean 'beak'", "baek", "reach", "1")]
    [InlineData("even without mutation", "beak", "events.wears", "finch -> finch[beak = beak - 0.25] @ 1")]
    [InlineData("random times", "beak", "pulses", "[{ rate = 1, survival = { finch = 0.5 } }]")]
    public void What_cannot_be_analysed_is_refused(string message, string trait, string key, string value) =>
        Assert.Contains(message, Assert.Throws<InputException>(() => Analyse(Beaks.With(key, value), trait)).Message);

    private static void AssertRates(Results results, Func<double, double, double?> expected) =>
        Assert.All(results.Read("pairwise_invasion"), row =>
        {
            if (expected((double)row["resident"], (double)row["mutant"]) is { } rate)
                Close(rate, (double)row["growth_rate"], absolute: 1e-7);
            else
                Assert.Null(row["growth_rate"]);
        });

    private static void AssertSingular(Results results, double value, string kind, double within = 1e-6)
    {
        var singular = Assert.Single(results.Read("singular_values"));
        Assert.Equal(kind, singular["kind"]);
        Close(value, (double)singular["value"], absolute: within);
    }

    private Results Analyse(Model model, string trait = "beak") =>
        Study.Analyze(
            model,
            new()
            {
                Out = _space["out"],
                Trait = trait,
                Workers = 1,
            }
        );
}

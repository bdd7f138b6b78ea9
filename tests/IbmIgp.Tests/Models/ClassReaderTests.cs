using System.Text;
using IbmIgp.Expressions;
using IbmIgp.Models;
using IbmIgp.Tests.Individuals;

namespace IbmIgp.Tests.Models;

public class ClassReaderTests
{
    private const string Frogs = """
        habitat = { kind = "well-mixed", size = 10 }
        run.until = 1
        [parameters]
        eggs = { adult = 6, other = 0 }
        stays = [0.1, 0.2, 0.3]
        litter = 2
        [species.frog]
        classes.stage = ["egg", "tadpole", "adult"]
        initial = "stays[stage]"
        [species.heron]
        count = 3
        [species.eaten]
        tally = true # a count of meals
        [groups]
        young = ["frog[stage < adult]"]
        [events]
        lays = "frog -> frog + litter frog[egg] @ eggs[stage]"
        grows = "frog -> frog[stage = stage + 1] @ 1 - stays[stage]"
        hunts = "heron + frog[adult] -> heron + eaten @ 2"

        """;

    private const string Traits = """
        habitat = { kind = "well-mixed", size = 10 }
        run.until = 1
        parameters = { kinds = 5, mu = 0.2 }
        [species.A]
        classes.z = { from = -0.2, to = 0.2, count = "kinds", mutation = "mu" }
        initial = 0.26
        [events]
        born = "A -> 2 A @ 1"

        """;

    [Theory]
    [InlineData(", other = 0", "", "model:17:43: The rate of 'lays' for frog[egg] needs the key 'egg' (0) of 'eggs'")]
    [InlineData(", 0.3]", "]", "for frog[adult] needs the key 'adult' (2) of 'stays'")]
    [InlineData("adult = 6", "adlut = 6", "model:4:10: 'eggs' has the key 'adlut', but no class has that label. Did")]
    [InlineData("adult = 6", "adult = 6, 2 = 1", "have the same value")]
    [InlineData("frog[egg]", "frog[eg]", "model:17:36: No class of frog has the label 'eg'. Did you mean 'egg'?")]
    [InlineData("frog[adult] ->", "frog[adlut] ->", "no class has that label. Did you mean 'adult'?")]
    [InlineData("frog[egg]", "frog", "model:17:31: Nothing sets 'stage' of the newborn frog in 'lays'.")]
    [InlineData("frog[egg]", "frog[egg, stage = 1]", "'stage' is set twice")]
    [InlineData("frog[egg]", "frog[stage > 0]", "The right of an event sets classes")]
    [InlineData("frog[egg]", "frog[stage = 0 / 0]", "is not a number")]
    [InlineData("frog[adult] ->", "frog[stage = 2] ->", "Equality is '=='")]
    [InlineData("frog[adult] ->", "frog[stage > 2] ->", "No class passes")]
    [InlineData("frog[adult] ->", "young ->", "A group can stand in the rate")]
    [InlineData("heron + frog", "eaten + frog", "eaten is a tally")]
    [InlineData("heron + frog", "heron[adult] + frog", "heron has no classes")]
    [InlineData("litter = 2", "litter = 2.5", "is 2.5. Individuals come in whole numbers")]
    [InlineData("litter frog", "poisson(2) frog", "only for the right of a pulse's event")]
    [InlineData("litter = 2", "litter = 2\nadult = 1", "'adult' is both a parameter and a label")]
    [InlineData("0.3]", "1.5]", "The rate of 'grows' for frog[adult] is -0.5")]
    [InlineData("[0.1,", "[-0.1,", "this is -0.1 for frog[egg]")]
    [InlineData("@ 2", "@ eaten", "cannot depend on the tally 'eaten'")]
    [InlineData("@ 2", "@ total(frog)", "for pulses only")]
    [InlineData("@ 2", "@ eggs", "'eggs' has several values")]
    [InlineData("@ 2", "@ litter[stage]", "neither a lookup nor a species")]
    [InlineData("@ 2", "@ frog[1]", "neither a label nor a test")]
    [InlineData("@ 2", "@ frog[stage]", "neither a label nor a test")]
    [InlineData("@ 2", "@ frog.adult", "write frog[adult]")]
    [InlineData("@ 2", "@ sum(frog, stays[stage])", "uses only the actor's classes")]
    [InlineData("@ 2", "@ stays[floor(t)]", "Give it a key 'other'")]
    [InlineData("count = 3", "count = \"stage\"", "uses 'stage', but no individual")]
    [InlineData("initial = \"stays[stage]\"", "count = 5", "could mean each class of frog or all")]
    [InlineData("tally = true", "tally = 1", "must be true or false")]
    [InlineData("tally = true", "tally = true\ndiffusion = 1", "no meaning for a tally")]
    [InlineData("\"frog[stage < adult]\"", "\"young\"", "defined in terms of itself")]
    [InlineData("stage < adult", "stage < heron", "cannot depend on the density 'heron'")]
    [InlineData("\"tadpole\"", "\"egg\"", "has the label 'egg' twice")]
    public void A_mistake_is_named_with_its_place_and_class(string old, string replacement, string expected) =>
        AssertFails.Saying<InputException>(expected, () => Model.Parse(Frogs.Replace(old, replacement)));

    [Theory]
    [InlineData("kinds=4097", "at most 4,096 classes")]
    [InlineData("kinds=1e12", "at most 4,096 classes")]
    [InlineData("kinds=100;species.A.classes.age={from=0,to=99}", "this makes 10,000")]
    [InlineData("kinds=1000;events.fights=2 A -> A @ 1", "1,000,000 combinations")]
    [InlineData("kinds=4096;events.dies=A -> 0 @ sum(A, z * A.z)", "too large to expand")]
    [InlineData("events.born=A -> 100000 A @ 1", "'born' makes the model too large to expand")]
    [InlineData("kinds=4096;habitat={kind=\"grid\",x=[0,1],cells=[40000],size=1}", "in each of 40,000 cells")]
    [InlineData("mu=2", "'mutation' must be from 0 to 1")]
    public void A_model_past_the_limits_is_refused(string settings, string expected)
    {
        var changes = settings.Split(';').Select(one => one.Split('=', 2));
        var overrides = changes.Select(parts => KeyValuePair.Create(parts[0], parts[1]));
        AssertFails.Saying<InputException>(expected, () => Model.Parse(Traits).With(overrides));
    }

    [Theory]
    [InlineData("frog", 111)]
    [InlineData("young", 11)]
    [InlineData("young[tadpole]", 10)]
    [InlineData("frog[egg or adult]", 101)]
    [InlineData("frog[not egg, stage < 2]", 10)]
    [InlineData("frog[stage < frog.stage]", 11)]
    [InlineData("frog[stays[stage] < heron / 4000]", 11)]
    [InlineData("sum(frog, stays[frog.stage] * stage)", 2 * 32.1)]
    [InlineData("sum(young, young.stage + 1)", 21)]
    [InlineData("sum(frog, sum(frog[stage <= frog.stage], 1))", 1 + 110 + 11100)]
    [InlineData("eggs.adult + stays.1 + eggs[tadpole] + stays[adult]", 6.5)]
    [InlineData("if(stage < 2, stays[stage + 1], 7)", 7)]
    public void An_expression_reads_the_classes_that_it_names(string rate, double expected)
    {
        var model = Model.Parse(Frogs.Replace("@ 2", $"@ {rate}"));
        var densities = model.PopulationNames.Zip<string, double>([1, 10, 100, 1000, 0]).ToDictionary();
        Assert.Equal(expected, model.Events[^1].Rate.Evaluate(name => densities[name]), 1e-9);
    }

    [Fact]
    public void Lists_may_give_one_label_different_values()
    {
        var model = Model
            .Parse(Frogs.Replace("count = 3", "classes.stage = [\"chick\", \"adult\"]"))
            .With("events.hunts", "heron + frog -> heron @ (stage == adult) * (frog.stage == adult)");
        var hunt = Assert.Single(model.Events, one => one.Name == "hunts");
        Assert.Equal("heron[adult] and frog[adult]", hunt.Classes);
        AssertFails.Saying<InputException>("differs between lists", () =>
            model.With("events.hunts", "frog -> 0 @ adult")
        );
    }

    [Fact]
    public void A_file_may_still_declare_the_names_of_the_new_functions()
    {
        string text = Traits.Replace("mu = 0.2", "mu = 0, sum = 2, total = 3, poisson = 5");
        var model = Model.Parse(text.Replace("2 A @ 1", "poisson A @ sum * total * (1 and.5)"));
        Assert.Equal((6, 4), (model.Events[0].Rate.Value, model.Events[0].Change[0]));
    }

    [Fact]
    public void A_lookups_entries_are_parameters()
    {
        var model = Model
            .Parse(Frogs + "[scenarios.wet]\nstays.1 = 0.5\neggs.tadpole = 1", "wet")
            .With("eggs.adult", 9);
        Assert.Equal(
            ["eggs.adult", "eggs.other", "eggs.tadpole", "stays.0", "stays.1", "stays.2", "litter"],
            model.Parameters.Keys
        );
        Assert.Equal([9, 0, 1, 0.1, 0.5, 0.3, 2], model.Parameters.Values);
        Assert.Equal(0.7, model.With("parameters.stays.2", 0.7).Parameters["stays.2"]);
        AssertFails.Saying<InputException>("Its keys are 0 to 2", () => model.With("stays.3", 1));

        var free = model.WithFreeParameters("eggs.other", "stays.0");
        Assert.Equal(
            [Expr.Named("eggs.other"), 1, 9, 1 - Expr.Named("stays.0")],
            free.Events.Take(4).Select(one => one.Rate)
        );
        AssertFails.Saying<InputException>("'litter' sets", () => model.WithFreeParameters("litter"));
    }

    [Fact]
    public void A_map_is_looked_up_in_each_cell_of_the_habitat()
    {
        const string text = """
            habitat = { kind = "grid", x = [0, 4], size = 1, inside = "cover != 9" }
            maps.cover = "cover.csv"
            parameters.growth = { 1 = 0.2, 7 = 0.9, 3 = 0.5 }
            species.A.initial = "growth[cover]"
            run.until = 1
            """;
        Assert.Equal([0.9, 0.2, 0, 0.5], Read(text).Start.WrittenDensities[0]);
        Assert.Equal([0.9, 0.2, 0, 4], Read(text.Replace("3 = 0.5", "other = 4")).Start.WrittenDensities[0]);
        AssertFails.Saying<InputException>("no key 3, which is needed at x = 3.5", () =>
            Read(text.Replace("3 =", "2 ="))
        );

        static Model Read(string model) =>
            Model.Read("m.toml", model, new(_ => Encoding.UTF8.GetBytes("7,1,9,3")), null, null);
    }

    [Fact]
    public void A_species_total_is_rounded_once_and_shared_by_largest_remainder()
    {
        var model = Model.Parse(Traits);
        Assert.Equal([3, 2, 3, 2, 3], model.Start.Totals);
        Assert.Equal([0, 0, 0, 1, 1], model.With("species.A.initial", "0.04 + z / 10").Start.Totals);
        Assert.Equal([0, 0, 0, 7, 0], model.With("species.A.count", "7 * (z == 0.1)").Start.Totals);
    }

    [Theory]
    [InlineData(1024, 2000)]
    [InlineData(64, 32)]
    [InlineData(41, 7)]
    public void A_level_start_keeps_its_mean_trait(int classes, int individuals)
    {
        var model = Model.Parse(
            $$"""
            habitat = { kind = "well-mixed", size = {{individuals}} }
            run.until = 1
            species.A = { classes.z = { from = -1, to = 1, count = {{classes}} }, initial = "1 / {{classes}}" }
            events.dies = "A -> 0 @ 1"
            """
        );
        double[] values = model.DeclaredSpecies[0].Lists[0].Values;
        Assert.Equal(individuals, model.Start.Totals.Sum());
        Assert.Equal(0, values.Zip(model.Start.Totals, (value, count) => value * count).Sum(), 1e-9);
    }

    [Fact]
    public void A_level_start_is_level_in_each_list()
    {
        var model = Model.Parse(
            """
            habitat = { kind = "well-mixed", size = 1 }
            run.until = 1
            species.A = { classes.age = { from = 0, to = 9 }, classes.sex = ["female", "male"], initial = 0.5 }
            events.dies = "A -> 0 @ 1"
            """
        );
        long[][] byAge = [.. model.Start.Totals.Chunk(2)];
        Assert.All(byAge, sexes => Assert.Equal(1, sexes.Sum()));
        Assert.Equal(5, byAge.Sum(sexes => sexes[0]));
    }

    [Fact]
    public void Mutation_can_be_switched_off()
    {
        var model = Model.Parse(Traits);
        Assert.Equal([0.9, 0.1, 0.1, 0.8, 0.1], model.Events.Take(5).Select(one => one.Rate.Value));
        Assert.Equal([1, 1, 1, 1, 1], model.WithoutMutation().Events.Select(one => one.Rate.Value));
    }

    [Fact]
    public void A_new_class_that_depends_on_the_state_keeps_its_mean()
    {
        var model = Model.Parse(Traits.Replace("A -> 2 A", "0 -> A[z = t]"));
        double[] values = model.DeclaredSpecies[0].Lists[0].Values;
        foreach (double time in new[] { -1, -0.13, 0, 0.025, 0.2, 3 })
        {
            double[] rates = [.. model.Events.Select(one => one.Rate.Evaluate(_ => time))];
            Assert.Equal(1, rates.Sum(), 1e-12);
            Assert.Equal(Math.Clamp(time, -0.2, 0.2), rates.Zip(values, (rate, z) => rate * z).Sum(), 1e-12);
        }
    }

    [Fact]
    public void All_classes_share_one_expression_for_their_species_density()
    {
        var model = Model.Parse(Traits + "dies = \"A -> 0 @ z^2 + 1 + A\"").With("kinds", 1024);
        var deaths = model.Events.Where(one => one.Name == "dies").ToList();
        Assert.All(deaths, death => Assert.Same(deaths[0].Rate[1], death.Rate[1]));
        Assert.Equal("the rate of 'dies' for A[z=0.2]", RateDiagnosis.Describe(deaths[^1]));
    }

    [Fact]
    public void Sums_are_found_by_name()
    {
        var model = Model.Parse(Frogs);
        Assert.Equal([0, 1], model.FindSum("young").Members);
        Assert.Equal([0, 1, 3], model.FindSum("heron+young").Members);
        Assert.Equal([2, 3], model.FindSum("frog[stage + 1 > 2] + heron").Members);
        AssertFails.Saying<InputException>("Did you mean 'frog'?", () => model.FindSum("frogs"));
        AssertFails.Saying<InputException>("Did you mean 'heron'?", () => model.FindSum("frog+herons"));
    }

    [Fact]
    public void Each_event_and_equation_is_described_once()
    {
        var model = Model.Parse(Frogs);
        Assert.Equal(["lays: litter frog[egg]"], model.DescribeNewborn());
        Assert.Equal(
            [
                "dfrog[c]/dt = Σ_i litter·eggs[stage]·frog[i]·P(c | egg) + Σ_i (1 - stays[stage])·frog[i]"
                    + "·P(c | stage = stage + 1) - (1 - stays[stage])·frog[c] - 2·heron·frog[c: adult]",
                "dheron/dt = 0",
                "deaten/dt = Σ_j 2·heron·frog[j: adult]",
            ],
            model.DescribeEquations(width: 1000)
        );
    }

    [Fact]
    public void A_stored_model_is_the_same_model()
    {
        var model = Model.Parse(Frogs).With("stays.1", 0.25);
        var restored = ModelArchive.Restore("frogs", model.ResolvedText(), _ => []);
        Assert.Equal(model.Identity(), restored.Identity());
        Assert.Equal(model.Equations(), restored.Equations());
        Assert.True(restored.Populations[^1].IsTally);
        Assert.NotEqual(model.Identity(), model.With("eggs.other", 1).Identity());
        Assert.Equal(model.Identity(), model.With("species.frog.label", "Rana").Identity());
    }

    /// <summary>
    /// Each of 100 sites is filled at rate 2 and emptied at rate 1, from full, whatever the tally holds.
    /// </summary>
    [Theory]
    [InlineData("kind = \"well-mixed\", size = 100", "exact", 100)]
    [InlineData("kind = \"well-mixed\", size = 100", "leap", 100)]
    [InlineData("kind = \"lattice\", cells = [10, 10], stirring = 1", "exact", 100)]
    [InlineData("kind = \"lattice\", cells = [100, 10]", "exact", 1000)]
    public void A_tally_takes_no_site(string habitat, string method, int sites)
    {
        var model = Model.Parse(
            $$"""
            habitat = { {{habitat}} }
            run = { until = 3, every = 3, method = "{{method}}" }
            species = { dead = { tally = true, count = 5000 }, A = { initial = 1 } }
            events = { settles = "empty -> A @ 2", dies = "A -> 2 dead + empty @ 1" }
            """
        );
        var replicates = EngineCase.Run(model, 300);
        double allowance = method == "leap" ? 0.005 : 0;
        double deaths = sites * (2 + (1 - Math.Exp(-9)) / 9);
        Statistically.Mean(sites * (2 + Math.Exp(-9)) / 3, replicates.At(3, 1), "A", allowance);
        Statistically.Mean(2 * deaths, replicates.At(3, 0).Select(count => count - 5000), "dead", allowance);
        Assert.All(replicates, one => Assert.Equal(one.Totals[^2], one.Counts[..model.Habitat.Places].Sum()));
    }
}

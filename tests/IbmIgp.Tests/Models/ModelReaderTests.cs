using System.Globalization;
using System.Text;
using IbmIgp.Models;

namespace IbmIgp.Tests.Models;

public sealed class ModelReaderTests : IDisposable
{
    private const string Pool = """
        [parameters]
        birth = 2
        [habitat]
        kind = "well-mixed"
        size = 100
        [species.Hare]
        initial = 0.5
        [events]
        born = "Hare -> 2 Hare @ birth"
        [run]
        until = 10

        """;

    private readonly string _folder = Directory.CreateTempSubdirectory().FullName;

    public void Dispose() => Directory.Delete(_folder, recursive: true);

    [Theory]
    [InlineData("@ birth", "@ brith", "model:9:26: 'brith' is not declared. Did you mean 'birth'?")]
    [InlineData("2 Hare", "2 hare", "model:9:19: 'hare' is not a species. Did you mean 'Hare'?")]
    [InlineData("initial", "intial", "model:7:1: [species.Hare] has no key 'intial'. Did you mean 'initial'?")]
    [InlineData("[events]", "[event]", "model:8:2: A model file has no key 'event'. Did you mean 'events'?")]
    [InlineData("well-mixed", "wellmixed", "Did you mean 'well-mixed'?")]
    [InlineData("birth = 2", "birth = 2\nbirth = 3", "model:3:1: 'birth' is given twice.")]
    [InlineData("birth = 2", "birth = 0,5", "Decimals are written with a point")]
    [InlineData("birth = 2", "birth = .5", "a digit on each side")]
    [InlineData("birth = 2", "birth = 2 * 3", "go in double quotes")]
    [InlineData("birth = 2", "birth = 1e999", "not a finite number")]
    [InlineData("birth = 2", "birth = true", "Expected a number")]
    [InlineData("birth = 2", "birth = -2", "The rate of 'born' is -2")]
    [InlineData("birth = 2", "birth = \"Hare\"", "cannot depend on the density 'Hare'. Move it to [definitions].")]
    [InlineData("birth = 2", "birth = \"a\"\na = \"birth\"", "defined in terms of itself: birth -> a -> birth")]
    [InlineData("birth = 2", "birth = 2\nt = 1", "'t' is reserved")]
    [InlineData("birth = 2", "birth = 2\nHare = 1", "'Hare' is already a species")]
    [InlineData("@ birth", "@ 0·5", "model:9:27: Between digits, a raised dot may be a decimal point")]
    [InlineData("@ birth", "@ 2×10⁻³", "Write a power as in 10^-3.")]
    [InlineData("[events]", "[species.E]\n[events]\nsplits = \"E -> 2E+1Hare @ 1\"", "'2E+1' reads as a number")]
    [InlineData(
        "[parameters]\nbirth = 2",
        "```toml\n[parameters]\nbirth = 2\nbirth = 3",
        "model:4:1: 'birth' is given twice."
    )]
    [InlineData("@ birth", "@ x", "has no x coordinate")]
    [InlineData("@ birth", "@ uniform()", "is for starting densities")]
    [InlineData(" @ birth", "", "Expected '+' or '@ rate'")]
    [InlineData("2 Hare", "1.5 Hare", "whole numbers")]
    [InlineData("-> 2 Hare", "+ empty -> Hare", "both sides need equally many terms")]
    [InlineData("initial = 0.5", "initial = -1", "must be 0 or more")]
    [InlineData("initial = 0.5", "count = 2.5", "a whole number")]
    [InlineData("initial = 0.5", "diffusion = 1", "no meaning in a well-mixed habitat")]
    [InlineData("size = 100", "size = 0", "'size' must be positive")]
    [InlineData("until = 10", "", "[run] needs 'until'")]
    [InlineData("until = 10", "until = 10\nevery = 1e-9", "output times")]
    [InlineData("until = 10", "until = 10\n[[pulses]]\nat = 1\nevery = 2\nadd = { Hare = 1 }", "exactly one of")]
    [InlineData("until = 10", "until = 10\n[[pulses]]\nat = 1\nsurvival = { Hare = 2 }", "from 0 to 1")]
    [InlineData(
        "until = 10",
        "until = 10\n[noise.w]\nkind = \"switching\"\nvalues = [1, 2]\nleaving_rates = [1]",
        "one leaving rate for each"
    )]
    public void A_mistake_is_named_with_its_place(string old, string replacement, string expected) =>
        Assert.Contains(
            expected,
            Assert.Throws<InputException>(() => Model.Parse(Pool.Replace(old, replacement))).Message
        );

    [Theory]
    [InlineData("lattice-gas", "kk", "1", "Did you mean 'k'?")]
    [InlineData("lattice-gas", "until", "1", "Did you mean 'run.until'?")]
    [InlineData("lattice-gas", "species.x.initial", "0.1", "There is no species 'x'. Did you mean 'X'?")]
    [InlineData("lattice-gas", "events.prey_die", "X -> empty @ 1", "Did you mean 'prey_dies'?")]
    [InlineData("lattice-gas", "k", "1,5", "Decimals are written with a point")]
    [InlineData("lattice-gas", "species.X.initial", "0.95", "only 1,000 sites")]
    [InlineData("lattice-gas", "habitat.size", "10.5", "number of sites")]
    [InlineData(
        "omnivory",
        "habitat",
        "{ kind = \"lattice\", cells = [9] }",
        "On a lattice, sites are neither made nor lost"
    )]
    [InlineData("lattice-gas neighbours", "events.three", "X + X + Y -> 3 Y @ 1", "only a site and one neighbour meet")]
    [InlineData("lattice-gas neighbours", "species.X.motility", "1", "no meaning on a lattice")]
    [InlineData("lattice-gas neighbours", "run.method", "leap", "nothing to leap over")]
    [InlineData("lattice-gas neighbors", "k", "1", "Did you mean 'neighbours'?")]
    [InlineData("avoidance", "habitat.inside", "x > 2", "No cell is inside")]
    [InlineData("avoidance", "species.u.initial", "x - 0.5", "-0.495 at x = 0.005")]
    [InlineData("avoidance", "species.v.motility", "0.5 - x", "-0.005 at x = 0.505")]
    [InlineData("avoidance", "events.more", "u + empty -> 2 u @ 1", "'empty' has no meaning on a grid")]
    [InlineData("clustering", "habitat.cells", "[5000, 5000]", "2^24")]
    public void A_bad_override_is_refused(string model, string key, string value, string expected)
    {
        string[] nameAndScenario = model.Split(' ');
        string scenario = nameAndScenario.ElementAtOrDefault(1);
        AssertFails.Saying<InputException>(expected, () => Model.Load(nameAndScenario[0], scenario, [new(key, value)]));
    }

    [Fact]
    public void All_mistakes_are_listed_at_once_with_a_caret()
    {
        var error = Assert.Throws<InputException>(() =>
            Model.Parse(Pool.Replace("size", "sise").Replace("@ birth", "@ birth *").Replace("10\n", "-1\n"))
        );
        Assert.Equal(4, error.Mistakes.Count);
        Assert.Contains("\n    sise = 100\n    ^", error.Message);
    }

    [Fact]
    public void Input_past_each_limit_is_refused_by_name()
    {
        static string Refusal(string text) => Assert.Throws<InputException>(() => Model.Parse(text)).Message;
        static string Lines(int count, Func<int, string> line) =>
            string.Join('\n', Enumerable.Range(0, count).Select(line)) + "\n";
        Assert.Contains("1 MB", Refusal(Pool + "#" + new string('x', 1 << 20)));
        Assert.Contains("64 species", Refusal(Pool + Lines(64, i => $"[species.s{i}]")));
        Assert.Contains(
            "1,000 events",
            Refusal(Pool.Replace("[run]", Lines(1000, i => $"e{i} = \"Hare -> 0 @ 1\"") + "[run]"))
        );
        Assert.Contains(
            "200 levels",
            Refusal(Pool + "[definitions]\n" + Lines(5000, i => $"d{i} = \"d{i + 1}\"") + "d5000 = 1")
        );
        Assert.Contains("nested", Refusal(Pool + "a = " + new string('[', 100_000)));
    }

    [Fact]
    public void Definitions_that_double_at_each_level_stay_cheap()
    {
        string chain = string.Join('\n', Enumerable.Range(1, 100).Select(i => $"d{i} = \"(d{i - 1} + d{i - 1}) / 2\""));
        var model = Model.Parse(Pool.Replace("@ birth", "@ d100") + "[definitions]\nd0 = \"Hare\"\n" + chain);
        Assert.Equal(9, model.Equations()[0].Evaluate(_ => 3));
    }

    [Fact]
    public void Declared_names_win_over_built_ins_and_may_use_any_letters()
    {
        var model = Model.Parse(
            Pool.Replace(
                    "birth = 2",
                    "E = 2\ne = 3\npi = 5\nlambda = 7\nμ = 11\n\"λ₁\" = 13\nx = 17\nexp = 19\nHareA = 23"
                )
                .Replace("@ birth", "@ E * e * pi * lambda * μ * λ₁ * x * exp * HareA")
        );
        Assert.Equal(223_092_870, model.Events[0].Rate.Value);
    }

    [Fact]
    public void Events_give_mass_action_equations_with_no_factorial()
    {
        var model = Model.Parse(
            Pool.Replace(
                "[run]",
                "a = \"2Hare -> Hare @ 3\"\nb = \"Hare + Hare -> 0 @ 5\"\nc = \"0 -> 3 Hare @ 7\"\n[run]"
            )
        );
        Assert.Equal(2 * 0.5 - 3 * 0.25 - 2 * 5 * 0.25 + 3 * 7, model.Equations()[0].Evaluate(_ => 0.5), 1e-12);
        Assert.Equal(10 * 9 / 100.0, model.Propensity(model.Events[1]).Ways.Evaluate(_ => 10), 1e-12);
    }

    [Fact]
    public void Overrides_apply_after_the_scenario_and_reach_derived_parameters()
    {
        var model = Model.Load("lattice-gas", "bistable", [new("k", "2 * mX"), new("mX", "0.4")]);
        Assert.Equal((0.8, 0.25, 300), (model.Parameters["k"], model.Parameters["mY"], model.Start.Totals[0]));
        Assert.Equal([0, 0.1, 0.2, 0.3, 0.35], model.With("run.until", 0.35).With("run.every", 0.1).Run.OutputTimes());
    }

    [Fact]
    public void Random_starts_come_from_the_seed_and_each_draw_is_its_own()
    {
        var model = Model.Load("clustering").With("species.u1.initial", "1 + uniform() - uniform()");
        Statistically.Mean(1, model.Start.WrittenDensities[0]);
        Statistically.Variance(1.0 / 6, model.Start.WrittenDensities[0]);
        Assert.Equal(model.Start.WrittenDensities[0], model.With("a1", 2).Start.WrittenDensities[0]);
        Assert.NotEqual(model.Start.WrittenDensities[0], model.With("run.seed", 2).Start.WrittenDensities[0]);
        Assert.Equal(model.Start.Totals[0], model.Refined(2).Start.Totals[0]);
    }

    [Theory]
    [InlineData("utf-8", true)]
    [InlineData("utf-16", true)]
    [InlineData("utf-16", false)]
    [InlineData("utf-16BE", true)]
    [InlineData("latin1", false)]
    public void A_file_saved_on_Windows_reads_the_same(string encodingName, bool mark)
    {
        var encoding = Encoding.GetEncoding(encodingName);
        byte[] preamble = mark ? encoding.GetPreamble() : [];
        byte[] text = encoding.GetBytes((Pool + "# lièvre µ").Replace("\n", "\r\n"));
        Assert.Equal(Model.Parse(Pool).Identity(), Load([.. preamble, .. text]).Identity());
    }

    [Fact]
    public void A_legacy_encoding_outside_comments_is_named() =>
        Assert.Contains(
            "Save it as UTF-8",
            Assert.Throws<InputException>(() => Load(Encoding.Latin1.GetBytes("title = \"lièvre\"\n" + Pool))).Message
        );

    [Fact]
    public void Signs_pasted_from_a_paper_read_as_plain_ones()
    {
        var pasted = Model.Parse(
            Pool.Replace("birth = 2", "birth\u00A0= −2e−1")
                .Replace("\"Hare -> 2 Hare @ birth\"", "“Hare → ∅ @ −birth × Hare²”")
        );
        Assert.Equal(-0.2 * 27, pasted.Equations()[0].Evaluate(_ => 3), 1e-12);
    }

    [Theory]
    [InlineData("2·10^3", 2000)]
    [InlineData("4·0.5", 2)]
    [InlineData("0.5·3", 1.5)]
    [InlineData("3 · 5", 15)]
    [InlineData("3×5", 15)]
    public void A_sign_that_can_only_be_a_product_is_one(string written, double value) =>
        Assert.Equal(value, Model.Parse(Pool).With("birth", written).Parameters["birth"]);

    [Theory]
    [InlineData("```toml\r\n", "```\r\n")]
    [InlineData("\n```\n", "```")]
    [InlineData("", "```\n\n")]
    public void A_Markdown_fence_is_passed_over(string before, string after) =>
        Assert.Equal(Model.Parse(Pool).Identity(), Load(Encoding.UTF8.GetBytes(before + Pool + after)).Identity());

    [Fact]
    public void The_locale_changes_nothing()
    {
        var expected = Model.Load("omnivory").With("K", 2.5).ResolvedText();
        var commas = (CultureInfo)CultureInfo.InvariantCulture.Clone();
        commas.NumberFormat.NumberDecimalSeparator = ",";
        commas.NumberFormat.NumberGroupSeparator = ".";
        commas.NumberFormat.NegativeSign = "−";
        var original = CultureInfo.CurrentCulture;
        try
        {
            CultureInfo.CurrentCulture = commas;
            Assert.Equal(expected, Model.Load("omnivory").With("K", 2.5).ResolvedText());
        }
        finally
        {
            CultureInfo.CurrentCulture = original;
        }
    }

    [Theory]
    [InlineData(3000)]
    [InlineData(150_000, Explicit = true)]
    public void Any_text_gives_a_model_or_a_diagnostic(int trials)
    {
        string[] pieces =
        [
            "\"",
            "'",
            "\"\"\"",
            "[",
            "]",
            "[[",
            "{",
            "}",
            "=",
            ",",
            ".",
            "#",
            "\n",
            "\\",
            "-",
            "->",
            "@",
            "(",
            ")",
            "0",
            "1e308",
            "1e-320",
            "99999999999999999999",
            "nan",
            "inf",
            "true",
            "1979-05-27",
            "empty",
            "t",
            "x",
            "λ",
            "\uD83D",
            "\0",
            " ",
            "[]",
            "{}",
            "\"\"",
        ];
        string[] texts =
        [
            BundledModels.Text("lattice-gas"),
            BundledModels.Text("avoidance"),
            BundledModels.Text("clustering").Replace("40", "4"),
            Pool
                + "[noise.w]\nkind = \"switching\"\nvalues = [1, 2]\nleaving_rates = [1, 3]\n"
                + "[[pulses]]\nat = [1, 2]\nset = { Hare = 4 }\n",
        ];
        var random = new Random(1);
        int accepted = 0;
        for (int trial = 0; trial < trials; trial++)
        {
            string text = texts[trial % texts.Length];
            for (int edits = random.Next(1, 4); edits > 0; edits--)
            {
                int at = random.Next(text.Length);
                int value = text.IndexOf("= ", at, StringComparison.Ordinal) + 2;
                int end = text.IndexOf('\n', value);
                text = random.Next(4) switch
                {
                    0 => text.Remove(at, Math.Min(random.Next(1, 30), text.Length - at)),
                    1 => text.Insert(at, text.Substring(random.Next(text.Length - 40), random.Next(40))),
                    2 when end > value => text[..value] + pieces[random.Next(pieces.Length)] + text[end..],
                    _ => text.Insert(at, pieces[random.Next(pieces.Length)]),
                };
            }
            string scenario = (trial % 8) switch
            {
                0 => "bistable",
                2 => "dumbbell",
                _ => null,
            };
            var error = Record.Exception(() => Model.Parse(text, scenario).Identity());
            Assert.True(error is null or InputException { Mistakes.Count: > 0 }, $"{error}\n{text}");
            accepted += error is null ? 1 : 0;
        }
        Assert.InRange(accepted, trials / 100, trials / 2);
    }

    private Model Load(byte[] bytes)
    {
        string path = Path.Combine(_folder, "model.toml");
        File.WriteAllBytes(path, bytes);
        return Model.Load(path);
    }
}

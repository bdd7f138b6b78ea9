using IbmIgp.Models;
using IbmIgp.Text;
using IbmIgp.Theory;
using static IbmIgp.Tests.Theory.Analysed;

namespace IbmIgp.Tests.Theory;

/// <summary>
/// Parameters drawn at random, each up to five times above or below the bundled value, against what is known in closed
/// form.
/// </summary>
public class RandomParameterTests
{
    [Fact]
    public void A_few_food_webs_agree_with_the_closed_forms() => Check(2);

    [Fact(Explicit = true)]
    public void Many_food_webs_agree_with_the_closed_forms() => Check(120);

    private static void Check(int count) => Assert.All(Enumerable.Range(0, count), CheckBothModels);

    private static void CheckBothModels(int seed)
    {
        CheckLatticeGas(WithRandomParameters("lattice-gas", seed));
        CheckOmnivory(WithRandomParameters("omnivory", seed));
    }

    private static Model WithRandomParameters(string name, int seed)
    {
        var model = Model.Load(name);
        var random = new Random(seed);
        return model.With([
            .. model.Parameters.Select(parameter =>
                KeyValuePair.Create(
                    parameter.Key,
                    NumberText.Exact(parameter.Value * Math.Pow(5, 2 * random.NextDouble() - 1))
                )
            ),
        ]);
    }

    /// <summary>
    /// Both species are present at the roots, below the prey's own density, of (rY + e x)(mX + k - k x) = mY (rX + k).
    /// </summary>
    private static void CheckLatticeGas(Model model)
    {
        var p = model.Parameters;
        double k = p["k"];
        double e = p["ebar"] * k;
        double a = -e * k;
        double b = e * (p["mX"] + k) - p["rY"] * k;
        double c = p["rY"] * (p["mX"] + k) - p["mY"] * (p["rX"] + k);
        double root = Math.Sqrt(b * b - 4 * a * c);
        double[] roots = [(-b + root) / (2 * a), (-b - root) / (2 * a)];
        Close(
            roots.Where(x => x > 0 && x < 1 - p["mX"] / p["rX"]),
            EquilibriumSearch
                .Find(model)
                .Where(state => state.Present == SpeciesSet.Of(0, 1))
                .Select(state => state.Densities[0])
        );
        CheckBranches(model, "k", 0.01, 50);
    }

    /// <summary>A resource and one eater have a single cycle beyond the Hopf point, and none before it.</summary>
    private static void CheckOmnivory(Model model)
    {
        var p = model.Parameters;
        var community = model.Analyse();
        foreach (var (eater, pair) in new[] { ("C", SpeciesSet.Of(0, 1)), ("P", SpeciesSet.Of(0, 2)) })
        {
            double search = p["lambdaR" + eater];
            double handling = p["hR" + eater];
            double death = p["m" + eater];
            double gain = p["eR" + eater] - death * handling;
            Assert.Equal(
                gain > 0 && p["K"] > 1 / (search * handling) + 2 * death / (search * gain) ? 1 : 0,
                community.Cycles.Count(cycle => cycle.Present == pair)
            );
        }
        Assert.True(
            community.Verdict.IsPermanent
                == community.BoundaryLimitSets.All(set => Enumerable.Range(0, 3).Any(set.IsInvadableBy)),
            community.Verdict.Reason
        );
        CheckBranches(model, "K", 0.05, 40);
    }

    /// <summary>
    /// Between the samples too, the branches hold just the equilibria that a direct search finds, and the ranges its
    /// verdict.
    /// </summary>
    private static void CheckBranches(Model model, string parameter, double from, double to)
    {
        var scan = model.Along(parameter, from, to);
        Assert.Empty(scan.Diagram.Warnings);
        Assert.DoesNotContain(scan.Permanence, range => range.Verdict.IsPermanent is null);
        foreach (double value in Enumerable.Range(1, 6).Select(i => scan.Range.At(i / 6.7)))
        {
            var direct = new OdeAnalysisAtParameterPoint(new(scan.Compiled, value), thorough: false, default);
            var passing = scan.Diagram.Branches.SelectMany(branch =>
                branch
                    .Points.Zip(branch.Points.Skip(1))
                    .Where(step => step.First.Value < value != step.Second.Value < value)
                    .Select(_ => branch.Present)
            );
            Assert.Equal(direct.Equilibria.Select(state => state.Present), passing);
            Assert.Equal(
                direct.Verdict.IsPermanent,
                scan.Permanence.Single(range => range.From < value && value < range.To).Verdict.IsPermanent
            );
        }
    }
}

using IbmIgp.Numerics;
using IbmIgp.Text;

namespace IbmIgp.Theory;

/// <summary>A weighted sum of densities that never changes, and the value that the start gives it.</summary>
internal sealed record ConservedTotal(double[] Weights, double Value)
{
    /// <summary>Whether it keeps each of its species below a ceiling.</summary>
    public bool BoundsItsSpecies => Array.TrueForAll(Weights, weight => weight >= 0);

    /// <summary>
    /// The weights are the null space of the rates of change at scattered states. Unlike the events' net changes, that
    /// also reveals a total which is kept by separate events with matching rates.
    /// </summary>
    public static IReadOnlyList<ConservedTotal> Find(OdeEvaluator ode)
    {
        var totals = Find(ode, extra: 0);
        // A loss that sets in at a threshold can be missed by a few states.
        return totals.Count > 0 && ode.Compiled.Smoothness.HasSwitches ? Find(ode, extra: 200) : totals;
    }

    private static IReadOnlyList<ConservedTotal> Find(OdeEvaluator ode, int extra)
    {
        int count = ode.Species;
        int samples = 2 * count + 12 + extra;
        var rates = new GaussianElimination(samples, count);
        var random = new Random(1);
        var units = new double[count];
        int usable = 0;
        for (int row = 0; row < samples; row++)
        {
            ode.Linearise(
                ode.RandomState(
                    ode.AllSpecies,
                    row < count + 4 ? 0.5
                        : row < samples - extra ? 4
                        : 1 + row % 10,
                    random
                )
            );
            double largest = 0;
            for (int s = 0; s < count; s++)
            {
                if (units[s] == 0 && double.IsFinite(ode.Turnover(s)))
                    units[s] = ode.Turnover(s);
                largest = Math.Max(largest, ode.Turnover(s) == 0 ? 0 : ode.Turnover(s) / units[s]);
            }
            usable += double.IsFinite(largest) ? 1 : 0;
            for (int s = 0; s < count && double.IsFinite(largest); s++)
                rates.Matrix[row, s] = ode.Turnover(s) == 0 ? 0 : ode.RateOfChange(s) / units[s] / largest;
        }
        rates.Factor(1e-12);
        if (rates.Rank == count || usable < count)
            return [];
        double[][] laws = [.. rates.NullVectors().Select(law => law.Select(Unscaled).ToArray())];
        var start = ode.Compiled.Start(ode.Parameters);
        return [.. WithoutDifferences(laws).Select(law => new ConservedTotal(law, VectorArithmetic.Dot(law, start)))];

        double Unscaled(double weight, int s)
        {
            double unit = units[s] > 0 ? units[s] : 1;
            return Math.Abs(weight) < 1e-10 ? 0 : weight / unit;
        }
    }

    /// <summary>A weight for each species, or for each of its classes if theirs differ.</summary>
    public IEnumerable<(string Name, double Weight)> Terms(Model model) =>
        model.DeclaredSpecies.SelectMany(species =>
            species.Members.All(s => Weights[s] == Weights[species.Members[0]])
                ? [(species.Name, Weights[species.Members[0]])]
                : species.Members.Select(s => (model.PopulationNames[s], Weights[s]))
        );

    /// <summary>Such as "S + I + 2 P = 1".</summary>
    public string Describe(Model model)
    {
        var terms = new List<string>();
        foreach (var (name, weight) in Terms(model).Where(term => term.Weight != 0))
        {
            string plus = terms.Count > 0 ? " + " : "";
            string sign = weight < 0 ? " - " : plus;
            string factor = Math.Abs(weight) == 1 ? "" : NumberText.Short(Math.Abs(weight), 6) + " ";
            terms.Add(sign + factor + name);
        }
        return $"{string.Concat(terms)} = {NumberText.Short(Value, 6)}";
    }

    /// <summary>Combines totals into plain sums where it can, as an ecologist would write them.</summary>
    private static double[][] WithoutDifferences(double[][] laws)
    {
        laws = Array.ConvertAll(laws, Normalise);
        for (int pass = 0; pass < 2; pass++)
        {
            for (int k = 0; k < laws.Length; k++)
            {
                var law = laws[k];
                var combined = laws.Where(other => other != law)
                    .SelectMany(other =>
                        Enumerable
                            .Range(0, law.Length)
                            .Where(s => law[s] != 0 && other[s] != 0)
                            .Select(s => Normalise(law.Plus(-law[s] / other[s], other)))
                    );
                laws[k] = combined.Prepend(law).FirstOrDefault(candidate => candidate.Min() >= 0, law);
            }
        }
        return laws;
    }

    /// <summary>Scales the first weight to 1, and removes the rounding from whole numbers.</summary>
    private static double[] Normalise(double[] law)
    {
        double noise = 1e-12 * VectorArithmetic.MaxNorm(law);
        double first = law.First(weight => Math.Abs(weight) > noise);
        return
        [
            .. law.Select(weight => Math.Abs(weight) > noise ? weight / first : 0)
                .Select(weight =>
                    Math.Abs(weight - Math.Round(weight)) < 1e-10 * Math.Abs(weight) ? Math.Round(weight) : weight
                ),
        ];
    }
}

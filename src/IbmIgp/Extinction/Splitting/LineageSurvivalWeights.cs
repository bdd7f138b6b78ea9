using IbmIgp.Extinction.Establishment;
using IbmIgp.Individuals;
using IbmIgp.Models.Dispersing;

namespace IbmIgp.Extinction.Splitting;

/// <summary>
/// What an individual at risk counts for, by its class and place: one in a source much, and one in a sink little. If
/// each line lasts with chance u, independently, the risk is exp(-Σ w) with w = -log(1 - u). That w, from the
/// branching process, is the worth. It only guides the splitting, so it need not be right.
/// </summary>
internal sealed class LineageSurvivalWeights
{
    /// <summary>
    /// Worths are whole multiples of the greatest over this, so that no rounding error decides a rank.
    /// </summary>
    private const int Levels = 256;

    private readonly int[] _members;
    private readonly int _places;

    /// <summary>[member][place], at most 1.</summary>
    private readonly double[][] _worths;

    private LineageSurvivalWeights(ExtinctionProblem problem, double[][]? chances)
    {
        _members = problem.AtRisk.Members;
        _places = problem.Model.Habitat.Places;
        double greatest = chances?.Max(ofType => ofType.Max(Worth)) ?? 0;
        _worths =
        [
            .. _members.Select(
                (_, type) => Enumerable.Range(0, _places).Select(place => Rounded(type, place)).ToArray()
            ),
        ];

        double Rounded(int type, int place) =>
            greatest > 0 ? Math.Max(1, Math.Round(Levels * Worth(chances![type][place]) / greatest)) / Levels : 1;
    }

    /// <summary>Null unless the model has patches or dispersal.</summary>
    public static LineageSurvivalWeights? Of(ExtinctionProblem problem, CancellationToken cancellation)
    {
        var model = problem.Model;
        if (model.Habitat is not Habitats.PatchHabitat && !model.HasDispersal())
            return null;
        try
        {
            return new(problem, new BranchingProcess(problem, cancellation).RoughChances());
        }
        catch (SimulationException)
        {
            return new(problem, null);
        }
    }

    /// <summary>The worth of all that are at risk.</summary>
    public double Total(Replicate copy)
    {
        double total = 0;
        for (int place = 0; place < _places; place++)
            total += In(place, copy);
        return total;
    }

    /// <summary>
    /// The sum of the roots of each place's worth. It is larger the more widely they are spread, which is what guards
    /// against crowding and local misfortune.
    /// </summary>
    public double Spread(Replicate copy)
    {
        double total = 0;
        for (int place = 0; place < _places; place++)
            total += Math.Sqrt(In(place, copy));
        return total;
    }

    /// <summary>The mean of a value of each place, such as a noise's, weighted by the worth that is there.</summary>
    public double Mean(Replicate copy, ReadOnlySpan<double> values)
    {
        double sum = 0;
        for (int place = 0; place < _places; place++)
            sum += In(place, copy) * values[place];
        return sum == 0 ? 0 : sum / Total(copy);
    }

    private static double Worth(double chance) => chance < 1e-6 ? chance : -Math.Log(Math.Max(1 - chance, 1e-6));

    private double In(int place, Replicate copy)
    {
        double worth = 0;
        for (int i = 0; i < _members.Length; i++)
            worth += _worths[i][place] * copy.Counts[_members[i] * _places + place];
        return worth;
    }
}

using IbmIgp.Individuals;
using IbmIgp.Numerics;

namespace IbmIgp.Extinction.Splitting;

/// <summary>
/// Shares copies out among levels of danger that set themselves. The copies are ranked by danger, and a level's rarity
/// is the weight at it or beyond. Each tenfold step in rarity gets as many copies as the next. Copies that tie, as
/// whole counts do, form one level, so none is favoured by its place in a list.
/// </summary>
/// <remarks>
/// There are several rankings, each with a part of the copies: the count itself; forecasts that also use its classes,
/// the other species, the noise and the time left; and the count jointly with all the rest, in case the forecasts weigh
/// the two wrongly. One good ranking is enough, and a bad one wastes only its own part.
/// </remarks>
/// <param name="Problem">What is estimated.</param>
/// <param name="Stages">Into how many equal stages the run is cut.</param>
internal sealed record SplittingAllocation(ExtinctionProblem Problem, int Stages)
{
    /// <summary>Levels rarer than this share of the risk so far can add little, and are not pursued.</summary>
    private const double ShareOfLost = 1e-2;

    /// <summary>The same, as a share of the expected risk.</summary>
    private const double ShareOfExpected = 1e-3;

    /// <summary>Keeps weights well clear of underflow, squares included.</summary>
    public const double MinProbability = 1e-120;

    public IReadOnlyList<ImportanceFunction> ImportanceFunctions { get; init; } = [];

    /// <summary>If it is given, the copies are ranked by it too.</summary>
    public LineageSurvivalWeights? Worth { get; init; }

    /// <summary>A rough value of the risk by the end, or 0.</summary>
    public double ExpectedRisk { get; init; }

    public double EndOf(int stage)
    {
        double start = Problem.ReleaseTime ?? 0;
        double end = Problem.Model.Run.Until;
        return stage == Stages - 1 ? end : start + (end - start) * (stage + 1) / Stages;
    }

    /// <returns>Each copy's share of the next stage's copies, and the copies from the most endangered on.</returns>
    public (double[] Shares, int[] Order) Allocate(int stage, List<Replicate> copies, List<double> weights, double lost)
    {
        double floor = Math.Max(MinProbability, Math.Max(ShareOfLost * lost, ShareOfExpected * ExpectedRisk));
        var byCount = new ImportanceRanking(copies, copy => copy.Total(Problem.AtRisk));
        var claims = new List<double[]> { byCount.OffspringShares(weights, floor) };
        var order = byCount.Order;
        if (ImportanceFunctions is [.., { UsesOtherVariables: true } last])
        {
            var byOthers = new ImportanceRanking(copies, copy => last.SafetyScore(stage, copy, apartFromCount: true));
            claims.Add(byOthers.JointOffspringShares(byCount, weights, floor));
            foreach (var function in ImportanceFunctions)
            {
                var ranking = new ImportanceRanking(copies, copy => function.SafetyScore(stage, copy));
                claims.Add(ranking.OffspringShares(weights, floor));
                order = ranking.Order;
            }
        }
        if (Worth is not null)
        {
            var byWorth = new ImportanceRanking(copies, Worth.Total);
            claims.Add(byWorth.OffspringShares(weights, floor));
        }
        var shares = new double[copies.Count];
        foreach (double[] claim in claims)
            RowArithmetic.Add(shares, 1 / (claim.Sum() * claims.Count), claim);
        return (shares, order);
    }
}

using System.Runtime.CompilerServices;
using IbmIgp.Individuals;

namespace IbmIgp.Extinction.Splitting;

/// <summary>
/// Shares copies out among levels of danger that set themselves. The copies are ranked by danger, and a level's rarity is the
/// weight at it or beyond. Each tenfold step in rarity gets as many copies as the next. Copies that tie, as whole counts do,
/// form one level, so none is favoured by its place in a list.
/// </summary>
/// <remarks>
/// There are several rankings, each with a part of the copies: the count itself, and forecasts that also use the other
/// species, the noise and the time left. One good ranking is enough, and a bad one wastes only its own part.
/// </remarks>
/// <param name="Question">What is estimated.</param>
/// <param name="Stages">Into how many equal stages the run is cut.</param>
internal sealed record Levels(Question Question, int Stages)
{
    /// <summary>Levels rarer than this share of the risk so far, or of the expected risk, can add little and are not pursued.</summary>
    private const double ShareOfLost = 1e-2, ShareOfExpected = 1e-3;

    /// <summary>Keeps weights well clear of underflow, squares included.</summary>
    public const double Rarest = 1e-120;

    public IReadOnlyList<Forecast> Forecasts { get; init; } = [];

    /// <summary>A rough value of the risk by the end, or 0.</summary>
    public double ExpectedRisk { get; init; }

    public double EndOf(int stage)
    {
        var (start, end) = (Question.Release ?? 0, Question.Model.Run.Until);
        return stage == Stages - 1 ? end : start + (end - start) * (stage + 1) / Stages;
    }

    /// <returns>Each copy's share of the next stage's copies, and the copies from the most endangered on.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public (double[] Shares, int[] Order) Allot(int stage, List<Replicate> copies, List<double> weights, double lost)
    {
        double floor = Math.Max(Rarest, Math.Max(ShareOfLost * lost, ShareOfExpected * ExpectedRisk));
        var (shares, claims, safety, order) = (new double[copies.Count], new double[copies.Count], new double[copies.Count], new int[copies.Count]);
        for (int ranking = 0; ranking <= Forecasts.Count; ranking++)
        {
            for (int i = 0; i < safety.Length; i++)
                (safety[i], order[i]) = (ranking == 0 ? copies[i].Total(Question.Species) : Forecasts[ranking - 1].Safety(stage, copies[i]), i);
            Array.Sort(safety, order);
            double rarity = floor, total = 0;
            for (int first = 0, end = 0; first < safety.Length; first = end)
            {
                do
                    rarity += weights[order[end++]];
                while (end < safety.Length && safety[end] == safety[first]);
                for (int i = first; i < end; i++)
                    total += claims[order[i]] = weights[order[i]] / rarity;
            }
            for (int i = 0; i < shares.Length; i++)
                shares[i] += claims[i] / total / (Forecasts.Count + 1);
        }
        return (shares, order);
    }
}

using IbmIgp.Statistics;
using IbmIgp.Text;

namespace IbmIgp.Sweeps;

/// <summary>What one species comes to over all the points of a sweep.</summary>
internal sealed class SweepTally
{
    private double _leastRisk = 1, _mostRisk, _leastMean = double.PositiveInfinity, _mostMean;
    private int _points, _kept;

    /// <summary>The points where the mean field keeps the species, and most replicates lose it.</summary>
    public int LostByChance { get; private set; }

    /// <summary>The points that have no mean field.</summary>
    public int Unsolved { get; private set; }

    public string Range => $"extinct in {Span(Proportion.Percent(_leastRisk), Proportion.Percent(_mostRisk))} of replicates, mean density {Span(Numbers.Short(_leastMean, 3), Numbers.Short(_mostMean, 3))}";

    public string AgainstMeanField => Unsolved == _points ? "" :
        $"The mean field keeps it at {Numbers.Count(_kept)} of {Numbers.Count(_points - Unsolved)} points" +
        (_kept == 0 ? "." : $", and at {(LostByChance == 0 ? "none" : Numbers.Count(LostByChance))} of those most replicates lose it.");

    public void Add(PointOutcome outcome)
    {
        (_leastRisk, _mostRisk) = (Math.Min(_leastRisk, outcome.Extinct.Share), Math.Max(_mostRisk, outcome.Extinct.Share));
        (_leastMean, _mostMean) = (Math.Min(_leastMean, outcome.Mean), Math.Max(_mostMean, outcome.Mean));
        _points++;
        _kept += outcome.MeanFieldKeeps == true ? 1 : 0;
        Unsolved += outcome.MeanFieldKeeps is null ? 1 : 0;
        LostByChance += outcome is { MeanFieldKeeps: true, Extinct.Share: > 0.5 } ? 1 : 0;
    }

    private static string Span(string least, string most) => least == most ? least : $"{least} to {most}";
}

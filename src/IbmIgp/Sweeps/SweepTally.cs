using IbmIgp.Statistics;
using IbmIgp.Text;

namespace IbmIgp.Sweeps;

/// <summary>What one species comes to over all the points of a sweep.</summary>
internal sealed class SweepTally
{
    private double _leastRisk = 1, _mostRisk, _leastMean = double.PositiveInfinity, _mostMean;
    private int _points, _kept, _declining;

    /// <summary>The points where the mean field keeps the species, and most replicates lose it.</summary>
    public int LostByChance { get; private set; }

    /// <summary>The points that have no mean field.</summary>
    public int Unsolved { get; private set; }

    public string Range => $"extinct in {Span(Proportion.Percent(_leastRisk), Proportion.Percent(_mostRisk))} of replicates, mean density {Span(Numbers.Short(_leastMean, 3), Numbers.Short(_mostMean, 3))}";

    public string AgainstMeanField
    {
        get
        {
            int solved = _points - Unsolved;
            if (solved == 0)
                return "";
            string left = $"The mean field ends with one individual or more at {Numbers.Count(_kept)} of {Numbers.Count(solved, "point")}";
            if (_kept == 0)
                return left + ".";
            string declining = _declining > 0 ? $", but is declining at {Numbers.Count(_declining)} of them" : "";
            string individuals = LostByChance == 0
                ? "Wherever it is left in the mean field, it is also left in half the replicates or more."
                : $"At {Numbers.Count(LostByChance, "point")} it is left in the mean field, but absent from most replicates.";
            return $"{left}{declining}. {individuals}";
        }
    }

    public void Add(PointOutcome outcome)
    {
        (_leastRisk, _mostRisk) = (Math.Min(_leastRisk, outcome.Extinct.Share), Math.Max(_mostRisk, outcome.Extinct.Share));
        (_leastMean, _mostMean) = (Math.Min(_leastMean, outcome.Mean), Math.Max(_mostMean, outcome.Mean));
        _points++;
        _kept += outcome.MeanFieldKeeps == true ? 1 : 0;
        _declining += outcome is { MeanFieldKeeps: true, MeanFieldDeclines: true } ? 1 : 0;
        Unsolved += outcome.MeanFieldKeeps is null ? 1 : 0;
        LostByChance += outcome is { MeanFieldKeeps: true, Extinct.Share: > 0.5 } ? 1 : 0;
    }

    private static string Span(string least, string most) => least == most ? least : $"{least} to {most}";
}

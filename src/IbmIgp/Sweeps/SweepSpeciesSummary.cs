using IbmIgp.Text;

namespace IbmIgp.Sweeps;

/// <summary>What one species or group comes to over all the points of a sweep.</summary>
/// <param name="threshold">The sweep's, if it has one.</param>
/// <param name="isTally">Whether it only counts, and so cannot be lost.</param>
internal sealed class SweepSpeciesSummary(long? threshold, bool isTally)
{
    private double _leastRisk = 1;
    private double _mostRisk;
    private double _leastMean = double.PositiveInfinity;
    private double _mostMean;
    private int _points;
    private int _persisting;
    private int _declining;

    /// <summary>The points where the mean field keeps the species, and most replicates lose it.</summary>
    public int LostOnlyInReplicates { get; private set; }

    /// <summary>The points that have no mean field.</summary>
    public int Unsolved { get; private set; }

    /// <summary>The highest share of replicates that lose it at any point.</summary>
    public double HighestRisk => isTally ? 0 : _mostRisk;

    /// <summary>Such as "0% to 43%".</summary>
    public string Risks => Span(NumberText.ChancePercent(_leastRisk), NumberText.ChancePercent(_mostRisk));

    public string Range
    {
        get
        {
            string density = Span(NumberText.Short(_leastMean, 3), NumberText.Short(_mostMean, 3));
            if (isTally)
                return $"mean density {density}";
            return threshold is { } floor
                ? $"fell to {NumberText.Count(floor)} or fewer in {Risks} of replicates, mean density {density}"
                : $"extinct in {Risks} of replicates, mean density {density}";
        }
    }

    public string AgainstMeanField
    {
        get
        {
            int solved = _points - Unsolved;
            if (solved == 0 || isTally)
                return "";
            string least = threshold > 0 ? $"{NumberText.Count(threshold.Value + 1)} individuals" : "one individual";
            if (_persisting == 0)
                return $"In the mean field it always ends with less than {least}.";
            string where =
                _persisting < solved ? $"{NumberText.Count(_persisting)} of the {NumberText.Count(solved)} points"
                : Unsolved > 0 ? "every point that was solved"
                : "every point";
            string declining =
                _declining > 0 ? $", though it is still declining at {NumberText.Count(_declining, "point")}" : "";
            return $"In the mean field it persists (ends with {least} or more) "
                + $"at {where}{declining}. {AmongIndividuals}";
        }
    }

    private string AmongIndividuals
    {
        get
        {
            string points = NumberText.Count(LostOnlyInReplicates, "point");
            if (threshold is not { } floor)
                return LostOnlyInReplicates == 0
                    ? "Wherever it persists there, it also does in at least half the replicates."
                    : $"At {points} it persists in the mean field, but most replicates lose it.";
            return LostOnlyInReplicates == 0
                ? $"Wherever it persists there, at least half the replicates "
                    + $"stay above {NumberText.Count(floor)} throughout."
                : $"At {points} it persists in the mean field, "
                    + $"but most replicates fall to {NumberText.Count(floor)} or fewer.";
        }
    }

    public void Add(SweepPointOutcome outcome)
    {
        _leastRisk = Math.Min(_leastRisk, outcome.Extinct.Share);
        _mostRisk = Math.Max(_mostRisk, outcome.Extinct.Share);
        _leastMean = Math.Min(_leastMean, outcome.Mean);
        _mostMean = Math.Max(_mostMean, outcome.Mean);
        _points++;
        _persisting += outcome.PersistsInMeanField == true ? 1 : 0;
        _declining += outcome is { PersistsInMeanField: true, MeanFieldDeclines: true } ? 1 : 0;
        Unsolved += outcome.PersistsInMeanField is null ? 1 : 0;
        LostOnlyInReplicates += !isTally && outcome is { PersistsInMeanField: true, Extinct.Share: > 0.5 } ? 1 : 0;
    }

    private static string Span(string least, string most) => least == most ? least : $"{least} to {most}";
}

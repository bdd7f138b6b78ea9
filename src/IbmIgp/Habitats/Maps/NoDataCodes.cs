using IbmIgp.Text;

namespace IbmIgp.Habitats.Maps;

/// <summary>The numbers that GIS tools write in cells with no data.</summary>
internal static class NoDataCodes
{
    /// <summary>What Esri's format assumes when a file names no other.</summary>
    private const double EsriDefault = -9999;

    private static readonly double[] OtherCodes = [EsriDefault, -999, -99999, -32767, -32768, int.MinValue];

    /// <summary>Whether a value is a code for no data even in a file that does not say so.</summary>
    public static bool IsStandardCode(double value) => value == EsriDefault || IsLargestFloat(value);

    /// <summary>
    /// Tools print a code that was stored in single precision to different lengths in header and body.
    /// </summary>
    public static bool Matches(double value, double code) =>
        value == code || MatchesHuge(value, code) || (!double.IsInteger(code) && (float)value == (float)code);

    public static bool MatchesHuge(double value, double code) =>
        Math.Abs(code) > 1e30 && Math.Abs(value / code - 1) < 1e-5;

    /// <summary>A warning if the least value is a well-known code, and far below all the others.</summary>
    public static IEnumerable<string> UndeclaredCodeWarnings(string name, double[] values, Func<string, string> remedy)
    {
        double least = values.Where(double.IsFinite).DefaultIfEmpty().Min();
        bool isCode = OtherCodes.Contains(least) || IsLargestFloat(least);
        if (!isCode || Array.Exists(values, value => value > least && value < least / 2))
            yield break;
        string cells = NumberText.Count(values.Count(value => value == least), "cell");
        yield return $"{name}: {NumberText.Exact(least)} is counted as a value in {cells}. "
            + $"If it stands for no data, {remedy(NumberText.Exact(least))}.";
    }

    private static bool IsLargestFloat(double value) => Math.Abs(value) is >= 3.39e38 and <= 3.41e38;
}

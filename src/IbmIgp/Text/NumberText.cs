using System.Globalization;

namespace IbmIgp.Text;

/// <summary>Numbers as text, the same in every locale.</summary>
internal static class NumberText
{
    /// <summary>The shortest text that reads back as the same double.</summary>
    public static string Exact(double value) => value.ToString("R", CultureInfo.InvariantCulture);

    /// <summary>A figure for people: 0.1234, 12,340, 1.234e-9.</summary>
    public static string Short(double value, int digits = 4)
    {
        double size = Math.Abs(value);
        if (!double.IsFinite(value))
            return double.IsNaN(value) ? "NaN"
                : value > 0 ? "infinity"
                : "-infinity";
        if (size == 0)
            return "0";
        if (size is < 1e-4 or >= 1e9)
            return value.ToString("0." + new string('#', digits - 1) + "e0", CultureInfo.InvariantCulture);
        double rounded = double.Parse(
            value.ToString("E" + (digits - 1), CultureInfo.InvariantCulture),
            CultureInfo.InvariantCulture
        );
        return rounded.ToString("#,0.####################", CultureInfo.InvariantCulture);
    }

    /// <summary>A whole number with its thousands marked: 1,000,000.</summary>
    public static string Count(long value) => value.ToString("N0", CultureInfo.InvariantCulture);

    /// <summary>With its noun: "1 replicate", "1,000 replicates".</summary>
    public static string Count(long value, string noun) => $"{Count(value)} {noun}{(value == 1 ? "" : "s")}";

    /// <summary>A share as a percentage: 0.0123 is 1.2%.</summary>
    public static string Percent(double share, int digits = 2) => Short(100 * share, digits) + "%";

    /// <summary>A share as a whole percentage from 0% to 100%.</summary>
    public static string WholePercent(double share) => Short(Math.Round(100 * Math.Clamp(share, 0, 1))) + "%";

    /// <summary>A share as a percentage with one decimal, or two below 1%. A dash if it is not known.</summary>
    public static string DecimalPercent(double share)
    {
        int decimals = share < 0.01 ? 2 : 1;
        return double.IsNaN(share) ? "–" : Short(Math.Round(100 * share, decimals), 3) + "%";
    }

    /// <summary>A chance as a percentage, with enough digits that only 1 itself is 100%.</summary>
    public static string ChancePercent(double chance) =>
        Percent(chance, chance is > 0.999 and < 1 ? 1 - (int)Math.Floor(Math.Log10(1 - chance)) : 3);

    public static bool TryParse(ReadOnlySpan<char> text, out double value) =>
        double.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out value) && double.IsFinite(value);
}

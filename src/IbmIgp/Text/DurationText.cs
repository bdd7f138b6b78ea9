namespace IbmIgp.Text;

/// <summary>Lengths of time for people.</summary>
internal static class DurationText
{
    /// <summary>To two digits, in the unit that suits: "0.3 s", "12 minutes", "4.5 hours", "3,000 years".</summary>
    public static string Rough(double seconds) =>
        seconds switch
        {
            < 0.1 => "under 0.1 s",
            < 100 => $"{NumberText.Short(seconds, seconds < 1 ? 1 : 2)} s",
            < 6000 => $"{NumberText.Short(seconds / 60, 2)} minutes",
            < 2 * 86400 => $"{NumberText.Short(seconds / 3600, 2)} hours",
            < 730 * 86400 => $"{NumberText.Short(seconds / 86400, 2)} days",
            _ => $"{NumberText.Short(seconds / (365.25 * 86400), 2)} years",
        };
}

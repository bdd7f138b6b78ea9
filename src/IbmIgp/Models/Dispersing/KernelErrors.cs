using IbmIgp.Text;

namespace IbmIgp.Models.Dispersing;

/// <summary>What is wrong with a weight or a survival, in the same words on patches and grids.</summary>
internal static class KernelErrors
{
    public static bool IsWeight(double value) => value is >= 0 and <= double.MaxValue;

    /// <summary>A survival without its rounding error; NaN if it is not from 0 to 1.</summary>
    public static double AsChance(double value) =>
        value is >= -PulseValue.Slack and <= 1 + PulseValue.Slack ? Math.Clamp(value, 0, 1) : double.NaN;

    public static string Subject(DispersalKernel kernel) => $"The kernel of {kernel.Species}";

    public static string BadWeight(string subject, double value, string where)
    {
        string consequence = value < 0 ? "A weight must be 0 or more." : "It cannot be scaled to add up to 1.";
        return $"{subject} is {NumberText.Short(value)} {where}. {consequence}";
    }

    public static string BadSurvival(DispersalKernel kernel, double value, string where) =>
        $"The survival of dispersing {kernel.Species} is {NumberText.Short(value, 13)} {where}. "
        + "It must be from 0 to 1.";
}

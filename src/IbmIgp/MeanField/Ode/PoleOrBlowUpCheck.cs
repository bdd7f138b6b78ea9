using IbmIgp.Text;

namespace IbmIgp.MeanField.Ode;

/// <summary>
/// Tells a rate that is infinite at one density, such as 1 / (N - 1)², from a population that blows up or dies out
/// in a finite time. Each of them stops a solver with an enormous growth per individual.
/// </summary>
internal static class PoleOrBlowUpCheck
{
    private const double Factor = 1.05;
    private const double SmallShare = 1e-4;

    /// <summary>Whether the growth is enormous only here, and not all the way to 0 or to infinity.</summary>
    /// <param name="growthAt">A species' growth when its density is multiplied by a factor.</param>
    public static bool IsAtPole(Func<double, double> growthAt)
    {
        double growth = growthAt(1);
        double onwards = growth > 0 ? Factor : 1 / Factor;
        double behind = growthAt(1 / onwards);
        double ahead = growthAt(onwards);
        bool goesOn = double.IsFinite(ahead) && ahead / growth > SmallShare;
        return Math.Abs(behind) < SmallShare * Math.Abs(growth) && !goesOn;
    }

    public static SimulationException Failure(double time, string species, double density) =>
        new(
            $"The mean field cannot be followed past t = {NumberText.Short(time, 6)}: a rate becomes infinite as "
                + $"{species} nears {NumberText.Short(density)}. Look for a division by something that is 0 there."
        );
}

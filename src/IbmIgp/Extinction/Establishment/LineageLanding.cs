using IbmIgp.Models.Dispersing;

namespace IbmIgp.Extinction.Establishment;

/// <summary>
/// The chance that one who leaves each place by a kernel has descendants at the end: the mean over where it may land,
/// with 0 for dying on the way.
/// </summary>
internal sealed class LineageLanding(Model model, int type, DispersalKernel kernel)
{
    public DispersalKernel Kernel => kernel;

    public PlaceWeights Weights { get; } = kernel.Varies ? new VaryingChances(model, kernel) : model.ChancesOf(kernel);

    public double[] Chances { get; } = new double[model.Habitat.Places];

    /// <summary>Fixes a kernel that varies.</summary>
    /// <returns>False if it has no meaning in some patch.</returns>
    public bool TryRead(double[][] residents, double time, double[] signals)
    {
        if (Weights is not VaryingChances varying)
            return true;
        try
        {
            varying.Read(residents, time, signals);
            varying.Gather(new double[Chances.Length], Chances);
            return true;
        }
        catch (SimulationException)
        {
            return false;
        }
    }

    /// <summary>Takes the chances of those who have landed, [type][place].</summary>
    public void Update(double[][] chances) => Weights.Gather(chances[type], Chances);
}

using IbmIgp.Models;

namespace IbmIgp.MeanField.Fluctuations;

/// <summary>How much one unknown after a pulse (the row) changes with one before it (the column).</summary>
internal readonly record struct PulseSlope(int Row, int Column, double Slope);

/// <summary>The slopes of what a pulse does to the mean field, by central differences.</summary>
internal sealed class PulseJacobian(LinearNoiseState state, Pulse pulse, double time, double[] signals)
{
    private const double RelativeStep = 1e-5;
    private const double MostWork = 2e9;
    private const string NotSmooth = "a pulse's effect has a kink or a jump just where the mean field is";

    /// <summary>The slopes that are not 0, leaving out the unknowns that do not fluctuate.</summary>
    /// <exception cref="SimulationException">There are no slopes here, or too many.</exception>
    public List<PulseSlope> Slopes()
    {
        var slopes = new List<PulseSlope>();
        int unknowns = state.Unknowns;
        double largest = state.Densities.Max(field => field.Max());
        for (int column = 0; column < unknowns; column++)
        {
            if (!(state.Covariance[column * unknowns + column] > 0) || largest <= 1e-200)
                continue;
            double density = state.DensityOf(column);
            // A step far smaller than the other densities would be lost in their rounding.
            double step = RelativeStep * Math.Max(density, 1e-3 * largest);
            AddColumn(slopes, column, Math.Max(density - step, 0), step);
            if ((double)slopes.Count * unknowns > MostWork)
                throw new SimulationException("a pulse ties too many cells and classes to each other");
        }
        return slopes;
    }

    private void AddColumn(List<PulseSlope> slopes, int column, double lowest, double step)
    {
        double[] low = After(column, lowest);
        double[] middle = After(column, lowest + step);
        double[] high = After(column, lowest + 2 * step);
        double change = 0;
        double bend = 0;
        for (int row = 0; row < low.Length; row++)
        {
            double volumes = state.RelativeVolumeOf(row) / state.RelativeVolumeOf(column);
            if (high[row] != low[row])
                slopes.Add(new(row, column, (high[row] - low[row]) / (2 * step) * volumes));
            change = Math.Max(change, Math.Abs(high[row] - low[row]));
            bend = Math.Max(bend, Math.Abs(high[row] - 2 * middle[row] + low[row]) - 1e-12 * middle[row]);
        }
        if (bend > 0.01 * Math.Max(change, step))
            throw new SimulationException(NotSmooth);
    }

    /// <summary>Every unknown after the pulse, if one of them had this density before.</summary>
    private double[] After(int unknown, double density)
    {
        var moved = state with { Densities = [.. state.Densities.Select(field => field.ToArray())] };
        moved.DensityOf(unknown) = density;
        try
        {
            PulsedDensities.Apply(state.Model, pulse, moved.Densities, time, signals);
        }
        catch (SimulationException error)
        {
            throw new SimulationException(NotSmooth, error);
        }
        var after = new double[state.Unknowns];
        for (int i = 0; i < after.Length; i++)
            after[i] = moved.DensityOf(i);
        return after;
    }
}

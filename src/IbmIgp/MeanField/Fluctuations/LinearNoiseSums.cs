using IbmIgp.Models;

namespace IbmIgp.MeanField.Fluctuations;

/// <summary>
/// Reads the fluctuations of species and groups from those of their populations. The variance of a sum is the sum of
/// all the covariances among its members.
/// </summary>
internal static class LinearNoiseSums
{
    /// <summary>The standard deviation of some populations' mean density over the habitat.</summary>
    public static double SdOfSum(this LinearNoiseState state, int[] members)
    {
        int populations = state.Densities.Length;
        int[] unknowns = new int[state.Cells.Length * members.Length];
        for (int i = 0; i < unknowns.Length; i++)
            unknowns[i] = i / members.Length * populations + members[i % members.Length];
        return Math.Sqrt(state.VarianceOfSum(unknowns)) / state.Cells.Length;
    }

    /// <summary>The standard deviation of each declared species' density in each cell, [species][cell].</summary>
    public static double[][] SdOfSpeciesInCells(this LinearNoiseState state)
    {
        return [.. state.Model.DeclaredSpecies.Select(InCells)];

        double[] InCells(DeclaredSpecies species)
        {
            var sds = new double[state.Densities[0].Length];
            foreach (var (rank, cell) in state.Cells.Index())
            {
                int[] unknowns = Array.ConvertAll(species.Members, member => rank * state.Densities.Length + member);
                sds[cell] = Math.Sqrt(state.VarianceOfSum(unknowns)) / state.Model.Habitat.RelativeVolumeOf(cell);
            }
            return sds;
        }
    }

    /// <summary>NaN where the correction is as large as what it corrects, and so no small term of a series.</summary>
    public static double CorrectedMean(this LinearNoiseState state, PopulationSum sum, double mean)
    {
        if (state.MeanCorrection is not { } corrections)
            return double.NaN;
        double shift = sum.Of(corrections) / state.CellVolume;
        bool isSmall = Math.Abs(shift) <= mean || Math.Abs(shift) < 1e-100;
        return isSmall ? Math.Max(mean + shift, 0) : double.NaN;
    }

    private static double VarianceOfSum(this LinearNoiseState state, int[] unknowns)
    {
        int all = state.Unknowns;
        double sum = 0;
        double diagonal = 0;
        foreach (int row in unknowns)
        {
            diagonal += state.Covariance[row * all + row];
            foreach (int column in unknowns)
                sum += state.Covariance[row * all + column];
        }
        // A total that is conserved has no variance, which the sum shows only up to rounding.
        return sum <= 1e-9 * Math.Abs(diagonal) && !double.IsPositiveInfinity(sum) ? 0 : sum / state.CellVolume;
    }
}

namespace IbmIgp.MeanField.Fluctuations;

/// <summary>The mean field and the fluctuations about it at one time.</summary>
/// <param name="Model">The model.</param>
/// <param name="Densities">The mean field, [species][cell].</param>
/// <param name="Covariance">
/// Ω times the densities' covariance, row by row. Unknowns go by <see cref="Cells"/>, and within a cell by species.
/// </param>
/// <param name="MeanCorrection">Ω times the correction to each species' mean; null if there is none.</param>
internal sealed record LinearNoiseState(
    Model Model,
    double[][] Densities,
    double[] Covariance,
    double[]? MeanCorrection
)
{
    /// <summary>The cells of the mean field that are inside the habitat.</summary>
    public int[] Cells { get; } = CellsOf(Model);

    public int Unknowns => Cells.Length * Species;
    public double CellVolume => Model.Habitat.Volume / Cells.Length;
    private int Species => Densities.Length;

    public static int[] CellsOf(Model model) => model.Habitat.MeanFieldPlaces == 1 ? [0] : model.Habitat.BandedPlaces();

    /// <summary>The totals are fixed, and individuals are placed independently.</summary>
    public static LinearNoiseState AtStart(Model model)
    {
        int unknowns = CellsOf(model).Length * model.Populations.Count;
        var state = new LinearNoiseState(
            model,
            model.Start.RoundedDensities,
            new double[unknowns * unknowns],
            model.Habitat.HasLocalDensities ? null : new double[model.Populations.Count]
        );
        var covariance = new CovarianceMatrix(state.Covariance, unknowns);
        for (int s = 0; s < model.Populations.Count; s++)
            covariance.AddMultinomial([.. state.UnknownsOf(s)], state.Inside(s), 1);
        return state;
    }

    public IEnumerable<int> UnknownsOf(int species) =>
        Enumerable.Range(0, Cells.Length).Select(i => i * Species + species);

    public int CellOf(int unknown) => Cells[unknown / Species];

    public ref double DensityOf(int unknown) => ref Densities[unknown % Species][CellOf(unknown)];

    /// <summary>For each species, the standard deviation of its mean density over the habitat.</summary>
    public double[] SdOfMeans()
    {
        var sds = new double[Species];
        for (int s = 0, n = Unknowns; s < sds.Length; s++)
        {
            double sum = 0;
            double diagonal = 0;
            for (int i = s; i < n; i += sds.Length)
            {
                diagonal += Covariance[i * n + i];
                for (int j = s; j < n; j += sds.Length)
                    sum += Covariance[i * n + j];
            }
            // A total that is conserved has no variance, which the sum shows only up to rounding.
            sds[s] = sum <= 1e-9 * Math.Abs(diagonal) ? 0 : Math.Sqrt(sum / CellVolume) / Cells.Length;
        }
        return sds;
    }

    public double[][] SdInCells()
    {
        var sds = Array.ConvertAll(Densities, field => new double[field.Length]);
        for (int i = 0; i < Unknowns; i++)
            sds[i % Species][Cells[i / Species]] = Math.Sqrt(Math.Max(Covariance[i * Unknowns + i], 0) / CellVolume);
        return sds;
    }

    /// <summary>NaN where the correction is as large as what it corrects, and so no small term of a series.</summary>
    public double[] CorrectedMeans(double[] limit) =>
        [
            .. limit.Select(
                (mean, s) =>
                    MeanCorrection?[s] / CellVolume is { } shift
                    && (Math.Abs(shift) <= mean || Math.Abs(shift) < 1e-100)
                        ? Math.Max(mean + shift, 0)
                        : double.NaN
            ),
        ];

    private double[] Inside(int species) => Array.ConvertAll(Cells, cell => Densities[species][cell]);
}

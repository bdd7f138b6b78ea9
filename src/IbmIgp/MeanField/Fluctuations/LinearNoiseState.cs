namespace IbmIgp.MeanField.Fluctuations;

/// <summary>The mean field and the fluctuations about it at one time.</summary>
/// <param name="Model">The model.</param>
/// <param name="Densities">The mean field, [species][cell].</param>
/// <param name="Covariance">
/// The counts' covariance over Ω, row by row, where Ω is the mean volume of a place. Among equal cells that is Ω times
/// the densities' covariance. Unknowns go by <see cref="Cells"/>, and within a cell by species.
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

    public double RelativeVolumeOf(int unknown) => Model.Habitat.RelativeVolumeOf(CellOf(unknown));

    /// <summary>The expected count over Ω, which among equal cells is the density.</summary>
    public double AmountOf(int unknown) => DensityOf(unknown) * RelativeVolumeOf(unknown);

    private double[] Inside(int species) => [.. UnknownsOf(species).Select(AmountOf)];
}

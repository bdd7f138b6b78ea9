using IbmIgp.Models;

namespace IbmIgp.MeanField.Fluctuations;

/// <summary>
/// The mean field and the fluctuations about it at one time, and what placement and pulses do to them.
/// </summary>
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
) : IPulseTarget
{
    /// <summary>The cells of the mean field that are inside the habitat.</summary>
    public int[] Cells { get; } = CellsOf(Model);

    private int Species => Densities.Length;
    private int Unknowns => Cells.Length * Species;
    private double CellVolume => Model.Habitat.Volume / Cells.Length;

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
        for (int s = 0; s < model.Populations.Count; s++)
            state.AddSamplingCovariance(s, state.Inside(s), 1, totalIsFixed: true);
        return state;
    }

    /// <summary>A copy, after a pulse.</summary>
    /// <exception cref="SimulationException">The pulse fills every site.</exception>
    public LinearNoiseState After(Pulse pulse)
    {
        var after = this with
        {
            Densities = [.. Densities.Select(field => field.ToArray())],
            Covariance = [.. Covariance],
            MeanCorrection = MeanCorrection?.ToArray(),
        };
        pulse.ApplyTo(ref after);
        if (Model.HasSites && after.Densities.Sum(field => field[0]) > 1 - 1e-12)
            throw new SimulationException("a pulse fills every site");
        return after;
    }

    void IPulseTarget.Thin(int species, double survival)
    {
        Transform(species, survival, null);
        AddSamplingCovariance(species, Inside(species), survival * (1 - survival), totalIsFixed: false);
        MeanCorrection?[species] *= survival;
        new PulsedDensities(Model, Densities).Thin(species, survival);
    }

    /// <summary>A surplus is taken from where the species is, and the total's variance goes with it.</summary>
    void IPulseTarget.CutDown(int species, long most)
    {
        var means = new PulsedDensities(Model, Densities);
        double kept = means.ShareKept(species, most);
        if (kept == 1)
            return;
        Transform(species, kept, kept > 0 ? Inside(species) : null);
        AddSamplingCovariance(species, Inside(species), kept * (1 - kept), totalIsFixed: true);
        MeanCorrection?[species] = 0;
        means.CutDown(species, most);
    }

    /// <summary>A shortfall is made up evenly, which also removes the total's variance.</summary>
    void IPulseTarget.Add(int species, long number, long? topUpTo)
    {
        var means = new PulsedDensities(Model, Densities);
        double[] even = Array.ConvertAll(Cells, _ => 1.0);
        if (topUpTo is not null)
        {
            Transform(species, 1, even);
            MeanCorrection?[species] = 0;
        }
        AddSamplingCovariance(species, even, means.Arriving(species, number, topUpTo), totalIsFixed: true);
        means.Add(species, number, topUpTo);
    }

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

    /// <summary>
    /// Adds the covariance of counts with these means times a factor: multinomial if their total is fixed, else
    /// independent.
    /// </summary>
    private void AddSamplingCovariance(int species, double[] means, double factor, bool totalIsFixed)
    {
        double total = means.Sum();
        for (int i = 0; total > 0 && i < means.Length; i++)
        {
            for (int j = 0; j < means.Length; j++)
                Covariance[(i * Species + species) * Unknowns + j * Species + species] +=
                    factor * means[i] * ((i == j ? 1 : 0) - (totalIsFixed ? means[j] / total : 0));
        }
    }

    /// <summary>
    /// Scales a species' fluctuations, after taking their total out of its cells in proportion to any weights given.
    /// </summary>
    private void Transform(int species, double scale, double[]? weights)
    {
        double whole = weights?.Sum() ?? 1;
        foreach (var (along, across) in (ReadOnlySpan<(int, int)>)[(Unknowns, 1), (1, Unknowns)])
        {
            for (int other = 0; other < Unknowns; other++)
            {
                double total = 0;
                for (int i = 0; i < Cells.Length; i++)
                    total += Covariance[(i * Species + species) * along + other * across];
                for (int i = 0; i < Cells.Length; i++)
                {
                    ref double entry = ref Covariance[(i * Species + species) * along + other * across];
                    entry = scale * (entry - total * ((weights?[i] ?? 0) / whole));
                }
            }
        }
    }
}

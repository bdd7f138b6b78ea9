using IbmIgp.Ensembles;
using IbmIgp.MeanField.Spectra;
using IbmIgp.Numerics;
using IbmIgp.Storage;
using IbmIgp.Text;

namespace IbmIgp.Comparison;

/// <summary>The structure factor of each species on a uniform periodic grid, measured and predicted.</summary>
internal sealed class StructureFactorComparison
{
    public static readonly TableSchema Table = PowerCurve.Table("structure_factor", "wavenumber");

    /// <summary>
    /// A shell is not measured while what is left of the start exceeds this share, and its standard error.
    /// </summary>
    private const double LargestTransient = 0.02;

    private readonly MeanFieldComparison _comparison;
    private readonly RipplePowerTable _ripples;
    private readonly List<PowerCurve> _curves = [];
    private readonly List<string> _notes = [];
    private readonly PredictedStructureFactor? _theory;
    private readonly bool _mostPersist;
    private bool _isUnsettled;

    public StructureFactorComparison(
        MeanFieldComparison comparison,
        RipplePowerTable ripples,
        RestingState? rest,
        CancellationToken cancellation
    )
    {
        _comparison = comparison;
        _ripples = ripples;
        string? obstacle = rest?.Since <= ripples.Times[0] ? rest.Obstacle() : NotAtRest();
        try
        {
            _theory = obstacle is null ? new(rest!, ripples.Shells, ripples.Times, cancellation) : null;
        }
        catch (SimulationException error)
        {
            obstacle = error.Message;
        }
        Instability = obstacle == PredictedStructureFactor.Unstable ? obstacle : null;
        int[] species = [.. Enumerable.Range(0, Model.DeclaredSpecies.Count).Where(IsKept)];
        var taken = ripples.Read(comparison.Run);
        var replicates = taken.FindAll(power => Array.TrueForAll(species, s => power[s][0] >= 0));
        _mostPersist = 2 * replicates.Count >= taken.Count;
        _curves.AddRange(species.Select(s => Compare(s, replicates.ConvertAll(power => power[s]))));
        if (species.Length > 0)
            Explain(obstacle, taken.Count, replicates.Count);

        bool IsKept(int s) =>
            rest?.IsPresent[s]
            ?? (!Model.DeclaredSpecies[s].IsTally && comparison.Curves[s].MeanField[^1] * Model.Habitat.Volume >= 1);
    }

    public IReadOnlyList<PowerCurve> Curves => _curves;

    /// <inheritdoc cref="SpectrumComparison.Notes"/>
    public IReadOnlyList<string> Notes => _notes;

    /// <summary>Says so if the flat state is unstable to ripples; else null.</summary>
    public string? Instability { get; }

    private Model Model => _comparison.Model;

    /// <summary>The structure factor that a species would have if its individuals were placed independently.</summary>
    public double IndependentLevel(int species) => _comparison.Curves[species].MeanField[^1] / Model.Habitat.Size;

    /// <summary>A line for the terminal, if chance makes a pattern.</summary>
    public string? Summary()
    {
        var patterned = _curves.FindAll(curve => curve.Peak is not null);
        if (patterned.Count == 0 || !_mostPersist || patterned.Exists(curve => curve.ContradictsPeak))
            return null;
        var strongest = patterned.MaxBy(Height)!;
        string opening = strongest.IsMeasuredAtPeak
            ? "The mean field is flat, but chance makes a pattern"
            : "The mean field is flat, but in theory chance makes a pattern, which this run cannot measure";
        return $"{opening}: {Model.Sums[strongest.Sum].Name} has ripples with a wavelength of about "
            + $"{NumberText.Short(Math.Tau / strongest.Peak!.Value, 3)}, and {NumberText.Short(Height(strongest), 2)} "
            + "times the power of independent individuals.";

        double Height(PowerCurve curve) =>
            curve.Points.First(point => point.At == curve.Peak).Predicted / IndependentLevel(curve.Sum);
    }

    private string NotAtRest() =>
        Models.EventKinetics.HasRandomEnvironment(Model)
            ? "the replicates' mean fields differ by chance"
            : "the mean field is not at rest throughout the second half of the run";

    private PowerCurve Compare(int s, List<double[]> replicates)
    {
        double[] wavenumbers = _ripples.Shells.Wavenumbers;
        var (mean, se) = PowerCurve.Average(replicates, wavenumbers.Length);
        if (_theory is null)
            return new(s, [.. wavenumbers.Select((at, i) => new PowerPoint(at, mean[i], se[i], double.NaN))], null);
        double[] predicted = _theory.Power[s];
        double[] transient = _theory.Transient[s].Plus(1, PowerOfMeanField(s));
        var points = new PowerPoint[wavenumbers.Length];
        for (int i = 0; i < points.Length; i++)
        {
            bool isUnsettled = Math.Abs(transient[i]) > Math.Max(LargestTransient * predicted[i], ExpectedError(i));
            _isUnsettled |= isUnsettled;
            points[i] = isUnsettled
                ? new(wavenumbers[i], double.NaN, double.NaN, predicted[i])
                : new(wavenumbers[i], mean[i], se[i], predicted[i]);
        }
        return new(s, points, PeakOf(predicted, IndependentLevel(s)) is { } peak ? wavenumbers[peak] : null);

        // That of one snapshot, and not the sample's own, so that leaving a shell out does not depend on its luck.
        double ExpectedError(int shell) =>
            0.5 * predicted[shell] * Math.Sqrt(2.0 / _ripples.Shells.Ripples[shell].Length / replicates.Count);
    }

    /// <summary>
    /// The highest shell, if it stands above longer ripples, shorter ones and independent individuals.
    /// </summary>
    private static int? PeakOf(double[] power, double independent)
    {
        int highest = Array.IndexOf(power, power.Max());
        if (highest < 1 || highest == power.Length - 1)
            return null;
        double floor = Math.Max(Math.Max(power[..highest].Min(), power[highest..].Min()), independent);
        return power[highest] >= PredictedSpectrum.LeastProminence * floor ? highest : null;
    }

    /// <summary>
    /// What is left of ripples in the start. Among very many individuals, a slight one outweighs chance.
    /// </summary>
    private double[] PowerOfMeanField(int s)
    {
        var power = new double[_ripples.Shells.Wavenumbers.Length];
        foreach (double[][] fields in _comparison.MeanField.Fields[^_ripples.Times.Length..])
        {
            double[] counts = fields[s].Times(Model.Rectangle.CellVolume);
            RowArithmetic.Add(power, 1.0 / _ripples.Times.Length, _ripples.Shells.PowerOf(counts));
        }
        return power;
    }

    private void Explain(string? obstacle, int taken, int kept)
    {
        string which = taken < _comparison.Replicates ? "the first " : "";
        _notes.Add(
            $"The structure factor is measured in {which}{NumberText.Count(taken, "replicate")}, at "
                + $"{NumberText.Count(_ripples.Times.Length, "snapshot")} "
                + $"from t = {NumberText.Short(_ripples.Times[0], 6)} on."
        );
        if (kept < taken)
            _notes.Add(
                $"{NumberText.Count(taken - kept)} of them lacked a species that the mean field keeps, "
                    + "and are left out."
            );
        if (obstacle is not null)
            _notes.Add($"There is no predicted structure factor: {obstacle}.");
        else if (_curves.Exists(curve => double.IsNaN(curve.Points[0].Predicted)))
            _notes.Add(
                "There is no prediction for a species that keeps for good a pattern from before the mean field's rest."
            );
        if (_isUnsettled)
            _notes.Add("It is left out at wavenumbers whose ripples have not settled by then. Set a longer run.until.");
        _notes.AddRange(PowerCurve.Doubts(Model, _curves));
    }
}

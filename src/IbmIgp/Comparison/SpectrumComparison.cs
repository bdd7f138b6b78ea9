using System.Runtime.CompilerServices;
using IbmIgp.MeanField.Spectra;
using IbmIgp.Models;
using IbmIgp.Numerics;
using IbmIgp.Storage;
using IbmIgp.Text;

namespace IbmIgp.Comparison;

/// <summary>
/// The spectrum of each species and group about a mean field at rest, measured and predicted. (1) The theory says how
/// long fluctuations take to build up. (2) The record after that is cut into segments several times as long. (3) Their
/// periodogram is divided by the factor by which sampling and the segments' ends distort the theory's spectrum.
/// </summary>
internal sealed class SpectrumComparison
{
    public static readonly TableSchema Table = PowerCurve.Table("spectrum", "frequency");

    private const int FewestSamples = 24;
    private const int ShortestSegment = 64;
    private const int LongestSegment = 4096;
    private const double MemoriesInSegment = 6;

    /// <summary>
    /// A frequency that is distorted by more than this factor is not measured. Aliasing alone reaches π²/4.
    /// </summary>
    private const double LargestCorrection = 3;

    /// <summary>With fewer replicates, the standard error comes from the scatter of all their segments.</summary>
    private const int FewestForError = 8;

    private readonly MeanFieldComparison _comparison;
    private readonly List<PowerCurve> _curves = [];
    private readonly List<string> _notes = [];
    private readonly Dictionary<int, PredictedSpectrum> _theories = [];
    private List<long[]> _replicates = [];
    private bool?[]? _comesBack;
    private int _first;
    private int _last;

    /// <param name="comparison">The run.</param>
    /// <param name="rest">Where its mean field comes to rest, if it does.</param>
    /// <param name="instability">A reason, found elsewhere, why that state has no linear theory.</param>
    /// <param name="cancellation">Stops the work.</param>
    public SpectrumComparison(
        MeanFieldComparison comparison,
        RestingState? rest,
        string? instability,
        CancellationToken cancellation
    )
    {
        _comparison = comparison;
        if (rest is null)
        {
            _notes.Add(
                Model.HasRandomEnvironment()
                    ? "There is no spectrum, since the replicates' mean fields differ by chance."
                    : "There is no spectrum, since the mean field does not come to rest, with a species left, "
                        + "for the last quarter of the run."
            );
            return;
        }
        if (comparison.Times.Count(time => time >= rest.Since) < FewestSamples)
        {
            _notes.Add(
                $"There is no spectrum, since that needs {FewestSamples} output times with the mean field at rest. "
                    + "Set a shorter run.every."
            );
            return;
        }
        string? obstacle = rest.Obstacle() ?? instability ?? Predict(rest, cancellation);
        ChooseRecord(rest);
        foreach (int s in Enumerable.Range(0, Model.Sums.Count))
        {
            cancellation.ThrowIfCancellationRequested();
            if (obstacle is null ? _theories.ContainsKey(s) : Fluctuates(rest, s))
                _curves.Add(Compare(s, _theories.GetValueOrDefault(s)));
        }
        _curves.RemoveAll(curve => curve.Points.Length == 0);
        if (obstacle is not null)
            _notes.Insert(0, WithoutTheory(obstacle));
        Explain();
    }

    public IReadOnlyList<PowerCurve> Curves => _curves;

    /// <summary>Sentences on what was measured, and on what is missing and why.</summary>
    public IReadOnlyList<string> Notes => _notes;

    private Model Model => _comparison.Model;

    private bool MostPersist => 2 * _replicates.Count >= _comparison.FirstReplicates.Count;

    /// <summary>The predicted sd of a species' or group's mean density; NaN if there is none.</summary>
    public double PredictedSd(int sum) => Math.Sqrt(_theories.GetValueOrDefault(sum)?.Variance ?? double.NaN);

    /// <summary>A line for the terminal, if chance keeps up cycles.</summary>
    public string? Summary()
    {
        const int MostNamed = 3;
        var cycling = _curves.FindAll(curve => curve.Peak is not null && curve.Sum < Model.DeclaredSpecies.Count);
        if (cycling.Count == 0 || !MostPersist || cycling.Exists(curve => curve.ContradictsPeak))
            return null;
        string opening = cycling.Exists(curve => curve.IsMeasuredAtPeak)
            ? "The mean field comes to rest, but chance keeps up cycles"
            : "The mean field comes to rest, but in theory chance keeps up cycles, which this run cannot measure";
        string others = cycling.Count > MostNamed ? $"; and {cycling.Count - MostNamed} more" : "";
        return $"{opening}: {string.Join("; ", cycling.Take(MostNamed).Select(Describe))}{others}.";

        string Describe(PowerCurve curve)
        {
            double share = PredictedSd(curve.Sum) / _comparison.Curves[curve.Sum].MeanField[^1];
            return $"{Model.Sums[curve.Sum].Name} with a period of {NumberText.Short(Math.Tau / curve.Peak!.Value, 3)} "
                + $"and an sd of {NumberText.Percent(share)} of its mean";
        }
    }

    /// <summary>Fills in the theories, or gives the reason why there are none.</summary>
    private string? Predict(RestingState rest, CancellationToken cancellation)
    {
        try
        {
            var reduced = ReducedFluctuations.Of(rest, cancellation);
            for (int s = 0; s < Model.Sums.Count; s++)
            {
                if (reduced.Variance(s) > 0 && !HoldsTally(s))
                    _theories[s] = new(reduced, s);
            }
        }
        catch (SimulationException error)
        {
            return error.Message;
        }
        // A drift that is too slow to see within the run may still have far to go.
        if (!_theories.Values.Any(theory => theory.Memory * rest.Drift > 0.05))
            return null;
        _theories.Clear();
        return "the mean field still drifts, slowly";
    }

    private bool HoldsTally(int sum) => Model.SpeciesIn(Model.Sums[sum]).Any(s => Model.DeclaredSpecies[s].IsTally);

    private bool Fluctuates(RestingState rest, int sum) =>
        !HoldsTally(sum)
        && Model.SpeciesIn(Model.Sums[sum]).Any(s => rest.IsPresent[s])
        && _replicates.Exists(totals =>
            Enumerable.Range(_first, _last - _first).Any(time => Changes(totals, time, sum))
        );

    private bool Changes(long[] totals, int time, int sum) =>
        totals[time * Model.Sums.Count + sum] != totals[(time + 1) * Model.Sums.Count + sum];

    /// <summary>Picks the output times and the replicates that are measured.</summary>
    private void ChooseRecord(RestingState rest)
    {
        double[] times = _comparison.Times;
        double memory = _theories.Count > 0 ? _theories.Values.Max(theory => theory.Memory) : times[^1] / 2;
        double start = Math.Max(memory, _theories.Count > 0 ? rest.Since + memory / 2 : rest.Since);
        bool endsEvenly = Math.Abs(times[^1] - times[^2] - Model.Run.Every) < 1e-6 * Model.Run.Every;
        _last = times.Length - (endsEvenly ? 1 : 2);
        _first = Math.Min(times.Count(time => time < start), _last);
        _replicates = [.. _comparison.FirstReplicates.Where(totals => !HasLostSpecies(rest, totals))];
        if (_last - _first + 1 < FewestSamples)
            _notes.Add(
                "The spectrum is not measured, since the fluctuations settle only at about "
                    + $"t = {NumberText.Short(start, 2)}, "
                    + $"and {FewestSamples} output times are needed after that. Set a longer run.until."
            );
    }

    /// <summary>A species that arrives from outside is often absent for a while, and is not lost.</summary>
    private bool HasLostSpecies(RestingState rest, long[] totals) =>
        Enumerable
            .Range(0, rest.IsPresent.Length)
            .Any(s => rest.IsPresent[s] && totals[totals.Length - Model.Sums.Count + s] == 0 && !ComesBack(s));

    /// <summary>Whether some replicate had the species again after being without it, within the record.</summary>
    private bool ComesBack(int species)
    {
        int step = Model.Sums.Count;
        _comesBack ??= new bool?[step];
        _comesBack[species] ??= _comparison.FirstReplicates.Any(totals =>
            Enumerable
                .Range(_first, _last - _first)
                .Any(time => totals[time * step + species] == 0 && Changes(totals, time, species))
        );
        return _comesBack[species] is true;
    }

    private PowerCurve Compare(int s, PredictedSpectrum? theory)
    {
        int outputs = _last - _first + 1;
        if (outputs < FewestSamples)
        {
            var table = theory?.Tabulate([1 / theory.Memory]) ?? [];
            return new(
                s,
                [.. table.Select(row => new PowerPoint(row.Key, double.NaN, double.NaN, row.Value))],
                theory?.Peak
            );
        }
        double wanted = Math.Min(MemoriesInSegment * theory?.Memory / Model.Run.Every ?? outputs / 2, outputs);
        int stride = (int)Math.Max(Math.Ceiling(wanted / LongestSegment), 1);
        int samples = (outputs - 1) / stride + 1;
        double spacing = stride * Model.Run.Every;
        var welch = new WelchPeriodogram(
            samples,
            spacing,
            (int)Math.Max(wanted / stride, ShortestSegment),
            theory?.Peak
        );
        var (mean, se) = Measure(s, welch, samples, stride);
        if (theory is null)
            return new(
                s,
                [.. welch.Frequencies.Select((at, i) => new PowerPoint(at, mean[i], se[i], double.NaN))],
                null
            );
        double[] expected = welch.Expected(theory.Autocovariance(spacing, welch.Length));
        return new(
            s,
            [.. theory.Tabulate(welch.Frequencies).Select(row => Corrected(row.Key, row.Value))],
            theory.Peak
        );

        PowerPoint Corrected(double frequency, double predicted)
        {
            int i = Array.IndexOf(welch.Frequencies, frequency);
            double factor = i < 0 ? double.NaN : predicted / expected[i];
            return factor is <= LargestCorrection and >= 1 / LargestCorrection
                ? new(frequency, factor * mean[i], factor * se[i], predicted)
                : new(frequency, double.NaN, double.NaN, predicted);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private (double[] Mean, double[] Se) Measure(int s, WelchPeriodogram welch, int samples, int stride)
    {
        double[] meanField = _comparison.Curves[s].MeanField;
        double volume = Model.Habitat.Volume;
        int sums = Model.Sums.Count;
        var estimates = new List<double[]>();
        var record = new double[samples];
        foreach (long[] totals in _replicates)
        {
            for (int j = 0, time = _first; j < samples; j++, time += stride)
                record[j] = totals[time * sums + s] / volume - meanField[time];
            var own = new double[welch.Frequencies.Length];
            for (int segment = 0; segment < welch.Segments; segment++)
            {
                double[] power = welch.Of(record, segment);
                RowArithmetic.Add(own, 1.0 / welch.Segments, power);
                if (_replicates.Count < FewestForError)
                    estimates.Add(power);
            }
            if (_replicates.Count >= FewestForError)
                estimates.Add(own);
        }
        return PowerCurve.Average(estimates, welch.Frequencies.Length);
    }

    private string WithoutTheory(string obstacle) =>
        _curves.Count == 0
            ? $"There is no predicted spectrum: {obstacle}. None was measured either."
            : $"There is no predicted spectrum: {obstacle}. So the measured one is not corrected for the spacing "
                + "of the outputs, which raises its highest frequencies, or for the length of the record.";

    private void Explain()
    {
        int taken = _comparison.FirstReplicates.Count;
        if (_curves.Exists(curve => curve.IsMeasured))
        {
            string which = taken < _comparison.Replicates ? "the first " : "";
            string corrected =
                _theories.Count > 0
                    ? " It is corrected for the spacing of the outputs and the length of the record, "
                        + "by the factor by which "
                        + "these would distort the theory's spectrum, and is left out where that factor is above 3."
                    : "";
            _notes.Add(
                $"The spectrum is measured in {which}{NumberText.Count(taken, "replicate")}, "
                    + $"from t = {NumberText.Short(_comparison.Times[_first], 6)} on.{corrected}"
            );
        }
        else if (_curves.Count > 0 && _replicates.Count > 0 && _last - _first + 1 >= FewestSamples)
            _notes.Add("The outputs are too far apart to measure the spectrum. Set a shorter run.every.");
        if (_replicates.Count < taken)
            _notes.Add(
                $"{NumberText.Count(taken - _replicates.Count)} of {NumberText.Count(taken)} replicates lost a species "
                    + "that the mean field keeps, and are left out. The theory knows nothing of extinction."
            );
        _notes.AddRange(PowerCurve.Doubts(Model, _curves));
        if (_curves.Count == 0 && _notes.Count == 0)
            _notes.Add("There is no spectrum, since no total fluctuates once the mean field is at rest.");
    }
}

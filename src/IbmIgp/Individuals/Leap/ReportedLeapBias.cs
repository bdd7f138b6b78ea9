using IbmIgp.Models;

namespace IbmIgp.Individuals.Leap;

/// <summary>What is stated of the leaps' bias: its measured value at each stop, and how far off that may be.</summary>
internal sealed class ReportedLeapBias
{
    private readonly LeapCalibration _calibration;
    private readonly double[] _stops;
    private readonly double[][] _scales;
    private readonly int _measured;
    private readonly int _species;
    private readonly int _firstRare;

    public ReportedLeapBias(LeapCalibration calibration, double[] stops, Model model)
    {
        double volume = model.Habitat.Volume;
        _calibration = calibration;
        _stops = stops;
        _scales = calibration.ZeroStepLimit.Scales();
        _measured = Math.Min(calibration.WithLeaps.Means.Count, calibration.ZeroStepLimit.Means.Count);
        _species = _scales[0].Length;
        int firstRare = calibration.ZeroStepLimit.Means.FindIndex(means => means.Any(mean => IsRare(mean * volume)));
        _firstRare = firstRare < 0 ? stops.Length : firstRare;
        // Replicates also shorten their leaps whenever a pulse is about to be triggered.
        if (model.Pulses.Any(pulse => pulse.Timing is TriggeredTiming))
            _firstRare = 0;
    }

    public bool IsMeasuredThroughout => _measured == _stops.Length;
    public double MeasuredUntil => _stops[_measured - 1];

    /// <summary>Each species' bias at a stop, in density.</summary>
    public double[] At(double time) => EachSpecies(time, Bias, unmeasured: 0);

    /// <summary>Each species' density at a stop, in the mean field from which the bias is measured.</summary>
    public double[] MeanFieldAt(double time) =>
        EachSpecies(time, (stop, s) => _calibration.ZeroStepLimit.Means[stop][s], unmeasured: 0);

    /// <summary>
    /// How far the true bias may lie from <see cref="At"/>. Once a species is rare, replicates take shorter leaps than
    /// were measured, and may have none of that bias.
    /// </summary>
    public double[] ErrorAt(double time) =>
        EachSpecies(
            time,
            (stop, s) => Error(stop, s) + (stop >= _firstRare ? Math.Abs(Bias(stop, s)) : 0),
            unmeasured: double.PositiveInfinity
        );

    /// <summary>
    /// For each species, the most that its bias may be as a share of its mean, over the stops and the environments
    /// where that is known.
    /// </summary>
    public double[] Bounds()
    {
        double[] bounds = [.. _calibration.BiasInOtherEnvironments];
        for (int stop = 0; stop < _measured; stop++)
        {
            for (int s = 0; s < _species; s++)
            {
                double error = double.IsFinite(Error(stop, s)) ? Error(stop, s) : 0;
                bounds[s] = Math.Max(bounds[s], (Math.Abs(Bias(stop, s)) + error) / _scales[stop][s]);
            }
        }
        return bounds;
    }

    private static bool IsRare(double total) => total is > 0 and < NearExtinctionLeapLimiter.RareBelow;

    private double Bias(int stop, int species) =>
        _calibration.WithLeaps.Means[stop][species] - _calibration.ZeroStepLimit.Means[stop][species];

    private double Error(int stop, int species) =>
        _calibration.LimitError[stop][species] + _calibration.FewIndividualsBias[stop] * _scales[stop][species];

    private double[] EachSpecies(double time, Func<int, int, double> value, double unmeasured)
    {
        int stop = Array.BinarySearch(_stops, time);
        return [.. Enumerable.Range(0, _species).Select(s => stop < _measured ? value(stop, s) : unmeasured)];
    }
}

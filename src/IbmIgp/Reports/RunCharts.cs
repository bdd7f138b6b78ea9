using IbmIgp.Comparison;
using IbmIgp.Drawing;
using IbmIgp.Habitats;
using IbmIgp.Models;
using IbmIgp.Statistics;

namespace IbmIgp.Reports;

/// <summary>A run's curves over time. Individuals are in their species' colour, and theory is in black.</summary>
internal sealed class RunCharts(RunComparison comparison)
{
    private const int SinglesShown = 3, MostIntervals = 300;
    private const double Normal95 = 1.96;

    private readonly Model _model = comparison.Model;
    private readonly double[] _times = comparison.Times;

    private int MostPoints => Math.Clamp(4000 / _model.Species.Count, 200, 1200);
    private string DensityTitle => _model.Habitat.HasLocalDensities ? "density over the habitat" : "density";

    public Chart Density(int s)
    {
        var (own, colour) = (comparison.Curves[s], Colours.Of(s));
        var chart = Begin("density", s, "", new(DensityTitle, From: 0));
        if (comparison.Replicates > SinglesShown)
            chart.Band(_times, own.Band.Lower, own.Band.Upper, colour, "middle 95% of runs");
        foreach (var single in own.Singles.Take(SinglesShown))
            chart.Line(_times, single, colour, "single runs", Stroke.Faint);
        chart.Line(_times, own.Mean, colour, "ensemble mean").Line(_times, own.MeanField, Colours.Ink, "mean field", Stroke.Dashed);
        return own.PredictedSd is null ? chart : chart.PredictedSpread(_times, own.PredictedMean ?? own.MeanField, own.PredictedSd);
    }

    public Chart Gap(int s)
    {
        var (own, colour) = (comparison.Curves[s], Colours.Of(s));
        double[] gap = Each(i => own.Mean[i] - own.MeanField[i]);
        var chart = Begin("gap", s, ": gap to the mean field", "ensemble mean − mean field").Horizontal(0);
        if (comparison.Replicates > 1)
        {
            double reach = comparison.Replicates > 1000 ? Normal95 : MathNet.Numerics.Distributions.StudentT.InvCDF(0, 1, comparison.Replicates - 1, 0.975);
            chart.Band(_times, Each(i => gap[i] - reach * own.GapSe[i]), Each(i => gap[i] + reach * own.GapSe[i]), colour, "95% interval");
        }
        chart.Line(_times, gap, colour, "gap");
        if (own.PredictedMean is { } predicted && Array.Exists(predicted, double.IsFinite))
            chart.Line(_times, Each(i => predicted[i] - own.MeanField[i]), Colours.Ink, "predicted for this size", Stroke.Dotted);
        return own.StepBias is null ? chart : chart.Line(_times, own.StepBias, Colours.Ink, "bias of the leaps", Stroke.Dashed);
    }

    public IEnumerable<Chart> PhasePlots() => DensityCharts.PhasePlots(_model).Select(plot =>
    {
        var (chart, across, up) = (plot.Chart, comparison.Curves[plot.Across], comparison.Curves[plot.Up]);
        foreach (var (xs, ys) in across.Singles.Zip(up.Singles).Take(SinglesShown))
            chart.Line(xs, ys, Colours.Grey, "single runs", Stroke.Faint);
        return chart.Line(across.Mean, up.Mean, Colours.Of(0), "ensemble mean").Line(across.MeanField, up.MeanField, Colours.Ink, "mean field", Stroke.Dashed)
            .Points([across.MeanField[0]], [up.MeanField[0]], Colours.Ink, "start", Marker.Ring);
    });

    public Chart Absence()
    {
        var chart = new Chart("extinctions", "Replicates without each species", "time", new("share of replicates", From: 0)) { Caption = "Bands are 95% intervals.", MostPoints = MostPoints };
        int[] shown = Thinning.Evenly(_times.Length, MostIntervals);
        double[] times = Array.ConvertAll(shown, i => _times[i]);
        var known = new Dictionary<double, Proportion>();
        foreach (var (s, own) in comparison.Curves.Index())
        {
            var shares = Array.ConvertAll(shown, i => known.TryGetValue(own.Absent[i], out var share) ? share
                : known[own.Absent[i]] = Proportion.Of((long)Math.Round(own.Absent[i] * comparison.Replicates), comparison.Replicates));
            if (own.Absent.Max() > 0)
                chart.Band(times, Array.ConvertAll(shares, share => share.Lower), Array.ConvertAll(shares, share => share.Upper), Colours.Of(s));
            chart.Line(_times, own.Absent, Colours.Of(s), _model.Species[s].Caption());
        }
        return chart;
    }

    public Chart Spread()
    {
        var chart = new Chart("sd", "Standard deviation between replicates", "time", new("sd of " + DensityTitle, From: 0)) { MostPoints = MostPoints };
        foreach (var (s, own) in comparison.Curves.Index())
            chart.Line(_times, own.Sd, Colours.Of(s), _model.Species[s].Caption());
        foreach (var predicted in comparison.Curves.Select(own => own.PredictedSd).OfType<double[]>().Where(sd => Array.Exists(sd, double.IsFinite)))
            chart.Line(_times, predicted, Colours.Ink, "linear-noise approximation", Stroke.Dotted);
        return chart;
    }

    public Chart Variance(int s)
    {
        var own = comparison.Curves[s];
        var (environmental, demographic, _) = own.Environment!.Value;
        return Begin("variance", s, ": the split of variance", new("variance of " + DensityTitle, From: 0))
            .Band(_times, new double[_times.Length], environmental, Colours.Ink, "environmental")
            .Band(_times, environmental, Each(i => environmental[i] + demographic[i]), Colours.Of(s), "demographic, on top")
            .Line(_times, Each(i => own.Sd[i] * own.Sd[i]), Colours.Of(s), "whole variance", Stroke.Thin);
    }

    public Chart Pairs(int s) => Begin("own-environment", s, ": one run and its mean field", new(DensityTitle, From: 0))
        .Line(_times, comparison.Curves[s].Singles[0], Colours.Of(s), "one run")
        .Line(_times, comparison.Curves[s].Environment!.Value.Singles[0], Colours.Ink, "mean field in the same environment", Stroke.Dashed);

    public Chart StepBias()
    {
        var chart = new Chart("leap-bias", "Bias of the leaps", "time", "% of the mean field")
        {
            Caption = "A curve is left out where the mean field holds less than one individual, or a thousandth of its peak.",
            MostPoints = MostPoints,
        }.Horizontal(0);
        foreach (var (s, own) in comparison.Curves.Index())
        {
            double least = Math.Max(0.001 * own.MeanField.Max(), 1 / _model.Habitat.Volume);
            chart.Line(_times, Each(i => own.MeanField[i] >= least ? 100 * own.StepBias![i] / own.MeanField[i] : double.NaN), Colours.Of(s), _model.Species[s].Caption());
        }
        return chart;
    }

    private Chart Begin(string stem, int s, string subject, Scale y) =>
        new($"{stem}-{_model.SpeciesNames[s]}", (subject.Length == 0 ? _model.Species[s].Caption() : _model.SpeciesNames[s]) + subject, "time", y) { MostPoints = MostPoints };

    private double[] Each(Func<int, double> value) => [.. Enumerable.Range(0, _times.Length).Select(value)];
}

using IbmIgp.Comparison;
using IbmIgp.Drawing;
using IbmIgp.Models;
using IbmIgp.Statistics;

namespace IbmIgp.Reports;

/// <summary>A run's curves over time. Individuals are in their species' colour, and theory is in black.</summary>
internal sealed class RunCharts(MeanFieldComparison comparison)
{
    private const int SingleRunsShown = 3;
    private const int MostIntervals = 300;
    private const double Normal95 = 1.96;

    private readonly Model _model = comparison.Model;
    private readonly double[] _times = comparison.Times;

    private int MostPoints => Math.Clamp(4000 / _model.Sums.Count, 200, 1200);
    private string DensityTitle => HabitatSpecificReportContent.For(_model).DensityTitle;

    /// <summary>The replicates alone, for a run that has no mean field.</summary>
    public Chart EnsembleDensity(int s) => Replicates(s, "density");

    public Chart Density(int s)
    {
        var curves = comparison.Curves[s];
        var chart = Replicates(s, DensityTitle)
            .Line(_times, curves.MeanField, Colours.Ink, "mean field", LineKind.Dashed);
        if (curves.PredictedSd is null)
            return chart;
        // Many classes, or a pulse that is not linear, may leave the mean uncorrected from the first step on.
        bool lacksCorrection = _model.HasClasses() || _model.Pulses.Any(pulse => !pulse.IsPlain);
        double[] centre = curves.PredictedMean ?? curves.MeanField;
        if (lacksCorrection && Array.Exists(centre, double.IsNaN))
            centre = curves.MeanField;
        return chart.PredictedSpread(_times, centre, curves.PredictedSd);
    }

    public Chart Gap(int s)
    {
        var curves = comparison.Curves[s];
        var colour = Colours.Of(s);
        double[] gap = AtEachTime(i => curves.Mean[i] - curves.MeanField[i]);
        var chart = CreateChart("gap", s, ": gap to the mean field", "mean of replicates − mean field")
            .HorizontalLine(0);
        if (comparison.Replicates > 1)
        {
            double quantile =
                comparison.Replicates > 1000
                    ? Normal95
                    : MathNet.Numerics.Distributions.StudentT.InvCDF(0, 1, comparison.Replicates - 1, 0.975);
            chart.Band(
                _times,
                AtEachTime(i => gap[i] - quantile * curves.GapSe[i]),
                AtEachTime(i => gap[i] + quantile * curves.GapSe[i]),
                colour,
                "95% interval"
            );
        }
        chart.Line(_times, gap, colour, "gap");
        if (curves.PredictedMean is { } predicted && Array.Exists(predicted, double.IsFinite))
            chart.Line(
                _times,
                AtEachTime(i => predicted[i] - curves.MeanField[i]),
                Colours.Ink,
                "predicted for this size",
                LineKind.Dotted
            );
        return curves.StepBias is null
            ? chart
            : chart.Line(_times, curves.StepBias, Colours.Ink, "bias of the leaps", LineKind.Dashed);
    }

    public IEnumerable<Chart> PhasePlots()
    {
        foreach (var plot in DensityChartConventions.PhasePlots(_model))
        {
            var chart = plot.Chart;
            var across = comparison.Curves[plot.Across];
            var up = comparison.Curves[plot.Up];
            foreach (var (xs, ys) in across.ExampleReplicates.Zip(up.ExampleReplicates).Take(SingleRunsShown))
                chart.Line(xs, ys, Colours.Grey, "single replicates", LineKind.Faint);
            yield return chart
                .Line(across.Mean, up.Mean, Colours.Of(0), "mean of replicates")
                .Line(across.MeanField, up.MeanField, Colours.Ink, "mean field", LineKind.Dashed)
                .Points([across.MeanField[0]], [up.MeanField[0]], Colours.Ink, "start", MarkerShape.Ring);
        }
    }

    public Chart Absence()
    {
        var chart = new Chart(
            "extinctions",
            "Replicates without each species",
            "time",
            new("share of replicates", From: 0)
        )
        {
            Caption = "Bands are 95% intervals.",
            MostPoints = MostPoints,
        };
        int[] shown = PlotThinning.EvenlySpacedIndices(_times.Length, MostIntervals);
        double[] times = Array.ConvertAll(shown, i => _times[i]);
        var known = new Dictionary<double, BinomialProportion>();
        foreach (int s in comparison.MayBeLost)
        {
            var curves = comparison.Curves[s];
            var shares = Array.ConvertAll(shown, i => WithInterval(curves.AbsentShare[i]));
            if (curves.AbsentShare.Max() > 0)
                chart.Band(
                    times,
                    Array.ConvertAll(shares, share => share.Lower),
                    Array.ConvertAll(shares, share => share.Upper),
                    Colours.Of(s)
                );
            chart.Line(_times, curves.AbsentShare, Colours.Of(s), _model.Sums[s].Caption());
        }
        return chart;

        // Intervals are slow to compute, and the same shares come up again and again.
        BinomialProportion WithInterval(double share)
        {
            if (known.TryGetValue(share, out var proportion))
                return proportion;
            known[share] = BinomialProportion.Of(
                (long)Math.Round(share * comparison.Replicates),
                comparison.Replicates
            );
            return known[share];
        }
    }

    public Chart Spread()
    {
        var chart = new Chart(
            "sd",
            "Standard deviation between replicates",
            "time",
            new("sd of " + DensityTitle, From: 0)
        )
        {
            MostPoints = MostPoints,
        };
        foreach (var (s, curves) in comparison.Curves.Index())
            chart.Line(_times, curves.Sd, Colours.Of(s), _model.Sums[s].Caption());
        foreach (var curves in comparison.Curves)
        {
            if (curves.PredictedSd is { } predicted && Array.Exists(predicted, double.IsFinite))
                chart.Line(_times, predicted, Colours.Ink, "theory (linear noise)", LineKind.Dotted);
        }
        return chart;
    }

    public Chart Variance(int s)
    {
        var curves = comparison.Curves[s];
        var (environmental, demographic, _) = curves.Environment!.Value;
        double[] both = AtEachTime(i => environmental[i] + demographic[i]);
        double[] whole = AtEachTime(i => curves.Sd[i] * curves.Sd[i]);
        return CreateChart("variance", s, ": the split of variance", new("variance of " + DensityTitle, From: 0))
            .Band(_times, new double[_times.Length], environmental, Colours.Ink, "environmental")
            .Band(_times, environmental, both, Colours.Of(s), "demographic, on top")
            .Line(_times, whole, Colours.Of(s), "whole variance", LineKind.Thin);
    }

    public Chart RunWithOwnMeanField(int s) =>
        CreateChart("own-environment", s, ": one replicate and its mean field", new(DensityTitle, From: 0))
            .Line(_times, comparison.Curves[s].ExampleReplicates[0], Colours.Of(s), "one replicate")
            .Line(
                _times,
                comparison.Curves[s].Environment!.Value.Singles[0],
                Colours.Ink,
                "mean field in the same environment",
                LineKind.Dashed
            );

    public Chart StepBias()
    {
        var chart = new Chart("leap-bias", "Bias of the leaps", "time", "% of the mean field")
        {
            Caption =
                "A curve is left out where the mean field holds less than one individual, or a thousandth of its peak.",
            MostPoints = MostPoints,
        }.HorizontalLine(0);
        foreach (var (s, curves) in comparison.Curves.Index())
        {
            double least = Math.Max(0.001 * curves.MeanField.Max(), 1 / _model.Habitat.Volume);
            chart.Line(
                _times,
                AtEachTime(i =>
                    curves.MeanField[i] >= least ? 100 * curves.StepBias![i] / curves.MeanField[i] : double.NaN
                ),
                Colours.Of(s),
                _model.Sums[s].Caption()
            );
        }
        return chart;
    }

    private Chart Replicates(int s, string axisTitle)
    {
        var curves = comparison.Curves[s];
        string colour = Colours.Of(s);
        var chart = CreateChart("density", s, "", new(axisTitle, From: 0));
        if (comparison.Replicates > SingleRunsShown)
            chart.Band(_times, curves.Band.Lower, curves.Band.Upper, colour, "middle 95% of replicates");
        foreach (var single in curves.ExampleReplicates.Take(SingleRunsShown))
            chart.Line(_times, single, colour, "single replicates", LineKind.Faint);
        return chart.Line(_times, curves.Mean, colour, "mean of replicates");
    }

    private Chart CreateChart(string stem, int s, string subject, ChartAxis y) =>
        new(
            $"{stem}-{_model.Sums[s].Name}",
            (subject.Length == 0 ? _model.Sums[s].Caption() : _model.Sums[s].Name) + subject,
            "time",
            y
        )
        {
            MostPoints = MostPoints,
        };

    private double[] AtEachTime(Func<int, double> value) => [.. Enumerable.Range(0, _times.Length).Select(value)];
}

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

    private int MostPoints => Math.Clamp(4000 / _model.Species.Count, 200, 1200);
    private string DensityTitle => _model.Habitat.HasLocalDensities ? "density over the habitat" : "density";

    public Chart Density(int s)
    {
        var own = comparison.Curves[s];
        var colour = Colours.Of(s);
        var chart = CreateChart("density", s, "", new(DensityTitle, From: 0));
        if (comparison.Replicates > SingleRunsShown)
            chart.Band(_times, own.Band.Lower, own.Band.Upper, colour, "middle 95% of runs");
        foreach (var single in own.ExampleReplicates.Take(SingleRunsShown))
            chart.Line(_times, single, colour, "single runs", LineKind.Faint);
        chart
            .Line(_times, own.Mean, colour, "ensemble mean")
            .Line(_times, own.MeanField, Colours.Ink, "mean field", LineKind.Dashed);
        return own.PredictedSd is null
            ? chart
            : chart.PredictedSpread(_times, own.PredictedMean ?? own.MeanField, own.PredictedSd);
    }

    public Chart Gap(int s)
    {
        var own = comparison.Curves[s];
        var colour = Colours.Of(s);
        double[] gap = AtEachTime(i => own.Mean[i] - own.MeanField[i]);
        var chart = CreateChart("gap", s, ": gap to the mean field", "ensemble mean − mean field").HorizontalLine(0);
        if (comparison.Replicates > 1)
        {
            double reach =
                comparison.Replicates > 1000
                    ? Normal95
                    : MathNet.Numerics.Distributions.StudentT.InvCDF(0, 1, comparison.Replicates - 1, 0.975);
            chart.Band(
                _times,
                AtEachTime(i => gap[i] - reach * own.GapSe[i]),
                AtEachTime(i => gap[i] + reach * own.GapSe[i]),
                colour,
                "95% interval"
            );
        }
        chart.Line(_times, gap, colour, "gap");
        if (own.PredictedMean is { } predicted && Array.Exists(predicted, double.IsFinite))
            chart.Line(
                _times,
                AtEachTime(i => predicted[i] - own.MeanField[i]),
                Colours.Ink,
                "predicted for this size",
                LineKind.Dotted
            );
        return own.StepBias is null
            ? chart
            : chart.Line(_times, own.StepBias, Colours.Ink, "bias of the leaps", LineKind.Dashed);
    }

    public IEnumerable<Chart> PhasePlots() =>
        DensityCharts
            .PhasePlots(_model)
            .Select(plot =>
            {
                var chart = plot.Chart;
                var across = comparison.Curves[plot.Across];
                var up = comparison.Curves[plot.Up];
                foreach (var (xs, ys) in across.ExampleReplicates.Zip(up.ExampleReplicates).Take(SingleRunsShown))
                    chart.Line(xs, ys, Colours.Grey, "single runs", LineKind.Faint);
                return chart
                    .Line(across.Mean, up.Mean, Colours.Of(0), "ensemble mean")
                    .Line(across.MeanField, up.MeanField, Colours.Ink, "mean field", LineKind.Dashed)
                    .Points([across.MeanField[0]], [up.MeanField[0]], Colours.Ink, "start", MarkerShape.Ring);
            });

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
        foreach (var (s, own) in comparison.Curves.Index())
        {
            var shares = Array.ConvertAll(shown, i =>
                known.TryGetValue(own.AbsentShare[i], out var share)
                    ? share
                    : known[own.AbsentShare[i]] = BinomialProportion.Of(
                        (long)Math.Round(own.AbsentShare[i] * comparison.Replicates),
                        comparison.Replicates
                    )
            );
            if (own.AbsentShare.Max() > 0)
                chart.Band(
                    times,
                    Array.ConvertAll(shares, share => share.Lower),
                    Array.ConvertAll(shares, share => share.Upper),
                    Colours.Of(s)
                );
            chart.Line(_times, own.AbsentShare, Colours.Of(s), _model.Species[s].Caption());
        }
        return chart;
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
        foreach (var (s, own) in comparison.Curves.Index())
            chart.Line(_times, own.Sd, Colours.Of(s), _model.Species[s].Caption());
        foreach (
            var predicted in comparison
                .Curves.Select(own => own.PredictedSd)
                .OfType<double[]>()
                .Where(sd => Array.Exists(sd, double.IsFinite))
        )
            chart.Line(_times, predicted, Colours.Ink, "linear-noise approximation", LineKind.Dotted);
        return chart;
    }

    public Chart Variance(int s)
    {
        var own = comparison.Curves[s];
        var (environmental, demographic, _) = own.Environment!.Value;
        return CreateChart("variance", s, ": the split of variance", new("variance of " + DensityTitle, From: 0))
            .Band(_times, new double[_times.Length], environmental, Colours.Ink, "environmental")
            .Band(
                _times,
                environmental,
                AtEachTime(i => environmental[i] + demographic[i]),
                Colours.Of(s),
                "demographic, on top"
            )
            .Line(_times, AtEachTime(i => own.Sd[i] * own.Sd[i]), Colours.Of(s), "whole variance", LineKind.Thin);
    }

    public Chart RunWithOwnMeanField(int s) =>
        CreateChart("own-environment", s, ": one run and its mean field", new(DensityTitle, From: 0))
            .Line(_times, comparison.Curves[s].ExampleReplicates[0], Colours.Of(s), "one run")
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
        foreach (var (s, own) in comparison.Curves.Index())
        {
            double least = Math.Max(0.001 * own.MeanField.Max(), 1 / _model.Habitat.Volume);
            chart.Line(
                _times,
                AtEachTime(i => own.MeanField[i] >= least ? 100 * own.StepBias![i] / own.MeanField[i] : double.NaN),
                Colours.Of(s),
                _model.Species[s].Caption()
            );
        }
        return chart;
    }

    private Chart CreateChart(string stem, int s, string subject, ChartAxis y) =>
        new(
            $"{stem}-{_model.SpeciesNames[s]}",
            (subject.Length == 0 ? _model.Species[s].Caption() : _model.SpeciesNames[s]) + subject,
            "time",
            y
        )
        {
            MostPoints = MostPoints,
        };

    private double[] AtEachTime(Func<int, double> value) => [.. Enumerable.Range(0, _times.Length).Select(value)];
}

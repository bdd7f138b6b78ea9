using IbmIgp.Drawing;
using IbmIgp.Extinction;
using IbmIgp.Models;
using IbmIgp.Sweeps;
using IbmIgp.Text;

namespace IbmIgp.Reports;

/// <summary>
/// The report of `sweep`. The two variations with most values make the charts, and the rest make the frames of a
/// slider. The points to show are chosen beforehand, and only their outcomes are kept as they stream past.
/// </summary>
internal sealed class SweepPage
{
    private const int MostFrames = 12;
    private const int MostCurves = 4;
    private const int MostShown = 120_000;
    private const int MostListed = 60;

    private readonly Model _model;
    private readonly SweepPoints _points;
    private readonly SweepAxis? _across;
    private readonly SweepAxis? _up;

    /// <summary>Each frame's first point.</summary>
    private readonly int[] _frames;

    private readonly Dictionary<int, SweepPointOutcome[]?> _shown;

    public SweepPage(Model model, SweepPoints points)
    {
        _model = model;
        _points = points;
        var axes = SweepAxis.Of(points).Where(axis => axis.Count > 1).ToList();
        var charted = axes.OrderByDescending(axis => axis.Count).Take(2).ToList();
        if (points.Table is { Names.Count: > 1, Rows.Count: > 1 } || charted.Count == 0)
        {
            _frames = [];
            _shown = PlotThinning
                .EvenlySpacedIndices(points.Count, Math.Max(MostListed, 2000 / model.Sums.Count))
                .ToDictionary(point => point, _ => (SweepPointOutcome[]?)null);
            return;
        }
        // A map has the first variation across; a few curves have the longer one.
        if (charted[^1].Count > MostCurves)
            charted = axes.FindAll(charted.Contains);
        var others = axes.Except(charted).Reverse().ToList();
        int combinations = others.Aggregate(1, (product, axis) => product * axis.Count);
        int mostFrames = Math.Clamp(48 / model.Sums.Count, 1, MostFrames);
        _frames =
        [
            .. PlotThinning.EvenlySpacedIndices(combinations, mostFrames).Select(frame => FirstPoint(frame, others)),
        ];
        int room = MostShown / (_frames.Length * model.Sums.Count);
        _up = charted.ElementAtOrDefault(1)?.Thinned(Math.Clamp((int)Math.Sqrt(room), MostCurves, 128));
        int mostAcross = _up is null or { Count: <= MostCurves }
            ? Math.Clamp(room / 50, 50, 500)
            : Math.Min(room / _up.Count, 128);
        _across = charted[0].Thinned(mostAcross);
        _shown = _frames.SelectMany(Plane).ToDictionary(point => point, _ => (SweepPointOutcome[]?)null);
    }

    public void Add(int point, SweepPointOutcome[] outcomes)
    {
        if (_shown.ContainsKey(point))
            _shown[point] = outcomes;
    }

    public ReportPage Create(
        string scope,
        IReadOnlyList<SweepSpeciesSummary> summaries,
        long events,
        IEnumerable<string> warnings
    )
    {
        var page = new ReportPage(
            _model.Title,
            $"A sweep over {string.Join(", ", _points.Names)}: {scope}.",
            Answer(summaries)
        );
        page.MainPicture(MainPicture(summaries));
        page.Facts(Facts(events));
        foreach (var (species, summary) in _model.Sums.Zip(summaries))
            page.Verdict(
                summary.LostOnlyInReplicates > 0 ? VerdictTone.Caution : VerdictTone.Neutral,
                $"{species.Caption()}: {summary.Range}",
                summary.AgainstMeanField
            );
        page.Warnings(warnings).Section("At the end of the run").Paragraph(Explanation(summaries));
        if (_across is null)
            page.Figures(Scatters());
        else
            page.Slider([.. _frames.Select(Label)], Frame, saveAll: true);
        if (_points.Count <= MostListed && _shown.Count == _points.Count)
            page.Section("Points")
                .Table(
                    [
                        "Point",
                        .. _points.Names,
                        "Species",
                        "Mean",
                        "sd",
                        "Mean field",
                        _points.Threshold is null ? "Extinct" : "Lost",
                        "Interval",
                    ],
                    Enumerable.Range(0, _points.Count).SelectMany(Rows)
                );
        return page.AddModelSection(_model, [.. _points.Names.Select(name => SweepPoints.Key(_model, name))]);
    }

    /// <summary>The sentence that opens the summary and the report: the risks of the species most at risk.</summary>
    public string Answer(IReadOnlyList<SweepSpeciesSummary> summaries)
    {
        const int MostNamed = 3;
        string scope = $"Across the sweep of {Wording.List(_points.Names)}";
        string loss = _points.Threshold is { } floor ? $"falls to {NumberText.Count(floor)} or fewer" : "ends extinct";
        var atRisk = _model
            .Sums.Zip(summaries)
            .Where(one => one.Second.HighestRisk > 0)
            .OrderByDescending(one => one.Second.HighestRisk)
            .ToList();
        if (atRisk.Count == 0)
            return $"{scope}, no species {loss} in any replicate.";
        var risks = atRisk
            .Take(MostNamed)
            .Select(
                (one, rank) =>
                    rank == 0
                        ? $"{one.First.Name} {loss} in {one.Second.Risks} of replicates"
                        : $"{one.First.Name} in {one.Second.Risks}"
            );
        string others = atRisk.Count > MostNamed ? "; others are at risk too" : "";
        return $"{scope}, {Wording.List(risks)}{others}.";
    }

    /// <summary>
    /// The risks, or the densities where nothing is at risk. Of a slider, the frame that it starts at.
    /// </summary>
    private List<Chart> MainPicture(IReadOnlyList<SweepSpeciesSummary> summaries)
    {
        List<Chart> charts = [.. _across is null ? Scatters() : Frame(_frames.Length - 1).SelectMany(row => row)];
        string subject = summaries.Any(summary => summary.HighestRisk > 0) ? "risk-" : "density-";
        var chosen = charts.FindAll(chart => chart.Name.StartsWith(subject, StringComparison.Ordinal));
        return chosen.Count > 0 ? chosen : charts;
    }

    private IEnumerable<Chart> Scatters()
    {
        int charted = Math.Min(_points.Names.Count, Math.Max(1, 24 / _model.Sums.Count));
        return Enumerable.Range(0, charted).SelectMany(Scatter);
    }

    /// <summary>The first point at one combination of the values of the axes that are not charted.</summary>
    private static int FirstPoint(int combination, List<SweepAxis> axes)
    {
        int point = 0;
        foreach (var axis in axes)
        {
            point += combination % axis.Count * axis.Stride;
            combination /= axis.Count;
        }
        return point;
    }

    private IEnumerable<(string Name, string Value)> Facts(long events)
    {
        if (_points.Table is { } table)
            yield return (string.Join(", ", table.Names), $"{NumberText.Count(table.Rows.Count)} rows of a table");
        foreach (var variation in _points.Variations)
            yield return (variation.Name, Describe(variation));
        yield return (
            "End time",
            _points.Names.Contains("run.until") ? "varied" : NumberText.Short(_model.Run.Until, 6)
        );
        yield return RunPage.MethodFact(_model);
        yield return ("Seed", _points.Names.Contains("run.seed") ? "varied" : $"{_model.Run.Seed}");
        if (!_model.IsInDiscreteTime())
            yield return ("Events", NumberText.Count(events));
    }

    private string Explanation(IReadOnlyList<SweepSpeciesSummary> summaries)
    {
        string text = _points.Threshold is { } threshold
            ? $"A species counts as lost in a replicate where its total was ever "
                + $"{NumberText.Count(threshold)} or less, even if it recovered. "
            : "A species counts as extinct in a replicate that ends without it, even if it could come back. ";
        text += "Mean densities include those replicates.";
        string least =
            _points.Threshold > 0 ? $"{NumberText.Count(_points.Threshold.Value + 1)} individuals" : "one individual";
        if (summaries.Any(summary => summary.AgainstMeanField.Length > 0))
            text +=
                $" The mean field counts as losing a species when it ends with less than {least}. "
                + "One that ends with more may still be declining.";
        if (_shown.Count < _points.Count)
            text +=
                $" The charts show {NumberText.Count(_shown.Count)} of the points, evenly spread; "
                + "the table outcomes has them all.";
        return text;
    }

    private static string Describe(VariedParameter variation) =>
        variation.Spacing == ParameterSpacing.Listed && variation.Count <= 6
            ? string.Join("; ", variation.Values.Select(value => NumberText.Short(value, 6)))
            : $"{NumberText.Count(variation.Count)} values from "
                + $"{NumberText.Short(variation.From, 6)} to {NumberText.Short(variation.To, 6)}";

    /// <summary>A frame's points, across first.</summary>
    private IEnumerable<int> Plane(int first) =>
        (_up?.Offsets ?? [0]).SelectMany(row => _across!.Offsets.Select(column => first + row + column));

    private string Label(int first) =>
        string.Join(
            ", ",
            _points
                .Names.Zip(_points.Values(first))
                .Where(setting => setting.First != _across!.Name && setting.First != _up?.Name)
                .Select(setting => $"{setting.First} = {NumberText.Short(setting.Second, 6)}")
        );

    private IEnumerable<IEnumerable<Chart>> Frame(int frame)
    {
        var charts =
            _frames.Length == 1
                ? new SweepCharts(_model, _points.Threshold, "", "")
                : new(_model, _points.Threshold, $"-{frame + 1}", ", " + Label(_frames[frame]));
        SweepPointOutcome[][] outcomes = [.. Plane(_frames[frame]).Select(point => _shown[point]!)];
        return _up is { Count: > MostCurves }
            ? charts.Maps(_across!, _up, outcomes)
            : [charts.Curves(_across!, _up, outcomes)];
    }

    private IEnumerable<Chart> Scatter(int name)
    {
        int[] shown = [.. _shown.Keys.Order()];
        return new SweepCharts(_model, _points.Threshold, "-" + _points.Names[name], "").Scatter(
            _points.Names[name],
            [.. shown.Select(point => _points.Values(point)[name])],
            [.. shown.Select(point => _shown[point]!)]
        );
    }

    private IEnumerable<string[]> Rows(int point)
    {
        foreach (var (species, outcome) in _model.Sums.Zip(_shown[point]!))
        {
            bool isTally = _model.HasTally(species);
            yield return
            [
                $"{point}",
                .. _points.Values(point).Select(value => NumberText.Short(value, 6)),
                species.Name,
                ReportPage.Number(outcome.Mean),
                ReportPage.Number(outcome.Sd),
                ReportPage.Number(outcome.MeanField),
                isTally ? "" : NumberText.ChancePercent(outcome.Extinct.Share),
                isTally ? "" : outcome.Extinct.Interval,
            ];
        }
    }
}

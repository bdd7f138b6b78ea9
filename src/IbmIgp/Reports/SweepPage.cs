using IbmIgp.Drawing;
using IbmIgp.Models;
using IbmIgp.Statistics;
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
    private readonly SweepAxis? _across,
        _up;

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
                .EvenlySpacedIndices(points.Count, Math.Max(MostListed, 2000 / model.Species.Count))
                .ToDictionary(point => point, _ => (SweepPointOutcome[]?)null);
            return;
        }
        // A map has the first variation across; a few curves have the longer one.
        if (charted[^1].Count > MostCurves)
            charted = axes.FindAll(charted.Contains);
        var others = axes.Except(charted).Reverse().ToList();
        _frames = Array.ConvertAll(
            PlotThinning.EvenlySpacedIndices(
                others.Aggregate(1, (product, axis) => product * axis.Count),
                Math.Clamp(48 / model.Species.Count, 1, MostFrames)
            ),
            frame =>
                others
                    .Aggregate((Left: frame, Point: 0), (at, axis) =>
                        (at.Left / axis.Count, at.Point + at.Left % axis.Count * axis.Stride)
                    )
                    .Point
        );
        int room = MostShown / (_frames.Length * model.Species.Count);
        _up = charted.ElementAtOrDefault(1)?.Thinned(Math.Clamp((int)Math.Sqrt(room), MostCurves, 128));
        _across = charted[0]
            .Thinned(
                _up is null or { Count: <= MostCurves }
                    ? Math.Clamp(room / 50, 50, 500)
                    : Math.Min(room / _up.Count, 128)
            );
        _shown = _frames.SelectMany(Plane).ToDictionary(point => point, _ => (SweepPointOutcome[]?)null);
    }

    public void Add(int point, SweepPointOutcome[] outcomes)
    {
        if (_shown.ContainsKey(point))
            _shown[point] = outcomes;
    }

    public ReportPage Create(
        string scope,
        IReadOnlyList<SweepSpeciesSummary> tallies,
        long events,
        IEnumerable<string> warnings
    )
    {
        var page = new ReportPage(_model.Title, $"A sweep over {string.Join(", ", _points.Names)}: {scope}.").Facts([
            .. _points.Table is { } table
                ? [(string.Join(", ", table.Names), $"{NumberText.Count(table.Rows.Count)} rows of a table")]
                : Array.Empty<(string, string)>(),
            .. _points.Variations.Select(variation => (variation.Name, Describe(variation))),
            ("End time", _points.Names.Contains("run.until") ? "varied" : NumberText.Short(_model.Run.Until, 6)),
            ("Method", _model.Run.Method == SimulationMethod.Leap ? "leap" : "exact"),
            ("Seed", _points.Names.Contains("run.seed") ? "varied" : $"{_model.Run.Seed}"),
            ("Events", NumberText.Count(events)),
        ]);
        foreach (var (species, tally) in _model.Species.Zip(tallies))
            page.Verdict(
                tally.LostOnlyInReplicates > 0 ? VerdictTone.Caution : VerdictTone.Neutral,
                $"{species.Caption()}: {tally.Range}",
                tally.AgainstMeanField
            );
        page.Warnings(warnings)
            .Section("At the end of the run")
            .Paragraph(
                "A species counts as extinct in a replicate that ends without it, even if it "
                    + "could come back. Mean densities include those replicates."
                    + (
                        tallies.All(tally => tally.AgainstMeanField.Length == 0)
                            ? ""
                            : " The mean field counts as losing a species when it ends with less than one "
                                + "individual. One that ends with more may still be declining."
                    )
                    + (
                        _shown.Count < _points.Count
                            ? $" The charts show {NumberText.Count(_shown.Count)} of the points, "
                                + $"evenly spread; the table outcomes has them all."
                            : ""
                    )
            );
        if (_across is null)
            page.Figures(
                Enumerable
                    .Range(0, _points.Names.Count)
                    .Take(Math.Max(1, 24 / _model.Species.Count))
                    .SelectMany(Scatter)
            );
        else
            page.Slider([.. _frames.Select(Label)], Frame, saveAll: true);
        if (_points.Count <= MostListed && _shown.Count == _points.Count)
            page.Section("Points")
                .Table(
                    ["Point", .. _points.Names, "Species", "Mean", "sd", "Mean field", "Extinct", "Interval"],
                    Enumerable.Range(0, _points.Count).SelectMany(Rows)
                );
        return page.AddModelSection(_model, [.. _points.Names.Select(name => SweepPoints.Key(_model, name))]);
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
                ? new SweepCharts(_model, "", "")
                : new(_model, $"-{frame + 1}", ", " + Label(_frames[frame]));
        SweepPointOutcome[][] outcomes = [.. Plane(_frames[frame]).Select(point => _shown[point]!)];
        return _up is { Count: > MostCurves }
            ? charts.Maps(_across!, _up, outcomes)
            : [charts.Curves(_across!, _up, outcomes)];
    }

    private IEnumerable<Chart> Scatter(int name)
    {
        int[] shown = [.. _shown.Keys.Order()];
        return new SweepCharts(_model, "-" + _points.Names[name], "").Scatter(
            _points.Names[name],
            [.. shown.Select(point => _points.Values(point)[name])],
            [.. shown.Select(point => _shown[point]!)]
        );
    }

    private IEnumerable<string[]> Rows(int point) =>
        _model.SpeciesNames.Zip(_shown[point]!, (species, outcome) =>
            (string[])
                [
                    $"{point}",
                    .. _points.Values(point).Select(value => NumberText.Short(value, 6)),
                    species,
                    .. new[] { outcome.Mean, outcome.Sd, outcome.MeanField }.Select(density =>
                        ReportPage.Number(density)
                    ),
                    BinomialProportion.Percent(outcome.Extinct.Share),
                    outcome.Extinct.Interval,
                ]
        );
}

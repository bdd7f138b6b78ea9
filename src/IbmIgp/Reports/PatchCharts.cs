using IbmIgp.Drawing;
using IbmIgp.Habitats;
using IbmIgp.Text;

namespace IbmIgp.Reports;

/// <summary>Where the individuals are in a network: maps under a time slider, and each patch at the end.</summary>
/// <param name="model">A model on patches.</param>
/// <param name="times">The times of the snapshots.</param>
/// <param name="view">Given a snapshot and a species. It is asked for snapshots in order.</param>
internal sealed class PatchCharts(Model model, double[] times, Func<int, int, SpeciesSnapshotView> view)
{
    private const int MostNamedOnAxis = 12;
    private const int MostListed = 100;

    private readonly PatchHabitat _patches = (PatchHabitat)model.Habitat;

    private IEnumerable<int> Species => Enumerable.Range(0, model.DeclaredSpecies.Count);

    /// <param name="page">The page.</param>
    /// <param name="withEnsemble">Whether the views hold more than the mean field.</param>
    public void AddTo(ReportPage page, bool withEnsemble)
    {
        if (times.Length == 0)
            return;
        int inAFrame = model.DeclaredSpecies.Count * (withEnsemble ? 4 : 1);
        int[] shown = GridSnapshotCharts.Frames(times.Length, inAFrame);
        // Discs are plain, so their pictures pack into less than a grid's.
        var map = new PatchMap(_patches, GridSnapshotCharts.Pixels(shown.Length * inAFrame / 2));
        string text = map.Description;
        if (withEnsemble)
            text +=
                " At each time, a species' densities share one colour scale; "
                + "the most crowded patches of the replicate may lie beyond it.";
        if (withEnsemble && map.DrawsEach)
            text += " Patches that are empty in the replicate are white.";
        if (shown.Length < times.Length)
            text += $" The slider has {shown.Length} of the {NumberText.Count(times.Length)} snapshots.";
        string[] labels = [.. shown.Select(snapshot => GridSnapshotCharts.Label(times[snapshot]))];
        page.Section("In the patches").Paragraph(text).Slider(labels, Rows);

        SpeciesSnapshotView[] last = [.. Species.Select(s => view(times.Length - 1, s))];
        var gaps = Species.Where(s => last[s].Mean is not null && last[s].HasMeanField);
        page.Figures(gaps.Select(s => AgainstMeanField(s, last[s])).Prepend(map.Overview()).OfType<Chart>());
        if (_patches.Places * last.Length <= MostListed)
            AddTable(page, last);

        IEnumerable<IEnumerable<Chart>> Rows(int frame)
        {
            var rows = Species.Select(s => Maps(map, s, labels[frame], view(shown[frame], s)));
            return withEnsemble ? rows : [rows.SelectMany(row => row)];
        }
    }

    private IEnumerable<Chart> Maps(PatchMap map, int s, string when, SpeciesSnapshotView now)
    {
        string name = model.SpeciesNames[s];
        double high = GridSnapshotCharts.Range(now.MeanField, now.Mean, now.Replicate).High;
        var scale = ColourScale.Sequential("density of " + name, 0, high);
        if (now.Replicate is not null)
            yield return Map("replicate", "one replicate", now.Replicate, scale);
        if (now.Mean is not null)
            yield return Map("mean", "mean of replicates", now.Mean, scale);
        if (now.HasMeanField)
            yield return Map("meanfield", "mean field", now.MeanField, scale);
        if (now.Occupied is not null)
            yield return Map("occupied", "occupancy", now.Occupied, OccupancyCharts.Scale);

        Chart Map(string kind, string what, double[] values, ColourScale colours) =>
            map.Of(
                $"map-{name}-{kind}",
                $"{MarkupText.Shorten(name, 16)}: {what}, {when}",
                values,
                colours,
                isSmall: now.Mean is not null,
                zeroIsHollow: kind == "replicate"
            );
    }

    /// <summary>A few patches stand in a row, by name. Many are set against the line of equality.</summary>
    private Chart AgainstMeanField(int s, SpeciesSnapshotView end)
    {
        string name = $"patches-{model.SpeciesNames[s]}";
        string title = $"{model.DeclaredSpecies[s].Caption()} in each patch, {GridSnapshotCharts.Label(times[^1])}";
        double[] mean = end.Mean!;
        if (_patches.Places > MostNamedOnAxis)
        {
            int[] sample = PlotThinning.EvenlySpacedIndices(_patches.Places, 1000);
            double[] diagonal = [0, sample.Max(patch => end.MeanField[patch])];
            string? caption =
                sample.Length < _patches.Places ? $"{NumberText.Count(sample.Length)} of the patches." : null;
            return new Chart(name, title, new("mean field", From: 0), new("mean of replicates", From: 0))
            {
                Caption = caption,
            }
                .Line(diagonal, diagonal, Colours.Ink, "equal", LineKind.Dashed)
                .Points(Sampled(end.MeanField), Sampled(mean), Colours.Of(s), "a patch");

            double[] Sampled(double[] values) => Array.ConvertAll(sample, patch => values[patch]);
        }
        double[] xs = [.. _patches.ListedPlaces().Select(patch => (double)patch)];
        double[] errors = Array.ConvertAll(end.Sd!, sd => 2 * sd / Math.Sqrt(end.Replicates));
        double[] lower = [.. mean.Zip(errors, (one, error) => Math.Max(one - error, 0))];
        double[] upper = [.. mean.Zip(errors, (one, error) => one + error)];
        int longest = Math.Max(48 / _patches.Places, 3);
        var across = new ChartAxis("patch", -0.5, _patches.Places - 0.5)
        {
            Labels = [.. _patches.Names.Select(patch => MarkupText.Shorten(patch, longest))],
        };
        return new Chart(name, title, across, new("density", From: 0))
            .Points(xs, end.MeanField, Colours.Ink, "mean field", MarkerShape.Ring)
            .Points(xs, mean, Colours.Of(s), "mean of replicates ± 2 standard errors", MarkerShape.Dot, lower, upper);
    }

    private void AddTable(ReportPage page, SpeciesSnapshotView[] last)
    {
        List<(string Heading, Func<int, int, string> Text)> columns =
        [
            ($"At {GridSnapshotCharts.Label(times[^1])}", (patch, _) => _patches.Names[patch]),
            ("Species", (_, s) => model.DeclaredSpecies[s].Caption()),
        ];
        if (last[0].Mean is not null)
            columns.Add(("Mean density", (patch, s) => ReportPage.Number(last[s].Mean![patch])));
        if (last[0].HasMeanField)
            columns.Add(("Mean field", (patch, s) => ReportPage.Number(last[s].MeanField[patch])));
        if (last[0].Occupied is not null)
            columns.Add(("Occupied", (patch, s) => NumberText.ChancePercent(last[s].Occupied![patch])));
        var rows =
            from patch in _patches.ListedPlaces()
            from s in Species
            select columns.ConvertAll(column => column.Text(patch, s));
        page.Table(columns.ConvertAll(column => column.Heading), rows);
    }
}

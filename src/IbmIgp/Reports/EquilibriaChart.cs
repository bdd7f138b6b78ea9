using IbmIgp.Drawing;
using IbmIgp.Text;

namespace IbmIgp.Reports;

/// <summary>The densities at each equilibrium: the main picture of an analysis that has no better one.</summary>
internal static class EquilibriaChart
{
    private const int MostStates = 12;
    private const int MostSpecies = 12;

    /// <param name="noun">What the page's tables call a state.</param>
    /// <param name="species">The names.</param>
    /// <param name="states">In the order of the tables, each with a density for each species.</param>
    /// <returns>No chart if there is no state.</returns>
    public static IEnumerable<Chart> Of(
        string noun,
        IReadOnlyList<string> species,
        IEnumerable<(double[] Densities, bool IsStable)> states
    )
    {
        var all = states.Index().ToList();
        if (all.Count == 0)
            yield break;
        var shown = all.OrderByDescending(one => one.Item.IsStable).Take(MostStates).OrderBy(one => one.Index).ToList();
        var across = new ChartAxis($"{noun}, by its number in the table", -0.5, shown.Count - 0.5)
        {
            Labels = [.. shown.Select(one => NumberText.Count(one.Index))],
        };
        string some = shown.Count < all.Count ? $" Only {shown.Count} of the {all.Count} are drawn." : "";
        var chart = new Chart("equilibria", $"Densities at each {noun}", across, new("density", From: 0))
        {
            Caption = $"Filled dots are stable. Rings are not, or are not known to be.{some}",
        };
        int drawn = Math.Min(species.Count, MostSpecies);
        for (int s = 0; s < drawn; s++)
        {
            // Side by side, so that absent species do not hide each other at 0.
            double shift = 0.5 * ((s + 0.5) / drawn - 0.5);
            double[] places = [.. shown.Select((_, column) => column + shift)];
            foreach (var (place, (_, state)) in places.Zip(shown))
            {
                var stem = state.IsStable ? LineKind.Solid : LineKind.Dotted;
                chart.Line([place, place], [0, state.Densities[s]], Colours.Of(s), null, stem);
            }
            chart.Points(places, Densities(s, stable: true), Colours.Of(s), species[s]);
            chart.Points(places, Densities(s, stable: false), Colours.Of(s), null, MarkerShape.Ring);
        }
        yield return chart;

        double[] Densities(int s, bool stable) =>
            [.. shown.Select(one => one.Item.IsStable == stable ? one.Item.Densities[s] : double.NaN)];
    }
}

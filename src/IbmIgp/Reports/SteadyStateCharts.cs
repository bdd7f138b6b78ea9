using IbmIgp.Drawing;
using IbmIgp.Theory.Spatial;

namespace IbmIgp.Reports;

/// <summary>Where a steady state's residents live, and where each invader does well and gathers.</summary>
/// <param name="model">A model on a grid.</param>
/// <param name="stem">Begins each file's name.</param>
internal sealed class SteadyStateCharts(Model model, string stem)
{
    private readonly ChartAxis _x = new("x", model.Rectangle.X.From, model.Rectangle.X.To);

    /// <summary>For a grid of two dimensions.</summary>
    public IEnumerable<Chart> Maps(SpatialSteadyState state, int[] residents, List<SpatialInvasionResult> invasions)
    {
        var names = model.PopulationNames;
        foreach (int s in residents)
            yield return Map(names[s], names[s], state.Field(s), "density");
        foreach (var invasion in invasions)
        {
            string invader = names[invasion.Species];
            yield return Map($"fitness-{invader}", $"Fitness of {invader}", invasion.Fitness, densityTitle: null);
            yield return Map($"profile-{invader}", $"Profile of {invader}", invasion.Profile, "relative density");
        }
    }

    /// <summary>For a line.</summary>
    public IEnumerable<Chart> Profiles(SpatialSteadyState state, int[] residents, List<SpatialInvasionResult> invasions)
    {
        if (residents.Length > 0)
        {
            var densities = new Chart(stem, "Residents", _x, new ChartAxis("density", From: 0));
            foreach (int s in residents)
                AddLine(densities, s, state.Field(s));
            yield return densities;
        }
        if (invasions.Count == 0)
            yield break;
        var fitness = new Chart($"{stem}-fitness", "Invaders' local fitness", _x, "growth rate").HorizontalLine(0);
        var profiles = new Chart($"{stem}-profile", "Where invaders gather", _x, new("relative density", From: 0));
        foreach (var invasion in invasions)
        {
            AddLine(fitness, invasion.Species, invasion.Fitness);
            AddLine(profiles, invasion.Species, invasion.Profile);
        }
        yield return fitness;
        yield return profiles;
    }

    private void AddLine(Chart chart, int s, double[] field)
    {
        var rectangle = model.Rectangle;
        double[] xs = [.. Enumerable.Range(0, rectangle.Cells).Select(rectangle.XOf)];
        chart.Line(xs, GridSnapshotCharts.Masked(rectangle, field), Colours.Of(s), model.PopulationNames[s]);
    }

    /// <summary>Without a title for the density, the field is a growth rate, and is coloured by its sign.</summary>
    private Chart Map(string name, string title, double[] field, string? densityTitle)
    {
        var rectangle = model.Rectangle;
        double[] shown = GridSnapshotCharts.Masked(rectangle, field);
        var known = shown.Where(double.IsFinite).DefaultIfEmpty();
        var colours = densityTitle is null
            ? ColourScale.Diverging("growth rate", known.Max(Math.Abs))
            : ColourScale.Sequential(densityTitle, known.Min(), known.Max());
        double aspect = (rectangle.Y.To - rectangle.Y.From) / (rectangle.X.To - rectangle.X.From);
        var chart = new Chart($"{stem}-{name}", title, _x, new ChartAxis("y", rectangle.Y.From, rectangle.Y.To))
        {
            Small = true,
            Aspect = Math.Clamp(aspect, 0.2, 2),
        };
        return chart.HeatMap(shown, rectangle.X.Cells, colours);
    }
}

using IbmIgp.Text;
using IbmIgp.Theory;

namespace IbmIgp.Tests.Theory;

/// <summary>Short ways to write a well-mixed model and to analyse it.</summary>
internal static class Analysed
{
    /// <summary>From "X=1 Y=0.5", "r=1 K=2" and the events.</summary>
    public static Model Pool(string species, string parameters, params IEnumerable<string> events)
    {
        List<string> lines = ["[parameters]", .. parameters.Split(' ', StringSplitOptions.RemoveEmptyEntries)];
        lines.Add("[habitat]\nkind = \"well-mixed\"\nsize = 1000\n[run]\nuntil = 10");
        foreach (string setting in species.Split(' '))
        {
            string[] nameAndDensity = setting.Split('=');
            lines.Add($"[species.{nameAndDensity[0]}]\ninitial = \"{nameAndDensity[1]}\"");
        }
        lines.Add("[events]");
        lines.AddRange(events.Select((text, i) => $"event{i} = \"{text}\""));
        return Model.Parse(string.Join('\n', lines));
    }

    public static OdeAnalysisAtParameterPoint Analyse(this Model model) =>
        new(new(new(model)), thorough: true, default);

    public static ParameterScan Along(this Model model, string parameter, double from, double to) =>
        new(model, new(parameter, from, to), new() { MaxDegreeOfParallelism = 1 }, new());

    public static void Close(double expected, double actual, double relative = 1e-7, double absolute = 1e-12) =>
        Assert.True(
            Math.Abs(actual - expected) <= absolute + relative * Math.Abs(expected),
            $"Expected {NumberText.Exact(expected)}, but found {NumberText.Exact(actual)}."
        );

    public static void Close(
        IEnumerable<double> expected,
        IEnumerable<double> actual,
        double relative = 1e-7,
        double absolute = 1e-12
    )
    {
        Assert.Equal(expected.Count(), actual.Count());
        Assert.All(expected.Zip(actual), pair => Close(pair.First, pair.Second, relative, absolute));
    }

    /// <summary>These bifurcations and no others, with nothing lost on the way.</summary>
    public static void Finds(this ParameterScan scan, params (string Kind, double Value)[] expected)
    {
        Assert.Empty(scan.Diagram.Warnings);
        Assert.Equal(expected.Select(point => point.Kind), scan.Diagram.Bifurcations.Select(point => point.KindName));
        Close(expected.Select(point => point.Value), scan.Diagram.Bifurcations.Select(point => point.Value));
    }
}

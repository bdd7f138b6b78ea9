using IbmIgp.Models;
using IbmIgp.Text;

namespace IbmIgp.Extinction;

/// <summary>Findings in words, for the terminal and the page.</summary>
internal static class Summary
{
    /// <summary>Below this risk, a mean field that persists is not called misleading.</summary>
    private const double Notable = 0.05;

    public static string Text(Findings findings, MeanFieldView? meanField)
    {
        var figures = Figures(findings).ToList();
        int width = figures.Select(figure => figure.Name.Length).DefaultIfEmpty().Max();
        string[] closing = meanField is null ? [] : [$"{Contrast(findings, meanField)} {meanField.Describe()}".Trim()];
        return string.Join('\n', [Headline(findings), $"From {findings.Basis}.", .. figures.Select(figure => $"  {figure.Name.PadRight(width)}  {figure.Value}"), .. closing, .. findings.Notes]);
    }

    public static string Headline(Findings findings) =>
        $"The risk that {findings.Question.Name} {findings.Question.Loss} by t = {Numbers.Short(findings.Times[^1], 6)} is {Show(findings.Risk[^1], "too small to estimate")}.";

    /// <summary>A sentence if the mean field persists where individuals often do not; else empty.</summary>
    public static string Contrast(Findings findings, MeanFieldView meanField) =>
        meanField.Persists && findings.Risk[^1] is { Value: >= Notable, Lower: > 0 } risk
            ? $"The mean field persists, but {Numbers.Percent(risk.Value!.Value, 3)} of populations of individuals do not."
            : "";

    public static IEnumerable<(string Name, string Value)> Figures(Findings findings)
    {
        var question = findings.Question;
        if (findings[Quantity.Establishment] is { } establishment)
        {
            string release = question.Release is > 0 and var time ? $" at t = {Numbers.Short(time, 6)}" : "";
            string safe = question.Established is { } count ? $"reach {Numbers.Count(count)} or " : "";
            yield return ("Founders", $"{Numbers.Count(question.Founders)}{release}; established if they {safe}last to the end");
            yield return ("Chance of establishment", Show(establishment));
        }
        if (findings[Quantity.Branching] is { } branching)
            yield return ("Branching-process value", question.Model.HasRandomEnvironment() ? Show(branching) : Numbers.Short(branching.Value!.Value));
        if (findings[Quantity.MedianTime] is { Value: not null } median)
            yield return ("Median time", median.Lower is null ? Numbers.Short(median.Value.Value) : Show(median));
        else if (findings[Quantity.MedianTime] is not null && findings.Risk[^1] is { Value: < 0.5, Upper: < 0.99 } && question.Established is null)
            yield return ("Median time", "after the end of the run");
        if (question.Established is null && (findings.MeanTime.Value ?? findings.MeanTime.Lower) is not null)
            yield return ("Mean time", Show(findings.MeanTime));
        if (findings.MeanTime.Value is null && findings[Quantity.ExtrapolatedMeanTime] is { } extrapolated)
            yield return ("If the late rate of loss held", "a mean of " + Show(extrapolated));
        if (findings[Quantity.DecayRate] is { Value: { } decayRate })
            yield return ("Decay rate", Numbers.Short(decayRate, 10));
        foreach (var (species, _, share) in findings.Figures.Where(figure => figure is { Quantity: Quantity.LostFirst, Answer.Value: > 0 }))
            yield return ($"{question.Model.SpeciesNames[species]} is lost first", Show(share));
    }

    /// <summary>An exact figure gets many digits; any other gets its interval.</summary>
    public static string Show(Answer answer, string unboundedZero = "0") => answer switch
    {
        (null, { } lower, _) => $"more than {Numbers.Short(lower)}",
        (null, _, _) => "not known",
        (0, _, null) => unboundedZero,
        ({ } value, { } lower, { } upper) when upper - lower <= 1e-7 * value => Numbers.Short(value, 8),
        ({ } value, { } lower, { } upper) => Between(value, lower, upper),
        ({ } value, { } lower, null) => $"{Numbers.Short(value)} (at least {Numbers.Short(lower)})",
        ({ } value, _, _) => Numbers.Short(value),
    };

    /// <summary>With enough digits to tell the ends apart.</summary>
    private static string Between(double value, double lower, double upper)
    {
        int digits = (int)Math.Clamp(2 - Math.Log10((upper - lower) / upper), 4, 9);
        return $"{Numbers.Short(value, digits)} ({Numbers.Short(lower, digits)} to {Numbers.Short(upper, digits)})";
    }
}

using IbmIgp.Models;
using IbmIgp.Text;

namespace IbmIgp.Extinction;

/// <summary>Findings in words, for the terminal and the page.</summary>
internal static class ExtinctionSummaryText
{
    /// <summary>Below this risk, a mean field that persists is not called misleading.</summary>
    private const double NotableRisk = 0.05;

    public const string MeanFieldLeftOut =
        "The mean field was left out. The same command without --no-mean-field adds it.";

    /// <summary>The lines that are known as soon as the risk is.</summary>
    public static string Opening(ExtinctionResults findings) => $"{Headline(findings)}\nFrom {findings.Basis}.";

    /// <summary>All but <see cref="Closing"/>, which may take much longer to find.</summary>
    public static string Text(ExtinctionResults findings)
    {
        var figures = LabelledEstimates(findings).ToList();
        int width = figures.Select(figure => figure.Name.Length).DefaultIfEmpty().Max();
        var rows = figures.Select(figure => $"  {figure.Name.PadRight(width)}  {figure.Value}");
        return string.Join('\n', [Opening(findings), .. rows, .. findings.Notes]);
    }

    public static string Closing(ExtinctionResults findings, MeanFieldPersistence meanField) =>
        $"{MeanFieldContrast(findings, meanField)} {meanField.Describe()}".Trim();

    public static string Headline(ExtinctionResults findings) =>
        $"The risk that {findings.Problem.Name} {findings.Problem.LossPhrase} by t = "
        + $"{NumberText.Short(findings.Times[^1], 6)} is {Show(findings.Risk[^1], "too small to estimate")}.";

    /// <summary>A sentence if the mean field persists where individuals often do not; else empty.</summary>
    public static string MeanFieldContrast(ExtinctionResults findings, MeanFieldPersistence meanField) =>
        meanField.Persists && findings.Risk[^1] is { Value: >= NotableRisk, Lower: > 0 } risk
            ? $"{meanField.Subject} persists, but {findings.Problem.Name} {findings.Problem.LossPhrase} "
                + $"in {NumberText.Percent(risk.Value!.Value, 3)} of populations of individuals."
            : "";

    public static IEnumerable<(string Name, string Value)> LabelledEstimates(ExtinctionResults findings)
    {
        var question = findings.Problem;
        if (findings[ExtinctionQuantityNames.Establishment] is { } establishment)
        {
            string release = question.ReleaseTime is > 0 and var time ? $" at t = {NumberText.Short(time, 6)}" : "";
            string safe = question.EstablishmentThreshold is { } count ? $"reach {NumberText.Count(count)} or " : "";
            yield return (
                "Founders",
                $"{NumberText.Count(question.Founders)}{release}; established if they {safe}last to the end"
            );
            yield return ("Chance of establishment", Show(establishment));
        }
        if (findings[ExtinctionQuantityNames.Branching] is { } branching)
            yield return (
                "Branching-process value",
                question.Model.HasRandomEnvironment() ? Show(branching) : NumberText.Short(branching.Value!.Value)
            );
        if (findings[ExtinctionQuantityNames.MedianTime] is { Value: not null } median)
            yield return ("Median time", median.Lower is null ? NumberText.Short(median.Value.Value) : Show(median));
        else if (question.EstablishmentThreshold is null && MedianBeyondRun(findings) is { } beyond)
            yield return ("Median time", beyond);
        if (findings.IsMeanInfinite)
            yield return ("Mean time", "infinite");
        else if (
            question.EstablishmentThreshold is null
            && (findings.MeanTime.Value ?? findings.MeanTime.Lower) is not null
        )
            yield return ("Mean time", Show(findings.MeanTime));
        if (findings[ExtinctionQuantityNames.MeanTimeIfLost] is { } ifLost)
            yield return ("Mean time of those lost", Show(ifLost));
        if (findings[ExtinctionQuantityNames.NeverLost] is { } never)
            yield return ("Never lost", Show(never));
        if (
            findings.MeanTime.Value is null
            && findings[ExtinctionQuantityNames.ExtrapolatedMeanTime] is { } extrapolated
        )
            yield return ("If the late rate of loss held", "a mean of " + Show(extrapolated));
        if (findings[ExtinctionQuantityNames.DecayRate] is { Value: { } decayRate })
            yield return ("Decay rate", NumberText.Short(decayRate, 10));
        foreach (
            var (species, _, share) in findings.EstimateRows.Where(figure =>
                figure is { Quantity: ExtinctionQuantityNames.LostFirst, Estimate.Value: > 0 }
            )
        )
            yield return (FirstLoss(question, species), Show(share));
    }

    /// <summary>A species is called lost only if it is at 0 and cannot come back.</summary>
    private static string FirstLoss(ExtinctionProblem question, int species)
    {
        string name = question.Model.SpeciesNames[species];
        if (species == question.Species && question.Threshold > 0)
            return $"{name} falls to {NumberText.Count(question.Threshold)} first";
        return question.CanReturn(species) ? $"{name} reaches 0 first" : $"{name} is lost first";
    }

    /// <summary>What is known of a median that the run did not reach, if anything.</summary>
    private static string? MedianBeyondRun(ExtinctionResults findings)
    {
        if (findings[ExtinctionQuantityNames.MedianTime] is not { } median)
            return null;
        if (findings[ExtinctionQuantityNames.NeverLost] is { Lower: > 0.5 })
            return "infinite";
        if (findings.Risk[^1].Upper < 0.5)
            return "not reached within the run";
        return median.Lower > 0 ? Show(median) : null;
    }

    /// <summary>An exact figure gets many digits; any other gets its interval.</summary>
    public static string Show(IntervalEstimate answer, string unboundedZero = "0") =>
        answer switch
        {
            (null, { } lower, _) => $"more than {NumberText.Short(lower)}",
            (null, _, _) => "not known",
            (0, _, null) => unboundedZero,
            ({ } value, { } lower, { } upper) when upper - lower <= 1e-7 * value => NumberText.Short(value, 8),
            ({ } value, { } lower, { } upper) => Between(value, lower, upper),
            ({ } value, { } lower, null) => $"{NumberText.Short(value)} (at least {NumberText.Short(lower)})",
            ({ } value, _, _) => NumberText.Short(value),
        };

    /// <summary>With enough digits to tell the ends apart.</summary>
    private static string Between(double value, double lower, double upper)
    {
        int digits = (int)Math.Clamp(2 - Math.Log10((upper - lower) / upper), 4, 9);
        return $"{NumberText.Short(value, digits)} "
            + $"({NumberText.Short(lower, digits)} to {NumberText.Short(upper, digits)})";
    }
}

using IbmIgp.Models;
using IbmIgp.Text;

namespace IbmIgp.Extinction;

/// <summary>Results in words, for the terminal and the page.</summary>
internal static class ExtinctionSummaryText
{
    /// <summary>Below this risk, a mean field that persists is not called misleading.</summary>
    private const double NotableRisk = 0.05;

    public const string MeanFieldLeftOut =
        "The mean field was left out. The same command without --no-mean-field adds it.";

    /// <summary>The lines that are known as soon as the risk is.</summary>
    public static string Opening(ExtinctionResults results) =>
        $"{Headline(results)}\nFrom {results.Basis}.{Brackets(results)}";

    /// <summary>All but <see cref="Closing"/>, which may take much longer to find.</summary>
    public static string Text(ExtinctionResults results)
    {
        var figures = LabelledEstimates(results).ToList();
        int width = figures.Select(figure => figure.Name.Length).DefaultIfEmpty().Max();
        var rows = figures.Select(figure => $"  {figure.Name.PadRight(width)}  {figure.Value}");
        return string.Join('\n', [Opening(results), .. rows, .. results.Notes, .. RankingLines(results)]);
    }

    public static string Closing(ExtinctionResults results, MeanFieldCountCurves meanField) =>
        $"{MeanFieldContrast(results, meanField)} {meanField.Describe()}".Trim();

    public static string Headline(ExtinctionResults results) =>
        $"The risk that {results.Problem.Name} {results.Problem.LossPhrase} by t = "
        + $"{NumberText.Short(results.Times[^1], 6)} is {Show(results.Risk[^1], "too small to estimate")}.";

    /// <summary>
    /// A sentence if the mean field persists where individuals often do not; else empty. An average over drawn
    /// parameters may persist by a few lucky draws, so it is no contrast.
    /// </summary>
    public static string MeanFieldContrast(ExtinctionResults results, MeanFieldCountCurves meanField) =>
        meanField.Persists
        && results.Problem.Model.Uncertainty is null
        && results.Risk[^1] is { Value: >= NotableRisk, Lower: > 0 } risk
            ? $"{meanField.Subject} persists, but {results.Problem.Name} {results.Problem.LossPhrase} "
                + $"in {NumberText.Percent(risk.Value!.Value, 3)} of finite populations."
            : "";

    public static IEnumerable<(string Name, string Value)> LabelledEstimates(ExtinctionResults results)
    {
        var problem = results.Problem;
        if (results[ExtinctionQuantityNames.Establishment] is { } establishment)
        {
            string release = problem.ReleaseTime > 0 ? $" at t = {NumberText.Short(problem.ReleaseTime.Value, 6)}" : "";
            string founders = problem.HasDrawnFounders ? "as drawn" : NumberText.Count(problem.Founders);
            string safe = problem.EstablishmentThreshold is { } count ? $"reach {NumberText.Count(count)} or " : "";
            yield return ("Founders", $"{founders}{release}; established if they {safe}last to the end");
            if (problem.AtRisk.Members.Length > 1 && !problem.HasDrawnFounders)
                yield return ("They are", FounderClasses(problem));
            yield return ("Chance of establishment", Show(establishment));
        }
        if (results[ExtinctionQuantityNames.Branching] is { } branching)
            yield return (
                "Branching-process value",
                problem.Model.HasRandomEnvironment() ? Show(branching) : NumberText.Short(branching.Value!.Value)
            );
        if (results[ExtinctionQuantityNames.MedianTime] is { Value: not null } median)
            yield return ("Median time", median.Lower is null ? NumberText.Short(median.Value.Value) : Show(median));
        else if (problem.EstablishmentThreshold is null && MedianBeyondRun(results) is { } beyond)
            yield return ("Median time", beyond);
        if (results.IsMeanInfinite)
            yield return ("Mean time", "infinite");
        else if (
            problem.EstablishmentThreshold is null
            && (results.MeanTime.Value ?? results.MeanTime.Lower) is not null
        )
            yield return ("Mean time", Show(results.MeanTime));
        if (results[ExtinctionQuantityNames.MeanTimeIfLost] is { } ifLost)
            yield return ("Mean time of those lost", Show(ifLost));
        if (results[ExtinctionQuantityNames.NeverLost] is { } never)
            yield return ("Never lost", Show(never));
        if (results.MeanTime.Value is null && results[ExtinctionQuantityNames.ExtrapolatedMeanTime] is { } extrapolated)
            yield return ("Extrapolated mean", $"{Show(extrapolated)}, if the late rate of loss holds");
        if (results[ExtinctionQuantityNames.DecayRate] is { Value: { } decayRate })
            yield return ("Long-run rate of loss", NumberText.Short(decayRate, 10));
        if (results[ExtinctionQuantityNames.ExpectedMinimum] is { } minimum && results.Risk[^1].Value < 1)
            yield return ("Expected minimum", $"{Show(minimum)} individuals");
        foreach (var (species, quantity, share) in results.EstimateRows)
        {
            if (quantity == ExtinctionQuantityNames.LostFirst && share.Value > 0)
                yield return (FirstLoss(problem, species), Show(share));
        }
    }

    /// <summary>The master equation's brackets are bounds, which its own notes explain.</summary>
    private static string Brackets(ExtinctionResults results) =>
        results.IsSampled && results.Risk[^1].Upper > results.Risk[^1].Lower ? " Brackets hold 95% intervals." : "";

    private static IEnumerable<string> RankingLines(ExtinctionResults results) =>
        (results.Ranking?.Lines() ?? []).Append(results.VarianceSources).OfType<string>();

    private static string FounderClasses(ExtinctionProblem problem)
    {
        const int MostListed = 8;
        var classes = problem
            .AtRisk.Members.Where(member => problem.FoundersOf(member) > 0)
            .Select(member => $"{NumberText.Count(problem.FoundersOf(member))} {problem.Model.PopulationNames[member]}")
            .ToList();
        return classes.Count <= MostListed
            ? string.Join(", ", classes)
            : $"of {NumberText.Count(classes.Count)} classes";
    }

    /// <summary>A species is called lost only if it is at 0 and cannot come back.</summary>
    private static string FirstLoss(ExtinctionProblem problem, int species)
    {
        string name = problem.Sums[species].Name;
        if (species == problem.AtRiskIndex && problem.Threshold > 0)
            return $"{name} falls to {NumberText.Count(problem.Threshold)} first";
        return problem.CanReturn(problem.Sums[species]) ? $"{name} reaches 0 first" : $"{name} is lost first";
    }

    /// <summary>What is known of a median that the run did not reach, if anything.</summary>
    private static string? MedianBeyondRun(ExtinctionResults results)
    {
        if (results[ExtinctionQuantityNames.MedianTime] is not { } median)
            return null;
        if (results[ExtinctionQuantityNames.NeverLost] is { Lower: > 0.5 })
            return "infinite";
        if (results.Risk[^1].Upper < 0.5)
            return "not reached within the run";
        return median.Lower > 0 ? Show(median) : null;
    }

    /// <summary>An exact figure gets many digits; any other gets its interval.</summary>
    public static string Show(IntervalEstimate estimate, string unboundedZero = "0") =>
        estimate switch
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

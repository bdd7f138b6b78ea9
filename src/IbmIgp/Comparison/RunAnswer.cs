using IbmIgp.Text;

namespace IbmIgp.Comparison;

/// <summary>The sentence that opens the summary and the report of a run.</summary>
internal static class RunAnswer
{
    private const string Mean = "The mean of the replicates";

    /// <summary>
    /// If a gap of this share of the peak could be missed, finding none does not show that they agree.
    /// </summary>
    private const double WeakTest = 0.2;

    /// <summary>Whether the mean field holds. It tells of the worst departure, if there is any.</summary>
    public static string Answer(this MeanFieldComparison comparison)
    {
        if (comparison.Verdicts.Count == 0)
            return WithoutMeanField(comparison);
        if (comparison.Verdicts[0].Outcome == ComparisonOutcome.TooFewReplicates)
            return $"It takes {CurvePermutationTest.FewestReplicates} replicates to test whether the mean field holds, "
                + $"and this run has {NumberText.Count(comparison.Replicates)}.";
        int worst = comparison.WorstFirst().First();
        var verdict = comparison.Verdicts[worst];
        string name = comparison.Model.Sums[worst].Name;
        string chance = verdict.MayBeChance ? ", which may be chance" : "";
        if (verdict.Gap is { IsSlight: false } gap)
            return verdict.MayBeChance
                ? $"{Mean} may depart from the mean field, for {name} by {gap.Text}, but that may be chance."
                : $"{Mean} departs from the mean field, for {name} by {gap.Text}{Cause(verdict.Outcome)}.";
        if (verdict.PatternDiffers)
        {
            string leaps = comparison.Curves[worst].StepBias is null ? "" : "; that gap includes the bias of the leaps";
            return $"{Mean} follows the mean field in the total of {name}, but not in where it lives{chance}{leaps}.";
        }
        bool slightInPlaces = comparison.Verdicts.Any(one => one.PatternDiffersSlightly);
        string places = slightInPlaces ? " in total, with slight gaps in some places" : "";
        double missed = comparison.Verdicts.Max(one => one.UndetectedGap ?? 0);
        if (missed > WeakTest)
        {
            string gaps = verdict.Gap is null && !slightInPlaces ? "No gap" : "No more than a slight gap";
            return $"{gaps} to the mean field was found, but {NumberText.Count(comparison.Replicates, "replicate")} "
                + $"could miss one as large as {NumberText.Percent(missed)} of its peak.";
        }
        if (verdict.Gap is null)
            return $"{Mean} follows the mean field{places}, as far as "
                + $"{NumberText.Count(comparison.Replicates, "replicate")} can tell.";
        return MeanFieldGapSize.CloseWithin(comparison.Curves) is { } within
            ? $"{Mean} follows the mean field to within {within}{places}."
            : $"{Mean} follows the mean field to within {NumberText.Percent(MeanFieldGapSize.Slight)} "
                + $"plus sampling error{places}.";
    }

    /// <summary>The indices of the species and groups, from the one that departs most surely and furthest.</summary>
    public static IEnumerable<int> WorstFirst(this MeanFieldComparison comparison)
    {
        if (comparison.Verdicts.Count == 0)
            return Enumerable.Range(0, comparison.Curves.Count);
        return comparison
            .Verdicts.Index()
            .OrderByDescending(one => one.Item.Departs && !one.Item.MayBeChance)
            .ThenByDescending(one => one.Item.Departs)
            .ThenByDescending(one => one.Item.Gap?.Share ?? -1)
            .Select(one => one.Index);
    }

    private static string Cause(ComparisonOutcome outcome) =>
        outcome switch
        {
            ComparisonOutcome.FiniteNumbers => ", because the population is finite",
            ComparisonOutcome.Extinctions => ", because some replicates lose a species",
            ComparisonOutcome.Neighbours => ", because on a lattice only neighbours meet",
            ComparisonOutcome.StepBias => ", because the simulation leaps in steps of time",
            _ => ", and the cause is not known",
        };

    private static string WithoutMeanField(MeanFieldComparison ensemble)
    {
        var sums = ensemble.Model.Sums;
        var densities = sums.Zip(ensemble.Curves, (sum, curve) =>
            $"{NumberText.Short(curve.Mean[^1], 3)} for {sum.Name}"
        );
        string absence = "";
        if (ensemble.MayBeLost.Any(s => AbsentShare(s) > 0))
        {
            int rarest = ensemble.MayBeLost.MaxBy(AbsentShare);
            absence = $"; {sums[rarest].Name} is absent from {NumberText.ChancePercent(AbsentShare(rarest))} of them";
        }
        return $"At t = {NumberText.Short(ensemble.Times[^1], 9)} the replicates have a mean density of "
            + $"{Wording.List(densities)}{absence}.";

        double AbsentShare(int s) => ensemble.Curves[s].AbsentShare[^1];
    }
}

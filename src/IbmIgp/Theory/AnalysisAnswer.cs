using IbmIgp.Text;
using IbmIgp.Theory.Growth;
using IbmIgp.Theory.Pairs;
using IbmIgp.Theory.Permanence;
using IbmIgp.Theory.Spatial;

namespace IbmIgp.Theory;

/// <summary>The sentence that opens the summary and the report of `analyze`, for each kind of analysis.</summary>
internal static class AnalysisAnswer
{
    public const string PermanenceMeaning =
        "Permanent means that, from any start with all species present, every one of them ends up above some "
        + "positive density. It leaves out extinction by chance, which `ibmigp extinction` measures.";

    public static string Answer(this OdeAnalysis analysis, TraitAnalysis? trait)
    {
        if (trait is not null)
            return Evolution(trait);
        var model = analysis.Model;
        var community = analysis.Community;
        string neighbours = model.Habitat.PlacesAreSites ? ", which ignores who is next to whom" : "";
        string totals = community.Ode.Totals.Count > 0 ? ", with its conserved totals as they start" : "";
        string theory = $"In the mean field{neighbours}{totals}";
        if (analysis.Scan is { } scan)
            return Along(theory, model, scan.Range, scan.Permanence);
        return analysis.Map is { } map
            ? Over(theory, model, map)
            : Persistence(theory, model, community.Verdict, TwoParameterOutcomeMap.Outcome(community));
    }

    public static string Answer(this PairAnalysis analysis)
    {
        const string Theory = "By the pair approximation";
        if (analysis.Scan is { } scan)
        {
            var parts = scan.Permanence.Select(part => new PermanenceVerdictInterval(part.From, part.To, part.Verdict));
            return Along(Theory, analysis.Model, scan.Range, [.. parts]);
        }
        return analysis.Map is { } map
            ? Over(Theory, analysis.Model, map)
            : Persistence(Theory, analysis.Model, analysis.Community.Verdict, analysis.Community.Outcome);
    }

    public static string Answer(this SpatialAnalysis analysis)
    {
        string theory = analysis.IsOnPatches ? "In the mean field" : "In the mean field on this grid";
        if (analysis.Branches is { Range: var range } branches)
        {
            var values = branches.CriticalValues.Select(one => one.At.Value).Order();
            string listed = Wording.List(values.Select(value => NumberText.Short(value)).Distinct());
            return listed.Length > 0
                ? $"{theory}, who can invade or which state is stable changes at {range.Name} = {listed}."
                : $"{theory}, no change in who can invade was found for {range.Name} {Span(range.From, range.To)}.";
        }
        var stable = analysis.States.Where(state => state.Stable == true);
        var residents = stable.Select(state => state.Present.Described(analysis.Model.PopulationNames)).Distinct();
        return Persistence(theory, analysis.Model, analysis.Verdict, string.Join(" or ", residents));
    }

    /// <summary>For a model whose equilibria are not given.</summary>
    public static string Answer(this GrowthAnalysis growth, TraitAnalysis? trait)
    {
        if (trait is not null)
            return Evolution(trait);
        var known = GrowthText.Distinct(growth).Where(one => !double.IsNaN(one.Multiplier)).ToList();
        if (known.Count == 0)
            return "No growth rate could be worked out for this model, for the reason given below.";
        string fates = Wording.List(known.Take(4).Select(one => $"{one.Sum.Name} {GrowthText.Fate(one)}"));
        string unit = growth.IsRandom ? "a typical unit of time" : "a unit of time";
        string others = known.Count > 4 ? "; the other species follow below" : "";
        return $"In the mean field, when rare in the empty habitat, {fates} in {unit}{others}.";
    }

    private static string Evolution(TraitAnalysis trait)
    {
        string name = trait.Trait.List.Name;
        var values = trait.SingularValues.Select(one => $"{NumberText.Short(one.Value)} ({one.Kind})");
        return trait.SingularValues switch
        {
            [] => $"No value of {name} was found at which selection changes direction.",
            [var only] => $"Selection on {name} changes direction at {values.Single()}: {only.Meaning}.",
            _ => $"Selection on {name} changes direction at {Wording.List(values)}.",
        };
    }

    private static string Persistence(string theory, Model model, PermanenceVerdict verdict, string outcome)
    {
        if (verdict.IsPermanent == true)
            return $"{theory}, {Everyone(model)} persists, and recovers if it becomes rare.";
        // An outcome that did not settle has no short name, and a long list is left to the tables.
        bool isPlain =
            outcome is { Length: > 0 and < 60 } and not ("neutral" or "undefined")
            && !outcome.EndsWith("unsettled", StringComparison.Ordinal);
        string ends = isPlain ? $"; the stable states that were found hold {outcome}" : "";
        if (verdict.IsPermanent is null)
            return $"{theory}, it could not be decided whether {Everyone(model)} is sure to persist{ends}.";
        string loss = model.SpeciesNames is [var only] ? $"{only} is not" : "not every species is";
        return $"{theory}, {loss} sure to persist{ends}.";
    }

    private static string Along(
        string theory,
        Model model,
        ParameterRange range,
        IReadOnlyList<PermanenceVerdictInterval> parts
    )
    {
        string whole = Span(range.From, range.To);
        string undecided = parts.Any(part => part.Verdict.IsPermanent is null) ? "; some values are undecided" : "";
        var spans = parts.Where(part => part.Verdict.IsPermanent == true).Select(part => Span(part.From, part.To));
        string persists = Wording.List(spans);
        if (persists.Length == 0)
            return $"{theory}, no {range.Name} {whole} was found "
                + $"at which {Everyone(model)} is sure to persist{undecided}.";
        string tried = parts.Count == 1 ? "which is the whole range tried" : $"of the values tried {whole}";
        return $"{theory}, {Everyone(model)} persists for {range.Name} {persists}, {tried}{undecided}.";
    }

    private static string Over(string theory, Model model, TwoParameterOutcomeMap map)
    {
        int permanent = map.Points.Count(point => point.Verdict == "permanent");
        int undecided = map.Points.Count(point => point.Verdict == "undecided");
        string rest = undecided > 0 ? $", and at {NumberText.Count(undecided)} that is undecided" : "";
        return $"{theory}, {Everyone(model)} is sure to persist at {NumberText.Count(permanent)} of the "
            + $"{NumberText.Count(map.Points.Count)} combinations of {map.Across.Name} and {map.Up.Name} tried{rest}.";
    }

    private static string Everyone(Model model) => model.SpeciesNames is [var only] ? only : "every species";

    private static string Span(double from, double to) => $"from {NumberText.Short(from)} to {NumberText.Short(to)}";
}

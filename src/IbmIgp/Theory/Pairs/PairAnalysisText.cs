using IbmIgp.Text;
using IbmIgp.Theory.Bifurcations;

namespace IbmIgp.Theory.Pairs;

/// <summary>The findings on the pairs in words, for the terminal and the page alike.</summary>
internal static class PairAnalysisText
{
    public static string Summary(this PairAnalysis analysis)
    {
        var verdict = analysis.Community.Verdict;
        List<string> parts = [$"{analysis.Model.Title}\n{analysis.Answer()}", Equilibria(analysis).Aligned()];
        var invasions = Invasions(analysis);
        if (invasions.Rows.Any())
            parts.Add(invasions.Aligned());
        parts.Add($"Verdict: {verdict.Name}. {verdict.Reason}");
        if (analysis.Scan is { } scan)
            parts.AddRange(Bifurcations(scan, analysis.Model).Aligned(), Ranges(scan).Aligned());
        if (analysis.Map is { } map)
            parts.Add(OdeAnalysisText.Outcomes(map).Aligned());
        return string.Join("\n\n", parts.Append(OdeAnalysisText.SearchSummary(analysis.HowSearched())));
    }

    public static DisplayTable Equilibria(PairAnalysis analysis)
    {
        var model = analysis.Model;
        return new(
            "Equilibria",
            ["equilibrium", .. model.SpeciesNames, "leading eigenvalue", "stability"],
            analysis.Community.Equilibria.Select(Row)
        );

        string[] Row(PairEquilibrium state, int number) =>
            [
                NumberText.Count(number),
                .. model.DeclaredSpecies.Select(one => NumberText.Short(one.Of(state.Densities), 6)),
                LeadingEigenvalue(state),
                Stability(state),
            ];
    }

    public static DisplayTable Invasions(PairAnalysis analysis)
    {
        var model = analysis.Model;
        var rows = analysis.Community.Equilibria.SelectMany(
            (state, number) => state.Invaders(model).Select(one => Row(state, number, one.Name, one.Invasion))
        );
        return new("Invasion", ["residents", "at", "invader", "growth rate", "when rare it"], rows);

        string[] Row(PairEquilibrium state, int number, string name, PairInvasion invasion) =>
            [
                state.Present.Described(model),
                $"equilibrium {number}",
                name,
                double.IsNaN(invasion.Rate) ? "undefined" : Rate(invasion.Rate, state, 6),
                FateWhenRare(invasion, state.RateTolerance),
            ];
    }

    public static DisplayTable Bifurcations(PairScan scan, Model model)
    {
        var range = scan.Range;
        return new(
            $"Bifurcations for {range.Name} from {NumberText.Short(range.From, 8)} to {NumberText.Short(range.To, 8)}",
            [range.Name, "kind", "residents", "what happens"],
            scan.Bifurcations.Select(Row)
        );

        string[] Row(PairBifurcation one) =>
            [
                NumberText.Short(one.Point.Value, 7),
                Bifurcation.NameOf(one.Kind),
                one.Point.State.Present.Described(model),
                one.InvaderNames(model) is { } invaders
                    ? $"the invasion rate of {invaders} changes sign"
                    : OdeAnalysisText.DescribeAmongResidents(one.Kind, one.Period),
            ];
    }

    public static DisplayTable Ranges(PairScan scan) =>
        new(
            $"Permanence along {scan.Range.Name}",
            ["from", "to", "verdict"],
            scan.Permanence.Select(part =>
                new[] { NumberText.Short(part.From, 7), NumberText.Short(part.To, 7), part.Verdict.Name }
            )
        );

    /// <summary>Null unless an invasion rate changes sign there. On a full lattice, empty sites may invade.</summary>
    public static string? InvaderNames(this PairBifurcation point, Model model)
    {
        if (point.Invaders.IsEmpty)
            return null;
        var populations = Models.SpeciesSet.Where(model.Populations.Count, s => point.Invaders.Has(s + 1));
        return populations.IsEmpty ? Models.ReservedNames.Empty : populations.Joined(model);
    }

    private static string Rate(double rate, PairEquilibrium state, int digits) =>
        NumberText.Short(Math.Abs(rate) > state.RateTolerance ? rate : 0, digits);

    private static string LeadingEigenvalue(PairEquilibrium state)
    {
        if (state.Eigenvalues is not [var leading, ..] || double.IsNaN(leading.Real))
            return "none";
        string swing = leading.Imaginary > state.RateTolerance ? $" ± {NumberText.Short(leading.Imaginary)}i" : "";
        return Rate(leading.Real, state, 4) + swing;
    }

    private static string Stability(PairEquilibrium state)
    {
        string stability = state.Stable switch
        {
            true => "stable",
            false => "unstable",
            null when state.Invasions.Any(one => one.GrowsFromClumps) => "invaded only by clumps",
            null when state.Eigenvalues.Any(value => double.IsNaN(value.Real)) => "unknown",
            null => "neutral",
        };
        return state.IsDegenerate ? $"{stability}, perhaps on a line" : stability;
    }

    private static string FateWhenRare(PairInvasion invasion, double tolerance) =>
        invasion switch
        {
            { Rate: double.NaN } => "has no settled rate",
            { GrowsFromClumps: true } => "declines, but grows from clumps",
            _ when invasion.Rate > tolerance => "grows",
            _ when invasion.Rate < -tolerance => "declines",
            _ => "is neutral",
        };
}

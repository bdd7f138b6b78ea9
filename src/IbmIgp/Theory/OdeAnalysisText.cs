using System.Numerics;
using IbmIgp.Models;
using IbmIgp.Text;
using IbmIgp.Theory.Bifurcations;
using IbmIgp.Theory.Cycles;

namespace IbmIgp.Theory;

/// <summary>The findings in words, for the terminal and the page alike.</summary>
internal static class OdeAnalysisText
{
    public static string Summary(this OdeAnalysis analysis, string answer)
    {
        var community = analysis.Community;
        List<string> parts =
        [
            string.Join('\n', [analysis.Model.Title, answer, .. Notes(community)]),
            .. new[] { Equilibria(community, allEigenvalues: false), Cycles(community), Invasions(community) }
                .Where(listing => listing.Rows.Any())
                .Select(listing => listing.Aligned()),
            $"Verdict: {community.Verdict.Name}. {community.Verdict.Reason}",
        ];
        if (analysis.Scan is { } scan)
            parts.AddRange(Bifurcations(scan).Aligned(), Ranges(scan, withReasons: false).Aligned());
        if (analysis.Map is { } map)
            parts.Add(Outcomes(map).Aligned());
        return string.Join("\n\n", parts);
    }

    /// <summary>The method, which closes a summary.</summary>
    public static string SearchSummary(IEnumerable<string> howSearched) =>
        string.Join("\n  ", howSearched.Prepend("How the search was made"));

    /// <summary>What to know before reading the equilibria.</summary>
    public static IEnumerable<string> Notes(OdeAnalysisAtParameterPoint community)
    {
        var model = community.Ode.Compiled.Model;
        string totals = string.Join("; ", community.Ode.Totals.Select(total => total.Describe(model)));
        if (community.Ode.Totals.Count > 0)
            yield return $"Conserved, at the starting values: {totals}. Eigenvalues leave out changes to a total.";
        var lines = community
            .Equilibria.Where(state => state.IsNonIsolated)
            .Select(state => state.Present.Joined(model))
            .Distinct()
            .Take(16)
            .ToList();
        if (lines.Count > 0)
            yield return $"The equilibria of {string.Join(", ", lines)} are not isolated. "
                + "They form a line or a surface, of which two points are shown.";
        if (community.Equilibria.Count == 0)
            yield return "No equilibrium was found.";
    }

    public static DisplayTable Equilibria(OdeAnalysisAtParameterPoint community, bool allEigenvalues)
    {
        var species = community.Ode.Compiled.Model.DeclaredSpecies;
        string eigenvalues = allEigenvalues ? "eigenvalues" : "leading eigenvalue";
        return new(
            "Equilibria",
            ["equilibrium", .. community.Ode.Compiled.Model.SpeciesNames, eigenvalues, "stability"],
            community.Equilibria.Select(Row)
        );

        string[] Row(Equilibrium state, int number) =>
            [
                NumberText.Count(number),
                .. species.Select(one => NumberText.Short(one.Of(state.Densities), 6)),
                Eigenvalues(state, allEigenvalues ? 8 : 1),
                Stability(state),
            ];
    }

    public static DisplayTable Cycles(OdeAnalysisAtParameterPoint community)
    {
        return new(
            "Cycles",
            ["cycle", .. community.Ode.Compiled.Model.SpeciesNames, "period", "stability"],
            community.Cycles.Select(Row)
        );

        string[] Row(LimitCycle cycle, int number) =>
            [
                NumberText.Count(number),
                .. community.Ode.Compiled.Model.DeclaredSpecies.Select(cycle.RangeOf).Select(DensityRange),
                NumberText.Short(cycle.Period, 6),
                Stability(cycle, community.Ode.AllSpecies),
            ];
    }

    public static DisplayTable Invasions(OdeAnalysisAtParameterPoint community)
    {
        var model = community.Ode.Compiled.Model;
        return new(
            "Invasion",
            ["residents", "at", "invader", "growth rate", "when rare it"],
            community.Invasions.Select(one => Row(one.Set, one.Invader, one.Rate))
        );

        string[] Row(ILimitSet set, int invader, double rate) =>
            [
                set.Present.Described(model),
                $"{set.Kind()} {community.NumberOf(set)}",
                set.InvaderName(invader, model),
                InvasionRate(set, invader, rate),
                FateWhenRare(set, invader, rate),
            ];
    }

    public static DisplayTable Bifurcations(ParameterScan scan)
    {
        var model = scan.Compiled.Model;
        string from = NumberText.Short(scan.Range.From, 8);
        string to = NumberText.Short(scan.Range.To, 8);
        return new(
            $"Bifurcations for {scan.Range.Name} from {from} to {to}",
            [scan.Range.Name, "kind", "residents", "what happens"],
            scan.Diagram.Bifurcations.Select(Row)
        );

        string[] Row(Bifurcation point) =>
            [
                NumberText.Short(point.Value, 9),
                point.KindName,
                point.State.Present.Described(model),
                DescribeBifurcation(point, model),
            ];
    }

    public static DisplayTable Ranges(ParameterScan scan, bool withReasons)
    {
        var rows = scan.Permanence.Select(part =>
            Row(NumberText.Short(part.From, 9), NumberText.Short(part.To, 9), part.Verdict.Name, part.Verdict.Reason)
        );
        return new($"Permanence along {scan.Range.Name}", Row("from", "to", "verdict", "reason"), rows);

        string[] Row(string from, string to, string verdict, string reason) =>
            withReasons ? [from, to, verdict, reason] : [from, to, verdict];
    }

    public static DisplayTable Outcomes(TwoParameterOutcomeMap map)
    {
        var rows = map
            .Points.GroupBy(point => point.Outcome)
            .OrderByDescending(points => points.Count())
            .Select(points => Row(points.Key, points.Count(), points.Count(point => point.Verdict == "permanent")));
        return new(
            $"Outcomes over {map.Across.Name} and {map.Up.Name}",
            ["present in the long run", "points", "of which permanent"],
            rows
        );

        static string[] Row(string outcome, int points, int permanent) =>
            [outcome, NumberText.Count(points), NumberText.Count(permanent)];
    }

    private static string Eigenvalues(Equilibrium state, int most)
    {
        if (state.Eigenvalues is null)
            return "none";
        var shown = state.Eigenvalues.Where(value => value.Imaginary >= 0).Take(most);
        return string.Join(", ", shown.Select(value => Eigenvalue(value, state)));
    }

    private static string Stability(Equilibrium state) =>
        state switch
        {
            { IsNonIsolated: true } => $"{state.Stability}, on a line",
            { IsAtJump: true } => $"{state.Stability}, at a jump",
            { Nonsmoothness: NonsmoothnessKind.Kink } => $"{state.Stability}, at a kink",
            _ => state.Stability,
        };

    private static string Stability(LimitCycle cycle, SpeciesSet allSpecies)
    {
        if (cycle.AttractsOn(allSpecies))
            return "stable";
        return cycle.StableAmongResidents ? "stable until invaded" : "unstable";
    }

    private static string DensityRange((double Lowest, double Highest) range)
    {
        var (low, high) = range;
        if (high == 0)
            return "0";
        string from = low == 0 ? "<1e-300" : NumberText.Short(low, 3);
        return $"{from} to {NumberText.Short(high, 3)}";
    }

    private static string InvasionRate(ILimitSet set, int invader, double rate)
    {
        if (!double.IsNaN(rate))
            return NumberText.Short(Math.Abs(rate) > set.RateTolerance ? rate : 0, 6);
        var range = set.Growth(invader);
        if (double.IsPositiveInfinity(range.Low))
            return "infinite";
        return double.IsNegativeInfinity(range.High) ? "minus infinity" : "undefined";
    }

    private static string FateWhenRare(ILimitSet set, int invader, double rate)
    {
        if (set.IsInvadableBy(invader))
            return "grows";
        if (set.Resists(invader))
            return "declines";
        return double.IsNaN(rate) ? "has no rate" : "is neutral";
    }

    private static string DescribeBifurcation(Bifurcation point, Model model) =>
        point.Invaders.IsEmpty
            ? DescribeAmongResidents(point.Kind, point.Period)
            : $"the invasion rate of {point.Invaders.Joined(model)} changes sign";

    public static string DescribeAmongResidents(BifurcationKind kind, double? period) =>
        kind switch
        {
            _ when period is { } length => $"a cycle of period {NumberText.Short(length)} meets the equilibrium",
            BifurcationKind.SaddleNode => "two equilibria meet and vanish",
            BifurcationKind.Pitchfork => "one equilibrium becomes three",
            _ => "two equilibria cross",
        };

    private static string Eigenvalue(Complex value, Equilibrium state) =>
        NumberText.Short(Math.Abs(value.Real) > state.RateTolerance ? value.Real : 0)
        + (value.Imaginary > state.RateTolerance ? $" ± {NumberText.Short(value.Imaginary)}i" : "");
}

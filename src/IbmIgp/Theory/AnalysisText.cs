using System.Numerics;
using IbmIgp.Text;
using IbmIgp.Theory.Bifurcations;
using IbmIgp.Theory.Nonsmooth;

namespace IbmIgp.Theory;

/// <summary>The findings in words, for the terminal and the page alike.</summary>
internal static class AnalysisText
{
    public static string Summary(this Analysis analysis)
    {
        var community = analysis.Community;
        List<string> parts =
        [
            string.Join('\n', [analysis.Model.Title, .. Notes(community)]),
            .. new[] { Equilibria(community, allEigenvalues: false), Cycles(community), Invasions(community) }.Where(listing => listing.Rows.Any()).Select(listing => listing.Aligned()),
            $"Verdict: {community.Verdict.Name}. {community.Verdict.Reason}",
        ];
        if (analysis.Scan is { } scan)
            parts.AddRange(Bifurcations(scan).Aligned(), Ranges(scan, withReasons: false).Aligned());
        if (analysis.Map is { } map)
            parts.Add(Outcomes(map).Aligned());
        return string.Join("\n\n", parts.Append(string.Join('\n', analysis.HowSearched())));
    }

    /// <summary>What to know before reading the equilibria.</summary>
    public static IEnumerable<string> Notes(Community community)
    {
        var names = community.Dynamics.Flow.Names;
        if (community.Dynamics.Totals.Count > 0)
            yield return $"Conserved, at the starting values: {string.Join("; ", community.Dynamics.Totals.Select(total => total.Describe(names)))}. Eigenvalues leave out changes to a total.";
        if (community.Equilibria.Where(state => state.OnLine).Select(state => state.Present.Joined(names)).Distinct().Take(16).ToList() is { Count: > 0 } lines)
            yield return $"The equilibria of {string.Join(", ", lines)} are not isolated. They form a line or a surface, of which two points are shown.";
        if (community.Equilibria.Count == 0)
            yield return "No equilibrium was found.";
    }

    public static Listing Equilibria(Community community, bool allEigenvalues) => new(
        "Equilibria",
        ["equilibrium", .. community.Dynamics.Flow.Names, allEigenvalues ? "eigenvalues" : "leading eigenvalue", "stability"],
        community.Equilibria.Select((state, number) => (string[])
        [
            Numbers.Count(number),
            .. state.Densities.Select(density => Numbers.Short(density, 6)),
            state.Eigenvalues is null ? "none"
                : string.Join(", ", state.Eigenvalues.Where(value =>
                value.Imaginary >= 0).Take(allEigenvalues ? 8 : 1).Select(value => Eigenvalue(value, state))),
            state.Stability + (state.OnLine ? ", on a line" : state.IsAtJump ? ", at a jump"
                : state.Irregularity == Irregularity.Kink ? ", at a kink" : ""),
        ]));

    public static Listing Cycles(Community community) => new(
        "Cycles",
        ["cycle", .. community.Dynamics.Flow.Names, "period", "stability"],
        community.Cycles.Select((cycle, number) => (string[])
        [
            Numbers.Count(number),
            .. cycle.Lowest.Zip(cycle.Highest, (low, high) => high == 0 ? "0" : $"{(low == 0 ? "<1e-300" : Numbers.Short(low, 3))} to {Numbers.Short(high, 3)}"),
            Numbers.Short(cycle.Period, 6),
            cycle.AttractsOn(community.Dynamics.Everyone) ? "stable" : cycle.StableAmongResidents ? "stable until invaded" : "unstable",
        ]));

    public static Listing Invasions(Community community) => new(
        "Invasion",
        ["residents", "at", "invader", "growth rate", "when rare it"],
        community.Invasions.Select(one => (string[])
        [
            one.Set.Present.Described(community.Dynamics.Flow.Names),
            $"{one.Set.Kind()} {community.NumberOf(one.Set)}",
            community.Dynamics.Flow.Names[one.Invader],
            double.IsNaN(one.Rate) ? WithoutRate(one.Set.Growth(one.Invader))
                : Numbers.Short(Math.Abs(one.Rate) > one.Set.Resolution ? one.Rate : 0, 6),
            one.Set.Admits(one.Invader) ? "grows" : one.Set.Repels(one.Invader) ? "declines" : double.IsNaN(one.Rate) ? "has no rate" : "is neutral",
        ]));

    public static Listing Bifurcations(Scan scan) => new(
        $"Bifurcations for {scan.Range.Name} from {Numbers.Short(scan.Range.From, 8)} to {Numbers.Short(scan.Range.To, 8)}",
        [scan.Range.Name, "kind", "residents", "what happens"],
        scan.Diagram.Bifurcations.Select(point => (string[])
            [Numbers.Short(point.Value, 9), point.KindName, point.State.Present.Described(scan.Flow.Names), Happening(point, scan.Flow.Names)]));

    public static Listing Ranges(Scan scan, bool withReasons) => new(
        $"Permanence along {scan.Range.Name}",
        ["from", "to", "verdict", .. withReasons ? ["reason"] : Array.Empty<string>()],
        scan.Permanence.Select(part => (string[])
            [Numbers.Short(part.From, 9), Numbers.Short(part.To, 9), part.Verdict.Name, .. withReasons ? [part.Verdict.Reason] : Array.Empty<string>()]));

    public static Listing Outcomes(OutcomeMap map) => new(
        $"Outcomes over {map.Across.Name} and {map.Up.Name}",
        ["present on each attractor", "points", "of which permanent"],
        map.Points.GroupBy(point => point.Outcome).OrderByDescending(points => points.Count()).Select(points => (string[])
            [points.Key, Numbers.Count(points.Count()), Numbers.Count(points.Count(point => point.Verdict == "permanent"))]));

    private static string WithoutRate(GrowthRange range) =>
        double.IsPositiveInfinity(range.Low) ? "infinite" : double.IsNegativeInfinity(range.High) ? "minus infinity"
            : "undefined";

    private static string Happening(Bifurcation point, IReadOnlyList<string> names) => point switch
    {
        { Invaders: not 0 } => $"the invasion rate of {point.Invaders.Joined(names)} changes sign",
        { Period: { } period } => $"a cycle of period {Numbers.Short(period)} meets the equilibrium",
        { Kind: BifurcationKind.SaddleNode } => "two equilibria meet and vanish",
        { Kind: BifurcationKind.Pitchfork } => "one equilibrium becomes three",
        _ => "two equilibria cross",
    };

    private static string Eigenvalue(Complex value, Equilibrium state) =>
        Numbers.Short(Math.Abs(value.Real) > state.Resolution ? value.Real : 0) + (value.Imaginary > state.Resolution ? $" ± {Numbers.Short(value.Imaginary)}i" : "");
}

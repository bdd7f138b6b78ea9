using System.Numerics;
using IbmIgp.Text;
using IbmIgp.Theory.Bifurcations;
using IbmIgp.Theory.Nonsmooth;

namespace IbmIgp.Theory;

/// <summary>The findings in words, for the terminal and the page alike.</summary>
internal static class OdeAnalysisText
{
    public static string Summary(this OdeAnalysis analysis)
    {
        var community = analysis.Community;
        List<string> parts =
        [
            string.Join('\n', [analysis.Model.Title, .. Notes(community)]),
            .. new[] { Equilibria(community, allEigenvalues: false), Cycles(community), Invasions(community) }
                .Where(listing => listing.Rows.Any())
                .Select(listing => listing.Aligned()),
            $"Verdict: {community.Verdict.Name}. {community.Verdict.Reason}",
        ];
        if (analysis.Scan is { } scan)
            parts.AddRange(Bifurcations(scan).Aligned(), Ranges(scan, withReasons: false).Aligned());
        if (analysis.Map is { } map)
            parts.Add(Outcomes(map).Aligned());
        return string.Join("\n\n", parts.Append(string.Join('\n', analysis.HowSearched())));
    }

    /// <summary>What to know before reading the equilibria.</summary>
    public static IEnumerable<string> Notes(CommunityAnalysis community)
    {
        var names = community.Ode.Compiled.Names;
        if (community.Ode.Totals.Count > 0)
            yield return "Conserved, at the starting values: "
                + $"{string.Join("; ", community.Ode.Totals.Select(total => total.Describe(names)))}. "
                + "Eigenvalues leave out changes to a total.";
        if (
            community
                .Equilibria.Where(state => state.IsNonIsolated)
                .Select(state => state.Present.Joined(names))
                .Distinct()
                .Take(16)
                .ToList() is
            { Count: > 0 } lines
        )
            yield return $"The equilibria of {string.Join(", ", lines)} are not isolated. "
                + "They form a line or a surface, of which two points are shown.";
        if (community.Equilibria.Count == 0)
            yield return "No equilibrium was found.";
    }

    public static DisplayTable Equilibria(CommunityAnalysis community, bool allEigenvalues) =>
        new(
            "Equilibria",
            [
                "equilibrium",
                .. community.Ode.Compiled.Names,
                allEigenvalues ? "eigenvalues" : "leading eigenvalue",
                "stability",
            ],
            community.Equilibria.Select(
                (state, number) =>
                    (string[])
                        [
                            NumberText.Count(number),
                            .. state.Densities.Select(density => NumberText.Short(density, 6)),
                            state.Eigenvalues is null
                                ? "none"
                                : string.Join(
                                    ", ",
                                    state
                                        .Eigenvalues.Where(value => value.Imaginary >= 0)
                                        .Take(allEigenvalues ? 8 : 1)
                                        .Select(value => Eigenvalue(value, state))
                                ),
                            state.Stability
                                + (
                                    state.IsNonIsolated ? ", on a line"
                                    : state.IsAtJump ? ", at a jump"
                                    : state.Nonsmoothness == NonsmoothnessKind.Kink ? ", at a kink"
                                    : ""
                                ),
                        ]
            )
        );

    public static DisplayTable Cycles(CommunityAnalysis community) =>
        new(
            "Cycles",
            ["cycle", .. community.Ode.Compiled.Names, "period", "stability"],
            community.Cycles.Select(
                (cycle, number) =>
                    (string[])
                        [
                            NumberText.Count(number),
                            .. cycle.Lowest.Zip(cycle.Highest, (low, high) =>
                                high == 0
                                    ? "0"
                                    : $"{(low == 0 ? "<1e-300" : NumberText.Short(low, 3))} "
                                        + $"to {NumberText.Short(high, 3)}"
                            ),
                            NumberText.Short(cycle.Period, 6),
                            cycle.AttractsOn(community.Ode.AllSpecies) ? "stable"
                            : cycle.StableAmongResidents ? "stable until invaded"
                            : "unstable",
                        ]
            )
        );

    public static DisplayTable Invasions(CommunityAnalysis community) =>
        new(
            "Invasion",
            ["residents", "at", "invader", "growth rate", "when rare it"],
            community.Invasions.Select(one =>
                (string[])
                    [
                        one.Set.Present.Described(community.Ode.Compiled.Names),
                        $"{one.Set.Kind()} {community.NumberOf(one.Set)}",
                        community.Ode.Compiled.Names[one.Invader],
                        double.IsNaN(one.Rate)
                            ? WithoutRate(one.Set.Growth(one.Invader))
                            : NumberText.Short(Math.Abs(one.Rate) > one.Set.RateTolerance ? one.Rate : 0, 6),
                        one.Set.IsInvadableBy(one.Invader) ? "grows"
                        : one.Set.Resists(one.Invader) ? "declines"
                        : double.IsNaN(one.Rate) ? "has no rate"
                        : "is neutral",
                    ]
            )
        );

    public static DisplayTable Bifurcations(ParameterScan scan) =>
        new(
            $"Bifurcations for {scan.Range.Name} from "
                + $"{NumberText.Short(scan.Range.From, 8)} to {NumberText.Short(scan.Range.To, 8)}",
            [scan.Range.Name, "kind", "residents", "what happens"],
            scan.Diagram.Bifurcations.Select(point =>
                (string[])
                    [
                        NumberText.Short(point.Value, 9),
                        point.KindName,
                        point.State.Present.Described(scan.Compiled.Names),
                        DescribeBifurcation(point, scan.Compiled.Names),
                    ]
            )
        );

    public static DisplayTable Ranges(ParameterScan scan, bool withReasons) =>
        new(
            $"Permanence along {scan.Range.Name}",
            ["from", "to", "verdict", .. withReasons ? ["reason"] : Array.Empty<string>()],
            scan.Permanence.Select(part =>
                (string[])
                    [
                        NumberText.Short(part.From, 9),
                        NumberText.Short(part.To, 9),
                        part.Verdict.Name,
                        .. withReasons ? [part.Verdict.Reason] : Array.Empty<string>(),
                    ]
            )
        );

    public static DisplayTable Outcomes(TwoParameterOutcomeMap map) =>
        new(
            $"Outcomes over {map.Across.Name} and {map.Up.Name}",
            ["present on each attractor", "points", "of which permanent"],
            map.Points.GroupBy(point => point.Outcome)
                .OrderByDescending(points => points.Count())
                .Select(points =>
                    (string[])
                        [
                            points.Key,
                            NumberText.Count(points.Count()),
                            NumberText.Count(points.Count(point => point.Verdict == "permanent")),
                        ]
                )
        );

    private static string WithoutRate(InvasionRateBounds range) =>
        double.IsPositiveInfinity(range.Low) ? "infinite"
        : double.IsNegativeInfinity(range.High) ? "minus infinity"
        : "undefined";

    private static string DescribeBifurcation(Bifurcation point, IReadOnlyList<string> names) =>
        point switch
        {
            { Invaders.IsEmpty: false } => $"the invasion rate of {point.Invaders.Joined(names)} changes sign",
            { Period: { } period } => $"a cycle of period {NumberText.Short(period)} meets the equilibrium",
            { Kind: BifurcationKind.SaddleNode } => "two equilibria meet and vanish",
            { Kind: BifurcationKind.Pitchfork } => "one equilibrium becomes three",
            _ => "two equilibria cross",
        };

    private static string Eigenvalue(Complex value, Equilibrium state) =>
        NumberText.Short(Math.Abs(value.Real) > state.RateTolerance ? value.Real : 0)
        + (value.Imaginary > state.RateTolerance ? $" ± {NumberText.Short(value.Imaginary)}i" : "");
}

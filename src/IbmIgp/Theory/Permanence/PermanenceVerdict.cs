using IbmIgp.Models;
using IbmIgp.Numerics;
using IbmIgp.Text;
using IbmIgp.Theory.Nonsmooth;

namespace IbmIgp.Theory.Permanence;

/// <summary>
/// Whether, from every start with all species present, each ends up above one positive density and below one ceiling.
/// </summary>
/// <param name="IsPermanent">Null if no criterion decides it.</param>
/// <param name="Reason">Whole sentences.</param>
internal sealed record PermanenceVerdict(bool? IsPermanent, string Reason)
{
    public string Name =>
        IsPermanent switch
        {
            true => "permanent",
            false => "not permanent",
            null => "undecided",
        };

    /// <summary>The same, saying which value of a parameter the reason is for.</summary>
    public PermanenceVerdict For(string parameter, double value) =>
        this with
        {
            Reason = $"At {parameter} = {NumberText.Short(value)}: {Reason}",
        };

    /// <summary>
    /// One state that shuts out the absent species disproves permanence. To prove it takes all the states of the
    /// boundary.
    /// </summary>
    public static PermanenceVerdict On(OdeAnalysisAtParameterPoint community)
    {
        var ode = community.Ode;
        var model = ode.Compiled.Model;
        var edge = community.BoundaryRegularity;
        // No orbit stays on a threshold that both sides lead away from.
        var uninvadable = community.BoundaryLimitSets.Where(set =>
            edge.Jumping.IsEmpty
            && set.ResistsAll(ode.AllSpecies)
            && set is not Equilibrium { Nonsmoothness: NonsmoothnessKind.Jump }
        );
        var lacking = uninvadable.Where(set => set.Present.LacksASpecies(ode.Compiled.Model));
        if ((lacking.FirstOrDefault(set => set.StableAmongResidents) ?? lacking.FirstOrDefault()) is { } closed)
            return new(false, UninvadableReason(closed, ode));
        if (uninvadable.FirstOrDefault() is { } partial)
            return new(
                null,
                $"Every species is present at {DescribeLimitSet(partial, ode)}, but the absent "
                    + $"{model.MemberNoun().Many} cannot invade it. "
                    + $"The criteria can only show that all {model.MemberNoun().Many} persist."
            );
        if (!community.Subcommunities.LostInFiniteTime.IsEmpty)
            return new(
                ode.Totals.Count == 0 || !edge.WithInfinitePerCapitaLoss.IsEmpty ? false : null,
                $"The losses of {community.Subcommunities.LostInFiniteTime.Joined(model)} do not fade as its "
                    + "density falls to 0, so a small population is used up in a finite time."
            );
        if (!edge.WithInfinitePerCapitaLoss.IsEmpty)
            return new(
                false,
                $"The loss per individual of {edge.WithInfinitePerCapitaLoss.Joined(model)} grows without bound as it "
                    + "becomes rare, so a small population can reach 0 in a finite time."
            );
        if (!edge.Jumping.IsEmpty)
            return new(
                null,
                $"The rate of change of {edge.Jumping.Joined(ode.Compiled.Model)} jumps when a species is lost, so "
                    + "the states that lack a species do not tell what happens while it is rare."
            );
        if (JointCollapseReason(community) is { } collapse)
            return new(false, collapse);
        if (!edge.Unbounded.IsEmpty)
            return new(
                null,
                $"The growth per individual of {edge.Unbounded.Joined(ode.Compiled.Model)} is infinite or undefined "
                    + "at some states that lack a species, and the criteria need it to be finite. "
                    + "Ratios of densities do this."
            );
        if (ode.Totals.Count == ode.Species)
            return new(null, "Gains and losses cancel at every density, so the mean field stays wherever it starts.");
        if (ode.Totals.FirstOrDefault(total => total.BoundsItsSpecies && total.Value == 0) is { } empty)
            return new(
                null,
                $"The total {empty.Describe(ode.Compiled.Model)} is conserved, so its species can never appear. Give "
                    + "one of them a starting density above 0."
            );
        if (BoundednessCheck.Reason(ode, community.Equilibria) is not { } bounded)
            return new(
                null,
                "Densities could not be shown to stay bounded, which the criteria need. "
                    + "Does every species that can grow by itself have a limit, such as crowding?"
            );
        var boundary = community.BoundaryLimitSets.ToList();
        if (IncompleteSearchReason(community, boundary) is { } gap)
            return new(null, gap);
        var verdict =
            boundary.Count == 0
                ? new(true, "No species can stay absent: immigration or a conserved total keeps every one present.")
                : ByInvasion(community, boundary);
        if (verdict.IsPermanent != true)
            return verdict;
        string proviso = ode.Totals.Count > 0 ? " This holds for the starting values of the totals." : "";
        return verdict with { Reason = $"{verdict.Reason} Densities stay bounded, as {bounded}.{proviso}" };
    }

    private static string UninvadableReason(ILimitSet set, OdeEvaluator ode)
    {
        var rates = set.Invaders(ode.Compiled.Model).Select(NameAndRate);
        string isNot = set is Equilibrium { Unstable: false } ? "may not be" : "is not";
        string consequence = set.StableAmongResidents
            ? "it attracts all the starts near it."
            : $"some starts with every species present end there, though it {isNot} stable itself.";
        return $"No absent species can invade {DescribeLimitSet(set, ode)} "
            + $"(growth rate: {string.Join(", ", rates)}), so {consequence}";

        string NameAndRate(int s)
        {
            string rate = double.IsNaN(set.InvasionRates[s]) ? "below 0" : NumberText.Short(set.InvasionRates[s]);
            return $"{set.InvaderName(s, ode.Compiled.Model)} {rate}";
        }
    }

    /// <summary>How two species without invasion rates can be lost together, if they can.</summary>
    private static string? JointCollapseReason(OdeAnalysisAtParameterPoint community)
    {
        var ode = community.Ode;
        if (ode.Totals.Count > 0)
            return null;
        var names = ode.Compiled.Names;
        var candidates = community.Equilibria.Where(state =>
            state.StableAmongResidents && !state.IsAtJump && state.InvasionRates.Any(double.IsNaN)
        );
        foreach (var state in candidates)
        {
            if (
                new InvasionRateExistenceCheck(ode, state.Densities).LeadsCollapse(state.RateTolerance) is not { } first
            )
                continue;
            string absent = ode.AllSpecies.Except(state.Present).Joined(ode.Compiled.Model);
            return $"Near {DescribeLimitSet(state, ode)}, {absent} both decline "
                + $"while {names[first]} is much the rarer, and it declines the faster, so some starts lose both.";
        }
        return null;
    }

    /// <summary>Why the list of the boundary's states cannot be relied on, if so.</summary>
    private static string? IncompleteSearchReason(OdeAnalysisAtParameterPoint community, List<ILimitSet> boundary)
    {
        var ode = community.Ode;
        if (!community.Subcommunities.Complete)
            return $"There are more than {NumberText.Count(Subcommunities.Most)} sets of species that "
                + "could live without the rest, and only some were searched.";
        if (
            community
                .Search.SubcommunitiesWithJumps.Where(subcommunity =>
                    subcommunity != ode.AllSpecies && community.JumpsMayHideStates(subcommunity)
                )
                .ToList()
            is [var jumping, ..]
        )
            return "A rate jumps with only "
                + $"{jumping.Joined(ode.Compiled.Model)} present. "
                + "Not every way of resting "
                + "or cycling on its thresholds was sought, so invasion could not be tested everywhere.";
        if (boundary.Find(set => set is Equilibrium { IsNonIsolated: true }) is { } line)
            return $"The equilibria of {line.Present.Described(ode.Compiled.Model)} form a "
                + "line, and invasion was tested only at some of its points.";
        if (
            community
                .Search.FailingIndexCheck.Where(subcommunity =>
                    subcommunity != ode.AllSpecies || !community.JumpsMayHideStates(subcommunity)
                )
                .ToList()
            is [var subcommunity, ..]
        )
            return $"The indices of the equilibria of {subcommunity.Described(ode.Compiled.Model)} do not "
                + "add up to 1, so the search missed one or densities are unbounded.";
        return community
            .BoundarySearches.Where(search =>
                (search.HasUnresolvedOrbit || search.MayHaveMoreCycles) && !community.Subcommunities.IsLotkaVolterra
            )
            .Select(search =>
                $"With only {search.Subcommunity.Joined(ode.Compiled.Model)} present, "
                + (
                    search.HasUnresolvedOrbit
                        ? "an orbit settled on neither an equilibrium nor an isolated cycle (it may be chaotic)"
                        : "the cycles are unstable or period-doubled, and there may be many more"
                )
                + ", so invasion could not be tested everywhere."
            )
            .FirstOrDefault();
    }

    private static PermanenceVerdict ByInvasion(OdeAnalysisAtParameterPoint community, List<ILimitSet> boundary)
    {
        var ode = community.Ode;
        if (AverageLyapunovExponents(boundary, ode, sign: 1) is { } exponents)
        {
            string product = string.Join(
                " ",
                ode.Compiled.Model.DeclaredSpecies.Select(one => $"{one.Name}^{NumberText.Short(one.Of(exponents), 3)}")
            );
            string states = boundary.Count == 1 ? "the one state" : $"all {NumberText.Count(boundary.Count)} states";
            string function = ode.Compiled.Model.HasClasses()
                ? $"An average Lyapunov function, with a weight for each {ode.Compiled.Model.MemberNoun().One},"
                : $"The average Lyapunov function {product}";
            return new(true, $"{function} grows at {states} found on the boundary.");
        }
        if (boundary.Find(set => Array.Exists(set.InvasionRates, double.IsNaN)) is { } rough)
            return new(
                null,
                $"A rate has no slope at {DescribeLimitSet(rough, ode)}, so an invasion rate does not exist "
                    + "there. Ratios of densities do this."
            );
        if (boundary.Find(set => set.ResistsAll(ode.AllSpecies)) is { } divide)
            return new(
                null,
                $"No absent species can invade {DescribeLimitSet(divide, ode)}, but it lies at a jump in a "
                    + "rate, where orbits may not stay."
            );
        var loops = new InvasionGraph(boundary, ode.Species, community.Subcommunities.SelfReproducing)
            .StronglyConnectedComponents()
            .FindAll(loop => AverageLyapunovExponents(loop.Sets, ode, sign: 1) is null);
        if (loops.Count == 0)
            return new(
                true,
                "Every community found on the boundary can be invaded, and each loop in the graph of "
                    + "invasions, if there is any, has an average Lyapunov function that grows."
            );
        if (
            community.Subcommunities.SelfReproducing == ode.AllSpecies
            && loops.Find(loop => loop.IsFinal && AverageLyapunovExponents(loop.Sets, ode, sign: -1) is not null).Sets
                is { } trap
            && trap.Exists(set => set.Present.LacksASpecies(ode.Compiled.Model))
        )
            return new(
                false,
                $"The communities {Listed(trap, ode)} replace each other in a heteroclinic "
                    + "cycle that attracts: around it, declines outweigh invasions."
            );
        if (boundary.Find(set => !Enumerable.Range(0, ode.Species).Any(set.IsInvadableBy)) is { } neutral)
            return new(
                null,
                $"The highest invasion rate at {DescribeLimitSet(neutral, ode)} is 0 to "
                    + "within rounding, so linearising does not tell whether it repels."
            );
        return new(
            null,
            $"Every state on the boundary can be invaded, but among {Listed(loops[0].Sets, ode)} "
                + "invasions may lead in a circle, and neither they nor the declines clearly prevail."
        );
    }

    /// <summary>
    /// Powers for which the product of the densities grows (or falls, for a sign of -1) at each of the states, at the
    /// least favourable rates.
    /// </summary>
    private static double[]? AverageLyapunovExponents(List<ILimitSet> sets, OdeEvaluator ode, int sign) =>
        MatrixGameSolver.FindPositiveWeights(
            [
                .. sets.Select(set =>
                    set.InvasionRates.Select(
                            (_, s) => set.Present.Has(s) ? 0 : LeastRate(set, s, sign) - set.RateTolerance
                        )
                        .ToArray()
                ),
            ],
            ode.Species
        );

    /// <summary>A rate that is infinite is at least any finite one, and one well above the others serves.</summary>
    private static double LeastRate(ILimitSet set, int invader, int sign)
    {
        double least = sign > 0 ? set.Growth(invader).Low : -set.Growth(invader).High;
        return double.IsPositiveInfinity(least) ? Math.Max(1, 1e14 * set.RateTolerance) : least;
    }

    private static string DescribeLimitSet(ILimitSet set, OdeEvaluator ode) =>
        set.Present.IsEmpty ? "the empty habitat" : $"the {set.Kind()} of {set.Present.Joined(ode.Compiled.Model)}";

    private static string Listed(List<ILimitSet> sets, OdeEvaluator ode)
    {
        var names = sets.Select(set => set.Present.Described(ode.Compiled.Model)).Distinct().ToList();
        return string.Join(", ", names.Take(8)) + (names.Count > 8 ? $" and {names.Count - 8} more" : "");
    }
}

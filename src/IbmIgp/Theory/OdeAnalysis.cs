using IbmIgp.Models;
using IbmIgp.Text;

namespace IbmIgp.Theory;

/// <summary>All that `analyze` finds for a model whose mean field is an ODE.</summary>
internal sealed class OdeAnalysis
{
    public OdeAnalysis(
        Model model,
        IReadOnlyList<ParameterRange> varied,
        int workers,
        ProgressListener listener,
        CancellationToken cancel
    )
    {
        var parallel = new ParallelOptions { MaxDegreeOfParallelism = workers, CancellationToken = cancel };
        Model = model;
        Varied = varied;
        listener.BeginStage("Searching for equilibria and cycles");
        Community = new(new(new(model)), thorough: true, cancel);
        _ = (Community.Verdict, Community.Cycles);
        if (model.Habitat.PlacesAreSites)
            Community.Verdict = Pairs.PairAnalysis.WithSecondOpinion(Community, cancel);
        Scan = varied is [var range] ? new(model, range, parallel, listener) : null;
        Map = varied is [var across, var up] ? new(model, across, up, parallel, listener) : null;
    }

    public Model Model { get; }
    public IReadOnlyList<ParameterRange> Varied { get; }

    /// <summary>At the model's own parameter values.</summary>
    public OdeAnalysisAtParameterPoint Community { get; }

    /// <summary>With one varied parameter.</summary>
    public ParameterScan? Scan { get; }

    /// <summary>With two.</summary>
    public TwoParameterOutcomeMap? Map { get; }

    public IReadOnlyList<string> Warnings =>
        field ??= [
            .. SearchWarnings().Take(5),
            .. NegativeRates().Take(5),
            .. Unused(),
            .. Scan?.Diagram.Warnings.Take(10) ?? [],
        ];

    /// <summary>What the results rest on, in a few sentences.</summary>
    public IEnumerable<string> HowSearched()
    {
        yield return HowEquilibriaWereSought();
        string onlyInterior = Community.SkipsBoundaryCycles
            ? "Cycles were sought only with all species present, "
                + "since averages over any other equal the values at its equilibrium. "
            : "";
        yield return onlyInterior
            + "Cycles: in two dimensions, from orbits along a ray from each equilibrium; "
            + "in more, by following orbits until they settle, which can miss an unstable cycle.";
        if (Community.Search.SubcommunitiesWithJumps.Count > 0)
            yield return "Jumps: each threshold was searched for states at which the rates of its two sides balance.";
        if (Scan is { } scan)
        {
            double steps = Bifurcations.ContinuationSystem.ScaledRangeLength / scan.Diagram.LongestStep;
            yield return $"Branches: followed from the equilibria at {NumberText.Count(scan.Samples.Count)} values of "
                + $"{scan.Range.Name} and from each crossing, "
                + $"in at least {NumberText.Short(steps, 2)} steps across the range.";
        }
        if (Model.Habitat.PlacesAreSites)
            yield return "This is the lattice's mean field, which ignores that neighbours are alike.";
    }

    private string HowEquilibriaWereSought()
    {
        var subcommunities = Community.Subcommunities;
        var search = Community.Search;
        string count = NumberText.Count(subcommunities.All.Count);
        if (
            subcommunities.IsLotkaVolterra
            && !search.Equilibria.Any(state => state.IsNonIsolated)
            && subcommunities.Complete
        )
            return "Growth per individual is linear in the densities, "
                + $"so each of the {count} sets of species has at most one equilibrium, and each was solved for.";
        string sets = subcommunities.Complete ? $"each of the {count}" : count;
        bool indicesAddUp =
            search.FailingIndexCheck.Count == 0
            && subcommunities.Complete
            && search.Equilibria.All(state => state.Eigenvalues is not null);
        string caveat = indicesAddUp
            ? "The index theorem shows no gap, but no search can prove that none is missed."
            : "No search can prove that none is missed.";
        return $"Equilibria: Newton's method from {NumberText.Count(search.Starts)} starts, "
            + $"spread over 18 orders of magnitude, on {sets} sets of species that can live without the rest. "
            + caveat;
    }

    private string NotSoughtAtJumps()
    {
        var compiled = Community.Ode.Compiled;
        if (compiled.Smoothness.HasStaircase)
            return "States that rest on a step of floor or mod may be missing, and cycles";
        return compiled.Thresholds.Count > 2 ? "States that rest on three thresholds at once, and cycles" : "Cycles";
    }

    private IEnumerable<string> SearchWarnings()
    {
        if (!Community.Subcommunities.Complete)
            yield return $"Only {NumberText.Count(Community.Subcommunities.All.Count)} sets of species were "
                + "searched: the smallest, those that lack at most one species, and those in which "
                + "a few orbits ended. Equilibria of the others are missing.";
        if (
            Community.Search.FailingIndexCheck is [var subcommunity, ..]
            && (
                Community.Subcommunities.LostInFiniteTime | Community.BoundaryRegularity.WithInfinitePerCapitaLoss
            ).IsEmpty
        )
        {
            string only = subcommunity == Community.Ode.AllSpecies ? "" : "only ";
            string present = only + subcommunity.Described(Model);
            yield return $"Either densities grow without bound with {present} present, "
                + "or the search did not converge to one of the equilibria there.";
        }
        if (Community.Search.SubcommunitiesWithJumps.Where(Community.JumpsMayHideStates).ToList() is [var jumping, ..])
            yield return $"A rate jumps at a threshold with {jumping.Joined(Model)} present. "
                + $"{NotSoughtAtJumps()} that slide along a threshold are not sought.";
        foreach (var (number, state) in Community.Equilibria.Index().Where(state => state.Item.Eigenvalues is null))
        {
            string cause = state switch
            {
                { IsAtJump: true } => "a rate jumps there. The rates on the two sides of the threshold balance",
                { Nonsmoothness: NonsmoothnessKind.Kink } => "a rate has a kink or a step there: its two sides differ",
                _ => "a rate has no slope there",
            };
            yield return $"Equilibrium {number} has no eigenvalues, since {cause}.";
        }
        var unresolved = Community
            .BoundarySearches.Append(Community.InteriorCycleSearch)
            .Where(search => search.HasUnresolvedOrbit && !Community.JumpsMayHideStates(search.Subcommunity));
        foreach (string residents in unresolved.Select(search => search.Subcommunity.Joined(Model)))
            yield return $"An orbit of {residents} reached no equilibrium or isolated cycle. "
                + "It may be chaotic, one of a family of closed orbits, unbounded, or very slow to settle.";
    }

    /// <summary>The ODE does not mind a negative rate, but individuals cannot follow it.</summary>
    private IEnumerable<string> NegativeRates()
    {
        var places = Model.PopulationNames.Index().ToDictionary(species => species.Item, species => species.Index);
        foreach (var happening in Model.Events)
        {
            var flux = Model.Flux(happening);
            foreach (
                var (number, _) in Community
                    .Equilibria.Take(64)
                    .Index()
                    .Where(state =>
                        flux.Evaluate(name => state.Item.Densities[places[name]])
                        < -1e3 * state.Item.RateTolerance * state.Item.Densities.Max()
                    )
                    .Take(1)
            )
                yield return $"The rate of '{happening.Name}' is negative at equilibrium "
                    + $"{number}, so a run of individuals would stop there.";
        }
    }

    private IEnumerable<string> Unused() =>
        (Scan?.Compiled ?? Map?.Compiled) is not { } compiled || Community.Ode.Totals.Count > 0
            ? []
            : Varied
                .Where(range => !compiled.UsedNames.Contains(range.Name))
                .Select(range => $"The equations do not depend on {range.Name}, so varying it changes nothing.");
}

using IbmIgp.Expressions;
using IbmIgp.MeanField.Fluctuations;
using IbmIgp.MeanField.Pde;
using IbmIgp.Models;
using IbmIgp.Numerics;

namespace IbmIgp.Theory.Spatial;

/// <summary>
/// Finds steady states for each set of residents, the small sets first. The PDE is run from the model's start, from a
/// dense start, and from each smaller community with newcomers added, and Newton's method finishes the job. Newton's
/// method alone adds some unstable states. Others, unstable ones above all, may be missed.
/// </summary>
internal sealed class SteadyStateSearch(SteadyStateSystem system)
{
    /// <summary>Every set of six species.</summary>
    private const int MostSubcommunities = 64;

    // The effort for one start: steps, evaluations of the equations, and doublings of the time.
    private const int MostSteps = 2500;
    private const int MostWork = 100_000;
    private const int MostDoublings = 24;

    private const int MostCellsToRunAgain = 1000;

    private readonly List<SpatialSteadyState> _found = [];
    private readonly SortedDictionary<SpeciesSet, string> _unsettled = [];
    private PdeStepper? _stepper;

    /// <summary>By the number of residents, then in the order of the file.</summary>
    public List<SpatialSteadyState> States =>
        [.. _found.OrderBy(state => state.Present.Count).ThenBy(state => state.Present)];

    /// <summary>The sets of residents that came to no rest from some start, and what happened instead.</summary>
    public IReadOnlyDictionary<SpeciesSet, string> Unsettled => _unsettled;

    /// <summary>
    /// False if there were too many sets to try; the small ones and those that lack one species were tried.
    /// </summary>
    public bool TriedEverySet { get; private set; } = true;

    public SteadyStateSearch SearchAllSubcommunities()
    {
        var ofOde = InOnePool() is { } pool ? EquilibriumSearch.Find(pool, system.Cancellation) : [];
        // The rates do not balance at a jump, so Newton's method could not follow such a state.
        foreach (var equilibrium in ofOde.Where(equilibrium => !equilibrium.IsAtJump))
        {
            var state = new double[system.Start.Length];
            foreach (int species in equilibrium.Present.Members())
                system.AddEverywhere(state, species, equilibrium.Densities[species]);
            // The ODE knows only the totals of the whole habitat, which separate parts need not share evenly.
            bool isSteady = !system.IsNonlocal && system.Totals.HoldIn(state);
            Add(equilibrium.Present, isSteady ? state : system.Solve(equilibrium.Present, state));
        }
        foreach (SpeciesSet subcommunity in Subcommunities())
        {
            double[][] starts =
            [
                ScaledModelStart(subcommunity, 1),
                .. _found
                    .Where(smaller => IsJustWithin(smaller.Present, subcommunity))
                    .SelectMany(smaller => StartsFromInvasion(smaller, subcommunity)),
                ScaledModelStart(subcommunity, 10),
            ];
            foreach (var start in starts)
                RunToSteadyState(subcommunity, start);
            // Between two states that attract there is often one that does not.
            var around = _found.FindAll(state =>
                state.Present.IsWithin(subcommunity)
                && !state.UnstableAmongResidents
                && !state.Invasions.Any(invasion => subcommunity.Has(invasion.Species) && invasion.Rate > 0)
            );
            foreach (
                var (a, b) in around
                    .SelectMany((a, i) => around.Skip(i + 1).Select(b => (a, b)))
                    .Where(pair => (pair.a.Present | pair.b.Present) == subcommunity)
                    .Take(3)
            )
                Add(
                    subcommunity,
                    system.Solve(subcommunity, [.. a.Densities.Zip(b.Densities, (one, other) => (one + other) / 2)])
                );
        }
        return this;
    }

    /// <summary>
    /// Takes these states as known, and looks only for where their successful invaders lead, if no known state says.
    /// </summary>
    public SteadyStateSearch SearchFromInvasions(IEnumerable<SpatialSteadyState> known)
    {
        _found.AddRange(known);
        for (int i = 0; i < _found.Count; i++)
        {
            var smaller = _found[i];
            foreach (
                SpeciesSet subcommunity in smaller
                    .Invasions.Where(invasion => invasion.Rate > 0 && !smaller.UnstableAmongResidents)
                    .Select(invasion => Closure(smaller.Present.With(invasion.Species)))
            )
            {
                // An invader may take the place of a resident, and then a known state that holds it and repels the rest
                // is the end.
                if (
                    !_found.Exists(state =>
                        state.Present == subcommunity
                        || (
                            state.Present.IsWithin(subcommunity)
                            && !state.Present.IsWithin(smaller.Present)
                            && !state.Invasions.Any(invasion => subcommunity.Has(invasion.Species) && invasion.Rate > 0)
                        )
                    )
                )
                    RunToSteadyState(subcommunity, StartsFromInvasion(smaller, subcommunity).First());
            }
        }
        return this;
    }

    /// <summary>
    /// The state that Newton's method finds from a guess, or else the one that the PDE leads to; null if neither does.
    /// </summary>
    public static SpatialSteadyState? Near(
        SteadyStateSystem system,
        SpatialSteadyState onOtherGrid,
        double[] guess,
        bool withEigenvalue
    )
    {
        SpeciesSet subcommunity = onOtherGrid.Present;
        if (system.Solve(subcommunity, guess) is { } densities)
            return system.Classify(subcommunity, densities, withEigenvalue, onOtherGrid.ResidentEigenvalue);
        // On a large grid, running the PDE would cost more than the whole analysis.
        if (system.Rectangle.Cells > MostCellsToRunAgain)
            return null;
        var search = new SteadyStateSearch(system);
        search.RunToSteadyState(subcommunity, guess);
        return search._found.LastOrDefault();
    }

    /// <summary>A model whose equilibria are steady states, or with kernels good guesses at them.</summary>
    private Model? InOnePool()
    {
        if (system.IsNonlocal)
            return WellMixedCounterpart.Of(system.Model);
        return system.IsUniform ? SpatialUniformity.WithoutSpatialDependence(system.Model) : null;
    }

    private bool IsJustWithin(SpeciesSet smaller, SpeciesSet subcommunity) =>
        smaller != subcommunity
        && smaller.IsWithin(subcommunity)
        && subcommunity.Except(smaller).Members().Any(s => Closure(smaller.With(s)) == subcommunity);

    /// <summary>The sets of species that can be present without the others appearing.</summary>
    private List<SpeciesSet> Subcommunities()
    {
        List<SpeciesSet> subcommunities = [Closure(SpeciesSet.Empty)];
        for (int i = 0; i < subcommunities.Count && subcommunities.Count <= MostSubcommunities; i++)
            subcommunities.AddRange([
                .. system
                    .AllSpecies.Except(subcommunities[i])
                    .Members()
                    .Select(s => Closure(subcommunities[i].With(s)))
                    .Except(subcommunities),
            ]);
        TriedEverySet = subcommunities.Count <= MostSubcommunities;
        var large = system
            .AllSpecies.Members()
            .Select(s => Closure(system.AllSpecies.Without(s)))
            .Append(system.AllSpecies);
        return
        [
            .. subcommunities
                .Take(MostSubcommunities)
                .Union(large)
                .OrderBy(subcommunity => subcommunity.Count)
                .ThenBy(subcommunity => subcommunity),
        ];
    }

    /// <summary>These species and all that they give rise to.</summary>
    private SpeciesSet Closure(SpeciesSet present)
    {
        var larger = present | system.Changing(ScaledModelStart(present, 1));
        return larger == present ? present : Closure(larger);
    }

    /// <summary>
    /// The model's start for these species, times a factor, with a few everywhere so that every patch is tried.
    /// </summary>
    private double[] ScaledModelStart(SpeciesSet subcommunity, double factor)
    {
        var state = new double[system.Start.Length];
        var means = system.Means(system.Start);
        foreach (int species in subcommunity.Members())
        {
            RowArithmetic.Add(system.Field(state, species), factor, system.Field(system.Start, species));
            system.AddEverywhere(
                state,
                species,
                factor * system.TypicalDensities[species] * (means[species] > 0 ? 1e-6 : 0.1)
            );
        }
        return state;
    }

    /// <summary>
    /// The state with a few newcomers where they would gather; nothing if they would only die out again.
    /// </summary>
    private IEnumerable<double[]> StartsFromInvasion(SpatialSteadyState smaller, SpeciesSet subcommunity)
    {
        var newcomers = smaller.Invasions.Where(invasion => subcommunity.Has(invasion.Species)).ToList();
        if (!newcomers.Exists(invasion => invasion.Rate > 0))
            yield break;
        double[] state = [.. smaller.Densities];
        foreach (var (species, rate, profile, _) in newcomers)
        {
            system.AddEverywhere(state, species, 1e-4 * system.TypicalDensities[species]);
            if (rate > 0 && Array.TrueForAll(profile, double.IsFinite))
                RowArithmetic.Add(system.Field(state, species), 0.02 * system.TypicalDensities[species], profile);
        }
        yield return state;
    }

    /// <summary>
    /// Runs the PDE for ever longer spells, until it comes to rest, loses a species, or has had enough steps.
    /// </summary>
    private void RunToSteadyState(SpeciesSet subcommunity, double[] start)
    {
        // A little unevenness keeps a symmetric start from resting on a state that any real population would leave.
        double[] state = [.. start.Select((density, i) => density * (1 + 0.01 * DeterministicJitter.At(i)))];
        if (!system.Totals.Impose(state))
            return;
        if (subcommunity.IsEmpty)
        {
            Add(subcommunity, system.Solve(subcommunity, state));
            return;
        }
        _stepper ??= new(system.Equations, tolerance: 1e-2);
        var stepper = _stepper;
        stepper.Load(0, [.. Enumerable.Range(0, system.Species).Select(s => system.Field(state, s).ToArray())]);
        double spell = 4 / system.TypicalRate(state);
        long limit = stepper.Steps + MostSteps;
        var average = new double[state.Length];
        int across = system.Model.Habitat.Rectangle is { } grid ? Math.Max(grid.X.Cells, grid.Y.Cells) : 1;
        stepper.MostWork = stepper.Work + MostWork * Math.Max(1, across / 100.0);
        for (
            int doubling = 0;
            doubling < MostDoublings && stepper.Steps < limit && stepper.Work < stepper.MostWork;
            doubling++, spell *= 2
        )
        {
            var before = state;
            double began = stepper.Time;
            if (!Run(stepper, spell, average, subcommunity))
                return;
            state = stepper.State.ToArray();
            var means = system.Means(state);
            if (
                Array.Exists(subcommunity.Members(), s =>
                    means[s] < SteadyStateSystem.VanishingShare * system.TypicalDensities[s]
                    && means[s] <= system.Means(before)[s]
                )
            )
                return;
            // Once the effort is spent, a rougher likeness must do.
            double within = stepper.Work < stepper.MostWork ? 0.2 : 0.6;
            if (
                _found.Exists(smaller =>
                    IsConvergingTo(smaller, subcommunity, before, state, stepper.Time - began, within)
                )
            )
                return;
            if (system.RelativeDifference(before, state) > 0.1)
                continue;
            var rest = _found.Find(known =>
                known.Present == subcommunity && system.RelativeDifference(known.Densities, state) < 0.01
            ) ?? Add(subcommunity, system.Solve(subcommunity, state));
            if (rest is { UnstableAmongResidents: false } && system.RelativeDifference(rest.Densities, state) < 0.1)
                return;
        }
        // A cycle usually winds round a steady state that lies near its average.
        if (
            Add(subcommunity, system.Solve(subcommunity, average)) is { UnstableAmongResidents: false } centre
            && system.RelativeDifference(centre.Densities, state) < 0.1
        )
            return;
        _unsettled[subcommunity] = HasJumps()
            ? "they cycle, change very slowly, or are held where a rate jumps"
            : "they cycle, or change very slowly";
    }

    private bool HasJumps() =>
        Expr.Nodes(system.Equations.Terms.EventRates)
            .Exists(node =>
                node.Op
                    is ExprOp.Less
                        or ExprOp.LessOrEqual
                        or ExprOp.Greater
                        or ExprOp.GreaterOrEqual
                        or ExprOp.Floor
                        or ExprOp.Mod
            );

    /// <summary>
    /// Whether a smaller community is all but restored, and the others already decline at the rates that it gives the
    /// rare.
    /// </summary>
    private bool IsConvergingTo(
        SpatialSteadyState smaller,
        SpeciesSet subcommunity,
        double[] before,
        double[] state,
        double spell,
        double within
    )
    {
        if (
            smaller.Present == subcommunity
            || !smaller.Present.IsWithin(subcommunity)
            || smaller.UnstableAmongResidents
        )
            return false;
        var earlier = system.Means(before);
        var means = system.Means(state);
        return smaller.Present.Members().All(s => Math.Abs(means[s] / smaller.Means[s] - 1) < within / 2)
            && smaller.Invasions.Where(invasion => subcommunity.Has(invasion.Species)).All(DeclinesAtItsRate);

        bool DeclinesAtItsRate(SpatialInvasionResult invasion)
        {
            int s = invasion.Species;
            bool isRare = means[s] < within * system.TypicalDensities[s];
            double observedOverExpected = Math.Log(means[s] / earlier[s]) / (spell * invasion.Rate);
            return isRare && invasion.Rate < 0 && Math.Abs(observedOverExpected - 1) < within;
        }
    }

    private bool Run(PdeStepper stepper, double spell, double[] average, SpeciesSet subcommunity)
    {
        const int samples = 7;
        Array.Clear(average);
        try
        {
            for (int sample = 0; sample < samples; sample++)
            {
                stepper.Advance(stepper.Time + spell / samples, [], system.Cancellation);
                RowArithmetic.Add(average, 1.0 / samples, stepper.State);
                if (stepper.State.ToArray().Max() > 1e12 * system.TypicalDensities.Max())
                    throw new SimulationException("They grow without bound.");
            }
            return true;
        }
        catch (SimulationException failure)
        {
            // The search's own starts may lie where the model's rates make no sense, which is no fault of the model.
            if (stepper.Time > 0)
                _unsettled.TryAdd(
                    subcommunity,
                    char.ToLowerInvariant(failure.Message[0]) + failure.Message[1..].TrimEnd('.')
                );
            return false;
        }
    }

    private SpatialSteadyState? Add(SpeciesSet subcommunity, double[]? state)
    {
        if (state is null)
            return null;
        if (_found.Find(known => known.Present == subcommunity && system.IsSame(known.Densities, state)) is { } same)
            return same;
        _found.Add(system.Classify(subcommunity, state));
        return _found[^1];
    }
}

using IbmIgp.MeanField.Pairs;
using IbmIgp.Theory.Cycles;
using IbmIgp.Theory.Permanence;

namespace IbmIgp.Theory.Pairs;

/// <summary>All that `analyze --closure pairs` finds.</summary>
internal sealed class PairAnalysis
{
    /// <summary>The multiplications that a plain analysis spends on the pairs: a second's worth or so.</summary>
    private const double WorkForSecondOpinion = 5e8;

    public PairAnalysis(
        Model model,
        IReadOnlyList<ParameterRange> varied,
        ParallelOptions parallel,
        ProgressListener listener
    )
    {
        listener.BeginStage("Searching for equilibria of the pairs");
        var system = new PairSystem(model, [], parallel.CancellationToken);
        Written = model;
        Model = system.Model;
        HasConservedSums = system.ConservedSums.Count > 1;
        Community = new(system);
        Scan = varied is [var range] ? new(model, range, listener, parallel.CancellationToken) : null;
        if (varied is not [var across, var up])
            return;
        using var systems = new ThreadLocal<PairSystem>(() => new(model, varied, parallel.CancellationToken));
        Map = new(across, up, (x, y) => OutcomeAt(systems.Value!, x, y), parallel, listener);
    }

    /// <summary>The model as the user gave it.</summary>
    public Model Written { get; }

    /// <summary>The model without its tallies.</summary>
    public Model Model { get; }

    /// <summary>Whether anything is conserved besides the number of sites.</summary>
    public bool HasConservedSums { get; }

    /// <summary>At the model's own parameter values.</summary>
    public PairCommunity Community { get; }

    public PairScan? Scan { get; }
    public TwoParameterOutcomeMap? Map { get; }
    public IEnumerable<string> Warnings => Scan?.Warnings.Distinct().Take(10) ?? [];

    /// <summary>The ODE's verdict on a lattice, and after its reason what the pairs say, if they disagree.</summary>
    public static PermanenceVerdict WithSecondOpinion(OdeAnalysisAtParameterPoint ode, CancellationToken cancellation)
    {
        string? opinion = SecondOpinion(ode, cancellation);
        return opinion is null ? ode.Verdict : ode.Verdict with { Reason = $"{ode.Verdict.Reason} {opinion}" };
    }

    /// <summary>What the results rest on, in a few sentences.</summary>
    public IEnumerable<string> HowSearched()
    {
        yield return "Equilibria: Newton's method from many starts, on each set of species that can live without the "
            + "rest. No search can prove that none is missed. Cycles are not sought.";
        yield return "Invasion: the growth of a rare species once its own surroundings have settled.";
        if (HasConservedSums)
            yield return "Totals that no event changes are held at their starting values.";
        yield return PairSolver.Caveat(Model);
    }

    private static (string Outcome, string Verdict) OutcomeAt(PairSystem system, double x, double y)
    {
        system.SetParameters(x, y);
        try
        {
            var community = new PairCommunity(system, startsPerState: 3);
            return (community.Outcome, community.Verdict.Name);
        }
        catch (SimulationException)
        {
            return ("undefined", "undecided");
        }
    }

    private static string? SecondOpinion(OdeAnalysisAtParameterPoint ode, CancellationToken cancellation)
    {
        const string NotChecked = "The pair approximation was not checked";
        var model = ode.Ode.Compiled.Model;
        if (ClosureChecks.WhyNotAnalysed(model) is { } why)
            return $"{NotChecked}, since {why}.";
        try
        {
            var system = new PairSystem(model, [], cancellation) { MostWork = WorkForSecondOpinion };
            return Disagreement(ode, new(system)) is { } text ? $"{text} See --closure pairs." : null;
        }
        catch (PairBudgetException)
        {
            return $"{NotChecked}, since that takes long here. See --closure pairs.";
        }
        catch (SimulationException error)
        {
            return $"{NotChecked}. {error.Message}";
        }
    }

    private static string? Disagreement(OdeAnalysisAtParameterPoint ode, PairCommunity pairs)
    {
        const string Disagrees = "The pair approximation disagrees:";
        if (pairs.Verdict.IsPermanent is { } isPermanent && ode.Verdict.IsPermanent == !isPermanent)
            return $"{Disagrees} where neighbours are alike, the model is {pairs.Verdict.Name}. {pairs.Verdict.Reason}";
        var model = ode.Ode.Compiled.Model;
        var attractors = ode.Attractors.ToList();
        // Cycles of the pairs are not sought, so only outcomes that are equilibria can be compared.
        if (attractors.Count == 0 || pairs.StableResidents.Count == 0 || pairs.MayCycle)
            return null;
        var residents = attractors.Select(set => set.Present.Described(model)).ToHashSet();
        if (residents.SetEquals(pairs.StableResidents))
            return null;
        string own = attractors.Exists(set => set is LimitCycle) ? "attractors" : "stable equilibria";
        return $"{Disagrees} its stable equilibria hold {pairs.Outcome}, "
            + $"and the ODE's {own} hold {string.Join(" or ", residents)}.";
    }
}

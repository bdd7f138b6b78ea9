using IbmIgp.Storage;
using IbmIgp.Theory.Bifurcations;
using IbmIgp.Theory.Pairs;

namespace IbmIgp.Theory;

// The pair approximation fills the same tables as the ODE.
internal static partial class AnalysisTables
{
    public static void Write(this ResultsFolder folder, PairAnalysis analysis)
    {
        Write(folder, analysis.Community, analysis.Model);
        if (analysis.Scan is { } scan)
        {
            WriteBifurcations(folder, scan, analysis.Model);
            WriteBranches(folder, scan, analysis.Model);
        }
        if (analysis.Map is { } map)
            folder.WriteRows(
                OutcomeMap,
                map.Points.Select(point => Row(point.X, point.Y, point.Outcome, point.Verdict))
            );
    }

    private static void Write(ResultsFolder folder, PairCommunity community, Model model)
    {
        var states = community.Equilibria.Index().ToList();
        var densities =
            from state in states
            from species in model.DeclaredSpecies
            let density = species.Of(state.Item.Densities)
            select Row(state.Index, species.Name, density, state.Item.Stable, state.Item.LeadingRealPart);
        var eigenvalues =
            from state in states
            from value in state.Item.Eigenvalues.Index()
            select Row(state.Index, value.Index, value.Item.Real, value.Item.Imaginary);
        var invasions =
            from state in states
            from invader in state.Item.Invaders(model)
            select (state.Index, Residents: state.Item.Present.Joined(model), invader.Name, invader.Invasion.Rate);
        folder.WriteRows(Equilibria, densities);
        folder.WriteRows(Eigenvalues, eigenvalues);
        folder.WriteRows(Invasion, invasions.Select(one => Row(one.Residents, "equilibrium", one.Name, one.Rate)));
        folder.WriteRows(InvasionByState, invasions.Select(one => Row("equilibrium", one.Index, one.Name, one.Rate)));
        folder.WriteRows(Permanence, [Row(community.Verdict.Name, community.Verdict.Reason)]);
    }

    private static void WriteBifurcations(ResultsFolder folder, PairScan scan, Model model)
    {
        string parameter = scan.Range.Name;
        folder.WriteRows(
            Bifurcations,
            scan.Bifurcations.Select(one => Row(parameter, one.Point.Value, Bifurcation.NameOf(one.Kind)))
        );
        folder.WriteRows(
            BifurcationStates,
            from one in scan.Bifurcations.Index()
            from species in model.DeclaredSpecies
            let point = one.Item.Point
            select Row(
                one.Index,
                species.Name,
                species.Of(point.State.Densities),
                point.Value,
                Bifurcation.NameOf(one.Item.Kind),
                point.State.Present.Joined(model),
                one.Item.InvaderNames(model),
                one.Item.Period
            )
        );
        folder.WriteRows(
            PermanenceRanges,
            scan.Permanence.Select(part => Row(parameter, part.From, part.To, part.Verdict.Name, part.Verdict.Reason))
        );
    }

    private static void WriteBranches(ResultsFolder folder, PairScan scan, Model model)
    {
        folder.WriteRows(
            Branches,
            from branch in scan.Branches.Index()
            from point in branch.Item.Index()
            from species in model.DeclaredSpecies
            let state = point.Item.State
            select Row(
                branch.Index,
                point.Index,
                species.Name,
                species.Of(state.Densities),
                point.Item.Value,
                state.Present.Joined(model),
                state.Stable,
                state.LeadingRealPart
            )
        );
        folder.WriteRows(
            InvasionScan,
            from sample in scan.Samples
            from state in sample.Community.Equilibria
            from invader in state.Invaders(model)
            select Row(sample.Value, state.Present.Joined(model), "equilibrium", invader.Name, invader.Invasion.Rate)
        );
    }
}

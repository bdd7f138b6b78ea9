using IbmIgp.Storage;
using IbmIgp.Theory.Spatial;

namespace IbmIgp.Theory;

/// <summary>The tables of `analyze`, and how the findings fill them.</summary>
internal static class AnalysisTables
{
    private static readonly Table Equilibria = new("equilibria", keys: 2,
        Column.Integer("equilibrium"), Column.Text("species"), Column.Real("density"), Column.Flag("stable"), Column.Real("leading_eigenvalue"));

    private static readonly Table Eigenvalues = new("eigenvalues", keys: 2, Column.Integer("equilibrium"), Column.Integer("eigenvalue"), Column.Real("real"), Column.Real("imaginary"));

    private static readonly Table Cycles = new("cycles", keys: 2,
        Column.Integer("cycle"), Column.Text("species"), Column.Real("mean"), Column.Real("lowest"), Column.Real("highest"), Column.Real("period"), Column.Flag("stable"));

    private static readonly Table Conserved = new("conserved", keys: 2, Column.Integer("total"), Column.Text("species"), Column.Real("weight"), Column.Real("value"));

    private static readonly Table Invasion = new("invasion", keys: 3, Column.Text("residents"), Column.Text("attractor"), Column.Text("invader"), Column.Real("growth_rate"));

    /// <summary>The same rates by the state's number, since one set of residents can have several states.</summary>
    private static readonly Table InvasionByState = new("invasion_by_state", keys: 3, Column.Text("attractor"), Column.Integer("number"), Column.Text("invader"), Column.Real("growth_rate"));

    private static readonly Table Permanence = new("permanence", keys: 1, Column.Text("verdict"), Column.Text("reason"));

    private static readonly Table Dispersion = new("dispersion", keys: 2, Column.Integer("equilibrium"), Column.Real("wavenumber"), Column.Real("growth_rate"));

    private static readonly Table Bifurcations = new("bifurcations", keys: 3, Column.Text("parameter"), Column.Real("value"), Column.Text("kind"));

    private static readonly Table BifurcationStates = new("bifurcation_states", keys: 2, Column.Integer("bifurcation"), Column.Text("species"), Column.Real("density"),
        Column.Real("value"), Column.Text("kind"), Column.Text("residents"), Column.Text("invaders"), Column.Real("period"));

    private static readonly Table Branches = new("branches", keys: 3, Column.Integer("branch"), Column.Integer("point"), Column.Text("species"), Column.Real("density"),
        Column.Real("value"), Column.Text("residents"), Column.Flag("stable"), Column.Real("leading_eigenvalue"));

    private static readonly Table InvasionScan = new("invasion_scan", keys: 4,
        Column.Real("value"), Column.Text("residents"), Column.Text("attractor"), Column.Text("invader"), Column.Real("growth_rate"));

    private static readonly Table PermanenceRanges = new("permanence_ranges", keys: 2,
        Column.Text("parameter"), Column.Real("lower"), Column.Real("upper"), Column.Text("verdict"), Column.Text("reason"));

    private static readonly Table OutcomeMap = new("outcome_map", keys: 2, Column.Real("first"), Column.Real("second"), Column.Text("outcome"), Column.Text("verdict"));

    private static readonly Table EquilibriumFields = new("equilibrium_fields", keys: 4,
        Column.Integer("equilibrium"), Column.Real("x"), Column.Real("y"), Column.Text("species"), Column.Real("density"));

    private static readonly Table InvasionFields = new("invasion_fields", keys: 4,
        Column.Integer("equilibrium"), Column.Real("x"), Column.Real("y"), Column.Text("invader"), Column.Real("profile"), Column.Real("fitness"));

    public static void Write(this ResultsFolder folder, Analysis analysis)
    {
        Write(folder, analysis.Community, analysis.Model.SpeciesNames);
        if (analysis.Scan is { } scan)
            Write(folder, scan, analysis.Model.SpeciesNames);
        if (analysis.Map is { } map)
            folder.WriteRows(OutcomeMap, map.Points.Select(point => Row(point.X, point.Y, point.Outcome, point.Verdict)));
    }

    public static void Write(this ResultsFolder folder, SpatialAnalysis analysis)
    {
        folder.WriteRows(Equilibria, analysis.EquilibriumRows.Select(row => Row(row.Equilibrium, row.Species, row.Density, row.Stable, row.LeadingEigenvalue)));
        folder.WriteRows(Invasion, analysis.InvasionRows.Select(row => Row(row.Residents, "equilibrium", row.Invader, row.GrowthRate)));
        folder.WriteRows(InvasionByState, analysis.InvasionRows.Select(row => Row("equilibrium", row.Equilibrium, row.Invader, row.GrowthRate)));
        folder.WriteRows(Permanence, [Row(analysis.Verdict.Name, analysis.Verdict.Reason)]);
        folder.WriteRows(Dispersion, analysis.DispersionRows.Select(row => Row(row.Equilibrium, row.Wavenumber, row.GrowthRate)));
        if (analysis.Branches is not null)
            folder.WriteRows(Bifurcations, analysis.BifurcationRows.Select(row => Row(row.Parameter, row.Value, row.Kind)));
        WriteFields(folder, analysis);
    }

    private static void WriteFields(ResultsFolder folder, SpatialAnalysis analysis)
    {
        var (habitat, names) = (analysis.Model.Habitat, analysis.Model.SpeciesNames);
        var places = analysis.States.SelectMany((state, number) => Enumerable.Range(0, habitat.Places).Where(cell => habitat.Inside[cell]).Select(cell => (number, state, cell)));
        folder.Write(EquilibriumFields, rows =>
        {
            foreach (var (number, state, cell) in places)
            {
                for (int s = 0; s < state.Means.Length; s++)
                    rows.Add(number, habitat.PositionOf(cell).X, habitat.PositionOf(cell).Y, names[s], state.Densities[s * habitat.Places + cell]);
            }
        });
        folder.Write(InvasionFields, rows =>
        {
            foreach (var (number, state, cell) in places)
            {
                foreach (var invasion in state.Invasions)
                    rows.Add(number, habitat.PositionOf(cell).X, habitat.PositionOf(cell).Y, names[invasion.Species], invasion.Profile[cell], invasion.Fitness[cell]);
            }
        });
    }

    private static void WriteRows(this ResultsFolder folder, Table table, IEnumerable<Cell[]> rows) => folder.Write(table, writer =>
    {
        foreach (var row in rows)
            writer.Add(row);
    });

    private static Cell[] Row(params Cell[] cells) => cells;

    private static void Write(ResultsFolder folder, Community community, IReadOnlyList<string> names)
    {
        folder.WriteRows(Equilibria, community.Equilibria.SelectMany((state, number) =>
            names.Select((name, s) => Row(number, name, state.Densities[s], IsStable(state), state.Leading))));
        folder.WriteRows(Eigenvalues, community.Equilibria.SelectMany((state, number) =>
            (state.Eigenvalues ?? []).Select((value, rank) => Row(number, rank, value.Real, value.Imaginary))));
        folder.WriteRows(Cycles, community.Cycles.SelectMany((cycle, number) =>
            names.Select((name, s) => Row(number, name, cycle.Means[s], cycle.Lowest[s], cycle.Highest[s], cycle.Period, cycle.AttractsOn(community.Dynamics.Everyone)))));
        folder.WriteRows(Conserved, community.Dynamics.Totals.SelectMany((total, number) => names.Select((name, s) => Row(number, name, total.Weights[s], total.Value))));
        folder.WriteRows(Invasion, community.Invasions.Select(one => Row(one.Set.Present.Joined(names), one.Set.Kind(), names[one.Invader], one.Rate)));
        folder.WriteRows(InvasionByState, community.Invasions.Select(one => Row(one.Set.Kind(), community.NumberOf(one.Set), names[one.Invader], one.Rate)));
        folder.WriteRows(Permanence, [Row(community.Verdict.Name, community.Verdict.Reason)]);
    }

    private static void Write(ResultsFolder folder, Scan scan, IReadOnlyList<string> names)
    {
        var (parameter, points) = (scan.Range.Name, scan.Diagram.Bifurcations);
        folder.WriteRows(Bifurcations, points.Select(point => Row(parameter, point.Value, point.KindName)));
        folder.WriteRows(BifurcationStates, points.SelectMany((point, number) => names.Select((name, s) =>
            Row(number, name, point.State.Densities[s], point.Value, point.KindName, point.State.Present.Joined(names), point.Invaders == 0 ? null : point.Invaders.Joined(names), point.Period))));
        folder.WriteRows(Branches,
            from branch in scan.Diagram.Branches.Index()
            let residents = branch.Item.Present.Joined(names)
            from point in branch.Item.Points.Index()
            from species in names.Index()
            select Row(branch.Index, point.Index, species.Item, point.Item.State.Densities[species.Index], point.Item.Value, residents, IsStable(point.Item.State), point.Item.State.Leading));
        folder.WriteRows(InvasionScan, scan.Samples.SelectMany(sample =>
            sample.Community.Invasions.Select(one => Row(sample.Value, one.Set.Present.Joined(names), one.Set.Kind(), names[one.Invader], one.Rate))));
        folder.WriteRows(PermanenceRanges, scan.Permanence.Select(part => Row(parameter, part.From, part.To, part.Verdict.Name, part.Verdict.Reason)));
    }

    /// <summary>Null where linearising does not tell.</summary>
    private static bool? IsStable(Equilibrium state) => state.Stable ? true : state.Unstable ? false : null;
}

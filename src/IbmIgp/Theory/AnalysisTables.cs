using IbmIgp.Storage;
using IbmIgp.Theory.Spatial;

namespace IbmIgp.Theory;

/// <summary>The tables of `analyze`, and how the findings fill them.</summary>
internal static partial class AnalysisTables
{
    private static readonly TableSchema Equilibria = new(
        "equilibria",
        keys: 2,
        TableColumn.Integer("equilibrium"),
        TableColumn.Text("species"),
        TableColumn.Real("density"),
        TableColumn.Flag("stable"),
        TableColumn.Real("leading_eigenvalue")
    );

    private static readonly TableSchema Eigenvalues = new(
        "eigenvalues",
        keys: 2,
        TableColumn.Integer("equilibrium"),
        TableColumn.Integer("eigenvalue"),
        TableColumn.Real("real"),
        TableColumn.Real("imaginary")
    );

    private static readonly TableSchema Cycles = new(
        "cycles",
        keys: 2,
        TableColumn.Integer("cycle"),
        TableColumn.Text("species"),
        TableColumn.Real("mean"),
        TableColumn.Real("lowest"),
        TableColumn.Real("highest"),
        TableColumn.Real("period"),
        TableColumn.Flag("stable")
    );

    private static readonly TableSchema Conserved = new(
        "conserved",
        keys: 2,
        TableColumn.Integer("total"),
        TableColumn.Text("species"),
        TableColumn.Real("weight"),
        TableColumn.Real("value")
    );

    private static readonly TableSchema Invasion = new(
        "invasion",
        keys: 3,
        TableColumn.Text("residents"),
        TableColumn.Text("attractor"),
        TableColumn.Text("invader"),
        TableColumn.Real("growth_rate")
    );

    /// <summary>The same rates by the state's number, since one set of residents can have several states.</summary>
    private static readonly TableSchema InvasionByState = new(
        "invasion_by_state",
        keys: 3,
        TableColumn.Text("attractor"),
        TableColumn.Integer("number"),
        TableColumn.Text("invader"),
        TableColumn.Real("growth_rate")
    );

    private static readonly TableSchema Permanence = new(
        "permanence",
        keys: 1,
        TableColumn.Text("verdict"),
        TableColumn.Text("reason")
    );

    private static readonly TableSchema Dispersion = new(
        "dispersion",
        keys: 2,
        TableColumn.Integer("equilibrium"),
        TableColumn.Real("wavenumber"),
        TableColumn.Real("growth_rate")
    );

    private static readonly TableSchema Bifurcations = new(
        "bifurcations",
        keys: 3,
        TableColumn.Text("parameter"),
        TableColumn.Real("value"),
        TableColumn.Text("kind")
    );

    private static readonly TableSchema BifurcationStates = new(
        "bifurcation_states",
        keys: 2,
        TableColumn.Integer("bifurcation"),
        TableColumn.Text("species"),
        TableColumn.Real("density"),
        TableColumn.Real("value"),
        TableColumn.Text("kind"),
        TableColumn.Text("residents"),
        TableColumn.Text("invaders"),
        TableColumn.Real("period")
    );

    private static readonly TableSchema Branches = new(
        "branches",
        keys: 3,
        TableColumn.Integer("branch"),
        TableColumn.Integer("point"),
        TableColumn.Text("species"),
        TableColumn.Real("density"),
        TableColumn.Real("value"),
        TableColumn.Text("residents"),
        TableColumn.Flag("stable"),
        TableColumn.Real("leading_eigenvalue")
    );

    private static readonly TableSchema InvasionScan = new(
        "invasion_scan",
        keys: 4,
        TableColumn.Real("value"),
        TableColumn.Text("residents"),
        TableColumn.Text("attractor"),
        TableColumn.Text("invader"),
        TableColumn.Real("growth_rate")
    );

    private static readonly TableSchema PermanenceRanges = new(
        "permanence_ranges",
        keys: 2,
        TableColumn.Text("parameter"),
        TableColumn.Real("lower"),
        TableColumn.Real("upper"),
        TableColumn.Text("verdict"),
        TableColumn.Text("reason")
    );

    private static readonly TableSchema OutcomeMap = new(
        "outcome_map",
        keys: 2,
        TableColumn.Real("first"),
        TableColumn.Real("second"),
        TableColumn.Text("outcome"),
        TableColumn.Text("verdict")
    );

    private static readonly TableSchema EquilibriumFields = new(
        "equilibrium_fields",
        keys: 4,
        TableColumn.Integer("equilibrium"),
        TableColumn.Real("x"),
        TableColumn.Real("y"),
        TableColumn.Text("species"),
        TableColumn.Real("density")
    );

    private static readonly TableSchema InvasionFields = new(
        "invasion_fields",
        keys: 4,
        TableColumn.Integer("equilibrium"),
        TableColumn.Real("x"),
        TableColumn.Real("y"),
        TableColumn.Text("invader"),
        TableColumn.Real("profile"),
        TableColumn.Real("fitness")
    );

    public static void Write(this ResultsFolder folder, OdeAnalysis analysis)
    {
        Write(folder, analysis.Community, analysis.Model);
        if (analysis.Scan is { } scan)
            Write(folder, scan, analysis.Model);
        if (analysis.Map is { } map)
            folder.WriteRows(
                OutcomeMap,
                map.Points.Select(point => Row(point.X, point.Y, point.Outcome, point.Verdict))
            );
    }

    public static void Write(this ResultsFolder folder, SpatialAnalysis analysis)
    {
        folder.WriteRows(
            Equilibria,
            analysis.EquilibriumRows.Select(row =>
                Row(row.Equilibrium, row.Species, row.Density, row.Stable, row.LeadingEigenvalue)
            )
        );
        folder.WriteRows(
            Invasion,
            analysis.InvasionRows.Select(row => Row(row.Residents, "equilibrium", row.Invader, row.GrowthRate))
        );
        folder.WriteRows(
            InvasionByState,
            analysis.InvasionRows.Select(row => Row("equilibrium", row.Equilibrium, row.Invader, row.GrowthRate))
        );
        folder.WriteRows(Permanence, [Row(analysis.Verdict.Name, analysis.Verdict.Reason)]);
        folder.WriteRows(
            Dispersion,
            analysis.DispersionRows.Select(row => Row(row.Equilibrium, row.Wavenumber, row.GrowthRate))
        );
        if (analysis.Branches is not null)
            folder.WriteRows(
                Bifurcations,
                analysis.BifurcationRows.Select(row => Row(row.Parameter, row.Value, row.Kind))
            );
        if (analysis.IsOnPatches)
            folder.WritePatches(analysis.Model, analysis.States);
        else
            WriteFields(folder, analysis);
    }

    private static void WriteFields(ResultsFolder folder, SpatialAnalysis analysis)
    {
        var habitat = analysis.Model.Habitat;
        var names = analysis.Model.PopulationNames;
        var places = analysis.States.SelectMany(
            (state, number) =>
                Enumerable
                    .Range(0, habitat.Places)
                    .Where(cell => habitat.Inside[cell])
                    .Select(cell => (number, state, cell))
        );
        folder.Write(EquilibriumFields, rows =>
        {
            foreach (var (number, state, cell) in places)
            {
                for (int s = 0; s < state.Means.Length; s++)
                    rows.Add(
                        number,
                        habitat.PositionOf(cell).X,
                        habitat.PositionOf(cell).Y,
                        names[s],
                        state.Densities[s * habitat.Places + cell]
                    );
            }
        });
        folder.Write(InvasionFields, rows =>
        {
            foreach (var (number, state, cell) in places)
            {
                foreach (var invasion in state.Invasions)
                    rows.Add(
                        number,
                        habitat.PositionOf(cell).X,
                        habitat.PositionOf(cell).Y,
                        names[invasion.Species],
                        invasion.Profile[cell],
                        invasion.Fitness[cell]
                    );
            }
        });
    }

    private static void WriteRows(this ResultsFolder folder, TableSchema table, IEnumerable<TableValue[]> rows) =>
        folder.Write(table, writer =>
        {
            foreach (var row in rows)
                writer.Add(row);
        });

    private static TableValue[] Row(params TableValue[] cells) => cells;

    private static void Write(ResultsFolder folder, OdeAnalysisAtParameterPoint community, Model model)
    {
        folder.WriteRows(
            Equilibria,
            community.Equilibria.SelectMany(
                (state, number) =>
                    model.DeclaredSpecies.Select(species =>
                        Row(number, species.Name, species.Of(state.Densities), IsStable(state), state.LeadingRealPart)
                    )
            )
        );
        folder.WriteRows(
            Eigenvalues,
            community.Equilibria.SelectMany(
                (state, number) =>
                    (state.Eigenvalues ?? []).Select((value, rank) => Row(number, rank, value.Real, value.Imaginary))
            )
        );
        folder.WriteRows(
            Cycles,
            community.Cycles.SelectMany(
                (cycle, number) =>
                    model.DeclaredSpecies.Select(species =>
                        Row(
                            number,
                            species.Name,
                            species.Of(cycle.Means),
                            cycle.RangeOf(species).Lowest,
                            cycle.RangeOf(species).Highest,
                            cycle.Period,
                            cycle.AttractsOn(community.Ode.AllSpecies)
                        )
                    )
            )
        );
        folder.WriteRows(
            Conserved,
            community.Ode.Totals.SelectMany(
                (total, number) => total.Terms(model).Select(term => Row(number, term.Name, term.Weight, total.Value))
            )
        );
        folder.WriteRows(
            Invasion,
            community.Invasions.Select(one =>
                Row(one.Set.Present.Joined(model), one.Set.Kind(), one.Set.InvaderName(one.Invader, model), one.Rate)
            )
        );
        folder.WriteRows(
            InvasionByState,
            community.Invasions.Select(one =>
                Row(one.Set.Kind(), community.NumberOf(one.Set), one.Set.InvaderName(one.Invader, model), one.Rate)
            )
        );
        folder.WriteRows(Permanence, [Row(community.Verdict.Name, community.Verdict.Reason)]);
    }

    private static void Write(ResultsFolder folder, ParameterScan scan, Model model)
    {
        var parameter = scan.Range.Name;
        var points = scan.Diagram.Bifurcations;
        folder.WriteRows(Bifurcations, points.Select(point => Row(parameter, point.Value, point.KindName)));
        folder.WriteRows(
            BifurcationStates,
            points.SelectMany(
                (point, number) =>
                    model.DeclaredSpecies.Select(species =>
                        Row(
                            number,
                            species.Name,
                            species.Of(point.State.Densities),
                            point.Value,
                            point.KindName,
                            point.State.Present.Joined(model),
                            point.Invaders.IsEmpty ? null : point.Invaders.Joined(model),
                            point.Period
                        )
                    )
            )
        );
        folder.Write(Branches, rows =>
        {
            foreach (var (number, branch) in scan.Diagram.Branches.Index())
            {
                string residents = branch.Present.Joined(model);
                foreach (var (i, point) in branch.Points.Index())
                {
                    var state = point.State;
                    foreach (var species in model.DeclaredSpecies)
                        rows.Add(
                            number,
                            i,
                            species.Name,
                            species.Of(state.Densities),
                            point.Value,
                            residents,
                            IsStable(state),
                            state.LeadingRealPart
                        );
                }
            }
        });
        folder.WriteRows(
            InvasionScan,
            scan.Samples.SelectMany(sample =>
                sample.Community.Invasions.Select(one =>
                    Row(
                        sample.Value,
                        one.Set.Present.Joined(model),
                        one.Set.Kind(),
                        one.Set.InvaderName(one.Invader, model),
                        one.Rate
                    )
                )
            )
        );
        folder.WriteRows(
            PermanenceRanges,
            scan.Permanence.Select(part => Row(parameter, part.From, part.To, part.Verdict.Name, part.Verdict.Reason))
        );
    }

    /// <summary>Null where linearising does not tell.</summary>
    private static bool? IsStable(Equilibrium state) =>
        state.Stable ? true
        : state.Unstable ? false
        : null;
}

using IbmIgp.Text;

namespace IbmIgp.Theory.Spatial;

// The findings in words, shared by the terminal and the page.
internal sealed partial class SpatialAnalysis
{
    private const int MostLines = 24;

    public const string HowSearched =
        "The mean field was run for each set of species, from the model's start, a dense "
        + "start and each successful invasion, and Newton's method refined where it came to rest. Other steady states "
        + "may exist, unstable ones above all.";

    public DisplayTable StateListing
    {
        get
        {
            var means = Model.PopulationNames.Select(name => $"mean {name}");
            return new(
                "Steady states in space",
                ["state", "residents", .. means, "leading eigenvalue", "stability"],
                States.Select(StateRow)
            );
        }
    }

    /// <summary>What to know before reading the states, if some are only examples.</summary>
    public string? NonIsolatedNote
    {
        get
        {
            if (NonIsolatedStates.Count == 0)
                return null;
            var residents = NonIsolatedStates.Select(state => States[state].Present.Joined(Model.PopulationNames));
            return $"The steady states of {string.Join(", ", residents.Distinct().Take(MostLines))} are not isolated. "
                + "They form a line or a surface, on which no conserved total picks out a point. Those listed are "
                + "examples that the search came upon, and each invasion rate holds only at its state's densities. "
                + "`solve` shows where the model's own start leads.";
        }
    }

    public DisplayTable InvasionListing
    {
        get
        {
            string[] finer = HasFinerRates ? ["on a finer grid"] : [];
            return new(
                "Invasion, with the invader's movement",
                ["state", "residents", "invader", "growth rate", .. finer, "local fitness", "outcome"],
                States.SelectMany(InvasionListingRows)
            );
        }
    }

    private bool HasFinerRates =>
        Errors.OfStates.Values.Any(error => error.Rates.Values.Any(series => series.Finest is not null));

    public IEnumerable<string> CriticalValueLines =>
        Errors.MayMissCriticalValue
            ? CriticalValuesOnThisGrid.Append(
                "Other grids put a sign in doubt at an end of the range, so a critical value may be missing."
            )
            : CriticalValuesOnThisGrid;

    private IEnumerable<string> CriticalValuesOnThisGrid
    {
        get
        {
            if (Branches is null)
                return [];
            if (Branches.CriticalValues.Count > 0)
                return Branches.CriticalValues.Select(value => Describe(value) + JumpNote(value) + GridNote(value));
            var range = Branches.Range;
            string span = $"{range.Name} from {NumberText.Short(range.From)} to {NumberText.Short(range.To)}";
            string no = IsOnPatches ? "No" : "On this grid no";
            return [$"{no} invasion rate changes sign for {span}, on the branches that were found."];
        }
    }

    /// <summary>One for each uniform state on which some ripple grows faster than an even change does.</summary>
    public IEnumerable<string> PatternLines => IsOnPatches ? NetworkInstability.Lines(_system, States) : RippleLines;

    private IEnumerable<string> RippleLines
    {
        get
        {
            foreach (var (number, relation) in Dispersions)
            {
                var state = States[number];
                double fastest = Wavenumbers.MaxBy(relation.GrowthRate);
                double rate = relation.GrowthRate(fastest);
                if (!(rate > Math.Max(relation.GrowthRate(0), 0) + state.RateTolerance))
                    continue;
                string wavelength = NumberText.Short(2 * Math.PI / fastest);
                string caution =
                    fastest == Wavenumbers[^1]
                        ? " That is the scale of a cell, so the pattern will depend on the grid."
                        : "";
                yield return $"On state {number} ({state.Present.Described(Model.PopulationNames)}) ripples grow, "
                    + $"fastest at wavenumber {NumberText.Short(fastest)} (wavelength {wavelength}), "
                    + $"at rate {NumberText.Short(rate)}.{caution}";
            }
        }
    }

    public string Summary =>
        string.Join(
            "\n\n",
            new[]
            {
                NonIsolatedNote ?? "",
                StateListing.Aligned(MostLines),
                InvasionListing.Rows.Any() ? InvasionListing.Aligned(MostLines) : "",
                Parts.Sentence ?? "",
                Parts.Listing?.Aligned(MostLines) ?? "",
                WhyNoDispersion ?? string.Join('\n', PatternLines.Take(MostLines)),
                string.Join('\n', CriticalValueLines.Take(MostLines)),
            }.Where(part => part.Length > 0)
        );

    public static string Stability(SpatialSteadyState state) =>
        state.Stable switch
        {
            true => "stable",
            false when !state.UnstableAmongResidents => "can be invaded",
            false => state.Oscillates ? "unstable, oscillating" : "unstable",
            null => double.IsNaN(state.LeadingRealPart) ? "unknown" : "neutral",
        };

    public static string Rate(double rate, SpatialSteadyState state) =>
        !double.IsFinite(rate) ? ""
        : Math.Abs(rate) <= state.RateTolerance ? "0"
        : NumberText.Short(rate, 5);

    private string[] StateRow(SpatialSteadyState state, int number) =>
        [
            NumberText.Count(number),
            state.Present.Described(Model.PopulationNames),
            .. state.Means.Select(mean => NumberText.Short(mean, 6)),
            Rate(state.LeadingRealPart, state),
            Stability(state),
        ];

    private IEnumerable<string[]> InvasionListingRows(SpatialSteadyState state, int number)
    {
        foreach (var invasion in state.Invasions)
        {
            string[] finer = HasFinerRates ? [FinerRate(number, invasion.Species)] : [];
            yield return
            [
                NumberText.Count(number),
                state.Present.Described(Model.PopulationNames),
                Model.PopulationNames[invasion.Species],
                Rate(invasion.Rate, state),
                .. finer,
                Extremes(invasion.Fitness),
                Outcome(number, invasion),
            ];
        }
    }

    private string FinerRate(int state, int invader)
    {
        if (Errors.OfInvasion(state, invader) is not { Finest: { } finest } series)
            return "";
        return Rate(finest, States[state]) + (series.HasConverged ? "" : ", still changing");
    }

    private string Outcome(int state, SpatialInvasionResult invasion)
    {
        if (!(Math.Abs(invasion.Rate) > States[state].RateTolerance))
            return "undecided";
        if (Errors.IsInDoubt(state, invasion.Species))
            return "depends on the grid";
        return (invasion.Rate > 0 ? "invades" : "dies out")
            + (_dependOnRatios[state].Has(invasion.Species) ? " if alone" : "");
    }

    private static string JumpNote(CriticalParameterValue threshold)
    {
        if (!threshold.IsJump)
            return "";
        string rate = threshold.Invader is null ? "leading eigenvalue" : "invasion rate";
        return $" The {rate} jumps there without passing through 0, so this is not in the table of bifurcations.";
    }

    private string GridNote(CriticalParameterValue threshold) =>
        Errors.OfCriticalValues.GetValueOrDefault(threshold) switch
        {
            { Series: { IsLarge: true } series } => $" That value holds only on this grid. {series.Conclusion}",
            { NotFoundAtFactor: not null } => " Other grids did not confirm that.",
            _ => "",
        };

    private string Extremes(double[] field)
    {
        var inside = field
            .Where((_, cell) => Model.Habitat.Inside[cell])
            .Select(value => Math.Round(value, 12))
            .ToList();
        return string.Join(
            " to ",
            new[] { inside.Min(), inside.Max() }.Select(value => NumberText.Short(value)).Distinct()
        );
    }

    /// <summary>Residents that neither breed nor die can rest at any density, and each has its own threshold.</summary>
    private string NeutralNote(SpatialSteadyState state)
    {
        if (state.Present.IsEmpty || !(state.ResidentEigenvalue.Magnitude <= state.RateTolerance))
            return "";
        var means = state
            .Present.Members()
            .Select(s => $"{Model.PopulationNames[s]} = {NumberText.Short(state.Means[s])}");
        return $" That is for a neutral state with mean {string.Join(", ", means)}, "
            + "and other densities may give other values.";
    }

    private string Describe(CriticalParameterValue threshold)
    {
        var state = threshold.At.State;
        string side = threshold.Rises ? "above" : "below";
        string where = $"for {Branches!.Range.Name} {side} {NumberText.Short(threshold.At.Value, 5)}";
        string residents = state.Present.IsEmpty ? "the empty habitat" : state.Present.Joined(Model.PopulationNames);
        if (threshold.Invader is { } invader)
        {
            string caution = state.UnstableAmongResidents ? ", though that state is itself unstable" : "";
            return $"{Model.PopulationNames[invader]} can invade {residents} {where}{caution}.{NeutralNote(state)}";
        }
        if (threshold.IsFold)
            return $"Two steady states of {residents} meet in a fold, and exist only {where}.";
        if (threshold.Kind == "hopf")
            return $"{residents} starts to oscillate {where}.";
        if (threshold.IsOnPatches && LeavesPatchesEmpty(state))
            return $"A steady state of {residents} that is absent from some patches is unstable {where}. "
                + "A state that fills them may be stable there.";
        return $"The {(state.IsUniform ? "uniform" : "steady")} state of {residents} is unstable {where}.";
    }

    /// <summary>Whether a resident is missing somewhere, as it is upstream of its first source.</summary>
    private bool LeavesPatchesEmpty(SpatialSteadyState state)
    {
        double[][] fields = [.. state.Densities.Chunk(Model.Habitat.Places)];
        return state.Present.Members().Any(s => fields[s].Min() < SteadyStateSystem.VanishingShare * state.Means[s]);
    }
}

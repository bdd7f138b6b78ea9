using IbmIgp.Text;

namespace IbmIgp.Theory.Spatial;

// The findings in words, shared by the terminal and the page.
internal sealed partial class SpatialAnalysis
{
    public const string HowSearched =
        "The PDE was run for each set of species, from the model's start, a dense start and each successful invasion, "
        + "and Newton's method refined where it came to rest. Other steady states may exist, unstable ones above all.";

    private const int MostLines = 24;

    public DisplayTable StateListing =>
        new(
            "Steady states in space",
            [
                "state",
                "residents",
                .. Model.SpeciesNames.Select(name => $"mean {name}"),
                "leading eigenvalue",
                "stability",
            ],
            States.Select(
                (state, number) =>
                    (string[])
                        [
                            NumberText.Count(number),
                            state.Present.Described(Model.SpeciesNames),
                            .. state.Means.Select(mean => NumberText.Short(mean, 6)),
                            Rate(state.LeadingRealPart, state),
                            Stability(state),
                        ]
            )
        );

    public DisplayTable InvasionListing =>
        new(
            "Invasion, with the invader's movement",
            [
                "state",
                "residents",
                "invader",
                "growth rate",
                .. HasFinerRates ? ["on a finer grid"] : Array.Empty<string>(),
                "local fitness",
                "outcome",
            ],
            States.SelectMany(
                (state, number) =>
                    state.Invasions.Select(invasion =>
                        (string[])
                            [
                                NumberText.Count(number),
                                state.Present.Described(Model.SpeciesNames),
                                Model.SpeciesNames[invasion.Species],
                                Rate(invasion.Rate, state),
                                .. HasFinerRates ? [FinerRate(number, invasion.Species)] : Array.Empty<string>(),
                                Extremes(invasion.Fitness),
                                Outcome(number, invasion),
                            ]
                    )
            )
        );

    private bool HasFinerRates =>
        Errors.OfStates.Values.Any(error => error.Rates.Values.Any(series => series.Finest is not null));

    public IEnumerable<string> CriticalValueLines =>
        Errors.MayMissCriticalValue
            ? CriticalValuesOnThisGrid.Append(
                "Other grids put a sign in doubt at an end of the range, so a critical value " + "may be missing."
            )
            : CriticalValuesOnThisGrid;

    private IEnumerable<string> CriticalValuesOnThisGrid =>
        Branches is null ? []
        : Branches.CriticalValues.Count == 0
            ?
            [
                $"On this grid no invasion rate changes sign for {Branches.Range.Name} from "
                    + $"{NumberText.Short(Branches.Range.From)} to "
                    + $"{NumberText.Short(Branches.Range.To)}, on the branches that were found.",
            ]
        : Branches.CriticalValues.Select(threshold => Describe(threshold) + JumpNote(threshold) + GridNote(threshold));

    /// <summary>One for each uniform state on which some ripple grows faster than an even change does.</summary>
    public IEnumerable<string> PatternLines =>
        from one in Dispersions
        let fastest = Wavenumbers.MaxBy(one.Relation.GrowthRate)
        let rate = one.Relation.GrowthRate(fastest)
        let state = States[one.State]
        where rate > Math.Max(one.Relation.GrowthRate(0), 0) + state.RateTolerance
        select $"On state {one.State} ({state.Present.Described(Model.SpeciesNames)}) ripples grow, "
            + $"fastest at wavenumber {NumberText.Short(fastest)} (wavelength "
            + $"{NumberText.Short(2 * Math.PI / fastest)}), at rate {NumberText.Short(rate)}."
            + (
                fastest == Wavenumbers[^1]
                    ? " That is the scale of a cell, so the pattern will depend on the grid."
                    : ""
            );

    public string Summary =>
        string.Join(
            "\n\n",
            new[]
            {
                StateListing.Aligned(MostLines),
                InvasionListing.Rows.Any() ? InvasionListing.Aligned(MostLines) : "",
                Parts.Sentence ?? "",
                Parts.Listing?.Aligned(MostLines) ?? "",
                WhyNoDispersion ?? string.Join('\n', PatternLines.Take(MostLines)),
                string.Join('\n', CriticalValueLines.Take(MostLines)),
                HowSearched,
            }.Where(part => part.Length > 0)
        );

    public static string Stability(SpatialSteadyState state) =>
        state.Stable switch
        {
            true => "stable",
            false => !state.UnstableAmongResidents ? "can be invaded"
            : state.Oscillates ? "unstable, oscillating"
            : "unstable",
            null => double.IsNaN(state.LeadingRealPart) ? "unknown" : "neutral",
        };

    public static string Rate(double rate, SpatialSteadyState state) =>
        !double.IsFinite(rate) ? ""
        : Math.Abs(rate) <= state.RateTolerance ? "0"
        : NumberText.Short(rate, 5);

    private string FinerRate(int state, int invader) =>
        Errors.OfInvasion(state, invader) is { Finest: { } finest } series
            ? Rate(finest, States[state]) + (series.HasConverged ? "" : ", still changing")
            : "";

    private string Outcome(int state, SpatialInvasionResult invasion)
    {
        if (!(Math.Abs(invasion.Rate) > States[state].RateTolerance))
            return "undecided";
        if (Errors.IsInDoubt(state, invasion.Species))
            return "depends on the grid";
        return (invasion.Rate > 0 ? "invades" : "dies out")
            + (_dependOnRatios[state].Has(invasion.Species) ? " if alone" : "");
    }

    private static string JumpNote(CriticalParameterValue threshold) =>
        !threshold.IsJump
            ? ""
            : " The "
                + $"{(threshold.Invader is null ? "leading eigenvalue" : "invasion rate")} jumps there without "
                + "passing "
                + "through 0, so this is not in the table of bifurcations.";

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
            .Where((_, cell) => Model.Rectangle.Inside[cell])
            .Select(value => Math.Round(value, 12))
            .ToList();
        return string.Join(
            " to ",
            new[] { inside.Min(), inside.Max() }.Select(value => NumberText.Short(value)).Distinct()
        );
    }

    private string Describe(CriticalParameterValue threshold)
    {
        var state = threshold.At.State;
        string where =
            $"for {Branches!.Range.Name} "
            + $"{(threshold.Rises ? "above" : "below")} {NumberText.Short(threshold.At.Value, 5)}";
        string residents = state.Present.IsEmpty ? "the empty habitat" : state.Present.Joined(Model.SpeciesNames);
        return threshold.Invader is { } invader
                ? $"{Model.SpeciesNames[invader]} can invade {residents} "
                    + $"{where}{(state.UnstableAmongResidents ? ", though that state is itself unstable" : "")}."
            : threshold.IsFold ? $"Two steady states of {residents} meet in a fold, and exist only {where}."
            : threshold.Kind == "hopf" ? $"{residents} starts to oscillate {where}."
            : $"The {(state.IsUniform ? "uniform" : "steady")} state of {residents} is unstable {where}.";
    }
}

using IbmIgp.Comparison;
using IbmIgp.Habitats;
using IbmIgp.Text;

namespace IbmIgp.Convergence;

/// <summary>The plain answer for one species.</summary>
/// <param name="ErrorFallsAsExpected">Whether the error falls as it should, at least between the largest sizes.</param>
/// <param name="Headline">From what size a single replicate stays near the mean field.</param>
/// <param name="Detail">The slope, and why it is not -1/2 where it is not.</param>
/// <param name="From">The size or stirring in the headline; NaN if there is none.</param>
internal sealed record ConvergenceVerdict(
    bool ErrorFallsAsExpected,
    string Headline,
    string Detail,
    double From = double.NaN
);

/// <summary>Turns the errors at each level into answers.</summary>
internal sealed class ConvergenceVerdictBuilder(
    ConvergenceLevel[] levels,
    ConvergenceLevelErrors[][] errors,
    double tolerance,
    ConvergenceDiagnostics diagnostics
)
{
    /// <summary>A slope this near -1/2 counts as the limit, however narrow its interval.</summary>
    private const double SlopeTolerance = 0.1;

    private readonly double[] _values = Array.ConvertAll(levels, level => level.Value);

    private Model Model => levels[^1].Model;
    private string Within => $"within {NumberText.Percent(tolerance, 3)} of the mean field";

    public ConvergenceVerdict BySize(int s, double stepError)
    {
        var byLevel = errors[s];
        var name = Model.DeclaredSpecies[s].Caption();
        int last = levels.Length - 1;
        if (Array.TrueForAll(byLevel, one => one.Rms == 0))
            return new(true, $"{name}: every replicate equals the mean field, at every size.", "");
        var whole = ConvergenceLevelErrors.FitSlope(_values, byLevel);
        if (double.IsNaN(whole.Value))
            return new(
                false,
                $"{name}: at some sizes every replicate equals the mean field, so there is no slope.",
                ""
            );
        int first = last;
        while (first > 0 && HasLimitSlope(first - 1, byLevel))
            first--;
        string detail =
            $"On logarithmic axes, the slope of its error against size is {DescribeSlope(whole)}; "
            + "in theory it tends to -0.5.";
        if (first == last)
            detail +=
                $" Between the two largest sizes it is {DescribeSlope(LocalSlope(last - 1, byLevel))}. "
                + $"{string.Join(' ', diagnostics.ReasonsBetween(s, last - 1))}";
        else if (first > 0)
        {
            var slope = ConvergenceLevelErrors.FitSlope(_values[first..], byLevel[first..]);
            detail +=
                $" From size {Value(first)} on it is {DescribeSlope(slope)}; below that it does not follow the theory. "
                + string.Join(' ', diagnostics.ReasonsBetween(s, first - 1));
        }
        // Past the largest size the error falls further only if the limit holds, and only down to the error of the
        // steps.
        bool canExtrapolate = first < last && !(Model.Habitat.PlacesAreSites && Model.SitesInteract());
        double from = SizeWithinTolerance(byLevel, inCells: false, canExtrapolate, stepError);
        double inCells = Model.Habitat.HasLocalDensities
            ? SizeWithinTolerance(byLevel, inCells: true, canExtrapolate, stepError)
            : double.NaN;
        string what = Model.Habitat.HasLocalDensities ? "a single replicate's total" : "a single replicate";
        string headline;
        if (double.IsNaN(from))
        {
            string gap = NumberText.Percent(byLevel[last].RelativeGapBound(inCells: false));
            headline = $"at size {Value(last)} {what} still strays by up to {gap} from the mean field.";
        }
        else
            headline = $"{DescribeSize(from)}, {what} stays {Within}.";
        if (Model.Habitat.HasLocalDensities)
            headline += double.IsNaN(inCells)
                ? $" {Model.Habitat.PlaceByPlace()} it strays by "
                    + $"{NumberText.Percent(byLevel[last].RelativeGapBound(true))} at size {Value(last)}."
                : $" {Model.Habitat.PlaceByPlace()} it does so {DescribeSize(inCells)}.";
        if (first == last)
            headline += " Its error does not fall at the rate that theory expects.";
        return new(first < last, $"{name}: {headline}", detail, from);
    }

    public ConvergenceVerdict ByStirring(int s)
    {
        var byLevel = errors[s];
        int last = levels.Length - 1;
        int first = FirstWithin(byLevel, inCells: false);
        string detail =
            $"The error is {NumberText.Short(byLevel[0].Rms, 2)} at stirring {Value(0)} and "
            + $"{NumberText.Short(byLevel[last].Rms, 2)} at {Value(last)}. "
            + "Stirring removes the effect of neighbours, and leaves that of having "
            + $"only {NumberText.Count(Model.Habitat.Places)} sites.";
        string name = Model.DeclaredSpecies[s].Caption();
        if (first <= last)
            return new(
                true,
                $"{name}: from stirring {Value(first)}, a single replicate stays {Within}.",
                detail,
                _values[first]
            );
        string gap = NumberText.Percent(byLevel[last].RelativeGapBound(inCells: false));
        string headline =
            $"at stirring {Value(last)} a single replicate still strays by up to {gap} from the mean field.";
        return new(false, $"{name}: {headline}", detail);
    }

    private LogLogSlope LocalSlope(int lower, ConvergenceLevelErrors[] byLevel) =>
        ConvergenceLevelErrors.FitSlope(_values[lower..(lower + 2)], byLevel[lower..(lower + 2)]);

    /// <summary>
    /// Sizes that are close give a wide interval, which must not pass for the limit if the error is hardly falling.
    /// </summary>
    private bool HasLimitSlope(int lower, ConvergenceLevelErrors[] byLevel)
    {
        var slope = LocalSlope(lower, byLevel);
        bool coversLimit = slope.Lower <= -0.5 && slope.Upper >= -0.5;
        return Math.Abs(slope.Value + 0.5) <= SlopeTolerance || (coversLimit && slope.Value < -0.25);
    }

    /// <summary>The level from which all stay within the tolerance; one past the last if that does not.</summary>
    private int FirstWithin(ConvergenceLevelErrors[] byLevel, bool inCells) =>
        1 + Array.FindLastIndex(byLevel, one => !(one.RelativeGapBound(inCells) <= tolerance));

    /// <summary>
    /// The size at which the gap falls to the tolerance; 0 if below the smallest size, and NaN if it cannot be told.
    /// </summary>
    private double SizeWithinTolerance(
        ConvergenceLevelErrors[] byLevel,
        bool inCells,
        bool canExtrapolate,
        double stepError
    )
    {
        int first = FirstWithin(byLevel, inCells);
        if (first == 0)
            return 0;
        double above = byLevel[first - 1].RelativeGapBound(inCells);
        if (first == byLevel.Length)
            return canExtrapolate && double.IsFinite(above) && stepError < 0.5 * byLevel[^1].Rms * tolerance / above
                ? _values[^1] * Math.Pow(above / tolerance, 2)
                : double.NaN;
        double below = byLevel[first].RelativeGapBound(inCells);
        double share = below > 0 && double.IsFinite(above) ? Math.Log(above / tolerance) / Math.Log(above / below) : 1;
        return _values[first - 1] * Math.Pow(_values[first] / _values[first - 1], share);
    }

    private string DescribeSize(double size)
    {
        int[] living = [.. Model.DeclaredSpecies.Index().Where(one => !one.Item.IsTally).Select(one => one.Index)];
        double individuals =
            levels[^1].MeanField.Means.Average(row => living.Sum(s => row[s]))
            * Model.Habitat.Volume
            / _values[^1]
            * Math.Max(size, _values[0]);
        string all = living.Length > 1 ? " in all" : "";
        string extrapolated = size > _values[^1] ? ", extrapolated" : "";
        string shown = size == 0 ? $"{Value(0)}, the smallest tried" : NumberText.Short(size, 2) + extrapolated;
        return $"from about {NumberText.Short(individuals, 2)} individuals{all} (size {shown})";
    }

    private string Value(int level) => NumberText.Short(_values[level], 12);

    private static string DescribeSlope(LogLogSlope slope) =>
        $"{Round(slope.Value)} ({Round(slope.Lower)} to {Round(slope.Upper)})";

    private static string Round(double value) => NumberText.Short(Math.Round(value, 3));
}

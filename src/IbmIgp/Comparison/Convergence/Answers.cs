using IbmIgp.Habitats;
using IbmIgp.Models;
using IbmIgp.Text;

namespace IbmIgp.Comparison.Convergence;

/// <summary>The plain answer for one species.</summary>
/// <param name="LimitShows">Whether the error falls as it should, at least between the largest sizes.</param>
/// <param name="Headline">From what size a single run stays near the mean field.</param>
/// <param name="Detail">The slope, and why it is not -1/2 where it is not.</param>
/// <param name="From">The size or stirring in the headline; NaN if there is none.</param>
internal sealed record Answer(bool LimitShows, string Headline, string Detail, double From = double.NaN);

/// <summary>Turns the errors at each level into answers.</summary>
internal sealed class Answers(Level[] levels, LevelErrors[][] errors, double tolerance, Obstacles obstacles)
{
    /// <summary>A slope this near -1/2 counts as the limit, however narrow its interval.</summary>
    private const double Leeway = 0.1;

    private readonly double[] _values = Array.ConvertAll(levels, level => level.Value);

    private Model Model => levels[^1].Model;
    private string Within => $"within {Numbers.Percent(tolerance, 3)} of the mean field";

    public Answer BySize(int s, double stepError)
    {
        var (own, name, last) = (errors[s], Model.Species[s].Caption(), levels.Length - 1);
        if (Array.TrueForAll(own, one => one.Rms == 0))
            return new(true, $"{name}: every run equals the mean field, at every size.", "");
        var whole = LevelErrors.Fit(_values, own);
        if (double.IsNaN(whole.Value))
            return new(false, $"{name}: at some sizes every run equals the mean field, so there is no slope.", "");
        int first = last;
        while (first > 0 && IsLimit(first - 1, own))
            first--;
        string detail = $"The slope is {Show(whole)}; the limit theorem gives -0.5.";
        if (first == last)
            detail += $" Between the two largest sizes it is {Show(Local(last - 1, own))}. {string.Join(' ', obstacles.Between(s, last - 1))}";
        else if (first > 0)
            detail += $" From size {Value(first)} on it is {Show(LevelErrors.Fit(_values[first..], own[first..]))}; below that the limit does not show. {string.Join(' ', obstacles.Between(s, first - 1))}";
        // Past the largest size the error falls further only if the limit holds, and only down to the error of the steps.
        bool goesOn = first < last && !(Model.Habitat.PlacesAreSites && Model.SitesInteract());
        double from = From(own, inCells: false, goesOn, stepError), inCells = Model.Habitat.HasLocalDensities ? From(own, inCells: true, goesOn, stepError) : double.NaN;
        string what = Model.Habitat.HasLocalDensities ? "a single run's total" : "a single run";
        string headline = double.IsNaN(from)
            ? $"{(first == last ? "the limit does not show, and " : "")}at size {Value(last)} {what} still strays by up to {Numbers.Percent(own[last].Reach(false))} from the mean field."
            : $"{Where(from)}, {what} stays {Within}{(first == last ? ", but the limit does not show" : "")}.";
        if (Model.Habitat.HasLocalDensities)
            headline += double.IsNaN(inCells) ? $" Cell by cell it strays by {Numbers.Percent(own[last].Reach(true))} at size {Value(last)}." : $" Cell by cell it does so {Where(inCells)}.";
        return new(first < last, $"{name}: {headline}", detail, from);
    }

    public Answer ByStirring(int s)
    {
        var (own, last) = (errors[s], levels.Length - 1);
        int first = FirstWithin(own, inCells: false);
        string detail = $"The error is {Numbers.Short(own[0].Rms, 2)} at stirring {Value(0)} and {Numbers.Short(own[last].Rms, 2)} at {Value(last)}. " +
            $"Stirring removes the effect of neighbours, and leaves that of having only {Numbers.Count(Model.Habitat.Places)} sites.";
        return new(first <= last, $"{Model.Species[s].Caption()}: " + (first <= last
            ? $"from stirring {Value(first)}, a single run stays {Within}."
            : $"at stirring {Value(last)} a single run still strays by up to {Numbers.Percent(own[last].Reach(false))} from the mean field."), detail, first <= last ? _values[first] : double.NaN);
    }

    private Slope Local(int lower, LevelErrors[] own) => LevelErrors.Fit(_values[lower..(lower + 2)], own[lower..(lower + 2)]);

    /// <summary>Sizes that are close give a wide interval, which must not pass for the limit if the error is hardly falling.</summary>
    private bool IsLimit(int lower, LevelErrors[] own) =>
        Local(lower, own) is var slope && (Math.Abs(slope.Value + 0.5) <= Leeway || (slope.Lower <= -0.5 && slope.Upper >= -0.5 && slope.Value < -0.25));

    /// <summary>The level from which all stay within the tolerance; one past the last if that does not.</summary>
    private int FirstWithin(LevelErrors[] own, bool inCells) => 1 + Array.FindLastIndex(own, one => !(one.Reach(inCells) <= tolerance));

    /// <summary>The size at which the reach falls to the tolerance; 0 if below the smallest size, and NaN if it cannot be told.</summary>
    private double From(LevelErrors[] own, bool inCells, bool goesOn, double stepError)
    {
        int first = FirstWithin(own, inCells);
        if (first == 0)
            return 0;
        double above = own[first - 1].Reach(inCells);
        if (first == own.Length)
            return goesOn && double.IsFinite(above) && stepError < 0.5 * own[^1].Rms * tolerance / above ? _values[^1] * Math.Pow(above / tolerance, 2) : double.NaN;
        double below = own[first].Reach(inCells), share = below > 0 && double.IsFinite(above) ? Math.Log(above / tolerance) / Math.Log(above / below) : 1;
        return _values[first - 1] * Math.Pow(_values[first] / _values[first - 1], share);
    }

    private string Where(double size)
    {
        double individuals = levels[^1].MeanField.Means.Average(row => row.Sum()) * Model.Habitat.Volume / _values[^1] * Math.Max(size, _values[0]);
        string all = Model.Species.Count > 1 ? " in all" : "";
        return size == 0 ? $"from about {Numbers.Short(individuals, 2)} individuals{all} (size {Value(0)}, the smallest tried)"
            : $"from about {Numbers.Short(individuals, 2)} individuals{all} (size {Numbers.Short(size, 2)}{(size > _values[^1] ? ", extrapolated" : "")})";
    }

    private string Value(int level) => Numbers.Short(_values[level], 12);

    private static string Show(Slope slope) => $"{Round(slope.Value)} ({Round(slope.Lower)} to {Round(slope.Upper)})";

    private static string Round(double value) => Numbers.Short(Math.Round(value, 3));
}

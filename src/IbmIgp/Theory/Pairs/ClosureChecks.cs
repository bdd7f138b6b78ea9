using IbmIgp.MeanField.Pairs;
using IbmIgp.Models;

namespace IbmIgp.Theory.Pairs;

/// <summary>Checks --closure before any work is done.</summary>
internal static class ClosureChecks
{
    /// <summary>Every set of states is tried, and the unknowns go as the square of their number.</summary>
    private const int MostAnalysed = 10;

    /// <summary>What a folder records of the option. One that was written without it records nothing.</summary>
    public static (string, string)[] Settings(string? closure) => closure is null ? [] : [("--closure", closure)];

    /// <exception cref="InputException">The closure is unknown, or cannot be solved for this model.</exception>
    public static void ForSolve(Model model, string? closure)
    {
        if (closure is null)
            return;
        if (closure != "pairs")
            throw new InputException($"--closure must be 'pairs', not '{closure}'. Leave it out for the mean field.");
        if (!model.Habitat.PlacesAreSites)
            throw new InputException(
                "--closure pairs needs a lattice, where each site has a few neighbours. "
                    + $"This model's habitat is of the kind \"{model.Habitat.KindName}\"."
            );
        if (PairEquations.WhyNot(model) is { } why)
            throw new InputException($"--closure pairs cannot be used for this model, since {why}.");
    }

    /// <exception cref="InputException">The closure is unknown, or cannot be analysed for this model.</exception>
    public static void ForAnalyze(Model model, AnalyzeOptions options)
    {
        if (options.Closure is null)
            return;
        ForSolve(model, options.Closure);
        if (options.Trait is not null)
            throw new InputException("--trait works on the ODE, and cannot be combined with --closure pairs.");
        if (AnalysisInputChecks.WhyNoEquilibria(model) is { } none)
            throw new InputException($"--closure pairs has nothing to analyse. {none} Use `solve --closure pairs`.");
        if (WhyNotAnalysed(model) is { } why)
            throw new InputException($"--closure pairs cannot be used for this model, since {why}.");
    }

    /// <summary>
    /// For a lattice that has equilibria: why its pairs are not analysed, to follow "since"; or null.
    /// </summary>
    public static string? WhyNotAnalysed(Model model) =>
        new SiteStates(model).Count - 1 > MostAnalysed
            ? $"its equilibria are sought for at most {MostAnalysed} species and classes"
            : PairEquations.WhyNot(model);
}

using IbmIgp.Expressions;
using IbmIgp.Habitats;
using IbmIgp.Models;
using IbmIgp.Models.Reading;
using IbmIgp.Models.Series;
using IbmIgp.Sweeps;
using IbmIgp.Text;

namespace IbmIgp.Theory;

/// <summary>Checks that a model and its varied parameters can be analysed, before any work is done.</summary>
internal static class AnalysisInputChecks
{
    private const string SupportedModelsText =
        "--vary takes models whose rates depend only on densities, place and constants.";

    /// <summary>Each step of the search for equilibria costs the cube of the number of classes.</summary>
    private const int MostClasses = 128;

    private const int MostSetsOfClasses = 64;

    /// <summary>Classes times patches.</summary>
    private const int MostLocalPopulations = 24;
    private const int MostWhenVaried = 12;

    /// <exception cref="InputException">It lists all that stands in the way.</exception>
    public static IReadOnlyList<ParameterRange> Ranges(Model model, IReadOnlyList<string> vary)
    {
        List<string> mistakes = vary.Count > 0 ? [.. NonAutonomousErrors(model)] : [];
        if (vary.Count > 0 && mistakes.Count == 0 && WhyNoEquilibria(model) is { } why)
            mistakes.Add($"--vary follows equilibria. {why}");
        var ranges = new List<ParameterRange>();
        foreach (string text in vary)
        {
            try
            {
                ranges.Add(Range(model, text, isMap: vary.Count == 2));
            }
            catch (InputException error)
            {
                mistakes.AddRange(error.Mistakes);
            }
        }
        if (vary.Count > 2 || (vary.Count == 2 && !HasFewUnknowns(model)))
            mistakes.Add(
                $"--vary is given {vary.Count} times. One gives a bifurcation diagram, "
                    + "and two a map of outcomes, though not on a grid or a large network."
            );
        else if (ranges is [var first, var second] && first.Name == second.Name)
            mistakes.Add($"--vary names {first.Name} twice. A map of outcomes needs two different parameters.");
        else if (
            ranges is [{ Values: { } across }, { Values: { } up }]
            && (long)across.Length * up.Length > TwoParameterOutcomeMap.MostPoints
        )
            mistakes.Add(
                $"The map would have {NumberText.Count((long)across.Length * up.Length)} points; at most "
                    + $"{NumberText.Count(TwoParameterOutcomeMap.MostPoints)} are allowed."
            );
        return mistakes.Count > 0 ? throw new InputException(mistakes) : ranges;
    }

    /// <summary>
    /// Sentences that say why equilibria, invasion and permanence are left out; null if they are not.
    /// </summary>
    public static string? WhyNoEquilibria(Model model)
    {
        const string LeftOut = "Equilibria, invasion and permanence are left out, since";
        if (SignalFelt(model) is { } felt)
            return $"{LeftOut} the model depends on the {felt.Noun} '{felt.Name}'.";
        if (model.UsesTime())
            return $"{LeftOut} the model depends on the time t.";
        if (model.Pulses.Count > 0)
            return $"{LeftOut} the model has pulses.";
        int populations = model.PopulationsWithoutTallies().Length;
        if (populations == 0)
            return $"{LeftOut} the model has only tallies.";
        if (!HasFewUnknowns(model) && (model.HasClasses() || populations < model.Populations.Count))
            return model.Habitat is PatchHabitat
                ? $"{LeftOut} on a large network they are not sought for a model with classes or tallies."
                : $"{LeftOut} on a grid they are not sought for a model with classes or tallies.";
        if (!model.HasClasses() || model.Habitat.HasLocalDensities)
            return null;
        if (populations > MostClasses)
            return $"{LeftOut} they are sought for at most {MostClasses} classes in all.";
        return HasTooManySets(model)
            ? $"{LeftOut} too many sets of classes can live without the rest. --trait shows which invade which."
            : null;
    }

    /// <summary>The first noise or series that the rates, movement or dispersal read.</summary>
    public static EnvironmentSignal? SignalFelt(Model model)
    {
        var used = Expr.NamesIn(model.Expressions());
        return model.Signals.FirstOrDefault(signal => used.Contains(signal.Name));
    }

    /// <summary>Whether the mean field is an ODE, or a network small enough to be analysed as one.</summary>
    private static bool HasFewUnknowns(Model model)
    {
        if (model.Habitat is not PatchHabitat patches)
            return !model.Habitat.HasLocalDensities;
        long unknowns = (long)model.PopulationsWithoutTallies().Length * patches.Places;
        return unknowns <= MostLocalPopulations && (NonAutonomousErrors(model).Any() || !HasTooManySets(model));
    }

    /// <summary>
    /// Whether to give it a pool's analysis. Following a larger network's cycles along a parameter takes minutes, so
    /// only its steady states are followed, where that can be done.
    /// </summary>
    public static bool IsAnalysedAsOde(Model model, int varied)
    {
        bool isPlain = !model.HasClasses() && !model.Populations.Any(one => one.IsTally);
        bool isSlow =
            model.Habitat is PatchHabitat patches && model.Populations.Count * patches.Places > MostWhenVaried;
        return !(varied == 1 && isPlain && isSlow) && HasFewUnknowns(model);
    }

    private static bool HasTooManySets(Model model) =>
        new Subcommunities(new(new(model.AsOde()))).All.Count
        > Math.Max(MostSetsOfClasses, Math.Pow(2, model.DeclaredSpecies.Count));

    private static IEnumerable<string> NonAutonomousErrors(Model model)
    {
        if (model.UsesTime() && SignalFelt(model) is not SeriesSignal { Interpolates: true })
        {
            string where = model.EventsOfFile().FirstOrDefault(happening => happening.Rate.Uses(ReservedNames.Time))
                is { } timed
                ? $"The rate of '{timed.Name}'"
                : "Movement";
            yield return $"{where} depends on the time t, so the model has no equilibria. "
                + $"{SupportedModelsText} Switch the forcing off with --set, or use `solve`.";
        }
        if (SignalFelt(model) is { } felt)
            yield return $"The model depends on the {felt.Noun} '{felt.Name}', so it has no equilibria. "
                + $"{SupportedModelsText} Set the parameter that multiplies the {felt.Noun} to 0, or use `run` or "
                + "`extinction`.";
        if (model.Pulses.Count > 0)
            yield return "The model has pulses, so it has no equilibria. "
                + $"{SupportedModelsText} Leave them out with --set 'pulses=[]', or use `solve` or `run`.";
    }

    private static ParameterRange Range(Model model, string text, bool isMap)
    {
        var variation = VariedParameter.Parse(text);
        string name = variation.Name;
        var constants = Constants(model);
        if (!constants.Contains(name))
        {
            string what = model.WrittenValue("definitions", name) is null
                ? $"is not a parameter.{SpellingSuggestions.Suggest(name, constants)}"
                : $"is not a constant. Make it one with --set {name}=VALUE.";
            string choices =
                constants.Count == 0
                    ? "The model has nothing to vary."
                    : $"These can be varied: {string.Join(", ", constants.Take(40))}.";
            throw Refuse($"'{name}' {what} {choices}");
        }
        if (!(variation.From < variation.To))
            throw Refuse($"The range is empty. Give its two ends, as in {name}=1:3; for one value use --set.");
        if (!isMap && variation.Count > ParameterScan.MostSamples)
            throw Refuse(
                $"At most {NumberText.Count(ParameterScan.MostSamples)} values can be sampled. "
                    + "Bifurcations are located between the samples, so few are needed."
            );
        if (isMap && variation.Count == 0)
            variation = variation with { Count = TwoParameterOutcomeMap.DefaultValues };
        var range = new ParameterRange(
            name,
            variation.From,
            variation.To,
            variation.Count > 0 ? [.. variation.Values.Order()] : null
        );
        // Just inside the ends, so that a capacity may start from 0.
        foreach (var (end, value) in new[] { (range.From, range.At(1e-6)), (range.To, range.At(1 - 1e-6)) })
        {
            if (MistakeIn(model, name, value) is { } mistake)
                throw Refuse($"The model cannot be analysed near {name} = {NumberText.Short(end, 6)}:\n{mistake}");
        }
        return range;

        InputException Refuse(string why) => new($"--vary {text}: {why}");
    }

    private static string? MistakeIn(Model model, string name, double value)
    {
        try
        {
            return NonAutonomousErrors(model).Any()
                ? null
                : NonAutonomousErrors(model.With(name, value)).FirstOrDefault();
        }
        catch (InputException error)
        {
            return error.Mistakes[0];
        }
    }

    /// <summary>
    /// A definition is constant if all the names in it are. The model is known to be free of cycles and mistakes.
    /// </summary>
    private static List<string> Constants(Model model)
    {
        var uses = model
            .Source.Root.Table("definitions")
            .Entries.ToDictionary(
                entry => entry.Key,
                entry =>
                    entry.Value is TomlTextNode text ? ExpressionParser.Parse(text.Value).Expr.Names().ToList() : []
            );
        HashSet<string> constants = [.. model.Parameters.Keys];
        int known = -1;
        while (known < constants.Count)
        {
            known = constants.Count;
            constants.UnionWith([
                .. uses.Keys.Where(definition =>
                    uses[definition].TrueForAll(name => constants.Contains(name) || name is "pi" or "π")
                ),
            ]);
        }
        return [.. model.Parameters.Keys, .. uses.Keys.Where(constants.Contains)];
    }
}
